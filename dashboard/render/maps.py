"""A map as GeoViews, for a notebook.

Everything is put into Web Mercator here, since GeoViews 1.15 cannot project with Cartopy 0.26.
"""

from typing import Any

import geopandas as gpd
import geoviews as gv
import geoviews.plotting.bokeh  # registers the plots and options used below
import holoviews as hv
import numpy as np
import shapely
from bokeh.models import HoverTool
from cartopy.crs import GOOGLE_MERCATOR

from crimescape.data.mercator import MERCATOR, extent_of, trace_lines
from crimescape.data.spatial.projection import project

from ..figures.base_layers import base_layers_of
from ..figures.colours import resolve
from ..figures.kinds import Cells, Map, Shapes
from ..figures.streets import streets_in_view
from .streets import street_elements

_SIDE = 560  # screen pixels, of the longer side
_MOST_PIXELS = 1200  # a side, of a grid's picture


def map_layers(figure: Map) -> list[Any]:
    """The elements from the back. The first, the coloured layer or the land, sets the scale."""
    crs, base = figure.study.crs, _coloured(figure) if figure.layer else _land(figure)
    width, height = np.ptp([base.range(0), base.range(1)], axis=1)
    frame_width = round(_SIDE * min(1, width / height))
    layers = [base.opts(frame_width=frame_width, data_aspect=1, backend="bokeh")]
    (left, right), (bottom, top) = base.range(0), base.range(1)
    size = (round(_SIDE * side / max(width, height)) for side in (width, height))
    if (streets := streets_in_view(figure.study, (left, bottom, right, top), *size)).lines:
        layers += street_elements(streets)
    lines = [(base_layers_of(figure.study).borders, "muted")]
    for shapes, colour in lines + [([line.shape], line.colour) for line in figure.outlines]:
        path = gv.Path([np.column_stack(trace_lines(shapes, crs))], crs=GOOGLE_MERCATOR)
        layers.append(path.opts(color=resolve(colour, False), apply_ranges=False, backend="bokeh"))
    for points in figure.points:
        labels = list(points.labels) or [points.name] * len(points.x)
        rows = (*project(points.x, points.y, crs, MERCATOR), labels)
        markers = gv.Points(rows, vdims=["label"], crs=GOOGLE_MERCATOR)
        colour, hover = resolve(points.colour, False), HoverTool(tooltips="@label")
        look = {"color": colour, "marker": points.marker, "size": points.size}
        if is_badge := points.marker == "badge":
            look["marker"] = "circle"
        layers.append(markers.opts(**look, line_color="white", tools=[hover], backend="bokeh"))
        if is_badge:
            numbers = hv.Labels((*rows[:2], points.captions), ["Longitude", "Latitude"], "number")
            layers.append(numbers.opts(text_color="white", text_font_size="8pt", backend="bokeh"))
    return layers


def _coloured(figure: Map) -> Any:
    assert figure.layer
    assert figure.legend
    colours, tooltips = figure.legend.colours(False), [(figure.value_unit, "@value")]
    if isinstance(figure.layer, Cells):
        base = _image(figure, figure.layer)
    else:
        base = _polygons(figure, figure.layer).opts(color="kind", line_alpha=0, backend="bokeh")
        tooltips.insert(0, ("Area", "@area"))
    return base.opts(
        cmap=colours,
        clim=(-0.5, len(colours) - 0.5),
        clipping_colors={"min": "transparent"},
        tools=[HoverTool(tooltips=tooltips)],
        backend="bokeh",
    )


def _land(figure: Map) -> Any:
    """The study's outline, under a map that has only outlines and points."""
    study = figure.study
    edge = np.column_stack(trace_lines([study.boundary], study.crs))
    path = gv.Path([edge], crs=GOOGLE_MERCATOR)
    return path.opts(color=resolve("muted", False), backend="bokeh")


def _image(figure: Map, layer: Cells) -> Any:
    """Each pixel of a Mercator picture takes the class and the value of the cell under it."""
    grid = layer.grid
    left, bottom, right, top = extent_of(grid.bounds, grid.crs, margin=0.01)
    rows, columns = np.minimum(4 * np.array(grid.shape), _MOST_PIXELS)
    x, y = np.linspace(left, right, columns), np.linspace(bottom, top, rows)
    under = project(np.tile(x, rows), np.repeat(y, columns), MERCATOR, grid.crs)
    cells = grid.locate(*under).reshape(rows, columns)
    kinds = np.append(figure.classified(), -1).astype(np.int8)[cells]
    values = np.append(layer.values, np.nan).astype(np.float32)[cells]
    return gv.Image((x, y, kinds, values), vdims=["kind", "value"], crs=GOOGLE_MERCATOR)


def _polygons(figure: Map, layer: Shapes) -> Any:
    size = np.sqrt(np.median(shapely.area(layer.shapes)))
    columns = {"kind": figure.classified(), "value": layer.values, "area": layer.names}
    shapes = shapely.simplify(layer.shapes, size / 100)
    areas = gpd.GeoDataFrame(columns, geometry=shapes, crs=figure.study.crs).to_crs(MERCATOR)
    # GeoViews would project each polygon again, which takes several times as long as drawing it.
    return hv.Polygons(areas, ["Longitude", "Latitude"], list(columns))
