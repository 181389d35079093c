"""Whether the counts bear out what a permutation test of their scores seems to say."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import numpy as np

from crimescape.data.basics.arrays import Array, Bools, Ints

from ..discoveries import discoveries
from .permutation import GlobalMoran
from .rates_result import Rates
from .repeats import halves
from .scores import count_p, normal_scores
from .weights import Sparse, row_standardised

_CLEAR = 1.96  # standard errors


class Likeness(StrEnum):
    """How neighbours compare over the whole map."""

    ALIKE = "alike"
    PASSING = "passing"  # alike, but not across the period's halves: near repeats would do that
    CHANCE = "chance"
    UNLIKE = "unlike"
    UNKNOWN = "unknown"


def likeness_of(moran: GlobalMoran) -> Likeness:
    if np.isnan(moran.statistic):
        return Likeness.UNKNOWN
    if moran.p >= 0.05:
        return Likeness.CHANCE
    return Likeness.ALIKE if moran.statistic > moran.expected else Likeness.UNLIKE


def lasts(rates: Rates, used: Ints, weights: Sparse) -> bool:
    """Whether an area in one half of the period is like its neighbours in the other.

    Near repeats cross the areas' edges, and make neighbours alike though their risks are equal.
    Few cross the middle of the period too. With no dates, nothing tells against a likeness.
    """
    if not (counts := halves(rates.selection)):
        return True
    first, second = (normal_scores(half[used], rates.counts.exposure[used]) for half in counts)
    if not (np.ptp(first) and np.ptp(second)):
        return True
    shares = row_standardised(weights)
    around = (shares + shares.T) @ (second - second.mean())
    # Over all shuffles of the first half, the correlation has mean 0 and variance 1 / (n - 1).
    products = (first - first.mean()) @ around
    return bool(products * np.sqrt(len(used) - 1) > _CLEAR * len(used) * first.std() * around.std())


def borne_out(
    kind: Array, rates: Rates, used: Ints, weights: Sparse, settings: Mapping[str, Any]
) -> Bools:
    """Which areas' classes are true of their rates, and not only of their scores.

    A score is high if it is above the median, which where crime is concentrated lies far below
    the overall rate. And the test is only of the neighbours, so that by itself it would call an
    area an outlier for being a little out by chance.
    """
    count, exposure = rates.counts.count[used], rates.counts.exposure[used]
    links = weights.sign()
    count_around, exposure_around = links @ count, links @ exposure
    excess = count - count.sum() / exposure.sum() * exposure  # islands take no part
    if settings["statistic"] == "gi":  # which speaks of the whole neighbourhood
        shares = weights.multiply(1 / weights.max(axis=1).toarray().reshape(-1, 1))
        excess = excess + shares @ excess
    holds = np.where(np.isin(kind, ("HH", "HL")), excess > 0, excess < 0)

    ratio = exposure / exposure_around
    expected = (count_around + 0.5) * ratio
    p = count_p(count, expected, rates.dispersion * (1 + ratio))
    differs = discoveries(p, settings["level"]) if settings["fdr"] else p <= settings["level"]
    holds &= (kind != "HL") | (differs & (count > expected))
    holds &= (kind != "LH") | (differs & (count < expected))
    return np.asarray(holds & ~rates.set_apart[used])
