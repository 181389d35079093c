"""Two methods side by side, the incidents, and the ranked hot spots."""

from collections.abc import Iterable
from contextlib import suppress

from crimescape.data import InputError
from crimescape.data.mercator import home_extent
from crimescape.models import HOTSPOT_METHODS, Hotspots, fit_hotspots, top_places
from crimescape.models.hotspots import TopPlaces
from crimescape.models.hotspots.ranking import TOP
from crimescape.models.parameters import CELL, SEED
from crimescape.models.progress import NotRunError

from ..components.form import Control, Form
from ..components.page import Page, View
from ..components.settings import (
    Settings,
    choice,
    setting,
)
from ..figures import hotspots as figures
from ..figures.explanations import explain
from ..figures.incidents import incidents_in_view
from ..figures.kinds import Chart, Figure, Map

METHOD_LABELS = {name: method.label for name, method in HOTSPOT_METHODS.items()}
TOP_STOPS = (0.5, 1, 2, 3, 5, 10, 15, 20)


class HotspotSettings(Settings):
    method: str = choice("method", "Method", "blend", METHOD_LABELS)
    versus: str = choice("versus", "Compare with", "counts", METHOD_LABELS)
    cell: float | None = setting(CELL)
    top: float = setting(TOP)
    seed: int = setting(SEED)


HotspotSettings.declare_methods(HOTSPOT_METHODS)


def fitted(settings: HotspotSettings, name: str = "") -> Hotspots:
    method = HOTSPOT_METHODS[name or settings.method]
    values = {"cell": settings.cell, "seed": settings.seed, **settings.of_method(method)}
    return fit_hotspots(settings.selection, method.name, **values)


def _with_top(settings: HotspotSettings, method: str = "") -> tuple[Hotspots, TopPlaces]:
    result = fitted(settings, method)
    return result, top_places(result, settings.selection, settings.top)


def headline(settings: HotspotSettings) -> Figure:
    result, top = _with_top(settings)
    return figures.hotspot_headline(result, settings.selection, top)


def first_map(settings: HotspotSettings, *, named: bool = True) -> Figure:
    result, top = _with_top(settings)
    return figures.hotspot_map(result, settings.selection, top, named=named)


def _second_map(settings: HotspotSettings) -> Figure:
    result, top = _with_top(settings, settings.versus)
    legend = None
    with suppress(InputError, NotRunError):  # one legend, so that the colours compare
        legend = figures.hotspot_legend(fitted(settings))
    return figures.hotspot_map(result, settings.selection, top, legend)


def incidents(settings: Settings) -> Map:
    canvas = settings.canvas or (home_extent(settings.study), 400, 300)
    return incidents_in_view(settings.selection, *canvas)


def _ranked(settings: HotspotSettings) -> Figure:
    result, top = _with_top(settings)
    return figures.ranked_list(result, settings.selection, top)


def _how(settings: HotspotSettings) -> Figure | None:
    """The first chart of a quick method's explanation. The Drivers page has them all."""
    if HOTSPOT_METHODS[settings.method].slow:
        return None
    return next(
        (each for each in explain(fitted(settings), settings.selection) if isinstance(each, Chart)),
        None,
    )


def advanced(form: Form, methods: Iterable[str], *also: str) -> Control:
    def contents() -> list[Control]:
        shared = [form.setting(name) for name in ("cell", *also, "seed")]
        return shared + form.method_settings(HOTSPOT_METHODS, methods)

    return form.fold("Advanced", contents)


PAGE = Page(
    "hotspots",
    "Hotspots",
    HotspotSettings,
    (
        View("headline", "", "headline", headline, 12),
        View("hotspots", "Hotspots", "map", first_map),
        View("versus", "Hotspots, to compare", "map", _second_map),
        View("incidents", "Incidents", "map", incidents),
        View("ranked", "Hot spots, ranked", "table", _ranked),
        View("how", "How it was fitted", "chart", _how, 12, optional=True),
    ),
    lambda form, settings: [
        form.heading("Hotspots"),
        form.setting("method"),
        form.setting("versus"),
        form.stops("top", TOP_STOPS),
        advanced(form, [settings.method, settings.versus]),
    ],
)
