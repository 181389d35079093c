"""The main maps, over how well the hotspot method has predicted."""

from dataclasses import replace
from functools import partial

from crimescape.data import InputError
from crimescape.data.basics.cautions import Hint
from crimescape.models.progress import NotRunError

from ..components.page import Page, View
from ..figures.evaluation import curve_chart
from ..figures.kinds import Figure
from . import hotspots, rates, series
from .evaluation import EvaluationSettings, evaluated
from .series_editing import current_series, on_drag


class OverviewSettings(EvaluationSettings, rates.RateSettings, series.SeriesSettings):
    """It has none of its own."""


def _headline(settings: OverviewSettings) -> Figure:
    if not settings.study.incidents:
        return rates.headline(settings)
    figure = hotspots.headline(settings)
    try:
        test = evaluated(settings, [settings.method])
    except (InputError, NotRunError):  # the charts explain why there is no test yet
        return figure
    record = f"Track record, fitted on {test.train.label}. {test.verdict()}"
    return replace(figure, notes=(*figure.notes, record))


def _anchor(settings: OverviewSettings) -> Figure:
    if len(current_series(settings)):
        title = f"Likely anchor: {current_series(settings).name}"
        return replace(series.anchor_map(settings, named=False), title=title)
    figure = hotspots.incidents(settings)
    return replace(
        figure,
        notes=(
            *figure.notes,
            Hint("A series made on the Series page shows its likely anchor here."),
        ),
    )


def _curve(metric: str, settings: OverviewSettings) -> Figure:
    return curve_chart(evaluated(settings, [settings.method]), settings.selection, metric)


PAGE = Page(
    "overview",
    "Overview",
    OverviewSettings,
    (
        View("headline", "", "headline", _headline, 12),
        View("hotspots", "Hotspots", "map", partial(hotspots.first_map, named=False)),
        View("anchor", "Likely anchor", "map", _anchor),
        View("rates", "Estimated rate", "map", rates.rate_map),
        View("clusters", "Clusters", "map", partial(rates.cluster_map, brushable=False)),
        View("pai", "PAI", "chart", partial(_curve, "pai"), 4),
        View("pei", "PEI", "chart", partial(_curve, "pei"), 4),
        View("percentile-curve", "Percentile curve", "chart", partial(_curve, "hit_rate"), 4),
    ),
    lambda form, settings: [
        form.heading("Hotspots"),
        form.setting("method"),
        form.stops("top", hotspots.TOP_STOPS),
        hotspots.advanced(form, [settings.method]),
    ],
    gathers_warnings=True,
    first_map_leads=True,
    on_drag=on_drag,
)
