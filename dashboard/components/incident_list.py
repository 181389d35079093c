"""The table of incidents. The server sorts and pages it, so the browser holds one page."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from ..figures.records import PAGE_SIZE, IncidentPage, Listing
from .form import Control, Form, Later, guarded
from .settings import Settings, private
from .views import TableView, tabulator


class ListSettings(Settings):
    list_order: tuple[str, bool] | None = private()  # a column, and whether it is descending
    list_page: tuple[Listing, int] | None = private()  # it holds only for that listing
    list_follows_map: bool = private(False)
    ticked: tuple[int, ...] = private(())  # they outlast a filter, so that a series can be gathered


@dataclass(frozen=True)
class _Prepared:
    page: IncidentPage
    rows: pd.DataFrame
    options: dict[str, Any]


class IncidentListView(pn.viewable.Viewer):  # type: ignore[misc]
    """`on_incident` takes the number of one that was clicked, and `on_profile` makes the series."""

    def __init__(
        self,
        settings: ListSettings,
        later: Later,
        on_incident: Callable[[int], None],
        on_profile: Callable[[], None],
    ) -> None:
        super().__init__()
        self._settings, self._on_incident, self._on_profile = settings, on_incident, on_profile
        self._page: IncidentPage | None = None
        self._table: Control | None = None
        self._form = Form("listing", settings, self._controls, later, follows=False)
        self._holder = pn.Column(self._form, css_classes=["rows"])

    def __panel__(self) -> Control:
        return self._holder

    @staticmethod
    def prepare(page: IncidentPage) -> _Prepared:
        """Every column holds the server's order, so that the browser's own sort changes nothing."""
        rows, options = TableView.prepare(page)
        order = np.arange(len(rows)) * (-1 if page.listing.is_descending else 1)
        titles = dict(
            zip(options["titles"], (column.title for column in page.columns), strict=True)
        )
        rows[list(titles)] = np.tile(order[:, None], len(titles))
        own = {
            "configuration": {"renderVertical": "basic"},  # Panel misplaces `columns` after ticks
            "header_filters": None,
            "sortable": {field: title in page.sortable for field, title in titles.items()},
            "text_align": dict.fromkeys(titles, "left"),
        }
        return _Prepared(page, rows, options | own)

    def draw(self, prepared: _Prepared) -> None:
        page, old, table = prepared.page, self._page, self._table
        self._page = None  # the changes below are not the user's
        titles = [column.title for column in page.columns]
        if table is None or old is None or titles != [column.title for column in old.columns]:
            self._table = table = self._new_table(prepared, titles)
            self._holder.objects = [self._form, table]
        elif not prepared.rows.equals(table.value):
            table.param.update(value=prepared.rows, selection=[])
        table.selection = np.flatnonzero(np.isin(page.incidents, self._settings.ticked)).tolist()
        self._page = page
        self._form.refresh()

    def _new_table(self, prepared: _Prepared, titles: list[str]) -> Control:
        listing, sorters = prepared.page.listing, []
        if listing.sort in titles:
            way = "desc" if listing.is_descending else "asc"
            sorters = [{"field": f"c{titles.index(listing.sort)}", "dir": way}]
        table = tabulator(prepared.rows, prepared.options, selectable="checkbox", sorters=sorters)
        table.param.update(layout="fit_data_stretch", css_classes=["unwrapped"])
        table.on_click(self._clicked)
        table.param.watch(self._ticked, "selection")
        table.param.watch(self._sorted, "sorters")
        return table

    def _controls(self, form: Form) -> list[Control]:
        settings, page = self._settings, self._page
        if not page:
            return []

        def turn(label: str, to: int) -> Control:
            is_there = 0 <= to * PAGE_SIZE < page.rows
            change = {"list_page": (page.listing, to)}
            return form.button(label, lambda: settings.change(**change), disabled=not is_there)

        first = page.page * PAGE_SIZE
        shown = f"{min(first + 1, page.rows):,}–{first + len(page.incidents):,} of {page.rows:,}"
        controls = [
            turn("Previous", page.page - 1),
            form.note("rows", shown),
            turn("Next", page.page + 1),
            form.switch(
                "in_view",
                "Only those in view",
                settings.list_follows_map,
                lambda is_on: settings.change(list_follows_map=is_on),
            ),
        ]
        if settings.ticked:
            label = f"Profile the {len(settings.ticked):,} ticked"
            controls.append(
                form.button(label, self._on_profile, "profile", css_classes=["primary"])
            )
            controls.append(form.button("Untick them", self._untick))
        return controls

    def _untick(self) -> None:
        assert self._table is not None
        self._settings.change(ticked=())
        self._table.selection = []

    def _clicked(self, event: Any) -> None:
        if self._page and event.column and event.row < len(self._page.incidents):
            guarded(self._settings, self._on_incident, int(self._page.incidents[event.row]))

    def _ticked(self, event: Any) -> None:
        if page := self._page:
            elsewhere = [row for row in self._settings.ticked if row not in page.incidents]
            here = [int(page.incidents[at]) for at in event.new if at < len(page.incidents)]
            self._settings.change(ticked=tuple(sorted({*elsewhere, *here})))
            self._form.refresh()

    def _sorted(self, event: Any) -> None:
        if self._page and event.new:
            title = self._page.columns[int(event.new[0]["field"].removeprefix("c"))].title
            self._settings.change(list_order=(title, event.new[0]["dir"] == "desc"))
