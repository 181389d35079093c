"""Boxes as squares on the ground: how small they may be, what they hold, and where they sit."""

import numpy as np
from scipy.spatial import KDTree

from crimescape.data import Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import format_distance
from crimescape.data.spatial.geometry import snapped
from crimescape.data.spatial.grid import round_up_cell

from ..compiled import kernel
from .packing import GAP

USUAL_SIZE = 200.0  # metres
_BLOCK = 100.0  # metres; no masked place is known better
_ROUNDED = (1110.0, 111.0, 11_100.0, 111_000.0)  # metres north in a step of rounded degrees


def least_size(selection: Selection) -> float:
    """The side under which a box is finer than the places: the ground that one site stands for.

    It is about half the finest cell, which must span two sites since it cannot slide.
    """
    finest, precision = selection.finest_cell, selection.study.precision
    if not finest or not precision:
        return 0.0
    step = precision.spacing
    if precision.is_rounded:  # a step is longer to the north than to the east
        step = min((north for north in _ROUNDED if north >= step), default=step)
    return min(finest, round_up_cell(max(0.99 * step, finest / 2, _BLOCK)))


def settled_size(selection: Selection, asked: float | None) -> tuple[float, Cautions]:
    """The side of a box, and what must be said of it."""
    finest, least = selection.finest_cell, least_size(selection)
    if not asked or asked >= finest:
        return asked or max(USUAL_SIZE, finest), ()
    assert selection.study.precision
    places = f"Places are {selection.study.precision.label}."
    if asked < least:
        text = (
            f"{places} Boxes of {format_distance(asked)} would be finer than that, so these are "
            f"{format_distance(finest)}."
        )
        if least < finest:
            text += f" The smallest that can be asked for is {format_distance(least)}."
        return finest, (Caution(Topic.PRECISION, text),)
    text = (
        f"{places} Boxes of {format_distance(asked)} are barely coarser, so many incidents that "
        "are recorded in one happened just outside it."
    )
    return asked, (Caution(Topic.PRECISION, text),)


def box_of(x: Floats, y: Floats, centres: Floats, size: float) -> Ints:
    """The box that holds each point, or -1."""
    found, order = np.full(len(x), -1), np.argsort(centres[:, 0])
    east, north = centres[order].T.astype(float, order="C")
    first = np.searchsorted(east, x - size / 2)
    _find_boxes(x, y, east, north, size / 2, first, found)
    return np.asarray(np.append(order, -1)[found])


@kernel
def _find_boxes(
    x: Floats, y: Floats, east: Floats, north: Floats, reach: float, first: Ints, found: Ints
) -> None:
    """The boxes run from west to east, and `first` is the first that may hold each point."""
    for point in range(len(x)):
        box = first[point]
        while box < len(east) and east[box] <= x[point] + reach:
            if abs(north[box] - y[point]) <= reach:
                found[point] = box
            box += 1


def centred(centres: Floats, size: float, x: Floats, y: Floats, weight: Floats) -> Floats:
    """Move each box towards the middle of the weight that it holds, as far as the others allow.

    It keeps all its sites, and leaves each at least half the margin that it could have. A box on
    a single spot goes to a round place nearby, since its middle would otherwise point to a home.
    """
    box, centres = box_of(x, y, centres, size), centres.copy()
    low, high = np.full(centres.shape, np.inf), np.full(centres.shape, -np.inf)
    points = np.column_stack([x[box >= 0], y[box >= 0]])
    np.minimum.at(low, box[box >= 0], points)
    np.maximum.at(high, box[box >= 0], points)
    holding = np.flatnonzero(np.isfinite(low[:, 0]))
    if not len(holding):
        return centres.round(1)
    middle, extent = (low[holding] + high[holding]) / 2, high[holding] - low[holding]
    sums = [np.bincount(box + 1, weight * axis)[holding + 1] for axis in (x, y, 1)]
    slack = (size - extent) / 4
    targets = (np.column_stack(sums[:2]) / sums[2][:, None]).clip(middle - slack, middle + slack)
    is_spot = extent.max(axis=1) < size / 4
    targets[is_spot] = snapped(targets[is_spot], size / 4)
    near = KDTree(centres).query_ball_point(centres[holding], 2.1 * size, p=np.inf)
    for _ in range(2):  # a box that has moved may have made room
        for own, target, beside in zip(holding, targets, near, strict=True):
            others = centres[[other for other in beside if other != own]]
            for axis in (0, 1):
                here = centres[own]
                level = np.abs(others[:, 1 - axis] - here[1 - axis]) < size + GAP / 2
                ahead = others[level, axis] - here[axis]
                first = ahead[ahead < 0].max(initial=-np.inf) + size + GAP
                last = ahead[ahead > 0].min(initial=np.inf) - size - GAP
                here[axis] += min(max(target[axis] - here[axis], min(first, 0)), max(last, 0))
    return centres.round(1)
