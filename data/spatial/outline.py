"""An outline for incidents that come with none."""

import math

import numpy as np
import shapely
from rasterio import Affine, features
from scipy import ndimage
from scipy.spatial import KDTree
from shapely import Geometry

from ..basics.arrays import Bools, Floats, Ints, in_batches

_ACROSS = 200  # squares over the bulk of the incidents
_MOST_ACROSS = 800  # over them all
_LEAST_SIDE, _LEAST_MARGIN, _LEAST_REACH = 25.0, 100.0, 500.0  # metres


def outline_of(x: Floats, y: Floats) -> Geometry:
    """The ground that no empty disc can reach, with a margin around the outermost incidents.

    The disc is wide beside the gaps between the sparser incidents. So it passes over a quiet
    street, and takes out a bay or empty land, which would make any map look good.
    """
    side, left, bottom, occupied = _squares(x, y)
    gap = _sparse_gap(occupied) * side
    margin = max(_LEAST_MARGIN, 1.5 * side, gap / 2)
    reach = min(max(_LEAST_REACH, 2 * margin, 4 * gap), margin + max(occupied.shape) * side)
    border = math.ceil(reach / side) + 2
    is_near = ndimage.distance_transform_edt(~np.pad(occupied, border), side) <= reach
    is_inside = ndimage.distance_transform_edt(is_near, side) > reach - margin
    placing = Affine(side, 0, left - border * side, 0, side, bottom - border * side)
    shapes = features.shapes(is_inside.astype(np.uint8), is_inside, transform=placing)
    parts = [shapely.geometry.shape(shape) for shape, _ in shapes]
    return shapely.multipolygons(parts).simplify(0.75 * side)


def main_bounds(region: Geometry) -> tuple[float, float, float, float]:
    """The bounds of a region without its specks, which a few stray incidents leave."""
    parts = shapely.get_parts(region)
    left, bottom, right, top = shapely.total_bounds(
        parts[shapely.area(parts) >= shapely.area(parts).max() / 10]
    )
    return float(left), float(bottom), float(right), float(top)


def _squares(x: Floats, y: Floats) -> tuple[float, float, float, Bools]:
    """The side, left and bottom edge of small squares, and which of them hold an incident."""
    stride = max(1, len(x) // 20_000)
    bulk = np.hypot(*np.ptp(np.quantile([x[::stride], y[::stride]], [0.05, 0.95], 1), axis=0))
    west, east, south, north = x.min(), x.max(), y.min(), y.max()
    side = max(_LEAST_SIDE, bulk / _ACROSS, max(east - west, north - south) / _MOST_ACROSS)
    # Sides come in steps, so that the outline holds still as incidents are added.
    side = _LEAST_SIDE * 2 ** (round(2 * math.log2(side / _LEAST_SIDE)) / 2)
    left, bottom = west // side * side, south // side * side
    rows, columns = int((north - bottom) / side) + 1, int((east - left) / side) + 1

    def square_of(east: Floats, north: Floats) -> Ints:
        row, column = ((north - bottom) / side).astype(int), ((east - left) / side).astype(int)
        return np.asarray(row * columns + column)

    occupied = np.zeros(rows * columns, dtype=bool)
    occupied[in_batches(square_of, x, y)] = True
    return side, left, bottom, occupied.reshape(rows, columns)


def _sparse_gap(occupied: Bools) -> float:
    """In squares, the distance within which nineteen in twenty have an occupied neighbour."""
    squares = np.argwhere(occupied)
    if len(squares) < 2:
        return 0.0
    some = squares[:: max(1, len(squares) // 2000)]
    nearest = KDTree(squares, balanced_tree=False).query(some, k=2)[0][:, 1]
    return float(np.quantile(nearest, 0.95, method="lower"))
