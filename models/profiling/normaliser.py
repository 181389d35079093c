"""The normaliser ∫ D G (O'Leary 2009, eq. 3.6), and the sum over α that divides by it.

The part of the past crimes does not depend on the series, and is cached. A crime where there was
no target adds one cell to G. What one cell adds is the same stamp wherever it lies, so the stamp is
cached too, and moving a crime needs no convolution and no new array of α by cells.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from crimescape.data import Grid
from crimescape.data.basics.arrays import Floats, Ints, frozen

from ..cache import cached
from ..compiled import chunks, kernel, on_threads
from .decay import DECAYS, half_steps, reachable, reachable_cell
from .surfaces import Surface

MOST_STAMPS = 16  # more added targets are convolved, all at once
_KEPT_READY = 8_000_000  # values of a stamp; a larger one waits until needed, to spare the cache
_CHUNK, _BLOCK = 40_000, 1024  # cells for a thread, and those whose terms fit in the core's cache
_LN2 = math.log(2)
_EXP_SERIES = np.array([1 / math.factorial(power) for power in range(12, -1, -1)])
_LOG_SERIES = 2 / np.arange(19.0, 0, -2)
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_Arrays = tuple[Floats, Floats, Ints, float, float]


@dataclass(frozen=True, eq=False)
class Normaliser:
    """By α and cell: `base`, and `height` times the stamp's values at each row of `offsets`."""

    base: Floats  # it has no cells if G is flat
    least: float = 0.0  # under this, no target is in reach
    height: float = 0.0
    stamp: Floats = field(default_factory=lambda: np.empty((0, 0)))
    offsets: Ints = field(default_factory=lambda: np.empty((0, 0), dtype=np.uint32))

    def at(self, cells: Ints | None) -> "Normaliser":
        """Of these cells or of all, with the stamps added in, for a caller that asks many times."""
        used = slice(None) if cells is None else cells
        if not self.base.shape[1] or (cells is None and not len(self.offsets)):
            return self
        totals = self.base.copy() if cells is None else self.base.take(cells, axis=1)
        for offsets in self.offsets:
            for total, stamp in zip(totals, self.stamp, strict=True):
                total += self.height * stamp.take(offsets[used])
        return Normaliser(totals, self.least)

    def logs(self, cells: Ints) -> Floats:
        """By α and cell; infinite where no target is in reach."""
        totals = self.at(cells).base
        totals[totals < self.least] = np.inf
        return np.asarray(np.log(totals, out=totals))

    def integrate(
        self, sums: Floats, prior: Floats, constants: Floats, rates: Floats, crimes: float
    ) -> tuple[Floats, list[tuple[float, Floats]]]:
        """Each cell's log weight; and for each part of the cells, the weights of α, as the log of
        a scale and an array."""
        # Read-only throughout, so that the kernel is compiled once.
        tables = frozen(self.base.view()), frozen(self.stamp.view()), frozen(self.offsets.view())
        arrays, prior = (*tables, self.height, self.least), frozen(prior.view())
        weights = np.empty(len(sums))

        def some(part: slice) -> tuple[float, Floats]:
            terms = (constants, rates, float(crimes))
            return _integrate(sums[part], prior[part], arrays, *terms, part.start, weights[part])

        return weights, on_threads(some, chunks(len(sums), _CHUNK))


def normaliser_of(
    decay: str, alphas: Floats, targets: Surface | None, added: Ints, grid: Grid
) -> Normaliser:
    if targets is None:
        return Normaliser(np.zeros((len(alphas), 0)))
    least = float(DECAYS[decay].negligible * targets.values.max())
    # The stamp reaches from any target cell on the search grid to all of its cells.
    multiple = round(targets.grid.cell / grid.cell)
    shape = (grid.shape[0] + multiple, grid.shape[1] + multiple)
    if not len(added):
        if len(alphas) * math.prod(shape) <= _KEPT_READY and not targets.values.all():
            _stamp(decay, alphas, grid.cell, multiple, shape)  # the next drag may need it
        return Normaliser(_of_past_crimes(decay, alphas, targets, grid), least)
    if len(added) <= MOST_STAMPS:
        up = half_steps(targets.grid.y[added], grid.row_y, grid.cell / 2) // 2
        across = half_steps(targets.grid.x[added], grid.column_x, grid.cell / 2) // 2
        if up.max() < shape[0] and across.max() < shape[1]:
            pairs = zip(up.astype(np.uint32) * shape[1], across.astype(np.uint32), strict=True)
            return Normaliser(
                base=_of_past_crimes(decay, alphas, targets, grid),
                least=least,
                height=least_target(targets),
                stamp=_stamp(decay, alphas, grid.cell, multiple, shape),
                offsets=np.array([(rows[:, None] + columns)[grid.mask] for rows, columns in pairs]),
            )
    return Normaliser(_convolved(decay, alphas, targets, added, grid), least)


def with_added(targets: Surface, added: Ints) -> Floats:
    """What is added to G: one past crime's worth at each of these cells."""
    extra = np.zeros(targets.grid.size)
    extra[added] = least_target(targets)
    return extra


def least_target(targets: Surface) -> float:
    """The height of one past crime's kernel."""
    radius = (targets.bandwidth or 0) / targets.grid.cell
    return min(1.0, 3 / (math.pi * radius**2)) if radius else 1.0


@cached
def _of_past_crimes(decay: str, alphas: Floats, targets: Surface, grid: Grid) -> Floats:
    picture = targets.grid.image(targets.values, fill=0)
    return reachable(DECAYS[decay], alphas, targets.grid, picture, grid)


@cached
def _convolved(decay: str, alphas: Floats, targets: Surface, added: Ints, grid: Grid) -> Floats:
    base = _of_past_crimes(decay, alphas, targets, grid)
    picture = targets.grid.image(with_added(targets, added), fill=0)
    totals = reachable(DECAYS[decay], alphas, targets.grid, picture, grid)
    totals += base
    return totals


@cached
def _stamp(
    decay: str, alphas: Floats, cell: float, multiple: int, shape: tuple[int, int]
) -> Floats:
    return reachable_cell(DECAYS[decay], alphas, cell, multiple, shape).reshape(len(alphas), -1)


@kernel
def _exp(x: float) -> float:
    """To 14 digits, from −700 to 700. Unlike the library's, it fills vector registers."""
    twos = np.floor(x * (1 / _LN2) + 0.5)
    rest, series = x - twos * _LN2, 0.0
    for term in range(13):
        series = series * rest + _EXP_SERIES[term]
    return series * np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)


@kernel
def _log(x: float) -> float:
    """As `_exp`, of a positive number that is neither subnormal nor infinite."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF) >> 52
    near_one = np.int64(bits - (twos << 52)).view(np.float64)
    ratio, series = (near_one - 1) / (near_one + 1), 0.0
    for term in range(10):
        series = series * (ratio * ratio) + _LOG_SERIES[term]
    return np.int32(twos) * _LN2 + ratio * series


@kernel
def _runs(offsets: Ints, first: int, size: int) -> Ints:
    """Stretches of cells whose offsets rise or fall by one, which can be added as vectors.

    Each row has the first cell, counted from `first`; the length; the least offset; and the step.
    """
    runs, count = np.empty((len(offsets) * size, 4), dtype=np.int64), 0
    for added in range(len(offsets)):
        at, start = offsets[added, first : first + size].astype(np.int64), 0
        while start < size:
            stop = start + 1
            step = -1 if stop < size and at[stop] < at[start] else 1
            while stop < size and at[stop] - at[stop - 1] == step:
                stop += 1
            runs[count] = start, stop - start, min(at[start], at[stop - 1]), step
            count, start = count + 1, stop
    return runs[:count]


@kernel
def _divide(
    normaliser: _Arrays, runs: Ints, alpha: int, first: int, crimes: float, out: Floats
) -> None:
    """The log of the normaliser to the power of minus `crimes`, for the cells from `first` on."""
    base, stamp, _, height, least = normaliser
    if not base.shape[1]:
        out[:] = 0
        return
    own = base[alpha, first : first + len(out)]
    for cell in range(len(out)):
        out[cell] = own[cell]
    for run in range(len(runs)):
        start, length, offset, step = runs[run]
        totals, shares = out[start : start + length], stamp[alpha, offset : offset + length]
        if step > 0:
            for cell in range(length):
                totals[cell] += height * shares[cell]
        else:
            for cell in range(length):
                totals[cell] += height * shares[np.uint64(length - 1 - cell)]
    for cell in range(len(out)):
        power = -crimes * _log(out[cell])
        out[cell] = power if out[cell] >= least else -np.inf


@kernel
def _integrate(
    all_sums: Floats,
    prior: Floats,
    normaliser: _Arrays,
    constants: Floats,
    rates: Floats,
    crimes: float,
    first: int,
    out: Floats,
) -> tuple[float, Floats]:
    """Sum over α for the cells from `first` on. Also sum over those cells, scaled by exp(peak)."""
    terms, by_alpha, peak = np.empty((len(rates), _BLOCK)), np.zeros(len(rates)), -np.inf
    for start in range(0, len(out), _BLOCK):
        size = min(_BLOCK, len(out) - start)
        sums, most, total = all_sums[start : start + size], np.full(size, -np.inf), np.zeros(size)
        runs = _runs(normaliser[2], first + start, size)
        for a in range(len(rates)):
            own, constant, rate = terms[a, :size], constants[a], rates[a]
            _divide(normaliser, runs, a, first + start, crimes, own)
            for cell in range(size):
                term = own[cell] + constant - rate * sums[cell]
                own[cell], most[cell] = term, term if term > most[cell] else most[cell]
        for a in range(len(rates)):
            own = terms[a, :size]
            for cell in range(size):
                gap = own[cell] - most[cell]  # NaN where no target is in reach at any α
                share = _exp(gap if gap > -20 else -20.0)
                own[cell] = share if gap > -20 else 0.0
                total[cell] += own[cell]
        top = peak
        for cell in range(size):
            if prior[start + cell] > 0 and total[cell] > 0:
                most[cell] += math.log(prior[start + cell])
                out[start + cell], top = most[cell] + math.log(total[cell]), max(top, most[cell])
            else:
                out[start + cell] = most[cell] = -np.inf
        if top > peak:
            by_alpha *= math.exp(peak - top)
            peak = top
        for cell in range(size):
            gap = most[cell] - peak
            scale = _exp(gap if gap > -40 else -40.0)
            most[cell] = scale if gap > -40 else 0.0
        for a in range(len(rates)):
            own, weight = terms[a, :size], 0.0
            for cell in range(size):
                weight += most[cell] * own[cell]
            by_alpha[a] += weight
    return peak, by_alpha
