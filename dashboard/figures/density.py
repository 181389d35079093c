"""Figures of incidents per km², and of their clusters, for a study that has no exposure."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import shapely

from crimescape.data.basics.arrays import Array, Floats
from crimescape.data.basics.cautions import Caution, Cautions, Caveat, Hint, Topic
from crimescape.data.basics.units import (
    count_of,
    format_distance,
    format_km2,
    format_number,
    format_share,
)
from crimescape.models import CountClusters, Density
from crimescape.models.areal.counts import counted_in_words
from crimescape.models.areal.density import DENSITY
from crimescape.models.areal.zone_names import cluster_names, zone_names

from .clusters import CLUSTER_COLOURS
from .colours import Scheme
from .kinds import Column, Emphasis, Figure, Map, Shapes, Table
from .legends import Legend, by_quantiles, dated, from_breaks
from .parts import count_cluster_at, zone_at
from .provenance import how_made, provenance
from .sharing import blanked, masked_column

NOT_RISKS = Caveat("These are counts, not risks: more people, homes or shops mean more incidents.")
_CLASSES = {
    "moran": {
        "HH": "Many",
        "HL": "Many among few",
        "LH": "Few among many",
        "LL": "Few",
    },
    "gi": {"HH": "Many around", "LL": "Few around"},
}
_OTHERS = {"ns": "Not significant", "missing": "Untested"}
_RATIOS = (0.5, 0.8, 1.25, 2.0)
_QUANTILES = (0.3, 0.55, 0.75, 0.9, 0.97, 0.99)


def _record(density: Density, clusters: CountClusters | None = None) -> dict[str, str]:
    selection, method, used = density.selection, DENSITY, {**density.parameters}
    if clusters:
        method = f"{clusters.parameters['statistic']} of {DENSITY}"
        used |= clusters.parameters
    label = selection.label if selection.study.incidents else selection.place_label
    return provenance(selection.study, label, f"{method} (counts, not risks)", used)


def _unit(density: Density) -> str:
    return dated("incidents per km²", density.selection.covered)


def _layer(density: Density) -> Shapes:
    zones = density.zones
    return Shapes(zones.key, zones.shapes, zone_names(density), density.values)


def _cautions(density: Density) -> Cautions:
    """With one for a default address, which makes its zone the densest."""
    densest = density.ranked[0]
    if not density.is_stacked[densest]:
        return density.warnings
    where = f"incidents in the densest {density.zones.noun}"
    doubt = "That may be a police station, a default address or a single premises."
    counts = f"{density.at_one_spot[densest]:,.0f} of the {density.count[densest]:,.0f}"
    text = f"One spot has {counts} {where}. {doubt}"
    shared = f"One spot has half or more of the {where}. {doubt}"
    return (*density.warnings, Caution(Topic.STACK, text, shared))


def density_headline(density: Density) -> Figure:
    zones, selection = density.zones, density.selection
    count = zones.count[zones.used].sum()
    if zones.size:
        hexagons = f"{count_of(len(zones.used), 'hexagon')} {format_distance(zones.size)} across"
        counted = f"{count_of(count, 'incident')} ({selection.label}) in {hexagons}"
    else:
        counted = counted_in_words(selection, count, len(zones.used))
    title = f"{counted}: {format_number(density.overall)} per km²."
    opening_only = title
    if (highest := density.highest) is not None:
        opening = "The densest"
        if highest != density.ranked[0]:
            opening = "Of those that stand out, and not for one spot alone, the densest"
        value, name = format_number(density.values[highest]), zone_names(density)[highest]
        title += f" {opening} has {density.count[highest]:,.0f}, or {value} per km²: {name}."
    elif len(zones.used) > 1 and not density.is_above.any():
        title += f" No single {zones.noun} stays clearly above that."
    advice = Hint("For rates, add areas with a count of homes or people on the Data page.")
    notes = (NOT_RISKS, *(note for note in density.notes if isinstance(note, Caveat)), advice)
    figure = Figure(title=title, notes=notes, warnings=_cautions(density))

    def shareable(smallest: int) -> Figure:
        is_small = highest is not None and density.count[highest] < smallest
        return replace(figure, title=opening_only) if is_small else figure

    return replace(figure, shareable=shareable)


def _named(density: Density, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(place=zone_names(density))


def density_map(density: Density) -> Map:
    values = density.values[density.zones.used]
    struck = values[values > 0]
    legend = by_quantiles(_unit(density), struck, Scheme.RATE, _QUANTILES, clear_lowest=False)
    return _map_of(density, "Incidents per km²", density.values, legend)


def relative_map(clusters: CountClusters) -> Map:
    """In place of a map of clusters, where there is too little ground to look for any."""
    density = clusters.density
    unit = dated("times the overall density", density.selection.covered)
    legend = from_breaks(unit, _RATIOS, Scheme.EXCESS)
    why = f"{count_cluster_sentence(clusters)} These differences are not tested."
    return _map_of(density, "Against the average", density.values / density.overall, legend, why)


def _map_of(density: Density, title: str, values: Floats, legend: Legend, *notes: str) -> Map:
    zones = density.zones
    classes = np.where(values > 0, legend.classify(values), -1).astype(np.int8)
    if zones.is_apart.any():
        classes[zones.is_apart & (values > 0)] = len(legend.labels)
        legend = legend.with_apart("Set apart")

    def shareable(smallest: int) -> Map:
        hidden = np.where(zones.count < smallest, -1, classes).astype(np.int8)
        note = f"{zones.noun.capitalize()}s with under {smallest} incidents are left blank."
        said = (*figure.notes, note) if smallest > 1 else figure.notes
        return replace(figure, classes=hidden, notes=said, shareable=None)

    method = f"Each {zones.noun}'s count over its area. Those with none are blank"
    figure = Map(
        title=title,
        short_title="Density",
        notes=(*notes, NOT_RISKS, *how_made(method, *density.notes)),
        warnings=_cautions(density),
        about=_record(density),
        data=lambda: _named(density, density.table()),
        shareable=shareable,
        study=density.selection.study,
        layer=replace(_layer(density), values=values),
        legend=legend,
        classes=classes,
        parts_at=partial(zone_at, density),
    )
    return figure


def _class_names(clusters: CountClusters) -> dict[str, str]:
    return _CLASSES[clusters.parameters["statistic"]] | _OTHERS


def count_cluster_sentence(clusters: CountClusters) -> str:
    zones = clusters.density.zones
    if not len(clusters.used):
        return f"There are too few {zones.noun}s to look for clusters."
    if not clusters.has_findings:
        return f"No {zones.noun} stands out from chance with its neighbours."
    is_high = clusters.cluster == "HH"
    if not (number := len(np.unique(clusters.group[is_high]))):
        return "No cluster has clearly more incidents than chance would put together."
    held, ground = (
        values[is_high].sum() / values[zones.used].sum() for values in (zones.count, zones.km2)
    )
    hold = count_of(number, "cluster holds", "clusters hold")
    which = "It is" if number == 1 else "The busiest is"
    return (
        f"{hold} {format_share(held)} of the incidents on {format_number(100 * ground, 2)}% of the "
        f"ground. {which} around {cluster_names(clusters)[0]}."
    )


def count_cluster_map(clusters: CountClusters) -> Map:
    density, names = clusters.density, _class_names(clusters)
    colours = CLUSTER_COLOURS | {
        "missing": "faint"
    }  # scattered hexagons must not look like findings
    legend = Legend("", tuple(names.values()), scheme=tuple(colours[kind] for kind in names))
    classes = np.argmax([clusters.cluster == kind for kind in names], axis=0).astype(np.int8)
    classes[density.zones.is_vacant | (density.zones.is_apart & (density.count == 0))] = -1
    method = "Local Moran's I" if clusters.parameters["statistic"] == "moran" else "Getis-Ord Gi*"

    def table() -> pd.DataFrame:
        around = np.array(["", *cluster_names(clusters)])[clusters.group]
        return _named(density, clusters.table()).assign(cluster_place=around)

    return Map(
        title="Clusters of counts",
        notes=(count_cluster_sentence(clusters), NOT_RISKS, *how_made(method, *clusters.notes)),
        warnings=clusters.warnings,
        about=_record(density, clusters),
        data=table,
        study=density.selection.study,
        layer=_layer(density),
        legend=legend,
        classes=classes,
        unit=_unit(density),
        parts_at=partial(count_cluster_at, clusters),
    )


def _around(bounds: Floats, reach: float) -> Floats:
    margin = reach * np.ptp(bounds.reshape(-1, 2, 2), axis=1).max(axis=1, keepdims=True)
    return np.asarray(bounds + margin * [-1, -1, 1, 1])


def _counted_table(
    first: Column, count: Array, values: Floats, rest: tuple[Column, ...], table: Table
) -> Table:
    """`table`, with a count and a density that a slide hides where they are small."""
    dense = Column("Per km²", values, format_number, emphasis=Emphasis.MAJOR)

    def shareable(smallest: int) -> Table:
        hidden = masked_column("Incidents", count, smallest), blanked(dense, count < smallest)
        return replace(table, columns=(first, *hidden, *rest))

    columns = (first, Column("Incidents", count, format_number), dense, *rest)
    return replace(table, columns=columns, shareable=shareable)


def zone_list(density: Density, clusters: CountClusters | None = None) -> Table:
    """The zones that have incidents, from the densest down."""
    order, noun = density.ranked[density.count[density.ranked] > 0], density.zones.noun
    names: Array = zone_names(density)
    names = np.where(density.is_stacked, np.strings.add(names, ": half or more at one spot"), names)
    kinds = []
    if clusters:
        words = _class_names(clusters)
        kinds.append(Column.of_text("Cluster", (words[kind] for kind in clusters.cluster[order])))
    table = Table(
        title=f"{noun.capitalize()}s, {_unit(density)}",
        notes=(NOT_RISKS, Hint("Choose a row to zoom to it, or a heading to sort.")),
        warnings=_cautions(density),
        about=_record(density, clusters),
        data=lambda: _named(density, (clusters or density).table()),
        extents=_around(shapely.bounds(density.zones.shapes[order]), 1),
    )
    first = Column.of_text("Place", names[order].tolist())
    return _counted_table(first, density.count[order], density.values[order], (*kinds,), table)


def cluster_list(clusters: CountClusters) -> Table | None:
    """The clusters of many incidents, from the busiest down."""
    density, zones = clusters.density, clusters.density.zones
    if not (number := int(clusters.group[clusters.cluster == "HH"].max(initial=0))):
        return None
    count, km2 = (
        np.bincount(clusters.group, values)[1 : number + 1] for values in (zones.count, zones.km2)
    )
    groups, names = np.arange(1, number + 1), cluster_names(clusters)[:number]
    columns = {"group": groups, "place": names, "count": count, "km2": km2}
    bounds = [shapely.total_bounds(zones.shapes[clusters.group == n]) for n in groups]
    table = Table(
        title=dated("Clusters of many incidents", density.selection.covered),
        notes=(NOT_RISKS,),
        warnings=clusters.warnings,
        about=_record(density, clusters),
        data=lambda: pd.DataFrame({**columns, "value": count / km2}),
        extents=_around(np.array(bounds), 0.2),
    )
    first = Column.of_text("Around", names, [format_km2(each) for each in km2])
    return _counted_table(first, count, count / km2, (), table)
