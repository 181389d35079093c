"""How many incidents a patrol plan shares out."""

import numpy as np

from crimescape.data import InputError, Period, Selection
from crimescape.data.basics.units import count_of

from .history import History, day_number

_YEAR = 364  # days, and whole weeks
_PRIOR_INCIDENTS = 50  # the weight of all history, beside the last year's


def chosen_days(selection: Selection, period: Period) -> float:
    """How often the chosen weekdays come in a period, as a multiple of their usual share."""
    weekdays = selection.weekdays or range(7)
    is_chosen = np.isin((period.start.weekday() + np.arange(period.days)) % 7, weekdays)
    if not is_chosen.any():
        raise InputError(
            f"None of the chosen weekdays falls in the {count_of(period.days, 'day')} planned for "
            f"({period.label}). Plan for more days."
        )
    return float(is_chosen.mean() * 7 / len(weekdays))


def expected_total(selection: Selection, history: History, period: Period, seed: int) -> float:
    """The total at all hours, less the parts outside the shift and at sites that are left out."""
    assert selection.period
    last, every = day_number(selection.period.end), history.selection
    days = min(91, selection.period.days)
    whole = max((every.incidents.day[every.rows] > last - days).sum(), 0.5) / days * period.days
    recent = history.between(last - _YEAR, last, day_number(period.start))
    so_far = history.part.sum() / len(every)
    lately = (every.incidents.day[every.rows] > last - _YEAR).sum()
    kept = (history.part[recent].sum() + _PRIOR_INCIDENTS * so_far) / (lately + _PRIOR_INCIDENTS)
    return float(whole * kept * chosen_days(selection, period))
