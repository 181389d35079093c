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
    """A usual default at which more incidents are recorded than an hour before and after."""

    minute: int  # after midnight
    count: int
    excess: int
    is_clear: bool  # far more, so that the reader is told

    @property
    def label(self) -> str:
        return f"{self.minute // 60:02}:{self.minute % 60:02}"


def find_default_times(windows: Windows) -> tuple[DefaultTime, ...]:
    """People round every time, so a minute is set against the same minute of the next hours."""
    counts = np.bincount(_minutes(windows), minlength=24 * 60 + 1)[:-1]
    found = []
    for minute in _USUAL_DEFAULTS:
        count, beside = counts[minute], counts.take([minute - 60, minute + 60], mode="wrap")
        if (excess := int(count - beside.sum() // 2)) > 0:
            p = bdtrc(count - 1, count + beside.sum(), 1 / 3)
            is_clear = bool(count > _LEAD * beside.max() and p < _CHANCE)
            found.append(DefaultTime(minute, int(count), excess, is_clear))
    return tuple(found)


def excess_parts(windows: Windows, defaults: tuple[DefaultTime, ...]) -> Floats:
    """The part of each incident to take away, to leave these times their usual number."""
    parts = np.zeros(24 * 60 + 1)
    for default in defaults:
        parts[default.minute] = default.excess / default.count
    return parts.take(_minutes(windows))


def _minutes(windows: Windows) -> Ints:
    """One past the last minute for a window of over an hour, which piles nothing on its start."""
    return np.where(windows.length <= HOUR, windows.start % DAY // MINUTE, 24 * 60)
