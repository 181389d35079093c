"""Splitting incidents for cross-validation."""

import numpy as np

from crimescape.data import Grid, Selection
from crimescape.data.basics.arrays import Floats, Ints

from ..counts import by_day


def fold_incidents(selection: Selection, folds: int, seed: int) -> tuple[Ints, str]:
    """Number each incident's fold from 0, and say how the folds were made.

    Folds are unbroken runs of days. Police coordinates repeat, and so do the rows of one event;
    leaving out single incidents would reward a map for finding those twins. Where time cannot
    split the data, whole sites are dealt out at random instead.
    """
    incidents = selection.incidents
    if incidents.time is not None:
        first, daily = by_day(selection)
        day = incidents.day.take(selection.rows) - first
        middle = (np.cumsum(daily) - daily / 2) / len(day)
        fold_of_day = np.minimum(middle * folds, folds - 1).astype(np.int8)
        used = np.unique(fold_of_day[daily > 0])
        if len(used) > 1:
            return np.searchsorted(used, fold_of_day).astype(np.int8).take(day), "time"
    site = np.unique(selection.x.round() + 1j * selection.y.round(), return_inverse=True)[1]
    dealt = np.random.default_rng(seed).permutation(site.max() + 1) % folds
    return dealt.astype(np.int8)[site], "site"


def fold_counts(
    selection: Selection, grid: Grid, folds: int, seed: int, cells: Ints | None = None
) -> tuple[Floats, str]:
    """The incidents of each fold in each cell. `cells` overrides where they are."""
    fold, folded_by = fold_incidents(selection, folds, seed)
    return counts_by(fold, selection.cells(grid) if cells is None else cells, grid), folded_by


def counts_by(group: Ints, cells: Ints, grid: Grid) -> Floats:
    """A table of groups by cells."""
    shape = (int(group.max()) + 1, grid.size + 1)
    counts = np.bincount(
        group.astype(np.intp) * shape[1] + cells + 1, minlength=shape[0] * shape[1]
    )
    return counts.reshape(shape)[:, 1:].astype(float)
