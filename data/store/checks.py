"""Signs that an export is not the next one of a study. A job that nobody watches stops at these."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Bools, Floats, thinned
from ..errors import InputError
from ..importing import (
    COLUMN_ROLES,
    OUTSIDE,
    REPEATED,
    STACKED,
    SUPERSEDED,
    UNREADABLE_DATE,
    UNWANTED,
)
from ..incidents import LABELS, NOT_STATED, Incidents
from ..period import Period
from ..projection import DEGREES, project
from ..quality import gaps
from ..reading.columns import plain_title
from ..report import LoadReport
from ..spec import IncidentReading
from ..units import count_of, format_distance

_NEAR = 5_000.0  # metres from a saved incident
_FAR = 200_000.0  # metres from all of them; so far away, the study's projection does not hold
_FEW = 10  # rows, too few to judge a share by
_SAMPLE = 5_000
_ON_PURPOSE = (UNWANTED, OUTSIDE, SUPERSEDED, REPEATED, STACKED)
_HOLDS = {
    "x": "longitudes or eastings",
    "y": "latitudes or northings",
    "date": "dates",
    "time": "times of day",
    "category": "offences",
    "district": "districts",
    "address": "streets",
    "number": "incident numbers",
    "area": "area codes",
}


class Sign(StrEnum):
    LOST_COLUMN = "lost column"
    ELSEWHERE = "elsewhere"
    UNUSABLE_ROWS = "unusable rows"
    NUMBERS_CLASH = "numbers clash"
    SHRINKS = "shrinks"


@dataclass(frozen=True)
class Concern:
    sign: Sign
    text: str
    role: str = ""  # the key that would name a lost column's successor


class LooksWrongError(InputError):
    """An export was not added. Whoever knows it to be right can insist."""

    def __init__(self, concerns: Iterable[Concern]) -> None:
        self.concerns = tuple(concerns)
        super().__init__(" ".join(each.text for each in self.concerns))


def missing_columns(
    export: IncidentReading, usual: IncidentReading, header: Iterable[str]
) -> Iterator[Concern]:
    """The usual columns that the export lacks, and for which no other has been named."""
    present = set(map(plain_title, header))
    for role in COLUMN_ROLES:
        column = getattr(usual, role)
        if column and plain_title(column) not in present and not getattr(export, role):
            text = f"There is no column '{column}' in {export.label}; it held the {_HOLDS[role]}."
            yield Concern(Sign.LOST_COLUMN, text, role)
    for column in usual.where:
        if plain_title(column) not in present and not export.where:
            text = f"There is no column '{column}' in {export.label}; it chose the rows to take."
            yield Concern(Sign.LOST_COLUMN, text)


def missing_values(
    old: Incidents, new: Incidents, usual: IncidentReading | None, label: str
) -> Iterator[Concern]:
    """What most of the latest saved incidents have, and none of the export's."""
    latest = slice(-_SAMPLE, None)
    for role in (*LABELS, "number", "time"):
        had, has = _filled(old, role), _filled(new, role)
        if had is None or had[latest].mean() < 0.5:
            continue
        if usual is not None and role != "time" and not getattr(usual, role):
            continue  # an export like this one has been accepted without it
        if has is None:
            is_lost = role != "time" or len(new) >= _FEW
        else:
            is_lost = len(new) >= _FEW and not has.any()
        if is_lost:
            text = f"The study has {_HOLDS[role]}, but none were found in {label}."
            yield Concern(Sign.LOST_COLUMN, text, role)


def check_not_far(old: Incidents, crs: str, centre: tuple[float, float], label: str) -> None:
    """Refuse an export whose middle, in degrees, is nowhere near the saved incidents."""
    x, y = project(np.array(centre[:1]), np.array(centre[1:]), DEGREES, crs)
    if not np.hypot(old.x - x[0], old.y - y[0]).min() <= _FAR:
        east, north = (np.median(each, keepdims=True) for each in (old.x, old.y))
        longitude, latitude = project(east, north, crs, DEGREES)
        raise InputError(
            f"The incidents of {label} lie at longitude {centre[0]:.2f}, latitude "
            f"{centre[1]:.2f}, far from the study at {longitude[0]:.2f}, {latitude[0]:.2f}. They "
            "are of another city, or their coordinates are swapped or in another system."
        )


def elsewhere(old: Incidents, new: Incidents, label: str) -> Iterator[Concern]:
    """Over a fifth of the export lies beyond the reach of every saved incident."""
    tree = KDTree(sites := np.unique(_points(old, len(old)), axis=0))
    reach = 5 * _NEAR
    if len(sites) >= 3 * _FEW:  # the countryside's incidents are further apart than a city's
        spacing = tree.query(sites[:: max(1, len(sites) // _SAMPLE)], k=2)[0][:, 1]
        reach = max(_NEAR, 5 * float(np.quantile(spacing, 0.9)))
    is_far = np.isinf(tree.query(_points(new, _SAMPLE), distance_upper_bound=reach)[0])
    if is_far.mean() > 0.2 and (is_far.sum() >= 3 or is_far.all()):
        text = (
            f"About {is_far.mean():.0%} of the incidents of {label} lie over "
            f"{format_distance(reach)} from the saved ones, so they may be of another city."
        )
        yield Concern(Sign.ELSEWHERE, text)


def unusable_rows(report: LoadReport, label: str) -> Iterator[Concern]:
    faults = {why: rows for why, rows in report.reasons.items() if why not in _ON_PURPOSE}
    unusable, misdated = sum(faults.values()), faults.get(UNREADABLE_DATE, 0)
    wanted = report.rows_kept + unusable
    # Dates in another order are partly unreadable, and the rest are then read wrongly.
    if (unusable >= _FEW and unusable > wanted / 2) or (misdated >= 3 and misdated > wanted / 10):
        why = "; ".join(f"{reason}: {rows:,}" for reason, rows in faults.items())
        text = f"{unusable:,} of the {report.rows_read:,} rows of {label} cannot be used ({why})."
        yield Concern(Sign.UNUSABLE_ROWS, text)


def clashing_numbers(clashes: int, label: str) -> Iterator[Concern]:
    if clashes:
        text = (
            f"{count_of(clashes, 'row')} of {label} would replace saved incidents that have the "
            "same number but another place and date, so its numbers may not identify incidents."
        )
        yield Concern(Sign.NUMBERS_CLASH, text, "number")


def shrinkage(before: int, after: int) -> Iterator[Concern]:
    if after < 0.9 * before:
        text = f"The study's {before:,} incidents would be replaced by only {after:,}."
        yield Concern(Sign.SHRINKS, text)


def doubts_of_joining(
    old: Incidents, new: Incidents, replaced: Bools, whole: Incidents
) -> list[str]:
    """What is no reason to refuse an export, but should be looked at."""
    doubts = []
    if old.time is not None and new.time is not None and replaced.any():
        # An export's first days are often thin, with late reports, and its last is unfinished.
        first, last = int(np.quantile(new.day, 0.1, method="higher")) + 1, int(new.day.max()) - 1
        if absent := int(((old.day >= first) & (old.day <= last) & ~replaced).sum()):
            days = Period(*(np.datetime64(day, "D").item() for day in (first, last)))
            doubts.append(
                f"The export lacks {count_of(absent, 'saved incident')} of {days.label}. They "
                "are kept, so any that were withdrawn still count, and any that were corrected "
                "and have no number count twice."
            )
    if old.span and new.span:
        for gap in gaps(whole):
            if gap.start > old.span.end and gap.end < new.span.start:
                doubts.append(
                    f"There are no incidents at all in {gap.label}, between the saved ones and "
                    "the export's. An export may have been missed."
                )
    return doubts


def _filled(incidents: Incidents, role: str) -> Bools | None:
    """Which rows have a value, or None if there is no such column."""
    if role == "time":
        return incidents.timed if incidents.resolution == "time" else None
    values = getattr(incidents, role)
    if values is None:
        return None
    return np.asarray(values != (0 if role == "number" else NOT_STATED))


def _points(incidents: Incidents, most: int) -> Floats:
    rows = thinned(np.arange(0, len(incidents), max(1, len(incidents) // most)))
    return np.column_stack([incidents.x[rows], incidents.y[rows]])
