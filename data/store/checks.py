"""Signs that an export is not the next one of a study. A job that nobody watches stops at these."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..basics.arrays import Array, Bools, Floats, thinned
from ..basics.errors import InputError
from ..basics.labels import NOT_STATED, folded
from ..basics.period import Period
from ..basics.units import count_of, format_distance
from ..reading.columns import find_column, titles
from ..reading.geocoding import NO_ADDRESS
from ..reading.quality import gaps
from ..reading.screening import (
    CANCELLED,
    OUTSIDE,
    REPEATED,
    STACKED,
    SUPERSEDED,
    UNCOUNTED,
    UNREADABLE_DATE,
    UNWANTED,
)
from ..reading.tables import series_of
from ..reading.values import as_text, is_blank
from ..records.incidents import LABELS, Incidents
from ..records.report import LoadReport
from ..spatial.projection import DEGREES, project
from ..spec import IncidentReading, OffenceGroup
from .merging import Merge
from .stored import Stored

_NEAR = 5_000.0  # metres from a saved incident
_FAR = 200_000.0  # metres from all of them; so far away, the study's projection does not hold
_SAME_SPOT = 25.0  # metres
_FEW = 10  # rows, too few to judge a share by
_SAMPLE = 5_000
_ON_PURPOSE = (UNWANTED, OUTSIDE, SUPERSEDED, REPEATED, STACKED, UNCOUNTED, CANCELLED)
_NOT_YET_PLACED = ("no coordinates", "placeholder coordinates", "no area code", NO_ADDRESS)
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
    "count": "counts",
}
_DETAILS = {"end_date": "end dates", "end_time": "end times", "report_date": "report dates"}


class Sign(StrEnum):
    LOST_COLUMN = "lost column"
    ELSEWHERE = "elsewhere"
    UNUSABLE_ROWS = "unusable rows"
    NUMBERS_CLASH = "numbers clash"
    DATES_TURNED = "dates turned"
    DOUBLES = "doubles"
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
        super().__init__(" ".join(concern.text for concern in self.concerns))


def missing_columns(
    export: IncidentReading, usual: IncidentReading, header: Iterable[str]
) -> Iterator[Concern]:
    """The usual columns that the export lacks, and for which no other has been named."""
    present = set(map(folded, header))
    for role, held in _HOLDS.items():
        column = getattr(usual, role)
        if column and folded(column) not in present and not getattr(export, role):
            text = f"There is no column '{column}' in {export.label}; it held the {held}."
            yield Concern(Sign.LOST_COLUMN, text, role)
    for column in usual.where:
        if folded(column) not in present and not export.where:
            text = f"There is no column '{column}' in {export.label}; it chose the rows to take."
            yield Concern(Sign.LOST_COLUMN, text)


def missing_details(
    export: IncidentReading, usual: IncidentReading | None, header: Iterable[str]
) -> list[str]:
    """Doubts about usual columns that no count rests on."""
    if not usual:
        return []
    present = set(map(folded, header))
    held = {getattr(usual, r): what for r, what in _DETAILS.items() if not getattr(export, r)}
    held |= dict.fromkeys(usual.keep, "a kept column's values")
    return [
        f"There is no column '{column}' in {export.label}, so its new incidents lack {what}."
        for column, what in held.items()
        if column and folded(column) not in present
    ]


def skipped_files(read: Iterable[str], skipped: Iterable[str]) -> Iterator[Concern]:
    """A file that passed for a companion, though it is named as those that were read are."""
    series = set(map(series_of, read))
    if damaged := [name for name in skipped if series_of(name) in series]:
        text = (
            f"There is no place or no offence column in {', '.join(damaged[:4])}, though files "
            "named alike have them, so no row of that would be taken."
        )
        yield Concern(Sign.LOST_COLUMN, text)


def blank_group_columns(
    table: pd.DataFrame, groups: Mapping[str, OffenceGroup], label: str
) -> Iterator[Concern]:
    for name, rule in groups.items():
        for column in (*rule.include, *rule.exclude):
            if folded(column) not in map(folded, titles(table)):
                raise InputError(
                    f"There is no column '{column}' in {label}, and the offence group '{name}' "
                    "rests on it. Export it, or remove the group."
                )
            values = table[find_column(table, column, label)]
            if len(table) >= _FEW and is_blank(as_text(values.drop_duplicates())).all():
                text = (
                    f"The column '{column}' of {label} is blank, and the offence group '{name}' "
                    "rests on it."
                )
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


def check_not_far(old: Stored, centre: tuple[float, float], label: str) -> None:
    """Refuse an export whose middle, in degrees, is nowhere near the saved incidents."""

    def is_near(longitude: float, latitude: float) -> bool:
        x, y = project(np.array([longitude]), np.array([latitude]), DEGREES, old.crs)
        return bool(np.nanmin(np.hypot(old.rows.x - x[0], old.rows.y - y[0])) <= _FAR)

    if not is_near(*centre):
        longitude, latitude = old.centre()
        raise InputError(
            f"The incidents of {label} lie at longitude {centre[0]:.2f}, latitude "
            f"{centre[1]:.2f}, far from the study at {longitude:.2f}, {latitude:.2f}. They "
            "are of another city, or their coordinates are swapped or in another system.",
            field="swap" if is_near(centre[1], centre[0]) else "",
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
    is_misdated = misdated >= 3 and misdated > wanted / 10
    # Many rows may await geocoding, but hardly all of them.
    waiting = sum(rows for why, rows in faults.items() if why in _NOT_YET_PLACED)
    is_mostly_lost = unusable - waiting > wanted / 2 or unusable > 0.9 * wanted
    if is_misdated or (unusable >= _FEW and is_mostly_lost):
        why = "; ".join(f"{reason}: {rows:,}" for reason, rows in faults.items())
        text = (
            f"{unusable:,} of the {report.rows_read:,} rows of {label} lack a usable place or "
            f"date ({why})."
        )
        yield Concern(Sign.UNUSABLE_ROWS, text)


def turned_dates(
    old: Incidents, new: Incidents, order: str | None, label: str
) -> Iterator[Concern]:
    """Early in a month, dates in another order all read. They then follow on only the other way."""
    if order not in ("day-first", "month-first") or not old.span or new.time is None:
        return
    dates = pd.DatetimeIndex(new.time)
    if dates.day.max() > 12:
        return
    turned = pd.to_datetime({"year": dates.year, "month": dates.day, "day": dates.month})
    as_read, other_way = (
        (pd.Series(reading) - pd.Timestamp(old.span.end)).abs().median().days
        for reading in (dates, turned)
    )
    if other_way <= 14 < as_read:
        text = (
            f"The dates of {label} were read {order}, and would follow on from the saved ones "
            "only if read the other way."
        )
        yield Concern(Sign.DATES_TURNED, text, "date_order")


def clashing_numbers(clashes: int, label: str) -> Iterator[Concern]:
    if clashes:
        text = (
            f"{count_of(clashes, 'row')} of {label} would replace saved incidents that have the "
            "same number but another place and date, so its numbers may not identify incidents."
        )
        yield Concern(Sign.NUMBERS_CLASH, text, "number")


def doubling(old: Incidents, new: Incidents, merged: Merge, label: str) -> Iterator[Concern]:
    """Many rows on the saved days would be added, yet stand where a saved one of that day does.

    That is what a new way of writing numbers, offences or coordinates looks like.
    """
    if not (old.span and new.span) or old.by_area or new.by_area:
        return
    is_on_saved_days = new.has_coordinates & (new.day >= old.day.min()) & (new.day <= old.day.max())
    is_left = ~merged.replaced & (old.day >= new.day.min()) & (old.day <= new.day.max())
    is_left &= old.has_coordinates
    is_added = merged.added & is_on_saved_days
    if is_added.sum() < _FEW or not is_left.any():
        return

    def beside(old_moments: Array, new_moments: Array) -> int:
        """Moments are set far apart, so that only rows of the same one can be near each other."""
        saved = np.column_stack([old.x, old.y, old_moments * _FAR])[is_left]
        added = np.column_stack([new.x, new.y, new_moments * _FAR])[is_added]
        return int(
            np.isfinite(KDTree(saved).query(added, distance_upper_bound=_SAME_SPOT)[0]).sum()
        )

    # Busy places have several incidents a day by chance, but seldom in one minute.
    alike, share = beside(old.day, new.day), 0.5
    if alike < share * is_on_saved_days.sum() and old.resolution == new.resolution == "time":
        assert old.time is not None
        assert new.time is not None
        alike, share = beside(*(time.astype(np.int64) // 60 for time in (old.time, new.time))), 0.2
    if alike >= max(_FEW, share * is_on_saved_days.sum()):
        text = (
            f"{count_of(alike, 'row')} of {label} would be added beside saved incidents of the "
            "same place and date, and may count twice. Its numbers, offences, times or "
            "coordinates may be written in a new way."
        )
        yield Concern(Sign.DOUBLES, text)


def newly_left_out(export: IncidentReading, usual: IncidentReading | None) -> list[str]:
    if not export.drop_repeats or (usual and usual.drop_repeats):
        return []
    return [
        "Repeated numbers are left out of this export, but those already saved stay. To count "
        "alike throughout, read the whole history again with `crimescape refresh --replace`."
    ]


def shrinkage(before: int, after: int) -> Iterator[Concern]:
    if after < 0.9 * before:
        text = f"The study's {before:,} incidents would be replaced by only {after:,}."
        yield Concern(Sign.SHRINKS, text)


def doubts_of_joining(
    old: Incidents, new: Incidents, replaced: Bools, whole: Incidents
) -> list[str]:
    """What is no reason to refuse an export, but should be looked at."""
    doubts = []
    if old.span and new.span:
        # An export's first days are often thin, with late reports, and its last is unfinished.
        first, last = int(np.quantile(new.day, 0.1, method="higher")) + 1, int(new.day.max()) - 1
        saved, brought = (
            (incidents.day >= first) & (incidents.day <= last) for incidents in (old, new)
        )
        absent = int((saved & ~replaced).sum())
        if absent and brought.sum() >= saved.sum() / 2:  # else it does not set out to cover them
            days = Period(*(np.datetime64(day, "D").item() for day in (first, last)))
            doubts.append(
                f"What was taken from the export lacks {count_of(absent, 'saved incident')} of "
                f"{days.label}. Saved incidents stay, so any that were withdrawn still count, and "
                "any that were corrected and have no number count twice."
            )
        for gap in gaps(whole):
            if not gap.overlap(old.span):
                doubts.append(
                    f"There are no incidents at all in {gap.label}. An export may have been missed."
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
    placed = np.flatnonzero(incidents.has_coordinates)
    rows = thinned(placed[:: max(1, len(placed) // most)])
    return np.column_stack([incidents.x[rows], incidents.y[rows]])
