"""Figures of regressions on areas."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.units import count_of, format_number
from crimescape.models import LocalRegression, Regression
from crimescape.models.areal.counts import PER, areas_of
from crimescape.models.areal.regression_result import CAUTION

from .areas import area_map
from .axes import log_axis
from .kinds import Axis, Chart, Dots, Figure, Line, Map, Table
from .legends import EVEN, Legend, by_quantiles, diverging, from_breaks
from .links import (
    HOW_JUDGED,
    change_words,
    clear_words,
    effects_chart,
    format_p,
    given_the_rest,
    links_chart,
    unproven,
)
from .provenance import provenance

Fitted = Regression | LocalRegression


def _record(fit: Fitted) -> dict[str, str]:
    selection = fit.rates.selection
    return provenance(selection.study, selection.label, fit.model, fit.parameters)


def term_name(fit: Fitted, term: str) -> str:
    return ("log " if term in areas_of(fit.rates.selection.study).logged else "") + term.replace(
        "_", " "
    )


def _small_print(fit: Fitted, *notes: str) -> dict[str, Any]:
    return {"notes": notes, "warnings": fit.warnings, "about": _record(fit)}


def regression_headline(fit: Fitted) -> Figure:
    if isinstance(fit, LocalRegression):
        return Figure(title=_local_finding(fit), notes=fit.notes, warnings=fit.warnings)
    notes = (*unproven(fit.links), *fit.notes)
    return Figure(title=_global_finding(fit), notes=notes, warnings=fit.warnings)


def _local_finding(fit: LocalRegression) -> str:
    if not fit.fits_better:
        return (
            "Letting effects vary by place fits no better than one set for the whole study, "
            "beyond what chance would give."
        )
    return (
        "Letting effects vary by place fits better than one set for the whole study: the link "
        f"with {', and with '.join(term_name(fit, term) for term in fit.varying)} clearly differs "
        "from place to place."
    )


def _global_finding(fit: Regression) -> str:
    scale, given = np.append(1, fit.design.sds), given_the_rest(len(fit.design.terms))
    if (strongest := fit.links.strongest(scale)) is None:
        return f"No covariate has a clear link with the rate{given}."
    return (
        f"The strongest link that is clear is with {term_name(fit, fit.terms[strongest])}: one "
        "standard deviation more goes with a rate "
        f"{change_words(fit.links, strongest, scale[strongest])}{given}."
    )


def coefficient_chart(fit: Fitted) -> Chart:
    """Rate ratios for one standard deviation, so that covariates can be compared."""
    title, label = "Links with the rate", "Rate ratio per standard deviation"
    names = [term_name(fit, term) for term in fit.design.terms]
    shared: dict[str, Any] = {"about": _record(fit), "warnings": fit.warnings, "data": fit.table}
    if isinstance(fit, Regression):
        return links_chart(title, names, fit.links, label, fit.design.sds, **shared)
    ratios = fit.estimates[:, 1:] * fit.design.sds / math.log(10)
    low, middle, high = np.nanquantile(ratios, [0.1, 0.5, 0.9], axis=0)
    note = (
        "Dots are the median over areas; lines hold 80% of the local estimates. They are not "
        "intervals, and show no link by missing 1."
    )
    varies = np.isin(fit.design.terms, fit.varying) & fit.fits_better
    kinds = ("Differs by place", "Spread could be chance")
    return effects_chart(
        title, names, low, middle, high, label, varies, kinds, notes=(note, CAUTION), **shared
    )


def coefficient_table(fit: Regression) -> Table:
    table = fit.table()

    def with_interval(middle: str, low: str, high: str) -> list[str]:
        rows = table[[middle, low, high]].map(lambda value: format_number(value, 4)).to_numpy()
        return [f"{m}\n{a} to {b}" for m, a, b in rows]

    return Table(
        title="Coefficients, per unit of each covariate",
        data=fit.table,
        shown=pd.DataFrame(
            {
                "Term": [term_name(fit, term) for term in fit.terms],
                "Estimate": with_interval("estimate", "low", "high"),
                "Standard error": table.se.map(format_number),
                "Rate ratio": with_interval("rate_ratio", "rate_ratio_low", "rate_ratio_high"),
                "p": table.p.map(format_p),
                "Clear": clear_words(fit.links),
                "VIF": table.vif.map(format_number),
            }
        ),
        **_small_print(
            fit,
            HOW_JUDGED,
            "A VIF over 5 marks a covariate that the others nearly repeat.",
            CAUTION,
        ),
    )


def diagnostics(fit: Fitted) -> Table:
    deviance = (
        f"deviance {format_number(fit.deviance, 5)}, from {format_number(fit.null_deviance, 5)}"
    )
    explained = f"{fit.explained:.0%} of the differences in rates"
    if isinstance(fit, LocalRegression):
        explained += ", noise included"
    elif not fit.links.clear.any():
        explained += ", though no covariate's own link is clear"
    rows = {
        "What was fitted?": f"{fit.label}, on {count_of(len(fit.fitted), 'area')}",
        "How much is explained?": f"{explained}\n{deviance}",
    }
    if isinstance(fit, Regression):
        rows["How much is explained?"] += (
            f"; Cragg and Uhler's R² {format_number(fit.pseudo_r2, 2)}"
        )
        answer = "Yes, and the intervals allow for it" if fit.is_overdispersed else "Not clearly"
        rows["Do counts vary beyond chance?"] = (
            f"{answer}\nDean's score {format_number(fit.dean)}, p {format_p(fit.dean_p)}"
        )
        if math.isfinite(fit.aic):
            rows["How does it compare?"] = f"AIC {fit.aic:,.1f}\nlower is better, on the same areas"
    else:
        rows["Do effects vary by place?"] = (
            f"{'Yes' if fit.fits_better else 'Not clearly'}\n"
            f"p {format_p(fit.varying_p.min())}, against simulated maps of noise"
        )
        rows["How does it compare?"] = (
            f"AICc {format_number(fit.aicc, 5)}\n"
            f"against {format_number(fit.global_aicc, 5)} for "
            "one Poisson model; overdispersion alone makes it lower"
        )
        rows["How flexible is it?"] = (
            f"Like a model with {fit.effective_parameters:,.0f} coefficients"
        )
    worst = int(fit.design.vif.argmax())
    overlap = (
        f"Yes, above all {term_name(fit, fit.design.terms[worst])}"
        if fit.design.vif[worst] > 5
        else "Little"
    )
    rows["Do covariates overlap?"] = (
        f"{overlap}\nlargest VIF {format_number(fit.design.vif[worst])}"
    )
    rows["Is a pattern left over?"] = _pattern_left(fit)
    shown = pd.DataFrame(rows.items(), columns=["Question", "Answer"])
    return Table(title="How far to trust it", data=lambda: shown, shown=shown, **_small_print(fit))


def _pattern_left(fit: Fitted) -> str:
    if math.isnan(fit.moran.statistic):
        return "There is no measure of likeness between neighbours"
    answer = "Not clearly"
    if fit.has_pattern_left:
        answer = "Yes: neighbours have similar residuals, and the errors allow for it"
    return f"{answer}\nMoran's I {fit.moran.statistic:.2f}, p {format_p(fit.moran.p)}"


def residual_map(fit: Fitted) -> Map:
    columns = {"count": fit.design.count, "fitted": fit.fitted, "residual": fit.residuals}
    return _map(
        fit,
        "What the model misses",
        fit.residuals,
        from_breaks("deviance residual", (-3, -2, -1, 1, 2, 3), "diverging"),
        lambda: fit.area_table(columns),
        "Red areas had more incidents than the model expects, and blue ones fewer. This is no "
        "test: chance alone colours up to a third of areas, and puts one in twenty beyond 2.",
    )


def fitted_map(fit: Fitted) -> Map:
    rate = PER * fit.fitted / fit.design.exposure
    legend = by_quantiles(fit.rates.unit, rate, EVEN, clear_lowest=False)
    note = "The rate that each area's covariates suggest."
    return _map(
        fit, "Fitted rate", rate, legend, lambda: fit.area_table({"fitted_rate": rate}), note
    )


def local_map(fit: LocalRegression, term: str, *, only_clear: bool) -> Map:
    column = fit.terms.index(term, 1)
    estimates = fit.estimates[:, column]
    legend = diverging(f"log rate per unit of {term_name(fit, term)}", estimates)
    is_clear = fit.significant[:, column]
    where = f"{is_clear.sum():,} of {count_of(len(is_clear), 'area')}"
    note = (
        f"The link is clear in {where if is_clear.any() else 'no area'}, allowing for the many "
        "tests and for neighbours being alike."
    )
    note += " The rest are blank." if only_clear else " Elsewhere the colours may be noise."
    if not (fit.fits_better and term in fit.varying):
        note += " Its differences from place to place could be chance."
    classes = np.full(len(fit.rates.values), -1, dtype=np.int8)
    classes[fit.design.used] = np.where(is_clear | (not only_clear), legend.classify(estimates), -1)
    figure = _map(
        fit,
        f"Local link with {term_name(fit, term)}",
        estimates,
        legend,
        fit.details,
        note,
    )
    return replace(figure, classes=classes[fit.rates.counts.selected], notes=(note, CAUTION))


def local_fit_map(fit: LocalRegression) -> Map:
    legend = from_breaks("% of deviance explained", (20, 40, 60, 80), "cool")
    note = "How much of the differences within each window the model accounts for, noise included."
    return _map(fit, "Local fit", 100 * fit.local_explained, legend, fit.details, note)


def window_chart(fit: LocalRegression) -> Chart | None:
    tried = pd.DataFrame(fit.search.items(), columns=["neighbours", "aicc"])
    tried = tried[np.isfinite(tried.aicc.astype(float))]
    if len(tried) < 2:
        return None
    x, y = np.log10(tried.neighbours.to_numpy()), tried.aicc.to_numpy()
    return Chart(
        title="How the window was chosen",
        about=_record(fit),
        warnings=fit.warnings,
        data=lambda: tried,
        x=log_axis("Areas in each window", 10 ** x.min() / 1.1, 10 ** x.max() * 1.1),
        y=Axis("AICc (lower is better)"),
        marks=(
            Line(x, y),
            Dots(x, y, tuple(f"{n} areas: {a:,.1f}" for n, a in tried.itertuples(index=False))),
        ),
    )


def _map(
    fit: Fitted,
    title: str,
    values: Floats,
    legend: Legend,
    data: Callable[[], pd.DataFrame],
    note: str,
) -> Map:
    whole = fit.rates.counts.spread(values, fit.design.used)
    return area_map(fit.rates, title, whole, legend, data, **_small_print(fit, note))
