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

from ..components.form import Control, Form
from ..components.page import Page, View
from ..components.settings import (
    choice,
    setting,
)
from ..figures import profile_details as details
from ..figures import profiles as figures
from ..figures.kinds import Figure, Map
from . import series_editing as editing
from .hotspots import incidents
from .series_editing import current_series

_LABELS = {name: method.label for name, method in PROFILE_METHODS.items()}
_HOW_TO_START = Hint("Load a series, or choose under “A click on a map” to add crimes by hand.")
# Both methods of probabilities read the settings `bayes.…`, so they compare on the same terms.
_CONTROLS = {name: method for name, method in PROFILE_METHODS.items() if name != DEFAULT_METHOD}


class SeriesSettings(editing.CrimeSettings):
    profile: str = choice("profile", "Method", DEFAULT_METHOD, _LABELS)
    profile_versus: str = choice("profile_versus", "Compare with", "rossmo", _LABELS)
    search_cell: float | None = setting(replace(CELL, name="search_cell"))
    region: str | None = setting(REGION)
    bayes_targets: str  # declared below, with the other methods' parameters
    recalibrate: bool = setting(
        Parameter("recalibrate", "Resize the areas to solved series", "switch", False, "")
    )


SeriesSettings.declare_methods(_CONTROLS)


def _controls_of(method: str) -> str:
    return "bayes" if method in PROBABILITY_METHODS else method


def _values(settings: SeriesSettings, method: str) -> dict[str, Any]:
    return settings.of_method(_CONTROLS[_controls_of(method)])


def _shared(settings: SeriesSettings) -> dict[str, Any]:
    trips = np.array(settings.trips) if settings.trips else None
    is_beyond = settings.bayes_targets == "boundary"  # one region, so that methods compare
    region = settings.region or ("around" if is_beyond else None)
    return {"cell": settings.search_cell, "region": region, "trips": trips}


def profiled(settings: SeriesSettings, method: str) -> Profile:
    selection, shared, values = settings.selection, _shared(settings), _values(settings, method)
    profile = fit_profile(current_series(settings), selection, method, **shared, **values)
    if not profile.mixture or not settings.recalibrate:
        return profile
    others, methods = others_solved(profile.series, _solved_series(settings)), {method: values}
    solved = fetch(
        ("recalibration", others, selection, methods, shared),
        lambda: evaluate_profiles(others, selection, methods, **shared),
        cost=lambda: check_profiles(others, selection, methods, **shared),
    )
    return recalibrate(profile, solved)


def _method_with_odds(settings: SeriesSettings) -> str:
    """The chosen method, or the default where that gives only scores."""
    return str(settings.profile) if settings.profile in PROBABILITY_METHODS else DEFAULT_METHOD


def _of_profile(
    draw: Callable[[Profile], Figure | None], *, needs_odds: bool = True
) -> Callable[[SeriesSettings], Figure | None]:
    """A view that is hidden until there is a series."""

    def build(settings: SeriesSettings) -> Figure | None:
        if not len(current_series(settings)):
            return None
        return draw(
            profiled(settings, _method_with_odds(settings) if needs_odds else settings.profile)
        )

    return build


def _headline(settings: SeriesSettings) -> Figure:
    if not len(current_series(settings)):
        return Figure(title=f"No series yet. {_HOW_TO_START}", warnings=(ASSUMPTION,))
    return figures.profile_headline(profiled(settings, settings.profile))


def _ranked(settings: SeriesSettings, profile: Profile) -> pd.DataFrame:
    return rank_candidates(
        profile, pd.DataFrame(settings.candidates, columns=["label", "longitude", "latitude"])
    )


def anchor_map(settings: SeriesSettings, method: str = "", *, named: bool = True) -> Map:
    profile = profiled(settings, method or settings.profile)
    candidates = (
        details.candidate_points(profile, _ranked(settings, profile))
        if settings.candidates
        else None
    )
    return figures.anchor_map(profile, candidates, named=named)


def _anchor(settings: SeriesSettings) -> Figure:
    """This map stays usable whatever is wrong, since it is where crimes are added and moved."""
    series = current_series(settings)
    try:
        return anchor_map(settings)
    except InputError as error:
        points = (figures.crime_points(series, settings.study.crs),)
        problem = (Caution(Topic.FIT, str(error)),) if len(series) else ()
        return Map(
            title="Likely anchor",
            notes=() if problem else (_HOW_TO_START,),
            warnings=problem,
            study=settings.study,
            points=points,
        )


def _versus(settings: SeriesSettings) -> Figure | None:
    return anchor_map(settings, settings.profile_versus) if len(current_series(settings)) else None


def _incidents(settings: SeriesSettings) -> Figure | None:
    if not settings.study.incidents:
        return None
    figure = incidents(settings)
    return replace(
        figure,
        points=(*figure.points, figures.crime_points(current_series(settings), settings.study.crs)),
    )


def _next(profile: Profile) -> Figure:
    return figures.next_map(profile, next_offence(profile))


def _of_trips(draw: Callable[[TripFit], Figure], profile: Profile) -> Figure | None:
    if not profile.model or not profile.model.travel.fit:
        return None
    return replace(draw(profile.model.travel.fit), warnings=profile.warnings)


def _candidates(settings: SeriesSettings) -> Figure | None:
    if not settings.candidates or not len(current_series(settings)):
        return None
    profile = profiled(settings, settings.profile)
    return details.candidate_table(profile, _ranked(settings, profile))


def _solved_series(settings: SeriesSettings) -> list[Series]:
    loaded = [each for each in settings.loaded if each.anchor]
    return loaded or [each for each in settings.study.series.values() if each.anchor]


def _solved(settings: SeriesSettings) -> ProfileEvaluation | None:
    if not (solved := _solved_series(settings)):
        return None
    methods = {name: _values(settings, name) for name in PROFILE_METHODS}
    selection, shared = settings.selection, _shared(settings)
    return on_request(
        ("solved series", solved, selection, methods, shared),
        lambda: evaluate_profiles(solved, selection, methods, **shared),
        cost=lambda: check_profiles(solved, selection, methods, **shared),
    )


def _track_record(settings: SeriesSettings) -> Figure | None:
    result = _solved(settings)
    return details.solved_table(result) if result else None


def _search_cost(settings: SeriesSettings) -> Figure | None:
    result = _solved(settings)
    return (
        details.search_cost_chart(result, [settings.profile, settings.profile_versus])
        if result
        else None
    )


def _controls(form: Form, settings: SeriesSettings) -> list[Control]:
    def advanced() -> list[Control]:
        chosen = ["bayes", _controls_of(settings.profile), _controls_of(settings.profile_versus)]
        methods = _CONTROLS | {"bayes": replace(_CONTROLS["bayes"], label="Robust and Bayesian")}
        shared = [form.setting("region"), form.setting("search_cell")]
        return shared + form.method_settings(methods, chosen)

    controls = editing.series_controls(form, settings)
    controls += [form.heading("Profile"), form.setting("profile"), form.setting("profile_versus")]
    if settings.recalibrate or len(_solved_series(settings)) >= FEWEST_SOLVED:
        controls.append(form.setting("recalibrate"))
    return [*controls, *editing.file_controls(form, settings), form.fold("Advanced", advanced)]


PAGE = Page(
    "series",
    "Series",
    SeriesSettings,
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
        View("targets", "Targets", "map", _of_profile(figures.targets_map), optional=True),
        View("prior", "Anchor prior", "map", _of_profile(figures.prior_map), optional=True),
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
    _controls,
    selection_as="Comparable past crimes",
    on_tap=editing.on_tap,
    on_drag=editing.on_drag,
)
