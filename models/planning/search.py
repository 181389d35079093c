"""The search for boxes that do not overlap: a greedy choice, improved by pushing boxes aside."""

from typing import Any

import numpy as np

from crimescape.data.basics.arrays import Floats, Ints

from ..compiled import kernel

STEPS = 20  # nodes to the side of a box, and of a tile
ROW = 2**31  # of a key that holds a column and a row
_TRIES_EACH, _MOST_TRIES = 60, 6000
# Each tile's column and row, and its group; where its list of neighbours starts, and those lists;
# how many boxes block each node; each tile's best free node, if known; each group's boxes to come.
_Ground = tuple[Ints, Ints, Ints, Ints, Ints, Ints, Ints]


def best_boxes(
    values: Floats, most: Floats, tiles: Ints, group: Ints, count: int, seed: int
) -> Ints:
    """Up to `count` for each group, as rows of a tile and a node in it.

    `values` has the weight of the box at each node of each tile. The tiles come by group, and then
    from the highest of their `most` down.

    A try pushes a box aside, clears the ground around it and its group's weakest box, and fills up
    greedily: first around the pushed box, and then without it. It is kept if it is better.
    """
    sizes = np.bincount(group)
    places = int(np.minimum(sizes, count).sum())
    draws = np.random.default_rng(seed).random((min(_TRIES_EACH * places, _MOST_TRIES), 4))
    blocked, best = np.zeros(values.shape, np.int8), np.full((len(tiles), 2), -1)
    ground = (tiles, group, *_neighbours(tiles), blocked, best, np.full(len(sizes), count))
    boxes, kept = np.full((2, places + 1, 3), -1)
    _search(values, most, np.append(0, np.cumsum(sizes)), ground, draws, boxes, kept)
    return np.asarray(kept[kept[:, 0] >= 0])


def _neighbours(tiles: Ints) -> tuple[Ints, Ints]:
    """For each of these tiles, those of them that touch it, or are it: where each list starts."""
    keys = tiles[:, 0] * ROW + tiles[:, 1]
    order = np.argsort(keys, kind="stable")
    columns = keys[:, None] + np.array([-ROW, 0, ROW])
    low = np.searchsorted(keys[order], columns - 1).ravel()
    sizes = np.searchsorted(keys[order], columns + 1, "right").ravel() - low
    starts = np.append(0, np.cumsum(sizes))
    return starts[::3].copy(), order[np.arange(starts[-1]) + np.repeat(low - starts[:-1], sizes)]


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
    first: Ints,
    ground: _Ground,
    draws: Floats,
    boxes: Ints,
    kept: Ints,
) -> None:
    """Leave the best boxes in `kept`. The last row of `boxes` is for the one that is pushed."""
    tiles, group, starts, beside, blocked, best, room = ground
    places = len(boxes) - 1
    none: Any = np.int64(-1)  # with a literal, `_put` would be compiled twice
    pushed, record, most_boxes = boxes[places], 0.0, 0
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
        total, count = 0.0, 0
        for _ in range(2):
            total, count, is_full = 0.0, 0, False
            for at in range(places):
                if boxes[at, 0] < 0 and not is_full:
                    tile = _best_free(values, most, blocked, best, first, room)
                    is_full = tile < 0
                    if not is_full:
                        _put(boxes[at], tile, best[tile, 0], best[tile, 1], ground)
                if boxes[at, 0] >= 0:
                    count += 1
                    total += values[boxes[at, 0], boxes[at, 1], boxes[at, 2]]
            if pushed[0] < 0:
                break
            _put(boxes[places], none, none, none, ground)
        # No group gives up a box so that another may have a heavier one.
        is_better = count >= most_boxes and total > record * (1 + 1e-9)
        if is_better:
            record, most_boxes = total, count
        for at in range(places):
            tile, i, j = kept[at, 0], kept[at, 1], kept[at, 2]
            if is_better:
                kept[at, 0], kept[at, 1], kept[at, 2] = boxes[at, 0], boxes[at, 1], boxes[at, 2]
            elif tile != boxes[at, 0] or i != boxes[at, 1] or j != boxes[at, 2]:
                _put(boxes[at], tile, i, j, ground)
