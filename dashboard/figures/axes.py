"""Axes whose ticks are not plain numbers."""

import math
from collections.abc import Callable, Sequence

from crimescape.data.units import format_distance, format_number

from .kinds import Axis


def log_axis(
    label: str, low: float, high: float, write: Callable[[float], str] = format_number
) -> Axis:
    """An axis for the base-10 logarithms of values from `low` to `high`."""
    decades = math.log10(high / low)
    steps = (
        (1,)
        if decades > 4
        else (1, 3)
        if decades > 2
        else (1, 2, 5)
        if decades > 0.7
        else (1, 1.25, 1.5, 2, 3, 5, 6.5, 8)
    )
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = {
        math.log10(step) + power: write(step * 10.0**power) for power in powers for step in steps
    }
    return Axis(label, ticks, (math.log10(low), math.log10(high)))


def distance_axis(label: str, low: float, high: float) -> Axis:
    return log_axis(label, low, high, format_distance)


def named_axis(names: Sequence[str], label: str = "") -> Axis:
    """One name at each whole number from 0."""
    return Axis(label, {float(at): name for at, name in enumerate(names)}, (-0.6, len(names) - 0.4))
