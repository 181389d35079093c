"""Both coordinates in one column: WKT, WKB, JSON, or `(latitude, longitude)` among other text."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from shapely.errors import GEOSException

from ..basics.arrays import Floats
from .columns import candidates, suits, titles
from .values import as_numbers, as_text, sample_of

_NUMBER, _DEGREES = r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?", r"[-+]?\d{1,3}\.\d+"
_VALUE = r"\\?[\"']?\s*[:=]\s*u?\\?[\"']?"
_LON, _LAT = rf"\b(?:longitude|long?|lng|x){_VALUE}", rf"\b(?:latitude|lat|y){_VALUE}"
# Each of these says which number is which.
_LABELLED = (
    rf"(?i)POINT\s*(?:Z|M|ZM)?[\s(]+(?P<x>{_NUMBER})[\s,]+(?P<y>{_NUMBER})",
    rf"(?i)coordinates{_VALUE}[\[(\s]+[\"']?(?P<x>{_NUMBER})[\"',\s]+(?P<y>{_NUMBER})",
    rf"(?is){_LAT}(?P<y>{_NUMBER}).*{_LON}(?P<x>{_NUMBER})",
    rf"(?is){_LON}(?P<x>{_NUMBER}).*{_LAT}(?P<y>{_NUMBER})",
)
# In these the latitude usually comes first.
_PAIRS = (
    rf"[(\[]\s*\"?(?P<y>{_DEGREES})°?\"?\s*[,; ]\s*\"?(?P<x>{_DEGREES})°?\"?\s*[)\]]",
    rf"(?:^|[\s,(])(?P<y>{_DEGREES})°?\s*[,; ]\s*(?P<x>{_DEGREES})°?\)?$",
)
_MAY_BE_A_POINT = r"(?is)\d\.\d.+\d\.\d|POINT.{0,4}\(|[{\[].*\d|^[0-9a-f]{42,}$"
_WKB = r"(?i)0[01](?:01000020|01000000|00000001|20000001)[0-9a-f]{32,}"


def point_columns(table: pd.DataFrame) -> list[str]:
    """The columns that hold both coordinates, the fullest first. None is a person's home."""
    sample, shares = sample_of(table, 200), {}
    for column in dict.fromkeys([*candidates(table, "point"), *titles(table)]):
        text = as_text(sample[column])
        if not suits(column, "of a person") and text.str.contains(_MAY_BE_A_POINT).any():
            x, y = read_points(text)
            share = float((np.isfinite(x) & ((x != 0) | (y != 0))).mean())
            if share > (0.05 if suits(column, "point") else 0.3):
                shares[column] = round(share, 1)
    return sorted(shares, key=lambda column: -shares[column])


def read_points(column: pd.Series) -> tuple[Floats, Floats]:
    """X and Y, with NaN where a row has neither."""
    text = as_text(column).str.replace("\xa0", " ").str.replace("−", "-")
    x, y = np.full(len(text), np.nan), np.full(len(text), np.nan)
    rows = np.flatnonzero(text != "")
    is_longitude_first = re.search(r"(?i)(lon|lng).*lat|\.coordinates$", str(column.name))
    for pattern in (*_LABELLED, *_PAIRS):
        parts = pc.extract_regex(pa.array(text.iloc[rows]), pattern)
        if parts.null_count == len(parts):
            continue
        east, north = (as_numbers(pc.struct_field(parts, axis).to_pandas()) for axis in "xy")
        found = np.isfinite(east) & np.isfinite(north)
        if pattern in _PAIRS and found.any():
            can_turn = np.median(np.abs(east[found])) <= 90
            if can_turn and (is_longitude_first or np.median(np.abs(north[found])) > 90):
                east, north = north, east
        x[rows[found]], y[rows[found]] = east[found], north[found]
        rows = rows[~found]
    rows = rows[text.iloc[rows].str.fullmatch(_WKB).to_numpy()]
    with suppress(GEOSException):
        points = shapely.from_wkb(text.iloc[rows].to_numpy(dtype=object), on_invalid="ignore")
        points[shapely.is_empty(points)] = None
        x[rows], y[rows] = shapely.get_x(points), shapely.get_y(points)
    return x, y
