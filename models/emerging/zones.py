"""Zones around the last week's incidents, and what such zones have caught."""

from dataclasses import dataclass

import numpy as np

from crimescape.data import Period
from crimescape.data.basics.arrays import Floats, Ints

from ..change.calendar import period_of
from ..progress import check_cancelled
from .events import Events
from .first_week import WEEK

_TESTED_DAYS, _PAST_DAYS, _FEWEST_PAST_DAYS, _FEWEST_TESTED = 182, 364, 28, 30
_CELLS_A_RADIUS = 2
_MOST_EVENTS = 300_000  # the latest, for the back-test


@dataclass(frozen=True)
class ZoneRecord:
    """Each day's zones were drawn from what had been reported by the day before."""

    period: Period
    incidents: int
    in_zones: int
    in_busiest: int  # in as much ground, chosen by the incidents of up to a year before
    km2: float  # on the average day


@dataclass(frozen=True, eq=False)
class Zones:
    """A circle around each incident of `period`, until a week after it."""

    radius: float
    period: Period
    points: Floats
    day: Ints  # since 1970
    rows: Ints  # of the study that was given
    known_rows: Ints  # the same, of the study as it was known
    record: ZoneRecord | None  # None where there is too little history


def zones_around(events: Events, source_rows: Ints, last: int, radius: float) -> Zones:
    """`events` are in order of date."""
    recent = events.take(events.step > last - WEEK)
    return Zones(
        radius=radius,
        period=period_of(last - WEEK + 1, last, False),
        points=recent.points,
        day=recent.step,
        rows=source_rows[recent.rows],
        known_rows=recent.rows,
        record=back_test(events, last, radius),
    )


def back_test(events: Events, last: int, radius: float) -> ZoneRecord | None:
    """On cells of half the radius. The busiest places are ranked anew each week."""
    held = np.flatnonzero(events.step > last - _TESTED_DAYS - _PAST_DAYS)[-_MOST_EVENTS:]
    events = events.take(held)
    first = max(last - _TESTED_DAYS + 1, int(events.step.min(initial=last)) + _FEWEST_PAST_DAYS)
    if (tested := int((events.step >= first).sum())) < _FEWEST_TESTED:
        return None
    side = radius / _CELLS_A_RADIUS
    home, discs, cells = _discs(events.points, side)
    ties = np.random.default_rng(0).random(cells) * 1e-6
    in_zones = in_busiest = area = 0
    rank = np.empty(cells, dtype=np.int64)
    for today in range(first, last + 1):
        check_cancelled()
        year, week, start, stop = np.searchsorted(
            events.step, [today - _PAST_DAYS, today - WEEK, today, today + 1]
        )
        if (today - first) % WEEK == 0:
            past = np.bincount(home[year:start], events.known[year:start] < today, len(discs))
            risk = np.bincount(discs.ravel(), np.repeat(past, discs.shape[1]) / discs.shape[1])
            risk[discs[:, 0]] += past
            rank[np.argsort(ties - risk)] = np.arange(cells)
        zone = np.unique(discs[home[week:start][events.known[week:start] < today]])
        struck = discs[home[start:stop], 0]
        in_zones += int(np.isin(struck, zone).sum())
        in_busiest += int((rank[struck] < len(zone)).sum())
        area += len(zone)
    km2 = area / (last - first + 1) * side**2 / 1e6
    return ZoneRecord(period_of(first, last, False), tested, in_zones, in_busiest, km2)


def _discs(points: Floats, side: float) -> tuple[Ints, Ints, int]:
    """Each point's row in a table of discs, which lists their cells from the middle outwards."""
    column, row = (points // side).astype(np.int64).T
    used, home = np.unique(column * 2**31 + row, return_inverse=True)
    across, up = np.indices((2 * _CELLS_A_RADIUS + 1,) * 2).reshape(2, -1) - _CELLS_A_RADIUS
    apart = np.hypot(across, up)
    offsets = (across * 2**31 + up)[np.argsort(apart)[: (apart <= _CELLS_A_RADIUS).sum()]]
    cells, discs = np.unique(used[:, None] + offsets, return_inverse=True)
    return home, discs.reshape(len(used), -1), len(cells)
