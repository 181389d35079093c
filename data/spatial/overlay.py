"""Layers and images moved onto a grid."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from rasterio.enums import ColorInterp, Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.vrt import WarpedVRT
from scipy import sparse
from scipy.spatial import KDTree

from ..basics.arrays import Array, Bools, Floats
from ..basics.cancellation import check_cancelled
from ..basics.errors import InputError
from .grid import Grid

_BANDS = 3
_BATCH = 20_000  # cells
_CUTS = 4000  # pairs of a cell and a shape, between checks for Cancel


def _batches(grid: Grid) -> Iterator[slice]:
    """A cell as a shape takes some 500 bytes, so few are made at once."""
    for first in range(0, grid.size, _BATCH):
        check_cancelled()
        yield slice(first, first + _BATCH)


def overlaps(grid: Grid, shapes: Array) -> Any:
    """A sparse matrix of cells by shapes: the area, or for a line the length, that they share."""
    own = shapely.from_wkb(shapely.to_wkb(shapes))  # preparing changes them, so none is shared
    shapely.prepare(own)
    is_polygon, parts = shapely.get_dimensions(shapes) == 2, []
    for cells in _batches(grid):
        squares = grid.squares(cells)
        shape, cell = shapely.STRtree(squares).query(own, "intersects")
        amount = np.empty(len(cell))
        for first in range(0, len(cell), _CUTS):
            check_cancelled()
            some = slice(first, first + _CUTS)
            amount[some] = _shared(own[shape[some]], squares[cell[some]], is_polygon[shape[some]])
        parts.append(sparse.csr_array((amount, (cell, shape)), (len(squares), len(shapes))))
    return sparse.vstack(parts, format="csr")


def _shared(shapes: Array, squares: Array, is_polygon: Bools) -> Floats:
    is_cut = ~shapely.contains(shapes, squares)
    squares[is_cut] = shapely.intersection(shapes[is_cut], squares[is_cut])
    return np.asarray(np.where(is_polygon, shapely.area(squares), shapely.length(squares)))


def distance_to(grid: Grid, shapes: Array) -> Floats:
    """Metres from each cell's centre to the nearest of some points, lines or polygons."""
    centres, distances = np.column_stack([grid.x, grid.y]), np.empty(grid.size)
    if not shapely.get_dimensions(shapes).any():
        sites = KDTree(shapely.get_coordinates(shapes))
        for cells in _batches(grid):
            distances[cells] = sites.query(centres[cells])[0]
        return distances
    tree = shapely.STRtree(shapes)
    for cells in _batches(grid):
        points = shapely.points(centres[cells])
        distances[cells] = tree.query_nearest(points, return_distance=True, all_matches=False)[1]
    return distances


def read_image(path: Path, grid: Grid) -> Floats:
    """A GeoTIFF averaged over the grid's rectangle, as bands by rows by columns, south row first.

    Pixels that it does not cover take its mean.
    """
    rows, columns = grid.shape
    placing = rasterio.Affine(grid.cell, 0, grid.left, 0, -grid.cell, grid.bounds[3])
    target = {"crs": grid.crs, "transform": placing, "width": columns, "height": rows}
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            source = rasterio.open(path, driver="GTiff")
        with source:
            if not source.crs:
                raise InputError(f"{path.name} has no coordinate system, so it cannot be placed.")
            if source.colorinterp[0] == ColorInterp.palette:
                raise InputError(
                    f"{path.name} has a palette. Save it as grey or as red, green and blue."
                )
            bands = [n for n, kind in enumerate(source.colorinterp, 1) if kind != ColorInterp.alpha]
            has_mask = len(bands) < source.count or source.nodata is not None
            with WarpedVRT(
                source, resampling=Resampling.average, add_alpha=not has_mask, **target
            ) as warped:
                image = warped.read(bands[:_BANDS]).astype(float)[:, ::-1]
                known = (
                    warped.read(warped.count) if source.nodata is None else warped.read_masks(1)
                )[::-1] > 0
    except RasterioError:
        raise InputError(f"{path.name} cannot be read as a GeoTIFF.") from None
    known &= np.isfinite(image).all(axis=0)
    if (covered := known[grid.mask].mean()) < 0.5:
        raise InputError(
            f"{path.name} covers only {covered:.0%} of the area. The guide must cover most of it."
        )
    return np.asarray(np.where(known, image, image[:, known].mean(axis=1)[:, None, None]))
