"""Times of day that records systems and people write when the time is not known."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from crimescape.data.basics.arrays import Floats, Ints

from .windows import DAY, HOUR, MINUTE, Windows

_USUAL_DEFAULTS = (0, 1, 12 * 60, 24 * 60 - 1)  # minutes after midnight
_LEAD = 1.5  # times the busier of the same minute an hour before, and an hour after
_CHANCE = 0.01


@dataclass(frozen=True)
class DefaultTime:
    """A minute of the day at which far more incidents are recorded than its neighbours explain."""

    minute: int  # after midnight
    count: int
    excess: int

    @property
    def label(self) -> str:
        return f"{self.minute // 60:02}:{self.minute % 60:02}"


def find_default_times(windows: Windows) -> tuple[DefaultTime, ...]:
    """People round every time, so a minute is set against the same minute of the next hours."""
    counts = np.bincount(_minutes(windows), minlength=24 * 60 + 1)[:-1]
    found = []
    for minute in _USUAL_DEFAULTS:
        count, beside = counts[minute], counts.take([minute - 60, minute + 60], mode="wrap")
        if count > _LEAD * beside.max() and (
            bdtrc(count - 1, count + beside.sum(), 1 / 3) < _CHANCE
        ):
            found.append(DefaultTime(minute, int(count), int(count - beside.sum() // 2)))
    return tuple(found)


def without_excess(windows: Windows, defaults: tuple[DefaultTime, ...]) -> Floats:
    """A weight for each incident, which leaves each default time its usual number."""
    weights = np.ones(24 * 60 + 1)
    for default in defaults:
        weights[default.minute] = 1 - default.excess / default.count
    return weights.take(_minutes(windows))


def _minutes(windows: Windows) -> Ints:
    """One past the last minute for a window of over an hour, which piles nothing on its start."""
    return np.where(windows.length <= HOUR, windows.start % DAY // MINUTE, 24 * 60)
