"""Distance decay, and its integrals over a grid (O'Leary 2009, eqs. 3.6, 3.7 and 3.9).

A Gaussian's integral over a grid is two matrix products, in which every term is positive, so even
the smallest results keep all their digits. An FFT's round-off, raised to the power of minus the
number of crimes, would move the peak. The exponential is a mixture of Gaussians of many widths.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, ndtr

from crimescape.data import Grid
from crimescape.data.basics.arrays import Floats, Ints

from ..compiled import on_threads

_RUNG = 0.25  # between the mixture's log variances
_TINY = 1e-145  # smaller factors are dropped, since their products would be slow subnormals


@dataclass(frozen=True)
class Decay:
    """D(d, α) = exp(log_height(α) − rate(α) · d^power), a density over the plane with mean α."""

    power: int

    def rate(self, alpha: Floats) -> Floats:
        return math.pi / (4 * alpha**2) if self.power == 2 else 2 / alpha

    def log_height(self, alpha: Floats) -> Floats:
        return np.asarray(np.log((1 / 4 if self.power == 2 else 2 / math.pi) / alpha**2))

    def within(self, distance: Floats, alpha: Floats) -> Floats:
        """The chance that a trip is no longer than this."""
        chance: Floats = gammainc(2 / self.power, self.rate(alpha) * distance**self.power)
        return chance

    @property
    def negligible(self) -> float:
        """D at 20 times α, over D at zero. No offender is taken to travel further."""
        return math.exp(-float(self.rate(np.array(1.0))) * 20**self.power)

    def gaussians(self, alphas: Floats, cell: float) -> tuple[Floats, Floats | None]:
        """Standard deviations, and each α's weights on them; None where each α has its own."""
        if self.power == 2:
            return alphas * math.sqrt(2 / math.pi), None
        # The variance of the mixture's Gaussians is gamma distributed, with shape 3/2.
        scale = alphas**2 / 2
        lowest = min(cell**2 / 50, scale.min() / 20)
        variances = np.exp(np.arange(math.log(lowest), math.log(45 * scale.max()), _RUNG))
        ratio = variances / scale[:, None]
        weights = _RUNG * ratio**1.5 * np.exp(-np.minimum(ratio, 200)) / math.gamma(1.5)
        weights[:, 0] += np.maximum(1 - weights.sum(axis=1), 0)
        return np.sqrt(variances), np.where(ratio < 200, weights, 0)


DECAYS = {"normal": Decay(2), "exponential": Decay(1)}


def reachable(
    decay: Decay, alphas: Floats, targets: Grid, picture: Floats, anchors: Grid
) -> Floats:
    """∫ D(|x − z|, α) G(x) dx at each anchor cell's centre z, as an array of α by cells."""
    rows, columns = np.flatnonzero(picture.any(axis=1)), np.flatnonzero(picture.any(axis=0))
    used = picture[np.ix_(rows, columns)]
    sds, weights = decay.gaussians(alphas, targets.cell)
    result = np.empty((len(sds), anchors.size))
    half = anchors.cell / 2
    steps = (
        half_steps(anchors.row_y, targets.row_y[rows], half),
        half_steps(anchors.column_x, targets.column_x[columns], half),
    )

    def convolve(index: int) -> None:
        up, across = (_shares(step, half, targets.cell, sds[index]) for step in steps)
        result[index] = (up @ used @ across.T)[anchors.mask]

    on_threads(convolve, range(len(sds)))
    return result if weights is None else weights @ result


def reachable_cell(
    decay: Decay, alphas: Floats, cell: float, multiple: int, shape: tuple[int, int]
) -> Floats:
    """`reachable` for one target cell that is `multiple` anchor cells wide, by α and by the whole
    anchor cells that lie between the two centres, up and across."""
    sds, weights = decay.gaussians(alphas, multiple * cell)
    steps = 2 * np.arange(max(shape)) + (multiple + 1) % 2
    shares = np.array([_shares(steps, cell / 2, multiple * cell, sd) for sd in sds])
    result = np.empty((len(alphas), *shape))

    def mix(index: int) -> None:
        own = np.eye(len(sds))[index] if weights is None else weights[index]
        used = np.flatnonzero(own)
        up = shares[used, : shape[0]] * own[used, None]
        up[up < _TINY] = 0
        np.dot(up.T, shares[used, : shape[1]], out=result[index])

    on_threads(mix, range(len(alphas)))
    return result


def spread_out(
    decay: Decay, alphas: Floats, anchors: Grid, amounts: Floats, targets: Grid
) -> Floats:
    """Σ amount(α, z) ∫ D(|x − z|, α) dx over each target cell: the transpose of `reachable`."""
    sds, weights = decay.gaussians(alphas, targets.cell)
    amounts = amounts if weights is None else weights.T @ amounts
    half = anchors.cell / 2
    north = half_steps(anchors.row_y, targets.row_y, half)
    east = half_steps(anchors.column_x, targets.column_x, half)

    def convolve(index: int) -> Floats:
        picture = anchors.image(amounts[index], fill=0)
        rows, columns = np.flatnonzero(picture.any(axis=1)), np.flatnonzero(picture.any(axis=0))
        up = _shares(north[rows], half, targets.cell, sds[index])
        across = _shares(east[columns], half, targets.cell, sds[index])
        values: Floats = (up.T @ picture[np.ix_(rows, columns)] @ across)[targets.mask]
        return values

    return np.asarray(
        np.sum(on_threads(convolve, np.flatnonzero(amounts.any(axis=1)).tolist()), axis=0)
    )


def half_steps(anchors: Floats, targets: Floats, half: float) -> Ints:
    """The gaps between centres along one axis. Target cells are whole multiples of anchor cells,
    so every gap is a whole number of half anchor cells."""
    steps: Ints = np.rint(np.abs(anchors[:, None] - targets) / half).astype(np.intp)
    return steps


def _shares(steps: Ints, half: float, cell: float, sd: float) -> Floats:
    """The share of a Gaussian that falls in a cell so many steps away, along one axis."""
    distances = np.arange(steps.max() + 1) * half
    shares: Floats = ndtr((cell / 2 - distances) / sd) - ndtr((-cell / 2 - distances) / sd)
    shares[shares < _TINY] = 0
    return shares.take(steps)
