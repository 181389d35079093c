"""Finding an address among the streets. It gives every candidate, and never chooses one."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import shapely

from ..basics.addresses import Address, AddressKind
from ..basics.street_names import StreetName, parse_street
from .streets import REACH, StreetKind, Streets

_SAME_PLACE = 150.0  # metres; candidates any further apart are different places
_LONGEST_BLOCK = 1000.0  # metres; the middle of a longer one says too little
_SETBACK = 8.0  # metres from the centreline, so that a house lies in the area on its own side
_WIDEST_RANGE = 20_000  # house numbers on one segment; more is a code for "unknown"
_OPPOSITE = {"north": "south", "south": "north", "east": "west", "west": "east"}

Point = tuple[float, float]


class PlacedBy(IntEnum):
    """What gave an incident its place, and so how precise that is."""

    COORDINATES = 0
    ADDRESS_POINT = 1
    HOUSE_NUMBER = 2  # by its share of a segment's range, or between two address points
    BLOCK = 3
    JUNCTION = 4

    @property
    def label(self) -> str:
        return "hundred block" if self == PlacedBy.BLOCK else self.name.lower().replace("_", " ")


class Miss(StrEnum):
    """Why an address gives no place."""

    NO_ADDRESS = "no address"
    NO_NUMBER = "no house number or cross street"
    UNKNOWN_STREET = "no street of that name"
    NO_RANGES = "the street has no house numbers"
    UNKNOWN_NUMBER = "no such number on the street"
    LONG_BLOCK = "the block is over 1 km long"
    NO_JUNCTION = "the streets do not meet"
    AMBIGUOUS = "could be more than one place"


class Candidate(NamedTuple):
    x: float
    y: float
    placed_by: PlacedBy
    streets: tuple[str, ...]  # as the streets' file names them


class _Range(NamedTuple):
    segment: int
    start: int
    end: int
    side: int  # 1 is the left, and -1 the right

    def holds(self, number: int) -> bool:
        is_mixed = (self.start - self.end) % 2
        is_between = min(self.start, self.end) <= number <= max(self.start, self.end)
        return is_between and bool(is_mixed or (number - self.start) % 2 == 0)

    def share(self, number: float) -> float:
        """How far along the segment a number lies. No house stands at the very corner."""
        return (abs(number - self.start) + 1) / (abs(self.end - self.start) + 2)


@dataclass(frozen=True, eq=False)
class Gazetteer:
    streets: Streets

    def place(self, address: Address) -> Candidate | Miss:
        """The one place that an address can be, or why there is none."""
        found = self.candidates(address)
        if isinstance(found, Miss):
            return found
        if len(found) > 1:
            return Miss.AMBIGUOUS
        if address.kind != AddressKind.JUNCTION:
            # A namesake whose numbers are not all known may have this one too.
            rivals = set(self.named(address.streets[0])) - set(found[0].streets)
            if not rivals <= self._ranges.keys():
                return Miss.AMBIGUOUS
        return found[0]

    def candidates(self, address: Address) -> list[Candidate] | Miss:
        if address.kind == AddressKind.NONE:
            return Miss.NO_ADDRESS
        if address.kind == AddressKind.JUNCTION:
            return self._junctions(address.streets)
        if not (names := self.named(address.streets[0])):
            return Miss.UNKNOWN_STREET
        if address.kind == AddressKind.STREET:
            return Miss.NO_NUMBER
        if len(names) == 1:
            return self._numbered(names[0], address)
        results = [self._numbered(name, address) for name in names]
        found = [one for result in results if not isinstance(result, Miss) for one in result]
        misses = [result for result in results if isinstance(result, Miss)]
        if Miss.LONG_BLOCK in misses:
            return Miss.AMBIGUOUS if found else Miss.LONG_BLOCK
        return found or misses[0]

    def named(self, street: str, *, any_direction: bool = False) -> tuple[str, ...]:
        """The streets that a name may mean. A type or direction may be missing, not differ."""
        if (street, any_direction) not in self._known:
            self._known[street, any_direction] = self._named(parse_street(street), any_direction)
        return self._known[street, any_direction]

    def _named(self, wanted: StreetName, any_direction: bool) -> tuple[str, ...]:
        whole = wanted.before + wanted.base + wanted.after
        alike = self._by_base.get(wanted.base, {}) | self._by_base.get(whole, {})
        alike = {name: own for name, own in alike.items() if wanted.may_be_of_type(own)}
        same = [
            name
            for name, own in alike.items()
            if own.before + own.base + own.after == whole
            or (own.base, own.directions) == (wanted.base, wanted.directions)
        ]
        if exact := [name for name in same if alike[name].type == wanted.type]:
            return tuple(exact)
        alike = {name: own for name, own in alike.items() if own.base == wanted.base}
        fuller = [name for name, own in alike.items() if wanted.directions < own.directions]
        if same or fuller:
            return tuple(dict.fromkeys(same if same and wanted.type else same + fuller))
        # Some cities leave out the N, and write only the S.
        opposite = {_OPPOSITE.get(direction) for direction in wanted.directions}
        is_implied = any(own.directions == opposite for own in alike.values())
        if any_direction or is_implied or not self._has_directions:
            return tuple(name for name, own in alike.items() if not own.directions)
        return ()

    @cached_property
    def _known(self) -> dict[tuple[str, bool], tuple[str, ...]]:
        return {}

    @cached_property
    def _by_base(self) -> dict[str, dict[str, StreetName]]:
        index: dict[str, dict[str, StreetName]] = {}
        for name in dict.fromkeys([*self.segments, *self._points]):
            own = parse_street(name)
            for base in (own.base, own.before + own.base + own.after):
                index.setdefault(base, {})[name] = own
        return index

    @cached_property
    def _has_directions(self) -> bool:
        return any(parse_street(name).directions for name in self.segments)

    @cached_property
    def segments(self) -> dict[str, list[int]]:
        """Those of each named street."""
        segments: dict[str, list[int]] = {}
        for segment, name in enumerate(self.streets.names.tolist()):
            segments.setdefault(name, []).append(segment)
        segments.pop("", None)
        return segments

    @cached_property
    def _ranges(self) -> dict[str, dict[int, list[_Range]]]:
        """By street, and then by hundred."""
        index: dict[str, dict[int, list[_Range]]] = {}
        if self.streets.ranges is None:
            return index
        names = self.streets.names.tolist()
        for side, ends in ((1, self.streets.ranges[:, :2]), (-1, self.streets.ranges[:, 2:])):
            for segment in np.flatnonzero(np.abs(ends[:, 0] - ends[:, 1]) < _WIDEST_RANGE).tolist():
                start, end = map(int, ends[segment])
                hundreds = index.setdefault(names[segment], {})
                for hundred in range(min(start, end) // 100, max(start, end) // 100 + 1):
                    hundreds.setdefault(hundred, []).append(_Range(segment, start, end, side))
        return index

    @cached_property
    def _points(self) -> dict[str, dict[int, list[Point]]]:
        """By street, and then by house number."""
        own, index = self.streets.address_points, dict[str, dict[int, list[Point]]]()
        rows = zip(own.streets.tolist(), own.numbers.tolist(), own.points.tolist(), strict=True)
        for street, number, (x, y) in rows:
            index.setdefault(street, {}).setdefault(number, []).append((x, y))
        return index

    def _numbered(self, name: str, address: Address) -> list[Candidate] | Miss:
        if name not in self._ranges and name not in self._points:
            return Miss.NO_RANGES
        if address.kind == AddressKind.BLOCK:
            return self._block(name, address.number, address.last)
        number, houses = address.number, self._points.get(name, {})
        if number in houses:
            return _gathered(houses[number], PlacedBy.ADDRESS_POINT, (name,))
        ranges = self._ranges.get(name, {}).get(number // 100, [])
        points = [
            self._along(own.segment, own.share(number), own.side * _SETBACK)
            for own in ranges
            if own.holds(number)
        ]
        if points := points or _between_neighbours(houses, number):
            return _gathered(points, PlacedBy.HOUSE_NUMBER, (name,))
        if not ranges:
            return Miss.UNKNOWN_NUMBER
        found = self._block(name, number // 100 * 100, number // 100 * 100 + 99)
        return Miss.UNKNOWN_NUMBER if isinstance(found, Miss) else found

    @cached_property
    def _blocks(self) -> dict[tuple[str, int, int], list[Candidate] | Miss]:
        return {}

    def _block(self, name: str, first: int, last: int) -> list[Candidate] | Miss:
        if (name, first, last) not in self._blocks:
            self._blocks[name, first, last] = self._find_block(name, first, last)
        return self._blocks[name, first, last]

    def _find_block(self, name: str, first: int, last: int) -> list[Candidate] | Miss:
        """The middle of the street that has these numbers, or of the houses."""
        hundreds = self._ranges.get(name, {})
        ranges = {own for h in range(first // 100, last // 100 + 1) for own in hundreds.get(h, [])}
        parts = []  # each is a segment, and two shares of its length
        for own in sorted(ranges):
            low, high = max(first, min(own.start, own.end)), min(last, max(own.start, own.end))
            # A range of 100 to 200 ends where the next block begins.
            if low < high or (low == high and own.start == own.end):
                parts.append((own.segment, own.share(low), own.share(high)))
        points = []
        for segment, start, end in dict.fromkeys(parts):
            steps = 2 * int(abs(end - start) * self._path(segment)[1][-1] / 40) + 2
            shares = (start + (end - start) * step / steps for step in range(steps + 1))
            points += [self._along(segment, share, 0) for share in shares]
        if not points:
            houses = self._points.get(name, {})
            points = [point for n, own in houses.items() if first <= n <= last for point in own]
        found = []
        for group in _groups(points):
            east, north = zip(*group, strict=True)
            if math.hypot(max(east) - min(east), max(north) - min(north)) > _LONGEST_BLOCK:
                return Miss.LONG_BLOCK
            middle = (max(east) + min(east)) / 2, (max(north) + min(north)) / 2
            x, y = min(group, key=lambda point: math.dist(point, middle))
            found.append(Candidate(x, y, PlacedBy.BLOCK, (name,)))
        return found or Miss.UNKNOWN_NUMBER

    @cached_property
    def _paths(self) -> dict[int, tuple[list[Point], list[float]]]:
        return {}

    def _path(self, segment: int) -> tuple[list[Point], list[float]]:
        """Its vertices, and how far along it each lies."""
        if segment not in self._paths:
            vertices = shapely.get_coordinates(self.streets.shapes[segment]).tolist()
            steps = (math.dist(*pair) for pair in pairwise(vertices))
            self._paths[segment] = vertices, list(accumulate(steps, initial=0.0))
        return self._paths[segment]

    def _along(self, segment: int, share: float, to_the_left: float) -> Point:
        vertices, measures = self._path(segment)
        distance = share * measures[-1]
        index = min(max(bisect_left(measures, distance), 1), len(measures) - 1)
        (x, y), (next_x, next_y) = vertices[index - 1 : index + 1]
        length = measures[index] - measures[index - 1] or 1.0
        east, north, ahead = (
            (next_x - x) / length,
            (next_y - y) / length,
            distance - measures[index - 1],
        )
        return x + ahead * east - to_the_left * north, y + ahead * north + to_the_left * east

    @cached_property
    def _nodes(self) -> dict[str, set[int]]:
        ends = self.streets.ends
        return {name: set(ends[own].ravel().tolist()) for name, own in self.segments.items()}

    def _junctions(self, streets: Sequence[str]) -> list[Candidate] | Miss:
        first, *others = (self.named(street, any_direction=True) for street in streets)
        if not first or not all(others):
            return Miss.UNKNOWN_STREET
        pairs = [(name, other) for name in first for other in others[0] if name != other]
        met: dict[Point, tuple[str, ...]] = {}
        for name, other in pairs:
            for node in sorted(self._nodes.get(name, set()) & self._nodes.get(other, set())):
                met.setdefault(tuple(self.streets.nodes[node].tolist()), (name, other))
        if not met:
            met = {point: pair for pair in pairs for point in self._nearly_meeting(*pair)}
        found = []
        for group in _groups(list(met)):
            found += _gathered(group, PlacedBy.JUNCTION, met[group[0]])
        return found or Miss.NO_JUNCTION

    def _nearly_meeting(self, name: str, other: str) -> list[Point]:
        """Where one stops short of the other, as at a plaza. One that passes over it does not."""
        streets, points = self.streets, []
        for ending, passing in ((name, other), (other, name)):
            own, theirs = (np.array(self.segments.get(n, []), dtype=int) for n in (ending, passing))
            theirs = theirs[streets.kinds[theirs] != StreetKind.MOTORWAY]
            nodes, arms = np.unique(streets.ends[own], return_counts=True)
            tips = streets.nodes[nodes[arms == 1]]
            road = shapely.multilinestrings(streets.shapes[theirs]) if len(theirs) else None
            is_near = shapely.dwithin(shapely.points(tips), road, REACH)
            points += [(x, y) for x, y in tips[is_near].tolist()]
        return points


def _groups(points: Sequence[Point]) -> list[list[Point]]:
    """The points in clumps, each with no gap wider than one place."""
    groups: list[list[Point]] = []
    for point in points:
        joined, apart = [point], []
        for group in groups:
            if any(math.dist(point, other) <= _SAME_PLACE for other in group):
                joined += group
            else:
                apart.append(group)
        groups = [*apart, joined]
    return groups


def _gathered(points: Sequence[Point], by: PlacedBy, streets: tuple[str, ...]) -> list[Candidate]:
    """One candidate in the middle of each clump."""
    if len(points) == 1:
        return [Candidate(*points[0], by, streets)]
    return [
        Candidate(sum(x for x, _ in own) / len(own), sum(y for _, y in own) / len(own), by, streets)
        for own in _groups(points)
    ]


def _between_neighbours(houses: dict[int, list[Point]], number: int) -> list[Point]:
    """A house between two on its side of the street, if those stand close together."""
    same_side = [other for other in houses if (other - number) % 2 == 0]
    below = max((other for other in same_side if other < number), default=None)
    above = min((other for other in same_side if other > number), default=None)
    if below is None or above is None:
        return []
    share = (number - below) / (above - below)
    return [
        (start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1]))
        for start in houses[below]
        for end in houses[above]
        if math.dist(start, end) <= _SAME_PLACE
    ]
