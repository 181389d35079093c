"""What a regression returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data.basics.arrays import Bools, Floats, Ints
from crimescape.data.basics.cautions import Cautions, Caveat

from ..display import Displayable
from ..links import LEVEL, Links
from .counts import areas_of
from .design import Design
from .permutation import GlobalMoran
from .rates_result import Rates

CAUTION = Caveat(
    "These are associations between areas, not causes, and they say nothing about any person."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Fitted(Displayable):
    """Arrays have a row for each area in `design.used`. Estimates are per unit of the covariate,
    after any `log`, with the intercept first."""

    model: str
    label: str
    rates: Rates
    design: Design
    estimates: Floats
    errors: Floats  # these allow for overdispersion, and for neighbours' being alike
    classical_errors: Floats  # the model's own, which take the areas as independent
    fitted: Floats  # expected counts
    residuals: Floats  # deviance residuals
    deviance: float
    null_deviance: float
    dispersion: float  # Pearson's χ² of the raw counts, per degree of freedom
    moran: GlobalMoran  # of the residuals, under queen weights
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions

    @property
    def terms(self) -> tuple[str, ...]:
        return ("intercept", *self.design.terms)

    @property
    def explained(self) -> float:
        """The share of the null deviance."""
        return 1 - self.deviance / self.null_deviance if self.null_deviance > 0 else float("nan")

    @property
    def has_pattern_left(self) -> bool:
        """Whether neighbours have similar residuals."""
        return self.moran.p < LEVEL and self.moran.statistic > self.moran.expected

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
    freedom: Floats  # of each error

    @property
    def links(self) -> Links:
        covariates = np.arange(len(self.terms)) > 0
        return Links(self.estimates, self.errors, self.freedom, covariates, len(self.design.terms))

    @property
    def is_overdispersed(self) -> bool:
        return self.dean_p < LEVEL

    def table(self) -> pd.DataFrame:
        """`term, estimate, se`, then p, the 95% interval, the rate ratio with its own, and VIF.

        `clear` allows for the number of covariates, which `p` does not. `classical_se` takes the
        areas as independent.
        """
        links = self.links
        margin = links.margin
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
                "p": links.p,
                "low": ends["_low"],
                "high": ends["_high"],
                **ratios,
                "vif": np.append(np.nan, self.design.vif),
                "clear": links.clear,
                "df": self.freedom,
                "classical_se": self.classical_errors,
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
    critical: float  # how many errors from zero an estimate must be
    varying_p: Floats  # of each covariate's effect being the same everywhere, given the others

    @property
    def significant(self) -> Bools:
        """Chance marks any area, for any covariate, in 5% of fits."""
        return np.asarray(np.abs(self.estimates) > self.critical * self.errors)

    @property
    def varying(self) -> tuple[str, ...]:
        """The covariates whose effects clearly differ by place."""
        pairs = zip(self.design.terms, self.varying_p, strict=True)
        return tuple(term for term, p in pairs if p <= LEVEL)

    @property
    def fits_better(self) -> bool:
        """AICc alone would not do: it takes any overdispersion for effects that vary."""
        return bool(self.varying) and self.aicc < self.global_aicc

    def table(self) -> pd.DataFrame:
        """One row per area: `id, intercept` and a column per covariate."""
        return self.area_table(dict(zip(self.terms, self.estimates.T, strict=True)))

    def details(self) -> pd.DataFrame:
        """The same, with each estimate's standard error and each window's fit."""

        def by_term(values: Floats, ending: str = "") -> dict[str, Floats]:
            return {
                term + ending: column for term, column in zip(self.terms, values.T, strict=True)
            }

        clear = self.significant[:, 1:].T.astype(float)
        fit = {
            "fitted": self.fitted,
            "residual": self.residuals,
            "explained": self.local_explained,
            "window": self.neighbours.astype(float),
        }
        return self.area_table(
            by_term(self.estimates)
            | by_term(self.errors, "_se")
            | fit
            | {
                f"{term}_clear": column
                for term, column in zip(self.design.terms, clear, strict=True)
            }
            | by_term(self.classical_errors, "_classical_se")
        )
