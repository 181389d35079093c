"""The synthetic city's streets: a named and numbered grid between its blocks, and its roads."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..spatial.lines import crossings, cut
from .city import CRS, City

_STREETS = """
    Acacia Alder Almond Anchor Anvil Apple Ash Aspen Barley Beacon Beech Birch Bracken Bramble
    Canal Cedar Chalk Cherry Chestnut Clover Copper Cypress Damson Elder Elm Fennel Ferry Flint
    Forge Foundry Gorse Granite Harbour Hawthorn Hazel Heather Holly Ivy Juniper Lantern Larch
    Laurel Linden Maple Marble Market Meadow Mulberry Myrtle Oak Olive Orchard Pear Pine Plum
    Poplar Quarry Quince Reed Rowan Saffron Slate Sorrel Spruce Sycamore Tannery Thistle Timber
    Vine Walnut Wharf Wheat Willow Yarrow Yew
""".split()  # noqa: SIM905
_ROADS = ("Dock", "Kiln", "Northgate", "Mill", "Westmoor", "Fernhill", "Ashgrove", "Ring")
_MAIN_EVERY = 8  # of the grid's lines; these bridge the river
_ENDINGS = {1: "st", 2: "nd", 3: "rd"}


def build_streets(city: City) -> gpd.GeoDataFrame:
    """Centrelines as a city publishes them. It draws no random number, so it moves no incident."""
    seeds = city.lattice
    corners = (seeds[1:, 1:] + seeds[:-1, 1:] + seeds[1:, :-1] + seeds[:-1, :-1]) / 4
    rows, columns = np.nonzero(shapely.contains_xy(city.boundary, corners[..., 0], corners[..., 1]))
    corners = corners[rows.min() - 1 : rows.max() + 2, columns.min() - 1 : columns.max() + 2]
    lines = [
        (f"{_STREETS[index % len(_STREETS)]} St", index, shapely.LineString(row))
        for index, row in enumerate(corners[1:-1], 1)
    ]
    lines += [
        (f"{_ordinal(index)} Ave", index, shapely.LineString(column))
        for index, column in enumerate(corners.swapaxes(0, 1)[1:-1], 1)
    ]
    built_up = city.boundary - city.river - shapely.union_all(city.parks)
    parts = []
    for name, index, whole in lines:
        is_main = index % _MAIN_EVERY == 0
        kept = shapely.get_parts(whole & (city.boundary if is_main else built_up))
        parts += [(name, "arterial" if is_main else "local", whole, part) for part in kept]
    for name, road in zip(_ROADS, city.roads, strict=True):
        parts += [(f"{name} Rd", "arterial", None, part) for part in shapely.get_parts(road)]
    table = pd.DataFrame(parts, columns=["name", "class", "whole", "geometry"])
    table = table[shapely.length(table.geometry.to_numpy()) > 30]
    shapes = table.geometry.to_numpy()
    shapes, row, _ = cut(shapes, *crossings(shapes))
    table = table.iloc[row].reset_index(drop=True).assign(geometry=shapes)
    return gpd.GeoDataFrame(_numbered(table).assign(source="synthetic"), crs=CRS)


def _ordinal(number: int) -> str:
    return f"{number}{'th' if 10 < number % 100 < 14 else _ENDINGS.get(number % 10, 'th')}"


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    """A hundred numbers to each block of the grid, with the odd ones on the left."""
    ends = np.zeros((len(table), 2), dtype=int)
    for _, own in table.dropna().groupby("name"):
        whole, shapes = own.whole.iloc[0], own.geometry.to_numpy()
        corners = shapely.line_locate_point(whole, shapely.points(whole.coords))
        along = shapely.line_locate_point(whole, shapely.get_point(shapes[:, None], [0, -1]))
        ends[own.index] = 2 * np.round(np.interp(along, corners, 50 * np.arange(len(corners))))
    first, last = ends[:, 0], ends[:, 1] - 2
    ranges = {"left_from": first + 1, "left_to": last + 1, "right_from": first, "right_to": last}
    return table.drop(columns="whole").assign(
        **{title: np.where(last > first, numbers, 0) for title, numbers in ranges.items()}
    )
