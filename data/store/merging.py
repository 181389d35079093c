"""Adding an export's incidents to the saved ones."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Array, Bools
from ..errors import InputError
from ..incidents import LABELS, NOT_STATED, Incidents
from ..matching import numbers_clash, pair_rows

_DATES = {"none": "no dates", "month": "months only", "day": "days", "time": "times"}


@dataclass(frozen=True, eq=False)
class Merge:
    incidents: Incidents
    replaced: Bools  # over the old rows
    added: Bools  # over the new rows: those that replaced none
    clashes: int  # pairs that share a number but look like different incidents, if most do


def merge(old: Incidents, new: Incidents) -> Merge:
    """Each new row takes the place of the same incident's old row. No other row is removed.

    Both must be in one projection, and have the same groups.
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
    parts = (old.take(~replaced), new)
    incidents = Incidents(
        x=np.concatenate([part.x for part in parts]),
        y=np.concatenate([part.y for part in parts]),
        time=_joined(parts, "time"),
        timed=_joined(parts, "timed"),
        resolution="time" if len(kinds) > 1 else old.resolution,
        category=_joined_labels(old, parts, "category"),
        district=_joined_labels(old, parts, "district"),
        address=_joined_labels(old, parts, "address"),
        groups={name: np.concatenate([part.groups[name] for part in parts]) for name in new.groups},
        number=_joined(parts, "number"),
        by_area=old.by_area or new.by_area,
    )
    return Merge(incidents, replaced, partner < 0, numbers_clash(old, new, partner))


def hold_the_same(first: Incidents, second: Incidents) -> bool:
    """Tell whether two sets of incidents differ in nothing but their order."""
    if (len(first), first.resolution) != (len(second), second.resolution):
        return False
    return bool(np.array_equal(_sorted_hashes(first), _sorted_hashes(second)))


def _sorted_hashes(incidents: Incidents) -> Array:
    # To the centimetre, since a newer projection library may round the last digit otherwise.
    columns: dict[str, Array] = {"x": incidents.x.round(2), "y": incidents.y.round(2)}
    for name in ("time", "timed", "number", *LABELS):
        if getattr(incidents, name) is not None:
            columns[name] = getattr(incidents, name)
    columns |= {f"group {name}": members for name, members in sorted(incidents.groups.items())}
    return np.sort(pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).to_numpy())


def _all_on_firsts(incidents: Incidents) -> bool:
    assert incidents.time is not None
    return bool((incidents.time == incidents.time.astype("datetime64[M]")).all())


def _joined(parts: tuple[Incidents, Incidents], name: str) -> Array | None:
    """A part that lacks the column gives zeros."""
    values = [getattr(part, name) for part in parts]
    given = next((each for each in values if each is not None), None)
    if given is None:
        return None
    return np.concatenate(
        [
            np.zeros(len(part), given.dtype) if each is None else each
            for part, each in zip(parts, values, strict=True)
        ]
    )


def _joined_labels(
    old: Incidents, parts: tuple[Incidents, Incidents], name: str
) -> pd.Categorical | None:
    """The saved spelling wins, even if all its rows are replaced: links and briefings use it."""
    if all(getattr(part, name) is None for part in parts):
        return None
    saved = getattr(old, name)
    spelling = {} if saved is None else {each.casefold(): each for each in saved.categories}
    spelled = []
    for part in parts:
        own = getattr(part, name)
        if own is None:
            own = pd.Categorical([NOT_STATED] * len(part))
        names = [spelling.setdefault(each.casefold(), each) for each in own.categories]
        spelled.append((names, own.codes))
    every = pd.Index(sorted({each for names, _ in spelled for each in names}))
    codes = [every.get_indexer(names)[own_codes] for names, own_codes in spelled]
    return pd.Categorical.from_codes(np.concatenate(codes), every)
