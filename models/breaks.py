"""Where to divide values into classes."""

import math
from collections.abc import Sequence

import numpy as np

from crimescape.data.basics.arrays import Array, Floats

_ROUND = (  # leading digits, the roundest first
    (10, 20, 50),
    (10, 15, 20, 30, 50, 70),
    (10, 12, 15, 20, 25, 30, 40, 50, 60, 80),
    range(10, 100, 5),
    range(10, 100, 2),
)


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
        steps = steps[(lowest < steps) & (steps <= highest)]
        if are_whole:
            steps = steps[steps % 1 == 0]
        if len(steps) < len(cuts):
            continue
        nearest = np.abs(np.log(cuts[:, None] / steps)).argmin(axis=1)
        apart = np.maximum.accumulate(nearest - order) + order
        if (apart - nearest).max() <= 1 and apart[-1] < len(steps):
            return list(steps[apart].tolist())
    return list(cuts.tolist())


def quantile_breaks(values: Floats, quantiles: Sequence[float]) -> list[float]:
    """Round numbers near these quantiles. Zero is always in the lowest class."""
    known = values[np.isfinite(values)]
    positive = known[known > known.max(initial=0) * 1e-4]
    if not len(positive):
        return [1.0]
    cuts = np.quantile(known, quantiles, method="lower")
    if len(np.unique(cuts[cuts >= positive.min()])) < len(quantiles) - 1:  # mostly zeros
        cuts = np.quantile(positive, [0, *quantiles[1:]], method="lower")
    return round_breaks(cuts[cuts >= positive.min()], known)


def symmetric_breaks(values: Floats) -> list[float]:
    """For seven classes, symmetric about zero."""
    sizes = np.abs(values[np.isfinite(values)])
    reach = float(np.quantile(sizes, 0.95)) if len(sizes) else 0.0
    steps = round_breaks((reach or 1) * np.array([0.2, 0.55, 1]), np.append(sizes, 0))
    return [*(-step for step in steps[::-1]), *steps]


def geometric_breaks(counts: Array) -> list[float]:
    """For counts of one or more, of which a few are far larger than the rest."""
    steps = np.geomspace(1, max(np.quantile(counts, 0.995), 2), 6).round()
    return round_breaks(steps, np.append(counts, 0))
