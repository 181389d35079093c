"""Where each row of a table is."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..basics.arrays import Bools, Floats, thinned
from ..basics.errors import InputError, concerning
from ..records.layers import Areas
from ..spatial.projection import DEGREES, implausible_place, parse_crs, project
from ..spec import IncidentReading, Reading
from .columns import candidates, find_column, has_place, titles
from .points import point_columns, read_points
from .values import as_numbers, as_text, filled_text, is_blank, sample_of


@dataclass(frozen=True)
class Places:
    """Coordinates as the file gave them, and what is wrong with any of them."""

    x: Floats
    y: Floats
    crs: str
    columns: tuple[str, ...]
    faults: dict[str, Bools]  # reason -> rows
    by_area: bool = False  # the file gave only each row's area
    by_address: bool = False  # or only its address, so that none has a place yet

    @cached_property
    def usable(self) -> Bools:
        usable: Bools = ~np.logical_or.reduce(list(self.faults.values()))
        return usable

    @cached_property
    def middle(self) -> tuple[Floats, Floats]:
        """The median of distinct sites, so that no placeholder wins."""
        rows = thinned(np.flatnonzero(self.usable))
        sites = np.unique(self.x[rows] + 1j * self.y[rows])
        return np.median(sites.real, keepdims=True), np.median(sites.imag, keepdims=True)

    def centre(self) -> tuple[float, float]:
        """The longitude and latitude of the middle."""
        longitude, latitude = project(*self.middle, self.crs, DEGREES)
        return float(longitude[0]), float(latitude[0])


def read_places(table: pd.DataFrame, source: Reading, *, needs_one: bool = True) -> Places:
    """Take coordinates from the geometry, the named columns or the recognised ones.

    With `needs_one`, it is an error if no row has a place.
    """
    with concerning(source.file_name):
        return _read_places(table, source, needs_one)


def _read_places(table: pd.DataFrame, source: Reading, needs_one: bool) -> Places:
    name = source.label
    is_swapped = isinstance(source, IncidentReading) and source.swap
    has_shapes = isinstance(table, gpd.GeoDataFrame) and source.x in (None, "geometry")
    if has_shapes and (table.geometry.notna().any() or not _pairs(table)):
        points = np.array(table.geometry.representative_point())
        points[shapely.is_empty(points)] = None
        x, y = shapely.get_x(points), shapely.get_y(points)
        columns, blank = ["geometry"], np.isnan(x)
        crs = declared_crs(table, source)
    else:
        columns, in_degrees = place_columns(table, source)
        if len(columns) == 1:
            x, y = read_points(table[columns[0]])
        else:
            x, y = (as_numbers(table[column]) for column in columns)
        blank = np.isnan(x) | np.isnan(y)
        text = [is_blank(as_text(table.loc[blank, column])).to_numpy() for column in columns]
        blank[blank] = np.logical_or.reduce(text)
        crs = source.crs
        if in_degrees and crs and parse_crs(crs).is_projected and _like_degrees(x, y):
            crs = None
        is_turned = not (in_degrees or source.x or crs) and not _like_degrees(x, y)
        if is_turned and not is_swapped and _like_degrees(y, x):
            x, y, columns = y, x, columns[::-1]  # this X can only be the latitude
    if is_swapped:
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
            if _like_degrees(y, x):
                raise InputError(
                    f"The latitudes of {name} are beyond 90°, so its longitude and latitude look "
                    "swapped.",
                    advice="Exchange the two columns, or swap them (--swap, or `swap`).",
                    field="swap",
                    file=source.file_name,
                )
            raise InputError(
                f"The coordinates of {name} are too large to be degrees.",
                advice="Name their coordinate system (--crs, or `crs`).",
                field="crs",
                file=source.file_name,
            )
    places = Places(x, y, crs, tuple(columns), faults)
    if needs_one and not places.usable.any():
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
        f"{np.median(y[known]):.0f}), and it does not say what they are.",
        advice="Name their coordinate system with --crs, or `crs` in the study file: for example "
        "EPSG:27700.",
        field="crs",
    )


def _like_degrees(x: Floats, y: Floats) -> bool:
    known = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
    return bool(((np.abs(x) <= 180) & (np.abs(y) <= 90))[known].sum() >= known.sum() / 2)


def _pairs(table: pd.DataFrame) -> list[tuple[list[str], bool]]:
    """Two columns that are named as coordinates are, and whether their names say degrees."""
    found = []
    for roles in (("longitude", "latitude"), ("x", "y")):
        across, up = (candidates(table, role) for role in roles)
        own = ([column for column in a if column not in b] for a, b in ((across, up), (up, across)))
        found += [(list(pair), roles[0] == "longitude") for pair in zip(*own, strict=False)]
    return found


def place_columns(table: pd.DataFrame, source: Reading) -> tuple[list[str], bool]:
    """The column or the two that give the place, and whether their names say degrees.

    Degrees, and two columns, come first, unless others place far more of the rows.
    """
    name = source.label
    if source.x or source.y:
        if not (source.x and source.y):
            raise InputError(
                f"Name both the x and the y column of {name}, or neither.",
                field="x",
                file=source.file_name,
            )
        named = (find_column(table, column, name) for column in (source.x, source.y))
        return list(dict.fromkeys(named)), False
    sample, pairs = sample_of(table), _pairs(table)
    # Each is the share of rows placed, the columns, and whether they should be degrees.
    ways: list[tuple[float, list[str], bool]] = []
    projected: list[tuple[float, list[str], bool]] = []  # in a system that is not known
    for pair, in_degrees in pairs:
        x, y = (_numbers_if_any(sample[column]) for column in pair)
        is_known = source.crs or _like_degrees(x, y) or _like_degrees(y, x)
        (ways if is_known else projected).append((_share_placed(x, y), pair, in_degrees))
    if not ways or ways[0][0] < 0.9:
        for column in point_columns(table):
            x, y = read_points(sample[column])
            is_known = source.crs or _like_degrees(x, y)
            (ways if is_known else projected).append((_share_placed(x, y), [column], True))
    for usable in (ways, projected):
        most = max((share for share, *_ in usable), default=0)
        for share, columns, in_degrees in usable:
            if share > 0 and share >= most - 0.1:
                return columns, in_degrees
    if pairs:
        return pairs[0]
    if titles(table) == ["1", "2"]:
        return ["1", "2"], False
    if unnamed := _unnamed_degrees(sample):
        return unnamed, True
    raise InputError(
        f"No coordinates were found in {name}. Its columns are: {', '.join(titles(table)[:40])}.",
        advice="Call them longitude and latitude, or name them (--x and --y, or `x` and `y`). If "
        "its rows give only an area's code, add those areas with their `id`. If they give only an "
        "address, add the city's streets (--streets, or [streets]), and name its column if need be "
        "(--address-column).",
        field="x",
        file=source.file_name,
    )


def _unnamed_degrees(sample: pd.DataFrame) -> list[str] | None:
    """The only two columns of finely written numbers that fit in a region, if their order shows."""
    middles = {}
    for column in titles(sample):
        text = filled_text(sample[column])
        if len(text) >= 10 and text.str.fullmatch(r"-?\d{1,3}[.,]\d{4,}").mean() > 0.7:
            low, middle, high = np.nanquantile(as_numbers(text), [0.25, 0.5, 0.75])
            if 0 < high - low < 3 and 1 < abs(middle) <= 180:
                middles[column] = middle
    orders = [
        [x, y]
        for x, y in permutations(middles if len(middles) == 2 else (), 2)
        if abs(middles[y]) < 72 and not implausible_place(middles[x], middles[y])
    ]
    hinted = [[x, y] for x, y in orders if "lat" in y.lower() and "lat" not in x.lower()]
    return next((found[0] for found in (orders, hinted) if len(found) == 1), None)


def gives_places(table: pd.DataFrame) -> bool:
    """Tell whether a table has shapes or coordinates, by its columns' names or their values."""
    return has_place(table) or bool(point_columns(table))


def _numbers_if_any(column: pd.Series) -> Floats:
    try:
        return as_numbers(column)
    except InputError:  # reading the whole column will say why
        return np.ones(len(column))


def _share_placed(x: Floats, y: Floats) -> float:
    return float(np.mean(np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0)))) if len(x) else 0


def places_of_areas(
    table: pd.DataFrame, column: str | None, areas: Areas, crs: str, name: str
) -> Places | None:
    """Put each row at a point inside the area whose code it gives, if some column gives those."""

    def plain(codes: pd.Series) -> pd.Series:  # spreadsheets drop leading zeros
        return as_text(codes).str.casefold().str.replace(r"^0+(\d)", r"\1", regex=True)

    known = pd.Index(plain(pd.Series(areas.ids)))
    if not known.is_unique:
        return None
    if not column:
        sample = table.head(2000)
        fitting = [
            column for column in titles(table) if plain(sample[column]).isin(known).mean() > 0.8
        ]
        # Small numbers, such as hours and counts, match numbered areas by chance.
        fitting = [column for column in fitting if as_text(sample[column]).str.len().median() > 3]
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
