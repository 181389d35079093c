"""The prospective space-time permutation scan (Kulldorff and others 2005).

A cylinder is a circle over the last few steps. Going back from the latest, each incident adds one
to every circle that holds it, and only those circles can have gained in score. So a shuffle costs
no more than its recent incidents do, however long the baseline is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from crimescape.data.basics.arrays import Array, Floats, Ints

from ..compiled import kernel, on_threads
from .circles import Circles

STRATA = 8  # the weekdays, and one to spare, which fills a vector register
BATCH = 10  # shuffles that share a generator
TIE = 1e-3  # the kernels' scores are of single-precision expected counts


@dataclass(frozen=True, eq=False)
class Scan:
    """Dates are shuffled within strata, which are weekdays or else all one."""

    circles: Circles
    sizes: Array  # the incidents of each circle, by stratum
    shares: Array  # for each window and stratum: the share of its incidents that are in the window
    recent: Ints  # the places of the longest window's incidents, the latest first
    per_step: Ints  # how many of those each step has
    strata: Ints  # of each step
    pool: Ints  # the places of all the incidents, by stratum
    starts: Ints  # of each stratum in the pool

    @classmethod
    def of(cls, circles: Circles, place: Ints, age: Ints, strata: Ints, longest: int) -> "Scan":
        """`age` is each incident's steps before the last, and `strata` has one for each age."""
        stratum, places = strata[age], circles.holding.shape[0]
        counts = np.bincount(place.astype(np.int64) * STRATA + stratum, minlength=places * STRATA)
        counts = counts.reshape(places, STRATA)
        totals, per_step = counts.sum(axis=0), np.bincount(age, minlength=longest)[:longest]
        within = np.cumsum(np.eye(STRATA)[strata[:longest]] * per_step[:, None], axis=0)
        is_recent = age < longest
        return cls(
            circles=circles,
            sizes=np.ascontiguousarray(circles.holding.T @ counts.astype(np.float32)),
            shares=(within / np.maximum(totals, 1)).astype(np.float32),
            recent=place[is_recent][np.argsort(age[is_recent], kind="stable")],
            per_step=per_step,
            strata=strata[:longest],
            pool=np.repeat(np.tile(np.arange(places, dtype=np.int32), STRATA), counts.T.ravel()),
            starts=np.append(0, np.cumsum(totals)),
        )

    def observed(self) -> tuple[Floats, Ints]:
        """Each circle's best score, and the length of the window that has it."""
        best, length = np.zeros(len(self.sizes)), np.zeros(len(self.sizes), np.int32)
        _each_circle(self.recent, *self._arguments(), best, length)
        return best, length

    def shuffled(self, seed: int, first: int, stop: int) -> Floats:
        """The best score of each of these shuffles. `first` is a multiple of `BATCH`."""
        # A step's places are taken from west to east, so that their circles stay in the cache.
        offsets = np.repeat(np.arange(len(self.per_step)) * 2**31, self.per_step)

        def batch(start: int) -> Floats:
            rng, pool = np.random.default_rng([seed, start]), self.pool.copy()
            best, arguments = np.zeros(min(BATCH, stop - start)), self._arguments()
            for run in range(len(best)):
                draws = rng.random(len(self.recent))
                recent = _dealt(pool, self.starts, self.strata, self.per_step, draws)
                recent = (np.sort(offsets + recent) - offsets).astype(np.int32)
                best[run] = _best_of_all(recent, *arguments)
            return best

        return np.concatenate(on_threads(batch, range(first, stop, BATCH)))

    def _arguments(self) -> tuple[Ints, Ints, Ints, Array, Array, float]:
        holding = self.circles.holding
        indptr, indices = holding.indptr.astype(np.int64), holding.indices.view(np.uint32)
        return self.per_step, indptr, indices, self.sizes, self.shares, float(len(self.pool))


def score(observed: float, expected: float, total: float) -> float:
    """The log likelihood ratio of an excess; 0 where there is none."""
    if observed <= expected:
        return 0.0
    rest = total - observed
    return float(xlogy(observed, observed / expected) + xlogy(rest, rest / (total - expected)))


def p_value(observed: float, maxima: Floats) -> float:
    """By rank. Beyond every shuffle, by a Gumbel fit (Abrams, Kleinman and Kulldorff 2010)."""
    reached = int((maxima >= observed - TIE).sum())
    p, scale = (1 + reached) / (1 + len(maxima)), maxima.std() * np.sqrt(6) / np.pi
    if reached or not scale:
        return p
    beyond = (observed - maxima.mean()) / scale + np.euler_gamma
    return float(np.clip(-np.expm1(-np.exp(-beyond)), 1e-12, p))


def critical_score(maxima: Floats, level: float) -> float:
    """The score to exceed for a rank that gives this p or less."""
    allowed = min(int(level * (1 + len(maxima)) + 1e-9), len(maxima) + 1)
    return float(np.append(np.sort(maxima)[::-1], 0)[allowed - 1]) + TIE if allowed else np.inf


@kernel
def _dealt(pool: Ints, starts: Ints, strata: Ints, per_step: Ints, draws: Floats) -> Ints:
    """The places that a shuffle gives to the recent dates: the start of a Fisher-Yates shuffle."""
    recent, taken, at = np.empty(len(draws), np.int32), starts[:-1].copy(), 0
    for step in range(len(per_step)):
        stratum = strata[step]
        for _ in range(per_step[step]):
            own = taken[stratum]
            other = own + int(draws[at] * (starts[stratum + 1] - own))
            pool[own], pool[other] = pool[other], pool[own]
            recent[at] = pool[own]
            taken[stratum] += 1
            at += 1
    return recent


@kernel
def _score(observed: float, expected: float, total: float) -> float:
    rest = total - observed
    elsewhere = rest * np.log(rest / (total - expected)) if rest else 0.0
    return observed * np.log(observed / expected) + elsewhere  # type: ignore[no-any-return]


@kernel
def _best_of_all(
    recent: Ints,
    per_step: Ints,
    indptr: Ints,
    indices: Ints,
    sizes: Array,
    shares: Array,
    total: float,
) -> float:
    """A circle is scored only on reaching the least count at which it might beat the best so far.

    That count follows from an upper bound on the score. It stays a safe one as the scan goes on,
    since the best and the expected count can only grow.
    """
    awaited, wanting = np.full(len(sizes), 2, np.int32), np.full(len(sizes), 2, np.int32)
    best, at = 0.0, 0
    for step in range(len(per_step)):
        share = shares[step]
        for place in recent[at : at + per_step[step]]:
            for circle in indices[indptr[place] : indptr[place + 1]]:
                wanting[circle] -= 1
                if wanting[circle]:
                    continue
                count, single = awaited[circle], np.float32(0)
                for stratum in range(STRATA):
                    single += sizes[circle, stratum] * share[stratum]
                expected = float(single)
                slack = 2 * best * expected * max(total - expected, 0) / (total + expected)
                bar = expected + np.sqrt(slack)
                if count > bar:
                    best = max(best, _score(count, expected, total))
                awaited[circle] = max(count, int(bar)) + 1
                wanting[circle] = awaited[circle] - count
        at += per_step[step]
    return best


@kernel
def _each_circle(
    recent: Ints,
    per_step: Ints,
    indptr: Ints,
    indices: Ints,
    sizes: Array,
    shares: Array,
    total: float,
    best: Floats,
    length: Ints,
) -> None:
    counts, at = np.zeros(len(sizes), np.int32), 0
    for step in range(len(per_step)):
        for place in recent[at : at + per_step[step]]:
            for circle in indices[indptr[place] : indptr[place + 1]]:
                counts[circle] += 1
                expected = 0.0
                for stratum in range(STRATA):
                    expected += sizes[circle, stratum] * shares[step, stratum]
                if counts[circle] > max(1, expected):
                    own = _score(counts[circle], expected, total)
                    if own > best[circle]:
                        best[circle], length[circle] = own, step + 1
        at += per_step[step]
