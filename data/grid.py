"""Square cells over a region."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from rasterio import Affine, features
from scipy import ndimage
from shapely import Geometry

from .arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    fingerprint,
    freeze_fields,
    frozen,
    in_batches,
    shared_cache,
)
from .errors import InputError
from .units import format_distance

MAX_CELLS = 4_200_000  # of the bounding rectangle: 2048 by 2048
_USUAL_CELLS = 11_000
_ROUND_SIZES = np.outer([10, 100, 1000, 10_000], [1, 1.5, 2, 2.5, 3, 4, 5, 7.5]).ravel()


@dataclass(frozen=True, eq=False)
class Grid:
    """Every square cell that overlaps a region, with edges on multiples of the cell size.

    Values on a grid are flat arrays with one entry per such cell, running west to east and then
    south to north. `image` spreads them over the bounding rectangle.
    """

    crs: str
    cell: float
    left: float
    bottom: float
    coverage: Floats  # rows by columns: the share of each cell that is inside the region
    centre_inside: Bools  # rows by columns

    def __post_init__(self) -> None:
        freeze_fields(self)

    @classmethod
    def over(cls, region: Geometry, crs: str, cell: float | None = None) -> "Grid":
        """Lay a grid over a region. The default cell is a round size that gives some 11,000."""
        area = max(region.area, region.envelope.area / 50)  # far islands must not swell the grid
        return _grid_over(region, crs, float(cell or round_cell(area / _USUAL_CELLS)))

    @cached_property
    def key(self) -> str:
        return fingerprint(self.crs, self.cell, self.left, self.bottom, self.coverage)

    @property
    def shape(self) -> tuple[int, int]:
        return self.coverage.shape[0], self.coverage.shape[1]

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        rows, columns = self.shape
        right, top = self.left + columns * self.cell, self.bottom + rows * self.cell
        return self.left, self.bottom, right, top

    @cached_property
    def mask(self) -> Bools:
        """Which cells of the bounding rectangle belong to the grid."""
        return frozen(self.coverage > 0)

    @cached_property
    def size(self) -> int:
        return int(self.mask.sum())

    @property
    def column_x(self) -> Floats:
        return self.left + (np.arange(self.shape[1]) + 0.5) * self.cell

    @property
    def row_y(self) -> Floats:
        return self.bottom + (np.arange(self.shape[0]) + 0.5) * self.cell

    @cached_property
    def x(self) -> Floats:
        return frozen(np.broadcast_to(self.column_x, self.shape)[self.mask])

    @cached_property
    def y(self) -> Floats:
        return frozen(np.broadcast_to(self.row_y[:, None], self.shape)[self.mask])

    @cached_property
    def area(self) -> Floats:
        """Square metres of each cell that are inside the region."""
        return frozen(self.coverage[self.mask] * self.cell**2)

    @cached_property
    def _numbers(self) -> Ints:
        """Each cell's place in the flat order, with a border of -1 all round."""
        return np.pad(self.image(np.arange(self.size), fill=-1), 1, constant_values=-1)

    def image(self, values: Array, fill: float = np.nan) -> Array:
        """Spread flat values over the bounding rectangle, south row first."""
        picture = np.full(self.shape, fill, dtype=np.result_type(values, fill))
        picture[self.mask] = values
        return picture

    def locate(self, x: Floats, y: Floats) -> Ints:
        """Find each point's cell, or -1. A point on the region's own edge is inside."""
        cells = in_batches(self._locate, x, y)
        for east, north in ((-1e-6, 0), (0, -1e-6), (-1e-6, -1e-6)):
            lost = np.flatnonzero(cells < 0)
            cells[lost] = self._locate(x[lost] + east, y[lost] + north)
        return cells

    def _locate(self, x: Floats, y: Floats) -> Ints:
        rows, columns = self.shape
        column = np.clip((x - self.left) / self.cell + 1, 0, columns + 1).astype(np.intp)
        row = np.clip((y - self.bottom) / self.cell + 1, 0, rows + 1).astype(np.intp)
        cells: Ints = self._numbers.take(row * (columns + 2) + column)
        return cells

    def tally(self, cells: Ints, weights: Floats | None = None) -> Floats:
        """Count cell numbers, ignoring -1."""
        return np.bincount(cells + 1, weights, self.size + 1)[1:].astype(float)

    def count(self, x: Floats, y: Floats, weights: Floats | None = None) -> Floats:
        """Count the points in each cell."""
        return self.tally(self.locate(x, y), weights)

    def squares(self) -> Array:
        """The cells as polygons."""
        half = self.cell / 2
        squares: Array = shapely.box(self.x - half, self.y - half, self.x + half, self.y + half)
        return squares

    def outline(self, chosen: Bools) -> Geometry:
        """Merge the chosen cells into polygons."""
        picture = self.image(chosen.astype(np.uint8), fill=0)
        placing = Affine(self.cell, 0, self.left, 0, self.cell, self.bottom)
        found = features.shapes(picture, picture > 0, transform=placing)
        rings = [[np.array(ring) for ring in shape["coordinates"]] for shape, _ in found]
        return shapely.MultiPolygon([shapely.Polygon(each[0], each[1:]) for each in rings])


def round_cell(area: float) -> float:
    """The round cell size, from 10 m up, whose area is nearest to this one."""
    return float(_ROUND_SIZES[np.abs(np.log(_ROUND_SIZES**2 / max(area, 1.0))).argmin()])


@shared_cache(32)
def _grid_over(region: Geometry, crs: str, cell: float) -> Grid:
    west, south, east, north = region.bounds
    left, bottom = math.floor(west / cell) * cell, math.floor(south / cell) * cell
    rows, columns = math.ceil((north - bottom) / cell), math.ceil((east - left) / cell)
    if rows * columns > MAX_CELLS:
        least = math.ceil(1.01 * math.sqrt((east - west) * (north - south) / MAX_CELLS))
        raise InputError(
            f"Cells of {format_distance(cell)} would make a grid of {rows * columns:,}; the limit "
            f"is {MAX_CELLS:,}. Use cells of {format_distance(least)} or more, or a smaller area."
        )
    x, y = left + cell * np.arange(columns), bottom + cell * np.arange(rows)
    own = shapely.from_wkb(region.wkb)  # prepared geometries must not be shared between threads
    inside = shapely.contains_xy(own, x[None, :] + cell / 2, y[:, None] + cell / 2)

    # Only cells near the outline can be partly inside, so only those are clipped.
    trace = shapely.get_coordinates(shapely.segmentize(own.boundary, cell / 2))
    edge = np.zeros((rows, columns), dtype=bool)
    edge[
        np.clip((trace[:, 1] - bottom) // cell, 0, rows - 1).astype(int),
        np.clip((trace[:, 0] - left) // cell, 0, columns - 1).astype(int),
    ] = True
    edge = ndimage.binary_dilation(edge, np.ones((3, 3)))
    coverage = inside.astype(float)
    for row in np.flatnonzero(edge.any(axis=1)):
        strip = shapely.clip_by_rect(own, left - cell, y[row], east + cell, y[row] + cell)
        if not strip.is_valid:
            strip = own.intersection(shapely.box(left, y[row], east, y[row] + cell))
        starts = x[edge[row]]
        boxes = shapely.box(starts, y[row], starts + cell, y[row] + cell)
        coverage[row, edge[row]] = shapely.area(shapely.intersection(strip, boxes)) / cell**2
    coverage[coverage < 1e-12] = 0
    coverage[coverage > 1 - 1e-9] = 1
    return Grid(crs, cell, left, bottom, coverage, inside & (coverage > 0))
