"""The incidents expected in each cell in the next few days, from all history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, partial
from typing import Any

import pandas as pd

from crimescape.data import Grid, Period, Selection
from crimescape.data.basics.arrays import Floats, fingerprint
from crimescape.data.basics.cautions import Cautions
from crimescape.data.basics.period import DAY
from crimescape.data.export import cell_table

from ..cache import fetch
from ..change.calendar import AS_OF, When
from ..display import Displayable
from ..hotspots import Hotspots, fit_hotspots
from ..hotspots.blend import fit_blend
from ..known import Known, known_on
from ..parameters import CELL, SEED, Parameter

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


@dataclass(frozen=True, eq=False)
class Forecast(Displayable):
    """`values` are the incidents expected in each cell of `grid` during `period`."""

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
    It is Crimescape's own. The map is that of `fit_hotspots` with `blend`.
    """
    days, seed = DAYS.check(days), SEED.check(seed)
    known = known_on(selection, as_of)
    hotspots = fit_hotspots(known.selection, "blend", cell=cell, seed=seed)
    history = known.selection.period
    assert history
    recent = history.overlap(Period(history.end - timedelta(90), history.end))
    assert recent
    total = max(len(known.selection.during(recent)), 0.5) / recent.days * days
    return Forecast(
        grid=hotspots.grid,
        values=hotspots.values * (total / hotspots.values.sum()),
        total=total,
        low=max(0, int(total - 2 * total**0.5)),
        high=int(total + 2 * total**0.5) + 1,
        period=Period(known.day + DAY, known.day + timedelta(days)),
        history=history,
        incidents=hotspots.incidents,
        known=known,
        hotspots=hotspots,
        parameters={
            "as_of": str(known.day),
            "days": days,
            "cell": hotspots.grid.cell,
            "seed": seed,
        },
        notes=hotspots.notes,
        warnings=(*known.warnings, *hotspots.warnings),
    )


def replay(
    selection: Selection, grid: Grid, origins: Sequence[date], seed: int = 0
) -> list[Floats | None]:
    """Each cell's share of the forecast as of each earlier day, or None where nothing was known.

    Only what had happened and had been reported by an origin reaches its map, though all are on
    one grid. Pass a forecast's `known.selection` and its `grid`.
    """

    def shares(origin: date) -> Floats | None:
        values = fit_blend(selection, grid, seed, known_by=origin).values
        return values / values.sum() if values.any() else None

    return [
        fetch(("replay", selection, grid, origin, seed), partial(shares, origin))
        for origin in origins
    ]
