"""Sets of incidents, end to end."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..reading.labels import NOT_STATED
from ..reading.values import folded

if TYPE_CHECKING:
    from .incidents import Incidents


def joined(parts: Sequence["Incidents"], spelled_as: "Incidents") -> "Incidents":
    """A part that lacks a column is blank in it. The parts have the same groups.

    The spellings of `spelled_as` win, even if none of its rows is here: links and briefings use
    them. Whatever is not a column is as it has it.
    """
    lengths = [len(part) for part in parts]
    values: dict[str, Any] = {}
    for name in (each.name for each in fields(spelled_as)):
        columns = [getattr(part, name) for part in parts]
        given = next((each for each in columns if each is not None), None)
        if isinstance(given, pd.Categorical):
            values[name] = _labels(columns, lengths, getattr(spelled_as, name))
        elif isinstance(given, np.ndarray):
            blank = np.datetime64("NaT") if given.dtype.kind == "M" else 0
            filled = zip(columns, lengths, strict=True)
            values[name] = np.concatenate(
                [np.full(n, blank, given.dtype) if each is None else each for each, n in filled]
            )
        elif isinstance(given, pd.api.extensions.ExtensionArray):
            values[name] = _texts(columns, lengths)
    values["groups"] = {
        name: np.concatenate([part.groups[name] for part in parts]) for name in parts[-1].groups
    }
    values["kept"] = {
        name: _categories([part.kept.get(name) for part in parts], lengths, "")
        for name in dict.fromkeys(name for part in parts for name in part.kept)
    }
    return replace(spelled_as, **values, unplaced=None)


def _texts(columns: list[Any], lengths: list[int]) -> Any:
    parts = [
        pd.Series("", range(length), "str") if each is None else pd.Series(each)
        for each, length in zip(columns, lengths, strict=True)
    ]
    return pd.concat(parts).array


def _labels(
    columns: list[pd.Categorical | None], lengths: list[int], usual: pd.Categorical | None
) -> pd.Categorical:
    spelling = {} if usual is None else {folded(each): each for each in usual.categories.tolist()}
    return _categories(columns, lengths, NOT_STATED, spelling)


def _categories(
    columns: list[pd.Categorical | None],
    lengths: list[int],
    blank: str,
    spelling: dict[str, str] | None = None,
) -> pd.Categorical:
    named = []
    for column, length in zip(columns, lengths, strict=True):
        if column is None:
            column = pd.Categorical.from_codes(np.zeros(length, np.int8), [blank][:length])
        names = column.categories.tolist()
        if spelling is not None:
            names = [spelling.setdefault(folded(each), each) for each in names]
        named.append((names, column.codes))
    every = pd.Index(sorted({each for names, _ in named for each in names}), dtype="str")
    codes = [every.get_indexer(names).astype(np.int32)[own] for names, own in named]
    return pd.Categorical.from_codes(np.concatenate(codes), every)
