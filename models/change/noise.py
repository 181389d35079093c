"""Whether two counts differ by more than chance."""

import numpy as np
from scipy.special import betainc

from crimescape.data import Period, Selection
from crimescape.data.arrays import Array, Floats, Ints

from ..areal.permutation import discoveries
from .calendar import step_range, steps_of

LEVEL = 0.05  # the false-discovery rate


def tally(selection: Selection, group: Ints, groups: int, period: Period) -> Ints:
    """Count the selected incidents by group (rows) and by day or month of a period (columns)."""
    steps = step_range(selection.study, period)
    step = steps_of(selection.study).take(selection.rows) - steps.start
    kept = (step >= 0) & (step < len(steps)) & (group >= 0)
    flat = group[kept].astype(np.int64) * len(steps) + step[kept]
    return np.bincount(flat, minlength=groups * len(steps)).reshape(groups, len(steps))


def bunching(selection: Selection, counts: Ints) -> Floats:
    """Each row's variance as a multiple of Poisson's, and at least 1.

    One operation or one offender can fill many rows in a day. Comparing each day with the one a
    week before measures that, and is blind to weekdays and seasons. Months cannot show it.
    """
    if selection.study.resolution == "month":
        return np.ones(len(counts))
    later, earlier = counts[:, 7:], counts[:, :-7]
    spread = np.square(later - earlier).sum(axis=1) / np.maximum((later + earlier).sum(axis=1), 1)
    return np.asarray(np.maximum(spread, 1))


def change_p(now: Array, then: Array, share: float, bunched: Floats) -> Floats:
    """The exact two-sided test of two Poisson rates.

    With no change, `now` is a binomial part `share` of the two counts together.
    """
    now, then = now / bunched, then / bunched
    at_least = np.where(now > 0, betainc(np.maximum(now, 1e-9), then + 1, share), 1)
    at_most = np.where(then > 0, betainc(np.maximum(then, 1e-9), now + 1, 1 - share), 1)
    return np.asarray(np.minimum(1, 2 * np.minimum(at_least, at_most)))


def directions(now: Array, then: Array, share: Array | float, p: Floats) -> Ints:
    """1 for a clear rise, -1 for a clear fall, else 0. Counts and daily rates must agree."""
    by_rate = np.sign(now * (1 - share) - then * share)
    is_clear = discoveries(p, LEVEL) & (by_rate == np.sign(now - then))
    return np.asarray(np.where(is_clear, by_rate, 0).astype(np.int64))
