"""A study as it stood on an as-of date, so that nothing later can reach a result."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from crimescape.data import EmptySelectionError, Period, Selection, Study
from crimescape.data.basics.arrays import Bools, Ints, frozen, shared_cache
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import count_of
from crimescape.data.records.coverage import Covers
from crimescape.data.records.incidents import Incidents
from crimescape.data.records.other_columns import OtherColumns
from crimescape.data.where import Condition

from .change.calendar import When, settle


@dataclass(frozen=True, eq=False)
class Known:
    """Made by `known_on`.

    `selection` has the same filters, on a study that holds only what had happened and had been
    reported by `day`. So its outline, its precision and its names come from those alone. Its
    period ends on `day` or earlier.
    """

    selection: Selection
    day: date
    label: str  # the day, or the month if the data give only months
    warnings: Cautions  # about the date; the selection has its own
    source_rows: Ints  # for each of that study's `all_rows`, its row in the whole study


def known_on(selection: Selection, as_of: When = None) -> Known:
    """By default, as of the last whole day of the data or of the selection's period."""
    span, period = selection.study.span, selection.period
    if not as_of and span and period and span.start <= period.end < span.end:
        as_of = period.end
    settled = settle(selection.study, as_of)
    assert span
    so_far = Period(span.start, settled.day)
    chosen = so_far.overlap(period or so_far)
    if not chosen:
        assert period
        raise EmptySelectionError(
            f"The dates chosen are {period.label}, but as of {settled.label} the data cover "
            f"{so_far.label}."
        )
    study, rows = _study_on(selection.study, settled.day)
    where = tuple(_on_rows(condition, rows) for condition in selection.where)
    known = replace(selection, study=study, period=chosen, where=where)
    warnings = settled.warnings if as_of else (*settled.warnings, *_later_warning(selection.study))
    return Known(known, settled.day, settled.label, warnings, rows)


def _later_warning(study: Study) -> Cautions:
    """The newest incidents lie outside the data's period if a feed stalled and has just resumed."""
    assert study.incidents
    assert study.span
    if not (later := study.incidents.uncovered[1]):
        return ()
    text = (
        f"Left out: {count_of(later, 'incident')} dated after {study.incidents.last_day_label}, "
        "where the data stop being a full record. If newer data are whole, say what they cover."
    )
    return (Caution(Topic.COVERAGE, text),)


@shared_cache(4)
def day_known(incidents: Incidents) -> Ints:
    """The day since 1970 on which each incident was first on record: its report's, or its own."""
    if incidents.reported is None:
        return incidents.day
    reported = incidents.reported.astype("datetime64[D]")
    days = np.where(np.isnat(reported), incidents.day, reported.astype(np.int64))
    return frozen(np.maximum(days, incidents.day).astype(np.int32))


@shared_cache(4)
def _study_on(study: Study, day: date) -> tuple[Study, Ints]:
    incidents, span = study.incidents, study.span
    assert incidents
    assert span
    last = int(np.datetime64(day).astype(np.int64))
    parts = [part for part in (incidents, incidents.unplaced) if part]
    is_known = [day_known(part) <= last for part in parts]
    rows = frozen(np.flatnonzero(np.concatenate(is_known)))
    if day == span.end and all(part.all() for part in is_known):
        return study, rows
    if not is_known[0].any():
        raise EmptySelectionError(f"No incident with a place had been reported by {day}.")
    unplaced = _taken(parts[1], is_known[1]) if len(parts) > 1 and is_known[1].any() else None
    placed = _taken(incidents, is_known[0])
    placed = replace(placed, unplaced=unplaced, covers=Covers(span.start, day))
    return replace(study, incidents=placed, other_columns=OtherColumns()), rows


def _taken(incidents: Incidents, rows: Bools) -> Incidents:
    return incidents.take(np.flatnonzero(rows))


def _on_rows(condition: Condition, rows: Ints) -> Condition:
    matches, is_stated = condition.matches[rows], condition.is_stated[rows]
    return replace(condition, matches=frozen(matches), is_stated=frozen(is_stated))
