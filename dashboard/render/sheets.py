"""Sheets to print, as a PDF or as one HTML file with no scripts. Lengths are points."""

import base64
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure as Sheet

from crimescape.models.progress import report

from ..figures.kinds import Map, Sheets, Slide
from .assets import asset, template
from .pictures import draw_map, styled
from .typesetting import INK, LEADING, SOFT, WARNING, draw_table, frame, paragraph, put, wrapped

_WIDTH, _HEIGHT = 595, 792  # as wide as A4 and as tall as Letter, so that it fits both
_MARGIN, _BOTTOM = 36, 748
_FULL = _WIDTH - 2 * _MARGIN
_ROW, _LEAST_MAP, _HTML_MAP = 29, 200, 340  # heights


def write_pdf(deck: Sheets, path: Path) -> None:
    about = {"Title": deck.title, "Subject": deck.record, "Creator": deck.about["software"]}
    with styled({"pdf.fonttype": 42}), PdfPages(path, metadata=about) as pages:
        for number, slide in enumerate(deck.slides):
            report(number / len(deck.slides), "Drawing the sheets")
            sheet = Sheet(figsize=(_WIDTH / 72, _HEIGHT / 72))
            _draw_page(sheet, slide)
            footer = wrapped(f"{deck.study.name} · {deck.title}", 7.5, _FULL - 50)[0]
            put(sheet, _MARGIN, _BOTTOM + 6, footer, 7.5, color=SOFT)
            count = f"{number + 1} / {len(deck.slides)}"
            put(sheet, _WIDTH - _MARGIN, _BOTTOM + 6, count, 7.5, color=SOFT, ha="right")
            pages.savefig(sheet, dpi=200)


def write_html(deck: Sheets, path: Path) -> None:
    pictures = []
    with styled():
        for number, slide in enumerate(deck.slides):
            report(number / len(deck.slides), "Drawing the sheets")
            sheet, picture = Sheet(figsize=(_FULL / 72, _HTML_MAP / 72)), BytesIO()
            _draw_framed_map(sheet, slide, 1, 1, _FULL - 1, _HTML_MAP - 1)
            sheet.savefig(picture, format="png", dpi=200)
            pictures.append(base64.b64encode(picture.getvalue()).decode())
    page = template("sheets.html").render(deck=deck, pictures=pictures, style=asset("sheets.css"))
    path.write_text(page, encoding="utf-8")


def _draw_page(sheet: Sheet, slide: Slide) -> None:
    """The words take what they need, and the map has the rest."""
    figure, table = slide.figure, slide.aside
    assert table
    top = paragraph(sheet, _MARGIN, 30, slide.subject, 9.5, _FULL, color=SOFT) - 3
    top = paragraph(sheet, _MARGIN, top, figure.title, 16, _FULL, weight="bold")
    top = paragraph(sheet, _MARGIN, top - 2, table.title, 10, _FULL) + 2
    texts = [(slide.note, INK), *((f"Caution: {text}", WARNING) for text in figure.warnings)]
    texts = [each for each in (*texts, (" ".join(figure.notes), SOFT)) if each[0]]
    rows = _ROW * (table.length + 1)
    for size in (8.5, 7.5, 6.5, 5.5):
        words = sum(len(wrapped(text, size, _FULL)) * size * LEADING + 5 for text, _ in texts)
        if _BOTTOM - top - rows - words - 16 >= _LEAST_MAP:
            break
    bottom = max(_BOTTOM - rows - words - 16, top + _LEAST_MAP)
    _draw_framed_map(sheet, slide, _MARGIN, top, _WIDTH - _MARGIN, bottom)
    room = _BOTTOM - words - bottom - 16
    y = draw_table(sheet, table.columns, _MARGIN, bottom + 6, _FULL, room, 9) + 8
    for text, colour in texts:
        y = paragraph(sheet, _MARGIN, y, text, size, _FULL, color=colour)


def _draw_framed_map(
    sheet: Sheet, slide: Slide, left: float, top: float, right: float, bottom: float
) -> None:
    """The slide's extent is widened to fill the frame."""
    assert isinstance(slide.figure, Map)
    assert slide.extent
    corners, shape = np.reshape(slide.extent, (2, 2)), np.array([right - left, bottom - top])
    inner = shape - 0.08 * shape.max() / 1.08  # inside the margin that a map is given
    half = inner / 2 * (np.ptp(corners, axis=0) / inner).max()
    (west, south), (east, north) = corners.mean(axis=0) - half, corners.mean(axis=0) + half
    axes = sheet.add_axes(frame(sheet, left, top, right, bottom))
    draw_map(slide.figure, axes, (west, south, east, north))
    axes.set_axis_on()
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=SOFT, linewidth=0.6)
