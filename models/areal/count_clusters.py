"""Local Moran's I and Gi* of incidents per square kilometre: clusters of counts, not of risks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from shapely import Geometry

from crimescape.data import Selection
from crimescape.data.basics.arrays import Array, Bools, Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Caveat, Topic
from crimescape.data.basics.units import count_of, format_number

from ..budget import Cost, Setting, check_budget
from ..cache import fetch
from ..discoveries import discoveries
from ..display import Displayable
from ..parameters import checked_settings, numeric_settings
from ..workload import LEAST, NANO
from .clusters import CLUSTER_PARAMETERS, local_test, usual_permutations
from .density import Density, fit_density
from .repeats import dispersion_of
from .scores import count_p, normal_scores
from .weights import Sparse
from .zones import FEWEST_TESTED

# Neighbours are always those that touch.
COUNT_CLUSTER_PARAMETERS = tuple(
    parameter for parameter in CLUSTER_PARAMETERS if parameter.name not in ("weights", "nearest")
)
_CLEARLY = 1.2  # times the overall density, or that far below it
_FINDINGS = ("HH", "LL", "HL", "LH")


@dataclass(frozen=True, eq=False)
class CountClusters(Displayable):
    """An entry for each zone of `density`."""

    density: Density
    statistic: Floats  # local I, or the z-score of Gi*
    p: Floats  # two-sided and uncorrected
    cluster: Array  # HH, LL, HL, LH, ns, or missing: set apart, or with no neighbour
    # Zones of one class that touch share a number, from 1: high ones first, and by their counts.
    group: Ints  # 0 for none
    z: Floats  # the density's normal score, in standard deviations from the mean
    used: Ints
    weights: Sparse  # among `used`
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions

    @property
    def has_findings(self) -> bool:
        return bool(self.group.any())

    def shape_of(self, group: int) -> Geometry:
        return shapely.union_all(self.density.zones.shapes[self.group == group])

    def cluster_at(self, x: float, y: float) -> Geometry | None:
        """The whole cluster that holds a point of the working projection, if one does."""
        index = self.density.zones.index_at(x, y)
        return self.shape_of(self.group[index]) if index >= 0 and self.group[index] else None

    def table(self) -> pd.DataFrame:
        """`id, statistic, p, cluster, group`, and then the density's own columns."""
        found = {name: getattr(self, name) for name in ("statistic", "p", "cluster", "group")}
        zones = self.density.table()
        return pd.concat([zones[["id"]].assign(**found), zones.drop(columns="id")], axis=1)


def find_count_clusters(density: Selection | Density, **parameters: object) -> CountClusters:
    """Find where hexagons or areas with many incidents, or with few, lie together.

    Parameters
    ----------
    density : Selection or Density
        A selection is counted as `fit_density` does by default.
    **parameters
        `statistic`, `permutations`, `level`, `fdr` and `seed`, as for `find_clusters`.

    Returns
    -------
    CountClusters
        An entry for each hexagon or area. With under 30 of them, none is tested.

    References
    ----------
    Anselin (1995), for local Moran's I. Ord and Getis (1995), for Gi*.

    Benjamini and Hochberg (1995), for the control of false discoveries.
    """
    settings = checked_settings(COUNT_CLUSTER_PARAMETERS, parameters, None, "clusters of counts")
    fitted = fit_density(density) if isinstance(density, Selection) else density
    return fetch(
        ("count clusters", fitted, settings),
        lambda: _find(fitted, settings),
        cost=lambda: _checked_cost(fitted, settings),
    )


def _checked_cost(density: Density, settings: dict[str, Any]) -> Cost:
    most = int(np.diff(density.zones.links.indptr).max())

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        own = settings | {setting.name: value for setting, value in changes.items()}
        draws = (most + 1) * (own["permutations"] or usual_permutations("queen", most))
        return LEAST + Cost(32 * draws, 100 * NANO * draws)

    adjustable = numeric_settings(COUNT_CLUSTER_PARAMETERS, settings)
    return check_budget("Finding clusters", estimate, adjustable)


def _find(density: Density, settings: dict[str, Any]) -> CountClusters:
    zones, noun = density.zones, density.zones.noun
    used = zones.used[np.diff(zones.links[zones.used][:, zones.used].indptr) > 0]
    notes, warnings = list(density.notes), list(density.warnings)
    if len(used) < FEWEST_TESTED:
        text = f"Clusters need {FEWEST_TESTED} {noun}s that touch, and this ground has fewer."
        warnings.append(Caution(Topic.FEW, text))
        used = used[:0]
    elif islands := len(zones.used) - len(used):
        notes.append(Caveat(f"Not tested: {count_of(islands, noun)} with no neighbour."))
    weights = zones.links[used][:, used].sorted_indices()
    usual = usual_permutations("queen", np.diff(weights.indptr).max(initial=0))
    settings = settings | {"permutations": settings["permutations"] or usual}
    statistic, p, z = np.full((3, len(zones)), np.nan)
    cluster = np.full(len(zones), "missing")
    if len(used):
        scores = normal_scores(zones.count[used], zones.km2[used])
        z[used] = (scores - scores.mean()) / scores.std(ddof=1) if np.ptp(scores) else 0
        statistic[used], p[used], kind = local_test(z[used], weights, settings)
        is_found = _found(p[used], settings) & _borne_out(kind, density, used, weights, settings)
        cluster[used] = np.where(is_found, kind, "ns")
        control = "false discoveries held to" if settings["fdr"] else "uncorrected, at"
        notes.insert(
            0,
            f"Normal scores of the densities; neighbours touch; {settings['permutations']:,} "
            f"permutations, {control} {format_number(100 * settings['level'])}%.",
        )
    return CountClusters(
        density,
        statistic,
        p,
        cluster,
        _groups(cluster, density),
        z,
        used,
        weights,
        settings,
        tuple(notes),
        tuple(warnings),
    )


def _found(p: Floats, settings: Mapping[str, Any]) -> Bools:
    return discoveries(p, settings["level"]) if settings["fdr"] else p <= settings["level"]


def _borne_out(
    kind: Array, density: Density, used: Ints, weights: Sparse, settings: Mapping[str, Any]
) -> Bools:
    """Which classes are true of the counts, and not only of their ranks.

    Near repeats cross the zones' edges, and give neighbours like ranks on even ground. So the
    neighbourhood's count must also differ from the overall density by more than it varies from one
    stretch of time to the next.
    """
    zones = density.zones
    count, km2, is_doubtful = zones.count[used], zones.km2[used], zones.is_doubtful[used]
    overall = count.sum() / km2.sum()
    # The margin of an outline that is a guess is empty, and would flatter all that lies inside it.
    inner = count[~is_doubtful].sum() / km2[~is_doubtful].sum() if (~is_doubtful).any() else 0
    is_high = np.isin(kind, ("HH", "LH"))  # around it
    usual = np.where(is_high, max(overall, inner), overall)

    def dispersion(links: Sparse) -> float:
        return 1.0 if density.stretches is None else dispersion_of(links @ density.stretches[used])

    whole = weights + sparse.eye_array(len(used))
    held, expected = whole @ count, usual * (whole @ km2)
    holds = _found(count_p(held, expected, dispersion(whole)), settings)
    holds &= np.where(is_high, held >= _CLEARLY * expected, _CLEARLY * held <= expected)
    if settings["statistic"] == "moran":  # which speaks of the zone itself too
        holds &= np.where(np.isin(kind, ("HH", "HL")), count > usual * km2, count < usual * km2)
        ratio = km2 / (weights @ km2)
        around = (weights @ count + 0.5) * ratio
        alone = dispersion(sparse.eye_array(len(used))) * (1 + ratio)
        differs = _found(count_p(count, around, alone), settings)
        holds = np.where(kind == "HL", differs & (count > usual * km2) & (count > around), holds)
        holds = np.where(kind == "LH", differs & (count < usual * km2) & (count < around), holds)
    is_near_margin = (whole @ is_doubtful) > 0
    return np.asarray(holds & ~np.where(kind == "LH", is_doubtful, ~is_high & is_near_margin))


def _groups(cluster: Array, density: Density) -> Ints:
    group = np.zeros(len(cluster), dtype=np.intp)
    for kind in _FINDINGS:
        if len(own := np.flatnonzero(cluster == kind)):
            _, part = connected_components(density.zones.links[own][:, own], directed=False)
            size = density.count if kind in ("HH", "HL") else density.zones.km2
            order = np.argsort(-np.bincount(part, size[own]), kind="stable")
            group[own] = group.max() + 1 + np.argsort(order)[part]
    return group
