"""Maps of values by area, or at points within areas."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import Study
from crimescape.data.basics.arrays import Array, Bools, Floats, fingerprint
from crimescape.models import Rates
from crimescape.models.areal.counts import areas_of
from crimescape.models.areal.points import is_apart, nearest_points
from crimescape.models.names.areas import area_names

from .kinds import Cells, Map, Shapes
from .legends import Legend


def area_map(
    rates: Rates,
    title: str,
    values: Floats,
    legend: Legend,
    data: Callable[[], pd.DataFrame],
    *,
    classes: Array | None = None,
    at_points: bool = False,
    set_apart: bool = False,
    **more: Any,
) -> Map:
    """A map of values for every area of the study or, with `at_points`, for the rates' points.

    With `set_apart`, the areas with too little exposure for a rate are grey.
    """
    study, points = rates.selection.study, rates.points
    if set_apart and rates.set_apart.any():
        classes = legend.classify(values) if classes is None else classes
        classes = np.where(is_apart(rates, at_points), len(legend.labels), classes).astype(np.int8)
        legend = legend.with_apart(f"Too {rates.small_exposure}")
    layer: Cells | Shapes
    if not (at_points and points):
        chosen = rates.counts.selected
        layer = _shapes(study, chosen, values)
        classes = None if classes is None else classes[chosen]
    elif points.grid:
        layer = Cells(points.grid, {"value": values})
    else:
        grid, nearest = nearest_points(study, points.area, points.x, points.y)
        layer = Cells(grid, {"value": np.append(values, np.nan)[nearest]})
        classes = None if classes is None else np.append(classes, -1).astype(np.int8)[nearest]
        more |= {"rows_are_points": True, "rows": len(points.x)}
    return Map(
        title=title, study=study, layer=layer, legend=legend, classes=classes, data=data, **more
    )


def _shapes(study: Study, chosen: Bools, values: Floats) -> Shapes:
    key = fingerprint(study.key, chosen)
    return Shapes(key, areas_of(study).shapes[chosen], area_names(study)[chosen], values[chosen])
