"""A deck as an Excel workbook: a sheet for each slide, with the numbers that the slide shows."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ..figures.formats import Written
from ..figures.kinds import Chart, Column
from ..figures.plotted import ClassGrid, Form, Plotted, plotted
from ..figures.slides import Deck, Slide
from .tables_xlsx import column_widths, how_made_lines, write_columns
from .workbook import Workbook, workbook

_LEAST_WIDTH = 110  # letters, across which a title is written


def write(deck: Deck, path: Path) -> tuple[str, ...]:
    lines = how_made_lines(deck)
    if deck.department.name:
        lines.insert(0, ("Department", deck.department.name))
    with workbook(path, deck.department.marking, deck.title) as book:
        for number, slide in enumerate(deck.slides, 1):
            if not slide.is_record:
                _write_slide(book, deck, slide, number)
                own = {
                    name: text
                    for name, text in slide.figure.about.items()
                    if name not in deck.about
                }
                lines += [(f"Slide {number}: {name}", text) for name, text in own.items()]
        lines += [("Note", note) for note in deck.notes]
        book.how_made(lines)
    return ()


def _write_slide(book: Workbook, deck: Deck, slide: Slide, number: int) -> None:
    figure, columns = slide.figure, _columns(slide)
    widths = column_widths(columns)
    across = [*widths, max(_LEAST_WIDTH - sum(widths), 2)] if widths else [_LEAST_WIDTH, 2]
    sheet = book.sheet(f"{number} {slide.label}", across)
    heading = " · ".join(filter(None, [deck.department.marking, slide.heading]))
    book.paragraph(sheet, 0, heading, across)
    book.paragraph(sheet, 1, figure.title, across, bold=True)
    row = write_columns(book, sheet, 3, columns) + 1 if columns else 3
    texts = [slide.note, *(f"Caution: {warning}" for warning in figure.warnings), *figure.notes]
    for at, text in enumerate(filter(None, texts), row):
        book.paragraph(sheet, at, text, across)


def _columns(slide: Slide) -> tuple[Column, ...]:
    if findings := slide.findings:
        return (
            Column.of_text("Finding", (finding.verdict for finding in findings)),
            Column.of_text("Place", (finding.place for finding in findings)),
            Column.of_text("In words", (finding.text for finding in findings)),
            Column("Slide", np.array([each.slide or np.nan for each in findings]), Written(".0f")),
        )
    if slide.table:
        return slide.table.columns
    figure = slide.figure
    if not isinstance(figure, Chart) or not (numbers := plotted(figure)):
        return ()
    return _grid(figure, numbers) if isinstance(numbers, ClassGrid) else _series(figure, numbers)


def _grid(chart: Chart, grid: ClassGrid) -> tuple[Column, ...]:
    """Each cell's class, as the slide has only that."""
    assert chart.legend
    labels = np.array([*chart.legend.labels, ""])[grid.classes]
    named = (
        Column.of_text(name, own.tolist()) for name, own in zip(grid.columns, labels.T, strict=True)
    )
    return Column.of_text(chart.legend.title.capitalize(), grid.rows), *named


def _series(chart: Chart, numbers: Plotted) -> tuple[Column, ...]:
    def blank(value: Any) -> str:
        return ""

    if numbers.form is Form.SCATTER:
        names = [own.name for own in numbers.series for _ in own.values]
        x = np.concatenate([own.x for own in numbers.series if own.x is not None])
        y = np.concatenate([own.values for own in numbers.series])
        return (
            Column.of_text("Series", names),
            Column(chart.x.label_with_unit, x, blank),
            Column(chart.y.label_with_unit, y, blank),
        )
    along, measure = (chart.y, chart.x) if numbers.form is Form.FLAT else (chart.x, chart.y)
    order = slice(None, None, -1 if numbers.form is Form.FLAT else 1)  # an axis runs upwards
    is_dated = isinstance(numbers.categories[0], date)
    first = Column(
        along.label or ("Date" if is_dated else "Name"),
        np.array(numbers.categories, dtype=object)[order],
    )
    return first, *(
        Column(own.name, own.values[order], blank, group=measure.label) for own in numbers.series
    )
