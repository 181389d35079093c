"""What a zone would have had with no operation, and how far off that may be.

Its expected count is its predicted share over the comparison's, times what the comparison had.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # which imports its slow `stats` only when that is used

from crimescape.data.basics.arrays import Floats, Ints

from .history import LONG_RUN, SEASON
from .noise import Noise, Tally, excess, miss, unevenness
from .pieces import Outcome, Pieces
from .prediction import Past, fit_weights
from .zones import Zone

Some = tuple[Zone, ...]
_TAIL = 0.025
POWER = 0.9  # by the model, so that 80% still holds for an area on a rising trend
_UNKNOWN = 0.05  # of the expected count: an error that no earlier round needs to have shown
_DRIFT = 0.03  # relative variance for each year of an operation, from its sixth month to its 24th
_SPATE, _UNSETTLED = 8.0, 0.5  # a squared z that marks a block's spate, and how much may stay
_NEIGHBOURHOODS = slice(1, 3)  # of `Cells.blocks`


@dataclass(frozen=True)
class Expectation:
    """The count with no operation is negative binomial, with this mean and relative variance."""

    observed: int
    mean: float
    relative: float
    ratio: float  # of `mean` to the comparison's count

    def widened(self, share: float) -> "Expectation":
        """By an error of this share of the count."""
        return replace(self, relative=self.relative + share**2)

    @property
    def _shape(self) -> float:
        return 1 / max(self.relative - 1 / self.mean, 1e-6)

    @property
    def limits(self) -> tuple[float, float]:
        """Of the middle 95%. They take in the mean, which a skewed count's need not."""
        if self.mean <= 0:
            return 0.0, float(self.observed)
        shape = self._shape
        low, high = scipy.stats.nbinom.ppf([_TAIL, 1 - _TAIL], shape, shape / (shape + self.mean))
        return min(float(low), self.mean), max(float(high), self.mean)

    @property
    def side(self) -> int:
        low, high = self.limits
        return -1 if self.observed < low else 1 if self.observed > high else 0

    @property
    def detectable(self) -> float | None:
        """The smallest cut, in whole percentages, that gives a clear fall often enough."""
        if self.mean <= 0:
            return None
        cuts, shape = np.arange(1, 100) / 100, self._shape
        seen = scipy.stats.nbinom.cdf(
            self.limits[0] - 1, shape, shape / (shape + (1 - cuts) * self.mean)
        )
        return float(cuts[seen >= POWER][0]) if seen[-1] >= POWER else None


@dataclass(frozen=True, eq=False)
class Comparison:
    """The operation's period and the earlier ones, all predicted with the same weights."""

    past: Past
    pieces: Pieces
    now: Outcome
    earlier: list[Outcome]
    noise: Noise

    @classmethod
    def of(cls, past: Past, pieces: Pieces, start: int, length: int) -> "Comparison":
        this, rounds = past.round(start, length), past.earlier(start, length)
        is_untreated = np.ones(len(past.cells), dtype=bool)
        is_untreated[pieces.cell[pieces.zone <= Zone.BUFFER]] = False
        weights = fit_weights(this, rounds, is_untreated)
        now = Outcome.of(past, pieces, this, weights, slice(Zone.CONTROL, None))
        earlier = [Outcome.of(past, pieces, each, weights, slice(None)) for each in rounds]
        pairs = [(each.cell_predicted, each.round.after) for each in earlier]
        pairs.append((now.cell_predicted * is_untreated, this.after * is_untreated))
        return cls(past, pieces, now, earlier, Noise.of(past.cells, pairs))

    def expect(self, own: Some, other: Some = (Zone.REST,)) -> Expectation:
        """For some zones, set against others."""
        area, against = self._tally(self.now, own), self._tally(self.now, other)
        if min(area.predicted, against.predicted, against.actual) <= 0:
            return Expectation(round(area.actual), 0.0, 0.0, 0.0)
        mine, theirs = self.now.of_zones(own)[0], self.now.of_zones(other)[0]
        # Each of these sees the same thing, a swing that cells share, and each can miss it.
        shared = max(
            self.noise.together(mine / area.predicted - theirs / against.predicted),
            self._on_earlier_dates(own, other),
            self._by_the_same_rule(own, mine, theirs),
            self._unevenness(own) + self._unevenness(other),
        )
        # Places drift apart over years, and a study holds too few such spans to show how far.
        years = float(np.clip(self.now.round.length / self.past.clock.year, 0.5, 2))
        shared = shared * np.sqrt(2 * years) + _DRIFT * (years - 0.5)
        relative = area.relative + against.relative + shared + self._unsettled(own, mine)
        ratio = area.predicted / against.predicted
        found = Expectation(round(area.actual), ratio * against.actual, relative, ratio)
        return found.widened(_UNKNOWN)

    def _tally(self, outcome: Outcome, zones: Some) -> Tally:
        predicted, actual = outcome.of_zones(zones)
        at = np.flatnonzero(predicted)
        variance = predicted[at] @ self.noise.dispersion(outcome.cell_predicted[at])
        return Tally(float(predicted.sum()), float(actual.sum()), float(variance))

    def _before(self, zones: Some) -> Floats:
        """These zones' counts, by window and cell."""
        pairs = zip(self.now.own_before[:SEASON], self.now.round.before, strict=False)
        return np.array([self.pieces.by_zone(*pair)[list(zones)].sum(axis=0) for pair in pairs])

    def _on_earlier_dates(self, own: Some, other: Some) -> float:
        """From the same ground's errors. The last year's excesses may be why it was chosen."""
        misses = []
        for each in self.earlier:
            if found := miss(self._tally(each, own), self._tally(each, other)):
                error, alone = found
                age = self.now.round.start - each.round.start - each.round.length
                is_recent = age < self.past.clock.year
                misses.append((min(error, 0) * np.sqrt(2) if is_recent else error, alone))
        return excess(misses)

    def _by_the_same_rule(self, own: Some, mine: Floats, theirs: Floats) -> float:
        """From the cells that ranked, on each earlier date, where these zones' cells rank now.

        They are ranked over the window in which the zones come nearest to the city's worst.
        """
        now, whole = self.now, np.maximum(self.now.cell_predicted, 1e-12)
        worst = -np.sort(-now.round.before[:SEASON])[:, : max(1, round((mine / whole).sum()))]
        nearness = now.round.before[:SEASON] @ (mine / whole) / np.maximum(worst.sum(axis=1), 1)
        window = int(np.argmax(nearness))
        parts = (np.array([mine, theirs]) / whole)[:, ranked(now, window)]
        misses = []
        for each in self.earlier:
            order = ranked(each, window)
            predicted, actual = each.cell_predicted[order], each.round.after[order]
            variance = predicted * self.noise.dispersion(predicted)
            tallies = (Tally(p @ predicted, p @ actual, p**2 @ variance) for p in parts)
            if found := miss(*tallies):
                misses.append(found)
        return excess(misses)

    def _unevenness(self, zones: Some) -> float:
        """Zone by zone, since a fall in one beside a rise in another is no sign of chance."""
        now, dispersion = self.now, self.noise.dispersion(self.now.cell_predicted)
        counts = [(now.predicted[z], now.actual[z], now.predicted[z] * dispersion) for z in zones]
        blocks = self.past.cells.blocks[_NEIGHBOURHOODS]
        found = max(sum(unevenness(block, *each) for each in counts) for block in blocks)
        return float(found / now.of_zones(zones)[0].sum() ** 2)

    def _unsettled(self, own: Some, mine: Floats) -> float:
        """A block that has lately been far from its predicted level may go either way."""
        block = self.past.cells.blocks[_NEIGHBOURHOODS][0]
        shares = np.bincount(block, mine) / self.now.cell_predicted.sum()
        actual = np.array([np.bincount(block, row) for row in self._before(own)])
        usual = np.outer(self.now.round.before[: LONG_RUN + 1].sum(axis=1), shares)
        beyond = np.maximum((actual - usual) ** 2 - _SPATE * np.maximum(actual, usual), 0)
        relative = beyond / np.maximum(usual.sum(axis=1, keepdims=True), 1e-9) ** 2
        return float(_UNSETTLED**2 * relative.max(axis=0).sum())


def ranked(outcome: Outcome, window: int) -> Ints:
    """The cells, the worst of a window first. Predictions break ties."""
    ties = outcome.cell_predicted / (2 * outcome.cell_predicted.max() + 1e-12)
    return np.argsort(-(outcome.round.before[window] + ties))
