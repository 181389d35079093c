"""A chart's marks as series of numbers, which PowerPoint can chart and Excel can list.

They hold only what is drawn, so whatever a slide hides is missing here too.
"""

from dataclasses import dataclass, replace
from datetime import date
from enum import Enum, auto

import numpy as np

from crimescape.data.basics.arrays import Array, Floats

from .colours import Colour
from .kinds import Axis, Band, Boxes, Chart, Dots, Line, Mark


class Form(Enum):
    UPRIGHT = auto()  # bars, lines and dots over named places
    FLAT = auto()  # bars beside names
    SCATTER = auto()


class Stroke(Enum):
    BARS = auto()
    LINE = auto()
    DASHED = auto()
    DOTS = auto()


@dataclass(frozen=True, eq=False)
class Series:
    """A value for each category or, in a scatter, for each `x`. A missing one is NaN."""

    name: str
    stroke: Stroke
    colour: Colour
    values: Floats
    x: Floats | None = None
    is_named: bool = True  # by the chart's legend


@dataclass(frozen=True, eq=False)
class Plotted:
    form: Form
    categories: tuple[str | date, ...]
    series: tuple[Series, ...]


@dataclass(frozen=True, eq=False)
class ClassGrid:
    """A chart of coloured cells. `classes` has a row for each of `rows`, from the top, or -1."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    classes: Array


def plotted(chart: Chart) -> Plotted | ClassGrid | None:
    """None for a chart that no Office chart would draw truly, such as a box plot."""
    boxes = [mark for mark in chart.marks if isinstance(mark, Boxes)]
    if chart.x.names and chart.y.names:
        is_grid = len(chart.marks) == len(boxes) == 1 and boxes[0].classes is not None
        return _grid(chart, boxes[0]) if is_grid else None
    if any(isinstance(mark, Boxes | Dots) and mark.classes is not None for mark in chart.marks):
        return None
    if chart.x.names and not chart.y.ticks and all(_start_at_0(box, 1) for box in boxes):
        return _by_category(chart, Form.UPRIGHT, chart.x, chart.y)
    is_bars = len(boxes) == len(chart.marks) and all(_start_at_0(box, 0) for box in boxes)
    if chart.y.names and not chart.x.ticks and is_bars:
        return _by_category(chart, Form.FLAT, chart.y, chart.x)
    if boxes or any(axis.ticks and not axis.is_log for axis in (chart.x, chart.y)):
        return None
    series = [
        replace(own, x=_real(x, chart.x), values=_real(own.values, chart.y))
        for mark in chart.marks
        for x, own in _drawn(mark, chart.y.label)
    ]
    return Plotted(Form.SCATTER, (), tuple(series)) if series else None


def _real(places: Floats, axis: Axis) -> Floats:
    return 10.0**places if axis.is_log else places


def _start_at_0(boxes: Boxes, axis: int) -> bool:
    return bool((boxes.extents[:, axis::2] == 0).any(axis=1).all())


def _nearest(axis: Axis, places: Floats) -> Array:
    assert axis.names
    return np.asarray(np.abs(np.subtract.outer(places, sorted(axis.names))).argmin(axis=1))


def _names(axis: Axis) -> tuple[str | date, ...]:
    assert axis.names
    return tuple(name for _, name in sorted(axis.names.items()))


def _grid(chart: Chart, boxes: Boxes) -> ClassGrid:
    rows, columns = (tuple(map(str, _names(axis))) for axis in (chart.y, chart.x))
    x, y = boxes.extents.reshape(-1, 2, 2).mean(axis=1).T
    classes = np.full((len(rows), len(columns)), -1)
    classes[_nearest(chart.y, y), _nearest(chart.x, x)] = boxes.classes
    return ClassGrid(rows[::-1], columns, classes[::-1])


def _drawn(mark: Mark, unit: str, *, is_flat: bool = False) -> list[tuple[Floats, Series]]:
    """Where along the chart a mark has values, and those. A band is its two edges."""
    name = mark.name or unit or "Value"

    def series(stroke: Stroke, values: Floats, edge: str = "") -> Series:
        return Series(name + edge, stroke, mark.colour, np.asarray(values), None, bool(mark.name))

    if isinstance(mark, Band):
        edges = ((mark.low, ", low"), (mark.high, ", high"))
        return [(mark.x, series(Stroke.DASHED, *edge)) for edge in edges]
    if isinstance(mark, Boxes):
        across, up = mark.extents[:, 0::2], mark.extents[:, 1::2]
        along, ends = (up, across) if is_flat else (across, up)
        return [(along.mean(axis=1), series(Stroke.BARS, ends.sum(axis=1)))]
    if isinstance(mark, Line):
        return [(mark.x, series(Stroke.DASHED if mark.dashed else Stroke.LINE, mark.y))]
    return [(mark.x, series(Stroke.DOTS, mark.y))]


def _by_category(chart: Chart, form: Form, along: Axis, measure: Axis) -> Plotted | None:
    assert along.names
    places, found = np.array(sorted(along.names)), list[Series]()
    stretches = [mark for mark in chart.marks if _is_stretch(mark)]
    for mark in chart.marks:
        if mark in stretches or (isinstance(mark, Dots) and not mark.name):
            continue  # dots with no name only pick out a line's points
        for x, own in _drawn(mark, measure.label, is_flat=form is Form.FLAT):
            values = np.full(len(places), np.nan)
            values[_nearest(along, x)] = own.values
            if isinstance(mark, Line) and len(x) == 2 and np.ptp(own.values) == 0:
                values[(x[0] <= places) & (places <= x[1])] = own.values[0]  # a level to judge by
            if isinstance(mark, Dots) and mark.is_stand_in:
                continue
            if np.isfinite(values).any():
                found.append(replace(own, values=values))
    for band in stretches if found else ():
        assert isinstance(band, Band)
        inside = np.where((band.x[0] <= places) & (places <= band.x[1]), found[-1].values, np.nan)
        found.append(Series(band.name, Stroke.DOTS, 6, inside))
    return Plotted(form, _names(along), tuple(found)) if found else None


def _is_stretch(mark: Mark) -> bool:
    """A band that shades some dates, and holds no values."""
    return isinstance(mark, Band) and len(mark.x) == 2 and not mark.low.any()
