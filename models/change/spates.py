"""A week that stands out at one place, which a quarter's total would drown."""

import numpy as np
from scipy.special import gammaln

from crimescape.data import Period
from crimescape.data.basics.arrays import Floats, Ints

from . import calendar
from .history import History
from .noise import place_noise

_TAIL = 400  # terms of the sum


def busiest_week(
    history: History, places: Ints, whole: Ints, now: Period, then: Period, seen: float
) -> tuple[Floats, Floats]:
    """Each place's count in its most unusual week of `now`, and the chance of so unusual a week.

    A week is expected to hold the place's share of the whole area's incidents in the rest of both
    periods. In monthly data it is a month. `seen` is the ratio of the periods' shares on the map.
    """
    study, steps = history.selection.study, history.steps(now)
    length = 1 if history.by_month else 7
    first_week = calendar.ending(study, now.start, 7, 1)  # it ends as `now` begins
    long_ago = calendar.year_earlier(study, first_week)
    noise = place_noise(history, places, whole, first_week, long_ago)[:, None]

    def weekly(counts: Ints) -> tuple[Floats, Floats]:
        running = np.cumulative_sum(counts[..., steps], axis=-1, dtype=float, include_initial=True)
        week = running[..., length:] - running[..., :-length]
        both = running[..., -1:] + counts[..., history.steps(then)].sum(axis=-1, keepdims=True)
        return week, both - week

    (week, rest), (all_week, all_rest) = weekly(places), weekly(whole)
    by_time = length / (2 * (steps.stop - steps.start) - length)
    share = np.maximum((all_week - week) / np.maximum(all_rest - rest, 1), by_time) * max(seen, 1)
    expected = (rest + noise) * share
    best = np.argmax((week - expected) / np.sqrt(expected), axis=1)[:, None]
    count, expected, share = (
        np.take_along_axis(values, best, 1) for values in (week, expected, share)
    )
    p = at_least(count[:, 0], expected[:, 0], (noise * (1 + share))[:, 0])
    return count[:, 0], np.minimum(1, p * week.shape[1])


def at_least(count: Floats, mean: Floats, noise: Floats) -> Floats:
    """The upper tail of the generalised Poisson distribution (Consul and Jain 1973).

    That is the law of a count in which each incident breeds more, so its tail is long. Its
    variance is `noise` times its mean.
    """
    breeding = (1 - noise**-0.5)[:, None]
    firsts = mean[:, None] * (1 - breeding)
    stride = np.ceil(np.sqrt(mean * noise) / 20)[:, None]  # so that the terms reach far enough
    counts = count[:, None] + stride * np.arange(_TAIL)
    rate = firsts + breeding * counts
    terms = np.exp(np.log(firsts) + (counts - 1) * np.log(rate) - rate - gammaln(counts + 1))
    return np.where(count > mean, np.minimum(1, (terms * stride).sum(axis=1)), 1)
