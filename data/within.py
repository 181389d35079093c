"""A shape that incidents are selected by, and the text that links and briefings hold it as.

The text is `kind:numbers`, and then `~name` if it has one. Coordinates are degrees.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from urllib.parse import quote, unquote

import numpy as np
import shapely
from shapely import Geometry

from .basics.arrays import Bools, Floats, Ints, frozen, shared_cache
from .basics.cautions import Caution, Cautions, Topic
from .basics.errors import InputError, unknown
from .basics.keys import UNKEYED
from .basics.labels import folded
from .basics.units import count_of, format_distance, format_km2, some_of
from .contents import StudyContents
from .spatial.geometry import merge, polygons_only, snapped
from .spatial.hexagons import MOST_HEXAGONS, nearest_centres, whole_hexagons
from .spatial.projection import DEGREES, project

LONGEST_NAME = 120
LARGEST_RADIUS = 500_000.0  # metres
_EDGE = 0.002  # metres; a point this near an edge is on it, whatever projecting has rounded
_STEP = 0.001  # degrees; over this, an edge is as straight in metres as in degrees
_MOST_STEPS = 20_000
_MOST_CORNERS = 200  # about 6,000 characters; a proxy may refuse a link of 8,000
_FAR = 10_000.0  # metres from the study
_IS_FAR = "The shape lies far from the study. Check that the longitude comes before the latitude."


class FarShapeError(InputError):
    """A shape is sound, but nowhere near the study."""


class ShapeKind(StrEnum):
    CIRCLE = "circle"  # longitude, latitude, radius in metres
    BOX = "box"  # west, south, east, north
    POLYGON = "polygon"  # longitude,latitude;longitude,latitude;…
    WKT = "wkt"  # any polygons, as well-known text
    AREAS = "areas"  # ids of the study's areas, between semicolons
    CELLS = "cells"  # projection;cell size;column,row,length;… for each run of a grid's cells
    HEXAGONS = "hexagons"  # the same, where a hexagon is two columns wide


@dataclass(frozen=True)
class Shape:
    """Made by `read_shape`. An incident on its edge is inside."""

    kind: ShapeKind
    definition: str
    name: str
    geometry: Geometry = field(compare=False, repr=False, metadata=UNKEYED)  # in metres

    def __str__(self) -> str:
        return f"{self.kind}:{self.definition}" + (f"~{self.name}" if self.name else "")

    def named(self, name: str) -> "Shape":
        return replace(self, name=" ".join(name.split())[:LONGEST_NAME])

    @property
    def radius(self) -> float:
        """Of a circle, in metres."""
        return _numbers(self.definition)[2]

    @property
    def label(self) -> str:
        """Words that follow an offence, such as `within 200 m of Turk St and Taylor St`."""
        if self.name:
            return self.name
        if self.kind == ShapeKind.CIRCLE:
            longitude, latitude, radius = _numbers(self.definition)
            return f"within {format_distance(radius)} of {latitude:.3f}, {longitude:.3f}"
        return f"in a chosen area of {format_km2(self.geometry.area / 1e6)}"


def circle(longitude: float, latitude: float, radius: float) -> str:
    return f"{ShapeKind.CIRCLE}:{longitude:.10g},{latitude:.10g},{radius:.10g}"


def of_areas(ids: Iterable[str]) -> str:
    quoted = (quote(str(each), safe="").replace("~", "%7E") for each in ids)
    return f"{ShapeKind.AREAS}:{';'.join(quoted)}"


def of_cells(crs: str, cell: float, x: Floats, y: Floats) -> str:
    """Of the cells with these middles, which run west to east and then south to north."""
    column, row = (x // cell).astype(int), (y // cell).astype(int)
    return f"{ShapeKind.CELLS}:{_as_runs(crs, cell, column, row, 1)}"


def of_hexagons(crs: str, size: float, centres: Ints) -> str:
    """Of those with these centres, as `Hexagons.centres_of` gives them."""
    return f"{ShapeKind.HEXAGONS}:{_as_runs(crs, size, centres[:, 0], centres[:, 1], 2)}"


def _as_runs(crs: str, size: float, column: Ints, row: Ints, step: int) -> str:
    starts = np.flatnonzero(np.append(True, (np.diff(column) != step) | (np.diff(row) != 0)))
    runs = zip(column[starts], row[starts], np.diff(starts, append=len(row)), strict=True)
    return ";".join([quote(crs, safe=":"), f"{size:.17g}", *(f"{a},{b},{n}" for a, b, n in runs)])


def of_polygons(polygons: Geometry, crs: str = DEGREES) -> str:
    in_degrees = _projected(polygons_only(polygons), crs, DEGREES)
    return f"{ShapeKind.WKT}:{shapely.to_wkt(in_degrees, rounding_precision=8).replace(', ', ',')}"


def for_a_link(polygons: Geometry) -> Geometry:
    """Polygons in metres, with no more detail than a link has room for."""
    for tolerance in 0.001 * 2.0 ** np.arange(20):
        plain = polygons.simplify(tolerance)
        if shapely.get_num_coordinates(plain) <= _MOST_CORNERS:
            break
    return plain


@shared_cache(64)
def read_shape(study: StudyContents, text: str) -> Shape:
    """Check a shape's text, and find its ground."""
    body, _, name = text.partition("~")
    word, _, definition = body.strip().partition(":")
    if word not in list(ShapeKind):
        raise InputError(
            f"'{text[:60]}' is not a shape. Write circle:LON,LAT,METRES, "
            "box:WEST,SOUTH,EAST,NORTH, or polygon:LON,LAT;LON,LAT;LON,LAT."
        )
    kind = ShapeKind(word)
    if kind == ShapeKind.AREAS:
        members = area_numbers(study, definition)
        assert study.areas
        geometry = merge(study.areas.shapes[members])
        names = study.areas.names[members].tolist()
        many = f"in {count_of(len(names), 'area')}"
        name = name or (f"in {some_of(names)}" if len(names) <= 3 else many)
    elif kind == ShapeKind.CELLS:
        cell, runs = _runs(study, definition)
        column, row, length = runs.T
        geometry = shapely.union_all(
            shapely.box(*(cell * np.array([column, row, column + length, row + 1])))
        )
    elif kind == ShapeKind.HEXAGONS:
        size, centres = _centres(study, definition)
        geometry = shapely.union_all(whole_hexagons(centres, size))
    elif kind == ShapeKind.CIRCLE:
        x, y, radius = _circle(study, definition)
        geometry = shapely.Point(x, y).buffer(radius, quad_segs=32)
    else:
        geometry = _in_metres(_outline(kind, definition), study.crs)
    if not shapely.box(*study.boundary.bounds).dwithin(geometry, _FAR):
        raise FarShapeError(_IS_FAR)
    return Shape(kind, definition, "", geometry).named(name)


def read_shapes(
    study: StudyContents, given: str | Shape | Geometry | Iterable[str | Shape | Geometry] | None
) -> tuple[Shape, ...]:
    """Each as text, as a `Shape`, or as a polygon in degrees."""
    each_given = [given] if isinstance(given, str | Shape | Geometry) else given or ()
    texts = (of_polygons(each) if isinstance(each, Geometry) else str(each) for each in each_given)
    return tuple(dict.fromkeys(read_shape(study, text) for text in texts))


def common_ground(shapes: Iterable[Shape]) -> Geometry:
    return polygons_only(shapely.intersection_all([shape.geometry for shape in shapes]))


def narrow_caution(shapes: tuple[Shape, ...], finest_cell: float) -> Cautions:
    """For drawn shapes that are nowhere as wide as two of the finest cells that the data allow."""
    if not finest_cell or all(shape.kind == ShapeKind.AREAS for shape in shapes):
        return ()
    if common_ground(shapes).buffer(-finest_cell).area > 0:
        return ()
    text = (
        "These records' places are masked or rounded, and this shape is narrow beside that. It "
        "may hold incidents that happened outside it, and miss some that happened inside."
    )
    return (Caution(Topic.PRECISION, text),)


@shared_cache(8)
def incidents_inside(study: StudyContents, shape: Shape) -> Bools:
    """Which of the study's placed incidents a shape holds."""
    assert study.incidents
    if shape.kind == ShapeKind.AREAS:  # as they are counted there, with those just off a shore
        return frozen(np.isin(study.incident_area, area_numbers(study, shape.definition)))
    x, y = study.incidents.x, study.incidents.y
    left, bottom, right, top = np.add(shape.geometry.bounds, [-1, -1, 1, 1])
    inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
    x, y = x[inside], y[inside]
    if shape.kind == ShapeKind.CIRCLE:
        east, north, radius = _circle(study, shape.definition)
        inside[inside] = (x - east) ** 2 + (y - north) ** 2 <= radius**2
    elif shape.kind == ShapeKind.CELLS:  # a cell has its west and south edges only
        cell = _runs(study, shape.definition)[0]
        own = shapely.from_wkb(shape.geometry.wkb)  # testing prepares it, so it is not shared
        inside[inside] = shapely.contains_xy(own, *(snapped(axis, cell) for axis in (x, y)))
    elif shape.kind == ShapeKind.HEXAGONS:  # one on a side goes where the map counts it
        size, centres = _centres(study, shape.definition)
        column, row = nearest_centres(x, y, size)
        inside[inside] = np.isin(column + 1j * row, centres @ [1, 1j])
    else:
        grown = shape.geometry.buffer(_EDGE, join_style="mitre")
        inside[inside] = shapely.intersects_xy(grown, x, y)
    return frozen(np.asarray(inside))


def area_numbers(study: StudyContents, definition: str) -> Ints:
    """Where each of some ids stands among the study's areas."""
    if not study.areas:
        raise InputError("This study has no areas, so none can be selected.")
    ids = study.areas.ids.tolist()
    known = {folded(each): at for at, each in enumerate(ids)}
    known |= {each: at for at, each in enumerate(ids)}
    numbers = []
    for wanted in map(unquote, definition.split(";")):
        if (found := known.get(wanted, known.get(folded(wanted)))) is None:
            raise unknown("area", wanted, ids)
        numbers.append(found)
    return np.unique(numbers)


def check_not_crossed(polygons: Geometry, what: str = "The shape") -> Geometry:
    """Mend hairline faults of polygons in degrees, but refuse an outline that crosses itself."""
    if polygons.is_valid:
        return polygons
    mended = polygons_only(shapely.make_valid(polygons))
    if abs(mended.area - polygons.area) <= 1e-4 * mended.area:
        return mended
    spot = re.findall(r"-?[\d.]+(?:e-?\d+)?", shapely.is_valid_reason(polygons))
    near = f" near {float(spot[1]):.5f}, {float(spot[0]):.5f}" if len(spot) == 2 else ""
    raise InputError(
        f"{what} crosses itself{near}, so its inside is not clear. Give its corners in order "
        "around its edge."
    )


def _numbers(text: str, count: int = 0) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = [np.nan]
    if not np.isfinite(numbers).all() or (count and len(numbers) != count):
        raise InputError(f"'{text[:60]}' in a shape is not {count} numbers between commas.")
    return numbers


def _check_degrees(points: Floats) -> None:
    if not (np.abs(points) <= [180, 90]).all():
        raise InputError(
            "A shape takes a longitude from -180 to 180, and then a latitude from -90 to 90."
        )


def _circle(study: StudyContents, definition: str) -> tuple[float, float, float]:
    *centre, radius = _numbers(definition, 3)
    _check_degrees(np.array(centre))
    if not 0 < radius <= LARGEST_RADIUS:
        raise InputError(f"A radius must be over 0, and {format_distance(LARGEST_RADIUS)} at most.")
    point = _in_metres(shapely.Point(centre), study.crs)
    return point.x, point.y, radius


def _runs(study: StudyContents, definition: str) -> tuple[float, Floats]:
    crs, *parts = definition.split(";")
    if unquote(crs) != study.crs:
        raise InputError(
            f"These cells are of {unquote(crs)[:40]}, but the study is in {study.crs}."
        )
    runs = np.array([_numbers(part, 3) for part in parts[1:]])
    if not len(runs) or (cell := _numbers(parts[0], 1)[0]) <= 0 or (runs[:, 2] < 1).any():
        raise InputError("The shape holds no cell.")
    if (np.abs(cell * runs) > 1e8).any():
        raise InputError("The shape's cells are not on the globe.")
    return cell, runs


def _centres(study: StudyContents, definition: str) -> tuple[float, Floats]:
    size, runs = _runs(study, definition)
    is_off_the_lattice = (runs % 1).any() or (runs[:, :2].sum(axis=1) % 2).any()
    if is_off_the_lattice or runs[:, 2].sum() > 3 * MOST_HEXAGONS:
        raise InputError("The shape's hexagons are too many, or are not those of any map.")
    return size, np.array([(a + 2 * at, b) for a, b, length in runs for at in range(int(length))])


def _outline(kind: ShapeKind, definition: str) -> Geometry:
    if kind == ShapeKind.BOX:
        outline = shapely.box(*_numbers(definition, 4))
    elif kind == ShapeKind.POLYGON:
        corners = [_numbers(corner, 2) for corner in definition.split(";")]
        if len({tuple(corner) for corner in corners}) < 3:
            raise InputError("A polygon needs three corners at least.")
        outline = shapely.Polygon(corners)
    elif (outline := shapely.from_wkt(definition, on_invalid="ignore")) is None:
        raise InputError(f"'{definition[:60]}' is not well-known text.")
    _check_degrees(shapely.get_coordinates(outline))
    parts = [check_not_crossed(part) for part in shapely.get_parts(polygons_only(outline))]
    if not (outline := polygons_only(shapely.union_all(parts))).area:
        raise InputError("The shape encloses no area.")
    return outline


def _projected(shape: Geometry, source: str, target: str) -> Geometry:
    return shapely.transform(shape, lambda x, y: project(x, y, source, target), interleaved=False)


def _in_metres(shape: Geometry, crs: str) -> Geometry:
    shape = _projected(shape.segmentize(max(_STEP, shape.length / _MOST_STEPS)), DEGREES, crs)
    if not np.isfinite(shapely.get_coordinates(shape)).all():
        raise FarShapeError(_IS_FAR)
    return shape if shape.is_valid else polygons_only(shapely.make_valid(shape))
