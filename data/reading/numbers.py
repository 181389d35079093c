"""Incident numbers, and columns that say how many incidents a row is."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd

from ..basics.arrays import Array, Ints
from ..basics.cautions import Topic
from ..basics.errors import InputError
from ..spec import IncidentReading
from .columns import candidates, find_column, rank
from .findings import Findings
from .limits import Allowance
from .values import as_numbers, as_text, checked_numbers, filled_text, is_blank, sample_of

_SCIENTIFIC = r"\d(?:[.,]\d+)?[eE]\+\d{1,2}"
_FEW = 20  # rows, too few to judge a column by
_PLAINLY_NAMED = 1  # the rank of `Case ID`
_HASHED_AT_ONCE = 100_000


def number_columns(sample: pd.DataFrame) -> list[str]:
    """The columns that are named as incident numbers are, and do not hold a few codes instead."""
    found = []
    for column in candidates(sample, "number"):
        text = filled_text(sample[column])
        is_few = len(text) >= _FEW and text.nunique() < len(text) / 5
        has_digits = text.empty or text.str.contains(r"\d").mean() > 0.5
        is_telling = not is_few and not _recurs_on_other_days(sample, column)
        if has_digits and (is_telling or _is_rounded(text).any()):
            found.append(column)
    is_patchy = {column: len(filled_text(sample[column])) < len(sample) / 5 for column in found}
    return sorted(found, key=is_patchy.__getitem__)


def _recurs_on_other_days(sample: pd.DataFrame, column: str) -> bool:
    """The rows of one incident share a date. Those of one house number do not."""
    dates = candidates(sample, "date")
    if not dates or rank(column, "number") <= _PLAINLY_NAMED:
        return False
    text = filled_text(sample[column])
    rows = pd.DataFrame({"number": text, "day": as_text(sample[dates[0]])[text.index].str[:10]})
    again = rows.number.duplicated().sum()
    return bool(again >= 5 and rows.duplicated().sum() < again / 2)


def read_numbers(
    table: pd.DataFrame, source: IncidentReading, findings: Findings, known: Array | None = None
) -> tuple[str, pd.Series] | None:
    """The column of incident numbers, and those as written. Rounded ones are made blank.

    `known` are the hashes of a study that the table joins. The column that gave them comes first.
    """
    sample = sample_of(table)
    columns = [find_column(table, source.number, source.label)] if source.number else []
    columns = columns or number_columns(sample)
    if known is not None and len(columns) > 1:
        own = known[known != 0]
        columns.sort(key=lambda column: np.isin(own, hashed(as_text(sample[column]))).sum() < 3)
    for column in columns:
        text = as_text(table[column])
        text = text.mask(is_blank(text), "")
        if not as_text(sample[column]).str.fullmatch(rf"{_SCIENTIFIC}|\d{{6,}}0{{5}}").any():
            return column, text
        is_rounded = _is_rounded(text)
        if is_rounded.any():
            findings.doubts.append(
                f"A spreadsheet has rounded {is_rounded.sum():,} of the incident numbers in "
                f"'{column}', as in {text[is_rounded].iloc[0]}, so those are not used. Export "
                "the file again, and do not save it from a spreadsheet."
            )
        text = text.mask(is_rounded, "")
        in_full = text.str.fullmatch(_SCIENTIFIC)
        text[in_full] = [f"{Decimal(number.replace(',', '.')):f}" for number in text[in_full]]
        if (text != "").any():
            return column, text
    return None


def hashed(numbers: pd.Series) -> Array:
    """Numbers are compared by these, which ignore leading zeros. A blank one gives 0.

    Studies of format 1 hold nothing else of their numbers, so this must never change.
    """
    text = numbers.str.lstrip("0")
    parts = [
        pd.util.hash_array(
            text[start : start + _HASHED_AT_ONCE].to_numpy(dtype=object), categorize=False
        )
        for start in range(0, len(text), _HASHED_AT_ONCE)
    ]
    return np.where(is_blank(text), np.uint64(0), np.concatenate(parts))


def _is_rounded(text: pd.Series) -> pd.Series:
    """A spreadsheet writes 202301004567 as 2.02301E+11, and reads that back as 202301000000."""
    lost = [
        number for number in text[text.str.fullmatch(_SCIENTIFIC)].unique() if _lacks_digits(number)
    ]
    padded = text.str.fullmatch(r"\d{6,}0{5}")
    is_padded = padded.sum() >= max(3, 0.9 * text.str.fullmatch(r"\d{11,}").sum())
    return text.isin(lost) | (padded & bool(is_padded and text[padded].duplicated().any()))


def _lacks_digits(number: str) -> bool:
    digits, exponent = re.split("[eE]", re.sub("[.,]", "", number))
    return len(digits) <= 6 and int(exponent) >= len(digits)


def read_counts(table: pd.DataFrame, source: IncidentReading, findings: Findings) -> Ints | None:
    """How many incidents each row is, if the column was named. One that was not gets a caution.

    A count may as well be of victims or of charges, so it is never used unasked.
    """
    if not source.count:
        for column in candidates(table, "count"):
            _doubt_count(table[column], findings)
        return None
    column = find_column(table, source.count, source.label)
    counts = np.nan_to_num(checked_numbers(table[column], source.label), nan=1)
    if (partial := counts % 1 != 0).any():
        raise InputError(
            f"The column '{column}' of {source.label} must hold whole numbers, but row "
            f"{partial.argmax() + 1} has {counts[partial.argmax()]:g}."
        )
    Allowance(source.label).spend(rows=int(np.abs(counts).clip(max=1e12).sum()))
    return counts.astype(np.int64)


def _doubt_count(column: pd.Series, findings: Findings) -> None:
    try:
        counts = as_numbers(column)
    except InputError:
        return
    counts = counts[np.isfinite(counts)]
    if len(counts) > len(column) / 2 and (counts % 1 == 0).all() and (counts != 1).any():
        findings.caution(
            Topic.COUNTS,
            f"The column '{column.name}' is not 1 on {(counts != 1).sum():,} of "
            f"{len(column):,} rows ({(counts > 0).sum():,} are positive, and its net total is "
            f"{counts.sum():,.0f}). Each row is counted as one incident. To count by that "
            "column, name it (--count).",
        )
