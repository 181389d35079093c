"""Where incidents have risen or fallen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crimescape.data import EmptySelectionError, Grid, Period, Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Cautions
from crimescape.data.export import cell_table
from crimescape.data.spatial.grid import round_cell

from ..cache import cached
from ..display import Displayable
from ..parameters import CELL
from . import calendar, completeness, season
from .baseline import baseline_of
from .history import History
from .significance import LEVEL, change_p, directions
from .silence import silence_warning
from .spates import busiest_week
from .stalled import squares_explained

_PER_CELL = 20  # incidents in both periods together: enough to show a doubling in a busy cell
_MOST_CELLS, _FEWEST_CELLS = 2500, 25
_TESTABLE = 10  # fewer could hardly pass, and would only raise the bar for the rest
_FOR_SPATES = 0.02  # of the false alarms. Real runs have long tails, and a spate needs no more.


@dataclass(frozen=True, eq=False)
class Changes(Displayable):
    """Each cell's counts in `period` and in `earlier`. `p` is NaN where too few to test."""

    grid: Grid
    period: Period
    earlier: Period
    now: Floats
    before: Floats
    p: Floats
    direction: Ints  # 1 for a rise, -1 for a fall, 0 for neither
    warnings: Cautions
    spate: Floats  # the count of the week or month that alone makes a rise clear; else 0

    def table(self) -> pd.DataFrame:
        columns = {"count": self.now, "before": self.before, "p": self.p, "flag": self.direction}
        return cell_table(self.grid, columns)


@cached
def find_changes(
    selection: Selection,
    as_of: calendar.When = None,
    *,
    recent: str = "quarter",
    cell: float | str | None = None,
) -> Changes:
    """Test each cell's last month, quarter or year against the one before it.

    A cell has also risen if one week in it stands out. False discoveries are held to 5%. The cells
    depend only on the two periods' total, so choosing them does not bias the test.

    Parameters
    ----------
    selection : Selection
        Its own period is ignored.
    as_of : str or date, optional
        The last day counted. By default, the last whole day or month of the data.
    recent : str, default "quarter"
        The period to test: `month`, `quarter` or `year`.
    cell : float or str, optional
        The side of a cell, in metres or such as `"1 km"`. By default, one that suits the number of
        incidents.

    Returns
    -------
    Changes
        Each cell's counts in the two periods, and whether it clearly rose or fell.

    References
    ----------
    The test is the exact one of two Poisson counts. Its allowances for noise, the season and late
    reports are Crimescape's own.

    Consul and Jain (1973), for the generalised Poisson distribution by which one week is judged.

    Benjamini and Hochberg (1995), for the control of false discoveries.
    """
    study = selection.study
    settled = calendar.settle(study, as_of)
    period = calendar.recent_period(study, settled.day, recent)
    earlier = calendar.before(study, period)
    days = [calendar.days_covered(selection, window) for window in (period, earlier)]
    if not all(days):
        raise EmptySelectionError(
            f"A map of change needs the whole of {period.label} and of {earlier.label}, and the "
            "data do not cover both."
        )
    whole = Period(earlier.start, period.end)
    both = selection.during(whole)
    both.require_incidents()
    cells = float(np.clip(len(both) / _PER_CELL, _FEWEST_CELLS, _MOST_CELLS))
    grid = both.grid(
        CELL.check(cell) or max(round_cell(both.region.area / cells), both.grid_size().cell)
    )
    history, every = History.up_to(selection, settled.day), selection.during(None)
    counts, baseline = (
        history.table(every, every.cells(grid), grid.size),
        baseline_of(history, every),
    )
    now, before = history.total(counts, period), history.total(counts, earlier)
    placed = completeness.share_placed(selection, [period, earlier])
    if placed.min() < placed.max() / 4:
        sparse = (period, earlier)[placed.argmin()]
        raise EmptySelectionError(
            f"Only {placed.min():.0%} of the incidents of {sparse.label} have a place, which is "
            "too few for a map of change."
        )
    late = completeness.ratio(completeness.share_reported(selection, [period, earlier]))
    seen = completeness.ratio(placed)
    allowed = baseline.for_places(counts, period, earlier, late, are_large=False).widened(
        late * seen
    )
    p_whole = change_p(now, before, (days[0], days[1]), allowed)
    week, p_week = busiest_week(history, counts, baseline.series, period, earlier, seen)
    share = days[0] / sum(days)
    has_risen = now > before * np.maximum(share / (1 - share), 1)
    p = np.minimum(p_whole / (1 - _FOR_SPATES), np.where(has_risen, p_week / _FOR_SPATES, 1))
    p = np.where(now + before < _TESTABLE, np.nan, np.minimum(p, 1))
    direction = directions(now, before, share, p)
    direction = np.where(
        squares_explained(selection, grid, now - before, period, earlier), 0, direction
    )
    is_spate = (direction > 0) & (p_week / _FOR_SPATES < np.minimum(p_whole, LEVEL))
    warnings = (
        *settled.warnings,
        *calendar.gap_warnings(both, [whole]),
        *silence_warning(selection, whole),
        *completeness.uneven_warning(placed, [period, earlier], "place"),
        *completeness.unreported_warning(selection, period),
        *(season.unknown_warning(history, period) if direction.any() else ()),
        *(completeness.chosen_by_eye_warning(selection) if direction.any() else ()),
    )
    return Changes(grid, period, earlier, now, before, p, direction, warnings, week * is_spate)
