"""What happened here, when, and at which addresses."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from crimescape.data.mercator import home_extent
from crimescape.data.records.series import in_crs
from crimescape.data.within import circle
from crimescape.models.names.search import place_name_at

from ..components.bars_view import BarsView
from ..components.builder import Builder
from ..components.explore_view import ExploreView
from ..components.form import guarded
from ..components.incident_list import IncidentListView
from ..components.page import Page, View
from ..components.place import (
    incidents_card,
    leads_into,
    opened_card,
    where_it_is,
)
from ..components.views import TableView
from ..figures import bars
from ..figures.explore import count_headline, explore_map, stack_near
from ..figures.kinds import Figure, Part
from ..figures.parts import area_at
from ..figures.places import places_table
from ..figures.records import Listing, incident_page
from ..figures.when import when_chart
from . import explore_actions as actions
from .explore_controls import ExploreSettings, charted_column, explore_controls, near_marked

_SAME_PLACE = 0.7  # metres; a link rounds the marked place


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
        parts.insert(
            0,
            Part(
                "Just here",
                at,
                f"at one spot ({name})" if (name := place_name_at(study, x, y)) else "at one spot",
            ),
        )
    notes += card.notes if len(rows) else ["No selected incident is at this very spot."]
    return replace(card, notes=tuple(notes), leads=leads_into(selection, parts))


def _map_body(settings: ExploreSettings, builder: Builder) -> ExploreView:
    return ExploreView(
        settings, partial(actions.tapped, settings), partial(actions.drawn, settings)
    )


def _list_body(settings: ExploreSettings, builder: Builder) -> IncidentListView:
    clicks = partial(actions.show_incident, settings), partial(actions.profile_ticked, settings)
    return IncidentListView(settings, builder.later, *clicks)


def _places_body(settings: ExploreSettings, builder: Builder) -> TableView:
    return TableView(partial(guarded, settings, actions.show_place, settings, builder))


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
        _bars(
            "offences",
            "By offence",
            lambda s: bars.offence_bars(s.selection),
            actions.choose_offences,
        ),
        _bars("values", "By a column", _column, actions.choose_values),
        View(
            "list", "The incidents", "table", _list, 8, is_tall=True, body=_list_body, can_pin=False
        ),
        _bars("dates", "By month", lambda s: bars.date_bars(s.selection), actions.choose_dates),
        _bars("hours", "By hour", lambda s: bars.hour_bars(s.selection), actions.choose_hours),
        View("when", "Hours and weekdays", "chart", _when),
        View("places", "Top places", "table", _places, body=_places_body),
        View("place", "This place", "place", _place, optional=True),
    ),
    explore_controls,
    controls_first=True,
)
