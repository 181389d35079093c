"""Which rows of overlapping exports are the same incident.

Rows are the same if they share an incident number and a year. Where either has no number, they
are the same if they share a place, an offence and a time, or a day where either has no time. A
row with no place may be any that shares the rest, since exports place rows as they are geocoded.
One that was placed by its address may be any that shares that address and the rest.
A row pairs with one of its own offence first, since an incident may have a row for each of several.
Identical rows can be separate crimes, so rows are paired one to one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto

import numpy as np
import pandas as pd

from ..basics.addresses import parse_address
from ..basics.arrays import Array, Bools, Ints
from ..basics.labels import folded
from ..records.incidents import Incidents
from .quality import numbered

_ENOUGH_PAIRS = 10
_PLAINLY_ABSENT = 5  # rows


class _Where(Enum):
    """What two rows with no number must share, besides a time and an offence."""

    POINT = auto()
    ADDRESS = auto()
    ANY = auto()


def pair_rows(old: Incidents, new: Incidents) -> Ints:
    """For each new row, the old row of the same incident, or -1. Both are in one projection."""
    partner = np.full(len(new), -1)
    is_free = np.ones(len(old), dtype=bool)
    for old_keys, new_keys, old_may, new_may in _ways_to_pair(old, new):
        old_rows = np.flatnonzero(is_free & old_may)
        new_rows = np.flatnonzero((partner < 0) & new_may)
        old_rows = old_rows[pd.Series(old_keys[old_rows]).isin(new_keys[new_rows]).to_numpy()]
        if len(old_rows):
            known = pd.Index(_made_distinct(old_keys[old_rows]))
            found = known.get_indexer(_made_distinct(new_keys[new_rows]))
            partner[new_rows[found >= 0]] = paired = old_rows[found[found >= 0]]
            is_free[paired] = False
    return partner


def restated(old: Incidents, new: Incidents, withdrawn: Sequence[int]) -> Bools:
    """Where rows have counts: the old rows that a new row gives the whole count of.

    `withdrawn` are the keys of the numbers whose counts come to nothing.
    """
    by_offence = old.category is not None and new.category is not None
    old_keys, new_keys = (_traits(incidents, False, by_offence, True) for incidents in (old, new))
    found = ~_has_number(old) & old.has_coordinates & np.isin(old_keys, new_keys)
    if old.number is not None and new.number is not None:
        old_keys, new_keys = numbered(old), numbered(new)
        found |= _has_number(old) & np.isin(old_keys, np.array(withdrawn, dtype=np.uint64))
        if by_offence:
            old_keys, new_keys = old_keys + _offences(old), new_keys + _offences(new)
        found |= _has_number(old) & np.isin(old_keys, new_keys)
    return np.asarray(found)


def _during(incidents: Incidents, export: Incidents) -> Bools:
    """The incidents on an export's days. Its first tenth, thin with late reports, is left aside."""
    if incidents.time is None or export.time is None:
        return np.ones(len(incidents), dtype=bool)
    first = np.quantile(export.day, 0.1, method="higher")
    return np.asarray((incidents.day >= first) & (incidents.day <= export.day.max()))


def numbers_clash(old: Incidents, new: Incidents, partner: Ints) -> int:
    """How many pairs differ in both place and day, if most numbered pairs do; otherwise 0.

    A correction seldom changes both. Numbers that count the rows of each export, or that another
    force gave, nearly always do.
    """
    new_rows = np.flatnonzero(partner >= 0)
    old_rows = partner[new_rows]
    is_numbered = _has_number(old)[old_rows] & _has_number(new)[new_rows]
    old_rows, new_rows = old_rows[is_numbered], new_rows[is_numbered]
    differs = np.hypot(old.x[old_rows] - new.x[new_rows], old.y[old_rows] - new.y[new_rows]) > 1
    if old.time is not None and new.time is not None:
        differs &= old.day[old_rows] != new.day[new_rows]
    is_enough = len(differs) >= min(_ENOUGH_PAIRS, max(3, len(new)))
    return int(differs.sum()) if is_enough and differs.mean() > 0.5 else 0


def superseded(incidents: Incidents, rows_by_file: Sequence[int], sound: Bools) -> Bools:
    """In a table stacked from several files, mark the sound rows that a later file holds too.

    Where only the earlier row has a place, the later one is marked instead.
    With neither dates nor numbers nothing shows that two files overlap, so no row is marked.
    """
    found = np.zeros(len(incidents), dtype=bool)
    if len(rows_by_file) < 2:
        return found
    file = np.repeat(np.arange(len(rows_by_file)), rows_by_file)
    has_number = _has_number(incidents)
    placed = incidents.has_coordinates
    all_placed = (placed & ~incidents.is_geocoded)[sound].all()
    keys = [_traits(incidents, by_day=True, by_offence=True, by_place=bool(all_placed))]
    if incidents.number is not None:
        keys.append(np.where(has_number, numbered(incidents), keys[0]))
    # Most rows are like none in any other file, and need no further look.
    is_shared = np.logical_or.reduce(
        [pd.Series(file).groupby(key, sort=False).transform("nunique") > 1 for key in keys]
    )
    is_shared &= sound & (has_number | (incidents.time is not None))
    for later in np.unique(file[is_shared])[1:]:
        is_new = sound & ~found & (file == later)
        is_old = is_shared & ~found & (file < later)
        is_old[is_old] = np.logical_or.reduce(
            [pd.Series(key[is_old]).isin(key[is_new]) for key in keys]
        )
        if not is_old.any():
            continue
        new = incidents.take(is_new)
        is_earlier = sound & ~found & (file < later)
        is_old |= is_earlier & has_number & _during(incidents, new)
        if not all_placed and incidents.time is not None:
            is_old |= is_earlier & np.isin(incidents.day, new.day)
        old = incidents.take(is_old)
        partner = pair_rows(old, new)
        if numbers_clash(old, new, partner):
            if incidents.time is None:
                continue
            partner = pair_rows(replace(old, number=None), replace(new, number=None))
        old_rows = np.flatnonzero(is_old)[partner[partner >= 0]]
        new_rows = np.flatnonzero(is_new)[partner >= 0]
        found[np.where(placed[old_rows] & ~placed[new_rows], new_rows, old_rows)] = True
    return found


def _ways_to_pair(old: Incidents, new: Incidents) -> Iterator[tuple[Array, Array, Bools, Bools]]:
    """The keys of each side, and the rows that may pair by them. The surest way comes first."""
    old_plain, new_plain = ~_has_number(old), ~_has_number(new)
    by_offence = old.category is not None and new.category is not None
    if old.number is not None and new.number is not None:
        old_keys, new_keys, old_may = numbered(old), numbered(new), ~old_plain
        if by_offence:  # one incident may have a row for each of its offences
            with_offence = (old_keys + _offences(old), new_keys + _offences(new))
            yield *with_offence, old_may, ~new_plain
            is_known, is_as_it_was = (
                pd.Series(theirs).isin(ours)
                for ours, theirs in ((old_keys, new_keys), with_offence)
            )
            if (is_known & ~is_as_it_was).mean() <= 0.5:  # else it is a list of corrections
                is_named = pd.Series(old_keys).isin(new_keys).to_numpy()
                old_may = old_may & ~_not_covered(old, new, is_named)
        yield old_keys, new_keys, old_may, ~new_plain
    if not (old_plain.any() or new_plain.any()):
        return
    old_all, new_all = np.ones(len(old), dtype=bool), np.ones(len(new), dtype=bool)
    ways = [(False, old_all, new_all)]
    if old.timed is not None and new.timed is not None and (old.timed.any() or new.timed.any()):
        ways += [(True, ~old.timed, new_all), (True, old_all, ~new.timed)]
    old_lacks, new_lacks = ~old.has_coordinates, ~new.has_coordinates
    by_places = [(_Where.POINT, ~old_lacks, ~new_lacks)]
    if old.address is not None and new.address is not None:
        by_places += [(_Where.ADDRESS, old.is_geocoded, new_all)]
        by_places += [(_Where.ADDRESS, old_all, new.is_geocoded)]
    if (old_lacks.any() or new_lacks.any()) and _read_again(old, new):
        by_places += [(_Where.ANY, old_lacks, new_lacks), (_Where.ANY, old_lacks, new_all)]
        by_places += [(_Where.ANY, old_all, new_lacks)]
    for where, old_fits, new_fits in by_places:
        by_place = where == _Where.POINT
        for by_day, old_may, new_may in ways:
            old_may, new_may = old_may & old_fits, new_may & new_fits
            if old_may.any() and new_may.any():
                old_keys, new_keys = (_traits(e, by_day, by_offence, by_place) for e in (old, new))
                if where == _Where.ADDRESS:
                    old_keys, new_keys = old_keys + _addresses(old), new_keys + _addresses(new)
                elif where == _Where.ANY:
                    old_days, new_days = _report_days(old, new)
                    old_keys, new_keys = old_keys + old_days, new_keys + new_days
                yield old_keys, new_keys, old_may & old_plain, new_may
                yield old_keys, new_keys, old_may, new_may & new_plain


def _read_again(old: Incidents, new: Incidents) -> bool:
    """Tell whether the new rows repeat the old ones of their days.

    They may instead be late reports, or another district's. A time and an offence are then too
    little to pair rows by.
    """
    if old.time is None or new.time is None:
        return False
    old, new = old.take(np.isin(old.day, new.day)), new.take(np.isin(new.day, old.day))
    by_offence = old.category is not None and new.category is not None

    def in_both(first: Incidents, second: Incidents, by_place: bool) -> int:
        keys = [
            _made_distinct(_traits(incidents, True, by_offence, by_place))
            for incidents in (first, second)
        ]
        return len(np.intersect1d(keys[0], keys[1]))

    placed = old.take(old.has_coordinates), new.take(new.has_coordinates)
    if (fewer := min(map(len, placed))) and in_both(*placed, by_place=True) >= fewer / 2:
        return True
    is_untold = fewer < _PLAINLY_ABSENT
    return is_untold and in_both(old, new, by_place=False) >= 0.8 * max(len(old), len(new), 1)


def _report_days(old: Incidents, new: Incidents) -> tuple[Array, Array]:
    """To add to the keys of rows with no place. They are zero unless both sides have them."""
    if old.reported is None or new.reported is None or np.isnat(old.reported[-1]):
        return np.zeros(len(old), np.uint64), np.zeros(len(new), np.uint64)
    first, second = (
        reported.astype("M8[D]").astype(np.uint64) for reported in (old.reported, new.reported)
    )
    return first, second


def _not_covered(old: Incidents, new: Incidents, is_named: Bools) -> Bools:
    """Old rows of offences that the new plainly leave out, as when each offence has its file.

    The new rows have none of such an offence, and lack most of its numbers on their own days. One
    that was only renamed has its numbers among them.
    """
    assert old.category is not None
    codes, is_due = old.category.codes, _during(old, new)
    named, lacking = (
        np.bincount(codes[is_due & rows], minlength=len(old.category.categories))
        for rows in (is_named, ~is_named)
    )
    is_absent = ~pd.Series(_offences(old)).isin(np.unique(_offences(new))).to_numpy()
    return np.asarray(is_absent & (lacking >= np.maximum(named, _PLAINLY_ABSENT))[codes])


def _offences(incidents: Incidents) -> Array:
    assert incidents.category is not None
    names = np.array([folded(name) for name in incidents.category.categories], dtype=object)
    return np.asarray(pd.util.hash_array(names)[incidents.category.codes])


def _addresses(incidents: Incidents) -> Array:
    assert incidents.address is not None
    keys = [parse_address(text).key for text in incidents.address.categories.tolist()]
    return np.asarray(pd.util.hash_array(np.array(keys, dtype=object))[incidents.address.codes])


def _has_number(incidents: Incidents) -> Bools:
    if incidents.number is None:
        return np.zeros(len(incidents), dtype=bool)
    return np.asarray(incidents.number != 0)


def _traits(incidents: Incidents, by_day: bool, by_offence: bool, by_place: bool) -> Array:
    """A hash of each row's place, time and offence."""
    traits: dict[str, Array] = {}
    if by_place or incidents.time is None:
        traits |= {"x": incidents.x.round(), "y": incidents.y.round()}
    if incidents.time is not None:
        traits["time"] = incidents.day if by_day else incidents.time
    if by_offence and incidents.category is not None:
        traits["category"] = _offences(incidents)
    return np.asarray(pd.util.hash_pandas_object(pd.DataFrame(traits), index=False))


def _made_distinct(keys: Array) -> Array:
    """Make equal keys distinct, by how many like each came before it."""
    earlier = pd.Series(keys).groupby(keys, sort=False).cumcount()
    table = pd.DataFrame({"key": keys, "earlier": earlier})
    return np.asarray(pd.util.hash_pandas_object(table, index=False))
