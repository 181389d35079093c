"""Where each row of a table is."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Floats
from ..errors import InputError
from ..projection import DEGREES, parse_crs, project
from ..spec import Source
from .columns import candidates, find_column, titles
from .values import as_numbers, as_text, is_blank


@dataclass(frozen=True)
class Places:
    """Coordinates as the file gave them, and what is wrong with any of them."""

    x: Floats
    y: Floats
    crs: str
    columns: tuple[str, ...]
    faults: dict[str, Bools]  # reason -> rows

    @property
    def usable(self) -> Bools:
        usable: Bools = ~np.logical_or.reduce(list(self.faults.values()))
        return usable

    def centre(self) -> tuple[float, float]:
        """The median longitude and latitude."""
        middle = [np.median(each[self.usable], keepdims=True) for each in (self.x, self.y)]
        longitude, latitude = project(middle[0], middle[1], self.crs, DEGREES)
        return float(longitude[0]), float(latitude[0])


def read_places(table: pd.DataFrame, source: Source) -> Places:
    """Take coordinates from the geometry, the named columns or the recognised ones."""
    name = source.path.name
    if isinstance(table, gpd.GeoDataFrame) and not source.x:
        points = np.array(table.geometry.representative_point())
        points[shapely.is_empty(points)] = None
        x, y = shapely.get_x(points), shapely.get_y(points)
        columns, blank = ["geometry"], np.isnan(x)
        crs = declared_crs(table, source)
    else:
        columns, in_degrees = _coordinate_columns(table, source)
        x, y = (as_numbers(table[column]) for column in columns)
        blank = np.isnan(x) | np.isnan(y)
        text = [as_text(table.loc[blank, column]) for column in columns]
        blank[blank] = (is_blank(text[0]) | is_blank(text[1])).to_numpy()
        crs = source.crs
        if in_degrees and crs and parse_crs(crs).is_projected and _like_degrees(x, y):
            crs = None
    crs = crs or assumed_crs(x, y, name)
    faults = {
        "no coordinates": blank,
        "unreadable coordinates": np.isnan(x) | np.isnan(y),
        "placeholder coordinates": (x == 0) & (y == 0),
    }
    if parse_crs(crs).is_geographic:
        faults["placeholder coordinates"] |= np.abs(y) == 90
        faults["impossible coordinates"] = (np.abs(x) > 180) | (np.abs(y) > 90)
        if faults["impossible coordinates"].mean() > 0.5:
            raise InputError(
                f"The latitudes of {name} are beyond 90°, so its longitude and latitude look "
                "swapped. Exchange the two columns."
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


def declared_crs(table: gpd.GeoDataFrame, source: Source) -> str | None:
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


def _coordinate_columns(table: pd.DataFrame, source: Source) -> tuple[list[str], bool]:
    """Choose the two columns, and tell whether their names say degrees."""
    name = source.path.name
    if source.x or source.y:
        if not (source.x and source.y):
            raise InputError(f"Name both the x and the y column of {name}, or neither.")
        return [find_column(table, each, name) for each in (source.x, source.y)], False
    for roles in (("longitude", "latitude"), ("x", "y")):
        across, up = (candidates(table, role) for role in roles)
        pair = [next((c for c in a if c not in b), "") for a, b in ((across, up), (up, across))]
        if all(pair):
            return pair, roles[0] == "longitude"
    if titles(table) == ["1", "2"]:
        return ["1", "2"], False
    raise InputError(
        f"No coordinates were found in {name}. Its columns are: {', '.join(titles(table)[:40])}. "
        "Call them longitude and latitude, or name them (--x and --y, or `x` and `y`)."
    )
