"""Names that an officer can use, for areas that have only a code."""

import re

import numpy as np
import pandas as pd
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Array, Floats, Ints
from crimescape.data.basics.labels import district_in_words, is_stated
from crimescape.data.records.layers import Areas
from crimescape.data.spatial.geometry import locate

from ..cache import cached
from .bearings import Spread, bearings
from .places import street_of

_KIND_OF_AREA = re.compile(r"(?i)census|tract|block|group|area|zone|[lm]soa")
_WORD = re.compile(r"[^\W\d_]{3}|[^\x00-\u024f]")  # three letters, or any of another script
_DISTRICT_AND_CODE = re.compile(r"(.*\S)\s+(?:\d{3}[A-Z]|0\d\d)")  # as in Westminster 018A
_FEWEST_FOR_SIDES = 3  # areas in a district
_SAMPLE = 20_000  # incidents, shared among the areas
_FEWEST = 5  # incidents on a street, at two sites or more, so that its name points to no house


def is_code(name: str) -> bool:
    """Whether an area's name is a code, alone or after a district or a kind of area."""
    return not _WORD.search(_KIND_OF_AREA.sub("", name)) or bool(_DISTRICT_AND_CODE.fullmatch(name))


@cached
def area_names(study: Study) -> Array:
    """Each area's own name, or else such as `Oak St and Fell St area, Park (0607501)`.

    An area with no street goes by a landmark, or else by its side of its district. Streets come
    from all the study's incidents, so the names are the same for every selection.
    """
    areas = _areas(study)
    names = areas.names.tolist()
    coded = [index for index, name in enumerate(names) if is_code(name)]
    if not coded:
        return areas.names
    sample = sample_by_area(study, study.incident_area if study.incidents else None, len(areas))
    streets = _longest_streets(study) | busiest_streets(study, sample)
    districts = _districts(study, sample)
    for index in coded:
        if index not in districts and (district := district_in_code(names[index])):
            districts[index] = district
    points = shapely.get_coordinates(shapely.point_on_surface(areas.shapes))
    landmarks, sides = bearings(study, points), _sides(points, districts)
    for index in coded:
        district, bearing = districts.get(index, ""), landmarks.get(index)
        if index in streets:
            parts = [streets[index], district]
        elif bearing and bearing.is_beside:
            parts = [f"{bearing.landmark} area", district]
        elif bearing:
            parts = [district, str(bearing)]
        else:
            parts = [district, sides.get(index, "")]
        if any(parts):
            names[index] = f"{', '.join(filter(None, parts))} ({names[index]})"
    return np.array(names)


def district_in_code(name: str) -> str:
    """The `Westminster` of `Westminster 018A`. It is blank for any other kind of name."""
    match = _DISTRICT_AND_CODE.fullmatch(name)
    return match[1] if match and not is_code(match[1]) else ""


def _sides(points: Floats, districts: dict[int, str]) -> dict[int, str]:
    """Where each area lies among those of its district."""
    members: dict[str, list[int]] = {}
    for area, district in districts.items():
        members.setdefault(district, []).append(area)
    sides: dict[int, str] = {}
    for areas in members.values():
        if len(areas) >= _FEWEST_FOR_SIDES:
            spread = Spread.of(points[areas, 0], points[areas, 1])
            sides |= {area: spread.side_in_words(*points[area]) for area in areas}
    return sides


def _areas(study: Study) -> Areas:
    assert study.areas
    return study.areas


def sample_by_area(study: Study, area_of: Ints | None, areas: int) -> pd.DataFrame:
    """`row` and `area` of some incidents of each area, spread over the file."""
    if not study.incidents or area_of is None:
        return pd.DataFrame({"row": [], "area": []}, dtype=int)
    rows = np.arange(0, len(study.incidents), len(study.incidents) // (20 * _SAMPLE) + 1)
    sample = pd.DataFrame({"row": rows, "area": area_of[rows]})
    by_area = sample.groupby("area")
    step = by_area.row.transform("size") // max(_SAMPLE // areas, 2 * _FEWEST) + 1
    return sample[(by_area.cumcount() % step == 0) & (sample.area >= 0)]


def busiest_streets(study: Study, sample: pd.DataFrame) -> dict[int, str]:
    """The two streets with most of each area's incidents."""
    incidents, rows = study.incidents, sample.row.to_numpy()
    if not incidents:
        return {}
    if study.streets and not incidents.by_area:
        segment = study.streets.snap(incidents.x[rows], incidents.y[rows]).segment
        streets = np.where(segment < 0, "", study.streets.names[segment])
    elif incidents.address is not None:
        codes, distinct = pd.factorize(incidents.address.codes[rows])
        written = incidents.address.categories[distinct]
        streets = np.array([street_of(str(address)) for address in written], dtype=str)[codes]
    else:
        return {}
    sites = incidents.x[rows] + incidents.y[rows]
    found = sample.assign(street=streets, site=sites).groupby(["area", "street"]).site
    counts = found.agg(["size", "nunique"]).reset_index()
    counts = counts[
        counts.street.map(is_stated).astype(bool)
        & (counts["size"] >= _FEWEST)
        & (counts["nunique"] > 1)
    ]
    busiest = counts.sort_values("size", ascending=False, kind="stable").groupby("area").head(2)
    named: dict[int, list[str]] = {}
    for area, street in zip(busiest.area.tolist(), busiest.street.tolist(), strict=True):
        named.setdefault(area, []).append(street)
    return {area: f"{' and '.join(own)} area" for area, own in named.items()}


def _longest_streets(study: Study) -> dict[int, str]:
    """The two streets with most length in each area, for those with too few incidents."""
    if not (streets := study.streets):
        return {}
    own = np.flatnonzero(streets.is_place & (streets.names != ""))
    middles = shapely.line_interpolate_point(streets.shapes[own], 0.5, normalized=True)
    area = locate(_areas(study).shapes, *shapely.get_coordinates(middles).T)
    lengths = (
        pd.Series(shapely.length(streets.shapes[own])).groupby([area, streets.names[own]]).sum()
    )
    longest = lengths.sort_values(ascending=False, kind="stable").groupby(level=0).head(2)
    named: dict[int, list[str]] = {}
    for index, street in longest.index.tolist():
        named.setdefault(index, []).append(street)
    return {index: f"{' and '.join(two)} area" for index, two in named.items() if index >= 0}


def _districts(study: Study, sample: pd.DataFrame) -> dict[int, str]:
    """As the areas give them, or else as most of each one's incidents do."""
    if (given := _areas(study).district) is not None:
        usual = dict(enumerate(given.tolist()))
    elif study.incidents and (district := study.incidents.district) is not None:
        pairs = sample.assign(district=np.asarray(district[sample.row.to_numpy()]))
        counts = pairs.value_counts(["area", "district"]).reset_index().drop_duplicates("area")
        usual = dict(zip(counts.area.tolist(), counts.district.tolist(), strict=True))
    else:
        return {}
    return {area: district_in_words(name) for area, name in usual.items() if is_stated(name)}
