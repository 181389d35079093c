"""Which slices of the past each rehearsal forecasts, and which it may see."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from crimescape.data.basics.arrays import Bools, Floats

from .past import Past

MOST_REHEARSALS, FEWEST_REHEARSALS = 12, 4
ENOUGH_CELLS = 40_000  # with an incident, over all the rehearsals
_WINDOW = 28  # days. It is two slices or a month, and shorter in a period under a year.
_FURTHEST = 3 * 365  # days back
_PLENTY = 1000  # incidents
_FEWEST_TO_FADE = 100  # incidents
_HALF_LIVES = (365, 91, 14)  # days, where there is a year of incidents or more


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """Each array has an entry for each slice."""

    is_target: Bools
    is_seen: Bools
    ages: Floats  # in days; infinite for a slice that no fading ingredient may see

    def weights(self, half_life: float) -> Floats:
        if math.isinf(half_life):
            return self.is_seen.astype(float)
        return np.where(self.ages < 20 * half_life, 0.5 ** (self.ages / half_life), 0)


def half_lives(past: Past) -> tuple[float, ...]:
    """From the longest, which is infinite. Those of a short period are shorter in proportion."""
    if past.slices < 3 or not past.days or past.totals.sum() < _FEWEST_TO_FADE:
        return (math.inf,)
    scale = min(past.slices * past.days / 360, 1)
    long, middle, short = _HALF_LIVES
    lives = (long * scale, middle * scale, short * min(3 * scale, 1))
    return math.inf, *(
        float(max(round(life), least)) for life, least in zip(lives, (3, 2, 1), strict=True)
    )


def the_forecast(past: Past) -> Rehearsal:
    """The forecast itself sees everything."""
    everything = np.ones(past.slices, dtype=bool)
    return Rehearsal(
        ~everything, everything, (past.slices - 0.5 - np.arange(past.slices)) * past.days
    )


def rehearsals(past: Past) -> list[list[Rehearsal]]:
    """Windows of the later half are forecast from what came before, the latest first.

    If those are few, a second series forecasts the earlier half backwards from what came after. Few
    incidents are best spread more widely than many, so where they are few a rehearsal's lasting
    ingredients see both sides of its window, and so nearly as many as the forecast will.
    """
    number, totals = np.arange(past.slices), past.totals
    if not past.days:
        folds = number[totals > 0] if np.count_nonzero(totals) > 1 else ()
        return [[Rehearsal(number == n, number != n, np.zeros(past.slices)) for n in folds]]
    is_few = totals.sum() < _PLENTY
    middle = min(
        max(int(np.searchsorted(np.cumsum(totals), totals.sum() / 2)) + 1, 1), past.slices - 1
    )
    most, later = MOST_REHEARSALS, past.slices - middle
    shortest = 1 if past.days > _WINDOW else 2
    if is_few:
        forwards = _edges(later, most // 2, max(shortest, later / (most // 2)))
        backwards = _edges(middle, most // 2, max(shortest, middle / (most // 2)))
    else:
        forwards = _edges(min(later, round(_FURTHEST / past.days)), most, shortest)
        backwards = _edges(middle, most, shortest)[: most + 2 - len(forwards)]
    found: list[list[Rehearsal]] = []
    cells = 0
    for edges, position in ((forwards, number[::-1]), (backwards, number)):
        found.append([])
        for near, far in pairwise(edges):
            is_target, is_before = (position >= near) & (position < far), position >= far
            if not (totals[is_target].any() and totals[is_before].any()):
                continue
            ages = np.where(is_before, (position - far + 0.5) * past.days, np.inf)
            found[-1].append(Rehearsal(is_target, ~is_target if is_few else is_before, ages))
            cells += min(np.diff(past.own.starts)[is_target].sum(), past.own.width)
            if cells > ENOUGH_CELLS and sum(map(len, found)) >= FEWEST_REHEARSALS:
                return found
    return found


def _edges(slices: int, most: int, shortest: float) -> list[int]:
    """Cut so many slices into windows, which lengthen evenly if there would be too many."""
    count = min(most, math.ceil(slices / shortest))
    steps = np.arange(count + 1)
    spare = max(slices - shortest * count, 0)
    edges = shortest * steps + spare * steps * (steps - 1) / max(count * (count - 1), 1)
    return sorted({min(round(edge), slices) for edge in edges})
