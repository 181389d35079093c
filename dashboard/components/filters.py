"""The controls that choose incidents. They offer only what the study's data can answer."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import panel as pn
import param
from panel.custom import JSComponent

from crimescape.data import Period, Selection, Study
from crimescape.data.basics.arrays import shared_cache
from crimescape.data.basics.period import month_number
from crimescape.data.filters import WEEKDAYS, cyclic_runs
from crimescape.data.where import conditions_in_words, read_condition, read_conditions
from crimescape.data.within import read_shape

from ..render.assets import module
from .dates import period_controls
from .form import Control, Form
from .settings import Settings

NO_FILTERS = {
    "offence": (),
    "period": None,
    "hours": None,
    "weekdays": (),
    "district": (),
    "within": (),
    "where": (),
}


class Timeline(JSComponent):  # type: ignore[misc]
    """Incidents by month. Dragging across it, or the arrow keys, choose months."""

    counts = param.List(item_type=int)
    first = param.Integer(doc="The first bar's month, counted from year 0.")
    value = param.List(item_type=int, doc="The first and the last chosen bar.")

    _esm = module("timeline")


def filter_controls(form: Form, title: str) -> list[Control]:
    settings, controls = form.settings, []
    study = settings.study
    if study.offences:
        controls.append(form.setting("offence", "all"))
    if study.span:
        controls += period_controls(form, "period", "All dates")
        controls.append(_timeline(form, study.span))
    if study.resolution == "time":
        controls.append(_hours(form))
    if study.resolution in ("day", "time"):
        weekdays = form.widget(
            "weekdays",
            pn.widgets.CheckButtonGroup,
            lambda days: settings.change(weekdays=tuple(d for d in WEEKDAYS if d in days)),
            options=list(WEEKDAYS),
            value=list(settings.weekdays),
        )
        controls.append(weekdays)
    if study.districts:
        controls.append(form.setting("district", "all"))
    return [form.heading(title), *controls] if controls else []


def chips(form: Form, names: Collection[str] = tuple(NO_FILTERS)) -> list[Control]:
    """The selection as buttons, each of which removes its filter."""
    settings, removals = form.settings, dict[str, tuple[str, dict[str, object]]]()
    for name in ("offence", "weekdays", "district", "within", "where"):
        values = getattr(settings, name) if name in names else ()
        for number, value in enumerate(values):
            key = f"{name}:{number if name in ('within', 'where') else value}"
            without: dict[str, object] = {name: tuple(v for v in values if v != value)}
            removals[key] = _chip_label(settings.study, name, value, values[:number]), without
    if settings.period and "period" in names:
        removals["period"] = settings.period.label, {"period": None}
    if settings.hours and "hours" in names:
        runs = (f"{a:02}:00–{b:02}:59" for a, b in cyclic_runs(settings.hours, 24))
        removals["hours"] = ", ".join(runs), {"hours": None}
    buttons = [
        form.button(f"{label} ×", partial(settings.change, **without), f"chip:{key}")
        for key, (label, without) in removals.items()
    ]
    if not buttons:
        return []
    nothing = {name: NO_FILTERS[name] for name in names}
    reset = form.button("Reset", partial(settings.change, **nothing), css_classes=["reset"])
    return [form.row("chips", *buttons, reset, kind="chips")]


def _chip_label(study: Study, name: str, value: str, earlier: tuple[str, ...]) -> str:
    if name == "within":
        return read_shape(study, value).label
    if name == "where":
        own, before = read_condition(study, value), read_conditions(study, earlier)
        widens = any(each.column == own.column and not each.excludes for each in before)
        return ("or " if widens and not own.excludes else "") + conditions_in_words([own])
    return value


def has_filters(settings: Settings) -> bool:
    return any(getattr(settings, name) for name in NO_FILTERS)


def _hours(form: Form) -> Control:
    """The first and the last hour, which may wrap past midnight. A link may hold several runs."""
    runs = cyclic_runs(form.settings.hours or (), 24) or [(0, 23)]
    first, last = runs[0]

    def picker(key: str, label: str, minutes: str, hour: int, span: str) -> Control:
        options = {str(n): f"{n:02}:{minutes}" for n in range(24)}
        if len(runs) > 1:
            options = {"": "Several", **options}

        def choose(text: str) -> None:
            form.settings.enter({"hours": span.format(text) if text else ""})

        return form.select(key, label, options, "" if len(runs) > 1 else str(hour), choose)

    return form.row(
        "hours",
        picker("hours:from", "Hours from", "00", first, f"{{}}-{last}"),
        picker("hours:to", "Hours to", "59", last, f"{first}-{{}}"),
    )


def _timeline(form: Form, span: Period) -> Control:
    first, last = month_number(span.start), month_number(span.end)
    selection = form.settings.selection
    period = selection.period or span

    def choose(ends: list[int]) -> None:
        form.settings.change(period=Period.of_months(first + min(ends), first + max(ends)))

    return form.widget(
        "timeline",
        Timeline,
        choose,
        counts=list(_monthly(replace(selection, period=None), first, last)),
        first=first,
        value=[month_number(period.start) - first, month_number(period.end) - first],
    )


@shared_cache(8)
def _monthly(selection: Selection, first: int, last: int) -> tuple[int, ...]:
    counted = selection.in_span.counted
    return tuple(counted.tally(counted.incidents.month, last - first + 1, first).tolist())
