"""Classes of values, with their labels and colours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from crimescape.data import Period
from crimescape.data.basics.arrays import Array, Floats
from crimescape.data.basics.units import format_distance, format_number
from crimescape.models.breaks import quantile_breaks, symmetric_breaks

from .colours import Colour, Scheme, ramp, resolve

CLEAR = "#00000000"
# Quantiles: the first give the top of a surface most classes.
PEAKS = (0.5, 0.72, 0.87, 0.95, 0.985, 0.996)
EVEN = (0.15, 0.35, 0.55, 0.75, 0.9, 0.97)


@dataclass(frozen=True)
class Legend:
    """Each class after the first starts at its break. Without breaks, classes are categories."""

    title: str
    labels: tuple[str, ...]
    breaks: tuple[float, ...] = ()
    scheme: Scheme | tuple[Colour, ...] = ()
    clear_lowest: bool = False
    has_apart: bool = False  # the last class is outside the scale, and grey

    def with_apart(self, label: str) -> "Legend":
        """With one more class, which a map's own `classes` give."""
        return replace(self, labels=(*self.labels, label), has_apart=True)

    def classify(self, values: Array) -> Array:
        classes = np.searchsorted(self.breaks, values, side="right")
        return np.where(np.isfinite(values), classes, -1).astype(np.int8)

    def colours(self, dark: bool) -> list[str]:
        """Red, green, blue and opacity of each class."""
        if self.has_apart:
            scale = replace(self, labels=self.labels[:-1], has_apart=False)
            return [*scale.colours(dark), f"{resolve('faint', dark)}e6"]
        if not isinstance(self.scheme, Scheme):
            named = (CLEAR if name == "clear" else resolve(name, dark) for name in self.scheme)
            return [f"{colour}e6"[:9] for colour in named]
        if not self.clear_lowest:
            return [f"{colour}e6" for colour in ramp(self.scheme, len(self.labels), dark)]
        shades = ramp(self.scheme, len(self.labels) - 1, dark)
        opacity = np.linspace(240, 130, len(shades)).astype(int)[::-1]
        return [CLEAR, *(f"{c}{a:02x}" for c, a in zip(shades, opacity, strict=True))]


def dated(unit: str, period: Period | None) -> str:
    """A count or a rate means little without the days that it is of."""
    return f"{unit}, {period.label}" if period else unit


def per_cell(what: str, cell: float, period: Period | None) -> str:
    return dated(f"{what} per {format_distance(cell)} cell", period)


def from_breaks(
    title: str, breaks: Sequence[float], scheme: Scheme, *, clear_lowest: bool = False
) -> Legend:
    ends = [format_number(value) for value in breaks]
    dash = " to " if min(breaks) < 0 else "–"
    labels = (f"< {ends[0]}", *(f"{a}{dash}{b}" for a, b in pairwise(ends)), f"≥ {ends[-1]}")
    return Legend(title, labels, tuple(breaks), scheme, clear_lowest)


def by_quantiles(
    title: str,
    values: Floats,
    scheme: Scheme,
    quantiles: Sequence[float] = PEAKS,
    *,
    clear_lowest: bool = True,
) -> Legend:
    breaks = quantile_breaks(values, quantiles)
    return from_breaks(title, breaks, scheme, clear_lowest=clear_lowest)


def diverging(title: str, values: Floats, scheme: Scheme) -> Legend:
    return from_breaks(title, symmetric_breaks(values), scheme)
