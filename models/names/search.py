"""Finding a place by what an officer would call it, and the name of the place at a point."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from enum import StrEnum

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from crimescape.data import Study
from crimescape.data.basics.addresses import Address, AddressKind, parse_address
from crimescape.data.basics.arrays import shared_cache
from crimescape.data.basics.labels import district_in_words, folded, is_stated
from crimescape.data.basics.street_names import parse_street
from crimescape.data.records.gazetteer import Miss, PlacedBy
from crimescape.data.spatial.geometry import locate
from crimescape.data.spatial.lines import groups_of
from crimescape.data.spatial.projection import DEGREES, project

from .bearings import bearings

_MOST = 20
_OFF_THE_MAP = 20_000.0  # metres from the study
_ONE_STREET = 1000.0  # metres; stretches of one name that lie further apart are listed apart
_ADDRESS_REACH = 150.0  # metres
_STREET_REACH = 250.0
_DEGREE = r"([-+]?\d+(?:\.\d+)?)°? ?([nsew])?"
_COORDINATE = re.compile(rf"(?i)\(?{_DEGREE}(?: ?[,;] ?| ){_DEGREE}\)?")


class FoundKind(StrEnum):
    STREET = "street"
    JUNCTION = "junction"
    ADDRESS = "address"
    BLOCK = "block"
    AREA = "area"
    DISTRICT = "district"
    LANDMARK = "landmark"
    COORDINATE = "coordinate"


@dataclass(frozen=True)
class Found:
    name: str
    kind: FoundKind
    shape: Geometry  # in the working projection
    area_id: str = ""  # if it is an area
    district: str = ""  # if it is a district


def find_places(study: Study, text: str, *, house_addresses: bool = False) -> tuple[Found, ...]:
    """The streets, junctions, addresses, areas or coordinates that some text may mean, best first.

    Where it may mean several, all are given. Without streets, the incidents' own addresses stand
    in for them. Those of houses are used only with `house_addresses`, which is not for viewers.
    """
    text = " ".join(text.replace("−", "-").split())[:200]
    if not text:
        return ()
    found = [*_coordinates(study, text), *_named_areas(study, text, whole=True)]
    address = parse_address(text)
    on_streets = _on_streets(study, address)
    found += on_streets or _among_incidents(study, address, house_addresses)
    if not found:
        found = [*_named_areas(study, text, whole=False), *_similar_streets(study, address)]
    return tuple(found[:_MOST])


def place_name_at(study: Study, x: float, y: float) -> str:
    """A junction, a stretch of street, a block, a landmark or an area; never a house's number.

    It is blank where nothing is known.
    """
    streets, east, north = study.streets, np.array([x]), np.array([y])
    (segment,), (junction,) = streets.snap(east, north)
    if junction >= 0 and streets.streets_at(junction):
        return streets.junction_name(junction)
    if segment >= 0 and streets.names[segment]:
        return streets.segment_name(segment)
    if len(streets):
        near = streets.tree.query(point := shapely.Point(x, y), "dwithin", _STREET_REACH)
        near = near[streets.is_place[near] & (streets.names[near] != "")]
        if len(near):
            nearest = near[shapely.distance(streets.shapes[near], point).argmin()]
            return f"Near {streets.segment_name(nearest)}"
    sites = _sites(study)
    sites = sites[sites.is_public]
    if len(sites) and (apart := np.hypot(sites.x - x, sites.y - y)).min() <= _ADDRESS_REACH:
        return f"Near {sites.label[apart.idxmin()]}"
    if bearing := bearings(study, np.array([[x, y]])).get(0):
        return f"Near {bearing.landmark}" if bearing.is_beside else str(bearing)
    if study.areas and (area := locate(study.areas.shapes, east, north)[0]) >= 0:
        return str(study.areas.names[area])
    return ""


def _coordinates(study: Study, text: str) -> list[Found]:
    """Degrees in either order, or the working projection's metres, whichever lie at the study."""
    if not (written := _COORDINATE.fullmatch(text)):
        return []
    first, second = (
        -abs(float(number)) if (side or "?") in "SWsw" else float(number)
        for number, side in (written.group(1, 2), written.group(3, 4))
    )
    found = []
    for east, north, crs in (
        (second, first, DEGREES),
        (first, second, DEGREES),
        (first, second, ""),
    ):
        (x,), (y,) = project(np.array([east]), np.array([north]), crs or study.crs, study.crs)
        point = shapely.Point(x, y)
        if np.isfinite([x, y]).all() and study.boundary.dwithin(point, _OFF_THE_MAP):
            name = f"{north:.5f}, {east:.5f}" if crs else f"{east:.0f}, {north:.0f}"
            found.append(Found(name, FoundKind.COORDINATE, point))
    return list(dict.fromkeys(found))


def _named_areas(study: Study, text: str, *, whole: bool) -> list[Found]:
    wanted = folded(text)

    def is_meant(*names: str) -> bool:
        own = map(folded, names)
        return wanted in own if whole else len(wanted) > 2 and any(wanted in name for name in own)

    found = [
        Found(district_in_words(name), FoundKind.DISTRICT, shape, district=name)
        for name in study.districts
        if is_stated(name)
        and is_meant(name, district_in_words(name))
        and (shape := _district_shape(study, name)) is not None
    ]
    if areas := study.areas:
        rows = zip(areas.names.tolist(), areas.ids.tolist(), areas.shapes, strict=True)
        found += [
            Found(name, FoundKind.AREA, shape, area_id=code)
            for name, code, shape in rows
            if is_meant(name, code)
        ]
    if marks := study.landmarks:
        named = zip(marks.names.tolist(), marks.shapes, strict=True)
        found += [Found(name, FoundKind.LANDMARK, shape) for name, shape in named if is_meant(name)]
    return found


def _district_shape(study: Study, name: str) -> Geometry | None:
    if name in study.district_shapes:
        return study.district_shapes[name]
    selection = study.select(district=name)
    return selection.region if len(selection) else None


def _on_streets(study: Study, address: Address) -> list[Found]:
    gazetteer = study.gazetteer
    if not address.streets:
        return []
    candidates = gazetteer.candidates(address)
    if isinstance(candidates, Miss):
        # `Lewis and Clark Blvd` and `Fort Mason 10` are streets, though they read otherwise.
        wholes = (" and ".join(address.streets), " and ".join(address.streets[::-1]), address.label)
        names = dict.fromkeys(name for whole in wholes for name in gazetteer.named(whole))
        return [found for name in names for found in _stretches(study, name)]
    found = []
    for x, y, placed_by, streets in candidates:
        if placed_by == PlacedBy.JUNCTION:
            name, kind = " & ".join(streets), FoundKind.JUNCTION
        elif placed_by == PlacedBy.BLOCK:
            name, kind = f"{address.number // 100 * 100} block of {streets[0]}", FoundKind.BLOCK
        else:
            name, kind = address.label.replace(address.streets[0], streets[0]), FoundKind.ADDRESS
        found.append(Found(name, kind, shapely.Point(x, y)))
    return _told_apart(study, found)


def _stretches(study: Study, name: str) -> list[Found]:
    """A street, or each of the streets of one name."""
    shapes = study.streets.shapes[study.gazetteer.segments.get(name, [])]
    group = groups_of(len(shapes), *shapely.STRtree(shapes).query(shapes, "dwithin", _ONE_STREET))
    parts = (shapely.multilinestrings(shapes[group == own]) for own in np.unique(group))
    longest_first = sorted(parts, key=lambda shape: -shape.length)
    return _told_apart(study, [Found(name, FoundKind.STREET, shape) for shape in longest_first])


def _told_apart(study: Study, found: list[Found]) -> list[Found]:
    """Namesakes say where they are."""
    names, apart = [one.name for one in found], []
    for one in found:
        name = one.name
        if names.count(name) > 1:
            point = one.shape.representative_point()
            east, north = project(np.array([point.x]), np.array([point.y]), study.crs, DEGREES)
            name = f"{name} ({north[0]:.4f}, {east[0]:.4f})"
        apart.append(Found(name, one.kind, one.shape))
    return apart


def _similar_streets(study: Study, address: Address) -> list[Found]:
    """For a number that the street lacks, a name that is cut short, or a slip in spelling."""
    names: dict[str, list[str]] = {}
    for name in study.gazetteer.segments:
        names.setdefault(parse_street(name).base, []).append(name)
    meant: list[str] = []
    for street in address.streets:
        base = parse_street(street).base
        begun = sorted(own for own in names if len(base) > 2 and own.startswith(base))
        bases = [base] if base in names else begun or get_close_matches(base, names, 3, 0.8)
        meant += study.gazetteer.named(street) or [name for own in bases for name in names[own]]
    return [
        found for name in list(dict.fromkeys(meant))[:_MOST] for found in _stretches(study, name)
    ]


@shared_cache(4)
def _sites(study: Study) -> pd.DataFrame:
    """Each of the incidents' addresses, parsed, at the middle of its incidents. Busiest first."""
    incidents, columns = study.incidents, ["x", "y", "rows", "address", "label", "is_public"]
    if not incidents or incidents.address is None or incidents.by_area:
        return pd.DataFrame(columns=columns).astype({"is_public": bool})
    parsed = [parse_address(text) for text in incidents.address.categories.tolist()]
    key = pd.factorize(pd.Series([address.key for address in parsed]))[0]
    points = pd.DataFrame({"x": incidents.x, "y": incidents.y, "code": incidents.address.codes})
    sites = points.groupby(key[incidents.address.codes]).agg(
        x=("x", "median"), y=("y", "median"), rows=("x", "size"), code=("code", "first")
    )
    sites["address"] = [parsed[code] for code in sites.code]
    sites["label"] = [address.label for address in sites.address]
    public = (AddressKind.BLOCK, AddressKind.JUNCTION, AddressKind.STREET)
    sites["is_public"] = [address.kind in public for address in sites.address]
    return sites[sites.label != ""].sort_values("rows", ascending=False, kind="stable")[columns]


def _among_incidents(study: Study, wanted: Address, house_addresses: bool) -> list[Found]:
    sites = _sites(study)
    sites = sites if house_addresses else sites[sites.is_public]

    def is_on(address: Address, street: str) -> str:
        """Which of an address's streets this name may mean."""
        given = parse_street(street)
        for name in address.streets:
            own = parse_street(name)
            if (
                own.base == given.base
                and given.may_be_of_type(own)
                and given.directions <= own.directions
            ):
                return name
        return ""

    streets: dict[str, tuple[str, list[tuple[float, float]]]] = {}
    found = []
    for address, x, y in zip(sites.address, sites.x, sites.y, strict=True):
        if not wanted.streets or not all(is_on(address, street) for street in wanted.streets):
            continue
        point = shapely.Point(x, y)
        if wanted.kind == AddressKind.STREET:
            name = is_on(address, wanted.streets[0])
            streets.setdefault(parse_street(name).key, (name, []))[1].append((x, y))
        elif address.kind == wanted.kind == AddressKind.JUNCTION:
            found.append(Found(address.label, FoundKind.JUNCTION, point))
        elif address.kind == wanted.kind == AddressKind.HOUSE and address.number == wanted.number:
            found.append(Found(address.label, FoundKind.ADDRESS, point))
        elif (
            address.kind == AddressKind.BLOCK
            and wanted.kind != AddressKind.JUNCTION
            and address.number <= wanted.number <= address.last
        ):
            found.append(Found(address.label, FoundKind.BLOCK, point))
    return found + [
        Found(name, FoundKind.STREET, shapely.multipoints(points))
        for name, points in streets.values()
    ]
