"""Excel workbooks: numbers are numbers, dates are dates, and text is never a formula."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import IO, Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from crimescape.data import InputError
from crimescape.data.export import as_xml_text
from crimescape.models.progress import report

from ..figures.colours import resolve
from ..figures.formats import Written
from ..figures.kinds import Column, Figure, Table

MOST_ROWS = 1_048_575  # of a sheet, under its header
DAY, MONTH, TIME = "d mmm yyyy", "mmm yyyy", "d mmm yyyy hh:mm"
HEADING = {"bold": True, "bg_color": "#eef1f5", "bottom": 1, "text_wrap": True, "valign": "top"}
WRAPPED = {"text_wrap": True, "valign": "top"}
HOW_MADE = "How this was made"

# The columns in which results write dates as ISO text. Any other that looks like dates is text.
_DATE_COLUMNS = {"date", "day", "end", "last", "reported", "start", "until"}
_ISO = re.compile(r"\d{4}-\d\d(-\d\d(T\d\d:\d\d:\d\d)?)?")
_LONGEST_TEXT, _LARGEST_WHOLE, _FIRST_YEAR, _TALLEST = 32_767, 10**15, 1900, 409  # that Excel holds
_BATCH, _SAMPLE, _WIDEST = 20_000, 200, 60


class Workbook:
    """Rows must be written from the top down, since each goes to the disk as the next begins."""

    def __init__(self, book: Any, marking: str) -> None:
        self._book, self._marking = book, marking
        self._formats: dict[tuple[tuple[str, object], ...], Any] = {}

    def sheet(self, name: str, widths: Sequence[float]) -> Any:
        sheet = self._book.add_worksheet(re.sub(r"[\[\]:*?/\\']", " ", name)[:31].strip())
        for at, width in enumerate(widths):
            sheet.set_column(at, at, width)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        # The font's name keeps a marking from being read as one of Excel's codes.
        marking = '&C&"-,Bold"' + self._marking.replace("&", "&&")
        sheet.set_header(marking)
        sheet.set_footer("&L&A&R&P / &N")
        return sheet

    def style(self, **look: object) -> Any:
        key = tuple(sorted(look.items()))
        if key not in self._formats:
            self._formats[key] = self._book.add_format(look)
        return self._formats[key]

    def put(self, sheet: Any, row: int, column: int, value: object, **look: object) -> None:
        """A missing value leaves the cell empty."""
        if isinstance(value, date) and value is not pd.NaT:
            if value.year < _FIRST_YEAR:
                value = value.isoformat()
            else:
                is_timed = isinstance(value, datetime) and value.time() != datetime.min.time()
                look = {"num_format": TIME if is_timed else DAY, **look}
                sheet.write_datetime(row, column, value, self.style(**look))
                return
        style = self.style(**look) if look else None
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value, style)
        elif isinstance(value, float) and math.isinf(value):
            sheet.write_string(row, column, str(value), style)
        elif value is None or value is pd.NA or value != value or value == "":
            sheet.write_blank(row, column, None, style)
        elif isinstance(value, float) or (isinstance(value, int) and abs(value) < _LARGEST_WHOLE):
            sheet.write_number(row, column, value, style)
        else:
            _put_text(sheet, row, column, str(value), style)

    def paragraph(
        self, sheet: Any, row: int, text: str, widths: Sequence[float], **look: object
    ) -> None:
        """Across the columns of these widths."""
        _fit_row(sheet, row, [text], [sum(widths)])
        sheet.merge_range(row, 0, row, len(widths) - 1, "", self.style(**WRAPPED))
        self.put(sheet, row, 0, text, **WRAPPED, **look)

    def how_made(self, lines: Iterable[tuple[str, object]]) -> None:
        sheet = self.sheet(HOW_MADE, widths := (24, 120))
        marking = [("Handling", self._marking)] if self._marking else []
        for row, (name, text) in enumerate([*marking, *lines]):
            _fit_row(sheet, row, (name, text), widths)
            self.put(sheet, row, 0, name, bold=True, **WRAPPED)
            self.put(sheet, row, 1, text, align="left", **WRAPPED)


def _fit_row(sheet: Any, row: int, cells: Iterable[object], widths: Iterable[float]) -> None:
    """Not every spreadsheet fits a row to its wrapped text, and none does a merged one."""
    texts = [
        (cell, width) for cell, width in zip(cells, widths, strict=True) if isinstance(cell, str)
    ]
    lines = max((math.ceil(1.15 * len(text) / (width + 2)) for text, width in texts), default=1)
    if lines > 1:
        sheet.set_row(row, min(15 * lines, _TALLEST))


def _put_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if len(text := as_xml_text(text)) > _LONGEST_TEXT:
        raise InputError(
            f"Row {row + 1:,} has a text of {len(text):,} letters, and Excel holds "
            f"{_LONGEST_TEXT:,}. Write a CSV instead."
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *filter(None, [style]))
    else:
        sheet.write_string(row, column, text, style)


@contextmanager
def workbook(file: Path | IO[bytes], marking: str = "", title: str = "") -> Iterator[Workbook]:
    is_small = not isinstance(file, Path)
    options = {"in_memory": is_small, "constant_memory": not is_small, "remove_timezone": True}
    book = xlsxwriter.Workbook(file, options | {"use_zip64": True})
    book.set_properties({"title": as_xml_text(title)[:255], "status": marking})
    try:
        yield Workbook(book, marking)
    finally:
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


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
    for row, cells in enumerate(headings, top):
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
    cells_by_column, widths = [list(_cells(column)) for column in spread], column_widths(columns)
    for row, looks in enumerate(zip(*cells_by_column, strict=True), first):
        _fit_row(sheet, row, (value for value, _ in looks), widths)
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
    values = column.values.tolist()
    if isinstance(column.write, Written):
        pattern = column.write.in_excel
    else:
        is_whole = all(value % 1 == 0 for value in values if math.isfinite(value))
        pattern = "#,##0" if is_whole else "#,##0.0##"
    for at, value in enumerate(values):
        move = column.moves[at] if len(column.moves) else 0
        look: dict[str, object] = {"num_format": pattern, "align": "right", "valign": "top"}
        if move:
            look |= {"bold": True, "font_color": resolve("rise" if move > 0 else "fall", False)}
        if len(column.suffixes) and column.suffixes[at]:
            parts = pattern.split(";")
            look["num_format"] = ";".join(f'{part}"{column.suffixes[at]}"' for part in parts)
        yield value if math.isfinite(value) else column.write(value), look
