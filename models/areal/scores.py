"""How unusual a count is, on one scale for areas of every size."""

import numpy as np
from scipy.special import betainc, ndtri

from crimescape.data.basics.arrays import Floats

_NEARLY_POISSON = 1 + 1e-6


def spread_of_risk(count: Floats, exposure: Floats) -> float:
    """Marshall's (1991) estimate of the variance of risk between areas. It may be negative."""
    mean = count.sum() / exposure.sum()
    observed = np.average((count / exposure - mean) ** 2, weights=exposure)
    return float(observed - mean / exposure.mean())


def standardised_rates(count: Floats, exposure: Floats) -> Floats:
    """Assunção and Reis (1999): each rate less the overall one, over its standard deviation."""
    mean = count.sum() / exposure.sum()
    if not mean:
        return np.zeros(len(count))
    variance = max(spread_of_risk(count, exposure), 0) + mean / exposure
    return np.asarray((count / exposure - mean) / np.sqrt(variance))


def normal_scores(count: Floats, exposure: Floats) -> Floats:
    """Blom's normal scores of the standardised rates, so that no one area can swamp the rest.

    Areas with no incident tie. They would otherwise rank by their exposure alone, and as
    neighbours are alike in that, a sparse map would be full of clusters.
    """
    rates = standardised_rates(count, exposure)
    if (is_empty := count == 0).any():
        rates[is_empty] = rates[is_empty].mean()
    _, group, sizes = np.unique(rates.round(9), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(sizes) - (sizes - 1) / 2)[group]
    return np.asarray(ndtri((ranks - 0.375) / (len(ranks) + 0.25)))


def count_p(count: Floats, expected: Floats, dispersion: float | Floats) -> Floats:
    """Two-sided, for a negative binomial with `dispersion` times the Poisson variance."""
    dispersion = np.maximum(dispersion, _NEARLY_POISSON)
    size = expected / (dispersion - 1)
    at_most = betainc(size, count + 1, 1 / dispersion)
    at_least = np.where(count > 0, betainc(count, size, 1 - 1 / dispersion), 1)
    return np.asarray(np.minimum(1, 2 * np.minimum(at_least, at_most)))
