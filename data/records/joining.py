"""The columns of several sets of incidents, end to end."""

from typing import Any

import numpy as np
import pandas as pd

from ..basics.labels import NOT_STATED, folded


def joined_column(columns: list[Any], lengths: list[int], usual: Any) -> Any:
    """One column of several parts, blank where a part has None. It is None if it is no column.

    The spellings of `usual` win.
    """
    given = next((column for column in columns if column is not None), None)
    if isinstance(given, pd.Categorical):
        return _labels(columns, lengths, usual)
    if isinstance(given, np.ndarray):
        blank = np.datetime64("NaT") if given.dtype.kind == "M" else 0
        return np.concatenate(
            [
                np.full(length, blank, given.dtype) if column is None else column
                for column, length in zip(columns, lengths, strict=True)
            ]
        )
    if isinstance(given, pd.api.extensions.ExtensionArray):
        return _texts(columns, lengths)
    return None


def _texts(columns: list[Any], lengths: list[int]) -> Any:
    parts = [
        pd.Series("", range(length), "str") if column is None else pd.Series(column)
        for column, length in zip(columns, lengths, strict=True)
    ]
    return pd.concat(parts).array


def _labels(
    columns: list[pd.Categorical | None], lengths: list[int], usual: pd.Categorical | None
) -> pd.Categorical:
    spelling = {} if usual is None else {folded(name): name for name in usual.categories.tolist()}
    return joined_categories(columns, lengths, NOT_STATED, spelling)


def joined_categories(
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
            names = [spelling.setdefault(folded(name), name) for name in names]
        named.append((names, column.codes))
    every = pd.Index(sorted({name for names, _ in named for name in names}), dtype="str")
    codes = [every.get_indexer(names).astype(np.int32)[own] for names, own in named]
    return pd.Categorical.from_codes(np.concatenate(codes), every)
