"""How much counts have varied from window to window, as a multiple of Poisson's variance.

One offender, one feud or one operation makes many incidents over days or weeks. So noise grows
with the window, and is measured at the length that is compared, on the windows before it.
"""

import math
from dataclasses import dataclass

import numpy as np

from crimescape.data import Period
from crimescape.data.basics.arrays import Array, Floats, Ints

from .history import History

_SHORTER = {False: (182, 91, 56, 28, 14, 7, 3, 1), True: (6, 3, 2, 1)}  # days, or months
_PLACE_WINDOWS, _SERIES_WINDOWS = 3, 7  # that the history must hold
_TRUST = 2.0  # degrees of freedom at which a place's own excess counts by half


@dataclass(frozen=True, eq=False)
class Pairs:
    """Earlier pairs of windows, like the pair that is compared. They overlap by half."""

    earlier: Ints  # the first step of each
    later: Ints
    length: int  # shorter than wanted, if the history is short
    wanted: int

    @classmethod
    def before(
        cls, history: History, now: Period, then: Period, windows: int, longest: int | None = None
    ) -> "Pairs":
        steps = history.steps(now)
        wanted, stop = min(steps.stop - steps.start, longest or steps.stop), steps.start
        # Windows that touch share their runs of crime, and so differ less than those apart.
        gap = 0 if history.steps(then).stop == stop else 1 if history.by_month else 28
        lengths = [wanted, *(length for length in _SHORTER[history.by_month] if length < wanted)]
        length = next((length for length in lengths if windows * length + gap <= stop), lengths[-1])
        if 2 * length + gap > stop:  # no history at all, so the compared pair must stand in
            stop, gap = steps.stop, 0
        first = max(stop - max(int(history.year), 12 * length), 0)
        later = np.arange(stop - length, first + length + gap - 1, -math.ceil(length / 2))
        earlier, missing = later - length - gap, np.isnan(history.days)
        is_whole = _sums(missing, later, length) + _sums(missing, earlier, length) == 0
        return cls(earlier[is_whole], later[is_whole], length, wanted)

    def sums(self, counts: Array) -> tuple[Floats, Floats]:
        """Each row's count in the later window of each pair, and in both."""
        later = _sums(counts, self.later, self.length)
        return later, later + _sums(counts, self.earlier, self.length)

    @property
    def overlap(self) -> float:
        """How many of the pairs make one degree of freedom."""
        return 1.5 * self.length / math.ceil(self.length / 2)

    def extended(self, noise: Floats) -> Floats:
        """From this length to the wanted one: a longer window holds more of each run."""
        return np.asarray(1 + np.maximum(noise - 1, 0) * min(2, (self.wanted / self.length) ** 0.5))


def pooled_noise(history: History, places: Ints, now: Period, then: Period) -> float:
    """The noise of a sum of places, from how unevenly they shared each rise or fall."""
    pairs = Pairs.before(history, now, then, _PLACE_WINDOWS)
    seen, by_chance, _ = _misses(pairs, places, places.sum(axis=0))
    return float(pairs.extended(seen.sum() / max(by_chance.sum(), 1e-9)))


def place_noise(history: History, places: Ints, whole: Ints, now: Period, then: Period) -> Floats:
    """Each place's noise about the whole area's rise or fall.

    It is what is usual for a place so busy, and more where the place's own history says so.
    """
    pairs = Pairs.before(history, now, then, _PLACE_WINDOWS)
    seen, by_chance, both = _misses(pairs, places, whole)
    by_chance = by_chance.sum(axis=1)
    own = seen.sum(axis=1) / np.maximum(by_chance, 1e-9)
    freedom = np.minimum(both / 3, 1).sum(axis=1) / pairs.overlap * (by_chance > 0)
    usual = _by_size(own, both.sum(axis=1) / max(both.shape[1], 1), freedom)
    return pairs.extended(usual + np.maximum(own - usual, 0) * freedom / (freedom + _TRUST))


def series_noise(
    history: History, series: Ints, expected: Floats, pooled: float, now: Period, then: Period
) -> float:
    """The whole area's noise: that of its places, and what moves them all, such as the weather.

    One series measures that part roughly, so it is widened about as Student's t would be.
    """
    noise, expected = pooled, np.nan_to_num(expected)
    # Weeks are many, and long windows are no less noisy than they are.
    for longest in (None, 1 if history.by_month else 7):
        pairs = Pairs.before(history, now, then, _SERIES_WINDOWS, longest)
        (later, both), (part, whole) = pairs.sums(series), pairs.sums(expected)
        share = part / np.maximum(whole, 1e-9)
        if by_chance := (both * share * (1 - share)).sum():
            own = np.square(later - both * share).sum() / by_chance
            freedom = max(np.minimum(both / 3, 1).sum() / pairs.overlap, 1)
            noise = max(noise, pooled + (own - pooled) * (1 + 4 / freedom))
    return float(noise)


def _misses(pairs: Pairs, places: Ints, whole: Ints) -> tuple[Floats, Floats, Floats]:
    """By place and pair: the squared miss, its mean for independent incidents, and the count."""
    (later, both), (all_later, all_both) = pairs.sums(places), pairs.sums(whole)
    share, part = (counts / np.maximum(all_both, 1) for counts in (all_later, both))
    return np.square(later - both * share), both * share * (1 - share) * (1 - part), both


def _by_size(noise: Floats, size: Floats, freedom: Floats) -> Floats:
    """A straight line through the places' noise against their size. Busy ones swing more."""
    from scipy.optimize import nnls  # slow to import

    terms, fitted = np.column_stack([np.ones(len(size)), size]), np.ones(len(size))
    for _ in range(4 if freedom.any() else 0):
        weight = np.sqrt(freedom) / fitted
        fitted = np.maximum(terms @ nnls(terms * weight[:, None], noise * weight)[0], 1)
    return fitted


def _sums(counts: Array, starts: Ints, length: int) -> Floats:
    if not len(starts):
        return np.zeros((*counts.shape[:-1], 0))
    first = starts.min()
    part = counts[..., first : starts.max() + length]
    running = np.cumulative_sum(part, axis=-1, dtype=float, include_initial=True)
    return np.asarray(running[..., starts - first + length] - running[..., starts - first])
