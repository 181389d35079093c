"""Which rows of overlapping exports are the same incident.

Rows are the same if they share an incident number and a year. Where either has no number, they
are the same if they share a place, an offence and a time, or a day where either has no time.
Identical rows can be separate crimes, so rows are paired one to one.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .arrays import Array, Bools, Ints
from .incidents import Incidents
from .quality import numbered

_ENOUGH_PAIRS = 10


def pair_rows(old: Incidents, new: Incidents) -> Ints:
    """For each new row, the old row of the same incident, or -1. Both are in one projection."""
    partner = np.full(len(new), -1)
    is_free = np.ones(len(old), dtype=bool)
    for old_keys, new_keys, old_may, new_may in _ways_to_pair(old, new):
        old_rows = np.flatnonzero(is_free & old_may)
        new_rows = np.flatnonzero((partner < 0) & new_may)
        old_rows = old_rows[pd.Series(old_keys[old_rows]).isin(new_keys[new_rows]).to_numpy()]
        if len(old_rows):
            known = pd.Index(_with_turns(old_keys[old_rows]))
            found = known.get_indexer(_with_turns(new_keys[new_rows]))
            partner[new_rows[found >= 0]] = paired = old_rows[found[found >= 0]]
            is_free[paired] = False
    return partner


def numbers_clash(old: Incidents, old_rows: Ints, new: Incidents, new_rows: Ints) -> int:
    """How many pairs differ in both place and day, if most numbered pairs do; otherwise 0.

    A correction seldom changes both. Numbers that count the rows of each export, or that another
    force gave, nearly always do.
    """
    is_numbered = _has_number(old)[old_rows] & _has_number(new)[new_rows]
    old_rows, new_rows = old_rows[is_numbered], new_rows[is_numbered]
    differs = np.hypot(old.x[old_rows] - new.x[new_rows], old.y[old_rows] - new.y[new_rows]) > 1
    if old.time is not None and new.time is not None:
        differs &= old.day[old_rows] != new.day[new_rows]
    is_enough = len(differs) >= min(_ENOUGH_PAIRS, max(3, len(new)))
    return int(differs.sum()) if is_enough and differs.mean() > 0.5 else 0


def superseded(incidents: Incidents, rows_by_file: Sequence[int], sound: Bools) -> Bools:
    """In a table stacked from several files, mark the sound rows that a later file holds too.

    With neither dates nor numbers nothing shows that two files overlap, so no row is marked.
    """
    found = np.zeros(len(incidents), dtype=bool)
    if len(rows_by_file) < 2 or not sound.any():
        return found
    file = np.repeat(np.arange(len(rows_by_file)), rows_by_file)[sound]
    own = incidents.take(sound)
    traits = _traits(own, by_day=False, by_offence=True)
    has_number = _has_number(own)
    keys = np.where(has_number, numbered(own), traits) if has_number.any() else traits
    rows = np.arange(len(own))
    last = _last_of_its_kind(keys, file)
    if numbers_clash(own, rows[last != rows], own, last[last != rows]):
        last, has_number = _last_of_its_kind(traits, file), np.zeros(len(own), dtype=bool)
    found[sound] = (last != rows) & (has_number | (own.time is not None))
    return found


def _last_of_its_kind(keys: Array, file: Ints) -> Ints:
    """For each row, its counterpart in the last file that has one."""
    table = pd.DataFrame({"key": keys, "file": file, "row": np.arange(len(keys))})
    table["turn"] = table.groupby(["key", "file"], sort=False).cumcount()
    return np.asarray(table.groupby(["key", "turn"], sort=False).row.transform("max"))


def _ways_to_pair(old: Incidents, new: Incidents) -> Iterator[tuple[Array, Array, Bools, Bools]]:
    """The keys of each side, and the rows that may pair by them. The surest way comes first."""
    old_plain, new_plain = ~_has_number(old), ~_has_number(new)
    if old.number is not None and new.number is not None:
        yield numbered(old), numbered(new), ~old_plain, ~new_plain
    if not (old_plain.any() or new_plain.any()):
        return
    by_offence = old.category is not None and new.category is not None
    old_all, new_all = np.ones(len(old), dtype=bool), np.ones(len(new), dtype=bool)
    ways = [(False, old_all, new_all)]
    if old.timed is not None and new.timed is not None and (old.timed.any() or new.timed.any()):
        ways += [(True, ~old.timed, new_all), (True, old_all, ~new.timed)]
    for by_day, old_may, new_may in ways:
        if old_may.any() and new_may.any():
            old_keys, new_keys = (_traits(each, by_day, by_offence) for each in (old, new))
            yield old_keys, new_keys, old_may & old_plain, new_may
            yield old_keys, new_keys, old_may, new_may & new_plain


def _has_number(incidents: Incidents) -> Bools:
    if incidents.number is None:
        return np.zeros(len(incidents), dtype=bool)
    return np.asarray(incidents.number != 0)


def _traits(incidents: Incidents, by_day: bool, by_offence: bool) -> Array:
    """A hash of each row's place, time and offence."""
    traits: dict[str, Array] = {"x": incidents.x.round(), "y": incidents.y.round()}
    if incidents.time is not None:
        traits["time"] = incidents.day if by_day else incidents.time
    if by_offence and incidents.category is not None:
        names = incidents.category.categories.str.casefold().to_numpy(dtype=object)
        traits["category"] = pd.util.hash_array(names)[incidents.category.codes]
    return np.asarray(pd.util.hash_pandas_object(pd.DataFrame(traits), index=False))


def _with_turns(keys: Array) -> Array:
    """Make equal keys distinct, by how many like each came before it."""
    turn = pd.Series(keys).groupby(keys, sort=False).cumcount()
    table = pd.DataFrame({"key": keys, "turn": turn})
    return np.asarray(pd.util.hash_pandas_object(table, index=False))
