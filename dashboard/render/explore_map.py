"""The Explore page's map as GeoViews. It is in Web Mercator already, so nothing is projected."""

from collections.abc import Mapping
from typing import Any
from uuid import uuid4

import geoviews as gv
import geoviews.plotting.bokeh  # registers the plots and options used below
import holoviews as hv
import numpy as np
from bokeh.models import HoverTool, PanTool, Range1d, TileRenderer, WheelZoomTool, WMTSTileSource
from cartopy.crs import GOOGLE_MERCATOR

from crimescape.data import Study
from crimescape.data.mercator import (
    MERCATOR,
    home_extent,
    incident_places,
    trace_lines,
    trace_polygons,
)
from crimescape.data.spatial.projection import project_rows

from ..figures.base_layers import base_layers_of
from ..figures.colours import resolve
from ..figures.explore import ExploreMap
from ..figures.streets import StreetView
from .charts import DRAWING
from .streets import street_elements

_PLAIN = {"apply_ranges": False, "show_legend": False, "default_tools": [], "backend": "bokeh"}
_CLEAR = "#00000000"


class ExplorePlot:
    """Makes each state of one plot. HoloViews sends no element that is the same as last time."""

    def __init__(self, study: Study, dark: bool, tiles: Mapping[str, object] | None) -> None:
        self.dark, self.tiles, self.name = dark, tiles, uuid4().hex
        with DRAWING:
            self._ground = _ground(study, dark, bool(tiles))
        self._streets: tuple[StreetView | None, list[Any]] = None, []

    def overlay(self, figure: ExploreMap) -> Any:
        """Always the same kinds of element, since a plot cannot gain or lose one."""
        dark = self.dark
        outline = trace_lines([outline.shape for outline in figure.outlines], figure.study.crs)
        ringed = tuple(axis[figure.ringed] for axis in incident_places(figure.study))
        rings = {"size": 22, "fill_alpha": 0, "line_width": 2.5, "line_color": resolve(1, dark)}
        with DRAWING:
            if self._streets[0] is not figure.streets:
                self._streets = figure.streets, street_elements(figure.streets, dark)
            layers = [
                *self._ground,
                _shading(figure, dark),
                *self._streets[1],
                hv.Curve(outline).opts(color=resolve("ink", dark), line_width=1.8, **_PLAIN),
                *_stacks(figure, dark),
                hv.Points(ringed).opts(**rings, **_PLAIN),
            ]
            frame = {"border": 0, "toolbar": None, "xaxis": None, "yaxis": None}
            return hv.Overlay(layers).opts(
                hooks=[self._dress], responsive=True, shared_axes=False, **frame, **_PLAIN
            )

    def _dress(self, plot: Any, element: Any) -> None:
        """The browser alone moves the ranges, so that an answer never pulls the map back."""
        figure = plot.state
        if figure.name == self.name:  # a hook runs again at each update
            return
        wheel = WheelZoomTool(zoom_on_axis=False)
        hovers = [tool for tool in figure.tools if isinstance(tool, HoverTool)]
        figure.update(name=self.name, tools=[PanTool(), wheel, *hovers], output_backend="canvas")
        figure.update(x_range=Range1d(syncable=False), y_range=Range1d(syncable=False))
        figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
        figure.toolbar.update(active_scroll=wheel, active_drag="auto")
        if self.tiles:
            source = WMTSTileSource(url=self.tiles["url"], max_zoom=self.tiles["deepest"])
            figure.renderers.insert(0, TileRenderer(tile_source=source))


def _ground(study: Study, dark: bool, has_tiles: bool) -> list[Any]:
    """The land, the borders and the districts' names."""
    base, elements, muted = base_layers_of(study), [], resolve("muted", dark)
    patches = () if has_tiles else (("land", np.array([base.land])), *base.patches)
    for role, shapes in (patch for patch in patches if len(patch[1])):
        x, y, _ = trace_polygons(shapes, study.crs)
        land = hv.Polygons([np.column_stack([x, y])[:-1]])  # as one, which is quick to pass over
        elements.append(land.opts(color=resolve(role, dark), line_alpha=0, **_PLAIN))
    for lines, opacity in ((base.minor_lines, 0.4), (base.borders, 0.75)):
        if len(lines):
            path = hv.Curve(trace_lines(lines, study.crs))
            elements.append(path.opts(color=muted, line_width=0.8, alpha=opacity, **_PLAIN))
    if base.names:
        names = (*project_rows(base.name_places, study.crs, MERCATOR), list(base.names))
        labels = hv.Labels(names, vdims=["text"])
        elements.append(labels.opts(text_color=muted, text_font_size="11px", **_PLAIN))
    return elements


def _shading(figure: ExploreMap, dark: bool) -> Any:
    classes, extent, colours = np.zeros((2, 2), np.int8), home_extent(figure.study), [_CLEAR] * 2
    if figure.shading and figure.legend:
        classes, extent = figure.legend.classify(figure.shading.counts), figure.shading.extent
        colours = figure.legend.colours(dark)
    image = gv.Image(classes[::-1].astype(np.uint8), bounds=extent, crs=GOOGLE_MERCATOR)
    return image.opts(cmap=colours, clim=(-0.5, len(colours) - 0.5), **_PLAIN)


def _stacks(figure: ExploreMap, dark: bool) -> list[Any]:
    stacks, labels = figure.stacks, np.array(figure.stacks.labels, dtype=object)
    x, y, counts, numbered = stacks.x, stacks.y, stacks.counts, stacks.numbered
    size = np.where(counts > 1, 10.0, 7.0)
    size[numbered] = 11 + 5 * (np.log10(counts[numbered]).astype(int) + 1)
    order = np.argsort(size, kind="stable")  # a count is never under another's dot
    columns = {"x": x[order], "y": y[order], "size": size[order], "label": labels[order]}
    dots = gv.Points(columns, ["x", "y"], ["size", "label"], crs=GOOGLE_MERCATOR)
    words = np.array([str(count) for count in counts[numbered]], dtype=object)
    written = hv.Labels((x[numbered], y[numbered], words), vdims=["text"])
    paper, hover = resolve("paper", dark), HoverTool(tooltips="@label", limit=1)
    look = {"color": resolve(0, dark), "line_color": paper, "size": {"field": "size"}}
    return [
        dots.opts(**look, tools=[hover], **_PLAIN),
        written.opts(text_color=paper, text_font_size="10px", text_font_style="bold", **_PLAIN),
    ]
