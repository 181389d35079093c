"""How many incidents a patrol plan shares out."""

from datetime import timedelta

import numpy as np

from crimescape.data import InputError, Period, Selection
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import count_of

from .forecast_total import total_of
from .history import History, day_number

_SEASONAL_DAYS = 45  # ahead, beyond which the season matters
_YEAR = 364  # days, and whole weeks
_PRIOR_INCIDENTS = 50  # the weight of all history, beside the last year's


def _chosen_days(selection: Selection, period: Period) -> float:
    """How often the chosen weekdays come in a period, as a multiple of their usual share."""
    weekdays = selection.weekdays or range(7)
    is_chosen = np.isin((period.start.weekday() + np.arange(period.days)) % 7, weekdays)
    if not is_chosen.any():
        raise InputError(
            f"None of the chosen weekdays falls in the {count_of(period.days, 'day')} planned for "
            f"({period.label}). Plan for more days."
        )
    return float(is_chosen.mean() * 7 / len(weekdays))


def expected_total(
    selection: Selection, history: History, period: Period
) -> tuple[float, Cautions]:
    """The forecast's total at all hours, less what is outside the shift or at sites left out."""
    assert selection.period
    every, ahead = history.selection, period
    if selection.weekdays:  # whole weeks, or the weekdays' own pattern would count twice
        ahead = Period(period.start, period.end + timedelta(-period.days % 7))
    whole = total_of(every, ahead)
    first = day_number(selection.period.end) - _YEAR
    inside = history.part[history.day[: history.own] > first].sum()
    lately, so_far = (
        (every.incidents.day[every.rows] > first).sum(),
        history.part.sum() / len(every),
    )
    kept = (inside + _PRIOR_INCIDENTS * so_far) / (lately + _PRIOR_INCIDENTS)
    total = whole.expected * period.days / ahead.days * kept * _chosen_days(selection, period)
    cautions = []
    if (last := selection.period.end) + timedelta(1) < period.start:
        text = (
            f"The dates chosen end with {Period(last, last).label}, so this takes it that nothing "
            "has changed since. Choose no dates for a plan from the latest incidents."
        )
        cautions.append(Caution(Topic.COVERAGE, text))
    if period.days > _SEASONAL_DAYS and not whole.is_seasonal:
        text = "The history is too short to show the seasons, which may move the numbers expected."
        cautions.append(Caution(Topic.SEASON, text))
    return float(total), tuple(cautions)
