"""The kinds of small print. Each is a string, so that `notes` and `warnings` stay plain text."""

from enum import StrEnum
from typing import Self

Spot = tuple[float, float]  # x and y, in metres


class Topic(StrEnum):
    """What a caution is about. Saved studies store the values of the first five."""

    TIME_ZONE = "time zone"
    TIMES = "times"  # of day
    DATES = "dates"
    PLACES = "places"
    COUNTS = "counts"

    COVERAGE = "coverage"  # the data hold only part of a period
    LATE_REPORTS = "late reports"
    SEASON = "season"  # it is not known
    UNPLACED = "unplaced"  # incidents that no map shows
    OUTLINE = "outline"  # it is a guess
    PRECISION = "precision"  # the result is finer than the places are known
    STACK = "stack"  # very many incidents at one spot
    FEW = "few"  # too little to go on
    POLICE_ACTIVITY = "police activity"
    RESIDENTS = "residents"  # the result rests on traits of those who live there
    SCALE = "scale"  # hot spots as large as towns
    FIT = "fit"  # a method's doubt about its own result
    CONVERGENCE = "convergence"
    SMALL_AREAS = "small areas"  # too few homes for a rate
    ASSUMPTION = "assumption"  # what must hold for the result to mean anything
    SEARCH_REGION = "search region"


class Caution(str):
    """A doubt that bears on a result, and so follows it into every slide, pin and file.

    `shared` is its wording for a briefing, where the analyst's own names an address. `spot` is the
    x and y of the one place that it is about, if it is.
    """

    topic: Topic
    shared: str
    spot: Spot | None

    def __new__(cls, topic: Topic, text: str, shared: str = "", spot: Spot | None = None) -> Self:
        caution = super().__new__(cls, text)
        caution.topic, caution.shared, caution.spot = topic, shared or str(text), spot
        return caution

    def __getnewargs__(self) -> tuple[Topic, str, str]:  # type: ignore[override]
        return self.topic, str(self), self.shared

    def prefixed(self, start: str) -> "Caution":
        return Caution(self.topic, start + self, start + self.shared, self.spot)

    def for_sharing(self) -> "Caution":
        return Caution(self.topic, self.shared)


class Hint(str):
    """A note on using the screen, such as "Choose a row". It stays out of slides and files."""


class HowMade(str):
    """A note on the method or its parameters. A card keeps it under "How this was made"."""


class Caveat(str):
    """A result's note of what it leaves out or takes for granted. It stays on a card's face."""


class Essential(Caveat):
    """A note that a slide keeps on its face, however little room it has."""


Cautions = tuple[Caution, ...]
