"""JSON that holds a table: a list of records, a portal's answer, or Socrata's rows."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..basics.errors import InputError
from .delimited import distinct_names
from .limits import Allowance

_DEEPEST = 4  # levels that are searched for the records, or spread into columns
_WRAPPERS = ("attributes", "properties", "fields", "record", "_source")  # hold a record's own keys
_SHAPES = re.compile(rb'"type"\s*:\s*"(Feature(Collection)?|Topology)"|"geometryType"\s*:')
_ONLY_A_SHAPE = re.compile(rb'\{\s*"type"\s*:\s*"(Multi)?(Polygon|LineString|Point)"')

Record = dict[str, Any]


class NoRecordsError(InputError):
    """It is JSON, but of something else, such as a download's description."""


def holds_shapes(content: bytes) -> bool:
    """Tell GeoJSON and its kin, which GDAL reads, from plain records."""
    start = content[:4096].removeprefix(b"\xef\xbb\xbf").lstrip()
    return start.startswith(b"{") and bool(_ONLY_A_SHAPE.match(start) or _SHAPES.search(content))


def read_records(
    content: bytes, name: str, encoding: str | None, allowance: Allowance
) -> pd.DataFrame:
    """Read every value as text. Nested keys become columns such as `location.latitude`."""
    document = _parsed(content, name, encoding)
    records = _socrata_rows(document, name) or _under_header(document)
    records = records or max(_lists_of_records(document, _DEEPEST), key=len, default=[])
    if not records:
        raise NoRecordsError(f"{name} is JSON, but holds no list of records.")
    allowance.spend(rows=len(records))
    table = pd.DataFrame([dict(_cells(record, "", _DEEPEST)) for record in records], dtype="str")
    return table.set_axis(distinct_names(list(table.columns)), axis=1).fillna("")


def _parsed(content: bytes, name: str, encoding: str | None) -> Any:
    """One document, or else one on each line. Numbers stay as they are written."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
    try:
        text = content.decode(encoding or json.detect_encoding(content)).strip("\ufeff \t\r\n")
        first, end = decoder.raw_decode(text)
        if end == len(text):
            return first
        return [first, *map(decoder.decode, re.findall(r"\S[^\r\n]*", text[end:]))]
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"{name} cannot be read as {encoding or 'UTF-8'}: {error}.",
            advice="Name its encoding (--encoding, or `encoding`).",
            field="encoding",
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON, and may be cut short: {error}.") from None


def _socrata_rows(document: Any, name: str) -> list[Record]:
    """Rows of values under a list of columns. The portal's own columns start with a colon."""
    try:
        columns, rows = document["meta"]["view"]["columns"], document["data"]
        titles = distinct_names([column.get("name") or column["fieldName"] for column in columns])
    except (KeyError, TypeError, AttributeError):
        return []
    records = []
    for number, row in enumerate(rows if isinstance(rows, list) else (), 1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise InputError(f"Row {number} of {name} does not hold {len(columns)} values.")
        record = {}
        for title, column, value in zip(titles, columns, row, strict=True):
            parts = column.get("subColumnTypes")
            if isinstance(value, list) and isinstance(parts, list):
                value = dict(zip(map(str, parts), value, strict=False))
            if not str(column.get("fieldName")).startswith(":"):
                record[title] = value
        records.append(record)
    return records


def _under_header(document: Any) -> list[Record]:
    """Rows of values, with their header as the first row or under `columns` or `fields`."""
    header = rows = None
    if isinstance(document, list) and document:
        header, *rows = document
    elif isinstance(document, dict):
        header = document.get("columns") or document.get("fields")
        rows = document.get("data") or document.get("rows") or document.get("records")
    if not (isinstance(header, list) and isinstance(rows, list)):
        return []
    if not all(isinstance(row, list) and len(row) == len(header) for row in rows):
        return []
    names = [
        entry.get("name", entry.get("id")) if isinstance(entry, dict) else entry for entry in header
    ]
    titles = distinct_names(list(map(str, names)))
    return [dict(zip(titles, row, strict=True)) for row in rows]


def _lists_of_records(value: Any, depth: int) -> Iterator[list[Record]]:
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        yield value
    elif isinstance(value, dict) and depth:
        for key, inner in value.items():
            if key not in ("fields", "columns"):  # these describe the records
                yield from _lists_of_records(inner, depth - 1)


def _cells(record: Record, prefix: str, depth: int) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            inner = prefix if key in _WRAPPERS else f"{prefix}{key}."
            yield from _cells(value, inner, depth - 1)
        elif value is not None:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield _whole_letters(prefix + key), _whole_letters(text.strip())


def _whole_letters(text: str) -> str:
    """JSON can spell half of a letter, which UTF-8 cannot hold."""
    return text if text.isascii() else text.encode(errors="replace").decode()
