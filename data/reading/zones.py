"""Stamps that name a time zone. Portals often mark local times as UTC, so a mark is tested."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from ..basics.arrays import Bools, Ints
from ..basics.cautions import Topic
from ..basics.errors import InputError
from .clocks import DAY, HOUR, same_hours, varies
from .dates import Stamps
from .findings import Findings
from .values import as_text

AS_WRITTEN = "UTC"  # moving UTC stamps to this zone leaves them as they are
_UTC = re.compile(r"z|(etc/)?(utc|gmt|uct)|(utc|gmt)?\s?[-+]0+:?0*(\s*[a-z(\[].*)?")
_OFFSET = re.compile(r"(?:utc|gmt)?\s?([-+])(\d\d?):?(\d\d)?(?:\s*[a-z(\[].*)?")
_ABBREVIATIONS = {  # hours east of UTC
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11,
}  # fmt: skip
_SHIFTS = {  # the middle hour of each, by how its name starts
    "mid": 2, "grave": 2, "madrug": 3, "morn": 9, "man": 9, "mañ": 9, "day": 12, "jour": 12,
    "after": 15, "tard": 15, "even": 19, "swing": 19, "soir": 20, "noi": 21, "noche": 21,
    "night": 0, "nuit": 3,
}  # fmt: skip
_QUIET = (3 * HOUR, 7 * HOUR)  # when little crime is recorded, nearly everywhere


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"'{name}' is not a time zone. Write it like Europe/London.", field="timezone"
        ) from None


def in_utc(stamps: Stamps) -> Bools:
    """Among stamps with another offset, +00:00 is a local winter's and not a mark of UTC."""
    marks = stamps.clocks.marks
    is_utc = np.array([bool(_UTC.fullmatch(mark)) for mark in marks])
    is_local = is_utc.sum() < len(marks) - 1 and "z" not in marks
    return np.asarray((is_utc & (not is_local))[stamps.clocks.mark])


def from_utc(stamps: Stamps, zone: str) -> Stamps:
    """Move the UTC stamps to a zone. If they are all at one hour, they hold plain dates."""
    rows = in_utc(stamps)
    seconds = stamps.seconds[rows]
    if not (seconds > 0).any():
        return stamps
    moved = _moved(stamps, rows, UTC, zone_named(zone))
    if len(seconds) >= 10 and np.ptp(seconds) <= HOUR and not (seconds % HOUR).any():
        # Midnight in some zone, which need not be the city's.
        is_day_before = rows & (stamps.seconds > DAY / 2) & (moved.time > stamps.time)
        return stamps.moved_to((stamps.day + is_day_before.astype("m8[D]")).astype("M8[s]"))
    return moved


def from_other_zones(stamps: Stamps, home: str, wanted: str | None, findings: Findings) -> Stamps:
    """Stamps in the city's own zone stay. Those of another move only if a zone is `wanted`."""
    marks, is_utc = stamps.clocks.marks, in_utc(stamps)
    target = wanted if wanted and wanted != AS_WRITTEN else home
    foreign = []
    for index, mark in enumerate(marks):
        rows = (stamps.clocks.mark == index) & ~is_utc if mark else None
        if rows is None or not rows.any() or _is_of(mark, zone_named(target), stamps):
            continue
        if wanted == target and (zone := _zone_of(mark)):
            stamps = _moved(stamps, rows, zone, zone_named(target))
        elif wanted != AS_WRITTEN:
            foreign.append(mark.upper())
    if foreign:
        advice = f"To move them, say --timezone {home}" if _zone_of(foreign[0].lower()) else ""
        findings.caution(
            Topic.TIME_ZONE,
            f"Times in '{stamps.column}' are marked {foreign[0]}, which is not known as the time "
            f"of {target}. They were taken as written. "
            f"{advice or 'If they are local, say --timezone UTC'} (`timezone`).",
        )
    return stamps


def choose_zone(
    stamps: Stamps, home: str, hours: Ints | None, shifts: list[pd.Series], findings: Findings
) -> str:
    """The zone to move UTC stamps to: the city's, or none if they are local already.

    `hours` are those of a time column, and `shifts` are columns that may name the shift.
    """
    rows = in_utc(stamps) & (stamps.seconds >= 0)
    written, moved = stamps.seconds[rows], from_utc(stamps, home).seconds[rows]
    marked = f"Times in '{stamps.column}' are marked as UTC"
    if np.array_equal(written, moved) or not varies(moved):
        return home
    witness, is_local = None, False
    for local, seconds, other in ((True, written, moved), (False, moved, written)):
        agreeing = [
            f"'{shift.name}'"
            for shift in shifts
            if _fit(shift[rows], seconds) > max(0.4, _fit(shift[rows], other) + 0.2)
        ]
        agreement = 0.0 if hours is None else same_hours(seconds, hours[rows])
        if hours is not None and agreement > max(0.9, same_hours(other, hours[rows])):
            witness, is_local = "the time column", local
            break
        if agreeing or (seconds == 0).mean() > 0.5:
            witness, is_local = agreeing[0] if agreeing else "their many midnights", local
    if witness and is_local:
        findings.notes.append(
            f"{marked}, but {witness} showed them to be local, so they were taken as written. If "
            f"they are UTC after all, say --timezone {home} (`timezone`)."
        )
    elif witness or is_quieter(moved, written):
        findings.notes.append(f"Times in '{stamps.column}' are UTC, and were moved to {home} time.")
    elif is_local := is_quieter(written, moved):
        findings.caution(
            Topic.TIME_ZONE,
            f"{marked}, but only as written are the hours before dawn the quiet ones, so they "
            f"were taken as local. If they are UTC after all, say --timezone {home} (`timezone`).",
        )
    else:
        findings.caution(
            Topic.TIME_ZONE,
            f"{marked}, and were moved to {home} time. Some exports mark local times so, and "
            "nothing in this one settles it. If they are local, every hour here is wrong: say "
            f"--timezone UTC (`timezone`). To confirm the move, say --timezone {home}.",
        )
    return AS_WRITTEN if is_local else home


def are_unmarked_utc(stamps: Stamps, home: str, hours: Ints | None, findings: Findings) -> bool:
    """Some portals write UTC with no mark. A time column shows it, and so do local midnights."""
    if stamps.clocks.marks != ("",) or not (stamps.seconds > 0).any():
        return False
    rows = slice(None, None, max(1, len(stamps.day) // 20_000))
    some = replace(stamps, day=stamps.day[rows]).with_seconds(stamps.seconds[rows])
    written = some.seconds
    moved = _moved(some, written >= 0, UTC, zone_named(home)).seconds
    if (moved != written).mean() < 0.2:
        return False
    if varies(written) and len(written) >= 20 and (moved == 0).mean() > 0.9:
        return True
    if hours is not None:
        return same_hours(moved, hours[rows]) > max(0.95, same_hours(written, hours[rows]))
    is_busy = _is_before_dawn(written).mean() > 1 / 6
    if is_busy and is_quieter(moved, written):
        findings.caution(
            Topic.TIME_ZONE,
            f"Times in '{stamps.column}' were taken as local. They are busy before dawn, as a few "
            "offences are, and as UTC times would be. If they are UTC, say --utc (`utc`). If they "
            f"are local, say --timezone {home}.",
        )
    return False


def is_quieter(first: Ints, second: Ints) -> bool:
    """Tell whether the hours before dawn are clearly quieter by the first of two clocks."""
    both = (first >= 0) & (second >= 0)
    apart = (first[both] - second[both] + DAY // 2) % DAY - DAY // 2
    if not both.any() or np.median(np.abs(apart)) < 3 * HOUR:  # the quiet hours would overlap
        return False
    few, many = (int((_is_before_dawn(clock) & both).sum()) for clock in (first, second))
    return bool(
        few < 0.13 * both.sum() and many > 1.5 * few and many - few > 3 * (many + few) ** 0.5
    )


def _is_before_dawn(seconds: Ints) -> Bools:
    return (seconds >= _QUIET[0]) & (seconds < _QUIET[1])


def _fit(shifts: pd.Series, seconds: Ints) -> float:
    """From 1, where each time is in the middle of its shift, down to -1."""
    codes, names = pd.factorize(as_text(shifts).str.lower())
    middles = [
        next((hour for start, hour in _SHIFTS.items() if re.search(rf"\b{start}", name)), np.nan)
        for name in names
    ]
    angles = (seconds / HOUR - np.array(middles)[codes]) * np.pi / 12
    is_known = np.isfinite(angles)
    is_telling = is_known.sum() >= max(10, len(angles) / 2) and len(set(codes[is_known])) > 1
    return float(np.cos(angles[is_known]).mean()) if is_telling else 0.0


def _moved(stamps: Stamps, rows: Bools, source: tzinfo, target: tzinfo) -> Stamps:
    time = stamps.time
    rows = rows & (stamps.day > np.datetime64("1800")) & (stamps.day < np.datetime64("2200"))
    moments = pd.DatetimeIndex(time[rows]).tz_localize(
        source, ambiguous=np.zeros(rows.sum(), dtype=bool), nonexistent="shift_forward"
    )
    time[rows] = moments.tz_convert(target).tz_localize(None).to_numpy()
    return stamps.moved_to(time)


def _is_of(mark: str, zone: ZoneInfo, stamps: Stamps) -> bool:
    """Tell whether a mark is this zone's, in summer or in winter. Exports mix the two up."""
    days = stamps.day[~np.isnat(stamps.day)]
    year = int(np.clip(days[len(days) // 2].item().year, 1900, 2100)) if len(days) else 2000
    seasons = [datetime(year, month, 15) for month in (1, 7)]
    if mark in (str(zone.tzname(season)).lower() for season in seasons):
        return True
    if not (own := _zone_of(mark)):
        return False
    offsets, theirs = ({candidate.utcoffset(day) for day in seasons} for candidate in (own, zone))
    return offsets <= theirs


def _zone_of(mark: str) -> tzinfo | None:
    if mark.endswith(" time"):  # Central Standard Time
        words = mark.split()
        mark = words[0][0] + ("dt" if "daylight" in words else "st")
    if _UTC.fullmatch(mark):
        return UTC
    if (found := _OFFSET.fullmatch(mark)) and int(found[2]) < 15:
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    if mark in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[mark]))
    name = _zone_names().get(mark.strip("[]"))
    return ZoneInfo(name) if name else None


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
