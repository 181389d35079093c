"""Split R-hat and effective sample size, on ranks (Vehtari et al. 2021)."""

import numpy as np
from scipy.special import ndtri

from crimescape.data.basics.arrays import Floats

from ...progress import check_cancelled


def _halves(trace: Floats) -> Floats:
    """Chains by draws, as the normal scores of twice as many chains of half the length."""
    check_cancelled()
    halves = trace[:, : trace.shape[1] // 2 * 2].reshape(2 * len(trace), -1)
    _, inverse, ties = np.unique(halves, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[inverse].reshape(halves.shape)
    return np.asarray(ndtri((ranks - 0.375) / (halves.size + 0.25)))


def _variances(halves: Floats) -> tuple[float, float]:
    """Within chains, and overall."""
    within = float(halves.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / halves.shape[1]) + float(halves.mean(axis=1).var(ddof=1))


def r_hat(trace: Floats) -> float:
    """Near 1 where the chains agree, in both centre and spread."""
    pairs = [_variances(_halves(values)) for values in (trace, np.abs(trace - np.median(trace)))]
    return max(
        float(np.sqrt(overall / within)) if within > 0 else np.inf for within, overall in pairs
    )


def effective_size(trace: Floats) -> float:
    """How many independent draws the chains are worth, by Geyer's initial monotone sequence."""
    halves = _halves(trace)
    within, overall = _variances(halves)
    if overall == 0:
        return 1.0
    length = halves.shape[1]
    spectrum = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=0))[: length // 2 * 2] / length
    pairs = (1 - (within - covariance) / overall).reshape(-1, 2).sum(axis=1)
    pairs = np.minimum.accumulate(pairs).clip(0)
    return float(halves.size / max(2 * pairs.sum() - 1, 1 / np.log10(halves.size)))
