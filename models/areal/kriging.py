"""Poisson kriging (eqs. 1 to 9 of the thesis). Centroid kriging is the case of one-point areas."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from crimescape.data.arrays import Floats, Ints

from ..cache import cached
from ..compiled import chunks, kernel, on_threads
from ..progress import check_cancelled
from .support import PointSupport
from .variogram import VariogramModel

Packed = tuple[Floats, Floats, Floats, Ints]
Shape = tuple[bool, float, float, float]  # is spherical, nugget, sill, range


@dataclass(frozen=True, eq=False)
class Kriged:
    """Estimates and variances per unit of exposure: of each target, and of each of its points."""

    values: Floats
    variances: Floats
    point_values: Floats
    point_variances: Floats


@dataclass(frozen=True, eq=False)
class _Plan:
    """Each target's nearest areas, and every pair of areas that some target uses together."""

    nearest: Ints
    starts: Ints  # the pairs, as the lower triangle of a sparse matrix
    partners: Ints


def krige(
    support: PointSupport,
    rate: Floats,
    noise: Floats,
    model: VariogramModel,
    neighbours: int,
    places: PointSupport | None = None,
    *,
    points: bool = False,
) -> Kriged:
    """Estimate each area, or each of some other `places`. `noise` is each rate's error variance.

    An area and its points share one set of neighbours, so the points average to the area.
    """
    targets = places or support
    plan = _plan(support, targets, min(neighbours, len(rate)), places is None)
    shape = (model.shape == "spherical", float(model.nugget), float(model.sill), float(model.range))
    covariances = np.empty(len(plan.partners))
    on_threads(
        lambda part: _pair_covariances(
            support.packed, shape, plan.starts, plan.partners, part.start, part.stop, covariances
        ),
        chunks(len(rate), max(8, len(rate) // 16)),
    )
    by_target = np.empty((len(plan.nearest), 2))
    by_point = np.empty((len(targets.x) if points or places else 0, 2))
    spots = (targets.x.copy(), targets.y.copy(), targets.starts.copy())

    def solve(part: slice) -> None:
        check_cancelled()
        _solve(
            support.packed, shape, plan.starts, plan.partners, covariances, rate, noise,
            plan.nearest, spots, places is None, part.start, part.stop, by_target, by_point,
        )  # fmt: skip

    on_threads(solve, chunks(len(by_target), max(8, min(500, len(by_target) // 8))))
    if places:
        by_target = by_point
    return Kriged(by_target[:, 0], by_target[:, 1].clip(0), by_point[:, 0], by_point[:, 1].clip(0))


def keep_non_negative(support: PointSupport, point_values: Floats, values: Floats) -> Floats:
    """Raise negative points to zero and scale down the rest, so that each area keeps its mean."""
    raised = np.maximum(point_values, 0)
    means = support.means(raised)[support.area]
    wanted = values[support.area]
    return np.where(means > 0, raised * wanted / np.where(means > 0, means, 1), wanted)


@cached
def _plan(support: PointSupport, targets: PointSupport, neighbours: int, is_own: bool) -> _Plan:
    nearest = KDTree(support.centres).query(targets.centres, range(1, neighbours + 1))[1]
    if is_own:  # among areas with one centre, an area might otherwise miss itself
        lost = np.flatnonzero((nearest != np.arange(len(nearest))[:, None]).all(axis=1))
        nearest[lost, -1] = lost
    nearest.sort(axis=1)
    rows = np.arange(0, nearest.size + 1, neighbours)
    uses = sparse.csr_array(
        (np.ones(nearest.size, bool), nearest.ravel(), rows), (len(nearest), len(support.centres))
    )
    pairs = sparse.tril(uses.T @ uses, format="csr")
    pairs.sort_indices()
    return _Plan(
        nearest.astype(np.int64), pairs.indptr.astype(np.int64), pairs.indices.astype(np.int64)
    )


@kernel
def _to_area(points: Packed, shape: Shape, east: float, north: float, area: int) -> float:
    """Eq. 9: the structured covariance between a place and an area."""
    x, y, weight, starts = points
    is_spherical, _, sill, reach = shape
    total = 0.0
    for t in range(starts[area], starts[area + 1]):
        scaled = math.sqrt((x[t] - east) ** 2 + (y[t] - north) ** 2) / reach
        if not is_spherical:
            total += weight[t] * math.exp(-3 * scaled)
        elif scaled < 1:
            total += weight[t] * (1 - 1.5 * scaled + 0.5 * scaled**3)
    return sill * total


@kernel
def _pair_covariances(
    points: Packed,
    shape: Shape,
    pair_starts: Ints,
    partners: Ints,
    first: int,
    stop: int,
    out: Floats,
) -> None:
    """Eq. 8."""
    x, y, weight, starts = points
    for area in range(first, stop):
        for pair in range(pair_starts[area], pair_starts[area + 1]):
            total = shape[1] if partners[pair] == area else 0.0
            for s in range(starts[area], starts[area + 1]):
                total += weight[s] * _to_area(points, shape, x[s], y[s], partners[pair])
            out[pair] = total


@kernel
def _forward(lower: Floats, vector: Floats) -> None:
    for i in range(len(vector)):
        total = vector[i]
        for j in range(i):
            total -= lower[i, j] * vector[j]
        vector[i] = total / lower[i, i]


@kernel
def _estimate(
    lower: Floats, ones: Floats, rates: Floats, to_target: Floats, own: float, out: Floats
) -> None:
    """Ordinary kriging from a Cholesky factor, by which `ones` and `rates` are already divided."""
    _forward(lower, to_target)
    unit = level = weighted = total = explained = 0.0
    for i in range(len(ones)):
        unit += ones[i] * ones[i]
        level += ones[i] * rates[i]
        weighted += to_target[i] * rates[i]
        total += to_target[i] * ones[i]
        explained += to_target[i] * to_target[i]
    out[0] = weighted + (1 - total) * level / unit
    out[1] = own - explained + (1 - total) ** 2 / unit


@kernel
def _solve(
    points: Packed,
    shape: Shape,
    pair_starts: Ints,
    partners: Ints,
    covariances: Floats,
    rate: Floats,
    noise: Floats,
    nearest: Ints,
    spots: tuple[Floats, Floats, Ints],
    is_own: bool,
    first: int,
    stop: int,
    by_target: Floats,
    by_point: Floats,
) -> None:
    size = nearest.shape[1]
    lower, to_target, to_point = np.empty((size, size)), np.empty(size), np.empty(size)
    ones, rates = np.empty(size), np.empty(size)
    east, north, spot_starts = spots
    for target in range(first, stop):
        near, own = nearest[target], 0.0
        for i in range(size):
            pair = pair_starts[near[i]]
            for j in range(i + 1):
                while partners[pair] != near[j]:
                    pair += 1
                total = covariances[pair]
                if near[i] == target:
                    to_target[j], own = total, total
                elif near[j] == target:
                    to_target[i] = total
                for k in range(j):
                    total -= lower[i, k] * lower[j, k]
                lower[i, j] = total / lower[j, j] if j < i else math.sqrt(total + noise[near[i]])
            ones[i], rates[i] = 1.0, rate[near[i]]
        _forward(lower, ones)
        _forward(lower, rates)
        if is_own:
            _estimate(lower, ones, rates, to_target, own, by_target[target])
        for spot in range(spot_starts[target], spot_starts[target + 1] if len(by_point) else 0):
            for i in range(size):
                to_point[i] = _to_area(points, shape, east[spot], north[spot], near[i])
                if is_own and near[i] == target:
                    to_point[i] += shape[1]
            _estimate(lower, ones, rates, to_point, shape[1] + shape[2], by_point[spot])
