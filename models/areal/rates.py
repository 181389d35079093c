"""The rate methods, and the one way to run any of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from crimescape.data import InputError, Selection, Study
from crimescape.data.basics.arrays import Floats, fingerprint
from crimescape.data.basics.cautions import Caution, Caveat, Topic
from crimescape.data.basics.labels import column_in_words, few_or_little
from crimescape.data.basics.units import count_of, format_distance, format_number
from crimescape.data.spatial.grid import GridSize

from ..budget import Cost, Setting, check_budget
from ..cache import fetch
from ..hotspots.fitting import stack_warning
from ..parameters import CELL, Method, Parameter, by_name, find_method
from ..workload import LEAST, MICRO, cell_setting, grid_cost, resized
from .counts import PER, AreaCounts, area_counts, areas_of, fewer_areas_advice
from .kriging import keep_non_negative, krige, kriging_cost
from .rates_result import Fit, PointRates, Rates
from .repeats import dispersion
from .scores import spread_of_risk
from .support import PointSupport, point_support, usual_points
from .variogram import FEWEST_AREAS, SHAPES, estimate_variogram, variogram_cost

_LEAST_RATE = 0.01  # of the overall rate
_NOTABLE_DISPERSION = 1.2


@dataclass(frozen=True)
class AreaWorkload:
    """The size of a job on areas."""

    study: Study
    areas: int  # that have a rate
    grid: GridSize | None = None  # where estimates on cells are asked for


def fit_rates(selection: Selection, method: str = "ata", **parameters: object) -> Rates:
    """Estimate each area's rate per 1,000 of exposure.

    Parameters
    ----------
    selection : Selection
        The incidents, of a study whose areas have an exposure.
    method : str, default "ata"
        A key of `RATE_METHODS`.
    **parameters
        The method's own, which `RATE_METHODS[method].parameters` lists.

    Returns
    -------
    Rates
        The `values` and `variances` of the study's areas, NaN where one has no rate.

    References
    ----------
    Marshall (1991), for `eb`.

    Goovaerts (2005, 2006), for Poisson kriging: `centroid`, `ata` and `atp`. Goovaerts (2008), for
    the deconvolution of the variogram.
    """
    chosen, selection = find_method(RATE_METHODS, method), selection.in_span
    settings = chosen.settings(parameters, selection.study)
    key = fingerprint(selection.key, method, settings)

    def compute() -> Rates:
        counts = area_counts(selection)
        fit: Fit = chosen.run(selection, counts, **settings)
        # Areas have their own outlines.
        warnings = [caution for caution in selection.warnings if caution.topic != Topic.OUTLINE]
        warnings += fit.warnings
        if selection.study.incidents:
            warnings += stack_warning(selection)
        if counts.mean == 0:
            warnings.append(Caution(Topic.FEW, "Every count is zero, so every rate is zero."))
        notes, excess = [*fit.notes, *counts.notes], dispersion(selection)
        if excess >= _NOTABLE_DISPERSION:
            notes.append(
                f"Counts have {format_number(excess, 2)} times the variance over time of "
                "independent incidents. Errors and intervals allow for that."
            )
        return Rates(
            key=key,
            method=method,
            label=chosen.label,
            selection=selection,
            counts=counts,
            values=counts.spread(PER * fit.values),
            variances=counts.spread(PER**2 * fit.variances),
            points=fit.points,
            variogram=fit.variogram,
            parameters={**settings, **fit.chosen},
            notes=tuple(notes),
            warnings=tuple(warnings),
            dispersion=excess,
        )

    return fetch(("rates", key), compute, cost=lambda: _checked_cost(selection, chosen, settings))


def _checked_cost(selection: Selection, method: Method, settings: dict[str, Any]) -> Cost:
    areas, grid = len(area_counts(selection).used), None
    adjustable = [setting for setting in method.adjustable(settings) if setting.name != CELL.name]
    if settings.get("grid") or settings.get("cell"):
        grid = selection.grid_size(settings["cell"])
        adjustable.append(cell_setting(grid, method.name))

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        plain = LEAST + Cost(200 * areas, 0.5 * MICRO * areas)
        if not method.cost:
            return plain
        work = AreaWorkload(selection.study, areas, grid and resized(grid, changes))
        return plain + method.cost(work, **method.changed(settings, changes))

    cost = check_budget(method.label, estimate, adjustable, fewer_areas_advice(selection))
    if grid:
        grid.check()
    return cost


def _used(counts: AreaCounts) -> tuple[Floats, Floats]:
    return counts.count[counts.used], counts.exposure[counts.used]


def _raw(selection: Selection, counts: AreaCounts) -> Fit:
    count, exposure = _used(counts)
    notes = []
    if small := counts.is_small.sum():
        name = column_in_words(areas_of(selection.study).exposure_name)
        which = count_of(small, "area has", "areas have")
        text = f"{which} so {few_or_little(name)} {name} that the rate is mostly chance."
        notes.append(Caveat(text))
    return Fit(count / exposure, count / exposure**2, notes=tuple(notes))


def _empirical_bayes(selection: Selection, counts: AreaCounts) -> Fit:
    """Marshall's (1991) moment estimator, read as a gamma prior."""
    count, exposure = _used(counts)
    mean = counts.mean
    spread = spread_of_risk(count, exposure)
    weight = exposure * max(spread, 0) / (exposure * max(spread, 0) + (mean or 1))
    values = weight * count / exposure + (1 - weight) * mean
    fit = Fit(
        values,
        values * weight / exposure,
        notes=("Small areas are drawn towards the overall rate.",),
    )
    return _allow_for_hidden_spread(fit, spread, counts)


def _allow_for_hidden_spread(fit: Fit, spread: float, counts: AreaCounts) -> Fit:
    """Few counts can hide real differences. Widen the errors to the most that could be hidden,
    which is two standard errors of the variance between areas."""
    exposure, mean = _used(counts)[1], counts.mean
    hidden = 2 * np.sqrt(2 / len(exposure)) * mean / exposure.mean()
    if not mean or spread >= hidden:
        return fit
    least = 1 / (1 / hidden + exposure / mean) + mean / exposure.sum()
    warning = Caution(
        Topic.FEW,
        "The areas differ little more than chance would make them, so the map is nearly flat. Its "
        "intervals allow for differences that these counts are too few to show.",
    )
    if points := fit.points:
        points = replace(points, variances=np.maximum(points.variances, PER**2 * least.min()))
    variances = np.maximum(fit.variances, least)
    return replace(fit, variances=variances, points=points, warnings=(warning,))


def _kriged(
    method: str,
    selection: Selection,
    counts: AreaCounts,
    *,
    variogram: str | None,
    nugget: bool,
    neighbours: int,
    grid: bool = False,
    cell: float | None = None,
) -> Fit:
    count, exposure = _used(counts)
    # The rate of an area with a handful of homes would swamp the variogram.
    trusted = np.flatnonzero(~counts.is_small[counts.used])
    if len(trusted) < FEWEST_AREAS:
        raise InputError(
            f"Kriging needs {FEWEST_AREAS} areas or more, and there are {len(trusted)}. "
            "Use raw or empirical-Bayes rates."
        )
    support = point_support(selection.study, counts.used)
    support = support.collapsed() if method == "centroid" else support
    estimated = estimate_variogram(
        support, count, exposure, trusted, variogram, deconvolve=method != "centroid", nugget=nugget
    )
    model = estimated.point or estimated.areal
    rate, noise = count / exposure, (counts.mean or 1) / exposure
    result = krige(support, rate, noise, model, neighbours, points=method == "atp")
    scale = PER**2 if counts.mean else 0
    values = np.maximum(result.values, _LEAST_RATE * counts.mean)

    notes = [f"{model.shape.capitalize()} variogram, range {format_distance(model.range)}."]
    if model.sill == 0:
        notes = ["The variogram is flat, so each estimate is the mean of the areas around."]
    if len(trusted) < len(count):
        notes.append(
            f"The variogram leaves out {count_of(len(count) - len(trusted), 'very small area')}."
        )
    if raised := (values > result.values).sum():
        notes.append(
            f"Raised {count_of(raised, 'estimate')} to {_LEAST_RATE:.0%} of the overall rate."
        )
    points, chosen = None, {"variogram": model.shape, "neighbours": min(neighbours, len(count))}
    if method == "atp":
        fine = PER * keep_non_negative(support, result.point_values, values)
        area = counts.used[support.area]
        points = PointRates(
            area, support.x, support.y, support.exposure, fine, scale * result.point_variances
        )
        if negative := (result.point_values < 0).sum():
            notes.append(f"Raised {count_of(negative, 'point')} to zero, keeping each area's mean.")
    elif grid or cell:
        cells = selection.grid(cell)
        places = PointSupport(cells.x, cells.y, np.ones(cells.size), np.arange(cells.size + 1))
        surface = krige(support, rate, noise, model, neighbours, places)
        points = PointRates(
            np.full(cells.size, -1),
            cells.x,
            cells.y,
            np.full(cells.size, np.nan),
            PER * surface.values.clip(0),
            scale * surface.variances,
            cells,
        )
        chosen |= {"grid": True, "cell": cells.cell}
    variances = result.variances if counts.mean else np.zeros_like(result.variances)
    fit = Fit(values, variances, points, estimated, chosen, (*notes, *support.notes))
    return _allow_for_hidden_spread(fit, model.sill + model.nugget, counts)


def _kriged_cost(method: str, work: AreaWorkload, *, neighbours: int, **_: object) -> Cost:
    areas, points = work.areas, usual_points(work.study, work.areas)
    size = 1 if method == "centroid" else points
    support = Cost(200 * areas * points, 150 * MICRO * areas).as_setup()
    estimates = kriging_cost(areas, size, neighbours, points=method == "atp")
    if work.grid:
        estimates += grid_cost(work.grid)
        estimates += kriging_cost(areas, size, neighbours, places=work.grid.cells)
    return support + variogram_cost(areas, size).then(estimates)


_KRIGING = (
    Parameter(
        name="variogram",
        label="Variogram",
        kind="choice",
        default=None,
        help="The shape of the model. By default, whichever fits better.",
        choices={name: name.capitalize() for name in SHAPES},
    ),
    Parameter(
        name="nugget",
        label="Nugget",
        kind="switch",
        default=False,
        help="Allow variation that belongs to one whole area. The thesis's method has none.",
    ),
    Parameter(
        name="neighbours",
        label="Areas in each estimate",
        kind="integer",
        default=32,
        help="How many of the nearest areas each estimate draws on.",
        low=2,
        high=200,
    ),
)
_ON_GRID = (
    Parameter(
        name="grid",
        label="Estimate on a grid",
        kind="switch",
        default=False,
        help="Centroid kriging to cells.",
    ),
    replace(CELL, help="The side of those cells. Giving it asks for the grid."),
)
THRESHOLD = Parameter(
    name="threshold",
    label="Threshold",
    kind="number",
    default=None,
    help="A rate per 1,000. Each area gets the probability that its underlying risk is above it.",
    low=0,
)

RATE_METHODS = by_name(
    Method(name="raw", label="Raw rate", summary="Count over exposure.", run=_raw),
    Method(
        name="eb",
        label="Empirical Bayes",
        summary="Draws small areas towards the overall rate.",
        run=_empirical_bayes,
    ),
    Method(
        name="centroid",
        label="Centroid kriging",
        summary="Borrows from neighbours, taken as points.",
        run=partial(_kriged, "centroid"),
        parameters=(*_KRIGING, *_ON_GRID),
        cost=partial(_kriged_cost, "centroid"),
    ),
    Method(
        name="ata",
        label="Area-to-area kriging",
        summary="Borrows from neighbours, allowing for size and shape.",
        run=partial(_kriged, "ata"),
        parameters=_KRIGING,
        cost=partial(_kriged_cost, "ata"),
    ),
    Method(
        name="atp",
        label="Area-to-point kriging",
        summary="The same, down to where the homes are.",
        run=partial(_kriged, "atp"),
        parameters=_KRIGING,
        cost=partial(_kriged_cost, "atp"),
    ),
)
