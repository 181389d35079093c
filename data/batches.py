"""Long tables are written some rows at a time, so that memory stays low and Cancel is heard."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import pandas as pd

from . import export
from .basics.arrays import Array

Report = Callable[[float, str], None]  # takes the share that is done, and may cancel the work

_CSV_ROWS, _SHAPE_ROWS = 100_000, 20_000
_TAIL = 32  # bytes, which hold the end of a GeoJSON file's list of features


def _batches(table: pd.DataFrame, size: int, report: Report) -> Iterator[slice]:
    """Even slices of at most `size` rows. An empty table has one."""
    parts = max(1, -(-len(table) // size))
    for start, stop in pairwise(len(table) * part // parts for part in range(parts + 1)):
        report(start / max(len(table), 1), "Writing the file")
        yield slice(start, stop)


@contextmanager
def _part_of(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder) / f"part{path.suffix}"


def write_csv(path: Path, table: pd.DataFrame, report: Report) -> None:
    with _part_of(path) as part, path.open("wb") as whole:
        for rows in _batches(table, _CSV_ROWS, report):
            export.write_csv(part, table.iloc[rows])
            with part.open("rb") as file:
                if rows.start:
                    file.readline()  # the header again
                shutil.copyfileobj(file, whole)


def write_shapes(
    path: Path,
    table: pd.DataFrame,
    shapes_of: Callable[[slice], Array],
    crs: str,
    about: Mapping[str, str],
    report: Report,
) -> None:
    """A GeoPackage or GeoJSON. `shapes_of` gives the geometry of some rows."""
    for rows in _batches(table, _SHAPE_ROWS, report):
        some, shapes = table.iloc[rows].reset_index(drop=True), shapes_of(rows)
        if not rows.start:
            export.write_shapes(path, some, shapes, crs, about)
        elif path.suffix.lower() == ".gpkg":
            gpd.GeoDataFrame(some, geometry=shapes, crs=crs).to_file(path, driver="GPKG", mode="a")
        else:
            with _part_of(path) as part:
                export.write_shapes(part, some, shapes, crs, {})
                _append_features(path, part)


def _append_features(path: Path, part: Path) -> None:
    """GDAL would read the whole of a GeoJSON file to append to it, so features are spliced in.

    In what it writes, the features are the first list and the last member.
    """
    features = part.read_bytes().partition(b"[")[2].lstrip()
    with path.open("r+b") as whole:
        start = whole.seek(-_TAIL, os.SEEK_END)
        whole.seek(start + len(whole.read().rpartition(b"]")[0].rstrip()))
        whole.write(b",\n" + features)
