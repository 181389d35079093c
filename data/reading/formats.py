"""Workbooks, Parquet and vector files."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
from pyogrio.errors import CRSError, DataLayerError, DataSourceError
from python_calamine import CalamineError, CalamineWorkbook

from ..errors import InputError, unknown
from ..limits import MOST_SHEET_CELLS, Allowance, check_whole
from .delimited import Keep

# GDAL goes by content, and some of its formats name other files or addresses. Only these reach it.
_SIGNATURES = {
    ".gpkg": rb"SQLite format 3\0",
    ".shp": rb"\0\0\x27\x0a",
    ".kml": rb"(?s).{0,2000}<(\w+:)?kml\b",
    ".geojson": rb"(\xef\xbb\xbf)?\s*\{",
    ".json": rb"(\xef\xbb\xbf)?\s*\{",
}
_REFERENCES = re.compile(
    rb'(?i)<(OGR)?VRT|<OGRWFS|gdal_streamed_alg|"crs"\s*:\s*\{[^}]*"(link|url|href)"'
)
VECTOR = tuple(_SIGNATURES)
WORKBOOK = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PARQUET = (".parquet", ".geoparquet")


def sheets_as_text(path: Path, name: str, wanted: str | None) -> Iterator[tuple[str, bytes]]:
    """Each sheet as CSV, so that title rows and blanks are handled as they are in text."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_whole(name, sum(each.file_size for each in archive.infolist()))
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            if wanted and wanted not in book.sheet_names:
                raise unknown("sheet", wanted, book.sheet_names, name)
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
    return int(value) if isinstance(value, float) and value.is_integer() else value


def read_parquet(path: Path, name: str, keep: Keep | None, allowance: Allowance) -> pd.DataFrame:
    try:
        with pq.ParquetFile(path) as file:
            about, names = file.metadata, file.schema_arrow.names
            size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            allowance.spend(rows=about.num_rows, size=size)
            if b"geo" in (about.metadata or {}):
                return _as_plain(gpd.read_parquet(path))
            wanted = keep(pd.DataFrame(columns=names)) if keep else names
            return file.read(wanted).to_pandas(ignore_metadata=True)
    except InputError:
        raise
    except (pa.ArrowException, ValueError, KeyError) as error:
        raise InputError(f"{name} cannot be read as Parquet: {error}") from None


def _as_plain(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    layer = layer.reset_index(drop=True)
    return layer if layer.geometry.name == "geometry" else layer.rename_geometry("geometry")


def read_vector(path: Path, name: str, layer: str | None, allowance: Allowance) -> pd.DataFrame:
    suffix = path.suffix.lower()
    check_whole(name, path.stat().st_size)
    with path.open("rb") as file:
        content = file.read(4096 if suffix in (".gpkg", ".shp") else -1)
    if _REFERENCES.search(content):
        raise InputError(f"{name} refers to other files or addresses, which are never followed.")
    if re.match(rb"(\xef\xbb\xbf)?\s*\[", content):
        raise InputError(f"{name} is a list of records, not GeoJSON. Download CSV or GeoJSON.")
    is_genuine, location = re.match(_SIGNATURES[suffix], content), str(path.resolve())
    del content
    try:
        layers = [str(row[0]) for row in pyogrio.list_layers(location)] if is_genuine else []
        if layer and layers and layer not in layers:
            raise unknown("layer", layer, layers, name)
        if not layer and len(layers) > 1 and suffix != ".kml":  # whose layers are mere folders
            raise InputError(
                f"{name} has several layers: {', '.join(layers)}. Name one (--layer, or `layer`)."
            )
        tables = []
        for each in [layer] if layer and layers else layers:
            allowance.spend(rows=max(0, pyogrio.read_info(location, layer=each)["features"]))
            options = {"force_2d": True, "datetime_as_string": True, "on_invalid": "fix"}
            tables.append(pyogrio.read_dataframe(location, layer=each, **options))
        if tables:
            return pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]
    except (DataSourceError, DataLayerError, CRSError, UnicodeDecodeError):
        pass
    raise InputError(
        f"{name} cannot be read as a GeoPackage, GeoJSON, KML or shapefile. It may be damaged, "
        "or a shapefile may lack its .shx and .dbf files."
    )
