"""The kinds of figure: text, table, chart, map, and a deck of those. Their text is plain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from crimescape.data import Grid, Study
from crimescape.data.basics.arrays import Array, Floats
from crimescape.data.basics.cautions import Hint
from crimescape.data.basics.units import format_number

from .colours import Colour
from .legends import Legend


@dataclass(frozen=True, kw_only=True, eq=False)
class Figure:
    """A title with its small print. On its own, this is a figure of text."""

    title: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    figures: Mapping[str, object] = field(default_factory=dict)  # behind the title, by name
    about: Mapping[str, str] = field(default_factory=dict)  # written into every export
    data: Callable[[], pd.DataFrame] | None = None  # the numbers, for download
    rows: int = 0  # of `data`, where they may be very many and are not the cells of a map
    # Its form for a briefing, given the smallest count that may show, where that differs.
    shareable: Callable[[int], "Figure"] | None = None
    reveals: str = ""  # what it gives away even so

    @property
    def lasting_notes(self) -> tuple[str, ...]:
        """Those that make sense away from the screen."""
        return tuple(each for each in self.notes if not isinstance(each, Hint))


class Emphasis(StrEnum):
    PLAIN = "plain"
    MAJOR = "major"  # the figure that a slide is about
    MINOR = "minor"  # what it is compared with


@dataclass(frozen=True, eq=False)
class Column:
    """Real values, which sort and filter, and `write`, which puts one of them into words."""

    title: str
    values: Array
    write: Callable[[Any], str] = str
    details: Sequence[str] = ()  # a second, smaller line for each row
    moves: Sequence[int] = ()  # for each row: 1 is a clear rise, and -1 a clear fall
    emphasis: Emphasis = Emphasis.PLAIN

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "fiu"

    def words(self) -> list[str]:
        """The first line of each cell."""
        return [self.write(value) for value in self.values.tolist()]


@dataclass(frozen=True, kw_only=True, eq=False)
class Table(Figure):
    """`shown` is already in words. `extents` gives each row a place to zoom to, in metres."""

    shown: pd.DataFrame
    extents: Floats | None = None

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple(Column(str(title), self.shown[title].to_numpy(object)) for title in self.shown)

    def head(self, rows: int) -> "Table":
        return replace(self, shown=self.shown.head(rows))


@dataclass(frozen=True, eq=False)
class Line:
    """A line, broken wherever it has a NaN. A name puts it in the legend."""

    x: Floats
    y: Floats
    name: str = ""
    colour: Colour = 0
    dashed: bool = False
    width: float = 2.2


@dataclass(frozen=True, eq=False)
class Band:
    x: Floats
    low: Floats
    high: Floats
    name: str = ""
    colour: Colour = 0


@dataclass(frozen=True, eq=False)
class Boxes:
    """Rectangles, as rows of left, bottom, right and top. `classes` index the chart's legend."""

    extents: Floats
    labels: tuple[str, ...] = ()
    name: str = ""
    colour: Colour = 0
    classes: Array | None = None


@dataclass(frozen=True, eq=False)
class Dots:
    x: Floats
    y: Floats
    labels: tuple[str, ...] = ()
    name: str = ""
    colour: Colour = 0
    classes: Array | None = None
    size: float = 7


Mark = Line | Band | Boxes | Dots


@dataclass(frozen=True)
class Axis:
    label: str = ""
    ticks: Mapping[float, str] | None = None
    span: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Chart(Figure):
    x: Axis
    y: Axis
    marks: tuple[Mark, ...]
    legend: Legend | None = None


@dataclass(frozen=True, eq=False)
class Cells:
    """Values on a grid. The first column is coloured; the rest are further bands of an export."""

    grid: Grid
    columns: Mapping[str, Array]

    @property
    def values(self) -> Array:
        return next(iter(self.columns.values()))

    def index_at(self, x: float, y: float) -> int:
        return int(self.grid.locate(np.array([x]), np.array([y]))[0])


@dataclass(frozen=True, eq=False)
class Shapes:
    """Values on polygons. `key` identifies the geometry, so that it is sent to a page only once."""

    key: str
    shapes: Array
    names: Array
    values: Array

    def index_at(self, x: float, y: float) -> int:
        holding = np.flatnonzero(shapely.intersects(self.shapes, shapely.Point(x, y)))
        return int(holding[0]) if len(holding) else -1


@dataclass(frozen=True, eq=False)
class Points:
    """Markers, in metres. `labels` show on hover, and `captions` stand beside them."""

    name: str
    x: Floats
    y: Floats
    labels: tuple[str, ...] = ()
    captions: tuple[str, ...] = ()
    colour: Colour = "ink"
    marker: str = "circle"
    size: float = 8
    movable: bool = False


@dataclass(frozen=True, eq=False)
class Outline:
    name: str
    shape: Geometry
    colour: Colour = "accent"


@dataclass(frozen=True, eq=False)
class Shading:
    """Points counted into screen pixels, over a Web Mercator extent."""

    counts: Array
    extent: tuple[float, float, float, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Map(Figure):
    study: Study
    layer: Cells | Shapes | None = None
    legend: Legend | None = None
    classes: Array | None = None  # where they do not follow from the legend's breaks
    unit: str = ""  # of the layer's values, where that is not the legend's title
    shading: Shading | None = None
    outlines: tuple[Outline, ...] = ()
    points: tuple[Points, ...] = ()
    hides_values: bool = False  # only each value's class leaves the server
    rows_are_points: bool = False  # the data are places: `x` and `y`, or in degrees

    def classified(self) -> Array:
        """The legend class of each of the layer's values, or -1."""
        assert self.layer
        assert self.legend
        return self.legend.classify(self.layer.values) if self.classes is None else self.classes

    @property
    def value_unit(self) -> str:
        return self.unit or (self.legend.title if self.legend else "")

    def reading_at(self, x: float, y: float) -> str | None:
        """What the map says of one place."""
        if not self.layer or not self.legend or (index := self.layer.index_at(x, y)) < 0:
            return None
        text = f"{format_number(self.layer.values[index])} {self.value_unit}"
        if self.legend.has_apart and self.classified()[index] == len(self.legend.labels) - 1:
            text = f"{self.legend.labels[-1]}; {text}"
        elif self.classes is not None and self.classes[index] >= 0 and not self.legend.breaks:
            text = f"{self.legend.title} {self.legend.labels[self.classes[index]]}; {text}".lstrip()
        return f"{self.layer.names[index]}: {text}" if isinstance(self.layer, Shapes) else text


@dataclass(frozen=True, eq=False)
class Slide:
    figure: Figure
    aside: Table | None = None
    extent: tuple[float, float, float, float] | None = None  # of a map, in metres
    key: str = ""  # of its entry in the plan
    subject: str = ""
    note: str = ""  # the analyst's own


@dataclass(frozen=True, kw_only=True, eq=False)
class Deck(Figure):
    study: Study
    slides: tuple[Slide, ...]
