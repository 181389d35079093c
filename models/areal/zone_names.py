"""Names for hexagons and their clusters. None points to a house."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crimescape.data import Study
from crimescape.data.basics.arrays import Array, Floats
from crimescape.data.basics.labels import district_in_words, is_stated
from crimescape.data.spatial.projection import DEGREES, project_rows

from ..cache import fetch
from ..names.areas import area_names, busiest_streets, sample_by_area
from ..names.bearings import bearings
from .count_clusters import CountClusters
from .density import Density
from .zones import Zones


def zone_names(density: Density) -> Array:
    """An area's name, or for a hexagon such as `Turk St & Taylor St, Tenderloin`.

    That is the junction nearest its middle. With none near, it goes by the streets of its
    incidents, by a landmark, or by its latitude and longitude.
    """
    study, zones = density.selection.study, density.zones
    if zones.area_index is not None:
        return np.asarray(area_names(study)[zones.area_index])
    return fetch(("hexagon names", zones.key), lambda: _hexagon_names(study, zones))


def cluster_names(clusters: CountClusters) -> list[str]:
    """For each group from 1 up, that of its densest neighbourhood, or if low, its emptiest."""
    grouped = np.flatnonzero(clusters.group)
    sign = np.where(np.isin(clusters.cluster[grouped], ("HH", "HL")), 1, -1)
    values = np.where(clusters.density.is_stacked, 0, clusters.density.values)  # a default address
    links = clusters.density.zones.links
    values = np.nan_to_num(values)
    around = (values + links @ values) / (1 + links.sum(axis=1))
    extreme = pd.Series(sign * around[grouped], grouped)
    chosen = extreme.groupby(clusters.group[grouped]).idxmax().to_numpy(dtype=np.intp)
    return [str(name) for name in zone_names(clusters.density)[chosen]]


def _hexagon_names(study: Study, zones: Zones) -> Array:
    assert zones.size
    sample = sample_by_area(study, zones.of_incident, len(zones))
    known = _junctions(study, zones.points, 0.75 * zones.size)
    known = busiest_streets(study, sample[~sample.area.isin(known)]) | known
    for index, bearing in bearings(study, zones.points).items():
        known.setdefault(index, f"{bearing.landmark} area" if bearing.is_beside else str(bearing))
    districts, names = _districts(study, sample), []
    degrees = zip(*project_rows(zones.points, study.crs, DEGREES), strict=True)
    for index, (east, north) in enumerate(degrees):
        name = known.get(index) or f"{north:.4f}, {east:.4f}"
        names.append(f"{name}, {districts[index]}" if index in districts else name)
    return np.array(names)


def _junctions(study: Study, points: Floats, reach: float) -> dict[int, str]:
    if not (streets := study.streets):
        return {}
    nodes = [n for n in np.flatnonzero(streets.is_junction).tolist() if streets.streets_at(n)]
    apart, nearest = KDTree(streets.nodes[nodes]).query(points, distance_upper_bound=reach)
    found = np.flatnonzero(np.isfinite(apart)).tolist()
    return {index: streets.junction_name(nodes[nearest[index]]) for index in found}


def _districts(study: Study, sample: pd.DataFrame) -> dict[int, str]:
    """That of most of each hexagon's incidents."""
    if (district := study.incident_district) is None:
        return {}
    pairs = sample.assign(district=np.asarray(district[sample.row.to_numpy()]))
    counts = pairs.value_counts(["area", "district"]).reset_index().drop_duplicates("area")
    usual = zip(counts.area.tolist(), counts.district.tolist(), strict=True)
    return {area: district_in_words(name) for area, name in usual if is_stated(name)}
