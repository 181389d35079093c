"""One browser tab: assembles the store, the controls and the open page."""

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

import panel as pn
from bokeh.models import CustomJS

from crimescape.data import InputError, Study
from crimescape.models.parameters import Parameter
from crimescape.models.progress import NotRunError, Watcher, watching

from .pages import PAGES
from .screen.address import read_address, write_address
from .screen.board import Board
from .screen.component import asset
from .screen.fields import Field, heading, note, setting
from .screen.filters import filter_fields
from .screen.form import Form
from .screen.live import FAULT
from .screen.payload import ground_payload
from .screen.store import SHARED, State, Store, declare

PARAMETERS = declare(
    Parameter(
        "page", "Page", "choice", "overview", "", choices={n: p.label for n, p in PAGES.items()}
    ),
    *SHARED,
) | {key: each for page in PAGES.values() for key, each in page.parameters.items()}
PRIVATE = {key: value for page in PAGES.values() for key, value in page.private.items()}


def study_links(studies: Sequence[Study]) -> dict[str, Study]:
    """Give each study a short name for the address bar."""
    links: dict[str, Study] = {}
    for study in studies:
        link = re.sub(r"\W+", "-", study.name.lower()).strip("-") or "study"
        links[f"{link}-{len(links) + 1}" if link in links else link] = study
    return links


def warm_up(study: Study) -> None:
    """Build the first page's figures, so that the first visitor does not wait for compilation."""
    ground_payload(study)
    state = Store(study, PARAMETERS, PRIVATE).snapshot()
    for view in PAGES[state["page"]].views:
        with suppress(InputError, NotRunError), watching(Watcher(allow_slow=False)):
            view.build(state)


def build_app(studies: Mapping[str, Study]) -> Any:
    try:
        return App(studies).template
    except Exception:  # Panel would show the exception to the user
        logging.getLogger(__name__).exception("A page could not be opened")
        return pn.pane.Str(FAULT)


class App:
    def __init__(self, studies: Mapping[str, Study]) -> None:
        self.studies, self.document = studies, pn.state.curdoc
        query = {
            key: [v.decode(errors="replace") for v in values]
            for key, values in pn.state.session_args.items()
        }
        wanted = query.get("study", [next(iter(studies))])[-1]
        self.link = wanted if wanted in studies else next(iter(studies))
        self.store = store = Store(studies[self.link], PARAMETERS, PRIVATE)
        self.problems = (
            read_address(store, query)
            if wanted in studies
            else [f"This server has no study '{wanted}'. This is {store.study.name}."]
        )
        self.bar = Form("bar", store, self._bar_fields)
        self.sidebar = Form("sidebar", store, self._sidebar_fields)
        self.board = Board(PAGES, store, self.document)
        store.listen(self._changed)

        self.template = pn.Template(asset("shell.html"))
        self.template.add_variable("theme", store["theme"])
        for name, part in (
            ("bar", self.bar.element),
            ("sidebar", self.sidebar.element),
            ("main", self.board.element),
        ):
            self.template.add_panel(name, part)
        self.document.js_on_event(
            "connection_lost", CustomJS(code="document.getElementById('gone').hidden = false")
        )
        pn.state.on_session_destroyed(lambda context: self.board.close())

    def _changed(self, keys: set[str]) -> None:
        if keys - {"canvas"}:
            self.bar.element.address = write_address(self.store, self.link)

    def _bar_fields(self, state: State) -> list[Field]:
        options = [[link, study.name] for link, study in self.studies.items()]
        return [
            Field(
                "select",
                "study",
                "Study",
                {"options": options, "value": self.link},
                action=self._open_study,
            ),
            setting(state, "page", type="tabs"),
            setting(state, "theme", type="theme"),
        ]

    def _sidebar_fields(self, state: State) -> list[Field]:
        page = PAGES[state["page"]]
        own, filters = page.fields(state), filter_fields(state, page.selection_as or "Selection")
        return [
            *(note(str(n), problem, warning=True) for n, problem in enumerate(self.problems)),
            *(own + filters if page.selection_as else filters + own),
            heading("Map"),
            *([setting(state, "layers")] if state.study.features else []),
            setting(state, "tiles"),
        ]

    def _open_study(self, store: Store, link: str) -> None:
        kept = {"study": link, "page": store["page"], "theme": store["theme"]}
        self.bar.element.send({"open": "?" + urlencode(kept)})
