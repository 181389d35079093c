"""The posterior of the anchor point (O'Leary 2009, eq. 3.5), in logarithms throughout."""

import math
from dataclasses import dataclass

import numpy as np

from crimescape.data import Grid, InputError
from crimescape.data.basics.arrays import Floats, Ints

from ..cache import cached
from ..compiled import chunks, kernel, on_threads
from .decay import DECAYS, reachable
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

    def log_normaliser(self, cells: Ints | None = None) -> Floats:
        """log ∫ D G by α and cell; infinite where no target is in reach, and empty if G is flat."""
        if self.targets is None:
            return np.zeros((len(self.travel.mass), 0))
        logs = _log_normaliser(self.decay, self.travel.alphas, self.targets, self.added, self.grid)
        return logs if cells is None else logs.take(cells, axis=1)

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
        normaliser: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Each cell's log probability, and the posterior of α.

        A caller that asks many times passes `log_normaliser(cells)`, which may not stay cached.
        """
        return self.integrate(sums, crimes, cells, normaliser)[:2]

    def integrate(
        self,
        sums: Floats,
        crimes: float,
        cells: Ints | None = None,
        normaliser: Floats | None = None,
    ) -> tuple[Floats, Floats, float]:
        """As `log_posterior`, and the log of the total that it was divided by.

        To raise the likelihood to a power, multiply both `sums` and `crimes` by it.
        """
        crimes = float(crimes)  # so that the kernel is compiled once
        prior = self.prior.values if cells is None else self.prior.values[cells]
        normaliser = (self.log_normaliser(cells) if normaliser is None else normaliser).view()
        normaliser.flags.writeable = False
        constants, rates = self.terms(crimes)
        log_weights = np.empty(len(sums))
        parts = on_threads(
            lambda part: _integrate(
                sums, prior, normaliser, constants, rates, crimes, part.start, log_weights[part]
            ),
            chunks(len(sums), 20_000),
        )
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
        added = cells[targets.values[cells] < _least_target(targets) / 1000]
    return Model(grid, decay, targets, prior, travel, added)


def with_added(targets: Surface, added: Ints) -> Floats:
    """What is added to G: one past crime's worth at each of these cells."""
    extra = np.zeros(targets.grid.size)
    extra[added] = _least_target(targets)
    return extra


def _least_target(targets: Surface) -> float:
    """The height of one past crime's kernel."""
    radius = (targets.bandwidth or 0) / targets.grid.cell
    return min(1.0, 3 / (math.pi * radius**2)) if radius else 1.0


@cached
def _normaliser(decay: str, alphas: Floats, targets: Surface, grid: Grid) -> Floats:
    picture = targets.grid.image(targets.values, fill=0)
    return reachable(DECAYS[decay], alphas, targets.grid, picture, grid)


@cached
def _log_normaliser(
    decay: str, alphas: Floats, targets: Surface, added: Ints, grid: Grid
) -> Floats:
    base = _normaliser(decay, alphas, targets, grid)
    if len(added):
        picture = targets.grid.image(with_added(targets, added), fill=0)
        logs = reachable(DECAYS[decay], alphas, targets.grid, picture, grid)
    else:
        logs = np.empty(base.shape)
    least = DECAYS[decay].negligible * targets.values.max()

    def take_log(index: int) -> None:
        row = logs[index]
        total = np.add(row, base[index], out=row) if len(added) else base[index]
        if total.min() < least:
            total = np.where(total < least, np.inf, total)
        np.log(total, out=row)

    on_threads(take_log, range(len(alphas)))
    return logs


@kernel
def _sum_distances(x: Floats, y: Floats, east: Floats, north: Floats, sums: Floats) -> None:
    for crime in range(len(east)):
        for cell in range(len(x)):
            sums[cell] += math.sqrt((x[cell] - east[crime]) ** 2 + (y[cell] - north[crime]) ** 2)


@kernel
def _integrate(
    sums: Floats,
    prior: Floats,
    normaliser: Floats,
    constants: Floats,
    rates: Floats,
    crimes: float,
    first: int,
    out: Floats,
) -> tuple[float, Floats]:
    """Sum over α for the cells from `first` on. Also sum over those cells, scaled by exp(peak)."""
    terms, by_alpha, peak = np.empty(len(rates)), np.zeros(len(rates)), -np.inf
    for index in range(len(out)):
        cell, most = first + index, -np.inf
        for a in range(len(rates)):
            terms[a] = constants[a] - rates[a] * sums[cell]
            if normaliser.shape[1]:
                terms[a] -= crimes * normaliser[a, cell]
            most = max(most, terms[a])
        if prior[cell] <= 0 or most == -np.inf:
            out[index] = -np.inf
            continue
        total = 0.0
        for a in range(len(rates)):
            terms[a] = math.exp(terms[a] - most) if terms[a] > most - 20 else 0.0
            total += terms[a]
        most += math.log(prior[cell])
        out[index] = most + math.log(total)
        if most > peak:
            by_alpha *= math.exp(peak - most)
            peak = most
        if most > peak - 40:
            scale = math.exp(most - peak)
            for a in range(len(rates)):
                by_alpha[a] += scale * terms[a]
    return peak, by_alpha
