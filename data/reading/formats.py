"""Workbooks and Parquet."""

import csv
import io
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from ..basics.errors import InputError, unknown
from .delimited import SAMPLE_ROWS, Keep
from .limits import MOST_SHEET_CELLS, Allowance, check_whole
from .vectors import names_file

WORKBOOK = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PARQUET = (".parquet", ".geoparquet")


def sheets_as_text(path: Path, name: str, wanted: str | None) -> Iterator[tuple[str, bytes]]:
    """Each sheet as CSV, so that title rows and blanks are handled as they are in text."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_whole(name, sum(member.file_size for member in archive.infolist()))
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            if wanted and wanted not in book.sheet_names:
                if not names_file(wanted, name):
                    raise unknown("sheet", wanted, book.sheet_names, name, field="layer")
                wanted = None
            for title in [wanted] if wanted else book.sheet_names:
                sheet, text = book.get_sheet_by_name(title), io.StringIO()
                if sheet.height * sheet.width > MOST_SHEET_CELLS:
                    raise InputError(f"{name} has over {MOST_SHEET_CELLS:,} cells. Save it as CSV.")
                if sheet.height:
                    csv.writer(text).writerows(map(_cell, row) for row in sheet.iter_rows())
                    yield title, text.getvalue().encode()
    except CalamineError as error:
        raise InputError(f"{name} cannot be read as a workbook: {error}.") from None


def _cell(value: object) -> object:
    """A workbook holds times as fractions of a day, so midnight comes back as a bare date."""
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=5)).replace(microsecond=0)
    return datetime.combine(value, time()) if isinstance(value, date) else value


def read_parquet(path: Path, name: str, keep: Keep | None, allowance: Allowance) -> pd.DataFrame:
    try:
        with pq.ParquetFile(path) as file:
            about, names = file.metadata, file.schema_arrow.names
            size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            allowance.spend(rows=about.num_rows, size=size)
            if b"geo" in (about.metadata or {}):
                return _as_plain(gpd.read_parquet(path))
            wanted = names
            if keep and (first := next(file.iter_batches(SAMPLE_ROWS), None)) is not None:
                wanted = keep(first.to_pandas(ignore_metadata=True))
            return file.read(wanted).to_pandas(ignore_metadata=True)
    except InputError:
        raise
    except (pa.ArrowException, ValueError, KeyError) as error:
        raise InputError(f"{name} cannot be read as Parquet: {error}") from None


def _as_plain(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    layer = layer.reset_index(drop=True)
    return layer if layer.geometry.name == "geometry" else layer.rename_geometry("geometry")
