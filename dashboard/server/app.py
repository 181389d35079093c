"""One browser tab: assembles the store, the controls and the open page."""

import asyncio
import logging
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode
from weakref import WeakSet

import panel as pn
from bokeh.models import CustomJS

from crimescape.data import InputError, list_trash
from crimescape.data.store.trash import Kind
from crimescape.models.parameters import Parameter
from crimescape.models.progress import (
    CancelledError,
    NotRunError,
    Watcher,
    check_cancelled,
    watching,
)

from ..pages import ANALYSES, briefing, data
from ..pages.briefing_editing import Editor
from ..pages.data_editing import Workbench
from ..screen.address import read_address, write_address
from ..screen.board import Board
from ..screen.fields import Field, button, heading, note, row, setting
from ..screen.filters import filter_fields
from ..screen.form import Form
from ..screen.live import FAULT
from ..screen.page import settings_of
from ..screen.payload import ground_payload
from ..screen.scripts import asset
from ..screen.store import State, Store, declare
from .audit import Visitor
from .config import ServerConfig
from .freshness import coverage, notice_for
from .open_studies import OpenStudies, OpenStudy

PAGES = ANALYSES | {each.name: each for each in (briefing.PAGE, data.PAGE)}
_LABELS = {name: page.label for name, page in PAGES.items()}
PARAMETERS, PRIVATE = settings_of(PAGES.values())
PARAMETERS = (
    declare(Parameter("page", "Page", "choice", "overview", "", choices=_LABELS)) | PARAMETERS
)


_apps: WeakSet["App"] = WeakSet()
_apps_lock = threading.Lock()


def tell_open_pages(studies: OpenStudies) -> None:
    """Bring every tab up to date with what other people and jobs have changed."""
    with _apps_lock:
        apps = list(_apps)
    if apps:
        shared = _shared_news(studies)
        for app in apps:
            app.tell(shared)


def _shared_news(studies: OpenStudies) -> dict[str, object]:
    return {"studies": tuple(studies.names().items()), "trash": tuple(list_trash())}


def warm_up(studies: Sequence[OpenStudy], watcher: Watcher) -> None:
    """Build the first page's figures, so that visitors seldom wait for them or for compilation."""
    try:
        for study in (each.read() for each in studies):
            ground_payload(study)
            state = Store(study, PARAMETERS, PRIVATE).snapshot()
            for view in PAGES[state["page"]].views:
                with suppress(InputError, NotRunError), watching(watcher):
                    check_cancelled()
                    view.build(state)
    except CancelledError:
        pass
    except Exception:  # the view will fail again, and say so on its card
        logging.getLogger(__name__).exception("A figure could not be prepared")


def build_app(studies: OpenStudies, site: ServerConfig, loop: asyncio.AbstractEventLoop) -> Any:
    """`loop` is the server's. Bokeh 3.10 builds pages on worker threads, which have none."""
    try:
        return App(studies, site, loop).template
    except Exception:  # Panel would show the exception to the user
        logging.getLogger(__name__).exception("A page could not be opened")
        return pn.pane.Str(FAULT)


class App:
    def __init__(
        self, studies: OpenStudies, site: ServerConfig, loop: asyncio.AbstractEventLoop
    ) -> None:
        self.studies, self.document = studies, pn.state.curdoc
        query = {
            key: [v.decode(errors="replace") for v in values]
            for key, values in pn.state.session_args.items()
        }
        self.link, self.opened, self.problems = self._choose(query.get("study", [""])[-1])
        study = self.opened.study or self.opened.read()
        visitor = Visitor.of_headers(pn.state.headers)
        workbench = Workbench(self.link, visitor)
        own = {"workbench": workbench, "visitor": visitor, "link": self.link, "site": site}
        own |= _shared_news(studies) | {"notice": notice_for(study, self.opened)}
        parameters = PARAMETERS
        if site.basemap and site.basemap.url:
            parameters = parameters | declare(Parameter("tiles", "Street map", "switch", True, ""))
        self.store = store = Store(study, parameters, PRIVATE | own)
        store.values["editor"] = editor = Editor(store)
        query = {} if self.problems else query  # its settings are another study's
        self.problems += briefing.open_linked(store, query) + read_address(store, query)
        store.listen(editor.changed)
        self.board = Board(PAGES, store, self.document, loop, briefing.pin)
        self.bar = Form("bar", store, self._bar_fields, self.board.later)
        self.sidebar = Form("sidebar", store, self._sidebar_fields, self.board.later)
        store.listen(self._changed)

        self.template = pn.Template(asset("shell.html"))
        self.template.add_variable("theme", store["theme"])
        self.template.add_variable("theme_style", asset("theme.css"))
        for name, part in (
            ("bar", self.bar.element),
            ("sidebar", self.sidebar.element),
            ("main", self.board.element),
        ):
            self.template.add_panel(name, part)
        self.document.js_on_event(
            "connection_lost", CustomJS(code="document.getElementById('gone').hidden = false")
        )
        self.document.on_session_destroyed(lambda context: self._close())
        with _apps_lock:
            _apps.add(self)

    def tell(self, shared: Mapping[str, object]) -> None:
        """This may be called on any thread."""
        news = {**shared, "notice": notice_for(self.store.study, self.opened)}
        if any(self.store[key] != value for key, value in news.items()):
            self.board.later(lambda: self.store.update(news))

    def _close(self) -> None:
        with _apps_lock:
            _apps.discard(self)
        self.board.close()
        self.sidebar.after_jobs(self.store["workbench"].inbox.empty)

    def _choose(self, asked: str) -> tuple[str, OpenStudy, list[str]]:
        """The study that was asked for, or else the first, and why."""
        found = self.studies.find(asked)
        opened = self.studies.open(link := found or self.studies.first())
        if found or not asked:
            return link, opened, []
        problem = f"This server has no study '{asked}'."
        if any(each.study == asked and each.kind == Kind.STUDY for each in list_trash()):
            problem = f"The study '{asked}' is in the trash, on the Data page."
        return link, opened, [f"{problem} This is {opened.name}."]

    def _changed(self, keys: set[str]) -> None:
        if "leave_for" in keys:
            self._leave_for(self.store["leave_for"])
        elif keys - {"canvas", "studies", "trash", "notice"}:
            self.bar.element.address = self._address()

    def _address(self) -> str:
        """A saved briefing's own date is left out, so that a reload follows a remade one."""
        saved = self.store["brief_saved"]
        is_as_saved = saved and saved.plan.as_of == self.store["brief.as_of"]
        return write_address(self.store, self.link, ["brief.as_of"] if is_as_saved else [])

    def _bar_fields(self, state: State) -> list[Field]:
        options, visitor, notice = dict(state["studies"]), state["visitor"], state["notice"]
        options.setdefault(self.link, f"{state.study.name} (deleted)")
        fields = [
            Field(
                "select",
                "study",
                "Study",
                {"options": list(options.items()), "value": self.link},
                action=self._open_study,
            ),
            note("coverage", coverage(state.study)),
            setting(state, "page", type="tabs"),
            setting(state, "theme", type="theme"),
        ]
        if visitor.can_log_out:
            look = {"to": "logout", "target": ""}
            fields.append(Field("link", "logout", f"Log out {visitor.name}", look))
        if notice:
            parts = [note("newer", notice.text, warning=True)]
            if notice.can_reload:
                parts.append(button("Reload", self._reload))
            fields.append(row(*parts))
        return fields

    def _sidebar_fields(self, state: State) -> list[Field]:
        page = PAGES[state["page"]]
        problems = [note(str(n), problem, warning=True) for n, problem in enumerate(self.problems)]
        if not page.has_selection:
            return problems + page.fields(state)
        own, filters = page.fields(state), filter_fields(state, page.selection_as or "Selection")
        basemap = state["site"].basemap
        of_map = [setting(state, "layers")] * bool(state.study.features)
        of_map += [setting(state, "tiles")] * bool(not basemap or basemap.url)
        return [
            *problems,
            *(own + filters if page.selection_as else filters + own),
            *([heading("Map"), *of_map] if of_map else []),
        ]

    def _open_study(self, store: Store, link: str) -> None:
        self._leave_for({"study": link, "page": store["page"]})

    def _reload(self, store: Store) -> None:
        self.bar.element.send({"open": self._address()})

    def _leave_for(self, settings: Mapping[str, str]) -> None:
        self.bar.element.send({"open": "?" + urlencode({**settings, "theme": self.store["theme"]})})
