"""The main area of a tab: the open page's cards, and what the user does on them."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from weakref import WeakSet

import numpy as np
from bokeh.document import Document

from crimescape.data import InputError
from crimescape.data.spatial.projection import DEGREES, project

from ..figures.kinds import Table
from ..server.basemap import OPEN_STREET_MAP, Basemap
from .component import Component
from .downloads import Downloads
from .live import LiveView
from .page import Page, View
from .payload import Payload, ground_payload, places_payload, to_json
from .place import place_view
from .scripts import asset, drawing_script, drawing_style
from .store import State, Store

# Takes a view's name, the settings that it was built from, a title and a note. Says what it did.
Pin = Callable[[Store, str, State, str, str], str]


_boards: WeakSet["Board"] = WeakSet()


def close_boards(document: Document | None = None) -> None:
    """Stop the work of one tab, or of all."""
    for board in list(_boards):
        if document is None or board.document is document:
            board.close()


class BoardElement(Component):
    _esm = drawing_script() + asset("pin.js") + asset("board.js")
    _stylesheets = [drawing_style()]  # noqa: RUF012


class Board:
    """Pages are built on entry and dropped on leaving; the store and the cache carry over."""

    def __init__(
        self,
        pages: Mapping[str, Page],
        store: Store,
        document: Document,
        loop: asyncio.AbstractEventLoop,
        pin: Pin,
    ) -> None:
        self.pages, self.store, self.document, self.pin = pages, store, document, pin
        self.element = BoardElement(self._received, margin=0, sizing_mode="stretch_width")
        self.views: dict[str, LiveView] = {}
        self.outlines_sent: set[str] = set()
        self._reported_view = self._reported_slide = ""
        self._downloads = Downloads(self)
        self._is_open = self._is_closed = False
        self._loop = loop
        _boards.add(self)
        store.listen(self._changed)

    @property
    def page(self) -> Page:
        return self.pages[self.store["page"]]

    def close(self) -> None:
        """Stop all work, for good. This only sets flags, so it needs no lock."""
        self._is_open, self._is_closed = False, True
        self._downloads.cancel()
        for view in self.views.values():
            view.close()

    def send(self, *messages: Payload | str) -> None:
        """Send messages, already in JSON or not, to be applied in order."""
        self.element.send(
            f"[{','.join(m if isinstance(m, str) else to_json(m) for m in messages)}]"
        )

    def later(self, action: Callable[[], None]) -> None:
        """Run under the tab's lock. Only this and `close` may be called without it."""

        def schedule() -> None:
            if self._is_open:
                self.document.add_next_tick_callback(action)

        with suppress(RuntimeError):  # the server has stopped
            self._loop.call_soon_threadsafe(schedule)

    def _changed(self, keys: set[str]) -> None:
        if not self._is_open:
            return
        store, state = self.store, self.store.snapshot()
        message: Payload = {}
        if "theme" in keys:
            message["dark"] = store["theme"] == "dark"
        if "tiles" in keys:
            message["tiles"] = _street_tiles(store["site"].basemap) if store["tiles"] else None
        if "layers" in keys:
            message["places"] = places_payload(store.study, store["layers"])
        if "mark" in keys:
            message["mark"] = state.numbers("mark", 2)
        if "view" in keys and store["view"] != self._reported_view:
            self._reported_view = store["view"]
            message["look"] = state.numbers("view", 4)
        if "page" in keys:
            for view in self.views.values():
                view.close()
            views = self.page.views + (place_view(self.page.views),) * self.page.has_selection
            self.views = {view.name: LiveView(view, self) for view in views}
            message["page"] = self.page.name
            message["cards"] = [view.outline() | {"pins": self._pins(view)} for view in views]
        # Sent back late, the browser's own turn would undo its next one.
        if "page" in keys or ("slide" in keys and store["slide"] != self._reported_slide):
            self._reported_slide = store["slide"]
            message["slide"] = store["slide"]
        if message:
            self.send(message)
        for view in self.views.values():
            view.refresh()

    def _pins(self, view: View) -> bool:
        return self.page.has_selection and view.kind != "place"

    def _received(self, message: dict[str, Any]) -> None:
        if self._is_closed:  # a message can be handled after its socket has gone
            return
        store = self.store
        try:
            if "ready" in message:
                self._is_open, self.outlines_sent, self._reported_view = True, set(), ""
                self.send({"ground": ground_payload(store.study)})
                self._changed(set(store.values))
            elif "seen" in message:
                self._seen(message)
            elif "tap" in message:
                longitude, latitude, reach = map(float, message["tap"])
                if not self.page.on_tap(store, longitude, latitude, reach):
                    store.update({"mark": f"{longitude:.6f},{latitude:.6f}"})
            elif "drag" in message:
                index, longitude, latitude, is_start = message["drag"]
                self.page.on_drag(
                    store, int(index), float(longitude), float(latitude), bool(is_start)
                )
            elif view := self.views.get(message.get("card", "")):
                self._from_card(view, message)
        except InputError as error:
            self.send({"notice": str(error)})

    def _seen(self, message: dict[str, Any]) -> None:
        """The browser says what its maps show: in Mercator and pixels, and for the address bar."""
        *extent, width, height = map(float, message["seen"])
        self._reported_view = str(message["address"])
        size = (int(np.clip(side, 1, 4000)) for side in (width, height))
        self.store.update({"canvas": (tuple(extent), *size), "view": self._reported_view})

    def _from_card(self, view: LiveView, message: dict[str, Any]) -> None:
        figure = view.figure
        if "run" in message:
            for each in self.views.values():
                if each is view or not (each.view.waits or view.view.waits):
                    each.run()
        elif "cancel" in message:
            for each in self.views.values():
                each.cancel()
        elif "close" in message:
            self.store.update({"mark": ""})
        elif "slide" in message:
            self._reported_slide = str(message["slide"])
            self.store.update({"slide": self._reported_slide})
        elif "pin" in message and self._pins(view.view):
            if not (state := view.shown_state):
                raise InputError("That view was changing, so it was not pinned. Try again.")
            words = (str(message["pin"][part]) for part in ("title", "note"))
            self.send(
                {"notice": self.pin(self.store, view.view.name, state, *words), "brief": True}
            )
        elif "download" in message:
            self._downloads.start(view.view.name, figure, message["download"])
        elif "brush" in message and view.view.brush:
            self.store.update({view.view.brush: ",".join(f"{n:.5g}" for n in message["brush"])})
        elif "row" in message and isinstance(figure, Table) and figure.extents is not None:
            left, bottom, right, top = figure.extents[int(message["row"])]
            x, y = (
                np.array([left, (left + right) / 2, right]),
                np.array([bottom, (bottom + top) / 2, top]),
            )
            x, y = project(x, y, self.store.study.crs, DEGREES)
            self.store.update(
                {
                    "view": f"{x[0]:.5f},{y[0]:.5f},{x[2]:.5f},{y[2]:.5f}",
                    "mark": f"{x[1]:.6f},{y[1]:.6f}",
                }
            )
            self.send({"reveal": True})


def _street_tiles(own: Basemap | None) -> Payload | None:
    basemap = own or OPEN_STREET_MAP
    if not basemap.url:
        return None
    return {"url": [basemap.url] * 2, "credit": basemap.credit, "deepest": basemap.deepest}
