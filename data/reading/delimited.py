"""Delimited text, however it was saved: encoding, separator, title rows and blank rows."""

import codecs
import csv
import re
from collections import Counter

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from ..errors import InputError

MISSHAPEN = "\0misshapen"  # the column that marks rows with more fields than the header
_SEPARATORS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+−]?\d*[.,]?\d+(?:[eE][-+]?\d+)?")
_SAMPLE_LINES = 200


def read_delimited(raw: bytes, name: str, encoding: str | None, notes: list[str]) -> pd.DataFrame:
    """Read every field as trimmed text. A file of bare numbers gets the columns 1, 2, …"""
    data = _as_utf8(raw, name, encoding, notes)
    lines = data[:1_000_000].splitlines(keepends=True)[:_SAMPLE_LINES]
    sample = [line.decode(errors="ignore") for line in lines]
    _refuse_impostors("".join(sample).lstrip(), name)
    if _is_bare_numbers(sample):
        return _read_bare_numbers(data.decode(), name)

    separator, start, header = _find_header(sample, name)
    if any(line.strip(f"{separator} \r\n") for line in sample[:start]):
        notes.append(f"{name}: the header is on line {start + 1}; the lines above were skipped.")
    body = memoryview(data)[sum(len(line) for line in lines[: start + 1]) :]
    table = _read_rows(body, separator, len(header), name)
    frame = table.rename_columns([*_distinct(header), MISSHAPEN]).to_pandas()
    is_blank = ~frame[MISSHAPEN]
    is_header = ~frame[MISSHAPEN]  # files joined end to end repeat it
    for column, title in zip(frame.columns, header, strict=False):
        is_blank &= frame[column] == ""
        is_header &= frame[column] == title
    dropped = is_blank | is_header
    return frame[~dropped].reset_index(drop=True) if dropped.any() else frame


def _as_utf8(raw: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    encoding = next((each for mark, each in _MARKS if raw.startswith(mark)), encoding)
    if not encoding and raw[:200].count(0) > len(raw[:200]) / 3:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[0:200:2].count(0) else "utf-16-be"
    if encoding:
        try:
            raw = raw.decode(encoding).encode()
        except (LookupError, UnicodeError) as error:
            raise InputError(f"{name} cannot be read as {encoding}: {error}.") from None
    elif not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError:
            raw = _decode_legacy(raw, name, notes).encode()
    # A few NULs are padding from a database; many mean that this is no text at all.
    return raw.rstrip(b"\x1a").replace(b"\0", b"") if raw.count(0) < len(raw) / 50 else raw


def _decode_legacy(raw: bytes, name: str, notes: list[str]) -> str:
    """Read stray bytes as Windows-1252, unless they look like another script's code page."""
    text = raw.decode(errors="surrogateescape")
    strays = re.findall("[\udc80-\udcff]+", text[:2_000_000])
    runs = re.findall(rb"[\x80-\xff]+", raw[:2_000_000])
    # Accented letters stand alone among plain ones; other scripts fill whole words.
    foreign = [run for run in runs if len(run) > 2 or 0x81 <= run[0] <= 0x83]
    is_dense = sum(map(len, foreign)) > sum(map(len, runs)) / 2
    fix = "name its encoding with --encoding, or `encoding` in the study file"
    if is_dense and len(strays) >= len(runs) / 2 and b"\0" not in raw[:1000]:
        raise InputError(
            f"{name} is neither UTF-8 nor Western European text. Save it as UTF-8, or {fix}: "
            "for example cp1251, gbk, cp932 or cp949."
        )
    notes.append(
        f"{name} has bytes that are not UTF-8, read as Windows-1252. If letters look wrong, {fix}."
    )
    if len(strays) > 0.9 * len(runs):
        return raw.decode("cp1252", errors="replace")
    return text.translate(
        {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
    )


def _refuse_impostors(start: str, name: str) -> None:
    if not start:
        raise InputError(f"{name} is empty.")
    if start.startswith("version https://git-lfs"):
        raise InputError(f"{name} is a Git LFS pointer, not the data. Run `git lfs pull`.")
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
        if len(fields) > 1 and all(_NUMBER.fullmatch(each) for each in fields):
            return not any(
                re.search(r"\w.*[,;\t|].*\w", line) or len(above) == len(fields)
                for line, above in rows[:index]
            )
    return False


def _read_bare_numbers(text: str, name: str) -> pd.DataFrame:
    rows: list[list[str]] = []
    for number, line in enumerate(text.splitlines(), 1):
        fields = _bare_fields(line)
        if not fields or not (rows or all(_NUMBER.fullmatch(each) for each in fields)):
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
    return [each.strip() for each in fields]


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
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        columns = [pc.utf8_trim_whitespace(column) for column in table.columns]
        if not any(_swallowed_rows(column, separator, width) for column in columns):
            return pa.table([*columns, pa.repeat(False, len(table))], [*names, MISSHAPEN])
    except pa.ArrowInvalid:
        pass
    lines = [line.decode() for line in bytes(body).splitlines(keepends=True)]
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = [[each.strip() for each in row] for row in reader]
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


def _distinct(header: list[str]) -> list[str]:
    names: list[str] = []
    for index, title in enumerate(header, 1):
        title = " ".join(title.split()) or f"column {index}"
        names.append(f"{title} ({index})" if title in names else title)
    return names
