"""How far counts stray from their predictions when nothing is done.

Every variance here but a cell's own is relative: it is over the square of the expected count.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from crimescape.data.basics.arrays import Floats, Ints

from .history import Cells

_BUSY = 20.0  # incidents, over which a block gains no more weight
_LEAST = 0.01  # added to a relative variance that weights, so that no one round decides


@dataclass(frozen=True, eq=False)
class Noise:
    """Of cells alone, and together with those nearby."""

    cells: Cells
    terms: Floats  # of the dispersion
    shared: Floats  # the relative covariance of two cells that first meet in each size of block

    @classmethod
    def of(cls, cells: Cells, pairs: list[tuple[Floats, Floats]]) -> "Noise":
        """From each round's predicted and actual counts by cell."""
        gram, target, sums = 1e-3 * np.eye(3), np.zeros(3), np.zeros((2, len(cells.blocks)))
        for predicted, actual in pairs:
            is_used = predicted > 0.02
            mean, squares = predicted[is_used], (actual - predicted)[is_used] ** 2
            powers = _powers(mean)
            weighted = powers / (1 + 0.1 * mean) ** 2
            gram += (weighted * mean) @ powers.T
            target += weighted @ (squares - mean)
            sums += _pair_sums(cells, predicted, actual - predicted)
        root = np.linalg.cholesky(gram)
        terms = nnls(root.T, np.linalg.solve(root, target))[0]
        return cls(cells, terms, np.maximum(sums[0] / np.maximum(sums[1], 1e-9), 0))

    def dispersion(self, predicted: Floats) -> Floats:
        """Each cell's variance, as a multiple of Poisson's."""
        return np.asarray(1 + self.terms @ _powers(predicted))

    def together(self, shares: Floats) -> float:
        """Of a contrast: one area's shares by cell, less another's."""
        squares = [np.square(np.bincount(block, shares)).sum() for block in self.cells.blocks]
        return float(self.shared @ np.maximum(np.diff([shares @ shares, *squares]), 0))


def _powers(mean: Floats) -> Floats:
    return np.array([np.ones(len(mean)), np.sqrt(mean), mean])


def _pair_sums(cells: Cells, predicted: Floats, errors: Floats) -> Floats:
    """Weighted products of errors, and of predictions, over the pairs that first meet in a block.

    Busy blocks count alike. Otherwise the one that holds most of a city's crime would decide, and
    it strays little from a total that it makes itself.
    """
    sums, values = [], np.array([errors, predicted])
    inner = values**2
    for block in cells.blocks:
        totals = np.array([np.bincount(block, row) for row in values])[:, block]
        outer = values * totals
        sums.append((outer - inner) @ (1 / (totals[1] + _BUSY) ** 2))
        inner = outer
    return np.array(sums).T


@dataclass(frozen=True)
class Tally:
    """An area's predicted and actual count, and the variance if its cells strayed alone."""

    predicted: float
    actual: float
    variance: float

    @property
    def relative(self) -> float:
        return self.variance / self.predicted**2


def miss(area: Tally, comparison: Tally) -> tuple[float, float] | None:
    """An area's relative error, and the part of its square that cells alone would give.

    It is taken between square roots, so that a halving counts nearly as much as a doubling.
    """
    if min(area.predicted, comparison.predicted, comparison.actual) <= 0:
        return None
    expected = area.predicted / comparison.predicted * comparison.actual
    return 2 * (np.sqrt((area.actual + 0.25) / expected) - 1), area.relative + comparison.relative


def excess(misses: list[tuple[float, float]]) -> float:
    """The variance of some errors, beyond what cells alone would give. A bias counts too."""
    if not misses:
        return 0.0
    errors, alone = np.array(misses).T
    return max(0.0, float(np.average(errors**2 - alone, weights=(alone + _LEAST) ** -2)))


def unevenness(block: Ints, predicted: Floats, actual: Floats, variance: Floats) -> float:
    """The variance of an area's count, as the disagreement of its blocks shows it.

    A wave of thefts at one car park moves one block, and an operation moves most of them. This is
    a cluster-robust variance, less what cells alone would give, and it is not relative.
    """
    if predicted.sum() <= 0:
        return 0.0
    sums = [np.bincount(block, values) for values in (predicted, actual, variance)]
    predicted, actual, variance = np.array(sums, dtype=float)
    ratio, others = actual.sum() / predicted.sum(), 1 - predicted / predicted.sum()
    squares = (actual - ratio * predicted) ** 2 - ratio * others * variance
    found = max(0.0, float((squares / np.maximum(others, 0.25)).sum()))
    return float(found / min(1, (actual.sum() + 1) / (predicted.sum() + 1)))
