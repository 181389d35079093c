"""How the points or cells that have rates lie in the areas."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from crimescape.data import Grid, Study
from crimescape.data.basics.arrays import Bools, Floats, Ints
from crimescape.data.spatial.geometry import locate
from crimescape.data.spatial.grid import round_cell

from ..cache import cached
from .counts import areas_of
from .rates_result import Rates


def is_apart(rates: Rates, at_points: bool) -> Bools:
    """Which areas are set apart or, with `at_points`, which points or cells lie in them."""
    if not (at_points and (points := rates.points)):
        return rates.set_apart
    if not points.grid:
        return np.asarray(rates.set_apart[points.area])
    apart = shapely.union_all(areas_of(rates.selection.study).shapes[rates.set_apart])
    shapely.prepare(apart)
    return np.asarray(shapely.contains_xy(apart, points.x, points.y))


@cached
def nearest_points(study: Study, area: Ints, x: Floats, y: Floats) -> tuple[Grid, Ints]:
    """A fine grid, and for each cell the nearest point of the area that it is in, or -1."""
    grid = Grid.over(study.boundary, study.crs, round_cell(study.boundary.area / 120_000))
    owner = locate(areas_of(study).shapes, grid.x, grid.y)
    apart = 1e8  # a third coordinate keeps each area's points to itself
    tree = KDTree(np.column_stack([x, y, area * apart]))
    known = np.isin(owner, area)
    nearest = np.full(grid.size, -1)
    nearest[known] = tree.query(np.column_stack([grid.x, grid.y, owner * apart])[known])[1]
    return grid, nearest
