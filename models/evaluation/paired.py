"""Tests of what each test incident gains under one forecast over another."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from crimescape.data.basics.arrays import Floats, Ints

from ..links.patches import patches_of

_PATCHES = 30


@dataclass(frozen=True)
class TTest:
    """A mean gain and its standard error."""

    value: float
    error: float
    freedom: float

    @property
    def t(self) -> float:
        if abs(self.value) < 1e-12:
            return 0.0
        return self.value / max(self.error, 1e-300)

    @property
    def p(self) -> float:
        """Two-sided."""
        return float(2 * stdtr(self.freedom, -abs(self.t)))

    @property
    def margin(self) -> float:
        """Half the width of a 95% interval."""
        return self.error * float(stdtrit(self.freedom, 0.975))


def paired_t(gains: Floats, counts: Floats) -> TTest:
    """Smith and Brown's (2007, Table 3), which takes the incidents as independent.

    `gains` and `counts` are by cell.
    """
    total = float(counts.sum())
    mean = float(gains @ counts / total)
    if total < 2:
        return TTest(mean, np.nan, np.nan)
    variance = (gains - mean) ** 2 @ counts / (total - 1)
    return TTest(mean, float(np.sqrt(variance / total)), total - 1)


@dataclass(frozen=True, eq=False)
class Halves:
    """Each cell's incidents in a test period and in its first half, and its patch of ground.

    A run of near repeats outlasts a week, so weeks are not independent. But it stays in one patch,
    and mostly in one half. So the gap between a patch's halves shows how much such runs add.
    """

    counts: Floats
    early: Floats
    patch: Ints

    @classmethod
    def of(cls, places: Floats, counts: Floats, early: Floats) -> "Halves":
        return cls(counts, early, patches_of(places, counts, _PATCHES))

    def test(self, gains: Floats) -> TTest:
        total = self.counts.sum()
        mean, share = gains @ self.counts / total, self.early.sum() / total
        gaps = np.bincount(self.patch, (gains - mean) * (self.early - share * self.counts))
        variance = gaps @ gaps / (share * (1 - share))
        return TTest(float(mean), float(np.sqrt(variance) / total), max(len(gaps) - 1, 1))
