"""Figures on slides, and a deck of those."""

from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

from crimescape.data import Study
from crimescape.data.mercator import Extent
from crimescape.data.store.department import Department

from .kinds import Cells, Figure, Table

RECORD = "record"  # the key of the last slides, which say how the others were made


class Tone(StrEnum):
    """Each is the name of a colour."""

    BAD = "rise"
    GOOD = "fall"
    PLAIN = "ink"


@dataclass(frozen=True)
class Finding:
    """One line of a briefing's first slide."""

    verdict: str  # a word or two, such as "Alert"
    place: str
    text: str
    key: str  # of the entry whose slides say more
    tone: Tone = Tone.PLAIN
    slide: int = 0  # the number of the first of those, if the briefing has any

    @property
    def heading(self) -> str:
        return f"{self.verdict}: {self.place}"

    @property
    def detail(self) -> str:
        return f"{self.text} (Slide\N{NO-BREAK SPACE}{self.slide})" if self.slide else self.text


@dataclass(frozen=True, eq=False)
class Slide:
    figure: Figure
    aside: Table | None = None
    extent: Extent | None = None  # of a map, in metres
    key: str = ""  # of its entry in the plan
    subject: str = ""
    note: str = ""  # the analyst's own
    label: str = ""  # a short name, such as "Patrol plan"
    findings: tuple[Finding, ...] = ()
    in_appendix: bool = False
    is_of_subject: bool = True  # unlike a pin or an operation, which has its own incidents
    is_continued: bool = False  # it goes on from an earlier slide of its entry
    held_back: tuple[str, ...] = ()  # the figure's cautions and notes that the appendix has instead
    pointer: str = ""  # says so
    json_rows: tuple[tuple[str, ...], ...] = ()  # where `brief --json` lays its table out otherwise

    @property
    def is_record(self) -> bool:
        return self.key == RECORD

    @property
    def table(self) -> Table | None:
        table = self.figure if isinstance(self.figure, Table) else self.aside
        return table if table and table.length else None

    @property
    def heading(self) -> str:
        """The line above the title."""
        return " · ".join(filter(None, ["Appendix" if self.in_appendix else "", self.subject]))

    @property
    def shown_warnings(self) -> list[str]:
        return [text for text in self.figure.warnings if text not in self.held_back]

    @property
    def shown_notes(self) -> str:
        notes = [text for text in self.figure.notes if text not in self.held_back]
        return " ".join(filter(None, [*notes, self.pointer]))


@dataclass(frozen=True, eq=False)
class Readings:
    """What a slide's map says of the square in its middle, once it is moved.

    The values of `squares` index `texts`, so that a page holds no count that it does not show.
    """

    squares: Cells
    texts: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Deck(Figure):
    study: Study
    slides: tuple[Slide, ...]
    department: Department = field(default_factory=Department)
    readings: Readings | None = None
    stale_after: date | None = None  # the last day on which its data count as recent

    @property
    def footer(self) -> str:
        return " · ".join(filter(None, [self.department.name, self.study.name, self.title]))


@dataclass(frozen=True, kw_only=True, eq=False)
class Sheets(Deck):
    """A deck for paper: each slide is an upright page, with a map over its table."""
