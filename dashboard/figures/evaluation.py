"""Figures of a forecast's test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.units import format_km2, format_number, share_of_area
from crimescape.data.export import cell_table
from crimescape.models import HOTSPOT_METHODS, Backtest, Evaluation, top_places
from crimescape.models.evaluation import METRICS
from crimescape.models.evaluation.result import BASELINE
from crimescape.models.hotspots.outlines import flagged_outline

from .axes import named_axis
from .colours import Colour, Scheme
from .formats import Write, format_p, intervals, written_as
from .kinds import (
    Axis,
    Boxes,
    Cells,
    Chart,
    Column,
    Emphasis,
    Figure,
    Line,
    Map,
    Mark,
    Outline,
    SmallPrint,
    Table,
)
from .legends import by_quantiles, per_cell
from .patches import large_patches, with_patches_note
from .provenance import provenance
from .sharing import counts_hidden

SHARES = ("hit_rate", "percentile")  # the metrics that read as percentages
_CURVES = {
    "pai": ("PAI: how dense the flagged area proved", "Times the average density"),
    "pei": ("PEI: how near the best possible map", "Share of the best possible"),
    "hit_rate": ("Percentile curve: the share of incidents caught", "Later incidents caught (%)"),
}


def method_colour(method: str) -> Colour:
    """The same colour for a method in every chart; the baseline is grey."""
    return "muted" if method == BASELINE else list(HOTSPOT_METHODS).index(method) - 1


def _small_print(result: Evaluation, selection: Selection | None) -> SmallPrint:
    """A notebook's result comes with no selection, and so has no record."""
    if selection is None:
        return SmallPrint(warnings=result.warnings, about={})
    used = {f"{m}.{k}": v for m, fit in result.fits.items() for k, v in fit.parameters.items()}
    used |= {"top": result.top, "seed": result.seed}
    tested = f"{selection.during(result.train).label}; tested on {result.test.label}"
    about = provenance(selection.study, tested, ", ".join(result.fits), used)
    return SmallPrint(warnings=result.warnings, about=about)


def verdict(result: Evaluation, metric: str) -> Figure:
    figures = {
        "leaders": result.leaders(metric),
        "hit_rate": {name: scores["hit_rate"] for name, scores in result.scores.items()},
        metric: {name: scores[metric] for name, scores in result.scores.items()},
        "incidents": result.incidents,
        "flagged_km2": result.flagged_km2,
        "area_km2": result.area_km2,
    }
    title = result.verdict(metric)
    return Figure(title=title, notes=result.notes, warnings=result.warnings, figures=figures)


def curve_chart(result: Evaluation, selection: Selection | None, metric: str) -> Chart:
    """PAI, PEI or the hit rate, against the area flagged."""
    title, label = _CURVES[metric]
    area = 100 * result.area_shares
    is_whole = metric == "hit_rate"
    widest = 100 if is_whole else min(100, max(20, 2 * result.top))
    shown = (area <= widest) & (is_whole | (area >= min(0.5, result.top)))
    lines = [
        Line(
            area[shown],
            getattr(curves, metric)[shown] * (100 if is_whole else 1),
            result.fits[name].label,
            method_colour(name),
        )
        for name, curves in reversed(list(result.curves.items()))
    ]
    ceilings = {"hit_rate": 100.0, "pei": 1.0, "pai": 1.05 * max(line.y.max() for line in lines)}
    highest = ceilings[metric]
    marks = [Line(np.full(2, result.top), np.array([0, highest]), colour="faint", width=1.5)]
    if metric != "pei":
        chance = np.array([0.0, 100]) if is_whole else np.ones(2)
        marks.append(Line(np.array([0.0, widest]), chance, "Chance", "muted", True, 1.2))
    return Chart(
        title=title,
        notes=(f"Fitted on {result.train.label}, tested on {result.test.label}.",),
        **_small_print(result, selection),
        data=lambda: pd.DataFrame(
            {"area_share": result.area_shares}
            | {
                f"{name}_{metric}": getattr(curves, metric)
                for name, curves in result.curves.items()
            }
        ),
        x=Axis(f"Area flagged (% of {format_km2(result.area_km2)})", span=(0, widest)),
        y=Axis(label, span=(0, highest)),
        marks=(*marks, *lines),
    )


def percentile_boxes(result: Evaluation, selection: Selection) -> Chart:
    marks: list[Mark] = []
    names = list(result.curves)[::-1]
    for row, name in enumerate(names):
        low, first, median, third, high = 100 * result.curves[name].site_percentiles
        label = f"Median {median:.0f}; middle half {first:.0f} to {third:.0f}"
        colour = method_colour(name)
        whiskers = np.array([low, first, np.nan, third, high])
        marks += [
            Line(whiskers, np.full(5, float(row)), colour=colour),
            Boxes(np.array([[first, row - 0.25, third, row + 0.25]]), (label,), colour=colour),
            Line(np.full(2, median), row + np.array([-0.25, 0.25]), colour="ink"),
        ]
    return Chart(
        title="Where later incidents ranked on each map",
        notes=("Boxes hold the middle half of the incidents, whiskers 90%. Chance is 50.",),
        **_small_print(result, selection),
        data=lambda: pd.DataFrame(
            [[name, *curves.site_percentiles] for name, curves in result.curves.items()],
            columns=["method", "p05", "p25", "p50", "p75", "p95"],
        ),
        x=Axis("Percentile of the incident's cell", span=(0, 100)),
        y=named_axis([result.fits[name].label for name in names]),
        marks=tuple(marks),
    )


def percentile_pairs(result: Evaluation, selection: Selection) -> Table | None:
    """Smith and Brown's (2007) Table 3. There is none where past counts were tested alone."""
    pairs, points = result.percentile_pairs(), written_as("+.1f")
    if pairs.empty:
        return None
    labels = {name: fit.label for name, fit in result.fits.items()}
    verdicts = np.select([pairs.p.isna(), pairs.clear], ["Too few incidents", "Yes"], "No")
    ends = intervals(100 * pairs.low, 100 * pairs.high, points)
    return Table(
        title="Which map ranked later incidents higher",
        notes=(
            "The lead is in points of mean percentile, with its 95% interval. "
            "'Clear' allows for the number of pairs.",
            "The paired t is Smith and Brown's (2007). It takes the incidents as independent, so "
            "repeats make it find leads that are not there.",
        ),
        **_small_print(result, selection),
        data=lambda: pairs,
        columns=(
            Column.of_text("Method", pairs["first"].map(labels)),
            Column.of_text("Against", pairs["second"].map(labels)),
            Column("Lead", 100 * pairs.difference, points, ends),
            Column("p", pairs.p, format_p),
            Column.of_text("Clear", verdicts.tolist()),
            Column("Paired t", pairs.classical_t, partial(format_number, figures=3)),
        ),
    )


def leaderboard(result: Evaluation, selection: Selection, metric: str = "hit_rate") -> Table:
    methods = result.ranked(metric)
    columns = [Column.of_text("Method", (result.fits[name].label for name in methods))]
    for key, about in METRICS.items():
        write = score_writer(key)
        lows, highs = zip(*(result.interval(name, key) for name in methods), strict=True)
        details = intervals(lows, highs, write)
        for row, name in enumerate(methods):
            if (per_draw := result.per_draw.get(name, {}).get(f"{key}_per_draw")) is not None:
                details[row] += f"\nper draw {per_draw:.3f}"
        scores = np.array([result.scores[name][key] for name in methods])
        emphasis = Emphasis.MAJOR if key == metric else Emphasis.PLAIN
        columns.append(Column(about.label, scores, write, details, emphasis=emphasis))
    label = METRICS[metric].label
    columns.append(gap_column(f"{label} against past counts", result, methods, metric))
    notes = [f"Ranked by: {label}."]
    notes += [f"{about.label}: {about.meaning}." for about in METRICS.values()]
    if result.per_draw:
        notes.append(
            "Scores are of each method's mean map; 'per draw' averages over posterior draws."
        )
    return Table(
        title=f"Leaderboard, flagging {share_of_area(result.top / 100, result.flagged_km2)}",
        notes=tuple(notes),
        **_small_print(result, selection),
        data=result.table,
        columns=tuple(columns),
    )


def outcome_map(result: Evaluation, selection: Selection) -> Map:
    """What happened in the test period, under the cells that the first method had flagged."""
    fit = next(iter(result.fits.values()))
    forecasts = {name: fit.values * result.scale for name, fit in result.fits.items()}
    columns = {"observed": result.observed, **forecasts}
    top = top_places(fit, selection.during(result.train), result.top)
    unit = per_cell("incidents", fit.grid.cell, selection.during(result.test).covered)
    flagged = Outline(f"flagged in advance ({fit.label})", flagged_outline(fit.grid, top.flagged))
    figure = Map(
        title=f"What followed: incidents of {result.test.label}",
        **_small_print(result, selection),
        data=lambda: cell_table(fit.grid, columns),
        study=selection.study,
        layer=Cells(fit.grid, columns),
        legend=by_quantiles(unit, result.observed, Scheme.INCIDENTS),
        outlines=(flagged,),
    )

    def for_a_slide(smallest: int) -> Map:
        kept = large_patches(fit.grid, top.flagged, selection.during(result.train), smallest)
        outline = replace(flagged, shape=flagged_outline(fit.grid, kept))
        outlines = () if fit.method == BASELINE else (outline,)
        shared = replace(counts_hidden(figure, smallest), outlines=outlines)
        return with_patches_note(shared, smallest) if (kept != top.flagged).any() else shared

    return replace(figure, shareable=for_a_slide)


def score_writer(metric: str, sign: str = "") -> Write:
    return written_as(sign + (".1%" if metric in SHARES else ".2f" if metric == "pai" else ".3f"))


def gap_column(
    title: str, result: Evaluation | Backtest, methods: Sequence[str], metric: str
) -> Column:
    """Each method less past counts. The more are compared, the clearer a lead must be."""
    scale, unit = (100, " points") if metric in SHARES else (1, "")
    signed = written_as("+.1f") if metric in SHARES else score_writer(metric, "+")
    values, verdicts, details = [], [], []
    for method in methods:
        gap = result.compare(method, BASELINE, metric)
        p = "< 0.001" if gap.p < 0.001 else f"= {gap.p:.3f}"
        detail = f"{signed(scale * gap.low)} to {signed(scale * gap.high)}; p {p}"
        if method == BASELINE:
            verdict, detail = "the baseline", ""
        elif np.isnan(gap.p):
            verdict, detail = ", too few incidents to test", ""
        elif not gap.is_clear(len(methods) - 1):
            verdict = ", may be noise"
        elif (gap.value > 0) == METRICS[metric].higher_is_better:
            verdict = ", better"
        else:
            verdict = ", worse"
        values.append(np.nan if method == BASELINE else scale * gap.value)
        verdicts.append(verdict)
        details.append(detail)

    def write(value: float) -> str:
        return "" if np.isnan(value) else signed(value) + unit

    return Column(title, np.array(values), write, details, suffixes=verdicts)
