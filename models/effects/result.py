"""What `impact` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Any

import pandas as pd

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.cautions import Cautions

from ..display import Displayable
from .zones import Zones


class Doubt(StrEnum):
    """Why an interval that leaves out 0 is still no finding."""

    BUNCHING = "bunching"  # the counts vary more than the interval takes them to
    UNLIKE = "unlike"  # the two areas' own histories would give such a difference
    UNCHECKED = "unchecked"  # there is too little history to tell
    MISSING = "missing"  # a district that matters to it has no records for a time


@dataclass(frozen=True)
class Effect:
    """In incidents. `low` and `high` are the 95% interval of `effect`."""

    zone: str
    observed: int
    expected: float
    low: float
    high: float
    doubt: Doubt | None = None

    @property
    def effect(self) -> float:
        """Below 0, incidents were prevented."""
        return self.observed - self.expected

    @property
    def side(self) -> int:
        """The side of 0 that the whole interval is on, or 0."""
        return -1 if self.high < 0 else 1 if self.low > 0 else 0

    @property
    def move(self) -> int:
        """-1 for a clear fall, 1 for a clear rise, and else 0."""
        return 0 if self.doubt else self.side


@dataclass(frozen=True)
class Placebos:
    """The same method where no operation is on record: on earlier dates, or in other places."""

    dates: int
    places: int
    claimed: int  # how many showed a clear effect, either way
    error: float  # the median of observed less expected, as a share of expected and without sign

    @property
    def runs(self) -> int:
        return self.dates + self.places


@dataclass(frozen=True, eq=False)
class Course:
    """The treated area's incidents in stretches of `steps` days, or months.

    Before the operation, `expected` is what the same comparison gives for that time. A last
    stretch that is short is scaled up to a whole one.
    """

    edges: tuple[date, ...]  # the first day of each, and the day after the last
    observed: Floats
    expected: Floats
    steps: int

    def table(self) -> pd.DataFrame:
        days = {"start": self.edges[:-1], "until": self.edges[1:]}
        return pd.DataFrame({**days, "observed": self.observed, "expected": self.expected})


@dataclass(frozen=True, eq=False)
class Impact(Displayable):
    """`before` is the period that a control is compared on, or else all the history.

    `detectable` is the share of the treated area's incidents that had to be prevented for four
    operations in five, or more, to show a clear fall. It is None if preventing all would not do.
    """

    selection: Selection
    zones: Zones
    period: Period
    before: Period
    is_running: bool
    treated: Effect
    buffer: Effect
    total: Effect
    detectable: float | None
    placebos: Placebos | None
    course: Course
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions

    @property
    def has_control(self) -> bool:
        return bool(self.zones.control_shapes)

    @property
    def effects(self) -> tuple[Effect, Effect, Effect]:
        return self.treated, self.buffer, self.total

    def table(self) -> pd.DataFrame:
        names = ("zone", "observed", "expected", "effect", "low", "high")
        return pd.DataFrame({name: [getattr(e, name) for e in self.effects] for name in names})
