"""When in the week incidents happen, with each one spread over its window."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import MissingInputError, Selection
from crimescape.data.basics.arrays import Bools, Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import listed

from ..activity import activity_warning
from ..cache import cached
from ..change import calendar
from ..display import Displayable
from ..parameters import SEED, Parameter
from .busiest import (
    FEWEST_DAYS,
    BusiestHours,
    busiest_hours,
    busy_weekdays,
    least_noise,
    shifts,
)
from .default_times import DefaultTime, excess_parts, find_default_times
from .events import repeat_noise
from .windows import DAY, HOURS, WEEK, Windows, windows_of

SPREAD = Parameter(
    name="spread",
    label="Spread over time windows",
    kind="switch",
    default=True,
    help="Spread each incident from its start to its end. Off, it counts at its start.",
)
WHEN_PARAMETERS = (SPREAD, SEED)
_LOTS, _RESAMPLES = 509, 999  # a prime, so that round times fall evenly into the lots
_NOTICEABLE = 0.02  # of the incidents, as an excess at default times
_MOSTLY = 0.5
# Placed or not; timed or not; and a moment, under a day, under a week or longer.
_KINDS = (2, 2, 4)


@dataclass(frozen=True)
class Spans:
    """The shares of the incidents by how well their time is known."""

    spread: float  # any that is not a moment
    day_or_more: float
    week_or_more: float
    untimed: float  # a date alone, which makes a window of a day or more


@dataclass(frozen=True, eq=False)
class HoursOfWeek(Displayable):
    """`values` holds the incidents by weekday (Monday is 0) and hour.

    `busiest` is None where no hours can be compared, and `busy_days` where no weekdays can. Where
    `set_aside` names default times, `busiest` is of the incidents without their excess.
    """

    selection: Selection
    values: Floats
    hour_low: Floats  # the 95% interval of each hour of the day's share
    hour_high: Floats
    busiest: BusiestHours | None
    busiest_interval: tuple[float, float] | None  # of its share
    busy_days: tuple[int, ...] | None  # those clearly above an even share, the busiest first
    has_enough_days: bool  # to test the hours
    spans: Spans
    set_aside: tuple[DefaultTime, ...]
    unplaced: float  # how many of the incidents have no place
    parameters: Mapping[str, Any]
    warnings: Cautions

    @property
    def total(self) -> float:
        """The incidents. With a filter of hours or weekdays, only their parts inside it."""
        return round(float(self.values.sum()), 6)

    @property
    def hour_shares(self) -> Floats:
        return np.asarray(self.values.sum(axis=0) / self.values.sum())

    @property
    def day_shares(self) -> Floats:
        return np.asarray(self.values.sum(axis=1) / self.values.sum())

    def table(self) -> pd.DataFrame:
        weekday, hour = np.divmod(np.arange(HOURS), 24)
        return pd.DataFrame({"weekday": weekday, "hour": hour, "value": self.values.flatten()})


def when(selection: Selection, *, spread: bool = True, seed: int = 0) -> HoursOfWeek:
    """Count incidents by weekday and hour, each spread evenly from its start to its end.

    One with no end, an end before its start or a window of up to a minute counts at its start. A
    window of a week or more counts for every hour alike, and a date with no time is a whole day.

    Parameters
    ----------
    selection : Selection
        Incidents with no place count. A filter of hours or weekdays keeps the part of each window
        that lies inside it, wherever the window starts.
    spread : bool, default True
        If false, the ends are ignored.
    seed : int, default 0
        Of the resampling that gives the intervals.

    Returns
    -------
    HoursOfWeek
        The 168 values, and the hours and weekdays that are busier than chance would make them.

    References
    ----------
    Ratcliffe (2002), for aoristic analysis. The test of the busiest hours is Crimescape's own.
    """
    if selection.incidents.resolution not in ("day", "time"):
        has = "months only" if selection.incidents.resolution == "month" else "no dates"
        raise MissingInputError(
            f"Hours and weekdays need the day of each incident, and this study has {has}.",
            missing_layer="incidents",
            field="date",
        )
    return _when(selection, SPREAD.check(spread), SEED.check(seed))


@cached
def _when(selection: Selection, spread: bool, seed: int) -> HoursOfWeek:
    every = replace(selection, hours=(), weekdays=()).counted
    windows = windows_of(every.incidents, spread).take(every.rows)
    hours = np.isin(np.arange(24), selection.hours or range(24))
    weekdays = np.isin(np.arange(7), selection.weekdays or range(7))
    chosen, whole = np.outer(weekdays, hours), np.ones(len(every))
    by_kind = windows.spread(_kinds(every, windows), math.prod(_KINDS), whole) * chosen
    values, kinds = by_kind.sum(axis=0), by_kind.sum(axis=(1, 2)).reshape(_KINDS)
    if not values.any():
        selection.counted.require_incidents()  # none can have started in these hours
    spans = _spans(kinds.sum(axis=0) / values.sum())

    by_day, is_recorded = _by_day(every, windows, whole)
    by_day *= chosen
    noise, busiest = repeat_noise(every), None
    set_aside: tuple[DefaultTime, ...] = ()
    defaults = tuple(time for time in find_default_times(windows) if hours[time.minute // 60])
    if every.incidents.resolution == "time":
        least = noise * least_noise(windows) if chosen.all() else noise
        busiest, set_aside = _busiest(every, windows, by_day, chosen, defaults, least)

    resampled = _resampled(every, windows, whole, chosen, seed)
    low, high = np.quantile(resampled, [0.025, 0.975], axis=0)
    if busiest and set_aside:
        resampled = _resampled(every, windows, 1 - excess_parts(windows, set_aside), chosen, seed)
    interval = None
    if busiest:
        interval = tuple(np.quantile(shifts(resampled)[:, busiest.start], [0.025, 0.975]).tolist())

    weeks = _whole_weeks(by_day[:-1].sum(axis=2), is_recorded)
    busy_days = None
    if weeks.any() and weekdays.sum() > 1:
        busy_days = busy_weekdays(values.sum(axis=1), weeks, weekdays, noise)
    return HoursOfWeek(
        selection=selection,
        values=values,
        hour_low=low,
        hour_high=high,
        busiest=busiest,
        busiest_interval=interval,
        busy_days=busy_days,
        has_enough_days=len(is_recorded) >= FEWEST_DAYS,
        spans=spans,
        set_aside=set_aside,
        unplaced=float(kinds[1].sum()),
        parameters={"spread": spread, "seed": seed},
        warnings=_warnings(every, spans, set_aside),
    )


def _kinds(every: Selection, windows: Windows) -> Ints:
    """Each incident's place in a table of `_KINDS`."""
    assert every.incidents.timed is not None
    assert every.study.incidents
    is_unplaced = every.rows >= len(every.study.incidents)
    is_untimed = ~every.incidents.timed.take(every.rows)
    length = np.sum([windows.length >= least for least in (1, DAY, WEEK)], axis=0, dtype=np.int8)
    return np.ravel_multi_index((is_unplaced, is_untimed, length), _KINDS)


def _spans(shares: Floats) -> Spans:
    """From the shares by whether the start has a time, and by length."""
    parts = (shares[:, 1:], shares[:, 2:], shares[:, 3:], shares[1])
    return Spans(*(round(float(part.sum()), 12) for part in parts))


def _by_day(every: Selection, windows: Windows, weight: Floats) -> tuple[Floats, Bools]:
    """The weights by the day on which windows start, and which of those days have records.

    A last row holds the incidents outside the period that the data cover.
    """
    period = every.covered
    assert period
    day = every.incidents.day.take(every.rows) - calendar.step_range(every.study, period).start
    day[(day < 0) | (day >= period.days)] = period.days
    return windows.spread(day, period.days + 1, weight), calendar.has_records(every, period)


def _whole_weeks(by_day: Floats, is_recorded: Bools) -> Floats:
    """Sums of seven days, counted back from the last, without any that lacks a day's records."""
    first = len(by_day) % 7
    weeks = by_day[first:].reshape(-1, 7, 7).sum(axis=1)
    return np.asarray(weeks[is_recorded[first:].reshape(-1, 7).all(axis=1)])


def _busiest(
    every: Selection,
    windows: Windows,
    by_day: Floats,
    chosen: Bools,
    defaults: tuple[DefaultTime, ...],
    least: float,
) -> tuple[BusiestHours | None, tuple[DefaultTime, ...]]:
    """The busiest hours, and the default times that had to be set aside to find them.

    No excess at a default time counts towards a finding, even one too small to be sure of.
    """

    def hourly_without(times: tuple[DefaultTime, ...]) -> Floats:
        excess = _by_day(every, windows, excess_parts(windows, times))[0] * chosen if times else 0
        return np.asarray((by_day - excess).sum(axis=1))

    hours, tested = np.asarray(chosen.any(axis=0)), hourly_without(defaults)[:-1]
    as_recorded = busiest_hours(by_day.sum(axis=(0, 1)), tested, hours, least)
    if not (clear := tuple(time for time in defaults if time.is_clear)):
        return as_recorded, ()
    rest = hourly_without(clear).sum(axis=0)
    without = busiest_hours(rest, tested, hours, least)
    has_moved = without and as_recorded and without.is_clear and without.start != as_recorded.start
    if has_moved or rest.sum() < (1 - _NOTICEABLE) * by_day.sum():
        return without, clear
    return as_recorded, ()


def _resampled(
    every: Selection, windows: Windows, weight: Floats, chosen: Bools, seed: int
) -> Floats:
    """Each hour's share, in each resampling of the incidents.

    They are dealt at random into lots, which are resampled, so that a million take no longer than
    a thousand. Rows of one moment, such as one incident's offences, share a lot.
    """
    assert every.incidents.time is not None
    assert every.incidents.timed is not None
    rng, rows = np.random.default_rng(seed), every.rows
    moment = every.incidents.time.take(rows).view(np.int64)
    moment = np.where(every.incidents.timed.take(rows), moment, rows).astype(np.uint64)
    lot = (moment * (rng.integers(2**63, dtype=np.uint64) | np.uint64(1)) >> np.uint64(32)) % _LOTS
    lots = (windows.spread(lot, _LOTS, weight) * chosen).sum(axis=1)
    lots = lots[lots.any(axis=1)]
    drawn = rng.multinomial(len(lots), np.full(len(lots), 1 / len(lots)), _RESAMPLES) @ lots
    return np.asarray(drawn / drawn.sum(axis=1, keepdims=True))


def _warnings(every: Selection, spans: Spans, defaults: tuple[DefaultTime, ...]) -> Cautions:
    report, of_maps = every.study.report, {Topic.OUTLINE, Topic.PLACES, Topic.PRECISION}
    if not every.within:  # only a shape leaves out the incidents that have no place
        of_maps.add(Topic.UNPLACED)
    cautions = [caution for caution in every.warnings if caution.topic not in of_maps]
    cautions += [*report.cautions_on(Topic.TIME_ZONE, Topic.TIMES), *activity_warning(every)]
    if defaults:
        times = listed([default.label for default in defaults])
        text = (
            f"Far more incidents are recorded at exactly {times} than an hour before or after. "
            "That may stand for a time that is not known. The chart shows them as recorded."
        )
        cautions.append(Caution(Topic.TIMES, text))
    if spans.day_or_more >= _MOSTLY and every.incidents.resolution == "time":
        text = (
            "Half or more of the incidents are known only to within a day or longer, so the hours "
            "look more even than they may be."
        )
        cautions.append(Caution(Topic.TIMES, text))
    return tuple(cautions)
