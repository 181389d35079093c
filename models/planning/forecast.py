"""The incidents expected in each cell in the next few days, from all history."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from crimescape.data import Grid, InputError, MissingInputError, Period, Selection
from crimescape.data.basics.arrays import Floats, fingerprint, frozen
from crimescape.data.basics.cautions import Caution, Cautions, Caveat, Topic
from crimescape.data.basics.period import DAY
from crimescape.data.basics.units import count_of, listed
from crimescape.data.export import cell_table

from ..activity import activity_warning
from ..change.calendar import AS_OF, When, gap_warnings, recent_period
from ..change.silence import silence_warning
from ..display import Displayable
from ..hotspots import Hotspots, fit_hotspots
from ..known import Known, known_on
from ..parameters import CELL, SEED, Parameter
from .forecast_total import Total, total_of

DAYS = Parameter(
    name="days",
    label="Days ahead",
    kind="integer",
    default=7,
    help="How many days after the as-of date to forecast.",
    unit="days",
    low=1,
    high=366,
)
FORECAST_PARAMETERS = (AS_OF, DAYS, CELL, SEED)
_FEWEST_DAYS, _FEWEST_INCIDENTS = 14, 10
_SEASONAL_DAYS = 45  # ahead, beyond which the time of year matters
_REPEATED = 1.1  # the variance of a count of rows, over Poisson's


@dataclass(frozen=True, eq=False)
class Forecast(Displayable):
    """`values` are the incidents expected in each cell of `grid` during `period`.

    As in `fit_hotspots`, an incident is a row that has a place.
    """

    grid: Grid
    values: Floats
    total: float  # the sum of `values`
    low: int  # the count falls from `low` to `high` nine times in ten
    high: int
    period: Period  # the days forecast
    history: Period
    incidents: int  # placed ones, in `history`
    known: Known  # the selection as it stood on the as-of date
    hotspots: Hotspots  # the fit that gives each cell's share
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions

    @cached_property
    def key(self) -> str:
        return fingerprint("forecast", self.grid.key, self.values, dict(self.parameters))

    def table(self) -> pd.DataFrame:
        """One row per cell: `x, y, longitude, latitude, value`."""
        return cell_table(self.grid, {"value": self.values})


def forecast(
    selection: Selection,
    *,
    as_of: When = None,
    days: int = 7,
    cell: float | str | None = None,
    seed: int = 0,
) -> Forecast:
    """Forecast how many incidents each cell will have in the next days.

    Parameters
    ----------
    selection : Selection
        The incidents, from `Study.select`. All of its history is used.
    as_of : str or date, optional
        The last day known. By default, the last whole day of the data or of the selection.
    days : int, default 7
        How many days after that to forecast.
    cell : float or str, optional
        The side of a grid cell, in metres or such as `"1 km"`. By default, a round size to suit the
        area.
    seed : int, default 0
        The same seed gives the same random draws.

    Returns
    -------
    Forecast
        The incidents expected in each cell, and their total with its range.

    References
    ----------
    It is Crimescape's own, and follows no paper. The map is that of `fit_hotspots` with `blend`.
    """
    days, seed = DAYS.check(days), SEED.check(seed)
    if selection.incidents.span is None:
        raise MissingInputError(
            "A forecast needs incidents with dates.",
            advice="Map where they concentrate with `hotspots`.",
            missing_layer="incidents",
            field="date",
        )
    known = known_on(selection, as_of)
    chosen, period = known.selection, Period(known.day + DAY, known.day + timedelta(days))
    history = chosen.period
    assert history
    _require_history(chosen, history, period)
    hotspots = fit_hotspots(chosen, "blend", cell=cell, seed=seed)
    total, grid = total_of(chosen, period), hotspots.grid
    return Forecast(
        grid=grid,
        values=frozen(hotspots.values * (total.expected / hotspots.values.sum())),
        total=total.expected,
        low=total.low,
        high=total.high,
        period=period,
        history=history,
        incidents=hotspots.incidents,
        known=known,
        hotspots=hotspots,
        parameters={"as_of": str(known.day), "days": days, "cell": grid.cell, "seed": seed},
        notes=(*_notes(chosen, history, total), *hotspots.notes),
        warnings=(
            *known.warnings,
            *_doubts(chosen, history, period, total),
            *activity_warning(chosen),
            *hotspots.warnings,
        ),
    )


def _require_history(selection: Selection, history: Period, period: Period) -> None:
    selection.require_incidents()
    by_month = selection.study.resolution == "month"
    if history.days < (59 if by_month else _FEWEST_DAYS):
        needed = "two months" if by_month else f"{_FEWEST_DAYS} days"
        raise InputError(
            f"There is too little history for a forecast: {history.label}. It needs {needed}."
        )
    if len(selection) < _FEWEST_INCIDENTS:
        raise InputError(
            f"There is too little history for a forecast: under {_FEWEST_INCIDENTS} incidents "
            f"with a place ({selection.label})."
        )
    weekdays = {(period.start.weekday() + day) % 7 for day in range(period.days)}
    if selection.weekdays and weekdays.isdisjoint(selection.weekdays):
        raise InputError(
            f"None of the days forecast ({period.label}) is one of the chosen weekdays. "
            "Forecast more days."
        )


def _notes(selection: Selection, history: Period, total: Total) -> list[str]:
    allowed = [] if selection.study.resolution == "month" else ["the day of the week"]
    allowed += ["the time of year"] if total.is_seasonal else []
    allowed += ["reports still to come"] if total.awaited >= 0.005 else []
    allowing = f", allowing for {listed(allowed)}" if allowed else ""
    notes = [
        f"The map rests on {history.label}. The total follows the recent level{allowing}.",
        "Its range is meant to hold nine times in ten, and rests on how far such totals were out "
        "in the same data.",
    ]
    if total.noise > _REPEATED:
        notes.append(
            Caveat("Each record counts, so an event with several offences counts as many.")
        )
    return notes


def _doubts(selection: Selection, history: Period, period: Period, total: Total) -> list[Caution]:
    lately = recent_period(selection.study, history.end, "quarter")
    doubts = [*gap_warnings(selection, [history]), *silence_warning(selection, lately)]
    if history.end + DAY < period.start:
        text = (
            f"The dates chosen end with {history.end:%d %b %Y}, so this takes it that nothing has "
            "changed since. Choose no dates for a forecast from the latest incidents."
        )
        doubts.append(Caution(Topic.COVERAGE, text))
    if selection.study.resolution == "month" and period.days < 28:
        text = (
            f"The data have months only, so this is a month's forecast cut to "
            f"{count_of(period.days, 'day')}. Its range cannot be tested, and may be too narrow."
        )
        doubts.append(Caution(Topic.DATES, text))
    elif not total.is_tested:
        text = "The history is too short to test a forecast this long, so its range is a guess."
        doubts.append(Caution(Topic.FEW, text))
    if period.days > _SEASONAL_DAYS and not total.is_seasonal:
        text = "The history is too short to show the seasons, which may move the total."
        doubts.append(Caution(Topic.SEASON, text))
    return doubts
