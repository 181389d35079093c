"""Which columns give an incident's date, time and labels, by their names and their values."""

import re

import pandas as pd

from ..errors import InputError
from ..projection import time_zone
from ..spec import IncidentReading
from .columns import candidates, find_column, recognise, time_beside, titles
from .dates import Dates, holds_dates, joined_date, read_dates
from .places import Places
from .values import as_text, is_blank

_WORDS = 8  # more make a sentence, not the name of an offence


def dates_of(
    table: pd.DataFrame,
    source: IncidentReading,
    places: Places,
    columns: dict[str, str],
    notes: list[str],
    expect_times: bool = False,
) -> Dates | None:
    """Read when each row happened. The columns used are added to `columns`."""
    name = source.label
    year, month, day, minute = (
        recognise(table, role, None, name) for role in ("year", "month", "day", "minute")
    )
    if source.date:
        column: str | None = find_column(table, source.date, name)
    else:
        named = [*candidates(table, "date"), *candidates(table, "time")]
        column = next((each for each in named if holds_dates(table[each])), None)
    if not column and not (year and month):  # by values alone, where numbers prove nothing
        written = [
            each
            for each in titles(table)
            if as_text(table[each].head(200)).str.contains(r"\d[-/.]\w+[-/.]\d").mean() > 0.5
        ]
        found = [
            each
            for each in written
            if holds_dates(table[each]) and not re.search("(?i)birth|dob", each)
        ]
        column = found[0] if len(found) == 1 else None
        if len(found) > 1:
            raise InputError(
                f"{name} has dates in {', '.join(found)}. Name the one that says when incidents "
                "happened (--date, or `date`)."
            )
    if column:
        days, columns["date"] = table[column], column
    elif year and month:
        day = day if day and as_text(table[day].head(200)).str.isdigit().any() else None
        days = joined_date(table[year], table[month], table[day] if day else None)
        columns["date"] = " + ".join(filter(None, (year, month, day)))
    else:
        if named := candidates(table, "date"):
            notes.append(
                f"The column '{named[0]}' does not read as dates (it starts "
                f"'{table[named[0]].iloc[0]}'), so the study has none. Write them like 2015-03-31."
            )
        return None
    if column and not source.time:
        time = time_beside(table, column)
    else:
        time = recognise(table, "time", source.time, name)
    clocks = table[time] if time and time != column else None
    if clocks is not None and minute and as_text(clocks).str.fullmatch(r"\d{0,2}").all():
        clocks, time = (
            as_text(clocks) + ":" + as_text(table[minute]).str.zfill(2),
            f"{time} + {minute}",
        )
    zone = source.timezone or time_zone(*places.centre())
    dates = read_dates(
        days,
        clocks,
        source.date_order,
        zone,
        notes,
        obey_zone=bool(source.timezone),
        expect_times=expect_times,
    )
    if time and clocks is not None and dates.resolution == "time":
        columns["time"] = time
    return dates


def label_columns(table: pd.DataFrame, source: IncidentReading, notes: list[str]) -> dict[str, str]:
    """The columns of the offence, the district and the street, where there are any."""
    roles = ("category", "district", "address")
    found = {role: recognise(table, role, getattr(source, role), source.label) for role in roles}
    if not source.category:
        found["category"] = _offence_column(table)
        if not found["category"] and len(table.attrs.get("header", ())) > 5:
            notes.append("No offence column was found. If there is one, name it (--category).")
    if found["address"] and not source.address and not _holds_streets(table[found["address"]]):
        found["address"] = None
    return {role: column for role, column in found.items() if column}


def _offence_column(table: pd.DataFrame) -> str | None:
    """The best column of names, or else of codes. Never a flag, or a narrative about people."""
    lesser, plain = [], candidates(table, "category")
    for column in plain or candidates(table, "vague category"):
        sample = as_text(table[column].iloc[:: max(1, len(table) // 2000)])
        text = sample[~is_blank(sample)]
        if text.str.fullmatch(r"[01YN]").all():
            continue
        is_repeated = text.nunique() <= len(text) / 4
        is_name = text.str.contains(r"[A-Za-z]{2}|[^\x00-\x7f]") & (text.str.count(" ") < _WORDS)
        if is_name.sum() > 0.6 * len(sample) and (is_repeated or plain):
            return column
        if is_repeated or (plain and len(text) < 50 and text.str.len().max() < 50):
            lesser.append(column)
    return next(iter(lesser), None)


def _holds_streets(column: pd.Series) -> bool:
    """`Location` is a street in one export and a pair of coordinates in the next."""
    sample = as_text(column.head(500))
    return bool(sample.str.contains(r"^\d*$|\d[.,]\d{3}").mean() < 0.5)
