"""Delimited text, however it was saved: separator, title rows and blank rows."""

import csv
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from ..basics.errors import InputError
from .limits import Allowance

MISSHAPEN = "\0misshapen"  # the column that marks rows with more fields than the header
_SEPARATORS = ",;\t|"
_NUMBER = re.compile(r"[-+−]?\d*[.,]?\d+(?:[eE][-+]?\d+)?")
_OPEN_FIELD = re.compile(rb'(^|[,;\t|]) *"([^"]|"")*$')
_SAMPLE_LINES = 200
_AT_ONCE = 2  # blocks being parsed


SAMPLE_ROWS = 2000
Keep = Callable[[pd.DataFrame], list[str]]  # from a sample of a table's rows to the columns wanted


def read_delimited(
    blocks: Iterator[bytes], name: str, keep: Keep | None, allowance: Allowance, notes: list[str]
) -> pd.DataFrame:
    """Read every field as trimmed text. A file of bare numbers gets the columns 1, 2, …"""
    data = next(blocks, b"")
    lines = _whole_rows(data[:1_000_000].splitlines(keepends=True)[: 3 * _SAMPLE_LINES])
    sample = [line.decode(errors="ignore") for line in lines]
    _refuse_impostors("".join(sample).lstrip(), name)
    if _is_bare_numbers(sample):
        data = b"".join([data, *blocks])
        allowance.spend(rows=data.count(b"\n"))
        return _read_bare_numbers(data.decode(), name)

    separator, start, header = _find_header(sample, name)
    if any(line.strip(f"{separator} \r\n") for line in sample[:start]):
        notes.append(f"{name}: the header is on line {start + 1}; the lines above were skipped.")
    names, parts = distinct_names(header), list[pa.Table]()

    def parse(block: bytes) -> pa.Table:
        table = _read_rows(memoryview(block), separator, len(header), name)
        return _without_blanks(table.rename_columns([*names, MISSHAPEN]), header)

    def trimmed(table: pa.Table, wanted: list[str]) -> pa.Table:
        columns = [
            pc.utf8_trim_whitespace(table[column]).cast(pa.large_string()) for column in wanted
        ]
        return pa.table([*columns, table[MISSHAPEN]], [*wanted, MISSHAPEN])

    first, wanted = parse(data[sum(len(line) for line in lines[: start + 1]) :]), names
    if keep:
        spread = np.arange(0, len(first), max(1, len(first) // SAMPLE_ROWS))
        wanted = keep(trimmed(first.take(spread), names).to_pandas())
    parts.append(trimmed(first, wanted))
    allowance.spend(rows=len(first))

    def collect(leave: int) -> None:
        while len(waiting) > leave:
            parts.append(waiting.popleft().result())
            allowance.spend(rows=len(parts[-1]))

    waiting: deque[Future[pa.Table]] = deque()
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        for block in blocks:
            waiting.append(pool.submit(lambda raw: trimmed(parse(raw), wanted), block))
            collect(_AT_ONCE)
        collect(0)
    return pa.concat_tables(parts).to_pandas()


def _whole_rows(lines: list[bytes]) -> list[bytes]:
    """Join the lines of a quoted field, as of an address over its coordinates."""
    rows, at = list[bytes](), 0
    while at < len(lines) and len(rows) < _SAMPLE_LINES:
        end = at
        if lines[at].count(b'"') % 2 and _OPEN_FIELD.search(lines[at]):
            later = range(at + 1, min(at + 20, len(lines)))
            end = next((line for line in later if lines[line].count(b'"') % 2), at)
        rows.append(b"".join(lines[at : end + 1]))
        at = end + 1
    return rows


def _without_blanks(table: pa.Table, header: list[str]) -> pa.Table:
    """Drop empty rows, and the header where files joined end to end repeat it."""
    for wanted in ([""] * len(header), header):
        rows = np.flatnonzero(~table[MISSHAPEN].to_numpy())
        for column, text in zip(table.columns, wanted, strict=False):
            if len(rows):
                cells = column if len(rows) == len(table) else column.take(rows)
                rows = rows[pc.equal(pc.utf8_trim_whitespace(cells), text).to_numpy()]
        if len(rows):
            table = table.take(np.delete(np.arange(len(table)), rows))
    return table


def _refuse_impostors(start: str, name: str) -> None:
    if not start:
        raise InputError(f"{name} is empty.")
    if start.startswith("version https://git-lfs"):
        raise InputError(
            f"{name} is a Git LFS pointer, not the data.", advice="Run `git lfs pull`."
        )
    if re.match(r"<(!doctype|html|head|body)", start, re.IGNORECASE):
        raise InputError(f"{name} is a web page, not a table. Download the data file itself.")
    if "\0" in start:
        raise InputError(f"{name} is not a text table: it holds binary data.")


def _bare_fields(line: str) -> list[str]:
    line = line.partition("#")[0].replace('"', " ").strip(" \t\r\n,;\xa0")
    spaced = re.split(r",?[\s;|]+", line) if line else []
    return spaced if len(spaced) != 1 and "." not in line else re.findall(r"[^\s;,|]+", line)


def _is_bare_numbers(sample: list[str]) -> bool:
    """Tell whether no line could be a header: at most a title stands above the first numbers."""
    rows = [(line, fields) for line in sample if (fields := _bare_fields(line))]
    for index, (_, fields) in enumerate(rows[:6]):
        if len(fields) > 1 and all(_NUMBER.fullmatch(cell) for cell in fields):
            return not any(
                re.search(r"\w.*[,;\t|].*\w", line) or len(above) == len(fields)
                for line, above in rows[:index]
            )
    return False


def _read_bare_numbers(text: str, name: str) -> pd.DataFrame:
    rows: list[list[str]] = []
    for number, line in enumerate(text.splitlines(), 1):
        fields = _bare_fields(line)
        if not fields or not (rows or all(_NUMBER.fullmatch(cell) for cell in fields)):
            continue
        if rows and len(fields) != len(rows[0]):
            raise InputError(
                f"Line {number} of {name} should hold {len(rows[0])} numbers, as the lines above "
                f"do, but it reads '{line.strip()[:80]}'."
            )
        rows.append(fields)
    return pd.DataFrame(rows, columns=[str(i + 1) for i in range(len(rows[0]))], dtype="str")


def _split(line: str, separator: str) -> list[str]:
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        fields = line.split(separator)
    return [cell.strip() for cell in fields]


def _find_header(sample: list[str], name: str) -> tuple[str, int, list[str]]:
    """Take the separator and header line that most of the following lines agree with."""
    best: tuple[tuple[int, int], str, int, list[str]] | None = None
    for separator in _SEPARATORS + " ":
        if separator == " " and best:
            break
        rows = [_split(line.strip() if separator == " " else line, separator) for line in sample]
        widths = Counter(len(row) for row in rows if any(row))
        if not widths:
            continue
        usual = max(widths, key=lambda width: (width > 1, widths[width], width))
        filled = [sum(map(bool, row)) for row in rows]
        for index, row in enumerate(rows[:30]):
            is_full = filled[index] >= max(2, 0.6 * max(filled)) and len(row) >= usual - 1
            if is_full and not sample[index].startswith("# "):
                score = (widths[usual], len(row))
                if not best or score > best[0]:
                    best = (score, separator, index, row)
                break
    if not best:
        raise InputError(
            f"{name} does not look like a table: no header with two or more columns was found. "
            f"Its first line reads '{sample[0].strip()[:80]}'."
        )
    return best[1:]


def _read_rows(body: memoryview, separator: str, width: int, name: str) -> pa.Table:
    """Parse with Arrow; a file with ragged rows takes the slow road, which keeps row order."""
    names = [str(i) for i in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(body) + 1),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        if not any(_swallowed_rows(column, separator, width) for column in table.columns):
            return pa.table([*table.columns, pa.repeat(False, len(table))], [*names, MISSHAPEN])
    except pa.ArrowInvalid:
        pass
    lines = [line.decode() for line in bytes(body).splitlines(keepends=True)]
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise InputError(f"{name} breaks off near row {reader.line_num}: {error}.") from None
    rows = [row + [""] * (width - len(row)) for row in rows]
    columns = [pa.array([row[i] for row in rows], pa.string()) for i in range(width)]
    if any(_swallowed_rows(column, separator, width) for column in columns):
        raise InputError(f"{name} has a quotation mark that is never closed, which hides rows.")
    misshapen = pa.array([any(row[width:]) for row in rows], pa.bool_())
    return pa.table([*columns, misshapen], [*names, MISSHAPEN])


def _swallowed_rows(column: pa.Array, separator: str, width: int) -> bool:
    """Tell whether a field holds whole rows, as it does after a quotation mark left open."""
    if (pc.max(pc.binary_length(column)).as_py() or 0) < 2 * width:
        return False
    for value in column.filter(pc.match_substring(column, "\n")).to_pylist():
        for line in value.splitlines()[1:]:
            fields = line.split(separator)
            if len(fields) == width and sum(bool(_NUMBER.fullmatch(f)) for f in fields) >= 2:
                return True
    return False


def distinct_names(header: list[str]) -> list[str]:
    names: list[str] = []
    for index, title in enumerate(header, 1):
        title = " ".join(title.split()) or f"column {index}"
        while title in names:
            title += f" ({index})"
        names.append(title)
    return names
