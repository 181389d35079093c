"""The years up to an as-of date, as the columns of tables of counts."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import Floats, Ints

from . import calendar
from .significance import counts_by_step

YEARS = 4


@dataclass(frozen=True, eq=False)
class History:
    """Its steps are days, or months where the data have no days."""

    selection: Selection
    period: Period
    days: Floats  # of each step that pass the weekday filter; NaN where records are missing

    @classmethod
    def up_to(cls, selection: Selection, end: date) -> "History":
        study = selection.study
        assert study.span
        start = calendar.ending(study, end, 365 * YEARS, 12 * YEARS).start
        period = Period(max(start, study.span.start), end)
        weekdays = (period.start.weekday() + np.arange(period.days)) % 7
        days = np.isin(weekdays, selection.weekdays or range(7)).astype(float)
        days[~calendar.has_records(selection, period)] = np.nan
        if study.resolution == "month":
            months = (np.datetime64(period.start) + np.arange(period.days)).astype("datetime64[M]")
            days = np.bincount((months - months[0]).astype(int), days)
        return cls(selection, period, days)

    @property
    def by_month(self) -> bool:
        return self.selection.study.resolution == "month"

    @property
    def year(self) -> float:
        """In steps."""
        return 12 if self.by_month else 365.25

    def steps(self, period: Period) -> slice:
        """The columns of a period. Its start is negative if that lies before the history."""
        study = self.selection.study
        first, own = (
            calendar.step_range(study, self.period).start,
            calendar.step_range(study, period),
        )
        return slice(own.start - first, own.stop - first)

    def table(self, selection: Selection, group: Ints, groups: int) -> Ints:
        """Counts by group and step, given each selected incident's group or -1."""
        return counts_by_step(selection, group, groups, self.period)

    def series(self, selection: Selection) -> Ints:
        return np.asarray(self.table(selection, np.zeros(len(selection), dtype=int), 1)[0])

    def total(self, counts: Ints, period: Period) -> Floats:
        """Each row's count in a period; NaN if the data do not cover it."""
        steps = self.steps(period)
        if steps.start < 0 or not calendar.days_covered(self.selection, period):
            return np.full(counts.shape[:-1], np.nan)
        return np.asarray(counts[..., steps].sum(axis=-1), dtype=float)
