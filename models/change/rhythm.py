"""The hours and weekdays that are busier than chance would make them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from crimescape.data import Selection
from crimescape.data.basics.arrays import Bools, Floats, Ints

from .significance import LEVEL

SHIFT = 4  # hours


@dataclass(frozen=True, eq=False)
class Rhythm:
    counts: Ints  # by weekday and hour
    start: int  # of the busiest four hours
    hours_share: float
    hours_are_clear: bool
    busy_days: tuple[int, ...]  # those clearly above a seventh, the busiest first

    @property
    def day_shares(self) -> Floats:
        return np.asarray(self.counts.sum(axis=1) / self.counts.sum())


def find_rhythm(selection: Selection) -> Rhythm:
    """Of the incidents that have a time of day, in a period of whole weeks."""
    assert selection.period
    incidents, weeks = selection.incidents, selection.period.days // 7
    day = incidents.day[selection.rows] - np.datetime64(selection.period.start).astype(int)
    slot = (day // 7 * 7 + incidents.weekday[selection.rows]) * 25 + incidents.hour[selection.rows]
    counts = np.bincount(slot, minlength=weeks * 7 * 25).reshape(weeks, 7, 25)[..., :24]
    hourly = counts.sum(axis=1)
    shifts = np.sum([np.roll(hourly, -hours, axis=1) for hours in range(SHIFT)], axis=0)
    start, by_day = int(shifts.sum(axis=0).argmax()), counts.sum(axis=2)
    weekly, is_busy = hourly.sum(axis=1), _is_above(by_day, by_day.sum(axis=1), 1 / 7, 7)
    busiest_first = np.argsort(-by_day.sum(axis=0), kind="stable")
    return Rhythm(
        counts.sum(axis=0),
        start,
        float(shifts[:, start].sum() / max(weekly.sum(), 1)),
        bool(_is_above(shifts, weekly, SHIFT / 24, 16)[start]),  # shifts overlap, so fewer than 24
        tuple(int(hour) for hour in busiest_first if is_busy[hour]),
    )


def _is_above(counts: Ints, weekly: Ints, even: float, tests: int) -> Bools:
    """Which columns hold more than an even share, given how their shares vary from week to week."""
    total = max(weekly.sum(), 1)
    shares = counts.sum(axis=0) / total
    seen = (
        np.square(counts - np.outer(weekly, shares)).sum() * len(weekly) / max(len(weekly) - 1, 1)
    )
    noise = max(seen / max(total * (shares * (1 - shares)).sum(), 1e-9), 1) * (1 - even)
    p = gammainc(np.maximum(counts.sum(axis=0) / noise, 1e-9), total * even / noise)
    return np.asarray(p < LEVEL / tests)
