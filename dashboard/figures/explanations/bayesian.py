"""Explanations of the Poisson mixture and the Cox process."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.cautions import Hint
from crimescape.data.basics.units import format_number
from crimescape.models import Hotspots
from crimescape.models.areal.regression_result import CAUTION
from crimescape.models.hotspots.lgcp import CoxDetail
from crimescape.models.hotspots.mixture import MixtureDetail
from crimescape.models.links import Links

from ..axes import named_axis
from ..colours import Scheme
from ..formats import WHOLE, intervals, written_as
from ..kinds import Axis, Chart, Column, Dots, Figure, Line, Map, Mark, Table
from ..legends import EVEN, by_quantiles, diverging, from_breaks
from ..links import HOW_JUDGED, change_words, clear_column, given_the_rest, links_chart, unproven
from .parts import bar_chart, cell_map

MOST_ALLOCATION_MAPS = 8


def _headline(title: str, hotspots: Hotspots, detail: MixtureDetail | CoxDetail) -> Figure:
    size = f"{detail.chi_squared:,.0f} over {hotspots.grid.size:,} cells"
    misfit = f"Pearson's χ² is {size}; chance alone gives about one a cell, or less."
    return Figure(title=title, notes=(*unproven(detail.links), CAUTION, misfit))


def explain_mixture(
    hotspots: Hotspots, selection: Selection, detail: MixtureDetail
) -> Iterator[Figure]:
    if not detail.chains_agree:
        yield Figure(
            title="The chains disagree, so this fit explains nothing.",
            notes=(
                Hint("The traces show how."),
                "The Cox process explains the same predictors without chains.",
            ),
        )
        yield from _trace_charts(detail)
        return
    yield _headline(_mixture_finding(detail), hotspots, detail)
    yield _importance_chart(detail)
    yield from _trace_charts(detail)
    yield from _allocation_maps(hotspots, selection, detail)
    yield _mixture_table(detail)


def _mixture_finding(detail: MixtureDetail) -> str:
    components = len(detail.allocation)
    title = "One regression was fitted to the whole area."
    if components > 1:
        shares = ", ".join(f"{share:.0%}" for share in detail.incident_shares)
        title = f"Split as asked into {components} components, places hold {shares} of incidents."
    if len(detail.terms) == 1:
        return title
    names = list(detail.terms)
    if components > 1:
        names = [f"{term}, in component {n + 1}" for n in range(components) for term in names]
    return f"{title} {_link_finding(detail.links, names, components * (len(detail.terms) - 1))}"


def _link_finding(links: Links, names: Sequence[str], terms: int) -> str:
    if (strongest := links.strongest()) is None:
        return f"No predictor has a clear link with the rate{given_the_rest(terms)}."
    return (
        f"The strongest clear link is with {names[strongest]}: one standard deviation more goes "
        f"with a rate {change_words(links, strongest)}{given_the_rest(terms)}."
    )


def _trace_charts(detail: MixtureDetail) -> Iterator[Chart]:
    note = "Chains that agree overlap, with no trend."
    yield _trace_chart("Traces of the fit", "Log-likelihood per cell", detail.log_likelihood, note)
    component, term = np.unravel_index(detail.r_hat.argmax(), detail.r_hat.shape)
    worth = detail.effective_size[component, term]
    note = f"R-hat {detail.r_hat.max():.2f}; {worth:,.0f} effective draws."
    label = f"{detail.terms[term]}, component {component + 1}"
    traces = detail.beta[:, :, component, term]
    yield _trace_chart("Traces of the least settled coefficient", label, traces, note)


def _allocation_maps(
    hotspots: Hotspots, selection: Selection, detail: MixtureDetail
) -> Iterator[Map]:
    components = len(detail.allocation)
    legend = from_breaks("% of draws", (10, 30, 50, 70, 90), Scheme.FIT, clear_lowest=True)
    for index in range(min(components, MOST_ALLOCATION_MAPS) if components > 1 else 0):
        share = detail.incident_shares[index]
        note = (
            f"How often each cell is in this component, which holds {share:.0%} of incidents. "
            "The number of components is a setting, and no proof that kinds of place exist."
        )
        shares = 100 * detail.allocation[index]
        yield cell_map(hotspots, selection, f"Component {index + 1}", shares, legend, note)


def _mixture_table(detail: MixtureDetail) -> Table:
    table = detail.table()
    write = written_as(".3f")
    spreads = [f"± {write(spread)}" for spread in table.imp_sd]
    ends = intervals(table.low, table.high, write)
    columns = (
        Column("Component", table.component),
        Column.of_text("Term", table.term),
        Column("Estimate", table.estimate, write, ends),
        clear_column(detail.links),
        Column("IMP", table.imp, write, spreads),
        Column("R-hat", table.r_hat.clip(upper=99), written_as(".2f")),
        Column("Effective draws", table.effective_size, WHOLE),
    )
    notes = (HOW_JUDGED, "R-hat should be under 1.05, and effective draws over 100.", CAUTION)
    title = "Coefficients, per standard deviation"
    return Table(title=title, notes=notes, data=detail.table, columns=columns)


def _importance_chart(detail: MixtureDetail) -> Chart:
    components, terms = detail.importance.shape
    order = np.argsort(np.abs(detail.importance).max(axis=0))
    marks: list[Mark] = [Line(np.zeros(2), np.array([-1.0, terms]), colour="muted", width=1)]
    for index in range(components):
        middle, spread = detail.importance[index, order], detail.importance_sd[index, order]
        rows = np.arange(terms) + 0.6 * ((components - 1) / 2 - index) / components
        ends = np.column_stack([middle - spread, middle + spread, np.full(terms, np.nan)]).ravel()
        labels = np.array([f"{a:+.3f} ± {b:.3f}" for a, b in zip(middle, spread, strict=True)])
        name = f"Component {index + 1}" if components > 1 else ""
        marks += [
            Line(ends, np.repeat(rows, 3), colour=index, width=1.5),
            Dots(middle, rows, tuple(labels.tolist()), name, index, size=4),
        ]
        if (clear := detail.links.clear[index, order]).any():
            shown = tuple(labels[clear].tolist())
            marks.append(Dots(middle[clear], rows[clear], shown, colour=index, size=11))
    return Chart(
        title="Importance of each predictor (IMP)",
        notes=(
            "Only the large dots are clear links. Positive where the predictor, at the "
            "component's usual level, raises the fitted rate. Lines are one standard deviation "
            "over the draws, and not intervals.",
            CAUTION,
        ),
        data=detail.table,
        x=Axis("Signed share of the squared error that it removes", span=(-1.05, 1.05)),
        y=named_axis([detail.terms[term] for term in order]),
        marks=tuple(marks),
    )


def _trace_chart(title: str, label: str, traces: Floats, note: str) -> Chart:
    draws = np.arange(1.0, traces.shape[1] + 1)
    return Chart(
        title=title,
        notes=(note,),
        data=lambda: pd.DataFrame(traces.T, columns=[f"chain_{n + 1}" for n in range(len(traces))]),
        x=Axis("Draw, after warm-up"),
        y=Axis(label),
        marks=tuple(
            Line(draws, trace, f"Chain {n + 1}", n, width=0.9) for n, trace in enumerate(traces)
        ),
    )


def _cox_finding(hotspots: Hotspots, detail: CoxDetail) -> str:
    factor = format_number(math.exp(hotspots.parameters["field_sd"]), 2)
    title = f"Predictors aside, places typically differ by a factor of {factor}."
    if detail.is_size_given:
        title = f"As set by hand, places are taken to differ by a factor of {factor}."
    elif not detail.has_field:
        title = "Predictors aside, places do not clearly differ by more than chance."
    if len(detail.terms) == 1:
        return title
    terms = len(detail.terms)  # less the intercept, but the field is one more
    return f"{title} {_link_finding(detail.links, detail.terms, terms)}"


def explain_cox(hotspots: Hotspots, selection: Selection, detail: CoxDetail) -> Iterator[Figure]:
    yield _headline(_cox_finding(hotspots, detail), hotspots, detail)
    names = [*detail.terms, "the field"]
    order = np.argsort(-np.abs(detail.importance))
    yield bar_chart(
        "Importance of each term (IMP)",
        [names[term] for term in order],
        detail.importance[order],
        "Signed share of the squared error that it removes",
        notes=("This describes the fit. A term can be large here without a clear link.", CAUTION),
        data=detail.table,
    )
    if len(detail.terms) > 1:
        title, label = "Links with the rate", "Rate ratio per standard deviation"
        yield links_chart(title, detail.terms[1:], detail.links, label, data=detail.table)
    legend = diverging("log of the ratio", detail.field, Scheme.EXCESS)
    classes = np.where(detail.stands_out, legend.classify(detail.field), -1).astype(np.int8)
    note = (
        "Red places have more incidents than their predictors suggest, and blue ones fewer. A "
        "cell is blank where its 95% interval holds both."
    )
    yield cell_map(hotspots, selection, "The field", detail.field, legend, note, classes=classes)
    legend = by_quantiles(
        "standard deviation", detail.field_sd, Scheme.DOUBT, EVEN, clear_lowest=False
    )
    note = "It is greatest where incidents are few."
    yield cell_map(hotspots, selection, "The field's uncertainty", detail.field_sd, legend, note)
