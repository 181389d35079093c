"""Which of the listed places have clearly risen or fallen."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Cautions
from crimescape.data.basics.period import month_number

from ..cache import cached
from ..change import calendar, completeness, season
from ..change.baseline import Baseline, baseline_of, everywhere
from ..change.history import History
from ..change.significance import change_p, counts_by_step, directions
from .sites import sites_of

MOST_TESTED, TESTABLE = 200, 10  # places, and the incidents that one needs in both periods together
_LONGEST = 731  # days: two such periods fill the history
_WEEKS_MATTER = 91  # days, under which two periods must hold the same weekdays


@dataclass(frozen=True, eq=False)
class Movement:
    """For each listed place, its counts in `period` and `earlier`."""

    period: Period
    earlier: Period
    now: Ints
    before: Ints
    direction: Ints  # 1 for a clear rise, -1 for a clear fall, else 0
    warnings: Cautions


def find_movement(selection: Selection, by: str, listed: Ints) -> Movement | None:
    """None where the data hold no two periods to compare.

    A place heads a list partly by chance, so it seems to have risen, and will seem to fall. The
    places that are tested are therefore chosen by the two periods together, and not by the list.
    """
    if not (periods := compared_periods(selection)):
        return None
    period, earlier = periods
    every, sites = selection.during(None).counted, sites_of(selection.study, by)
    site, step = sites.of_row.take(every.rows), calendar.steps_of(every).take(every.rows)

    def counts_in(steps: range) -> Ints:
        inside = site[(step >= steps.start) & (step < steps.stop)]
        return np.bincount(inside + 1, minlength=len(sites) + 1)[1:]

    now, before = (counts_in(calendar.step_range(selection.study, window)) for window in periods)
    both = now + before
    tested = np.flatnonzero(both >= TESTABLE)
    tested = tested[np.argsort(-both[tested], kind="stable")[:MOST_TESTED]]
    late, seen, warnings = _completeness(
        everywhere(selection),
        by,
        period,
        earlier,
        bool(selection.within),
        bool(selection.districts),
    )
    baseline = _baseline(everywhere(selection), period.end)
    history, direction = baseline.history, np.zeros(len(sites), dtype=np.int8)
    if len(tested):
        group = np.full(len(sites) + 1, -1, dtype=np.int32)
        group[tested] = np.arange(len(tested))
        counts = history.table(every, group.take(site), len(tested))
        allowed = baseline.for_places(counts, period, earlier, late, are_large=sites.are_large)
        noise = np.maximum(allowed.noise, _noise_within(history, counts, periods))
        allowed = replace(allowed, noise=noise).widened(late * seen)
        days = calendar.days_covered(selection, period), calendar.days_covered(selection, earlier)
        p = change_p(now[tested], before[tested], days, allowed)
        direction[tested] = directions(now[tested], before[tested], days[0] / sum(days), p)
    warnings += calendar.gap_warnings(selection, list(periods))
    if direction[listed].any():
        warnings += season.unknown_warning(history, period)
        warnings += completeness.chosen_by_eye_warning(selection)
    return Movement(period, earlier, now[listed], before[listed], direction[listed], warnings)


def compared_periods(selection: Selection) -> tuple[Period, Period] | None:
    """The selection's period and the one before; failing that, its last year, quarter or month."""
    study, covered = selection.study, selection.covered
    if not study.span or not covered or not study.span.overlap(covered):
        return None
    start, end = max(covered.start, study.span.start), calendar.settle(study, None).day
    if end < start:
        return None
    own = Period(start, min(end, covered.end))
    for period in (own, *(_last(selection, own, name) for name in ("year", "quarter", "month"))):
        if period.start >= own.start and period.days <= _LONGEST:
            pair = period, _before(period)
            is_in_history = Period(pair[1].start, period.end).days <= 365 * 4
            if is_in_history and all(calendar.days_covered(selection, window) for window in pair):
                return pair
    return None


def _last(selection: Selection, own: Period, recent: str) -> Period:
    if recent == "year" and own.is_whole_months:
        return Period.of_months(month_number(own.end) - 11, month_number(own.end))
    return calendar.recent_period(selection.study, own.end, recent)


def _before(period: Period) -> Period:
    if period.is_whole_months:
        first, last = month_number(period.start), month_number(period.end)
        return Period.of_months(2 * first - last - 1, first - 1)
    back = timedelta(7 * math.ceil(period.days / 7) if period.days < _WEEKS_MATTER else period.days)
    return Period(period.start - back, period.end - back)


def _noise_within(history: History, counts: Ints, periods: tuple[Period, Period]) -> Floats:
    """How unevenly each place's incidents fell within the periods, as a multiple of Poisson's.

    One run of offences at a place that was quiet before is in no history, and is no lasting change.
    """
    seen, by_chance = np.zeros(len(counts)), np.zeros(len(counts))
    for period in periods:
        steps = history.steps(period)
        length = 1 if history.by_month or period.days < 28 else 7 if period.days < 180 else 28
        starts = np.arange(0, steps.stop - steps.start, length)
        parts = np.add.reduceat(counts[:, steps], starts, axis=1)
        days = np.add.reduceat(np.nan_to_num(history.days[steps]), starts)
        share, total = days / days.sum(), parts.sum(axis=1)
        seen += np.square(parts - np.outer(total, share)).sum(axis=1)
        by_chance += total * (share * (1 - share)).sum()
    return np.asarray(seen / np.maximum(by_chance, 1e-9))


@cached
def _baseline(anywhere: Selection, end: date) -> Baseline:
    return baseline_of(History.up_to(anywhere, end), anywhere)


@cached
def _completeness(
    anywhere: Selection, by: str, period: Period, earlier: Period, in_shape: bool, in_district: bool
) -> tuple[float, float, Cautions]:
    """The ratios of the periods' shares that are reported yet, and that can be given a place."""
    periods = [period, earlier]
    is_listed = sites_of(anywhere.study, by).of_row.take(anywhere.rows) >= 0
    if in_shape:
        assert anywhere.study.incidents
        is_listed &= anywhere.rows < len(anywhere.study.incidents)
    counts = [counts_by_step(anywhere, is_listed.astype(int), 2, p).sum(axis=1) for p in periods]
    listed = np.array([seen / (seen + missed) if missed else 1.0 for missed, seen in counts])
    warnings = (
        *completeness.unreported_warning(anywhere, period),
        *completeness.uneven_warning(listed, periods, "place"),
        *completeness.filterable_warnings(anywhere, periods),
    )
    listed = listed * completeness.share_filterable(anywhere, periods)
    if in_district:
        stated = completeness.share_in_districts(anywhere, periods)
        listed *= stated
        warnings += completeness.uneven_warning(stated, periods, "district")
    late = completeness.share_reported(anywhere, periods)
    return completeness.ratio(late), completeness.ratio(listed), warnings
