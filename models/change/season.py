"""What the time of year alone does to a count, as earlier years show."""

import numpy as np

from crimescape.data import Period
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic

from . import calendar
from .history import YEARS, History
from .significance import LEVEL, Allowance, change_p

_WAVES = (1, 2)  # a year
_STRONG = 0.3  # a season's swing about the mean, in logarithms
_WHOLE_YEAR = 0.9


def is_known(history: History, now: Period) -> bool:
    """Tell whether the records hold about a year before a period."""
    return bool(
        np.isfinite(history.days[: history.steps(now).start]).sum() >= _WHOLE_YEAR * history.year
    )


def seasonal_curve(history: History, series: Ints, now: Period) -> Floats:
    """Each step's rate against the year's usual, from a Poisson regression on the steps before.

    It is flat where those are too few. A trend is fitted where it can be told from the season, but
    is not part of the curve: steady growth is a change.
    """
    step = np.arange(len(series))
    is_used = (step < history.steps(now).start) & (history.days > 0)
    counts, days = series[is_used], history.days[is_used]
    if not is_known(history, now) or not counts.any():
        return np.ones(len(series))
    years = step / history.year
    angles = 2 * np.pi * np.outer(years, _WAVES)
    waves = np.hstack([np.sin(angles), np.cos(angles)])
    terms = np.column_stack([waves, np.ones(len(step))])
    if np.ptp(years[is_used]) >= 1.5:
        terms = np.column_stack([terms, years - years[is_used].mean()])
    terms, slopes = terms[is_used], np.zeros(terms.shape[1])
    prior = np.eye(len(slopes)) / _STRONG**2
    for _ in range(20):
        mean = days * counts.sum() / days.sum() * np.exp(terms @ slopes)
        change = np.linalg.solve(
            (terms.T * mean) @ terms + prior, terms.T @ (counts - mean) - prior @ slopes
        )
        slopes += change / max(1, np.abs(change).max())
        if np.abs(change).max() < 0.01:
            break
    return np.asarray(np.exp(waves @ slopes[: waves.shape[1]]))


def same_dates(history: History, counts: Ints, noise: Floats, now: Period, then: Period) -> Floats:
    """Each row's ratio between these two periods in earlier years, where that was clear; else 1.

    This catches what a smooth curve misses, such as a holiday, or one place's own season.
    """
    study, sums, days = history.selection.study, np.zeros((2, len(counts))), np.zeros(2, dtype=int)
    for _ in range(YEARS):
        now, then = calendar.year_earlier(study, now), calendar.year_earlier(study, then)
        pair = np.array([history.total(counts, now), history.total(counts, then)])
        if not np.isnan(pair).any():
            sums += pair
            days += [calendar.days_covered(history.selection, period) for period in (now, then)]
    flat = np.ones(len(counts))
    if not days.all():
        return flat
    p = change_p(sums[0], sums[1], (days[0], days[1]), Allowance(flat, flat, noise))
    return np.where(p < LEVEL, (sums[0] + 1) / (sums[1] + 1) * days[1] / days[0], 1)


def strongest(history: History, now: Period, then: Period) -> float:
    """The most that a strong season could multiply the rate by, from one period to the other."""
    apart = (history.steps(now).start - history.steps(then).start) / history.year
    return float(np.exp(2 * _STRONG * abs(np.sin(np.pi * apart))))


def unknown_warning(history: History, now: Period) -> Cautions:
    if is_known(history, now):
        return ()
    text = f"The data hold no whole year before {now.label}, so a change may be the season's."
    return (Caution(Topic.SEASON, text),)
