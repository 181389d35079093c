"""A sparse factor of the inverse of I + W^½ K W^½, where K is a field's covariance on a grid.

Each cell is regressed on its nearest earlier cells (Vecchia's approximation). The rows of those
regressions make a triangular G, and GᵀG is near that inverse.
"""

import math

import numpy as np

from crimescape.data import Grid
from crimescape.data.basics.arrays import Array, Floats, Ints

from ..cache import cached
from ..compiled import kernel

# Rows and columns from a cell: the earlier cells within √5, and last the cell itself.
STENCIL = np.array(
    [
        (-2, -1),
        (-2, 0),
        (-2, 1),
        (-1, -2),
        (-1, -1),
        (-1, 0),
        (-1, 1),
        (-1, 2),
        (0, -2),
        (0, -1),
        (0, 0),
    ]
)
_SIZE = len(STENCIL)
_TILE = 64  # cells factored abreast


@cached
def stencil_cells(grid: Grid) -> Ints:
    """Cells by places of the stencil. Where a place is off the grid, it is the cell itself."""
    own = np.arange(grid.size, dtype=np.int32)
    numbers = np.pad(grid.image(own, fill=-1), 2, constant_values=-1)
    rows, columns = np.nonzero(grid.mask)
    found = np.column_stack([numbers[rows + 2 + up, columns + 2 + east] for up, east in STENCIL])
    return np.where(found < 0, own[:, None], found).astype(np.uint32)


@kernel
def factor(cells: Ints, covariance: Floats, root: Floats) -> Array:
    """G's entries, laid out as `cells` is. `covariance` is among the places of the stencil."""
    gains = np.empty(cells.shape, dtype=np.float32)  # rounding only makes another G
    roots, solved = np.zeros((_SIZE, _TILE)), np.empty((_SIZE, _TILE))
    lower = np.empty((_SIZE, _SIZE, _TILE))  # a Cholesky factor, with its diagonal inverted
    for first in range(0, len(root), _TILE):
        count = min(_TILE, len(root) - first)
        for j in range(count):
            for a in range(_SIZE):
                cell = cells[first + j, a]
                roots[a, j] = root[cell] * (cell != first + j or a == _SIZE - 1)
        for a in range(_SIZE):
            for b in range(a + 1):
                for j in range(_TILE):
                    solved[0, j] = roots[a, j] * roots[b, j] * covariance[a, b]
                for c in range(b):
                    for j in range(_TILE):
                        solved[0, j] -= lower[a, c, j] * lower[b, c, j]
                for j in range(_TILE):
                    if a == b:
                        lower[a, a, j] = 1 / math.sqrt(1 + max(solved[0, j], 0.0))
                    else:
                        lower[a, b, j] = solved[0, j] * lower[b, b, j]
        for a in range(_SIZE - 1, -1, -1):
            for j in range(_TILE):
                solved[a, j] = a == _SIZE - 1
            for b in range(a + 1, _SIZE):
                for j in range(_TILE):
                    solved[a, j] -= lower[b, a, j] * solved[b, j]
            for j in range(_TILE):
                solved[a, j] *= lower[a, a, j]
        for j in range(count):
            for a in range(_SIZE):
                gains[first + j, a] = solved[a, j]
    return gains


@kernel
def multiply(cells: Ints, gains: Array, rows: Floats) -> None:
    """Replace each row by G times it. A cell's entry rests on no later one."""
    for row in rows:
        for i in range(len(cells) - 1, -1, -1):
            total = 0.0
            for a in range(_SIZE):
                total += gains[i, a] * row[cells[i, a]]
            row[i] = total


@kernel
def multiply_transposed(cells: Ints, gains: Array, rows: Floats) -> None:
    """Replace each row by Gᵀ times it."""
    for row in rows:
        for i in range(len(cells)):
            value, row[i] = row[i], 0.0
            for a in range(_SIZE):
                row[cells[i, a]] += gains[i, a] * value
