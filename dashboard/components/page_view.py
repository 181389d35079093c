"""The main area of a tab: the open page's cards, and what the user does on them."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import panel as pn

from crimescape.data import InputError
from crimescape.data.basics.cautions import Caution

from ..figures.kinds import Table
from .builder import Builder, Status
from .card import Card, Section
from .downloads import Downloads
from .form import Control, Later, guarded
from .map_view import MapView, Viewport, in_degrees
from .page import Page, Pages, View
from .place import PlaceView, place_view
from .right_of_way import RightOfWay
from .settings import Settings, Snapshot
from .views import ChartView, SlidesView, TableView
from .warnings import Warned, is_told

# Takes a view's name, the settings that it was built from, a title and a note.
Pin = Callable[[str, Snapshot, str, str], None]

# Seconds at most for which other cards give way: to a map, and to a new server's first.
_GIVE_WAY, _GIVE_WAY_AT_START = 1.0, 20.0


class PageView(pn.viewable.Viewer):  # type: ignore[misc]
    """Pages are built on entry and dropped on leaving; the settings and the cache carry over."""

    def __init__(
        self, pages: Pages, settings: Settings, later: Later, downloads: Downloads, pin: Pin
    ) -> None:
        super().__init__()
        self.pages, self.settings, self.later = pages, settings, later
        self._downloads, self._pin = downloads, pin
        self.viewport = Viewport(settings, later)
        self.cards: list[Card] = []
        self._grid = Section(css_classes=["grid"])
        self._first_map: Card | None = None  # while the other cards wait for it
        self._leader: Card | None = None  # the map that the others give way to
        self._right_of_way = RightOfWay()
        self._last_drag, self._is_stopped = None, False
        self._changed({"page"})
        settings.on_change(self._changed)

    def __panel__(self) -> Control:
        return self._grid

    @property
    def page(self) -> Page:
        return self.pages[self.settings.page]

    @property
    def awaits_first_map(self) -> bool:
        return self._first_map is not None

    @property
    def _is_starting(self) -> bool:
        return self.settings.host.is_starting and self.awaits_first_map

    def stop(self) -> None:
        """Stop all work, for good. This only sets flags, so it needs no lock."""
        self._is_stopped = True
        self._close_cards()

    def _close_cards(self) -> None:
        for card in self.cards:
            card.builder.close()

    def _changed(self, names: set[str]) -> None:
        if self._is_stopped:  # a change can be handled after its socket has gone
            return
        if "page" in names:
            self._open(self.page)
        if self._leader and self._leader.builder.is_outdated:
            self._right_of_way.claim(_GIVE_WAY_AT_START if self._is_starting else _GIVE_WAY)
            self._leader.builder.refresh()
        for card in self.cards:
            if isinstance(card.body, SlidesView):
                card.body.param.update(slide=self.settings.slide, dark=self.viewport.dark)
            if "theme" in names:
                card.follow_theme()
            card.builder.refresh()

    def _open(self, page: Page) -> None:
        self._close_cards()
        views = list(page.views)
        if page.has_selection and all(view.kind != "place" for view in views):
            views.append(place_view(page.views))
        builders: list[Builder] = []
        builders += [Builder(view, self.settings, builders, self.later) for view in views]
        self.cards = [
            Card(
                builder,
                self._body(builder.view, builder),
                self._card_changed,
                partial(self._downloads.start, builder),
                partial(self._pin_card, builder) if self._can_pin(builder.view) else None,
            )
            for builder in builders
        ]
        # The first map is drawn alone, and charts and tables last, since they cost the most.
        maps = [card for card in self.cards if card.view.kind == "map" and not card.view.optional]
        self._first_map = maps[0] if maps else None
        for card in self.cards if maps else ():
            card.is_held_back = card.body is not None and card is not maps[0]
        self._choose_leader(page)
        parts = []
        for card in self.cards:
            if heading := escape(card.view.heading):
                parts.append(pn.pane.HTML(f"<h2>{heading}</h2>", css_classes=["part"]))
            parts.append(card)
        self._grid.param.update(objects=parts, html_attributes={"data-page": page.name})

    def _choose_leader(self, page: Page) -> None:
        """A tall map answers the hand, so it leads until it is painted. Others, until built."""
        self._right_of_way.give_up()
        first, self._leader = self._first_map, None
        if not first or not (first.view.is_tall or page.first_map_leads):
            return
        self._leader = first
        for card in self.cards:
            if card is not first and (page.first_map_leads or card.view.kind in ("chart", "table")):
                card.builder.when_free = self._right_of_way.when_free
        if page.first_map_leads:
            first.builder.on_built = self._leader_built

    def _leader_built(self) -> None:
        """On a new server, the others' first builds would hold up the page's own loading."""
        if not self._is_starting:
            self._right_of_way.give_up()

    def _can_pin(self, view: View) -> bool:
        return self.page.has_selection and view.can_pin and view.kind != "place"

    def _body(self, view: View, builder: Builder) -> Any:
        if view.body:
            return view.body(self.settings, builder)
        if view.kind == "place":
            return PlaceView(builder)
        if view.kind == "map":
            body = MapView(self.viewport, can_draw=bool(view.on_draw))
            body.param.watch(partial(self._drawn, view), "drawn")
            body.param.watch(partial(self._guarded, self._tapped), "tapped")
            body.param.watch(partial(self._guarded, self._dragged), "dragged")
            return body
        if view.kind == "chart":
            return ChartView(self.settings, view.brush)
        if view.kind == "table":
            return TableView(partial(self._zoom_to_row, builder))
        if view.kind == "deck":
            slides = SlidesView()
            slides.param.watch(lambda event: self.settings.change(slide=event.new), "slide")
            return slides
        return None

    def _card_changed(self) -> None:
        if self._leader and self._leader.status != Status.BUSY:
            self._right_of_way.give_up()
        if self._first_map and self._first_map.status != Status.BUSY:
            self._first_map = None
            self.later(partial(self._release, [c for c in self.cards if c.view.kind == "map"]))
        self._share_out_warnings()

    def _share_out_warnings(self) -> None:
        """Each goes to the first card that has it, or to the headline with that card's name."""
        cards = [card for card in self.cards if card.shown_figure]
        told, own = set[str](), {card: list[Warned]() for card in cards}
        for card in cards:
            assert card.shown_figure
            is_gathered = self.page.gathers_warnings and cards[0].view.kind == "headline"
            teller = cards[0] if is_gathered else card
            for warning in card.shown_figure.warnings:
                # A curve's cautions are the maps', counted over a part of the period.
                is_loose = isinstance(warning, Caution) and warning.topic in self.page.said_once
                if not is_told(warning, told, is_exact=card.view.kind != "chart" and not is_loose):
                    told.add(warning)
                    name = card.shown_figure.short_title or card.view.title
                    own[teller].append(Warned(warning, "" if teller is card else name))
        # While cards finish one by one, warnings stay put, or they would pass from card to card.
        is_busy = any(card.builder.status == Status.BUSY for card in self.cards if card.is_shown)
        for card in cards:
            if is_busy and card is self.cards[0]:  # its own must match its sentence
                gathered = [warned for warned in card.warned if warned.about]
                own[card] = [warned for warned in own[card] if not warned.about] + gathered
            elif is_busy:
                own[card] = card.warned
            card.write_small_print(own[card])

    def _release(self, cards: list[Card]) -> None:
        for card in cards:
            card.release()
        if rest := [card for card in self.cards if card.is_held_back and not self._first_map]:
            self.later(partial(self._release, rest))

    def _guarded(self, action: Callable[..., None], event: Any) -> None:
        guarded(self.settings, action, *map(float, event.new))

    def _tapped(self, longitude: float, latitude: float, reach: float, time: float) -> None:
        place = round(longitude, 6), round(latitude, 6)
        if not self.page.on_tap(self.settings, place, reach):
            self.settings.change(marked_place=place)

    def _drawn(self, view: View, event: Any) -> None:
        if view.on_draw:
            guarded(self.settings, view.on_draw, self.settings, str(event.new[0]))

    def _dragged(self, index: float, longitude: float, latitude: float, start: Any) -> None:
        is_start, self._last_drag = start != self._last_drag, start
        self.page.on_drag(self.settings, int(index), (longitude, latitude), is_start)

    def _pin_card(self, builder: Builder, title: str, note: str) -> None:
        try:
            if builder.status != Status.READY or not builder.snapshot:
                raise InputError("That view was changing, so it was not pinned. Try again.")
            self._pin(builder.view.name, builder.snapshot, title, note)
        except InputError as error:
            self.settings.change(message=str(error))

    def _zoom_to_row(self, builder: Builder, row: int) -> None:
        if isinstance(figure := builder.figure, Table) and figure.extents is not None:
            extent, middle = in_degrees(figure.extents[row], self.settings.study.crs)
            self.settings.change(map_extent=extent, marked_place=middle)
