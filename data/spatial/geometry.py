"""Polygon work shared by studies and selections."""

import numpy as np
import shapely
from scipy import ndimage
from shapely import Geometry

from ..basics.arrays import Array, Bools, Floats, Ints, in_batches
from ..basics.cancellation import check_cancelled

SLIVER = 1.0  # metres; neighbours closer than this are taken to touch


def snapped(coordinates: Floats, mesh: float) -> Floats:
    """Move each to the middle of its square, on a mesh with edges on multiples of `mesh`."""
    return (coordinates // mesh + 0.5) * mesh


def polygons_only(shape: Geometry) -> Geometry:
    """Drop the stray lines and points that repairs and intersections leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.multipolygons(parts[shapely.get_type_id(parts) == 3])


def merge(shapes: Array) -> Geometry:
    """Join polygons into one, closing the hairline gaps between badly matched neighbours."""
    if len(shapes) == 1:
        return shapes[0]
    grown = shapely.buffer(shapes, SLIVER / 2, join_style="mitre")
    return shapely.buffer(shapely.union_all(grown), -SLIVER / 2, join_style="mitre")


def buffered_hull(x: Floats, y: Floats) -> Geometry:
    """Wrap points in their convex hull, widened by 2% of its diagonal and at least 200 m.

    A few isolated points get islands of their own. Stretching the hull to them would add empty
    land, which makes any map look good.
    """
    x, y, is_stray = _outer_points(x, y)
    islands = shapely.multipoints(np.column_stack([x[is_stray], y[is_stray]]))
    x, y = x[~is_stray], y[~is_stray]
    hull = shapely.convex_hull(shapely.linestrings(np.append(x, x[0]), np.append(y, y[0])))
    margin = max(200.0, 0.02 * float(np.hypot(np.ptp(x), np.ptp(y))))
    return (hull.union(islands) if is_stray.any() else hull).buffer(margin, quad_segs=4)


def _outer_points(x: Floats, y: Floats) -> tuple[Floats, Floats, Bools]:
    """The points that can shape the outline, and which of them are strays.

    Strays are in clumps that stand apart and hold under 0.5% each, unless over 2% in all.
    """
    stride = max(1, len(x) // 20_000)
    ends = np.quantile([x[::stride], y[::stride]], [0.05, 0.95], 1)
    left, bottom = x.min(), y.min()
    width, height = x.max() - left, y.max() - bottom
    side = max(100.0, float(np.hypot(*np.ptp(ends, axis=0))) / 20, width / 1000, height / 1000)
    rows, columns = int(height / side) + 1, int(width / side) + 1

    def square_of(east: Floats, north: Floats) -> Ints:
        row, column = ((north - bottom) / side).astype(int), ((east - left) / side).astype(int)
        return np.asarray(row * columns + column)

    square = in_batches(square_of, x, y)
    counts = np.bincount(square, minlength=rows * columns).reshape(rows, columns)
    clump = ndimage.label(counts > 0, np.ones((3, 3)))[0]
    is_stray = (np.bincount(clump.ravel(), counts.ravel()) < 0.005 * len(x))[clump]
    is_stray &= counts[is_stray].sum() / len(x) <= 0.02
    # A square with others beyond each of its four corners lies inside their hull.
    main, is_inner = np.pad((counts > 0) & ~is_stray, 1), ~is_stray
    for up, across in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        behind = main[::up, ::across].cumsum(axis=0).cumsum(axis=1)[:-2, :-2] > 0
        is_inner &= behind[::up, ::across]
    outer = np.flatnonzero((~is_inner).take(square))
    return x[outer], y[outer], is_stray.take(square[outer])


def locate(shapes: Array, x: Floats, y: Floats, reach: float = 0.0) -> Ints:
    """Find the polygon that holds each point, else the nearest within `reach`, else -1."""
    order = np.argsort(x)
    east, north = x[order], y[order]
    found = np.full(len(x), -1, dtype=np.int32)
    for index, (left, bottom, right, top) in enumerate(shapely.bounds(shapes)):
        check_cancelled()
        first, stop = np.searchsorted(east, left), np.searchsorted(east, right, side="right")
        strip = slice(first, stop)
        near = first + np.flatnonzero(
            (north[strip] >= bottom) & (north[strip] <= top) & (found[strip] < 0)
        )
        if len(near):
            shape = shapely.from_wkb(shapes[index].wkb)  # testing prepares it, so it is not shared
            found[near[shapely.intersects_xy(shape, east[near], north[near])]] = index
    lost = np.flatnonzero(found < 0)
    if reach and len(lost):
        points, nearest = shapely.STRtree(shapes).query_nearest(
            shapely.points(east[lost], north[lost]), max_distance=reach, all_matches=False
        )
        found[lost[points]] = nearest
    result = np.empty_like(found)
    result[order] = found
    return result


def line_parts(shapes: Array | list[Geometry]) -> Array:
    """Every single line and every polygon's ring."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    kind = shapely.get_dimensions(parts)
    return np.concatenate([parts[kind == 1], shapely.get_rings(parts[kind == 2])])
