"""The variogram of risk, and its deconvolution to point support (Goovaerts 2008)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from crimescape.data import InputError
from crimescape.data.basics.arrays import Floats, Ints

from ..budget import Cost
from ..cache import cached
from ..compiled import chunks, kernel, on_threads
from ..progress import check_cancelled
from ..workload import MICRO, NANO
from .support import PointSupport

SHAPES = ("exponential", "spherical")
FEWEST_AREAS = 15
_LAGS = 15
_BINS = 1024  # of point-to-point distance, evenly spaced in its square root
_MOST_POINT_PAIRS = 40_000_000
_MOST_ITERATIONS = 35


@dataclass(frozen=True)
class VariogramModel:
    """`range` is where the structure reaches its sill, or 95% of it for the exponential.

    The nugget is variation between areas that is the same all over each one.
    """

    shape: str
    nugget: float
    sill: float
    range: float

    def __call__(self, distance: Floats) -> Floats:
        return self.nugget + self.sill * _rise(self.shape, distance / self.range)


@dataclass(frozen=True, eq=False)
class Variogram:
    """Per unit of exposure, squared."""

    lags: Floats
    observed: Floats
    pairs: Ints
    areal: VariogramModel
    point: VariogramModel | None = None
    regularised: Floats | None = None  # the point model as areas would show it, at `lags`
    misfits: tuple[float, ...] = ()  # Goovaerts's D, at the start and after each improvement


@dataclass(frozen=True, eq=False)
class _Pairs:
    """All that the variogram needs of the geometry, which no count changes."""

    first: Ints
    second: Ints
    lag: Ints
    weight: Floats
    number: Ints  # of pairs at each lag
    lag_weight: Floats
    distances: Floats  # the middle of each bin
    between: Floats  # lags by bins: how far apart the points of paired areas are
    within: Floats  # the same, inside the paired areas


def estimate_variogram(
    support: PointSupport,
    count: Floats,
    exposure: Floats,
    trusted: Ints,
    shape: str | None,
    *,
    deconvolve: bool,
    nugget: bool,
) -> Variogram:
    """Eq. 4 of the thesis over the `trusted` areas, the best model of it, and its deconvolution."""
    pairs = _pair_up(support, exposure, trusted)
    rate, mean = count / exposure, count[trusted].sum() / exposure[trusted].sum()
    number = pairs.number
    squares = _lag_squares(rate, pairs.first, pairs.second, pairs.lag, pairs.weight, len(number))
    observed = (squares - number * mean) / (2 * pairs.lag_weight)
    lags = pairs.between @ pairs.distances
    weights = number / lags
    shapes = (shape,) if shape else SHAPES
    areal = fit_model(lags, observed, weights, shapes, nugget)
    if not deconvolve:
        return Variogram(lags, observed, number, areal)

    def regularise(model: VariogramModel) -> Floats:
        structure = _rise(model.shape, pairs.distances / model.range)
        return np.asarray(model.nugget + model.sill * ((pairs.between - pairs.within) @ structure))

    target = areal(lags)
    if areal.sill == 0:
        return Variogram(lags, observed, number, areal, areal, target)
    best, misfits = areal, [float(np.mean(np.abs(regularise(areal) / target - 1)))]
    rescale, slow = None, 0
    for iteration in range(1, _MOST_ITERATIONS + 1):
        if rescale is None:
            rescale = (target - regularise(best)) / (
                (areal.nugget + areal.sill) * math.sqrt(iteration)
            )
        trial = fit_model(lags, best(lags) * (1 + rescale), weights, shapes, nugget)
        misfit = float(np.mean(np.abs(regularise(trial) / target - 1)))
        if misfit < misfits[-1]:
            slow += misfit > 0.99 * misfits[-1]
            best, rescale = trial, None
            misfits.append(misfit)
        else:
            rescale = rescale / 2
        if misfits[-1] <= 0.05 * misfits[0] or slow == 3:
            break
    return Variogram(lags, observed, number, areal, best, regularise(best), tuple(misfits))


def variogram_cost(areas: int, size: float) -> Cost:
    """Of `estimate_variogram`, for areas of `size` points each."""
    pairs = areas * min(areas / 2, 280)  # those within four times the reach of 32 neighbours
    point_pairs = min(pairs * size**2, _MOST_POINT_PAIRS) + _LAGS * areas * size**2
    return Cost(80 * pairs, 0.1 + MICRO * pairs + 10 * NANO * point_pairs)


def fit_model(
    lags: Floats, values: Floats, weights: Floats, shapes: tuple[str, ...], has_nugget: bool
) -> VariogramModel:
    """Weighted least squares with no negative part. For each range, the rest is linear."""
    ranges = np.geomspace(lags[0] / (1 if has_nugget else 3), 3 * lags[-1], 240)
    weights = weights / weights.sum()
    level = float(values @ weights)
    best = (
        float((values - max(level, 0)) ** 2 @ weights),
        VariogramModel(shapes[0], max(level, 0), 0, ranges[0]),
    )
    if not has_nugget and level > 0:
        best = (math.inf, best[1])
    for shape in shapes:
        curves = _rise(shape, lags / ranges[:, None])
        middle = curves @ weights
        centred = curves - middle[:, None]
        sill = (centred * values) @ weights / np.maximum(centred**2 @ weights, 1e-12)
        nugget = level - sill * middle if has_nugget else np.full(len(sill), -1.0)
        sill = np.where(nugget < 0, (curves * values) @ weights / (curves**2 @ weights), sill)
        nugget = np.maximum(nugget, 0)
        errors = (values - nugget[:, None] - sill[:, None] * curves) ** 2 @ weights
        index = np.where(sill > 0, errors, np.inf).argmin()
        if sill[index] > 0 and errors[index] < best[0]:
            best = (
                errors[index],
                VariogramModel(
                    shape, float(nugget[index]), float(sill[index]), float(ranges[index])
                ),
            )
    return best[1]


def _rise(shape: str, scaled: Floats) -> Floats:
    if shape == "exponential":
        return np.asarray(-np.expm1(-3 * scaled))
    near = np.minimum(scaled, 1)
    return np.asarray(1.5 * near - 0.5 * near**3)


@cached
def _pair_up(support: PointSupport, exposure: Floats, trusted: Ints) -> _Pairs:
    centres = support.centres[trusted]
    tree = KDTree(centres)
    # Kriging uses only nearby areas, so the model must fit well there.
    nearby = float(np.median(tree.query(centres, [min(32, len(centres))])[0]))
    longest = min(4 * nearby, float(np.hypot(*np.ptp(centres, axis=0))) / 2)
    first, second = trusted[tree.query_pairs(longest, output_type="ndarray")].T.astype(
        np.int32, order="C"
    )
    if len(first) < 30 or longest == 0:
        raise InputError("The areas are too few, or too much on top of each other, to krige.")
    check_cancelled()
    gaps = np.hypot(*(support.centres[first] - support.centres[second]).T)
    lag = np.minimum(gaps / longest * _LAGS, _LAGS - 1).astype(np.int32)
    # Lags with few pairs join the next.
    group, held, groups = 0, 0, np.zeros(_LAGS, dtype=np.int32)
    for index, number in enumerate(counts := np.bincount(lag, minlength=_LAGS)):
        groups[index], held = group, held + number
        if held >= 10 and counts[index + 1 :].sum() >= 10:
            group, held = group + 1, 0
    lag = groups[lag]
    weight = exposure[first] * exposure[second] / (exposure[first] + exposure[second])

    x, y, share, starts = support.packed
    reach = np.hypot(
        x - np.repeat(support.centres[:, 0], np.diff(starts)),
        y - np.repeat(support.centres[:, 1], np.diff(starts)),
    )
    furthest = longest + 2 * float(reach.max()) + 1
    sizes = np.diff(starts)
    work = np.bincount(lag, sizes[first] * sizes[second])

    def histogram(a: Ints, b: Ints, rows: Ints, amounts: Floats) -> Floats:
        parts = on_threads(
            lambda part: _distance_histogram(
                x,
                y,
                share,
                starts,
                a[part],
                b[part],
                rows[part],
                amounts[part],
                furthest,
                group + 1,
            ),
            chunks(len(a), len(a) // 8 + 1),
        )
        total: Floats = np.sum(parts, axis=0)
        return np.asarray(total / total.sum(axis=1, keepdims=True))

    # An even sample of each lag's pairs describes its distances as well as all of them.
    check_cancelled()
    order = np.lexsort((gaps, lag))
    check_cancelled()
    rank = np.arange(len(lag)) - np.searchsorted(lag[order], lag[order])
    kept = order[rank % np.ceil(work * _LAGS / _MOST_POINT_PAIRS).astype(int)[lag[order]] == 0]
    between = histogram(first[kept], second[kept], lag[kept], weight[kept])
    involved = sum(
        np.bincount(lag[kept] * len(sizes) + ends[kept], weight[kept], len(sizes) * (group + 1))
        for ends in (first, second)
    )
    entries = np.flatnonzero(involved)
    rows, areas = (index.astype(np.int32) for index in np.divmod(entries, len(sizes)))
    within = histogram(areas, areas, rows, np.asarray(involved)[entries])
    return _Pairs(
        first,
        second,
        lag,
        weight,
        np.bincount(lag),
        np.asarray(np.bincount(lag, weight)),
        furthest * (np.arange(_BINS) / (_BINS - 1)) ** 2,
        between,
        within,
    )


@kernel
def _lag_squares(
    rate: Floats, first: Ints, second: Ints, lag: Ints, weight: Floats, lags: int
) -> Floats:
    sums = np.zeros(lags)
    for pair in range(len(lag)):
        sums[lag[pair]] += weight[pair] * (rate[first[pair]] - rate[second[pair]]) ** 2
    return sums


@kernel
def _distance_histogram(
    x: Floats,
    y: Floats,
    share: Floats,
    starts: Ints,
    first: Ints,
    second: Ints,
    rows: Ints,
    amounts: Floats,
    furthest: float,
    lags: int,
) -> Floats:
    histogram = np.zeros((lags, _BINS))
    scale = (_BINS - 1) / math.sqrt(furthest)
    for pair in range(len(first)):
        row = histogram[rows[pair]]
        for s in range(starts[first[pair]], starts[first[pair] + 1]):
            amount = amounts[pair] * share[s]
            for t in range(starts[second[pair]], starts[second[pair] + 1]):
                root = math.sqrt(math.sqrt((x[s] - x[t]) ** 2 + (y[s] - y[t]) ** 2))
                row[int(root * scale + 0.5)] += amount * share[t]
    return histogram
