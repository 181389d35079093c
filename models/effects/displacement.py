"""The weighted displacement difference of Wheeler and Ratcliffe (2018)."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from crimescape.data.basics.arrays import Floats, Ints

from .comparison import POWER, Some
from .history import Events
from .zones import Zone

Z = float(ndtri(0.975))


def controls_of(own: Some) -> Some:
    return tuple(Zone.CONTROL if zone == Zone.TREATED else Zone.CONTROL_BUFFER for zone in own)


@dataclass(frozen=True)
class Difference:
    """An area's change, less its control's. `ratio` is the operation's length over the before's."""

    before: float
    after: float
    control_before: float
    control_after: float
    ratio: float = 1.0

    @classmethod
    def of(
        cls, by_zone: Events, own: Some, before: range, after: range, ratio: float
    ) -> "Difference":
        then, now = (by_zone.between(steps.start, steps.stop) for steps in (before, after))
        mine, theirs = list(own), list(controls_of(own))
        counts = (then[mine], now[mine], then[theirs], now[theirs])
        first, second, third, fourth = (float(each.sum()) for each in counts)
        return cls(first, second, third, fourth, ratio)

    @property
    def expected(self) -> float:
        return self.control_after + self.ratio * (self.before - self.control_before)

    @property
    def effect(self) -> float:
        return self.after - self.expected

    @property
    def variance(self) -> float:
        """If every count is Poisson."""
        return self.after + self.control_after + self.ratio**2 * (self.before + self.control_before)

    @property
    def margin(self) -> float:
        return Z * math.sqrt(self.variance)

    def detectable(self, dispersion: float) -> float | None:
        """The smallest cut, in whole percentages, that gives a clear fall often enough."""
        if self.expected <= 0:
            return None
        cuts = np.arange(1, 100) / 100
        variance = dispersion * (self.variance - self.after + (1 - cuts) * self.expected)
        is_seen = cuts * self.expected >= (Z + ndtri(POWER)) * np.sqrt(variance)
        return float(cuts[is_seen][0]) if is_seen.any() else None


def dispersion(by_zone: Events, own: Some, periods: tuple[range, range], width: int) -> float:
    """How much an area less its control varies within each period, as a multiple of Poisson's."""
    squares, poisson = 0.0, 0.0
    for steps in periods:
        counts = in_stretches(by_zone, np.arange(steps.start, steps.stop + 1, width))
        if len(counts) > 1:
            mine, theirs = (counts[:, list(zones)].sum(axis=1) for zones in (own, controls_of(own)))
            squares += (len(counts) - 1) * (mine - theirs).var(ddof=1)
            poisson += (len(counts) - 1) * (mine + theirs).mean()
    return max(1.0, float(squares / poisson)) if poisson else 1.0


def in_stretches(by_zone: Events, edges: Ints) -> Floats:
    """A row of counts by zone, for the steps between each two edges."""
    counts = [by_zone.between(first, stop) for first, stop in pairwise(edges.tolist())]
    return np.array(counts).reshape(-1, len(Zone))
