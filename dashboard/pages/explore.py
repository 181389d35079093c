"""What happened here, when, and at which addresses."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import InputError, Period
from crimescape.data.basics.arrays import Ints
from crimescape.data.mercator import home_extent
from crimescape.data.records.series import Place, in_crs
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.data.where import exactly, read_condition
from crimescape.data.within import circle, read_shape
from crimescape.models.names.shapes import named_by_place
from crimescape.models.patterns import place_members

from ..components.bars_view import BarsView
from ..components.builder import Builder, Status
from ..components.explore_view import ExploreView
from ..components.form import guarded
from ..components.incident_list import IncidentListView
from ..components.map_view import in_degrees
from ..components.page import Page, View
from ..components.place import (
    Opened,
    incidents_card,
    leads_into,
    opened_card,
    where_it_is,
)
from ..components.views import TableView
from ..figures import bars
from ..figures.explore import count_headline, explore_map, stack_near
from ..figures.kinds import Figure, Part, Table
from ..figures.parts import area_at
from ..figures.places import places_table
from ..figures.records import Listing, incident_page, latest_first
from ..figures.when import when_chart
from .explore_controls import ExploreSettings, charted_column, explore_controls, near_marked
from .series_editing import start_series

_SAME_PLACE = 0.7  # metres; a link rounds the marked place
_CLOSE = 300.0  # metres around an incident, when the map goes to it
Keys = tuple[str, ...]


def _map(settings: ExploreSettings) -> Figure:
    _ = settings.theme, settings.tiles  # the server draws this map, so it must follow these
    canvas = settings.canvas or (home_extent(settings.study), 800, 520)
    return explore_map(settings.selection, *canvas, settings.ticked)


def _list(settings: ExploreSettings) -> Figure:
    listing = Listing(settings.selection, *(settings.list_order or ()))
    if settings.list_follows_map and settings.canvas:
        listing = replace(listing, extent=settings.canvas[0])
    turned = settings.list_page
    page = turned[1] if turned and turned[0] == listing else 0
    return incident_page(listing, page, filter(None, [settings.column]))


def _column(settings: ExploreSettings) -> Figure | None:
    title = charted_column(settings)
    return bars.column_bars(settings.selection, title) if title else None


def _when(settings: ExploreSettings) -> Figure | None:
    return when_chart(settings.selection) if settings.study.resolution == "time" else None


def _places(settings: ExploreSettings) -> Figure:
    return places_table(settings.selection, settings.places_by)


def _place(settings: ExploreSettings) -> Figure | None:
    if (card := opened_card(settings)) or not settings.marked_place:
        return card
    selection, study = settings.selection, settings.study
    x, y = in_crs(np.array(settings.marked_place), study.crs)
    title, notes = where_it_is(settings, x, y)
    rows = stack_near(selection, x, y, _SAME_PLACE)
    card = incidents_card(selection, rows, title)
    parts = [near_marked(settings), *area_at(study, x, y)]
    if len(rows) > 1:
        at = circle(*settings.marked_place, _SAME_PLACE)
        parts.insert(0, Part("Just here", at, f"at one spot ({title})"))
    notes += card.notes if len(rows) else ["No selected incident is at this very spot."]
    return replace(card, notes=tuple(notes), leads=leads_into(selection, parts))


def _degrees(settings: ExploreSettings, rows: Ints) -> list[Place]:
    incidents = settings.selection.incidents
    places = project(incidents.x[rows], incidents.y[rows], settings.study.crs, DEGREES)
    return [(x, y) for x, y in np.column_stack(places).round(6).tolist()]


def _tapped(settings: ExploreSettings, longitude: float, latitude: float, reach: float) -> None:
    """The mark goes to the nearest incident, if one is in reach."""
    place = round(longitude, 6), round(latitude, 6)
    x, y = in_crs(np.array(place), settings.study.crs)
    if len(rows := stack_near(settings.selection, x, y, 1.3 * reach)):
        (place,) = _degrees(settings, rows[:1])
    settings.change(marked_place=place, opened=None)


def _drawn(settings: ExploreSettings, shape: str) -> None:
    try:
        drawn = read_shape(settings.study, shape)
    except InputError as error:
        raise error.prefixed("That shape was not used.") from None
    settings.change(
        within=(str(named_by_place(settings.study, drawn)),), message="", marked_place=None
    )


def _show_incident(settings: ExploreSettings, row: int) -> None:
    """The map stays as it is if it shows single incidents, and this one among them."""
    incidents, rows = settings.selection.incidents, np.array([row])
    place, extent = None, settings.map_extent
    if row < len(incidents):
        (place,) = _degrees(settings, rows)
        is_in_view = (
            extent and extent[0] < place[0] < extent[2] and extent[1] < place[1] < extent[3]
        )
        if not is_in_view and not settings.list_follows_map and not settings.within:
            x, y = incidents.x[row], incidents.y[row]
            around = x - _CLOSE, y - _CLOSE, x + _CLOSE, y + _CLOSE
            extent, _ = in_degrees(around, settings.study.crs)
    opened = Opened("Incident", rows, settings.selection, place)
    settings.change(marked_place=place, map_extent=extent, opened=opened)


def _show_place(settings: ExploreSettings, builder: Builder, row: int) -> None:
    table, selection = builder.figure, settings.selection
    if builder.status != Status.READY or not isinstance(table, Table) or table.extents is None:
        return  # the list is changing, so its ranks are not the selection's
    rows = place_members(selection, settings.places_by, row + 1)
    extent, middle = in_degrees(table.extents[row], settings.study.crs)
    place = middle if rows[0] < len(selection.incidents) else None
    opened = Opened(table.columns[0].words()[row], rows, selection, place)
    settings.change(map_extent=extent, marked_place=place, opened=opened)


def _profile(settings: ExploreSettings) -> None:
    rows = latest_first(settings.study, np.array(settings.ticked))[::-1]
    if lacking := int((rows >= len(settings.selection.incidents)).sum()):
        raise InputError(
            f"A profile needs places, and {lacking:,} of these have none. Untick those."
        )
    incidents = settings.selection.incidents
    if incidents.number is not None:  # the rows of one incident are one crime
        keys = pd.DataFrame({name: getattr(incidents, name)[rows] for name in ("number", "x", "y")})
        rows = rows[~keys.duplicated() | (keys.number == 0)]
    start_series(settings, tuple(_degrees(settings, rows)), "Ticked incidents")


def _toggled(chosen: Keys, keys: Keys) -> Keys:
    """With these added or, if all are there already, taken away."""
    if set(keys) <= set(chosen):
        return tuple(key for key in chosen if key not in keys)
    return tuple(dict.fromkeys([*chosen, *keys]))


def _choose_offences(settings: ExploreSettings, keys: Keys) -> None:
    settings.enter({"offence": _toggled(settings.offence, keys)})


def _choose_values(settings: ExploreSettings, keys: Keys) -> None:
    """A bar replaces any pattern on its column, which it would otherwise only widen."""
    study, title = settings.study, charted_column(settings)
    conditions = [read_condition(study, text) for text in settings.where]
    kept = tuple(str(each) for each in conditions if each.column != title or each.is_one_value)
    settings.enter({"where": _toggled(kept, tuple(exactly(title, key) for key in keys))})


def _choose_dates(settings: ExploreSettings, keys: Keys) -> None:
    period = Period(Period.parse(keys[0]).start, Period.parse(keys[-1]).end)
    settings.change(period=None if period == settings.period else period)


def _choose_hours(settings: ExploreSettings, keys: Keys) -> None:
    hours = tuple(map(int, keys))
    settings.enter({"hours": "" if hours == settings.hours else f"{hours[0]}-{hours[-1]}"})


def _map_body(settings: ExploreSettings, builder: Builder) -> ExploreView:
    return ExploreView(settings, partial(_tapped, settings), partial(_drawn, settings))


def _list_body(settings: ExploreSettings, builder: Builder) -> IncidentListView:
    actions = partial(_show_incident, settings), partial(_profile, settings)
    return IncidentListView(settings, builder.later, *actions)


def _places_body(settings: ExploreSettings, builder: Builder) -> TableView:
    return TableView(partial(guarded, settings, _show_place, settings, builder))


def _bars(name: str, title: str, build: Any, choose: Any) -> View:
    def body(settings: ExploreSettings, builder: Builder) -> BarsView:
        return BarsView(settings, partial(choose, settings))

    return View(name, title, "chart", build, 4, body=body)


PAGE = Page(
    "explore",
    "Explore",
    ExploreSettings,
    (
        View("headline", "", "headline", lambda settings: count_headline(settings.selection), 12),
        View("map", "Incidents", "map", _map, 8, is_tall=True, body=_map_body),
        _bars("offences", "By offence", lambda s: bars.offence_bars(s.selection), _choose_offences),
        _bars("values", "By a column", _column, _choose_values),
        View(
            "list", "The incidents", "table", _list, 8, is_tall=True, body=_list_body, can_pin=False
        ),
        _bars("dates", "By month", lambda s: bars.date_bars(s.selection), _choose_dates),
        _bars("hours", "By hour", lambda s: bars.hour_bars(s.selection), _choose_hours),
        View("when", "Hours and weekdays", "chart", _when),
        View("places", "Top places", "table", _places, body=_places_body),
        View("place", "This place", "place", _place, optional=True),
    ),
    explore_controls,
    controls_first=True,
)
