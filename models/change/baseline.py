"""What chance and the season allow one kind of incident, in the whole area and in its places."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import Floats, Ints

from . import calendar, season
from .history import History
from .noise import place_noise, pooled_noise, series_noise
from .significance import Allowance

_SQUARES = 40  # large ones, which a run of near repeats seldom leaves


@dataclass(frozen=True, eq=False)
class Baseline:
    """The history of some incidents in every district: in all, and by large squares."""

    history: History
    series: Ints
    squares: Ints

    def for_area(self, now: Period, then: Period) -> Allowance:
        """A change must be clear both as counted, and with the season allowed for."""
        history, series = self.history, self.series
        curve = season.seasonal_curve(history, series, now)
        pooled = pooled_noise(history, self.squares, now, then)
        noise = np.array([series_noise(history, series, curve * history.days, pooled, now, then)])
        ratios: list[Floats] = [np.ones(1)]
        if _is_next(now, then):
            ratios.append(
                curve[history.steps(now)].mean(keepdims=True) / curve[history.steps(then)].mean()
            )
            ratios.append(season.same_dates(history, series[None], noise, now, then))
        return Allowance(np.min(ratios, axis=0), np.max(ratios, axis=0), noise)

    def for_places(
        self, places: Ints, now: Period, then: Period, reported: float, *, are_large: bool
    ) -> Allowance:
        """A place may also move with the rest of the area, as far as that was chance or season.

        `reported` is the ratio of the two periods' shares that have been reported.
        """
        history = self.history
        noise = place_noise(history, places, self.series, now, then)
        if are_large:  # a few districts are too few to pool over
            noise = np.maximum(noise, _typical(history, self.squares, self.series, now, then))
        ratios = [np.ones(len(places)), self._elsewhere(places, now, then) / reported]
        ratios[1] = np.clip(ratios[1], *self._plausible(now, then))
        if _is_next(now, then):
            ratios.append(season.same_dates(history, places, noise, now, then))
        return Allowance(np.min(ratios, axis=0), np.max(ratios, axis=0), noise)

    def _elsewhere(self, places: Ints, now: Period, then: Period) -> Floats:
        """The ratio of the daily rates outside each place."""
        history = self.history
        rates = [
            (
                np.maximum(history.total(self.series, period) - history.total(places, period), 0)
                + 0.5
            )
            / calendar.days_covered(history.selection, period)
            for period in (now, then)
        ]
        return np.asarray(rates[0] / rates[1])

    def _plausible(self, now: Period, then: Period) -> tuple[float, float]:
        """The ratios of the whole area's rates that chance and the season can account for."""
        history, allowed = self.history, self.for_area(now, then)
        counts = np.array([history.total(self.series, period) for period in (now, then)]) + 0.5
        reach = math.exp(2 * math.sqrt(allowed.noise[0] * (1 / counts).sum()))
        if _is_next(now, then) and not season.is_known(history, now):
            reach *= season.strongest(history, now, then)
        return allowed.low[0] / reach, allowed.high[0] * reach


def everywhere(selection: Selection) -> Selection:
    """The same kind of incident anywhere and at any date, placed or not."""
    return replace(selection.anywhere, period=None, with_unplaced=False).counted


def baselines(history: History, incidents: Selection, group: Ints, groups: int) -> list[Baseline]:
    """One for each group, given each incident's group or -1."""
    side = math.sqrt(incidents.study.boundary.area / _SQUARES)
    square = pd.factorize(incidents.x // side + 1j * (incidents.y // side))[0]
    steps = calendar.step_range(incidents.study, history.period)
    step = calendar.steps_of(incidents).take(incidents.rows) - steps.start
    kept = np.flatnonzero((step >= 0) & (step < len(steps)) & (group >= 0))
    kept = kept[np.argsort(group[kept], kind="stable")]
    found = []
    for rows in np.split(kept, np.searchsorted(group[kept], np.arange(1, groups))):
        own, used = pd.factorize(square[rows])  # those with no place make one more row
        flat = own * len(steps) + step[rows]
        table = np.bincount(flat, minlength=len(used) * len(steps)).reshape(-1, len(steps))
        found.append(Baseline(history, table.sum(axis=0), table[used >= 0]))
    return found


def baseline_of(history: History, selection: Selection) -> Baseline:
    incidents = everywhere(selection)
    return baselines(history, incidents, np.zeros(len(incidents), dtype=np.int8), 1)[0]


def _is_next(now: Period, then: Period) -> bool:
    return (now.start - then.end).days == 1


def _typical(history: History, squares: Ints, whole: Ints, now: Period, then: Period) -> Floats:
    """The noise of the middling square."""
    noise = place_noise(history, squares, whole, now, then)
    return np.asarray(np.median(noise) if len(noise) else 1.0)
