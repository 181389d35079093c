"""One browser tab: assembles the settings, the controls and the open page."""

import asyncio
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import Any
from urllib.parse import urlencode
from weakref import WeakSet

import panel as pn
from bokeh.document import Document
from bokeh.models import CustomJS

from crimescape.data import InputError, list_trash
from crimescape.data.store.trash import Kind, TrashItem

from ..components.browser_tab import BrowserTab
from ..components.downloads import Downloads
from ..components.drop_zone import Inbox
from ..components.filters import chips, filter_controls
from ..components.form import FAULT, Control, Form
from ..components.host import Host
from ..components.page import settings_for
from ..components.page_view import PageView
from ..components.updates import batched
from ..pages import PAGES, briefing
from ..pages.briefing_editing import Editor
from ..pages.data_editing import Workbench
from ..render.assets import asset, import_map
from .audit import Visitor
from .basemap import OPEN_STREET_MAP
from .compiling import compiling_notice
from .config import ServerConfig
from .freshness import coverage, notice_for
from .open_studies import OpenStudies, OpenStudy

_tabs: WeakSet["Tab"] = WeakSet()
_tabs_lock = threading.Lock()


def open_tabs() -> list["Tab"]:
    with _tabs_lock:
        return list(_tabs)


def tell_open_tabs(studies: OpenStudies) -> None:
    """Bring every tab up to date with what other people and jobs have changed."""
    if tabs := open_tabs():
        names, trash = studies.names(), tuple(list_trash())
        for tab in tabs:
            tab.tell(names, trash)


def stop_tabs(document: Document | None = None) -> None:
    """Stop the work of one tab, or of all."""
    for tab in open_tabs():
        if document is None or tab.document is document:
            tab.stop()


def build_app(studies: OpenStudies, config: ServerConfig, warming: "asyncio.Future[None]") -> Any:
    try:
        return Tab(studies, config, warming).template
    except Exception:  # Panel would show the exception to the user
        logging.getLogger(__name__).exception("A page could not be opened")
        return pn.pane.Str(FAULT)


class _Shell(pn.Template):  # type: ignore[misc]
    def __repr__(self) -> str:
        """Panel asks for this as each part is added, and its own would describe every widget."""
        return "Crimescape"


class Tab:
    def __init__(
        self, studies: OpenStudies, config: ServerConfig, warming: "asyncio.Future[None]"
    ) -> None:
        # Bokeh 3.10 builds pages on worker threads, which have no loop of their own.
        self.document, self._loop = pn.state.curdoc, warming.get_loop()
        self._early: list[Callable[[], None]] | None = []  # what waits while the page loads
        self._due = SimpleQueue[Callable[[], None]]()
        self.is_stopped = False
        query = {
            key: [value.decode(errors="replace") for value in values]
            for key, values in pn.state.session_args.items()
        }
        link, self.opened, self.problems = _choose(studies, query.get("study", [""])[-1])
        study = self.opened.study or self.opened.read()
        self.visitor = Visitor.of_headers(pn.state.headers)
        self.names, self.notice = studies.names(), notice_for(study, self.opened)
        self.compiling = compiling_notice()
        host = replace(_host(link, self.visitor, config), is_starting=not warming.done())
        self.settings = settings = settings_for(PAGES, study, host)
        bench = Workbench(settings.host, lambda: settings.study)
        inboxes = {name: Inbox() for name in ("series_inbox", "areas_inbox", "department_inbox")}
        settings.change(workbench=bench, **inboxes)
        settings.change(trash=tuple(list_trash()), editor=Editor(settings))
        self._follow_link({} if self.problems else query)  # else its settings are another study's

        self.browser = BrowserTab()
        self.browser.param.watch(self._refuse_date, "not_a_date")
        self.downloads = Downloads(settings, self.browser, self.later)
        pin = partial(briefing.pin, settings)
        self.main = PageView(PAGES, settings, self.later, self.downloads, pin)
        self.bar = Form("bar", settings, self._bar, self.later)
        self.sidebar = Form("sidebar", settings, self._sidebar, self.later)
        settings.on_change(self._changed)
        self.template = _Shell(asset("shell.html"))
        self.template.add_variable("theme_style", asset("theme.css"))
        self.template.add_variable("first_theme", settings.theme)
        self.template.add_variable("import_map", import_map())
        self.template.add_panel("unseen", pn.Row(self.browser, self.main.viewport))
        self.template.add_panel("bar", self.bar)
        self.template.add_panel("sidebar", self.sidebar)
        self.template.add_panel("chips", Form("over", settings, self._over_the_page, self.later))
        self.template.add_panel("main", self.main)

        gone = CustomJS(code="document.getElementById('gone').hidden = false")
        self.document.js_on_event("connection_lost", gone)
        self.document.on_session_destroyed(lambda context: self._close())
        pn.state.onload(self._loaded)
        with _tabs_lock:
            _tabs.add(self)

    @property
    def awaits_first_map(self) -> bool:
        return not self.is_stopped and self.main.awaits_first_map

    def later(self, action: Callable[[], None]) -> None:
        """Run under the tab's lock. Only this, `tell` and `stop` may be called without it."""
        with suppress(RuntimeError):  # the server has stopped
            self._loop.call_soon_threadsafe(self._schedule, action)

    def tell(self, names: dict[str, str], trash: tuple[TrashItem, ...]) -> None:
        notice, compiling = notice_for(self.settings.study, self.opened), compiling_notice()

        def show() -> None:
            self.names, self.notice, self.compiling = names, notice, compiling
            self.settings.change(trash=trash)
            self.bar.refresh()

        shown = self.names, self.notice, self.compiling, self.settings.trash
        if (names, notice, compiling, trash) != shown:
            self.later(show)

    def stop(self) -> None:
        self.is_stopped = True
        self.downloads.cancel()
        self.main.stop()

    def _schedule(self, action: Callable[[], None]) -> None:
        """Actions that are ready together share one message, and so one layout in the browser."""
        if self.is_stopped:
            return
        self._due.put(action)
        self.document.add_next_tick_callback(self._run_due)

    def _run_due(self) -> None:
        """What is done before the browser connects goes to it with the page itself."""
        if not (actions := [self._due.get() for _ in range(self._due.qsize())]):
            return
        if self._early is not None and self.document.session_context.session.connection_count:
            self._early += actions
            return
        with batched():
            for action in actions:
                try:
                    action()
                except Exception:  # the others must still be done
                    logging.getLogger(__name__).exception("A page could not be updated")

    def _loaded(self) -> None:
        early, self._early = self._early or [], None
        for action in early:
            self.later(action)

    def _close(self) -> None:
        with _tabs_lock:
            _tabs.discard(self)
        self.stop()
        self.sidebar.after_jobs(self.settings.workbench.inbox.empty)

    def _follow_link(self, query: dict[str, list[str]]) -> None:
        """Open the saved briefing that it names, or else the draft, and apply its settings."""
        settings = self.settings
        try:
            settings.editor.open(query.get("briefing", [""])[-1])
        except InputError as error:
            settings.editor.open("")
            self.problems.append(f"The briefing was not opened. {error}")
        with settings.editor.paused():
            self.problems += settings.read_address(query)

    def _changed(self, names: set[str]) -> None:
        if "leave_for" in names:
            self._leave_for(**self.settings.leave_for)
        elif "page" in names and "message" not in names:
            self.settings.change(message="")
        if names - {"canvas", "trash", "leave_for"}:
            self.browser.address = self._address()

    def _refuse_date(self, event: Any) -> None:
        """A refusal stands until another date is begun."""
        reason = "'{:.60}' is not a date. Write it as 2025-03-31.".format
        self.sidebar.unapplied["date"] = event.new and reason(event.new)
        if event.new or self.settings.message == f"Not applied. {reason(event.old)}":
            self.settings.change(message=event.new and f"Not applied. {reason(event.new)}")

    def _address(self) -> str:
        """A saved briefing's own date is left out, so that a reload follows a remade one."""
        saved = self.settings.brief_saved
        is_as_saved = saved and saved.plan.as_of == self.settings.brief_as_of
        return str(self.settings.address(["brief_as_of"] if is_as_saved else []))

    def _leave_for(self, **query: str) -> None:
        self.browser.destination = "?" + urlencode({**query, "theme": self.settings.theme})

    def _bar(self, form: Form) -> list[Control]:
        settings, link = self.settings, self.settings.host.link
        is_dark = settings.theme == "dark"
        form.css_classes = ["dark"] if is_dark else []
        controls = [
            form.select(
                "study",
                "Study",
                self.names | {link: self.names.get(link, f"{settings.study.name} (deleted)")},
                link,
                lambda study: self._leave_for(study=study, page=settings.page),
                css_classes=["acts"],
            ),
            form.note("coverage", coverage(settings.study)),
            form.widget(
                "page",
                pn.widgets.RadioButtonGroup,
                lambda page: settings.change(page=page),
                options={page.label: name for name, page in PAGES.items()},
                value=settings.page,
            ),
            form.button(
                "☀ Light" if is_dark else "☾ Dark",
                partial(settings.change, theme="light" if is_dark else "dark"),
                "theme",
            ),
        ]
        if self.visitor.can_log_out:
            controls.append(form.link(f"Log out {self.visitor.name}", "logout", "_self"))
        if self.compiling:
            controls.append(
                form.row("toast", form.note("compiling", self.compiling, "compiling"), kind="toast")
            )
        if self.notice:
            news = [form.note("newer", self.notice.text, "warning")]
            if self.notice.can_reload:
                reload = partial(setattr, self.browser, "destination", self._address())
                news.append(form.button("Reload", reload))
            controls.append(form.row("news", *news, kind="news"))
        return controls

    def _sidebar(self, form: Form) -> list[Control]:
        settings, page = self.settings, self.main.page
        controls = [form.note(str(n), text, "warning") for n, text in enumerate(self.problems)]
        own = page.controls(form, settings)
        if not page.has_selection:
            return controls + own
        filters = filter_controls(form, page.selection_as or "Selection")
        controls += own + filters if page.selection_as or page.controls_first else filters + own
        if settings.study.features or settings.host.tiles:
            controls.append(form.heading("Map"))
        if settings.study.features:
            controls.append(form.setting("layers"))
        if settings.host.has_own_tiles:
            controls.append(form.setting("tiles"))
        elif settings.host.tiles:
            label = "Street map, from OpenStreetMap, which then sees where you look"
            controls.append(form.setting("tiles", label=label))
        return controls

    def _over_the_page(self, form: Form) -> list[Control]:
        controls = chips(form) if self.main.page.has_selection else []
        if message := self.settings.message:
            dismiss = form.button("Dismiss", partial(self.settings.change, message=""))
            controls.append(
                form.row("notice", form.note("message", message, "alert"), dismiss, kind="notice")
            )
        return controls


def _host(link: str, visitor: Visitor, config: ServerConfig) -> Host:
    basemap = config.basemap or OPEN_STREET_MAP
    tiles = {"url": basemap.url, "credit": basemap.credit, "deepest": basemap.deepest}
    return Host(
        link=link,
        user=f"user {visitor.name}" if visitor.name else f"address {visitor.address}",
        record=visitor.record,
        scheduler=config.scheduler,
        data_folders=config.data_folders,
        tiles=tiles if basemap.url else None,
        has_own_tiles=bool(config.basemap and basemap.url),
    )


def _choose(studies: OpenStudies, asked: str) -> tuple[str, OpenStudy, list[str]]:
    """The study that was asked for, or else the first, and why."""
    found = studies.find(asked)
    opened = studies.open(link := found or studies.first())
    if found or not asked:
        return link, opened, []
    problem = f"This server has no study '{asked}'."
    if any(item.study == asked and item.kind == Kind.STUDY for item in list_trash()):
        problem = f"The study '{asked}' is in the trash, on the Data page."
    return link, opened, [f"{problem} This is {opened.name}."]
