"""A Gaussian field on a grid, and solves with it, by fast Fourier transforms."""

import math

import numpy as np
from scipy import fft
from scipy.linalg import eigh_tridiagonal
from scipy.spatial.distance import cdist

from crimescape.data import Grid
from crimescape.data.basics.arrays import Floats
from crimescape.data.spatial.grid import GridSize

from ..compiled import chunks
from ..progress import check_cancelled
from .field_factor import STENCIL, factor, multiply, multiply_transposed, stencil_cells

_REACH = 7  # length scales at which the covariance is under a ten-thousandth
_MOST_STEPS = 500
_MOST_PIXELS = 100_000  # transformed at once; more would not stay in the processor's cache


def matern(distance: Floats, sd: float, length: float) -> Floats:
    """The Matérn 3/2 covariance."""
    scaled = math.sqrt(3) * distance / length
    return np.asarray(sd**2 * (1 + scaled) * np.exp(-scaled))


def padded_shape(grid: Grid | GridSize, length: float) -> list[int]:
    pad = math.ceil(_REACH * length / grid.cell)
    return [max(size, pad) + pad for size in grid.shape]


class LatentPrior:
    """The prior of the log intensity: a linear term with normal coefficients, plus the field.

    Vectors are rows, with an entry per cell. The grid is padded so that nothing wraps round.
    """

    def __init__(self, grid: Grid, linear: Floats, sd: float, length: float) -> None:
        """`linear` is the terms by cells, each times its coefficient's prior standard deviation."""
        self.grid, self.linear, self.sd = grid, linear, sd
        self.shape = tuple(
            fft.next_fast_len(size, real=True) for size in padded_shape(grid, length)
        )
        up, across = (
            np.minimum(np.arange(size), size - np.arange(size)) * grid.cell for size in self.shape
        )
        self.spectrum = fft.rfft2(matern(np.hypot(up[:, None], across), sd, length)).real.clip(0)
        self.places = np.ravel_multi_index(np.nonzero(grid.mask), self.shape)
        self.stencil_cells = stencil_cells(grid)
        self.stencil_covariance = matern(cdist(STENCIL, STENCIL) * grid.cell, sd, length)

    def _parts(self, count: int) -> list[slice]:
        return chunks(count, max(1, _MOST_PIXELS // math.prod(self.shape)))

    def _filter(self, pictures: Floats, gains: Floats) -> Floats:
        check_cancelled()
        spectra = fft.rfft2(pictures.reshape(-1, *self.shape))
        spectra *= gains
        spectra = fft.ifft(spectra, axis=1, overwrite_x=True)[:, : self.grid.shape[0]]
        filtered = fft.irfft(spectra, self.shape[1])
        return np.asarray(filtered.reshape(len(pictures), -1).take(self.places, axis=1))

    def field_times(self, rows: Floats) -> Floats:
        products = np.empty(rows.shape)
        for part in self._parts(len(rows)):
            pictures = np.zeros((len(rows[part]), math.prod(self.shape)))
            for picture, row in zip(pictures, rows[part], strict=True):
                picture[self.places] = row
            products[part] = self._filter(pictures, self.spectrum)
        return products

    def times(self, rows: Floats) -> Floats:
        return np.asarray(self.field_times(rows) + rows @ self.linear.T @ self.linear)

    def draw_fields(self, count: int, rng: np.random.Generator) -> Floats:
        fields, gains = np.empty((count, len(self.places))), np.sqrt(self.spectrum)
        for part in self._parts(count):
            noise = rng.standard_normal((len(fields[part]), math.prod(self.shape)))
            fields[part] = self._filter(noise, gains)
        return fields


class Preconditioner:
    """Near the inverse of B = I + W^½ K W^½, as SᵀS.

    S is a sparse factor for the field, and then an exact one for the linear term, whose few huge
    eigenvalues would otherwise cost most of the steps.
    """

    def __init__(self, prior: LatentPrior, root: Floats) -> None:
        self.cells = prior.stencil_cells
        self.gains = factor(self.cells, prior.stencil_covariance, root)
        self.low = np.multiply(prior.linear, root, order="C")
        multiply(self.cells, self.gains, self.low)
        values, vectors = np.linalg.eigh(self.low @ self.low.T)
        roots = np.sqrt(1 + values.clip(0))
        self.core = vectors / (roots * (1 + roots)) @ vectors.T
        self.log_determinant = 2 * (
            np.log(roots).sum() - np.log(self.gains[:, -1], dtype=float).sum()
        )

    def _excess(self, rows: Floats) -> Floats:
        """What each row loses when multiplied by the inverse square root of I + lowᵀ low."""
        return np.asarray(rows @ self.low.T @ self.core @ self.low)

    def whiten(self, rows: Floats) -> Floats:
        """S times each row, in place."""
        multiply(self.cells, self.gains, rows)
        rows -= self._excess(rows)
        return rows

    def restore(self, rows: Floats) -> Floats:
        """Sᵀ times each row."""
        restored = rows - self._excess(rows)
        multiply_transposed(self.cells, self.gains, restored)
        return restored


class System:
    """B = I + W^½ K W^½, solved by conjugate gradients on S B Sᵀ, which is near the identity."""

    def __init__(self, prior: LatentPrior, root: Floats) -> None:
        """`root` is W^½."""
        self.prior, self.root, self.near = prior, root, Preconditioner(prior, root)

    def solve(self, rows: Floats, tolerance: float) -> Floats:
        """B⁻¹ of each row."""
        return self._iterate(self.near.whiten(rows.copy()), tolerance)[0]

    def _iterate(self, residual: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """From whitened rows. Also gives the coefficients, which are a Lanczos process's."""
        solution, direction, steps = np.zeros(residual.shape), residual.copy(), []
        size = first = np.vecdot(residual, residual) + 1e-300
        for _ in range(_MOST_STEPS):
            check_cancelled()
            move = self.near.restore(direction)
            image = self.near.whiten(move + self.root * self.prior.times(self.root * move))
            length = size / (np.vecdot(direction, image) + 1e-300)
            solution += length[:, None] * move
            residual -= length[:, None] * image
            previous, size = size, np.vecdot(residual, residual) + 1e-300
            steps.append((length, size / previous))
            if (size < tolerance**2 * first + 1e-290).all():
                break
            direction *= (size / previous)[:, None]
            direction += residual
        return solution, np.array(steps)

    def log_determinant(self, signs: Floats) -> float:
        """By Lanczos quadrature (Gardner et al. 2018), from rows of random signs."""
        lengths, ratios = np.moveaxis(self._iterate(signs.copy(), 0.01)[1], 0, 2)
        estimates = []
        for length, ratio in zip(lengths, ratios, strict=True):
            main = 1 / length + np.append(0, ratio[:-1] / length[:-1])
            values, vectors = eigh_tridiagonal(main, np.sqrt(ratio[:-1]) / length[:-1])
            estimates.append(len(self.root) * vectors[0] ** 2 @ np.log(values))
        return float(self.near.log_determinant + np.mean(estimates))
