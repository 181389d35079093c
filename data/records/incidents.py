"""The incidents of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from ..basics.arrays import Array, Bools, Floats, Ints, Times, freeze_fields, frozen
from ..basics.keys import content_key
from ..basics.period import Period, Resolution, month_number
from ..basics.units import count_of
from .coverage import Covers, covered_period
from .gazetteer import PlacedBy
from .joining import joined_categories, joined_column

LABELS = ("category", "district", "address")


@dataclass(frozen=True, eq=False)
class Incidents:
    """One entry per incident, in file order. Coordinates are metres, and times are local.

    A study's own all have a place. Those that have only a date are in `unplaced`.
    """

    x: Floats
    y: Floats
    time: Times | None = None  # when it began
    timed: Bools | None = None  # which incidents have a time of day
    resolution: Resolution = "none"
    category: pd.Categorical | None = None
    district: pd.Categorical | None = None
    address: pd.Categorical | None = None
    groups: Mapping[str, Bools] = field(default_factory=dict)
    number: Array | None = None  # a hash of each incident number; 0 where there is none
    by_area: bool = False  # each stands at a point inside its area, for want of coordinates
    end: Times | None = None  # of the window in which it happened; NaT where there is none
    end_timed: Bools | None = None
    reported: Times | None = None  # NaT where it is not known
    case_number: ExtensionArray | None = None  # as written, or blank. It is for analysts only.
    kept: Mapping[str, pd.Categorical] = field(default_factory=dict)  # further columns
    placed_by: Ints | None = None  # of `PlacedBy`; None if every place came as coordinates
    # Their x and y are NaN, or those of the stack that they were set aside from.
    unplaced: "Incidents | None" = None
    unplaced_since: date | None = None  # format 1 saved none, so any before this day are missing
    covers: Covers = field(default_factory=Covers)

    def __post_init__(self) -> None:
        freeze_fields(self)
        for members in self.groups.values():
            frozen(members)

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def key(self) -> str:
        return content_key(self)

    @cached_property
    def all_rows(self) -> "Incidents":
        """These, and after them the unplaced ones: what totals count."""
        return joined([self, self.unplaced], self) if self.unplaced else self

    @cached_property
    def has_coordinates(self) -> Bools:
        return frozen(~np.isnan(self.x))

    @property
    def is_geocoded(self) -> Bools:
        """Which were placed by their address."""
        return np.zeros(len(self), dtype=bool) if self.placed_by is None else self.placed_by > 0

    def with_unplaced(self, name: str) -> Array:
        """One column of `all_rows`, without the cost of joining the others."""
        own: Array = getattr(self, name)
        return np.concatenate([own, getattr(self.unplaced, name)]) if self.unplaced else own

    @cached_property
    def span(self) -> Period | None:
        """The days that the data cover. Late reports of earlier offences lie before them."""
        if self.time is None:
            return None
        reported = None if self.reported is None else self.with_unplaced("reported")
        by_month = self.resolution == "month"
        return covered_period(self.with_unplaced("time"), reported, by_month, self.covers)

    def check_covers(self) -> None:
        """Refuse a given period that holds no incident. Otherwise the first use of `span` does."""
        _ = self.span

    @cached_property
    def extent(self) -> Period | None:
        """From the first incident to the last, and no shorter than the span."""
        if not self.span:
            return None
        time = self.with_unplaced("time")
        first, last = time.min().item().date(), time.max().item().date()
        if self.resolution == "month":
            last = Period.of_months(month_number(last), month_number(last)).end
        return Period(min(first, self.span.start), max(last, self.span.end))

    @cached_property
    def uncovered(self) -> tuple[int, int]:
        """How many incidents, placed or not, lie before the span, and how many after it."""
        if not self.span or self.span == self.extent:
            return 0, 0
        day = self.with_unplaced("time").astype("datetime64[D]")
        start, end = np.datetime64(self.span.start), np.datetime64(self.span.end)
        return int((day < start).sum()), int((day > end).sum())

    @property
    def last_day_label(self) -> str:
        """The last day that the data cover, or the last month if they give only months."""
        if not self.span:
            return ""
        pattern = "%b %Y" if self.resolution == "month" else "%d %b %Y"
        return self.span.end.strftime(pattern).lstrip("0")

    @property
    def summary(self) -> str:
        """Such as `1,200 incidents to 3 Jan 2025`."""
        count = count_of(len(self), "incident")
        count = f"{count} to {self.last_day_label}" if self.span else count
        return f"{count}, and {len(self.unplaced):,} with no place" if self.unplaced else count

    @cached_property
    def day(self) -> Ints:
        """Days since 1970."""
        assert self.time is not None
        return frozen(self.time.astype("datetime64[D]").astype(np.int32))

    @cached_property
    def day_range(self) -> tuple[int, int]:
        return int(self.day.min()), int(self.day.max())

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

    def take(self, rows: Bools | Ints) -> "Incidents":
        """Some of these rows, and none of the unplaced ones."""
        if rows.dtype == bool and rows.all() and not self.unplaced:
            return self

        def part(value: Any) -> Any:
            if isinstance(value, pd.Categorical):
                codes = value.codes[rows]
                used = np.bincount(codes, minlength=len(value.categories)) > 0
                renumbered = (np.cumsum(used) - 1).astype(codes.dtype)
                return pd.Categorical.from_codes(renumbered[codes], value.categories[used])
            if isinstance(value, Mapping):
                return {name: part(item) for name, item in value.items()}
            return value[rows] if isinstance(value, np.ndarray | ExtensionArray) else value

        parts = {attribute.name: part(getattr(self, attribute.name)) for attribute in fields(self)}
        parts["unplaced"] = None
        return Incidents(**parts)

    def without_places(self, rows: Bools) -> "Incidents":
        if not rows.any():
            return self
        return replace(self, x=np.where(rows, np.nan, self.x), y=np.where(rows, np.nan, self.y))

    def split(self, placed: Bools, counted: Bools, counts: Ints | None = None) -> "Incidents":
        """The counted rows as a study has them. `counts` says how many incidents each row is."""

        def repeated(rows: Bools) -> "Incidents":
            return self.take(rows if counts is None else np.flatnonzero(rows).repeat(counts[rows]))

        incidents, rest = repeated(placed & counted), ~placed & counted
        return replace(incidents, unplaced=repeated(rest)) if rest.any() else incidents

    def iso_dates(self, rows: Ints) -> Array:
        """Write dates no more exactly than they are known."""
        if self.time is None or self.timed is None:
            return np.full(len(rows), "")
        return _written(self.time[rows], self.timed[rows], self.resolution == "month")

    def details(self, rows: Ints) -> pd.DataFrame:
        """What is held of these rows besides their place, date and offence. For analysts only."""
        columns: dict[str, Any] = {}
        if self.end is not None and self.end_timed is not None:
            columns["end"] = _written(self.end[rows], self.end_timed[rows])
        if self.reported is not None:
            reported = self.reported[rows]
            columns["reported"] = _written(reported, reported != reported.astype("M8[D]"))
        for name in ("case_number", "district", "address"):
            if (values := getattr(self, name)) is not None:
                columns[name] = np.asarray(values[rows])
        if self.placed_by is not None:
            labels = np.array([kind.label for kind in PlacedBy])[self.placed_by[rows]]
            columns["placed_by"] = np.where(self.has_coordinates[rows], labels, "")
        taken = {*columns, "longitude", "latitude", "date", "category"}
        for name, values in self.kept.items():
            columns[f"{name} (kept)" if name in taken else name] = np.asarray(values[rows])
        return pd.DataFrame(columns, index=range(len(rows)))


def joined(parts: Sequence[Incidents], spelled_as: Incidents) -> Incidents:
    """A part that lacks a column is blank in it. The parts have the same groups.

    The spellings of `spelled_as` win, even if none of its rows is here: links and briefings use
    them. Whatever is not a column is as it has it.
    """
    lengths = [len(part) for part in parts]
    values: dict[str, Any] = {}
    for name in (attribute.name for attribute in fields(spelled_as)):
        columns = [getattr(part, name) for part in parts]
        column = joined_column(columns, lengths, getattr(spelled_as, name))
        if column is not None:
            values[name] = column
    values["groups"] = {
        name: np.concatenate([part.groups[name] for part in parts]) for name in parts[-1].groups
    }
    values["kept"] = {
        name: joined_categories([part.kept.get(name) for part in parts], lengths, "")
        for name in dict.fromkeys(name for part in parts for name in part.kept)
    }
    return replace(spelled_as, **values, unplaced=None)


def coverage_in_words(incidents: Incidents, *, with_advice: bool = False) -> list[str]:
    """What lies outside the period that the data cover, if anything."""
    early, late = incidents.uncovered
    if not incidents.span or not (early or late):
        return []
    kinds = []
    if early:
        kinds.append(f"{count_of(early, 'earlier incident')}, taken as late reports")
    if late:
        kinds.append(count_of(late, "later incident"))
    advice = " If that is wrong, say what they cover (--covers)."
    return [
        f"The data cover {incidents.span.label}. They also hold {', and '.join(kinds)}, which "
        "comparisons, trends and fits leave out."
        + (advice if with_advice and not incidents.covers else "")
    ]


def _written(time: Times, timed: Bools, by_month: bool = False) -> Array:
    days = np.datetime_as_string(time, "M" if by_month else "D")
    return np.where(np.isnat(time), "", np.where(timed, np.datetime_as_string(time, "s"), days))
