"""Rises and falls that a stalled feed, or a renamed offence, could explain. None is marked."""

import numpy as np
import pandas as pd

from crimescape.data import Grid, Period, Selection
from crimescape.data.basics.arrays import Bools, Floats

from .silence import Silence, offence_silences, silences

_ENOUGH = 0.25  # of a difference, that the missing records must be able to make


def could_explain(
    selection: Selection, rows: pd.DataFrame, other: str, now: Period, then: Period
) -> Bools:
    """For one window's rows of the table of comparisons, and the column that they are set against.

    Records that are missing now make a fall, and those that were missing then make a rise.
    """
    difference = (rows["count"] - rows[other]).to_numpy()
    missed = np.zeros(len(rows))
    for period, sign in ((now, -1), (then, 1)):
        for silence in (*silences(selection, period), *offence_silences(selection, period)):
            is_affected = _holds(selection, rows, silence) & (np.sign(difference) == sign)
            if silence.offence and sign < 0:
                is_affected |= _is_new_name(selection, rows, silence) & (difference > 0)
            missed += is_affected * silence.missed_in(period)
    return np.asarray((missed > 0) & (missed >= _ENOUGH * np.abs(difference)))


def squares_explained(
    selection: Selection, grid: Grid, difference: Floats, now: Period, then: Period
) -> Bools:
    """The same for the squares of a map. Each misses its usual share of the silent records."""
    missed, everything = np.zeros(grid.size), selection.study.select()
    cells = selection.all_cells(grid)
    for period, sign in ((now, -1), (then, 1)):
        for silence in (*silences(selection, period), *offence_silences(selection, period)):
            labels = (
                everything.incidents.category if silence.offence else everything.incident_district
            )
            is_own = np.asarray(labels == (silence.offence or silence.district))
            rows = selection.during(None).rows
            share = np.bincount(cells[rows[is_own[rows]]] + 1, minlength=grid.size + 1)[1:] / max(
                is_own.sum(), 1
            )
            missed += (np.sign(difference) == sign) * share * silence.missed_in(period)
    return np.asarray((missed > 0) & (missed >= _ENOUGH * np.abs(difference)))


def _holds(selection: Selection, rows: pd.DataFrame, silence: Silence) -> Bools:
    """Which rows would count some of the missing records."""
    if not silence.offence:
        return np.asarray((rows.by != "district") | (rows.name == silence.district))
    incidents = selection.incidents
    is_own = np.asarray(incidents.category == silence.offence)
    groups = [name for name, members in incidents.groups.items() if members[is_own].any()]
    return np.asarray((rows.by != "offence") | rows.name.isin([silence.offence, *groups]))


def _is_new_name(selection: Selection, rows: pd.DataFrame, silence: Silence) -> Bools:
    """The offences that were all but unknown before it fell silent."""
    incidents = selection.incidents
    assert incidents.category is not None
    is_earlier = incidents.day < np.datetime64(silence.period.start).astype(int)
    earlier = pd.Series(incidents.category[is_earlier]).value_counts()
    known = rows.name.map(earlier).fillna(np.inf).to_numpy(dtype=float)
    return np.asarray((rows.by == "offence") & (known < _ENOUGH * rows["count"]))
