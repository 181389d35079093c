"""A streets file as a network: a city's centrelines, an OpenStreetMap extract, or a saved layer."""

from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from ..basics.arrays import Array, Bools, Floats, Ints
from ..basics.errors import InputError, concerning
from ..basics.labels import composed
from ..basics.street_names import parse_street, street_in_words
from ..basics.units import count_of
from ..records.incidents import Incidents
from ..records.streets import AddressPoints, StreetKind, Streets
from ..spatial import lines as network
from ..spatial.projection import DEGREES, project_rows
from ..spec import StreetSource
from . import osm
from .columns import titles
from .shapes import centre_of, read_shapes
from .street_columns import number_ranges, street_kinds, street_names

_RANGES = ["left_from", "left_to", "right_from", "right_to"]
_SAVED = ["name", "kind", *_RANGES, "number", "crimescape_credit"]
_FAR = 10_000.0  # metres from the study
_COVERED = 250.0  # metres from a street
_JUDGED = 1000  # incidents
_MANY = 50_000  # lines; of more than these, only those that are not far are kept


@dataclass(frozen=True, eq=False)
class StreetLayer:
    """A streets file that has been read, but not yet projected or cut at its junctions."""

    file: str
    lines: gpd.GeoDataFrame  # name, kind and, if it has them, the four ends of the ranges
    houses: gpd.GeoDataFrame | None = None  # name, number
    credit: str = ""
    is_osm: bool = False  # lines meet only where they share a vertex
    is_saved: bool = False  # it is a network already

    def centre(self) -> tuple[float, float]:
        return centre_of(self.lines)


def read_streets(source: StreetSource, notes: list[str]) -> StreetLayer:
    file = source.path.name
    if osm.is_osm(source.path) and source.path.is_file():
        ways, houses = osm.read_osm(source.path)
        return StreetLayer(file, ways, houses, source.credit or osm.CREDIT, is_osm=True)
    layer = read_shapes(source, notes)
    if titles(layer) == _SAVED:
        is_house = layer.number.notna()
        credit = source.credit or str(layer.crimescape_credit.iloc[0])
        return StreetLayer(file, layer[~is_house], layer[is_house], credit, is_saved=True)
    is_line = shapely.get_dimensions(layer.geometry.values) == 1
    if is_line.mean() < 0.5:
        held = "polygons" if layer.geom_type.str.contains("Polygon").any() else "points"
        raise InputError(
            f"{file} must hold the streets as lines, but it holds {held}. Use the city's street "
            "centrelines, or an OpenStreetMap extract (.osm.pbf)."
        )
    with concerning(file):
        names, name_columns = street_names(layer, source.name, file)
        kinds, _ = street_kinds(layer, names, source.kind, file)
    ranges, range_columns = number_ranges(layer)
    lines = gpd.GeoDataFrame({"name": names, "kind": kinds}, geometry=layer.geometry)
    if ranges is not None:
        lines[_RANGES] = ranges
    is_street = is_line & (kinds >= 0)
    if not is_street.any():
        raise InputError(f"By its classes, no line of {file} is a street that has been built.")
    if not is_street.all():
        notes.append(f"{file}: left out {count_of((~is_street).sum(), 'shape')} of other things.")
    notes.append(_how_read(file, name_columns, range_columns))
    is_from_osm = "osm_id" in map(str.lower, titles(layer))
    return StreetLayer(file, lines[is_street], None, source.credit or osm.CREDIT * is_from_osm)


def _how_read(file: str, names: list[str], ranges: list[str]) -> str:
    if not names:
        return (
            f"{file}: no column of street names was found, so the streets are drawn but name no "
            "place. If there is one, give it as `name` under [streets]."
        )
    numbers = f"House numbers were taken from {', '.join(ranges)}."
    if not ranges:
        numbers = "It has no ranges of house numbers, so of addresses only junctions can be found."
    return f"{file}: street names were taken from {', '.join(names)}. {numbers}"


def build_streets(
    layer: StreetLayer, crs: str, study: Geometry | None, notes: list[str]
) -> Streets:
    """Project the streets and cut them at their junctions. `study` is where they should lie."""
    lines = _near(layer, layer.lines.to_crs(crs), crs, study)
    if far := len(layer.lines) - len(lines):
        notes.append(f"{layer.file}: left out {count_of(far, 'line')} far from the study.")
    houses = None if layer.houses is None else layer.houses.to_crs(crs)
    shapes, row = shapely.get_parts(np.array(lines.geometry), return_index=True)
    is_long = (shapely.get_type_id(shapes) == 1) & (shapely.length(shapes) > 0.1)
    if not is_long.any():
        raise InputError(f"No line of {layer.file} has any length.")
    shapes, row = shapely.force_2d(shapes[is_long]), row[is_long]
    written = [*lines["name"].tolist(), *([] if houses is None else houses["name"].tolist())]
    shown = {name: name for name in written} if layer.is_saved else _spellings(written)
    ranges = None
    if _RANGES[0] in lines and lines[_RANGES].notna().any(axis=None):
        ranges = _shared_out(lines[_RANGES].to_numpy(float)[row], _shares_of_row(shapes, row))
    names = np.array([shown[name] for name in lines["name"].tolist()], dtype=str)[row]
    streets = Streets(shapes, names, lines.kind.to_numpy(np.int8)[row], ranges, credit=layer.credit)
    if not layer.is_saved:
        streets = _cut(_merged(streets) if layer.is_osm else streets, layer.is_osm)
    if houses is None or houses.empty:
        return streets
    houses = houses[houses.intersects(shapely.box(*lines.total_bounds).buffer(500))]
    points = AddressPoints(
        np.array([shown[name] for name in houses["name"].tolist()], dtype=object),
        houses.number.to_numpy(np.int64),
        shapely.get_coordinates(houses.geometry.values),
    )
    return replace(streets, address_points=points)


def coverage_doubt(streets: Streets, incidents: Incidents) -> str:
    """Say if the streets leave much of the study bare, as too small an extract does."""
    if not streets or incidents.by_area:
        return ""
    step = -(-len(incidents) // _JUDGED)
    points = shapely.points(incidents.x[::step], incidents.y[::step])
    near = streets.tree.query_nearest(points, _COVERED, all_matches=False).shape[1]
    if near >= 0.8 * len(points):
        return ""
    return (
        f"About {1 - near / len(points):.0%} of the incidents lie over {_COVERED:.0f} m from any "
        "street, so the streets may cover only part of the study."
    )


def write_streets(streets: Streets, crs: str, path: Path) -> None:
    """As GeoParquet: the segments, and then the address points."""
    own = streets.address_points
    lines = pd.DataFrame({"name": streets.names, "kind": streets.kinds})
    lines[_RANGES] = np.nan if streets.ranges is None else streets.ranges
    houses = pd.DataFrame({"name": own.streets, "number": own.numbers})
    table = pd.concat([lines, houses], ignore_index=True).assign(crimescape_credit=streets.credit)
    shapes = np.concatenate([streets.shapes, shapely.points(own.points)])
    gpd.GeoDataFrame(table[_SAVED], geometry=shapes, crs=crs).to_parquet(path)


def _near(
    layer: StreetLayer, lines: gpd.GeoDataFrame, crs: str, study: Geometry | None
) -> gpd.GeoDataFrame:
    bounds = lines.geometry.bounds.to_numpy()
    is_near = np.isfinite(bounds).all(axis=1)
    if study is None:
        if not is_near.any():
            raise InputError(
                f"{layer.file} cannot be placed on the globe.", field="crs", file=layer.file
            )
        return lines[is_near]
    low, high = np.array(study.bounds[:2]) - _FAR, np.array(study.bounds[2:]) + _FAR
    is_finite, is_near = (
        is_near,
        is_near & ((bounds[:, 2:] >= low) & (bounds[:, :2] <= high)).all(1),
    )
    if not is_near.any():
        middle = np.ravel(project_rows((low + high)[None] / 2, crs, DEGREES))
        raise InputError(
            f"The streets of {layer.file} lie at longitude and latitude "
            f"{np.round(layer.centre(), 2).tolist()}, far from the study at "
            f"{middle.round(2).tolist()}. They may be of another city.",
            advice="If they are not, check their `crs`.",
            field="" if layer.is_osm else "crs",
            file=layer.file,
        )
    return lines[is_near if len(lines) > _MANY and not layer.is_saved else is_finite]


def _spellings(names: list[str]) -> dict[str, str]:
    """How each name is shown. Those that differ only in spelling take the commonest."""
    counts, usual = pd.Series(names, dtype=object).value_counts(), dict[object, str]()
    shown = {name: street_in_words(composed(name)) for name in counts.index}
    return {name: usual.setdefault(parse_street(own), own) for name, own in shown.items()}


def _shares_of_row(shapes: Array, row: Ints) -> Floats:
    """Where each part of a row of several lines starts and ends, as shares of them all."""
    lengths = pd.Series(shapely.length(shapes))
    ends, total = lengths.groupby(row).cumsum(), lengths.groupby(row).transform("sum")
    return np.column_stack([(ends - lengths) / total, ends / total])


def _shared_out(ranges: Floats, shares: Floats) -> Floats:
    """The ranges of parts of lines. Odd numbers stay odd."""
    start, end, share = ranges[:, [0, 0, 2, 2]], ranges[:, [1, 1, 3, 3]], np.tile(shares, 2)
    inner = start + 2 * np.round((end - start) * share / 2)
    # A range with one end odd and one even holds both, and so must its parts.
    inner[:, 1::2] += (end - start)[:, 1::2] % 2 * np.sign(start - end)[:, 1::2]
    return np.where(share > 1 - 1e-6, end, inner)


def _merged(streets: Streets) -> Streets:
    """A way ends wherever any of its tags changes, such as its speed limit."""
    table = pd.DataFrame({"name": streets.names, "kind": streets.kinds})
    street = table.groupby(["name", "kind"]).ngroup().to_numpy()
    order, first = np.argsort(street, kind="stable"), np.unique(street, return_index=True)[1]
    whole = shapely.multilinestrings(streets.shapes[order], indices=street[order])
    shapes, street = shapely.get_parts(shapely.line_merge(whole), return_index=True)
    rows = first[street]
    return replace(streets, shapes=shapes, names=streets.names[rows], kinds=streets.kinds[rows])


def _cut(streets: Streets, only_at_vertices: bool) -> Streets:
    """Cut the lines where they meet. A path with no name does not cut the street that it joins."""
    is_cutting = streets.is_place | (streets.kinds == StreetKind.MOTORWAY)
    line, at = network.shared_vertices(streets.shapes, is_cutting)
    if not only_at_vertices:
        more, points = _unmarked_meetings(streets.shapes, streets.is_place, len(line))
        line, at = np.append(line, more), np.vstack([at, points])
    shapes, whole, shares = network.cut(streets.shapes, line, at)
    ranges = None if streets.ranges is None else _shared_out(streets.ranges[whole], shares)
    return Streets(
        shapes, streets.names[whole], streets.kinds[whole], ranges, credit=streets.credit
    )


def _unmarked_meetings(shapes: Array, is_place: Bools, marked: int) -> tuple[Ints, Floats]:
    """Where a file marks its junctions, a bare crossing is a bridge. Elsewhere it is a junction."""
    places = np.flatnonzero(is_place)
    line, at = network.touched_by_ends(shapes[places])
    crossed, crossings = network.crossings(shapes[places])
    if len(crossed) > marked / 4:
        line, at = np.append(line, crossed), np.vstack([at, crossings])
    return places[line], at
