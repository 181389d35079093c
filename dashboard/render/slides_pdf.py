"""A deck as a PDF, drawn by Matplotlib. Lengths are points, from the top left of a 16:9 page."""

from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure as Sheet

from crimescape.models.progress import check_cancelled

from ..figures.kinds import Chart, Deck, Map, Slide, Table
from .pictures import draw, styled
from .typesetting import (
    INK,
    LEADING,
    SOFT,
    WARNING,
    draw_table,
    frame,
    paragraph,
    put,
    width_of,
    wrapped,
)

_WIDTH, _HEIGHT, _MARGIN, _BOTTOM = 960, 540, 34, 508
_SIDE = 370  # the column beside a map


def write_pdf(deck: Deck, path: Path) -> None:
    about = {"Title": deck.title, "Subject": deck.record, "Creator": deck.about["software"]}
    with styled({"font.size": 12, "pdf.fonttype": 42}), PdfPages(path, metadata=about) as pages:
        for number, slide in enumerate(deck.slides, 1):
            check_cancelled()
            sheet = Sheet(figsize=(_WIDTH / 72, _HEIGHT / 72))
            _draw_slide(sheet, slide)
            footer = wrapped(f"{deck.study.name} · {deck.title}", 9, _WIDTH - 140)[0]
            put(sheet, _MARGIN, _BOTTOM + 10, footer, 9, color=SOFT)
            count = f"{number} / {len(deck.slides)}"
            put(sheet, _WIDTH - _MARGIN, _BOTTOM + 10, count, 9, color=SOFT, ha="right")
            pages.savefig(sheet, dpi=200)


def _draw_slide(sheet: Sheet, slide: Slide) -> None:
    figure, full = slide.figure, _WIDTH - 2 * _MARGIN
    top = paragraph(sheet, _MARGIN, 18, slide.subject, 12, full, color=SOFT)
    size = next((s for s in (22, 19) if len(wrapped(figure.title, s, full, True)) < 3), 16)
    top = paragraph(sheet, _MARGIN, top, figure.title, size, full, weight="bold") + 8
    texts = [(slide.note, INK, 1.2)] if slide.note else []
    texts += [(warning, WARNING, 1) for warning in figure.warnings]
    if figure.notes:
        texts.append((" ".join(figure.notes), SOFT, 1))

    left, width = (_WIDTH - _MARGIN - _SIDE, _SIDE) if isinstance(figure, Map) else (_MARGIN, full)
    has_body = isinstance(figure, Chart | Table) or slide.aside
    for size in (12, 11, 10, 9, 8, 7) if has_body or isinstance(figure, Map) else (16, 12):
        height = sum(len(wrapped(t, s * size, width)) * s * size * LEADING + 5 for t, _, s in texts)
        if height < (_BOTTOM - top) * (0.48 if has_body else 1):
            break
    y = bottom = _BOTTOM - height if has_body else top
    if isinstance(figure, Map):
        axes = sheet.add_axes(frame(sheet, _MARGIN - 14, top, left - 150, _BOTTOM))
        draw(figure, axes, slide.extent, legend_width=14)
    elif isinstance(figure, Chart):
        widest = max((width_of(tick, 12) for tick in (figure.y.ticks or {}).values()), default=40)
        edge = _MARGIN + 26 + min(widest, 300)
        draw(
            figure,
            sheet.add_axes(frame(sheet, edge, top, _WIDTH - 185, bottom - 46)),
            legend_width=17,
        )
    if table := figure if isinstance(figure, Table) else slide.aside:
        draw_table(
            sheet, table.columns, left, top, width, bottom - top - 8, 20 if width > _SIDE else 13
        )
    for text, colour, scale in texts:
        y = paragraph(sheet, left, y, text, scale * size, width, color=colour)
