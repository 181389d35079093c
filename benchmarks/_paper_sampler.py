"""The sampler of Povala et al. (2020) in plain NumPy: Hamiltonian Monte Carlo on all the
coefficients, then their eq. 6 for each cell. Blocks are independent, so they are swept abreast."""

import numpy as np

from crimescape.models.hotspots.mixture.sampler import INTERCEPT_SD, VARIANCE_SCALE, VARIANCE_SHAPE

LEAPFROGS = 10


class PaperSampler:
    def __init__(self, data, start, rng, repeats_numbers=False):
        """`start` is a chain, whose curvature gives the diagonal mass matrix. With
        `repeats_numbers`, each cell's allocation takes the same random number at every sweep."""
        self.numbers = rng.random((len(data.counts), 1)) if repeats_numbers else None
        self.data, self.rng, self.step = data, rng, 0.1
        self.beta, self.z = start.beta.copy(), start.z.astype(int)
        self.tallies = start.weights.T.copy()
        self.mass = np.einsum("kjj->kj", start.curvature) + 1
        order = np.argsort(data.block, kind="stable")
        turn = np.arange(len(order)) - np.searchsorted(data.block[order], data.block[order])
        self.turns = [order[turn == each] for each in range(turn.max() + 1)]

    def log_posterior(self, beta, members):
        """With its gradient. The coefficients' variances are integrated out."""
        slopes, power = beta[:, 1:], VARIANCE_SHAPE + 0.5
        scale = VARIANCE_SCALE + slopes**2 / 2
        height = -power * np.log(scale).sum() - (beta[:, 0] ** 2).sum() / 2 / INTERCEPT_SD**2
        gradient = np.column_stack([-beta[:, 0] / INTERCEPT_SD**2, -power * slopes / scale])
        for k, (columns, offset, counts) in enumerate(members):
            log_mean = beta[k] @ columns + offset
            mean = np.exp(log_mean)
            height += counts @ log_mean - mean.sum()
            gradient[k] += columns @ (counts - mean)
        return height, gradient

    def sweep(self, tune=False):
        data, rng = self.data, self.rng
        members = [
            (data.columns[:, own], data.offset[own], data.counts[own])
            for own in (self.z == k for k in range(len(self.beta)))
        ]
        beta, momentum = self.beta, rng.normal(size=self.beta.shape) * np.sqrt(self.mass)
        height, gradient = self.log_posterior(beta, members)
        energy, step = (
            (momentum**2 / self.mass).sum() / 2 - height,
            self.step * rng.uniform(0.8, 1.2),
        )
        for _ in range(LEAPFROGS):
            momentum = momentum + step / 2 * gradient
            beta = beta + step * momentum / self.mass
            height, gradient = self.log_posterior(beta, members)
            momentum = momentum + step / 2 * gradient
        is_taken = np.log(rng.random()) < energy - (momentum**2 / self.mass).sum() / 2 + height
        self.beta = beta if is_taken else self.beta
        self.step *= np.exp(0.05 * (is_taken - 0.75) * tune)

        log_mean = self.beta @ data.columns + data.offset
        fit = data.counts * log_mean - np.exp(log_mean)
        fit = np.exp(fit - fit.max(axis=0)).T
        numbers = rng.random((len(fit), 1)) if self.numbers is None else self.numbers
        for cells in self.turns:
            blocks = data.block[cells]
            self.tallies[blocks, self.z[cells]] -= 1
            running = np.cumsum(fit[cells] * self.tallies[blocks], axis=1)
            self.z[cells] = (running < numbers[cells] * running[:, -1:]).sum(axis=1)
            self.tallies[blocks, self.z[cells]] += 1
