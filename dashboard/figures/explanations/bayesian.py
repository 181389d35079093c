"""Explanations of the Poisson mixture and the Cox process."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.arrays import Floats
from crimescape.data.units import format_number
from crimescape.models import Hotspots
from crimescape.models.areal.regression_result import CAUTION
from crimescape.models.hotspots.lgcp import CoxDetail
from crimescape.models.hotspots.mixture import MixtureDetail

from ..axes import named_axis
from ..kinds import Axis, Chart, Dots, Figure, Line, Mark, Table
from ..legends import EVEN, by_quantiles, diverging, from_breaks
from ..regression import effects_chart
from .parts import bar_chart, cell_map

MOST_ALLOCATION_MAPS = 8


def _chi_squared(value: float, hotspots: Hotspots) -> str:
    size = f"{value:,.0f} over {hotspots.grid.size:,} cells"
    return f"Pearson's χ² is {size}; chance alone gives about one a cell."


def explain_mixture(
    hotspots: Hotspots, selection: Selection, detail: MixtureDetail
) -> Iterator[Figure]:
    components = len(detail.allocation)
    title = "One regression describes the whole area."
    if components > 1:
        shares = ", ".join(f"{share:.0%}" for share in detail.incident_shares)
        title = f"There are {components} kinds of place, which hold {shares} of the incidents."
    if len(detail.terms) > 1:
        strongest = detail.terms[1 + np.abs(detail.importance[0, 1:]).argmax()]
        title += f" {'In the first, ' * (components > 1)}“{strongest}” matters most."
    yield Figure(title=title, notes=(CAUTION, _chi_squared(detail.chi_squared, hotspots)))
    yield _importance_chart(detail)
    yield _trace_chart(
        "Traces of the fit",
        "Log-likelihood per cell",
        detail.log_likelihood,
        "Chains that agree overlap, with no trend.",
    )
    component, term = np.unravel_index(detail.r_hat.argmax(), detail.r_hat.shape)
    worth = detail.effective_size[component, term]
    note = f"R-hat {detail.r_hat.max():.2f}; {worth:,.0f} effective draws."
    yield _trace_chart(
        "Traces of the least settled coefficient",
        f"{detail.terms[term]}, component {component + 1}",
        detail.beta[:, :, component, term],
        note,
    )

    legend = from_breaks("% of draws", (10, 30, 50, 70, 90), "cool", clear_lowest=True)
    for index in range(min(components, MOST_ALLOCATION_MAPS) if components > 1 else 0):
        share = detail.incident_shares[index]
        note = f"How often each cell is in this component, which holds {share:.0%} of incidents."
        yield cell_map(
            hotspots,
            selection,
            f"Component {index + 1}",
            100 * detail.allocation[index],
            legend,
            note,
        )
    table = detail.table()
    shown = {
        "Component": table.component.astype(str),
        "Term": table.term,
        "Estimate": [
            f"{row.estimate:.3f}\n{row.low:.3f} to {row.high:.3f}" for row in table.itertuples()
        ],
        "IMP": [f"{row.imp:.3f}\n± {row.imp_sd:.3f}" for row in table.itertuples()],
        "R-hat": table.r_hat.map(lambda value: f"{min(value, 99):.2f}"),
        "Effective draws": table.effective_size.map("{:,.0f}".format),
    }
    notes = ("Intervals are 95%. R-hat should be under 1.05, and effective draws over 100.",)
    yield Table(
        title="Coefficients, per standard deviation",
        notes=notes,
        data=detail.table,
        shown=pd.DataFrame(shown),
    )


def _importance_chart(detail: MixtureDetail) -> Chart:
    components, terms = detail.importance.shape
    order = np.argsort(np.abs(detail.importance).max(axis=0))
    marks: list[Mark] = [Line(np.zeros(2), np.array([-1.0, terms]), colour="muted", width=1)]
    for index in range(components):
        middle, spread = detail.importance[index, order], detail.importance_sd[index, order]
        rows = np.arange(terms) + 0.6 * ((components - 1) / 2 - index) / components
        ends = np.column_stack([middle - spread, middle + spread, np.full(terms, np.nan)]).ravel()
        labels = tuple(f"{a:+.3f} ± {b:.3f}" for a, b in zip(middle, spread, strict=True))
        name = f"Component {index + 1}" if components > 1 else ""
        marks += [
            Line(ends, np.repeat(rows, 3), colour=index, width=1.5),
            Dots(middle, rows, labels, name, index),
        ]
    return Chart(
        title="Importance of each predictor (IMP)",
        notes=(
            "Positive where the predictor, at the component's usual level, adds incidents. Lines "
            "are one standard deviation.",
        ),
        data=detail.table,
        x=Axis("Signed share of the squared error that it removes", span=(-1.05, 1.05)),
        y=named_axis([detail.terms[each] for each in order]),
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


def explain_cox(hotspots: Hotspots, selection: Selection, detail: CoxDetail) -> Iterator[Figure]:
    factor = format_number(math.exp(hotspots.parameters["field_sd"]), 2)
    yield Figure(
        title=f"Predictors aside, places typically differ by a factor of {factor}.",
        notes=(CAUTION, _chi_squared(detail.chi_squared, hotspots)),
    )
    names = [*detail.terms, "the field"]
    table = pd.DataFrame(
        {
            "term": names,
            "estimate": [*detail.estimates, np.nan],
            "se": [*detail.errors, np.nan],
            "imp": detail.importance,
        }
    )
    order = np.argsort(-np.abs(detail.importance))
    yield bar_chart(
        "Importance of each term (IMP)",
        [names[each] for each in order],
        detail.importance[order],
        "Signed share of the squared error that it removes",
        data=lambda: table,
    )
    if len(detail.terms) > 1:
        middle, margin = (
            detail.estimates[1:] / math.log(10),
            1.96 * detail.errors[1:] / math.log(10),
        )
        label = "Rate ratio per standard deviation"
        yield effects_chart(
            "Links with the rate",
            list(detail.terms[1:]),
            middle - margin,
            middle,
            middle + margin,
            label,
            data=lambda: table,
        )
    note = "Red places have more incidents than their predictors suggest, and blue ones fewer."
    yield cell_map(
        hotspots,
        selection,
        "The field",
        detail.field,
        diverging("log of the ratio", detail.field),
        note,
    )
    legend = by_quantiles("standard deviation", detail.field_sd, EVEN, "doubt", clear_lowest=False)
    yield cell_map(
        hotspots,
        selection,
        "The field's uncertainty",
        detail.field_sd,
        legend,
        "It is greatest where incidents are few.",
    )
