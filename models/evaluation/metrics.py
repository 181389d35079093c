"""How well a forecast matches later counts (Povala et al. 2020, §4.1; Smith and Brown 2007, §3.5).

Cells count equally. Tied cells are flagged in equal part and share a mid-rank, so that a flat map
has a PAI of 1 and a mean percentile of one half.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from crimescape.data.basics.arrays import Floats

from ..progress import check_cancelled
from ..scoring import Ranking, floored_shares, log_gain


@dataclass(frozen=True)
class Metric:
    label: str
    meaning: str
    bounds: tuple[float, float] = (-np.inf, np.inf)
    higher_is_better: bool = True


_SHARE, _POSITIVE, _NEGATIVE = (0, 1), (0, np.inf), (-np.inf, 0)
METRICS = {
    "hit_rate": Metric("Hit rate", "the share of later incidents in the flagged area", _SHARE),
    "pai": Metric("PAI", "the flagged area's incidents, as a multiple of average", _POSITIVE),
    "pei": Metric("PEI", "the hits, as a share of the most that hindsight could flag", _SHARE),
    "percentile": Metric("Mean percentile", "how high the map ranked later crime sites", _SHARE),
    "log_score": Metric("Log score", "information per incident above a flat map, in nats"),
    "log_likelihood": Metric("Log-likelihood", "Poisson, per cell", _NEGATIVE),
    "rmse": Metric("RMSE", "the typical error in a cell's count", _POSITIVE, False),
}


def most_hits(counts: Floats, cells: float) -> Floats:
    """For each row of counts, the most incidents that so many cells can hold."""
    whole = int(cells)
    if whole >= counts.shape[1]:
        totals: Floats = counts.sum(axis=1)
        return totals
    split = counts.shape[1] - whole - 1
    parted = np.partition(counts, split, axis=1)
    best: Floats = parted[:, split + 1 :].sum(axis=1) + (cells - whole) * parted[:, split]
    return best


class Scorer:
    """Scores forecasts against many versions of the counts at once, one version to a row.

    Only cells that hold an incident have a column, since resampling leaves the others empty.
    """

    def __init__(self, forecasts: list[Floats], observed: Floats, share: float) -> None:
        self.share, self.cells = share, len(observed)
        self.occupied = np.flatnonzero(observed)
        self.counts = observed[self.occupied].astype(float)
        self.expected = np.array([forecast.sum() for forecast in forecasts])
        self.squares = np.array([forecast @ forecast for forecast in forecasts])
        self.rankings = [Ranking(forecast) for forecast in forecasts]
        terms = [
            [
                np.ones(len(forecast)),
                ranking.flagged(share),
                ranking.percentiles,
                log_gain(forecast),
                np.log(floored_shares(forecast) * max(forecast.sum(), 1e-300)),
                forecast,
            ]
            for forecast, ranking in zip(forecasts, self.rankings, strict=True)
        ]
        self.terms = np.ascontiguousarray(np.array(terms)[:, :, self.occupied].swapaxes(0, 1))

    def totals_of(self, counts: Floats) -> Floats:
        """What is linear in the counts, as an array of terms by forecasts by rows of counts."""
        sums: Floats = (counts @ self.terms.reshape(-1, len(self.occupied)).T).T
        return sums.reshape(*self.terms.shape[:2], -1)

    def score(self, metric: str, totals: Floats, counts: Callable[[], Floats]) -> Floats:
        """One metric, as forecasts by rows. Only the last three need the counts themselves."""
        incidents, hits, percentile, gain, log_mean, product = totals
        per_incident = {
            "hit_rate": hits,
            "pai": hits / self.share,
            "percentile": percentile,
            "log_score": gain,
        }
        if metric in per_incident:
            scores = per_incident[metric] / np.maximum(incidents, 1)
        elif metric == "pei":
            scores = hits / np.maximum(most_hits(counts(), self.share * self.cells), 1e-300)
        elif metric == "log_likelihood":
            whole = counts().astype(np.intp)
            log_factorials = gammaln(np.arange(whole.max() + 1) + 1).take(whole).sum(axis=1)
            scores = (log_mean - self.expected[:, None] - log_factorials) / self.cells
        else:
            error = np.square(counts()).sum(axis=1) - 2 * product + self.squares[:, None]
            scores = np.sqrt(np.maximum(error, 0) / self.cells)
        return np.asarray(scores)

    def per_incident(self, metric: str) -> Floats | None:
        """What an incident scores, as forecasts by occupied cells, if the metric is its mean."""
        _, hits, percentile, gain, *_ = self.terms
        if metric == "pai":
            return np.asarray(hits / self.share)
        if metric == "pei":
            most = most_hits(self.counts[None], self.share * self.cells)
            return np.asarray(hits * self.counts.sum() / most)
        return {"hit_rate": hits, "percentile": percentile, "log_score": gain}.get(metric)

    def __call__(self, observed: Floats) -> dict[str, Floats]:
        """Every metric of every forecast, for one set of counts over all cells."""
        counts = observed[None, self.occupied]
        totals = self.totals_of(counts)
        return {metric: self.score(metric, totals, lambda: counts)[:, 0] for metric in METRICS}


def per_draw(draws: Floats, observed: Floats) -> dict[str, float]:
    """Log-likelihood and RMSE of each posterior draw's expected counts, as the paper reports them:
    their means and standard deviations over the draws."""
    likelihood, error = np.empty(len(draws)), np.empty(len(draws))
    log_factorials = gammaln(observed + 1)
    for index, draw in enumerate(draws):
        check_cancelled()
        values = draw.astype(float)
        means = floored_shares(values) * values.sum()
        likelihood[index] = np.mean(observed * np.log(means) - means - log_factorials)
        error[index] = np.sqrt(np.mean(np.square(values - observed)))
    return {
        "log_likelihood_per_draw": float(likelihood.mean()),
        "log_likelihood_per_draw_sd": float(likelihood.std()),
        "rmse_per_draw": float(error.mean()),
        "rmse_per_draw_sd": float(error.std()),
    }
