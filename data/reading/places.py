"""Where each row of a table is."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from ..arrays import Bools, Floats, thinned
from ..errors import InputError
from ..projection import DEGREES, parse_crs, project
from ..spec import IncidentReading, Reading
from .columns import candidates, find_column, titles
from .values import as_numbers, as_text, is_blank

if TYPE_CHECKING:
    from ..layers import Areas


@dataclass(frozen=True)
class Places:
    """Coordinates as the file gave them, and what is wrong with any of them."""

    x: Floats
    y: Floats
    crs: str
    columns: tuple[str, ...]
    faults: dict[str, Bools]  # reason -> rows
    by_area: bool = False  # the file gave only each row's area

    @property
    def usable(self) -> Bools:
        usable: Bools = ~np.logical_or.reduce(list(self.faults.values()))
        return usable

    def centre(self) -> tuple[float, float]:
        """The median longitude and latitude of distinct sites, so that no placeholder wins."""
        rows = thinned(np.flatnonzero(self.usable))
        sites = np.unique(self.x[rows] + 1j * self.y[rows])
        middle = [np.median(each, keepdims=True) for each in (sites.real, sites.imag)]
        longitude, latitude = project(middle[0], middle[1], self.crs, DEGREES)
        return float(longitude[0]), float(latitude[0])


def read_places(table: pd.DataFrame, source: Reading) -> Places:
    """Take coordinates from the geometry, the named columns or the recognised ones."""
    name = source.label
    if isinstance(table, gpd.GeoDataFrame) and not source.x:
        points = np.array(table.geometry.representative_point())
        points[shapely.is_empty(points)] = None
        x, y = shapely.get_x(points), shapely.get_y(points)
        columns, blank = ["geometry"], np.isnan(x)
        crs = declared_crs(table, source)
    elif (
        not source.x and not _pair_will_do(table, source) and (joined := _joined_coordinates(table))
    ):
        (x, y, column), crs = joined, source.crs
        columns, blank = [column], is_blank(as_text(table[column])).to_numpy()
    else:
        columns, in_degrees = _coordinate_columns(table, source)
        x, y = (as_numbers(table[column]) for column in columns)
        blank = np.isnan(x) | np.isnan(y)
        text = [as_text(table.loc[blank, column]) for column in columns]
        blank[blank] = (is_blank(text[0]) | is_blank(text[1])).to_numpy()
        crs = source.crs
        if in_degrees and crs and parse_crs(crs).is_projected and _like_degrees(x, y):
            crs = None
    if isinstance(source, IncidentReading) and source.swap:
        x, y, columns = y, x, columns[::-1]
    crs = crs or assumed_crs(x, y, name)
    faults = {
        "no coordinates": blank,
        "unreadable coordinates": np.isnan(x) | np.isnan(y),
        "placeholder coordinates": (x == 0) & (y == 0),
    }
    if parse_crs(crs).is_geographic:
        faults["placeholder coordinates"] |= (np.abs(y) == 90) | ((x == -1) & (y == -1))
        faults["impossible coordinates"] = (np.abs(x) > 180) | (np.abs(y) > 90)
        if faults["impossible coordinates"].mean() > 0.5:
            raise InputError(
                f"The latitudes of {name} are beyond 90°, so its longitude and latitude look "
                "swapped. Exchange the two columns, or swap them (--swap, or `swap`)."
                if _like_degrees(y, x)
                else f"The coordinates of {name} are too large to be degrees. Name their "
                "coordinate system (--crs, or `crs`)."
            )
    places = Places(x, y, crs, tuple(columns), faults)
    if not places.usable.any():
        example = ", ".join(f"{column} '{table[column].iloc[0]}'" for column in columns)
        raise InputError(
            f"None of the {len(table):,} rows of {name} has usable coordinates. The first has "
            f"{example}."
        )
    return places


def declared_crs(table: gpd.GeoDataFrame, source: Reading) -> str | None:
    """The coordinate system that the study names, else the one that the file carries."""
    if source.crs or table.crs is None or table.crs.name.startswith("Undefined"):
        return source.crs
    return str(table.crs.to_string())


def assumed_crs(x: Floats, y: Floats, name: str) -> str:
    """Take small numbers as degrees. Anything else could be one of thousands of projections."""
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any() or _like_degrees(x, y) or _like_degrees(y, x):
        return DEGREES
    raise InputError(
        f"The coordinates of {name} are not degrees (for example {np.median(x[known]):.0f}, "
        f"{np.median(y[known]):.0f}), and it does not say what they are. Name their coordinate "
        "system with --crs, or `crs` in the study file: for example EPSG:27700."
    )


def _like_degrees(x: Floats, y: Floats) -> bool:
    known = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
    return bool(((np.abs(x) <= 180) & (np.abs(y) <= 90))[known].sum() >= known.sum() / 2)


def _pair(table: pd.DataFrame) -> tuple[list[str], bool] | None:
    for roles in (("longitude", "latitude"), ("x", "y")):
        across, up = (candidates(table, role) for role in roles)
        pair = [next((c for c in a if c not in b), "") for a, b in ((across, up), (up, across))]
        if all(pair):
            return pair, roles[0] == "longitude"
    return None


def _pair_will_do(table: pd.DataFrame, source: Reading) -> bool:
    """Tell whether there are two coordinate columns whose system is known, or is degrees."""
    if not (pair := _pair(table)):
        return False
    x, y = (as_numbers(table[column].head(2000)) for column in pair[0])
    return bool(pair[1] or source.crs or _like_degrees(x, y) or _like_degrees(y, x))


def _joined_coordinates(table: pd.DataFrame) -> tuple[Floats, Floats, str] | None:
    """Both in one column: `POINT (x y)`, or `(latitude, longitude)` as data portals write it."""
    for column in candidates(table, "point"):
        text = pa.array(as_text(table[column]))
        parts = pc.extract_regex(
            text, r"(?i)(?P<wkt>POINT)?\s*\(?(?P<a>-?\d+\.\d+),?\s*(?P<b>-?\d+\.\d+)\)?$"
        )
        wkt, a, b = (pc.struct_field(parts, each).to_pandas() for each in ("wkt", "a", "b"))
        first, second = as_numbers(a), as_numbers(b)
        if np.isfinite(first).mean() > 0.2:
            is_x_first = (as_text(wkt) != "").to_numpy() | bool(re.search("(?i)lon.*lat", column))
            return np.where(is_x_first, first, second), np.where(is_x_first, second, first), column
    return None


def places_of_areas(
    table: pd.DataFrame, column: str | None, areas: "Areas", crs: str, name: str
) -> Places | None:
    """Put each row at a point inside the area whose code it gives, if some column gives those."""

    def plain(codes: pd.Series) -> pd.Series:  # spreadsheets drop leading zeros
        return as_text(codes).str.casefold().str.replace(r"^0+(\d)", r"\1", regex=True)

    known = pd.Index(plain(pd.Series(areas.ids)))
    if not known.is_unique:
        return None
    if not column:
        sample = table.head(2000)
        fitting = [each for each in titles(table) if plain(sample[each]).isin(known).mean() > 0.8]
        # Small numbers, such as hours and counts, match numbered areas by chance.
        fitting = [each for each in fitting if as_text(sample[each]).str.len().median() > 3]
        if len(fitting) != 1:
            return None
        column = fitting[0]
    codes = plain(table[column := find_column(table, column, name)])
    index, blank = known.get_indexer(codes), is_blank(codes).to_numpy()
    if (index < 0).all():
        raise InputError(
            f"No value of '{column}' in {name} is the id of an area, such as '{areas.ids[0]}'."
        )
    points = shapely.get_coordinates(shapely.point_on_surface(areas.shapes))
    x, y = np.vstack([points, [np.nan, np.nan]])[index].T
    return Places(
        x, y, crs, (column,), {"no area code": blank, "unknown area code": index < 0}, by_area=True
    )


def _coordinate_columns(table: pd.DataFrame, source: Reading) -> tuple[list[str], bool]:
    """Choose the two columns, and tell whether their names say degrees."""
    name = source.label
    if source.x or source.y:
        if not (source.x and source.y):
            raise InputError(f"Name both the x and the y column of {name}, or neither.")
        return [find_column(table, each, name) for each in (source.x, source.y)], False
    if pair := _pair(table):
        return pair
    if titles(table) == ["1", "2"]:
        return ["1", "2"], False
    raise InputError(
        f"No coordinates were found in {name}. Its columns are: {', '.join(titles(table)[:40])}. "
        "Call them longitude and latitude, or name them (--x and --y, or `x` and `y`). If its "
        "rows give only an area's code, add those areas with their `id`."
    )
