"""Vector files, which GDAL reads."""

import re
from pathlib import Path, PurePosixPath

import pandas as pd
import pyogrio
from pyogrio.errors import CRSError, DataLayerError, DataSourceError

from ..basics.errors import InputError, unknown
from ..spec import Reading
from .limits import Allowance, check_whole
from .text import is_another_script

# GDAL goes by content, and some of its formats name other files or addresses. Only these reach it.
_SIGNATURES = {
    ".gpkg": rb"SQLite format 3\0",
    ".shp": rb"\0\0\x27\x0a",
    ".kml": rb"(?s).{0,2000}<(\w+:)?kml\b",
    ".geojson": rb"(\xef\xbb\xbf)?\s*\{",
    ".json": rb"(\xef\xbb\xbf)?\s*\{",
    ".gdb": rb"[\x03\x04]\0\0\0",
}
_REFERENCES = re.compile(
    rb'(?i)<(OGR)?VRT|<OGRWFS|gdal_streamed_alg|"crs"\s*:\s*\{[^}]*"(link|url|href)"'
)
VECTOR = tuple(_SIGNATURES)
GEODATABASE_PART = re.compile(r"a[0-9a-f]{8}\.(gdbtable|gdbtablx|gdbindexes)")
_CATALOGUE = "a00000001.gdbtable"
_NO_CODE_PAGE = (0, 0x57)  # in a .dbf's header: none, or whichever the writer's Windows had


def names_file(layer: str | None, name: str) -> bool:
    """Tell whether what was given as a layer is the name of this file."""
    path = PurePosixPath(name.casefold())
    return layer is not None and layer.casefold() in (str(path), path.name, path.stem)


def refuse_references(content: bytes, name: str) -> None:
    if _REFERENCES.search(content):
        raise InputError(f"{name} refers to other files or addresses, which are never followed.")


def read_vector(
    path: Path, name: str, source: Reading, allowance: Allowance, notes: list[str]
) -> pd.DataFrame:
    suffix, location = path.suffix.lower(), str(path.resolve())
    try:
        layers = _chosen_layers(location, name, source.layer) if _is_genuine(path, name) else []
        encoding = _shapefile_encoding(path, name, source, notes) if suffix == ".shp" else None
        tables = []
        for layer in layers:
            allowance.spend(rows=max(0, pyogrio.read_info(location, layer=layer)["features"]))
            options = {"force_2d": True, "datetime_as_string": True, "on_invalid": "fix"}
            tables.append(
                pyogrio.read_dataframe(location, layer=layer, encoding=encoding, **options)
            )
        if suffix in (".json", ".geojson") and len(tables) == 1:
            _check_none_skipped(path, name, len(tables[0]))
        if tables:
            return pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]
    except (DataSourceError, DataLayerError, CRSError, UnicodeDecodeError):
        pass
    if suffix == ".gdb":
        raise InputError(
            f"{name} cannot be read as a file geodatabase. It may be damaged, or compressed by "
            "ArcGIS. Export its layer as a GeoPackage or as CSV."
        )
    raise InputError(
        f"{name} cannot be read as a GeoPackage, GeoJSON, KML or shapefile. It may be damaged, "
        "or a shapefile may lack its .shx and .dbf files."
    )


def _is_genuine(path: Path, name: str) -> bool:
    suffix = path.suffix.lower()
    parts = [file for file in path.iterdir() if file.is_file()] if path.is_dir() else [path]
    check_whole(name, sum(file.stat().st_size for file in parts))
    first = path / _CATALOGUE if suffix == ".gdb" else path
    if not first.is_file():
        return False
    with first.open("rb") as file:
        content = file.read(4096 if suffix in (".gpkg", ".shp", ".gdb") else -1)
    refuse_references(content, name)
    return bool(re.match(_SIGNATURES[suffix], content))


def _check_none_skipped(path: Path, name: str, rows: int) -> None:
    """GDAL passes over a feature whose `type` is misspelt, and says nothing."""
    content = path.read_bytes()
    if rows < (written := min(content.count(key) for key in (b'"geometry"', b'"properties"'))):
        typed = len(re.findall(rb'"type"\s*:\s*"Feature"', content))
        if typed < written:
            raise InputError(
                f"{name} is not valid GeoJSON: of its {written:,} features, only {rows:,} have "
                'the "type": "Feature" that each needs.'
            )


def _chosen_layers(location: str, name: str, wanted: str | None) -> list[str]:
    kinds = {str(layer): kind for layer, kind in pyogrio.list_layers(location)}
    if wanted in kinds:
        return [wanted]
    if wanted and kinds and not names_file(wanted, name):
        raise unknown("layer", wanted, kinds, name, field="layer")
    layers = [layer for layer, kind in kinds.items() if kind] or list(kinds)
    if len(layers) > 1 and not location.lower().endswith(".kml"):  # whose layers are mere folders
        raise InputError(
            f"{name} has several layers: {', '.join(kinds)}.",
            advice="Name one (--layer, or `layer`).",
            field="layer",
        )
    return layers


def _shapefile_encoding(path: Path, name: str, source: Reading, notes: list[str]) -> str | None:
    """The one that was given, or else the likeliest where the shapefile declares none."""
    if source.encoding:
        try:
            b" ".decode(source.encoding, "ignore")
        except LookupError as error:
            raise InputError(
                f"{name} cannot be read as {source.encoding}: {error}.", field="encoding"
            ) from None
        return source.encoding
    beside = {file.suffix.lower(): file for file in path.parent.iterdir() if file.stem == path.stem}
    if ".cpg" in beside or ".dbf" not in beside:
        return None
    with beside[".dbf"].open("rb") as file:
        header = file.read(32)
        if len(header) < 32 or header[29] not in _NO_CODE_PAGE:
            return None
        file.seek(int.from_bytes(header[8:10], "little"))
        rows = file.read(2_000_000)
    if rows.isascii():
        return None
    letters = sum(letter > "\x7f" for letter in rows.decode(errors="ignore"))
    if letters > rows.decode(errors="replace").count("\ufffd"):  # a field may end in mid-letter
        return "utf-8"
    if is_another_script(rows):
        notes.append(
            f"{name} does not say how its text is encoded, and it is neither UTF-8 nor Western "
            "European, so its letters are wrong. Name the encoding with --encoding, or "
            "`encoding` in the study file: for example cp1251, gbk, cp932 or cp949."
        )
    return None
