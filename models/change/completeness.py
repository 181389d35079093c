"""Counts that miss a changing share of the incidents.

Some of the latest incidents are not reported yet. Others await geocoding, and so lack a place and
perhaps a district. A change is called clear only if it is so both as counted, and with the missing
incidents shared out like the others.
"""

from dataclasses import replace

import numpy as np

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.labels import NOT_STATED
from crimescape.data.within import ShapeKind

from ..cache import cached
from .calendar import step_range, steps_of
from .significance import counts_by_step

_NOTICEABLE = 0.03  # a difference between two periods' shares
_ENOUGH_DELAYS, _LONGEST_DELAY = 30, 365


MOSTLY_PLACED = 2 / 3  # of a period's incidents, for a verdict on where they were not


def share_placed(selection: Selection, periods: list[Period]) -> Floats:
    """For each period, the share of the selection's incidents that a map shows."""
    counted = selection.during(None).counted
    assert selection.study.incidents
    shares = _shares(counted, (counted.rows < len(selection.study.incidents)).astype(int), periods)
    shares = shares * share_filterable(selection, periods)
    return shares * share_in_districts(selection, periods) if selection.districts else shares


def share_filterable(selection: Selection, periods: list[Period]) -> Floats:
    """For each period, the share of such incidents that the shapes and conditions can judge."""
    shares = _shares_judged(selection, periods).values()
    return np.asarray(np.prod([np.ones(len(periods)), *shares], axis=0))


def filterable_warnings(selection: Selection, periods: list[Period]) -> Cautions:
    return tuple(
        caution
        for lacking, shares in _shares_judged(selection, periods).items()
        for caution in uneven_warning(shares, periods, lacking)
    )


def _shares_judged(selection: Selection, periods: list[Period]) -> dict[str, Floats]:
    """By what the others lack: a place, or a value in a column."""
    shares = {}
    if selection.within:
        shares["place"] = share_placed(replace(selection.anywhere, where=()), periods)
    for condition in {condition.column: condition for condition in selection.where}.values():
        everything = replace(selection.anywhere, period=None, where=()).counted
        is_stated = condition.is_stated[everything.rows].astype(int)
        shares[f"value for {condition.column}"] = _shares(everything, is_stated, periods)
    return shares


def chosen_by_eye_warning(selection: Selection) -> Cautions:
    """For a change that is marked. No test can allow for a shape that was drawn around it."""
    if all(shape.kind == ShapeKind.AREAS for shape in selection.within):
        return ()
    text = (
        "A change is marked as if this area had been chosen beforehand. If it was drawn around a "
        "run of incidents, chance alone may have made the rise, and the fall after it."
    )
    return (Caution(Topic.COUNTS, text),)


def share_in_districts(selection: Selection, periods: list[Period]) -> Floats:
    """For each period, the share of such incidents, in any district, that say which."""
    everywhere = replace(selection.anywhere, period=None).counted
    districts = everywhere.incident_district
    if districts is None or NOT_STATED not in districts.categories:
        return np.ones(len(periods))
    is_stated = districts.codes[everywhere.rows] != districts.categories.get_loc(NOT_STATED)
    return _shares(everywhere, is_stated.astype(int), periods)


def share_reported(selection: Selection, periods: list[Period]) -> Floats:
    """For each period, the share of its incidents that the usual delays let be reported by now."""
    everything = selection.study.select().counted
    if not (delays := _usual_delays(selection.during(None)) or _delays_by_tail(everything)):
        return np.ones(len(periods))
    last_report, within = delays
    shares = []
    for period in periods:
        waited = last_report - np.array(step_range(selection.study, period))
        shares.append(within[np.clip(waited, 0, len(within) - 1)].mean())
    return np.array(shares)


def _usual_delays(selection: Selection) -> tuple[int, Floats] | None:
    """A small place has too few reports of its own."""
    return _delays(selection.counted) or _delays(selection.anywhere.counted)


@cached
def _delays(selection: Selection) -> tuple[int, Floats] | None:
    """The day or month of the last report, and the share reported within 0, 1, … of those."""
    incidents = selection.incidents
    if incidents.reported is None or not (span := selection.study.span):
        return None
    is_known = ~np.isnat(incidents.reported)
    if incidents.resolution == "month":
        reported = incidents.reported.astype("datetime64[M]").astype(np.int64) + 1970 * 12
    else:
        reported = incidents.reported.astype("datetime64[D]").astype(np.int64)
    rows = selection.rows[is_known[selection.rows]]
    if len(rows) < _ENOUGH_DELAYS:
        return None
    # The very latest reports may be mistyped, or the only ones of a day that was cut short.
    latest = int(np.quantile(reported[is_known], 0.999, method="higher"))
    last_report = max(latest, step_range(selection.study, span)[-1])
    delays = np.clip(reported[rows] - steps_of(selection)[rows], 0, _LONGEST_DELAY)
    return last_report, np.cumsum(np.bincount(delays)) / len(rows)


@cached
def _delays_by_tail(everything: Selection) -> tuple[int, Floats] | None:
    """The same, from the late reports that an export begins with.

    Of the offences of k days before its first, it holds those that took k days or more to be
    reported.
    """
    incidents, span = everything.incidents, everything.study.span
    if not span or incidents.covers.start or not incidents.uncovered[0]:
        return None
    steps = step_range(everything.study, span)
    since = steps_of(everything) - steps.start
    first_steps = min(len(steps), 2 if incidents.resolution == "month" else 56)
    usual = ((since >= 0) & (since < first_steps)).sum() / first_steps
    tail = np.bincount(-since[(since < 0) & (since >= -_LONGEST_DELAY)] - 1)
    return steps[-1], np.clip(1 - np.append(tail, 0) / max(usual, 1e-9), 0, 1)


def ratio(shares: Floats) -> float:
    """Of the first of two periods' shares to the second's."""
    return float(max(shares[0], 1e-6) / max(shares[1], 1e-6))


def unreported_warning(selection: Selection, latest: Period) -> Cautions:
    if (awaited := 1 - share_reported(selection, [latest])[0]) < _NOTICEABLE:
        return ()
    text = (
        f"By the usual delays, about {awaited:.0%} of the incidents of {latest.label} are not "
        "reported yet. A fall that this could explain is not marked."
    )
    return (Caution(Topic.LATE_REPORTS, text),)


def uneven_warning(shares: Floats, periods: list[Period], lacking: str) -> Cautions:
    """Say so if the first period's share differs from another's."""
    other = int(np.abs(shares - shares[0]).argmax())
    if abs(shares[other] - shares[0]) < _NOTICEABLE:
        return ()
    text = (
        f"{1 - shares[0]:.0%} of the incidents of {periods[0].label} have no {lacking}, against "
        f"{1 - shares[other]:.0%} in {periods[other].label}. A change that this could explain is "
        "not marked."
    )
    return (Caution(Topic.UNPLACED, text),)


def lacks_earlier_unplaced(selection: Selection, period: Period) -> bool:
    """Tell whether only the later part of a period holds its unplaced rows."""
    since = selection.incidents.unplaced_since
    return bool(since and period.start < since and selection.during(period).unplaced)


def earlier_unplaced_warning(selection: Selection) -> Caution:
    return Caution(
        Topic.UNPLACED,
        f"Incidents with no place were not saved before {selection.incidents.unplaced_since}, so "
        "earlier counts are a little short. A rise that this could explain is not marked.",
    )


def _shares(selection: Selection, is_seen: Ints, periods: list[Period]) -> Floats:
    whole = Period(min(period.start for period in periods), max(period.end for period in periods))
    counts, first = (
        counts_by_step(selection, is_seen, 2, whole),
        step_range(selection.study, whole).start,
    )
    shares = []
    for period in periods:
        steps = step_range(selection.study, period)
        missed, seen = counts[:, steps.start - first : steps.stop - first].sum(axis=1)
        shares.append(seen / (seen + missed) if missed else 1.0)
    return np.array(shares)
