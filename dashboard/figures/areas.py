"""Maps of values by area, or at points within areas."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crimescape.data import Grid, Study
from crimescape.data.arrays import Array, Bools, Floats, Ints, fingerprint
from crimescape.data.geometry import locate
from crimescape.data.grid import round_cell
from crimescape.models import Rates
from crimescape.models.areal.counts import areas_of
from crimescape.models.cache import cached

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
    **more: Any,
) -> Map:
    """A map of values for every area of the study or, with `at_points`, for the rates' points."""
    study, points = rates.selection.study, rates.points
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


def _shapes(study: Study, chosen: Bools, values: Floats) -> Shapes:
    areas = areas_of(study)
    return Shapes(
        fingerprint(areas.key, chosen), areas.shapes[chosen], areas.names[chosen], values[chosen]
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
