"""The operation's dates, and the period before it, as far as the data cover them."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from crimescape.data import InputError, Period, Study
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.period import DAY, month_number

from ..change import calendar
from ..change.calendar import When
from ..known import Known

_BY_CHANCE = 6.0  # incidents; days at an end of the data that would hold fewer may just be quiet
_NEARLY = 0.05  # of a period's length
_SAME = 0.02


@dataclass(frozen=True)
class Operation:
    period: Period  # the part that is counted
    history: Period  # all the data from before it began
    is_running: bool  # it was given an end, and the data stop short of that
    warnings: Cautions


def as_text(when: When | int | Period) -> str:
    return str(when.date() if isinstance(when, datetime) else when or "").strip()


def operation_of(known: Known, start: str, end: str) -> Operation:
    study = known.selection.study
    assert study.span
    if not start:
        raise InputError("Give the date on which the operation started.")
    first, last = _period(start, "start").start, _period(end, "end").end if end else None
    if last and last < first:
        raise InputError(f"The operation ends ({last}) before it starts ({first}).")
    if first > known.day:
        raise InputError(
            f"The operation starts on {first}, but the data are counted only up to {known.label}."
        )
    history_end = first.replace(day=1) - DAY if study.resolution == "month" else first - DAY
    if history_end < study.span.start:
        raise InputError(
            f"The data begin on {study.span.start}, so they hold no history from before the "
            f"operation's start ({first}) to compare it with."
        )
    is_running = bool(last and last > known.day)
    period, texts = Period(first, min(last or known.day, known.day)), []
    if is_running and last and not _may_be_quiet(study, (last - known.day).days):
        texts.append(
            f"The operation runs to {Period(last, last).label}, but the data are counted only up "
            f"to {known.label}. This is the result so far. Looking again and again until it is "
            "clear makes a false finding more likely."
        )
    else:
        is_running = False
    if study.resolution == "month" and not period.is_whole_months:
        period = _whole_months(period)
        texts.append(f"The data have months only, so the operation counts as {period.label}.")
    cautions = tuple(Caution(Topic.COVERAGE, text) for text in texts)
    return Operation(period, Period(study.span.start, history_end), is_running, cautions)


def before_of(study: Study, operation: Operation, given: str) -> Period:
    """The period that was given, or else one as long as the operation that ends as it starts."""
    history, period = operation.history, operation.period
    if given:
        wanted = _period(given, "period before")
        if wanted.end >= period.start:
            raise InputError(
                f"The period before ({wanted.label}) must end before the operation starts "
                f"({period.start})."
            )
        if not (before := history.overlap(wanted)):
            raise InputError(
                f"The data begin on {history.start}, so they hold none of the period before "
                f"({wanted.label})."
            )
        return _whole_months(before) if study.resolution == "month" else before
    if history.days <= (1 + _NEARLY) * period.days:
        return history
    if period.is_whole_months:
        last = month_number(history.end)
        months = month_number(period.end) - month_number(period.start) + 1
        wanted = Period.of_months(last - months + 1, last)
        if study.resolution == "month" or abs(wanted.days / period.days - 1) <= _SAME:
            return history.overlap(wanted) or history
    return Period(period.start - timedelta(period.days), history.end)


def length_ratio(known: Known, period: Period, before: Period) -> float:
    """The operation's length over the period before's, in days or months that have records.

    Two that differ by a leap day, or by a quiet day at an end of the data, are the same length.
    """
    study = known.selection.study
    days = [calendar.has_records(known.selection, each) for each in (period, before)]
    for each, is_recorded in zip((period, before), days, strict=True):
        if not is_recorded.any():
            raise InputError(
                f"The data have no incidents at all in {each.label}, so it cannot be compared."
            )
    ratio = float(days[0].sum() / days[1].sum())
    if study.resolution == "month":
        months = (len(calendar.step_range(study, each)) for each in (period, before))
        now, then = (round(count * day.mean()) for count, day in zip(months, days, strict=True))
        return float(now / max(then, 1))
    simplest = round(ratio) if ratio >= 1 else 1 / round(1 / ratio)
    return float(simplest) if abs(ratio / simplest - 1) <= _SAME else ratio


def _period(text: str, what: str) -> Period:
    try:
        return Period.parse(text)
    except InputError as error:
        raise error.prefixed(f"The operation's {what} cannot be read.") from None


def _may_be_quiet(study: Study, days: int) -> bool:
    assert study.incidents
    assert study.span
    return days <= 7 and days * len(study.incidents) / study.span.days < _BY_CHANCE


def _whole_months(period: Period) -> Period:
    first = month_number(period.start) + (period.start.day > 1)
    last = month_number(period.end) - ((period.end + DAY).day > 1)
    if last < first:
        raise InputError(
            f"The data have months only, and {period.label} holds no whole month to count."
        )
    return Period.of_months(first, last)


def first_day(study: Study, step: int) -> date:
    """Of a day or month, counted from the data's first."""
    assert study.span
    if study.resolution == "month":
        month = month_number(study.span.start) + step
        return Period.of_months(month, month).start
    return study.span.start + timedelta(step)
