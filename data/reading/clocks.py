"""Times of day. Each distinct spelling is parsed once."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..basics.arrays import Ints
from .values import filled_text

HOUR, DAY = 3600, 86_400  # seconds
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:.h時]?(\d\d))?(?:(?::|(?<=\.\d\d)\.)(\d\d)(?:[.,:]\d+)?)?\s*"
    r"(?:h|hrs?|hs|hours|uhr|時|分)?\.?\s*(?:([ap])\.?\s?m?\b\.?)?\s*"
    r"(z|(?:utc|gmt)?\s?[-+]\d\d?(?::?\d\d)?(?:\s*[a-z(\[].*)?|[a-z]{3,5}|\[?[a-z]+/[\w/+-]+\]?"
    r"|[a-z. ]+ time)?"
)


@dataclass(frozen=True)
class Clocks:
    seconds: Ints  # after midnight; -1 where there are none
    mark: Ints  # for each row, an index into `marks`
    marks: tuple[str, ...]  # of zones, in lower case. The first is blank.


def read_clocks(text: pd.Series) -> Clocks:
    codes, written = pd.factorize(text)
    # Times that were kept as numbers come back as 2011.0, 2,011 or 2 011.
    spellings = [
        re.sub(r"^([12])[,.'\s](\d{3})$", r"\1\2", spelling) for spelling in written.tolist()
    ]
    if not any(re.search(r"[.,:]\d", spelling.removesuffix(".0")) for spelling in spellings):
        spellings = [spelling.removesuffix(".0") for spelling in spellings]
    # Among times such as 845 and 2330, a bare 15 is a quarter past midnight, not an hour.
    width = max((len(spelling) for spelling in spellings if spelling.isdigit()), default=0)
    has_seconds = sum(spelling.isdigit() and len(spelling) in (5, 6) for spelling in spellings)
    width = 6 if has_seconds > len(spellings) / 2 else 4 if width > 2 else 0
    # A spreadsheet's 0.25 is six in the morning, but among times such as 13.25 it is not.
    fractions = not any(re.match(r"0?[1-9]\d?[.,:]\d", spelling) for spelling in spellings)
    seconds, mark = np.full(len(spellings), -1, np.int32), np.zeros(len(spellings), np.int16)
    marks = {"": 0}
    for index, spelling in enumerate(spellings):
        if spelling.isdigit():
            spelling = re.sub(r"^(..)(..)(..)$", r"\1:\2:\3", spelling.zfill(width))
        if re.fullmatch(r"0[.,]\d+" if fractions else r"0[.,]\d{3,}", spelling):
            seconds[index] = min(round(float(spelling.replace(",", ".")) * DAY), DAY - 1)
        elif match := _CLOCK.fullmatch(re.sub(r"^.*?\d[t, ]+(?=\d{1,2}:)", "", spelling.lower())):
            hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
            if match[4] and hour <= 12:
                hour = hour % 12 + 12 * (match[4] == "p")
            if (hour < 24 or (hour, minute) == (24, 0)) and minute < 60 and second <= 60:
                seconds[index] = min(hour * HOUR + minute * 60 + second, DAY - 1)
                mark[index] = marks.setdefault(match[5] or "", min(len(marks), 2**15 - 1))
    return Clocks(seconds[codes], mark[codes], tuple(marks))


def holds_clocks(column: pd.Series) -> bool:
    """Tell whether most of a column's values read as times of day."""
    text = filled_text(column)
    return len(text) > 0 and bool((read_clocks(text).seconds >= 0).mean() >= 0.5)


def varies(seconds: Ints) -> bool:
    """One time of day on every row is a filler, such as midnight or noon."""
    given = seconds[seconds >= 0]
    return bool(len(given) and given.min() != given.max())


def without_filler(seconds: Ints) -> Ints:
    """Mark as unknown a time of day that most rows of a sizeable file share."""
    counts = np.bincount(seconds[seconds >= 0], minlength=1)
    if counts.max() <= max(50, counts.sum() / 2):
        return seconds
    return np.where(seconds == counts.argmax(), -1, seconds)


def same_hours(first: Ints, second: Ints) -> float:
    """The share of rows on which two clocks agree to the hour; 0 if the first never changes."""
    both = (first >= 0) & (second >= 0)
    first, second = first[both] // HOUR, second[both] // HOUR
    return float((first == second).mean()) if varies(first) else 0.0
