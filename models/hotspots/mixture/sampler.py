"""An exact Markov chain for the mixture.

A sweep draws each coefficient's variance, then each component's coefficients, then every cell's
component. The coefficients take a Metropolis step whose proposal is a Newton step plus noise; its
curvature and length are tuned during warm-up and then fixed. With Dirichlet blocks the mixture
weights are integrated out, as in the paper's eq. 6.
"""

import math
from typing import NamedTuple

import numpy as np

from crimescape.data.basics.arrays import Floats, Ints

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
    weights: Floats  # blocks by components: α plus the cells in each, or Gaussian-process weights
    curvature: Floats  # components by terms by terms: of the likelihood, for proposals
    reach: Floats  # of each component's proposals: 1 is a full Newton step, and 2 its mirror image
    accepted: Floats


@kernel
def exponentiate(values: Floats, out: Floats, powers: Ints) -> None:
    """exp, to about 1e-15, written so that it compiles to vector instructions."""
    scales = powers.view(np.float64)
    for i in range(len(values)):
        x = min(max(values[i], -700.0), 700.0)
        whole = np.floor(x * 1.4426950408889634 + 0.5)
        r = x - whole * 0.6931471805599453
        series = _SERIES[0]
        for term in range(1, len(_SERIES)):
            series = series * r + _SERIES[term]
        out[i] = series
        # This puts the exponent in the low bits. Most processors cannot cast a vector to int64.
        scales[i] = whole + (2.0**52 + 1023)
    for i in range(len(values)):
        powers[i] <<= 52
    for i in range(len(values)):
        out[i] *= scales[i]


@kernel
def _predict(data: Data, beta: Floats, log_mean: Floats, mean: Floats, powers: Ints) -> None:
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
    exponentiate(log_mean, mean, powers)


@kernel
def _height_and_slope(
    data: Data,
    member: Floats,
    log_mean: Floats,
    mean: Floats,
    beta: Floats,
    precision: Floats,
    residual: Floats,
    slope: Floats,
) -> float:
    """One component's log posterior, and its gradient."""
    height = 0.0
    for i in range(len(member)):
        residual[i] = member[i] * (data.counts[i] - mean[i])
        height += member[i] * (data.counts[i] * log_mean[i] - mean[i])
    twos = len(beta) - len(beta) % 2
    for term in range(0, twos, 2):
        u, v, a, b = data.columns[term], data.columns[term + 1], 0.0, 0.0
        for i in range(len(member)):
            a += u[i] * residual[i]
            b += v[i] * residual[i]
        slope[term], slope[term + 1] = a, b
    for term in range(twos, len(beta)):
        u, a = data.columns[term], 0.0
        for i in range(len(member)):
            a += u[i] * residual[i]
        slope[term] = a
    for term in range(len(beta)):
        slope[term] -= precision[term] * beta[term]
        height -= precision[term] * beta[term] ** 2 / 2
    return height


@kernel
def derivatives(data: Data, beta: Floats, member: Floats) -> tuple[Floats, Floats, Floats]:
    """A component's means, and its likelihood's gradient and curvature.

    Not by BLAS, whose idle threads would spin on the cores that the other chains need.
    """
    cells, terms = len(member), len(beta)
    log_mean, mean, spare = np.empty(cells), np.empty(cells), np.empty(cells)
    slope, curvature = np.empty(terms), np.empty((terms, terms))
    _predict(data, beta, log_mean, mean, np.empty(cells, dtype=np.int64))
    mean = np.minimum(mean, math.exp(30))
    _height_and_slope(data, member, log_mean, mean, beta, np.zeros(terms), spare, slope)
    for a in range(terms):
        weighted = data.columns[a] * member * mean
        for b in range(a + 1):
            column, total = data.columns[b], 0.0
            for i in range(cells):
                total += weighted[i] * column[i]
            curvature[a, b] = curvature[b, a] = total
    return mean, slope, curvature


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
    cells = len(data.counts)
    log_mean, mean, fit = (
        np.empty((components, cells)),
        np.empty((components, cells)),
        np.empty((components, cells)),
    )
    trial_log, trial, member, spare = (
        np.empty(cells),
        np.empty(cells),
        np.empty(cells),
        np.empty(cells),
    )
    powers = np.empty(cells, dtype=np.int64)
    precision, slope, jump, noise, proposal = (
        np.empty(terms),
        np.empty(terms),
        np.empty(terms),
        np.empty(terms),
        np.empty(terms),
    )
    lower, running = np.zeros((terms, terms)), np.empty(components)
    for k in range(components):
        _predict(data, chain.beta[k], log_mean[k], mean[k], powers)

    for _ in range(sweeps):
        for k in range(components):
            beta, reach = chain.beta[k], chain.reach[k]
            precision[0] = 1 / INTERCEPT_SD**2
            for a in range(1, terms):
                precision[a] = rng.gamma(
                    VARIANCE_SHAPE + 0.5, 1 / (VARIANCE_SCALE + beta[a] ** 2 / 2)
                )
            for a in range(terms):
                for b in range(a + 1):
                    total = chain.curvature[k, a, b] + (precision[a] if a == b else 0.0)
                    for c in range(b):
                        total -= lower[a, c] * lower[b, c]
                    lower[a, b] = math.sqrt(total) if a == b else total / lower[b, b]
            for i in range(cells):
                member[i] = chain.z[i] == k

            # In whitened terms the proposal is `reach` times the gradient, plus noise.
            spread = math.sqrt(reach * (2 - reach))
            before = _height_and_slope(
                data, member, log_mean[k], mean[k], beta, precision, spare, slope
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
            _predict(data, proposal, trial_log, trial, powers)
            gain = (
                _height_and_slope(data, member, trial_log, trial, proposal, precision, spare, slope)
                - before
            )
            _solve_lower(lower, slope)
            for a in range(terms):
                gain += (noise[a] ** 2 - ((jump[a] + reach * slope[a]) / spread) ** 2) / 2
            if math.log(rng.random()) < gain:
                chain.accepted[k] += 1
                for a in range(terms):
                    beta[a] = proposal[a]
                for i in range(cells):
                    log_mean[k, i], mean[k, i] = trial_log[i], trial[i]
        if components > 1:
            _allocate(
                data, chain, is_collapsed, log_mean, mean, fit, spare, trial, powers, running, rng
            )


@kernel
def _allocate(
    data: Data,
    chain: Chain,
    is_collapsed: bool,
    log_mean: Floats,
    mean: Floats,
    fit: Floats,
    best: Floats,
    spare: Floats,
    powers: Ints,
    running: Floats,
    rng: np.random.Generator,
) -> None:
    """Eq. 3, or eq. 6 where the weights are integrated out."""
    components, cells = fit.shape
    best[:] = -np.inf
    for k in range(components):
        own, own_log, own_mean = fit[k], log_mean[k], mean[k]
        for i in range(cells):
            own[i] = data.counts[i] * own_log[i] - own_mean[i]
        for i in range(cells):
            best[i] = max(best[i], own[i])
    for k in range(components):
        own = fit[k]
        for i in range(cells):
            spare[i] = max(own[i] - best[i], -300.0)
        exponentiate(spare, own, powers)
    for i in range(cells):
        spare[i] = rng.random()
    weights, blocks, z, change = chain.weights, data.block, chain.z, 1.0 if is_collapsed else 0.0
    for i in range(cells):
        block, old, total = np.uintp(blocks[i]), np.uintp(z[i]), 0.0  # unsigned: no wrapping round
        for k in range(components):
            total += fit[k, i] * (weights[block, k] - change * (np.uintp(k) == old))
            running[k] = total
        chance, new = spare[i] * total, np.uintp(0)
        for k in range(components - 1):
            new += np.uintp(running[k] <= chance)
        if new != old:
            weights[block, old] -= change
            weights[block, new] += change
            z[i] = new
