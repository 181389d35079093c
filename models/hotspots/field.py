"""A Gaussian field on a grid, and solves with it, by fast Fourier transforms."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.linalg import eigh_tridiagonal

from crimescape.data import Grid
from crimescape.data.basics.arrays import Floats
from crimescape.data.spatial.grid import GridSize

from ..compiled import chunks
from ..progress import check_cancelled

_REACH = 7  # length scales at which the covariance is under a ten-thousandth
_MOST_STEPS = 500
_MOST_PIXELS = 1_000_000  # transformed at once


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

    def _filter(self, pictures: Floats, gains: Floats) -> Floats:
        rows = np.empty((len(pictures), len(self.places)))
        for part in chunks(len(pictures), max(1, _MOST_PIXELS // pictures.shape[1])):
            check_cancelled()
            spectra = fft.rfft2(pictures[part].reshape(-1, *self.shape))
            filtered = fft.irfft2(spectra * gains, self.shape)
            rows[part] = filtered.reshape(len(spectra), -1).take(self.places, axis=1)
        return rows

    def field_times(self, rows: Floats) -> Floats:
        pictures = np.zeros((len(rows), math.prod(self.shape)))
        pictures[:, self.places] = rows
        return self._filter(pictures, self.spectrum)

    def times(self, rows: Floats) -> Floats:
        return np.asarray(self.field_times(rows) + rows @ self.linear.T @ self.linear)

    def draw_fields(self, count: int, rng: np.random.Generator) -> Floats:
        return self._filter(
            rng.standard_normal((count, math.prod(self.shape))), np.sqrt(self.spectrum)
        )


@dataclass
class System:
    """B = I + W^½ K W^½, solved by conjugate gradients.

    The preconditioner is a diagonal plus the linear term, whose few huge eigenvalues would
    otherwise cost most of the steps.
    """

    prior: LatentPrior
    root: Floats  # W^½

    def __post_init__(self) -> None:
        self.diagonal = 1 + self.prior.sd**2 * self.root**2
        self.low = self.prior.linear * self.root
        self.core = np.eye(len(self.low)) + self.low / self.diagonal @ self.low.T
        self.correction = np.linalg.solve(self.core, self.low / self.diagonal)

    def _precondition(self, rows: Floats) -> Floats:
        scaled = rows / self.diagonal
        return np.asarray(scaled - scaled @ self.low.T @ self.correction)

    def solve(
        self, rows: Floats, tolerance: float, steps: list[tuple[Floats, Floats]] | None = None
    ) -> Floats:
        """B⁻¹ of each row. `steps` collects the coefficients, which are a Lanczos process's."""
        solution, residual = np.zeros(rows.shape), rows.copy()
        direction = self._precondition(residual)
        size = first = np.vecdot(residual, direction) + 1e-300
        for _ in range(_MOST_STEPS):
            check_cancelled()
            image = direction + self.root * self.prior.times(self.root * direction)
            length = size / (np.vecdot(direction, image) + 1e-300)
            solution += length[:, None] * direction
            residual -= length[:, None] * image
            scaled = self._precondition(residual)
            previous, size = size, np.vecdot(residual, scaled) + 1e-300
            direction = scaled + (size / previous)[:, None] * direction
            if steps is not None:
                steps.append((length, size / previous))
            if (size < tolerance**2 * first + 1e-290).all():
                break
        return solution

    def log_determinant(self, signs: Floats) -> float:
        """By Lanczos quadrature (Gardner et al. 2018), from rows of random signs, which have an
        entry for each cell and then for each linear term."""
        cells = len(self.root)
        probes = signs[:, :cells] * np.sqrt(self.diagonal) + signs[:, cells:] @ self.low
        steps: list[tuple[Floats, Floats]] = []
        self.solve(probes, 0.03, steps)
        lengths, ratios = np.moveaxis(np.array(steps), 0, 2)
        sizes, estimates = np.vecdot(probes, self._precondition(probes)), []
        for size, length, ratio in zip(sizes, lengths, ratios, strict=True):
            main = 1 / length + np.append(0, ratio[:-1] / length[:-1])
            values, vectors = eigh_tridiagonal(main, np.sqrt(ratio[:-1]) / length[:-1])
            estimates.append(size * vectors[0] ** 2 @ np.log(values))
        return float(
            np.log(self.diagonal).sum() + np.linalg.slogdet(self.core)[1] + np.mean(estimates)
        )
