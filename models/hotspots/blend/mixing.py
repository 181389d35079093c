"""The two fits of a blend: the weights of a mix, and a ridge regression for shares of a total."""

import numpy as np

from crimescape.data.basics.arrays import Array, Floats, Ints

from ...progress import check_cancelled

_PRIOR_INCIDENTS = 10.0  # spread over the ingredients, so that a short period cannot overfit
_MANY_CELLS = 4000


def stack(
    shares: Floats, counts: Floats, prior: Floats | None = None, tolerance: float = 1e-4
) -> Floats:
    """The weights on the rows of `shares` that make these counts likeliest, by Newton's method.

    A weak Dirichlet prior keeps every weight positive and the optimum unique. `prior` gives it as
    incidents for each row.
    """
    if prior is None:
        prior = np.full(len(shares), _PRIOR_INCIDENTS / len(shares))
    shares, total = np.ascontiguousarray(shares), counts.sum() + prior.sum()
    weights = np.full(len(shares), 1 / len(shares))
    if len(counts) > _MANY_CELLS and (some := counts[::5]).any():  # a cheap start, near the end
        weights = stack(shares[:, ::5], some * (counts.sum() / some.sum()), prior, tolerance)

    def height(trial: Floats, mix: Floats) -> float:  # its maximum sums to 1 without a constraint
        return float(counts @ np.log(mix) + prior @ np.log(trial) - total * trial.sum())

    roots, parts, mix = np.sqrt(counts), np.empty(shares.shape), weights @ shares
    for _ in range(200):
        check_cancelled()
        np.multiply(shares, roots / mix, out=parts)
        slope = weights * (parts @ roots) + prior - total * weights
        curvature = parts @ parts.T * np.outer(weights, weights)
        curvature += np.diag(np.maximum(prior - slope, prior))
        step = np.linalg.solve(curvature, slope)  # in proportion to each weight
        if slope @ step < tolerance:
            break
        step, before = step / max(1, -step.min() / 0.95), height(weights, mix)
        while True:
            mix = (trial := weights * (1 + step)) @ shares
            if not (height(trial, mix) < before and np.abs(step).max() > 1e-10):
                break
            step /= 2
        weights = trial
    return np.asarray(weights / weights.sum())


def ridge_slopes(columns: Array, offset: Array, counts: Array, starts: Ints, ridge: float) -> Array:
    """A Poisson ridge regression's slopes, with a free intercept for each run of cells.

    `columns` are standard scores, as terms by cells. The runs begin at `starts`.
    """
    lengths, totals = (
        np.diff(starts, append=len(counts)),
        np.add.reduceat(counts, starts, dtype=float),
    )
    slopes, step, height = np.zeros(len(columns)), np.zeros(len(columns)), -np.inf
    scaled, at = np.empty_like(columns), np.flatnonzero(counts)
    for _ in range(30):
        check_cancelled()
        effect = slopes.astype(columns.dtype) @ columns
        peak = np.maximum.reduceat(effect, starts)
        means = np.exp(effect + offset - np.repeat(peak, lengths))
        sums = np.add.reduceat(means, starts, dtype=float)
        reached = (
            counts[at] @ effect[at].astype(float)
            - totals @ (np.log(sums) + peak)
            - ridge / 2 * slopes @ slopes
        )
        if not reached >= height - 1e-6 * totals.sum():  # the last step overshot
            step /= 2
            slopes = slopes - step
            continue
        height = reached
        means *= np.repeat(totals / sums, lengths)
        np.multiply(columns, np.sqrt(means), out=scaled)
        by_run = np.array(
            [
                columns[:, a : a + n] @ means[a : a + n]
                for a, n in zip(starts, lengths, strict=True)
            ],
            dtype=float,
        )
        curvature = (scaled @ scaled.T).astype(float)
        # Round-off in single precision must not outweigh the ridge, where terms repeat each other.
        curvature += np.diag(ridge + 1e-5 * curvature.diagonal())
        curvature -= by_run.T / np.maximum(totals, 1e-9) @ by_run
        slope = columns @ (counts - means) - ridge * slopes
        step = np.linalg.solve(curvature, slope)
        if slope @ step < 1 + 1e-4 * totals.sum():  # so near that this step all but arrives
            return np.asarray(slopes + step, dtype=columns.dtype)
        slopes = slopes + step
    return np.asarray(slopes - step, dtype=columns.dtype)
