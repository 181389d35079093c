"""Results as HoloViews and GeoViews objects, to show or compose in a notebook."""

import textwrap
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import geopandas as gpd
import geoviews as gv
import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.embed import components
from bokeh.models import Legend, LegendItem, Plot, Title
from bokeh.resources import Resources
from cartopy.crs import GOOGLE_MERCATOR

from crimescape import models
from crimescape.data import InputError, Study
from crimescape.data.basics.cautions import HowMade
from crimescape.data.mercator import MERCATOR
from crimescape.models import Evaluation, Hotspots
from crimescape.models.evaluation import METRICS
from crimescape.models.hotspots import TopPlaces
from crimescape.models.profiling import ProfileEvaluation
from crimescape.models.profiling.insight import NextOffence

from .briefing.counts import comparison_chart
from .briefing.moved import changes_map
from .briefing.times import trend_chart
from .figures.alerts import alerts_map
from .figures.backtests import backtest_chart, sweep_chart
from .figures.base_layers import bare_study
from .figures.clusters import cluster_map
from .figures.density import count_cluster_map, density_map
from .figures.evaluation import curve_chart
from .figures.explanations.parts import bar_chart
from .figures.forecast import forecast_map
from .figures.hotspots import hotspot_legend, hotspot_surface
from .figures.impact import impact_chart
from .figures.keys import light_keys
from .figures.kinds import Cells, Chart, Map
from .figures.legends import per_cell
from .figures.patrol import patrol_map, patrol_record_chart
from .figures.places import places_chart
from .figures.profile_details import search_cost_chart
from .figures.profiles import anchor_map, next_surface
from .figures.rates import rate_map
from .figures.regression import coefficient_chart
from .figures.week import alert_record_chart, repeats_chart
from .figures.when import week_chart
from .render.charts import DRAWING, chart_element, plain_text
from .render.maps import map_layers

__all__ = ["display", "plot", "plot_curves", "plot_hotspots"]

_BOKEH = Resources("inline", components=["bokeh"])
_CURVES = ("pai", "pei", "hit_rate")
_MARKERS = {"line": "dash", "dashed": "dash", "band": "square", "box": "square"}


def plot(result: object, study: Study | None = None) -> Any:
    """Draw a result as the dashboard does, with its title, legend and cautions.

    Parameters
    ----------
    result : object
        What a function of `crimescape.models` returned. Of the plain tables, only `sweep`'s.
    study : Study, optional
        Whose streets to draw, for hotspots, changes and the next offence, which hold no study.

    Returns
    -------
    holoviews.core.Dimensioned
        For Bokeh: a GeoViews map in Web Mercator, a chart, or for an evaluation a layout of three.
    """
    with DRAWING:
        plots = [_element(_on_streets(figure, study)) for figure in _figures(result)]
        return plots[0] if len(plots) == 1 else hv.Layout(plots).cols(1)


def display(
    result: object, include: Collection[str] | None = None, exclude: Collection[str] | None = None
) -> dict[str, str]:
    """A result's plot as a notebook shows it. It needs no `hv.extension`, and no network.

    Parameters
    ----------
    result : object
        Anything that `plot` takes.
    include, exclude : collection of str, optional
        The MIME types to give, and to leave out.

    Returns
    -------
    dict
        `text/html`, a frame that holds the plot, and `text/plain`, its title and cautions.
    """
    figure, bundle = _figures(result)[0], {}
    wanted = set(include or ("text/plain", "text/html")) - set(exclude or ())
    if "text/plain" in wanted:
        bundle["text/plain"] = "\n".join([figure.title, *_small_print(figure)])
    if "text/html" in wanted:
        with DRAWING:
            drawn = hv.render(plot(result), backend="bokeh")
        script, place = components(drawn)
        library = "".join(f"<script>{code}</script>" for code in _BOKEH.js_raw)
        page = escape(f"<!doctype html><meta charset=utf-8>{library}{place}{script}")
        height = sum(p.frame_height + 17 * len(p.below) + 110 for p in drawn.select({"type": Plot}))
        look = f'width="100%" height="{height}" style="border: 0; background: white"'
        bundle["text/html"] = (
            f'<iframe title="{escape(figure.title)}" {look} srcdoc="{page}"></iframe>'
        )
    return bundle


def _figures(result: object) -> list[Map | Chart]:
    match result:
        case Hotspots():
            return [hotspot_surface(result, bare_study(result.grid))]
        case TopPlaces():
            spots, title = result.table.head(10), "Hot spots, ranked"
            label = "Incidents expected in a period as long as the one fitted"
            names, values = spots.place.tolist(), spots.expected.to_numpy()
            return [bar_chart(title, names, values, label, warnings=result.warnings)]
        case models.Profile():
            return [anchor_map(result)]
        case NextOffence():
            return [next_surface(result, bare_study(result.grid))]
        case ProfileEvaluation():
            return [search_cost_chart(result, result.cases.method.tolist())]
        case models.Rates():
            return [rate_map(result)]
        case models.Clusters():
            return [cluster_map(result)]
        case models.Density():
            return [density_map(result)]
        case models.CountClusters():
            return [count_cluster_map(result)]
        case models.Regression() | models.LocalRegression():
            return [coefficient_chart(result)]
        case Evaluation():
            return [curve_chart(result, None, metric) for metric in _CURVES]
        case models.Backtest():
            return [backtest_chart(result, "hit_rate", {})]
        case models.Changes():
            figure, grid = changes_map(result, bare_study(result.grid)), result.grid
            unit = per_cell("incidents", grid.cell, result.period)
            return [replace(figure, layer=Cells(grid, {"count": result.now}), unit=unit)]
        case models.Comparisons():
            return [comparison_chart(result)]
        case models.Trend():
            return [trend_chart(result)]
        case models.HoursOfWeek():
            return [week_chart(result)]
        case models.Places():
            return [places_chart(result)]
        case models.Alerts():
            return [alerts_map(result, result.selection.study)]
        case models.AlertRecord():
            return [alert_record_chart(result)]
        case models.Repeats():
            return [repeats_chart(result)]
        case models.Forecast():
            return [forecast_map(result, result.known.selection.study)]
        case models.Patrol():
            return [patrol_map(result, result.selection.study)]
        case models.PatrolRecord():
            return [patrol_record_chart(result)]
        case models.Impact():
            return [impact_chart(result)]
        case pd.DataFrame() if "warnings" in result.attrs and "log_likelihood" in result:
            return [sweep_chart(result.reset_index(drop=True), str(result.columns[1]), {})]
    raise InputError(
        f"There is no plot of this {type(result).__name__}. Give a result of crimescape.models, "
        "such as that of fit_hotspots."
    )


def _on_streets(figure: Map | Chart, study: Study | None) -> Map | Chart:
    if not study or not isinstance(figure, Map):
        return figure
    if study.crs != figure.study.crs:
        raise InputError(f"This result is not in the projection of {study.name}.")
    return replace(figure, study=replace(figure.study, streets=study.streets))


def _element(figure: Map | Chart) -> Any:
    """A map's options are on its first layer, from where they outlast a user's `*`."""
    title = plain_text(figure.title).replace("{", "{{").replace("}", "}}")
    look, hook = {"title": title, "backend": "bokeh"}, partial(_annotate, figure)
    if isinstance(figure, Map):
        base, *rest = map_layers(figure)
        return hv.Overlay([base.opts(**look, hooks=[hook]), *rest])
    chart = chart_element(figure)
    hooks = [*chart.opts.get(backend="bokeh").kwargs["hooks"], hook]
    return chart.opts(**look, hooks=hooks, responsive=False, frame_width=520, frame_height=300)


def _small_print(figure: Map | Chart) -> list[str]:
    notes = [note for note in figure.lasting_notes if not isinstance(note, HowMade)]
    if isinstance(figure, Map) and figure.study.streets and figure.study.streets.credit:
        notes.append(figure.study.streets.credit)
    return [*notes, *(f"Warning: {warning}" for warning in figure.warnings)]


def _annotate(figure: Map | Chart, drawing: Any, element: Any) -> None:
    """Put the legend beside the plot, and the notes and cautions under it."""
    if "key" in drawing.handles:  # a hook runs again at each update
        return
    state, legend, items = drawing.state, figure.legend, []
    state.update(sizing_mode=None, output_backend="canvas")  # the whole grows around the frame
    for name, colour, shape in light_keys(figure):
        marker = _MARKERS.get(shape, shape)
        swatch = state.scatter([np.nan], [np.nan], marker=marker, color=colour, line_width=3)
        items.append(LegendItem(label={"value": name}, renderers=[swatch]))
    title = textwrap.fill(legend.title, 28) if legend else None
    drawing.handles["key"] = Legend(items=items, title=title, location="top", border_line_alpha=0)
    state.add_layout(drawing.handles["key"], "right")
    for text in _small_print(figure):
        for line in textwrap.wrap(plain_text(text), 100):
            look = {"text_font_style": "normal", "text_font_size": "11px", "standoff": 2}
            state.add_layout(Title(text=line, **look), "below")


def plot_hotspots(hotspots: Hotspots) -> Any:
    """The surface as GeoViews polygons, one per class, ready to lay over any tile source.

    Parameters
    ----------
    hotspots : Hotspots
        From `fit_hotspots`.

    Returns
    -------
    geoviews.Polygons
        In Web Mercator, without the lowest class.
    """
    legend = hotspot_legend(hotspots)
    classes = legend.classify(hotspots.values)
    shown = np.unique(classes[classes > 0])
    columns = {
        "expected": [legend.labels[kind] for kind in shown],
        "colour": [legend.colours(False)[kind][:7] for kind in shown],
    }
    outlines = [hotspots.grid.outline(classes == kind) for kind in shown]
    # GeoViews 1.15 cannot project with Cartopy 0.26, so it is given Mercator.
    shapes = gpd.GeoDataFrame(columns, geometry=outlines, crs=hotspots.grid.crs).to_crs(MERCATOR)
    polygons = gv.Polygons(shapes, vdims=list(columns), crs=GOOGLE_MERCATOR)
    look = {"color": "colour", "alpha": 0.75, "line_alpha": 0, "data_aspect": 1, "frame_width": 600}
    tooltips = [(legend.title, "@expected")]
    return polygons.opts(**look, hover_tooltips=tooltips, title=hotspots.label, backend="bokeh")


def plot_curves(result: Evaluation) -> Any:
    """PAI, PEI and the hit rate against the area flagged, as bare curves.

    Parameters
    ----------
    result : Evaluation
        From `evaluate`.

    Returns
    -------
    holoviews.Layout
        An overlay of the methods for each of the three.
    """
    overlays = []
    for metric in _CURVES:
        axes, lines = ("Share of area flagged", METRICS[metric].label), {}
        for name, curves in result.curves.items():
            points = result.area_shares, getattr(curves, metric)
            lines[result.fits[name].label] = hv.Curve(points, *axes)
        overlays.append(hv.NdOverlay(lines, "Method"))
    return hv.Layout(overlays)
