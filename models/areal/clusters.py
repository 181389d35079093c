"""Local Moran's I (Anselin 1995) and Gi* (Ord and Getis 1995) of rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from crimescape.data import InputError, Selection
from crimescape.data.basics.arrays import Array, Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Caveat, Topic
from crimescape.data.basics.units import count_of, format_number
from crimescape.data.spatial.grid import GridSize

from ..budget import Cost, Setting, check_budget
from ..cache import fetch
from ..discoveries import discoveries
from ..display import Displayable
from ..parameters import SEED, Parameter, checked_settings, numeric_settings
from ..workload import LEAST, MICRO, NANO, cell_setting, resized
from .counts import areas_of, fewer_areas_advice
from .evidence import Likeness, borne_out, lasts, likeness_of
from .permutation import GlobalMoran, global_moran, lag_tails, two_sided
from .rates import fit_rates
from .rates_result import Rates
from .scores import normal_scores
from .weights import (
    WEIGHTS,
    WEIGHTS_IN_WORDS,
    Sparse,
    by_distance,
    cell_contiguity,
    contiguity,
    default_neighbours,
    row_standardised,
)

STANDARDISED = "standardised"  # in place of a rate method's name
_FEWEST = 5
_TOUCHING = ("queen", "rook")
_MANY_LINKS = 200_000  # beyond this, Moran's I is too slow to leave until it is read

CLUSTER_PARAMETERS = (
    Parameter(
        name="statistic",
        label="Statistic",
        kind="choice",
        default="moran",
        help="Local Moran's I finds clusters and outliers; Gi* finds hot and cold spots.",
        choices={"moran": "Local Moran's I", "gi": "Getis-Ord Gi*"},
    ),
    Parameter(
        name="weights",
        label="Neighbours",
        kind="choice",
        default=None,
        help="By default, queen for areas and nearest neighbours for points.",
        choices=WEIGHTS,
    ),
    Parameter(
        name="nearest",
        label="Number of nearest",
        kind="integer",
        default=None,
        help="For weights by distance: by default 8, or 48 for inverse distance (all, up to 300).",
        low=1,
        high=1000,
    ),
    Parameter(
        name="permutations",
        label="Permutations",
        kind="integer",
        default=None,
        help="False-discovery control needs many. By default 99,999, or 9,999 where that is slow.",
        low=19,
        high=999_999,
    ),
    Parameter(
        name="level",
        label="Significance level",
        kind="number",
        default=0.05,
        help="With false-discovery control, the share of findings expected to be false.",
        low=1e-6,
        high=0.5,
    ),
    Parameter(
        name="fdr",
        label="False-discovery control",
        kind="switch",
        default=True,
        help="Without it, about one place in twenty is flagged by chance alone.",
    ),
    SEED,
)


@dataclass(frozen=True, eq=False)
class Clusters(Displayable):
    """An entry for each area of the study, or for each point where the rates are of points."""

    rates: Rates
    statistic: Floats  # local I, or the z-score of Gi*
    p: Floats  # two-sided and uncorrected
    cluster: Array  # HH, LL, HL, LH, ns, or missing: no value, or no neighbour
    z: Floats  # the rate, or its normal score, in standard deviations from the mean
    lag: Floats  # the mean of its neighbours' z
    used: Ints
    weights: Sparse  # among `used`
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions
    islands: int = 0  # areas that have a rate but no neighbour, and so are not among `used`
    standardised: bool = False  # the test is of normal scores, and `rates` are the raw ones
    unsmoothed: "Clusters | None" = None  # for smoothed rates, the test of the standardised ones

    @property
    def of(self) -> str:
        """The name of what was tested: a rate method, or `standardised`."""
        return STANDARDISED if self.standardised else self.rates.method

    @cached_property
    def likeness(self) -> Likeness:
        """Whether neighbours are alike overall. Smoothing makes them so, and is no evidence."""
        if self.unsmoothed:
            return self.unsmoothed.likeness
        found = likeness_of(self.moran)
        if self.standardised and found is Likeness.ALIKE:
            return found if lasts(self.rates, self.used, self.weights) else Likeness.PASSING
        return found

    @property
    def has_findings(self) -> bool:
        return bool(np.isin(self.cluster, ("HH", "LL", "HL", "LH")).any())

    @cached_property
    def moran(self) -> GlobalMoran:
        """Global Moran's I, with up to 999 permutations."""
        permutations = min(999, self.parameters["permutations"])
        return global_moran(self.z[self.used], self.weights, permutations, self.parameters["seed"])

    def table(self) -> pd.DataFrame:
        """`id, statistic, p, cluster`; points and cells also have `x, y`."""
        rates = self.rates
        found = pd.DataFrame({"statistic": self.statistic, "p": self.p, "cluster": self.cluster})
        if not rates.points:
            found = found[rates.counts.selected].reset_index(drop=True)
        places = rates.table().filter(["id", "x", "y", "longitude", "latitude"])
        ids = places.filter(["id"])
        return pd.concat([ids, found, places.drop(columns=ids.columns)], axis=1)


def find_clusters(rates: Selection | Rates, **parameters: object) -> Clusters:
    """Find places whose neighbours are higher or lower than chance would put there.

    Parameters
    ----------
    rates : Selection or Rates
        Given a selection, it tests normal scores of the standardised rates, which is fair to areas
        of every size. Given rates, it tests those.
    **parameters
        `statistic`, `weights`, `nearest`, `permutations`, `level`, `fdr` and `seed`, as
        `CLUSTER_PARAMETERS` declares them.

    Returns
    -------
    Clusters
        An entry for each area of the study, or for each point where the rates are of points.

    References
    ----------
    Anselin (1995), for local Moran's I. Ord and Getis (1995), for Gi*.

    Assunção and Reis (1999), for the standardised rates.

    Benjamini and Hochberg (1995), for the control of false discoveries.
    """
    settings = checked_settings(CLUSTER_PARAMETERS, parameters, None, "clusters")
    standardised = isinstance(rates, Selection)
    fitted = fit_rates(rates, "raw") if isinstance(rates, Selection) else rates
    return fetch(
        ("clusters", fitted, standardised, settings),
        lambda: _find(fitted, settings, standardised),
        cost=lambda: _checked_cost(fitted, settings),
    )


def _unsmoothed_settings(rates: Rates, settings: dict[str, Any]) -> dict[str, Any]:
    """For the test of the areas' own counts that stands behind one of smoothed rates."""
    kind = _kind(rates, settings["weights"], settings["nearest"])
    weights = kind if kind in _TOUCHING and not rates.points else "knn"
    own = {"weights": weights, "seed": settings["seed"], "level": settings["level"]}
    return checked_settings(CLUSTER_PARAMETERS, own, None, "clusters")


def _places(rates: Rates) -> tuple[Floats, Ints]:
    """The rates that are tested, and which places have one."""
    values = rates.points.values if rates.points else rates.values
    used = np.flatnonzero(np.isfinite(values))
    if len(used) < _FEWEST:
        raise InputError(f"Clusters need {_FEWEST} places with a rate, and there are {len(used)}.")
    return values, used


def usual_permutations(kind: str, most_neighbours: float) -> int:
    return 99_999 if kind != "inverse" and most_neighbours < 50 else 9999


def _checked_cost(rates: Rates, settings: dict[str, Any]) -> Cost:
    used, kind = _places(rates)[1], _kind(rates, settings["weights"], settings["nearest"])
    cells = rates.points.grid if rates.points else None
    grid = GridSize.of(cells) if cells else None
    touching = np.array([8])  # the neighbours of a cell
    if kind in _TOUCHING and not grid:
        touching = np.diff(contiguity(rates.selection.study, used, kind).indptr)
    behind = Cost()
    if rates.method != "raw":
        behind = _checked_cost(
            fit_rates(rates.selection, "raw"), _unsmoothed_settings(rates, settings)
        )

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        own = settings | {setting.name: value for setting, value in changes.items()}
        places = resized(grid, changes).cells if grid else len(used)
        usual, most = touching.mean(), touching.max()
        if kind not in _TOUCHING:
            usual = most = min(own["nearest"] or default_neighbours(kind, int(places)), places - 1)
        permutations = own["permutations"] or usual_permutations(kind, most)
        links, draws = places * usual, (most + 1) * permutations
        weights = Cost(250 * places + 60 * links, MICRO * (3 * places + 0.4 * links))
        local = Cost(32 * draws, 100 * NANO * draws)
        if kind == "inverse":
            local += Cost(seconds=0.5 * NANO * permutations * (links + 4 * places))
        overall = Cost(seconds=min(999, permutations) * NANO * (20 * places + 1.5 * links))
        return LEAST + behind.then(weights + local + overall)

    adjustable = numeric_settings(CLUSTER_PARAMETERS, settings)
    if grid:
        adjustable.append(cell_setting(grid, rates.method))
    return check_budget(
        "Finding clusters", estimate, adjustable, fewer_areas_advice(rates.selection)
    )


def _find(rates: Rates, settings: dict[str, Any], standardised: bool) -> Clusters:
    values, used = _places(rates)
    weights, chosen = _weights(rates, used, settings["weights"], settings["nearest"])
    sizes = np.diff(weights.indptr)
    if not sizes.any():
        raise InputError("No area touches another. Choose nearest neighbours as the weights.")
    # An island is nobody's neighbour, so its rate must not set the mean or be drawn as one.
    if islands := int((sizes == 0).sum()):
        linked = np.flatnonzero(sizes)
        used, sizes = used[linked], sizes[linked]
        weights = weights[linked][:, linked].sorted_indices()
        if len(used) < _FEWEST:
            raise InputError(
                f"Only {len(used)} areas touch another. Choose nearest neighbours as the weights."
            )
    usual = usual_permutations(chosen["weights"], sizes.max())
    settings = settings | {"permutations": settings["permutations"] or usual}

    unsmoothed = None
    if rates.method != "raw":
        unsmoothed = find_clusters(rates.selection, **_unsmoothed_settings(rates, settings))

    warnings, tested = list(rates.warnings), values[used]
    if is_constant := np.ptp(tested) <= 1e-12 * tested.max():
        warnings.append(
            Caution(Topic.FEW, "Every rate is the same, so there are no clusters to find.")
        )
    if standardised:
        tested = normal_scores(rates.counts.count[used], rates.counts.exposure[used])
        is_constant |= np.ptp(tested) == 0
    z = tested - tested.mean()
    z = np.zeros(len(z)) if is_constant else z / z.std(ddof=1)
    lag = row_standardised(weights) @ z
    statistic, p, kind = local_test(z, weights, settings)
    is_found = discoveries(p, settings["level"]) if settings["fdr"] else p <= settings["level"]
    if standardised:
        kind = np.where(borne_out(kind, rates, used, weights, settings), kind, "ns")
    if settings["fdr"] and unsmoothed and is_found.any() and not _has_pattern(unsmoothed):
        kind[:] = "ns"
        warnings.append(
            Caution(
                Topic.FEW,
                "The areas' own counts show no pattern beyond chance, so the clusters that "
                "smoothing alone would draw are not shown.",
            )
        )
    cluster = np.full(len(values), "missing")
    cluster[used] = np.where(is_found, kind, "ns")

    def spread(of_used: Floats) -> Floats:
        whole = np.full(len(values), np.nan)
        whole[used] = of_used
        return whole

    control = "false discoveries held to" if settings["fdr"] else "uncorrected, at"
    label = "Rates standardised for the areas' sizes" if standardised else rates.label
    notes = [
        f"{label}; {WEIGHTS_IN_WORDS[chosen['weights']]} weights; "
        f"{settings['permutations']:,} permutations, {control} "
        f"{format_number(100 * settings['level'])}%.",
        *rates.counts.notes,
    ]
    if islands:
        notes.append(Caveat(f"Not tested: {count_of(islands, 'island')} with no neighbour."))
    if not standardised:
        warnings += _doubts(rates)
    finest = 2 / (settings["permutations"] + 1)
    if settings["fdr"] and not is_found.any() and (p <= finest).any():
        warnings.append(
            Caution(
                Topic.FIT,
                "The test made too few random trials to confirm its strongest results; more may "
                "reveal clusters.",
            )
        )
    statistic, lag = spread(statistic), spread(lag)
    clusters = Clusters(
        rates,
        statistic,
        spread(p),
        cluster,
        spread(z),
        lag,
        used,
        weights,
        settings | chosen,
        tuple(notes),
        tuple(warnings),
        islands,
        standardised,
        unsmoothed,
    )
    if weights.nnz > _MANY_LINKS:
        clusters.moran  # noqa: B018
    return clusters


def local_test(
    z: Floats, weights: Sparse, settings: Mapping[str, Any]
) -> tuple[Floats, Floats, Array]:
    """Each place's statistic, its two-sided p, and the class that it has if that is a finding."""
    at_least, at_most = lag_tails(z, weights, settings["permutations"], settings["seed"])
    p = two_sided(at_least, at_most, settings["permutations"])
    if settings["statistic"] == "moran":
        lag = row_standardised(weights) @ z
        p[z == 0] = 1
        return z * lag, p, np.strings.add(np.where(z > 0, "H", "L"), np.where(lag > 0, "H", "L"))
    statistic, is_high = _gi_star(z, weights), at_least < at_most
    return statistic, p, np.where(is_high != (statistic > 0), "ns", np.where(is_high, "HH", "LL"))


def _has_pattern(clusters: Clusters) -> bool:
    return clusters.has_findings or clusters.likeness is Likeness.ALIKE


def _doubts(rates: Rates) -> Cautions:
    """About testing these rates as they are."""
    if rates.variogram:
        text = (
            "Smoothing makes neighbours alike, so these clusters look more significant than they "
            "are."
        )
        return (Caution(Topic.FIT, text),)
    if small := rates.set_apart.sum():
        text = (
            f"{count_of(small, 'area has', 'areas have')} very {rates.small_exposure}, which "
            "can invent clusters and hide real ones. Standardised rates allow for that."
        )
        return (Caution(Topic.SMALL_AREAS, text),)
    return ()


def _kind(rates: Rates, kind: str | None, nearest: int | None) -> str:
    points = rates.points
    kind = kind or ("knn" if points or nearest else "queen")
    if kind in _TOUCHING and nearest:
        raise InputError(f"A number of nearest neighbours does not apply to {kind} weights.")
    if kind in _TOUCHING and points and not points.grid:
        raise InputError("Points do not touch. Use nearest neighbours or inverse distance.")
    return kind


def _weights(
    rates: Rates, used: Ints, kind: str | None, nearest: int | None
) -> tuple[Sparse, dict[str, Any]]:
    study, points, kind = rates.selection.study, rates.points, _kind(rates, kind, nearest)
    if kind in _TOUCHING:
        if points and points.grid:
            return cell_contiguity(points.grid, kind), {"weights": kind}
        return contiguity(study, used, kind), {"weights": kind}
    if points:
        places = np.column_stack([points.x, points.y])
    else:
        places = shapely.get_coordinates(shapely.centroid(areas_of(study).shapes[used]))
    count = min(nearest or default_neighbours(kind, len(used)), len(used) - 1)
    return by_distance(places, kind, count), {"weights": kind, "nearest": count}


def _gi_star(z: Floats, weights: Sparse) -> Floats:
    """The z-score of each neighbourhood's sum. A place weighs as much as its nearest neighbour."""
    count, own = len(z), weights.max(axis=1).toarray().ravel()
    total, squares = weights.sum(axis=1) + own, weights.multiply(weights).sum(axis=1) + own**2
    variance = z.var() * np.maximum(count * squares - total**2, 0) / (count - 1)
    return np.asarray(
        np.divide(weights @ z + own * z, np.sqrt(variance), out=np.zeros(count), where=variance > 0)
    )
