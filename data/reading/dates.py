"""Dates as written. Each distinct spelling is parsed once, and day-first is settled per column."""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..basics.arrays import Bools, Ints, Times
from ..basics.errors import InputError, unknown
from .clocks import DAY, Clocks, read_clocks
from .columns import suits
from .values import as_text, filled_text, is_blank

DATE_ORDERS = ("day-first", "month-first", "year-first")

_CLOCK_PART = "[T ,\t\xa0]+" r"\d{1,2}:\d\d.*"
_MILLISECONDS, _SECONDS = r"^(\d{13}|[3-9]\d{11})$", r"^(1\d{9}|[3-9]\d{8})(\.\d+)?$"
# Other ways to write a stamp, each with how it is made an ordinary one.
_REWRITES = {
    r"^/Date\((\d+).*$|^(1\d{12})(?:\d{3}|\d{6}|\.0+)$": r"\1\2",
    r"^((?:19|20)\d{6})[T _-]?([0-2]\d)([0-5]\d)([0-5]\d)?(Z?)$": r"\1 \2:\3\5",
    r"^(\w{3} \w{3} +\d+) (\d+:\S+(?: [A-Za-z]+)?) (\d{4})$": r"\1 \3 \2",  # Unix and Java
    r"^(\d\d[A-Za-z]{3}\d{2,4}):(\d)": r"\1 \2",  # SAS
    r"^(\d+[-/.]\w+[-/.]\d+)[- T](\d\d?)\.(\d\d)\.(\d\d)": r"\1 \2:\3:\4",  # Oracle and DB2
    r"^(\d+[-/.]\w+[-/.]\d+)[ T]+(\d\d?)[.h]?(\d\d)((?: ?[A-Za-z]+)?)$": r"\1 \2:\3\4",
    r"(?i)^(\d+[-/.]\w+[-/.]\d+)[ T]+(\d\d?)( ?[ap]m)?$": r"\1 \2:00\3",
    r"(?i)^(.*\d{4}),? (?:at|à|um|às|a las|-|@) (\d\d?)[:h.](\d\d)": r"\1 \2:\3",
    r"^(.*日) ?(\d\d?)[時:](\d\d)分?": r"\1 \2:\3",
}
_MONTHS = {  # how their names start, in Western European languages
    start: number
    for number, starts in enumerate(
        ("jan ene gen jän", "feb fev fév", "mar mär mrz maa mrt", "apr avr abr",
         "may mai mei mag maj", "jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set",
         "oct okt ott out", "nov",
         "dec déc dez dic des"),
        1,
    )
    for start in starts.split()
}  # fmt: skip
_WEEKDAY = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th|er)\b|\b\w+(tag|dag|di|-feira)\b"
    r"|\b(lunes|martes|mi[eé]rcoles|jueves|viernes|s[aá]bado|domingo|dimanche|mittwoch)\b"
)
_DAY_AND_MONTH = r"^(?:(\d\d?)(?: de |\W*)[^\W\d]{3,}\.?|[^\W\d]{3,}\W*(\d\d?))(?:[ ,]+\d+:\d.*)?$"
_FILLING = ("年", "月", "日", "년", "월", "일", "de", "del", "of", "z")
_SERIAL_ZERO = date(1899, 12, 30)  # of spreadsheets


@dataclass(frozen=True)
class Stamps:
    """A column of dates, with whatever times of day and marks of a zone it has."""

    column: str
    day: Times  # NaT where unreadable
    clocks: Clocks
    blank: Bools
    order: str | None  # where it was given, or had to be settled
    month_only: str  # a value that gives no day, if any does
    unread_clocks: int  # rows with something after the day that is no time

    @property
    def seconds(self) -> Ints:
        return self.clocks.seconds

    @property
    def time(self) -> Times:
        return np.asarray(self.day + np.maximum(self.seconds, 0).astype("timedelta64[s]"))

    def with_seconds(self, seconds: Ints) -> "Stamps":
        return replace(self, clocks=replace(self.clocks, seconds=seconds))

    def as_if_utc(self) -> "Stamps":
        """Mark the times as UTC, unless some have a mark of their own."""
        if self.clocks.marks != ("",):
            return self
        is_timed = (self.seconds >= 0).astype(np.int16)
        return replace(self, clocks=Clocks(self.seconds, is_timed, ("", "z")))

    def moved_to(self, time: Times) -> "Stamps":
        day = time.astype("datetime64[D]")
        seconds = np.where(np.isnat(day) | (self.seconds < 0), -1, (time - day).astype(np.int64))
        return replace(self.with_seconds(seconds.astype(np.int32)), day=day)


@dataclass(frozen=True)
class _Day:
    """One spelling's readings. They differ only where it could be day-first or month-first."""

    day_first: date | None = None
    month_first: date | None = None
    is_month: bool = False
    seconds: int = -1  # of a spreadsheet's serial number
    short_year_first: date | None = None  # 23-01-31


def read_stamps(column: pd.Series, order: str | None, notes: list[str]) -> Stamps:
    name = str(column.name)
    day_text, clock_text = _split_stamps(as_text(column))
    codes, spellings = pd.factorize(day_text)
    readings = [_read_day(spelling) for spelling in spellings]
    chosen, order = _settle_order(readings, list(spellings), order, name, notes)
    day = np.array(chosen, dtype="datetime64[D]")[codes]
    clocks = read_clocks(clock_text)
    unread = (clocks.seconds < 0) & (clock_text != "").to_numpy() & ~np.isnat(day)
    if (of_serials := np.array([reading.seconds for reading in readings], np.int32)).max(
        initial=0
    ) > 0:
        clocks = replace(clocks, seconds=np.maximum(clocks.seconds, of_serials[codes]))
    months = (
        spelling for spelling, reading in zip(spellings, readings, strict=True) if reading.is_month
    )
    blank = is_blank(pd.Series(spellings, dtype="str")).to_numpy()[codes]
    stamps = Stamps(name, day, clocks, blank, order, next(months, ""), int(unread.sum()))
    return stamps.as_if_utc() if suits(name, "utc") else stamps


def _split_stamps(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The day and the clock of each stamp. Seconds or milliseconds since 1970 become UTC stamps."""
    stamps = pa.array(text, pa.large_string())
    sample = stamps.take(np.arange(0, len(stamps), max(1, len(stamps) // 2000)))
    for pattern, plain in _REWRITES.items():
        if pc.any(pc.match_substring_regex(sample, pattern)).as_py():
            stamps = pc.replace_substring_regex(stamps, pattern, plain)
    if parts := _split_at_one_place(stamps):
        return parts
    if pc.any(pc.match_substring_regex(sample, _SECONDS)).as_py():
        stamps = pc.replace_substring_regex(stamps, _SECONDS, r"\1000")
    if pc.any(is_epoch := pc.match_substring_regex(stamps, _MILLISECONDS)).as_py():
        moments = pc.cast(pc.if_else(is_epoch, stamps, None), pa.int64()).cast(pa.timestamp("ms"))
        moments = moments.cast(pa.timestamp("s"), safe=False)
        stamps = pc.coalesce(pc.strftime(moments, "%Y-%m-%d %H:%M:%SZ").cast(stamps.type), stamps)
    # Taking the day off the front is several times quicker than a pattern with two groups.
    day = pc.replace_substring_regex(stamps, _CLOCK_PART, "", max_replacements=1)
    lengths = pc.binary_length(day).to_numpy()
    clock = stamps
    for length in np.unique(lengths).tolist():
        rest = pc.binary_slice(stamps.cast(pa.large_binary()), length, 10**6).cast(
            stamps.type, safe=False
        )
        clock = pc.if_else(pa.array(lengths == length), rest, clock)
    return day.to_pandas(), pc.utf8_ltrim(clock, "T ,\t\xa0").to_pandas()


def _split_at_one_place(stamps: pa.Array) -> tuple[pd.Series, pd.Series] | None:
    """Most exports write every day at one width. Then only the distinct halves need a pattern."""
    first = re.search(_CLOCK_PART, stamps[0].as_py()) if len(stamps) else None
    if not first or not pc.all(pc.string_is_ascii(stamps)).as_py():
        return None
    raw = stamps.cast(pa.large_binary())
    (day, days), (clock, clocks) = (
        pd.factorize(pc.binary_slice(raw, *ends).cast(pa.large_string()).to_pandas())
        for ends in ((0, first.start()), (first.start(), 10**6))
    )
    if not clocks.str.fullmatch(_CLOCK_PART).all() or days.str.contains(r":|[T ,\t]$").any():
        return None
    return pd.Series(days.take(day)), pd.Series(clocks.str.lstrip("T ,\t").take(clock))


def joined_date(year: pd.Series, month: pd.Series, day: pd.Series | None) -> pd.Series:
    text = as_text(year) + "-" + as_text(month) + ("" if day is None else "-" + as_text(day))
    return text.where(~is_blank(as_text(year)), "").rename(year.name)


def lacks_year(column: pd.Series, years: pd.Series | None = None) -> bool:
    """Tell `2 January` from a spreadsheet's `Jan-23`, which is a month and its year."""
    text = filled_text(column).str.lower()
    parts = text.str.extract(_DAY_AND_MONTH)
    number = parts[0].fillna(parts[1]).dropna()
    if len(number) <= len(text) / 2:
        return len(text) > 0 and bool(text.str.fullmatch(r"\d\d?[-/.]\d\d?\.?").mean() > 0.9)
    if years is not None:
        return bool((as_text(years)[number.index].str[-2:] != number).mean() > 0.1)
    distinct = np.unique(number.astype(int))
    is_hyphenated = text.str.fullmatch(r"\w+[-/]\w+").all()
    is_run_of_years = len(distinct) <= 12 and np.ptp(distinct) < len(distinct) + 1
    return not (is_hyphenated and is_run_of_years and (number.str.len() == 2).all())


def with_year(column: pd.Series, years: pd.Series) -> pd.Series:
    days, clocks = _split_stamps(as_text(column))
    whole = (days + " " + as_text(years).to_numpy() + " " + clocks).str.strip()
    return whole.where(~is_blank(days), "").set_axis(column.index).rename(column.name)


def holds_dates(column: pd.Series, share: float = 0.5) -> bool:
    """Tell whether over this share of a column's values read as dates of our time."""
    days = _split_stamps(filled_text(column).head(300))[0]
    readings = (_read_day(day) for day in days)
    found = [
        reading.day_first or reading.month_first or reading.short_year_first for reading in readings
    ]
    return sum(day is not None and 1900 <= day.year < 2100 for day in found) > share * len(days)


def _date(year: int, month: int, day: int) -> date | None:
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return date(year, month, day)
    except (ValueError, OverflowError):
        return None


def _read_day(text: str) -> _Day:
    text = _WEEKDAY.sub("", text.lower())
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        serial = float(text.replace(",", "."))
        found: date | None = _SERIAL_ZERO + timedelta(days=int(serial))
        return _Day(found, found, seconds=min(round(serial % 1 * DAY), DAY - 1))
    if re.fullmatch(r"(19|20)\d{4}(\d\d)?(\.0)?", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:8].removesuffix('.0')}"
    words = [word for word in re.findall(r"[^\W\d]+", text) if word not in _FILLING]
    digits = re.findall(r"\d{1,9}", text)
    numbers = [int(number) for number in digits]
    year_first = bool(digits) and len(digits[0]) == 4
    if words:
        month = _MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3], 0)
        if len(words) > 1 or len(digits) not in (1, 2):
            return _Day()
        year, *day = numbers if year_first else numbers[::-1]
    elif year_first and len(digits) in (2, 3):
        year, month, *day = numbers
    elif len(digits) == 2 and len(digits[1]) == 4:
        month, year, *day = numbers
    elif len(digits) == 3:
        first, second, year = numbers
        other = _date(first, second, year)
        return _Day(_date(year, second, first), _date(year, first, second), short_year_first=other)
    else:
        return _Day()
    found = _date(year, month, day[0] if day else 1)
    return _Day(found, found, is_month=found is not None and not day)


def _settle_order(
    readings: list[_Day], spellings: list[str], order: str | None, column: str, notes: list[str]
) -> tuple[list[date | None], str | None]:
    if order and order not in DATE_ORDERS:
        raise unknown("date order", order, DATE_ORDERS, field="date_order")
    if order == "year-first":
        return [
            reading.short_year_first or (None if _differs(reading) else reading.day_first)
            for reading in readings
        ], order
    short = [reading.short_year_first for reading in readings if reading.short_year_first]
    could_be = not order and len(short) > 0.9 * len(readings)
    if could_be and len({reading.year for reading in short}) < len(
        {reading.day for reading in short}
    ):
        raise InputError(
            f"The dates in '{column}' may start with the year, such as '{spellings[0]}'.",
            advice="Say so with --date-order year-first (`date_order` in a study file), or name "
            "another order.",
            field="date_order",
        )
    differing = [(s, r) for s, r in zip(spellings, readings, strict=True) if _differs(r)]
    if differing and not order:
        day_only = [s for s, r in differing if not r.month_first]
        month_only = [s for s, r in differing if not r.day_first]
        fix = "Say which with --date-order day-first or month-first (`date_order` in a study file)."
        if not day_only and not month_only:
            raise InputError(
                f"The dates in '{column}' read both day-first and month-first, "
                f"such as '{differing[0][0]}'.",
                advice=fix,
                field="date_order",
            )
        if min(len(day_only), len(month_only)) > 0.02 * len(differing):
            raise InputError(
                f"The dates in '{column}' mix day-first ('{day_only[0]}') and month-first "
                f"('{month_only[0]}'). Correct the file, or keep one kind.",
                advice=fix,
                field="date_order",
            )
        order = DATE_ORDERS[len(month_only) > len(day_only)]
        proof = max(day_only, month_only, key=len)[0]
        notes.append(f"Dates in '{column}' were read {order}, as '{proof}' shows.")
    days = [
        reading.month_first if order == "month-first" else reading.day_first for reading in readings
    ]
    return days, order


def _differs(reading: _Day) -> bool:
    return reading.day_first != reading.month_first
