"""Adding an export's incidents to the saved ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Array, Bools, Ints
from ..basics.errors import InputError
from ..basics.labels import folded
from ..basics.period import DAY, Period
from ..reading.matching import numbers_clash, pair_rows, restated
from ..records.incidents import LABELS, Incidents, joined

_DATES = {"none": "no dates", "month": "months only", "day": "days", "time": "times"}
_NO_TIME = np.datetime64("NaT")
_DETAILS: dict[str, Any] = {
    "number": np.uint64(0),
    "end": _NO_TIME,
    "end_timed": False,
    "reported": _NO_TIME,
}


@dataclass(frozen=True, eq=False)
class Merge:
    incidents: Incidents
    replaced: Bools  # over the old rows
    added: Bools  # over the new rows: those that replaced none
    clashes: int  # pairs that share a number but look like different incidents, if most do


def merge(old: Incidents, new: Incidents, withdrawn: Sequence[int] | None = None) -> Merge:
    """Each new row takes the place of the same incident's old row. No other row is removed.

    Both must be in one projection, have the same groups, and hold their unplaced rows among the
    others. `withdrawn` is given where rows have counts, which may have been lowered.
    """
    if (old.resolution, new.resolution) == ("month", "day") and _all_on_firsts(new):
        new = replace(new, resolution="month")  # too few months to have shown it alone
    kinds = {old.resolution, new.resolution}
    if len(kinds) > 1 and kinds != {"day", "time"}:
        raise InputError(
            f"The study has {_DATES[old.resolution]} and this export has "
            f"{_DATES[new.resolution]}, so they cannot be joined. Check its column of dates, or "
            "save it as a study of its own."
        )
    partner = pair_rows(old, new)
    replaced = np.zeros(len(old), dtype=bool)
    replaced[partner[partner >= 0]] = True
    if withdrawn is not None:
        replaced |= restated(old, new, withdrawn)
    parts = (old.take(~replaced), _completed(new, old, partner))
    incidents = replace(
        joined(parts, old),
        resolution="time" if len(kinds) > 1 else old.resolution,
        by_area=old.by_area or new.by_area,
        unplaced_since=_unplaced_since(old, new, replaced),
    )
    return Merge(incidents, replaced, partner < 0, numbers_clash(old, new, partner))


def _completed(new: Incidents, old: Incidents, partner: Ints) -> Incidents:
    """A row that is read again keeps a place that it has lost, and details that were not read."""
    is_paired = partner >= 0
    if not is_paired.any():
        return new
    saved = old.take(np.maximum(partner, 0))
    is_lost = is_paired & ~new.has_coordinates
    # Coordinates that came with it are better than the place of its address.
    is_lost |= is_paired & new.is_geocoded & saved.has_coordinates & ~saved.is_geocoded
    values: dict[str, Any] = {
        "x": np.where(is_lost, saved.x, new.x),
        "y": np.where(is_lost, saved.y, new.y),
    }
    if saved.placed_by is not None or new.placed_by is not None:
        before, now = (0 if own.placed_by is None else own.placed_by for own in (saved, new))
        values["placed_by"] = np.where(is_lost, before, now).astype(np.int8)
    for name, blank in _DETAILS.items():
        if getattr(new, name) is None and (own := getattr(saved, name)) is not None:
            values[name] = np.where(is_paired, own, blank)
    if new.number is None and saved.case_number is not None:
        values["case_number"] = pd.Series(saved.case_number).where(is_paired, "").array
    spelling = {folded(name): name for name in old.kept}
    kept = {spelling.get(folded(name), name): column for name, column in new.kept.items()}
    for name, column in saved.kept.items():
        if name not in kept:
            kept[name] = pd.Categorical(np.where(is_paired, np.asarray(column), ""))
    return replace(new, **values, kept=kept)


def _unplaced_since(old: Incidents, new: Incidents, replaced: Bools) -> date | None:
    """An export that reads the latest saved days again brings their unplaced rows too."""
    since = old.unplaced_since
    if not (since and old.span and new.span) or new.span.start >= since:
        return since
    assert old.time is not None
    again = Period(new.span.start, since - DAY).holds(old.time)
    if replaced[again].sum() < 0.9 * again.sum():
        return since
    return new.span.start if new.span.start > old.span.start else None


def hold_the_same(first: Incidents, second: Incidents) -> bool:
    """Tell whether two sets of incidents differ in nothing but their order."""
    if (len(first), first.resolution) != (len(second), second.resolution):
        return False
    return bool(np.array_equal(_sorted_hashes(first), _sorted_hashes(second)))


def _sorted_hashes(incidents: Incidents) -> Array:
    # To the centimetre, since a newer projection library may round the last digit otherwise.
    columns: dict[str, Array] = {"x": incidents.x.round(2), "y": incidents.y.round(2)}
    for name in ("time", "timed", *LABELS, *_DETAILS):
        if getattr(incidents, name) is not None:
            columns[name] = getattr(incidents, name)
    columns["geocoded"] = incidents.is_geocoded
    if incidents.case_number is not None:  # its hash is `number`
        columns["written"] = pd.Series(incidents.case_number).str.len().to_numpy()
    columns |= {f"kept {name}": values for name, values in sorted(incidents.kept.items())}
    columns |= {f"group {name}": members for name, members in sorted(incidents.groups.items())}
    return np.sort(pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).to_numpy())


def _all_on_firsts(incidents: Incidents) -> bool:
    assert incidents.time is not None
    return bool((incidents.time == incidents.time.astype("datetime64[M]")).all())
