"""The settings of the scan, what they cost, and the incidents that they take in."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from crimescape.data import InputError, Period, Selection
from crimescape.data.basics.arrays import Bools, Ints
from crimescape.data.basics.units import count_of

from ..budget import Cost, Setting, check_budget
from ..change import calendar
from ..change.calendar import period_of
from ..parameters import SEED, Parameter, checked_settings, numeric_settings
from .circles import MOST_PLACES, circles_at_a_place
from .clusters import Baseline
from .events import Events, events_of, hides_repeated_rows

BASELINE = Parameter(
    name="baseline",
    label="Baseline",
    kind="integer",
    default=364,
    help="The days that show what is usual, up to the as-of date.",
    unit="days",
    low=56,
    high=3660,
)
MAX_RADIUS = Parameter(
    name="max_radius",
    label="Largest radius",
    kind="distance",
    default=1000.0,
    help="The radius of the largest circle tried.",
    low=10,
    high=50_000,
)
MAX_DAYS = Parameter(
    name="max_days",
    label="Longest window",
    kind="integer",
    default=28,
    help="The longest run of recent days tried. It is cut to half the baseline.",
    unit="days",
    low=1,
    high=1830,
)
RECURRENCE = Parameter(
    name="recurrence",
    label="Alert if rarer than 1 check in",
    kind="integer",
    default=100,
    help="Alert on what chance gives in at most one of this many checks. 1 lists every cluster.",
    low=1,
    high=10_000,
)
BY_WEEKDAY = Parameter(
    name="by_weekday",
    label="Allow for weekdays",
    kind="switch",
    default=None,
    help="Shuffle dates within weekdays, so that a place's usual busy night raises no alert. "
    "By default, wherever there are two incidents a day or more.",
)
SHUFFLES = Parameter(
    name="shuffles",
    label="Shuffles",
    kind="integer",
    default=None,
    help="How often the dates are shuffled. By default 999, or fewer for very many incidents.",
    low=19,
    high=99_999,
)
SCAN_PARAMETERS = (BASELINE, MAX_RADIUS, MAX_DAYS, RECURRENCE, BY_WEEKDAY, SHUFFLES, SEED)

MONTH = 365.25 / 12
_FEWEST_DAYS, _FEWEST_MONTHS, _FEWEST_INCIDENTS = 56, 4, 10
_BUSY = 2  # incidents a day. With fewer, weekdays cost more power than they prevent false alerts
_QUICK_SECONDS = 6.0  # of shuffling, where their number is not given
_SECONDS_A_CIRCLE = 5e-9  # to add an incident to it


@dataclass(frozen=True)
class ScanSettings:
    baseline: int
    max_radius: float
    max_days: int
    recurrence: int
    by_weekday: bool | None
    shuffles: int | None
    seed: int

    @classmethod
    def checked(cls, **given: Any) -> "ScanSettings":
        settings = cls(**checked_settings(SCAN_PARAMETERS, given, None, "the scan"))
        if settings.shuffles and settings.shuffles + 1 < settings.recurrence:
            raise InputError(
                f"{settings.shuffles:,} shuffles cannot show that anything is as rare as 1 in "
                f"{settings.recurrence:,}. Use {settings.recurrence - 1:,} or more."
            )
        return settings

    def changed(self, changes: Mapping[Setting, Any]) -> "ScanSettings":
        return replace(self, **{setting.name: value for setting, value in changes.items()})

    def shuffle_seconds(self, incidents: float, days: float) -> float:
        """For one shuffle, of a baseline of so many days."""
        recent = incidents * min(self.max_days / days, 0.5)
        return recent * circles_at_a_place(self.max_radius, incidents) * _SECONDS_A_CIRCLE

    def shuffles_for(self, incidents: float, days: float) -> int:
        if self.shuffles:
            return self.shuffles
        affordable = _QUICK_SECONDS / max(self.shuffle_seconds(incidents, days), 1e-9)
        runs = next((runs for runs in (1000, 500, 200) if runs <= affordable), 100)
        return max(runs, self.recurrence) - 1

    def setup_cost(self, incidents: float) -> Cost:
        members = min(incidents, MOST_PLACES) * circles_at_a_place(self.max_radius, incidents)
        return Cost(20 * members + 200 * incidents, 1.2e-7 * members + 1.5e-6 * incidents)

    def check_cost(self, selection: Selection) -> Cost:
        def estimate(changes: Mapping[Setting, Any]) -> Cost:
            settings = self.changed(changes)
            baseline = History.period_for(selection, settings.baseline)
            size = len(selection.during(baseline)), baseline.days
            shuffling = settings.shuffles_for(*size) * settings.shuffle_seconds(*size)
            return settings.setup_cost(size[0]) + Cost(seconds=shuffling)

        adjustable = numeric_settings((MAX_RADIUS, MAX_DAYS, SHUFFLES), asdict(self))
        return check_budget("The scan for alerts", estimate, adjustable)


@dataclass(frozen=True, eq=False)
class History:
    """The incidents of some period, from which a scan can be made as of any of its steps."""

    selection: Selection
    events: Events
    steps: range
    is_open: Bools  # for each step
    by_month: bool
    has_merged_rows: bool  # those of one place and day count once

    @staticmethod
    def period_for(selection: Selection, days: int) -> Period:
        """The last so many days of a selection, if it has enough for a scan."""
        study, period = selection.study, selection.period
        assert period
        months = max(round(days / MONTH), _FEWEST_MONTHS)
        chosen = calendar.ending(study, period.end, days, months).overlap(period)
        assert chosen
        steps = len(calendar.step_range(study, chosen))
        unit = "month" if study.resolution == "month" else "day"
        if steps < (fewest := fewest_steps(unit == "month")):
            assert study.span
            advice = " Choose a longer period." if study.span.start < period.start else ""
            raise InputError(
                f"There is too little history to tell what is new: {count_of(steps, unit)} "
                f"({chosen.label}), and it takes {fewest} to learn what is usual.{advice}"
            )
        return chosen

    @classmethod
    def of(cls, selection: Selection, days: int) -> "History":
        period = cls.period_for(selection, days)
        selection, by_month = selection.during(period), selection.study.resolution == "month"
        selection.require_incidents()
        events, steps = events_of(selection), calendar.step_range(selection.study, period)
        if has_merged_rows := hides_repeated_rows(selection, events):
            events = events.take(events.first_at_place_and_step())
        if len(events) < _FEWEST_INCIDENTS:
            raise InputError(
                f"There are too few incidents to tell what is new: {len(events)} with a place "
                f"({selection.label}), and it takes {_FEWEST_INCIDENTS}. Widen the selection."
            )
        if not np.ptp(events.points, axis=0).any():
            raise InputError(
                f"All the incidents ({selection.label}) are at one place, and an alert sets one "
                "place against the others. Widen the selection."
            )
        is_open = calendar.has_records(selection, period)
        if by_month:
            firsts = (period_of(step, step, True).start for step in steps)
            is_open = is_open[[max((first - period.start).days, 0) for first in firsts]]
        elif selection.weekdays:
            is_open &= np.isin((np.array(steps) + 3) % 7, selection.weekdays)
        return cls(selection, events, steps, is_open, by_month, has_merged_rows)

    def in_steps(self, days: int) -> int:
        return max(round(days / MONTH), 1) if self.by_month else days

    def as_of(self, last: int, settings: ScanSettings) -> tuple[Ints, Baseline, int]:
        """Which events were on record in a step, their baseline, and its longest window."""
        wanted = max(self.in_steps(settings.baseline), fewest_steps(self.by_month))
        length, age = min(wanted, last - self.steps.start + 1), last - self.events.step
        held = np.flatnonzero((age >= 0) & (age < length) & (self.events.known <= last))
        by_weekday = settings.by_weekday
        if by_weekday is None:
            by_weekday = len(held) >= _BUSY * length
        strata = np.arange(length) % (7 if by_weekday and not self.by_month else 1)
        is_open = self.is_open[last - self.steps.start :: -1][:length]
        baseline = Baseline(self.events.points[held], age[held], strata, is_open, self.by_month)
        return held, baseline, min(self.in_steps(settings.max_days), length // 2)

    def period(self, last: int, length: int) -> Period:
        return period_of(last - length + 1, last, self.by_month)


def fewest_steps(by_month: bool) -> int:
    return _FEWEST_MONTHS if by_month else _FEWEST_DAYS
