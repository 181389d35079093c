"""Smoothing whose cost does not depend on its width, for a blend's hundreds of maps.

A two-sided exponential filter, run three times along each axis, is close to a Gaussian and has
slightly longer tails.
"""

import math

import numpy as np

from crimescape.data import Grid
from crimescape.data.basics.arrays import Array, Ints

from ...compiled import kernel

_PASSES = 3
_BACKGROUND = 1e-18  # keeps the tails from becoming denormal numbers, which are very slow


class Spreader:
    def __init__(self, grid: Grid) -> None:
        self.shape = grid.shape
        row, column = np.nonzero(grid.mask)
        self.by_rows = (row * self.shape[1] + column).astype(np.uint32)
        self.by_columns = column * self.shape[0] + row

    def __call__(self, values: Array, sd: float) -> Array:
        """Spread each cell's value with a standard deviation of so many cells."""
        variance = sd**2 / _PASSES
        decay = np.float32((variance + 1 - math.sqrt(2 * variance + 1)) / variance)
        picture = np.full(self.shape, _BACKGROUND, dtype=np.float32)
        turned, spread = np.empty(self.shape[::-1], dtype=np.float32), np.empty_like(values)
        _scatter(values, self.by_rows, picture.reshape(-1))
        _filter(picture, decay)
        _turn(picture, turned)
        _filter(turned, decay)
        return np.asarray(turned.reshape(-1).take(self.by_columns, out=spread, mode="wrap"))


@kernel
def _scatter(values: Array, places: Ints, flat: Array) -> None:
    for cell in range(len(values)):
        flat[places[cell]] += values[cell]


@kernel
def _turn(picture: Array, turned: Array) -> None:
    """Transpose, in bands that stay in the processor's cache."""
    rows, columns = picture.shape
    for first in range(0, rows, 64):
        for column in range(columns):
            for row in range(first, min(first + 64, rows)):
                turned[column, np.uint32(row)] = picture[np.uint32(row), column]


@kernel
def _filter(picture: Array, decay: np.float32) -> None:
    """Down the rows and back up, as if zeros lay beyond both ends."""
    (rows, columns), rest = picture.shape, np.float32(1 - decay)
    for sweep in range(2 * _PASSES):
        first, step = (rows - 1, -1) if sweep % 2 else (0, 1)
        before, start = picture[first], np.float32(1 / (1 + decay) if sweep % 2 else rest)
        for column in range(columns):
            before[column] *= start
        for done in range(1, rows):
            line = picture[first + step * done]
            for column in range(columns):
                line[column] = rest * line[column] + decay * before[column]
            before = line
