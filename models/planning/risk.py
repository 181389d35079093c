"""Each site's share of the next incidents: a mix of its past, its neighbours' and other offences'.

Records sit on addresses, so a box gains by where its edges fall between them. A map of cells cannot
tell that, and so the forecast's layers are mixed again here, site by site.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from crimescape.data.basics.arrays import Floats, Ints

from ..compiled import kernel
from ..progress import check_cancelled
from .history import History
from .search import ROW

HALF_LIVES = (np.inf, 365.0, 91.0, 14.0)  # days
# The mix before anything is learned: the site's own past at each half-life; that of a year and a
# quarter spread over the sites around, and of a year over the ground; and other offences.
_USUAL_MIX = (0.25, 0.25, 0.15, 0.05, 0.1, 0.05, 0.1, 0.05)
_IN_SHIFT = (0.2, 0.2, 0.05, 0.05)  # the shift's own past: at three half-lives, and spread
_REHEARSALS, _SPAN, _WARM_UP = 12, 28, 300  # the last two in days
_HOT_CELLS = 500
_PRIOR_INCIDENTS = 100.0
_REACH, _SPREAD = 2, 1.1  # in cells, which are half a box wide


class Risk:
    """Its points are the history's sites, and then the middles of cells on the ground around."""

    def __init__(self, history: History, size: float) -> None:
        self.history, cell = history, size / 2
        keys = (history.x // cell).astype(np.int64) * ROW + (history.y // cell).astype(np.int64)
        self._sources, self._source = np.unique(keys, return_inverse=True)
        steps = np.arange(-_REACH, _REACH + 1)
        around = (self._sources[:, None] + (steps[:, None] * ROW + steps).ravel()).ravel()
        target, cells = pd.factorize(around)
        taps = np.exp(-0.5 * (steps / _SPREAD) ** 2)
        taps = np.outer(taps, taps).ravel() / taps.sum() ** 2
        starts = np.arange(len(self._sources) + 1) * len(taps)
        shape = (len(cells), len(self._sources))
        self._spread = sparse.csc_array((np.tile(taps, shape[1]), target, starts), shape)
        self._source_cell = target[len(taps) // 2 :: len(taps)]
        self._site_cell = self._source_cell[self._source]
        column = (cells + ROW // 2) // ROW
        self.x = np.append(history.x, (column + 0.5) * cell)
        self.y = np.append(history.y, (cells - column * ROW + 0.5) * cell)
        self._usual = np.array(_USUAL_MIX)
        if history.is_shift:
            self._usual = np.append(self._usual * (1 - sum(_IN_SHIFT)), _IN_SHIFT)
        self._worth = _worth(history)
        self._rehearsals: dict[int, tuple[Ints, Floats]] = {}

    def layers(self, origin: int) -> Floats:
        """Rows that each share out one incident over the points, from what was known by a day."""
        history, sites = self.history, self.history.sites
        age = np.arange(origin - int(history.day.min(initial=origin)) + 1)
        fading = 0.5 ** (age[:, None] / HALF_LIVES)
        rows = (history.site, history.day, history.known, self._worth, history.part)
        sums = _sums(*rows, origin, fading, sites)
        own, in_shift, others = sums[:, :4].T, sums[:, 4:7].T, sums[:, 7]
        layers = np.zeros((len(self._usual), len(self.x)), dtype=np.float32)
        room = np.sqrt(own[1] + others)  # a busy site takes more of what is spread
        within_reach = self._spread.T @ np.bincount(self._site_cell, room, self._spread.shape[0])

        def by_source(values: Floats) -> Floats:
            return np.bincount(self._source, values, len(self._sources)).astype(float, copy=False)

        def over_sites(values: Floats) -> Floats:
            each = by_source(values) / np.maximum(within_reach, 1e-300)
            return np.asarray((self._spread @ each)[self._site_cell] * room)

        parts = [*own, over_sites(own[1]), over_sites(own[2]), None, others]
        if history.is_shift:
            parts += [*in_shift, over_sites(in_shift[1])]
        for layer, values in zip(layers, parts, strict=True):
            if values is None:
                layer[sites:] = _shares(self._spread @ by_source(own[1]))
            else:
                layer[:sites] = _shares(values)
        return layers

    def mix(self, origin: int) -> Floats:
        """The layers' weights that best foretold the busiest cells, in the spans up to a day.

        The spans are fixed in the calendar, so plans on different days share their rehearsals.
        """
        history = self.history
        earliest = history.first_day + min(_WARM_UP, 0.3 * (origin - history.first_day))
        starts = (origin // _SPAN - np.arange(1, _REHEARSALS + 1)) * _SPAN
        expected, seen = [np.empty((len(self._usual), 0))], [np.empty(0)]
        for start in starts[starts >= earliest].tolist():
            if start not in self._rehearsals:
                self._rehearsals[start] = self._rehearse(start)
            cells, shares = self._rehearsals[start]
            later = history.by_site(history.between(start, start + _SPAN, origin))
            seen.append(
                np.bincount(self._site_cell, later, self._spread.shape[0])[cells].astype(float)
            )
            expected.append(shares * later.sum())
        return refitted(self._usual, np.hstack(expected), np.concatenate(seen), _PRIOR_INCIDENTS)

    def _rehearse(self, origin: int) -> tuple[Ints, Floats]:
        """The cells that looked busiest on a day, and each layer's share in them."""
        check_cancelled()
        layers, sites = self.layers(origin), self.history.sites

        def by_cell(values: Floats) -> Floats:
            return (
                np.bincount(self._site_cell, values[:sites], len(values) - sites) + values[sites:]
            )

        usual = by_cell(self._usual.astype(np.float32) @ layers)
        cells = np.argpartition(-usual, min(_HOT_CELLS, len(usual) - 1))[:_HOT_CELLS]
        cells = cells[usual[cells] > 0]
        return cells, np.array([by_cell(layer)[cells] for layer in layers])


def refitted(prior: Floats, expected: Floats, seen: Floats, strength: float) -> Floats:
    """The weights on the rows of `expected` that make the counts `seen` likeliest, by EM.

    Each has a gamma prior about its value in `prior`. Together they weigh `strength` incidents.
    """
    is_used = seen > 0
    exposure, counts, some = expected.sum(axis=1), seen[is_used], expected[:, is_used]
    shape, weights = strength * prior / prior.sum(), prior
    for _ in range(500):
        claimed = weights * (some @ (counts / np.maximum(weights @ some, 1e-300)))
        weights, before = (claimed + shape) / (exposure + shape / prior), weights
        if np.abs(weights - before).max() < 1e-6 * weights.sum():
            break
    return weights


def _worth(history: History) -> Floats:
    """A spree is no steady risk, so n incidents at one site on one day count as the root of n."""
    is_own = np.arange(len(history.site)) < history.own
    spree = (history.site.astype(np.int64) * 2 + is_own) * ROW + history.day
    is_shared = pd.Series(spree).duplicated(keep=False).to_numpy()
    some = np.flatnonzero(is_shared)[np.argsort(history.known[is_shared], kind="stable")]
    earlier = pd.Series(spree[some]).groupby(spree[some], sort=False).cumcount().to_numpy()
    worth = np.ones(len(spree))
    worth[some] = np.sqrt(earlier + 1) - np.sqrt(earlier)
    return worth


def _shares(values: Floats) -> Floats:
    return np.asarray(values / max(values.sum(), 1e-300))


@kernel
def _sums(
    site: Ints,
    day: Ints,
    known: Ints,
    worth: Floats,
    part: Floats,
    origin: int,
    fading: Floats,
    sites: int,
) -> Floats:
    """By site: the own incidents at four half-lives, their parts at three, and all the others."""
    sums = np.zeros((sites, 8))
    for row in range(len(site)):
        if known[row] > origin:
            continue
        at, age = site[row], origin - day[row]
        if row >= len(part):
            sums[at, 7] += worth[row] * fading[age, 1]
            continue
        for life in range(4):
            sums[at, life] += worth[row] * fading[age, life]
        for life in range(3):
            sums[at, 4 + life] += worth[row] * part[row] * fading[age, life]
    return sums
