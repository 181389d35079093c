"""Counting selected incidents in one pass, with no array as long as the selection."""

import numpy as np

from crimescape.data import Grid, Selection
from crimescape.data.basics.arrays import Floats, Ints

from .cache import cached
from .compiled import kernel


@cached
def by_day(selection: Selection) -> tuple[int, Ints]:
    """The first day with a selected incident, and the counts from then to the last."""
    incidents = selection.incidents
    first, last = incidents.day_range
    counts = selection.tally(incidents.day, last - first + 1, first)
    used = np.flatnonzero(counts)
    return first + int(used[0]), counts[used[0] : used[-1] + 1]


def by_time_and_place(
    selection: Selection, group_of_day: Ints, grid: Grid, column: Ints | None = None
) -> Floats:
    """A table of groups of days, laid out as `by_day` counts, by cells.

    `column` may give each cell's column instead, or -1 to leave it out, and then one more -1.
    """
    column = np.append(np.arange(grid.size), -1) if column is None else column
    table = np.zeros((int(group_of_day.max()) + 1, int(column.max()) + 2), dtype=np.int32)
    times = (selection.incidents.day, by_day(selection)[0], group_of_day.astype(np.int32))
    _tally(selection.rows, *times, selection.all_cells(grid), column.astype(np.int32), table)
    return table[:, 1:].astype(float)


@kernel
def _tally(
    rows: Ints, day: Ints, first: int, group: Ints, cell: Ints, column: Ints, table: Ints
) -> None:
    for row in rows:
        table[group[day[row] - first], column[cell[row]] + 1] += 1
