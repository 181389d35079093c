"""Figures as they may leave the analyst's hands: no incident points, addresses or small counts."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from crimescape.data import Selection
from crimescape.data.basics.arrays import Array, Bools
from crimescape.data.basics.cautions import Caution
from crimescape.data.basics.units import listed
from crimescape.data.reading.other_columns import is_identifying
from crimescape.data.within import common_ground

from .colours import Scheme
from .kinds import Boxes, Cells, Chart, Column, Dots, Figure, Map, Table
from .legends import from_breaks
from .patches import A_FEW_HOMES


def masked(count: float, smallest: int) -> str:
    return "–" if np.isnan(count) else f"<{smallest}" if count < smallest else f"{count:,.0f}"


def masked_incidents(count: float, smallest: int) -> str:
    shown = masked(count, smallest)
    return "1 incident" if shown == "1" else f"{shown} incidents"


def masked_column(title: str, counts: Array, smallest: int, **more: Any) -> Column:
    """Counts for a slide. Each that is too small is held as minus infinity, and reads "<5"."""
    values = np.where(counts < smallest, -np.inf, counts)
    return Column(title, values, partial(masked, smallest=smallest), **more)


def blanked(column: Column, rows: Bools) -> Column:
    """With a dash in these rows, whose values would give a hidden count away."""
    return replace(column, values=np.where(rows, np.nan, column.values))


def unless_hidden(count: float, smallest: int) -> int | None:
    """A count for a program to read, where a slide would show it."""
    return None if np.isnan(count) or count < smallest else int(count)


def for_sharing(figure: Figure, smallest: int) -> Figure:
    """Only what is drawn is kept: classes in place of values, and nothing to hover over."""
    shared = figure.shareable(smallest) if figure.shareable else figure
    if isinstance(shared, Map) and shared.redrawn:
        shared = replace(shared.redrawn(shared, smallest), redrawn=None)
    warnings = dict.fromkeys(
        warning.for_sharing() if isinstance(warning, Caution) else warning
        for warning in (*figure.warnings, *shared.warnings)
    )
    figure = replace(
        shared,
        title=shared.plain_title or shared.title,
        data=None,
        sheets=None,
        notes=shared.lasting_notes,
        warnings=tuple(warnings),
    )
    if isinstance(figure, Map):
        points = tuple(replace(points, labels=(), movable=False) for points in figure.points)
        return replace(figure, points=points, shading=None, features=None, hides_values=True)
    if isinstance(figure, Chart):
        marks = (replace(m, labels=()) if isinstance(m, Boxes | Dots) else m for m in figure.marks)
        return replace(figure, marks=tuple(marks))
    return replace(figure, extents=None) if isinstance(figure, Table) else figure


def revealed(figure: Figure) -> str:
    """What a figure still gives away once it is shared, if anything."""
    points = figure.points if isinstance(figure, Map) and not figure.shareable else ()
    shown = [group.reveals for group in reversed(points) if group.reveals and len(group.x)]
    return f"It shows {listed(shown)}." if shown else figure.reveals


def narrowness(selection: Selection) -> str:
    """A warning, if the selection itself may point to a person or a home."""
    if any(is_identifying(selection.study, condition.column) for condition in selection.where):
        return "Its filter may identify a person or a home."
    if selection.within and common_ground(selection.within).area < A_FEW_HOMES:
        return "Its shape is so small that it may identify a person or a home."
    return ""


def counts_hidden(figure: Map, smallest: int) -> Map:
    """A map of plain counts, with all that are too small in one clear class."""
    assert isinstance(figure.layer, Cells)
    assert figure.legend
    assert isinstance(figure.legend.scheme, Scheme)
    least = max(smallest, 1)
    breaks = [least, *(value for value in figure.legend.breaks if value > least)]
    legend = from_breaks(figure.legend.title, breaks, figure.legend.scheme, clear_lowest=True)
    return replace(figure, legend=legend, outlines=(), points=())
