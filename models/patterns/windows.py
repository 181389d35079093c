"""The window in which each incident happened, and its spread over the hours of the week."""

from dataclasses import dataclass

import numpy as np

from crimescape.data.basics.arrays import Floats, Ints, freeze_fields, shared_cache
from crimescape.data.records.incidents import Incidents

from ..compiled import kernel

MINUTE, HOUR, DAY, WEEK = 60, 3600, 86_400, 604_800  # seconds
HOURS = 168
_MONDAY = 3 * DAY  # before 1970 began


@dataclass(frozen=True, eq=False)
class Windows:
    """In seconds of the local clock, so a night on which the clocks change is as long as any."""

    start: Ints  # since Monday 00:00
    length: Ints  # 0 for a moment, and at most a week

    def __post_init__(self) -> None:
        freeze_fields(self)

    def take(self, rows: Ints) -> "Windows":
        return Windows(self.start.take(rows), self.length.take(rows))

    def spread(self, group: Ints, groups: int, weight: Floats) -> Floats:
        """Each group's weight by weekday and hour."""
        table = _spread(self.start, self.length, group.astype(np.int32), groups, weight)
        return np.asarray(table[:, :HOURS] + table[:, HOURS:] / HOURS).reshape(groups, 7, 24)


@shared_cache(4)
def windows_of(incidents: Incidents, with_ends: bool) -> Windows:
    """Ratcliffe's rules, and a date with no time is the whole of that day."""
    assert incidents.time is not None
    assert incidents.timed is not None
    midnight = incidents.day.astype(np.int64) * DAY
    start = np.where(incidents.timed, incidents.time.astype("M8[s]").astype(np.int64), midnight)
    length = np.where(incidents.timed, 0, DAY)
    if with_ends and incidents.end is not None and incidents.end_timed is not None:
        is_known = ~np.isnat(incidents.end)
        end = np.where(is_known, incidents.end.astype("M8[s]").astype(np.int64), start)
        end = np.where(incidents.end_timed, end, (end // DAY + 1) * DAY)
        length = np.where(is_known & (end - start > MINUTE), np.minimum(end - start, WEEK), length)
    return Windows(((start + _MONDAY) % WEEK).astype(np.int32), length.astype(np.int32))


@kernel
def _spread(start: Ints, length: Ints, group: Ints, groups: int, weight: Floats) -> Floats:
    """By group and hour of the week. A last column holds what belongs to every hour alike."""
    table = np.zeros((groups, HOURS + 1))
    for row in np.flatnonzero(weight):
        own, hour, left = table[group[row]], start[row] // HOUR, length[row]
        if left == 0:
            own[hour] += weight[row]
        elif left >= WEEK:
            own[HOURS] += weight[row]
        else:
            rate, room = weight[row] / left, HOUR - start[row] % HOUR
            while left > 0:
                own[hour] += rate * min(room, left)
                left -= room
                hour, room = hour + 1 if hour < HOURS - 1 else 0, HOUR
    return table
