"""The entries of a figure's legend, and the extent of a chart, wherever they are drawn."""

import numpy as np

from crimescape.data.basics.arrays import Floats

from .colours import Colour, resolve
from .kinds import Band, Boxes, Chart, Dots, Figure, Line, Map, Mark, Outline, Points


def key_entries(figure: Figure) -> list[tuple[str, Colour, str]]:
    """The name, colour and shape of everything named, apart from the classes of a legend."""
    items: tuple[Mark | Outline | Points, ...] = ()
    if isinstance(figure, Chart):
        items = figure.marks
    elif isinstance(figure, Map):
        items = (*figure.outlines, *(points for points in figure.points if len(points.x)))
    entries = {}
    for item in items:
        shape = {Band: "band", Boxes: "box", Dots: "circle"}.get(type(item), "line")
        if isinstance(item, Points):
            shape = item.marker
        elif isinstance(item, Line) and item.dashed:
            shape = "dashed"
        if item.name:
            entries[item.name] = (item.name, item.colour, shape)
    return list(entries.values())


def light_keys(figure: Map | Chart) -> list[tuple[str, str, str]]:
    """A whole legend for white paper: its classes from the highest down, then all that is named."""
    legend = figure.legend
    classes = list(zip(legend.labels, legend.colours(False), strict=True)) if legend else []
    named = [(name, resolve(colour, False), shape) for name, colour, shape in key_entries(figure)]
    return [(label, colour, "box") for label, colour in reversed(classes)] + named


def spans(chart: Chart) -> tuple[tuple[float, float], tuple[float, float]]:
    """The ends of both axes: as given, else a little beyond the marks."""
    xs: list[Floats] = [np.empty(0)]
    ys: list[Floats] = [np.empty(0)]
    for mark in chart.marks:
        if isinstance(mark, Boxes):
            xs.append(mark.extents[:, 0::2].ravel())
            ys.append(mark.extents[:, 1::2].ravel())
        else:
            xs.append(mark.x)
            ys.extend([mark.low, mark.high] if isinstance(mark, Band) else [mark.y])
    return chart.x.span or _padded(np.concatenate(xs)), chart.y.span or _padded(np.concatenate(ys))


def _padded(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    pad = 0.05 * ((high - low) or abs(high) or 1)
    return (0.0 if low == 0 else low - pad), high + pad
