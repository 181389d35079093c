"""The outcome of testing forecasts on a later period."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from crimescape.data import Period
from crimescape.data.basics.arrays import Bools, Floats
from crimescape.data.basics.cautions import Cautions
from crimescape.data.basics.errors import unknown
from crimescape.data.basics.units import count_of, format_number, listed, share_of_area

from ..display import Displayable
from ..hotspots import Hotspots
from .metrics import METRICS
from .paired import TTest, paired_t
from .resampling import Resampled

BASELINE = "counts"


@dataclass(frozen=True)
class Difference:
    """One method's score less another's on the same incidents, with its 95% interval."""

    value: float
    low: float
    high: float
    p: float  # two-sided and uncorrected; NaN when there are too few incidents to test

    def is_clear(self, comparisons: int = 1) -> bool:
        """Tell whether it is more than noise, as one of so many that are read together."""
        return bool(self.p < 0.05 / max(comparisons, 1))


@dataclass(frozen=True, eq=False)
class Curves:
    """One method's performance at each of `Evaluation.area_shares`."""

    hit_rate: Floats
    pai: Floats
    pei: Floats
    site_percentiles: Floats  # the 5th, 25th, 50th, 75th and 95th, over the test incidents


@dataclass(frozen=True, eq=False)
class Evaluation(Displayable):
    """Scores of each method, in the order asked for. Past counts are always among them."""

    train: Period
    test: Period
    fits: Mapping[str, Hotspots]
    observed: Floats  # test incidents in each cell of the grid
    scored: Bools  # which cells were scored
    scale: float  # the test period's length over the fitted one's
    top: float  # percent of the scored cells flagged
    scores: Mapping[str, Mapping[str, float]]  # method -> metric -> value
    per_draw: Mapping[str, Mapping[str, float]]  # for methods with draws; `scores` are of the mean
    area_shares: Floats
    curves: Mapping[str, Curves]
    resampled: Resampled
    seed: int
    notes: tuple[str, ...]
    warnings: Cautions
    unplaced: int = 0  # test incidents that have no place, and so cannot be scored

    @property
    def incidents(self) -> int:
        """The number of test incidents scored."""
        return int(self.observed[self.scored].sum())

    def interval(self, method: str, metric: str) -> tuple[float, float]:
        """The 95% interval of a score."""
        margin = self.resampled.margin(self._draws(method, metric))
        ends = self.scores[method][metric] + np.array([-margin, margin])
        low, high = np.clip(ends, *METRICS[metric].bounds)
        return float(low), float(high)

    def compare(self, first: str, second: str, metric: str = "hit_rate") -> Difference:
        """Test the difference between two methods, paired on the same resamples.

        Where the test period's halves show more noise than the resamples do, that is used.
        """
        draws = self._draws(first, metric) - self._draws(second, metric)
        value = self.scores[first][metric] - self.scores[second][metric]
        margin, p = self.resampled.margin(draws), self.resampled.p_value(value, draws)
        gains = self._gains(first, second, metric)
        if gains is not None and (halves := self.resampled.halves):
            by_halves = halves.test(gains)
            margin, p = max(margin, by_halves.margin), max(p, by_halves.p)
        return Difference(value, value - margin, value + margin, p)

    def paired_t(self, first: str, second: str) -> TTest:
        """Smith and Brown's test of two methods' percentile scores, incident by incident.

        It takes the incidents as independent, and so finds too much. `compare` does not.
        """
        gains = self._gains(first, second, "percentile")
        assert gains is not None
        return paired_t(gains, self.resampled.scorer.counts)

    def percentile_pairs(self) -> pd.DataFrame:
        """One row per pair of methods, with the higher mean percentile first.

        `difference, low, high, p` are from `compare`, and `clear` allows for the number of pairs.
        `classical_t` and `classical_p` are from `paired_t`.
        """
        pairs, rows = list(combinations(self.ranked("percentile"), 2)), []
        for pair in pairs:
            gap, classical = self.compare(*pair, "percentile"), self.paired_t(*pair)
            honest = (gap.value, gap.low, gap.high, gap.p, gap.is_clear(len(pairs)))
            rows.append((*pair, *honest, classical.t, classical.p))
        columns = ["first", "second", "difference", "low", "high", "p", "clear"]
        return pd.DataFrame(rows, columns=[*columns, "classical_t", "classical_p"])

    def ranked(self, metric: str = "hit_rate") -> list[str]:
        """The methods, best first."""
        sign = -1 if METRICS[metric].higher_is_better else 1
        return sorted(self.scores, key=lambda method: sign * self.scores[method][metric])

    def table(self) -> pd.DataFrame:
        """One row per method: each metric with its interval and its p-value against past counts."""
        rows = []
        for method, scores in self.scores.items():
            row: dict[str, object] = {"method": method, **scores}
            for metric in METRICS:
                row[f"{metric}_low"], row[f"{metric}_high"] = self.interval(method, metric)
                row[f"{metric}_p"] = self.compare(method, BASELINE, metric).p
            rows.append(row | dict(self.per_draw.get(method, {})))
        return pd.DataFrame(rows).assign(
            top_percent=self.top,
            incidents=self.incidents,
            train=str(self.train),
            test=str(self.test),
        )

    @property
    def area_km2(self) -> float:
        """Of the scored cells."""
        return float(self.scored.sum() * self.fits[BASELINE].grid.cell ** 2 / 1e6)

    @property
    def flagged_km2(self) -> float:
        return self.area_km2 * self.top / 100

    def leaders(self, metric: str = "hit_rate") -> list[str]:
        """The best method, and those that it does not lead by more than noise."""
        best, *others = self.ranked(metric)
        return [
            best,
            *(other for other in others if not self.compare(best, other, metric).is_clear()),
        ]

    def verdict(self, metric: str = "hit_rate") -> str:
        """One sentence: what won by more than noise, or else which methods are level."""
        ranked, leaders = self.ranked(metric), self.leaders(metric)
        by_hits = metric in ("hit_rate", "pai", "pei")
        flagged = f"top {share_of_area(self.top / 100, self.flagged_km2)}"
        placed = "placed " if self.unplaced else ""
        tested = f"the {count_of(self.incidents, f'{placed}incident')} of {self.test.label}"

        def score(method: str) -> str:
            scores = self.scores[method]
            return f"{scores['hit_rate']:.1%}" if by_hits else format_number(scores[metric], 4)

        def claim(whose: str, scores: str) -> str:
            if by_hits:
                return f"{whose} {flagged} held {scores} of {tested}"
            return f"{whose} {METRICS[metric].label} was {scores} on {tested}"

        best, label = ranked[0], self.fits[ranked[0]].label
        others = {name: _lower_first(self.fits[name].label) for name in ranked[1:]}
        if not others:
            return f"{label} was tested alone: {claim('its', score(best))}."
        if len(leaders) == 1:
            return (
                f"{label} did best: {claim('its', score(best))}, against {score(ranked[1])} for "
                f"{others[ranked[1]]}, a lead that is more than noise."
            )
        names = listed([label, *(others[name] for name in leaders[1:])])
        scores = claim("their", listed([score(name) for name in leaders]))
        if np.isnan(self.compare(best, leaders[1], metric).p):
            return f"{names} cannot be told apart on so few incidents: {scores}."
        if BASELINE in leaders:
            return f"{names} are level: {scores}."
        return f"{names} are level: {scores}, against {score(BASELINE)} for {others[BASELINE]}."

    def _draws(self, method: str, metric: str) -> Floats:
        if metric not in METRICS:
            raise unknown("metric", metric, METRICS)
        draws: Floats = self.resampled.scores(metric)[self._row(method)]
        return draws

    def _gains(self, first: str, second: str, metric: str) -> Floats | None:
        """What an incident in each occupied cell scores under one method, less the other."""
        scores = self.resampled.scorer.per_incident(metric)
        return None if scores is None else scores[self._row(first)] - scores[self._row(second)]

    def _row(self, method: str) -> int:
        if method not in self.scores:
            raise unknown("method", method, self.scores, "this evaluation")
        return list(self.scores).index(method)


def _lower_first(label: str) -> str:
    return label if label[1:2].isdigit() else label[0].lower() + label[1:]
