"""Where a place lies: from a landmark, or within its district."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.units import format_distance

_BESIDE = 500.0  # metres; a place as near as this goes by the landmark's own name
_IN_REACH = 2500.0  # metres; a landmark any further off is no help
_COMPASS = {
    "N": "north",
    "NE": "north-east",
    "E": "east",
    "SE": "south-east",
    "S": "south",
    "SW": "south-west",
    "W": "west",
    "NW": "north-west",
}
MIDDLE = "middle"


@dataclass(frozen=True)
class Bearing:
    """How far, and which way, a place lies from its nearest landmark."""

    landmark: str
    metres: float
    direction: str  # such as NE

    @property
    def is_beside(self) -> bool:
        return self.metres <= _BESIDE

    def __str__(self) -> str:
        distance = format_distance(round(self.metres, -2))
        return f"{distance} {_COMPASS[self.direction]} of {self.landmark}"


def bearings(study: Study, points: Floats) -> dict[int, Bearing]:
    """By index, for those rows of x and y that have a landmark within reach."""
    if not study.landmarks:
        return {}
    places = shapely.points(points)
    own, nearest = study.landmarks.tree.query_nearest(places, _IN_REACH, all_matches=False)
    lines = shapely.shortest_line(study.landmarks.shapes[nearest], places[own])
    ends = shapely.get_coordinates(lines)
    return {
        int(index): Bearing(str(name), math.hypot(east, north), _direction(east, north))
        for index, name, (east, north) in zip(
            own, study.landmarks.names[nearest], (ends[1::2] - ends[::2]).tolist(), strict=True
        )
    }


@dataclass(frozen=True)
class Spread:
    """The middle of some points, such as a district's, and their usual distance from it."""

    x: float
    y: float
    radius: float

    @classmethod
    def of(cls, x: Floats, y: Floats) -> "Spread":
        return cls(float(x.mean()), float(y.mean()), float(np.hypot(x.std(), y.std())))

    def side(self, x: float, y: float) -> str:
        """Such as `NE`, or `MIDDLE`."""
        east, north = x - self.x, y - self.y
        return MIDDLE if math.hypot(east, north) <= self.radius / 3 else _direction(east, north)

    def side_in_words(self, x: float, y: float) -> str:
        """Such as `north-east side`."""
        side = self.side(x, y)
        return side if side == MIDDLE else f"{_COMPASS[side]} side"


def _direction(east: float, north: float) -> str:
    return list(_COMPASS)[round(math.atan2(east, north) / math.pi * 4) % 8]
