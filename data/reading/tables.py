"""A path (file, glob, folder or zip) as one table."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from fnmatch import translate
from pathlib import Path, PurePosixPath

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from ..arrays import Bools
from ..errors import InputError, unknown
from ..spec import Patterns, Source, matching_paths
from .columns import find_column
from .delimited import MISSHAPEN, read_delimited
from .values import as_text

VECTOR = (".gpkg", ".geojson", ".json", ".shp")
TEXT = (".csv", ".tsv", ".txt", ".gz")


def read_table(source: Source, notes: list[str]) -> pd.DataFrame:
    """Read and stack every file of a source. Vector files give a GeoDataFrame."""
    paths = matching_paths(source.path)
    if not paths:
        raise InputError(f"There is no file {source.path}.")
    try:
        tables = [table for path in paths for table in _tables_in(path, source, notes)]
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"{source.path.name} cannot be read: {error}.") from None
    if not tables:
        raise InputError(f"{source.path.name} holds no {', '.join(TEXT + VECTOR)} file.")
    first_name, first = tables[0]
    frames = [first]
    for name, table in tables[1:]:
        if sorted(map(str.casefold, table)) != sorted(map(str.casefold, first)):
            raise InputError(
                f"{name} and {first_name} have different columns, so they are not one table. "
                "Name the files you want with a pattern, such as '*-street.csv'."
            )
        table = table.rename(columns={c: find_column(first, c, name) for c in table})
        is_placed = isinstance(table, gpd.GeoDataFrame) and table.crs and first.crs
        frames.append(table.to_crs(first.crs) if is_placed else table)
    return pd.concat(frames, ignore_index=True) if len(frames) > 1 else first


def misshapen_rows(table: pd.DataFrame) -> Bools:
    """Mark the rows that had more fields than the header."""
    rows: Bools = table[MISSHAPEN].to_numpy() if MISSHAPEN in table else np.zeros(len(table), bool)
    return rows


def matches(table: pd.DataFrame, patterns: Patterns, name: str, *, every: bool = True) -> Bools:
    """Mark rows that match one of the patterns in every named column (or in any of them)."""
    result = np.full(len(table), every)
    for column, globs in patterns.items():
        codes, values = pd.factorize(as_text(table[find_column(table, column, name)]))
        rules = [re.compile(translate(each), re.IGNORECASE) for each in globs]
        hits = np.array([any(rule.match(value) for rule in rules) for value in values], bool)
        result = result & hits[codes] if every else result | hits[codes]
    return result


def _tables_in(path: Path, source: Source, notes: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    suffix = path.suffix.lower()
    if path.is_dir():
        for child in sorted(path.rglob("*")):
            if child.is_file() and _is_data(child.relative_to(path).as_posix(), (".zip",)):
                yield from _tables_in(child, source, notes)
    elif suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            for member in sorted(filter(_is_data, archive.namelist())):
                if member.lower().endswith(VECTOR):
                    yield member, _read_vector(f"/vsizip/{path.resolve()}/{member}", source)
                else:
                    yield member, _read_text(archive.read(member), member, source, notes)
    elif suffix in VECTOR:
        yield path.name, _read_vector(str(path.resolve()), source)
    else:
        yield path.name, _read_text(path.read_bytes(), path.name, source, notes)


def _is_data(name: str, also: tuple[str, ...] = ()) -> bool:
    hidden = any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
    return not hidden and name.lower().endswith(TEXT + VECTOR + also)


def _read_text(raw: bytes, name: str, source: Source, notes: list[str]) -> pd.DataFrame:
    if raw.startswith(b"\x1f\x8b"):
        raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name} is a workbook or an archive, not text. Save it as CSV.")
    return read_delimited(raw, name, source.encoding, notes)


def _read_vector(location: str, source: Source) -> pd.DataFrame:
    name = Path(location).name
    try:
        layers = [str(row[0]) for row in pyogrio.list_layers(location)]
        if source.layer and source.layer not in layers:
            raise unknown("layer", source.layer, layers, name)
        if not source.layer and len(layers) > 1:
            raise InputError(
                f"{name} has several layers: {', '.join(layers)}. Name one (--layer, or `layer`)."
            )
        return pyogrio.read_dataframe(
            location, layer=source.layer, force_2d=True, datetime_as_string=True, on_invalid="fix"
        )
    except (DataSourceError, DataLayerError, UnicodeDecodeError):
        raise InputError(
            f"{name} cannot be read as a GeoPackage, GeoJSON or shapefile. It may be damaged, "
            "or a shapefile may lack its .shx and .dbf files."
        ) from None
