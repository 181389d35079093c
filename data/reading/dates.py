"""Dates and times. Each distinct spelling is parsed once, and day-first is settled per column."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools, Ints, Times
from ..errors import InputError, unknown
from ..units import count_of
from .values import as_text, is_blank

Resolution = Literal["none", "month", "day", "time"]
DATE_ORDERS = ("day-first", "month-first", "year-first")

_CLOCK_PART = "[T ,\t\xa0]+" r"\d{1,2}:\d\d.*"
_EPOCH = r"^(\d{13}|[3-9]\d{11})$"
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:.h]?(\d\d))?(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?\s?m\.?)?\s*"
    r"(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
)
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
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b")
_FEW_ROWS = 5
_SERIAL_ZERO = date(1899, 12, 30)  # of spreadsheets


@dataclass(frozen=True)
class Dates:
    time: Times  # local, to the second; NaT where unreadable
    timed: Bools  # rows that gave a time of day
    blank: Bools
    resolution: Resolution
    order: str | None = None  # where it was given, or had to be settled


@dataclass(frozen=True)
class _Day:
    """One spelling's readings. They differ only where it could be day-first or month-first."""

    day_first: date | None = None
    month_first: date | None = None
    is_month: bool = False
    seconds: int = -1
    short_year_first: date | None = None  # 23-01-31


def read_dates(
    days: pd.Series,
    clocks: pd.Series | None,
    order: str | None,
    zone: str,
    notes: list[str],
    *,
    obey_zone: bool = False,
    expect_times: bool = False,
) -> Dates:
    """Read a date column, with a time column if there is one. UTC stamps move to `zone`.

    Some portals mark local times as UTC. Unless `obey_zone`, a time column that agrees with the
    stamps as they stand is taken to show that. With `expect_times`, a time that a few rows all
    share is believed, where it would otherwise pass for a filler.
    """
    day_text, clock_text = _split_stamps(as_text(days))
    day_codes, spellings = pd.factorize(day_text)
    readings = [_read_day(each) for each in spellings]
    chosen, order = _settle_order(readings, list(spellings), order, str(days.name), notes)
    day = np.array(chosen, dtype="datetime64[D]")[day_codes]

    seconds, utc = _read_clocks(clock_text)
    seconds = np.maximum(seconds, np.array([each.seconds for each in readings])[day_codes])
    time = day.astype("datetime64[s]") + np.maximum(seconds, 0).astype("timedelta64[s]")
    own = None if clocks is None else _read_time_column(clocks, notes)
    if own is not None and not obey_zone and _same_hours(seconds[utc], own[utc], 0.95):
        utc[:] = False
        notes.append(
            f"Times in '{days.name}' are marked as UTC, but the time column agrees with them, so "
            f"they were taken as local. If both are UTC, say --timezone {zone} (`timezone`)."
        )
    if (seconds[utc] > 0).any():  # a column of UTC midnights holds plain dates
        stamps = pd.DatetimeIndex(time[utc], tz="UTC").tz_convert(_zone(zone))
        time[utc] = stamps.tz_localize(None).to_numpy()
        day = time.astype("datetime64[D]")
        seconds[utc] = (time - day)[utc].astype(np.int64)
        notes.append(f"Times in '{days.name}' are UTC, and were moved to {zone} time.")
    if own is not None:
        stamped = _without_filler(seconds)
        if not _varies(stamped):
            seconds = own
        elif _varies(own) and not utc.any():  # the stamps may add minutes, and fill blanks
            differs = (own >= 0) & (own // 3600 != stamped // 3600)
            if _same_hours(stamped, own, 0.8):  # one clock, which the stamps write more fully
                differs &= stamped <= 0
            seconds = np.where(differs, own, stamped)
    if _varies(seconds) and (filled := (_without_filler(seconds) != seconds).sum()):
        notes.append(f"{filled:,} rows give the same time of day, so it was taken as not known.")
        seconds = _without_filler(seconds)
    time = day.astype("datetime64[s]") + np.maximum(seconds, 0).astype("timedelta64[s]")

    known = np.unique(day[~np.isnat(day)])
    months = [each for each, reading in zip(spellings, readings, strict=True) if reading.is_month]
    is_believed = expect_times and len(seconds) <= _FEW_ROWS and (seconds > 0).any()
    resolution: Resolution = "time" if _varies(seconds) or is_believed else "day"
    on_firsts = resolution == "day" and (known == known.astype("datetime64[M]")).all()
    if months or (on_firsts and len(known) > 2):
        resolution = "month"
        if not on_firsts:
            notes.append(
                f"Some dates in '{days.name}' give only the month ('{months[0]}'), "
                "so all are taken by month."
            )
    if resolution != "time":
        time = day.astype("datetime64[M]" if resolution == "month" else day.dtype)
    timed = (seconds >= 0) & (resolution == "time")
    blank = is_blank(pd.Series(spellings)).to_numpy()[day_codes]
    return Dates(time.astype("datetime64[s]"), timed, blank, resolution, order)


def _read_time_column(column: pd.Series, notes: list[str]) -> Ints:
    text = as_text(column)
    seconds = _read_clocks(text)[0]
    lost = text[seconds < 0]
    if len(lost := lost[~is_blank(lost)]):
        notes.append(
            f"{count_of(len(lost), 'value')} of '{column.name}' could not be read as a time of "
            f"day, such as '{lost.iloc[0]}'. Write them like 21:05."
        )
    return seconds


def _same_hours(first: Ints, second: Ints, share: float) -> bool:
    both = (first >= 0) & (second >= 0)
    first, second = first[both] // 3600, second[both] // 3600
    return _varies(first) and bool((first == second).mean() > share)


def _split_stamps(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The day and the clock of each stamp. Milliseconds since 1970 become UTC stamps."""
    stamps = pa.array(text)
    if parts := _split_at_one_place(stamps):
        return parts
    if (is_epoch := pc.match_substring_regex(stamps, _EPOCH)).to_numpy(zero_copy_only=False).any():
        moments = pc.cast(pc.if_else(is_epoch, stamps, None), pa.int64()).cast(pa.timestamp("ms"))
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


def holds_dates(column: pd.Series) -> bool:
    """Tell whether most of a column's first values read as dates."""
    text = as_text(column.dropna().head(2000))
    days = _split_stamps(text[~is_blank(text)])[0]
    return sum(_read_day(each) != _Day() for each in days) > len(days) / 2


def _varies(seconds: Ints) -> bool:
    """One time of day on every row is a filler, such as midnight or noon."""
    given = seconds[seconds >= 0]
    return bool(len(given) and given.min() != given.max())


def _without_filler(seconds: Ints) -> Ints:
    """Mark as unknown a time of day that most rows of a sizeable file share."""
    tally = np.bincount(seconds[seconds >= 0], minlength=1)
    return np.where(
        (seconds == tally.argmax()) & (tally.max() > max(50, tally.sum() / 2)), -1, seconds
    )


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"'{name}' is not a time zone. Write it like Europe/London.") from None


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
        return _Day(found, found, seconds=min(round(serial % 1 * 86400), 86399) or -1)
    if re.fullmatch(r"(19|20)\d{4}(\d\d)?", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    words = [word for word in re.findall(r"[^\W\d]+", text) if word not in ("年", "月", "日", "de")]
    digits = re.findall(r"\d{1,9}", text)
    numbers = [int(each) for each in digits]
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
        raise unknown("date order", order, DATE_ORDERS)
    if order == "year-first":
        return [
            each.short_year_first or (None if _differs(each) else each.day_first)
            for each in readings
        ], order
    short = [each.short_year_first for each in readings if each.short_year_first]
    could_be = not order and len(short) > 0.9 * len(readings)
    if could_be and len({each.year for each in short}) < len({each.day for each in short}):
        raise InputError(
            f"The dates in '{column}' may start with the year, such as '{spellings[0]}'. Say so "
            "with --date-order year-first (`date_order` in a study file), or name another order."
        )
    differing = [(s, r) for s, r in zip(spellings, readings, strict=True) if _differs(r)]
    if differing and not order:
        day_only = [s for s, r in differing if not r.month_first]
        month_only = [s for s, r in differing if not r.day_first]
        fix = "Say which with --date-order day-first or month-first (`date_order` in a study file)."
        if not day_only and not month_only:
            raise InputError(
                f"The dates in '{column}' read both day-first and month-first, "
                f"such as '{differing[0][0]}'. {fix}"
            )
        if min(len(day_only), len(month_only)) > 0.02 * len(differing):
            raise InputError(
                f"The dates in '{column}' mix day-first ('{day_only[0]}') and month-first "
                f"('{month_only[0]}'). Correct the file, or keep one kind. {fix}"
            )
        order = DATE_ORDERS[len(month_only) > len(day_only)]
        proof = max(day_only, month_only, key=len)[0]
        notes.append(f"Dates in '{column}' were read {order}, as '{proof}' shows.")
    days = [each.month_first if order == "month-first" else each.day_first for each in readings]
    return days, order


def _differs(reading: _Day) -> bool:
    return reading.day_first != reading.month_first


def _read_clocks(text: pd.Series) -> tuple[Ints, Bools]:
    """Seconds after midnight (-1 where there are none), and which rows are in UTC."""
    codes, written = pd.factorize(text)
    # Times that were kept as numbers come back as 2011.0 or 2,011.
    spellings = [re.sub(r"^([12]),(\d{3})$", r"\1\2", each) for each in written]
    if not any(re.search(r"[.,:]\d", each.removesuffix(".0")) for each in spellings):
        spellings = [each.removesuffix(".0") for each in spellings]
    # Among times such as 845 and 2330, a bare 15 is a quarter past midnight, not an hour.
    military = any(each.isdigit() and len(each) in (3, 4) for each in spellings)
    # A spreadsheet's 0.25 is six in the morning, but among times such as 13.25 it is not.
    fractions = not any(re.match(r"0?[1-9]\d?[.,:]\d", each) for each in spellings)
    seconds, offsets = np.full(len(spellings), -1), [""] * len(spellings)
    for index, each in enumerate(spellings):
        each = each.zfill(4) if military and each.isdigit() else each
        if re.fullmatch(r"0[.,]\d+" if fractions else r"0[.,]\d{3,}", each):
            seconds[index] = min(round(float(each.replace(",", ".")) * 86400), 86399)
        elif match := _CLOCK.fullmatch(re.sub(r"^.*[t ](?=\d{1,2}:)", "", each.lower())):
            hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
            if match[4] and hour <= 12:
                hour = hour % 12 + 12 * (match[4] == "p")
            if (hour < 24 or (hour, minute) == (24, 0)) and minute < 60 and second <= 60:
                seconds[index] = min(hour * 3600 + minute * 60 + second, 86399)
                offsets[index] = match[5] or ""
    # Stamps with another offset are already local, and then so is +00:00 in a British winter.
    is_local = any(re.search("[1-9]", each) for each in offsets)
    utc = np.array([bool(each) and not is_local for each in offsets], dtype=bool)
    return seconds[codes], utc[codes]
