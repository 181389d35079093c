"""Names for places that give away no address."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.addresses import AddressKind, parse_address
from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.labels import (
    NOT_STATED,
    capitalised,
    district_in_words,
    is_stated,
    place_in_words,
)

from .bearings import Spread, bearings
from .streets import Busiest, busiest_stretches, nearest_junction

_ADDRESSES = 200  # the commonest of a place's, among which spellings are joined
_NOT_STREET = re.compile(
    r"(?i)\b(flat|apt|apartment|unit|suite|room)\b\.?\s*[^\s,]*|\bon or near\b"
    r"|\b(block|blk)( of)?\b|(?<![^\s,])(?!\d+(st|nd|rd|th)\b)[^\s,]*\d[^\s,]*"
)


@dataclass(frozen=True)
class PlaceName:
    number: int
    street: str = ""  # that has the most of its incidents
    district: str = ""
    side: str = ""  # by the compass, where it is near nothing, or another place has the same name
    landmark: str = ""  # that it lies beside, where it has no street
    is_of_streets: bool = False  # `street` is a stretch or a junction, and may hold a comma

    @property
    def phrase(self) -> str:
        """Such as `around Mill Lane`, for a sentence. It is blank if nothing is known."""
        if near := self.street or self.landmark:
            return f"around {near}"
        return f"in {self.district}" if self.district else ""

    def plainly(self) -> "PlaceName":
        """With its district not in capitals."""
        return replace(self, district=place_in_words(self.district))

    def label(self, extent: str = "") -> str:
        words = self.phrase
        district = self.district if self.is_of_streets else ""
        if (self.street or self.landmark) and self.district and not district:
            words += f", {self.district}"
        words = capitalised(words) or f"Place {self.number}"
        details = ", ".join(filter(None, (district, self.side, extent)))
        return f"{words} ({details})" if details else words


def street_of(address: str) -> str:
    """A street's name, without the house, the block or the crossing street."""
    parts = re.split(r"(?i)[,/&@]| and | at ", _NOT_STREET.sub("", address))
    names = (" ".join(part.split()).strip("-#. ") for part in parts)
    return next((name for name in names if len(name) > 2 and name != NOT_STATED), "")


def place_names(selection: Selection, place: Ints, count: int, smallest: int) -> list[PlaceName]:
    """Name places 1 to `count`, given each selected incident's, by street and district.

    A stretch of street is named only if it has enough incidents, and they cannot all be at one
    house; else the place goes by the nearest junction. Without streets it goes by a block or a
    junction among the addresses, or by a street that has enough incidents at more than one site.
    Failing those, it goes by a landmark, if it has enough incidents and their middle is beside one.
    """
    study = selection.study
    names, sides = [], []
    is_listed = (place >= 1) & (place <= count)
    busiest = busiest_stretches(selection, selection.rows[is_listed], place[is_listed].astype(int))
    for number in range(1, count + 1):
        rows = selection.rows[place == number]
        district = ""
        street, is_of_streets = public_street(selection, rows, busiest.get(number), smallest)
        if study.incident_district is not None and len(rows):
            district = str(pd.Series(study.incident_district[rows]).mode()[0])
        district_name = district_in_words(district) if is_stated(district) else ""
        landmark = ""
        if not street and len(rows) >= max(smallest, 1):
            landmark = _landmark_beside(selection, rows)
        names.append(PlaceName(number, street, district_name, "", landmark, is_of_streets))
        sides.append(_side(selection, rows, district) if names[-1].phrase else "")
    labels = [name.label() for name in names]
    return [
        name
        if (name.street or name.landmark) and labels.count(name.label()) == 1
        else replace(name, side=side)
        for name, side in zip(names, sides, strict=True)
    ]


def public_street(
    selection: Selection, rows: Ints, busiest: Busiest | None, smallest: int
) -> tuple[str, bool]:
    """Where most of these incidents are, if that can be said, and whether the streets told it."""
    address = selection.incidents.address
    stretch = _stretch(selection, rows, busiest, smallest)
    street = stretch or _public_address(selection, rows, smallest)
    if not street and address is not None and len(rows):
        codes, distinct = pd.factorize(address.codes[rows])
        streets = np.array([street_of(address.categories[code]) for code in distinct])[codes]
        found = pd.Series(selection.incidents.x[rows]).groupby(streets).agg(["size", "nunique"])
        found = found[(found.index != "") & (found["size"] >= smallest) & (found["nunique"] > 1)]
        street = str(found["size"].idxmax()) if len(found) else ""
    return street if is_stated(street) else "", bool(stretch)


def _stretch(selection: Selection, rows: Ints, busiest: Busiest | None, smallest: int) -> str:
    if busiest and busiest.incidents >= smallest and not busiest.may_be_one_house:
        return busiest.name
    incidents = selection.incidents
    if len(rows) < max(smallest, 1) or incidents.by_area:
        return ""
    x, y = (float(np.median(axis[rows])) for axis in (incidents.x, incidents.y))
    return nearest_junction(selection.study.streets, x, y)


def _public_address(selection: Selection, rows: Ints, smallest: int) -> str:
    """The block or the junction with most of these incidents, if it has enough."""
    if (address := selection.incidents.address) is None or not len(rows):
        return ""
    counts: Counter[str] = Counter()
    labels: dict[str, str] = {}
    for code, count in pd.Series(address.codes[rows]).value_counts().head(_ADDRESSES).items():
        own = parse_address(address.categories[code])
        counts[own.key] += count
        if own.kind in (AddressKind.BLOCK, AddressKind.JUNCTION):
            labels.setdefault(own.key, own.label)
    key, most = counts.most_common(1)[0]
    return labels.get(key, "") if most >= smallest else ""


def _side(selection: Selection, rows: Ints, district: str) -> str:
    """Where some incidents lie from the middle of their district's, by the compass."""
    incidents, districts = selection.incidents, selection.study.incident_district
    around = selection.rows if districts is None else np.flatnonzero(districts == district)
    spread = Spread.of(incidents.x[around], incidents.y[around])
    return spread.side(incidents.x[rows].mean(), incidents.y[rows].mean())


def _landmark_beside(selection: Selection, rows: Ints) -> str:
    middle = [selection.incidents.x[rows].mean(), selection.incidents.y[rows].mean()]
    bearing = bearings(selection.study, np.array([middle])).get(0)
    return bearing.landmark if bearing and bearing.is_beside else ""
