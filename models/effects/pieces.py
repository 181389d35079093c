"""Zones as parts of cells, and a period's predicted and actual counts in each.

How much of a bad spell fades depends on the size of the places that it was picked from. So the
cells are as large as the treated area's own parts, and those are predicted as if they were cells.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry

from crimescape.data.basics.arrays import Array, Floats, Ints

from .history import LONG_RUN, Cells, Events
from .prediction import Past, Round
from .zones import Zone

_SAMPLES = 6  # points along a cell's side, to measure how much of it a zone covers
_MOST = 10_000  # tiles
_FINEST, _WHOLE, _USUAL = 120.0, 400.0, 250.0  # metres


def cell_side(ground: Geometry) -> float:
    """The width of the smallest real part of some ground, or an even share of that."""
    parts = shapely.get_parts(ground)
    areas = shapely.area(parts)
    widths = np.minimum(4 * areas / shapely.length(parts), np.sqrt(areas))
    width = max(float(widths[areas > np.median(areas) / 10].min()), _FINEST)
    return float(round(width if width <= _WHOLE else width / round(width / _USUAL)))


@dataclass(frozen=True, eq=False)
class Tiles:
    """An area cut into places about as large as a cell, along the edges of its own parts."""

    cell: Ints  # the one under each
    size: Floats  # in cells
    events: Events

    @classmethod
    def of(cls, past: Past, ground: Geometry, x: Floats, y: Floats, step: Ints) -> "Tiles":
        """With the area's incidents, in order of date."""
        side, each = past.cells.side, []
        for part in shapely.get_parts(ground):
            left, bottom, right, top = part.bounds
            across, up = (
                np.linspace(low, high, max(1, round((high - low) / side)) + 1)
                for low, high in ((left, right), (bottom, top))
            )
            boxes = shapely.box(across[:-1], up[:-1, None], across[1:], up[1:, None]).ravel()
            boxes = boxes[shapely.STRtree(boxes).query(part, "intersects")]
            each.append(shapely.intersection(boxes, part))
        tiles = np.concatenate(each)
        areas = shapely.area(tiles)
        is_real = areas >= min(areas.max(), side**2) / 20  # a sliver's incidents go next door
        tiles, sizes = tiles[is_real], areas[is_real] / side**2
        cell, apart = past.cells.nearest(shapely.get_coordinates(shapely.centroid(tiles)))
        return cls(cell, sizes * (apart < side), Events(step, _tile_of(tiles, x, y), len(tiles)))

    def share(self, past: Past, each: Round, weights: Floats) -> float:
        own = self.events.before(each.start, each.length, past.clock)
        return float(each.predict_as_cells(weights, own, self.cell, self.size).sum())


def _tile_of(tiles: Array, x: Floats, y: Floats) -> Ints:
    """The tile that holds each point, or else the nearest."""
    tile, order = np.full(len(x), -1), np.argsort(x)
    bounds = shapely.bounds(tiles)
    strips = np.searchsorted(x[order], bounds[:, ::2])
    for at, ((first, stop), (bottom, top)) in enumerate(zip(strips, bounds[:, 1::2], strict=True)):
        rows = order[first:stop]
        rows = rows[(y[rows] >= bottom) & (y[rows] <= top)]
        tile[rows[shapely.contains_xy(tiles[at], x[rows], y[rows])]] = at
    left = np.flatnonzero(tile < 0)
    points = shapely.points(x[left], y[left])
    tile[left] = shapely.STRtree(tiles).query_nearest(points, all_matches=False)[1]
    return tile


@dataclass(frozen=True, eq=False)
class Pieces:
    """The parts of cells that lie in a zone other than the rest, and their incidents."""

    zone: Ints
    cell: Ints
    part: Floats  # of the cell's area
    events: Events
    tiles: dict[Zone, Tiles]

    @classmethod
    def of(cls, past: Past, zone: Ints, parts: Floats, tiles: dict[Zone, Tiles]) -> "Pieces":
        """`zone` is each incident's, and `parts` has a row for each zone but the rest."""
        inside, size = np.flatnonzero(zone != Zone.REST), len(past.cells)
        keys = zone[inside].astype(np.int64) * size + past.events.place[inside]
        is_used = parts.ravel() > 0
        is_used[keys] = True
        used = np.flatnonzero(is_used)
        events = Events(past.events.step[inside], (np.cumsum(is_used) - 1)[keys], len(used))
        return cls(used // size, used % size, parts.ravel()[used], events, tiles)

    @classmethod
    def on_ground(
        cls, past: Past, grounds: list[Geometry], zone: Ints, x: Floats, y: Floats
    ) -> "Pieces":
        """`grounds` are in the order of `Zone`, and the rest are of each incident."""
        tiles = {}
        for area in (Zone.TREATED, Zone.CONTROL):
            if (inside := zone == area).any() and _is_tiled(grounds[area], past.cells.side):
                own = (x[inside], y[inside], past.events.step[inside])
                tiles[area] = Tiles.of(past, grounds[area], *own)
        return cls.of(past, zone, _parts_covered(past.cells, grounds), tiles)

    def by_zone(self, values: Floats, whole: Floats) -> Floats:
        """A row for each zone and a column for each cell. The rest has what is left of `whole`."""
        table = np.zeros((len(Zone), len(whole)))
        table[self.zone, self.cell] = values
        table[Zone.REST] = np.maximum(whole - np.bincount(self.cell, values, len(whole)), 0)
        return table


def _is_tiled(ground: Geometry, side: float) -> bool:
    """An area of very many tiles was not picked tile by tile."""
    return bool(shapely.area(shapely.envelope(shapely.get_parts(ground))).sum() < _MOST * side**2)


def _parts_covered(cells: Cells, grounds: list[Geometry]) -> Floats:
    """The share of each cell that each of these grounds covers."""
    parts = np.zeros((len(grounds), len(cells)))
    steps = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    east, north = (each.ravel() for each in np.meshgrid(steps, steps))
    middles = cells.side * (cells.places + 0.5)
    for row, ground in zip(parts, grounds, strict=True):
        own = shapely.from_wkb(ground.wkb)  # testing prepares it, so it is not shared
        met = np.flatnonzero(shapely.contains_xy(own.buffer(cells.side, quad_segs=2), *middles.T))
        x, y = cells.places[met, :1] + east, cells.places[met, 1:] + north
        row[met] = shapely.contains_xy(own, cells.side * x, cells.side * y).mean(axis=1)
    return parts


@dataclass(frozen=True, eq=False)
class Outcome:
    """A round's counts, by zone and cell."""

    round: Round
    own_before: Floats  # by piece, as `Events.before` gives them
    predicted: Floats
    actual: Floats
    cell_predicted: Floats

    @classmethod
    def of(
        cls, past: Past, pieces: Pieces, each: Round, weights: Floats, scaled_on: slice
    ) -> "Outcome":
        """The predictions of the zones `scaled_on` add up to what those had."""
        own, shares = (
            pieces.events.before(each.start, each.length, past.clock),
            each.predict(weights),
        )
        # Where crime keeps to a cell's streets and doors, a piece's past says more than its area.
        part = own[LONG_RUN] + past.evenness * pieces.part
        part /= each.before[LONG_RUN, pieces.cell] + past.evenness
        predicted = pieces.by_zone(shares[pieces.cell] * part, shares)
        for zone, tiles in pieces.tiles.items():
            predicted[zone] *= tiles.share(past, each, weights) / max(predicted[zone].sum(), 1e-12)
        after = pieces.events.between(each.start, each.start + each.length)
        actual = pieces.by_zone(after, each.after)
        predicted *= max(actual[scaled_on].sum(), 0.5) / max(predicted[scaled_on].sum(), 1e-12)
        return cls(each, own, predicted, actual, predicted.sum(axis=0))

    def of_zones(self, zones: tuple[Zone, ...]) -> tuple[Floats, Floats]:
        """Each cell's predicted and actual count in these zones."""
        return self.predicted[list(zones)].sum(axis=0), self.actual[list(zones)].sum(axis=0)
