"""The default profile: O'Leary's ingredients, and search areas that allow for people's habits."""

from dataclasses import replace
from typing import Any

import numpy as np

from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import count_of, format_distance

from ..parameters import Method
from .bayes import BAYES, choose_ingredients, model_warnings, rim_of
from .costs import robust_cost
from .inputs import ProfileInputs
from .mixture import Mixture, fit_mixture, kernel_widths
from .result import Fit
from .surfaces import with_population

_MOST_CUT_OFF = 0.1  # of the probability; the padded box of a compact series cuts off 7%


def fit_robust(inputs: ProfileInputs, **settings: Any) -> Fit:
    ingredients, grid = choose_ingredients(inputs, **settings), inputs.grid
    if ingredients.chosen["prior"] == "homes":
        prior = with_population(ingredients.model.prior, inputs)
        ingredients = replace(ingredients, model=replace(ingredients.model, prior=prior))
    model = ingredients.model
    mixture, values, travel = fit_mixture(model, inputs.sites)
    with np.errstate(divide="ignore"):
        density = np.log(values) - np.log(grid.area / grid.cell**2)
    near, far = map(format_distance, kernel_widths(grid))
    note = (
        f"From {count_of(len(inputs.sites), 'distinct site')}: a tempered Bayesian profile, "
        f"mixed with kernels of {near} and {far}."
    )
    fit = Fit(values, density, ingredients.chosen, (*ingredients.notes, note))
    warnings = (*_edge_warning(mixture, fit), *model_warnings(inputs, model, values, travel))
    return replace(fit, warnings=warnings, model=model, travel=travel, mixture=mixture)


def _edge_warning(mixture: Mixture, fit: Fit) -> Cautions:
    """The tails always reach the edge, so it matters only when much of them does."""
    assert fit.priority is not None
    rim = np.flatnonzero(rim_of(mixture.model.grid))
    first = rim[fit.priority[rim].argmax()]  # of the rim's cells to be searched
    is_sooner = fit.priority > fit.priority[first]
    is_sooner[:first] |= fit.priority[:first] == fit.priority[first]
    if mixture.beyond < _MOST_CUT_OFF and fit.values.sum(where=is_sooner) >= 0.8:
        return ()
    text = (
        "Probability reaches the edge of the search region. The chances assume that the anchor "
        "is inside it, and are too high if it could lie beyond."
    )
    return (Caution(Topic.SEARCH_REGION, text),)


ROBUST = Method(
    name="robust",
    label="Robust profile",
    summary="The probability that the anchor is in each cell, allowing for an offender's habits.",
    run=fit_robust,
    parameters=BAYES.parameters,
    cost=robust_cost,
)
