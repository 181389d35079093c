"""Whether two counts differ by more than chance."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import Array, Floats, Ints

from ..discoveries import discoveries
from .calendar import step_range, steps_of

LEVEL = 0.05  # the false-discovery rate
TEST = "two counts against past noise and the season, 5% false discoveries"


@dataclass(frozen=True, eq=False)
class Allowance:
    """What may happen with nothing changed: for one count, or for each of several.

    The daily rate may be multiplied by anything from `low` to `high`, and the counts' variance is
    `noise` times Poisson's.
    """

    low: Floats
    high: Floats
    noise: Floats

    @classmethod
    def joined(cls, parts: list["Allowance"]) -> "Allowance":
        return cls(*np.hstack([[part.low, part.high, part.noise] for part in parts]))

    def widened(self, ratio: float) -> "Allowance":
        """With a further factor, which may or may not apply."""
        return Allowance(self.low * min(ratio, 1), self.high * max(ratio, 1), self.noise)


def counts_by_step(selection: Selection, group: Ints, groups: int, period: Period) -> Ints:
    """Count the selected incidents by group (rows) and by day or month of a period (columns)."""
    steps = step_range(selection.study, period)
    step = steps_of(selection).take(selection.rows) - steps.start
    kept = (step >= 0) & (step < len(steps)) & (group >= 0)
    flat = group[kept].astype(np.int64) * len(steps) + step[kept]
    return np.bincount(flat, minlength=groups * len(steps)).reshape(groups, len(steps))


def chance_of_at_least(
    count: Array | int, other: Array | int, share: Floats | float, noise: Floats | float
) -> Floats:
    """The binomial tail of `count` among both counts, each divided by the noise."""
    events, others = (count - 0.5) / noise + 0.5, (other + 0.5) / noise + 0.5
    return np.where(count > 0, betainc(np.maximum(events, 1e-9), others, share), 1)


def change_p(now: Array, then: Array, days: tuple[int, int], allowed: Allowance) -> Floats:
    """The exact two-sided test of two Poisson rates, against the nearer end of what is allowed.

    With no change, `now` is a binomial part of the two counts together. Both are first divided by
    the noise, which leaves as many independent events as they are worth.
    """
    least, most = (
        days[0] * ratio / (days[0] * ratio + days[1]) for ratio in (allowed.low, allowed.high)
    )
    tail = np.minimum(
        chance_of_at_least(now, then, most, allowed.noise),
        chance_of_at_least(then, now, 1 - least, allowed.noise),
    )
    return np.asarray(np.minimum(1, 2 * tail))


def directions(now: Array, then: Array, share: Array | float, p: Floats) -> Ints:
    """1 for a clear rise, -1 for a clear fall, else 0. Counts and daily rates must agree."""
    by_rate = np.sign(now * (1 - share) - then * share)
    is_clear = discoveries(p, LEVEL) & (by_rate == np.sign(now - then))
    return np.asarray(np.where(is_clear, by_rate, 0).astype(np.int64))
