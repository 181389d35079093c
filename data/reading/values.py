"""Columns as text or as numbers."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..basics.arrays import Floats
from ..basics.errors import InputError

_BLANKS = pa.array(["", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "(null)", "none", "\\n"])
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def as_text(column: pd.Series) -> pd.Series:
    """Write a column as trimmed text. Missing values are empty, and whole numbers have no `.0`."""
    if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
        if not (column.abs() >= 2**63).any():
            column = column.astype("Int64")
    elif column.dtype == object:
        column = column.map(lambda value: value.hex() if isinstance(value, bytes) else value)
    text = column if column.dtype == "str" else column.astype("str")
    return (text.fillna("") if text.hasnans else text).str.strip()


def filled_text(column: pd.Series) -> pd.Series:
    text = as_text(column)
    return text[~is_blank(text)]


def sample_of(table: pd.DataFrame, rows: int = 2000) -> pd.DataFrame:
    """Rows from all through a table, since exports are sorted."""
    return table.iloc[:: max(1, len(table) // rows)]


def is_blank(text: pd.Series) -> pd.Series:
    lower = pc.ascii_lower(pa.array(text, pa.large_string()))
    return pd.Series(np.array(pc.is_in(lower, _BLANKS)), text.index)


def as_numbers(column: pd.Series) -> Floats:
    """Read a column as numbers, with NaN where it holds none."""
    if column.dtype.kind in "fiub":
        numbers: Floats = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        text = pa.array(as_text(column))
        try:
            plain = pc.cast(pc.if_else(pc.equal(text, ""), None, text), pa.float64())
        except pa.ArrowInvalid:
            text = _plain_spelling(text, str(column.name))
            plain = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
        numbers = pc.cast(plain, pa.float64()).to_numpy(zero_copy_only=False).copy()
    numbers[~np.isfinite(numbers)] = np.nan
    return numbers


def _plain_spelling(text: pa.Array, name: str) -> pa.Array:
    """Remove digit grouping and settle, once for the column, what a comma means."""
    text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
    text = pc.replace_substring_regex(text, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")
    text = pc.replace_substring_regex(text, "[ \u00a0\u202f'’°\"]|^=", "")

    def any_like(pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())

    if not any_like(r"^[-+]?[\d.]*,[\d,.]+(e|E|$)"):
        return text
    if any_like(r"^[-+]?\d{1,3}(,\d{2,3})*,\d{3}(\.\d+|,\d{3})$"):
        return pc.replace_substring(text, ",", "")
    if any_like(r"\.\d{3},\d"):
        return pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
    if any_like(r"^[-+]?(0?,\d+|\d{4,},\d+|\d+,(\d{1,2}|\d{4,}))([eE][-+]?\d+)?$"):
        return pc.replace_substring(text, ",", ".")
    example = text.filter(pc.match_substring(text, ","))[0]
    raise InputError(
        f"In the column '{name}', the comma in {example} could mark decimals or thousands. "
        "Save the file with decimal points and no thousands separators."
    )


def checked_numbers(column: pd.Series, name: str, *, signed: bool = True) -> Floats:
    """Read numbers, allowing blanks but not words."""
    numbers = as_numbers(column)
    words = np.isnan(numbers) & ~is_blank(as_text(column)).to_numpy()
    for bad, rule in ((words, "numbers"), ((numbers < 0) & (not signed), "no negative numbers")):
        if bad.any():
            raise InputError(
                f"The column '{column.name}' of {name} must hold {rule}, but {bad.sum():,} of its "
                f"rows break that. The first is row {bad.argmax() + 1}: "
                f"'{column.iloc[bad.argmax()]}'."
            )
    return numbers
