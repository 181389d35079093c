"""A caution on a card, beside the action that mends it."""

from dataclasses import dataclass
from html import escape
from typing import Any

import panel as pn

from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.store.home import SAVED

from .filters import NO_FILTERS, has_filters
from .settings import Settings

_OF_READING = (Topic.TIME_ZONE, Topic.TIMES, Topic.DATES, Topic.PLACES, Topic.COUNTS)
_OF_THE_RECORDS = (Topic.STACK, Topic.UNPLACED, Topic.OUTLINE)


@dataclass(frozen=True)
class Warned:
    text: str
    about: str = ""  # the title of its card, where it stands elsewhere


@dataclass(frozen=True)
class Remedy:
    label: str
    changes: dict[str, Any]  # to the settings


def remedy_for(warning: str, settings: Settings) -> Remedy | None:
    """None where the caution's own words say what to do, or nothing can be done."""
    if not isinstance(warning, Caution) or settings.page in ("data", "briefing"):
        return None
    if label := _on_the_data_page(warning, settings):
        return Remedy(label, {"page": "data", "message": _first_step(warning.topic, settings)})
    if settings.page == "series":  # the rest are then about the series, and not the selection
        return None
    if warning.topic == Topic.PRECISION and getattr(settings, "cell", None):
        return Remedy("Use the automatic cell size", {"cell": None})
    if warning.topic == Topic.FEW and has_filters(settings):
        return Remedy("Reset the selection", NO_FILTERS)
    return None


def _on_the_data_page(caution: Caution, settings: Settings) -> str:
    topic = caution.topic
    if topic == Topic.OUTLINE:
        layer = "areas with their districts" if settings.district else "a boundary"
        return f"Add {layer} on the Data page"
    if topic == Topic.STACK and caution.spot in settings.study.report.mapped_stacks:
        return "Set stacks aside on the Data page"
    if topic in _OF_READING:
        return "See how the file was read"
    labels = {Topic.UNPLACED: "See the rows left out", Topic.COVERAGE: "See what the data cover"}
    return labels.get(topic, "")


def _first_step(topic: Topic, settings: Settings) -> str:
    """Only a saved study can be changed."""
    if topic in (Topic.OUTLINE, Topic.STACK) and not settings.host.link.startswith(SAVED):
        return "This study is read from its files. Drop them here to make one that you can change."
    return "Choose “Add to it, or rename it”, then add the layer." if topic == Topic.OUTLINE else ""


def is_told(warning: str, told: set[str], *, is_exact: bool) -> bool:
    """Unless `is_exact`, a doubt about the records is told even with other numbers."""
    if is_exact or not isinstance(warning, Caution) or warning.topic not in _OF_THE_RECORDS:
        return warning in told
    return any(isinstance(other, Caution) and other.topic == warning.topic for other in told)


class WarningRow(pn.viewable.Viewer):  # type: ignore[misc]
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings, self._changes = settings, dict[str, Any]()
        self._words = pn.pane.HTML(disable_math=True)
        self._button = pn.widgets.Button(css_classes=["remedy"], on_click=self._mend)
        self._row = pn.Row(self._words, self._button, css_classes=["warning"])

    def __panel__(self) -> Any:
        return self._row

    def say(self, warned: Warned | None) -> None:
        """With None, the row is hidden until it is needed again."""
        remedy = remedy_for(warned.text, self._settings) if warned else None
        self._changes = remedy.changes if remedy else {}
        about = f"<b>{escape(warned.about)}:</b> " if warned and warned.about else ""
        self._words.object = about + escape(warned.text) if warned else ""
        self._button.param.update(label=remedy.label if remedy else "", visible=bool(remedy))
        self._row.visible = bool(warned)

    def _mend(self, event: object) -> None:
        self._settings.change(**self._changes)
