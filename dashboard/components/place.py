"""The card that opens when a place is tapped: what every map says of it, and its incidents."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import panel as pn

from crimescape.data import InputError, Selection
from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.records.series import Place, in_crs
from crimescape.data.within import ShapeKind, read_shape
from crimescape.models.names.search import place_name_at
from crimescape.models.progress import NotRunError

from ..figures.incidents import audit_of, describe_incidents
from ..figures.kinds import Column, Map, Part, Table
from ..figures.parts import area_at
from ..figures.records import export_table, latest_first, record_of
from .builder import Builder
from .form import Control, Form
from .page import View
from .settings import Settings
from .views import MOST_ROWS, TableView


@dataclass(frozen=True, eq=False)
class Opened:
    """Incidents that the card shows for as long as the selection and the marked place stand."""

    title: str
    rows: Ints
    selection: Selection
    place: Place | None
    is_from_list: bool = False
    earlier: "Opened | None" = None


@dataclass(frozen=True)
class Lead:
    """A button that selects a part of a map."""

    words: str
    within: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class PlaceCard(Table):
    incidents: Ints | None = None  # one for each row, if it is a list of them
    leads: tuple[Lead, ...] = ()
    can_go_back: bool = False


def place_view(views: tuple[View, ...]) -> View:
    maps = tuple(view for view in views if view.kind == "map" and view.name != "incidents")
    return View("place", "This place", "place", partial(_describe, maps), optional=True)


def opened_card(settings: Settings) -> PlaceCard | None:
    opened: Opened | None = settings.opened
    if not opened or (opened.selection, opened.place) != (
        settings.selection,
        settings.marked_place,
    ):
        return None
    card = incidents_card(opened.selection, opened.rows, opened.title)
    return replace(card, can_go_back=opened.is_from_list)


def incidents_card(selection: Selection, rows: Ints, title: str) -> PlaceCard:
    """One incident's record, or a list of several."""
    if len(rows) != 1:
        return _list_card(selection, rows, title, [f"{count_of(len(rows), 'selected incident')}."])
    fields, notes = record_of(selection.study, int(rows[0]))
    return PlaceCard(
        title=title, notes=tuple(notes), columns=(fields,), **_download(selection, rows)
    )


def leads_into(selection: Selection, parts: Iterable[Part]) -> tuple[Lead, ...]:
    """Each part's button gives the very count that pressing it selects."""
    leads = {}
    for part in parts:
        with suppress(InputError):  # a place far from the study
            shape = read_shape(selection.study, part.shape)
            shape = shape.named(part.label) if part.label else shape
            # Cells and hexagons were counted only as far as the present shapes reach.
            kept = () if shape.kind in (ShapeKind.CIRCLE, ShapeKind.AREAS) else selection.within
            inside = replace(selection, within=(*kept, shape))
            words = f"{part.name}: {count_of(len(inside), 'incident')} →"
            leads[shape.kind, shape.definition] = Lead(words, tuple(map(str, inside.within)))
    return tuple(leads.values())


def where_it_is(settings: Settings, x: float, y: float) -> tuple[str, list[str]]:
    """A title for the marked place, and its coordinates."""
    assert settings.marked_place
    longitude, latitude = settings.marked_place
    name = place_name_at(settings.study, x, y) if np.isfinite([x, y]).all() else ""
    return name or "This place", [f"Latitude {latitude:.5f}, longitude {longitude:.5f}"]


def _describe(maps: tuple[View, ...], settings: Any) -> Table | None:
    if (card := opened_card(settings)) or not settings.marked_place:
        return card
    x, y = in_crs(np.array(settings.marked_place), settings.study.crs)
    if not np.isfinite([x, y]).all():
        return PlaceCard(title="This place")
    (title, notes), parts = where_it_is(settings, x, y), list[tuple[Part, str]]()
    for view in maps:
        with suppress(InputError, NotRunError):  # that map's own card explains
            figure = view.build(settings)
            if not isinstance(figure, Map):
                continue
            if reading := figure.reading_at(x, y):
                notes.append(f"{figure.title}\n{reading}")
            if reading or not figure.layer:
                parts += [(part, figure.title) for part in figure.parts_at(x, y)]
    if not settings.study.incidents:
        return PlaceCard(title=title, notes=tuple(notes))

    selection = settings.selection
    cell = settings.cell or selection.grid().cell
    rows = selection.rows[(selection.x // cell == x // cell) & (selection.y // cell == y // cell)]
    notes.append(
        f"{count_of(len(rows), 'selected incident')} in this {format_distance(cell)} cell."
    )
    leads = leads_into(selection, [*_told_apart(parts), *area_at(settings.study, x, y)])
    return replace(_list_card(selection, rows, title, notes), leads=leads)


def _told_apart(parts: list[tuple[Part, str]]) -> list[Part]:
    """Where two maps offer different parts of one name, each gets its map's title."""
    return [
        replace(part, name=f"{part.name} ({title})")
        if any(other.name == part.name and other.shape != part.shape for other, _ in parts)
        else part
        for part, title in parts
    ]


def _list_card(selection: Selection, rows: Ints, title: str, notes: list[str]) -> PlaceCard:
    rows = latest_first(selection.study, rows)
    if len(rows) > MOST_ROWS:
        notes = [*notes, f"The first {MOST_ROWS:,} are listed. The download has them all."]
    listed, every = rows[:MOST_ROWS], Selection(selection.study).counted
    words = describe_incidents(every, listed).to_numpy().tolist()
    lines = [" · ".join(filter(None, row[:2])) or "An incident" for row in words]
    details = [" · ".join(filter(None, row[2:])) for row in words]
    return PlaceCard(
        columns=(Column.of_text("Choose one for its record", lines, details),),
        title=title,
        notes=tuple(notes),
        incidents=listed,
        has_buttons=True,
        **_download(selection, rows),
    )


def _download(selection: Selection, rows: Ints) -> dict[str, Any]:
    return {
        "rows": len(rows),
        "data": partial(export_table, selection.study, rows),
        "audited": audit_of(selection, len(rows)),
    }


class PlaceView(pn.viewable.Viewer):  # type: ignore[misc]
    """The buttons that lead to the Explore page, over the list or the record."""

    def __init__(self, builder: Builder) -> None:
        super().__init__()
        self._settings, self._card = builder.settings, PlaceCard(title="")
        self._table = TableView(self._open)
        self._form = Form("leads", builder.settings, self._controls, builder.later, follows=False)
        self._column = pn.Column(self._form, self._table, css_classes=["rows"])

    def __panel__(self) -> Control:
        return self._column

    @staticmethod
    def prepare(card: PlaceCard) -> tuple[PlaceCard, Any]:
        return card, TableView.prepare(card)

    def draw_anew_next_time(self) -> None:
        self._table.draw_anew_next_time()

    def draw(self, prepared: tuple[PlaceCard, Any]) -> None:
        self._card = prepared[0]
        self._table.draw(prepared[1])
        self._form.refresh()

    def _controls(self, form: Form) -> list[Control]:
        controls = [
            form.button(lead.words, partial(self._explore, lead), f"lead:{number}")
            for number, lead in enumerate(self._card.leads)
        ]
        if self._card.can_go_back:
            controls.append(form.button("← Back to the list", self._go_back, "back"))
        return controls

    def _explore(self, lead: Lead) -> None:
        self._settings.change(
            within=lead.within, page="explore", map_extent=None, marked_place=None
        )

    def _go_back(self) -> None:
        self._settings.change(opened=self._settings.opened and self._settings.opened.earlier)

    def _open(self, row: int) -> None:
        settings, listed = self._settings, self._card.incidents
        if listed is not None and row < len(listed):
            place = settings.selection, settings.marked_place
            settings.change(opened=Opened("Incident", listed[[row]], *place, True, settings.opened))
