"""Figures of clusters of rates."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from crimescape.data.basics.arrays import Array, Bools
from crimescape.data.basics.cautions import Hint
from crimescape.data.basics.units import count_of
from crimescape.models import Clusters
from crimescape.models.areal.counts import areas_of
from crimescape.models.areal.evidence import Likeness, likeness_of
from crimescape.models.areal.permutation import GlobalMoran
from crimescape.models.names.areas import area_names

from .areas import area_map
from .kinds import Axis, Chart, Dots, Figure, Line, Map, Mark, Outline, Points
from .legends import Legend
from .provenance import provenance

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
_COLOURS = {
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


def _record(clusters: Clusters) -> dict[str, str]:
    rates = clusters.rates
    method = f"{clusters.parameters['statistic']} of {clusters.of} rates"
    return provenance(
        rates.selection.study,
        rates.selection.label,
        method,
        {**rates.parameters, **clusters.parameters},
    )


def _classes(clusters: Clusters) -> tuple[Legend, Array]:
    names = CLUSTER_NAMES[clusters.parameters["statistic"]]
    legend = Legend("", tuple(names.values()), scheme=tuple(_COLOURS[each] for each in names))
    return legend, pd.Categorical(clusters.cluster, list(names)).codes


def describe_moran(moran: GlobalMoran, likeness: Likeness | None = None) -> str:
    finding = _LIKENESS[likeness or likeness_of(moran)]
    if np.isnan(moran.statistic):
        return finding
    sign = "≤" if moran.p <= 0.002 else "="
    return f"{finding} (Moran's I {moran.statistic:.2f}, p {sign} {moran.p:.3f})"


def likeness_sentence(clusters: Clusters) -> str:
    if not (unsmoothed := clusters.unsmoothed):
        return f"Overall, {describe_moran(clusters.moran, clusters.likeness)}."
    return f"Overall, before smoothing, {describe_moran(unsmoothed.moran, unsmoothed.likeness)}."


def cluster_sentence(clusters: Clusters) -> Figure:
    noun = "point" if clusters.rates.points else "area"
    high, low = ((clusters.cluster == each).sum() for each in ("HH", "LL"))
    outliers = np.isin(clusters.cluster, ["HL", "LH"]).sum()
    title = f"{count_of(high, noun)} in high clusters and {low:,} in low ones"
    if not high + low + outliers:
        title = f"No {noun} stands out from chance with its neighbours"
    return Figure(title=f"{title}; {count_of(outliers, 'outlier')}." if outliers else f"{title}.")


def brushed(clusters: Clusters, box: tuple[float, ...] | None) -> Bools:
    left, bottom, right, top = box or (np.nan,) * 4
    return (
        (clusters.z >= left)
        & (clusters.z <= right)
        & (clusters.lag >= bottom)
        & (clusters.lag <= top)
    )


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
    return area_map(
        rates,
        "Clusters: local Moran's I" if is_moran else "Clusters: Getis-Ord Gi*",
        clusters.statistic,
        legend,
        clusters.table,
        classes=classes,
        at_points=True,
        set_apart=clusters.standardised,
        unit="local I" if is_moran else "Gi* z-score",
        notes=(cluster_sentence(clusters).title, *clusters.notes),
        warnings=clusters.warnings,
        about=_record(clusters),
        **marks,
    )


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

    def labels(rows: Array) -> tuple[str, ...]:
        return () if rates.points else tuple(names[rows].tolist())

    across, up = (np.array([np.nanmin(each), np.nanmax(each)]) for each in (z[tested], lag))
    marks: list[Mark] = [
        Line(across, np.zeros(2), colour="muted", width=1),
        Line(np.zeros(2), up, colour="muted", width=1),
        Line(
            across,
            np.nan_to_num(clusters.moran.statistic) * across,
            "Slope: Moran's I",
            "ink",
            True,
            1.5,
        ),
        Dots(z[plain], lag[plain], labels(plain), "Not significant", "#8a94a3aa", size=4.5),
    ]
    for index, name in enumerate(legend.labels[:-2]):
        if len(rows := found[classes[found] == index]):
            marks.append(
                Dots(z[rows], lag[rows], labels(rows), name, legend.scheme[index], size=6.5)
            )
    if box:
        marks.append(
            Line(
                np.array(box)[[0, 2, 2, 0, 0]],
                np.array(box)[[1, 1, 3, 3, 1]],
                colour="accent",
                width=1.5,
            )
        )
    if marked in tested:
        marks.append(
            Dots(z[[marked]], lag[[marked]], labels(np.array([marked])), "Marked place", 2, size=13)
        )
    notes = [
        likeness_sentence(clusters),
        Hint("Drag over dots to find them on the map."),
    ]
    own = "Own rate (standard deviations from the mean)"
    return Chart(
        title="Moran scatter plot",
        notes=(*notes, *([f"One point in {stride} is drawn."] if stride > 1 else [])),
        warnings=clusters.warnings,
        about=_record(clusters),
        data=lambda: clusters.table().assign(
            **{
                k: v if rates.points else v[rates.counts.selected]
                for k, v in (("z", z), ("lag", lag))
            }
        ),
        rows=len(z),
        x=Axis("Own rate (normal score)" if clusters.standardised else own),
        y=Axis("Neighbours' mean"),
        marks=tuple(marks),
    )
