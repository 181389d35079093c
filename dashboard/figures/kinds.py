"""The kinds of figure: text, table, chart and map. Their text is plain."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum
from itertools import groupby, zip_longest
from typing import Any, TypedDict

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from crimescape.data import Grid, Period, Study
from crimescape.data.basics.arrays import Array, Floats
from crimescape.data.basics.cautions import Hint
from crimescape.data.basics.units import format_number
from crimescape.data.mercator import Extent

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
    short_title: str = ""  # by which other cards refer to it, where its own card's would mislead
    plain_title: str = ""  # for a slide, where the title names a method
    audited: Mapping[str, object] = field(default_factory=dict)  # logged with each download
    sheets: Callable[[], "Figure"] | None = None  # its form for printing, offered as PDF and HTML

    @property
    def lasting_notes(self) -> tuple[str, ...]:
        """Those that make sense away from the screen."""
        return tuple(note for note in self.notes if not isinstance(note, Hint))

    @property
    def record(self) -> str:
        return "; ".join(f"{name}: {text}" for name, text in self.about.items())


class SmallPrint(TypedDict):
    """What every figure of one result carries: its cautions, and the record of how it was made."""

    warnings: tuple[str, ...]
    about: Mapping[str, str]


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
    suffixes: Sequence[str] = ()  # for each row: what follows its value, such as " ▲"
    group: str = ""  # a heading that it shares with the columns beside it
    period: Period | None = None  # that it counts, which stands under its title

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values))  # it may be a table's column

    @classmethod
    def of_text(cls, title: str, texts: Iterable[str], details: Sequence[str] = ()) -> "Column":
        return cls(title, np.array(list(texts), dtype=object), details=details)

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "fiu"

    def words(self) -> list[str]:
        """The first line of each cell."""
        pairs = zip_longest(self.values.tolist(), self.suffixes, fillvalue="")
        return [self.write(value) + suffix for value, suffix in pairs]

    def cells(self) -> list[str]:
        """Each cell's whole text."""
        pairs = zip_longest(self.words(), self.details)
        return [f"{first}\n{detail}" if detail else first for first, detail in pairs]

    def on_one_line(self) -> "Column":
        """Each cell takes its second line beside its first."""
        if not self.details:
            return self
        return Column.of_text(self.title, (cell.replace("\n", " · ") for cell in self.cells()))

    def head(self, rows: int) -> "Column":
        return self.part(slice(rows))

    def part(self, rows: slice) -> "Column":
        by_row = ("values", "details", "moves", "suffixes")
        return replace(self, **{name: getattr(self, name)[rows] for name in by_row})


@dataclass(frozen=True, kw_only=True, eq=False)
class Table(Figure):
    """`extents` gives each row a place to zoom to, in metres."""

    columns: tuple[Column, ...] = ()
    extents: Floats | None = None
    has_buttons: bool = False  # a row can be chosen, though it has no extent

    @classmethod
    def of_text(cls, frame: pd.DataFrame, **rest: Any) -> "Table":
        """A table whose every cell is already in words."""
        columns = (Column.of_text(str(title), texts) for title, texts in frame.items())
        return cls(columns=tuple(columns), **rest)

    @classmethod
    def of_rows(cls, rows: Sequence[Sequence[str]], titles: list[str], **rest: Any) -> "Table":
        return cls.of_text(pd.DataFrame(rows, columns=titles, dtype=str), **rest)

    @property
    def length(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    @property
    def shown(self) -> pd.DataFrame:
        """The whole table in words."""
        rows = zip(*(column.cells() for column in self.columns), strict=True)
        return pd.DataFrame(rows, columns=[column.title for column in self.columns])

    def head(self, rows: int) -> "Table":
        return self.part(slice(rows))

    def part(self, rows: slice) -> "Table":
        columns = tuple(column.part(rows) for column in self.columns)
        extents = None if self.extents is None else self.extents[rows]
        return replace(self, columns=columns, extents=extents)

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each heading over the columns' own, and how many it spans. Empty if there is none."""
        runs = groupby(column.group for column in self.columns)
        groups = [(name, len(list(run))) for name, run in runs]
        return groups if any(name for name, _ in groups) else []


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
    is_stand_in: bool = False  # for hidden values, so that their heights mean nothing


Mark = Line | Band | Boxes | Dots


@dataclass(frozen=True)
class Axis:
    label: str = ""
    ticks: Mapping[float, str] | None = None
    span: tuple[float, float] | None = None
    names: Mapping[float, str | date] | None = None  # of every place, where ticks name only some
    is_log: bool = False  # places on it are base-10 logarithms
    unit: str = ""  # where only its ticks give one

    @property
    def label_with_unit(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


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
    """Markers, in metres. `labels` show on hover, and `captions` stand beside them.

    The marker "label" is its caption alone, wherever there is room for it.
    """

    name: str
    x: Floats
    y: Floats
    labels: tuple[str, ...] = ()
    captions: tuple[str, ...] = ()
    colour: Colour = "ink"
    marker: str = "circle"
    size: float = 8
    movable: bool = False
    reveals: str = ""  # what they would give away on a slide, such as "crime sites"


@dataclass(frozen=True, eq=False)
class Outline:
    name: str
    shape: Geometry
    colour: Colour = "accent"
    width: float = 1.1


@dataclass(frozen=True, eq=False)
class Shading:
    """Points counted into screen pixels, over a Web Mercator extent."""

    counts: Array
    extent: Extent


@dataclass(frozen=True)
class Part:
    """Some of a map, such as a hot spot, whose incidents can be selected."""

    name: str
    shape: str  # as `Study.select` takes it
    label: str = ""  # words for such a selection, if the shape's own will not do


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
    # Draws it again for a slide, given the smallest count. Unlike `shareable`, it keeps its words.
    redrawn: Callable[["Map", int], "Map"] | None = None
    is_framed: bool = False  # a picture shows only the ground of its coloured cells and its points
    hides_values: bool = False  # only each value's class leaves the server
    rows_are_points: bool = False  # the data are places: `x` and `y`, or in degrees
    # A row for each of the layer's shapes. If given, a GIS file holds these and nothing else.
    features: Callable[[], pd.DataFrame] | None = None
    parts_at: Callable[[float, float], tuple[Part, ...]] = lambda x, y: ()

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
