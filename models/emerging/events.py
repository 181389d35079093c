"""The incidents that a test of space and time counts: one row each, as plain arrays."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from crimescape.data import Selection
from crimescape.data.basics.arrays import Array, Bools, Floats, Ints
from crimescape.data.records.incidents import Incidents

from ..change import calendar
from ..known import day_known
from ..patterns.events import one_row_each

_FOLLOW_UP_DAYS = 60
_BEYOND_CHANCE, _CLEAR = 1.5, 0.001  # for the pairs at one place on one day


@dataclass(frozen=True, eq=False)
class Events:
    """A step is a day or, in monthly data, a month."""

    rows: Ints  # of the selection's study
    points: Floats
    step: Ints
    known: Ints  # the step in which each was first on record

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, some: Bools | Ints) -> "Events":
        return Events(*(getattr(self, column.name)[some] for column in fields(self)))

    def first_at_place_and_step(self) -> Bools:
        traits = {"x": self.points[:, 0], "y": self.points[:, 1], "step": self.step}
        return np.asarray(~pd.DataFrame(traits).duplicated().to_numpy())


def events_of(selection: Selection) -> Events:
    incidents = selection.incidents
    rows = _without_follow_ups(incidents, one_row_each(incidents, selection.rows))
    known = day_known(incidents)[rows]
    if incidents.resolution == "month":
        known = known.astype("M8[D]").astype("M8[M]").astype(np.int32) + 1970 * 12
    points = np.column_stack([incidents.x[rows], incidents.y[rows]])
    return Events(rows, points, calendar.steps_of(selection)[rows], known)


def _without_follow_ups(incidents: Incidents, rows: Ints) -> Ints:
    """A row with the number and the place of one some days before is a later report of it."""
    if incidents.number is None:
        return rows
    number = incidents.number[rows]
    shared = rows[pd.Series(number).duplicated(keep=False).to_numpy() & (number != 0)]
    traits = [
        column[shared] for column in (incidents.day, incidents.x, incidents.y, incidents.number)
    ]
    order = np.lexsort(traits)
    day, *same = (column[order] for column in traits)
    is_alike = np.all([column[1:] == column[:-1] for column in same], axis=0)
    return rows[~np.isin(rows, shared[order][1:][is_alike & (np.diff(day) <= _FOLLOW_UP_DAYS)])]


def hides_repeated_rows(selection: Selection, events: Events) -> bool:
    """Tell whether rows share a place and a day far beyond chance, with nothing to tell them apart.

    An export with neither incident numbers nor times then probably has a row for each offence.
    """
    incidents = selection.incidents
    if incidents.resolution == "month" or len(events) < 2:
        return False
    if incidents.number is not None and (incidents.number[events.rows] != 0).mean() > 0.5:
        return False
    if incidents.time is not None and not incidents.by_area:
        minutes = incidents.time[events.rows].astype("M8[m]").astype(np.int64) % 60
        if minutes.any():  # `one_row_each` has joined the rows of one moment
            return False
    together, by_chance = _pairs_together(events.points, events.step)
    return bool(together > _BEYOND_CHANCE * by_chance and pdtrc(together - 1, by_chance) < _CLEAR)


def bunching(points: Floats, step: Ints) -> float:
    """The variance of a count as a multiple of Poisson's, from rows that share a place and a step.

    It is 1 unless they do so clearly more often than by chance.
    """
    if len(step) < 2:
        return 1.0
    together, by_chance = _pairs_together(points, step)
    if not together or pdtrc(together - 1, by_chance) >= _CLEAR:
        return 1.0
    return 1 + 2 * (together - by_chance) / len(step)


def _pairs_together(points: Floats, step: Ints) -> tuple[float, float]:
    """The pairs at one place in one step, and how many chance would give."""
    place = distinct_places(points)[1]
    together = _pairs(place * (int(np.ptp(step)) + 1) + step - step.min())
    return together, _pairs(place) * _pairs(step) / _pairs(np.zeros(len(step)))


def distinct_places(points: Floats) -> tuple[Floats, Ints]:
    """The distinct points, from west to east, and the number of each point among them."""
    spots, place = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    return np.column_stack([spots.real, spots.imag]), place


def _pairs(labels: Array) -> float:
    counts = np.unique(labels, return_counts=True)[1].astype(float)
    return float((counts * (counts - 1)).sum() / 2)
