"""The blend from end to end: rehearse, mix, correct."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crimescape.data import Grid, Selection, Study
from crimescape.data.basics.arrays import Array, Floats
from crimescape.data.basics.cautions import Caution, Topic

from ...budget import Cost
from ...compiled import chunks, on_threads
from ...parameters import Method
from ...scoring import FLOOR
from ...workload import NANO, Workload, at_once
from ..predictor_costs import count_predictors, predictors_cost
from ..predictors import PREDICTORS, of_places_only, predictors_on
from ..result import Fit
from .correction import Outcome, corrected
from .layers import Ground, Ingredient, Layers, Pantry, widths_for
from .mixing import stack
from .past import MOST_KINDS, Past, past_of
from .rehearsals import (
    ENOUGH_CELLS,
    FEWEST_REHEARSALS,
    MOST_REHEARSALS,
    Rehearsal,
    rehearsals,
    the_forecast,
)

_FEWEST = 30
_RUN = 6  # rehearsals share a fit of the regression on predictors, to what all of them may see
_EMPTY_CELLS = 2000  # kept of each rehearsal
_PRIOR, _WIDE_PRIOR = 3.0, 2.0  # incidents: over all the ingredients, and for each of the widest


@dataclass(frozen=True, eq=False)
class BlendDetail:
    ingredients: tuple[Ingredient, ...]
    weights: Floats  # in the mix, before its correction
    moved: float = 0.0  # the share of the mix that the correction moved to other cells

    def table(self) -> pd.DataFrame:
        rows = [
            {"ingredient": part.label, **vars(part), "source": part.source.value}
            for part in self.ingredients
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
    past = past_of(selection, grid, seed)
    pantry = Pantry(grid, past, known)
    outcomes, final = _rehearse(pantry, seed)
    weights = _weights(pantry, outcomes)
    mix = (weights.astype(np.float32) @ final.values).astype(float)
    shares = mix = mix / mix.sum()
    if is_learned := bool(outcomes) and past.totals.sum() >= _FEWEST:
        shares = corrected(pantry, weights, outcomes, final)
        shares /= shares.sum()
    few = Caution(Topic.FEW, "With so little to learn from, the blend is close to a fixed mix.")
    return Fit(
        shares * len(selection),
        {"predictors": known.names},
        (*_notes(past), *known.notes),
        () if is_learned else (few,),
        BlendDetail(pantry.ingredients, weights, float(np.abs(shares - mix).sum() / 2)),
    )


def _notes(past: Past) -> list[str]:
    notes = ["Weights learned by forecasting parts of the period from the rest of it."]
    if not past.days:
        notes = [
            "There are too few dates to rehearse a forecast, so weights come from held-out folds."
        ]
    if past.others:
        notes.append("The period's other incidents here also guide the map, as far as they help.")
    return notes


def _rehearse(pantry: Pantry, seed: int) -> tuple[list[Outcome], Layers]:
    """The rehearsals' outcomes, and the forecast's own layers."""
    runs = [
        series[some]
        for series in rehearsals(pantry.past)
        if series
        for some in chunks(len(series), _RUN)
    ]

    def rehearse(run: list[Rehearsal]) -> list[Outcome]:
        is_seen = np.logical_and.reduce([each.is_seen for each in run])
        ground, own = pantry.ground(is_seen), pantry.past.own.weighted(is_seen)
        rng = np.random.default_rng([seed, int(run[0].is_target.argmax())])
        near = own + pantry.spread(own, pantry.widths[0]) + 1e-9
        chances = np.minimum(_EMPTY_CELLS * (0.5 / len(own) + 0.5 * near / near.sum()), 1)
        return [_outcome(pantry, each, ground, chances, rng.random()) for each in run]

    *outcomes, (final,) = on_threads(rehearse, [*runs, [the_forecast(pantry.past)]])
    return [outcome for run in outcomes for outcome in run], final.layers


def _outcome(
    pantry: Pantry, rehearsal: Rehearsal, ground: Ground, chances: Array, start: float
) -> Outcome:
    """Cells with no incident are sampled at even steps. The forecast itself keeps them all."""
    counts = pantry.past.own.weighted(rehearsal.is_target)
    chances = np.where((counts > 0) | ~rehearsal.is_target.any(), np.float32(1), chances)
    reached = np.floor(start + np.cumulative_sum(chances, dtype=float, include_initial=True))
    cells = np.flatnonzero((np.diff(reached) > 0) | (chances == 1))
    return Outcome(pantry.layers(rehearsal, ground, cells), counts[cells], chances[cells])


def _weights(pantry: Pantry, outcomes: list[Outcome]) -> Floats:
    """With few incidents, the prior leans to the widest ingredients, which risk least."""
    parts = pantry.ingredients
    is_wide = [part.bandwidth >= pantry.widths[-2] and math.isinf(part.half_life) for part in parts]
    prior = _PRIOR / len(parts) + _WIDE_PRIOR * np.array(is_wide)
    if not outcomes:
        return np.asarray(prior / prior.sum())
    struck = [each.layers.values.compress(each.counts > 0, axis=1) for each in outcomes]
    shares = np.hstack(struck, dtype=float)
    shares += FLOOR
    counts = np.hstack([each.counts[each.counts > 0] for each in outcomes], dtype=float)
    return stack(shares, counts, prior, tolerance=0.01 + 1e-5 * counts.sum())


def _cost(work: Workload, *, predictors: tuple[str, ...] | None) -> Cost:
    grid, cells, everyone = work.grid, work.grid.cells, len(work.study.incidents or ())
    predictors = _or_default(work.study, predictors)
    kinds = min(len(work.study.offences) or 1, MOST_KINDS) if work.incidents < everyone else 0
    terms, widths = count_predictors(work.study, predictors), len(widths_for(grid.area, grid.cell))
    ingredients, columns = 4 * widths + 12, 4 * widths + 24 + terms
    # Cells that hold a rehearsed incident, which limit the rehearsals where they are many.
    each = min(work.incidents / 12, 0.7 * cells) + 1
    count = min(max(ENOUGH_CELLS / each + 1, FEWEST_REHEARSALS), MOST_REHEARSALS)
    kept, grounds = count * min(each + _EMPTY_CELLS, cells), math.ceil(count / _RUN) + 1
    spreads = (count + 1) * (2 * widths + 4) + grounds * (widths + kinds + 2) + widths
    held = 4 * cells * (2 * widths + terms + 8)
    working = 4 * cells * max(3 * widths + 12 + kinds, 3 * terms + kinds + 16) + 8 * grid.rectangle
    rehearsing = Cost(
        at_once(grounds) * working,
        NANO
        * (
            8 * spreads * grid.rectangle
            + cells * (4 * (count + 1) * ingredients + 60 * grounds * (terms + 2))
        ),
    )
    fitting = Cost(
        12 * columns * (kept + min(cells, 20_000)) + 32 * cells,
        NANO * columns * (60 * kept + 15 * cells),
    )
    layers = Cost(held + 4 * ingredients * (cells + kept), 0.05)
    counts = Cost(
        36 * everyone if kinds else 24 * work.incidents,
        60 * NANO * (everyone if kinds else work.incidents),
    )
    return predictors_cost(work, predictors) + layers + counts.then(rehearsing).then(fitting)


BLEND = Method(
    name="blend",
    label="Blend",
    summary="Mixes scales, recency, other offences and predictors by how well each has forecast.",
    run=_fit,
    parameters=(PREDICTORS,),
    cost=_cost,
)
