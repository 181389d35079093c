"""The incidents of a study, and how a file becomes them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from .arrays import Array, Bools, Floats, Ints, Times, fingerprint, freeze_fields, frozen
from .errors import InputError
from .period import Period, month_number
from .projection import DEGREES, project, time_zone
from .reading.columns import candidates, find_column, recognise
from .reading.dates import Dates, Resolution, holds_dates, read_dates
from .reading.places import Places, read_places
from .reading.tables import matches, misshapen_rows, read_table
from .reading.values import as_text
from .report import LoadReport
from .spec import IncidentSource, OffenceGroup

NOT_STATED = "(not stated)"
_FIRST_YEAR = 1900
_FAR = 50_000.0  # metres; nothing nearer than this to the middle of the data is an outlier


@dataclass(frozen=True, eq=False)
class Incidents:
    """One entry per incident, in file order. Coordinates are metres, and times are local."""

    x: Floats
    y: Floats
    time: Times | None = None
    timed: Bools | None = None  # which incidents have a time of day
    resolution: Resolution = "none"
    category: pd.Categorical | None = None
    district: pd.Categorical | None = None
    address: pd.Categorical | None = None
    groups: Mapping[str, Bools] = field(default_factory=dict)

    def __post_init__(self) -> None:
        freeze_fields(self)
        for members in self.groups.values():
            frozen(members)

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def key(self) -> str:
        labels = [
            fingerprint(each.codes, each.categories.tolist())
            for each in (self.category, self.district, self.address)
            if each is not None
        ]
        groups = [fingerprint(*each) for each in self.groups.items()]
        return fingerprint(self.x, self.y, self.time, self.timed, self.resolution, labels, groups)

    @cached_property
    def span(self) -> Period | None:
        """The days that the data cover."""
        if self.time is None:
            return None
        first, last = self.time.min().item().date(), self.time.max().item().date()
        if self.resolution == "month":
            return Period.of_months(month_number(first), month_number(last))
        return Period(first, last)

    @cached_property
    def day(self) -> Ints:
        """Days since 1970."""
        assert self.time is not None
        return frozen(self.time.astype("datetime64[D]").astype(np.int32))

    @cached_property
    def month(self) -> Ints:
        """Month numbers, as `month_number` counts them."""
        assert self.time is not None
        return frozen(self.time.astype("datetime64[M]").astype(np.int32) + 1970 * 12)

    @cached_property
    def hour(self) -> Ints:
        """The hour of day, or 24 where it is not known."""
        assert self.time is not None
        assert self.timed is not None
        hours = self.time.astype(np.int64) // 3600 % 24
        return frozen(np.where(self.timed, hours, 24).astype(np.int8))

    @cached_property
    def weekday(self) -> Ints:
        """Monday is 0."""
        return frozen(((self.day + 3) % 7).astype(np.int8))

    def iso_dates(self, rows: Ints) -> Array:
        """Write dates no more exactly than they are known."""
        if self.time is None or self.timed is None:
            return np.full(len(rows), "")
        time = self.time[rows]
        days = np.datetime_as_string(time, "M" if self.resolution == "month" else "D")
        return np.where(self.timed[rows], np.datetime_as_string(time, "s"), days)


@dataclass(frozen=True)
class IncidentTable:
    """An incident file that has been read, but not yet projected or checked against a boundary."""

    source: IncidentSource
    table: pd.DataFrame
    places: Places


def read_incidents(source: IncidentSource, notes: list[str]) -> IncidentTable:
    table = read_table(source, notes)
    if table.empty:
        raise InputError(f"{source.path.name} has a header but no rows.")
    return IncidentTable(source, table, read_places(table, source))


def build_incidents(
    read: IncidentTable,
    offences: Mapping[str, OffenceGroup],
    crs: str,
    boundary: Geometry | None,
    notes: list[str],
) -> tuple[Incidents, LoadReport]:
    """Project the rows, and keep those that have a place, a date and lie in the boundary."""
    source, table, places = read.source, read.table, read.places
    name = source.path.name
    x, y = project(places.x, places.y, places.crs, crs)
    columns = {"place": ", ".join(places.columns), "crs": places.crs}
    dates = _dates_of(read, columns, notes)
    labels = {}
    for role in ("category", "district", "address"):
        column = recognise(table, role, getattr(source, role), name)
        if column and (role != "address" or source.address or _holds_streets(table[column])):
            columns[role], labels[role] = column, _as_labels(table[column])

    faults = {
        "more fields than the header": misshapen_rows(table),
        "not matched by `where`": ~matches(table, source.where, name),
        **places.faults,
    }
    if dates:
        year = dates.time.astype("datetime64[Y]").astype(np.int64) + 1970
        faults["no date"] = dates.blank
        faults["unreadable date"] = np.isnat(dates.time)
        faults["impossible year"] = (year < _FIRST_YEAR) | (year > date.today().year + 1)
        dated = ~np.logical_or.reduce(list(faults.values()))
        faults["dated far from all the others"] = _stray_dates(dates.time, dated)
    sound = ~np.logical_or.reduce(list(faults.values()))
    if boundary is None:
        faults["far from all the others"] = _far_outliers(x, y, sound)
    else:
        faults["outside the boundary"] = ~shapely.intersects_xy(boundary, x, y)
        _check_same_place(places, sound, ~faults["outside the boundary"], boundary, crs, name)

    reason = np.select(list(faults.values()), list(range(len(faults))), -1)
    kept, dropped = reason < 0, np.flatnonzero(reason >= 0)
    left_out = pd.DataFrame(
        {
            "row": dropped + 1,
            "reason": np.array(list(faults))[reason[dropped]],
            "date": dates.time[dropped] if dates else pd.NaT,
            "category": np.asarray(labels["category"][dropped]) if "category" in labels else "",
            "has_coordinates": places.usable[dropped],
        }
    )
    report = LoadReport(len(table), columns, left_out)
    if not kept.any():
        why = "; ".join(f"{reason}: {n:,}" for reason, n in report.reasons.items())
        raise InputError(f"None of the {len(table):,} rows of {name} can be used ({why}).")

    groups = {}
    for title, group in offences.items():
        included = matches(table, group.include, name)
        groups[title] = (included & ~matches(table, group.exclude, name, every=False))[kept]
        if not groups[title].any():
            notes.append(f"The offence group '{title}' matches no incident.")
    incidents = Incidents(
        x[kept],
        y[kept],
        dates.time[kept] if dates else None,
        dates.timed[kept] if dates else None,
        dates.resolution if dates else "none",
        groups=groups,
        **{role: values[kept].remove_unused_categories() for role, values in labels.items()},
    )
    return incidents, report


def _dates_of(read: IncidentTable, columns: dict[str, str], notes: list[str]) -> Dates | None:
    source, table, name = read.source, read.table, read.source.path.name
    time = recognise(table, "time", source.time, name)
    if source.date:
        column: str | None = find_column(table, source.date, name)
    else:
        named = [*candidates(table, "date"), *candidates(table, "time")]
        column = next((each for each in named if holds_dates(table[each])), None)
        if not column and candidates(table, "date"):
            notes.append(
                f"The column '{named[0]}' does not read as dates (it starts "
                f"'{table[named[0]].iloc[0]}'), so the study has none. Write them like 2015-03-31."
            )
    if not column:
        return None
    zone = source.timezone or time_zone(*read.places.centre())
    clocks = table[time] if time and time != column else None
    dates = read_dates(table[column], clocks, source.date_order, zone, notes)
    columns["date"] = column
    if time and clocks is not None and dates.resolution == "time":
        columns["time"] = time
    return dates


def _as_labels(column: pd.Series) -> pd.Categorical:
    """Join spellings that differ only in case or spacing, under the commonest of them."""
    codes, spellings = pd.factorize(as_text(column))
    tidy = [" ".join(each.split()) or NOT_STATED for each in spellings]
    chosen: dict[str, str] = {}
    for index in np.argsort(-np.bincount(codes), kind="stable"):
        chosen.setdefault(tidy[index].casefold(), tidy[index])
    merged = pd.Categorical([chosen[each.casefold()] for each in tidy])
    return pd.Categorical.from_codes(merged.codes[codes], merged.categories)


def _holds_streets(column: pd.Series) -> bool:
    """`Location` is a street in one export and a pair of coordinates in the next."""
    sample = as_text(column.head(500))
    return bool(sample.str.contains(r"^\d*$|\d[.,]\d{3}").mean() < 0.5)


def _far_outliers(x: Floats, y: Floats, sound: Bools) -> Bools:
    """Points over 50 km from the middle, and over three times as far as nine in ten points."""
    sound = sound & np.isfinite(x) & np.isfinite(y)
    if not sound.any():
        return ~sound
    distance = np.hypot(x - np.median(x[sound]), y - np.median(y[sound]))
    usual = np.quantile(distance[sound], 0.9, method="lower")
    far: Bools = ~(distance <= max(_FAR, 3 * usual))
    return far


def _stray_dates(time: Times, sound: Bools) -> Bools:
    """The first or last 1% of dates, where a long gap cuts them off, as with 1970-01-01.

    A gap is long if it is over 90 days, and over three times any gap among the other 98%.
    """
    day = time.astype("datetime64[D]").astype(np.int64)
    days, counts = np.unique(day[sound], return_counts=True)
    before, gaps = np.cumsum(counts)[:-1] / max(counts.sum(), 1), np.diff(days)
    is_early, is_late = before < 0.01, before > 0.99
    is_long = gaps > max(90, 3 * gaps[~is_early & ~is_late].max(initial=0))
    first = days[1:][is_long & is_early].max(initial=day.min())
    last = days[:-1][is_long & is_late].min(initial=day.max())
    return np.asarray((day < first) | (day > last))


def _check_same_place(
    places: Places, sound: Bools, inside: Bools, boundary: Geometry, crs: str, name: str
) -> None:
    if not sound.any() or inside[sound].any():
        return
    x, y = places.x[sound][:1000], places.y[sound][:1000]
    swapped = shapely.intersects_xy(boundary, *project(y, x, places.crs, crs)).any()
    corners = np.reshape(boundary.bounds, (2, 2))

    def extent(east: Floats, north: Floats, source: str) -> str:
        east, north = project(east, north, source, DEGREES)
        return (
            f"longitude {east.min():.2f} to {east.max():.2f}, "
            f"latitude {north.min():.2f} to {north.max():.2f}"
        )

    hint = "The two coordinates look swapped." if swapped else "Check each file's `crs`."
    raise InputError(
        f"No incident of {name} is inside the boundary. The incidents lie at "
        f"{extent(x, y, places.crs)}; the boundary at "
        f"{extent(corners[:, 0], corners[:, 1], crs)}. {hint}"
    )
