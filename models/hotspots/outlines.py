"""The outline of chosen cells, which is slow where they are many and scattered."""

from collections.abc import Mapping

import numpy as np
from shapely import Geometry

from crimescape.data import Grid
from crimescape.data.basics.arrays import Bools
from crimescape.data.spatial.grid import GridSize

from ..budget import Cost, Setting, check_budget
from ..cache import fetch
from ..workload import MICRO, NANO, cell_setting, resized
from .ranking import TOP


def flagged_outline(grid: Grid, flagged: Bools) -> Geometry:
    return fetch(
        ("outline", grid, flagged),
        lambda: grid.outline(flagged),
        cost=lambda: _checked_cost(grid, flagged),
    )


def count_corners(grid: Grid, chosen: Bools) -> int:
    """The vertices of the outline. Each is where two by two cells are not split by a line."""
    picture = np.pad(grid.image(chosen.astype(np.int8), fill=0), 1)
    return int(np.abs(np.diff(np.diff(picture, axis=0), axis=1)).sum())


def outline_cost(rectangle: float, corners: float) -> Cost:
    """Of tracing an outline, and of drawing it."""
    return Cost(10 * rectangle + 450 * corners, 60 * NANO * rectangle + 12 * MICRO * corners)


def _checked_cost(grid: Grid, flagged: Bools) -> Cost:
    size, corners = GridSize.of(grid), count_corners(grid, flagged)
    top = TOP.as_setting(100 * float(grid.area[flagged].sum() / grid.area.sum()))

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        if not changes:
            return outline_cost(size.rectangle, corners)
        # Other cells would be flagged, and at worst every one of them stands alone.
        other = resized(size, changes)
        return outline_cost(other.rectangle, 4 * other.cells * changes.get(top, top.value) / 100)

    return check_budget("Outlining the hot spots", estimate, [cell_setting(size), top])
