"""Figures of clusters of rates."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from crimescape.data.basics.arrays import Array, Bools
from crimescape.data.basics.cautions import Hint, HowMade
from crimescape.data.basics.units import count_of
from crimescape.models import Clusters
from crimescape.models.areal.counts import areas_of
from crimescape.models.areal.evidence import Likeness
from crimescape.models.areal.permutation import GlobalMoran
from crimescape.models.names.areas import area_names

from .areas import area_map
from .colours import Colour
from .kinds import Axis, Chart, Dots, Line, Map, Mark, Outline, Points, SmallPrint
from .legends import Legend
from .parts import cluster_at
from .provenance import how_made, provenance

_OTHERS = {"ns": "Not significant", "missing": "Untested"}
CLUSTER_NAMES = {
    "moran": {
        "HH": "High cluster",
        "HL": "High outlier",
        "LH": "Low outlier",
        "LL": "Low cluster",
        **_OTHERS,
    },
    "gi": {"HH": "Hot spot", "LL": "Cold spot", **_OTHERS},
}
CLUSTER_COLOURS = {
    "HH": "#ca0020",
    "HL": "#f4a582",
    "LH": "#92c5de",
    "LL": "#0571b0",
    "ns": "clear",
    "missing": "muted",
}
_LIKENESS = {
    Likeness.ALIKE: "neighbours are more alike than chance would make them",
    Likeness.PASSING: "neighbours are alike, but short runs of near repeats could explain it",
    Likeness.CHANCE: "neighbours are no more alike than chance would make them",
    Likeness.UNLIKE: "neighbours differ more than chance would make them",
    Likeness.UNKNOWN: "no measure of likeness between neighbours",
}
_MOST_DOTS = 6000
_MOST_MARKED = 50_000


def _small_print(clusters: Clusters) -> SmallPrint:
    selection, used = clusters.rates.selection, {**clusters.rates.parameters, **clusters.parameters}
    method = f"{clusters.parameters['statistic']} of {clusters.of} rates"
    about = provenance(selection.study, selection.label, method, used)
    return SmallPrint(warnings=clusters.warnings, about=about)


def _classes(clusters: Clusters) -> tuple[Legend, Array]:
    names = CLUSTER_NAMES[clusters.parameters["statistic"]]
    legend = Legend(
        "", tuple(names.values()), scheme=tuple(CLUSTER_COLOURS[name] for name in names)
    )
    return legend, np.argmax([clusters.cluster == kind for kind in names], axis=0).astype(np.int8)


def likeness_sentence(clusters: Clusters, *, with_test: bool = True) -> str:
    tested = clusters.unsmoothed or clusters
    sentence = "Overall, before smoothing, " if clusters.unsmoothed else "Overall, "
    sentence += _LIKENESS[tested.likeness]
    if with_test and not np.isnan(tested.moran.statistic):
        sentence += f" ({_test_words(tested.moran)})"
    return f"{sentence}."


def _test_words(moran: GlobalMoran) -> str:
    return f"Moran's I {moran.statistic:.2f}, p {'≤' if moran.p <= 0.002 else '='} {moran.p:.3f}"


def cluster_sentence(clusters: Clusters) -> str:
    noun = "point" if clusters.rates.points else "area"
    high, low = ((clusters.cluster == kind).sum() for kind in ("HH", "LL"))
    outliers = np.isin(clusters.cluster, ["HL", "LH"]).sum()
    title = f"{count_of(high, noun)} in high clusters and {low:,} in low ones"
    if not high + low + outliers:
        title = f"No {noun} stands out from chance with its neighbours"
    return f"{title}; {count_of(outliers, 'outlier')}." if outliers else f"{title}."


def brushed(clusters: Clusters, box: tuple[float, ...] | None) -> Bools:
    left, bottom, right, top = box or (np.nan,) * 4
    z, lag = clusters.z, clusters.lag
    return (left <= z) & (z <= right) & (bottom <= lag) & (lag <= top)


def cluster_map(clusters: Clusters, chosen: Bools | None = None) -> Map:
    rates = clusters.rates
    marks: dict[str, Any] = {}
    if chosen is not None and chosen.any():
        name = f"{chosen.sum():,} chosen in the scatter plot"
        if rates.points:
            stride = chosen.sum() // _MOST_MARKED + 1
            drawn = np.flatnonzero(chosen)[::stride]
            if stride > 1:
                name += f" (one in {stride} is drawn)"
            marks["points"] = (Points(name, rates.points.x[drawn], rates.points.y[drawn], size=4),)
        else:
            shapes = shapely.geometrycollections(areas_of(rates.selection.study).shapes[chosen])
            marks["outlines"] = (Outline(name, shapes, "ink"),)
    legend, classes = _classes(clusters)
    is_moran = clusters.parameters["statistic"] == "moran"
    method = "Local Moran's I" if is_moran else "Getis-Ord Gi*"
    figure = area_map(
        rates,
        "Clusters of high and low rates",
        clusters.statistic,
        legend,
        clusters.table,
        classes=classes,
        at_points=True,
        set_apart=clusters.standardised,
        unit="local I" if is_moran else "Gi* z-score",
        notes=(cluster_sentence(clusters), *how_made(method, *clusters.notes)),
        **_small_print(clusters),
        **marks,
    )
    ids = areas_of(rates.selection.study).ids[rates.counts.selected]
    kinds = len(legend.labels) - len(_OTHERS)
    return replace(figure, parts_at=partial(cluster_at, figure, ids, kinds))


def moran_scatter(
    clusters: Clusters, box: tuple[float, ...] | None = None, marked: int = -1
) -> Chart:
    """Each place against its neighbours. `marked` is the index of one to ring."""
    z, lag, rates = clusters.z, clusters.lag, clusters.rates
    names = area_names(rates.selection.study)
    tested = np.flatnonzero(np.isfinite(lag))
    is_plain = clusters.cluster[tested] == "ns"
    stride = len(tested) // _MOST_DOTS + 1
    plain, found = tested[is_plain][::stride], tested[~is_plain][::stride]
    legend, classes = _classes(clusters)

    def dots(rows: Array, name: str, colour: Colour, size: float) -> Dots:
        labels = () if rates.points else tuple(names[rows].tolist())
        return Dots(z[rows], lag[rows], labels, name, colour, size=size)

    across, up = (np.array([np.nanmin(values), np.nanmax(values)]) for values in (z[tested], lag))
    slope = np.nan_to_num(clusters.moran.statistic)
    marks: list[Mark] = [
        Line(across, np.zeros(2), colour="muted", width=1),
        Line(np.zeros(2), up, colour="muted", width=1),
        Line(across, slope * across, "Overall trend", "ink", True, 1.5),
        dots(plain, "Not significant", "#8a94a3aa", size=4.5),
    ]
    for index, name in enumerate(legend.labels[:-2]):
        if len(rows := found[classes[found] == index]):
            marks.append(dots(rows, name, CLUSTER_COLOURS[clusters.cluster[rows[0]]], size=6.5))
    if box:
        x, y = np.array(box)[[[0, 2, 2, 0, 0], [1, 1, 3, 3, 1]]]
        marks.append(Line(x, y, colour="accent", width=1.5))
    if marked in tested:
        marks.append(dots(np.array([marked]), "Marked place", 2, size=13))
    notes = [
        likeness_sentence(clusters, with_test=False),
        Hint("Drag over dots to find them on the map."),
        *how_made("Moran scatter plot"),
    ]
    if not np.isnan((moran := (clusters.unsmoothed or clusters).moran).statistic):
        when = "Before smoothing" if clusters.unsmoothed else "The trend's slope"
        notes.append(HowMade(f"{when}: {_test_words(moran)}."))
    if stride > 1:
        notes.append(f"One point in {stride} is drawn.")
    listed = slice(None) if rates.points else rates.counts.selected
    own = "Own rate (standard deviations from the mean)"
    return Chart(
        title=f"Each {'point' if rates.points else 'area'} against its neighbours",
        notes=tuple(notes),
        **_small_print(clusters),
        data=lambda: clusters.table().assign(z=z[listed], lag=lag[listed]),
        rows=len(z),
        x=Axis("Own rate (normal score)" if clusters.standardised else own),
        y=Axis("Neighbours' mean"),
        marks=tuple(marks),
    )
