"""A chart as HoloViews: for the screen, an exported briefing and a notebook alike."""

import re
import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the plots and options used below
import numpy as np
from bokeh.embed import json_item
from bokeh.models import CustomJS, HoverTool, NoOverlap

from ..figures.colours import resolve
from ..figures.keys import spans
from ..figures.kinds import Axis, Band, Boxes, Chart, Dots, Line

# HoloViews numbers its options in one table, which two threads must not write at once.
DRAWING = threading.RLock()
_FILL = {"fill_color": "colour"}


def chart_element(chart: Chart, dark: bool = False, hooks: Sequence[Any] = ()) -> Any:
    """One element for each kind of mark, so that a chart of many lines is as quick as one."""
    x_span, y_span = spans(chart)
    with DRAWING:
        layers = [_LAYERS[kind](chart, dark) for kind in kinds_of(chart)] or [hv.Points([])]
        return (layers[0] if len(layers) == 1 else hv.Overlay(layers)).opts(
            **_axis("x", chart.x, x_span),
            **_axis("y", chart.y, y_span),
            hooks=[partial(_dress, dark), *hooks],
            responsive=True,
            shared_axes=False,
            show_grid=True,
            show_legend=False,
            toolbar=None,
            backend="bokeh",
        )


def chart_item(chart: Chart) -> Any:
    """The chart as Bokeh's JSON, for a page that has no server."""
    with DRAWING:
        return json_item(hv.render(chart_element(chart), backend="bokeh"))


def kinds_of(chart: Chart) -> list[type]:
    """The kinds of mark that a chart has, from the back. A plot cannot gain or lose one."""
    return [kind for kind in _LAYERS if any(isinstance(mark, kind) for mark in chart.marks)]


def plain_text(text: str) -> str:
    """Bokeh would read what follows `$$`, `\\(` or `\\[` as mathematics."""
    return re.sub(r"[$\\]", "\\g<0>\N{WORD JOINER}", text)


def _axis(name: str, axis: Axis, span: tuple[float, float]) -> dict[str, Any]:
    options: dict[str, Any] = {f"{name}label": plain_text(axis.label), f"{name}lim": span}
    if axis.ticks:
        options[f"{name}ticks"] = [
            (at, plain_text(text)) for at, text in sorted(axis.ticks.items())
        ]
    return options


def _styled(element: Any, tooltip: str | None, columns: dict[str, str], **look: Any) -> Any:
    """`columns` names the column that each style reads.

    Those go to Bokeh as fields, since HoloViews would check each row's value. The hover tool, even
    with nothing to say, is what makes it send them.
    """
    look |= {style: {"field": column} for style, column in columns.items()}
    look["nonselection_alpha"] = look.get("fill_alpha", 1)  # a brush dims nothing
    tools = [HoverTool(tooltips=tooltip, limit=2)]
    return element.opts(tools=tools, default_tools=[], framewise=True, **look, backend="bokeh")


def _bands(chart: Chart, dark: bool) -> Any:
    shapes = [
        {
            "x": np.append(band.x, band.x[::-1]),
            "y": np.append(band.low, band.high[::-1]),
            "colour": resolve(band.colour, dark),
        }
        for band in chart.marks
        if isinstance(band, Band) and len(band.x)
    ]
    look = {"color": "colour", "fill_alpha": 0.2, "line_alpha": 0}  # polygons take no field
    return _styled(hv.Polygons(shapes, vdims=["colour"]), None, {}, **look)


def _lines(chart: Chart, dark: bool) -> Any:
    """As segments, which HoloViews updates several times faster than paths."""
    lines = [mark for mark in chart.marks if isinstance(mark, Line)]

    def by_segment(values: list[Any], kind: type = object) -> Any:
        return np.repeat(np.array(values, kind), [len(line.x[1:]) for line in lines])

    columns = {
        "x0": np.concatenate([line.x[:-1] for line in lines], dtype=float),
        "y0": np.concatenate([line.y[:-1] for line in lines], dtype=float),
        "x1": np.concatenate([line.x[1:] for line in lines], dtype=float),
        "y1": np.concatenate([line.y[1:] for line in lines], dtype=float),
        "colour": by_segment([resolve(line.colour, dark) for line in lines]),
        "width": by_segment([line.width for line in lines], float),
        "dash": by_segment(["dashed" if line.dashed else "solid" for line in lines]),
        # A line of two points is a guide, and its end is no reading.
        "label": by_segment([line.name if len(line.x) > 2 else "" for line in lines]),
    }
    # HoloViews does not work out a range that it is given.
    ranges = (*spans(chart) * 2, *[(0, 1)] * 4)
    named = [hv.Dimension(name, range=ends) for name, ends in zip(columns, ranges, strict=True)]
    element = hv.Segments(columns, named[:4], named[4:], datatype=["dictionary"])
    # A reading means nothing on an axis of names or logarithms.
    reading = "@label @y1{0,0.[000]} at @x1{0,0.[000]}"
    tooltip = None if chart.x.ticks or chart.y.ticks else reading
    styles = {"line_color": "colour", "line_width": "width", "line_dash": "dash"}
    return _styled(element, tooltip, styles)


def _boxes(chart: Chart, dark: bool) -> Any:
    rows = [
        (*extent, *look)
        for boxes in chart.marks
        if isinstance(boxes, Boxes)
        for extent, look in zip(boxes.extents.tolist(), _looks(boxes, chart, dark), strict=True)
    ]
    return _styled(hv.Rectangles(rows, vdims=["colour", "label"]), "@label", _FILL, line_alpha=0)


def _dots(chart: Chart, dark: bool) -> Any:
    rows = [
        (x, y, *look, dots.size)
        for dots in chart.marks
        if isinstance(dots, Dots)
        for x, y, look in zip(dots.x, dots.y, _looks(dots, chart, dark), strict=True)
    ]
    element = hv.Points(rows, vdims=["colour", "label", "size"])
    return _styled(element, "@label", _FILL | {"size": "size"}, line_alpha=0)


def _looks(mark: Boxes | Dots, chart: Chart, dark: bool) -> list[tuple[str, str]]:
    """The colour and the label of each box or dot."""
    count = len(mark.extents if isinstance(mark, Boxes) else mark.x)
    colours = [resolve(mark.colour, dark)] * count
    if mark.classes is not None and chart.legend:
        palette = [*chart.legend.colours(dark), "#00000000"]
        colours = [palette[index] for index in mark.classes]
    return list(zip(colours, mark.labels or [mark.name] * count, strict=True))


def _dress(dark: bool, plot: Any, element: Any) -> None:
    figure, ink, faint = plot.state, resolve("ink", dark), resolve("faint", dark)
    if figure.xaxis.axis_label_text_color == ink:
        return
    figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    figure.output_backend = "canvas"
    for hover in figure.select({"type": HoverTool}):
        if hover.tooltips and not hover.filters:
            hover.filters = {"@label": CustomJS(code="return !!cb_data.value", module=False)}
    figure.xaxis.major_label_policy = NoOverlap(min_distance=6)
    for grid in figure.grid:
        grid.update(grid_line_color=faint, grid_line_alpha=0.45)
    for axis in figure.axis:
        axis.update(axis_label_text_color=ink, major_label_text_color=ink, axis_line_color=faint)
        axis.update(major_tick_line_color=None, minor_tick_line_color=None)
        axis.update(axis_label_text_font_style="normal", major_label_standoff=0)
        axis.update(axis_label_text_font_size="11.7px", major_label_text_font_size="10px")


_LAYERS = {Band: _bands, Boxes: _boxes, Line: _lines, Dots: _dots}
