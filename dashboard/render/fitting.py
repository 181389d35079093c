"""The largest type at which words and tables fit. Lengths are points.

They are measured in the PDF's typeface, which is wider than Office's, so they fit there too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from reportlab.lib.utils import simpleSplit
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from ..figures.kinds import Column, Emphasis, Table
from .glyphs import BOLD, REGULAR

LEADING = 1.2
SMALLER = 0.82  # the size of a cell's second line, and of a heading's dates
PADDING = (0.35, 0.17)  # ems at each side of a cell, and above and below it
_LEAST_TEXT = 10.0  # ems, of a column whose words must wrap
_MOST_AIR = 0.2  # ems more above and below a cell, where a table has room to spare
_SMALLEST = 5.0


@dataclass(frozen=True)
class Words:
    """A paragraph. Its `scale`, and the gap `after` it, are multiples of its block's size."""

    text: str
    colour: str = "ink"
    is_bold: bool = False
    scale: float = 1.0
    after: float = 0.0


Cell = tuple[Words, ...]


@dataclass(frozen=True)
class FittedTable:
    """The first `headings` of its rows are headings. `spans` are of the first, if it has groups."""

    rows: tuple[tuple[Cell, ...], ...]
    headings: int
    spans: tuple[tuple[int, int], ...]  # first column, and last
    is_numeric: tuple[bool, ...]
    size: float
    widths: tuple[float, ...]
    heights: tuple[float, ...]
    padding: float  # above and below each cell's words


@cache
def font(is_bold: bool) -> str:
    """Its name, once ReportLab knows it."""
    path = BOLD if is_bold else REGULAR
    pdfmetrics.registerFont(TTFont(path.stem, str(path)))
    return path.stem


@lru_cache(maxsize=8192)
def _ems(text: str, is_bold: bool) -> float:
    return float(pdfmetrics.stringWidth(text, font(is_bold), 1))


def _line_count(words: Words, size: float, width: float) -> int:
    ems, count = width / (size * words.scale), 0
    for line in words.text.split("\n"):
        if _ems(line, words.is_bold) <= ems:
            count += 1
        else:  # a word that is longer than a line is broken
            parts = simpleSplit(line, font(words.is_bold), 1, ems)
            count += sum(math.ceil(_ems(part, words.is_bold) / ems) for part in parts)
    return count


def height_of(block: Sequence[Words], size: float, width: float) -> float:
    return sum(
        size * (_line_count(words, size, width) * words.scale * LEADING + words.after)
        for words in block
    )


def size_to_fit(block: Sequence[Words], width: float, height: float, largest: float) -> float:
    size = largest
    while size > _SMALLEST and height_of(block, size, width) > height:
        size -= 0.5
    return size


def fitted_table(table: Table, width: float, height: float, largest: float) -> FittedTable:
    """Numbers keep the room that they need, and words wrap in the rest."""
    columns = table.columns
    body = list(zip(*map(_cells, columns), strict=True))
    rows = [tuple(map(_heading, columns)), *body]
    natural, least = np.array(
        [_width_range(c, [r[at] for r in rows]) for at, c in enumerate(columns)]
    ).T
    ends = np.cumsum([0, *(count for _, count in table.groups)]).tolist()
    spans = tuple(zip(ends[:-1], [end - 1 for end in ends[1:]], strict=True))
    groups = [(Words(name, is_bold=True),) for name, _ in table.groups]
    for size in np.arange(largest, _SMALLEST - 0.1, -0.5).tolist():
        widths = _shared_out(natural, least, width / size) * size
        inner = widths - 2 * PADDING[0] * size
        heights = [_row_height(row, inner, size) for row in rows]
        if groups:
            across = np.array([inner[first : last + 1].sum() for first, last in spans])
            heights.insert(0, _row_height(groups, across, size))
        if least.sum() * size <= width and sum(heights) <= height:
            break
    if groups:
        starts = dict(zip(ends, groups, strict=False))
        rows.insert(0, tuple(starts.get(at, ()) for at in range(len(columns))))
    is_numeric = tuple(column.is_numeric for column in columns)
    more = float(np.clip((height - sum(heights)) / len(heights) / 2, 0, _MOST_AIR * size))
    heights = [own + 2 * more for own in heights]
    sizes = (size, tuple(widths.tolist()), tuple(heights), PADDING[1] * size + more)
    return FittedTable(tuple(rows), 1 + bool(groups), spans, is_numeric, *sizes)


def _row_height(row: Sequence[Cell], widths: np.ndarray, size: float) -> float:
    cells = zip(row, np.maximum(widths, size).tolist(), strict=True)
    return max(height_of(cell, size, width) for cell, width in cells) + 2 * PADDING[1] * size


def _shared_out(natural: np.ndarray, least: np.ndarray, ems: float) -> np.ndarray:
    widths = natural
    if natural.sum() > ems > least.sum():  # the longest texts get the most
        wanted = natural - least
        widths = least + (ems - least.sum()) * wanted / wanted.sum()
    elif natural.sum() > ems:
        widths = least
    return np.asarray(widths * ems / widths.sum())


def _width_range(column: Column, cells: list[Cell]) -> tuple[float, float]:
    """In ems: with no cell wrapped, and with its words wrapped as far as is readable."""

    def widest(some: list[Cell], gap: str | None) -> float:
        parts = [(part, words) for cell in some for words in cell for part in words.text.split(gap)]
        return max((_ems(part, words.is_bold) * words.scale for part, words in parts), default=0)

    (title, *dates), *body = cells
    heading = max(widest([(title,)], None), widest([tuple(dates)], "\n"))
    natural = max(heading, widest(body, "\n"))
    least = natural if column.is_numeric else min(natural, max(_LEAST_TEXT, heading))
    slack = 2 * PADDING[0] + 0.1
    return natural + slack, least + slack


def _heading(column: Column) -> Cell:
    title = Words(column.title, is_bold=not column.group, scale=SMALLER if column.group else 0.9)
    dates = filter(None, column.period.in_two_lines) if column.period else ()
    return title, *(Words(line, "soft", scale=SMALLER) for line in dates)


def _cells(column: Column) -> list[Cell]:
    cells = []
    for at, text in enumerate(column.words()):
        move = column.moves[at] if len(column.moves) else 0
        colour = "soft" if column.emphasis is Emphasis.MINOR else "ink"
        if move:
            colour = "rise" if move > 0 else "fall"
        cell = [Words(text, colour, bool(move) or column.emphasis is Emphasis.MAJOR)]
        if len(column.details) and column.details[at]:
            cell.append(Words(column.details[at], "soft", scale=SMALLER))
        cells.append(tuple(cell))
    return cells
