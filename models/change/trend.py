"""Counts by week or month, each against what the ones before it led one to expect."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crimescape.data import EmptySelectionError, Period, Selection
from crimescape.data.basics.arrays import Bools, Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions

from ..cache import cached
from ..display import Displayable
from . import calendar, completeness
from .significance import counts_by_step

_SHOWN = {"week": 52, "month": 24}
_MEMORY = {"week": 8, "month": 3}


@dataclass(frozen=True, eq=False)
class Trend(Displayable):
    """Oldest first. Counts are NaN where records are missing; the band, where too few precede."""

    step: str  # week or month
    memory: int  # how many steps the expectation rests on
    periods: tuple[Period, ...]
    counts: Floats
    expected: Floats
    low: Floats
    high: Floats
    warnings: Cautions

    def table(self) -> pd.DataFrame:
        columns = {name: getattr(self, name) for name in ("counts", "expected", "low", "high")}
        return pd.DataFrame({"period": [str(name) for name in self.periods], **columns})


@cached
def fit_trend(selection: Selection, as_of: calendar.When = None) -> Trend:
    """The last 52 weeks, or 24 months, with a 95% band from the daily rate just before each.

    The band is negative binomial, and as much wider than Poisson's as the series' own misses show,
    the latest apart.

    Parameters
    ----------
    selection : Selection
        Its own period is ignored, and incidents with no place count.
    as_of : str or date, optional
        The last day counted. By default, the last whole day or month of the data.

    Returns
    -------
    Trend
        Each week's or month's count and band, the oldest first.

    References
    ----------
    The band is Crimescape's own, and follows no paper.
    """
    from scipy.stats import nbinom  # slow to import

    study, selection = selection.study, selection.during(None)
    settled = calendar.settle(study, as_of)
    step = "month" if study.resolution == "month" else "week"
    memory, periods = _MEMORY[step], [calendar.ending(study, settled.day, 7, 1)]
    while len(periods) < _SHOWN[step] + memory:
        periods.insert(0, calendar.before(study, periods[0]))
    whole = Period(periods[0].start, settled.day)
    counts = _counts(selection.counted, periods)
    days = np.array([calendar.days_covered(selection, period) for period in periods], dtype=float)
    counts = counts * (days > 0)
    past, past_days = (
        np.convolve(values, np.ones(memory), "valid")[:-1] for values in (counts, days)
    )
    is_covered = days > 0
    seen, days = np.where(days > 0, counts, np.nan)[memory:], days[memory:]
    if np.isnan(seen).all():
        raise EmptySelectionError(f"The data do not hold one whole {step}.")

    # Half an incident (Jeffreys' prior) keeps the band open after a run of zeros.
    ratio = np.where(
        (past_days >= 2.5 * days) & (days > 0), days / np.maximum(past_days, 1), np.nan
    )
    mean = (past + 0.5) * ratio
    misses = (np.square(seen - mean) / (mean * (1 + ratio)))[:-1]
    misses = misses[np.isfinite(misses)]
    spread = (1 + ratio) * max(1.0, misses.mean() if len(misses) else 1.0)
    # The band reaches as far as it would if as many incidents were missed now as before.
    factor, warnings = _seen_against_before(selection, periods, is_covered, memory)
    means = [np.minimum(factor, 1) * mean, np.maximum(factor, 1) * mean]
    low, high = nbinom.ppf([[0.025], [0.975]], means / (spread - 1), 1 / spread)
    if completeness.lacks_earlier_unplaced(selection, whole):
        since = selection.incidents.unplaced_since
        is_short = np.array(
            [since and period.start < since for period in periods[:-memory]], dtype=bool
        )
        high = high + is_short * (counts - _counts(selection, periods))[memory:]
        warnings.append(completeness.earlier_unplaced_warning(selection))
    shown = slice(int(np.isfinite(seen).argmax()), None)
    return Trend(
        step,
        memory,
        tuple(periods[memory:][shown]),
        seen[shown],
        mean[shown],
        low[shown],
        high[shown],
        (*settled.warnings, *calendar.gap_warnings(selection, periods[memory:]), *warnings),
    )


def _seen_against_before(
    selection: Selection, periods: list[Period], is_covered: Bools, memory: int
) -> tuple[Floats, list[Caution]]:
    """The share of each step's incidents that its count holds, over that of the steps before."""
    seen = completeness.share_reported(selection, periods)
    warnings = list(completeness.unreported_warning(selection, periods[-1]))
    latest = [periods[-1], Period(periods[-1 - memory].start, periods[-2].end)]
    seen = seen * completeness.share_filterable(selection, periods)
    warnings += completeness.filterable_warnings(selection, latest)
    if selection.districts:
        seen = seen * completeness.share_in_districts(selection, periods)
        shares = completeness.share_in_districts(selection, latest)
        warnings += completeness.uneven_warning(shares, latest, "district")
    seen = np.maximum(seen, 0.01)
    before, steps = (
        np.convolve(values, np.ones(memory), "valid")[:-1]
        for values in (seen * is_covered, is_covered)
    )
    return np.where(steps > 0, seen[memory:] * steps / np.maximum(before, 0.01), 1), warnings


def _counts(selection: Selection, periods: list[Period]) -> Ints:
    """In each of some consecutive periods, all of one length."""
    whole = Period(periods[0].start, periods[-1].end)
    counts = counts_by_step(selection, np.zeros(len(selection), dtype=int), 1, whole)
    return np.asarray(counts.reshape(len(periods), -1).sum(axis=1))
