"""Incidents by cell and date, and what was known of each cell at the start of any period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from crimescape.data.basics.arrays import Floats, Ints

_MOST_CELLS = 70_000
_ROW = 2**24  # a cell's key is its row times this, plus its column
_EVENNESS = np.geomspace(0.25, 256, 31)
_AROUND = np.add.outer([-_ROW, 0, _ROW], [-1, 0, 1]).ravel()


@dataclass(frozen=True)
class Clock:
    """Lengths of time in steps: days, or months where the data have no days."""

    week: int
    month: int
    least: int  # of history
    quarter: int
    half_year: int
    year: int

    @property
    def windows(self) -> tuple[int, ...]:
        """Those that a place may have been chosen by. The last is its long run."""
        return self.month, self.quarter, self.half_year, self.year, 3 * self.year


QUARTER, HALF_YEAR, YEAR, LONG_RUN, SEASON = range(1, 6)  # rows of `Events.before`
DAYS, MONTHS = Clock(7, 28, 84, 91, 182, 364), Clock(1, 1, 3, 3, 6, 12)


@dataclass(frozen=True, eq=False)
class Cells:
    """The squares that hold an incident or touch one that does. Empty land costs nothing."""

    side: float
    keys: Ints  # in order

    @classmethod
    def around(cls, x: Floats, y: Floats, side: float) -> "Cells":
        """With a longer side, if there would be too many."""
        while True:
            keys = np.unique(np.add.outer(np.unique(_keys(x, y, side)), _AROUND))
            if len(keys) <= _MOST_CELLS:
                return cls(side, keys)
            side *= 1.25

    def __len__(self) -> int:
        return len(self.keys)

    def locate(self, x: Floats, y: Floats) -> Ints:
        """The cell of each of the points that they were made around."""
        return np.searchsorted(self.keys, _keys(x, y, self.side))

    def nearest(self, points: Floats) -> tuple[Ints, Floats]:
        """The cell whose middle is nearest to each point, and how far that is."""
        apart, cell = KDTree(self.side * (self.places + 0.5)).query(points)
        return cell, apart

    def evenness(self, x: Floats, y: Floats) -> float:
        """The count at which a cell's own pattern says as much as area does about where in it next.

        The points are in order of date. It is the one that best predicts, from their first half,
        which quarter of each cell the second half falls in.
        """
        east, north = ((axis // (self.side / 2) % 2).astype(int) for axis in (x, y))
        halves = np.array_split(4 * self.locate(x, y) + 2 * north + east, 2)
        first, second = (np.bincount(half, minlength=4 * len(self)) for half in halves)
        whole, at = first.reshape(-1, 4).sum(axis=1).repeat(4), np.flatnonzero(second)
        chances = (first[at] + _EVENNESS[:, None] / 4) / (whole[at] + _EVENNESS[:, None])
        return float(
            _EVENNESS[np.argmax(np.log(chances) @ second[at] - np.log(_EVENNESS / 3) ** 2)]
        )

    @cached_property
    def places(self) -> Ints:
        """Each cell's column and row."""
        return np.column_stack([self.keys % _ROW - _ROW // 2, self.keys // _ROW - _ROW // 2])

    @cached_property
    def near(self) -> sparse.csr_array:
        """Sums over each cell and the eight around it."""
        return self._within(1.5)

    @cached_property
    def wide(self) -> sparse.csr_array:
        return self._within(4.0)

    @cached_property
    def blocks(self) -> tuple[Ints, ...]:
        """Each cell's number among squares of 2, 4, 8 and 16 cells a side."""
        squares = (self.places // side @ [1, _ROW] for side in (2, 4, 8, 16))
        return tuple(np.unique(square, return_inverse=True)[1] for square in squares)

    def _within(self, reach: float) -> sparse.csr_array:
        one, other = KDTree(self.places).query_pairs(reach, output_type="ndarray").T
        every = np.arange(len(self))
        rows, columns = np.concatenate([one, other, every]), np.concatenate([other, one, every])
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)))


def _keys(x: Floats, y: Floats, side: float) -> Ints:
    column, row = ((axis // side).astype(np.int64) + _ROW // 2 for axis in (x, y))
    return np.asarray(row * _ROW + column)


@dataclass(frozen=True, eq=False)
class Events:
    """Incidents in order of date, each in one of `count` places. Step 0 is the data's first."""

    step: Ints
    place: Ints
    count: int

    def between(self, first: int, stop: int) -> Floats:
        low, high = np.searchsorted(self.step, [first, stop])
        return np.bincount(self.place[low:high], minlength=self.count).astype(float)

    def before(self, start: int, length: int, clock: Clock) -> Floats:
        """A row for each of the clock's windows, and one for the same season a year earlier."""
        edges = [start, *(start - window for window in clock.windows)]
        parts = [self.between(edges[at + 1], edges[at]) for at in range(len(clock.windows))]
        counts = np.cumsum(parts, axis=0)
        season = counts[-1]
        if start >= clock.year > length:
            season = self.between(start - clock.year, start - clock.year + length)
        return np.vstack([counts, season])
