"""Figures of rates by area."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import shapely

from crimescape.data.basics.arrays import Array, Floats
from crimescape.data.basics.cautions import Hint
from crimescape.data.basics.units import count_of, format_distance, format_number
from crimescape.models import Clusters, Rates
from crimescape.models.areal.counts import PER, areas_of, counted_in_words
from crimescape.models.areal.points import is_apart
from crimescape.models.areal.rate_cautions import rate_cautions
from crimescape.models.names.areas import area_names

from .areas import area_map
from .clusters import CLUSTER_NAMES
from .colours import Scheme
from .kinds import Axis, Chart, Column, Dots, Emphasis, Figure, Line, Map, Mark, Table
from .legends import EVEN, Legend, by_quantiles, dated, from_breaks
from .provenance import how_made, provenance
from .sharing import blanked, masked_column


def rates_record(rates: Rates) -> dict[str, str]:
    selection = rates.selection
    label = selection.label if selection.study.incidents else selection.place_label
    return provenance(selection.study, label, rates.method, rates.parameters)


def rates_headline(rates: Rates) -> Figure:
    title, notes = _overall_sentences(rates), _highest_notes(rates)
    return Figure(title=title, notes=notes, warnings=rate_cautions(rates))


def _overall_sentences(rates: Rates) -> str:
    counts, selection = rates.counts, rates.selection
    counted = counted_in_words(selection, counts.count[counts.used].sum(), len(counts.used))
    title = f"{counted}: {format_number(rates.overall)} {rates.unit}."
    if len(counts.used) == 1 or not rates.overall:
        return title
    title += f" {_highest_sentence(rates)}"
    if apart := rates.set_apart.sum():
        title += f" Set apart: {count_of(apart, 'area')} with too {rates.small_exposure}."
    return title


def _highest_sentence(rates: Rates) -> str:
    if (highest := rates.highest) is None:
        return "No single area stays clearly above that."
    kind = "raw rate" if rates.method == "raw" else "estimated risk"
    value, name = rates.values[highest], area_names(rates.selection.study)[highest]
    is_top = value >= np.nanmax(rates.values[~rates.set_apart])
    opening = "The" if is_top else "Of the areas that stay clearly above that, the"
    return f"{opening} highest {kind} is {format_number(value)}, in {name}."


def _highest_notes(rates: Rates) -> tuple[str, ...]:
    if (highest := rates.highest) is None:
        return ()
    low, high = (format_number(ends[highest]) for ends in rates.interval())
    note = f"The 95% interval of its risk is {low} to {high}."
    if rivals := rates.rivals:
        note += f" {count_of(rivals, 'other area')} could be as high."
    return (note,)


def rate_unit(rates: Rates) -> str:
    return dated(rates.unit, rates.selection.covered)


def rate_legend(rates: Rates, values: Floats | None = None) -> Legend:
    """For the rates of the areas that are ranked, or for other values in the same unit."""
    values = rates.values[~rates.set_apart] if values is None else values
    title = f"incidents {rate_unit(rates)}"
    return by_quantiles(title, values, Scheme.RATE, EVEN, clear_lowest=False)


def rate_map(
    rates: Rates,
    legend: Legend | None = None,
    threshold: float | None = None,
    *,
    intervals: bool = False,
) -> Map:
    is_plain = threshold is None and not intervals
    return area_map(
        rates,
        "Raw rate" if rates.method == "raw" else "Estimated rate",
        (rates.points or rates).values,
        legend or rate_legend(rates),
        rates.table if is_plain else partial(_area_table, rates, threshold, intervals=intervals),
        at_points=True,
        set_apart=True,
        unit=rate_unit(rates),
        notes=how_made(rates.label, *rates.notes),
        warnings=rate_cautions(rates),
        about=rates_record(rates),
    )


def uncertainty_map(rates: Rates) -> Map:
    errors = rates.errors(at_points=True)
    listed = errors if rates.points else errors[rates.counts.selected]
    ranked = errors[~is_apart(rates, at_points=True)]
    unit = f"standard error, {rate_unit(rates)}"
    legend = by_quantiles(unit, ranked, Scheme.DOUBT, EVEN, clear_lowest=False)
    note = (
        "The true risk is usually within two standard errors of the estimate, but for the "
        "riskiest areas the table's intervals reach further up."
    )
    if rates.points:
        note = (
            "Area counts say little about variation inside an area, so these are a lower bound, "
            "above all at the riskiest places."
        )
    return area_map(
        rates,
        "Uncertainty",
        errors,
        legend,
        lambda: rates.table().assign(error=listed),
        at_points=True,
        set_apart=True,
        notes=(note, *how_made(rates.label)),
        warnings=rates.warnings,
        about=rates_record(rates),
    )


def exceedance_map(rates: Rates, threshold: float) -> Map:
    above = f"above {format_number(threshold)}"
    unit = f"% chance of a risk {above} {rate_unit(rates)}"
    return area_map(
        rates,
        f"Chance that the risk is {above} {rates.unit}",
        100 * rates.exceedance(threshold),
        from_breaks(unit, (5, 20, 50, 80, 95), Scheme.CHANCE, clear_lowest=True),
        partial(_area_table, rates, threshold),
        set_apart=True,
        warnings=rate_cautions(rates),
        about=rates_record(rates),
    )


def _area_table(rates: Rates, threshold: float | None, *, intervals: bool = False) -> pd.DataFrame:
    more: dict[str, Array] = {}
    if threshold is not None:
        more["exceedance"] = rates.exceedance(threshold)
    if intervals:
        low, high = rates.interval()
        more |= {"error": rates.errors(), "low": low, "high": high, "set_apart": rates.set_apart}
    selected = rates.counts.selected
    return rates.area_table().assign(**{name: values[selected] for name, values in more.items()})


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
    reading = "Each dot sums up the pairs of areas that lie this far apart."
    notes = ["Half the squared difference in risk between two areas, with chance taken out."]
    if found.point and found.regularised is not None:
        marks += [
            Line(distances / 1000, PER**2 * found.point(distances), "Deconvolved to points", 1),
            Line(lags, PER**2 * found.regularised, "The same, averaged over areas", 1, dashed=True),
        ]
        columns |= {"point": found.point(found.lags), "regularised": found.regularised}
        notes.append("Deconvolution brings the dashed line as near the fitted one as it can.")
    table = pd.DataFrame(columns)
    table.iloc[:, 2:] *= PER**2
    span = min(0, table.observed.min()), 1.1 * max(table.iloc[:, 2:].max().max(), 1e-9)
    return Chart(
        title="How risk differs with distance",
        notes=(reading, *how_made("Variogram", *notes)),
        warnings=rates.warnings,
        about=rates_record(rates),
        data=lambda: table,
        x=Axis("Distance apart (km)"),
        y=Axis("Difference in risk (semivariance)", span=span),
        marks=tuple(marks),
    )


def area_list(rates: Rates, clusters: Clusters | None = None) -> Table:
    counts, areas = rates.counts, areas_of(rates.selection.study)
    order = np.flatnonzero(counts.selected)
    order = order[np.lexsort((-rates.values[order], rates.set_apart[order]))]
    names, apart = area_names(rates.selection.study), f"too {rates.small_exposure}"
    low, high = rates.interval()
    raw = counts.spread(PER * counts.count[counts.used] / counts.exposure[counts.used])
    estimates = {"Raw rate": raw, "Estimate": rates.values, "95% from": low, "95% to": high}
    if rates.method == "raw":
        del estimates["Estimate"]
    labels = np.where(rates.set_apart, np.strings.add(names, f": {apart}"), names)
    area = Column.of_text("Area", labels[order].tolist())
    count = Column("Count", counts.count[order], format_number)
    exposure = Column(rates.exposure_name.capitalize(), counts.exposure[order], format_number)
    rated = [Column(title, values[order], format_number) for title, values in estimates.items()]
    rated[-3] = replace(rated[-3], emphasis=Emphasis.MAJOR)  # the one that orders the rows
    kinds = []
    more = {"name": areas.names, "raw": raw, "low": low, "high": high}
    warnings = rate_cautions(rates)
    if clusters and not clusters.rates.points:
        words = CLUSTER_NAMES[clusters.parameters["statistic"]]
        kinds.append(Column.of_text("Cluster", (words[kind] for kind in clusters.cluster[order])))
        more["cluster"] = clusters.cluster
        warnings = tuple(dict.fromkeys((*warnings, *clusters.warnings)))
    more |= {"place": names, "set_apart": rates.set_apart}
    bounds = shapely.bounds(areas.shapes[order])
    reach = 1.5 * np.ptp(bounds.reshape(-1, 2, 2), axis=1).max(axis=1, keepdims=True)
    inside = shapely.get_coordinates(shapely.point_on_surface(areas.shapes[order]))

    def shareable(smallest: int) -> Table:
        hidden = [blanked(column, count.values < smallest) for column in rated]
        masked = masked_column(count.title, count.values, smallest)
        return replace(table, columns=(area, masked, exposure, *hidden, *kinds), shareable=None)

    table = Table(
        title=f"Areas, {rate_unit(rates)}",
        shareable=shareable,
        notes=(Hint("Choose a row to zoom to it, or a heading to sort."),),
        warnings=warnings,
        about=rates_record(rates),
        data=lambda: rates.area_table().assign(**{k: v[counts.selected] for k, v in more.items()}),
        columns=(area, count, exposure, *rated, *kinds),
        extents=np.hstack([inside - reach, inside + reach]),
    )
    return table
