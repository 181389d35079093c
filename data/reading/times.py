"""When each incident began, ended and was reported, in local time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..basics.arrays import Bools, Ints, Times
from ..basics.cautions import Topic
from ..basics.errors import InputError
from ..basics.period import Resolution
from ..basics.units import count_of
from ..spec import IncidentReading
from . import zones
from .clocks import DAY, HOUR, read_clocks, same_hours, varies, without_filler
from .columns import candidates
from .date_columns import DateColumn, DateColumns
from .dates import Stamps, read_stamps
from .findings import Findings
from .values import is_blank

_FEW_ROWS = 5
_FIRST_DAY = np.datetime64("1970-01-02")  # an end or a report before this is a placeholder


@dataclass(frozen=True)
class Dates:
    time: Times  # local, to the second; NaT where unreadable
    timed: Bools  # rows that gave a time of day
    blank: Bools
    resolution: Resolution
    columns: dict[str, str]  # role -> the column used
    choices: dict[str, str | bool]  # of a reading, so that the next export is read alike
    end: Times | None = None  # NaT where there is none
    end_timed: Bools | None = None
    reported: Times | None = None


def read_dates(
    table: pd.DataFrame,
    chosen: DateColumns,
    source: IncidentReading,
    home: str,
    findings: Findings,
    *,
    expect_times: bool = False,
) -> Dates | None:
    """`home` is the zone in which the incidents lie.

    With `expect_times`, a time that a few rows all share is believed, where it would otherwise
    pass for a filler.
    """
    if source.timezone:
        zones.zone_named(source.timezone)
    if not chosen.start:
        return None
    stamps = read_stamps(chosen.start.days(table), source.date_order, findings.notes)
    own = _read_time_column(chosen.start.clocks(table), findings)
    columns, choices = {"date": chosen.start.date_label}, dict[str, str | bool]()
    if stamps.order:
        choices["date_order"] = stamps.order
    if stamps.unread_clocks and own is None:
        findings.caution(
            Topic.TIMES,
            f"The time of day could not be read on {count_of(stamps.unread_clocks, 'row')} of "
            f"'{stamps.column}', so only their dates are used. Write times like 2015-03-31 21:05.",
        )
    zone, in_utc = source.timezone, None
    if own is not None and _is_utc_too(own, stamps, source):
        stamps, _ = _with_time_column(stamps, own, chosen.start, source, findings)
        own, columns["time"], in_utc = None, chosen.start.time_label, stamps.time
    if source.utc or (not zone and zones.are_unmarked_utc(stamps, home, own, findings)):
        stamps, zone, choices["utc"] = stamps.as_if_utc(), zone or home, True
    stamps = zones.from_other_zones(stamps, home, zone, findings)
    if (stamps.seconds[zones.in_utc(stamps)] > 0).any():
        if not zone:
            shifts = [table[column] for column in candidates(table, "shift")]
            zone = choices["timezone"] = zones.choose_zone(stamps, home, own, shifts, findings)
        elif zone != zones.AS_WRITTEN:
            findings.notes.append(
                f"Times in '{stamps.column}' are UTC, and were moved to {zone} time."
            )
        stamps = zones.from_utc(stamps, zone)
    if own is not None:
        stamps, is_used = _with_time_column(stamps, own, chosen.start, source, findings)
        if is_used:
            columns["time"] = chosen.start.time_label
        elif chosen.start.date:
            choices["time"] = chosen.start.date
    dates = _resolved(stamps, columns, choices, findings, expect_times)
    if dates.resolution != "time":
        columns.pop("time", None)
    later = replace(source, date_order=stamps.order, timezone=zone, utc="utc" in choices)
    dates = _with_report(dates, table, chosen.report, later, home, findings)
    moved_by = 0 if in_utc is None else (stamps.time - in_utc).astype(np.int64)
    return _with_end(dates, table, chosen.end, later, home, findings, moved_by)


def _read_time_column(text: pd.Series | None, findings: Findings) -> Ints | None:
    if text is None:
        return None
    seconds = read_clocks(text).seconds
    lost = text[seconds < 0]
    if len(lost := lost[~is_blank(lost)]):
        findings.notes.append(
            f"{count_of(len(lost), 'value')} of '{text.name}' could not be read as a time of "
            f"day, such as '{lost.iloc[0]}'. Write them like 21:05."
        )
    return seconds


def _is_utc_too(own: Ints, stamps: Stamps, source: IncidentReading) -> bool:
    """A time column moves with stamps that are said to be UTC, if it repeats or completes them."""
    is_marked = bool(zones.in_utc(stamps).any())
    if source.utc and not is_marked and not (stamps.seconds > 0).any():
        return True
    is_moved = source.utc or (is_marked and bool(source.timezone))
    return is_moved and same_hours(stamps.seconds, own) > 0.99


def _with_time_column(
    stamps: Stamps,
    own: Ints,
    column: DateColumn,
    source: IncidentReading,
    findings: Findings,
) -> tuple[Stamps, bool]:
    """Join the stamps with a column of times, and tell whether that column may be relied on."""
    stamped = without_filler(stamps.seconds)
    if not varies(stamped):
        return stamps.with_seconds(own), True
    if not varies(own):
        return stamps, True
    differs = (own >= 0) & (own // HOUR != stamped // HOUR)
    if same_hours(stamped, own) > 0.6:  # one clock, which the stamps write more fully
        return stamps.with_seconds(np.where(differs & (stamped <= 0), own, stamped)), True
    is_marked = zones.in_utc(stamps).any()
    both = (own >= 0) & (stamped > 0)
    if (differs & both).sum() < 0.2 * both.sum() or not both.any():
        return stamps.with_seconds(np.where(differs, own, stamped)), True
    # Two clocks that are whole hours apart give the same moments in two zones.
    ahead = (own - stamped + DAY // 2) % DAY - DAY // 2
    is_shifted = (ahead[both] % HOUR == 0).mean() > 0.9 and np.std(ahead[both]) < 2 * HOUR
    is_likelier = not is_marked and (not is_shifted or zones.is_quieter(own, stamped))
    is_likelier = is_likelier and not _is_another_moments_hour(own[both], stamped[both])
    trusts_column = bool(source.time) or is_likelier
    used, other = (column.time, stamps.column) if trusts_column else (stamps.column, column.time)
    findings.caution(
        Topic.TIMES,
        f"'{stamps.column}' and '{column.time}' disagree about the hour on "
        f"{(differs & both).sum():,} of {both.sum():,} rows. Times were taken from '{used}'. If "
        f"'{other}' is right, name it (--time).",
    )
    if not trusts_column:
        return stamps, False
    if is_shifted:
        return stamps.moved_to(stamps.time + np.where(both, ahead, 0).astype("m8[s]")), True
    return stamps.with_seconds(np.where(differs, own, stamped)), True


def _is_another_moments_hour(own: Ints, stamped: Ints) -> bool:
    """Bare hours that keep no fixed distance from a 24-hour stamp, such as those of the report."""
    is_on_12_hours = stamped.max() < 13 * HOUR
    apart = np.sort(np.bincount((own // HOUR - stamped // HOUR) % 24, minlength=2))
    is_fixed = apart[-2:].sum() > 0.9 * len(own)  # one distance in summer, one in winter
    return not ((own % HOUR).any() or is_on_12_hours or is_fixed)


def _resolved(
    stamps: Stamps,
    columns: dict[str, str],
    choices: dict[str, str | bool],
    findings: Findings,
    expect_times: bool,
) -> Dates:
    """Settle whether the rows give times, days or only months."""
    seconds, day = stamps.seconds, stamps.day
    if varies(seconds) and (filled := ((plain := without_filler(seconds)) != seconds).sum()):
        findings.notes.append(
            f"{filled:,} rows give the same time of day, so it was taken as not known."
        )
        seconds = plain
    is_believed = expect_times and len(seconds) <= _FEW_ROWS and (seconds > 0).any()
    resolution: Resolution = "time" if varies(seconds) or is_believed else "day"
    on_firsts = False
    if resolution == "day":
        known = np.unique(day[~np.isnat(day)])
        on_firsts = bool((known == known.astype("datetime64[M]")).all())
        resolution = "month" if on_firsts and len(known) > 2 else "day"
    if stamps.month_only:
        resolution = "month"
        if not on_firsts:
            findings.notes.append(
                f"Some dates in '{stamps.column}' give only the month ('{stamps.month_only}'), "
                "so all are taken by month."
            )
    if resolution == "time":
        time = stamps.with_seconds(seconds).time
    else:
        time = day.astype("datetime64[M]" if resolution == "month" else day.dtype)
    timed = (seconds >= 0) & (resolution == "time")
    return Dates(
        time.astype("M8[s]", copy=False), timed, stamps.blank, resolution, columns, choices
    )


def _read_later(
    table: pd.DataFrame,
    column: DateColumn,
    source: IncidentReading,
    home: str,
    findings: Findings,
    is_named: bool,
) -> Stamps | None:
    """A later date is read as the first was. If it was not asked for, it never stops the rest."""
    try:
        stamps = read_stamps(column.days(table), None, [])
    except InputError:
        try:
            stamps = read_stamps(column.days(table), source.date_order, [])
        except InputError as error:
            if is_named:
                raise
            findings.notes.append(f"The column '{column.date}' is not used. {error}")
            return None
    own = _read_time_column(column.clocks(table), findings)
    if own is not None and _is_utc_too(own, stamps, source):
        stamps, own = stamps.with_seconds(np.where(stamps.seconds > 0, stamps.seconds, own)), None
    stamps = stamps.as_if_utc() if source.utc else stamps
    stamps = zones.from_other_zones(stamps, home, source.timezone, Findings())
    stamps = zones.from_utc(stamps, source.timezone or home)
    seconds = without_filler(stamps.seconds)
    if own is not None:
        seconds = np.where(seconds > 0, seconds, own) if varies(seconds) else own
    is_filler = not varies(seconds) and (len(seconds) > _FEW_ROWS or seconds.max() <= 0)
    if unread := int((np.isnat(stamps.day) & ~stamps.blank).sum()):
        findings.notes.append(
            f"{count_of(unread, 'value')} of '{column.date}' could not be read as a date."
        )
    day = np.where(stamps.day >= _FIRST_DAY, stamps.day, np.datetime64("NaT"))
    return replace(stamps.with_seconds(np.where(is_filler, -1, seconds)), day=day)


def _with_report(
    dates: Dates,
    table: pd.DataFrame,
    column: DateColumn | None,
    source: IncidentReading,
    home: str,
    findings: Findings,
) -> Dates:
    stamps = column and _read_later(table, column, source, home, findings, bool(source.report_date))
    if not (column and stamps):
        return dates
    columns = dates.columns | {"report_date": column.date_label}
    dates = replace(dates, reported=stamps.time, columns=columns)
    if not (borrowed := dates.blank & ~np.isnat(stamps.day)).any():
        return dates
    findings.notes.append(
        f"'{columns['date']}' is blank on {count_of(borrowed.sum(), 'row')}, so the day of the "
        "report stands in for it there."
    )
    day = stamps.day.astype("M8[M]") if dates.resolution == "month" else stamps.day
    return replace(
        dates,
        time=np.where(borrowed, day.astype("M8[s]"), dates.time),
        timed=dates.timed & ~borrowed,
        blank=dates.blank & ~borrowed,
    )


def _with_end(
    dates: Dates,
    table: pd.DataFrame,
    column: DateColumn | None,
    source: IncidentReading,
    home: str,
    findings: Findings,
    moved_by: Ints | int,
) -> Dates:
    """`moved_by` is the seconds that took the start's time column from UTC to local time."""
    if not column:
        return dates
    first_day = dates.time.astype("datetime64[D]")
    if column.date:
        stamps = _read_later(table, column, source, home, findings, bool(source.end_date))
        if not stamps:
            return dates
        day, seconds = stamps.day, stamps.seconds
    else:  # a time alone is the next time that the clock shows it
        own = _read_time_column(column.clocks(table), findings)
        assert own is not None
        seconds = np.where(own < 0, own, (own + moved_by) % DAY)
        begun = (dates.time - first_day).astype(np.int64)
        day = first_day + (seconds < begun).astype("m8[D]")
        day[seconds < 0] = np.datetime64("NaT")
    end = day.astype("datetime64[s]") + np.maximum(seconds, 0).astype("m8[s]")
    timed = (seconds >= 0) & ~np.isnat(end)
    if column.date == dates.columns["date"]:  # it began the last time that the clock showed so
        is_overnight = timed & (end < dates.time)
        dates = replace(dates, time=dates.time - is_overnight.astype("m8[D]"))
    if backwards := int(np.where(timed, end < dates.time, day < first_day).sum()):
        findings.notes.append(f"The end is before the start on {count_of(backwards, 'row')}.")
    used = {"end_date": column.date, "end_time": column.time}
    columns = dates.columns | {role: name for role, name in used.items() if name}
    return replace(dates, end=end, end_timed=timed, columns=columns)
