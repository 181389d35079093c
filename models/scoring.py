"""The log score and the ranking of cells, which both tune the methods and judge them."""

import numpy as np

from crimescape.data.basics.arrays import Floats, Ints

from .progress import check_cancelled

# One incident where a forecast says zero would score minus infinity. So every forecast is scored
# with this share of its total spread evenly.
FLOOR = 0.001


def floored_shares(values: Floats) -> Floats:
    """Each cell's share of a forecast, mixed with a little of the flat map."""
    total = values.sum()
    shares = values / total if total > 0 else np.full(len(values), 1 / len(values))
    mixed: Floats = (1 - FLOOR) * shares + FLOOR / len(values)
    return mixed


def log_gain(values: Floats) -> Floats:
    """What an incident in each cell scores, in nats above a flat map."""
    return np.log(floored_shares(values) * len(values))


def highest_first(values: Floats) -> Ints:
    """The order that a stable sort gives, from two sorts that are each several times as quick."""
    order = np.argsort(-values)
    ordered = values[order]
    if (differs := ordered[1:] != ordered[:-1]).all():
        return order
    starts = np.append(0, np.cumsum(differs)) * len(values)
    return np.asarray(np.sort(starts + order) - starts)


class Ranking:
    """A forecast's cells in groups of equal value, highest first."""

    def __init__(self, values: Floats) -> None:
        check_cancelled()
        # Round-off must not order cells that are equal on paper.
        fraction, exponent = np.frexp(values)
        level = np.ldexp(fraction.round(11), exponent)
        _, self.group, sizes = np.unique(-level, return_inverse=True, return_counts=True)
        self.area = np.append(0, np.cumsum(sizes)) / len(values)  # flagged before each group

    @property
    def percentiles(self) -> Floats:
        """Each cell's mid-rank, from 0 at the bottom to 1 at the top."""
        middles: Floats = 1 - (self.area[:-1] + self.area[1:]) / 2
        return middles[self.group]

    def flagged(self, share: float) -> Floats:
        """How much of each cell is flagged when this share of all cells is."""
        parts: Floats = np.clip((share - self.area[:-1]) / np.diff(self.area), 0, 1)
        return parts[self.group]

    def hit_rates(self, counts: Floats, shares: Floats) -> Floats:
        """The share of incidents caught at each share of area."""
        caught = np.append(0, np.cumsum(np.bincount(self.group, counts)))
        rates: Floats = np.interp(shares, self.area, caught / caught[-1])
        return rates
