"""Names for hot spots, for an analyst: unlike those of `places`, they may hold an address."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
import shapely

from crimescape.data import Selection, Study
from crimescape.data.basics.arrays import Floats, Ints, thinned
from crimescape.data.basics.labels import district_in_words, is_stated

from ..cache import cached
from ..progress import check_cancelled
from .areas import district_in_code, is_code
from .bearings import Bearing, Spread, bearings
from .streets import busiest_stretches, nearest_junction

_ON_OR_NEAR = re.compile(r"(?i)^on or near\s*")


@dataclass(frozen=True)
class SpotName:
    words: str
    code: str = ""  # of its area, where that has no name; or its district, after a street

    def label(self, extent: str) -> str:
        return f"{self.words} ({self.code}, {extent})" if self.code else f"{self.words} ({extent})"


def spot_names(selection: Selection, rows: Ints, spot: Ints, peaks: Floats) -> list[SpotName]:
    """Name each hot spot, given that of each of `rows` (0 for none), and its peak's x and y.

    It is "around" the stretch of street, the address or the named area with most of its incidents,
    which holds only some of them. Failing those, its peak is placed by a landmark, or by its side
    of its district.
    """
    study, rows, spot = selection.study, rows[spot > 0], spot[spot > 0]
    incidents, districts = selection.incidents, study.incident_district
    addresses: dict[int, tuple[str, int]] = {}
    areas, by_district = addresses.copy(), addresses.copy()
    streets = busiest_stretches(selection, rows, spot)
    if incidents.address is not None:
        labels = incidents.address.categories.tolist()
        addresses = _commonest(spot, rows, incidents.address.codes[rows], labels)
    if study.areas:
        labels = ["", *study.areas.names.tolist()]
        areas = _commonest(spot, rows, study.incident_area[rows] + 1, labels)
    if districts is not None:
        by_district = _commonest(spot, rows, districts.codes[rows], districts.categories.tolist())

    def district_of(row: int) -> str:
        name = "" if districts is None else str(districts[row])
        return name if is_stated(name) else ""

    names, landmarks, spread_of = [], bearings(study, peaks), cache(partial(_spread_of, study))
    for number, (x, y) in enumerate(peaks, 1):
        check_cancelled()
        area, row = areas.get(number, ("", -1))
        if street := streets.get(number):
            names.append(
                SpotName(f"Around {street.name}", district_in_words(district_of(street.row)))
            )
        elif number in addresses:
            address, row = addresses[number]
            names.append(SpotName(_around(_ON_OR_NEAR.sub("", address), district_of(row))))
        elif junction := nearest_junction(study.streets, x, y):
            names.append(
                SpotName(f"Near {junction}", district_in_words(district_of(row) if area else ""))
            )
        elif area and not is_code(area):
            names.append(SpotName(_around(area, district_of(row))))
        else:
            district = district_of(row) if area else ""
            district = district or by_district.get(number, ("", -1))[0]
            side = spread_of(district).side_in_words(x, y) if district else ""
            words = _placed(district or district_in_code(area), landmarks.get(number - 1), side)
            names.append(SpotName(words or f"Hot spot {number}", area))
    return names


@cached
def _spread_of(study: Study, district: str) -> Spread:
    if study.areas and study.areas.district is not None:
        shapes = study.areas.shapes[study.areas.district == district]
        return Spread.of(*shapely.get_coordinates(shapely.point_on_surface(shapes)).T)
    assert study.incidents
    members = thinned(np.flatnonzero(study.incident_district == district))
    return Spread.of(study.incidents.x[members], study.incidents.y[members])


def _commonest(
    spot: Ints, rows: Ints, codes: Ints, labels: Sequence[str]
) -> dict[int, tuple[str, int]]:
    """Each hot spot's commonest stated label, and a row that has it."""
    pair, distinct = pd.factorize(spot * len(labels) + codes)
    example = np.zeros(len(distinct), dtype=np.intp)
    example[pair] = np.arange(len(pair))
    order = example[np.argsort(np.bincount(pair), kind="stable")]
    found = zip(spot[order].tolist(), codes[order].tolist(), rows[order].tolist(), strict=True)
    return {
        number: (str(labels[code]), row)
        for number, code, row in found
        if is_stated(str(labels[code]))
    }


def _around(place: str, district: str) -> str:
    """The district is left out where the place's own name says it, as `Old Town 9` does."""
    within = district_in_words(district)
    if place == within:
        return f"In {within}"
    if not within or place.split()[: len(within.split())] == within.split():
        return f"Around {place}"
    return f"Around {place}, {within}"


def _placed(district: str, bearing: Bearing | None, side: str) -> str:
    within = district_in_words(district)
    if bearing and bearing.is_beside:
        return f"Around {bearing.landmark}, {within}" if within else f"Around {bearing.landmark}"
    where = str(bearing) if bearing else side
    if not within:
        return where
    return f"In {within}, {where}" if where else f"In {within}"
