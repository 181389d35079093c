"""Hexagons over a region."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely import Geometry

from ..basics.arrays import Array, Bools, Floats, Ints, fingerprint, in_batches
from ..basics.cancellation import check_cancelled
from ..basics.errors import InputError
from ..basics.units import format_distance
from .geometry import polygons_only

MOST_HEXAGONS = 20_000
_MOST_AROUND = 2_000_000  # of the bounding rectangle
_RISE = math.sqrt(3) / 2  # from one row to the next, in sizes
# In half sizes across, and thirds of a row up. Whole numbers give neighbours the very same corners.
_CORNERS = np.array([(1, 1), (0, 2), (-1, 1), (-1, -1), (0, -2), (1, -1)])
_STEPS = np.array([(2, 0), (1, 1), (-1, 1), (-2, 0), (-1, -1), (1, -1)])  # half sizes, and rows


def hexagon_area(size: float) -> float:
    return _RISE * size**2


def whole_hexagons(centres: Array, size: float) -> Array:
    """`centres` are rows of half sizes across, and rows up."""
    corners = (centres[:, None] * [1, 3] + _CORNERS) * [1 / 2, _RISE / 3] * size
    return np.asarray(shapely.polygons(corners))


def nearest_centres(x: Floats, y: Floats, size: float) -> tuple[Floats, Floats]:
    """Even rows and odd rows are each a rectangular lattice. The nearer of the two wins."""
    across, up = x / size, y / (2 * _RISE * size)
    even_x, even_y = np.round(across), np.round(up)
    is_odd = np.abs(across - even_x) + 3 * np.abs(up - even_y) > 1
    column = 2 * np.where(is_odd, np.floor(across) + 0.5, even_x)
    return column, 2 * np.where(is_odd, np.floor(up) + 0.5, even_y)


@dataclass(frozen=True, eq=False)
class Hexagons:
    """Hexagons that stand on a point, cut to a region. One is centred on the projection's origin.

    A piece that the region's edge leaves under half the usual area is joined to a larger one that
    it touches, since one incident would give it a great density.
    """

    region: Geometry
    size: float  # from side to side, and so from one centre to the next
    corner: tuple[int, int]  # the first column of `numbers`, in half sizes, and its first row
    numbers: Ints  # rows by half sizes: the index of the shape that has each centre, or -1
    shapes: Array
    is_cut: Bools

    @classmethod
    def over(cls, region: Geometry, size: float) -> "Hexagons":
        own = shapely.from_wkb(region.wkb)  # prepared geometries must not be shared between threads
        shapely.prepare(own)
        corner, shape = _frame(own, size)
        row, column = np.indices(shape).reshape(2, -1)
        centres = np.column_stack([column, row]) + corner
        centres = centres[centres.sum(axis=1) % 2 == 0]
        points = shapely.points(centres * [size / 2, size * _RISE])
        centres = centres[shapely.dwithin(own, points, 0.58 * size)]
        whole = whole_hexagons(centres, size)
        pieces, is_cut = whole.copy(), ~shapely.contains_properly(own, whole)
        pieces[is_cut] = _cut(whole[is_cut], own)
        kept = shapely.area(pieces) > 1e-9 * size**2
        if not kept.any():
            raise InputError("The chosen ground has no area, so no hexagon lies in it.")
        centres, whole, pieces, is_cut = centres[kept], whole[kept], pieces[kept], is_cut[kept]

        host = _hosts(pieces)
        for index in np.unique(host[host != np.arange(len(host))]):
            pieces[index] = _cut(np.array([shapely.union_all(whole[host == index])]), own)[0]
            is_cut[index] = True
        hosts, number = np.unique(host, return_inverse=True)
        numbers = np.full(shape, -1, dtype=np.int32)
        numbers[centres[:, 1] - corner[1], centres[:, 0] - corner[0]] = number
        return cls(region, size, corner, numbers, pieces[hosts], is_cut[hosts])

    def __len__(self) -> int:
        return len(self.shapes)

    @cached_property
    def key(self) -> str:
        return fingerprint(self.region.wkb, self.size)

    def locate(self, x: Floats, y: Floats) -> Ints:
        """Find each point's hexagon, or -1 outside the region. A point on its edge is inside."""
        found = in_batches(self._nearest, x, y)
        rim = np.flatnonzero(np.append(self.is_cut, False)[found])
        own = shapely.from_wkb(self.region.wkb)
        found[rim[~shapely.intersects_xy(own, x[rim], y[rim])]] = -1
        return found

    def _nearest(self, x: Floats, y: Floats) -> Ints:
        column, row = nearest_centres(x, y, self.size)
        column, row = column - self.corner[0], row - self.corner[1]
        rows, columns = self.numbers.shape  # its border holds no hexagon
        places = row.clip(0, rows - 1).astype(np.intp), column.clip(0, columns - 1).astype(np.intp)
        return np.asarray(self.numbers[places])

    def centres_of(self, some: Ints) -> Ints:
        """Of the whole hexagons that make up some shapes, row by row, in half sizes and rows."""
        return np.asarray(np.argwhere(np.isin(self.numbers, some))[:, ::-1] + self.corner)

    def neighbours(self) -> tuple[Ints, Ints]:
        """Each pair that shares a side, once."""
        row, column = np.nonzero(self.numbers >= 0)
        others = self.numbers[row[:, None] + _STEPS[:, 1], column[:, None] + _STEPS[:, 0]].ravel()
        pairs = np.column_stack([self.numbers[row, column].repeat(len(_STEPS)), others])
        first, second = np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0).T
        return first, second


def usual_area(areas: Floats) -> float:
    """Half of all the ground lies in shapes of this area or more. Specks do not lower it."""
    return float(np.quantile(areas, 0.5, weights=areas, method="inverted_cdf"))


def finest_size(region: Geometry) -> float:
    """The least size, in metres, at which a region's hexagons are within their limit."""
    west, south, east, north = region.bounds
    each = max(region.area / MOST_HEXAGONS, (east - west) * (north - south) / _MOST_AROUND)
    return math.ceil(math.sqrt(each / _RISE))


def _frame(region: Geometry, size: float) -> tuple[tuple[int, int], tuple[int, int]]:
    """The corner and the shape of a table of centres, with an empty border all round."""
    if size < (finest := finest_size(region)):
        raise InputError(
            f"Hexagons {format_distance(size)} across would be too many. Use {finest:,} m or more, "
            "or a smaller area."
        )
    west, south, east, north = np.divide(region.bounds, np.tile([size / 2, size * _RISE], 2))
    left, bottom = math.floor(west) - 4, math.floor(south) - 3
    return (left, bottom), (math.ceil(north) + 4 - bottom, math.ceil(east) + 5 - left)


def _cut(shapes: Array, region: Geometry) -> Array:
    pieces = np.empty(len(shapes), dtype=object)
    for index, shape in enumerate(shapes):
        check_cancelled()
        piece = shape.intersection(region)
        pieces[index] = piece if piece.geom_type == "Polygon" else polygons_only(piece)
    return pieces


def _hosts(pieces: Array) -> Ints:
    """For each piece, the one that it is joined to, which for most is itself."""
    areas, host = shapely.area(pieces), np.arange(len(pieces))
    is_small = areas < usual_area(areas) / 2
    small, large = np.flatnonzero(is_small), np.flatnonzero(~is_small)
    own, other = shapely.STRtree(pieces[large]).query(pieces[small], "dwithin", distance=0.01)
    own, other = small[own], large[other]
    middles = shapely.centroid(pieces)
    order = np.argsort(-shapely.distance(middles[own], middles[other]), kind="stable")
    host[own[order]] = other[order]  # the nearest comes last, and stays
    return host
