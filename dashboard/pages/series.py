"""A serial offender's likely anchor point."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import InputError
from crimescape.models import (
    PROFILE_METHODS,
    Profile,
    crime_influence,
    evaluate_profiles,
    fit_profile,
    next_offence,
    rank_candidates,
)
from crimescape.models.cache import on_request
from crimescape.models.parameters import CELL, Parameter
from crimescape.models.profiling import ProfileEvaluation
from crimescape.models.profiling.result import ASSUMPTION
from crimescape.models.profiling.scene import REGION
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
_HOW_TO_START = "Load a series, or choose under “A click on a map” to add crimes by hand."


def _shared(state: State) -> dict[str, Any]:
    trips = np.array(state["trips"]) if state["trips"] else None
    is_beyond = state["bayes.targets"] == "boundary"  # one region, so that methods compare
    region = state["region"] or ("around" if is_beyond else None)
    return {"cell": state["search_cell"], "region": region, "trips": trips}


def profiled(state: State, method: str) -> Profile:
    settings = state.settings_of(PROFILE_METHODS[method])
    return fit_profile(current_series(state), state.selection, method, **_shared(state), **settings)


def _of_profile(
    draw: Callable[[Profile], Figure | None], key: str = "profile"
) -> Callable[[State], Figure | None]:
    """A view that is hidden until there is a series. With no `key`, it is of the Bayesian one."""

    def build(state: State) -> Figure | None:
        return (
            draw(profiled(state, state[key] if key else "bayes"))
            if len(current_series(state))
            else None
        )

    return build


def _headline(state: State) -> Figure:
    if not len(current_series(state)):
        return Figure(title=f"No series yet. {_HOW_TO_START}", notes=(ASSUMPTION,))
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
        return replace(anchor_map(state), warnings=())  # they are in the headline
    except InputError as error:
        points = (figures.crime_points(series, state.study.crs),)
        problem = (str(error),) if len(series) else ()
        return Map(
            title="Likely anchor",
            notes=() if problem else (_HOW_TO_START,),
            warnings=problem,
            study=state.study,
            points=points,
        )


def _versus(state: State) -> Figure | None:
    return (
        replace(anchor_map(state, "profile_versus"), warnings=())
        if len(current_series(state))
        else None
    )


def _incidents(state: State) -> Figure | None:
    if not state.study.incidents:
        return None
    figure = incidents(state)
    return replace(
        figure,
        points=(*figure.points, figures.crime_points(current_series(state), state.study.crs)),
    )


def _next(profile: Profile) -> Figure:
    return replace(figures.next_map(profile, next_offence(profile)), warnings=())


def _targets(profile: Profile) -> Figure | None:
    targets = profile.model and profile.model.targets
    return figures.ingredient_map(profile, "Targets (G)", targets) if targets else None


def _prior(profile: Profile) -> Figure | None:
    if not profile.model or profile.parameters["prior"] == "flat":
        return None
    return figures.ingredient_map(profile, "Anchor prior (H)", profile.model.prior)


def _of_trips(draw: Callable[[TripFit], Figure], profile: Profile) -> Figure | None:
    return draw(profile.model.travel.fit) if profile.model and profile.model.travel.fit else None


def _candidates(state: State) -> Figure | None:
    if not state["candidates"] or not len(current_series(state)):
        return None
    profile = profiled(state, state["profile"])
    return details.candidate_table(profile, _ranked(state, profile))


def _solved(state: State) -> ProfileEvaluation | None:
    solved = [each for each in state["loaded"] if each.anchor] or [
        each for each in state.study.series.values() if each.anchor
    ]
    if not solved:
        return None
    methods = {name: state.settings_of(method) for name, method in PROFILE_METHODS.items()}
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
    chosen = ["bayes", state["profile"], state["profile_versus"]]
    return [
        *editing.series_fields(state),
        heading("Profile"),
        setting(state, "profile"),
        setting(state, "profile_versus"),
        *editing.file_fields(state),
        folded(
            "Advanced",
            setting(state, "region"),
            setting(state, "search_cell"),
            *method_fields(state, PROFILE_METHODS, chosen),
        ),
    ]


PAGE = Page(
    "series",
    "Series",
    (
        View("headline", "", "headline", _headline, 12),
        View("anchor", "Likely anchor", "map", _anchor),
        View("versus", "Likely anchor, to compare", "map", _versus, optional=True),
        View("next", "Next offence", "map", _of_profile(_next, ""), optional=True),
        View("incidents", "Incidents", "map", _incidents),
        View(
            "search-areas",
            "Search areas",
            "table",
            _of_profile(details.search_area_table, ""),
            4,
            optional=True,
        ),
        View(
            "influence",
            "If one crime were not linked",
            "table",
            _of_profile(lambda p: details.influence_table(p, crime_influence(p))),
            4,
            optional=True,
        ),
        View(
            "travel",
            "How far the offender travels",
            "chart",
            _of_profile(details.travel_chart, ""),
            4,
            optional=True,
        ),
        View("candidates", "Candidate addresses", "table", _candidates, 12, optional=True),
        View("targets", "Targets", "map", _of_profile(_targets, ""), optional=True),
        View("prior", "Anchor prior", "map", _of_profile(_prior, ""), optional=True),
        View(
            "trips",
            "Solved trips",
            "chart",
            _of_profile(partial(_of_trips, details.trips_chart), ""),
            optional=True,
        ),
        View(
            "l-curve",
            "Smoothing",
            "chart",
            _of_profile(partial(_of_trips, details.l_curve), ""),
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
        Parameter("profile", "Method", "choice", "bayes", "", choices=_LABELS),
        Parameter("profile_versus", "Compare with", "choice", "rossmo", "", choices=_LABELS),
        replace(CELL, name="search_cell"),
        REGION,
    )
    | declare_methods(PROFILE_METHODS)
    | editing.PARAMETERS,
    editing.PRIVATE,
    selection_as="Comparable past crimes",
    on_tap=editing.on_tap,
    on_drag=editing.on_drag,
)
