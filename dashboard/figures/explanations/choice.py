"""Explanations of the discrete-choice models."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import dendrogram

from crimescape.data import Selection
from crimescape.data.basics.units import count_of, format_number
from crimescape.models import Hotspots
from crimescape.models.areal.regression_result import CAUTION
from crimescape.models.hotspots.choice import ChoiceDetail

from ..axes import named_axis
from ..formats import format_p, written_as
from ..kinds import Axis, Band, Chart, Column, Dots, Figure, Line, Mark, Table
from ..legends import Legend
from ..links import HOW_JUDGED, change_words, clear_column, given_the_rest, links_chart, unproven
from .parts import bars


def explain_choice(
    hotspots: Hotspots, selection: Selection, detail: ChoiceDetail
) -> Iterator[Figure]:
    size, links = len(detail.selected), detail.links
    chosen = f"Of {size} chosen from {count_of(len(detail.labels), 'predictor')}"
    given = given_the_rest(len(detail.terms))
    title = f"{chosen}, none has a clear link with where incidents fall{given}."
    if (strongest := links.strongest()) is not None:
        title = (
            f"{chosen}, the strongest clear link is with {detail.terms[strongest]}: one standard "
            f"deviation more goes with odds of being hit {change_words(links, strongest)}{given}."
        )
    yield Figure(title=title, notes=(*unproven(links), CAUTION))
    yield _dendrogram(detail)
    yield _size_chart(detail)
    title, label = "Links with the choice of place", "Odds ratio per standard deviation"
    yield links_chart(title, detail.terms[:size], links, label, data=detail.table)
    table = detail.table()
    yield Table(
        title="Coefficients, per standard deviation",
        notes=(f"AIC {detail.aic:,.0f}; BIC {detail.bic:,.0f}.", HOW_JUDGED, CAUTION),
        data=detail.table,
        columns=(
            Column.of_text("Term", table.term),
            Column("Estimate", table.estimate, format_number),
            Column("Standard error", table.se, format_number),
            Column("t", table.t, written_as(".1f")),
            Column("p", table.p, format_p),
            clear_column(links),
        ),
    )


def _dendrogram(detail: ChoiceDetail) -> Chart:
    """The tree to the left of zero, and each predictor's Fisher score to the right."""
    marks: list[Mark] = []
    order = [0]
    if len(detail.tree):
        tree = dendrogram(detail.tree.copy(), no_plot=True)
        order = tree["leaves"]
        across, up = (
            np.pad(np.array(tree[key]), ((0, 0), (0, 1)), constant_values=np.nan).ravel()
            for key in ("dcoord", "icoord")
        )
        marks.append(Line(-across - 0.02, (up - 5) / 10, colour="muted", width=1.4))
    names, scores = [detail.labels[term] for term in order], detail.fisher[order]
    top = max(float(scores.max()), 1e-9)
    labels = [
        f"{name}: Fisher score {score:.3f}" for name, score in zip(names, scores, strict=True)
    ]
    is_chosen = np.isin(order, detail.selected)
    marks.append(bars(scores / top, labels, classes=is_chosen.astype(np.int8)))
    correlations = {-1.02: "0", -0.52: "0.5", 0.0: "1 | 0"}
    ticks = correlations | {share: format_number(share * top, 2) for share in (0.5, 1.0)}
    return Chart(
        title="Candidate predictors",
        notes=(
            "The tree groups correlated predictors. The best scorer of each group is chosen, "
            "whether or not its link is clear.",
        ),
        data=lambda: pd.DataFrame({"predictor": detail.labels, "fisher_score": detail.fisher}),
        x=Axis("Correlation   |   Fisher score", ticks, (-1.08, 1.05)),
        y=named_axis(names),
        marks=tuple(marks),
        legend=Legend("", ("Not chosen", "Chosen"), scheme=("muted", 0)),
    )


def _size_chart(detail: ChoiceDetail) -> Chart:
    sizes = np.arange(1.0, len(detail.scores) + 1)
    scores, errors = 100 * detail.scores, 100 * detail.score_errors
    chosen = [len(detail.selected) - 1]
    enough = np.full(2, scores.max() - errors[scores.argmax()])
    return Chart(
        title="Performance against model size",
        data=lambda: pd.DataFrame(
            {"size": sizes, "percentile": detail.scores, "se": detail.score_errors}
        ),
        x=Axis("Predictors", {size: f"{size:.0f}" for size in sizes.tolist()}),
        y=Axis("Held-out mean percentile"),
        marks=(
            Band(sizes, scores - errors, scores + errors, "One standard error"),
            Line(sizes[[0, -1]], enough, "Good enough", "muted", True, 1.2),
            Line(sizes, scores),
            Dots(sizes[chosen], scores[chosen], name="Chosen", colour=1, size=11),
        ),
    )
