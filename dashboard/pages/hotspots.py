"""Two methods side by side, the incidents, and the ranked hot spots."""

from collections.abc import Iterable
from contextlib import suppress

from crimescape.data import InputError
from crimescape.models import HOTSPOT_METHODS, Hotspots, fit_hotspots, top_places
from crimescape.models.hotspots import TopPlaces
from crimescape.models.hotspots.ranking import TOP
from crimescape.models.parameters import CELL, SEED, Parameter
from crimescape.models.progress import NotRunError

from ..figures import hotspots as figures
from ..figures.explanations import explain
from ..figures.incidents import incidents_in_view
from ..figures.kinds import Chart, Figure, Map
from ..figures.mercator import home_extent
from ..screen.fields import Field, folded, heading, method_fields, setting, slider
from ..screen.page import Page, View
from ..screen.store import State, declare, declare_methods

METHOD_LABELS = {name: method.label for name, method in HOTSPOT_METHODS.items()}
TOP_STOPS = (0.5, 1, 2, 3, 5, 10, 15, 20)


def fitted(state: State, name: str = "") -> Hotspots:
    method = HOTSPOT_METHODS[name or state["method"]]
    common = {"cell": state["cell"], "seed": state["seed"]}
    return fit_hotspots(state.selection, method.name, **common, **state.settings_of(method))


def _with_top(state: State, key: str = "method") -> tuple[Hotspots, TopPlaces]:
    result = fitted(state, state[key])
    return result, top_places(result, state.selection, state["top"])


def headline(state: State) -> Figure:
    result, top = _with_top(state)
    return figures.hotspot_headline(result, state.selection, top)


def first_map(state: State) -> Figure:
    result, top = _with_top(state)
    return figures.hotspot_map(result, state.selection, top)


def _second_map(state: State) -> Figure:
    result, top = _with_top(state, "versus")
    legend = None
    with suppress(InputError, NotRunError):  # one legend, so that the colours compare
        legend = figures.hotspot_legend(fitted(state))
    return figures.hotspot_map(result, state.selection, top, legend)


def incidents(state: State) -> Map:
    canvas = state["canvas"] or (home_extent(state.study), 400, 300)
    return incidents_in_view(state.selection, *canvas)


def _ranked(state: State) -> Figure:
    result, top = _with_top(state)
    return figures.ranked_list(result, state.selection, top)


def _how(state: State) -> Figure | None:
    """The first chart of a quick method's explanation. The Drivers page has them all."""
    if HOTSPOT_METHODS[state["method"]].slow:
        return None
    return next(
        (each for each in explain(fitted(state), state.selection) if isinstance(each, Chart)), None
    )


def advanced(state: State, methods: Iterable[str], *also: str) -> Field:
    shared = [setting(state, key) for key in ("cell", *also, "seed")]
    return folded("Advanced", *shared, *method_fields(state, HOTSPOT_METHODS, methods))


PAGE = Page(
    "hotspots",
    "Hotspots",
    (
        View("headline", "", "headline", headline, 12),
        View("hotspots", "Hotspots", "map", first_map),
        View("versus", "Hotspots, to compare", "map", _second_map),
        View("incidents", "Incidents", "map", incidents),
        View("ranked", "Hot spots, ranked", "table", _ranked),
        View("how", "How it was fitted", "chart", _how, 12, optional=True),
    ),
    lambda state: [
        heading("Hotspots"),
        setting(state, "method"),
        setting(state, "versus"),
        slider(state, "top", TOP_STOPS),
        advanced(state, [state["method"], state["versus"]]),
    ],
    declare(
        Parameter("method", "Method", "choice", "blend", "", choices=METHOD_LABELS),
        Parameter("versus", "Compare with", "choice", "counts", "", choices=METHOD_LABELS),
        CELL,
        TOP,
        SEED,
    )
    | declare_methods(HOTSPOT_METHODS),
)
