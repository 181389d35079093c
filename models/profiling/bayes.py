"""O'Leary's (2009) Bayesian profile."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from crimescape.data import Grid, InputError, Study
from crimescape.data.basics.arrays import Bools, Floats
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import count_of

from ..cache import cached
from ..parameters import Method, Parameter
from .costs import bayes_cost
from .inputs import ProfileInputs
from .posterior import Model, build_model
from .result import Fit
from .surfaces import anchor_prior, target_surface
from .travel import travel_prior

_FEW_TARGETS = 50
_TOO_SURE = Caution(
    Topic.FIT,
    "On real offenders this method's search areas are too small: they hold the anchor far less "
    "often than they say. Its other odds are too sure as well. Use the robust profile for those.",
)
_AT_EDGE = Caution(
    Topic.SEARCH_REGION,
    "Probability reaches the edge of the search region, so the anchor may lie beyond it "
    "and the search areas may be too small.",
)


@dataclass(frozen=True, eq=False)
class Ingredients:
    """The model, and what was chosen for each setting that was left open."""

    model: Model
    chosen: Mapping[str, Any]

    @property
    def notes(self) -> tuple[str, ...]:
        model = self.model
        notes = [
            f"Anchor prior: {model.prior.source}.",
            f"Targets: {model.targets.source if model.targets else 'flat'}.",
            f"{model.decay.capitalize()} decay; mean trip {model.travel.source}.",
        ]
        if len(model.added):
            notes.append(
                f"Added as targets: {count_of(len(model.added), 'crime site')} with none before."
            )
        return tuple(notes)


def fit_bayes(inputs: ProfileInputs, **settings: Any) -> Fit:
    ingredients, grid = choose_ingredients(inputs, **settings), inputs.grid
    model = ingredients.model
    log_chance, travel = model.log_posterior(model.distance_sums(inputs.points), len(inputs.points))
    values = np.exp(log_chance)
    density = log_chance - np.log(grid.area / grid.cell**2)
    rim = rim_of(grid)
    is_at_edge = values[rim].sum() > 0.01 or density[rim].max() > density.max() + np.log(0.2)
    edge = (_AT_EDGE,) if is_at_edge else ()
    warnings = (*edge, *model_warnings(inputs, model, values, travel), _TOO_SURE)
    return Fit(
        values, density, ingredients.chosen, ingredients.notes, warnings, model=model, travel=travel
    )


def choose_ingredients(
    inputs: ProfileInputs,
    *,
    decay: str,
    alpha: float | None,
    targets: str | None,
    target_bandwidth: float | None,
    prior: str | None,
    population: str | None,
) -> Ingredients:
    study, grid = inputs.study, inputs.grid
    has_history = inputs.history is not None or bool(study and study.incidents)
    targets = targets or ("history" if has_history else "flat")
    prior = prior or ("population" if study and study.support else "flat")
    if population and prior != "population":
        raise InputError(f"A population column applies to the population prior, not to '{prior}'.")
    model = build_model(
        grid,
        inputs.points,
        decay,
        target_surface(inputs, targets, target_bandwidth),
        anchor_prior(inputs, prior, population),
        travel_prior(grid, alpha, inputs.trips, decay),
    )
    support = study.support if study and prior == "population" else None
    chosen = {
        "targets": targets,
        "target_bandwidth": model.targets.bandwidth if model.targets else None,
        "prior": prior,
        "population": support and (population or support.people_name),
    }
    return Ingredients(model, chosen)


@cached
def rim_of(grid: Grid) -> Bools:
    """The cells within two of the region's edge."""
    return np.asarray(~ndimage.binary_erosion(grid.coverage == 1, iterations=2)[grid.mask])


def model_warnings(inputs: ProfileInputs, model: Model, values: Floats, travel: Floats) -> Cautions:
    warnings = []
    if values.max() > 0.25 or (len(travel) > 1 and travel[0] > 0.25):
        text = "The result is as fine as the cells allow; smaller cells would refine it."
        warnings.append(Caution(Topic.FIT, text))
    if len(travel) > 1 and travel[-1] > 0.25:
        text = "These crimes suggest trips longer than the search region is wide."
        warnings.append(Caution(Topic.SEARCH_REGION, text))
    if model.targets and model.targets.bandwidth and model.targets.values.sum() < _FEW_TARGETS:
        text = f"Under {_FEW_TARGETS} past crimes make a poor map of targets."
        warnings.append(Caution(Topic.FEW, text))
    if not inputs.is_boundary and (model.prior.values == 0).mean() > 0.25:
        text = (
            "The study counts no people in much of the search region, so the anchor is not "
            "sought there. If people do live there, use a flat prior."
        )
        warnings.append(Caution(Topic.SEARCH_REGION, text))
    return (*warnings, *model.prior.warnings)


def _population_columns(study: Study) -> Mapping[str, str]:
    return {name: name for name in study.support.columns} if study.support else {}


BAYES = Method(
    name="bayes",
    label="Bayesian profile",
    summary="The probability that the anchor is in each cell, given where targets and homes are.",
    run=fit_bayes,
    parameters=(
        Parameter(
            name="prior",
            label="Anchor prior",
            kind="choice",
            default=None,
            help="Where anchors are, before the crimes are seen. "
            "By default, population if it is known.",
            choices={"population": "Population", "homes": "Past offenders' homes", "flat": "Flat"},
        ),
        Parameter(
            name="population",
            label="Population column",
            kind="choice",
            default=None,
            help="A column of the support. By default, everyone. "
            "The choice is printed on every map.",
            choices=_population_columns,
        ),
        Parameter(
            name="targets",
            label="Targets",
            kind="choice",
            default=None,
            help="Where crimes like these can happen and be recorded. By default, past crimes.",
            choices={"history": "Past crimes", "boundary": "Inside the boundary", "flat": "Flat"},
        ),
        Parameter(
            name="target_bandwidth",
            label="Spread of past crimes",
            kind="distance",
            default=None,
            help="The quartic radius. By default, twice the mean distance between nearest sites.",
            low=1,
            high=50_000,
        ),
        Parameter(
            name="decay",
            label="Distance decay",
            kind="choice",
            default="normal",
            help="How offending falls off with distance. The exponential allows more long trips.",
            choices={"normal": "Normal", "exponential": "Negative exponential"},
        ),
        Parameter(
            name="alpha",
            label="Mean trip",
            kind="distance",
            default=None,
            help="Fix the offender's mean travel distance. By default it is estimated.",
            low=1,
            high=500_000,
        ),
    ),
    cost=bayes_cost,
)
