"""Layers and images moved onto a grid."""

import warnings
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

from .arrays import Array, Floats
from .errors import InputError
from .grid import Grid

_BANDS = 3


def overlaps(grid: Grid, shapes: Array) -> Any:
    """A sparse matrix of cells by shapes: the area, or for a line the length, that they share."""
    squares = grid.squares()
    own = shapely.from_wkb(shapely.to_wkb(shapes))  # a query prepares them
    shape, cell = shapely.STRtree(squares).query(own, "intersects")
    shared = squares[cell]
    is_cut = ~shapely.contains(own[shape], shared)
    shared[is_cut] = shapely.intersection(own[shape[is_cut]], shared[is_cut])
    amount = np.where(
        shapely.get_dimensions(shapes)[shape] == 2, shapely.area(shared), shapely.length(shared)
    )
    return sparse.csr_array((amount, (cell, shape)), (grid.size, len(shapes)))


def distance_to(grid: Grid, shapes: Array) -> Floats:
    """Metres from each cell's centre to the nearest of some points, lines or polygons."""
    centres = np.column_stack([grid.x, grid.y])
    if not shapely.get_dimensions(shapes).any():
        return np.asarray(KDTree(shapely.get_coordinates(shapes)).query(centres)[0])
    tree = shapely.STRtree(shapes)
    return np.asarray(
        tree.query_nearest(shapely.points(centres), return_distance=True, all_matches=False)[1]
    )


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
