"""Classes of values, with their labels and colours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from crimescape.data import Period
from crimescape.data.basics.arrays import Array, Floats
from crimescape.data.basics.units import format_distance, format_number

from .colours import Colour, Scheme, ramp, resolve

CLEAR = "#00000000"
# Quantiles: the first give the top of a surface most classes.
PEAKS = (0.5, 0.72, 0.87, 0.95, 0.985, 0.996)
EVEN = (0.15, 0.35, 0.55, 0.75, 0.9, 0.97)
_ROUND = (  # leading digits, the roundest first
    (10, 20, 50),
    (10, 15, 20, 30, 50, 70),
    (10, 12, 15, 20, 25, 30, 40, 50, 60, 80),
    range(10, 100, 5),
    range(10, 100, 2),
)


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
            named = [CLEAR if each == "clear" else resolve(each, dark) for each in self.scheme]
            return [f"{each}e6"[:9] for each in named]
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
    ends = [format_number(each) for each in breaks]
    dash = " to " if min(breaks) < 0 else "–"
    labels = (f"< {ends[0]}", *(f"{a}{dash}{b}" for a, b in pairwise(ends)), f"≥ {ends[-1]}")
    return Legend(title, labels, tuple(breaks), scheme, clear_lowest)


def round_breaks(cuts: Floats, values: Array) -> list[float]:
    """The roundest numbers near these positive cuts that still make as many classes of the values.

    Where two cuts round alike, the second may move up one step.
    """
    cuts = np.unique([float(f"{cut:.2g}") for cut in cuts])
    powers = range(math.floor(math.log10(cuts[0])) - 1, math.ceil(math.log10(cuts[-1])) + 1)
    lowest, highest, are_whole = values.min(), values.max(), not (values % 1).any()
    order = np.arange(len(cuts))
    for digits in _ROUND:
        steps = np.array([float(f"{lead}e{power}") for power in powers for lead in digits])
        if are_whole:
            steps = steps[steps % 1 == 0]
        nearest = np.abs(np.log(cuts[:, None] / steps)).argmin(axis=1)
        apart = np.maximum.accumulate(nearest - order) + order
        if (apart - nearest).max() <= 1:
            breaks = steps[apart]
            if lowest < breaks[0] and breaks[-1] <= highest:
                return list(breaks.tolist())
    return list(cuts.tolist())


def by_quantiles(
    title: str,
    values: Floats,
    scheme: Scheme,
    quantiles: Sequence[float] = PEAKS,
    *,
    clear_lowest: bool = True,
) -> Legend:
    """Classes at round numbers near these quantiles. Zero is always in the lowest."""
    known = values[np.isfinite(values)]
    positive = known[known > known.max(initial=0) * 1e-4]
    if not len(positive):
        return from_breaks(title, [1.0], scheme, clear_lowest=clear_lowest)
    cuts = np.quantile(known, quantiles, method="lower")
    if len(np.unique(cuts[cuts >= positive.min()])) < len(quantiles) - 1:  # mostly zeros
        cuts = np.quantile(positive, [0, *quantiles[1:]], method="lower")
    breaks = round_breaks(cuts[cuts >= positive.min()], known)
    return from_breaks(title, breaks, scheme, clear_lowest=clear_lowest)


def diverging(title: str, values: Floats, scheme: Scheme) -> Legend:
    """Seven classes, symmetric about zero."""
    sizes = np.abs(values[np.isfinite(values)])
    reach = float(np.quantile(sizes, 0.95)) if len(sizes) else 0.0
    steps = round_breaks((reach or 1) * np.array([0.2, 0.55, 1]), np.append(sizes, 0))
    return from_breaks(title, [*(-step for step in steps[::-1]), *steps], scheme)
