"""A path (file, glob, folder or zip) as one table."""

import gzip
import io
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import translate
from pathlib import Path, PurePosixPath
from typing import IO, cast

import geopandas as gpd
import numpy as np
import pandas as pd

from ..basics.arrays import Bools
from ..basics.errors import InputError, concerning
from ..basics.labels import composed
from ..spec import Patterns, Source, matching_paths
from .bundles import Named, without_companions, without_copies
from .columns import find_column, titles
from .delimited import MISSHAPEN, Keep, read_delimited
from .formats import PARQUET, WORKBOOK, read_parquet, sheets_as_text
from .json_records import NoRecordsError, holds_shapes, read_records
from .limits import MOST_JSON_BYTES, Allowance, check_whole
from .places import gives_places
from .text import text_blocks
from .values import as_text
from .vectors import GEODATABASE_PART, VECTOR, names_file, read_vector, refuse_references

TEXT = (".csv", ".tsv", ".txt", ".gz", ".jsonl", ".ndjson")
ARCHIVE = (".zip", ".kmz")
_JSON = (".json", ".geojson")
_TABLES = TEXT + VECTOR + WORKBOOK + PARQUET
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how archives and workbooks start
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    UnicodeError,
)


def read_table(source: Source, notes: list[str], keep: Keep | None = None) -> pd.DataFrame:
    """Read and stack every file of a source. Vector files give a GeoDataFrame.

    `keep` picks the columns worth the memory. The others may be left out.
    """
    paths = matching_paths(source.path)
    if not paths:
        raise InputError(f"There is no file {source.path}.")
    reader = _Reader(source, notes, keep, Allowance(source.path.name))
    try:
        with concerning(source.file_name):
            tables = [table for path in paths for table in reader.tables_in(path, path.name)]
    except _DAMAGE as error:
        raise InputError(f"{source.path.name} cannot be read: {error}.") from None
    if not tables:
        raise InputError(f"{source.path.name} holds no table: no {', '.join(_TABLES)} file.")
    tables = without_copies(tables, notes)
    kept = without_companions(tables, notes)
    (first_name, first), *others = kept
    frames = [first]
    for name, table in others:
        if sorted(map(str.casefold, titles(table))) != sorted(map(str.casefold, titles(first))):
            raise InputError(
                f"{name} and {first_name} have different columns, so they are not one table. "
                "Read them apart, or name the files you want with a pattern, such as '*-2024.csv'."
            )
        if isinstance(table, gpd.GeoDataFrame) != isinstance(first, gpd.GeoDataFrame):
            raise InputError(f"Only one of {name} and {first_name} has shapes. Read them apart.")
        table = table.rename(columns={c: find_column(first, c, name) for c in titles(table)})
        is_placed = isinstance(table, gpd.GeoDataFrame) and table.crs and first.crs
        frames.append(table.to_crs(first.crs) if is_placed else table)
    whole = pd.concat(frames, ignore_index=True) if others else first
    whole.attrs["rows_by_file"] = [len(frame) for frame in frames]
    whole.attrs["read"] = [name for name, _ in kept]
    whole.attrs["skipped"] = [name for name, _ in tables if name not in whole.attrs["read"]]
    return whole


def series_of(name: str) -> str:
    """What the names of successive files share: `2015-01-street.csv` is of `#-#-street.csv`."""
    return re.sub(r"\d+", "#", PurePosixPath(name).name)


def data_files(path: Path) -> list[Path]:
    """The file itself, or those of a glob or a folder, in the order in which they are read."""
    found = []
    for match in matching_paths(path):
        if match.is_dir() and not _is_geodatabase(match):
            found += _data_files_in(match)
        else:
            found.append(match)
    return found


def files_behind(path: Path) -> list[Path]:
    """Every file that reading a path would open, with the parts of shapefiles and the like."""
    found = data_files(path)
    shapefiles = [path for path in found if path.suffix.lower() == ".shp"]
    endings = [*_SHAPEFILE_PARTS, *map(str.upper, _SHAPEFILE_PARTS)]
    parts = [shapefile.with_suffix(ending) for shapefile in shapefiles for ending in endings]
    parts += [
        part for folder in found if folder.is_dir() for part in sorted(folder.glob("*.gdbtab*"))
    ]
    return [file for file in (*found, *parts) if file.exists() and not file.is_dir()]


def _is_geodatabase(path: Path) -> bool:
    return path.suffix.lower() == ".gdb" and path.is_dir()


def _data_files_in(folder: Path) -> list[Path]:
    return [
        child
        for child in sorted(folder.rglob("*"))
        if (child.is_file() or _is_geodatabase(child))
        and _is_data(child.relative_to(folder).as_posix(), ARCHIVE)
    ]


def misshapen_rows(table: pd.DataFrame) -> Bools:
    """Mark the rows that had more fields than the header."""
    if MISSHAPEN not in table:
        return np.zeros(len(table), bool)
    return np.asarray(table[MISSHAPEN].to_numpy(dtype=bool, na_value=False))


def matches(table: pd.DataFrame, patterns: Patterns, name: str, *, every: bool = True) -> Bools:
    """Mark rows that match one of the patterns in every named column (or in any of them)."""
    result = np.full(len(table), every)
    for column, globs in patterns.items():
        codes, values = pd.factorize(table[find_column(table, column, name)], use_na_sentinel=False)
        rules = [re.compile(translate(composed(glob)), re.IGNORECASE) for glob in globs]
        texts = map(composed, as_text(pd.Series(values)))
        hits = np.array([any(rule.match(text) for rule in rules) for text in texts], bool)
        result = result & hits[codes] if every else result | hits[codes]
    return result


@dataclass
class _Reader:
    source: Source
    notes: list[str]
    keep: Keep | None
    allowance: Allowance

    def tables_in(self, path: Path, name: str) -> Iterator[Named]:
        suffix = path.suffix.lower()
        self.allowance.spend(files=1)
        if path.is_dir() and not _is_geodatabase(path):
            for child in _data_files_in(path):
                yield from self.tables_in(child, child.name)
        elif suffix in ARCHIVE:
            with zipfile.ZipFile(path) as archive:
                yield from self._members(archive)
        elif suffix in _JSON and (content := _unless_shapes(path, name)) is not None:
            yield from self._records(content, name)
        elif suffix in VECTOR:
            yield name, read_vector(path, name, self.source, self.allowance, self.notes)
        elif suffix in PARQUET:
            yield name, read_parquet(path, name, self.keep, self.allowance)
        elif suffix in WORKBOOK and not _is_tabbed_text(path):
            yield name, self._sheet(path, name)
        else:
            with path.open("rb") as file:
                yield from self._text(file, name)

    def _members(self, archive: zipfile.ZipFile) -> Iterator[Named]:
        sizes: Counter[str] = Counter()
        for entry in archive.infolist():  # a geodatabase is a folder, and counts as one member
            sizes[re.sub(r"(?i)(?<=\.gdb)/.*", "", entry.filename)] += entry.file_size
        members = sorted(filter(_is_data, sizes))
        members = [member for member in members if names_file(self.source.layer, member)] or members
        unpacked = sum(sizes[member] for member in members)
        Allowance(self.allowance.name).spend(size=unpacked, files=len(members))
        for member in members:
            if member.lower().endswith(TEXT):
                with archive.open(member) as file:
                    yield from self._text(file, member)
                continue
            with tempfile.TemporaryDirectory() as folder:
                yield from self.tables_in(_unpacked(archive, member, Path(folder)), member)

    def _text(self, file: IO[bytes], name: str) -> Iterator[Named]:
        if (
            re.fullmatch(r"(?i)(read ?me|licen[cs]e).*", PurePosixPath(name).name)
            and name != self.source.path.name
        ):
            return
        start = file.read(4)
        file.seek(0)
        if start in _BINARY:
            raise InputError(
                f"{name} is a workbook or an archive, not text. End its name in .xlsx or .zip."
            )
        file = cast(IO[bytes], gzip.GzipFile(fileobj=file)) if start[:2] == b"\x1f\x8b" else file
        is_json = re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', file.read(200))
        file.seek(0)
        if is_json:
            yield from self._records(file.read(MOST_JSON_BYTES + 1), name)
        else:
            yield name, self._parsed(file, name, self.source.encoding)

    def _records(self, content: bytes, name: str) -> Iterator[Named]:
        check_whole(name, len(content), MOST_JSON_BYTES)
        self.allowance.spend(size=len(content))
        try:
            yield name, read_records(content, name, self.source.encoding, self.allowance)
        except NoRecordsError:
            if name == self.source.path.name:
                raise
            self.notes.append(f"Skipped {name}, which holds no records.")

    def _parsed(self, file: IO[bytes], name: str, encoding: str | None) -> pd.DataFrame:
        blocks = text_blocks(file, name, encoding, self.allowance, self.notes)
        return read_delimited(blocks, name, self.keep, self.allowance, self.notes)

    def _sheet(self, path: Path, name: str) -> pd.DataFrame:
        sheets, fault = {}, InputError(f"{name} is empty.")
        for title, text in sheets_as_text(path, name, self.source.layer):
            try:
                sheets[title] = self._parsed(io.BytesIO(text), f"{name} ({title})", "utf-8")
            except InputError as error:  # a cover sheet, unless it is the only one
                self.allowance.spend()
                fault = error
        likely = [title for title, table in sheets.items() if gives_places(table)] or list(sheets)
        if not likely:
            raise fault
        if len(likely) > 1:
            raise InputError(
                f"{name} has several sheets: {', '.join(likely)}.",
                advice="Name one (--layer, or `layer`).",
                field="layer",
            )
        if not self.source.layer:
            self.notes.append(f"{name}: read the sheet '{likely[0]}'.")
        return sheets[likely[0]]


def _unless_shapes(path: Path, name: str) -> bytes | None:
    """The content of a JSON file, if it is not for GDAL to read."""
    check_whole(name, path.stat().st_size)
    content = path.read_bytes()
    refuse_references(content, name)
    return None if holds_shapes(content) else content


def _unpacked(archive: zipfile.ZipFile, member: str, folder: Path) -> Path:
    """Write a member out with its parts. A member's own name is never used as a path."""
    stem, dot, extension = member.lower().rpartition(".")
    whole = folder / f"part{dot}{extension}"
    endings = [dot + extension, *(_SHAPEFILE_PARTS if extension == "shp" else ())]
    targets = {stem + member: whole.with_suffix(member) for member in endings}
    if extension == "gdb":
        whole.mkdir()
        inner = (member.lower().removeprefix(f"{stem}.gdb/") for member in archive.namelist())
        parts = filter(GEODATABASE_PART.fullmatch, inner)
        targets = {f"{stem}.gdb/{part}": whole / part for part in parts}
    wanted = [member for member in archive.infolist() if member.filename.lower() in targets]
    check_whole(member, sum(member.file_size for member in wanted))
    for entry in wanted:
        with archive.open(entry) as packed, targets[entry.filename.lower()].open("wb") as copy:
            shutil.copyfileobj(packed, copy)
    return whole


def _is_data(name: str, also: tuple[str, ...] = ()) -> bool:
    parts = [part for part in PurePosixPath(name).parts if part != ".."]
    hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in parts)
    return not hidden and name.lower().endswith(_TABLES + also)


def _is_tabbed_text(path: Path) -> bool:
    """Some systems give tab-separated text the name of an old workbook."""
    with path.open("rb") as file:
        start = file.read(200)
    return path.suffix.lower() == ".xls" and not start.startswith(_BINARY) and b"\t" in start
