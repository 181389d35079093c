"""What a briefing holds, apart from the figures: its settings and its list of slides."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from crimescape.data import Selection, Study
from crimescape.models import HOTSPOT_METHODS
from crimescape.models.change.calendar import AS_OF, RECENT
from crimescape.models.hotspots.ranking import TOP
from crimescape.models.parameters import Parameter

# Past counts would show single incidents, and with those hidden little of the map is left.
_FORECASTS = {name: method.label for name, method in HOTSPOT_METHODS.items() if name != "counts"}
SETTINGS = (
    AS_OF,
    RECENT,
    Parameter(
        name="method",
        label="Forecast by",
        kind="choice",
        default="blend",
        help="The method of the forecast.",
        choices=_FORECASTS,
    ),
    TOP,
    Parameter(
        name="smallest",
        label="Hide counts under",
        kind="integer",
        default=5,
        help="A place's count under this shows as, say, <5. 0 shows every count.",
        low=0,
        high=1000,
    ),
)
STANDARD = {
    "offences": "Counts by offence",
    "districts": "Counts by district",
    "trend": "Trend",
    "hours": "Hours and weekdays",
    "where": "Where",
    "moved": "What moved",
    "next": "Where next",
    "track": "Track record",
}
SUBJECT = ("offence", "district", "within", "where")  # the filters that a briefing follows
MOST_SLIDES, LONGEST_TITLE, LONGEST_NOTE = 60, 200, 600


@dataclass(frozen=True)
class Entry:
    """One of the standard slides, by its key, or a view that was pinned with these settings."""

    key: str
    title: str = ""  # the analyst's own, in place of the one built from the figures
    note: str = ""
    written_for: str = ""  # the subject when those words were written, for a standard slide
    page: str = ""
    view: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.title or STANDARD.get(self.key, f"Pinned: {self.view}")

    def worded(self, **words: str) -> "Entry":
        changed: Any = {key: text.strip() for key, text in words.items()}
        entry = replace(self, **changed)
        return replace(entry, title=entry.title[:LONGEST_TITLE], note=entry.note[:LONGEST_NOTE])


@dataclass(frozen=True)
class Plan:
    entries: tuple[Entry, ...]
    name: str = ""
    offence: tuple[str, ...] = ()
    district: tuple[str, ...] = ()
    as_of: str = ""
    recent: str = "quarter"
    method: str = "blend"
    top: float = 5.0
    smallest: int = 5
    within: tuple[str, ...] = ()  # each shape whole, so that it outlasts a saved one
    where: tuple[str, ...] = ()

    def selection(self, study: Study) -> Selection:
        return study.select(**{name: getattr(self, name) for name in SUBJECT})

    def about(self, chosen: Selection) -> "Plan":
        within, where = tuple(map(str, chosen.within)), tuple(map(str, chosen.where))
        return replace(
            self, offence=chosen.offences, district=chosen.districts, within=within, where=where
        )

    def smallest_total(self, selection: Selection) -> int:
        """The smallest total that may show. The whole study is no small place."""
        return self.smallest if selection.is_local or selection.where else 0


def plan_from(stored: Mapping[str, Any]) -> Plan:
    """A plan from its JSON. In format 1 it has no `within` or `where`."""
    lists: dict[str, Any] = {key: tuple(stored.get(key, ())) for key in SUBJECT}
    lists["entries"] = tuple(Entry(**entry) for entry in stored["entries"])
    return Plan(**{**stored, **lists})


def standard_entries(study: Study) -> tuple[Entry, ...]:
    """The standard slides that the study's data can fill."""
    lacking = {"districts": not study.districts, "hours": study.resolution != "time"}
    if not study.span:
        return (Entry("where"),) if study.incidents else ()
    return tuple(Entry(key) for key in STANDARD if not lacking.get(key))
