"""How much a score would vary between test periods, by the bootstrap.

Incidents come in bursts and one event can fill several rows, so whole weeks, days or months are
resampled wherever there are enough of them. Intervals are the score ± t standard errors, which
holds up better with few blocks than percentiles of the resamples do.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import stdtr, stdtrit

from crimescape.data import Selection
from crimescape.data.arrays import Floats, Ints

from ..compiled import chunks
from .metrics import Scorer

RESAMPLES = 400
_FEWEST_BLOCKS = 10
_RANDOM_GROUPS = 50


@dataclass(frozen=True, eq=False)
class Resampled:
    """Resamples of the test incidents. Each metric is worked out when first asked for."""

    scorer: Scorer
    table: Any  # incidents by block and occupied cell; sparse where that is large
    weights: Floats  # how often each resample draws each block
    unit: str
    _scores: dict[str, Floats] = field(default_factory=dict)

    @property
    def blocks(self) -> int:
        return int(self.weights.shape[1])

    def scores(self, metric: str) -> Floats:
        """An array of methods by resamples."""
        if metric not in self._scores:
            totals = self.scorer.totals_of(self.table)

            def part(rows: slice) -> Floats:
                weights = self.weights[rows]
                return self.scorer.score(
                    metric, totals @ weights.T, lambda: np.ascontiguousarray(weights @ self.table)
                )

            rows = chunks(RESAMPLES, max(1, 300_000 // self.table.shape[1]))
            self._scores[metric] = np.hstack([part(each) for each in rows])
        return self._scores[metric]

    def standard_error(self, draws: Floats) -> float:
        if self.blocks < 2:
            return float("nan")
        return float(draws.std(ddof=1) * np.sqrt(self.blocks / (self.blocks - 1)))

    def margin(self, draws: Floats) -> float:
        """Half the width of a 95% interval."""
        return self.standard_error(draws) * float(stdtrit(max(self.blocks - 1, 1), 0.975))

    def p_value(self, difference: float, draws: Floats) -> float:
        """Two-sided, for a true difference of zero."""
        error = self.standard_error(draws)
        if abs(difference) < 1e-12 or self.blocks < _FEWEST_BLOCKS:
            return 1.0 if abs(difference) < 1e-12 else float("nan")
        return float(2 * stdtr(self.blocks - 1, -abs(difference) / max(error, 1e-300)))


def resample(scorer: Scorer, test: Selection, cells: Ints, seed: int) -> Resampled:
    """Score resamples of the test incidents. `cells` is each one's scored cell, or -1."""
    rng = np.random.default_rng(seed)
    scored = cells >= 0
    block, unit = _blocks(test, test.rows[scored], rng)
    count = int(block.max()) + 1
    column = np.zeros(scorer.cells, dtype=np.int32)
    column[scorer.occupied] = np.arange(len(scorer.occupied))
    table = sparse.coo_array((np.ones(len(block)), (block, column.take(cells[scored]))))
    table = table.toarray() if np.prod(table.shape) < 5_000_000 else table.tocsc()
    weights = rng.multinomial(count, np.full(count, 1 / count), RESAMPLES).astype(float)
    return Resampled(scorer, table, weights, unit)


def _blocks(test: Selection, rows: Ints, rng: np.random.Generator) -> tuple[Ints, str]:
    """Number each incident's block, using the longest unit of which there are enough."""
    incidents = test.incidents
    if incidents.resolution == "month":
        units = [("months", incidents.month.take(rows), _FEWEST_BLOCKS)]
    else:
        day = incidents.day.take(rows)
        units = [
            ("weeks", (day - day.min()) // 7, 2 * _FEWEST_BLOCKS),
            ("days", day, _FEWEST_BLOCKS),
        ]
    for unit, stamps, fewest in units:
        stamps = stamps - stamps.min()
        used = np.bincount(stamps) > 0
        if used.sum() >= fewest:
            return (np.cumsum(used) - 1).take(stamps), unit
    return rng.permutation(len(rows)) % _RANDOM_GROUPS, "incidents"
