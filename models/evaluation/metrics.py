"""How well a forecast matches later counts (Povala et al. 2020, §4.1; Smith and Brown 2007, §3.5).

Cells count equally. Tied cells are flagged in equal part and share a mid-rank, so that a flat map
has a PAI of 1 and a mean percentile of one half.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from crimescape.data.arrays import Floats

from ..scoring import floored_shares, log_gain


@dataclass(frozen=True)
class Metric:
    label: str
    meaning: str
    higher_is_better: bool = True
    bounds: tuple[float, float] = (-np.inf, np.inf)


METRICS = {
    "hit_rate": Metric("Hit rate", "the share of later incidents in the flagged area", True, (0, 1)),
    "pai": Metric("PAI", "how many times as many as an area of that size holds on average", True, (0, np.inf)),
    "pei": Metric("PEI", "the hits, as a share of the most that hindsight could flag", True, (0, 1)),
    "percentile": Metric("Mean percentile", "how high the map ranked the sites of later incidents", True, (0, 1)),
    "log_score": Metric("Log score", "information per incident above a flat map, in nats"),
    "log_likelihood": Metric("Log-likelihood", "Poisson, per cell", True, (-np.inf, 0)),
    "rmse": Metric("RMSE", "the typical error in a cell's count", False, (0, np.inf)),
}  # fmt: skip


class Ranking:
    """A forecast's cells in groups of equal value, highest first."""

    def __init__(self, values: Floats) -> None:
        # Round-off must not order cells that are equal on paper.
        fraction, exponent = np.frexp(values)
        level = np.ldexp(fraction.round(11), exponent)
        _, self.group, sizes = np.unique(-level, return_inverse=True, return_counts=True)
        self.area = np.append(0, np.cumsum(sizes)) / len(values)  # flagged before each group

    @property
    def percentiles(self) -> Floats:
        """Each cell's mid-rank, from 0 at the bottom to 1 at the top."""
        middles: Floats = 1 - (self.area[:-1] + self.area[1:]) / 2
        return middles[self.group]

    def flagged(self, share: float) -> Floats:
        """How much of each cell is flagged when this share of all cells is."""
        parts: Floats = np.clip((share - self.area[:-1]) / np.diff(self.area), 0, 1)
        return parts[self.group]

    def hit_rates(self, counts: Floats, shares: Floats) -> Floats:
        """The share of incidents caught at each share of area."""
        caught = np.append(0, np.cumsum(np.bincount(self.group, counts)))
        rates: Floats = np.interp(shares, self.area, caught / caught[-1])
        return rates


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
        self.totals = np.array([each.sum() for each in forecasts])
        self.squares = np.array([each @ each for each in forecasts])
        self.rankings = [Ranking(each) for each in forecasts]
        terms = [
            [
                ranking.flagged(share),
                ranking.percentiles,
                log_gain(each),
                np.log(floored_shares(each) * max(each.sum(), 1e-300)),
                each,
            ]
            for each, ranking in zip(forecasts, self.rankings, strict=True)
        ]
        self.terms = np.array(terms)[:, :, self.occupied]

    def __call__(self, counts: Floats) -> dict[str, Floats]:
        """Each metric, as an array of forecasts by rows of counts."""
        hits, percentile, gain, log_mean, product = np.moveaxis(self.terms @ counts.T, 1, 0)
        incidents = np.maximum(counts.sum(axis=1), 1)
        whole = counts.astype(np.intp)
        log_factorials = gammaln(np.arange(whole.max() + 1) + 1).take(whole).sum(axis=1)
        error = np.einsum("ij,ij->i", counts, counts) - 2 * product + self.squares[:, None]
        return {
            "hit_rate": hits / incidents,
            "pai": hits / incidents / self.share,
            "pei": hits / np.maximum(most_hits(counts, self.share * self.cells), 1e-300),
            "percentile": percentile / incidents,
            "log_score": gain / incidents,
            "log_likelihood": (log_mean - self.totals[:, None] - log_factorials) / self.cells,
            "rmse": np.sqrt(np.maximum(error, 0) / self.cells),
        }
