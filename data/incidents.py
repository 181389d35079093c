"""The incidents of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array, Bools, Floats, Ints, Times, fingerprint, freeze_fields, frozen
from .period import Period, month_number
from .reading.dates import Resolution
from .units import count_of

NOT_STATED = "(not stated)"
LABELS = ("category", "district", "address")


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
    number: Array | None = None  # a hash of each incident number; 0 where there is none
    by_area: bool = False  # each stands at a point inside its area, for want of coordinates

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
        return fingerprint(
            self.x, self.y, self.time, self.timed, self.resolution, labels, groups, self.by_area
        )

    @cached_property
    def span(self) -> Period | None:
        """The days that the data cover."""
        if self.time is None:
            return None
        first, last = self.time.min().item().date(), self.time.max().item().date()
        if self.resolution == "month":
            return Period.of_months(month_number(first), month_number(last))
        return Period(first, last)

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
        return f"{count} to {self.last_day_label}" if self.span else count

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

    def take(self, rows: Bools) -> "Incidents":
        if rows.all():
            return self

        def part(value: Any) -> Any:
            if isinstance(value, pd.Categorical):
                codes = value.codes[rows]
                used = np.bincount(codes, minlength=len(value.categories)) > 0
                return pd.Categorical.from_codes(np.cumsum(used)[codes] - 1, value.categories[used])
            if isinstance(value, Mapping):
                return {name: members[rows] for name, members in value.items()}
            return value[rows] if isinstance(value, np.ndarray) else value

        return Incidents(**{each.name: part(getattr(self, each.name)) for each in fields(self)})

    def iso_dates(self, rows: Ints) -> Array:
        """Write dates no more exactly than they are known."""
        if self.time is None or self.timed is None:
            return np.full(len(rows), "")
        time = self.time[rows]
        days = np.datetime_as_string(time, "M" if self.resolution == "month" else "D")
        return np.where(self.timed[rows], np.datetime_as_string(time, "s"), days)
