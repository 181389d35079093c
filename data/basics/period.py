"""Spans of whole days."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np

from .arrays import Bools, Times
from .errors import InputError

Resolution = Literal["none", "month", "day", "time"]  # how exact dates are

DAY = timedelta(days=1)


@dataclass(frozen=True)
class Period:
    """The days from `start` to `end`, both included."""

    start: date
    end: date

    def __post_init__(self) -> None:
        if self.end < self.start:
            raise InputError(f"The period ends ({self.end}) before it starts ({self.start}).")

    @classmethod
    def parse(cls, text: "str | int | Period") -> "Period":
        """Read `2015`, `2015-03`, `2015-03-01`, or two of them joined by `..`."""
        if isinstance(text, Period):
            return text
        first, joined, last = str(text).partition("..")
        try:
            return cls(_ends(first)[0], _ends(last if joined else first)[1])
        except InputError:
            raise
        except ValueError:
            raise InputError(
                f"'{text}' is not a period. Write 2015, 2015-03 or 2015-01-01..2015-12-31."
            ) from None

    @classmethod
    def of_months(cls, first: int, last: int) -> "Period":
        """Build a period from month numbers, as `month_number` gives them."""
        return cls.parse(f"{first // 12}-{first % 12 + 1}..{last // 12}-{last % 12 + 1}")

    @property
    def days(self) -> int:
        return (self.end - self.start).days + 1

    @property
    def is_whole_months(self) -> bool:
        return self.start.day == 1 and self.end == _month_end(self.end.year, self.end.month)

    def holds(self, times: Times) -> Bools:
        """Tell which of these times fall in the period."""
        start, stop = np.datetime64(self.start), np.datetime64(self.end) + np.timedelta64(1, "D")
        held: Bools = (times >= start.astype(times.dtype)) & (times < stop.astype(times.dtype))
        return held

    def overlap(self, other: "Period") -> "Period | None":
        start, end = max(self.start, other.start), min(self.end, other.end)
        return Period(start, end) if start <= end else None

    def __str__(self) -> str:
        return "..".join(self._written("%Y", "%Y-%m", "%Y-%m-%d"))

    @property
    def label(self) -> str:
        """The period as it reads in a sentence."""
        return " to ".join(end.lstrip("0") for end in self._written("%Y", "%b %Y", "%d %b %Y"))

    @property
    def short_label(self) -> str:
        """With what its ends share said once: `4–31 Dec 2013`, or `27 Nov – 3 Dec 2013`."""
        ends = self._written("%Y", "%b %Y", "%d %b %Y")
        first, last = (end.lstrip("0").split() for end in (ends[0], ends[-1]))
        while first and first[-1] == last[len(first) - 1]:
            first.pop()
        if not first:
            return " ".join(last)
        return ("–" if len(first) == 1 else " – ").join([" ".join(first), " ".join(last)])

    @property
    def in_two_lines(self) -> tuple[str, str]:
        """Its first day and its last, or its months, for the head of a column."""
        pattern = "%b %Y" if self.is_whole_months else "%d %b %Y"
        first, last = (day.strftime(pattern).lstrip("0") for day in (self.start, self.end))
        if first == last:
            return first, ""
        return f"{first.rpartition(' ')[0] if self.start.year == self.end.year else first} to", last

    def _written(self, years: str, months: str, days: str) -> list[str]:
        pattern = days
        if self.is_whole_months:
            pattern = years if (self.start.month, self.end.month) == (1, 12) else months
        return list(dict.fromkeys(day.strftime(pattern) for day in (self.start, self.end)))


def month_number(day: date) -> int:
    """Count months from year 0, so that months can be added and subtracted."""
    return day.year * 12 + day.month - 1


def _month_end(year: int, month: int) -> date:
    return date(year, month, calendar.monthrange(year, month)[1])


def _ends(text: str) -> tuple[date, date]:
    match = re.fullmatch(r"\s*(\d{4})(?:-(\d{1,2})(?:-(\d{1,2}))?)?\s*", text)
    if not match:
        raise ValueError(text)
    year = int(match[1])
    if match[3]:
        day = date(year, int(match[2]), int(match[3]))
        return day, day
    return date(year, int(match[2] or 1), 1), _month_end(year, int(match[2] or 12))
