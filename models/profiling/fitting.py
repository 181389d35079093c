"""The list of profiling methods, and the one way to run any of them."""

import math
from typing import Any

import numpy as np

from crimescape.data import Selection, Series, Study
from crimescape.data.arrays import Floats, fingerprint
from crimescape.data.units import format_distance

from ..cache import fetch
from ..parameters import CELL, by_name, find_method
from .bayes import BAYES
from .classical import CLASSICAL
from .result import Fit, Profile
from .scene import REGION, Scene, set_scene

PROFILE_METHODS = by_name(BAYES, *CLASSICAL)


def fit_profile(
    series: Series,
    selection: Selection | Study | None = None,
    method: str = "bayes",
    *,
    cell: float | str | None = None,
    region: str | None = None,
    history: Floats | None = None,
    trips: Floats | None = None,
    **parameters: object,
) -> Profile:
    """Map where the anchor point of a series probably is.

    `selection` gives the study and its comparable past crimes. `history` (rows of longitude and
    latitude) and `trips` (as `read_trips` gives them) take the place of the study's own.
    `PROFILE_METHODS[method].parameters` lists the other keyword arguments.
    """
    selection = selection.select() if isinstance(selection, Study) else selection
    settings = find_method(PROFILE_METHODS, method).settings(
        parameters, selection.study if selection else None
    )
    # With the boundary as the jurisdiction, the point is that the anchor may lie beyond it.
    region = REGION.check(region) or ("around" if settings.get("targets") == "boundary" else None)
    reach = 4 * (settings.get("alpha") or 0) / math.sqrt(max(len(series), 1))
    rows = [None if each is None else np.asarray(each, dtype=float) for each in (history, trips)]
    scene = set_scene(series, selection, region, CELL.check(cell), rows[0], rows[1], reach)
    key = fingerprint(series.key, scene.key, method, settings)
    return fetch(("profile", key), lambda: profile_of(series, scene, method, settings, key))


def profile_of(
    series: Series, scene: Scene, method: str, settings: dict[str, Any], key: str = ""
) -> Profile:
    """Run a method, uncached, with settings that are already checked."""
    chosen, grid = PROFILE_METHODS[method], scene.grid
    fit: Fit = chosen.run(scene, **settings)
    priority = fit.values if fit.priority is None else fit.priority
    best = int(priority.argmax())
    is_flat = priority[best] == priority.min()
    flat = ("Every cell has the same score: the settings do not suit the scale of this series.",)
    return Profile(
        key=key,
        method=method,
        label=chosen.label,
        series=series,
        scene=scene,
        values=fit.values,
        priority=priority,
        parameters={"cell": grid.cell, **settings, **fit.chosen},
        notes=(*fit.notes, f"Cells of {format_distance(grid.cell)}."),
        warnings=(*scene.warnings, *fit.warnings, *(flat if is_flat else ())),
        point=np.array([grid.x[best], grid.y[best]]) if fit.point is None else fit.point,
        circle=fit.circle,
        model=fit.model,
        travel=fit.travel,
    )
