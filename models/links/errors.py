"""Errors, intervals and tests of coefficients that allow for spatial dependence."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import stdtr, stdtrit

from crimescape.data.basics.arrays import Bools, Floats

from ..budget import MB, Cost
from ..workload import MICRO
from .noise import Patched, Residuals, fit_noise

LEVEL = 0.05
_SEEN_FREEDOM = 20  # about that of a sum over neighbourhoods of patches
_BLUR, _MOST_PIXELS = 3.0, 300  # pixels: the kernel's standard deviation, and the image's side


@dataclass(frozen=True, eq=False)
class Links:
    """Coefficients, each with an error that is itself known to `freedom` degrees of freedom.

    `tested` marks the covariates. `tries` is how many were looked at, those dropped included.
    """

    estimates: Floats
    errors: Floats
    freedom: Floats
    tested: Bools
    tries: int

    @property
    def margin(self) -> Floats:
        """Half of each 95% interval."""
        return np.asarray(stdtrit(self.freedom, 1 - LEVEL / 2) * self.errors)

    @property
    def p(self) -> Floats:
        return np.asarray(2 * stdtr(self.freedom, -np.abs(self.estimates / self.errors)))

    @property
    def clear(self) -> Bools:
        """By Holm's (1979) rule, so that chance makes any link clear in 5% of fits at most."""
        p = np.where(self.tested, self.p, np.inf).ravel()
        order = np.argsort(p)[: self.tested.sum()]
        clear = np.zeros(len(p), dtype=bool)
        clear[order] = np.logical_and.accumulate(
            p[order] * (self.tries - np.arange(len(order))) < LEVEL
        )
        return clear.reshape(self.tested.shape)

    def strongest(self, scale: Floats | float = 1.0) -> int | None:
        """The clear link whose estimate, times `scale`, is largest. It is a flat index."""
        if not self.clear.any():
            return None
        return int(np.where(self.clear, np.abs(self.estimates * scale), -1).argmax())


def spatial_errors(
    residuals: Residuals, influence: Floats | None = None, change: Floats | None = None
) -> tuple[Floats, Floats]:
    """Each coefficient's standard error, and its degrees of freedom.

    `influence` is how far each residual moves each coefficient, as terms by places; by default,
    as in a generalised linear model. `change` maps the coefficients to those that are wanted.
    """
    matrix = residuals.matrix
    if len(matrix) < matrix.shape[1] + 2:  # nothing is left over to measure the noise by
        return np.full(matrix.shape[1], np.inf), np.ones(matrix.shape[1])
    if influence is None:
        weighted = matrix.T * residuals.weight
        influence = np.linalg.pinv(weighted @ matrix, hermitian=True) @ weighted
    change = np.eye(len(influence)) if change is None else change
    patched, wanted = Patched(residuals, residuals.own_variance()), change @ influence
    modelled, freedom = _modelled_variance(residuals, wanted, patched)
    # The model takes the noise to be of one kind everywhere. These two do not.
    seen = np.maximum(
        np.square(_shifts(residuals, influence, patched) @ change.T).sum(axis=0),
        _nearby_variance(residuals.points, wanted * residuals.values, patched.spacing),
    )
    errors = np.sqrt([modelled, seen])
    freedoms = np.array(
        [freedom, np.full(len(freedom), min(_SEEN_FREEDOM, len(matrix) - len(freedom)))]
    )
    wider = (stdtrit(freedoms, 1 - LEVEL / 2) * errors).argmax(axis=0)
    return np.choose(wider, errors), np.choose(wider, freedoms)


def _modelled_variance(
    residuals: Residuals, influence: Floats, patched: Patched
) -> tuple[Floats, Floats]:
    """The patches' means vary as the fitted noise does. What is left is independent between them.

    The degrees of freedom are those of a χ² whose logarithm varies as the candidates' do.
    """
    noise, pull = fit_noise([patched]), patched.sums(influence)
    rest = patched.sums(influence * (residuals.values - patched.values[patched.patch]))
    # The field's mean over the map belongs to the intercept, and is no error in it.
    weight = patched.sums(residuals.weight[None])
    contrast = pull - pull.sum(axis=1, keepdims=True) * weight / weight.sum()
    shared = np.array(
        [np.vecdot(contrast @ patched.field(length), contrast) for length in noise.lengths]
    )
    variances = (
        noise.own[..., None] * (np.square(pull) @ patched.own)
        + noise.shared[..., None] * shared[:, None]
        + np.square(rest).sum(axis=1)
    )
    logs = np.log(np.maximum(variances, 1e-300))
    middle = np.tensordot(noise.chance, logs)
    doubt = np.tensordot(noise.chance, np.square(logs - middle))
    return np.exp(middle), 1 / (doubt / (2 + doubt) + 1 / noise.contrasts)


def _shifts(residuals: Residuals, influence: Floats, patched: Patched) -> Floats:
    """How far leaving out each patch moves the coefficients: the jackknife, in one step."""
    leverage = np.array([patched.sums(row * residuals.matrix.T) for row in influence])
    kept = 1.001 * np.eye(len(influence)) - leverage.transpose(2, 0, 1)  # which is never singular
    scores = patched.sums(influence * residuals.values).T
    return np.linalg.solve(kept, scores[..., None])[..., 0]


def _nearby_variance(points: Floats, scores: Floats, reach: float) -> Floats:
    """Conley's (1999) sum over pairs of nearby places, which sees across the patches' edges."""
    pixel = max(reach / _BLUR, np.ptp(points, axis=0).max() / _MOST_PIXELS)
    rows, columns = ((points - points.min(axis=0)) // pixel).astype(np.intp).T
    shape = (rows.max() + 1, columns.max() + 1)
    sums = []
    for score in scores:
        image = np.bincount(rows * shape[1] + columns, score, math.prod(shape)).reshape(shape)
        near = ndimage.gaussian_filter(image, _BLUR, mode="constant")
        sums.append(np.vdot(image, near) * 2 * math.pi * _BLUR**2)
    return np.array(sums)


def errors_cost(places: float, terms: int) -> Cost:
    return Cost(3 * MB + places * (150 + 32 * terms), 0.04 + MICRO * places * (3 + 0.01 * terms**2))
