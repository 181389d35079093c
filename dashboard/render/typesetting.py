"""Text and tables on a page of Matplotlib's. Lengths are points, from the top left."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Sheet
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from ..figures.colours import resolve
from ..figures.kinds import Column, Emphasis

LEADING = 1.28
INK, SOFT, WARNING = "#1c2430", "#566070", "#9a4a00"


def draw_table(
    sheet: Sheet,
    columns: Sequence[Column],
    left: float,
    top: float,
    width: float,
    room: float,
    largest: float,
) -> float:
    """The largest type at which the table fits. Only long cells wrap. Returns its bottom."""
    texts = [[column.title, *column.cells()] for column in columns]
    rows = list(zip(*texts, strict=True))
    lines_of = ["\n".join(cells).split("\n") for cells in texts]
    natural = np.array([max(width_of(line, 1, True) for line in lines) + 0.7 for lines in lines_of])
    for size in np.arange(largest, 4, -0.5).tolist():
        widths = natural * size
        if widths.sum() > width:  # long words give way, the longest first
            floor = np.minimum(widths, 11 * size)
            spare = np.sqrt(widths - floor)
            if (floor.sum() > width or size > 13) and size > 5:
                continue
            widths = floor + (width - floor.sum()) * spare / max(spare.sum(), 1e-9)
        widths *= width / widths.sum()
        cells = [
            [wrapped(c, size, w - size / 2, True) for c, w in zip(r, widths, strict=True)]
            for r in rows
        ]
        heights = [(max(map(len, row)) * LEADING + 0.55) * size for row in cells]
        if sum(heights) <= room:
            break
    across, down = _page(sheet)
    edges = left + np.append(0, np.cumsum(widths))
    for index, (row, height) in enumerate(zip(cells, heights, strict=True)):
        for column, lines, (start, end) in zip(columns, row, pairwise(edges), strict=True):
            x, side = (end - size / 2, "right") if column.is_numeric else (start, "left")
            look = _look(column, index)
            put(sheet, x, top + 0.3 * size, "\n".join(lines), size, ha=side, **look)
        top += height
        line = [left / across, edges[-1] / across], [1 - top / down] * 2
        sheet.add_artist(Line2D(*line, color="#dfe3e9" if index else SOFT, lw=0.7))
    return top


def _look(column: Column, row: int) -> dict[str, str]:
    """The colour and weight of a cell. Row 0 is the heading."""
    is_minor = column.emphasis is Emphasis.MINOR
    is_bold = column.emphasis is Emphasis.MAJOR or not (row or is_minor)
    colour = SOFT if is_minor else INK
    if row and column.moves and (move := column.moves[row - 1]):
        colour = resolve(1 if move > 0 else 0, False)
    return {"color": colour, "weight": "bold" if is_bold else "normal"}


def _page(sheet: Sheet) -> tuple[float, float]:
    return 72 * sheet.get_figwidth(), 72 * sheet.get_figheight()


def frame(sheet: Sheet, left: float, top: float, right: float, bottom: float) -> tuple[float, ...]:
    """A rectangle as `add_axes` takes it."""
    across, down = _page(sheet)
    return left / across, 1 - bottom / down, (right - left) / across, (bottom - top) / down


def put(sheet: Sheet, x: float, y: float, text: str, size: float, **style: Any) -> None:
    across, down = _page(sheet)
    for number, line in enumerate(text.split("\n")):
        base = y + size * (0.95 + number * LEADING)
        sheet.text(x / across, 1 - base / down, line, size=size, **{"color": INK, **style})


def paragraph(
    sheet: Sheet, x: float, y: float, text: str, size: float, width: float, **style: str
) -> float:
    """Write wrapped text, and return where the next may start."""
    lines = wrapped(text, size, width, bold=style.get("weight") == "bold")
    put(sheet, x, y, "\n".join(lines), size, **style)
    return y + len(lines) * size * LEADING + 5


def wrapped(text: str, size: float, width: float, bold: bool = False) -> Sequence[str]:
    lines = []
    for part in text.split("\n"):
        line, used = list[str](), 0.0
        for word in part.split():
            if line and used + width_of(word, size, bold) > width:
                lines.append(" ".join(line))
                line, used = [], 0.0
            line.append(word)
            used += width_of(word, size, bold) + 0.36 * size
        lines.append(" ".join(line))
    return lines


def width_of(text: str, size: float, bold: bool = False) -> float:
    return _unit_width(text, bold) * size


@lru_cache(maxsize=8192)
def _unit_width(text: str, bold: bool) -> float:
    font = FontProperties(size=100, weight="bold" if bold else "normal")
    return float(text_to_path.get_text_width_height_descent(text, font, False)[0]) / 100
