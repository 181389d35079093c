"""Poisson and negative-binomial regression with an offset, by Newton's method."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betainc, betaln, gammaincc, gammaln, ndtri, polygamma, xlogy

from crimescape.data.basics.arrays import Floats

from ..progress import check_cancelled

_MOST_STEPS = 100
_POISSON_LIKE = 1e6  # a θ so large that the negative binomial is the Poisson


class NoMaximumError(Exception):
    """The likelihood rises for ever along this column."""

    def __init__(self, column: int) -> None:
        self.column = column


@dataclass(frozen=True, eq=False)
class Glm:
    """`theta` is the negative binomial's shape: the variance is μ + μ²/θ. Infinite for Poisson."""

    coefficients: Floats
    covariance: Floats
    mean: Floats
    theta: float
    log_likelihood: float


def log_likelihood(count: Floats, mean: Floats, theta: float) -> float:
    if np.isinf(theta):
        return float((xlogy(count, mean) - mean - gammaln(count + 1)).sum())
    # The thesis prints the last exponent of its eq. 15 as φ − y; it is φ + y.
    ways = -betaln(theta, count + 1) - np.log(count + theta)
    return float(
        (ways + xlogy(count, mean / (mean + theta)) - theta * np.log1p(mean / theta)).sum()
    )


def deviances(count: Floats, mean: Floats, theta: float = np.inf) -> Floats:
    """Each area's share of the deviance."""
    rest = (
        count - mean
        if np.isinf(theta)
        else (count + theta) * np.log1p((count - mean) / (mean + theta))
    )
    return np.asarray(np.maximum(2 * (xlogy(count, count / mean) - rest), 0))


def quantile_residuals(
    count: Floats, mean: Floats, theta: float, rng: np.random.Generator
) -> Floats:
    """Dunn and Smyth's (1996): standard normal under the model, however small the counts are.

    None is further out than the furthest of so many normal values would be.
    """
    ends = np.round(count) + np.array([[0], [1]])
    below = (
        gammaincc(ends, mean) if np.isinf(theta) else betainc(theta, ends, theta / (theta + mean))
    )
    low, high = np.where(ends > 0, below, 0)
    least = 0.1 / len(count)
    return np.asarray(ndtri((low + rng.random(len(count)) * (high - low)).clip(least, 1 - least)))


def fit_glm(
    matrix: Floats,
    count: Floats,
    exposure: Floats,
    theta: float = np.inf,
    start: Floats | None = None,
) -> Glm:
    """Maximise over the coefficients at a known θ. The first column is the intercept."""
    beta = np.zeros(matrix.shape[1]) if start is None else start
    if start is None:
        beta[0] = np.log(count.sum() / exposure.sum())

    def mean_at(coefficients: Floats) -> Floats:
        return np.asarray(exposure * np.exp(np.clip(matrix @ coefficients, -200, 200)))

    for _ in range(_MOST_STEPS):
        check_cancelled()
        mean = mean_at(beta)
        damping = 1 + mean / theta
        information = matrix.T * (mean * (1 + count / theta) / damping**2) @ matrix
        if np.linalg.cond(information) > 1e14:
            break
        step = np.linalg.solve(information, matrix.T @ ((count - mean) / damping))
        height = log_likelihood(count, mean, theta)
        if np.abs(step).max() < 1e-8:
            return Glm(beta, np.linalg.inv(information), mean, theta, height)
        while log_likelihood(count, mean_at(beta + step), theta) < height - 1e-9 * abs(height):
            step /= 2
        beta = beta + step
    raise NoMaximumError(int(np.abs(beta[1:]).argmax()) + 1)


def fit_negative_binomial(matrix: Floats, count: Floats, exposure: Floats) -> Glm:
    """Maximise over the coefficients and θ. Errors allow for θ's being estimated."""
    fit = poisson = fit_glm(matrix, count, exposure)

    def loss(log_theta: float) -> float:
        nonlocal fit
        fit = fit_glm(matrix, count, exposure, float(np.exp(log_theta)), fit.coefficients)
        return -fit.log_likelihood

    best = minimize_scalar(
        loss, bounds=(-8, np.log(_POISSON_LIKE)), method="bounded", options={"xatol": 1e-6}
    )
    if -loss(best.x) <= poisson.log_likelihood + 1e-6:
        return poisson
    theta, mean = fit.theta, fit.mean
    across = matrix.T @ (mean * (mean - count) / (mean + theta) ** 2)
    own = -np.sum(
        polygamma(1, count + theta)
        - polygamma(1, theta)
        + 1 / theta
        - 2 / (mean + theta)
        + (count + theta) / (mean + theta) ** 2
    )
    information = np.linalg.inv(fit.covariance)
    if own > across @ fit.covariance @ across:
        information -= np.outer(across, across) / own
    return Glm(fit.coefficients, np.linalg.inv(information), mean, theta, fit.log_likelihood)
