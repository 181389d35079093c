"""Maximises Σ c log v − (a/2) vᵀLv − (b/2) |∇v|² over densities v ≥ 0 that average 1.

This is the paper's problem with v = N·u, so that a = α/N² and b = β/N². The solver is an
accelerated proximal gradient method, whose proximal step takes the logarithm and both constraints
exactly. Gradients join only neighbouring cells of the region, so nothing wraps round the map or
crosses a bay.
"""

import math
from dataclasses import dataclass

import numpy as np

from crimescape.data import Grid
from crimescape.data.basics.arrays import Floats, Ints

from ...compiled import kernel
from ...progress import check_cancelled
from .nystrom import Spectrum

MOST_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class Problem:
    neighbours: Ints  # four per cell; a missing one is the cell itself
    share: Floats  # of each cell inside the region
    spectrum: Spectrum | None

    @classmethod
    def on(cls, grid: Grid, spectrum: Spectrum | None) -> "Problem":
        own = np.arange(grid.size)
        numbers = np.pad(grid.image(own, fill=-1), 1, constant_values=-1)
        sides = (numbers[:-2, 1:-1], numbers[2:, 1:-1], numbers[1:-1, :-2], numbers[1:-1, 2:])
        beside = np.column_stack(
            [np.where(side[grid.mask] < 0, own, side[grid.mask]) for side in sides]
        )
        return cls(beside.astype(np.uint32), grid.area / grid.cell**2, spectrum)


def solve(
    problem: Problem,
    counts: Floats,
    a: float,
    b: float,
    start: Floats | None = None,
    tolerance: float = 1e-4,
) -> tuple[Floats, bool]:
    """The density for each row of counts, and whether all converged.

    It stops when the gradient that remains is this share of the likelihood's own.
    """
    if a == b == 0:
        return counts / problem.share / counts.sum(
            axis=1, keepdims=True
        ) * problem.share.sum(), True
    current = np.ones(counts.shape) if start is None else start.copy()
    ahead, moved = current.copy(), np.empty(counts.shape[1])
    pull = np.zeros(counts.shape, dtype=np.float32)
    state = np.tile([1.0, 0.0, np.inf], (len(counts), 1))  # momentum, multiplier, residual
    rate, enough = 1 / (a + 8 * b), tolerance * counts.mean(axis=1)
    occupied = [np.flatnonzero(row) for row in counts]
    amounts = [row[cells] * rate for row, cells in zip(counts, occupied, strict=True)]
    # The non-local pull costs most, and where it is weak it changes little from step to step.
    stride = int(np.clip(1 / math.sqrt(a * rate) / 4, 1, 8)) if a else 1
    waiting = np.arange(len(counts))
    for step in range(MOST_STEPS):
        check_cancelled()
        is_fresh = step % stride == 0
        if a and is_fresh and (spectrum := problem.spectrum):
            along = ahead.astype(np.float32) @ spectrum.vectors.T
            np.matmul(along * spectrum.values.astype(np.float32), spectrum.vectors, out=pull)
        for row in waiting:
            _step(
                current[row],
                ahead[row],
                pull[row],
                problem.neighbours,
                problem.share,
                occupied[row],
                amounts[row],
                a * rate,
                b * rate,
                state[row],
                moved,
            )
        if is_fresh and not len(waiting := np.flatnonzero(state[:, 2] / rate > enough)):
            return current, True
    return current, False


@kernel
def _step(
    current: Floats,
    ahead: Floats,
    pull: Floats,
    neighbours: Ints,
    share: Floats,
    occupied: Ints,
    amounts: Floats,
    a: float,
    b: float,
    state: Floats,
    moved: Floats,
) -> None:
    cells, wanted = len(current), share.sum()
    for i in range(cells):
        around = (
            ahead[neighbours[i, 0]]
            + ahead[neighbours[i, 1]]
            + ahead[neighbours[i, 2]]
            + ahead[neighbours[i, 3]]
        )
        moved[i] = ahead[i] - a * (ahead[i] - pull[i]) - b * (4 * ahead[i] - around)

    # The total falls convexly with the constraint's multiplier, so Newton's method finds it.
    level = state[1]
    for _ in range(100):
        total = slope = 0.0
        for i in range(cells):
            gap = moved[i] - level * share[i]
            total += share[i] * max(gap, 0.0)
            slope += share[i] * share[i] * (gap > 0)
        for k, i in enumerate(occupied):
            gap = moved[i] - level * share[i]
            root = math.sqrt(gap * gap + 4 * amounts[k])
            total += share[i] * ((gap + root) / 2 - max(gap, 0.0))
            slope += share[i] * share[i] * ((1 + gap / root) / 2 - (gap > 0))
        change = (total - wanted) / slope
        level += max(change, -1 - abs(level))
        if abs(total - wanted) < 1e-7 * wanted:
            break
    for i in range(cells):
        moved[i] -= level * share[i]
    for k, i in enumerate(occupied):
        moved[i] = (moved[i] + math.sqrt(moved[i] ** 2 + 4 * amounts[k])) / 2

    against = residual = 0.0
    for i in range(cells):
        moved[i] = max(moved[i], 0.0)
        against += (ahead[i] - moved[i]) * (moved[i] - current[i])
        residual += (ahead[i] - moved[i]) ** 2
    previous = 1.0 if against > 0 else state[0]  # restart when the momentum points uphill
    momentum = (1 + math.sqrt(1 + 4 * previous**2)) / 2
    carry = (previous - 1) / momentum
    for i in range(cells):
        ahead[i] = moved[i] + carry * (moved[i] - current[i])
        current[i] = moved[i]
    state[0], state[1], state[2] = momentum, level, math.sqrt(residual / cells)
