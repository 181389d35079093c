"""Zones as parts of cells, and a period's predicted and actual counts in each."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry

from crimescape.data.basics.arrays import Floats, Ints

from .history import LONG_RUN, Cells, Events
from .prediction import Past, Round
from .zones import Zone

_SAMPLES = 6  # points along a cell's side, to measure how much of it a zone covers


@dataclass(frozen=True, eq=False)
class Pieces:
    """The parts of cells that lie in a zone other than the rest, and their incidents."""

    zone: Ints
    cell: Ints
    part: Floats  # of the cell's area
    events: Events

    @classmethod
    def of(cls, past: Past, zone: Ints, parts: Floats) -> "Pieces":
        """`zone` is each incident's, and `parts` has a row for each zone but the rest."""
        inside, size = np.flatnonzero(zone != Zone.REST), len(past.cells)
        keys = zone[inside].astype(np.int64) * size + past.events.place[inside]
        is_used = parts.ravel() > 0
        is_used[keys] = True
        used = np.flatnonzero(is_used)
        events = Events(past.events.step[inside], (np.cumsum(is_used) - 1)[keys], len(used))
        return cls(used // size, used % size, parts.ravel()[used], events)

    def by_zone(self, values: Floats, whole: Floats) -> Floats:
        """A row for each zone and a column for each cell. The rest has what is left of `whole`."""
        table = np.zeros((len(Zone), len(whole)))
        table[self.zone, self.cell] = values
        table[Zone.REST] = np.maximum(whole - table.sum(axis=0), 0)
        return table


def parts_covered(cells: Cells, grounds: list[Geometry]) -> Floats:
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
        own = pieces.events.before(each.start, each.length, past.clock)
        shares, count = each.predict(weights), each.before[LONG_RUN, pieces.cell]
        # Where crime keeps to a cell's streets and doors, a piece's past says more than its area.
        part = count * each.own_part(weights, own, pieces.cell) + past.evenness * pieces.part
        predicted = pieces.by_zone(shares[pieces.cell] * part / (count + past.evenness), shares)
        after = pieces.events.between(each.start, each.start + each.length)
        actual = pieces.by_zone(after, each.after)
        predicted *= max(actual[scaled_on].sum(), 0.5) / max(predicted[scaled_on].sum(), 1e-12)
        return cls(each, own, predicted, actual, predicted.sum(axis=0))

    def of_zones(self, zones: tuple[Zone, ...]) -> tuple[Floats, Floats]:
        """Each cell's predicted and actual count in these zones."""
        return self.predicted[list(zones)].sum(axis=0), self.actual[list(zones)].sum(axis=0)
