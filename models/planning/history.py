"""The incidents that a patrol plan learns from, as plain arrays over the sites that they share."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.arrays import Bools, Floats, Ints
from crimescape.data.basics.labels import is_stated

from ..known import day_known
from ..patterns.marks import Mark, marked_places
from ..patterns.windows import HOUR, HOURS, WEEK, Windows, windows_of

EPOCH = date(1970, 1, 1)
# Nobody need patrol these. A stack may as well be a car park as a default address, so it stays.
LEFT_OUT = (Mark.NAMED_STATION, Mark.BESIDE_STATION, Mark.MANY_STREETS)


def day_number(day: date) -> int:
    return (day - EPOCH).days


def date_of(day: int) -> date:
    return EPOCH + timedelta(int(day))


@dataclass(frozen=True, eq=False)
class History:
    """Incidents of any kind on a selection's ground. The selection's own, at any hour, come first.

    A site is a point that some of them share, to the nearest metre.
    """

    selection: Selection  # at all hours and on all weekdays
    rows: Ints  # of the study's incidents
    own: int  # how many of them are the selection's
    site: Ints
    day: Ints
    known: Ints  # the day on which each was first on record
    part: Floats  # for each of the own: how much of its window lies in the shift
    is_shift: bool
    first_day: int
    x: Floats  # of each site
    y: Floats
    district: Ints  # of each site, among `districts`, or -1
    districts: tuple[str, ...]
    marks: dict[int, Mark]  # of the sites that are kept
    left_out: int  # own incidents at the others

    @property
    def sites(self) -> int:
        return len(self.x)

    def between(self, after: int, last: int, known_by: int) -> Ints:
        """The own incidents after one day and up to another, as far as they were known by a day."""
        day = self.day[: self.own]
        return np.flatnonzero((day > after) & (day <= last) & (self.known[: self.own] <= known_by))

    def before(self, origin: int) -> Ints:
        """The own incidents that were on record by a day."""
        return np.flatnonzero(self.known[: self.own] <= origin)

    def by_site(self, some: Ints) -> Floats:
        """These own incidents, each by its part in the shift."""
        return np.bincount(self.site[some], self.part[some], self.sites).astype(float, copy=False)


def history_of(selection: Selection, skip_stacks: bool = False) -> History:
    """Of a selection as it was known on an as-of date."""
    assert selection.period
    every, incidents = replace(selection, hours=(), weekdays=()), selection.incidents
    is_other = np.zeros(len(incidents), dtype=bool)
    is_other[every.anything_here.during(selection.period).rows] = True
    is_other[every.rows] = False
    rows = np.concatenate([every.rows, np.flatnonzero(is_other)])
    site, points = pd.factorize(incidents.x[rows].round() + 1j * incidents.y[rows].round())
    held = np.bincount(site)
    marks = marked_places(selection.study, rows, site, held)
    skipped = (*LEFT_OUT, Mark.STACK) if skip_stacks else LEFT_OUT
    is_kept = ~np.isin(site, [number for number, mark in marks.items() if mark in skipped])
    x, y = (np.bincount(site, axis[rows]) / held for axis in (incidents.x, incidents.y))
    district, districts = _districts(selection, rows, site, len(points))
    rows, own = rows[is_kept], int(is_kept[: len(every)].sum())
    part: Floats = np.ones(own)
    if is_shift := bool(selection.hours or selection.weekdays):
        part = parts_inside(windows_of(incidents, True).take(rows[:own]), shift_of(selection))
    return History(
        selection=every,
        rows=rows,
        own=own,
        site=site[is_kept].astype(np.int32),
        day=incidents.day[rows],
        known=day_known(incidents)[rows],
        part=part,
        is_shift=is_shift,
        first_day=day_number(selection.period.start),
        x=x,
        y=y,
        district=district,
        districts=districts,
        marks={number: mark for number, mark in marks.items() if mark not in skipped},
        left_out=len(every) - own,
    )


def shift_of(selection: Selection) -> Bools:
    """The chosen hours of the week, by weekday and hour."""
    weekdays = np.isin(np.arange(7), selection.weekdays or range(7))
    return np.outer(weekdays, np.isin(np.arange(24), selection.hours or range(24)))


def parts_inside(windows: Windows, shift: Bools) -> Floats:
    """How much of each window lies in the chosen hours of the week."""
    edges = np.arange(2 * HOURS + 1) * HOUR
    so_far = np.append(0, np.cumsum(np.tile(shift.ravel(), 2))) * HOUR
    length = np.clip(windows.length, 1, WEEK)
    start, end = (np.interp(windows.start + after, edges, so_far) for after in (0, length))
    return np.asarray(np.round((end - start) / length, 9))


def commonest(place: Ints, label: Ints, places: int, weight: Floats | None = None) -> Ints:
    """Each place's heaviest label. Places and labels of -1 are ignored, and none gives -1."""
    found, labels = np.full(places, -1), int(label.max(initial=0)) + 1
    is_used = (place >= 0) & (label >= 0)
    pair, pairs = pd.factorize(place[is_used].astype(np.int64) * labels + label[is_used])
    held = np.bincount(pair, None if weight is None else weight[is_used], len(pairs))
    pairs = pairs[np.lexsort((-pairs, held))][(held <= 0).sum() :]
    found[pairs // labels] = pairs % labels  # the last to be written is the heaviest
    return found


def _districts(
    selection: Selection, rows: Ints, site: Ints, sites: int
) -> tuple[Ints, tuple[str, ...]]:
    if (labels := selection.study.incident_district) is None:
        return np.full(sites, -1), ()
    names = [str(name) for name in labels.categories]
    is_named = np.array([is_stated(name) for name in names], dtype=bool)
    codes = np.where(is_named, np.cumsum(is_named) - 1, -1)[labels.codes[rows]]
    return commonest(site, codes, sites), tuple(filter(is_stated, names))
