"""Poisson kriging (eqs. 1 to 9 of the thesis). Centroid kriging is the case of one-point areas."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from crimescape.data.basics.arrays import Floats, Ints

from ..budget import Cost
from ..cache import cached
from ..compiled import chunks, kernel, on_threads
from ..progress import check_cancelled, report
from ..workload import NANO
from .support import PointSupport
from .variogram import VariogramModel

Packed = tuple[Floats, Floats, Floats, Ints]
Shape = tuple[bool, float, float, float]  # is spherical, nugget, sill, range
_SECONDS_AT_ONCE = 0.2  # of work, between checks for Cancel
_PAIRS_AT_ONCE = 30_000_000  # targets by neighbours squared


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
    neighbours = min(neighbours, len(rate))
    if places is None:
        plan = _own_plan(support, neighbours)
        return _krige(support, rate, noise, model, plan, None, points)
    # There may be millions of places, so only some have their neighbours listed at once.
    count, estimates = len(places.starts) - 1, np.empty((2, len(places.x)))
    for part in chunks(count, _targets_at_once(neighbours)):
        report(part.start / count, "Kriging the cells")
        starts = places.starts[part.start : part.stop + 1]
        own = slice(starts[0], starts[-1])
        some = PointSupport(places.x[own], places.y[own], places.exposure[own], starts - starts[0])
        plan = _plan(support, some, neighbours, is_own=False)
        result = _krige(support, rate, noise, model, plan, some, True)
        estimates[:, own] = result.values, result.variances
    return Kriged(estimates[0], estimates[1], estimates[0], estimates[1])


def kriging_cost(
    areas: int, size: float, neighbours: int, *, points: bool = False, places: float = 0
) -> Cost:
    """Of `krige`, for areas of `size` points each: to themselves, or else to so many places."""
    neighbours = min(neighbours, areas)
    targets, partners = places or areas, min(areas, 4 * neighbours) / 2
    listed = min(targets, _targets_at_once(neighbours)) if places else targets
    spots = 1 if places else size * points
    each_target = _solving_seconds(neighbours, size, spots) + NANO * neighbours * (
        250 + 2.5 * neighbours
    )
    return Cost(
        50 * listed * neighbours + 60 * areas * partners + 100 * targets * spots,
        targets * each_target + areas * _pairing_seconds(partners, size),
    )


def _targets_at_once(neighbours: int) -> int:
    return min(30_000, _PAIRS_AT_ONCE // neighbours**2 + 1)


def _pairing_seconds(partners: float, size: float) -> float:
    return 3 * NANO * partners * size * (size + 2)


def _solving_seconds(neighbours: int, size: float, spots: float) -> float:
    factoring = neighbours**2 * (7 + 0.035 * neighbours)
    return NANO * (factoring + spots * neighbours * (20 + 4 * size + 0.3 * neighbours))


def _krige(
    support: PointSupport,
    rate: Floats,
    noise: Floats,
    model: VariogramModel,
    plan: _Plan,
    places: PointSupport | None,
    points: bool,
) -> Kriged:
    targets, size = places or support, len(support.x) / len(rate)
    each_area = _pairing_seconds(len(plan.partners) / len(rate), size)
    spots_each = len(targets.x) / len(plan.nearest) * points
    each_target = _solving_seconds(plan.nearest.shape[1], size, spots_each)
    shape = (model.shape == "spherical", float(model.nugget), float(model.sill), float(model.range))
    covariances = np.empty(len(plan.partners))
    on_threads(
        lambda part: _pair_covariances(
            support.packed, shape, plan.starts, plan.partners, part.start, part.stop, covariances
        ),
        _pieces(len(rate), each_area),
    )
    by_target = np.empty((len(plan.nearest), 2))
    by_point = np.empty((len(targets.x) if points or places else 0, 2))
    spots = (targets.x.copy(), targets.y.copy(), targets.starts.copy())

    def solve(part: slice) -> None:
        _solve(
            support.packed,
            shape,
            plan.starts,
            plan.partners,
            covariances,
            rate,
            noise,
            plan.nearest,
            spots,
            places is None,
            part.start,
            part.stop,
            by_target,
            by_point,
        )

    on_threads(solve, _pieces(len(by_target), each_target))
    if places:
        by_target = by_point
    return Kriged(by_target[:, 0], by_target[:, 1].clip(0), by_point[:, 0], by_point[:, 1].clip(0))


def _pieces(count: int, seconds_each: float) -> list[slice]:
    return chunks(count, min(max(8, count // 8), math.ceil(_SECONDS_AT_ONCE / seconds_each)))


def keep_non_negative(support: PointSupport, point_values: Floats, values: Floats) -> Floats:
    """Raise negative points to zero and scale down the rest, so that each area keeps its mean."""
    raised = np.maximum(point_values, 0)
    means = support.means(raised)[support.area]
    wanted = values[support.area]
    return np.where(means > 0, raised * wanted / np.where(means > 0, means, 1), wanted)


@cached
def _own_plan(support: PointSupport, neighbours: int) -> _Plan:
    return _plan(support, support, neighbours, is_own=True)


def _plan(support: PointSupport, targets: PointSupport, neighbours: int, *, is_own: bool) -> _Plan:
    tree, areas = KDTree(support.centres), len(support.centres)
    nearest = np.empty((len(targets.centres), neighbours), dtype=np.int64)
    pairs = sparse.csr_array((areas, areas), dtype=bool)
    for part in chunks(len(nearest), _targets_at_once(neighbours)):
        check_cancelled()
        near = tree.query(targets.centres[part], range(1, neighbours + 1))[1]
        if is_own:  # among areas with one centre, an area might otherwise miss itself
            own = np.arange(part.start, part.stop)
            is_lost = (near != own[:, None]).all(axis=1)
            near[is_lost, -1] = own[is_lost]
        near.sort(axis=1)
        nearest[part] = near
        rows = np.arange(0, near.size + 1, neighbours)
        uses = sparse.csr_array((np.ones(near.size, bool), near.ravel(), rows), (len(near), areas))
        pairs = pairs + sparse.tril(uses.T @ uses, format="csr")
    pairs.sort_indices()
    return _Plan(nearest, pairs.indptr.astype(np.int64), pairs.indices.astype(np.int64))


@kernel
def _gather(points: Packed, areas: Ints) -> tuple[Floats, Floats, Floats, Ints]:
    """The points of some areas, side by side, so that loops over them are long."""
    x, y, weight, starts = points
    ends = np.zeros(len(areas) + 1, dtype=np.int64)
    for i, area in enumerate(areas):
        ends[i + 1] = ends[i] + starts[area + 1] - starts[area]
    east, north, share = np.empty(ends[-1]), np.empty(ends[-1]), np.empty(ends[-1])
    for i, area in enumerate(areas):
        for t in range(ends[i + 1] - ends[i]):
            own = starts[area] + t
            east[ends[i] + t], north[ends[i] + t], share[ends[i] + t] = x[own], y[own], weight[own]
    return east, north, share, ends


@kernel
def _add_covariances(
    x: Floats, y: Floats, shape: Shape, east: float, north: float, weight: float, out: Floats
) -> None:
    """Add the structured covariance between one place and each point, times a weight."""
    is_spherical, _, sill, reach = shape
    per_range, weight = 1 / reach, weight * sill
    if is_spherical:
        for t in range(len(out)):
            scaled = min(math.sqrt((x[t] - east) ** 2 + (y[t] - north) ** 2) * per_range, 1.0)
            out[t] += weight * (1 - scaled) ** 2 * (1 + 0.5 * scaled)
        return
    for t in range(len(out)):
        # exp(-3 d) as a series for its 256th root, good to 1e-13: unlike exp, that vectorises.
        r = min(math.sqrt((x[t] - east) ** 2 + (y[t] - north) ** 2) * per_range, 16.0) * (-3 / 256)
        tail = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320))))
        value = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * tail)))
        for _ in range(8):
            value *= value
        out[t] += weight * value


@kernel
def _by_area(values: Floats, share: Floats, ends: Ints, out: Floats) -> None:
    """Eq. 9: the weighted mean over each area's points."""
    for i in range(len(out)):
        total = 0.0
        for t in range(ends[i], ends[i + 1]):
            total += share[t] * values[t]
        out[i] = total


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
        begin, end = pair_starts[area], pair_starts[area + 1]
        east, north, share, ends = _gather(points, partners[begin:end])
        sums = np.zeros(len(east))
        for s in range(starts[area], starts[area + 1] if end > begin else 0):
            _add_covariances(east, north, shape, x[s], y[s], weight[s], sums)
        _by_area(sums, share, ends, out[begin:end])
        for pair in range(begin, end):
            out[pair] += shape[1] * (partners[pair] == area)


@kernel
def _factor(lower: Floats) -> None:
    """Cholesky, in place. By columns, so that no row waits for the one before."""
    for j in range(len(lower)):
        for i in range(j, len(lower)):
            total = lower[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            lower[i, j] = total
        scale = 1 / math.sqrt(lower[j, j])
        for i in range(j, len(lower)):
            lower[i, j] *= scale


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
    lower, to_target, to_point = np.empty((size, size + 1)), np.empty(size), np.empty(size)
    column_of = np.full(len(rate), size)  # the last column takes the pairs that are not wanted
    ones, rates = np.empty(size), np.empty(size)
    east, north, spot_starts = spots
    for target in range(first, stop):
        near, own = nearest[target], 0.0
        for i in range(size):
            column_of[near[i]] = i
            ones[i], rates[i] = 1.0, rate[near[i]]
        for i in range(size):
            for pair in range(pair_starts[near[i]], pair_starts[near[i] + 1]):
                lower[i, column_of[partners[pair]]] = covariances[pair]
        if is_own:
            at = column_of[target]
            for i in range(size):
                to_target[i] = lower[max(i, at), min(i, at)]
            own = to_target[at]
        for i in range(size):
            column_of[near[i]] = size
            lower[i, i] += noise[near[i]]
        _factor(lower)
        _forward(lower, ones)
        _forward(lower, rates)
        if is_own:
            _estimate(lower, ones, rates, to_target, own, by_target[target])
        if not len(by_point):
            continue
        x, y, share, ends = _gather(points, near)
        for spot in range(spot_starts[target], spot_starts[target + 1]):
            sums = np.zeros(len(x))
            _add_covariances(x, y, shape, east[spot], north[spot], 1.0, sums)
            _by_area(sums, share, ends, to_point)
            for i in range(size):
                if is_own and near[i] == target:
                    to_point[i] += shape[1]
            _estimate(lower, ones, rates, to_point, shape[1] + shape[2], by_point[spot])
