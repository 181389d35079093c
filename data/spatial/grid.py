"""Square cells over a region."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from rasterio import Affine, features
from scipy import ndimage
from shapely import Geometry

from ..basics.arrays import (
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
from ..basics.cancellation import check_cancelled
from ..basics.errors import InputError
from ..basics.units import format_distance

MAX_CELLS = 4_200_000  # of the bounding rectangle: 2048 by 2048
_USUAL_CELLS, _FEWEST_CELLS = 11_000, 25
_LARGE = 250_000  # cells of the rectangle; few such grids, or arrays on them, are kept
_BATCH = 100_000  # cells between checks for Cancel
_ROUND_SIZES = np.outer([10, 100, 1000, 10_000], [1, 1.5, 2, 2.5, 3, 4, 5, 7.5]).ravel()


@dataclass(frozen=True)
class GridSize:
    """How large a grid would be, known without making it."""

    cell: float
    bounds: tuple[float, float, float, float]  # of the region
    area: float
    perimeter: float

    @classmethod
    def over(cls, region: Geometry, cell: float | None = None, finest: float = 0) -> "GridSize":
        """The default cell is no smaller than `finest`, as long as that leaves some cells."""
        west, south, east, north = bounds = region.bounds
        # Far islands must not swell the default grid.
        area = max(region.area, (east - west) * (north - south) / 50)
        least = min(finest, round_cell(region.area / _FEWEST_CELLS))
        side = float(cell or max(round_cell(area / _USUAL_CELLS), least))
        return cls(side, bounds, region.area, region.length)

    @classmethod
    def of(cls, grid: "Grid") -> "GridSize":
        """For a grid that exists, to ask about the same ground at other cell sizes."""
        return cls(grid.cell, grid.bounds, grid.size * grid.cell**2, perimeter=0)

    @property
    def corner(self) -> tuple[float, float]:
        """The left and bottom edges."""
        west, south = self.bounds[:2]
        return math.floor(west / self.cell) * self.cell, math.floor(south / self.cell) * self.cell

    @cached_property
    def shape(self) -> tuple[int, int]:
        (left, bottom), (east, north) = self.corner, self.bounds[2:]
        return math.ceil((north - bottom) / self.cell), math.ceil((east - left) / self.cell)

    @property
    def rectangle(self) -> int:
        """The cells of the bounding rectangle."""
        return self.shape[0] * self.shape[1]

    @property
    def cells(self) -> float:
        """Roughly how many of those overlap the region."""
        on_edge = 0.64 * self.perimeter / self.cell  # half of those that a line crosses
        return min(self.rectangle, self.area / self.cell**2 + on_edge + 1)

    @property
    def finest_cell(self) -> int:
        """A cell size, near the least, at which the grid is within its limit."""
        west, south, east, north = self.bounds
        cell = math.ceil(1.01 * math.sqrt((east - west) * (north - south) / MAX_CELLS))
        while replace(self, cell=cell).rectangle > MAX_CELLS:
            cell += 1
        return cell

    def check(self) -> None:
        if self.rectangle > MAX_CELLS:
            raise InputError(
                f"Cells of {format_distance(self.cell)} would make a grid of {self.rectangle:,}; "
                f"the limit is {MAX_CELLS:,}. Use cells of {format_distance(self.finest_cell)} or "
                "more, or a smaller area."
            )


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
        size = GridSize.over(region, cell)
        size.check()
        return (_large_grids if size.rectangle > _LARGE else _small_grids)(region, crs, size)

    @property
    def is_large(self) -> bool:
        return self.coverage.size > _LARGE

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

    def squares(self, cells: slice | Ints = slice(None)) -> Array:
        """The cells, or some of them, as polygons."""
        x, y, half = self.x[cells], self.y[cells], self.cell / 2
        squares: Array = shapely.box(x - half, y - half, x + half, y + half)
        return squares

    def outline(self, chosen: Bools) -> Geometry:
        """Merge the chosen cells into polygons."""
        picture = self.image(chosen.astype(np.uint8), fill=0)
        placing = Affine(self.cell, 0, self.left, 0, self.cell, self.bottom)
        polygons = []
        for shape, _ in features.shapes(picture, picture > 0, transform=placing):
            check_cancelled()
            shell, *holes = (np.array(ring) for ring in shape["coordinates"])
            polygons.append(shapely.Polygon(shell, holes))
        return shapely.multipolygons(polygons) if polygons else shapely.MultiPolygon()


def round_cell(area: float) -> float:
    """The round cell size, from 10 m up, whose area is nearest to this one."""
    return float(_ROUND_SIZES[np.abs(np.log(_ROUND_SIZES**2 / max(area, 1.0))).argmin()])


def round_up_cell(side: float) -> float:
    """The least round cell size that is this large, or within 5% of it."""
    return float(_ROUND_SIZES[np.searchsorted(_ROUND_SIZES[:-1], side / 1.05)])


def _grid_over(region: Geometry, crs: str, size: GridSize) -> Grid:
    cell, (left, bottom), (rows, columns), east = size.cell, size.corner, size.shape, size.bounds[2]
    x, y = left + cell * np.arange(columns), bottom + cell * np.arange(rows)
    own = shapely.from_wkb(region.wkb)  # prepared geometries must not be shared between threads
    inside, step = np.empty((rows, columns), dtype=bool), max(1, _BATCH // columns)
    for first in range(0, rows, step):
        check_cancelled()
        some = slice(first, first + step)
        inside[some] = shapely.contains_xy(own, x[None, :] + cell / 2, y[some, None] + cell / 2)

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
        check_cancelled()
        try:
            strip = shapely.clip_by_rect(own, left - cell, y[row], east + cell, y[row] + cell)
        except shapely.errors.GEOSException:  # the quick clip can leave a ring with no area
            strip = None
        if strip is None or not strip.is_valid:
            strip = own.intersection(shapely.box(left, y[row], east, y[row] + cell))
        starts = x[edge[row]]
        boxes = shapely.box(starts, y[row], starts + cell, y[row] + cell)
        coverage[row, edge[row]] = shapely.area(shapely.intersection(strip, boxes)) / cell**2
    coverage[coverage < 1e-12] = 0
    coverage[coverage > 1 - 1e-9] = 1
    return Grid(crs, cell, left, bottom, coverage, inside & (coverage > 0))


_small_grids, _large_grids = shared_cache(32)(_grid_over), shared_cache(2)(_grid_over)
