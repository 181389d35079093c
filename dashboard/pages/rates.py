"""Rates by area, how sure they are, and where they cluster."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from crimescape.data import InputError
from crimescape.data.records.series import in_crs
from crimescape.data.spatial.geometry import locate
from crimescape.models import RATE_METHODS, Clusters, Rates, find_clusters, fit_rates
from crimescape.models.areal.clusters import CLUSTER_PARAMETERS, STANDARDISED
from crimescape.models.areal.counts import areas_of
from crimescape.models.areal.rates import THRESHOLD
from crimescape.models.parameters import Parameter
from crimescape.models.progress import NotRunError

from ..figures import clusters as cluster_figures
from ..figures import rates as figures
from ..figures.kinds import Figure, Map
from ..screen.fields import Field, folded, heading, method_fields, setting
from ..screen.page import Page, View
from ..screen.store import State, declare, declare_methods

_LABELS = {name: method.label for name, method in RATE_METHODS.items()}
_TESTED = {STANDARDISED: "Standardised rate", **_LABELS}
_USUAL_THRESHOLD = 1.5  # times the overall rate


def estimated(state: State, key: str = "rates") -> Rates:
    method = RATE_METHODS[state[key]]
    return fit_rates(state.selection, method.name, **state.settings_of(method))


def clustered(state: State) -> Clusters:
    settings = {each.name: state[f"clusters.{each.name}"] for each in CLUSTER_PARAMETERS}
    if state["clusters_of"] == STANDARDISED:
        return find_clusters(state.selection, **settings)
    return find_clusters(estimated(state, "clusters_of"), **settings)


def rate_map(state: State) -> Map:
    return figures.rate_map(estimated(state))


def cluster_map(state: State, *, brushable: bool = True) -> Map:
    clusters = clustered(state)
    chosen = cluster_figures.brushed(clusters, state.numbers("brush", 4)) if brushable else None
    return cluster_figures.cluster_map(clusters, chosen)


def _raw_map(state: State) -> Figure:
    raw, legend = fit_rates(state.selection, "raw"), None
    with suppress(InputError, NotRunError):  # one legend, so that the colours compare
        legend = figures.rate_legend(estimated(state))
    return figures.rate_map(raw, legend)


def _exceedance(state: State) -> Figure:
    rates, threshold = estimated(state), state["threshold"]
    usual = float(f"{_USUAL_THRESHOLD * rates.overall:.2g}")
    figure = figures.exceedance_map(rates, usual if threshold is None else threshold)
    return (
        figure
        if threshold is not None
        else replace(figure, notes=("The threshold is about 1.5 times the overall rate.",))
    )


def _scatter(state: State) -> Figure:
    clusters, marked = clustered(state), -1
    if place := state.numbers("mark", 2):
        x, y = in_crs(np.array(place), state.study.crs)
        if points := clusters.rates.points:
            marked = int(np.hypot(points.x - x, points.y - y).argmin())
        else:
            marked = int(locate(areas_of(state.study).shapes, np.array([x]), np.array([y]))[0])
    return cluster_figures.moran_scatter(clusters, state.numbers("brush", 4), marked)


def _areas(state: State) -> Figure:
    clusters = None
    with suppress(InputError, NotRunError):  # the cluster map explains
        clusters = clustered(state)
    return figures.area_list(estimated(state), clusters)


def _fields(state: State) -> list[Field]:
    main, rest = CLUSTER_PARAMETERS[:2], CLUSTER_PARAMETERS[2:]
    methods = [state[key] for key in ("rates", "clusters_of") if state[key] in RATE_METHODS]
    return [
        heading("Rates"),
        setting(state, "rates"),
        setting(state, "threshold"),
        heading("Clusters"),
        setting(state, "clusters_of"),
        *(setting(state, f"clusters.{each.name}") for each in main),
        folded(
            "Advanced",
            *(setting(state, f"clusters.{each.name}") for each in rest),
            *method_fields(state, RATE_METHODS, methods),
        ),
    ]


PAGE = Page(
    "rates",
    "Rates",
    (
        View(
            "headline", "", "headline", lambda state: figures.rates_headline(estimated(state)), 12
        ),
        View("raw", "Raw rate", "map", _raw_map),
        View("rates", "Estimated rate", "map", rate_map),
        View(
            "uncertainty",
            "Uncertainty",
            "map",
            lambda state: figures.uncertainty_map(estimated(state)),
        ),
        View("exceedance", "Chance of a high risk", "map", _exceedance),
        View("clusters", "Clusters", "map", cluster_map),
        View("scatter", "Moran scatter plot", "chart", _scatter, brush="brush"),
        View("areas", "Areas", "table", _areas, 8),
        View(
            "variogram",
            "Variogram",
            "chart",
            lambda state: figures.variogram_chart(estimated(state)),
            4,
            optional=True,
        ),
    ),
    _fields,
    declare(
        Parameter("rates", "Estimate", "choice", "ata", "", choices=_LABELS),
        Parameter(
            "clusters_of",
            "Of",
            "choice",
            STANDARDISED,
            "Which rates are tested. Standardised ones are fair to areas of every size.",
            choices=_TESTED,
        ),
        Parameter("brush", "Chosen dots", "text", "", ""),
        replace(THRESHOLD, unit="per 1,000"),
    )
    | declare(*CLUSTER_PARAMETERS, prefix="clusters.")
    | declare_methods(RATE_METHODS),
)
