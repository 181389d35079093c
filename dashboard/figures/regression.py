"""Figures of regressions on areas."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data.arrays import Floats
from crimescape.data.units import count_of, format_number
from crimescape.models import LocalRegression, Regression
from crimescape.models.areal.counts import PER, areas_of

from .areas import area_map
from .axes import log_axis, named_axis
from .clusters import describe_moran
from .kinds import Axis, Chart, Dots, Figure, Line, Map, Mark, Table
from .legends import EVEN, Legend, by_quantiles, diverging, from_breaks
from .provenance import provenance

Fitted = Regression | LocalRegression


def _record(fit: Fitted) -> dict[str, str]:
    selection = fit.rates.selection
    return provenance(selection.study, selection.label, fit.model, fit.parameters)


def term_name(fit: Fitted, term: str) -> str:
    return ("log " if term in areas_of(fit.rates.selection.study).logged else "") + term.replace(
        "_", " "
    )


def regression_headline(fit: Fitted) -> Figure:
    if isinstance(fit, LocalRegression):
        better = "better" if fit.aicc < fit.global_aicc - 3 else "no better"
        title = (
            f"Letting effects vary by place fits {better} than one set for the whole study: "
            f"it accounts for {fit.explained:.0%} of the differences between areas."
        )
        return Figure(title=title, notes=fit.notes, warnings=fit.warnings)
    table = fit.table()[1:].assign(effect=fit.estimates[1:] * fit.design.sds)
    clear = table[table.p < 0.05]
    title = "No covariate has a clear link with the rate."
    if len(clear):
        strongest = clear.loc[clear.effect.abs().idxmax()]
        change = math.expm1(strongest.effect)
        title = (
            f"The strongest link is with {term_name(fit, strongest.term)}: one standard deviation "
            f"more goes with a rate {abs(change):.0%} {'higher' if change > 0 else 'lower'}."
        )
    title += f" The covariates account for {fit.explained:.0%} of the differences between areas."
    return Figure(title=title, notes=fit.notes, warnings=fit.warnings)


def coefficient_chart(fit: Fitted) -> Chart:
    """Rate ratios for one standard deviation, so that covariates can be compared."""
    terms, scale = fit.design.terms, fit.design.sds / math.log(10)
    if isinstance(fit, Regression):
        middle = fit.estimates[1:] * scale
        low, high = (middle + side * 1.96 * fit.errors[1:] * scale for side in (-1, 1))
        note = "Lines are 95% intervals. One that crosses 1 shows no clear link."
    else:
        low, middle, high = np.nanquantile(fit.estimates[:, 1:] * scale, [0.1, 0.5, 0.9], axis=0)
        note = "Dots are the median over areas; lines hold 80% of the local estimates."
    names = [term_name(fit, term) for term in terms]
    return effects_chart(
        "Links with the rate",
        names,
        low,
        middle,
        high,
        "Rate ratio per standard deviation",
        notes=(note,),
        about=_record(fit),
        data=fit.table,
    )


def effects_chart(
    title: str, names: list[str], low: Floats, middle: Floats, high: Floats, label: str, **more: Any
) -> Chart:
    """A forest plot of ratios, given as base-10 logarithms."""
    order = np.argsort(middle)
    low, middle, high = (np.clip(each[order], -6, 6) for each in (low, middle, high))
    rows, gaps = np.arange(len(order), dtype=float), np.full(len(order), np.nan)
    labels = tuple(
        f"{10**m:.2f} ({10**a:.2f} to {10**b:.2f})"
        for a, m, b in zip(low, middle, high, strict=True)
    )
    marks: list[Mark] = [
        Line(np.zeros(2), np.array([-1.0, len(rows)]), colour="muted", dashed=True, width=1.2),
        Line(np.column_stack([low, high, gaps]).ravel(), np.repeat(rows, 3)),
        Dots(middle, rows, labels, size=9),
    ]
    ends = 10 ** min(low.min(), 0) / 1.03, 10 ** max(high.max(), 0) * 1.03
    return Chart(
        title=title,
        x=log_axis(label, *ends),
        y=named_axis([names[each] for each in order]),
        marks=tuple(marks),
        **more,
    )


def coefficient_table(fit: Regression) -> Table:
    table = fit.table()

    def with_interval(middle: str, low: str, high: str) -> list[str]:
        rows = table[[middle, low, high]].map(lambda value: format_number(value, 4)).to_numpy()
        return [f"{m}\n{a} to {b}" for m, a, b in rows]

    return Table(
        title="Coefficients, per unit of each covariate",
        notes=("Intervals are 95%. A VIF over 5 marks a covariate that the others nearly repeat.",),
        about=_record(fit),
        data=fit.table,
        shown=pd.DataFrame(
            {
                "Term": [term_name(fit, term) for term in fit.terms],
                "Estimate": with_interval("estimate", "low", "high"),
                "Standard error": table.se.map(format_number),
                "Rate ratio": with_interval("rate_ratio", "rate_ratio_low", "rate_ratio_high"),
                "p": table.p.map(format_p),
                "VIF": table.vif.map(format_number),
            }
        ),
    )


def format_p(p: float) -> str:
    return "–" if math.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def diagnostics(fit: Fitted) -> Table:
    deviance = (
        f"deviance {format_number(fit.deviance, 5)}, from {format_number(fit.null_deviance, 5)}"
    )
    rows = {
        "What was fitted?": f"{fit.label}, on {count_of(len(fit.fitted), 'area')}",
        "How much is explained?": f"{fit.explained:.0%} of the differences in rates\n{deviance}",
    }
    if isinstance(fit, Regression):
        rows["How much is explained?"] += (
            f"; Cragg and Uhler's R² {format_number(fit.pseudo_r2, 2)}"
        )
        answer = "Yes, so Poisson intervals would be too narrow" if fit.dean_p < 0.05 else "No"
        rows["Do counts vary beyond chance?"] = (
            f"{answer}\nDean's score {format_number(fit.dean)}, p {format_p(fit.dean_p)}"
        )
        if math.isfinite(fit.aic):
            rows["How does it compare?"] = f"AIC {fit.aic:,.1f}\nlower is better, on the same areas"
    else:
        rows["How does it compare?"] = (
            f"AICc {format_number(fit.aicc, 5)}\n"
            f"against {format_number(fit.global_aicc, 5)} for "
            "one Poisson model; lower is better"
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
    finding, _, figures = describe_moran(fit.moran).partition(" (")
    rows["Is a pattern left over?"] = f"In the residuals, {finding}\n{figures.rstrip(')')}"
    shown = pd.DataFrame(rows.items(), columns=["Question", "Answer"])
    return Table(title="How far to trust it", about=_record(fit), data=lambda: shown, shown=shown)


def residual_map(fit: Fitted) -> Map:
    columns = {"count": fit.design.count, "fitted": fit.fitted, "residual": fit.residuals}
    return _map(
        fit,
        "What the model misses",
        fit.residuals,
        from_breaks("deviance residual", (-3, -2, -1, 1, 2, 3), "diverging"),
        lambda: fit.area_table(columns),
        "Red areas have more incidents than their covariates suggest, and blue ones fewer.",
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
    note = f"The link is clear in {is_clear.mean():.0%} of areas, allowing for the many tests."
    classes = np.full(len(fit.rates.values), -1, dtype=np.int8)
    classes[fit.design.used] = np.where(is_clear | (not only_clear), legend.classify(estimates), -1)
    figure = _map(
        fit,
        f"Local link with {term_name(fit, term)}",
        estimates,
        legend,
        fit.details,
        note + " The rest are blank." * only_clear,
    )
    return replace(figure, classes=classes[fit.rates.counts.selected])


def local_fit_map(fit: LocalRegression) -> Map:
    legend = from_breaks("% of deviance explained", (20, 40, 60, 80), "cool")
    note = "How much of the differences within each window the model accounts for."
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
    return area_map(fit.rates, title, whole, legend, data, notes=(note,), about=_record(fit))
