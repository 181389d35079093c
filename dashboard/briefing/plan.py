"""What a briefing holds, apart from the figures: its settings and its list of slides."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from crimescape.data import Period, Selection, Study
from crimescape.models import HOTSPOT_METHODS
from crimescape.models.change.calendar import AS_OF, RECENT
from crimescape.models.hotspots.ranking import TOP
from crimescape.models.parameters import Parameter
from crimescape.models.planning import DAYS
from crimescape.models.planning.patrol import BOXES, SIZE, SKIP_STACKS

# Past counts would show single incidents, and with those hidden little of the map is left.
_FORECASTS = {name: method.label for name, method in HOTSPOT_METHODS.items() if name != "counts"}
SETTINGS = (
    AS_OF,
    replace(
        DAYS,
        label="Patrol for the next",
        default=None,
        help="The days of the patrol plan. By default 7, or a month where the data are monthly.",
    ),
    replace(BOXES, help="How many boxes to patrol. By default 20.", high=60),
    SIZE,
    SKIP_STACKS,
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
    "summary": "In brief",
    "alerts": "Alerts",
    "patrol": "Patrol plan",
    "since": "Since the last briefing",
    "places": "Repeat places",
    "offences": "Counts by offence",
    "districts": "Counts by district",
    "trend": "Trend",
    "moved": "What moved",
    "last_year": "Against last year",
    "patrol_record": "The patrol plan's record",
    "hours": "Hours and weekdays",
    "where": "Where",
    "next": "Where next",
    "track": "Track record",
}
# The standard slides of formats 1 and 2, in order. A study with no districts or times lacked those.
_EARLIER_STANDARD = ("offences", "districts", "trend", "hours", "where", "moved", "next", "track")
_OPTIONAL = {"districts", "hours"}
SUBJECT = ("offence", "district", "within", "where")  # the filters that a briefing follows
MOST_SLIDES, LONGEST_TITLE, LONGEST_NOTE = 60, 200, 600


class Section(StrEnum):
    """Where an entry's slides go."""

    BY_CONTENT = ""  # in the appendix, if they have nothing to say
    BRIEFING = "briefing"
    APPENDIX = "appendix"


@dataclass(frozen=True)
class Operation:
    """The arguments of `impact`, and the filters of its selection."""

    name: str
    treated: tuple[str, ...]
    start: str
    end: str = ""
    control: tuple[str, ...] = ()
    buffer: float = 200.0
    before: str = ""
    offence: tuple[str, ...] = ()
    hours: tuple[int, ...] = ()
    weekdays: tuple[int, ...] = ()
    district: tuple[str, ...] = ()
    within: tuple[str, ...] = ()
    where: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return self.name or f"The operation of {Period.parse(self.start).label}"


@dataclass(frozen=True)
class Entry:
    """A standard slide, by its key; a view that was pinned with these settings; or an operation."""

    key: str
    title: str = ""  # the analyst's own, in place of the one built from the figures
    note: str = ""
    written_for: str = ""  # the subject when those words were written, for a standard slide
    page: str = ""
    view: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    operation: Operation | None = None
    section: Section = Section.BY_CONTENT

    @property
    def label(self) -> str:
        return self.title or self.name

    @property
    def name(self) -> str:
        if self.operation:
            return self.operation.label
        return STANDARD.get(self.key, f"Pinned: {self.view}")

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
    days: int | None = None
    boxes: int | None = None
    size: float | None = None
    skip_stacks: bool = False

    def has(self, key: str) -> bool:
        return any(entry.key == key for entry in self.entries)

    def with_entry(self, new: Entry) -> "Plan":
        """One that it has keeps its place and its words. An operation goes before the counts."""
        entries, keys = list(self.entries), [entry.key for entry in self.entries]
        if new.key in keys:
            at = keys.index(new.key)
            entries[at] = replace(entries[at], operation=new.operation)
        else:
            is_early = new.operation and "offences" in keys
            entries.insert(keys.index("offences") if is_early else len(keys), new)
        return replace(self, entries=tuple(entries))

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


def plan_from(stored: Mapping[str, Any], format: int) -> Plan:
    """A plan from its JSON. What an earlier format lacks takes its default."""
    lists: dict[str, Any] = {key: tuple(stored.get(key, ())) for key in SUBJECT}
    entries = tuple(map(_entry_from, stored["entries"]))
    lists["entries"] = entries if format >= 3 else _brought_up_to_date(entries)
    return Plan(**{**stored, **lists})


def _entry_from(stored: Mapping[str, Any]) -> Entry:
    entry = Entry(**{**stored, "section": Section(stored.get("section", ""))})
    if not (operation := stored.get("operation")):
        return entry
    own: Any = {key: tuple(v) if isinstance(v, list) else v for key, v in operation.items()}
    return replace(entry, operation=Operation(**own))


def _brought_up_to_date(entries: tuple[Entry, ...]) -> tuple[Entry, ...]:
    """Slides that were the standard ones become today's, with their words, and then the pins.

    Any that an analyst had chosen among, or put in order, stay just as they were.
    """
    own = {entry.key: entry for entry in entries}
    lacking = _OPTIONAL - set(own)
    standard = [key for key in _EARLIER_STANDARD if key not in lacking]
    if list(own)[: len(standard)] != standard:
        return tuple(replace(entry, section=Section.BRIEFING) for entry in entries)
    today = (own.get(key, Entry(key)) for key in STANDARD if key not in lacking)
    return (*today, *entries[len(standard) :])


def standard_entries(study: Study) -> tuple[Entry, ...]:
    """The standard slides that the study's data can fill."""
    lacking = {"districts": not study.districts, "hours": study.resolution != "time"}
    if not study.span:
        return (Entry("where"),) if study.incidents else ()
    return tuple(Entry(key) for key in STANDARD if not lacking.get(key))


def with_standard_entries(study: Study, entries: tuple[Entry, ...]) -> tuple[Entry, ...]:
    """Each that is missing comes back after the standard slide that it follows."""
    restored, at = list(entries), 0
    for entry in standard_entries(study):
        keys = [own.key for own in restored]
        if entry.key not in keys:
            restored.insert(at, entry)
        at = 1 + [own.key for own in restored].index(entry.key)
    return tuple(restored)
