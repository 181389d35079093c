"""Pickers for days and periods. A study with months only gets lists of months."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta

import panel as pn
import param

from crimescape.data import Period, Study
from crimescape.data.basics.period import month_number

from .form import Control, Form


class DayPicker(pn.widgets.DatetimePicker):  # type: ignore[misc]
    """Panel's DatePicker cannot be typed into. This one can, and is made to leave out the time."""

    date_format = param.String("Y-m-d")

    def _serialize_value(self, text: str | None) -> datetime | None:
        return datetime.fromisoformat(text) if text else None

    def _deserialize_value(self, moment: datetime | None) -> str | None:
        return moment.date().isoformat() if moment else None


def presets(study: Study) -> list[tuple[Period, str]]:
    """Usual periods. They end with the data, and not today, so that no missing day looks quiet."""
    assert study.span
    span, last = study.span, month_number(study.span.end)
    if study.resolution == "month":
        recent = {f"{n} months": Period.of_months(last - n + 1, last) for n in (3, 12)}
        recent = {"month": Period.of_months(last, last), **recent}
    else:
        days = (7, 28, 365)
        recent = {f"{n} days": Period(span.end - timedelta(n - 1), span.end) for n in days}
    named = [(period, f"Last {name} of the data") for name, period in recent.items()]
    named.append((Period(date(span.end.year, 1, 1), span.end), f"Year to date ({span.end.year})"))
    years = range(span.end.year, span.start.year - 1, -1)
    return named + [(Period.parse(year), str(year)) for year in years]


def period_controls(form: Form, name: str, blank: str) -> list[Control]:
    """Presets over two pickers, for a setting that holds a period. `blank` says what None means."""
    settings, link = form.settings, form.settings.links()[name]
    chosen: Period | None = getattr(settings, name)
    span = settings.study.span
    assert span
    offered = {label: period for period, label in presets(settings.study)}
    matching = [label for label, period in offered.items() if period == chosen]
    if chosen and not matching:
        matching, offered[chosen.label] = [chosen.label], chosen
    # Two presets can be the same days, and the list then stays on the one that was chosen.
    value = form.last_value(link.key) if form.last_value(link.key) in matching else None

    def choose(period: Period | None) -> None:
        settings.change(**{name: period})

    def choose_start(day: date | None) -> None:
        start = day or span.start
        choose(Period(start, max(ends.end, _last_of(settings.study, start))))

    def choose_end(day: date | None) -> None:
        end = day or span.end
        first = end.replace(day=1) if settings.study.resolution == "month" else end
        choose(Period(min(ends.start, first), end))

    ends = chosen or span
    shown = (ends.start, ends.end) if chosen or name == "period" else (None, None)
    return [
        form.select(
            link.key,
            link.declared.label,
            {"": blank} | {label: label for label in offered},
            value or next(iter(matching), ""),
            lambda label: choose(offered.get(label)),
        ),
        form.row(
            link.key,
            day_picker(form, f"{link.key}:from", "From", shown[0], choose_start),
            day_picker(form, f"{link.key}:to", "To", shown[1], choose_end, is_end=True),
        ),
    ]


def calendar(
    form: Form, key: str, label: str, day: date | None, action: Callable[[date | None], object]
) -> Control:
    def choose(moment: datetime | None) -> None:
        action(moment.date() if moment else None)

    value = datetime.combine(day, time()) if day else None
    params = {"label": label, "value": value, "allow_input": True, "enable_time": False}
    return form.widget(key, DayPicker, choose, **params)


def day_picker(
    form: Form,
    key: str,
    label: str,
    day: date | None,
    action: Callable[[date | None], object],
    *,
    is_end: bool = False,
) -> Control:
    """A calendar or, for monthly data, a list that gives a month's first or last day."""
    study = form.settings.study
    if study.resolution != "month" or not study.span:
        return calendar(form, key, label, day, action)
    numbers = {*range(month_number(study.span.start), month_number(study.span.end) + 1)}
    if day:
        numbers.add(month_number(day))
    months = {f"{n // 12}-{n % 12 + 1:02}": Period.of_months(n, n) for n in sorted(numbers)}

    def choose(text: str) -> None:
        if month := months.get(text):
            action(month.end if is_end else month.start)
        else:
            action(None)

    options = {"": "", **{text: month.label for text, month in months.items()}}
    return form.select(key, label, options, f"{day:%Y-%m}" if day else "", choose)


def _last_of(study: Study, day: date) -> date:
    """The end of the shortest period that can start on this day."""
    number = month_number(day)
    return Period.of_months(number, number).end if study.resolution == "month" else day
