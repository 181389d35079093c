"""A blend's ingredients: quick forecasts from the slices that a rehearsal may see."""

import math
from dataclasses import dataclass
from enum import StrEnum
from functools import cache

import numpy as np

from crimescape.data import Grid
from crimescape.data.basics.arrays import Array, Bools, Ints
from crimescape.data.basics.units import format_distance

from ...progress import check_cancelled
from ...scoring import FLOOR
from ..predictors import Predictors
from .mixing import ridge_slopes, stack
from .past import Past
from .rehearsals import Rehearsal, half_lives
from .spreading import Spreader

_RIDGE = 10.0  # a prior of about 0.3 per standard deviation on the regression's slopes
_NARROWEST = 0.7  # cells
_WIDEST_STEP = 3.5  # from one scale to the next
_SLIVER = 0.25  # a count in a cell with less inside the region is not scaled up any further
_MOST_CELLS = 3000  # with an incident, that weigh the other offences


class Source(StrEnum):
    OWN = "selected"
    PERIODS = "periods"  # in which the cell had a selected incident, however many
    OTHERS = "others"  # the incidents that are not selected


@dataclass(frozen=True)
class Ingredient:
    """Past incidents, smoothed. `shaped` shares them out as the regression would."""

    bandwidth: float  # 0 for plain counts; infinite for a flat map, or the regression alone
    half_life: float = math.inf  # days
    shaped: bool = False
    source: Source = Source.OWN

    @property
    def label(self) -> str:
        if math.isinf(self.bandwidth):
            return "Regression alone" if self.shaped else "Flat"
        if self.source == Source.PERIODS:
            return "Periods with an incident"
        words = f"Spread by {format_distance(self.bandwidth)}" if self.bandwidth else "Counts"
        if self.source == Source.OTHERS:
            return f"Other incidents, {words.lower()}"
        if self.shaped:
            words += ", by regression"
        return (
            words if math.isinf(self.half_life) else f"{words}, {self.half_life:,.0f}-day half-life"
        )


def widths_for(area: float, cell: float) -> list[float]:
    """Scales in metres, from under a cell to a sixth of the area's width, in equal ratios."""
    low, high = _NARROWEST * cell, max(math.sqrt(area) / 6, 3 * cell)
    count = max(4, math.ceil(math.log(high / low, _WIDEST_STEP)) + 1)
    return [float(f"{width:.2g}") for width in np.geomspace(low, high, count)]


@dataclass(frozen=True, eq=False)
class Ground:
    """Where the predictors and the other incidents would put the selected ones."""

    likeness: Array  # what one incident of each other kind counts for
    shares: Array | None  # of each cell, by the regression, if it has any term
    local: dict[float, Array]  # by width: a cell's part of those shares under a kernel


@dataclass(frozen=True, eq=False)
class Layers:
    """The ingredients at some cells."""

    values: Array  # ingredients by cells, each as a multiple of its average over a whole cell
    means: Array  # those averages, in incidents
    cells: Ints


class Pantry:
    """Makes the ingredients of one fit."""

    def __init__(self, grid: Grid, past: Past, known: Predictors) -> None:
        self.grid, self.past, self.spreader = grid, past, Spreader(grid)
        self.predictors = np.ascontiguousarray(known.matrix.T, dtype=np.float32)
        self.area = np.maximum(grid.area / grid.cell**2, 1e-9).astype(np.float32)
        self.widths, self.lives = widths_for(grid.area.sum(), grid.cell), half_lives(past)
        self.even = self._local(self.area)
        self.outlying = np.log([self.even[width] / self.area for width in self.widths[-3:]])
        # Crime mostly thins out towards a city's edge, so the widest is not corrected for it.
        self.even[self.widths[-1]] = self.area
        self.ingredients = self._ingredients()

    def _ingredients(self) -> tuple[Ingredient, ...]:
        widths, lasting = self.widths, self.lives[::2]
        parts = [
            Ingredient(width, life)
            for life in self.lives
            for width in ((0, *widths) if life in lasting else (0, widths[1]))
        ]
        parts.append(Ingredient(math.inf))
        if self.past.days:
            parts.append(Ingredient(0, source=Source.PERIODS))
        if self.past.others:
            parts += [Ingredient(width, source=Source.OTHERS) for width in (0, *widths[:2])]
        if self.past.others or len(self.predictors):
            parts += [Ingredient(width, life, True) for life in lasting for width in widths]
            parts.append(Ingredient(math.inf, shaped=True))
        return tuple(parts)

    def spread(self, values: Array, width: float) -> Array:
        check_cancelled()
        return self.spreader(values, width / self.grid.cell)

    def _local(self, shares: Array) -> dict[float, Array]:
        """Dividing by the ground under a kernel also corrects for the edge."""
        return {width: shares / self.spread(shares, width) for width in self.widths}

    def _others(self, is_seen: Bools) -> Array:
        """Kinds by cells."""
        assert self.past.others
        return self.past.others.weighted(np.append(is_seen, True)).reshape(-1, self.grid.size)

    def ground(self, is_seen: Bools) -> Ground:
        own, terms, likeness = self.past.own.weighted(is_seen), [*self.predictors], np.ones(0)
        if self.past.others:
            kinds = self._others(is_seen)
            likeness = self._likeness(own, kinds)
            others, narrowest = likeness @ kinds, self.widths[0]
            near = self.spread(others, narrowest) * self.even[narrowest] / self.area
            terms += [np.log(others / np.maximum(self.area, _SLIVER) + 0.5), np.log(near + 0.1)]
        if not terms:
            return Ground(likeness, None, {})
        columns = np.array(terms)
        columns -= columns.mean(axis=1, keepdims=True)
        columns /= np.maximum(columns.std(axis=1, keepdims=True), 0.01)
        effect = ridge_slopes(columns, np.log(self.area), own, np.zeros(1, int), _RIDGE) @ columns
        shares = self.area * np.exp(np.maximum(effect - effect.max(), -20))
        return Ground(likeness, shares, self._local(shares))

    def _likeness(self, own: Array, kinds: Array) -> Array:
        """Weigh each other offence by how well its map explains the selected incidents.

        They are scaled so that the weighted counts are about as noisy as plain ones.
        """
        totals = kinds.sum(axis=1, dtype=float)
        used, cells = np.flatnonzero(totals), np.flatnonzero(own)
        if len(used) < 2 or not len(cells):
            return np.ones(len(kinds), dtype=np.float32)
        cells = cells[:: math.ceil(len(cells) / _MOST_CELLS)]
        near = np.array([self.spread(kinds[kind], self.widths[0])[cells] for kind in used])
        maps = (0.7 * kinds[:, cells][used] + 0.3 * near) / totals[used, None]
        pooled, flat = near.sum(axis=0) / totals.sum(), self.area[cells] / self.area.sum()
        shares = np.vstack([maps, pooled, flat]) + FLOOR / self.grid.size
        weights = stack(shares, own[cells].astype(float), tolerance=0.1)
        likeness = np.full(len(kinds), weights[-2] / totals.sum())
        likeness[used] += weights[:-2] / totals[used]
        return np.asarray(likeness * (likeness @ totals) / (likeness**2 @ totals), dtype=np.float32)

    def layers(self, rehearsal: Rehearsal, ground: Ground, cells: Ints) -> Layers:
        @cache
        def counts(source: Source, life: float) -> Array:
            if source == Source.OTHERS:
                return np.asarray(ground.likeness @ self._others(rehearsal.is_seen))
            return self.past.own.weighted(rehearsal.weights(life), once=source == Source.PERIODS)

        @cache
        def spread(source: Source, life: float, width: float) -> Array:
            return self.spread(counts(source, life), width)

        values = np.empty((len(self.ingredients), len(cells)), dtype=np.float32)
        means, whole = np.empty(len(values), dtype=np.float32), self.area.sum()
        for row, part in enumerate(self.ingredients):
            if math.isinf(part.bandwidth):
                layer = ground.shares if part.shaped else self.area
                assert layer is not None
                layer = layer * (self.past.totals[rehearsal.is_seen].sum() / layer.sum()).astype(
                    np.float32
                )
            elif part.bandwidth:
                local = ground.local if part.shaped else self.even
                layer = spread(part.source, part.half_life, part.bandwidth) * local[part.bandwidth]
            else:
                layer = counts(part.source, part.half_life)
            if not (total := layer.sum()) > 1e-9:  # it has seen nothing, and knows no better
                layer, total = self.area * np.float32(1e-9 / whole), 1e-9
            means[row] = total / whole
            np.divide(layer.take(cells), means[row], out=values[row])
        return Layers(values, means, cells)
