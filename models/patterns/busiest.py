"""The hours and weekdays that are busier than chance would make them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from crimescape.data.basics.arrays import Bools, Floats, thinned

from ..change.significance import LEVEL
from .windows import DAY, HOUR, Windows

SHIFT = 4  # hours
_WORTH_SAYING = 1.05  # times an even share. Less is within what rounding the times can do.
FEWEST_DAYS = 7  # that show how much the hours vary by chance


@dataclass(frozen=True)
class BusiestHours:
    """The four hours in a row that hold most. They are a finding only if `is_clear`."""

    start: int
    share: float
    even_share: float
    is_clear: bool

    @property
    def label(self) -> str:
        return f"{self.start:02}:00 to {(self.start + SHIFT) % 24:02}:00"


def shifts(hourly: Floats) -> Floats:
    """The sum of the four hours from each hour on, past midnight too."""
    return np.asarray(np.sum([np.roll(hourly, -step, axis=-1) for step in range(SHIFT)], axis=0))


def least_noise(windows: Windows) -> float:
    """How much spread incidents can vary by chance, as a multiple of how much moments do.

    A weight of mean e that cannot pass m has a variance of at most e(m − e), and a long window
    cannot put all its weight in four hours.
    """
    length, even = np.maximum(thinned(windows.length), 1), SHIFT / 24
    most = (length // DAY * SHIFT * HOUR + np.minimum(length % DAY, SHIFT * HOUR)) / length
    return max(float(most.mean() - even) / (1 - even), 0.01)


def busiest_hours(
    total: Floats, by_day: Floats, chosen: Bools, least: float, places: int = 1
) -> BusiestHours | None:
    """Of the chosen hours, given their weights in all and day by day. None if none can be.

    Where this is asked of several `places`, the test allows for them all.
    """
    starts = np.flatnonzero(shifts(chosen.astype(float)) == SHIFT)
    if not len(starts) or chosen.sum() == SHIFT or not total.any():
        return None
    best, even = int(shifts(total)[starts].round(9).argmax()), SHIFT / int(chosen.sum())
    by_week = np.add.reduceat(by_day, np.arange(0, len(by_day), 7))
    tests = max(2 * len(starts) / 3, min(len(starts), 4))  # they overlap, so fewer than there are
    tests *= places
    is_clear = len(by_day) >= FEWEST_DAYS and all(
        _is_above(shifts(table)[:, starts], table.sum(axis=1), even, tests, least)[best]
        for table in (by_day, by_week)
    )
    start = int(starts[best])
    return BusiestHours(start, float(shifts(total)[start] / total.sum()), even, is_clear)


def busy_weekdays(total: Floats, by_week: Floats, chosen: Bools, least: float) -> tuple[int, ...]:
    """Those clearly above an even share, the busiest first.

    `by_week` holds whole weeks only, or the busiest would be the one that comes round most often.
    """
    days = np.flatnonzero(chosen)
    is_busy = _is_above(by_week[:, days], by_week.sum(axis=1), 1 / len(days), len(days), least)
    busy = days[is_busy & (total[days] > total.sum() / len(days))]
    return tuple(busy[np.argsort(-total[busy], kind="stable")].tolist())


def _is_above(counts: Floats, totals: Floats, even: float, tests: float, least: float) -> Bools:
    """Which columns hold more than an even share, given how their shares vary from row to row.

    The noise is never taken as less than `least` times that of independent counts.
    """
    total = max(totals.sum(), 1)
    shares = counts.sum(axis=0) / total
    seen = (
        np.square(counts - np.outer(totals, shares)).sum() * len(totals) / max(len(totals) - 1, 1)
    )
    noise = max(seen / max(total * (shares * (1 - shares)).sum(), 1e-9), least) * (1 - even)
    p = gammainc(np.maximum(counts.sum(axis=0) / noise, 1e-9), total * even / noise)
    return np.asarray((p < LEVEL / tests) & (shares >= _WORTH_SAYING * even))
