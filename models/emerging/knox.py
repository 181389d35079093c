"""The Knox table: pairs of incidents by distance and by days apart, against shuffled dates."""

from dataclasses import dataclass

import numpy as np

from crimescape.data.basics.arrays import Floats, Ints

from ..budget import Cost
from ..compiled import chunks, on_threads
from .events import distinct_places
from .pairs import Neighbours, pairs_by_lag

# Seconds: to look at a pair in one count, at a pair of places, and at an incident.
_A_PAIR, _A_PAIR_OF_PLACES, _AN_INCIDENT = 5e-9, 1.5e-9, 2.5e-7
_QUICK_COUNT, _QUICK_SHUFFLES = 4.0, 3.0  # seconds, where the number of shuffles is not given
_FEWEST_SHUFFLES = 99


@dataclass(frozen=True, eq=False)
class Knox:
    """Rows are bands of distance, and columns bands of days. The last of each is open."""

    observed: Ints
    expected: Floats
    p: Floats

    @property
    def ratio(self) -> Floats:
        """NaN where no pair can be."""
        empty = np.full(self.expected.shape, np.nan)
        return np.asarray(np.divide(self.observed, self.expected, empty, where=self.expected > 0))


@dataclass(frozen=True)
class Effort:
    """How much of the work is done. A random sample of the incidents has the same ratios."""

    shuffles: int
    counted: int  # incidents in the table
    shuffled: int  # those of them that give its p
    cost: Cost


def effort_for(
    near: Neighbours, days: int, longest: int, later: int, shuffles: int | None
) -> Effort:
    """`longest` is the table's last edge of days, and `later` that of one further count."""
    size, places = len(near.cell), distinct_places(near.points)[0]

    def pair_seconds(lag: int) -> float:
        return _A_PAIR * near.candidates * (1 - (1 - min(lag / days, 1)) ** 2)

    at_any_time = Neighbours.of(places, near.edges, near.is_manhattan).candidates
    each = pair_seconds(longest)
    once = each + pair_seconds(later) + _A_PAIR_OF_PLACES * at_any_time
    counted = shuffled = 1.0
    if not shuffles:
        counted = min(1, np.sqrt(_QUICK_COUNT / max(once, 1e-9)))
        runs = _QUICK_SHUFFLES / (each + _AN_INCIDENT * size)
        shuffles = next((n for n in (999, 499, 199) if n <= runs), _FEWEST_SHUFFLES)
        limit, linear = _QUICK_SHUFFLES / shuffles, _AN_INCIDENT * size
        shuffled = min(counted, 2 * limit / (linear + np.sqrt(linear**2 + 4 * each * limit)))
    shuffling = shuffles * (each * shuffled**2 + _AN_INCIDENT * size * shuffled)
    cost = Cost(400 * size, once * counted**2 + shuffling + 2e-6 * size)
    return Effort(shuffles, round(counted * size), round(shuffled * size), cost)


def sample_of(size: int, count: int, seed: int) -> Ints:
    """In order. Of two samples with one seed, the larger holds the smaller."""
    return np.sort(np.random.default_rng(seed).permutation(size)[:count])


def knox_table(near: Neighbours, day: Ints, lags: Ints, effort: Effort, seed: int) -> Knox:
    """`day` ascends. The expected counts are exact, so only p needs the shuffles."""

    def sampled(count: int) -> tuple[Neighbours, Ints]:
        if count == len(day):
            return near, day
        rows = sample_of(len(day), count, seed)
        return Neighbours.of(near.points[rows], near.edges, near.is_manhattan), day[rows]

    counted, dates = sampled(effort.counted)
    by_distance = _with_open_band(counted.at_any_time(), len(dates))
    by_days = _with_open_band(pairs_by_lag(dates, lags), len(dates))
    observed = _whole(counted.count(dates, lags)[0], by_distance, by_days)
    expected = np.outer(by_distance.astype(float), by_days) / by_days.sum()
    p = _p_values(*sampled(effort.shuffled), lags, effort.shuffles, seed)
    return Knox(observed, expected, p)


def _p_values(near: Neighbours, day: Ints, lags: Ints, shuffles: int, seed: int) -> Floats:
    """The margins are the same in every shuffle, so they may be taken as zero."""
    margins = np.zeros(len(near.edges) + 1, np.int64), np.zeros(len(lags) + 1, np.int64)
    observed = _whole(near.count(day, lags)[0], *margins)

    def reached(some: slice) -> Ints:
        rng, times = np.random.default_rng([seed, some.start]), np.zeros_like(observed)
        for _ in range(some.start, some.stop):
            close = near.count(day, lags, order=rng.permutation(len(day)))[0]
            times += _whole(close, *margins) >= observed
        return times

    return np.asarray((1 + sum(on_threads(reached, chunks(shuffles, 10)))) / (1 + shuffles))


def _with_open_band(counts: Ints, incidents: int) -> Ints:
    return np.append(counts, incidents * (incidents - 1) // 2 - counts.sum())


def _whole(close: Ints, by_distance: Ints, by_days: Ints) -> Ints:
    """The table with its open bands, which follow from its margins."""
    table = np.column_stack([close, by_distance[:-1] - close.sum(axis=1)])
    return np.vstack([table, by_days - table.sum(axis=0)])
