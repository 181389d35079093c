"""The main maps, over how well the hotspot method has predicted."""

from dataclasses import replace
from functools import partial

from crimescape.data import InputError
from crimescape.data.basics.cautions import Hint
from crimescape.models.progress import NotRunError

from ..figures.evaluation import curve_chart
from ..figures.kinds import Figure
from ..figures.rates import rates_headline
from ..screen.fields import heading, setting, slider
from ..screen.page import Page, View
from ..screen.store import State
from . import hotspots, rates, series
from .evaluation import evaluated
from .series_editing import current_series, on_drag


def _headline(state: State) -> Figure:
    if not state.study.incidents:
        return rates_headline(rates.estimated(state))
    figure = hotspots.headline(state)
    try:
        test = evaluated(state, [state["method"]])
    except (InputError, NotRunError):  # the charts explain why there is no test yet
        return figure
    record = f"Track record, fitted on {test.train.label}. {test.verdict()}"
    return replace(figure, notes=(*figure.notes, record))


def _anchor(state: State) -> Figure:
    if len(current_series(state)):
        figure = series.anchor_map(state)
        return replace(
            figure,
            title=f"Likely anchor: {current_series(state).name}",
            notes=figure.notes[:1],
        )
    figure = hotspots.incidents(state)
    return replace(
        figure,
        notes=(
            *figure.notes,
            Hint("A series made on the Series page shows its likely anchor here."),
        ),
    )


def _curve(metric: str, state: State) -> Figure:
    return curve_chart(evaluated(state, [state["method"]]), state.selection, metric)


PAGE = Page(
    "overview",
    "Overview",
    (
        View("headline", "", "headline", _headline, 12),
        View("hotspots", "Hotspots", "map", hotspots.first_map),
        View("anchor", "Likely anchor", "map", _anchor),
        View("rates", "Kriged rate", "map", rates.rate_map),
        View("clusters", "Clusters", "map", partial(rates.cluster_map, brushable=False)),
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
    on_drag=on_drag,
)
