"""What a page declares: its settings, its controls, and the views that its cards show."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from crimescape.data import Study
from crimescape.data.basics.cautions import Topic
from crimescape.data.records.series import Place

from ..figures.kinds import Figure
from .form import Control, Form
from .host import Host
from .settings import Settings, choice


@dataclass(frozen=True)
class View:
    """What one card shows.

    `build` takes the settings and runs off the event loop, again whenever one that it read
    changes. It returns None to hide the card. `title` stands until there is a figure.
    """

    name: str
    title: str
    kind: Literal["headline", "text", "map", "chart", "table", "place", "deck"]
    build: Callable[[Any], Figure | None]
    span: int = 6  # of twelve columns
    optional: bool = False  # hidden until there is something to show
    waits: bool = False  # extra work with a Run button of its own, shown even if it is optional
    brush: str = ""  # the setting that dragging over the chart writes to
    is_tall: bool = False  # it stands beside two cards
    can_pin: bool = True
    body: Callable[[Any, Any], Any] | None = None  # takes the settings and its `Builder`
    heading: str = ""  # of the part of the page that it begins
    on_draw: Callable[[Any, str], None] | None = None  # for a map; takes a drawn shape's text


@dataclass(frozen=True)
class Page:
    name: str
    label: str
    settings: type[Settings]
    views: tuple[View, ...]
    controls: Callable[[Form, Any], list[Control]]
    selection_as: str = ""  # where the selection is not the subject: its title, below the controls
    has_selection: bool = True
    controls_first: bool = False  # its own stand above the selection's
    gathers_warnings: bool = False  # under its headline, where its cards are too narrow for them
    first_map_leads: bool = False  # after a change, the other cards are built once it has been
    said_once: tuple[Topic, ...] = ()  # cautions that its cards count over different periods
    # Takes a place, and how near counts as a hit, in metres. If it returns False, that is marked.
    on_tap: Callable[[Any, Place, float], bool] = lambda settings, place, reach: False
    # Takes the index of a movable point, its new place, and whether the drag has just begun.
    on_drag: Callable[[Any, int, Place, bool], None] = lambda *move: None


Pages = Mapping[str, Page]


def settings_for(pages: Pages, study: Study, host: Host = Host()) -> Any:  # noqa: B008
    """The settings of all these pages as one object, so that they carry over between pages."""
    return _joined(*pages.values())(study=study, host=host, tiles=host.has_own_tiles)


@cache
def _joined(*pages: Page) -> type[Settings]:
    kinds = dict.fromkeys(page.settings for page in pages)
    inherited = {base for kind in kinds for base in kind.__mro__[1:]}
    bases = tuple(kind for kind in kinds if kind not in inherited)
    labels = {page.name: page.label for page in pages}
    return type("TabSettings", bases, {"page": choice("page", "Page", pages[0].name, labels)})
