"""How many incidents the next days will bring, and how far such totals have been out."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import betainc, xlogy

from crimescape.data import EmptySelectionError, Period, Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.period import DAY

from ..cache import cached
from ..change.calendar import ending
from ..change.completeness import share_reported
from ..change.history import History
from ..change.season import seasonal_curve
from ..patterns.events import repeat_noise

COVERAGE = 0.9
_HALF_LIVES = (7, 14, 28, 56, 112, 224, 730)  # days
_MONTH = 365.25 / 12  # days
_TESTED = 730  # days of origins, at which each way of taking the level is tried
_WEEKDAY_PRIOR = 30.0  # incidents on each weekday
_PRIOR_TESTS = 2.0  # that the usual error counts for, beside a selection's own
_WIDER = 1.15  # the variance, since real errors have longer tails than a negative binomial
_SEASONS = 1.5  # years, from which the season can be told from a trend


@dataclass(frozen=True)
class Total:
    """Of rows that have a place, once they have all been reported."""

    expected: float
    low: int
    high: int
    noise: float  # the variance that an event's several rows cause, as a multiple of Poisson's
    awaited: float  # the share of the last week's, or month's, that are not reported yet
    is_seasonal: bool  # the time of year is allowed for
    is_tested: bool  # the history held enough periods as long as this one to measure the error


@cached
def total_of(selection: Selection, ahead: Period) -> Total:
    """`selection` has a period, and `ahead` has a day that passes its weekday filter."""
    assert selection.period
    history = History.up_to(selection, selection.period.end)
    counts, step = history.series(selection).astype(float), _MONTH if history.by_month else 1
    days = np.nan_to_num(history.days)
    days[: max(history.steps(selection.period).start, 0)] = 0
    reported = _reported(history)
    seen = days * reported * _placed(history)
    counts[seen == 0] = 0
    if not counts.any():
        raise EmptySelectionError(f"No incident of the selection is dated {history.period.label}.")
    usual, to_come, is_seasonal = _calendar(history, counts, seen, ahead)
    used = slice(int(np.argmax(seen > 0)), None)
    counts, exposure = counts[used], (seen * usual)[used]

    wanted = max(round(ahead.days / step), 1)
    length = max(min(wanted, len(counts) // 4), 1)
    levels, known = _levels(counts, exposure, step)
    last, warm = len(counts) - length, min(round(28 / step), len(counts) // 2)
    origins = np.arange(max(length, warm, last - round(_TESTED / step)), last + 1)
    came, exposed = (_sums(values, origins, length) for values in (counts, exposure))
    origins, came, exposed = origins[exposed > 0], came[exposed > 0], exposed[exposed > 0]
    noise, tests = repeat_noise(selection), len(origins) / length
    weights = _weights(levels[:, origins - 1] * exposed, came, length, noise)
    expected = float(weights @ levels[:, -1]) * to_come

    # Beyond chance in the count itself, the error is a share of the total.
    tried = weights @ levels[:, origins - 1] * exposed
    excess = (np.square(came - tried) - noise * tried).sum() / max(tried @ tried, 1e-9)
    excess = max(excess, 0) * math.sqrt(wanted / length)
    usual_excess = (0.1 + 0.15 * math.sqrt(ahead.days / 365)) ** 2
    excess = (tests * excess + _PRIOR_TESTS * usual_excess) / (tests + _PRIOR_TESTS)
    excess = max(excess, noise * float(weights @ (1 / known)))
    variance = (noise * expected + excess * expected**2) * (_WIDER + 2 / (tests + _PRIOR_TESTS))
    awaited = 1 - float(reported[-max(round(7 / step), 1) :].mean())
    return Total(
        expected,
        *_range(expected, variance),
        noise,
        awaited,
        is_seasonal,
        length == wanted and tests >= 3,
    )


def _reported(history: History) -> Floats:
    """For each step, the share of its incidents that the usual delays let be on record."""
    study, end, periods = history.selection.study, history.period.end, []
    for _ in range(min(len(history.days), math.ceil(history.year))):
        periods.append(ending(study, end, 1, 1))
        end = periods[-1].start - DAY
    shares = np.ones(len(history.days))
    shares[-len(periods) :] = share_reported(history.selection, periods[::-1])
    return shares


def _placed(history: History) -> Floats:
    """For each step, the share of the study's incidents with a place, against the last half year's.

    The latest often await geocoding. Each week is taken as a whole.
    """
    everything = history.selection.study.select()
    if not everything.unplaced:
        return np.ones(len(history.days))
    back = np.arange(len(history.days))[::-1]
    block = back if history.by_month else back // 7
    placed, every = (
        np.bincount(block, history.series(each)) for each in (everything, everything.counted)
    )
    recent = slice(6 if history.by_month else 26)
    usual = (placed[recent].sum() + 1) / (every[recent].sum() + 1)
    shares = np.asarray((placed / usual + 10) / (every + 10))[block]
    if since := everything.incidents.unplaced_since:  # earlier ones were not saved
        shares[: max(history.steps(Period(since, since)).start, 0)] = 1
    return shares


def _calendar(
    history: History, counts: Floats, seen: Floats, ahead: Period
) -> tuple[Floats, float, bool]:
    """What the weekday and the season do to each step, and their sum over the days ahead."""
    weekdays = (ahead.start.weekday() + np.arange(ahead.days)) % 7
    to_come = np.isin(weekdays, history.selection.weekdays or range(7)).astype(float)
    usual = np.ones(len(counts))
    if not history.by_month:
        weekday = (history.period.start.weekday() + np.arange(len(counts))) % 7
        had, even = (np.bincount(weekday, values, 7) for values in (counts, seen))
        by_weekday = (had + _WEEKDAY_PRIOR) / (even * had.sum() / even.sum() + _WEEKDAY_PRIOR)
        usual, to_come = by_weekday[weekday], to_come * by_weekday[weekdays]
    if is_seasonal := bool(np.ptp(np.flatnonzero(seen)) >= _SEASONS * history.year):
        curve = seasonal_curve(
            History(history.selection, history.period, seen * usual), counts.astype(int), ahead
        )
        since = (ahead.start - history.period.start).days + np.arange(ahead.days)
        at = (since + 0.5) / _MONTH - 0.5 if history.by_month else since
        year = np.arange(math.ceil(history.year))
        usual, to_come = (
            usual * curve,
            to_come * np.interp(at, year, curve[year], period=history.year),
        )
    return usual, float(to_come.sum()), is_seasonal


def _levels(counts: Floats, exposure: Floats, step: float) -> tuple[Floats, Floats]:
    """Ways to take the level after each step, and how many incidents each rests on at the last.

    Each is the mean of two fading averages, since a recent swing tends to last only in part.
    """
    decays = 0.5 ** (step / np.array(_HALF_LIVES))
    sums = np.array([[_faded(values, decay) for decay in decays] for values in (counts, exposure)])
    # Half an incident at the rate so far keeps a quiet spell from forecasting none at all.
    so_far = (counts.cumsum() + 0.5) / exposure.cumsum()
    rates = (sums[0] + 0.5) / (sums[1] + 0.5 / so_far)
    first, second = np.array([*combinations_with_replacement(range(len(decays)), 2)]).T
    known = (sums[0, :, -1] + 0.5) * (1 + decays)
    return (rates[first] + rates[second]) / 2, np.sqrt(known[first] * known[second])


def _weights(tried: Floats, came: Floats, length: int, noise: float) -> Floats:
    """Each way's weight, by its quasi-likelihood over the earlier origins."""
    if not len(came):
        return np.full(len(tried), 1 / len(tried))
    dispersion = max(float((np.square(came - tried).sum(axis=1) / tried.sum(axis=1)).min()), noise)
    heights = (xlogy(came, tried) - tried).sum(axis=1) / (dispersion * length)
    weights = np.exp(heights - heights.max())
    return np.asarray(weights / weights.sum())


def _range(mean: float, variance: float) -> tuple[int, int]:
    """The central counts of a negative binomial."""
    chance = min(mean / variance, 0.999)
    counts = np.unique(np.linspace(0, mean + 8 * math.sqrt(variance) + 5, 20_000).round())
    below = betainc(mean * chance / (1 - chance), counts + 1, chance)
    low, high = counts[np.searchsorted(below, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2])]
    return int(low), int(high)


def _sums(values: Floats, starts: Ints, length: int) -> Floats:
    running = np.cumulative_sum(values, include_initial=True)
    return np.asarray(running[starts + length] - running[starts])


def _faded(values: Floats, decay: float) -> Floats:
    return np.convolve(values, decay ** np.arange(len(values)))[: len(values)]
