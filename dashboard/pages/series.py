"""A serial offender's likely anchor point."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import InputError, Series
from crimescape.data.basics.cautions import Caution, Hint, Topic
from crimescape.models import (
    PROFILE_METHODS,
    Profile,
    crime_influence,
    evaluate_profiles,
    fit_profile,
    next_offence,
    rank_candidates,
    recalibrate,
)
from crimescape.models.cache import fetch, on_request
from crimescape.models.parameters import CELL, Parameter
from crimescape.models.profiling import ProfileEvaluation
from crimescape.models.profiling.calibration import FEWEST_SOLVED, others_solved
from crimescape.models.profiling.fitting import DEFAULT_METHOD, PROBABILITY_METHODS
from crimescape.models.profiling.inputs import REGION
from crimescape.models.profiling.result import ASSUMPTION
from crimescape.models.profiling.solved import check_profiles
from crimescape.models.profiling.travel import TripFit

from ..figures import profile_details as details
from ..figures import profiles as figures
from ..figures.kinds import Figure, Map
from ..screen.fields import Field, folded, heading, method_fields, setting
from ..screen.page import Page, View
from ..screen.store import State, declare, declare_methods
from . import series_editing as editing
from .hotspots import incidents
from .series_editing import current_series

_LABELS = {name: method.label for name, method in PROFILE_METHODS.items()}
_HOW_TO_START = Hint("Load a series, or choose under “A click on a map” to add crimes by hand.")
# Both methods of probabilities read the settings `bayes.…`, so they compare on the same terms.
_CONTROLS = {name: method for name, method in PROFILE_METHODS.items() if name != DEFAULT_METHOD}
_RECALIBRATE = Parameter(
    "recalibrate",
    "Resize the areas to solved series",
    "switch",
    False,
    f"For the robust profile. It takes {FEWEST_SOLVED} other series with known anchors.",
)


def _controls_of(method: str) -> str:
    return "bayes" if method in PROBABILITY_METHODS else method


def _settings(state: State, method: str) -> dict[str, Any]:
    return state.settings_of(_CONTROLS[_controls_of(method)])


def _shared(state: State) -> dict[str, Any]:
    trips = np.array(state["trips"]) if state["trips"] else None
    is_beyond = state["bayes.targets"] == "boundary"  # one region, so that methods compare
    region = state["region"] or ("around" if is_beyond else None)
    return {"cell": state["search_cell"], "region": region, "trips": trips}


def profiled(state: State, method: str) -> Profile:
    selection, shared, settings = state.selection, _shared(state), _settings(state, method)
    profile = fit_profile(current_series(state), selection, method, **shared, **settings)
    if not profile.mixture or not state["recalibrate"]:
        return profile
    others, methods = others_solved(profile.series, _solved_series(state)), {method: settings}
    solved = fetch(
        ("recalibration", others, selection, methods, shared),
        lambda: evaluate_profiles(others, selection, methods, **shared),
        cost=lambda: check_profiles(others, selection, methods, **shared),
    )
    return recalibrate(profile, solved)


def _method_with_odds(state: State) -> str:
    """The chosen method, or the default where that gives only scores."""
    return str(state["profile"]) if state["profile"] in PROBABILITY_METHODS else DEFAULT_METHOD


def _of_profile(
    draw: Callable[[Profile], Figure | None], *, needs_odds: bool = True
) -> Callable[[State], Figure | None]:
    """A view that is hidden until there is a series."""

    def build(state: State) -> Figure | None:
        if not len(current_series(state)):
            return None
        return draw(profiled(state, _method_with_odds(state) if needs_odds else state["profile"]))

    return build


def _headline(state: State) -> Figure:
    if not len(current_series(state)):
        return Figure(title=f"No series yet. {_HOW_TO_START}", warnings=(ASSUMPTION,))
    return figures.profile_headline(profiled(state, state["profile"]))


def _ranked(state: State, profile: Profile) -> pd.DataFrame:
    return rank_candidates(
        profile, pd.DataFrame(state["candidates"], columns=["label", "longitude", "latitude"])
    )


def anchor_map(state: State, key: str = "profile") -> Map:
    profile = profiled(state, state[key])
    candidates = (
        details.candidate_points(profile, _ranked(state, profile)) if state["candidates"] else None
    )
    return figures.anchor_map(profile, candidates)


def _anchor(state: State) -> Figure:
    """This map stays usable whatever is wrong, since it is where crimes are added and moved."""
    series = current_series(state)
    try:
        return anchor_map(state)
    except InputError as error:
        points = (figures.crime_points(series, state.study.crs),)
        problem = (Caution(Topic.FIT, str(error)),) if len(series) else ()
        return Map(
            title="Likely anchor",
            notes=() if problem else (_HOW_TO_START,),
            warnings=problem,
            study=state.study,
            points=points,
        )


def _versus(state: State) -> Figure | None:
    return anchor_map(state, "profile_versus") if len(current_series(state)) else None


def _incidents(state: State) -> Figure | None:
    if not state.study.incidents:
        return None
    figure = incidents(state)
    return replace(
        figure,
        points=(*figure.points, figures.crime_points(current_series(state), state.study.crs)),
    )


def _next(profile: Profile) -> Figure:
    return figures.next_map(profile, next_offence(profile))


def _targets(profile: Profile) -> Figure | None:
    targets = profile.model and profile.model.targets
    return figures.ingredient_map(profile, "Targets (G)", targets) if targets else None


def _prior(profile: Profile) -> Figure | None:
    if not profile.model or profile.parameters["prior"] == "flat":
        return None
    return figures.ingredient_map(profile, "Anchor prior (H)", profile.model.prior)


def _of_trips(draw: Callable[[TripFit], Figure], profile: Profile) -> Figure | None:
    if not profile.model or not profile.model.travel.fit:
        return None
    return replace(draw(profile.model.travel.fit), warnings=profile.warnings)


def _candidates(state: State) -> Figure | None:
    if not state["candidates"] or not len(current_series(state)):
        return None
    profile = profiled(state, state["profile"])
    return details.candidate_table(profile, _ranked(state, profile))


def _solved_series(state: State) -> list[Series]:
    loaded = [each for each in state["loaded"] if each.anchor]
    return loaded or [each for each in state.study.series.values() if each.anchor]


def _solved(state: State) -> ProfileEvaluation | None:
    if not (solved := _solved_series(state)):
        return None
    methods = {name: _settings(state, name) for name in PROFILE_METHODS}
    selection, shared = state.selection, _shared(state)
    return on_request(
        ("solved series", solved, selection, methods, shared),
        lambda: evaluate_profiles(solved, selection, methods, **shared),
        cost=lambda: check_profiles(solved, selection, methods, **shared),
    )


def _track_record(state: State) -> Figure | None:
    result = _solved(state)
    return details.solved_table(result) if result else None


def _search_cost(state: State) -> Figure | None:
    result = _solved(state)
    return (
        details.search_cost_chart(result, [state["profile"], state["profile_versus"]])
        if result
        else None
    )


def _fields(state: State) -> list[Field]:
    chosen = ["bayes", _controls_of(state["profile"]), _controls_of(state["profile_versus"])]
    controls = _CONTROLS | {"bayes": replace(_CONTROLS["bayes"], label="Robust and Bayesian")}
    can_recalibrate = state["recalibrate"] or len(_solved_series(state)) >= FEWEST_SOLVED
    return [
        *editing.series_fields(state),
        heading("Profile"),
        setting(state, "profile"),
        setting(state, "profile_versus"),
        *([setting(state, "recalibrate")] if can_recalibrate else []),
        *editing.file_fields(state),
        folded(
            "Advanced",
            setting(state, "region"),
            setting(state, "search_cell"),
            *method_fields(state, controls, chosen),
        ),
    ]


PAGE = Page(
    "series",
    "Series",
    (
        View("headline", "", "headline", _headline, 12),
        View("anchor", "Likely anchor", "map", _anchor),
        View("versus", "Likely anchor, to compare", "map", _versus, optional=True),
        View("next", "Next offence", "map", _of_profile(_next), optional=True),
        View("incidents", "Incidents", "map", _incidents),
        View(
            "search-areas",
            "Search areas",
            "table",
            _of_profile(details.search_area_table),
            4,
            optional=True,
        ),
        View(
            "influence",
            "If one crime were not linked",
            "table",
            _of_profile(lambda p: details.influence_table(p, crime_influence(p)), needs_odds=False),
            4,
            optional=True,
        ),
        View(
            "travel",
            "How far the offender travels",
            "chart",
            _of_profile(details.travel_chart),
            4,
            optional=True,
        ),
        View("candidates", "Candidate addresses", "table", _candidates, 12, optional=True),
        View("targets", "Targets", "map", _of_profile(_targets), optional=True),
        View("prior", "Anchor prior", "map", _of_profile(_prior), optional=True),
        View(
            "trips",
            "Solved trips",
            "chart",
            _of_profile(partial(_of_trips, details.trips_chart)),
            optional=True,
        ),
        View(
            "l-curve",
            "Smoothing",
            "chart",
            _of_profile(partial(_of_trips, details.l_curve)),
            optional=True,
        ),
        View(
            "track-record",
            "Track record on solved series",
            "table",
            _track_record,
            8,
            optional=True,
            waits=True,
        ),
        View("search-cost", "Search cost", "chart", _search_cost, 4, optional=True),
    ),
    _fields,
    declare(
        Parameter("profile", "Method", "choice", DEFAULT_METHOD, "", choices=_LABELS),
        Parameter("profile_versus", "Compare with", "choice", "rossmo", "", choices=_LABELS),
        replace(CELL, name="search_cell"),
        REGION,
        _RECALIBRATE,
    )
    | declare_methods(_CONTROLS)
    | editing.PARAMETERS,
    editing.PRIVATE,
    selection_as="Comparable past crimes",
    on_tap=editing.on_tap,
    on_drag=editing.on_drag,
)
