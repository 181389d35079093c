"""The main maps, over how well the hotspot method has predicted."""

from dataclasses import replace
from functools import partial

from crimescape.data import InputError

from ..figures.evaluation import curve_chart
from ..figures.kinds import Figure
from ..screen.fields import heading, setting, slider
from ..screen.page import Page, View
from ..screen.store import State
from . import hotspots
from .evaluation import evaluated


def _headline(state: State) -> Figure:
    figure = hotspots.headline(state)
    try:
        test = evaluated(state, [state["method"]])
    except InputError:  # the charts explain why there is no test
        return figure
    return replace(figure, notes=(f"Track record, fitted on {test.train.label}. {test.verdict()}",))


def _curve(metric: str, state: State) -> Figure:
    return curve_chart(evaluated(state, [state["method"]]), state.selection, metric)


PAGE = Page(
    "overview",
    "Overview",
    (
        View("headline", "", "headline", _headline, 12),
        View("hotspots", "Hotspots", "map", hotspots.first_map),
        View("incidents", "Incidents", "map", hotspots.incidents),
        View("pai", "PAI", "chart", partial(_curve, "pai"), 4),
        View("pei", "PEI", "chart", partial(_curve, "pei"), 4),
        View("percentile-curve", "Percentile curve", "chart", partial(_curve, "hit_rate"), 4),
    ),
    lambda state: [
        heading("Hotspots"),
        setting(state, "method"),
        slider(state, "top", hotspots.TOP_STOPS),
        hotspots.advanced(state, [state["method"]]),
    ],
)
