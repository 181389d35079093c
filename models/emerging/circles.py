"""The circles that a scan tries. They follow from the places alone, and never from the dates."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from crimescape.data.basics.arrays import Floats, Ints

from ..progress import check_cancelled
from .events import distinct_places

_RADII = (25, 50, 100, 150, 200, 250, 300, 400, 500, 600, 800)  # metres; then in steps of a third
_MANY = 150_000  # incidents, beyond which half the radii are tried, on coarser meshes
MOST_PLACES = 60_000
_FEW_PLACES, _FEW_MEMBERS = 1000, 500_000  # up to which every circle is tried


@dataclass(frozen=True, eq=False)
class Circles:
    centres: Floats
    radii: Floats
    holding: sparse.csr_array  # a row for each place, which lists the circles that hold it
    place: Ints  # of each point
    cell: float  # metres to which very many places were rounded; 0 if they were not
    is_complete: bool  # every place is a centre, with every radius


def circles_around(points: Floats, largest: float) -> Circles:
    """Every circle about a place, where those are few. Else a ladder of radii, on a mesh each."""
    places, place = distinct_places(points)
    cell = 0.0
    if len(places) > MOST_PLACES:
        cell = 25.0
        while len(np.unique(_cell_numbers(places, cell))) > MOST_PLACES:
            cell *= 1.5
        places, merged = _merged(places, cell)
        place = merged[place]
    tree = KDTree(places)
    is_complete = not cell and _are_few(tree, place, largest)
    if is_complete:
        centres, radii, holding = _every_circle(tree, largest)
    else:
        centres, radii, holding = _ladder(tree, *_rungs(largest, len(points), cell))
    return Circles(centres, radii, holding, place.astype(np.int32), cell, is_complete)


def circles_at_a_place(largest: float, incidents: float) -> float:
    """About how many circles of the ladder hold one place, where places are dense."""
    radii, apart = _rungs(largest, incidents, 0)
    return len(radii) * 0.8 * np.pi / apart**2


def _rungs(largest: float, incidents: float, cell: float) -> tuple[list[float], float]:
    """The radii, and the spacing of the centres as a share of the radius."""
    radii = [float(radius) for radius in _RADII]
    while radii[-1] < largest:
        radii.append(float(f"{radii[-1] * 4 / 3:.2g}"))
    radii = [*(radius for radius in radii if cell < radius < 0.9 * largest), float(largest)]
    return (radii[::-2][::-1], 1 / 2) if incidents > _MANY else (radii, 1 / 3)


def _are_few(tree: KDTree, place: Ints, largest: float) -> bool:
    if tree.n > _FEW_PLACES:
        return False
    near = tree.query_ball_point(tree.data, largest, return_length=True)
    return bool(np.square(near).sum() / 2 * len(place) / tree.n <= _FEW_MEMBERS)


def _every_circle(tree: KDTree, largest: float) -> tuple[Floats, Floats, sparse.csr_array]:
    """Radii are whole metres, just past a place, so that equidistant places enter together."""
    centres, radii, members, circles = [], list[float](), [], []
    for centre, near in zip(tree.data, tree.query_ball_point(tree.data, largest), strict=True):
        distance = np.hypot(*(tree.data[near] - centre).T)
        own = np.unique(np.minimum(np.floor(distance + 1.5), largest))
        member, circle = np.nonzero(distance[:, None] <= own)
        members.append(np.array(near)[member])
        circles.append(circle + len(radii))
        centres.append(np.tile(centre, (len(own), 1)))
        radii.extend(own)
    holding = _matrix(np.concatenate(members), np.concatenate(circles), tree.n, len(radii))
    return np.vstack(centres), np.array(radii), holding


def _ladder(
    tree: KDTree, steps: list[float], apart: float
) -> tuple[Floats, Floats, sparse.csr_array]:
    centres, radii, parts = [], [], []
    for radius in steps:
        check_cancelled()
        own = _merged(tree.data, radius * apart)[0]
        pairs = tree.sparse_distance_matrix(KDTree(own), radius, output_type="ndarray")
        parts.append(_matrix(pairs["i"], pairs["j"], tree.n, len(own)))
        centres.append(own)
        radii.append(np.full(len(own), radius))
    return np.vstack(centres), np.concatenate(radii), sparse.hstack(parts, format="csr")


def _matrix(places: Ints, circles: Ints, height: int, width: int) -> sparse.csr_array:
    indices = (places.astype(np.int32), circles.astype(np.int32))
    return sparse.csr_array((np.ones(len(places), np.float32), indices), shape=(height, width))


def _merged(points: Floats, cell: float) -> tuple[Floats, Ints]:
    """The middle of the points in each cell that has any, and the number of each point's cell."""
    number = np.unique(_cell_numbers(points, cell), return_inverse=True)[1]
    sums = np.column_stack([np.bincount(number, axis) for axis in points.T])
    return sums / np.bincount(number)[:, None], number


def _cell_numbers(points: Floats, cell: float) -> Ints:
    column, row = (points // cell).astype(np.int64).T
    return np.asarray(column * 2**31 + row)
