"""Which rows of an export are kept, which count without a place, and which are left out."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from ..basics.arrays import Bools, Ints
from ..records.coverage import stray_dates
from ..records.incidents import Incidents
from ..records.unplaced import of_the_area
from ..spatial.projection import project
from . import quality
from .places import Places
from .times import Dates

OUTSIDE = "outside the boundary"
UNWANTED = "not matched by `where`"
SUPERSEDED = "also in a later file"
UNREADABLE_DATE = "unreadable date"
REPEATED, STACKED = "repeated incident number", "stacked at one spot"
UNCOUNTED, CANCELLED = "count of 0 or less", "cancelled by a negative count"
_FIRST_YEAR = 1900
_PLACEHOLDERS_END = np.datetime64("1970-01-02")


@dataclass
class Screening:
    """Reasons, each with its rows. The first that applies to a row is the one reported."""

    faults: dict[str, Bools]
    placed: Bools  # rows with a place that can be believed
    counted: Bools  # rows that are incidents of the study, placed or not

    @classmethod
    def of(cls, rows: int) -> "Screening":
        return cls({}, np.ones(rows, dtype=bool), np.ones(rows, dtype=bool))

    @property
    def kept(self) -> Bools:
        return self.placed & self.counted

    def leave_out(self, reason: str, rows: Bools) -> None:
        self.faults[reason] = self.faults.get(reason, False) | rows
        self.counted &= ~rows

    def unplace(self, reason: str, rows: Bools) -> None:
        self.faults[reason] = self.faults.get(reason, False) | rows
        self.placed &= ~rows

    def reasons(self, rows: Ints) -> pd.Series:
        # That a row counts elsewhere says more than that it has no place.
        names = sorted(self.faults, key=lambda reason: reason not in (SUPERSEDED, REPEATED))
        first = np.argmax([self.faults[name][rows] for name in names], axis=0)
        return pd.Series(np.array(names, dtype=object)[first], dtype=object)


def screen_dates(screening: Screening, dates: Dates | None, earlier: Incidents | None) -> None:
    if not dates:
        screening.counted &= screening.placed  # with neither, a row may be anything
        return
    year = dates.time.astype("datetime64[Y]").astype(np.int64) + 1970
    screening.leave_out("no date", dates.blank)
    screening.leave_out(UNREADABLE_DATE, np.isnat(dates.time))
    screening.leave_out("impossible year", (year < _FIRST_YEAR) | (year > date.today().year + 1))
    is_early, is_late = stray_dates(dates.time, screening.counted)
    # Any other early date may be a late report.
    stray = is_late | (is_early & (dates.time < _PLACEHOLDERS_END))
    if earlier and earlier.span:
        stray &= ~earlier.span.holds(dates.time)
    screening.leave_out("dated far from all the others", stray)


def screen_places(
    screening: Screening,
    places: Places,
    rows: Incidents,
    crs: str,
    boundary: Geometry | None,
    name: str,
) -> None:
    x, y, sound = rows.x, rows.y, screening.kept
    if not sound.any():
        return
    if boundary is None:
        astray = quality.far_outliers(x, y, sound) & sound
    else:
        astray = ~shapely.intersects_xy(boundary, x, y) & sound
        quality.check_same_place(places, sound, ~astray, boundary, crs, name)
    swapped, good = astray.copy(), sound & ~astray
    if swapped.any() and good.any():
        east, north = project(places.y[swapped], places.x[swapped], places.crs, crs)
        box = shapely.box(x[good].min(), y[good].min(), x[good].max(), y[good].max())
        swapped[swapped] = shapely.intersects_xy(box.buffer(1000), east, north)
    screening.unplace("swapped coordinates", swapped)
    if boundary is None:
        screening.unplace("far from all the others", astray)
    elif astray.any():
        placeholders = quality.far_placeholders(x, y, good, astray & ~swapped)
        outside = astray & ~swapped & ~placeholders
        screening.unplace(OUTSIDE, placeholders)
        screening.leave_out(OUTSIDE, outside)
        screening.counted &= screening.placed | of_the_area(rows.district, good, outside)
    if rows.time is None:
        screening.counted &= screening.placed


def screen_counts(screening: Screening, counts: Ints, rows: Incidents) -> Ints:
    """How many incidents each row is. A negative count cancels as many of the same number."""
    screening.leave_out(UNCOUNTED, counts <= 0)
    left = np.where(screening.counted, counts, 0)
    if rows.number is not None and (is_negative := (counts < 0) & (rows.number != 0)).any():
        owed = pd.Series(-counts[is_negative]).groupby(rows.number[is_negative]).sum()
        due = pd.Series(rows.number).map(owed).fillna(0).to_numpy(dtype=np.int64)
        so_far = pd.Series(left).groupby(rows.number).cumsum().to_numpy()
        left = np.clip(so_far - due, 0, left)
        screening.leave_out(CANCELLED, screening.counted & (left == 0))
    return left
