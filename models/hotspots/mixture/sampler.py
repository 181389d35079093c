"""An exact Markov chain for the mixture.

A sweep draws each coefficient's variance, then each component's coefficients, then every cell's
component. The coefficients take a Metropolis step whose proposal is a Newton step plus noise; its
curvature and length are tuned during warm-up and then fixed. With Dirichlet blocks the mixture
weights are integrated out, as in the paper's eq. 6.

The components are over-relaxed: a cell leaves its own more often than under Gibbs sampling, with
the same chances in the long run. That halves the sweeps that the slowest coefficients need.
"""

import math
from typing import NamedTuple

import numpy as np

from crimescape.data.basics.arrays import Array, Bools, Floats, Ints

from ...compiled import kernel

VARIANCE_SHAPE, VARIANCE_SCALE = 1.0, 0.01  # the paper's inverse-gamma shrinkage prior
# The paper's flat prior on intercepts has no posterior once a component is empty.
INTERCEPT_SD = 10.0
_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


class Data(NamedTuple):
    columns: Floats  # terms by cells; the first row is ones
    offset: Floats
    counts: Floats
    block: Ints


class Chain(NamedTuple):
    """The state of one chain, which `sweep` changes in place."""

    beta: Floats  # components by terms
    z: Ints
    weights: Floats  # components by blocks: α plus the cells in each, or Gaussian-process weights
    curvature: Floats  # components by terms by terms: of the likelihood, for proposals
    reach: Floats  # of each component's proposals: 1 is a full Newton step, and 2 its mirror image
    accepted: Floats


@kernel
def exponential(value: float) -> float:
    """exp, to about 1e-15, written so that a loop of it compiles to vector instructions."""
    x = min(max(value, -700.0), 700.0)
    whole = np.floor(x * 1.4426950408889634 + 0.5)
    r = x - whole * 0.6931471805599453
    series = _SERIES[0]
    for term in range(1, len(_SERIES)):
        series = series * r + _SERIES[term]
    # This puts the exponent in the low bits. Most processors cannot cast a vector to int64.
    power = np.float64(whole + (2.0**52 + 1023)).view(np.int64)
    return float(series * np.int64(power << 52).view(np.float64))


@kernel
def _predict(data: Data, beta: Floats, log_mean: Floats) -> None:
    for i in range(len(log_mean)):
        log_mean[i] = data.offset[i] + beta[0]
    fours = len(beta) - (len(beta) - 1) % 4
    for term in range(1, fours, 4):  # four terms a pass, since memory is the bound
        a, b, c, d = beta[term], beta[term + 1], beta[term + 2], beta[term + 3]
        u, v = data.columns[term], data.columns[term + 1]
        w, x = data.columns[term + 2], data.columns[term + 3]
        for i in range(len(log_mean)):
            log_mean[i] += a * u[i] + b * v[i] + c * w[i] + d * x[i]
    for term in range(fours, len(beta)):
        column, coefficient = data.columns[term], beta[term]
        for i in range(len(log_mean)):
            log_mean[i] += coefficient * column[i]


@kernel
def _compare(data: Data, beta: Floats, fit: Floats, residual: Array) -> None:
    """Every cell's log-likelihood and residual, were it in a component with these coefficients."""
    _predict(data, beta, fit)
    counts = data.counts
    for i in range(len(fit)):
        mean = exponential(fit[i])
        fit[i] = counts[i] * fit[i] - mean
        residual[i] = counts[i] - min(mean, 1e30)  # finite in single precision


@kernel
def _height_and_slope(
    columns: Array,
    member: Array,
    fit: Floats,
    residual: Array,
    beta: Floats,
    precision: Floats,
    own: Array,
    slope: Floats,
) -> float:
    """One component's log posterior, and its gradient.

    The gradient only shapes proposals, so single precision leaves the posterior alone.
    """
    height, zero = 0.0, np.float32(0)
    for i in range(len(member)):
        height += fit[i] * member[i]
        own[i] = residual[i] * member[i]
    fours = len(beta) - len(beta) % 4
    for term in range(0, fours, 4):
        u, v, w, x = columns[term], columns[term + 1], columns[term + 2], columns[term + 3]
        a = b = c = d = zero
        for i in range(len(own)):
            a += u[i] * own[i]
            b += v[i] * own[i]
            c += w[i] * own[i]
            d += x[i] * own[i]
        slope[term], slope[term + 1], slope[term + 2], slope[term + 3] = a, b, c, d
    for term in range(fours, len(beta)):
        u, a = columns[term], zero
        for i in range(len(own)):
            a += u[i] * own[i]
        slope[term] = a
    for term in range(len(beta)):
        slope[term] -= precision[term] * beta[term]
        height -= precision[term] * beta[term] ** 2 / 2
    return height


@kernel
def derivatives(data: Data, beta: Floats, member: Bools) -> tuple[Floats, Floats, Floats]:
    """A component's means, and its likelihood's gradient and curvature.

    Not by BLAS, whose idle threads would spin on the cores that the other chains need.
    """
    cells, terms = len(member), len(beta)
    mean, weighted = np.empty(cells), np.empty(cells)
    slope, curvature = np.empty(terms), np.empty((terms, terms))
    _predict(data, beta, mean)
    for i in range(cells):
        mean[i] = exponential(min(mean[i], 30.0))
    for a in range(terms):
        column, total = data.columns[a], 0.0
        for i in range(cells):
            weighted[i] = column[i] * mean[i] * member[i]
            total += column[i] * (data.counts[i] - mean[i]) * member[i]
        slope[a] = total
        for b in range(a + 1):
            column, total = data.columns[b], 0.0
            for i in range(cells):
                total += weighted[i] * column[i]
            curvature[a, b] = curvature[b, a] = total
    return mean, slope, curvature


@kernel
def _factor(curvature: Floats, precision: Floats, lower: Floats) -> None:
    """The Cholesky factor of the curvature plus a diagonal."""
    for a in range(len(precision)):
        for b in range(a + 1):
            total = curvature[a, b] + (precision[a] if a == b else 0.0)
            for c in range(b):
                total -= lower[a, c] * lower[b, c]
            lower[a, b] = math.sqrt(total) if a == b else total / lower[b, b]


@kernel
def _solve_lower(lower: Floats, vector: Floats) -> None:
    for a in range(len(vector)):
        for b in range(a):
            vector[a] -= lower[a, b] * vector[b]
        vector[a] /= lower[a, a]


@kernel
def sweep(
    data: Data, chain: Chain, is_collapsed: bool, sweeps: int, rng: np.random.Generator
) -> None:
    components, terms = chain.beta.shape
    cells, columns, z = len(data.counts), data.columns, chain.z
    # Each component has a row of these, and the last of `rows` is free for other work.
    fit = np.empty((components + 1, cells))
    residual = np.empty((components + 1, cells), dtype=np.float32)
    rows = np.arange(components + 1)
    member, own = np.empty(cells, dtype=np.float32), np.empty(cells, dtype=np.float32)
    precision, slope, proposal = np.empty(terms), np.empty(terms), np.empty(terms)
    jump, noise, lower = np.empty(terms), np.empty(terms), np.zeros((terms, terms))
    odds = np.empty((components, cells))
    runs, change = _runs(data.block), 1.0 if is_collapsed else 0.0
    for k in range(components):
        _compare(data, chain.beta[k], fit[k], residual[k])

    for _ in range(sweeps):
        for k in range(components):
            beta, reach, now, trial = chain.beta[k], chain.reach[k], rows[k], rows[-1]
            precision[0] = 1 / INTERCEPT_SD**2
            for a in range(1, terms):
                precision[a] = rng.gamma(
                    VARIANCE_SHAPE + 0.5, 1 / (VARIANCE_SCALE + beta[a] ** 2 / 2)
                )
            _factor(chain.curvature[k], precision, lower)
            for i in range(cells):
                member[i] = z[i] == k

            # In whitened terms the proposal is `reach` times the gradient, plus noise.
            spread = math.sqrt(reach * (2 - reach))
            gain = -_height_and_slope(
                columns, member, fit[now], residual[now], beta, precision, own, slope
            )
            _solve_lower(lower, slope)
            for a in range(terms):
                noise[a] = rng.standard_normal()
                jump[a] = reach * slope[a] + spread * noise[a]
            for a in range(terms - 1, -1, -1):
                total = jump[a]
                for b in range(a + 1, terms):
                    total -= lower[b, a] * (proposal[b] - beta[b])
                proposal[a] = beta[a] + total / lower[a, a]
            _compare(data, proposal, fit[trial], residual[trial])
            gain += _height_and_slope(
                columns, member, fit[trial], residual[trial], proposal, precision, own, slope
            )
            _solve_lower(lower, slope)
            for a in range(terms):
                gain += (noise[a] ** 2 - ((jump[a] + reach * slope[a]) / spread) ** 2) / 2
            if math.log(rng.random()) < gain:
                chain.accepted[k] += 1
                for a in range(terms):
                    beta[a] = proposal[a]
                rows[k], rows[-1] = trial, now
        if components > 1:
            _odds(fit, rows, fit[rows[-1]], odds)
            _allocate(data.block, runs, z, chain.weights, change, odds, fit[rows[-1]], rng)


@kernel
def _odds(fit: Floats, rows: Ints, best: Floats, odds: Floats) -> None:
    """Each component's likelihood of each cell, as a share of the greatest."""
    best[:] = -np.inf
    for k in range(len(odds)):
        own = fit[rows[k]]
        for i in range(len(best)):
            best[i] = max(best[i], own[i])
    for k in range(len(odds)):
        own = fit[rows[k]]
        for i in range(len(best)):
            odds[k, i] = exponential(max(own[i] - best[i], -300.0))


@kernel
def _allocate(
    blocks: Ints,
    runs: Ints,
    z: Ints,
    weights: Floats,
    change: float,
    odds: Floats,
    along: Floats,
    rng: np.random.Generator,
) -> None:
    """Eq. 3, or eq. 6 where the weights are integrated out.

    A cell's chances are laid round a circle. From a random point of its own component's arc it
    goes about half way round, which leaves an even spread of points as it was.

    The cells of a run are of consecutive blocks, so they are independent and go abreast.
    """
    components, turn = len(weights), (1 + rng.random()) / 3
    starts = np.zeros((components + 1, weights.shape[1]))
    points, new = np.zeros(weights.shape[1]), np.zeros(weights.shape[1])
    for i in range(len(along)):
        along[i] = rng.random()
    for run in range(len(runs) - 1):
        # Unsigned, so that no index is checked for wrapping round.
        first, size = np.uintp(runs[run]), np.uintp(runs[run + 1] - runs[run])
        block = np.uintp(blocks[first])
        for k in range(components):
            for j in range(size):
                old = z[first + j]
                weight = weights[k, block + j] - change * (old == k)
                arc = odds[k, first + j] * weight
                weights[k, block + j], starts[k + 1, j] = weight, starts[k, j] + arc
                points[j] += arc * min(max(old - k + along[first + j], 0.0), 1.0)
        for j in range(size):
            total = starts[components, j]
            point = points[j] + turn * total
            points[j] = point - total * (point >= total)
        for k in range(1, components):
            for j in range(size):
                new[j] += starts[k, j] <= points[j]
        for k in range(components):
            for j in range(size):
                weights[k, block + j] += change * (new[j] == k)
        for j in range(size):
            z[first + j], new[j], points[j] = new[j], 0.0, 0.0


@kernel
def _runs(blocks: Ints) -> Ints:
    """Where each run of consecutive blocks starts, and where the last one ends."""
    starts, count = np.zeros(len(blocks) + 1, dtype=np.intp), 1
    for i in range(1, len(blocks)):
        starts[count] = i
        count += blocks[i] != blocks[i - 1] + 1
    starts[count] = len(blocks)
    return starts[: count + 1]
