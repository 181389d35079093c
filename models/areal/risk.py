"""What is known of each area's underlying risk, as a distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammainc, gammaincc, gammaincinv, gammaln

from crimescape.data.basics.arrays import Floats

from ..progress import check_cancelled

_MOST_STEPS = 100
_VAGUE = 0.5  # the shape of a prior that is worth half an incident
# The weight on an area's being unlike those that its estimate borrows from. At the least, a 95%
# interval holds the 80% one of the area's own count. At the most, it still holds the estimate.
_LEAST_ALONE, _MOST_ALONE = 0.25, 0.9


@dataclass(frozen=True, eq=False)
class GammaMixture:
    """Each array has a row for each part of the mixture, and a column for each area."""

    shares: Floats
    shapes: Floats
    scales: Floats

    def above(self, threshold: float) -> Floats:
        return self._mean(gammaincc(self.shapes, threshold / self.scales))

    def distance_from(self, values: Floats) -> Floats:
        """The root of the mean squared difference."""
        means = self.shapes * self.scales
        return np.sqrt(self._mean(means * self.scales + (means - values) ** 2))

    def quantile(self, probability: float) -> Floats:
        """It lies between the parts' own, and is found by the Illinois form of false position."""
        ends = gammaincinv(self.shapes, probability) * self.scales
        found: Floats = ends.max(axis=0)
        unsettled = np.flatnonzero(ends.min(axis=0) < found)

        def miss(values: Floats) -> Floats:
            below = gammainc(self.shapes[:, unsettled], values / self.scales[:, unsettled])
            return np.asarray((self.shares[:, unsettled] * below).sum(axis=0) - probability)

        # In logarithms, since a part with a very small shape has quantiles of nearly nothing.
        new, old = np.log(found[unsettled]), np.log(ends.min(axis=0)[unsettled].clip(1e-300))
        new_miss, old_miss = miss(np.exp(new)), miss(np.exp(old))
        for _ in range(_MOST_STEPS):
            check_cancelled()
            is_open = (np.abs(new_miss) > 1e-10) & (new_miss * old_miss < 0)
            if not is_open.any():
                break
            unsettled, new, old = unsettled[is_open], new[is_open], old[is_open]
            new_miss, old_miss = new_miss[is_open], old_miss[is_open]
            trial = new - new_miss * (new - old) / (new_miss - old_miss)
            found[unsettled] = np.exp(trial)
            trial_miss = miss(found[unsettled])
            crossed = trial_miss * new_miss < 0
            old, old_miss = np.where(crossed, new, old), np.where(crossed, new_miss, old_miss / 2)
            new, new_miss = trial, trial_miss
        return found

    def _mean(self, of_parts: Floats) -> Floats:
        return np.asarray((self.shares * of_parts).sum(axis=0))


def raw_risk(count: Floats, exposure: Floats) -> GammaMixture:
    """Jeffreys's posterior, which unlike the Poisson variance is not certain of a count of zero."""
    return GammaMixture(np.ones((1, len(count))), np.array([count + 0.5]), np.array([1 / exposure]))


def smoothed_risk(
    count: Floats, exposure: Floats, means: Floats, variances: Floats, overall: float
) -> GammaMixture:
    """A gamma with these means and variances would miss the riskiest areas, which smoothing pulls
    down. So it is mixed with the posterior from each area's own count under a vague prior, and
    the more so where that prior explains the count better."""
    variances = np.maximum(variances, 1e-8 * means**2)
    shape, rate = means**2 / variances, means / variances
    vague_rate = _VAGUE / np.maximum(means, overall)

    def log_evidence(shape: Floats | float, rate: Floats) -> Floats:
        ways = gammaln(shape + count) - gammaln(shape)
        return np.asarray(
            ways - shape * np.log1p(exposure / rate) - count * np.log(rate + exposure)
        )

    odds = np.log(_LEAST_ALONE / (1 - _LEAST_ALONE))
    alone = expit(odds + log_evidence(_VAGUE, vague_rate) - log_evidence(shape, rate))
    alone = alone.clip(_LEAST_ALONE, _MOST_ALONE)
    return GammaMixture(
        np.array([1 - alone, alone]),
        np.array([shape, _VAGUE + count]),
        np.array([1 / rate, 1 / (vague_rate + exposure)]),
    )
