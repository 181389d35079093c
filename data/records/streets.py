"""The streets of a study: segments between junctions, with their names and house numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ..basics.addresses import AddressKind, parse_address
from ..basics.arrays import Array, Bools, Floats, Ints, freeze_fields, frozen
from ..basics.keys import content_key
from ..basics.street_names import as_cross_street, parse_street
from ..spatial.lines import LineIndex, groups_of, nodes_of

REACH = 50.0  # metres; a point any further from every street is on none
AT_JUNCTION = 10.0  # metres from the node, for a point whose address does not say
_TWINS = 60.0  # metres between the carriageways of one street
_BATCH = 2**15
UNNAMED = "Unnamed street"


class StreetKind(IntEnum):
    """From the largest down, so `kinds <= StreetKind.MAIN` picks the large ones."""

    MOTORWAY = 0  # with its ramps
    MAIN = 1
    LOCAL = 2
    MINOR = 3  # service roads, private roads and paths


class Snapped(NamedTuple):
    """Each point is on a segment, or at a junction, or neither: never both. -1 is none."""

    segment: Ints
    junction: Ints  # a node's number


@dataclass(frozen=True, eq=False)
class AddressPoints:
    """Houses whose own places are known, as OpenStreetMap has them."""

    streets: Array = field(default_factory=lambda: np.empty(0, dtype=object))
    numbers: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    points: Floats = field(default_factory=lambda: np.empty((0, 2)))

    def __len__(self) -> int:
        return len(self.numbers)


@dataclass(frozen=True, eq=False)
class Streets:
    """One entry per segment, in metres. `Streets()` is that of a study with none."""

    shapes: Array = field(default_factory=lambda: np.empty(0, dtype=object))  # LineStrings
    names: Array = field(default_factory=lambda: np.empty(0, dtype=str))  # blank if unnamed
    kinds: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int8))  # of StreetKind
    # House numbers at the start and the end of the left side, then of the right. NaN is none.
    ranges: Floats | None = None
    address_points: AddressPoints = field(default_factory=AddressPoints)
    credit: str = ""  # that a map of them must carry

    def __post_init__(self) -> None:
        freeze_fields(self)
        self.shapes.flags.writeable = True  # shapely refuses read-only arrays

    def __len__(self) -> int:
        return len(self.shapes)

    @cached_property
    def key(self) -> str:
        return content_key(self)

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    @property
    def ends(self) -> Ints:
        """The two nodes of each segment. Streets that cross at a bridge share none."""
        return self._network[0]

    @property
    def nodes(self) -> Floats:
        """Rows of x and y."""
        return self._network[1]

    @cached_property
    def _network(self) -> tuple[Ints, Floats]:
        if not len(self):
            return np.empty((0, 2), dtype=np.intp), np.empty((0, 2))
        ends, nodes = nodes_of(self.shapes)
        return frozen(ends), frozen(nodes)

    @cached_property
    def is_place(self) -> Bools:
        """The segments that incidents are put on: not motorways, nor paths with no name."""
        is_path = (self.kinds == StreetKind.MINOR) & (self.names == "")
        return frozen(np.asarray((self.kinds != StreetKind.MOTORWAY) & ~is_path))

    @cached_property
    def _names_at(self) -> list[tuple[str, ...]]:
        """The streets at each node, the largest first."""
        names: list[dict[str, None]] = [{} for _ in self.nodes]
        order = np.lexsort((self.names, self.kinds))
        order = order[self.is_place[order] & (self.names[order] != "")]
        for name, ends in zip(self.names[order].tolist(), self.ends[order].tolist(), strict=True):
            for node in ends:
                names[node][name] = None
        return [tuple(own) for own in names]

    @cached_property
    def is_junction(self) -> Bools:
        """For each node, whether two named streets meet there, or three arms with no name."""
        named = np.array([len(names) for names in self._names_at], dtype=int)
        arms = np.bincount(self.ends[self.is_place].ravel(), minlength=len(self.nodes))
        return frozen(np.asarray((named > 1) | ((named == 0) & (arms > 2))))

    @cached_property
    def same_junction(self) -> Ints:
        """For each node, the one that stands for it: divided streets cross at several."""
        nodes = np.flatnonzero(self.is_junction)
        pairs = nodes[KDTree(self.nodes[nodes]).query_pairs(_TWINS, output_type="ndarray")]
        names = self._names_at
        is_same = [len(set(names[a]) & set(names[b])) > 1 for a, b in pairs.tolist()]
        return frozen(groups_of(len(self.nodes), *pairs[np.array(is_same, dtype=bool)].T))

    @cached_property
    def _run(self) -> Ints:
        """For each segment, the first of those that continue it as far as the next junctions."""
        arms = pd.DataFrame({"node": self.ends.ravel(), "name": self.names.repeat(2)})
        arms["segment"] = arms.index // 2
        arms = arms[self.is_place.repeat(2) & ~self.is_junction[self.ends.ravel()]]
        first = arms.groupby(["node", "name"]).segment.transform("first")
        return groups_of(len(self), arms.segment.to_numpy(), first.to_numpy())

    @cached_property
    def _run_junctions(self) -> dict[int, list[int]]:
        junctions: dict[int, list[int]] = {}
        segments, sides = np.nonzero(self.is_junction[self.ends])
        runs, nodes = self._run[segments].tolist(), self.ends[segments, sides].tolist()
        for run, node in zip(runs, nodes, strict=True):
            junctions.setdefault(run, []).append(node)
        return junctions

    @cached_property
    def same_segment(self) -> Ints:
        """For each segment, the one that stands for its street between the same two junctions.

        It differs where a street is divided, or is drawn in several pieces.
        """
        same, first = self.same_junction.tolist(), dict[tuple[str, frozenset[int]], int]()
        stands_for = np.arange(len(self))
        for run, nodes in sorted(self._run_junctions.items()):
            ends = frozenset(same[node] for node in nodes)
            if len(ends) > 1 and self.names[run] and self.is_place[run]:
                stands_for[run] = first.setdefault((self.names[run], ends), run)
        return frozen(stands_for[self._run])

    def streets_at(self, node: int) -> tuple[str, ...]:
        return self._names_at[node]

    def junction_name(self, node: int) -> str:
        """Such as `Turk St & Taylor St`."""
        return " & ".join(self._names_at[node][:3]) or "Unnamed junction"

    def segment_name(self, segment: int) -> str:
        """Such as `Turk St, Taylor to Jones`, or `Elm Ct, off Oak` for a dead end."""
        name = str(self.names[segment])
        nodes = self._run_junctions.get(int(self._run[segment]), [])
        crossing = self.cross_streets(name, nodes if name else self.ends[segment].tolist())
        return stretch_name(name or UNNAMED, crossing)

    def cross_streets(self, name: str, nodes: Iterable[int]) -> list[str]:
        """The largest other street at each of these nodes that has one."""
        others = (next((n for n in self._names_at[node] if n != name), "") for node in nodes)
        return list(dict.fromkeys(filter(None, others)))

    @cached_property
    def _index(self) -> LineIndex:
        return LineIndex.of(self.shapes[self.is_place])

    @cached_property
    def _junction_tree(self) -> KDTree:
        return KDTree(self.nodes[self.is_junction])

    def snap(
        self, x: Floats, y: Floats, addresses: pd.Categorical | None = None, reach: float = REACH
    ) -> Snapped:
        """Put points on the nearest segment within reach, or at the junction that they stand on.

        A point's address settles what nearness cannot. One that names a junction is at the nearest
        in reach. One that names a house or a block is at none, and is on its own street if that is
        in reach. The numbers are those of `same_segment` and `same_junction`.
        """
        points = np.column_stack([x, y]).astype(float)
        segment, junction = np.full((2, len(points)), -1, dtype=np.int32)
        if not self.is_place.any():
            return Snapped(segment, junction)
        places, nodes = np.flatnonzero(self.is_place), np.flatnonzero(self.is_junction)
        street, radius, codes = self._said_by(addresses, len(points), reach)
        known = np.flatnonzero(np.isfinite(points).all(axis=1))
        for start in range(0, len(known), _BATCH):
            rows = known[start : start + _BATCH]
            lines, distance = self._index.near(points[rows], reach)
            lines = places[lines]
            is_own = self._bases[0][lines] == street[codes[rows], None]
            best = np.arange(len(rows)), (distance - reach * is_own).argmin(axis=1)
            segment[rows] = np.where(
                np.isfinite(distance[best]), self.same_segment[lines[best]], -1
            )
            apart, nearest = self._junction_tree.query(points[rows], distance_upper_bound=reach)
            is_at = apart <= radius[codes[rows]]
            junction[rows[is_at]] = self.same_junction[nodes[nearest[is_at]]]
        segment[junction >= 0] = -1
        return Snapped(frozen(segment), frozen(junction))

    @cached_property
    def _bases(self) -> tuple[Ints, pd.Index]:
        """A number for each segment's name without its type and direction, and those names."""
        codes, bases = pd.factorize(pd.Series([parse_street(n).base for n in self.names.tolist()]))
        return codes, bases

    def _said_by(
        self, addresses: pd.Categorical | None, count: int, reach: float
    ) -> tuple[Ints, Floats, Ints]:
        """Each address's street, how near a junction takes it, and each point's address."""
        if addresses is None:
            return np.array([-1]), np.array([AT_JUNCTION]), np.zeros(count, dtype=np.int8)
        radii = {AddressKind.JUNCTION: reach, AddressKind.HOUSE: -1.0, AddressKind.BLOCK: -1.0}
        parsed = [parse_address(text) for text in addresses.categories.tolist()]
        bases = [parse_street(a.streets[0]).base if a.streets else "?" for a in parsed]
        radius = np.array([radii.get(address.kind, AT_JUNCTION) for address in parsed])
        return self._bases[1].get_indexer(bases), radius, addresses.codes


def stretch_name(street: str, crossing: list[str]) -> str:
    """A street between the first and the last of some cross streets."""
    if not crossing:
        return street
    first, last = (as_cross_street(name, street) for name in (crossing[0], crossing[-1]))
    if len(crossing) == 1:
        return f"{street}, off {first}"
    if first == last:
        first, last = crossing[0], crossing[-1]
    return f"{street}, {first} to {last}"
