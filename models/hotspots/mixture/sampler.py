"""An exact Markov chain for the mixture.

A sweep draws each coefficient's variance, then each component's coefficients, then every cell's
component. The coefficients take a Metropolis step whose proposal is a Newton step plus noise; its
curvature and length are tuned during warm-up and then fixed. With Dirichlet blocks the mixture
weights are integrated out, as in the paper's eq. 6.
"""

import math
from typing import NamedTuple

import numpy as np

from crimescape.data.arrays import Floats, Ints

from ...compiled import kernel

VARIANCE_SHAPE, VARIANCE_SCALE = 1.0, 0.01  # the paper's inverse-gamma shrinkage prior
# The paper's flat prior on intercepts has no posterior once a component is empty.
INTERCEPT_SD = 10.0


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
    for i in range(len(values)):
        x = min(max(values[i], -700.0), 700.0)
        whole = math.floor(x * 1.4426950408889634 + 0.5)
        r = x - whole * 0.6931471805599453
        series = 1 / 479001600
        for divisor in (
            39916800.0,
            3628800.0,
            362880.0,
            40320.0,
            5040.0,
            720.0,
            120.0,
            24.0,
            6.0,
            2.0,
            1.0,
            1.0,
        ):
            series = series * r + 1 / divisor
        out[i] = series
        powers[i] = (whole + 1023) << 52
    scales = powers.view(np.float64)
    for i in range(len(values)):
        out[i] *= scales[i]


@kernel
def _predict(data: Data, beta: Floats, log_mean: Floats, mean: Floats, powers: Ints) -> None:
    for i in range(len(log_mean)):
        log_mean[i] = data.offset[i] + beta[0]
    for term in range(1, len(beta)):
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
    for term in range(len(beta)):
        column, total = data.columns[term], 0.0
        for i in range(len(member)):
            total += column[i] * residual[i]
        slope[term] = total - precision[term] * beta[term]
        height -= precision[term] * beta[term] ** 2 / 2
    return height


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
        for i in range(cells):
            fit[k, i] = data.counts[i] * log_mean[k, i] - mean[k, i]
            best[i] = max(best[i], fit[k, i])
    for k in range(components):
        for i in range(cells):
            spare[i] = max(fit[k, i] - best[i], -300.0)
        exponentiate(spare, fit[k], powers)
    weights, change = chain.weights, 1.0 if is_collapsed else 0.0
    for i in range(cells):
        block, old, total = data.block[i], chain.z[i], 0.0
        for k in range(components):
            total += fit[k, i] * (weights[block, k] - change * (k == old))
            running[k] = total
        chance, new = rng.random() * total, 0
        for k in range(components - 1):
            new += running[k] <= chance
        if new != old:
            weights[block, old] -= change
            weights[block, new] += change
            chain.z[i] = new
