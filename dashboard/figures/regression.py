"""Figures of regressions on areas."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.labels import column_in_words
from crimescape.data.basics.units import count_of, format_number
from crimescape.models import LocalRegression, Regression
from crimescape.models.areal.counts import PER, areas_of
from crimescape.models.areal.regression_result import CAUTION

from .areas import area_map
from .axes import log_axis
from .colours import Scheme
from .formats import format_p, intervals
from .kinds import Axis, Chart, Column, Dots, Figure, Line, Map, SmallPrint, Table
from .legends import Legend, diverging, from_breaks
from .links import (
    HOW_JUDGED,
    change_words,
    clear_column,
    effects_chart,
    given_the_rest,
    links_chart,
    unproven,
)
from .provenance import off_the_face, provenance
from .rates import rate_legend, rate_unit

Fitted = Regression | LocalRegression
_HIGH_VIF = "A VIF over 5 marks a covariate that the others nearly repeat."


def term_name(fit: Fitted, term: str) -> str:
    is_logged = term in areas_of(fit.rates.selection.study).logged
    name = f"log {column_in_words(term)}" if is_logged else column_in_words(term)
    return f"kriged {name}" if term in fit.design.kriged else name


def _small_print(fit: Fitted) -> SmallPrint:
    selection = fit.rates.selection
    about = provenance(selection.study, selection.label, fit.model, fit.parameters)
    return SmallPrint(warnings=fit.warnings, about=about)


def regression_headline(fit: Fitted) -> Figure:
    notes = off_the_face(fit.notes)
    if isinstance(fit, LocalRegression):
        return Figure(title=_local_finding(fit), notes=notes, warnings=fit.warnings)
    notes = (*unproven(fit.links), *notes)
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
    shared: dict[str, Any] = {"data": fit.table, **_small_print(fit)}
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

    def with_interval(title: str, middle: str, low: str, high: str) -> Column:
        write = partial(format_number, figures=4)
        details = intervals(table[low], table[high], write)
        return Column(title, table[middle], write, details)

    return Table(
        title="Coefficients, per unit of each covariate",
        data=fit.table,
        columns=(
            Column.of_text("Term", (term_name(fit, term) for term in fit.terms)),
            with_interval("Estimate", "estimate", "low", "high"),
            Column("Standard error", table.se, format_number),
            with_interval("Rate ratio", "rate_ratio", "rate_ratio_low", "rate_ratio_high"),
            Column("p", table.p, format_p),
            clear_column(fit.links),
            Column("VIF", table.vif, format_number),
        ),
        notes=(HOW_JUDGED, _HIGH_VIF, CAUTION),
        **_small_print(fit),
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
    if isinstance(fit, Regression):
        deviance += f"; Cragg and Uhler's R² {format_number(fit.pseudo_r2, 2)}"
    rows = [
        ("What was fitted?", f"{fit.label}, on {count_of(len(fit.fitted), 'area')}", ""),
        ("How much is explained?", explained, deviance),
        *(_global_answers(fit) if isinstance(fit, Regression) else _local_answers(fit)),
        ("Do covariates overlap?", *_overlap(fit)),
        ("Is a pattern left over?", *_pattern_left(fit)),
    ]
    questions, answers, details = zip(*rows, strict=True)
    columns = (Column.of_text("Question", questions), Column.of_text("Answer", answers, details))
    table = Table(title="How far to trust it", columns=columns, **_small_print(fit))
    return replace(table, data=lambda: table.shown)


def _global_answers(fit: Regression) -> Iterator[tuple[str, str, str]]:
    answer = "Yes, and the intervals allow for it" if fit.is_overdispersed else "Not clearly"
    test = f"Dean's score {format_number(fit.dean)}, p {format_p(fit.dean_p)}"
    yield "Do counts vary beyond chance?", answer, test
    if math.isfinite(fit.aic):
        yield "How does it compare?", f"AIC {fit.aic:,.1f}", "lower is better, on the same areas"


def _local_answers(fit: LocalRegression) -> Iterator[tuple[str, str, str]]:
    test = f"p {format_p(fit.varying_p.min())}, against simulated maps of noise"
    yield "Do effects vary by place?", "Yes" if fit.fits_better else "Not clearly", test
    own, single = format_number(fit.aicc, 5), format_number(fit.global_aicc, 5)
    against = f"against {single} for one Poisson model; overdispersion alone makes it lower"
    yield "How does it compare?", f"AICc {own}", against
    size = f"Like a model with {fit.effective_parameters:,.0f} coefficients"
    yield "How flexible is it?", size, ""


def _overlap(fit: Fitted) -> tuple[str, str]:
    worst, vif = term_name(fit, fit.design.terms[fit.design.vif.argmax()]), fit.design.vif.max()
    return f"Yes, above all {worst}" if vif > 5 else "Little", f"largest VIF {format_number(vif)}"


def _pattern_left(fit: Fitted) -> tuple[str, str]:
    if math.isnan(fit.moran.statistic):
        return "There is no measure of likeness between neighbours", ""
    answer = "Not clearly"
    if fit.has_pattern_left:
        answer = "Yes: neighbours have similar residuals, and the errors allow for it"
    return answer, f"Moran's I {fit.moran.statistic:.2f}, p {format_p(fit.moran.p)}"


def residual_map(fit: Fitted) -> Map:
    columns = {"count": fit.design.count, "fitted": fit.fitted, "residual": fit.residuals}
    return _map(
        fit,
        "What the model misses",
        fit.residuals,
        from_breaks("deviance residual", (-3, -2, -1, 1, 2, 3), Scheme.EXCESS),
        lambda: fit.area_table(columns),
        "Red areas had more incidents than the model expects, and blue ones fewer. This is no "
        "test: chance alone colours up to a third of areas, and puts one in twenty beyond 2.",
    )


def fitted_map(fit: Fitted) -> Map:
    rate = PER * fit.fitted / fit.design.exposure
    legend, note = rate_legend(fit.rates, rate), "The rate that each area's covariates suggest."
    table = partial(fit.area_table, {"fitted_rate": rate})
    return replace(_map(fit, "Fitted rate", rate, legend, table, note), unit=rate_unit(fit.rates))


def local_map(fit: LocalRegression, term: str, *, only_clear: bool) -> Map:
    column = fit.terms.index(term, 1)
    estimates = fit.estimates[:, column]
    legend = diverging(f"log rate per unit of {term_name(fit, term)}", estimates, Scheme.LINK)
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
    title = f"Local link with {term_name(fit, term)}"
    figure = _map(fit, title, estimates, legend, fit.details, note)
    return replace(figure, classes=classes[fit.rates.counts.selected], notes=(note, CAUTION))


def local_fit_map(fit: LocalRegression) -> Map:
    legend = from_breaks("% of deviance explained", (20, 40, 60, 80), Scheme.FIT)
    note = "How much of the differences within each window the model accounts for, noise included."
    return _map(fit, "Local fit", 100 * fit.local_explained, legend, fit.details, note)


def window_chart(fit: LocalRegression) -> Chart | None:
    tried = pd.DataFrame(fit.search.items(), columns=["neighbours", "aicc"])
    tried = tried[np.isfinite(tried.aicc.astype(float))]
    if len(tried) < 2:
        return None
    x, y = np.log10(tried.neighbours.to_numpy()), tried.aicc.to_numpy()
    labels = tuple(f"{size} areas: {aicc:,.1f}" for size, aicc in tried.itertuples(index=False))
    return Chart(
        title="How the window was chosen",
        **_small_print(fit),
        data=lambda: tried,
        x=log_axis("Areas in each window", 10 ** x.min() / 1.1, 10 ** x.max() * 1.1),
        y=Axis("AICc (lower is better)"),
        marks=(Line(x, y), Dots(x, y, labels)),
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
    return area_map(fit.rates, title, whole, legend, data, notes=(note,), **_small_print(fit))
