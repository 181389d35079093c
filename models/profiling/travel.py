"""The prior on an offender's mean travel distance α (O'Leary 2009, §3.2.3)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from crimescape.data import Grid, InputError
from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.units import format_distance

from ..cache import cached
from .decay import DECAYS

ALPHAS = 40
_DEFAULT_MEDIAN, _DEFAULT_LOG_SD = 2000.0, 1.2
_BINS = 180  # as in the report
_FEWEST_TRIPS = 20
_DEFAULT_SHARE = 0.02  # mixed into a learned prior, so that no distance is ruled out


@dataclass(frozen=True, eq=False)
class TripFit:
    """The regularised solution of eq. 3.19, and the L-curve that chose its penalty."""

    edges: Floats  # of the bins of both distance and α
    trips: Floats  # the share of trips in each bin
    fitted: Floats  # the same, as the solution predicts it
    mass: Floats  # the share of offenders in each bin, before it is scaled to sum to 1
    penalties: Floats
    residual_norms: Floats
    solution_norms: Floats
    corner: int


@dataclass(frozen=True, eq=False)
class TravelPrior:
    """The chance of each bin of α. A fixed α is one bin of no width."""

    edges: Floats
    mass: Floats
    source: str
    fit: TripFit | None = None

    @property
    def alphas(self) -> Floats:
        return np.sqrt(self.edges[:-1] * self.edges[1:])

    def quantiles(self, mass: Floats, levels: tuple[float, ...]) -> Floats:
        """Quantiles of α under these chances of its bins."""
        return np.exp(np.interp(levels, np.append(0, np.cumsum(mass)), np.log(self.edges)))


def check_trip(alpha: float | None, cell: float) -> None:
    if alpha and alpha < cell / 2:
        raise InputError(
            f"A mean trip of {format_distance(alpha)} is too short for cells of "
            f"{format_distance(cell)}. Use cells no larger than twice the trip."
        )


def travel_prior(grid: Grid, alpha: float | None, trips: Floats | None, decay: str) -> TravelPrior:
    if alpha:
        check_trip(alpha, grid.cell)
        return TravelPrior(np.full(2, alpha), np.ones(1), f"fixed at {format_distance(alpha)}")
    edges = np.geomspace(grid.cell, grid.cell * max(math.hypot(*grid.shape), 10), ALPHAS + 1)
    below = ndtr(np.log(edges / _DEFAULT_MEDIAN) / _DEFAULT_LOG_SD)
    if trips is None or len(trips) < _FEWEST_TRIPS:
        low, high = _DEFAULT_MEDIAN * np.exp(np.array([-1.96, 1.96]) * _DEFAULT_LOG_SD)
        why = "no solved trips" if trips is None else f"under {_FEWEST_TRIPS} solved trips"
        ends = " to ".join(format_distance(float(f"{metres:.2g}")) for metres in (low, high))
        source = (
            f"a broad default ({why}): median {format_distance(_DEFAULT_MEDIAN)}, "
            f"and {ends} for 95% of offenders"
        )
        return TravelPrior(edges, _bin_masses(below), source)
    with np.errstate(invalid="ignore"):
        distances = np.hypot(*(trips[:, :2] - trips[:, 2:]).T)
    if not np.median(distances) < 500_000:
        raise InputError(
            "The solved trips are thousands of kilometres long. Their columns must be crime "
            "longitude, crime latitude, home longitude, home latitude."
        )
    fit = fit_trips(distances[np.isfinite(distances)], decay)
    learned = np.interp(edges, fit.edges, np.append(0, np.cumsum(fit.mass)) / fit.mass.sum())
    mixed = (1 - _DEFAULT_SHARE) * learned + _DEFAULT_SHARE * below
    return TravelPrior(edges, _bin_masses(mixed), f"learned from {len(trips):,} solved trips", fit)


def _bin_masses(below: Floats) -> Floats:
    """Offenders whose α is off either end of the grid join the nearest bin."""
    return np.asarray(np.maximum(np.diff(np.r_[0, below[1:-1], 1]), 1e-300))


@cached
def fit_trips(distances: Floats, decay: str) -> TripFit:
    """Find the spread of α among offenders that best explains these trip lengths."""
    if not distances.any():
        raise InputError("Every solved trip has length zero: the homes are the crime sites.")
    # A few very long trips must not squeeze all the others into the first bins.
    longest = min(distances.max(), 12 * np.quantile(distances[distances > 0], 0.75))
    edges = np.linspace(0, 1.25 * longest, _BINS + 1)
    observed = np.histogram(distances, edges)[0] / len(distances)
    design = np.diff(DECAYS[decay].within(edges[:, None], (edges[:-1] + edges[1:]) / 2), axis=0)

    left, singular, _ = np.linalg.svd(design)
    penalties = np.geomspace(1e-5, 1, 201) * singular[0]
    coefficients = (left.T @ observed) ** 2
    denominator = singular**2 + penalties[:, None] ** 2
    residual = np.sqrt((penalties[:, None] ** 4 / denominator**2) @ coefficients)
    solution = np.sqrt((singular**2 / denominator**2) @ coefficients)
    dx, dy = np.gradient(np.log(residual)), np.gradient(np.log(solution))
    curvature = (dx * np.gradient(dy) - dy * np.gradient(dx)) / np.hypot(dx, dy) ** 3
    corner = _last_corner(curvature)

    stacked = np.vstack([design, penalties[corner] * np.eye(_BINS)])
    mass = nnls(stacked, np.append(observed, np.zeros(_BINS)), maxiter=50 * _BINS)[0]
    return TripFit(edges, observed, design @ mass, mass, penalties, residual, solution, corner)


def _last_corner(curvature: Floats) -> int:
    """The corner of the L: the last sharp bend before the curve flattens.

    Noise puts small kinks in the upright arm, where the curve barely moves, and one of them can
    be the sharpest bend of all.
    """
    middle = curvature[1:-1]
    peaks = 1 + np.flatnonzero((middle > curvature[:-2]) & (middle >= curvature[2:]) & (middle > 2))
    return int(peaks[-1] if len(peaks) else np.nanargmax(curvature))
