"""Tables as Excel sheets: a figure's data, or a table as it is shown."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from crimescape.models.progress import report

from ..figures.colours import resolve
from ..figures.formats import Written
from ..figures.kinds import Column, Figure, Table
from .workbook import HEADING, MONTH, WRAPPED, Workbook, fit_row, workbook

MOST_ROWS = 1_048_575  # of a sheet, under its header
# The columns in which results write dates as ISO text. Any other that looks like dates is text.
_DATE_COLUMNS = {"date", "day", "end", "last", "reported", "start", "until"}
_ISO = re.compile(r"\d{4}-\d\d(-\d\d(T\d\d:\d\d:\d\d)?)?")
_BATCH, _SAMPLE, _WIDEST = 20_000, 200, 60


def write_figure(figure: Figure, path: Path, marking: str) -> None:
    """Its numbers, with the columns of its CSV, and a sheet that says how they were made."""
    with workbook(path, marking, figure.title) as book:
        if figure.data:
            _write_frame(book, figure.data())
        else:
            assert isinstance(figure, Table)
            sheet = book.sheet("Data", column_widths(figure.columns))
            write_columns(book, sheet, 0, figure.columns)
        book.how_made(how_made_lines(figure))


def how_made_lines(figure: Figure) -> list[tuple[str, object]]:
    lines: list[tuple[str, object]] = [("Title", figure.title)] if figure.title else []
    for name, text in {"made on": str(date.today()), **figure.about}.items():
        lines.append((name.capitalize(), _as_date(text) if name in ("as of", "made on") else text))
    lines += [("Caution", warning) for warning in figure.warnings]
    return lines + [("Note", note) for note in figure.lasting_notes]


def _as_date(text: Any) -> Any:
    """Whatever is not an ISO date stays as it is."""
    if not isinstance(text, str) or not (match := _ISO.fullmatch(text)):
        return text
    try:
        return datetime.fromisoformat(text if match[1] else f"{text}-01")
    except ValueError:
        return text


def _write_frame(book: Workbook, table: pd.DataFrame) -> None:
    """Rows that one sheet cannot hold go on in the next."""
    sample = table.head(_SAMPLE)
    widths = [_width(str(title), map(str, values), 12) for title, values in sample.items()]
    dated = {at for at, title in enumerate(table.columns) if title in _DATE_COLUMNS}
    for number, first in enumerate(range(0, max(len(table), 1), MOST_ROWS), 1):
        sheet = book.sheet("Data" if number == 1 else f"Data {number}", widths)
        part = table.iloc[first : first + MOST_ROWS]
        for at, title in enumerate(table.columns):
            book.put(sheet, 0, at, str(title), **HEADING)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, len(part), max(len(widths) - 1, 0))
        for start in range(0, len(part), _BATCH):
            report((first + start) / len(table), "Writing the file")
            columns = [values.tolist() for _, values in part.iloc[start : start + _BATCH].items()]
            for row, values in enumerate(zip(*columns, strict=True), start + 1):
                for at, value in enumerate(values):
                    if at in dated:
                        _put_date(book, sheet, row, at, value)
                    else:
                        book.put(sheet, row, at, value)


def _put_date(book: Workbook, sheet: Any, row: int, column: int, text: object) -> None:
    day = _as_date(text)
    if isinstance(text, str) and isinstance(day, date) and len(text) == len("2025-01"):
        book.put(sheet, row, column, day, num_format=MONTH)
    else:
        book.put(sheet, row, column, day)


def _width(title: str, cells: Iterable[str], least: int) -> float:
    return min(max(len(title) + 4, least, *(1.15 * len(cell) + 2 for cell in cells)), _WIDEST)


def column_widths(columns: Sequence[Column]) -> list[float]:
    """A column's second lines stand in one more beside it."""
    widths = []
    for column in columns:
        widths.append(_width(column.title, column.head(_SAMPLE).words(), 13))
        if any(column.details):
            widths.append(_width(_details_title(column), column.details[:_SAMPLE], 13))
    return widths


def _details_title(column: Column) -> str:
    return f"{column.title}: detail"


def write_columns(book: Workbook, sheet: Any, top: int, columns: Sequence[Column]) -> int:
    """A table as it is shown, with its headings frozen. Returns the row after it."""
    spread: list[Column] = []
    for column in columns:
        spread.append(column)
        if any(column.details):
            spread.append(Column.of_text(_details_title(column), column.details))
    headings: list[list[object]] = [[column.title for column in spread]]
    if any(column.group for column in spread):
        groups = [column.group for column in spread]
        headings.insert(
            0, [g if g != was else "" for g, was in zip(groups, ["", *groups], strict=False)]
        )
    if any(column.period for column in spread):
        for name, end in (("From", "start"), ("To", "end")):
            days = [column.period and getattr(column.period, end) for column in spread]
            headings.append([days[0] or name, *days[1:]])
    widths = column_widths(columns)
    for row, cells in enumerate(headings, top):
        fit_row(sheet, row, cells, widths)
        for at, (column, cell) in enumerate(zip(spread, cells, strict=True)):
            look = HEADING | {"bottom": int(cells is headings[-1])}
            book.put(
                sheet,
                row,
                at,
                cell,
                **look
                | ({"align": "right"} if column.is_numeric else {"align": "left", "indent": 1}),
            )
    sheet.freeze_panes(first := top + len(headings), 0)
    sheet.repeat_rows(top, first - 1)
    cells_by_column = [list(_cells(column)) for column in spread]
    for row, looks in enumerate(zip(*cells_by_column, strict=True), first):
        fit_row(sheet, row, (value for value, _ in looks), widths)
        for at, (value, own) in enumerate(looks):
            book.put(sheet, row, at, value, **own)
    return first + (len(spread[0].values) if spread else 0)


def _cells(column: Column) -> Iterator[tuple[object, dict[str, object]]]:
    """A hidden count has only its words, such as "<5". An arrow is part of a number's format."""
    if not column.is_numeric:
        for value, words in zip(column.values, column.words(), strict=True):
            yield (
                value if isinstance(value, date) else words,
                {**WRAPPED, "align": "left", "indent": 1},
            )
        return
    for at, value in enumerate(column.values.tolist()):
        pattern = "#,##0" if value % 1 == 0 else "#,##0.0##"
        if isinstance(column.write, Written):
            pattern = column.write.in_excel
        move = column.moves[at] if len(column.moves) else 0
        look: dict[str, object] = {"num_format": pattern, "align": "right", "valign": "top"}
        if move:
            look |= {"bold": True, "font_color": resolve("rise" if move > 0 else "fall", False)}
        if len(column.suffixes) and column.suffixes[at]:
            parts = pattern.split(";")
            look["num_format"] = ";".join(f'{part}"{column.suffixes[at]}"' for part in parts)
        yield value if math.isfinite(value) else column.write(value), look
