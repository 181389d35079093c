"""How many incidents a patrol plan shares out."""

from crimescape.data import Period, Selection

from .history import History, day_number


def expected_total(selection: Selection, history: History, period: Period, seed: int) -> float:
    last = day_number(period.start) - 1
    days = min(91, last - history.first_day + 1)
    return (
        max(history.part[history.between(last - days, last, last)].sum(), 0.5) / days * period.days
    )
