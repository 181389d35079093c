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

DAY, MONTH, TIME = "d mmm yyyy", "mmm yyyy", "d mmm yyyy hh:mm"
HEADING = {"bold": True, "bg_color": "#eef1f5", "bottom": 1, "text_wrap": True, "valign": "top"}
WRAPPED = {"text_wrap": True, "valign": "top"}
HOW_MADE = "How this was made"

_LONGEST_TEXT, _LARGEST_WHOLE, _FIRST_YEAR, _TALLEST = 32_767, 10**15, 1900, 409  # that Excel holds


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
        fit_row(sheet, row, [text], [sum(widths)])
        sheet.merge_range(row, 0, row, len(widths) - 1, "", self.style(**WRAPPED))
        self.put(sheet, row, 0, text, **WRAPPED, **look)

    def how_made(self, lines: Iterable[tuple[str, object]]) -> None:
        sheet = self.sheet(HOW_MADE, widths := (24, 120))
        marking = [("Handling", self._marking)] if self._marking else []
        for row, (name, text) in enumerate([*marking, *lines]):
            fit_row(sheet, row, (name, text), widths)
            self.put(sheet, row, 0, name, bold=True, **WRAPPED)
            self.put(sheet, row, 1, text, align="left", **WRAPPED)


def fit_row(sheet: Any, row: int, cells: Iterable[object], widths: Iterable[float]) -> None:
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
