"""Splitting incidents for cross-validation."""

import numpy as np

from crimescape.data import Grid, Selection
from crimescape.data.basics.arrays import Floats, Ints

from ..cache import cached
from ..counts import by_day, by_time_and_place


def fold_incidents(selection: Selection, folds: int, seed: int) -> tuple[Ints, str]:
    """Number each incident's fold from 0, and say how the folds were made.

    Folds are unbroken runs of days. Police coordinates repeat, and so do the rows of one event;
    leaving out single incidents would reward a map for finding those twins. Where time cannot
    split the data, whole sites are dealt out at random instead.
    """
    if (fold_of_day := _fold_of_day(selection, folds)) is None:
        return _by_site(selection, folds, seed), "site"
    day, fold = selection.incidents.day.take(selection.rows), np.zeros(len(selection), np.int8)
    for last in (by_day(selection)[0] + np.flatnonzero(np.diff(fold_of_day))).tolist():
        fold += day > last
    return fold, "time"


def _fold_of_day(selection: Selection, folds: int) -> Ints | None:
    """For the days as `by_day` counts them; None where time cannot split the incidents."""
    if selection.incidents.time is None:
        return None
    daily = by_day(selection)[1]
    middle = (np.cumsum(daily) - daily / 2) / len(selection)
    fold_of_day = np.minimum(middle * folds, folds - 1).astype(np.int8)
    used = np.unique(fold_of_day[daily > 0])
    return np.searchsorted(used, fold_of_day) if len(used) > 1 else None


@cached
def _by_site(selection: Selection, folds: int, seed: int) -> Ints:
    east, north = (axis.round().astype(np.int64) for axis in (selection.x, selection.y))
    site = np.unique((east - east.min()) * (np.ptp(north) + 1) + north, return_inverse=True)[1]
    dealt = np.random.default_rng(seed).permutation(site.max() + 1) % folds
    return np.asarray(dealt.astype(np.int8)[site])


def fold_counts(
    selection: Selection, grid: Grid, folds: int, seed: int, cells: Ints | None = None
) -> tuple[Floats, str]:
    """The incidents of each fold in each cell. `cells` overrides where they are."""
    if cells is None and (fold_of_day := _fold_of_day(selection, folds)) is not None:
        return by_time_and_place(selection, fold_of_day, grid), "time"
    fold, folded_by = fold_incidents(selection, folds, seed)
    return counts_by(fold, selection.cells(grid) if cells is None else cells, grid), folded_by


def counts_by(group: Ints, cells: Ints, grid: Grid) -> Floats:
    """A table of groups by cells."""
    shape = (int(group.max()) + 1, grid.size + 1)
    counts = np.bincount(
        group.astype(np.intp) * shape[1] + cells + 1, minlength=shape[0] * shape[1]
    )
    return counts.reshape(shape)[:, 1:].astype(float)
