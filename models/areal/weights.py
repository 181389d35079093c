"""Who is whose neighbour."""

from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from crimescape.data import Grid, Study
from crimescape.data.basics.arrays import Floats, Ints

from ..cache import cached
from ..compiled import chunks, on_threads
from .counts import areas_of

Sparse = Any  # a SciPy CSR array

WEIGHTS = {
    "queen": "Queen: touching",
    "rook": "Rook: sharing an edge",
    "knn": "Nearest neighbours",
    "inverse": "Inverse distance squared",
}
WEIGHTS_IN_WORDS = {  # as they stand before "weights" in a sentence
    "queen": "queen",
    "rook": "rook",
    "knn": "nearest neighbours",
    "inverse": "inverse distance squared",
}
_TOUCHING = 0.05  # metres; neighbours in real files often share no vertex
_SHARED_EDGE = 1.0


def default_neighbours(kind: str, places: int) -> int:
    """Inverse-distance weights reach every place where there are few, and else the nearest."""
    return min(places - 1, 8 if kind == "knn" else places if places <= 300 else 48)


def contiguity(study: Study, used: Ints, kind: str = "queen") -> Sparse:
    """Binary weights among these areas."""
    return _contiguity(study, kind)[used][:, used].sorted_indices()


@cached
def _contiguity(study: Study, kind: str) -> Sparse:
    shapes = shapely.from_wkb(shapely.to_wkb(areas_of(study).shapes))  # queries prepare them
    if kind == "rook":
        first, second = sparse.triu(_contiguity(study, "queen")).nonzero()
        grown = shapely.buffer(shapes, _TOUCHING, join_style="bevel")
        shared = shapely.length(
            shapely.intersection(shapely.boundary(shapes)[first], grown[second])
        )
        first, second = first[shared > _SHARED_EDGE], second[shared > _SHARED_EDGE]
    else:
        first, second = shapely.STRtree(shapes).query(shapes, "dwithin", distance=_TOUCHING)
        first, second = first[first < second], second[first < second]
    return symmetric(first, second, len(shapes))


@cached
def by_distance(points: Floats, kind: str, neighbours: int) -> Sparse:
    """Weights on each point's nearest others: equal, or by inverse distance squared."""
    tree, shape = KDTree(points), (len(points), neighbours + 1)
    gaps, nearest = np.empty(shape), np.empty(shape, dtype=np.intp)

    def find(part: slice) -> None:
        gaps[part], nearest[part] = tree.query(points[part], range(1, neighbours + 2))

    on_threads(find, chunks(len(points), 1_000_000 // neighbours))
    is_other = nearest != np.arange(len(points))[:, None]
    is_other[is_other.all(axis=1), -1] = False  # among coincident points, it may not come first
    weights = np.maximum(gaps[is_other], 1.0) ** (-2.0 if kind == "inverse" else 0.0)
    starts = np.arange(0, len(weights) + 1, neighbours)
    return sparse.csr_array((weights, nearest[is_other], starts), (len(points),) * 2)


def row_standardised(weights: Sparse) -> Sparse:
    scaled = weights.copy()
    scaled.data /= np.repeat(weights.sum(axis=1), np.diff(weights.indptr))
    return scaled


def cell_contiguity(grid: Grid, kind: str) -> Sparse:
    """Binary weights among a grid's cells."""
    tree = KDTree(np.column_stack([grid.x, grid.y]))
    first, second = tree.query_pairs(
        (1.5 if kind == "queen" else 1.1) * grid.cell, output_type="ndarray"
    ).T
    return symmetric(first, second, grid.size)


def symmetric(first: Ints, second: Ints, size: int) -> Sparse:
    links = sparse.csr_array((np.ones(len(first)), (first, second)), (size, size))
    return links + links.T
