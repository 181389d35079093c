"""Whether the week after an incident is riskier nearby than the weeks that follow it.

A Knox ratio is also over 1 where rows are repeated, and where places grow busy or quiet for months.
So here a place counts once a day, the day itself is left out, and the first week is set against the
third and fourth. A passing hot spot makes the ratio fall in a straight line, and near repeats make
it fall steeply at first: the first week must also lie above the line through the later ones.
"""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy.special import ndtri

from crimescape.data.basics.arrays import Floats, Ints

from .knox import sample_of
from .pairs import Neighbours, pairs_by_lag

WEEK = 7
LAGS = np.array([1, 8, 15, 29, 57])  # the same day; week 1; week 2; weeks 3 and 4; weeks 5 to 8
_FIRST, _LATER, _LAST = 1, 3, 4
FEWEST_DAYS, _DAYS_FOR_A_LINE = 28, 56
_LEVEL, _RING_Z, LEAST_RATIO = 0.025, 2.0, 1.1
_FEWEST_PAIRS = 5
_GROUP_SIDE, _GROUP_DAYS = 1000.0, 56  # pairs within one such group may move together
_USUAL_DISTANCE = 200.0  # metres, to speak of where nothing is found
_ASKED, _SHUFFLES = 20_000, 5


class Finding(StrEnum):
    NEAR_REPEATS = "near repeats"
    NONE = "none"
    TOO_FEW = "too few"
    TOO_SHORT = "too short"


@dataclass(frozen=True)
class FirstWeek:
    """Of the incidents nearer than `distance` to another, 1 to 7 days after it."""

    finding: Finding
    distance: float
    ratio: float = np.nan  # their rate, over that of days 15 to 28
    low: float = np.nan  # its 95% interval
    high: float = np.nan
    may_be_passing: bool = False  # it is raised, but no line could rule out a passing hot spot


def first_week(near: Neighbours, day: Ints) -> FirstWeek:
    """`day` ascends, and no place has two incidents on one."""
    usual = int(np.abs(near.edges - _USUAL_DISTANCE).argmin())
    days, everywhere = day[-1] - day[0] + 1, pairs_by_lag(day, LAGS).astype(float)
    if days < FEWEST_DAYS:
        return FirstWeek(Finding.TOO_SHORT, float(near.edges[usual]))
    if not everywhere[[_FIRST, _LATER]].all():
        return FirstWeek(Finding.TOO_FEW, float(near.edges[usual]))
    keys = np.column_stack([near.points // _GROUP_SIDE, (day - day[0]) // _GROUP_DAYS])
    groups = np.unique(keys.astype(np.int64) @ [2**40, 2**20, 1], return_inverse=True)[1]
    rings = near.count(day, LAGS, groups)
    discs, slopes = rings.cumsum(axis=1), [0.0]
    has_line = bool(days >= _DAYS_FOR_A_LINE and everywhere[_LAST])
    if has_line:
        slopes.append(_slope(days))
    strength = [_strength(discs[:, band], everywhere, slopes) for band in range(len(near.edges))]
    band, finding = int(np.argmax(strength)), Finding.NEAR_REPEATS
    if strength[band] < ndtri(1 - _LEVEL / len(strength)):
        band, finding = usual, Finding.NONE
    else:
        while band + 1 < len(strength):
            if _strength(rings[:, band + 1], everywhere, [0.0]) < _RING_Z:
                break
            band += 1
    week = _measured(finding, float(near.edges[band]), discs[:, band], everywhere)
    return replace(week, may_be_passing=finding == Finding.NEAR_REPEATS and not has_line)


def _slope(days: int) -> float:
    """How far the line runs on to week 1, as a multiple of its fall over the later weeks."""
    lags = (np.arange(LAGS[band - 1], LAGS[band]) for band in (_FIRST, _LATER, _LAST))
    first, later, last = (np.average(own, weights=np.maximum(days - own, 0)) for own in lags)
    return float((later - first) / (last - later))


def _strength(counts: Ints, everywhere: Floats, slopes: list[float]) -> float:
    """The lesser z of week 1 over weeks 3 and 4, and over each line; 0 if the excess is slight."""
    if counts[:, _FIRST].sum() < _FEWEST_PAIRS:
        return 0.0
    scale, scores = everywhere[_FIRST] / np.maximum(everywhere, 1), []
    for slope in slopes:
        weights = np.zeros(len(LAGS))
        weights[[_FIRST, _LATER, _LAST]] = 1, -1 - slope, slope
        weights *= scale
        excess, first = counts @ weights, counts[:, _FIRST].sum()
        if first < LEAST_RATIO * (first - excess.sum()):
            return 0.0
        # Were the weeks alike, each would hold its share of the pairs of them all.
        used = weights != 0
        alike = counts[:, used].sum() * everywhere / everywhere[used].sum()
        spread = excess - excess.sum() * counts[:, used].sum(axis=1) / counts[:, used].sum()
        variance = max(np.square(spread).sum(), np.maximum(alike, counts.sum(axis=0)) @ weights**2)
        scores.append(float(excess.sum() / np.sqrt(variance)))
    return min(scores)


def _measured(finding: Finding, distance: float, counts: Ints, everywhere: Floats) -> FirstWeek:
    first, later = counts[:, _FIRST], counts[:, _LATER]
    if finding == Finding.NONE and later.sum() < _FEWEST_PAIRS:
        return FirstWeek(Finding.TOO_FEW, distance)
    # Half a pair keeps the ratio finite, and on the low side where the later weeks have none.
    ahead, behind = max(first.sum(), 0.5), max(later.sum(), 0.5)
    ratio = ahead / behind * everywhere[_LATER] / everywhere[_FIRST]
    variance = max(np.square(first / ahead - later / behind).sum(), 1 / ahead + 1 / behind)
    margin = np.exp(1.96 * np.sqrt(variance))
    return FirstWeek(finding, distance, float(ratio), float(ratio / margin), float(ratio * margin))


def share_following(near: Neighbours, day: Ints, seed: int) -> tuple[float, float]:
    """The share of the incidents with a neighbour 1 to 7 days earlier; and with dates shuffled.

    The first week's incidents are left out, since their earlier neighbours are not on record.
    """
    able = np.flatnonzero(day >= day[0] + WEEK)
    if not len(able):
        return np.nan, np.nan
    asked = able[sample_of(len(able), _ASKED, seed)]
    groups, rng = np.full(len(day), -1), np.random.default_rng(seed)
    groups[asked] = np.arange(len(asked))
    orders = (rng.permutation(len(day)) if run else None for run in range(1 + _SHUFFLES))
    shares = [near.count(day, LAGS[:2], groups, order)[:, 0, _FIRST] > 0 for order in orders]
    return float(shares[0].mean()), float(np.mean(shares[1:]))
