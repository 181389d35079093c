"""The selected incidents, and the others on the same ground, counted by slice of time and cell."""

from dataclasses import dataclass, replace

import numpy as np

from crimescape.data import Grid, Selection
from crimescape.data.basics.arrays import Array, Bools, Floats, Ints

from ...activity import is_activity
from ...compiled import kernel

MOST_KINDS = 13  # of other offences. The rarest are pooled as the last.
_FORTNIGHT, _MONTH = 14, 365.25 / 12  # days
_FEWEST_SLICES = 24
_FOLDS = 10


@dataclass(frozen=True, eq=False)
class Sliced:
    """A table of counts by slice and column, without its zeros."""

    starts: Ints  # of each slice's entries
    columns: Ints
    counts: Array
    width: int

    @classmethod
    def of(cls, slice_of: Ints, column: Ints, slices: int, width: int) -> "Sliced":
        """Incidents whose column is negative are left out."""
        starts = np.cumulative_sum(np.bincount(slice_of, minlength=slices), include_initial=True)
        columns, counts = np.empty(len(column), np.int32), np.empty(len(column), np.float32)
        _sort(slice_of, column, starts.copy(), columns)
        _merge(starts, columns, counts, np.zeros(width, dtype=np.int32))
        return cls(starts, columns[: starts[-1]].copy(), counts[: starts[-1]].copy(), width)

    @property
    def totals(self) -> Floats:
        return np.diff(
            np.cumulative_sum(self.counts, dtype=float, include_initial=True)[self.starts]
        )

    def weighted(self, weights: Array, *, once: bool = False) -> Array:
        """Each column's sum over the slices. With `once`, a slice's incidents count as one."""
        sums = np.zeros(self.width, dtype=np.float32)
        _add(self.starts, self.columns, self.counts, weights.astype(np.float32), once, sums)
        return sums


@dataclass(frozen=True, eq=False)
class Past:
    """The last slice ends with the last selected incident.

    Where time cannot split the incidents, the slices are random folds, and `days` is 0.
    """

    own: Sliced  # by cell
    others: Sliced | None  # by kind of offence and then cell
    totals: Floats  # of the selected incidents in each slice
    days: float  # in a slice

    @property
    def slices(self) -> int:
        return len(self.totals)


def past_of(selection: Selection, grid: Grid, seed: int) -> Past:
    cells = selection.all_cells(grid)
    own, others = selection.rows, _other_rows(selection)
    own_slice, other_slice, days = _by_time(selection, own, others) or _by_fold(
        selection, own, others, seed
    )
    slices = int(own_slice.max(initial=0)) + 1
    counted = Sliced.of(own_slice, cells.take(own).astype(np.int32), slices, grid.size)
    other_cells, kind = cells.take(others).astype(np.int32), _kinds(selection, own, others)
    if not (is_used := (other_cells >= 0) & (kind >= 0)).any():
        return Past(counted, None, counted.totals, days)
    column = np.where(is_used, kind * np.int32(grid.size) + other_cells, -1)
    width = (int(kind.max()) + 1) * grid.size
    # One more slice holds those that no rehearsal hides.
    return Past(counted, Sliced.of(other_slice, column, slices + 1, width), counted.totals, days)


def _other_rows(selection: Selection) -> Ints:
    """What else was recorded on the same ground in the same period."""
    everything = replace(selection.anything_here, period=selection.period).rows
    if len(everything) == len(selection):
        return everything[:0]
    is_other: Bools = np.ones(len(selection.incidents), dtype=bool)
    is_other[selection.rows] = False
    return everything[is_other.take(everything)]


def _by_time(selection: Selection, own: Ints, others: Ints) -> tuple[Ints, Ints, float] | None:
    """Each incident's slice, and the days in a slice; None if there would be only one."""
    incidents = selection.incidents
    if incidents.time is None or not len(own):
        return None
    by_month = incidents.resolution == "month"
    steps = incidents.month if by_month else incidents.day
    own_steps = steps.take(own)
    first, last = int(own_steps.min()), int(own_steps.max())
    if first == last:
        return None
    length = 1 if by_month else min(max((last - first + 1) // _FEWEST_SLICES, 1), _FORTNIGHT)
    slice_of = ((last - first) // length - (last - np.arange(first, last + 1)) // length).astype(
        np.int32
    )
    return (
        slice_of.take(own_steps - first),
        slice_of.take(steps.take(others) - first, mode="clip"),
        _MONTH if by_month else length,
    )


def _by_fold(selection: Selection, own: Ints, others: Ints, seed: int) -> tuple[Ints, Ints, float]:
    """Half of the sites go whole into one fold each, and the others are dealt out row by row.

    Rows at one site may be one event's, which would reward plain counts for finding their twins.
    Or they may be true repeats, which a fold of whole sites would never let the counts foresee.
    """
    incidents, rng = selection.incidents, np.random.default_rng(seed)
    sites, site = np.unique(
        incidents.x.take(own).round() + 1j * incidents.y.take(own).round(), return_inverse=True
    )
    is_whole = rng.random(len(sites)) < 0.5
    by_site, by_row = (rng.permutation(count) % _FOLDS for count in (len(sites), len(own)))
    fold = np.unique(np.where(is_whole[site], by_site[site], by_row), return_inverse=True)[1]
    return fold.astype(np.int32), np.full(len(others), fold.max(initial=0) + 1, dtype=np.int32), 0


def _kinds(selection: Selection, own: Ints, others: Ints) -> Ints:
    """Number the other incidents' offences: the selection's main one first, then the commonest.

    The selection's own offence is among the others where hours or a column narrow it. Any other
    that officers find themselves gets -1, or patrols would be drawn to where they already go.
    """
    category = selection.incidents.category
    if category is None or not len(others):
        return np.zeros(len(others), dtype=np.int32)
    codes, length = category.codes.take(others).astype(np.intp) + 1, len(category.categories) + 1
    sizes = np.bincount(codes, minlength=length)
    selected = np.bincount(category.codes.take(own).astype(np.intp) + 1, minlength=length)
    is_found = np.array([False, *map(is_activity, category.categories)])
    sizes[is_found & (selected == 0)] = 0
    sizes[selected.argmax()] *= len(others)
    rank = np.minimum(np.argsort(np.argsort(-sizes, kind="stable")), MOST_KINDS - 1)
    return np.asarray(np.where(sizes > 0, rank, -1).astype(np.int32).take(codes))


@kernel
def _sort(slice_of: Ints, column: Ints, free: Ints, columns: Ints) -> None:
    for row in range(len(column)):
        columns[free[slice_of[row]]] = column[row]
        free[slice_of[row]] += 1


@kernel
def _merge(starts: Ints, columns: Ints, counts: Array, tally: Ints) -> None:
    """Leave one entry for each of a slice's columns, in place."""
    first = used = 0
    for number in range(len(starts) - 1):
        for row in range(first, starts[number + 1]):
            at = columns[row]
            if at >= 0:
                columns[used] = at  # kept only if it is the slice's first in this column
                used += tally[at] == 0
                tally[at] += 1
        for entry in range(starts[number], used):
            counts[entry] = tally[columns[entry]]
            tally[columns[entry]] = 0
        first = starts[number + 1]
        starts[number + 1] = used


@kernel
def _add(
    starts: Ints, columns: Ints, counts: Array, weights: Array, once: bool, sums: Array
) -> None:
    for number in range(len(weights)):
        weight = weights[number]
        if weight > 0:
            for entry in range(starts[number], starts[number + 1]):
                sums[np.uint32(columns[entry])] += weight if once else weight * counts[entry]
