"""Each place's share of a period's incidents, predicted from the time before it.

A place that was chosen for a bad spell falls back by itself. How far is learnt from how much weight
recent and long-run counts, and the neighbours', have deserved in other places and at other dates.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from crimescape.data.basics.arrays import Bools, Floats, Ints

from .history import LONG_RUN, QUARTER, SEASON, YEAR, Cells, Clock, Events

_LEVELS = np.log1p([0, 3, 12, 50, 250])  # long-run counts, each with weights of its own
_OWN = np.array([[0.35], [0.65], [0.9], [0.97], [1.0]])  # the usual weight of a cell's own counts
_USUAL = np.hstack(
    [_OWN * [0.03, 0.07, 0.1, 0.2, 0.45, 0.03, 0.1, 0.02], (1 - _OWN) * [0.35, 0.15, 0.25, 0.25]]
)
_NOTHING = np.zeros((_USUAL.size, _USUAL.size + 1))
_BUSY = 50.0  # incidents, over which a cell gains no more weight
_SMOOTH, _SHRINK = 30.0, 3.0  # in incidents: towards the next level's weights, and the usual ones
_FEW = 10.0  # incidents, at which a neighbourhood's own trend counts by half
_MOST_ROUNDS, _FEWEST_ROUNDS = 16, 4


@dataclass(frozen=True, eq=False)
class Round:
    """One period, with what was known at its start. Rows are features, and columns cells."""

    start: int
    length: int
    cells: Cells
    before: Floats  # as `Events.before` gives them
    after: Floats

    @cached_property
    def _totals(self) -> Floats:
        return np.asarray(self.before.sum(axis=1))

    def _shares(self, own: Floats) -> Floats:
        """Of the whole city's, which takes out its trend and season."""
        shares = own / np.maximum(self._totals, 1)[:, None]
        return np.where(self._totals[:, None] > 0, shares, shares[LONG_RUN])

    @cached_property
    def _neighbourhoods(self) -> Floats:
        """The trend and season around each cell, and three sums of shares around it."""
        shares = self._shares(self.before)
        near = (self.cells.near @ shares[[YEAR, LONG_RUN]].T).T
        wide = (self.cells.wide @ shares[[QUARTER, SEASON, LONG_RUN]].T).T
        few = _FEW / np.maximum(self._totals[[QUARTER, SEASON], None], 1)
        return np.vstack([(wide[:2] + few) / (wide[2] + few), near, wide[2]]).astype(np.float32)

    def features(self, own: Floats, cell: Ints | slice, size: Floats | float) -> Floats:
        """Of places with these counts, which lie at these cells and are `size` cells large.

        The neighbours' level comes in full, and up to a ceiling: a cell that stays empty among
        very busy ones is a park, and their excess must not spill into it.
        """
        shares, total = self._shares(own), max(self._totals[LONG_RUN], 1)
        trend, season, last_year, near, wide = self._neighbourhoods[:, cell]
        touching, further = np.maximum(total * near - own[LONG_RUN], 0) / 8, total * wide / 49
        capped = np.array([touching / (touching + 1), further / (further + 0.5)]) / total
        around = np.vstack([last_year / 9, wide / 49, capped])
        moved = shares[LONG_RUN] * np.array([trend, season])
        return np.vstack([shares, moved, size * around], dtype=np.float32)

    @cached_property
    def whole(self) -> Floats:
        """The features of the cells themselves."""
        return self.features(self.before, slice(None), 1.0)

    @cached_property
    def levels(self) -> Floats:
        return _levels(self.before)

    def predict(self, weights: Floats) -> Floats:
        by_level = weights.astype(np.float32) @ self.whole
        return np.asarray((by_level * self.levels).sum(axis=0), dtype=float)

    def predict_as_cells(self, weights: Floats, own: Floats, cell: Ints, size: Floats) -> Floats:
        return np.asarray((weights @ self.features(own, cell, size) * _levels(own)).sum(axis=0))

    def equations(self, total: float, is_used: Bools) -> Floats:
        """Weighted least squares, as a Gram matrix whose last column is the right-hand side."""
        rough = total * self.predict(_USUAL)
        weight = np.where(rough > 0, 1 / np.maximum(rough * (1 + rough / _BUSY), 1e-12), 0)
        size, equations = _USUAL.shape[1], _NOTHING.copy()
        lower = (self.levels > 0).argmax(axis=0).clip(max=len(_LEVELS) - 2)
        for level in range(len(_LEVELS) - 1):  # a cell belongs to two levels at most
            at = np.flatnonzero(is_used & (lower == level))
            design = total * self.levels[level : level + 2, None, at] * self.whole[:, at]
            design = design.reshape(2 * size, len(at)).astype(float)
            weighted, block = design * weight[at], slice(level * size, (level + 2) * size)
            equations[block, block] += weighted @ design.T
            equations[block, -1] += weighted @ self.after[at]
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
    evenness: float  # as `Cells.evenness` gives it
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
    past = sum((each.all_equations for each in earlier), _NOTHING) / overlap
    weights = _solve(past)
    if (share := now.predict(weights)[is_untreated].sum()) > 0:
        total = now.after[is_untreated].sum() / share
        weights = _solve(past + now.equations(total, is_untreated))
    return weights


def _levels(before: Floats) -> Floats:
    """How far each place belongs to each level."""
    level = np.log1p(before[LONG_RUN])
    return np.array([np.interp(level, _LEVELS, one) for one in np.eye(len(_LEVELS))], np.float32)


def _solve(equations: Floats) -> Floats:
    """The weights, none of them below 0."""
    steps = np.kron(np.diff(np.eye(len(_LEVELS)), axis=0), np.eye(_USUAL.shape[1]))
    prior = _SMOOTH * steps.T @ steps + _SHRINK * np.eye(_USUAL.size)
    root = cholesky(equations[:, :-1] + prior)
    target = solve_triangular(root, equations[:, -1] + prior @ _USUAL.ravel(), trans="T")
    return np.asarray(nnls(root, target, maxiter=5000)[0].reshape(_USUAL.shape))
