"""A weighted mix of quick forecasts, with weights learned inside the fitted period."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from crimescape.data import Grid, Selection, Study
from crimescape.data.basics.arrays import Bools, Floats, Ints
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.basics.units import format_distance

from ..budget import Cost
from ..cache import cached
from ..compiled import on_threads
from ..counts import by_day, by_time_and_place
from ..parameters import Method
from ..progress import check_cancelled
from ..scoring import FLOOR
from ..smoothing import smoothing_cost
from ..workload import NANO, Workload, at_once
from .folds import fold_counts
from .kde import Smoother
from .logit import chances, fit_logit
from .predictor_costs import count_predictors, predictors_cost
from .predictors import PREDICTORS, Predictors, of_places_only, predictors_on
from .result import Fit

_ORIGINS = (0.55, 0.7, 0.85)  # shares of the incidents that each rehearsal may see
_HALF_LIVES = (math.inf, 1 / 3, 1 / 12)  # as shares of the fitted period
_SLICES = 48  # of time
_MOST_ENTRIES = 25_000_000
_RIDGE = 10.0  # a prior of about 0.3 per standard deviation on the regression's slopes
_PRIOR_INCIDENTS = 10.0  # spread over the ingredients, so that a short period cannot overfit
_FEWEST = 30
_MANY_CELLS = 4000


@dataclass(frozen=True)
class Ingredient:
    """Past incidents, smoothed. `shaped` shares them out as the regression on predictors would."""

    bandwidth: float  # 0 for plain counts; infinite for a flat map, or the regression alone
    half_life: float = math.inf  # days
    shaped: bool = False

    @property
    def label(self) -> str:
        if math.isinf(self.bandwidth):
            return "Regression on predictors" if self.shaped else "Flat"
        words = f"Spread by {format_distance(self.bandwidth)}" if self.bandwidth else "Counts"
        if self.shaped:
            words += ", by predictors"
        return (
            words if math.isinf(self.half_life) else f"{words}, {self.half_life:,.0f}-day half-life"
        )


@dataclass(frozen=True, eq=False)
class BlendDetail:
    ingredients: tuple[Ingredient, ...]
    weights: Floats

    def table(self) -> pd.DataFrame:
        rows = [
            {"ingredient": ingredient.label, **vars(ingredient)} for ingredient in self.ingredients
        ]
        return (
            pd.DataFrame(rows)
            .assign(weight=self.weights)
            .sort_values("weight", ascending=False, ignore_index=True)
        )


def _or_default(study: Study, predictors: tuple[str, ...] | None) -> tuple[str, ...]:
    return of_places_only(study) if predictors is None else predictors


def _fit(selection: Selection, grid: Grid, seed: int, *, predictors: tuple[str, ...] | None) -> Fit:
    known = predictors_on(selection.study, grid, _or_default(selection.study, predictors))
    counts, days = _time_slices(selection, grid)
    seen = np.cumsum(counts.sum(axis=1)) / len(selection)
    origins: Ints | list[int] = (
        np.unique(np.abs(seen[:-1, None] - _ORIGINS).argmin(axis=0)) if len(counts) > 1 else []
    )
    if is_timed := bool(len(origins)) and seen[origins[0]] > 0.25:
        rehearsals = [np.arange(len(counts)) <= origin for origin in origins]
        lives = [share * float(np.ptp(days) + 1) for share in _HALF_LIVES]
        how = "Weights learned by forecasting the end of the period from its earlier part."
    else:
        counts = fold_counts(selection, grid, 5, seed)[0]
        days, lives = np.zeros(len(counts)), [math.inf]
        rehearsals = [
            np.arange(len(counts)) != fold for fold in range(len(counts)) if len(counts) > 1
        ]
        how = "There are too few dates to rehearse a forecast, so weights come from held-out folds."
    ingredients = _ingredients(grid, lives, bool(known.names))

    def rehearse(is_seen: Bools) -> tuple[Floats, Floats]:
        check_cancelled()
        later = counts[~is_seen].sum(axis=0)
        cells = np.flatnonzero(later) if not is_seen.all() else slice(None)
        return _forecasts(grid, known, ingredients, counts[is_seen], days[is_seen], cells), later[
            cells
        ]

    *tests, (final, _) = on_threads(rehearse, [*rehearsals, np.ones(len(counts), dtype=bool)])
    weights = np.full(len(ingredients), 1 / len(ingredients))
    if tests:
        shares, later = (
            np.hstack([forecasts for forecasts, _ in tests]),
            np.concatenate([seen for _, seen in tests]),
        )
        weights = stack(shares + FLOOR / grid.size, later / (len(tests) if is_timed else 1))
    warnings = (
        ()
        if len(selection) >= _FEWEST and tests
        else (
            Caution(Topic.FEW, "With so little to learn from, the blend is close to an even mix."),
        )
    )
    detail = BlendDetail(ingredients, weights)
    return Fit(
        len(selection) * weights @ final,
        {"predictors": known.names},
        (how, *known.notes),
        warnings,
        detail,
    )


def stack(shares: Floats, counts: Floats) -> Floats:
    """The weights on the rows of `shares` that make these counts likeliest, by Newton's method.

    A weak Dirichlet prior keeps every weight positive and the optimum unique.
    """
    prior = _PRIOR_INCIDENTS / len(shares)
    total = counts.sum() + _PRIOR_INCIDENTS
    weights = np.full(len(shares), 1 / len(shares))
    if len(counts) > _MANY_CELLS and (some := counts[::5]).any():  # a cheap start, near the end
        weights = stack(np.ascontiguousarray(shares[:, ::5]), some * (counts.sum() / some.sum()))

    def height(trial: Floats) -> float:  # its maximum sums to 1 without a constraint
        return float(
            counts @ np.log(trial @ shares) + prior * np.log(trial).sum() - total * trial.sum()
        )

    roots, parts = np.sqrt(counts), np.empty(shares.shape)
    for _ in range(200):
        check_cancelled()
        np.multiply(shares, roots / (weights @ shares), out=parts)
        slope = weights * (parts @ roots) + prior - total * weights
        curvature = parts @ parts.T * np.outer(weights, weights)
        curvature += np.diag(np.maximum(prior - slope, prior))
        step = np.linalg.solve(curvature, slope)  # in proportion to each weight
        if slope @ step < 1e-4:
            break
        step, before = step / max(1, -step.min() / 0.95), height(weights)
        while height(weights * (1 + step)) < before and np.abs(step).max() > 1e-10:
            step /= 2
        weights = weights * (1 + step)
    return np.asarray(weights / weights.sum())


def _slice_count(cells: float) -> int:
    return max(6, min(_SLICES, int(_MOST_ENTRIES // cells)))


def _widths(area: float, cell: float) -> list[float]:
    """Scales that double from half a cell to an eighth of the area's width."""
    doublings = max(2, math.floor(math.log2(math.sqrt(area) / 4 / cell)))
    return [cell / 2 * 2**step for step in range(min(doublings, 7) + 1)]


def _time_slices(selection: Selection, grid: Grid) -> tuple[Floats, Floats]:
    """Counts by slice of time and cell, and each slice's mean day. Empty slices are left out."""
    if selection.incidents.time is None:
        return selection.counts(grid)[None], np.zeros(1)
    daily = by_day(selection)[1]
    slices = _slice_count(grid.size)
    used = np.flatnonzero(daily)
    slice_of = np.zeros(len(daily), dtype=np.int8)
    slice_of[used] = np.unique(used * slices // len(daily), return_inverse=True)[1]
    days = np.bincount(slice_of, daily * np.arange(len(daily))) / np.bincount(slice_of, daily)
    return by_time_and_place(selection, slice_of, grid), days


def _ingredients(
    grid: Grid, half_lives: list[float], has_predictors: bool
) -> tuple[Ingredient, ...]:
    widths = _widths(grid.area.sum(), grid.cell)
    plain = [Ingredient(width, life) for life in half_lives for width in (0, *widths)]
    shaped = [Ingredient(width, life, True) for life in half_lives[:2] for width in widths]
    flat = Ingredient(math.inf)
    if not has_predictors:
        return (*plain, flat)
    return (*plain, *shaped, flat, Ingredient(math.inf, shaped=True))


def _forecasts(
    grid: Grid,
    known: Predictors,
    ingredients: tuple[Ingredient, ...],
    counts: Floats,
    days: Floats,
    cells: Ints | slice,
) -> Floats:
    """Each ingredient's share of incidents in these cells, from these slices alone."""
    smoother, ground = Smoother(grid), {False: grid.area / grid.area.sum()}
    if known.names:
        logit = fit_logit(
            known.matrix,
            known.offset,
            counts.sum(axis=0, keepdims=True),
            ridge=_RIDGE,
            tolerance=0.01,
        )
        ground[True] = chances(known.matrix @ logit.coefficients + known.offset)
    recent = {
        life: 0.5 ** ((days.max() - days) / life) @ counts
        for life in {ingredient.half_life for ingredient in ingredients}
    }

    @cache
    def smoothed(life: float, width: float) -> Floats:
        return np.asarray(smoother.centre_sums(recent[life], width)[grid.mask])

    @cache
    def local_share(shaped: bool, width: float) -> Floats:
        if shaped or grid.is_large:
            return _local_share(grid, ground[shaped], width)
        return _even_share(grid, width)

    rows = []
    for part in ingredients:
        values = ground[part.shaped] if part.bandwidth else recent[part.half_life]
        if 0 < part.bandwidth < math.inf:
            values = smoothed(part.half_life, part.bandwidth) * local_share(
                part.shaped, part.bandwidth
            )
        rows.append(values[cells] / values.sum())
    return np.array(rows)


def _local_share(grid: Grid, ground: Floats, width: float) -> Floats:
    """A cell's part of the ground under a kernel, which also corrects for the edge."""
    around = Smoother(grid).centre_sums(ground, width)[grid.mask]
    return np.asarray(ground / np.maximum(around, 1e-300))


@cached
def _even_share(grid: Grid, width: float) -> Floats:
    return _local_share(grid, grid.area / grid.area.sum(), width)


def _cost(work: Workload, *, predictors: tuple[str, ...] | None) -> Cost:
    grid, cells = work.grid, work.grid.cells
    predictors = _or_default(work.study, predictors)
    terms, widths = count_predictors(work.study, predictors), _widths(grid.area, grid.cell)
    ingredients = (5 if terms else 3) * len(widths) + 5
    slices, rehearsals = _slice_count(cells), len(_ORIGINS) + 1
    smoothing = sum(smoothing_cost(grid, width, "gaussian").seconds for width in widths)
    rehearsing = Cost(
        8 * cells * (at_once(rehearsals) * (max(slices, 2 * terms) + ingredients) + ingredients),
        rehearsals * (8 * smoothing + NANO * cells * (60 * terms + 4 * slices + 8 * ingredients)),
    )
    tested = min(len(_ORIGINS) * cells, work.incidents)  # cells that held a later incident
    stacking = Cost(32 * ingredients * tested, 2 * NANO * ingredients**2 * tested)
    counts = Cost(8 * slices * cells + 4 * work.incidents, 30 * NANO * work.incidents)
    return predictors_cost(work, predictors) + counts + rehearsing.then(stacking)


BLEND = Method(
    name="blend",
    label="Blend",
    summary="Mixes scales, recency and predictors, weighted by how well each has forecast.",
    run=_fit,
    parameters=(PREDICTORS,),
    cost=_cost,
)
