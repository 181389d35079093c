"""What a regression returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from crimescape.data.arrays import Bools, Floats, Ints

from .counts import areas_of
from .design import Design
from .permutation import GlobalMoran
from .rates_result import Rates

CAUTION = "These are associations between areas, not causes, and they say nothing about any person."


@dataclass(frozen=True, eq=False, kw_only=True)
class _Fitted:
    """Arrays have a row for each area in `design.used`. Estimates are per unit of the covariate,
    after any `log`, with the intercept first."""

    model: str
    label: str
    rates: Rates
    design: Design
    estimates: Floats
    errors: Floats
    fitted: Floats  # expected counts
    residuals: Floats  # deviance residuals
    deviance: float
    null_deviance: float
    dispersion: float  # Pearson's χ² of the raw counts, per degree of freedom
    moran: GlobalMoran  # of the residuals, under queen weights
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def terms(self) -> tuple[str, ...]:
        return ("intercept", *self.design.terms)

    @property
    def explained(self) -> float:
        """The share of the null deviance."""
        return 1 - self.deviance / self.null_deviance if self.null_deviance > 0 else float("nan")

    def area_table(self, columns: Mapping[str, Floats]) -> pd.DataFrame:
        """Columns over the used areas, as a row for every selected area."""
        counts = self.rates.counts
        whole = {name: counts.spread(values, self.design.used) for name, values in columns.items()}
        table = pd.DataFrame(whole)
        table.insert(0, "id", areas_of(self.rates.selection.study).ids, allow_duplicates=True)
        return table[counts.selected].reset_index(drop=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Regression(_Fitted):
    log_likelihood: float
    aic: float  # NaN under quasi-likelihood
    theta: float  # the variance is μ + μ²/θ
    pseudo_r2: float  # Cragg and Uhler's
    dean: float  # Dean's score for overdispersion of the Poisson fit
    dean_p: float

    def table(self) -> pd.DataFrame:
        """`term, estimate, se`, then p, the 95% interval, the rate ratio with its own, and VIF."""
        margin = ndtri(0.975) * self.errors
        ends = {
            "": self.estimates,
            "_low": self.estimates - margin,
            "_high": self.estimates + margin,
        }
        with np.errstate(over="ignore"):
            ratios = {f"rate_ratio{end}": np.exp(values) for end, values in ends.items()}
        return pd.DataFrame(
            {
                "term": self.terms,
                "estimate": self.estimates,
                "se": self.errors,
                "p": 2 * ndtr(-np.abs(self.estimates / self.errors)),
                "low": ends["_low"],
                "high": ends["_high"],
                **ratios,
                "vif": np.append(np.nan, self.design.vif),
            }
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalRegression(_Fitted):
    neighbours: Ints  # in each area's window; 0 where none could be fitted
    local_explained: Floats
    effective_parameters: float
    aicc: float
    global_aicc: float
    search: Mapping[int, float]  # the AICc of each bandwidth tried

    @property
    def significant(self) -> Bools:
        """At 5%, allowing for overdispersion and for the many overlapping tests
        (da Silva and Fotheringham 2016)."""
        level = 0.05 * len(self.terms) / max(self.effective_parameters, len(self.terms))
        errors = self.errors * np.sqrt(max(self.dispersion, 1))
        return np.asarray(np.abs(self.estimates) > ndtri(1 - level / 2) * errors)

    def table(self) -> pd.DataFrame:
        """One row per area: `id, intercept` and a column per covariate."""
        return self.area_table(dict(zip(self.terms, self.estimates.T, strict=True)))

    def details(self) -> pd.DataFrame:
        """The same, with each estimate's standard error and each window's fit."""
        errors = {f"{term}_se": each for term, each in zip(self.terms, self.errors.T, strict=True)}
        fit = {
            "fitted": self.fitted,
            "residual": self.residuals,
            "explained": self.local_explained,
            "window": self.neighbours.astype(float),
        }
        return self.area_table(dict(zip(self.terms, self.estimates.T, strict=True)) | errors | fit)
