"""What a rate method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import Grid, InputError, Selection
from crimescape.data.basics.arrays import Bools, Floats, Ints
from crimescape.data.basics.cautions import Cautions
from crimescape.data.basics.labels import column_in_words, few_or_little
from crimescape.data.export import cell_table

from ..cache import fetch
from ..discoveries import discoveries
from ..display import Displayable
from .counts import PER, AreaCounts, areas_of
from .repeats import halves
from .risk import GammaMixture, raw_risk, smoothed_risk
from .scores import count_p, spread_of_risk
from .variogram import Variogram

_STANDS_OUT = 0.01  # false discoveries; real counts have longer tails than the test takes


@dataclass(frozen=True, eq=False)
class PointRates:
    """Rates finer than the areas: at the support's points, or at the cells of `grid`."""

    area: Ints  # of the study, or -1 for a cell
    x: Floats
    y: Floats
    exposure: Floats
    values: Floats
    variances: Floats
    grid: Grid | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's own part of a result: per unit of exposure, for the used areas."""

    values: Floats
    variances: Floats
    points: PointRates | None = None  # already per 1,000
    variogram: Variogram | None = None
    chosen: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: Cautions = ()


@dataclass(frozen=True, eq=False)
class Rates(Displayable):
    """Per 1,000 of exposure over the selected period, for every area of the study; NaN if none."""

    key: str
    method: str
    label: str
    selection: Selection
    counts: AreaCounts
    values: Floats
    variances: Floats
    points: PointRates | None
    variogram: Variogram | None
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions
    dispersion: float = 1.0  # times the Poisson variance, from repeated rows and near repeats

    @property
    def exposure_name(self) -> str:
        return column_in_words(areas_of(self.selection.study).exposure_name)

    @property
    def small_exposure(self) -> str:
        """To follow "too" or "very": few homes, or little population."""
        return f"{few_or_little(self.exposure_name)} {self.exposure_name}"

    @property
    def unit(self) -> str:
        return f"per 1,000 {self.exposure_name}"

    @property
    def overall(self) -> float:
        """All the incidents over all the exposure."""
        return PER * self.counts.mean

    @property
    def set_apart(self) -> Bools:
        """The areas with too little exposure to be ranked with the rest."""
        return self.counts.is_small

    @cached_property
    def stands_out(self) -> Bools:
        """The other areas whose own count differs from the overall rate's by more than chance.

        Where there are dates it must differ in both halves of the period, since one long run of
        incidents is likelier than `dispersion` makes it.
        """
        counts = self.counts
        if not counts.mean:
            return np.zeros(len(self.values), dtype=bool)
        tested = counts.used[~self.set_apart[counts.used]]
        shares = counts.exposure[tested] / counts.exposure[counts.used].sum()

        def test(count: Floats, among: Bools | slice = slice(None)) -> tuple[Floats, Bools]:
            own, expected = count[tested][among], shares[among] * count[counts.used].sum()
            return count_p(own, expected, self.dispersion), own > expected

        p = test(counts.count)[0]
        if both := halves(self.selection):
            kept = p <= _STANDS_OUT  # the rest cannot stand out, and are slow to test again
            (first, is_high), (second, is_still_high) = (test(half, kept) for half in both)
            twice = np.maximum(first, second) ** 2 / 2  # the chance of both, on the same side
            p[kept] = np.where(is_high == is_still_high, np.maximum(p[kept], twice), 1)
        return discoveries(counts.spread(p, tested), _STANDS_OUT)

    @property
    def highest(self) -> int | None:
        """The area with the highest value, of those above the overall rate by more than chance."""
        counts = self.counts
        is_high = (counts.count > counts.mean * counts.exposure) & (self.values > self.overall)
        high = np.flatnonzero(self.stands_out & is_high)
        return int(high[self.values[high].argmax()]) if len(high) else None

    @property
    def rivals(self) -> int:
        """How many other areas' intervals reach that of the highest, and so may be riskier."""
        if (highest := self.highest) is None:
            return 0
        low, high = self.interval()
        return int((high[~self.set_apart] >= low[highest]).sum()) - 1

    def errors(self, *, at_points: bool = False) -> Floats:
        """Standard errors of the areas' estimates, or of the points' if there are any.

        Unlike the roots of `variances`, they allow for all that `interval` does.
        """
        risk = self._risk
        if self.method == "raw":
            return np.asarray(np.sqrt(risk.shapes[0]) * risk.scales[0])
        errors = risk.distance_from(self.values)
        if not (at_points and (points := self.points)):
            return errors
        own = self._widened(points)
        if points.grid:
            return np.sqrt(own)
        # A point has its area's doubt, and then that of how the risk varies inside the area.
        inside = np.maximum(own - self._widened(self)[points.area], 0)
        return np.asarray(np.sqrt(errors[points.area] ** 2 + inside))

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Each area's interval for its underlying risk."""
        if not 0 < level < 1:
            raise InputError(f"An interval's level must be between 0 and 1, not {level}.")
        risk = self._risk
        return fetch(
            ("risk interval", self, level),
            lambda: (risk.quantile((1 - level) / 2), risk.quantile((1 + level) / 2)),
        )

    def exceedance(self, threshold: float) -> Floats:
        """The probability that each area's underlying risk is above a rate."""
        return self._risk.above(threshold)

    def _widened(self, estimates: "Rates | PointRates") -> Floats:
        """The kriging variance gives every area the Poisson variation of an average rate. That is
        too little for high rates, and for incidents that come in runs."""
        widening = estimates.values / self.overall if self.variogram and self.overall else 1
        return np.asarray(self.dispersion * estimates.variances * np.maximum(widening, 1))

    @property
    def _risk(self) -> GammaMixture:
        """Of gamma distributions, which unlike normal ones are never negative."""
        exposure = np.where(np.isnan(self.values), np.nan, self.counts.exposure)
        count, exposure = self.counts.count / self.dispersion, exposure / PER / self.dispersion
        if self.method == "raw" or self.overall == 0:
            return raw_risk(count, exposure)
        means = self.overall + self._lasting_share() * (self.values - self.overall)
        return smoothed_risk(count, exposure, means, self._widened(self), self.overall)

    def _lasting_share(self) -> float:
        """Of the variance that the estimates take for risk, the part that runs do not explain."""
        counts = self.counts
        count, exposure = counts.count[counts.used], counts.exposure[counts.used]
        spread = spread_of_risk(count, exposure)
        from_runs = (self.dispersion - 1) * counts.mean / float(exposure.mean())
        return max(0.0, 1 - from_runs / spread) if spread > 0 else 1.0

    def area_table(self) -> pd.DataFrame:
        """One row per selected area: `id, count, exposure, value, variance`."""
        counts = self.counts
        columns = {
            "count": counts.count,
            "exposure": counts.exposure,
            "value": self.values,
            "variance": self.variances,
        }
        table = pd.DataFrame({"id": areas_of(self.selection.study).ids, **columns})
        if (table["count"].dropna() % 1 == 0).all():
            table["count"] = table["count"].astype("Int64")
        return table[counts.selected].reset_index(drop=True)

    def table(self) -> pd.DataFrame:
        """The finest estimates there are: of points or cells, and otherwise of areas."""
        if not (points := self.points):
            return self.area_table()
        estimates = {"value": points.values, "variance": points.variances}
        if points.grid:
            return cell_table(points.grid, estimates)
        ids = areas_of(self.selection.study).ids[points.area]
        return pd.DataFrame(
            {"id": ids, "x": points.x, "y": points.y, "exposure": points.exposure, **estimates}
        )
