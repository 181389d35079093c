"""How a forecast's method did in the periods just before it."""

from dataclasses import replace

from crimescape.data import Selection

from ..cache import fetch
from .repeated import WINDOW, Backtest, backtest

ROUNDS = 6


def track_record(history: Selection, method: str, top: float) -> Backtest:
    """A back-test on the last periods of the incidents that a forecast used.

    Like the forecast, each round is fitted on all that came before it.
    """
    cell = history.grid_size().cell
    if history.outline_is_guess:  # or each round would flag a share of another area
        history = replace(history, outline_period=history.period)
    horizon = "month" if history.study.resolution == "month" else "4-weeks"
    window = int(WINDOW.high)
    return fetch(
        ("track record", history, method, horizon, top, cell),
        lambda: backtest(
            history, method, horizon=horizon, rounds=ROUNDS, window=window, top=top, cell=cell
        ),
    )
