"""Equal squares that do not overlap, and that hold as much weight as a search can find.

A box may be centred on any node of a fine lattice. The nodes are kept in tiles as wide as a box,
and only the tiles that could hold a chosen box are ever held in memory.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crimescape.data.basics.arrays import Floats, Ints

from ..compiled import kernel
from .search import ROW, STEPS, best_boxes

GAP = 0.5  # metres between boxes at the least, so that rounding never makes two overlap
MARGIN = 1.0  # metres inside the edge, for a site to count
ON_RIM = 0.9  # of its weight counts within a step of that, which keeps a busy corner off the edge
_TILES_EACH = 16  # kept for each box. One box can spoil nine.
# The nodes that each site's boxes span, its group and its weight; and room to work out one tile.
_Sites = tuple[Ints, Ints, Floats, Ints, Floats]


@dataclass(frozen=True, eq=False)
class Packing:
    """Boxes, the heaviest first."""

    x: Floats
    y: Floats
    group: Ints
    weight: Floats

    def __len__(self) -> int:
        return len(self.x)


class Lattice:
    """Where boxes of one size may stand around some sites. It serves any weights on them.

    With `group`, each group of sites gets its own boxes, and a box is of the group that has most
    of its weight. Sites of group -1 add weight, but get no boxes.
    """

    def __init__(self, x: Floats, y: Floats, size: float, group: Ints | None = None) -> None:
        self.step, reach = (size + GAP) / STEPS, size / 2 - MARGIN
        ends = [
            rounded((axis + side) / self.step)
            for axis in (x, y)
            for rounded, side in ((np.ceil, -reach), (np.floor, reach))
        ]
        spans = np.column_stack(ends).astype(np.int32)  # the nodes whose boxes hold each site
        home = (spans[:, 0] // STEPS).astype(np.int64) * ROW + spans[:, 2] // STEPS
        self._order = np.argsort(home, kind="stable")
        self._spans, home = spans[self._order], home[self._order]
        self._group = (np.zeros(len(x)) if group is None else group[self._order]).astype(np.int32)
        self._groups = int(self._group.max(initial=0)) + 1
        pairs = len(pd.unique(pd.factorize(home)[0] * (self._groups + 1) + self._group))
        self._most_found = 4 * pairs  # of a tile and a group
        beside = np.array([0, 1, ROW, ROW + 1])
        tiles = np.unique(np.unique(home)[:, None] + beside)
        column = (tiles + ROW // 2) // ROW
        self._tiles = np.column_stack([column, tiles - column * ROW])
        runs = [np.searchsorted(home, tiles[:, None] - beside, side) for side in ("left", "right")]
        self._runs = np.stack(runs, axis=2)  # of the sites that reach each tile

    def pack(self, weight: Floats, count: int, seed: int = 0) -> Packing:
        """Up to `count` boxes for each group. There are fewer where no weight is left."""
        room = np.zeros(self._groups, np.int64), np.zeros((self._groups + 1, STEPS + 1, STEPS + 1))
        sites = (self._spans, self._group, weight[self._order].astype(float), *room)
        found = np.empty((self._most_found, 3))
        found = found[: _survey(self._tiles, self._runs, sites, found)]
        (tile, group), most = found[:, :2].T.astype(np.int64), found[:, 2]
        order = np.lexsort((-most, group))
        place = np.arange(len(order)) - np.searchsorted(group[order], group[order])
        kept = order[place < _TILES_EACH * (count + 4)]
        tile, group, most = tile[kept], group[kept], most[kept]
        tiles, values = self._tiles[tile], np.empty((len(kept), STEPS, STEPS), np.float32)
        _fill(tiles, self._runs[tile], group, sites, values)
        boxes = best_boxes(values, most, tiles, group, count, seed)
        entry, across, up = boxes.T
        held = values[entry, across, up].astype(float)
        nodes = tiles[entry] * STEPS + boxes[:, 1:]
        order = np.lexsort((*nodes.T, -held))
        x, y = (nodes[order] * self.step).T
        return Packing(x, y, group[entry[order]], held[order])


@kernel
def _tile_sums(tile: Ints, runs: Ints, sites: _Sites) -> None:
    """Work out each node's weight, for each group that is here. `slot` says where, or is 0."""
    spans, group, weight, slot, sums = sites
    slot[:] = 0
    sums[0] = 0
    used = 1
    for run in range(4):
        for site in range(runs[run, 0], runs[run, 1]):
            if weight[site] <= 0:
                continue
            own = 0
            if group[site] >= 0:
                if slot[group[site]] == 0:
                    slot[group[site]] = used
                    sums[used] = 0
                    used += 1
                own = slot[group[site]]
            for inset, part in ((0, ON_RIM), (1, 1 - ON_RIM)):
                west = max(spans[site, 0] + inset - tile[0] * STEPS, 0)
                east = min(spans[site, 1] - inset - tile[0] * STEPS + 1, STEPS)
                south = max(spans[site, 2] + inset - tile[1] * STEPS, 0)
                north = min(spans[site, 3] - inset - tile[1] * STEPS + 1, STEPS)
                if west < east and south < north:
                    sums[own, west, south] += part * weight[site]
                    sums[own, east, south] -= part * weight[site]
                    sums[own, west, north] -= part * weight[site]
                    sums[own, east, north] += part * weight[site]
    for own in range(used):
        for i in range(STEPS):
            running = 0.0
            for j in range(STEPS):
                running += sums[own, i, j]
                sums[own, i, j] = running + (sums[own, i - 1, j] if i else 0.0)
    for i in range(STEPS):  # the whole of a node's weight goes to its heaviest group
        for j in range(STEPS):
            total, heaviest, most = sums[0, i, j], 0, 1e-12
            for own in range(1, used):
                total += sums[own, i, j]
                if sums[own, i, j] > most:
                    heaviest, most = own, sums[own, i, j]
                sums[own, i, j] = 0
            sums[heaviest, i, j] = total


@kernel
def _survey(tiles: Ints, runs: Ints, sites: _Sites, found: Floats) -> int:
    """Fill rows of a tile, a group with weight there, and its heaviest box. Returns how many."""
    slot, sums, count = sites[3], sites[4], 0
    for tile in range(len(tiles)):
        _tile_sums(tiles[tile], runs[tile], sites)
        for own in range(len(slot)):
            most = 0.0
            for i in range(STEPS if slot[own] else 0):
                for j in range(STEPS):
                    most = max(most, sums[slot[own], i, j])
            if most > 0:
                found[count, 0], found[count, 1], found[count, 2] = tile, own, most
                count += 1
    return count


@kernel
def _fill(tiles: Ints, runs: Ints, owner: Ints, sites: _Sites, values: Floats) -> None:
    slot, sums = sites[3], sites[4]
    for at in range(len(tiles)):
        _tile_sums(tiles[at], runs[at], sites)
        for i in range(STEPS):
            for j in range(STEPS):
                values[at, i, j] = sums[slot[owner[at]], i, j]
