"""Streets and addresses from an OpenStreetMap extract."""

import re
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError, FeatureError

from ..basics.errors import InputError
from ..records.streets import StreetKind
from .limits import check_whole
from .street_columns import kind_of

CREDIT = "© OpenStreetMap contributors"
_SIGNATURE = b"\n\tOSMHeader"  # after the four bytes of its length
_OPTIONS = {"on_invalid": "ignore", "USE_CUSTOM_INDEXING": "NO"}  # that index refuses negative ids
_OTHER_KINDS = {"road": StreetKind.LOCAL, "busway": StreetKind.LOCAL}
# These would draw every street three times.
_BESIDE_A_STREET = r'"(?:footway|cycleway|path)"=>"(?:sidewalk|crossing)"'


def is_osm(path: Path) -> bool:
    return path.suffix.lower() == ".pbf"


def read_osm(path: Path) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """The ways as `name, kind`, and the addresses as `name, number`, in degrees."""
    _check_whole_blocks(path)
    try:
        ways = _layer(path, "lines", "highway IS NOT NULL")
        has_number = "other_tags LIKE '%addr:housenumber%'"
        houses = [_layer(path, layer, has_number) for layer in ("points", "multipolygons")]
    except (DataSourceError, DataLayerError, FeatureError, UnicodeDecodeError):
        raise _damaged(path) from None
    kinds = {word: _OTHER_KINDS.get(word, kind_of(word)) for word in ways.highway.unique()}
    kinds["services"] = -1  # the outline of a service area
    tags = ways.other_tags.fillna("").astype("str")
    names = ways["name"].fillna(_tag(tags, "ref")).fillna("")
    ways = gpd.GeoDataFrame(
        {"name": names, "kind": ways.highway.map(kinds)}, geometry=ways.geometry
    )
    ways = ways[(ways.kind >= 0) & ~tags.str.contains(_BESIDE_A_STREET) & ways.geometry.notna()]
    if ways.empty:
        raise InputError(f"{path.name} holds no streets: none of its ways is tagged as a highway.")
    return ways, _addresses(pd.concat(houses, ignore_index=True))


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path.name} cannot be read as an OpenStreetMap extract. It may be damaged, or its "
        "download may have been cut short."
    )


def _check_whole_blocks(path: Path) -> None:
    """GDAL goes by content, so nothing else may reach it under this name."""
    check_whole(path.name, path.stat().st_size)
    with path.open("rb") as file:
        if file.read(4 + len(_SIGNATURE))[4:] != _SIGNATURE:
            raise _damaged(path)


def _layer(path: Path, layer: str, where: str) -> gpd.GeoDataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of buildings that the extract's edge cuts through
        return pyogrio.read_dataframe(str(path.resolve()), layer=layer, where=where, **_OPTIONS)


def _tag(tags: pd.Series, key: str) -> pd.Series:
    return tags.str.extract(rf'"{re.escape(key)}"=>"((?:[^"\\]|\\.)*)"')[0]


def _addresses(houses: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    tags = houses.other_tags.astype("str")
    table = gpd.GeoDataFrame(
        {
            "name": _tag(tags, "addr:street"),
            "number": _tag(tags, "addr:housenumber").str.extract(r"^([0-9]{1,6})")[0],
        },
        geometry=shapely.centroid(np.array(houses.geometry)),
        crs=houses.crs,
    ).dropna()
    return table[~table.geometry.is_empty].astype({"number": int})
