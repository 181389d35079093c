"""What a regression leaves unexplained: each place's own noise, and a field that places share.

The field's size and range are poorly known from one map, so none is picked. Each of a lattice of
them is weighted by its restricted likelihood, which allows for what the covariates have absorbed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import softmax

from crimescape.data.basics.arrays import Floats, Ints

from ..progress import check_cancelled
from .patches import patches_of

PATCHES = 128
_RATIOS = np.geomspace(1e-3, 1e4, 36)  # of the field's variance to a typical patch's own
_USUAL_SIZE = 0.5  # the prior median of the field's standard deviation over the map
_OUTLYING = 4.0  # robust standard deviations


@dataclass(frozen=True, eq=False)
class Residuals:
    """A regression's misses at some places, as shares of the expected count."""

    points: Floats
    matrix: Floats  # places by terms, with the intercept
    values: Floats
    mean: Floats  # the expected counts
    weight: Floats  # the inverse of each value's variance under the model

    @classmethod
    def of_counts(
        cls, points: Floats, matrix: Floats, count: Floats, mean: Floats, theta: float = math.inf
    ) -> Self:
        """`theta` is the negative binomial's shape."""
        mean = np.maximum(mean, 1e-12)
        return cls(points, matrix, count / mean - 1, mean, mean / (1 + mean / theta))

    def at(self, places: Ints) -> "Residuals":
        parts = (self.points, self.matrix, self.values, self.mean, self.weight)
        return Residuals(*(part[places] for part in parts))

    def own_variance(self) -> Floats:
        """Poisson noise, and what more sets a place apart from the next. Only its shape matters."""
        sample = slice(None, None, len(self.points) // 5000 + 1)
        other = KDTree(self.points).query(self.points[sample], 2)[1][:, 1]
        chance = 1 / self.mean[sample] + 1 / self.mean[other]
        squares, extra = np.square(self.values[sample] - self.values[other]), 0.0
        for _ in range(5):
            expected = chance + 2 * extra
            excess = np.minimum(squares, _OUTLYING**2 * expected) - chance
            extra = max(float(np.average(excess, weights=expected**-2)) / 2, 0.0)
        return np.asarray(1 / self.mean + extra)


def correlation(distance: Floats, length: float) -> Floats:
    """Matérn's, with smoothness 3/2."""
    scaled = math.sqrt(3) * distance / length
    return np.asarray((1 + scaled) * np.exp(-scaled))


class Patched:
    """Residuals averaged over patches, which are few enough for dense algebra."""

    def __init__(self, residuals: Residuals, own_variance: Floats) -> None:
        weight, size = residuals.weight, len(residuals.weight)
        count = max(PATCHES, 4 * residuals.matrix.shape[1])
        self.patch = patches_of(residuals.points, weight, count)
        share = weight / np.bincount(self.patch, weight)[self.patch]
        averaging = sparse.csr_array((share, (self.patch, np.arange(size))))
        centres = averaging @ residuals.points
        spread = averaging @ np.square(residuals.points - centres[self.patch]).sum(axis=1)
        squares = cdist(centres, centres, "sqeuclidean")
        self.spacing = max(float(np.median(np.sqrt(np.partition(squares, 1)[:, 1]))), 1.0)
        self.width = max(math.sqrt(squares.max()), 2 * self.spacing)
        self.distances = np.sqrt(squares + spread + spread[:, None])
        self.lumpiness = averaging @ share  # 1 for a patch of one place
        self.own = averaging @ (share * own_variance)
        self.matrix = averaging @ residuals.matrix
        # One address with very many incidents must not pass for noise everywhere.
        values = averaging @ residuals.values
        typical = float(np.quantile(np.abs(values) / np.sqrt(self.own), 0.9)) / 1.645
        limit = _OUTLYING * max(typical, 1) * np.sqrt(self.own)
        self.values = values.clip(-limit, limit)

    def sums(self, rows: Floats) -> Floats:
        """Rows over places, as rows over patches."""
        return np.array([np.bincount(self.patch, row) for row in rows])

    def field(self, length: float) -> Floats:
        """The covariance of the patches' means of a field of variance 1."""
        shared = correlation(self.distances, length)
        return np.asarray(shared + np.diag(self.lumpiness * (1 - shared.diagonal())))

    @cached_property
    def contrasts(self) -> Floats:
        """Columns that no covariate affects, and whose own noise is white."""
        root = np.sqrt(self.own)[:, None]
        return np.asarray(null_space((self.matrix / root).T) / root)

    def spectrum(self, length: float) -> tuple[Floats, Floats]:
        """For independent contrasts: the variance of such a field, and the squared residual."""
        check_cancelled()
        variances, vectors = np.linalg.eigh(self.contrasts.T @ self.field(length) @ self.contrasts)
        return variances.clip(0), np.square(self.values @ self.contrasts @ vectors)


@dataclass(frozen=True, eq=False)
class Noise:
    """The candidates, as lengths by sizes. The covariance is `own` times each place's own variance,
    plus `shared` times the correlation at that length."""

    lengths: Floats
    own: Floats
    shared: Floats
    chance: Floats
    contrasts: int  # that it was learned from


def fit_noise(parts: Sequence[Patched]) -> Noise:
    """The parts are taken as independent views of the same noise. The first is the whole map."""
    shortest, longest = min(part.spacing for part in parts), 4 * parts[0].width
    lengths = np.geomspace(shortest, longest, 1 + round(math.log(longest / shortest, 2.3)))
    own, shared, heights = np.empty((3, len(lengths), len(_RATIOS)))
    for index, length in enumerate(lengths):
        variances, squares = np.hstack([part.spectrum(length) for part in parts])
        field = parts[0].field(length)
        on_map = max(field.diagonal().mean() - field.mean(), 1e-9)  # a long field varies less
        ratios = _RATIOS * np.median(parts[0].own) / on_map
        totals = 1 + np.outer(ratios, variances)
        own[index] = np.maximum((squares / totals).mean(axis=1), 1e-12)
        shared[index] = own[index] * ratios
        size = np.sqrt(shared[index] * on_map) / _USUAL_SIZE
        heights[index] = -(np.log(totals).sum(axis=1) + len(squares) * np.log(own[index])) / 2
        heights[index] += np.log(size / (1 + size**2))  # a half-Cauchy prior
    return Noise(lengths, own, shared, softmax(heights), len(squares))
