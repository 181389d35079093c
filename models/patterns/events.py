"""Rows that are one event, such as the offences of one arrest. Chance moves them together."""

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.arrays import Ints, frozen, shared_cache
from crimescape.data.records.incidents import Incidents

from .windows import HOUR


def event_sizes(incidents: Incidents, rows: Ints) -> Ints:
    """How many of these rows each of their events has."""
    first = _first_rows(incidents)
    if first is None:
        return np.ones(len(rows), dtype=np.int64)
    sizes = np.bincount(first.take(rows))
    return np.asarray(sizes[sizes > 0])


def one_row_each(incidents: Incidents, rows: Ints) -> Ints:
    """The first of these rows from each of their events, in their order."""
    first = _first_rows(incidents)
    if first is None:
        return rows
    return rows[np.sort(np.unique(first.take(rows), return_index=True)[1])]


def repeat_noise(selection: Selection) -> float:
    """The variance of a count of rows, as a multiple of Poisson's, if events are independent."""
    sizes = event_sizes(selection.incidents, selection.rows)
    return float(np.square(sizes).sum() / max(sizes.sum(), 1))


@shared_cache(4)
def _first_rows(incidents: Incidents) -> Ints | None:
    """The first row of each row's event, or None if every row is its own.

    An event's rows share a number and a day or, with no numbers, a place and an exact time.
    """
    if incidents.number is not None:
        is_known, traits = incidents.number != 0, {"number": incidents.number}
        if incidents.time is not None:
            traits["day"] = incidents.day
    elif incidents.time is not None and incidents.timed is not None and not incidents.by_area:
        seconds = incidents.time.astype("M8[s]").astype(np.int64)
        clock = seconds[incidents.timed] % (24 * HOUR)
        # Whole hours coincide by chance, and so does one time that stands for all.
        if not (clock % HOUR).any() or clock.min() == clock.max():
            return None
        is_known = incidents.timed
        traits = {"x": incidents.x, "y": incidents.y, "seconds": seconds}
    else:
        return None
    rows, first = np.flatnonzero(is_known), np.arange(len(incidents), dtype=np.int32)
    keys = pd.util.hash_pandas_object(pd.DataFrame(traits), index=False).to_numpy()[rows]
    _, leads, event = np.unique(keys, return_index=True, return_inverse=True)
    first[rows] = rows[leads][event]
    return frozen(first) if len(leads) < len(rows) else None
