"""The posterior of the anchor point (O'Leary 2009, eq. 3.5), in logarithms throughout."""

import math
from dataclasses import dataclass

import numpy as np

from crimescape.data import Grid, InputError
from crimescape.data.basics.arrays import Floats, Ints

from ..compiled import chunks, kernel, on_threads
from .decay import DECAYS
from .normaliser import Normaliser, least_target, normaliser_of
from .surfaces import Surface
from .travel import TravelPrior


@dataclass(frozen=True, eq=False)
class Model:
    """All of eq. 3.5 but the crimes. G at the crime sites cancels, so it is never evaluated."""

    grid: Grid
    decay: str
    targets: Surface | None
    prior: Surface
    travel: TravelPrior
    added: Ints  # target cells of crimes where G was zero

    def normaliser(self) -> Normaliser:
        return normaliser_of(self.decay, self.travel.alphas, self.targets, self.added, self.grid)

    def terms(self, crimes: float) -> tuple[Floats, Floats]:
        """For each α, the constant and the rate of its log weight."""
        decay, alphas = DECAYS[self.decay], self.travel.alphas
        return np.log(self.travel.mass) + crimes * decay.log_height(alphas), decay.rate(alphas)

    def distance_sums(self, points: Floats, cells: Ints | slice = slice(None)) -> Floats:
        """Σ d or Σ d², as the decay needs, from each cell's centre to the crimes."""
        return self.distance_sums_at(points, self.grid.x[cells], self.grid.y[cells])

    def distance_sums_at(self, points: Floats, x: Floats, y: Floats) -> Floats:
        if DECAYS[self.decay].power == 2:
            centre = points.mean(axis=0)
            scatter = np.square(points - centre).sum()
            return np.asarray(len(points) * ((x - centre[0]) ** 2 + (y - centre[1]) ** 2) + scatter)
        sums, east, north = np.zeros(len(x)), points[:, 0].copy(), points[:, 1].copy()
        on_threads(
            lambda part: _sum_distances(x[part].copy(), y[part].copy(), east, north, sums[part]),
            chunks(len(x), max(1000, 2_000_000 // len(points))),
        )
        return sums

    def log_posterior(
        self,
        sums: Floats,
        crimes: float,
        cells: Ints | None = None,
        normaliser: Normaliser | None = None,
    ) -> tuple[Floats, Floats]:
        """Each cell's log probability, and the posterior of α.

        A caller that asks many times passes `normaliser().at(cells)`, which may not stay cached.
        """
        return self.integrate(sums, crimes, cells, normaliser)[:2]

    def integrate(
        self,
        sums: Floats,
        crimes: float,
        cells: Ints | None = None,
        normaliser: Normaliser | None = None,
    ) -> tuple[Floats, Floats, float]:
        """As `log_posterior`, and the log of the total that it was divided by.

        To raise the likelihood to a power, multiply both `sums` and `crimes` by it.
        """
        prior = self.prior.values if cells is None else self.prior.values[cells]
        if normaliser is None:
            normaliser = self.normaliser() if cells is None else self.normaliser().at(cells)
        log_weights, parts = normaliser.integrate(sums, prior, *self.terms(crimes), crimes)
        top = log_weights.max()
        if not np.isfinite(top):
            raise InputError(
                "No anchor in the search region could explain these crimes: every place that the "
                "prior allows is too far from any target. Let the travel distance vary, or use a "
                "flat prior."
            )
        by_alpha = np.sum([shares * math.exp(peak - top) for peak, shares in parts], axis=0)
        log_sum = math.log(by_alpha.sum())
        return log_weights - top - log_sum, by_alpha / by_alpha.sum(), top + log_sum


def build_model(
    grid: Grid,
    points: Floats,
    decay: str,
    targets: Surface | None,
    prior: Surface,
    travel: TravelPrior,
) -> Model:
    added: Ints = np.empty(0, dtype=np.intp)
    if targets is not None:
        # A crime shows that its site is a target. If G stayed zero there, the normaliser could be
        # far smaller than the crime's own term, and the most remote anchors would win.
        cells = np.unique(targets.grid.locate(points[:, 0], points[:, 1]))
        added = cells[targets.values[cells] < least_target(targets) / 1000]
    return Model(grid, decay, targets, prior, travel, added)


@kernel
def _sum_distances(x: Floats, y: Floats, east: Floats, north: Floats, sums: Floats) -> None:
    for crime in range(len(east)):
        for cell in range(len(x)):
            sums[cell] += math.sqrt((x[cell] - east[crime]) ** 2 + (y[cell] - north[crime]) ** 2)
