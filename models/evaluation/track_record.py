"""How a forecast's method did in the periods just before it."""

from dataclasses import replace

from crimescape.data import Period, Selection

from ..cache import fetch
from ..change import calendar
from .repeated import Backtest, backtest

ROUNDS = 6


def track_record(
    selection: Selection, forecast: Selection, method: str, top: float, as_of: str
) -> Backtest:
    """A back-test up to the as-of date. `forecast` holds the incidents that the forecast used."""
    study = selection.study
    end = calendar.settle(study, as_of).day
    assert study.span
    so_far = selection.during(Period(study.span.start, end))
    if forecast.outline_is_guess:  # or each round would flag a share of another area
        so_far = replace(so_far, outline_period=forecast.period)
    horizon = "month" if study.resolution == "month" else "4-weeks"
    cell = forecast.grid_size().cell
    return fetch(
        ("track record", so_far, method, horizon, top, cell),
        lambda: backtest(so_far, method, horizon=horizon, rounds=ROUNDS, top=top, cell=cell),
    )
