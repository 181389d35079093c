"""The methods that O'Leary (2009, §2.2) compares his with: hit scores and central points."""

from collections.abc import Callable
from functools import partial

import numpy as np
import shapely
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.units import MILE, format_distance

from ..budget import Cost
from ..compiled import chunks, on_threads
from ..parameters import Method, Parameter
from ..workload import NANO
from .costs import ProfileWorkload
from .inputs import ProfileInputs
from .result import Fit
from .surfaces import mean_nearest_neighbour

Curve = Callable[[Floats], Floats]


def _gap(east: Floats, north: Floats, distance: str) -> Floats:
    return np.abs(east) + np.abs(north) if distance == "manhattan" else np.sqrt(east**2 + north**2)


def _hit_score(inputs: ProfileInputs, curve: Curve, distance: str) -> Floats:
    """Eq. 2.1: the sum over crimes of a function of distance."""
    sites, repeats = np.unique(inputs.points, axis=0, return_counts=True)

    def part(cells: slice) -> Floats:
        east, north = inputs.grid.x[cells] - sites[:, :1], inputs.grid.y[cells] - sites[:, 1:]
        return np.asarray((repeats[:, None] * curve(_gap(east, north, distance))).sum(axis=0))

    return np.concatenate(on_threads(part, chunks(inputs.grid.size, max(1, 100_000 // len(sites)))))


def _hit_score_cost(work: ProfileWorkload, **_: object) -> Cost:
    return Cost(16 * work.grid.cells, 35 * NANO * work.sites * work.grid.cells)


def _canter_cost(work: ProfileWorkload, **_: object) -> Cost:
    return _hit_score_cost(work) + Cost(4 * work.crimes**2, 3 * NANO * work.crimes**2)


def _default_buffer(inputs: ProfileInputs) -> float:
    """Half the mean distance between nearest distinct sites, and no less than a cell."""
    return max(
        mean_nearest_neighbour(inputs.sites[:, 0], inputs.sites[:, 1], inputs.grid.cell) / 2,
        inputs.grid.cell,
    )


def _rossmo(
    inputs: ProfileInputs, *, buffer: float | None, f: float, g: float, distance: str
) -> Fit:
    radius = buffer or _default_buffer(inputs)

    def curve(d: Floats) -> Floats:
        # The report prints these two branches the wrong way round. Scaled to 1 at the buffer.
        ratio = d / radius
        return np.asarray(np.where(ratio > 1, ratio, 2 - ratio) ** np.where(ratio > 1, -f, -g))

    note = f"Buffer of {format_distance(radius)}; {distance.capitalize()} distance."
    return Fit(_hit_score(inputs, curve, distance), chosen={"buffer": radius}, notes=(note,))


def _canter(
    inputs: ProfileInputs, *, scale: float | None, distance: str, buffer: float | None = 0.0
) -> Fit:
    apart = pdist(inputs.points).mean() if len(inputs.sites) > 1 else 0.0
    length = scale or max(float(apart), inputs.grid.cell)
    radius = _default_buffer(inputs) if buffer is None else buffer

    def curve(d: Floats) -> Floats:
        return np.where(d < radius / 2, 0, np.exp(-np.maximum(d - radius, 0) / length))

    chosen = {"scale": length, "buffer": radius} if radius else {"scale": length}
    note = f"Falls by 63% every {format_distance(length)}"
    note += f", beyond a buffer of {format_distance(radius)}." if radius else "."
    return Fit(_hit_score(inputs, curve, distance), chosen=chosen, notes=(note,))


def _crimestat(
    curve: Callable[..., Floats], inputs: ProfileInputs, *, distance: str, **shape: float
) -> Fit:
    return Fit(_hit_score(inputs, partial(curve, **shape), distance))


def _linear(d: Floats, *, reach: float) -> Floats:
    return 1.9 * np.maximum(1 - d / reach, 0)


def _exponential(d: Floats, *, scale: float) -> Floats:
    return np.asarray(1.89 * np.exp(-d / scale))


def _normal(d: Floats, *, peak: float, sd: float) -> Floats:
    return np.asarray(29.5 / np.sqrt(2 * np.pi) * MILE / sd * np.exp(-(((d - peak) / sd) ** 2) / 2))


def _lognormal(d: Floats, *, log_mean: float, log_sd: float) -> Floats:
    miles = np.maximum(d, 1.0) / MILE
    bell = np.exp(-(((np.log(miles) - log_mean) / log_sd) ** 2) / 2)
    return np.asarray(8.6 / (np.sqrt(2 * np.pi) * miles * log_sd) * bell)


def _truncated(d: Floats, *, peak: float, scale: float) -> Floats:
    return 13.8 * np.where(d < peak, d / peak, np.exp(-np.maximum(d - peak, 0) / scale))


def _outwards(
    inputs: ProfileInputs, centre: Floats, distance: str = "euclidean", radius: float = 0
) -> Fit:
    """A search that works outwards from one point."""
    gaps = _gap(inputs.grid.x - centre[0], inputs.grid.y - centre[1], distance)
    circle = shapely.Point(centre).buffer(radius, quad_segs=32) if radius else None
    notes = ("The score is 1 / (1 + kilometres from the centre).",)
    return Fit(1 / (1 + gaps / 1000), notes=notes, point=centre, circle=circle)


def _centroid(inputs: ProfileInputs, *, distance: str) -> Fit:
    return _outwards(inputs, inputs.points.mean(axis=0), distance)


def _minimum_distance(inputs: ProfileInputs, *, distance: str) -> Fit:
    if distance == "manhattan":
        return _outwards(inputs, np.median(inputs.points, axis=0), distance)
    middle = inputs.points.mean(axis=0)
    offsets = inputs.points - middle

    def total(centre: Floats) -> tuple[float, Floats]:
        gaps = np.sqrt(np.square(centre - offsets).sum(axis=1) + 1e-4)  # smooth at a crime site
        return float(gaps.sum()), ((centre - offsets) / gaps[:, None]).sum(axis=0)

    return _outwards(inputs, middle + minimize(total, np.zeros(2), jac=True, tol=1e-8).x)


def _circle(inputs: ProfileInputs) -> Fit:
    corners = shapely.get_coordinates(shapely.multipoints(inputs.sites).convex_hull)
    gaps = np.linalg.norm(corners[:, None] - corners, axis=2)
    ends = list(np.unravel_index(gaps.argmax(), gaps.shape))
    return _outwards(inputs, corners[ends].mean(axis=0), radius=gaps.max() / 2)


def _distance(default: str = "euclidean") -> Parameter:
    return Parameter(
        name="distance",
        label="Distance",
        kind="choice",
        default=default,
        help="Straight lines, or steps along the grid's axes. Only Rossmo's default is Manhattan.",
        choices={"euclidean": "Euclidean", "manhattan": "Manhattan"},
    )


def _length(name: str, label: str, miles: float | None, text: str) -> Parameter:
    metres = None if miles is None else round(miles * MILE, 1)
    return Parameter(
        name=name, label=label, kind="distance", default=metres, help=text, low=1, high=1e6
    )


def _number(name: str, label: str, default: float, text: str, low: float = 0.05) -> Parameter:
    return Parameter(
        name=name, label=label, kind="number", default=default, help=text, low=low, high=20
    )


def _crimestat_method(
    name: str, label: str, curve: Callable[..., Floats], *shape: Parameter
) -> Method:
    summary = "A decay function of CrimeStat, with its defaults."
    return Method(
        name=name,
        label=f"CrimeStat {label}",
        summary=summary,
        run=partial(_crimestat, curve),
        parameters=(*shape, _distance()),
        cost=_hit_score_cost,
    )


_BUFFER = _length(
    "buffer",
    "Buffer",
    None,
    "The zone around home that an offender avoids. By default, half the nearest-site distance.",
)
_SCALE_HELP = "The distance over which the score falls by 63%."
_MEAN_GAP = _length(
    "scale", "Decay length", None, f"{_SCALE_HELP} Canter's is the mean gap between crimes."
)
_SCALE = _length("scale", "Decay length", 1 / 0.06, _SCALE_HELP)
_PEAK = _length("peak", "Peak distance", 4.2, "The distance with the highest score.")

CLASSICAL = (
    Method(
        name="rossmo",
        label="Rossmo's formula",
        summary="Rises to the edge of a buffer, then falls off.",
        run=_rossmo,
        parameters=(
            _BUFFER,
            _number("f", "Exponent f", 1.2, "How fast the score falls outside the buffer."),
            _number("g", "Exponent g", 1.2, "How fast the score rises inside the buffer."),
            _distance("manhattan"),
        ),
        cost=_hit_score_cost,
    ),
    Method(
        name="canter",
        label="Canter's exponential",
        summary="Falls off smoothly with distance.",
        run=_canter,
        parameters=(_MEAN_GAP, _distance()),
        cost=_canter_cost,
    ),
    Method(
        name="canter-buffer",
        label="Canter's exponential with buffer",
        summary="Nothing near a crime, then a plateau, then a fall.",
        run=_canter,
        parameters=(_MEAN_GAP, _BUFFER, _distance()),
        cost=_canter_cost,
    ),
    _crimestat_method(
        "linear", "linear", _linear, _length("reach", "Reach", 1.9 / 0.06, "Where the score ends.")
    ),
    _crimestat_method("exponential", "negative exponential", _exponential, _SCALE),
    _crimestat_method(
        "normal", "normal", _normal, _PEAK, _length("sd", "Spread", 4.6, "The standard deviation.")
    ),
    _crimestat_method(
        "lognormal",
        "lognormal",
        _lognormal,
        _number("log_mean", "Mean of log miles", 4.2, "The mean of the log distance.", low=-20),
        _number("log_sd", "Spread of log miles", 4.6, "Its standard deviation."),
    ),
    _crimestat_method("truncated", "truncated exponential", _truncated, _PEAK, _SCALE),
    Method(
        name="centroid",
        label="Centroid",
        summary="Outwards from the mean site.",
        run=_centroid,
        parameters=(_distance(),),
    ),
    Method(
        name="cmd",
        label="Centre of minimum distance",
        summary="Outwards from the point nearest to all the crimes.",
        run=_minimum_distance,
        parameters=(_distance(),),
    ),
    Method(
        name="circle",
        label="Circle",
        summary="Outwards from midway between the two furthest crimes.",
        run=_circle,
    ),
)
