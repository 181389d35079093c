"""Figures of rates by area."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import shapely

from crimescape.data.units import count_of, format_distance, format_number
from crimescape.models import Clusters, Rates
from crimescape.models.areal.counts import PER, areas_of
from crimescape.models.areal.rates import is_small

from .areas import area_map
from .clusters import CLUSTER_NAMES
from .kinds import Axis, Chart, Dots, Figure, Line, Map, Mark, Table
from .legends import EVEN, Legend, by_quantiles, from_breaks
from .provenance import provenance


def rates_record(rates: Rates) -> dict[str, str]:
    selection = rates.selection
    label = selection.label if selection.study.incidents else " + ".join(selection.districts)
    return provenance(selection.study, label, rates.method, rates.parameters)


def rates_headline(rates: Rates) -> Figure:
    counts, areas, selection = rates.counts, areas_of(rates.selection.study), rates.selection
    highest = int(np.nanargmax(rates.values))
    which = f" ({selection.label})" if selection.study.incidents else ""
    title = (
        f"{count_of(counts.count[counts.used].sum(), 'incident')}{which} in "
        f"{count_of(len(counts.used), 'area')}: {format_number(rates.overall)} {rates.unit}."
    )
    warnings = rates.warnings
    if rates.values[highest] > 1.001 * rates.overall:
        kind = "raw rate" if rates.method == "raw" else "estimated risk"
        name = areas.names[highest]
        title += f" The highest {kind} is {format_number(rates.values[highest])}, in {name}."
        if is_small(counts.exposure[counts.used])[counts.used == highest].any():
            few = (
                f"{format_number(counts.exposure[highest])} {areas.exposure_name.replace('_', ' ')}"
            )
            warnings += (f"{name} has only {few}, which may inflate its rate.",)
    return Figure(title=title, warnings=warnings)


def rate_legend(rates: Rates) -> Legend:
    return by_quantiles(rates.unit, rates.values, EVEN, clear_lowest=False)


def rate_map(rates: Rates, legend: Legend | None = None, threshold: float | None = None) -> Map:
    return area_map(
        rates,
        rates.label if rates.method == "raw" else f"Rate: {rates.label}",
        (rates.points or rates).values,
        legend or rate_legend(rates),
        rates.table if threshold is None else partial(_with_exceedance, rates, threshold),
        at_points=True,
        notes=rates.notes,
        warnings=rates.warnings,
        about=rates_record(rates),
    )


def uncertainty_map(rates: Rates) -> Map:
    errors = rates.errors(at_points=True)
    legend = by_quantiles(
        f"standard error, {rates.unit}", errors, EVEN, "doubt", clear_lowest=False
    )
    notes = ("The true risk is usually within two standard errors of the estimate.",)
    if rates.points:
        notes = (
            "Area counts say little about variation inside an area, so these are a lower bound.",
        )
    return area_map(
        rates,
        "Uncertainty",
        errors,
        legend,
        rates.table,
        at_points=True,
        notes=notes,
        about=rates_record(rates),
    )


def exceedance_map(rates: Rates, threshold: float) -> Map:
    return area_map(
        rates,
        f"Chance that the risk is above {format_number(threshold)} {rates.unit}",
        100 * rates.exceedance(threshold),
        from_breaks("% chance", (5, 20, 50, 80, 95), clear_lowest=True),
        partial(_with_exceedance, rates, threshold),
        about=rates_record(rates),
    )


def _with_exceedance(rates: Rates, threshold: float) -> pd.DataFrame:
    return rates.area_table().assign(exceedance=rates.exceedance(threshold)[rates.counts.selected])


def variogram_chart(rates: Rates) -> Chart | None:
    if not (found := rates.variogram):
        return None
    lags, distances = found.lags / 1000, np.linspace(0, 1.03 * found.lags[-1], 100)
    labels = tuple(
        f"{n:,} pairs at {format_distance(lag)}"
        for n, lag in zip(found.pairs, found.lags, strict=True)
    )
    marks: list[Mark] = [
        Dots(lags, PER**2 * found.observed, labels, "Observed", "ink"),
        Line(distances / 1000, PER**2 * found.areal(distances), "Fitted to areas"),
    ]
    columns = {
        "lag": found.lags,
        "pairs": found.pairs,
        "observed": found.observed,
        "areal": found.areal(found.lags),
    }
    notes = ["Half the squared difference in risk between two areas, with chance taken out."]
    if found.point and found.regularised is not None:
        marks.append(
            Line(distances / 1000, PER**2 * found.point(distances), "Deconvolved to points", 1)
        )
        marks.append(
            Line(lags, PER**2 * found.regularised, "The same, averaged over areas", 1, dashed=True)
        )
        columns |= {"point": found.point(found.lags), "regularised": found.regularised}
        notes.append("Deconvolution brings the dashed line onto the fitted one.")
    table = pd.DataFrame(columns)
    table.iloc[:, 2:] *= PER**2
    return Chart(
        title="Variogram",
        notes=tuple(notes),
        about=rates_record(rates),
        data=lambda: table,
        x=Axis("Distance apart (km)"),
        y=Axis(
            "Semivariance",
            span=(min(0, table.observed.min()), 1.1 * max(table.iloc[:, 2:].max().max(), 1e-9)),
        ),
        marks=tuple(marks),
    )


def area_list(rates: Rates, clusters: Clusters | None = None) -> Table:
    counts, areas = rates.counts, areas_of(rates.selection.study)
    order = np.flatnonzero(counts.selected)
    order = order[np.argsort(-rates.values[order], kind="stable")]
    low, high = rates.interval()
    raw = counts.spread(PER * counts.count[counts.used] / counts.exposure[counts.used])
    numbers = {
        "Count": counts.count,
        areas.exposure_name.replace("_", " ").capitalize(): counts.exposure,
        "Raw rate": raw,
    }
    numbers |= {} if rates.method == "raw" else {"Estimate": rates.values}
    numbers |= {"95% from": low, "95% to": high}
    shown = {"Area": areas.names[order].tolist()}
    shown |= {
        title: [format_number(each) for each in values[order].tolist()]
        for title, values in numbers.items()
    }
    more = {"name": areas.names, "raw": raw, "low": low, "high": high}
    if clusters and not clusters.rates.points:
        shown["Cluster"] = [
            CLUSTER_NAMES[clusters.parameters["statistic"]][each]
            for each in clusters.cluster[order]
        ]
        more["cluster"] = clusters.cluster
    bounds = shapely.bounds(areas.shapes[order])
    reach = 1.5 * np.ptp(bounds.reshape(-1, 2, 2), axis=1).max(axis=1, keepdims=True)
    inside = shapely.get_coordinates(shapely.point_on_surface(areas.shapes[order]))

    def shareable(smallest: int) -> Table:
        hidden, is_small = table.shown.copy(), counts.count[order] < smallest
        hidden.loc[is_small, "Count"] = f"<{smallest}"
        hidden.loc[is_small, list(numbers)[2:]] = "–"
        return replace(table, shown=hidden)

    table = Table(
        title=f"Areas, {rates.unit}",
        shareable=shareable,
        notes=("Choose a row to zoom to it, or a heading to sort.",),
        about=rates_record(rates),
        data=lambda: rates.area_table().assign(**{k: v[counts.selected] for k, v in more.items()}),
        shown=pd.DataFrame(shown),
        extents=np.hstack([inside - reach, inside + reach]),
    )
    return table
