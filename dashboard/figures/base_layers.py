"""What helps a reader find their way on any map of a study."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from crimescape.data import Grid, Study
from crimescape.data.basics.arrays import Array, Floats, shared_cache
from crimescape.data.records.incidents import NOT_STATED

_WATER = re.compile("river|water|lake|canal|harbou?r", re.IGNORECASE)
_GREEN = re.compile("park(?!ing)|green|wood|forest", re.IGNORECASE)
_FEW_AREAS = 400  # outlines of more than this would hide the map


@dataclass(frozen=True, eq=False)
class BaseLayers:
    """Simplified shapes in the working projection."""

    land: Geometry
    patches: tuple[tuple[str, Array], ...]  # colour role, polygons
    minor_lines: Array
    borders: Array
    names: tuple[str, ...]
    name_places: Floats


def bare_study(grid: Grid, name: str = "") -> Study:
    """A grid's own ground, dressed as a study, for the map of a result that holds none."""
    return Study(name, grid.crs, given_boundary=grid.outline(grid.area > 0))


@shared_cache(16)
def base_layers_of(study: Study) -> BaseLayers:
    tolerance = np.sqrt(study.boundary.area) / 3000
    patches, lines = [], [np.empty(0, dtype=object)]
    for name, shapes in study.features.items():
        dimension = shapely.get_dimensions(shapes)
        role = "water" if _WATER.search(name) else "green" if _GREEN.search(name) else "faint"
        patches.append((role, shapely.simplify(shapes[dimension == 2], tolerance)))
        lines.append(shapes[dimension == 1])
    borders = [study.boundary, *study.district_shapes.values()]
    if study.areas and not study.district_shapes and len(study.areas) <= _FEW_AREAS:
        lines.append(shapely.boundary(study.areas.shapes))
    names, places = _district_names(study)
    return BaseLayers(
        land=study.boundary.simplify(tolerance),
        patches=tuple(patches),
        minor_lines=shapely.simplify(np.concatenate(lines), tolerance),
        borders=shapely.boundary(shapely.simplify(borders, tolerance)),
        names=names,
        name_places=places,
    )


def _district_names(study: Study) -> tuple[tuple[str, ...], Floats]:
    if study.district_shapes:
        circles = shapely.maximum_inscribed_circle(list(study.district_shapes.values()))
        return tuple(study.district_shapes), shapely.get_coordinates(circles)[::2]
    if not study.incidents or study.incidents.district is None:
        return (), np.empty((0, 2))
    places = pd.DataFrame({"x": study.incidents.x, "y": study.incidents.y})
    middles = places.groupby(study.incidents.district, observed=True).median()
    middles = middles.drop(index=NOT_STATED, errors="ignore")
    return tuple(middles.index), middles.to_numpy().round(-2)  # never exactly an incident
