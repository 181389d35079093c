"""Counts of the pairs of incidents that are close in both space and time.

Incidents are sorted by cell and then by day, so the earlier neighbours of each are nine short runs.
No pair is ever stored: memory grows with the incidents alone, however many share a point.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from crimescape.data.basics.arrays import Floats, Ints

from ..compiled import kernel, on_threads
from ..progress import check_cancelled
from .events import distinct_places

_EDGE = 1e-6  # metres. A pair this near an edge is on it, whatever projecting has rounded
_PAIRS_A_CALL = 5e7  # so that Cancel is heard
_SMALLEST_CELL = 50.0


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Points in cells as wide as the last distance edge. `edges` are the inner ones, in metres."""

    points: Floats
    edges: Floats
    is_manhattan: bool
    cell: Ints  # of each point
    around: Ints  # each cell's nine; one past the last stands for an empty cell
    starts: Ints  # of each cell, among the sorted points

    @classmethod
    def of(cls, points: Floats, edges: Floats, is_manhattan: bool) -> Self:
        side = max(float(edges[-1]), _SMALLEST_CELL)
        column, row = ((points - points.min(axis=0)) // side).astype(np.int64).T + 1
        used, cell, counts = np.unique(
            column * 2**31 + row, return_inverse=True, return_counts=True
        )
        wanted = used[:, None] + (np.arange(-1, 2)[:, None] * 2**31 + np.arange(-1, 2)).ravel()
        found = np.searchsorted(used, wanted)
        around = np.where(np.append(used, -1)[found] == wanted, found, len(used))
        return cls(points, edges, is_manhattan, cell, around, np.cumsum([0, *counts, 0]))

    @cached_property
    def candidates(self) -> float:
        """The pairs in neighbouring cells."""
        counts = np.diff(self.starts).astype(float)
        return float(counts[:-1] @ counts[self.around].sum(axis=1)) / 2

    def count(
        self, day: Ints, lags: Ints, groups: Ints | None = None, order: Ints | None = None
    ) -> Ints:
        """Pairs by the group of the later incident, by distance band and by band of days.

        `day` ascends, and is of the points in `order`. `lags` are the upper edges of the bands of
        days. The open bands are left out, and so are the incidents of group -1.
        """
        order = np.arange(len(day)) if order is None else order
        at = _by_cell(self.cell[order], self.starts)
        x, y = (self.points[:, axis][order[at]] for axis in (0, 1))
        own = np.zeros(len(day), np.int64) if groups is None else groups[at].astype(np.int64)
        lag_band = np.searchsorted(lags, np.arange(min(lags[-1], day[-1] - day[0] + 1)), "right")
        counts = np.zeros((own.max(initial=0) + 1, len(self.edges) + 1, len(lags)), np.int64)
        cells = (self.starts, self.around, self._limits, self.is_manhattan)
        days, cell = day[at].astype(np.int64), self.cell[order[at]]
        for first, stop in self._batches(len(lag_band) / (day[-1] - day[0] + 1)):
            check_cancelled()
            _count(x, y, days, own, lag_band, *cells, first, stop, cell, counts)
        return counts[:, :-1]

    def at_any_time(self) -> Ints:
        """Pairs by distance band, without the open one."""
        places, place = distinct_places(self.points)
        own, weight = self.of(places, self.edges, self.is_manhattan), np.bincount(place)
        at = _by_cell(own.cell, own.starts)
        columns = (places[at, 0], places[at, 1], weight[at].astype(float), own.cell[at])
        cells = (own.starts, own.around, own._limits, own.is_manhattan)
        parts = on_threads(lambda part: _within(*columns, *cells, *part), own._batches(1))
        within = np.sum(parts, axis=0).astype(np.int64) + (weight * (weight - 1) // 2).sum()
        return np.asarray(np.diff(within, prepend=0))

    @property
    def _limits(self) -> Floats:
        return (self.edges - _EDGE) ** (1 if self.is_manhattan else 2)

    def _batches(self, share: float) -> list[tuple[int, int]]:
        """Runs of the sorted points, each with a bounded number of pairs."""
        counts = np.diff(self.starts)
        if self.candidates * share < _PAIRS_A_CALL:
            return [(0, len(self.cell))]
        work = np.cumsum(np.repeat(counts[self.around].sum(axis=1), counts[:-1])) * share / 2
        cuts = np.unique(np.searchsorted(work, np.arange(0, work[-1], _PAIRS_A_CALL))).tolist()
        return list(zip(cuts, [*cuts[1:], len(self.cell)], strict=True))


def pairs_by_lag(day: Ints, lags: Ints) -> Ints:
    """All the pairs by band of days, without the open one. `day` ascends."""
    earlier = np.arange(len(day))
    within = [(earlier - np.searchsorted(day, day - lag, "right")).sum() for lag in lags]
    return np.diff(within, prepend=0)


@kernel
def _by_cell(cell: Ints, starts: Ints) -> Ints:
    """A stable counting sort."""
    free, at = starts.copy(), np.empty(len(cell), np.int64)
    for index in range(len(cell)):
        at[free[cell[index]]] = index
        free[cell[index]] += 1
    return at


@kernel
def _count(
    x: Floats,
    y: Floats,
    day: Ints,
    group: Ints,
    lag_band: Ints,
    starts: Ints,
    around: Ints,
    limits: Floats,
    is_manhattan: bool,
    first: int,
    stop: int,
    cell: Ints,
    counts: Ints,
) -> None:
    while first < stop:
        end = min(starts[cell[first] + 1], stop)
        for other in around[cell[first]]:
            low, high, last = starts[other], starts[other], starts[other + 1]
            for later in range(first, end if low < last else first):
                if group[later] < 0:
                    continue
                today = day[later]
                while low < last and day[low] <= today - len(lag_band):
                    low += 1
                while high < last and day[high] < today + (high < later):
                    high += 1
                for earlier in range(low, high):
                    across, up = x[later] - x[earlier], y[later] - y[earlier]
                    apart = abs(across) + abs(up) if is_manhattan else across**2 + up**2
                    band = 0
                    for limit in limits:
                        band += apart >= limit
                    counts[group[later], band, lag_band[today - day[earlier]]] += 1
        first = end


@kernel
def _within(
    x: Floats,
    y: Floats,
    weight: Floats,
    cell: Ints,
    starts: Ints,
    around: Ints,
    limits: Floats,
    is_manhattan: bool,
    first: int,
    stop: int,
) -> Floats:
    """For each limit, the pairs of incidents at different places that are nearer than it."""
    totals, apart = np.zeros(len(limits)), np.empty(np.diff(starts).max())
    for one in range(first, stop):
        for other in around[cell[one]]:
            low, high = starts[other], min(starts[other + 1], one)
            xs, ys, weights = x[low:high], y[low:high], weight[low:high]
            for at in range(high - low):
                across, up = x[one] - xs[at], y[one] - ys[at]
                apart[at] = abs(across) + abs(up) if is_manhattan else across**2 + up**2
            for band in range(len(limits)):
                near, limit = 0.0, limits[band]
                for at in range(high - low):
                    near += weights[at] * (apart[at] < limit)
                totals[band] += near * weight[one]
    return totals
