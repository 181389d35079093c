"""Names for places that give away no address."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.labels import NOT_STATED, district_in_words, is_stated

_NOT_STREET = re.compile(
    r"(?i)\b(flat|apt|apartment|unit|suite|room)\b\.?\s*[^\s,]*|\bon or near\b"
    r"|\b(block|blk)( of)?\b|(?<![^\s,])(?!\d+(st|nd|rd|th)\b)[^\s,]*\d[^\s,]*"
)
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


@dataclass(frozen=True)
class PlaceName:
    number: int
    street: str = ""  # that has the most of its incidents
    district: str = ""
    side: str = ""  # by the compass, where it has no street, or another place has the same name

    @property
    def phrase(self) -> str:
        """Such as `around Mill Lane`, for a sentence. It is blank if nothing is known."""
        if self.street:
            return f"around {self.street}"
        return f"in {self.district}" if self.district else ""

    def label(self, extent: str = "") -> str:
        words = f"{self.phrase}, {self.district}" if self.street and self.district else self.phrase
        words = words[0].upper() + words[1:] if words else f"Place {self.number}"
        details = ", ".join(filter(None, (self.side, extent)))
        return f"{words} ({details})" if details else words


def street_of(address: str) -> str:
    """A street's name, without the house, the block or the crossing street."""
    parts = re.split(r"(?i)[,/&@]| and | at ", _NOT_STREET.sub("", address))
    names = (" ".join(part.split()).strip("-#. ") for part in parts)
    return next((name for name in names if len(name) > 2 and name != NOT_STATED), "")


def place_names(selection: Selection, place: Ints, count: int, smallest: int) -> list[PlaceName]:
    """Name places 1 to `count`, given each selected incident's, by street and district.

    A street is named only if it has enough incidents, at more than one site.
    """
    study, address = selection.study, selection.incidents.address
    names, sides = [], []
    for number in range(1, count + 1):
        rows = selection.rows[place == number]
        street = district = ""
        if address is not None and len(rows):
            codes, distinct = pd.factorize(address.codes[rows])
            streets = np.array([street_of(address.categories[code]) for code in distinct])[codes]
            found = pd.Series(selection.incidents.x[rows]).groupby(streets).agg(["size", "nunique"])
            found = found[
                (found.index != "") & (found["size"] >= smallest) & (found["nunique"] > 1)
            ]
            street = str(found["size"].idxmax()) if len(found) else ""
        if study.incident_district is not None and len(rows):
            district = str(pd.Series(study.incident_district[rows]).mode()[0])
        district_name = district_in_words(district) if is_stated(district) else ""
        names.append(PlaceName(number, street if is_stated(street) else "", district_name))
        sides.append(_side(selection, rows, district) if names[-1].phrase else "")
    labels = [name.label() for name in names]
    return [
        name if name.street and labels.count(name.label()) == 1 else replace(name, side=side)
        for name, side in zip(names, sides, strict=True)
    ]


def _side(selection: Selection, rows: Ints, district: str) -> str:
    """Where some incidents lie from the middle of their district's, by the compass."""
    incidents, districts = selection.incidents, selection.study.incident_district
    around = selection.rows if districts is None else np.flatnonzero(districts == district)
    east, north = (axis[rows].mean() - axis[around].mean() for axis in (incidents.x, incidents.y))
    spread = np.hypot(incidents.x[around].std(), incidents.y[around].std())
    if np.hypot(east, north) <= spread / 3:
        return "middle"
    return _COMPASS[round(np.arctan2(east, north) / np.pi * 4) % 8]
