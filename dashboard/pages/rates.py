"""Rates by area, how sure they are, and where they cluster. With no exposure, densities."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from crimescape.data import InputError
from crimescape.data.records.series import in_crs
from crimescape.data.spatial.geometry import locate
from crimescape.models import (
    RATE_METHODS,
    Clusters,
    CountClusters,
    Density,
    Rates,
    find_clusters,
    find_count_clusters,
    fit_density,
    fit_rates,
)
from crimescape.models.areal.clusters import CLUSTER_PARAMETERS, STANDARDISED
from crimescape.models.areal.count_clusters import COUNT_CLUSTER_PARAMETERS
from crimescape.models.areal.counts import areas_of
from crimescape.models.areal.density import DENSITY, DENSITY_PARAMETERS, has_exposure
from crimescape.models.areal.rates import THRESHOLD
from crimescape.models.progress import NotRunError

from ..components.form import Control, Form
from ..components.page import Page, View
from ..components.settings import (
    Settings,
    choice,
    numbers,
    setting,
)
from ..figures import clusters as cluster_figures
from ..figures import density as density_figures
from ..figures import rates as figures
from ..figures.kinds import Figure, Map

_LABELS = {name: method.label for name, method in RATE_METHODS.items()}
_TESTED = {STANDARDISED: "Standardised rate", **_LABELS}
_USUAL_THRESHOLD = 1.5  # times the overall rate
_EDGES = ("Own from", "Neighbours from", "Own to", "Neighbours to")
_WHOLE_PLOT = (-5.0, -5.0, 5.0, 5.0)


class RateSettings(Settings):
    rates: str = choice("rates", "Estimate", "ata", _LABELS)
    clusters_of: str = choice(
        "clusters_of",
        "Of",
        STANDARDISED,
        _TESTED,
        help="Which rates are tested. Standardised ones are fair to areas of every size.",
    )
    brush: tuple[float, ...] | None = numbers("brush", "The chosen dots", 4, ".5g")
    threshold: float | None = setting(replace(THRESHOLD, unit="per 1,000"))


RateSettings.declare("clusters", CLUSTER_PARAMETERS)
RateSettings.declare(DENSITY, DENSITY_PARAMETERS)
RateSettings.declare_methods(RATE_METHODS)


def estimated(settings: RateSettings, name: str = "") -> Rates:
    method = RATE_METHODS[name or settings.rates]
    return fit_rates(settings.selection, method.name, **settings.of_method(method))


def clustered(settings: RateSettings) -> Clusters:
    values = settings.values_of("clusters", CLUSTER_PARAMETERS)
    if settings.clusters_of == STANDARDISED:
        return find_clusters(settings.selection, **values)
    return find_clusters(estimated(settings, settings.clusters_of), **values)


def counted(settings: RateSettings) -> Density:
    return fit_density(settings.selection, **settings.values_of(DENSITY, DENSITY_PARAMETERS))


def count_clusters(settings: RateSettings) -> CountClusters:
    values = settings.values_of("clusters", COUNT_CLUSTER_PARAMETERS)
    return find_count_clusters(counted(settings), **values)


def headline(settings: RateSettings) -> Figure:
    if not has_exposure(settings.study):
        return density_figures.density_headline(counted(settings))
    return figures.rates_headline(estimated(settings))


def rate_map(settings: RateSettings) -> Map:
    if not has_exposure(settings.study):
        return density_figures.density_map(counted(settings))
    return figures.rate_map(estimated(settings))


def cluster_map(settings: RateSettings, *, brushable: bool = True) -> Map:
    if not has_exposure(settings.study):
        if not len((found := count_clusters(settings)).used):
            return density_figures.relative_map(found)
        return density_figures.count_cluster_map(found)
    clusters = clustered(settings)
    chosen = cluster_figures.brushed(clusters, settings.brush) if brushable else None
    return cluster_figures.cluster_map(clusters, chosen)


def _raw_map(settings: RateSettings) -> Figure:
    raw, legend = fit_rates(settings.selection, "raw"), None
    with suppress(InputError, NotRunError):  # one legend, so that the colours compare
        legend = figures.rate_legend(estimated(settings))
    return figures.rate_map(raw, legend)


def _exceedance(settings: RateSettings) -> Figure:
    rates, threshold = estimated(settings), settings.threshold
    usual = float(f"{_USUAL_THRESHOLD * rates.overall:.2g}")
    figure = figures.exceedance_map(rates, usual if threshold is None else threshold)
    return (
        figure
        if threshold is not None
        else replace(figure, notes=("The threshold is about 1.5 times the overall rate.",))
    )


def _scatter(settings: RateSettings) -> Figure:
    clusters, marked = clustered(settings), -1
    if place := settings.marked_place:
        x, y = in_crs(np.array(place), settings.study.crs)
        if points := clusters.rates.points:
            marked = int(np.hypot(points.x - x, points.y - y).argmin())
        else:
            marked = int(locate(areas_of(settings.study).shapes, np.array([x]), np.array([y]))[0])
    return cluster_figures.moran_scatter(clusters, settings.brush, marked)


def _uncertainty(settings: RateSettings) -> Figure:
    return figures.uncertainty_map(estimated(settings))


def _variogram(settings: RateSettings) -> Figure | None:
    return figures.variogram_chart(estimated(settings))


def _of_rates(
    build: Callable[[RateSettings], Figure | None],
) -> Callable[[RateSettings], Figure | None]:
    """A card that is hidden where there is no exposure."""
    return lambda settings: build(settings) if has_exposure(settings.study) else None


def _named_clusters(settings: RateSettings) -> Figure | None:
    if has_exposure(settings.study):
        return None
    return density_figures.cluster_list(count_clusters(settings))


def _zones(settings: RateSettings) -> Figure:
    clusters = None
    with suppress(InputError, NotRunError):  # the cluster map explains
        clusters = count_clusters(settings)
    return density_figures.zone_list(counted(settings), clusters)


def _areas(settings: RateSettings) -> Figure:
    if not has_exposure(settings.study):
        return _zones(settings)
    clusters = None
    with suppress(InputError, NotRunError):  # the cluster map explains
        clusters = clustered(settings)
    return figures.area_list(estimated(settings), clusters)


def _brush_controls(form: Form, box: tuple[float, ...] | None) -> list[Control]:
    """What dragging over the scatter plot does, for a keyboard."""

    def edge(index: int) -> Control:
        def enter(text: str) -> None:
            edges = [str(each) for each in box or _WHOLE_PLOT]
            edges[index] = text.strip() or str(_WHOLE_PLOT[index])
            form.settings.enter({"brush": ",".join(edges)})

        return form.text(f"brush:{index}", _EDGES[index], f"{box[index]:g}" if box else "", enter)

    return [
        form.row("own", edge(0), edge(2)),
        form.row("neighbours", edge(1), edge(3)),
        form.button("Choose none", lambda: form.settings.change(brush=None), disabled=not box),
    ]


def _density_controls(form: Form, settings: RateSettings) -> list[Control]:
    controls = [form.heading("Density")]
    if settings.study.incidents and not settings.study.incidents.by_area:
        if settings.study.areas:
            controls.append(form.setting("density_zones"))
        controls.append(form.setting("density_size"))
    statistic, *rest = (form.setting(f"clusters_{each.name}") for each in COUNT_CLUSTER_PARAMETERS)
    return [*controls, form.heading("Clusters"), statistic, form.fold("Advanced", lambda: rest)]


def _controls(form: Form, settings: RateSettings) -> list[Control]:
    if not has_exposure(settings.study):
        return _density_controls(form, settings)
    clusters = [form.setting(f"clusters_{parameter.name}") for parameter in CLUSTER_PARAMETERS]
    methods = [name for name in (settings.rates, settings.clusters_of) if name in RATE_METHODS]
    return [
        form.heading("Rates"),
        form.setting("rates"),
        form.setting("threshold"),
        form.heading("Clusters"),
        form.setting("clusters_of"),
        *clusters[:2],
        form.fold("Choose dots of the scatter plot", lambda: _brush_controls(form, settings.brush)),
        form.fold("Advanced", lambda: clusters[2:] + form.method_settings(RATE_METHODS, methods)),
    ]


PAGE = Page(
    "rates",
    "Rates",
    RateSettings,
    (
        View("headline", "", "headline", headline, 12),
        View("raw", "Raw rate", "map", _of_rates(_raw_map)),
        View("rates", "Estimated rate", "map", rate_map),
        View("uncertainty", "Uncertainty", "map", _of_rates(_uncertainty)),
        View("exceedance", "Chance of a high risk", "map", _of_rates(_exceedance)),
        View("clusters", "Clusters", "map", cluster_map),
        View(
            "scatter",
            "Each area against its neighbours",
            "chart",
            _of_rates(_scatter),
            brush="brush",
        ),
        View("areas", "Areas", "table", _areas, 8),
        View(
            "named-clusters",
            "Clusters of many incidents",
            "table",
            _named_clusters,
            4,
            optional=True,
        ),
        View(
            "variogram",
            "How risk differs with distance",
            "chart",
            _of_rates(_variogram),
            4,
            optional=True,
        ),
    ),
    _controls,
)
