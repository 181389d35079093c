"""Periods that end on an as-of date, and how much of each the data cover."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy.special import pdtr

from crimescape.data import InputError, MissingInputError, Period, Selection, Study
from crimescape.data.basics.arrays import Bools, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.period import DAY, month_number
from crimescape.data.reading.quality import gaps

from ..cache import cached
from ..parameters import Parameter

AS_OF = Parameter(
    name="as_of",
    label="As of",
    kind="text",
    default="",
    help="The last day counted, such as 2016-12-31. "
    "By default, the last whole day or month of the data.",
)
RECENT = Parameter(
    name="recent",
    label="Maps cover the last",
    kind="choice",
    default="quarter",
    help="The period of the maps.",
    choices={"month": "Month (28 days)", "quarter": "Quarter", "year": "Year"},
)
_LENGTHS = {"month": (28, 1), "quarter": (91, 3), "year": (364, 12)}  # in days, or else in months
_WHOLE = 0.95  # of its days must have records, for a period to be compared
# Of the usual count. A month under `_SUSPECT` may be unfinished, or may just be quiet.
_THIN, _SUSPECT = 0.5, 0.8
_EPOCH = date(1970, 1, 1)
When = str | date | None


@dataclass(frozen=True)
class AsOf:
    day: date
    label: str
    warnings: Cautions


def settle(study: Study, when: When) -> AsOf:
    """The last day to count: never part of a month of monthly data, or a day after the data."""
    if not (span := study.span):
        raise MissingInputError(
            "Telling what has changed needs incidents with dates.",
            missing_layer="incidents",
            field="date",
        )
    by_month, warnings = study.resolution == "month", []
    day = Period.parse(str(when)).end if when else span.end
    assert study.incidents
    if study.incidents.extent and span.end < day <= study.incidents.extent.end:
        warnings.append(f"The data cover {span.label}, so the few later incidents are left out.")
        day, when = span.end, None
    if not span.start <= day <= span.end:
        raise InputError(
            f"The data cover {span.label}, so nothing can be counted as of {day}: missing days "
            "would look like quiet ones. Choose a date within them, or none for the latest."
        )
    if by_month and (day + DAY).day != 1:
        day = day.replace(day=1) - DAY
        if day < span.start:
            raise InputError("This study has months only, and no whole month ends by that date.")
        warnings.append(f"The data have months only, so this ends with {day:%b %Y}.")
    if day > (last := _last_whole_day(study)):
        outcome = "and may look quieter than it was" if when else "so that is left out"
        warnings.append(f"The data for {Period(last + DAY, day).label} seem incomplete, {outcome}.")
        day = day if when else last
    elif by_month and day == span.end and _is_thin(study, day, _SUSPECT):
        warnings.append(
            f"{day:%b %Y} has far fewer incidents than the months before. If the data were "
            "exported before it was complete, any fall is not real."
        )
    cautions = tuple(Caution(Topic.COVERAGE, text) for text in warnings)
    return AsOf(day, ending(study, day, 1, 1).label, cautions)


def _last_whole_day(study: Study) -> date:
    """Step back over the days or months that the export cut short, or that await late reports."""
    assert study.span
    day = study.span.end
    if study.resolution == "time" and _stops_in_mid_day(study.select(period=study.span).counted):
        day -= DAY
    for _ in range(2 if study.resolution == "month" else 14):
        if not _is_thin(study, day, _THIN):
            break
        day = ending(study, day, 1, 1).start - DAY
    return day


def _is_thin(study: Study, day: date, share: float) -> bool:
    """Tell whether a day or month clearly has under a share of what those like it had."""
    assert study.span
    at = step_range(study, ending(study, day, 1, 1)).start - step_range(study, study.span).start
    counts = _by_step(study.select(period=study.span).counted)
    earlier = counts[:at][::-1]
    if study.resolution == "month":
        earlier = earlier[:3]
    elif at >= 21:
        earlier = earlier[6:28:7]  # the same weekday
    if len(earlier) < 2:
        return False
    usual = float(np.median(earlier))
    return bool(counts[at] < share * usual and pdtr(counts[at], usual) < 0.001)


@cached
def _by_step(everything: Selection) -> Ints:
    assert everything.period
    steps = step_range(everything.study, everything.period)
    return everything.tally(steps_of(everything), len(steps), steps.start)


@cached
def _stops_in_mid_day(everything: Selection) -> bool:
    assert everything.period
    incidents = everything.incidents
    back = (everything.period.end - _EPOCH).days - incidents.day
    days, last_hours = min(everything.period.days - 1, 28), incidents.hour[back == 0]
    if days < 2 or not len(last_hours) or (latest := last_hours.max()) >= 24:
        return False
    earlier = incidents.hour[(back > 0) & (back <= days)]
    return bool(((earlier > latest) & (earlier < 24)).sum() / days >= 5)


def steps_of(selection: Selection) -> Ints:
    """Each incident's day, or its month where the data have no days."""
    incidents = selection.incidents
    return incidents.month if incidents.resolution == "month" else incidents.day


def step_range(study: Study, period: Period) -> range:
    if study.resolution == "month":
        return range(month_number(period.start), month_number(period.end) + 1)
    return range((period.start - _EPOCH).days, (period.end - _EPOCH).days + 1)


def period_of(first: int, last: int, by_month: bool) -> Period:
    """From one day or month to another, as `steps_of` numbers them."""
    if by_month:
        return Period.of_months(first, last)
    return Period(*(np.datetime64(int(day), "D").item() for day in (first, last)))


def ending(study: Study, end: date, days: int, months: int) -> Period:
    """So many days up to `end`; in a study of months, so many months."""
    if study.resolution == "month":
        return Period.of_months(month_number(end) - months + 1, month_number(end))
    return Period(end - timedelta(days - 1), end)


def recent_period(study: Study, end: date, recent: str) -> Period:
    return ending(study, end, *_LENGTHS[RECENT.check(recent)])


def before(study: Study, period: Period) -> Period:
    """The period of the same length that ends as this one starts."""
    length = len(step_range(study, period))
    return ending(study, period.start - DAY, length, length)


def year_earlier(study: Study, period: Period, *, from_new_year: bool = False) -> Period:
    """The period of the same length, or else from 1 January, that ends a year earlier."""
    end, length = period.end, len(step_range(study, period))
    end = date(end.year - 1, end.month, 28 if (end.month, end.day) == (2, 29) else end.day)
    earlier = ending(study, end, length, length)
    return Period(date(end.year, 1, 1), earlier.end) if from_new_year else earlier


def days_covered(selection: Selection, period: Period) -> int:
    """The days of a period that have records and pass the weekday filter.

    It is 0 where the data hold only part of the period, which is then never compared.
    """
    span = selection.study.span
    if not span or span.overlap(period) != period:
        return 0
    recorded = has_records(selection, period)
    weekdays = (period.start.weekday() + np.arange(period.days)) % 7
    chosen = np.isin(weekdays, selection.weekdays or range(7))
    return int((recorded & chosen).sum()) if recorded.mean() >= _WHOLE else 0


def has_records(selection: Selection, period: Period) -> Bools:
    """For each day of a period, whether it is inside the data and in none of their gaps."""
    assert selection.study.span
    days = np.arange(period.days) + np.datetime64(period.start)
    recorded = selection.study.span.holds(days)
    for gap in gaps(selection.study.incidents):
        recorded &= ~gap.holds(days)
    return recorded


def gap_warnings(selection: Selection, periods: list[Period]) -> Cautions:
    met = [gap.label for gap in gaps(selection.study.incidents) if any(map(gap.overlap, periods))]
    named = ", ".join(met[:3])
    if len(met) > 3:
        named += ", and more"
    text = f"The data have no incidents at all in {named}. Records may be missing."
    return (Caution(Topic.COVERAGE, text),) if met else ()
