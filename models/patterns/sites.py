"""The places that incidents can be counted at: addresses, streets or areas."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
import shapely

from crimescape.data import MissingInputError, Study
from crimescape.data.basics.addresses import AddressKind
from crimescape.data.basics.arrays import Array, Floats, Ints, freeze_fields, shared_cache
from crimescape.data.basics.labels import capitalised, district_in_words, is_stated
from crimescape.data.records.precision import Placing
from crimescape.data.spatial.projection import DEGREES, project

from ..names.areas import area_names
from .address_sites import AddressGroups, group_addresses


class SiteKind(IntEnum):
    ADDRESS = 0
    POINT = 1  # exact, as far as the data show, but with no address
    MAP_POINT = 2  # that records are moved to, to mask them
    BLOCK = 3
    JUNCTION = 4
    SEGMENT = 5
    AREA = 6
    DISTRICT = 7

    @property
    def is_public(self) -> bool:
        """A map point is not, since masking is only inferred and its name may be an address."""
        return self >= SiteKind.BLOCK


_OF_ADDRESS = {AddressKind.BLOCK: SiteKind.BLOCK, AddressKind.JUNCTION: SiteKind.JUNCTION}


@dataclass(frozen=True, eq=False)
class Sites:
    """All of a study's places of one sort, with or without incidents."""

    of_row: Ints  # the place of each of `incidents.all_rows`, or -1
    kinds: Ints  # of `SiteKind`
    points: Floats  # rows of x and y; NaN for an address that was never placed
    names: Callable[[Ints], list[str]]  # of some of them, since there may be a million
    shapes: Array | None = None

    def __post_init__(self) -> None:
        freeze_fields(self)
        if self.shapes is not None:
            self.shapes.flags.writeable = True  # shapely refuses read-only arrays

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def are_large(self) -> bool:
        return bool(len(self) and self.kinds[0] == SiteKind.DISTRICT)


@shared_cache(6)
def sites_of(study: Study, by: str) -> Sites:
    assert study.incidents
    if by == "area":
        return _areas(study) if study.areas else _districts(study)
    if study.incidents.by_area and (by == "street" or study.incidents.address is None):
        raise MissingInputError(
            f"These incidents give only their area, so they cannot be listed by {by}. List them "
            "by area."
        )
    return _streets(study) if by == "street" else _addresses(study)


def _addresses(study: Study) -> Sites:
    assert study.incidents
    assert study.precision
    rows, placing = study.incidents.all_rows, study.precision.kind
    is_masked = placing in (Placing.BLOCK, Placing.SNAPPED)
    groups = group_addresses(rows, is_masked)
    # Rows with coordinates but no place were set aside, as stacked at a default address.
    is_set_aside = rows.has_coordinates & (np.arange(len(rows)) >= len(study.incidents))
    of_row = np.where(is_set_aside, -1, groups.of_row)
    of_address = np.array([_OF_ADDRESS.get(a.kind, SiteKind.ADDRESS) for a in groups.addresses])
    point = SiteKind.MAP_POINT if is_masked else SiteKind.POINT
    kinds = np.where(groups.is_point, point, of_address[groups.address]).astype(np.int8)
    points = _middles(study, of_row, len(kinds))
    return Sites(of_row, kinds, points, lambda some: _address_names(study, groups, points, some))


def _address_names(study: Study, groups: AddressGroups, points: Floats, some: Ints) -> list[str]:
    names = [groups.addresses[number].label for number in groups.address[some].tolist()]
    at = np.flatnonzero(groups.is_point[some])
    x, y = points[some[at]].T
    near = [names[index] for index in at]
    if study.streets and len(at):
        segments, junctions = study.streets.snap(x, y)
        near = [
            own or _street_name(study, segment, junction)
            for own, segment, junction in zip(near, segments, junctions, strict=True)
        ]
    longitude, latitude = project(x, y, study.crs, DEGREES)
    districts = [""] * len(at)
    if study.row_district is not None:
        districts = study.row_district[groups.first_row[some[at]]].tolist()
    for index, words, district, east, north in zip(
        at, near, districts, longitude, latitude, strict=True
    ):
        degrees = f"{north:.5f}, {east:.5f}"
        if words:
            names[index] = f"On or near {words} ({degrees})"
        elif is_stated(district):
            names[index] = f"A point in {district_in_words(district)} ({degrees})"
        else:
            names[index] = f"A point at {degrees}"
    return names


def _street_name(study: Study, segment: int, junction: int) -> str:
    if junction >= 0:
        return study.streets.junction_name(junction)
    return study.streets.segment_name(segment) if segment >= 0 else ""


def _streets(study: Study) -> Sites:
    """The segments, and after them the junctions."""
    if not (streets := study.streets):
        raise MissingInputError(
            "A list by street needs the study's streets.",
            advice="Add [streets] to the study, or list by address.",
            missing_layer="streets",
        )
    segments = np.unique(streets.same_segment[streets.is_place])
    junctions = np.unique(streets.same_junction[streets.is_junction])
    segment, junction = study.incident_street
    of_placed = np.select(
        [junction >= 0, segment >= 0],
        [len(segments) + np.searchsorted(junctions, junction), np.searchsorted(segments, segment)],
        -1,
    )
    pieces = np.flatnonzero(streets.is_place)
    pieces = pieces[np.argsort(streets.same_segment[pieces], kind="stable")]
    lines = shapely.multilinestrings(
        streets.shapes[pieces], indices=np.searchsorted(segments, streets.same_segment[pieces])
    )
    middles = shapely.line_interpolate_point(streets.shapes[segments], 0.5, normalized=True)
    points = np.vstack([shapely.get_coordinates(middles), streets.nodes[junctions]])
    kinds = np.repeat([SiteKind.SEGMENT, SiteKind.JUNCTION], [len(segments), len(junctions)])
    as_segment = np.append(segments, np.full(len(junctions), -1))
    as_junction = np.append(np.full(len(segments), -1), junctions)

    def names(some: Ints) -> list[str]:
        pairs = zip(as_segment[some].tolist(), as_junction[some].tolist(), strict=True)
        return [_street_name(study, *pair) for pair in pairs]

    shapes = np.concatenate([lines, shapely.points(streets.nodes[junctions])])
    return Sites(_with_unplaced(study, of_placed), kinds, points, names, shapes)


def _areas(study: Study) -> Sites:
    assert study.areas
    shapes = study.areas.shapes
    return Sites(
        _with_unplaced(study, study.incident_area),
        np.full(len(shapes), SiteKind.AREA),
        shapely.get_coordinates(shapely.point_on_surface(shapes)),
        lambda some: area_names(study)[some].tolist(),
        shapes,
    )


def _districts(study: Study) -> Sites:
    if (labels := study.row_district) is None:
        raise MissingInputError(
            "A list by area needs the study's areas, or a column of districts.",
            advice="Add [areas] to the study, or list by address.",
            missing_layer="areas",
        )
    given = [str(name) for name in labels.categories]
    is_district = np.array([is_stated(name) for name in given], dtype=bool)
    of_row = np.where(is_district, np.cumsum(is_district) - 1, -1)[labels.codes]
    words = [district_in_words(name) for name in given if is_stated(name)]
    names = [capitalised(name) if name not in given else name for name in words]
    return Sites(
        of_row.astype(np.int32),
        np.full(len(names), SiteKind.DISTRICT),
        _middles(study, of_row, len(names)),
        lambda some: [names[number] for number in some],
    )


def _with_unplaced(study: Study, of_placed: Ints) -> Ints:
    assert study.incidents
    unplaced = np.full(len(study.incidents.unplaced or ()), -1)
    return np.concatenate([of_placed, unplaced]).astype(np.int32)


def _middles(study: Study, of_row: Ints, sites: int) -> Floats:
    """The median of each place's placed rows."""
    assert study.incidents
    table = pd.DataFrame({"x": study.incidents.x, "y": study.incidents.y})
    return np.asarray(table.groupby(of_row[: len(table)]).median().reindex(range(sites)))
