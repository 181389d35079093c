"""Maps of values by area, or at points within areas."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from crimescape.data import Grid, Study
from crimescape.data.basics.arrays import Array, Bools, Floats, Ints, fingerprint
from crimescape.data.spatial.geometry import locate
from crimescape.data.spatial.grid import round_cell
from crimescape.models import Rates
from crimescape.models.areal.counts import areas_of
from crimescape.models.cache import cached
from crimescape.models.names.areas import area_names

from .kinds import Cells, Map, Shapes
from .legends import Legend


def area_map(
    rates: Rates,
    title: str,
    values: Floats,
    legend: Legend,
    data: Callable[[], pd.DataFrame],
    *,
    classes: Array | None = None,
    at_points: bool = False,
    set_apart: bool = False,
    **more: Any,
) -> Map:
    """A map of values for every area of the study or, with `at_points`, for the rates' points.

    With `set_apart`, the areas with too little exposure for a rate are grey.
    """
    study, points = rates.selection.study, rates.points
    if set_apart and rates.set_apart.any():
        classes = legend.classify(values) if classes is None else classes
        classes = np.where(is_apart(rates, at_points), len(legend.labels), classes).astype(np.int8)
        legend = legend.with_apart(f"Too few {rates.exposure_name}")
    layer: Cells | Shapes
    if not (at_points and points):
        chosen = rates.counts.selected
        layer = _shapes(study, chosen, values)
        classes = None if classes is None else classes[chosen]
    elif points.grid:
        layer = Cells(points.grid, {"value": values})
    else:
        grid, nearest = _nearest_points(study, points.area, points.x, points.y)
        layer = Cells(grid, {"value": np.append(values, np.nan)[nearest]})
        classes = None if classes is None else np.append(classes, -1).astype(np.int8)[nearest]
        more |= {"rows_are_points": True, "rows": len(points.x)}
    return Map(
        title=title, study=study, layer=layer, legend=legend, classes=classes, data=data, **more
    )


def is_apart(rates: Rates, at_points: bool) -> Bools:
    """Which areas are set apart or, with `at_points`, which points or cells lie in them."""
    if not (at_points and (points := rates.points)):
        return rates.set_apart
    if not points.grid:
        return np.asarray(rates.set_apart[points.area])
    apart = shapely.union_all(areas_of(rates.selection.study).shapes[rates.set_apart])
    shapely.prepare(apart)
    return np.asarray(shapely.contains_xy(apart, points.x, points.y))


def _shapes(study: Study, chosen: Bools, values: Floats) -> Shapes:
    areas, names = areas_of(study), area_names(study)
    return Shapes(
        fingerprint(areas.key, names, chosen), areas.shapes[chosen], names[chosen], values[chosen]
    )


@cached
def _nearest_points(study: Study, area: Ints, x: Floats, y: Floats) -> tuple[Grid, Ints]:
    """A fine grid, and for each cell the nearest point of the area that it is in, or -1."""
    grid = Grid.over(study.boundary, study.crs, round_cell(study.boundary.area / 120_000))
    owner = locate(areas_of(study).shapes, grid.x, grid.y)
    apart = 1e8  # a third coordinate keeps each area's points to itself
    tree = KDTree(np.column_stack([x, y, area * apart]))
    known = np.isin(owner, area)
    nearest = np.full(grid.size, -1)
    nearest[known] = tree.query(np.column_stack([grid.x, grid.y, owner * apart])[known])[1]
    return grid, nearest
