"""How much a score would vary between test periods, by the bootstrap.

Incidents come in bursts and one event can fill several rows, so whole weeks, days or months are
resampled wherever there are enough of them. Intervals are the score ± t standard errors, which
holds up better with few blocks than percentiles of the resamples do.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import stdtr, stdtrit

from crimescape.data import Grid, Selection
from crimescape.data.basics.arrays import Floats, Ints

from ..compiled import chunks
from ..counts import by_day, by_time_and_place
from ..progress import check_cancelled
from .metrics import Scorer
from .paired import Halves

RESAMPLES = 400
_FEWEST_BLOCKS = 10
_RANDOM_GROUPS = 50
_MOST_DENSE = 5_000_000  # entries


@dataclass(frozen=True, eq=False)
class Resampled:
    """Resamples of the test incidents. Each metric is worked out when first asked for."""

    scorer: Scorer
    table: Any  # incidents by block and occupied cell; sparse where that is large
    weights: Floats  # how often each resample draws each block
    unit: str
    places: Floats  # the centres of the occupied cells
    _scores: dict[str, Floats] = field(default_factory=dict)

    @property
    def blocks(self) -> int:
        return int(self.weights.shape[1])

    @cached_property
    def halves(self) -> Halves | None:
        """None where the blocks are not stretches of time."""
        if self.unit == "incidents":
            return None
        early = self.table[: self.blocks // 2].sum(axis=0)
        return Halves.of(self.places, self.scorer.counts, early)

    def scores(self, metric: str) -> Floats:
        """An array of methods by resamples."""
        if metric not in self._scores:
            totals = self.scorer.totals_of(self.table)

            def part(rows: slice) -> Floats:
                check_cancelled()
                weights = self.weights[rows]
                return self.scorer.score(
                    metric, totals @ weights.T, lambda: np.ascontiguousarray(weights @ self.table)
                )

            rows = chunks(RESAMPLES, max(1, 300_000 // self.table.shape[1]))
            self._scores[metric] = np.hstack([part(row) for row in rows])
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


def resample(scorer: Scorer, test: Selection, grid: Grid, cells: Ints, seed: int) -> Resampled:
    """Score resamples of the test incidents. `cells` are the scorer's occupied ones."""
    rng = np.random.default_rng(seed)
    table, unit = _blocks(test, grid, cells, rng)
    count = table.shape[0]
    weights = rng.multinomial(count, np.full(count, 1 / count), RESAMPLES).astype(float)
    return Resampled(scorer, table, weights, unit, np.column_stack([grid.x[cells], grid.y[cells]]))


def _blocks(test: Selection, grid: Grid, cells: Ints, rng: np.random.Generator) -> tuple[Any, str]:
    """Count incidents by block and cell, using the longest unit of which there are enough."""
    first, daily = by_day(test)
    days = np.arange(len(daily))
    units = [("weeks", days // 7, 2 * _FEWEST_BLOCKS), ("days", days, _FEWEST_BLOCKS)]
    if test.incidents.resolution == "month":
        months = (first + days).astype("datetime64[D]").astype("datetime64[M]").astype(int)
        units = [("months", months, _FEWEST_BLOCKS)]
    column = np.full(grid.size + 1, -1, dtype=np.int32)
    column[cells] = np.arange(len(cells))

    def sparsely(block: Ints, own: Ints) -> Any:
        return sparse.coo_array((np.ones(len(own)), (block, own))).tocsc()

    for unit, stamps, fewest in units:
        block = np.searchsorted(np.unique(stamps[daily > 0]), stamps)
        if block.max() * len(cells) < _MOST_DENSE:
            table: Any = by_time_and_place(test, block, grid, column)
        else:
            own = column.take(test.cells(grid))
            day = test.incidents.day.take(test.rows[own >= 0]) - first
            table = sparsely(block.take(day), own[own >= 0])
        if len(used := np.flatnonzero(table.sum(axis=1))) >= fewest:
            return table[used], unit
    own = column.take(test.cells(grid))
    own = own[own >= 0]
    table = sparsely(rng.permutation(len(own)) % _RANDOM_GROUPS, own)
    return table.toarray() if _RANDOM_GROUPS * len(cells) < _MOST_DENSE else table, "incidents"
