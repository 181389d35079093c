"""A file of polygons as one shape to select incidents by."""

from pathlib import Path

import shapely

from ..spatial.geometry import polygons_only
from ..spatial.projection import DEGREES
from ..spec import Source
from ..within import check_not_crossed, of_polygons
from .shapes import read_shapes


def read_outline(path: Path) -> str:
    """The text of the shape that all its polygons make together, named after the file."""
    layer = read_shapes(Source(path=path), [], polygons=True)
    if layer.crs.is_projected:  # a long edge is straight in the file's own projection
        layer = layer.set_geometry(layer.segmentize(100))
    polygons = shapely.get_parts(polygons_only(shapely.force_2d(layer.to_crs(DEGREES).geometry)))
    whole = shapely.union_all(
        [check_not_crossed(polygon, f"A polygon of {path.name}") for polygon in polygons]
    )
    return f"{of_polygons(whole)}~in {path.name.partition('.')[0]}"
