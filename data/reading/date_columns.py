"""Which columns say when an incident began, when it ended and when it was reported."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..basics.cautions import Topic
from ..basics.errors import InputError
from ..spec import IncidentReading
from .clocks import holds_clocks, read_clocks, varies
from .columns import candidates, find_column, rank, recognise, suits, times_beside, titles
from .dates import Stamps, holds_dates, joined_date, lacks_year, read_stamps, with_year
from .findings import Findings
from .values import as_text, filled_text

_LIKE_A_DATE = r"\d[-/.]\w+[-/.]\d|[A-Za-z]{3}\.? \d+,? \d{4}|\d \w{3,} \d{4}"
_PLAINLY_NAMED = 3  # the rank of a bare `Date`
_LIKE_A_TIME = r"(?i)\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?"


@dataclass(frozen=True)
class DateColumn:
    """A date, which may be put together from several columns, and its time of day."""

    date: str | None = None
    year: str | None = None
    month: str | None = None
    day: str | None = None
    time: str | None = None
    minute: str | None = None

    @property
    def names(self) -> list[str]:
        return [name for name in vars(self).values() if name]

    @property
    def date_label(self) -> str:
        return " + ".join(filter(None, (self.date, self.year, self.month, self.day)))

    @property
    def time_label(self) -> str:
        return " + ".join(filter(None, (self.time, self.minute)))

    def days(self, table: pd.DataFrame) -> pd.Series:
        if self.date:
            return with_year(table[self.date], table[self.year]) if self.year else table[self.date]
        return joined_date(table[self.year], table[self.month], table.get(self.day))

    def clocks(self, table: pd.DataFrame) -> pd.Series | None:
        if not self.time or self.time == self.date:
            return None
        clocks = as_text(table[self.time])
        if self.minute:
            minutes = ":" + as_text(table[self.minute]).str.zfill(2)
            clocks = (clocks + minutes).where(clocks != "", "").rename(self.time)
        return clocks


@dataclass(frozen=True)
class DateColumns:
    start: DateColumn | None = None
    end: DateColumn | None = None
    report: DateColumn | None = None

    @property
    def names(self) -> list[str]:
        return [
            name for dates in (self.start, self.end, self.report) if dates for name in dates.names
        ]


class _Flaws(NamedTuple):
    """Of a column, as the start of the incident. The worst comes first."""

    is_coarse: bool
    is_handled: bool
    is_patchy: bool
    is_ended: bool
    is_reported: bool

    @property
    def is_named_otherwise(self) -> bool:
        return self.is_handled or self.is_ended or self.is_reported


def choose_dates(sample: pd.DataFrame, source: IncidentReading, findings: Findings) -> DateColumns:
    """Take the columns that were named, and find the others by their names and their values."""
    named = {
        role: find_column(sample, column, source.label)
        for role in ("date", "time", "end_date", "end_time", "report_date")
        if (column := getattr(source, role))
    }
    dated = _dated_columns(sample, source.date_order)
    taken = {named.get("end_date"), named.get("report_date")}
    free = {column: stamps for column, stamps in dated.items() if column not in taken} or dated
    start = _start(sample, named.get("date"), free, source, findings)
    if not start:
        return DateColumns()
    start = _with_time(sample, start, named.get("time"), findings)
    own = _stamps(start.days(sample), source.date_order)
    later = [
        candidate
        for candidate in free
        if candidate not in start.names and _may_follow(dated[candidate], own)
    ]

    end_date = named.get("end_date") or _best(later, "ended")
    later.sort(key=lambda candidate: not _has_times(dated[candidate]))
    report_date = named.get("report_date") or _best(later, "reported")
    plain = [
        candidate
        for candidate in later
        if candidate not in (end_date, report_date)
        and not any(suits(candidate, role) for role in ("handled", "reported"))
        and _is_before(own, dated[candidate])
    ]
    if report_date and not end_date:  # what lies between the start and the report is the end
        between = (e for e in plain if _is_before(dated[e], dated.get(report_date)))
        end_date = next(between, None)
    elif not report_date and not suits(start.date_label, "reported"):
        report_date = _best(plain, "called in")

    if start.time and suits(start.date_label, "ended") and not suits(start.time, "ended"):
        end_date = end_date or start.date  # the only date is the end's
    end_times = [*times_beside(sample, end_date or ""), *_suiting(sample, "any time", "ended")]
    end_time = named.get("end_time") or _first_clock(sample, end_times, [*start.names, *dated])
    end = DateColumn(date=end_date, time=end_time) if end_date or end_time else None
    report_time = _first_clock(sample, times_beside(sample, report_date or ""), start.names)
    return DateColumns(
        start, end, DateColumn(report_date, time=report_time) if report_date else None
    )


def _dated_columns(sample: pd.DataFrame, order: str | None) -> dict[str, Stamps | None]:
    """Every column that holds dates, the likeliest name first. A bare number needs such a name."""
    named = [column for role in ("date", "time", "any date") for column in candidates(sample, role)]
    for role, also in (("any time", "reported"), ("any time", "ended"), ("began", "ended")):
        named += _suiting(sample, role, also)
    found = {}
    for column in dict.fromkeys([*named, *titles(sample)]):
        text = filled_text(sample[column])
        if column in named:
            is_dated = holds_dates(text)
        else:
            is_dated = text.head(50).str.contains(_LIKE_A_DATE).mean() > 0.5
            is_dated = is_dated and holds_dates(text, 0.9)
        if is_dated and not suits(column, "birth"):
            found[column] = _stamps(sample[column], order)
    return found


def _stamps(column: pd.Series, order: str | None) -> Stamps | None:
    """None where the order of day and month is not settled."""
    with suppress(InputError):
        return read_stamps(column, order, [])
    return None


def _start(
    sample: pd.DataFrame,
    named: str | None,
    dated: dict[str, Stamps | None],
    source: IncidentReading,
    findings: Findings,
) -> DateColumn | None:
    year, month, day = (recognise(sample, role, None, "") for role in ("year", "month", "day"))
    day = day if day and as_text(sample[day]).str.isdigit().any() else None
    in_parts = DateColumn(year=year, month=month, day=day) if year and month else None
    if in_parts and not holds_dates(in_parts.days(sample)):
        in_parts = None
    partial = [column for column in candidates(sample, "date") if column not in (year, month)]
    column = named or _best_start(sample, dated, source, findings)
    is_other = any(suits(column or "", role) for role in ("reported", "handled"))
    if in_parts and not column:
        return in_parts
    if in_parts and column and not named and is_other and day:
        own = _stamps(in_parts.days(sample), None)
        if not _same_days(dated[column], own):
            return in_parts
    column = column or next((column for column in partial if lacks_year(sample[column])), None)
    if not column:
        if partial:
            findings.notes.append(
                f"The column '{partial[0]}' does not read as dates (it starts "
                f"'{sample[partial[0]].iloc[0]}'), so the study has none. Write them like "
                "2015-03-31."
            )
        return None
    if not lacks_year(sample[column], sample.get(year)):
        return DateColumn(column)
    if not year:
        raise InputError(
            f"The dates in '{column}' of {source.label} have no year, as in "
            f"'{filled_text(sample[column]).iloc[0]}'. Add a column called Year, or write them "
            "like 2015-03-31."
        )
    return DateColumn(column, year=year)


def _best_start(
    sample: pd.DataFrame,
    dated: dict[str, Stamps | None],
    source: IncidentReading,
    findings: Findings,
) -> str | None:
    """A date of loading has few values, and a date of reporting follows that of the offence."""
    filled = {column: len(filled_text(sample[column])) for column in dated}
    days = {column: _distinct_days(sample[column], dated[column]) for column in dated}
    fullest = max((filled[column] for column in dated if not suits(column, "handled")), default=0)

    finest = max(dated, key=days.__getitem__, default="")

    def is_coarse(column: str) -> bool:
        """One night's offences have few dates too, but come first, and shortly or with times."""
        lag = _lags(dated[column], dated[finest]).median()
        may_be_offences = lag >= 0 and (lag < 7 or _has_times(dated[column]))
        return days[column] < 0.1 * days[finest] and not may_be_offences

    @cache
    def flaws(column: str) -> _Flaws:
        return _Flaws(
            is_coarse(column),
            suits(column, "handled"),
            filled[column] < 0.7 * fullest,
            suits(column, "ended"),
            suits(column, "reported"),
        )

    if not dated:
        return None
    best, *others = sorted(dated, key=flaws)
    rivals = [column for column in others if flaws(column) == flaws(best)]
    for rival in rivals:
        is_fine_enough = days[rival] > days[best] / 2  # the start of the week is earlier too
        may_win = suits(rival, "only began") or rank(best, "date") > _PLAINLY_NAMED
        if may_win and is_fine_enough and _is_before(dated[rival], dated[best]):
            best = rival
    for other in others:  # a dispatch follows the call, however plain its name
        is_sound = not any(flaws(other)._replace(is_reported=False)) and not suits(best, "began")
        if is_sound and suits(other, "reported") and _always_precedes(dated[other], dated[best]):
            best = other
    rivals = [column for column in dated if column != best and flaws(column) == flaws(best)]
    for rival in rivals:
        if _same_days(dated[best], dated[rival]):
            is_fuller = _has_times(dated[rival]) and not _has_times(dated[best])
            if is_fuller and not _first_clock(sample, times_beside(sample, best), list(dated)):
                return rival
        elif not _is_before(dated[best], dated[rival]) and days[rival] > days[best] / 2:
            if not any(suits(best, role) for role in ("date", "time", "any date")):
                raise InputError(
                    f"{source.label} has dates in {', '.join([best, *rivals])}.",
                    advice="Name the one that says when incidents happened (--date, or `date`).",
                    field="date",
                )
            if rank(rival, "date") <= rank(best, "date") + 2:
                findings.doubts.append(
                    f"Dates were taken from '{best}', and those of '{rival}' differ. If that is "
                    "when incidents began, name it (--date)."
                )
    own = [column for column in others if not flaws(column).is_named_otherwise]
    if suits(best, "handled") or suits(best, "ended"):
        findings.caution(
            Topic.DATES,
            f"Dates were taken from '{best}', which may not be when incidents began. If another "
            "column says that, name it (--date).",
        )
    elif suits(best, "reported") and own:
        findings.doubts.append(
            f"Dates were taken from '{best}', since '{own[0]}' is often blank or seldom changes. "
            "To use that instead, name it (--date)."
        )
    return best


def _with_time(
    sample: pd.DataFrame, start: DateColumn, named: str | None, findings: Findings
) -> DateColumn:
    time = named
    if not time:
        kinds = ("reported", "ended", "handled")
        like_it = [kind for kind in kinds if suits(start.date_label, kind)]
        fitting = [
            column
            for column in titles(sample)
            if [kind for kind in kinds if suits(column, kind)] in ([], like_it)
        ]
        likely = [*times_beside(sample, start.date_label), *candidates(sample, "time")]
        if "ended" in like_it:
            likely = [*_suiting(sample, "time", "began"), *likely]
        time = _first_clock(sample, likely, start.names)
        if not time and not _has_times(_stamps(start.days(sample), "day-first")):
            written = [column for column in titles(sample) if _is_written_as_times(sample[column])]
            own = [column for column in written if column in fitting and not _is_duration(column)]
            time = _first_clock(sample, own[:1] if len(own) == 1 else [], start.names)
            unused = [*written, *likely, *candidates(sample, "any time")]
            unused = [
                column for column in unused if column != start.date and sample[column].nunique() > 1
            ]
            if not time and unused:
                findings.notes.append(
                    f"No time of day was read. If '{unused[0]}' says when incidents began, name "
                    "it (--time). Times are written like 21:05."
                )
    minute = recognise(sample, "minute", None, "")
    is_hour = time and as_text(sample[time]).str.fullmatch(r"\d{0,2}").all()
    return replace(start, time=time, minute=minute if is_hour else None)


def _first_clock(sample: pd.DataFrame, columns: list[str], taken: list[str]) -> str | None:
    """The first that holds times of day. One whose times vary comes before a filler."""
    usable = [column for column in columns if column not in taken and holds_clocks(sample[column])]
    varied = (column for column in usable if varies(read_clocks(as_text(sample[column])).seconds))
    return next(varied, next(iter(usable), None))


def _is_written_as_times(column: pd.Series) -> bool:
    return bool(filled_text(column).head(50).str.fullmatch(_LIKE_A_TIME).mean() > 0.8)


def _is_duration(column: str) -> bool:
    return bool(re.search(r"(?i)respon|durat|elapsed|travel|wait|total", column))


def _suiting(sample: pd.DataFrame, role: str, also: str) -> list[str]:
    return [column for column in candidates(sample, role) if suits(column, also)]


def _best(columns: list[str], role: str) -> str | None:
    suited = [column for column in columns if suits(column, role)]
    return min(suited, key=lambda column: rank(column, role), default=None)


def _distinct_days(column: pd.Series, stamps: Stamps | None) -> int:
    return int(column.nunique()) if stamps is None else len(np.unique(stamps.day))


def _has_times(stamps: Stamps | None) -> bool:
    return stamps is not None and len(np.unique(stamps.seconds[stamps.seconds >= 0])) > 2


def _lags(first: Stamps | None, second: Stamps | None) -> pd.Series:
    """Days from the first to the second, in the rows that have both."""
    if first is None or second is None:
        return pd.Series(dtype=float)
    return pd.Series((second.day - first.day) / np.timedelta64(1, "D")).dropna()


def _same_days(first: Stamps | None, second: Stamps | None) -> bool:
    """Up to a day apart may be one moment in two zones."""
    lags = _lags(first, second)
    return bool((lags.abs() <= 1).mean() > 0.99 and (lags == 0).mean() > 0.6)


def _is_before(first: Stamps | None, second: Stamps | None) -> bool:
    """Tell whether the second follows the first as a report follows an offence."""
    lags = _lags(first, second)
    if lags.empty or _same_days(first, second):
        return False
    return bool((lags > 0).sum() > 9 * (lags < 0).sum() and lags.median() < 90)


def _always_precedes(first: Stamps | None, second: Stamps | None) -> bool:
    if not (first and second and _has_times(first) and _has_times(second)):
        return False
    minutes = pd.Series((second.time - first.time) / np.timedelta64(1, "m")).dropna()
    is_other_zone = (minutes % 60 == 0).mean() > 0.9
    return bool((minutes >= 0).mean() > 0.98 and (minutes > 0).mean() > 0.2 and not is_other_zone)


def _may_follow(later: Stamps | None, start: Stamps | None) -> bool:
    lags = _lags(start, later)
    if lags.empty or later is None or start is None:
        return True
    is_one_load = len(np.unique(later.day)) < 0.1 * len(np.unique(start.day)) and lags.median() > 7
    return bool((lags >= -1).mean() > 0.8) and not is_one_load
