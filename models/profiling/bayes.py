"""O'Leary's (2009) Bayesian profile."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from crimescape.data import InputError, Study
from crimescape.data.arrays import Floats
from crimescape.data.units import count_of

from ..parameters import Method, Parameter
from .costs import bayes_cost
from .posterior import Model, build_model
from .result import Fit
from .scene import Scene
from .surfaces import anchor_prior, target_surface
from .travel import travel_prior

_FEW_TARGETS = 50


def fit_bayes(
    scene: Scene,
    *,
    decay: str,
    alpha: float | None,
    targets: str | None,
    target_bandwidth: float | None,
    prior: str | None,
    population: str | None,
) -> Fit:
    study, grid = scene.study, scene.grid
    has_history = scene.history is not None or bool(study and study.incidents)
    targets = targets or ("history" if has_history else "flat")
    prior = prior or ("population" if study and study.support else "flat")
    if population and prior != "population":
        raise InputError(f"A population column applies to the population prior, not to '{prior}'.")
    model = build_model(
        grid,
        scene.points,
        decay,
        target_surface(scene, targets, target_bandwidth),
        anchor_prior(scene, prior, population),
        travel_prior(grid, alpha, scene.trips, decay),
    )
    log_chance, travel = model.log_posterior(model.distance_sums(scene.points), len(scene.points))
    values = np.exp(log_chance)
    notes = [
        f"Anchor prior: {model.prior.source}.",
        f"Targets: {model.targets.source if model.targets else 'flat'}.",
        f"{decay.capitalize()} decay; mean trip {model.travel.source}.",
    ]
    if len(model.added):
        notes.append(
            f"Added as targets: {count_of(len(model.added), 'crime site')} with none before."
        )
    support = study.support if study and prior == "population" else None
    chosen = {
        "targets": targets,
        "target_bandwidth": model.targets.bandwidth if model.targets else None,
        "prior": prior,
        "population": support and (population or support.people_name),
    }
    density = log_chance - np.log(grid.area / grid.cell**2)
    warnings = _warnings(model, values, density, travel)
    return Fit(values, density, chosen, tuple(notes), warnings, model=model, travel=travel)


def _warnings(model: Model, values: Floats, density: Floats, travel: Floats) -> tuple[str, ...]:
    grid, warnings = model.grid, []
    rim = ~ndimage.binary_erosion(grid.coverage == 1, iterations=2)[grid.mask]
    if values[rim].sum() > 0.01 or density[rim].max() > density.max() + np.log(0.2):
        warnings.append(
            "Probability reaches the edge of the search region, so the anchor may lie beyond it "
            "and the search areas may be too small."
        )
    if values.max() > 0.25 or (len(travel) > 1 and travel[0] > 0.25):
        warnings.append("The result is as fine as the cells allow; smaller cells would refine it.")
    if len(travel) > 1 and travel[-1] > 0.25:
        warnings.append("These crimes suggest trips longer than the search region is wide.")
    if model.targets and model.targets.bandwidth and model.targets.values.sum() < _FEW_TARGETS:
        warnings.append(f"Under {_FEW_TARGETS} past crimes make a poor map of targets.")
    return tuple(warnings)


def _population_columns(study: Study) -> Mapping[str, str]:
    return {name: name for name in study.support.columns} if study.support else {}


BAYES = Method(
    "bayes",
    "Bayesian profile",
    "The probability that the anchor is in each cell, given where targets and homes are.",
    fit_bayes,
    (
        Parameter(
            "prior", "Anchor prior", "choice", None,
            "Where anchors are, before the crimes are seen. By default, population if it is known.",
            choices={"population": "Population", "homes": "Past offenders' homes", "flat": "Flat"},
        ),
        Parameter(
            "population", "Population column", "choice", None,
            "A column of the support. By default, everyone. The choice is printed on every map.",
            choices=_population_columns,
        ),
        Parameter(
            "targets", "Targets", "choice", None,
            "Where crimes like these can happen and be recorded. By default, past crimes.",
            choices={"history": "Past crimes", "boundary": "Inside the boundary", "flat": "Flat"},
        ),
        Parameter(
            "target_bandwidth", "Spread of past crimes", "distance", None,
            "The quartic radius. By default, twice the mean distance between nearest sites.",
            low=1, high=50_000,
        ),
        Parameter(
            "decay", "Distance decay", "choice", "normal",
            "How offending falls off with distance. The exponential allows more long trips.",
            choices={"normal": "Normal", "exponential": "Negative exponential"},
        ),
        Parameter(
            "alpha", "Mean trip", "distance", None,
            "Fix the offender's mean travel distance. By default it is estimated.",
            low=1, high=500_000,
        ),
    ),
    cost=bayes_cost,
)  # fmt: skip
