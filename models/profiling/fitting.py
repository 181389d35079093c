"""The list of profiling methods, and the one way to run any of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crimescape.data import Selection, Series, Study
from crimescape.data.basics.arrays import Floats, fingerprint
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.basics.units import format_distance

from ..budget import Cost, check_budget
from ..cache import fetch
from ..parameters import CELL, by_name, find_method
from .bayes import BAYES
from .classical import CLASSICAL
from .costs import ProfileRequest
from .inputs import REGION, ProfileInputs, Search, profile_inputs
from .result import ASSUMPTION, Fit, Profile
from .robust import ROBUST

PROFILE_METHODS = by_name(ROBUST, BAYES, *CLASSICAL)
DEFAULT_METHOD = ROBUST.name
PROBABILITY_METHODS = (ROBUST.name, BAYES.name)  # they take the same parameters

_FLAT = Caution(
    Topic.FIT, "Every cell has the same score: the settings do not suit the scale of this series."
)


def fit_profile(
    series: Series,
    selection: Selection | Study | None = None,
    method: str = DEFAULT_METHOD,
    *,
    cell: float | str | None = None,
    region: str | None = None,
    history: Floats | None = None,
    trips: Floats | None = None,
    **parameters: object,
) -> Profile:
    """Map where the anchor point of a series probably is.

    Parameters
    ----------
    series : Series
        The linked crimes.
    selection : Selection or Study, optional
        The study, and its comparable past crimes.
    method : str, default "robust"
        A key of `PROFILE_METHODS`.
    cell : float or str, optional
        The side of a grid cell, in metres or such as `"1 km"`. By default, a round size to suit the
        area.
    region : str, optional
        Where the anchor may be: `boundary`, or a box `around` the crimes, or a `wide` one. By
        default, the study's boundary if there is one.
    history : ndarray, optional
        Past crimes as rows of longitude and latitude, in place of the selection's.
    trips : ndarray, optional
        Solved crimes as `read_trips` gives them, in place of the study's.
    **parameters
        The method's own, which `PROFILE_METHODS[method].parameters` lists.

    Returns
    -------
    Profile
        Each cell's probability or, for the classical methods, its score. `search_areas()` gives the
        areas to search first.

    References
    ----------
    O'Leary (2009), for `bayes`. Its §2.2 gives the classical methods, such as Rossmo's and
    Canter's.

    `robust` is Crimescape's own: O'Leary's posterior, tempered, and mixed with kernels about the
    crime sites.
    """
    request = request_profile(
        series,
        selection,
        method,
        cell=cell,
        region=region,
        history=history,
        trips=trips,
        **parameters,
    )
    search, settings = request.search, request.settings
    rows = [None if given is None else np.asarray(given, dtype=float) for given in (history, trips)]
    selected = search.selection.key if search.selection else None
    where = (search.is_boundary, search.is_wide, request.cell)
    key = fingerprint(series.key, selected, *where, *rows, method, settings)

    def checked_cost() -> Cost:
        cost = check_budget(request.method.label, request.cost, request.adjustable())
        request.workload({}).grid.check()
        return cost

    def compute() -> Profile:
        inputs = profile_inputs(search, request.cell, settings.get("alpha"), rows[0], rows[1])
        return profile_of(series, inputs, method, settings, key)

    return fetch(("profile", key), compute, cost=checked_cost)


def request_profile(
    series: Series,
    selection: Selection | Study | None,
    method: str,
    *,
    cell: float | str | None = None,
    region: str | None = None,
    history: Floats | None = None,
    trips: Floats | None = None,
    **parameters: object,
) -> ProfileRequest:
    """Check the arguments of `fit_profile`, and fit nothing."""
    selection = selection.select() if isinstance(selection, Study) else selection
    chosen = find_method(PROFILE_METHODS, method)
    settings = chosen.settings(parameters, selection.study if selection else None)
    region = search_region(region, {method: settings}, has_study=selection is not None)
    search, past = Search.of(series, selection, region), None if history is None else len(history)
    return ProfileRequest(search, chosen, settings, CELL.check(cell), past)


def search_region(
    region: str | None, methods: Mapping[str, Mapping[str, Any]], *, has_study: bool
) -> str | None:
    """One region that suits all these methods, given each one's settings."""
    region = REGION.check(region)
    # With the boundary as the jurisdiction, the point is that the anchor may lie beyond it.
    is_beyond = any(settings.get("targets") == "boundary" for settings in methods.values())
    if not region and (is_beyond or not has_study):
        region = "around"
    # The robust profile's chances hold only in a box that has room for its tails.
    return "wide" if region == "around" and ROBUST.name in methods else region


def profile_of(
    series: Series, inputs: ProfileInputs, method: str, settings: dict[str, Any], key: str = ""
) -> Profile:
    """Run a method, uncached, with settings that are already checked."""
    chosen, grid = PROFILE_METHODS[method], inputs.grid
    fit: Fit = chosen.run(inputs, **settings)
    priority = fit.values if fit.priority is None else fit.priority
    best = int(priority.argmax())
    is_flat = priority[best] == priority.min()
    return Profile(
        key=key,
        method=method,
        label=chosen.label,
        series=series,
        scene=inputs,
        values=fit.values,
        priority=priority,
        parameters={"cell": grid.cell, **settings, **fit.chosen},
        notes=(*fit.notes, f"Cells of {format_distance(grid.cell)}."),
        warnings=(*inputs.warnings, *fit.warnings, *((_FLAT,) if is_flat else ()), ASSUMPTION),
        point=np.array([grid.x[best], grid.y[best]]) if fit.point is None else fit.point,
        circle=fit.circle,
        model=fit.model,
        travel=fit.travel,
        mixture=fit.mixture,
    )
