"""Figures as they may leave the analyst's hands: no incident points, addresses or small counts."""

from dataclasses import replace

import numpy as np

from crimescape.data.basics.cautions import Caution

from .kinds import Boxes, Cells, Chart, Dots, Figure, Map, Table
from .legends import from_breaks


def masked(count: float, smallest: int) -> str:
    return "–" if np.isnan(count) else f"<{smallest}" if count < smallest else f"{count:,.0f}"


def unless_hidden(count: float, smallest: int) -> int | None:
    """A count for a program to read, where a slide would show it."""
    return None if np.isnan(count) or count < smallest else int(count)


def for_sharing(figure: Figure, smallest: int) -> Figure:
    """Only what is drawn is kept: classes in place of values, and nothing to hover over."""
    shared = figure.shareable(smallest) if figure.shareable else figure
    warnings = dict.fromkeys(
        each.for_sharing() if isinstance(each, Caution) else each
        for each in (*figure.warnings, *shared.warnings)
    )
    figure = replace(shared, data=None, notes=shared.lasting_notes, warnings=tuple(warnings))
    if isinstance(figure, Map):
        points = tuple(replace(each, labels=(), movable=False) for each in figure.points)
        return replace(figure, points=points, shading=None, hides_values=True)
    if isinstance(figure, Chart):
        marks = (replace(m, labels=()) if isinstance(m, Boxes | Dots) else m for m in figure.marks)
        return replace(figure, marks=tuple(marks))
    return replace(figure, extents=None) if isinstance(figure, Table) else figure


def revealed(figure: Figure) -> str:
    """What a figure still gives away once it is shared, if anything."""
    points = figure.points if isinstance(figure, Map) and not figure.shareable else ()
    names = [each.name for each in points if each.name and len(each.x)]
    if not names:
        return figure.reveals
    also = {"candidate": "candidate addresses", "known anchor": "the offender's known anchor"}
    shown = ["crime sites", *(words for name, words in also.items() if name in names)]
    return f"It shows {' and '.join(shown)}."


def counts_hidden(figure: Map, smallest: int) -> Map:
    """A map of plain counts, with all that are too small in one clear class."""
    assert isinstance(figure.layer, Cells)
    assert figure.legend
    least = max(smallest, 1)
    breaks = [least, *(each for each in figure.legend.breaks if each > least)]
    legend = from_breaks(figure.legend.title, breaks, clear_lowest=True)
    return replace(figure, legend=legend, outlines=(), points=())
