"""Web Mercator, in which maps are shown so that street tiles fit under them."""

import numpy as np
import shapely
from shapely import Geometry

from .basics.arrays import Array, Floats, Ints, shared_cache
from .spatial.geometry import line_parts
from .spatial.projection import project, project_rows
from .study import Study

MERCATOR = "EPSG:3857"
Extent = tuple[float, float, float, float]  # left, bottom, right, top


def extent_of(bounds: Extent, crs: str, margin: float = 0.0) -> Extent:
    """The Mercator rectangle around a rectangle of the working projection."""
    edge = shapely.segmentize(shapely.box(*bounds), max(bounds[2] - bounds[0], 1) / 8)
    x, y = project_rows(shapely.get_coordinates(edge), crs, MERCATOR)
    pad = margin * max(np.ptp(x), np.ptp(y))
    return float(x.min() - pad), float(y.min() - pad), float(x.max() + pad), float(y.max() + pad)


@shared_cache(16)
def home_extent(study: Study) -> Extent:
    return extent_of(study.boundary.bounds, study.crs, margin=0.02)


@shared_cache(8)
def incident_places(study: Study) -> tuple[Floats, Floats]:
    assert study.incidents
    return project(study.incidents.x, study.incidents.y, study.crs, MERCATOR)


def trace_lines(shapes: Array | list[Geometry], crs: str) -> tuple[Floats, Floats]:
    """Lines and outlines as one run of points, with NaN between the parts."""
    points, line = shapely.get_coordinates(line_parts(shapes), return_index=True)
    return _with_gaps(points, line, crs)


def trace_polygons(shapes: Array, crs: str) -> tuple[Floats, Floats, Ints]:
    """Each polygon as one path that ends in NaN, and the index of the shape that it belongs to.

    A hole is joined to its shell by a bridge of no width, so that one fill draws both.
    """
    parts, owner = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    kept = (shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)
    rings, part = shapely.get_rings(parts[kept], return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    shell = np.searchsorted(part, part)
    holes = np.flatnonzero(shell != np.arange(len(rings)))
    points = np.insert(points, ends[holes], points[ends[shell[holes]] - 1], axis=0)
    return *_with_gaps(points, np.insert(part[ring], ends[holes], part[holes]), crs), owner[kept]


def _with_gaps(points: Floats, group: Ints, crs: str) -> tuple[Floats, Floats]:
    x, y = project_rows(points, crs, MERCATOR)
    ends = np.flatnonzero(np.diff(group, append=-1)) + 1
    return np.insert(x, ends, np.nan), np.insert(y, ends, np.nan)
