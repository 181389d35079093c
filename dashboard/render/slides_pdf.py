"""A deck as a PDF, drawn by Matplotlib. Lengths are points, from the top left of a 16:9 page."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure as Sheet
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from crimescape.models.progress import check_cancelled

from ..figures.colours import resolve
from ..figures.kinds import Chart, Column, Deck, Emphasis, Map, Slide, Table
from .pictures import draw, styled

_WIDTH, _HEIGHT, _MARGIN, _BOTTOM = 960, 540, 34, 508
_SIDE = 370  # the column beside a map
_LEADING = 1.28
_INK, _SOFT, _WARNING = "#1c2430", "#566070", "#9a4a00"


def write_pdf(deck: Deck, path: Path) -> None:
    about = {"Title": deck.title, "Subject": deck.record, "Creator": deck.about["software"]}
    with styled({"font.size": 12, "pdf.fonttype": 42}), PdfPages(path, metadata=about) as pages:
        for number, slide in enumerate(deck.slides, 1):
            check_cancelled()
            sheet = Sheet(figsize=(_WIDTH / 72, _HEIGHT / 72))
            _draw_slide(sheet, slide)
            footer = _wrapped(f"{deck.study.name} · {deck.title}", 9, _WIDTH - 140)[0]
            _put(sheet, _MARGIN, _BOTTOM + 10, footer, 9, color=_SOFT)
            count = f"{number} / {len(deck.slides)}"
            _put(sheet, _WIDTH - _MARGIN, _BOTTOM + 10, count, 9, color=_SOFT, ha="right")
            pages.savefig(sheet, dpi=200)


def _draw_slide(sheet: Sheet, slide: Slide) -> None:
    figure, full = slide.figure, _WIDTH - 2 * _MARGIN
    top = _paragraph(sheet, _MARGIN, 18, slide.subject, 12, full, color=_SOFT)
    size = next((s for s in (22, 19) if len(_wrapped(figure.title, s, full, True)) < 3), 16)
    top = _paragraph(sheet, _MARGIN, top, figure.title, size, full, weight="bold") + 8
    texts = [(slide.note, _INK, 1.2)] if slide.note else []
    texts += [(warning, _WARNING, 1) for warning in figure.warnings]
    if figure.notes:
        texts.append((" ".join(figure.notes), _SOFT, 1))

    left, width = (_WIDTH - _MARGIN - _SIDE, _SIDE) if isinstance(figure, Map) else (_MARGIN, full)
    has_body = isinstance(figure, Chart | Table) or slide.aside
    for size in (12, 11, 10, 9, 8, 7) if has_body or isinstance(figure, Map) else (16, 12):
        height = sum(
            len(_wrapped(t, s * size, width)) * s * size * _LEADING + 5 for t, _, s in texts
        )
        if height < (_BOTTOM - top) * (0.48 if has_body else 1):
            break
    y = bottom = _BOTTOM - height if has_body else top
    if isinstance(figure, Map):
        axes = sheet.add_axes(_box(_MARGIN - 14, top, left - 150, _BOTTOM))
        draw(figure, axes, slide.extent, legend_width=14)
    elif isinstance(figure, Chart):
        widest = max((_width(tick, 12) for tick in (figure.y.ticks or {}).values()), default=40)
        edge = _MARGIN + 26 + min(widest, 300)
        draw(figure, sheet.add_axes(_box(edge, top, _WIDTH - 185, bottom - 46)), legend_width=17)
    if table := figure if isinstance(figure, Table) else slide.aside:
        _draw_table(sheet, table.columns, left, top, width, bottom - top - 8)
    for text, colour, scale in texts:
        y = _paragraph(sheet, left, y, text, scale * size, width, color=colour)


def _draw_table(
    sheet: Sheet, columns: Sequence[Column], left: float, top: float, width: float, room: float
) -> None:
    """The largest type at which the table fits. Only long cells wrap."""
    texts = [[column.title, *column.cells()] for column in columns]
    rows = list(zip(*texts, strict=True))
    lines_of = ["\n".join(cells).split("\n") for cells in texts]
    natural = np.array([max(_width(line, 1, True) for line in lines) + 0.7 for lines in lines_of])
    for size in np.arange(20 if width > _SIDE else 13, 4, -0.5).tolist():
        widths = natural * size
        if widths.sum() > width:  # long words give way, the longest first
            floor = np.minimum(widths, 11 * size)
            spare = np.sqrt(widths - floor)
            if (floor.sum() > width or size > 13) and size > 5:
                continue
            widths = floor + (width - floor.sum()) * spare / max(spare.sum(), 1e-9)
        widths *= width / widths.sum()
        cells = [
            [_wrapped(c, size, w - size / 2, True) for c, w in zip(r, widths, strict=True)]
            for r in rows
        ]
        heights = [(max(map(len, row)) * _LEADING + 0.55) * size for row in cells]
        if sum(heights) <= room:
            break
    edges = left + np.append(0, np.cumsum(widths))
    for index, (row, height) in enumerate(zip(cells, heights, strict=True)):
        for column, lines, (start, end) in zip(columns, row, pairwise(edges), strict=True):
            x, side = (end - size / 2, "right") if column.is_numeric else (start, "left")
            look = _look(column, index)
            _put(sheet, x, top + 0.3 * size, "\n".join(lines), size, ha=side, **look)
        top += height
        line = [left / _WIDTH, edges[-1] / _WIDTH], [1 - top / _HEIGHT] * 2
        sheet.add_artist(Line2D(*line, color="#dfe3e9" if index else _SOFT, lw=0.7))


def _look(column: Column, row: int) -> dict[str, str]:
    """The colour and weight of a cell. Row 0 is the heading."""
    is_minor = column.emphasis is Emphasis.MINOR
    is_bold = column.emphasis is Emphasis.MAJOR or not (row or is_minor)
    colour = _SOFT if is_minor else _INK
    if row and column.moves and (move := column.moves[row - 1]):
        colour = resolve(1 if move > 0 else 0, False)
    return {"color": colour, "weight": "bold" if is_bold else "normal"}


def _box(left: float, top: float, right: float, bottom: float) -> tuple[float, ...]:
    return left / _WIDTH, 1 - bottom / _HEIGHT, (right - left) / _WIDTH, (bottom - top) / _HEIGHT


def _put(sheet: Sheet, x: float, y: float, text: str, size: float, **style: Any) -> None:
    for number, line in enumerate(text.split("\n")):
        base = y + size * (0.95 + number * _LEADING)
        sheet.text(x / _WIDTH, 1 - base / _HEIGHT, line, size=size, **{"color": _INK, **style})


def _paragraph(
    sheet: Sheet, x: float, y: float, text: str, size: float, width: float, **style: str
) -> float:
    """Write wrapped text, and return where the next may start."""
    lines = _wrapped(text, size, width, bold=style.get("weight") == "bold")
    _put(sheet, x, y, "\n".join(lines), size, **style)
    return y + len(lines) * size * _LEADING + 5


def _wrapped(text: str, size: float, width: float, bold: bool = False) -> Sequence[str]:
    lines = []
    for paragraph in text.split("\n"):
        line, used = list[str](), 0.0
        for word in paragraph.split():
            if line and used + _width(word, size, bold) > width:
                lines.append(" ".join(line))
                line, used = [], 0.0
            line.append(word)
            used += _width(word, size, bold) + 0.36 * size
        lines.append(" ".join(line))
    return lines


def _width(text: str, size: float, bold: bool = False) -> float:
    return _unit_width(text, bold) * size


@lru_cache(maxsize=8192)
def _unit_width(text: str, bold: bool) -> float:
    font = FontProperties(size=100, weight="bold" if bold else "normal")
    return float(text_to_path.get_text_width_height_descent(text, font, False)[0]) / 100
