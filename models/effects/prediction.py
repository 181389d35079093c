"""Each place's share of a period's incidents, predicted from the time before it.

A place that was chosen for a bad spell falls back by itself. How far is learnt from how much weight
recent and long-run counts, and the neighbours', have deserved in other places and at other dates.
The prediction is linear in a cell's own counts, so it splits over any shape that cuts the cell.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from crimescape.data.basics.arrays import Bools, Floats, Ints

from .history import LONG_RUN, QUARTER, SEASON, YEAR, Cells, Clock, Events

_LEVELS = np.log1p([0, 3, 12, 50, 250])  # long-run counts, each with weights of its own
_USUAL = np.array([0.02, 0.05, 0.08, 0.15, 0.4, 0.02, 0.08, 0.0, 0.1, 0.05, 0.05])
_SMOOTH, _SHRINK = 30.0, 3.0  # in incidents: towards the next level's weights, and the usual ones
_FEW = 10.0  # incidents, at which a neighbourhood's own trend counts by half
_EVEN = 3.0  # incidents, at which a cell's own pattern counts as much as its area
_MOST_ROUNDS, _FEWEST_ROUNDS = 16, 4


@dataclass(frozen=True, eq=False)
class Round:
    """One period, with what was known at its start. Rows are features, and columns cells."""

    start: int
    length: int
    cells: Cells
    before: Floats  # as `Events.before` gives them
    after: Floats

    def features(self, own: Floats, cell: Ints | slice, part: Floats | float) -> Floats:
        """Of pieces that have these counts, and cover this part of their cells."""
        shares, (trends, around) = self._shares(own), self._surroundings
        return np.vstack([shares, shares[LONG_RUN] * trends[:, cell], part * around[:, cell]])

    def _shares(self, own: Floats) -> Floats:
        """Of the whole city's, which takes out its trend and season."""
        shares = own / np.maximum(self._totals, 1)[:, None]
        return np.where(self._totals[:, None] > 0, shares, shares[LONG_RUN])

    @cached_property
    def _totals(self) -> Floats:
        return np.asarray(self.before.sum(axis=1))

    @cached_property
    def _surroundings(self) -> tuple[Floats, Floats]:
        shares = self._shares(self.before)
        wide = (self.cells.wide @ shares[[QUARTER, SEASON, LONG_RUN]].T).T
        few = _FEW / np.maximum(self._totals[[QUARTER, SEASON], None], 1)
        near = (self.cells.near @ shares[[YEAR, LONG_RUN]].T).T
        around = np.vstack([near, wide[2]])
        around /= np.maximum(around.sum(axis=1, keepdims=True), 1e-12)
        return (wide[:2] + few) / (wide[2] + few), around

    @cached_property
    def whole(self) -> Floats:
        """The features of whole cells."""
        return self.features(self.before, slice(None), 1.0)

    @cached_property
    def levels(self) -> Floats:
        """How far each cell belongs to each level."""
        level = np.log1p(self.before[LONG_RUN])
        return np.array([np.interp(level, _LEVELS, one) for one in np.eye(len(_LEVELS))])

    def predict(self, weights: Floats) -> Floats:
        return np.asarray(((weights @ self.whole) * self.levels).sum(axis=0))

    def predict_pieces(self, weights: Floats, own: Floats, cell: Ints, part: Floats) -> Floats:
        """Crime keeps to a cell's streets and doors, so a piece's past says more than its area."""
        part = (own[LONG_RUN] + _EVEN * part) / (self.before[LONG_RUN, cell] + _EVEN)
        by_level = weights @ self.features(own, cell, part)
        return np.asarray((by_level * self.levels[:, cell]).sum(axis=0))

    def equations(self, total: float, is_used: Bools) -> Floats:
        """Weighted least squares, as a Gram matrix whose last column is the right-hand side."""
        rough = total * (_USUAL @ self.whole)
        scale = np.where(rough > 0, 1 / np.sqrt(rough + 0.05 * rough**2 + 1e-12), 0)
        size = len(_USUAL)
        equations = np.zeros((len(_LEVELS) * size, len(_LEVELS) * size + 1))
        lower = (self.levels > 0).argmax(axis=0).clip(max=len(_LEVELS) - 2)
        for level in range(len(_LEVELS) - 1):  # a cell has weight in two levels only
            at = np.flatnonzero(is_used & (lower == level))
            design = self.levels[level : level + 2, None, at] * (self.whole[:, at] * scale[at])
            design = total * design.reshape(2 * size, len(at))
            block = slice(level * size, (level + 2) * size)
            equations[block, block] += design @ design.T
            equations[block, -1] += design @ (self.after[at] * scale[at])
        return equations

    @cached_property
    def all_equations(self) -> Floats:
        return self.equations(self.after.sum(), np.ones(len(self.after), dtype=bool))


@dataclass(frozen=True, eq=False)
class Past:
    """A study's incidents by cell. It keeps the rounds that it has made."""

    cells: Cells
    events: Events
    clock: Clock
    _rounds: dict[tuple[int, int], Round] = field(default_factory=dict)

    def round(self, start: int, length: int) -> Round:
        if (start, length) not in self._rounds:
            before = self.events.before(start, length, self.clock)
            after = self.events.between(start, start + length)
            self._rounds[start, length] = Round(start, length, self.cells, before, after)
        return self._rounds[start, length]

    def stride(self, length: int) -> int:
        """Between rounds: whole weeks, so that each starts on the same weekday."""
        return self.clock.month * int(np.clip(round(length / 2 / self.clock.month), 1, 3))

    def earlier(self, start: int, length: int) -> list[Round]:
        """Periods as long that end before this one. Failing enough of those, shorter ones too."""
        stride, first = self.stride(length), min(start // 3, self.clock.year)
        starts = [at for at in range(start - stride, first - 1, -stride) if at + length <= start]
        spans = [(at, length) for at in starts[:_MOST_ROUNDS]]
        if len(spans) < _FEWEST_ROUNDS:
            starts = list(range(start - self.clock.month, first - 1, -self.clock.month))
            spans += [(at, start - at) for at in starts if at + length > start][-_MOST_ROUNDS:]
        rounds = (self.round(*span) for span in spans)
        return [each for each in rounds if each.after.any() and each.before[LONG_RUN].any()]


def fit_weights(now: Round, earlier: list[Round], is_untreated: Bools) -> Floats:
    """From every cell of the earlier rounds, and the untreated cells of this one."""
    overlap = max(1.0, now.length / abs(earlier[0].start - earlier[1].start)) if earlier[1:] else 1
    past = sum(each.all_equations for each in earlier) / overlap + _prior()
    weights = _solve(past)
    if (share := now.predict(weights)[is_untreated].sum()) > 0:
        total = now.after[is_untreated].sum() / share
        weights = _solve(past + now.equations(total, is_untreated))
    return weights


def _prior() -> Floats:
    steps = np.kron(np.diff(np.eye(len(_LEVELS)), axis=0), np.eye(len(_USUAL)))
    gram = _SMOOTH * steps.T @ steps + _SHRINK * np.eye(steps.shape[1])
    return np.column_stack([gram, _SHRINK * np.tile(_USUAL, len(_LEVELS))])


def _solve(equations: Floats) -> Floats:
    root = cholesky(equations[:, :-1])
    target = solve_triangular(root, equations[:, -1], trans="T")
    return np.asarray(nnls(root, target, maxiter=5000)[0].reshape(len(_LEVELS), -1))
