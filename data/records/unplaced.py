"""Rows with a date but no place. They count in totals, districts and trends, and are on no map."""

import numpy as np
import pandas as pd

from ..basics.arrays import Bools
from ..basics.labels import NOT_STATED, folded

_MOSTLY = 0.9


def of_the_area(district: pd.Categorical | None, inside: Bools, outside: Bools) -> Bools:
    """Which rows would lie inside the boundary, if they had a place, as far as can be told.

    If over a tenth of the placed rows lie outside it, the export is of a wider area. Only a row of
    a district that lies inside can then be counted.
    """
    if outside.sum() < 5 or inside.sum() >= _MOSTLY * (inside.sum() + outside.sum()):
        return np.ones(len(inside), dtype=bool)
    if district is None:
        return np.zeros(len(inside), dtype=bool)
    within, beyond = (
        np.bincount(district.codes[rows], minlength=len(district.categories))
        for rows in (inside, outside)
    )
    return np.asarray(((within > 0) & (within >= _MOSTLY * (within + beyond)))[district.codes])


def mapped_districts(
    own: pd.Categorical, of_placed: pd.Categorical, by_polygon: pd.Categorical
) -> pd.Categorical:
    """Put unplaced rows in the polygons' districts, by the district that their own column gives.

    That is the one of the same name, or else the one that holds nearly all its placed rows.
    """
    names = {folded(name): name for name in by_polygon.categories}
    for name, held in pd.Series(by_polygon).groupby(of_placed, observed=True):
        shares = held.value_counts(normalize=True)
        if shares.iloc[0] >= _MOSTLY:
            names.setdefault(folded(name), shares.index[0])
    found = [names.get(folded(name), NOT_STATED) for name in own.categories]
    return pd.Categorical(found, by_polygon.categories)[own.codes]
