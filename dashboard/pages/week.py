"""What is new, where to patrol, and whether it worked."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

from crimescape.data import EmptySelectionError, InputError, Period, Selection
from crimescape.data.basics.cautions import Hint, Topic
from crimescape.models import (
    Alerts,
    Impact,
    Patrol,
    Repeats,
    alert_record,
    alerts,
    forecast,
    impact,
    patrol,
    patrol_record,
    repeats,
)
from crimescape.models.emerging import (
    ALERT_RECORD_PARAMETERS,
    ALERTS_PARAMETERS,
    REPEATS_PARAMETERS,
)
from crimescape.models.known import known_on
from crimescape.models.parameters import Parameter
from crimescape.models.planning import DAYS, PATROL_PARAMETERS

from ..briefing.operations import following
from ..components.builder import Builder, Status
from ..components.dates import day_picker
from ..components.form import Control, Form, guarded
from ..components.map_view import in_degrees
from ..components.page import Page, View
from ..components.place import Opened
from ..components.views import TableView
from ..figures.alerts import alert_record_figure, alerts_map, alerts_table
from ..figures.forecast import forecast_map
from ..figures.impact import impact_chart, impact_map, impact_table
from ..figures.kinds import Figure, Outline, Table
from ..figures.patrol import patrol_map, patrol_record_chart, patrol_table
from ..figures.repeats import repeats_table, zones_map
from ..figures.week import week_headline
from . import hotspots
from .briefing_editing import add_entry
from .week_operation import (
    OWN_PARAMETERS,
    OperationSettings,
    add_drawn,
    ground_of,
    operation_controls,
)


def _own(parameters: tuple[Parameter, ...]) -> tuple[Parameter, ...]:
    return tuple(each for each in parameters if each.name not in ("as_of", "seed"))


_ALERTS, _REPEATS = _own(ALERTS_PARAMETERS), _own(REPEATS_PARAMETERS)
_PATROL = _own(PATROL_PARAMETERS)
_REPLAYED = tuple(each for each in _ALERTS if each in ALERT_RECORD_PARAMETERS)


class WeekSettings(OperationSettings, hotspots.HotspotSettings):
    """The selection's last day is the as-of date."""


WeekSettings.declare("alerts", _ALERTS)
WeekSettings.declare("repeats", _REPEATS)
WeekSettings.declare("patrol", _PATROL)


def _history(settings: WeekSettings) -> Selection:
    """The selection from the start of the data, since every card needs its history."""
    selection, span = settings.selection, settings.study.span
    if not (span and settings.period):
        return selection
    if not selection.covered or settings.period.end < span.start:
        raise EmptySelectionError(f"The data cover {span.label}. Choose dates within them.")
    return selection.during(Period(span.start, min(settings.period.end, span.end)))


def _options(settings: WeekSettings, prefix: str, own: tuple[Parameter, ...]) -> dict[str, Any]:
    return {"seed": settings.seed, **settings.values_of(prefix, own)}


def _replaying(settings: WeekSettings, prefix: str, own: tuple[Parameter, ...]) -> dict[str, Any]:
    return {"scheduler": settings.host.scheduler, **_options(settings, prefix, own)}


def _alerts(settings: WeekSettings) -> Alerts:
    return alerts(_history(settings), **_options(settings, "alerts", _ALERTS))


def _patrol(settings: WeekSettings) -> Patrol:
    return patrol(_history(settings), **_replaying(settings, "patrol", _PATROL))


def _headline(settings: WeekSettings) -> Figure:
    known, found, plan = known_on(_history(settings)), None, None
    known.selection.require_incidents()
    with suppress(InputError):  # its own card explains
        found = _alerts(settings)
    with suppress(InputError):
        plan = _patrol(settings)
    return week_headline(known, found, plan, settings.period)


def _alert_map(settings: WeekSettings) -> Figure | None:
    found = _alerts(settings)
    return alerts_map(found, settings.study) if found.alerts else None


def _alert_record(settings: WeekSettings) -> Figure:
    options = _replaying(settings, "alerts", _REPLAYED)
    return alert_record_figure(alert_record(_history(settings), **options))


def _repeats(settings: WeekSettings) -> Repeats:
    return repeats(_history(settings), **_options(settings, "repeats", _REPEATS))


def _zones(settings: WeekSettings) -> Figure | None:
    return zones_map(_repeats(settings), settings.study)


def _patrol_map(settings: WeekSettings) -> Figure:
    return patrol_map(_patrol(settings), settings.study)


def _patrol_record(settings: WeekSettings) -> Figure:
    options = _replaying(settings, "patrol", _PATROL)
    return patrol_record_chart(patrol_record(_history(settings), **options))


def _forecast(settings: WeekSettings) -> Figure:
    result = forecast(_history(settings), **_options(settings, "patrol", (DAYS,)))
    return forecast_map(result, settings.study)


def _operation_steps(settings: WeekSettings) -> Figure | None:
    steps = []
    if not settings.treated:
        steps.append("draw its area on the map, or upload it")
    if not settings.impact_start:
        steps.append("give the day that it began")
    if not steps:
        return None
    return Figure(
        title=f"To judge an operation, {', and '.join(steps)}.",
        notes=(Hint("Its settings are under “Whether it worked” on the left."),),
    )


def _impact(settings: WeekSettings) -> Impact | None:
    """None until the operation has an area and a first day."""
    if not (settings.treated and settings.impact_start):
        return None
    return impact(
        _history(settings),
        settings.treated,
        settings.impact_start,
        end=settings.impact_end,
        control=settings.control or None,
        **_options(settings, "impact", OWN_PARAMETERS),
    )


def _impact_table(settings: WeekSettings) -> Figure | None:
    result = _impact(settings)
    return impact_table(result) if result else None


def _impact_chart(settings: WeekSettings) -> Figure | None:
    result = _impact(settings)
    return impact_chart(result) if result else None


def _follow(settings: Any) -> None:
    """A tab's settings are every page's, and so the briefing's too."""
    own = settings.values_of("impact", OWN_PARAMETERS)
    entry = following(
        settings.selection,
        settings.operation_name,
        treated=settings.treated,
        control=settings.control,
        start=str(settings.impact_start),
        end=str(settings.impact_end or ""),
        **own,
    )
    add_entry(settings, entry, "The Briefing page now follows this operation. Save it there.")


def _following_controls(form: Form, settings: WeekSettings) -> list[Control]:
    if not (settings.treated and settings.impact_start):
        return []
    name = form.text(
        "operation_name",
        "The operation's name",
        settings.operation_name,
        lambda text: settings.change(operation_name=text),
    )
    return [name, form.button("Follow it in the briefing", partial(_follow, settings))]


def _operation_map(settings: WeekSettings) -> Figure:
    """Until there is a result, the incidents stand behind the areas, to draw by."""
    with suppress(InputError):  # the table explains
        if result := _impact(settings):
            return impact_map(result, settings.study)
    areas = {"treated area": (settings.treated, 1), "control area": (settings.control, 0)}
    outlines = tuple(
        Outline(name, ground_of(settings.study, shapes), colour)
        for name, (shapes, colour) in areas.items()
        if shapes
    )
    title = f"Draw the operation's {settings.edited_area} area here"
    return replace(hotspots.incidents(settings), title=title, outlines=outlines)


def open_alert(settings: WeekSettings, builder: Builder, row: int) -> None:
    """The maps go to it, and the place's card lists its incidents."""
    table = builder.figure
    if builder.status != Status.READY or not isinstance(table, Table) or table.extents is None:
        return  # the list is changing
    alert = _alerts(settings).alerts[row]
    extent, place = in_degrees(table.extents[row], settings.study.crs)
    title = f"Alert {row + 1}: {alert.name}, {alert.period.label}"
    opened = Opened(title, alert.rows, settings.selection, place)
    settings.change(map_extent=extent, marked_place=place, opened=opened)


def _alerts_body(settings: WeekSettings, builder: Builder) -> TableView:
    return TableView(partial(guarded, settings, open_alert, settings, builder))


def _controls(form: Form, settings: WeekSettings) -> list[Control]:
    if not (span := settings.study.span):
        return []

    def choose_as_of(day: date | None) -> None:
        if day and not span.start <= day <= span.end:
            raise InputError(f"The data cover {span.label}.")
        settings.change(period=Period(span.start, day) if day else None)

    def of(prefix: str, parameters: tuple[Parameter, ...]) -> list[Control]:
        return [form.setting(f"{prefix}_{each.name}") for each in parameters]

    def advanced() -> list[Control]:
        return [
            form.heading("Alerts"),
            *of("alerts", _ALERTS),
            form.heading("Near repeats"),
            *of("repeats", _REPEATS),
            form.heading("Operation"),
            *of("impact", OWN_PARAMETERS),
            form.setting("seed"),
        ]

    as_of = settings.period.end if settings.period else None
    is_per_district = settings.values_of("patrol", _PATROL)["per_district"]
    has_districts = settings.study.districts or is_per_district
    return [
        day_picker(form, "as_of", "As of, if not the latest", as_of, choose_as_of, is_end=True),
        form.heading("Where to patrol"),
        form.setting("patrol_days", label="Plan for the next"),
        form.row("boxes", form.setting("patrol_boxes"), form.setting("patrol_size")),
        *([form.setting("patrol_per_district")] if has_districts else []),
        form.setting("patrol_skip_stacks"),
        form.heading("Whether it worked"),
        *operation_controls(form, settings),
        *_following_controls(form, settings),
        form.fold("Advanced", advanced),
    ]


_WHAT_IS_NEW = (
    View("alert-map", "Alerts", "map", _alert_map, 5, heading="What is new"),
    View("alerts", "Alerts", "table", lambda s: alerts_table(_alerts(s)), 7, body=_alerts_body),
    View("alert-record", "How alerts have done", "text", _alert_record, 12),
    View("zones", "Zones around recent incidents", "map", _zones, 5, optional=True),
    View("repeats", "Near repeats", "table", lambda s: repeats_table(_repeats(s)), 7),
)
_WHERE_TO_PATROL = (
    View("patrol-map", "Patrol boxes", "map", _patrol_map, 5, heading="Where to patrol"),
    View("patrol", "Patrol boxes", "table", lambda s: patrol_table(_patrol(s)), 7),
    View("forecast", "Incidents expected", "map", _forecast, 5),
    View("patrol-record", "How such plans have done", "chart", _patrol_record, 7),
)
_WHETHER_IT_WORKED = (
    View(
        "operation",
        "The operation's area",
        "map",
        _operation_map,
        5,
        heading="Whether it worked",
        on_draw=add_drawn,
    ),
    View("operation-steps", "", "text", _operation_steps, 7, optional=True, can_pin=False),
    View("impact", "An operation", "table", _impact_table, 7),
    View("course", "Its course", "chart", _impact_chart, 12, optional=True),
)
PAGE = Page(
    "week",
    "This week",
    WeekSettings,
    (
        View("headline", "", "headline", _headline, 12, can_pin=False),
        *_WHAT_IS_NEW,
        *_WHERE_TO_PATROL,
        *_WHETHER_IT_WORKED,
    ),
    _controls,
    said_once=(Topic.UNPLACED, Topic.OUTLINE),
)
