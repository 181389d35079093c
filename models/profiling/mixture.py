"""A tempered posterior mixed with heavy-tailed kernels about the crime sites.

O'Leary's model takes each crime as a fresh draw about the anchor, so its posterior narrows with
every crime. Real people return to a few haunts, and the mean of those is often far from home.
Tempering caps what a series can tell at two independent crimes' worth. The kernels allow for an
anchor beside any one site.

The constants were rounded with test series in view, and are for towns.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from crimescape.data import Grid
from crimescape.data.basics.arrays import Floats, Ints

from ..compiled import chunks, kernel, on_threads
from .posterior import Model

DEPENDENCE = 0.5  # as a correlation between any two sites
NEAR, FAR = 400.0, 3000.0  # the kernels' widths, in metres
WEIGHTS = np.array([0.4, 0.4, 0.2])  # of the posterior, the near kernels and the far ones


def tempering(sites: int) -> float:
    """The power to which the likelihood of so many distinct sites is raised."""
    return 1 / (1 + DEPENDENCE * (sites - 1))


def kernel_widths(grid: Grid) -> tuple[float, float]:
    return max(NEAR, grid.cell), max(FAR, grid.cell)


def kernel_density(x: Floats, y: Floats, sites: Floats, widths: Sequence[float]) -> Floats:
    """Σ (1 + d²/h²)^(−3/2) / 2πh², by width h and place. Over the plane, each site adds 1."""
    east, north = sites[:, 0].copy(), sites[:, 1].copy()
    density = np.zeros((len(widths), len(x)))

    def add(part: slice) -> None:
        for row, width in zip(density, widths, strict=True):
            _add_kernels(x[part].copy(), y[part].copy(), east, north, width, row[part])

    on_threads(add, chunks(len(x), max(1000, 2_000_000 // len(sites))))
    return density


def share_beyond(grid: Grid, density: Floats, sites: int) -> Floats:
    """The share of each width's kernels that falls outside a grid."""
    return np.asarray(np.clip(1 - (density * grid.area).sum(axis=1) / sites, 0, 1))


def mixed(posterior: Floats, kernels: Floats, prior: Floats) -> Floats:
    """Each cell's probability, with each of the three parts normalised over the region."""
    values = WEIGHTS[0] * posterior
    for weight, density in zip(WEIGHTS[1:], kernels, strict=True):
        weighted = prior * density
        values += weighted * (weight / weighted.sum())
    return np.asarray(values)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The mixture as fitted: the anchor prior times `likelihood`."""

    model: Model
    sites: Floats  # distinct
    log_totals: Floats  # of the prior times each part, over the region
    beyond: float  # the share of the kernels that the region cuts off

    def log_likelihood(self, places: Floats, cells: Ints) -> Floats:
        """Probability over prior, at exact places in these cells. The prior may be zero there."""
        model, power = self.model, tempering(len(self.sites))
        x, y = places.T
        constants, rates = (term[:, None] for term in model.terms(power * len(self.sites)))
        terms = constants - rates * power * model.distance_sums_at(self.sites, x, y)
        if model.targets:
            terms -= power * len(self.sites) * model.normaliser().logs(cells)
        kernels = kernel_density(x, y, self.sites, kernel_widths(model.grid))
        parts = np.vstack([logsumexp(terms, axis=0), np.log(kernels)])
        return np.asarray(logsumexp(parts + (np.log(WEIGHTS) - self.log_totals)[:, None], axis=0))


def fit_mixture(model: Model, sites: Floats) -> tuple[Mixture, Floats, Floats]:
    """The mixture, each cell's probability, and the tempered posterior of α."""
    grid, prior, power = model.grid, model.prior.values, tempering(len(sites))
    log_chance, travel, log_evidence = model.integrate(
        power * model.distance_sums(sites), power * len(sites)
    )
    kernels = kernel_density(grid.x, grid.y, sites, kernel_widths(grid))
    log_totals = np.append(log_evidence, np.log((kernels * prior).sum(axis=1)))
    beyond = float(WEIGHTS[1:] @ share_beyond(grid, kernels, len(sites)))
    values = mixed(np.exp(log_chance), kernels, prior)
    return Mixture(model, sites, log_totals, beyond), values, travel


@kernel
def _add_kernels(
    x: Floats, y: Floats, east: Floats, north: Floats, width: float, sums: Floats
) -> None:
    height = width / (2 * math.pi)
    for site in range(len(east)):
        for cell in range(len(x)):
            square = width**2 + (x[cell] - east[site]) ** 2 + (y[cell] - north[site]) ** 2
            sums[cell] += height / (square * math.sqrt(square))
