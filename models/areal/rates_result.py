"""What a rate method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincc, gammaincinv

from crimescape.data import Grid, Selection
from crimescape.data.arrays import Floats, Ints
from crimescape.data.export import cell_table

from .counts import PER, AreaCounts, areas_of
from .variogram import Variogram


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
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Rates:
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
    warnings: tuple[str, ...]

    @property
    def unit(self) -> str:
        return f"per 1,000 {areas_of(self.selection.study).exposure_name.replace('_', ' ')}"

    @property
    def overall(self) -> float:
        """All the incidents over all the exposure."""
        return PER * self.counts.mean

    def errors(self, *, at_points: bool = False) -> Floats:
        """Standard errors of the areas' estimates, or of the points' if there are any.

        The kriging variance gives every area the chance variation of an average rate, which is
        too little for the high rates that matter most. Those are widened in proportion.
        """
        if self.method == "raw":
            shape, scale = self._gamma()
            return np.asarray(np.sqrt(shape) * scale)
        estimates = self.points if at_points and self.points else self
        widening = estimates.values / self.overall if self.variogram and self.overall else 1
        return np.sqrt(estimates.variances * np.maximum(widening, 1))

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Each area's interval for its underlying risk."""
        shape, scale = self._gamma()
        low, high = (gammaincinv(shape, (1 + side * level) / 2) * scale for side in (-1, 1))
        return low, high

    def exceedance(self, threshold: float) -> Floats:
        """The probability that each area's underlying risk is above a rate."""
        shape, scale = self._gamma()
        return np.asarray(gammaincc(shape, threshold / scale))

    def _gamma(self) -> tuple[Floats, Floats]:
        """A gamma distribution of each area's risk, which unlike a normal is never negative.

        It has the estimate's mean and error. A raw rate, whose variance is zero when its count
        is, takes Jeffreys's posterior instead.
        """
        if self.method == "raw" or self.overall == 0:
            exposure = np.where(np.isnan(self.values), np.nan, self.counts.exposure)
            return self.counts.count + 0.5, PER / exposure
        variances = np.maximum(self.errors() ** 2, 1e-12 * self.values**2)
        return self.values**2 / variances, variances / self.values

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
