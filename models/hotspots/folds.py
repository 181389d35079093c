"""Splitting incidents for cross-validation."""

import numpy as np

from crimescape.data import Selection
from crimescape.data.arrays import Ints


def fold_incidents(selection: Selection, folds: int, seed: int) -> tuple[Ints, str]:
    """Number each incident's fold from 0, and say how the folds were made.

    Folds are unbroken runs of days. Police coordinates repeat, and so do the rows of one event;
    leaving out single incidents would reward a map for finding those twins. Where time cannot
    split the data, whole sites are dealt out at random instead.
    """
    incidents = selection.incidents
    if incidents.time is not None:
        day = incidents.day.take(selection.rows)
        day -= day.min()
        daily = np.bincount(day)
        middle = (np.cumsum(daily) - daily / 2) / len(day)
        fold_of_day = np.minimum(middle * folds, folds - 1).astype(np.int8)
        used = np.unique(fold_of_day[daily > 0])
        if len(used) > 1:
            return np.searchsorted(used, fold_of_day).astype(np.int8).take(day), "time"
    site = np.unique(selection.x.round() + 1j * selection.y.round(), return_inverse=True)[1]
    dealt = np.random.default_rng(seed).permutation(site.max() + 1) % folds
    return dealt.astype(np.int8)[site], "site"
