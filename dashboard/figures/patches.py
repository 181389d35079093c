"""A surface as it may be shared. One that follows the incidents closely is a map of their homes."""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import ndimage

from crimescape.data import Grid, Selection
from crimescape.data.basics.arrays import Array, Bools
from crimescape.data.basics.cautions import Essential
from crimescape.data.records.precision import Placing
from crimescape.data.spatial.geometry import snapped

from .kinds import Cells, Map, Points

A_FEW_HOMES = 10_000.0  # square metres
_MESH = 150.0  # metres, to which a number is moved where places are exact


def has_exact_places(selection: Selection) -> bool:
    precision = selection.study.precision
    return not precision or precision.kind == Placing.EXACT


def large_patches(grid: Grid, chosen: Bools, selection: Selection, smallest: int) -> Bools:
    """The chosen cells, less each patch that has too few incidents or could be a few homes."""
    if smallest <= 1:
        return chosen
    patch = ndimage.label(grid.image(chosen, fill=False))[0][grid.mask]
    is_kept = np.bincount(patch, selection.counts(grid)) >= smallest
    if has_exact_places(selection):
        is_kept &= np.bincount(patch) * grid.cell**2 >= A_FEW_HOMES
    return np.asarray(chosen & is_kept[patch])


def without_small_patches(figure: Map, smallest: int, selection: Selection) -> Map:
    """Each small patch takes the class around it. The lowest class must be clear."""
    assert isinstance(figure.layer, Cells)
    grid, classes = figure.layer.grid, figure.classified()
    kept: Array = np.minimum(classes, 0)
    for level in range(1, int(classes.max()) + 1):
        kept = kept + large_patches(grid, classes >= level, selection, smallest)
    points = figure.points
    if smallest > 1 and has_exact_places(selection):
        points = tuple(_on_the_mesh(own, grid, kept) for own in points)
    shared = replace(figure, classes=kept.astype(np.int8), points=points)
    return with_patches_note(shared, smallest) if (kept != classes).any() else shared


def with_patches_note(figure: Map, smallest: int) -> Map:
    note = f"Not drawn, but counted: patches of under {smallest} incidents, or of a few homes."
    return replace(figure, notes=(*figure.notes, Essential(note)))


def _on_the_mesh(points: Points, grid: Grid, classes: Array) -> Points:
    """The numbers of hot spots, less those whose patches are not drawn."""
    is_drawn = classes[grid.locate(points.x, points.y)] > 0
    x, y = (snapped(axis[is_drawn], _MESH) for axis in (points.x, points.y))
    return replace(points, x=x, y=y, labels=(), captions=tuple(compress(points.captions, is_drawn)))
