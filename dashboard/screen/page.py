"""What a page declares."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from crimescape.models.parameters import Parameter

from ..figures.kinds import Figure
from ..server.config import ServerConfig
from .fields import Field
from .store import SHARED, State, Store, declare


@dataclass(frozen=True)
class View:
    """One card. `build` runs off the event loop, again whenever a setting that it read changes.

    It returns None to hide the card. `title` stands until there is a figure.
    """

    name: str
    title: str
    kind: Literal["headline", "map", "chart", "table", "place", "deck"]
    build: Callable[[State], Figure | None]
    span: int = 6  # of twelve columns
    optional: bool = False  # hidden until there is something to show
    waits: bool = False  # extra work with a Run button of its own, shown even if it is optional
    brush: str = ""  # the setting that dragging over the chart writes to

    def outline(self) -> dict[str, object]:
        """What the browser needs to lay the card out."""
        return {name: value for name, value in vars(self).items() if name != "build"}


@dataclass(frozen=True)
class Page:
    name: str
    label: str
    views: tuple[View, ...]
    fields: Callable[[State], list[Field]]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    private: Mapping[str, object] = field(default_factory=dict)  # settings kept out of the link
    selection_as: str = ""  # where the selection is not the subject: its title, below the fields
    has_selection: bool = True
    # Takes a longitude, a latitude and how near counts as a hit, in metres. Unless it returns
    # True, the place is marked.
    on_tap: Callable[[Store, float, float, float], bool] = lambda store, x, y, reach: False
    # Takes the index of a movable point, its new longitude and latitude, and whether this is the
    # first move of the drag.
    on_drag: Callable[[Store, int, float, float, bool], None] = lambda *move: None


def settings_of(pages: Iterable[Page]) -> tuple[dict[str, Parameter], dict[str, object]]:
    """The parameters of a store that serves these pages, and its private values."""
    parameters, private = declare(*SHARED), dict[str, object](site=ServerConfig())
    for page in pages:
        parameters |= page.parameters
        private |= page.private
    return parameters, private
