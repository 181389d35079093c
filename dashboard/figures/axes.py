"""Axes whose ticks are not plain numbers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from crimescape.data.basics.units import format_distance, format_number

from .kinds import Axis


def log_axis(
    label: str, low: float, high: float, write: Callable[[float], str] = format_number
) -> Axis:
    """An axis for the base-10 logarithms of values from `low` to `high`."""
    decades = math.log10(high / low)
    if decades < 0.7:
        import matplotlib as mpl  # slow to import

        even = mpl.ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
        values = [value for value in even if value > 0]
    else:
        steps = (1,) if decades > 4 else (1, 3) if decades > 2 else (1, 2, 5)
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        values = [step * 10.0**power for power in powers for step in steps]
    ticks = {math.log10(value): write(value) for value in values}
    return Axis(label, ticks, (math.log10(low), math.log10(high)), is_log=True)


def distance_axis(label: str, low: float, high: float) -> Axis:
    return replace(log_axis(label, low, high, format_distance), unit="m")


def named_axis(names: Sequence[str], label: str = "") -> Axis:
    """One name at each whole number from 0."""
    ticks = {float(at): name for at, name in enumerate(names)}
    return Axis(label, ticks, (-0.6, len(names) - 0.4), ticks)
