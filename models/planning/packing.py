"""Equal squares that do not overlap, and that hold as much weight as a search can find.

A box may be centred on any node of a fine lattice. The nodes are kept in tiles as wide as a box,
and only the tiles that could hold a chosen box are ever held in memory.
"""

from dataclasses import dataclass

import numpy as np

from crimescape.data.basics.arrays import Floats, Ints

from ..compiled import kernel

STEPS = 20  # nodes to the side of a box
GAP = 0.5  # metres between boxes at the least, so that rounding never makes two overlap
MARGIN = 1.0  # metres inside the edge, for a site to count
ON_RIM = 0.9  # of its weight counts within a step of that, which keeps a busy corner off the edge
_TILES_EACH = 16  # kept for each box. One box can spoil nine.
_TRIES_EACH, _MOST_TRIES = 100, 20_000
_ROW = 2**31  # of a tile's key
# Each tile's column and row, and its group; where its list of neighbours starts, and those lists;
# how many boxes block each node; each tile's best free node, if known; each group's boxes to come.
_Ground = tuple[Ints, Ints, Ints, Ints, Ints, Ints, Ints]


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
        home = (spans[:, 0] // STEPS).astype(np.int64) * _ROW + spans[:, 2] // STEPS
        self._order = np.argsort(home, kind="stable")
        self._spans, home = spans[self._order], home[self._order]
        self._group = (np.zeros(len(x)) if group is None else group[self._order]).astype(np.int32)
        self._groups = int(self._group.max(initial=0)) + 1
        beside = np.array([0, 1, _ROW, _ROW + 1])
        tiles = np.unique(np.unique(home)[:, None] + beside)
        column = (tiles + _ROW // 2) // _ROW
        self._tiles = np.column_stack([column, tiles - column * _ROW])
        runs = [np.searchsorted(home, tiles[:, None] - beside, side) for side in ("left", "right")]
        self._runs = np.stack(runs, axis=2)  # of the sites that reach each tile

    def pack(self, weight: Floats, count: int, seed: int = 0) -> Packing:
        """Up to `count` boxes for each group. There are fewer where no weight is left."""
        sites = (self._spans, self._group, self._groups, weight[self._order].astype(float))
        tile, group, most = _survey(self._tiles, self._runs, *sites)
        order = np.lexsort((-most, group))
        place = np.arange(len(order)) - np.searchsorted(group[order], group[order])
        kept = order[place < _TILES_EACH * (count + 4)]
        tile, group, most = tile[kept], group[kept], most[kept]
        values = _values(self._tiles[tile], self._runs[tile], group, *sites)
        first = np.searchsorted(group, np.arange(self._groups + 1))
        room = int(np.minimum(np.diff(first), count).sum())
        tries = min(_TRIES_EACH * room, _MOST_TRIES)
        draws = np.random.default_rng(seed).random((tries, 4))
        tiles = self._tiles[tile]
        near = _neighbours(tiles)
        boxes = _search(values, most, tiles, group, first, *near, count, room, draws)
        boxes = boxes[boxes[:, 0] >= 0]
        entry, across, up = boxes.T
        held = values[entry, across, up].astype(float)
        nodes = tiles[entry] * STEPS + boxes[:, 1:]
        order = np.lexsort((*nodes.T, -held))
        x, y = (nodes[order] * self.step).T
        return Packing(x, y, group[entry[order]], held[order])


def _neighbours(tiles: Ints) -> tuple[Ints, Ints]:
    """For each of these tiles, those of them that touch it, or are it: where each list starts."""
    keys = tiles[:, 0] * _ROW + tiles[:, 1]
    order = np.argsort(keys, kind="stable")
    columns = keys[:, None] + np.array([-_ROW, 0, _ROW])
    low = np.searchsorted(keys[order], columns - 1).ravel()
    sizes = np.searchsorted(keys[order], columns + 1, "right").ravel() - low
    starts = np.append(0, np.cumsum(sizes))
    return starts[::3].copy(), order[np.arange(starts[-1]) + np.repeat(low - starts[:-1], sizes)]


@kernel
def _tile_sums(
    tile: Ints, runs: Ints, spans: Ints, group: Ints, weight: Floats, slot: Ints, sums: Floats
) -> int:
    """Fill `sums` with each node's weight: in all, and then for each group that is here.

    `slot` comes and goes with a place in `sums` for each group, or 0. Returns the places used.
    """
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
    return used


@kernel
def _survey(
    tiles: Ints, runs: Ints, spans: Ints, group: Ints, groups: int, weight: Floats
) -> tuple[Ints, Ints, Floats]:
    """Each tile and group that has any weight, with that of its heaviest box."""
    slot, sums = np.zeros(groups, np.int64), np.zeros((groups + 1, STEPS + 1, STEPS + 1))
    found = []
    for tile in range(len(tiles)):
        _tile_sums(tiles[tile], runs[tile], spans, group, weight, slot, sums)
        for own in range(groups):
            most = 0.0
            for i in range(STEPS if slot[own] else 0):
                for j in range(STEPS):
                    most = max(most, sums[slot[own], i, j])
            if most > 0:
                found.append((tile, own, most))
    numbers, heaviest = np.empty((2, len(found)), np.int64), np.empty(len(found))
    for at, (tile, own, most) in enumerate(found):
        numbers[0, at], numbers[1, at], heaviest[at] = tile, own, most
    return numbers[0], numbers[1], heaviest


@kernel
def _values(
    tiles: Ints, runs: Ints, owner: Ints, spans: Ints, group: Ints, groups: int, weight: Floats
) -> Floats:
    slot, sums = np.zeros(groups, np.int64), np.zeros((groups + 1, STEPS + 1, STEPS + 1))
    values = np.empty((len(tiles), STEPS, STEPS), np.float32)
    for at in range(len(tiles)):
        _tile_sums(tiles[at], runs[at], spans, group, weight, slot, sums)
        for i in range(STEPS):
            for j in range(STEPS):
                values[at, i, j] = sums[slot[owner[at]], i, j]
    return values


@kernel
def _put(box: Ints, tile: int, i: int, j: int, ground: _Ground) -> None:
    """Move a box to a node of a tile, or take it away with a tile of -1."""
    tiles, group, starts, beside, blocked, best, room = ground
    for own, x, y, sign in ((box[0], box[1], box[2], -1), (tile, i, j, 1)):
        if own < 0:
            continue
        room[group[own]] -= sign
        for at in range(starts[own], starts[own + 1]):
            other = beside[at]
            east = (tiles[own, 0] - tiles[other, 0]) * STEPS + x
            north = (tiles[own, 1] - tiles[other, 1]) * STEPS + y
            for across in range(max(east - STEPS + 1, 0), min(east + STEPS, STEPS)):
                for up in range(max(north - STEPS + 1, 0), min(north + STEPS, STEPS)):
                    blocked[other, across, up] += sign
            best[other, 0] = -1
    box[0], box[1], box[2] = tile, i, j


@kernel
def _best_free(
    values: Floats, most: Floats, blocked: Ints, best: Ints, first: Ints, room: Ints
) -> int:
    """The tile of the heaviest free box of a group that has room, or -1. `best` has its node."""
    found, heaviest = -1, 0.0
    for group in range(len(room)):
        for tile in range(first[group], first[group + 1] if room[group] > 0 else 0):
            if most[tile] <= heaviest:
                break
            if best[tile, 0] < 0:
                top, best[tile, 0], best[tile, 1] = 0.0, 0, 0
                for i in range(STEPS):
                    for j in range(STEPS):
                        if values[tile, i, j] > top and not blocked[tile, i, j]:
                            top, best[tile, 0], best[tile, 1] = values[tile, i, j], i, j
            i, j = best[tile, 0], best[tile, 1]
            if values[tile, i, j] > heaviest and not blocked[tile, i, j]:
                found, heaviest = tile, values[tile, i, j]
    return found


@kernel
def _search(
    values: Floats,
    most: Floats,
    tiles: Ints,
    group: Ints,
    first: Ints,
    starts: Ints,
    beside: Ints,
    count: int,
    places: int,
    draws: Floats,
) -> Ints:
    """Rows of a tile and a node in it. A greedy choice is improved by one try for each draw.

    A try pushes a box aside, clears the ground around it and its group's weakest box, and fills up
    greedily: first around the pushed box, and then without it. It is kept if it is better.
    """
    blocked = np.zeros(values.shape, np.int8)
    best = np.full((len(tiles), 2), -1, np.int64)
    room = np.full(len(first) - 1, count, np.int64)
    boxes, kept = np.full((places + 1, 3), -1, np.int64), np.full((places + 1, 3), -1, np.int64)
    pushed, record = boxes[places], 0.0
    ground = (tiles, group, starts, beside, blocked, best, room)
    none = np.int64(-1)
    for turn in range(-1, len(draws)):
        chosen = int(draws[turn, 0] * places) if turn >= 0 else 0
        own = boxes[chosen, 0]
        if own >= 0:
            i = tiles[own, 0] * STEPS + boxes[chosen, 1] + int((2 * draws[turn, 1] - 1) * STEPS)
            j = tiles[own, 1] * STEPS + boxes[chosen, 2] + int((2 * draws[turn, 2] - 1) * STEPS)
            reach, weakest, least = STEPS * (1 + 1.5 * draws[turn, 3] ** 2), chosen, np.inf
            for at in range(places):
                tile = boxes[at, 0]
                if tile < 0:
                    continue
                east = tiles[tile, 0] * STEPS + boxes[at, 1] - i
                north = tiles[tile, 1] * STEPS + boxes[at, 2] - j
                if max(abs(east), abs(north)) < reach:
                    _put(boxes[at], none, none, none, ground)
                elif group[tile] == group[own] and values[tile, boxes[at, 1], boxes[at, 2]] < least:
                    weakest, least = at, values[tile, boxes[at, 1], boxes[at, 2]]
            _put(boxes[weakest], none, none, none, ground)
            for tile in beside[starts[own] : starts[own + 1]]:
                is_here = tiles[tile, 0] == i // STEPS and tiles[tile, 1] == j // STEPS
                if is_here and group[tile] == group[own]:
                    _put(boxes[places], tile, i % STEPS, j % STEPS, ground)
        total = 0.0
        for _ in range(2):
            total = 0.0
            for at in range(places):
                if boxes[at, 0] < 0:
                    tile = _best_free(values, most, blocked, best, first, room)
                    if tile < 0:
                        continue
                    _put(boxes[at], tile, best[tile, 0], best[tile, 1], ground)
                total += values[boxes[at, 0], boxes[at, 1], boxes[at, 2]]
            if pushed[0] < 0:
                break
            _put(boxes[places], none, none, none, ground)
        # No group gives up a box so that another may have a heavier one.
        gain = (boxes[:, 0] >= 0).sum() - (kept[:, 0] >= 0).sum()
        is_better = gain >= 0 and total > record * (1 + 1e-9)
        record = total if is_better else record
        for at in range(places):
            tile, i, j = kept[at, 0], kept[at, 1], kept[at, 2]
            if is_better:
                kept[at, 0], kept[at, 1], kept[at, 2] = boxes[at, 0], boxes[at, 1], boxes[at, 2]
            elif tile != boxes[at, 0] or i != boxes[at, 1] or j != boxes[at, 2]:
                _put(boxes[at], tile, i, j, ground)
    return kept
