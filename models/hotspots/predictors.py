"""What the study knows of each cell."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from crimescape.data import Grid, InputError, Study
from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.cautions import Caution, Cautions, Caveat, Topic
from crimescape.data.basics.units import count_of
from crimescape.data.spatial.overlay import distance_to, overlaps

from ..cache import cached, fetch
from ..parameters import Lack, Parameter
from ..progress import check_cancelled

_SLIVER = 0.25  # a count in a cell with less inside the region is not scaled up any further


@dataclass(frozen=True, eq=False)
class Predictors:
    """Standard scores, as cells by predictors. `offset` is the log of each cell's share inside."""

    names: tuple[str, ...]
    labels: tuple[str, ...]
    matrix: Floats
    offset: Floats
    notes: tuple[str, ...]


def _offered(study: Study) -> dict[str, tuple[str, Callable[[Grid], Floats]]]:
    """Each predictor's label, and how to work it out."""
    offered: dict[str, tuple[str, Callable[[Grid], Floats]]] = {}
    if name := exposure_name(study):
        offered["exposure"] = (
            f"log {name}",
            lambda grid: _log_count(grid, exposure_on(study, grid)),
        )
    for predictor, name in _covariates(study).items():
        label = f"log {name}" if study.areas and name in study.areas.logged else name
        offered[predictor] = (label, partial(_covariate, study, name))
    for name in study.features:
        kind = "density" if name in _not_only_points(study) else "count"
        offered[f"{name}_{kind}"] = (f"log {kind} of {name}", partial(_amount, study, name))
        offered[f"{name}_distance"] = (f"distance to {name}", partial(_distance, study, name))
    return offered


@cached
def _not_only_points(study: Study) -> tuple[str, ...]:
    features = study.features.items()
    return tuple(name for name, shapes in features if shapely.get_dimensions(shapes).any())


def _covariates(study: Study) -> dict[str, str]:
    """The areas' covariates, by their names as predictors."""
    names = study.areas.covariates if study.areas else ()
    return {f"{name}_mean" if name == "exposure" else name: name for name in names}


def of_places_only(study: Study) -> tuple[str, ...]:
    """The exposure and the features. Any covariate may be a trait of residents, so none is here."""
    return tuple(name for name in _offered(study) if name not in _covariates(study))


def residents_warning(study: Study, predictors: Iterable[str]) -> Cautions:
    covariates = _covariates(study)
    if not (
        used := [covariates[name].replace("_", " ") for name in predictors if name in covariates]
    ):
        return ()
    text = (
        f"This uses covariates of the areas, which may be traits of residents: {', '.join(used)}."
    )
    return (Caution(Topic.RESIDENTS, text),)


def predictor_labels(study: Study) -> Mapping[str, str]:
    return {name: label.replace("_", " ") for name, (label, _) in _offered(study).items()}


def lacks_predictors(study: Study) -> Lack | None:
    if _offered(study):
        return None
    return Lack(
        "predictors: features such as bars, counts of homes, or covariates of the areas.",
        advice="Add [features], a [support], or `exposure` or `covariates` under [areas].",
        layer="features",
    )


def predictors_on(
    study: Study, grid: Grid, names: tuple[str, ...] | None, *, least: int = 0
) -> Predictors:
    """The named predictors, or all. Those that are constant or repeat others are left out."""
    identity = ("predictors", _key_of_layers(study), grid, names, least)
    return fetch(identity, partial(_predictors_on, study, grid, names, least))


@cached
def _key_of_layers(study: Study) -> str:
    """The same for a study as it stood on any as-of date."""
    return replace(study, incidents=None).key


def _predictors_on(
    study: Study, grid: Grid, names: tuple[str, ...] | None, least: int
) -> Predictors:
    offered, labels = _offered(study), predictor_labels(study)
    columns: dict[str, Floats] = {}
    basis, notes, idle = np.full((grid.size, 1), grid.size**-0.5), [], []
    for name in offered if names is None else names:
        check_cancelled()
        values = offered[name][1](grid)
        if (missing := np.isnan(values)).all():
            idle.append(labels[name])
            continue
        if missing.any():
            centres = np.column_stack([grid.x, grid.y])
            values = values[~missing][KDTree(centres[~missing]).query(centres)[1]]
            if missing.mean() > 0.02:
                where = count_of(missing.sum(), "cell")
                text = f"'{labels[name]}' is missing in {where}, so the nearest value is used."
                notes.append(Caveat(text))
        rest = values - basis @ (basis.T @ values)
        if rest.std() <= 1e-7 * np.abs(values).max():
            idle.append(labels[name])
            continue
        basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
        columns[name] = (values - values.mean()) / values.std()
    if idle:
        text = f"Left out as constant here, or as repeating others: {', '.join(idle)}."
        notes.append(Caveat(text))
    if len(columns) < least:
        raise InputError(
            " ".join(["Tick at least one predictor that varies over this area.", *notes])
        )
    matrix = np.array(list(columns.values())).reshape(-1, grid.size).T
    offset = np.log(grid.area / grid.cell**2)
    return Predictors(
        tuple(columns), tuple(labels[name] for name in columns), matrix, offset, tuple(notes)
    )


def exposure_name(study: Study) -> str | None:
    if study.support and is_from_support(study):
        return study.support.exposure_name or study.support.people_name
    return study.areas.exposure_name if study.areas and study.areas.exposure is not None else None


@cached
def is_from_support(study: Study) -> bool:
    """Small polygons beat the areas. Points do not: a cell between two would seem empty."""
    if not study.support:
        return False
    has_areas = study.areas is not None and study.areas.exposure is not None
    return bool(shapely.get_dimensions(study.support.shapes).min() == 2) or not has_areas


@cached
def exposure_on(study: Study, grid: Grid) -> Floats:
    """Homes, or whatever the exposure is, shared among the cells by area."""
    if not is_from_support(study):
        assert study.areas
        assert study.areas.exposure is not None
        density = np.nan_to_num(study.areas.exposure) / shapely.area(study.areas.shapes)
        return np.asarray(_area_overlaps(study, grid) @ density)
    assert study.support
    shapes, amounts = study.support.shapes, study.support.columns[exposure_name(study) or ""]
    sizes = shapely.area(shapes)
    x, y = study.support.points[sizes == 0].T
    shared = overlaps(grid, shapes[sizes > 0]) @ (amounts[sizes > 0] / sizes[sizes > 0])
    return np.asarray(shared + grid.count(x, y, amounts[sizes == 0]))


@cached
def _area_overlaps(study: Study, grid: Grid) -> Any:
    assert study.areas
    return overlaps(grid, study.areas.shapes)


def _covariate(study: Study, name: str, grid: Grid) -> Floats:
    """The mean over the parts of the cell that have a value."""
    assert study.areas
    values, shared = study.areas.covariates[name], _area_overlaps(study, grid)
    covered = shared @ np.isfinite(values)
    return np.asarray(shared @ np.nan_to_num(values) / np.where(covered > 0, covered, np.nan))


def _log_count(grid: Grid, counts: Floats) -> Floats:
    return np.asarray(np.log1p(counts / np.maximum(grid.area / grid.cell**2, _SLIVER)))


@cached
def _amount(study: Study, name: str, grid: Grid) -> Floats:
    """Points by number, lines by length in cell sides, and polygons by tenths of the cell."""
    shapes = study.features[name]
    dimension = shapely.get_dimensions(shapes)
    x, y = shapely.get_coordinates(shapes[dimension == 0]).T
    unit = np.where(dimension[dimension > 0] == 1, 1 / grid.cell, 10 / grid.cell**2)
    extent = overlaps(grid, shapes[dimension > 0]) @ unit if dimension.any() else 0
    return np.asarray(_log_count(grid, grid.count(x, y)) + np.log1p(extent))


@cached
def _distance(study: Study, name: str, grid: Grid) -> Floats:
    return distance_to(grid, study.features[name])


PREDICTORS = Parameter(
    name="predictors",
    label="Predictors",
    kind="choices",
    default=None,
    help="`exposure`, the study's covariates, and each feature's NAME_count (or NAME_density) and "
    "NAME_distance. By default, all; but the blend takes no covariate unless it is named.",
    choices=predictor_labels,
)
