"""Explanations of kernel density, penalised likelihood and the blend."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.cautions import HowMade
from crimescape.data.basics.units import format_distance, format_share
from crimescape.models import Hotspots
from crimescape.models.hotspots.blend import BlendDetail, Source
from crimescape.models.hotspots.kde import BandwidthSearch
from crimescape.models.hotspots.penalised import PenaltyDetail

from ..axes import distance_axis, named_axis
from ..colours import Scheme
from ..kinds import Axis, Boxes, Chart, Dots, Figure, Line, Mark
from ..legends import EVEN, by_quantiles, from_breaks
from .parts import bar_chart, cell_map

_LARGEST = 10


def explain_bandwidth(
    hotspots: Hotspots, selection: Selection, search: BandwidthSearch
) -> Iterator[Figure]:
    yield Figure(
        title=f"Of the spreads tried, {format_distance(search.best[1])} scored highest on "
        "incidents held back.",
        notes=("Spreads that score nearly as well are as good. This is not the hot spots' size.",),
    )
    yield bandwidth_chart(search)


def bandwidth_chart(search: BandwidthSearch) -> Chart:
    names = {"centre": "From cell centres", "exact": "From exact places"}
    rows = [(p, w, score) for p, tried in search.scores.items() for w, score in tried.items()]
    table = pd.DataFrame(rows, columns=["placement", "bandwidth", "log_score"])
    marks: list[Mark] = []
    for colour, (placement, tried) in enumerate(table.groupby("placement")):
        x, y = np.log10(tried.bandwidth.to_numpy()), tried.log_score.to_numpy()
        labels = [f"{format_distance(10**a)}: {b:.3f}" for a, b in zip(x, y, strict=True)]
        marks += [Line(x, y, names[placement], colour), Dots(x, y, tuple(labels), colour=colour)]
    best, widest = table.log_score.max(), table.log_score.iloc[table.bandwidth.argmax()]
    reach = max(best - widest, 0.05)
    return Chart(
        title="How the spread was chosen",
        notes=(
            f"Scored on incidents held back by {search.folded_by}. Higher is better.",
            HowMade("The spread is the kernel's bandwidth."),
        ),
        data=lambda: table,
        x=distance_axis("Spread", table.bandwidth.min() / 1.15, table.bandwidth.max() * 1.15),
        y=Axis("Held-out log score", span=(best - 1.3 * reach, best + 0.15 * reach)),
        marks=tuple(marks),
    )


def explain_penalties(
    hotspots: Hotspots, selection: Selection, detail: PenaltyDetail
) -> Iterator[Figure]:
    title = "The map is the likeliest one that stays smooth."
    if detail.guide is not None:
        title = f"The map is smoothed between places that look alike in {detail.guide_name}."
        if hotspots.parameters["alpha"] == 0:
            was_tried = any(alpha for alpha, _ in detail.scores)
            verdict = "added nothing to plain smoothing" if was_tried else "is not used, as α is 0"
            title = f"The guide ({detail.guide_name}) {verdict}."
    yield Figure(title=title)
    if detail.scores:
        yield _penalty_chart(detail)
    if detail.guide is not None:
        brightness = detail.guide.mean(axis=0)
        unit = detail.guide_name if len(detail.guide) == 1 else "brightness, of all colours"
        brightness = brightness - min(0, brightness.min())
        legend = by_quantiles(unit, brightness, Scheme.BACKGROUND, EVEN, clear_lowest=False)
        note = "Places are alike when the 11 by 11 cells around them are."
        yield cell_map(hotspots, selection, "The guide image", brightness, legend, note)


def _penalty_chart(detail: PenaltyDetail) -> Chart:
    table = pd.DataFrame(
        [(*key, score) for key, score in detail.scores.items()],
        columns=["alpha", "beta", "log_score"],
    )
    alphas, betas = np.unique(table.alpha), np.unique(table.beta)
    row = np.searchsorted(alphas, table.alpha).astype(float)
    column = np.searchsorted(betas, table.beta).astype(float)
    scores, best = table.log_score.to_numpy(), [int(table.log_score.argmax())]
    labels = tuple(f"α {a:.2g}, β {b:.2g}: {score:.4f}" for a, b, score in table.to_numpy())
    note = HowMade("Ten-fold cross-validation. The search climbs until no neighbour is better.")
    along_beta = Chart(
        title="How the penalties were chosen",
        notes=(note,),
        data=lambda: table,
        x=named_axis([f"{beta:.1e}" for beta in betas], "Local penalty β"),
        y=Axis("Held-out log score"),
        marks=(Line(column, scores), Dots(column, scores, labels)),
    )
    if len(alphas) == 1:
        return along_beta
    legend = from_breaks(
        "log score, less the best", (-0.05, -0.02, -0.01, -0.005, -0.001), Scheme.FIT
    )
    tiles = np.column_stack([column - 0.48, row - 0.48, column + 0.48, row + 0.48])
    return replace(
        along_beta,
        y=named_axis([f"{alpha:.1e}" if alpha else "0" for alpha in alphas], "Non-local penalty α"),
        marks=(
            Boxes(tiles, labels, classes=legend.classify(scores - scores.max())),
            Dots(column[best], row[best], name="Chosen", colour=1, size=11),
        ),
        legend=legend,
    )


def explain_blend(
    hotspots: Hotspots, selection: Selection, detail: BlendDetail
) -> Iterator[Figure]:
    table = detail.table()
    is_recent, is_other = np.isfinite(table.half_life), table.source == Source.OTHERS
    title = (
        f"{table.weight[is_recent].sum():.0%} of the blend's weight is on ingredients that let "
        "older incidents fade"
    )
    guides = ["the predictors"] if hotspots.parameters["predictors"] else []
    guides += ["other incidents"] if is_other.any() else []
    if guides:
        guided = table.weight[table.shaped | is_other].sum()
        title += f", and {guided:.0%} on those that use {' or '.join(guides)}"
    notes = [
        "The ingredients overlap, and each keeps some weight, so this does not show that crime "
        "has moved or that any predictor matters."
    ]
    if detail.moved:
        notes.append(
            "A correction, learned from the mix's errors within the period, then moves "
            f"{format_share(detail.moved)} of the expected incidents to other cells."
        )
    yield Figure(title=f"{title}.", notes=tuple(notes))
    yield weights_chart(detail)


def weights_chart(detail: BlendDetail) -> Chart:
    table = detail.table()
    names, weights = list(table.ingredient[:_LARGEST]), list(table.weight[:_LARGEST])
    if len(table) > _LARGEST:
        names.append(f"The other {len(table) - _LARGEST}")
        weights.append(table.weight[_LARGEST:].sum())
    title, label = "What the blend is made of", "Share of the mix, before its correction (%)"
    return bar_chart(title, names, 100 * np.array(weights), label, data=detail.table)
