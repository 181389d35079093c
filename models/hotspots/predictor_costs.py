"""What it costs to move a study's layers onto a grid."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Array
from crimescape.data.spatial.grid import GridSize

from ..budget import MB, Cost
from ..workload import MICRO, NANO, Workload
from .predictors import is_from_support, predictor_labels


@dataclass(frozen=True)
class _Layer:
    """The lines and polygons of a layer. Its points cost next to nothing."""

    shapes: int
    area: float
    length: float
    vertices: int

    @classmethod
    def of(cls, shapes: Array) -> "_Layer":
        own = shapes[shapely.get_dimensions(shapes) > 0]
        area, length = shapely.area(own).sum(), shapely.length(own).sum()
        return cls(len(own), area, length, shapely.get_num_coordinates(own).sum())

    def overlay_cost(self, grid: GridSize) -> Cost:
        if not self.shapes:
            return Cost()
        cuts = self.shapes + 1.3 * self.length / grid.cell
        inside = min(self.area / grid.cell**2, grid.cells)
        each_cut = (25 + 0.15 * self.vertices / self.shapes) * MICRO
        seconds = 2 * MICRO * grid.cells + 5 * MICRO * inside + each_cut * cuts
        return Cost(20 * MB + 150 * self.vertices + 30 * (cuts + inside), seconds)

    def distance_cost(self, grid: GridSize) -> Cost:
        each_cell = 5 + 0.03 * self.vertices / self.shapes if self.shapes else 1
        return Cost(24 * grid.cells, each_cell * MICRO * grid.cells)


@dataclass(frozen=True)
class _Layers:
    predictors: tuple[str, ...]
    areas: _Layer | None
    support: _Layer | None  # only if the exposure comes from it
    features: dict[str, _Layer]


_measured: WeakKeyDictionary[Study, _Layers] = WeakKeyDictionary()


def _layers(study: Study) -> _Layers:
    if study not in _measured:
        _measured[study] = _Layers(
            tuple(predictor_labels(study)),
            _Layer.of(study.areas.shapes) if study.areas else None,
            _Layer.of(study.support.shapes) if study.support and is_from_support(study) else None,
            {name: _Layer.of(shapes) for name, shapes in study.features.items()},
        )
    return _measured[study]


def count_predictors(study: Study, names: tuple[str, ...] | None) -> int:
    return len(_layers(study).predictors if names is None else names)


def predictors_cost(work: Workload, names: tuple[str, ...] | None) -> Cost:
    """Of `predictors_on`."""
    layers, grid = _layers(work.study), work.grid
    wanted = set(layers.predictors if names is None else names)
    columns = len(wanted)
    held = Cost(32 * columns * grid.cells, (80 + 6 * columns) * NANO * columns * grid.cells)
    cost = Cost()
    for name, layer in layers.features.items():
        if f"{name}_density" in wanted:
            cost = cost.then(layer.overlay_cost(grid))
        if f"{name}_distance" in wanted:
            cost = cost.then(layer.distance_cost(grid))
        wanted -= {f"{name}_{kind}" for kind in ("count", "density", "distance")}
    if layers.support and "exposure" in wanted:
        cost = cost.then(layers.support.overlay_cost(grid))
        wanted.remove("exposure")
    if layers.areas and wanted:
        cost = cost.then(layers.areas.overlay_cost(grid))
    return (held + cost).as_setup()
