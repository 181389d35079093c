"""Target attractiveness G and the anchor prior H (O'Leary 2009, §3.1.3)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from crimescape.data import Grid, InputError, MissingInputError, Selection, Study
from crimescape.data.arrays import Floats, fingerprint
from crimescape.data.layers import Support
from crimescape.data.units import count_of, format_distance

from ..cache import cached
from ..compiled import kernel
from .scene import Scene

_MOST_ACROSS = 700  # target cells, where they reach beyond the search region
_MOST_SITES = 50_000  # used to measure the nearest-neighbour distance
_UNKNOWN_HOMES = 0.1  # of the prior, spread evenly: few past homes leave most streets blank


@dataclass(frozen=True, eq=False)
class Surface:
    """An amount in each cell of a grid, taken as even within the cell."""

    grid: Grid
    values: Floats
    source: str  # in words
    unit: str
    bandwidth: float | None = None

    @cached_property
    def key(self) -> str:
        return fingerprint(self.grid.key, self.values)


def target_surface(scene: Scene, kind: str, bandwidth: float | None) -> Surface | None:
    """G on a grid that holds every target and every crime; None where it is flat."""
    if kind == "flat":
        return None
    if kind == "boundary":
        if not scene.study:
            raise MissingInputError("Targets inside the boundary need a study that has one.")
        return _jurisdiction(scene.study, _target_grid(scene, scene.study.boundary.bounds))
    if scene.history is not None:
        x, y = scene.history.T
        grid = _target_grid(scene, (x.min(), y.min(), x.max(), y.max()))
        return _past_crimes(scene.history, grid, bandwidth)
    if not scene.selection or not scene.selection.study.incidents:
        raise MissingInputError("Targets from past crimes need incidents, or a --history file.")
    scene.selection.require_incidents()
    return _past_crimes(
        scene.selection, _target_grid(scene, scene.selection.study.boundary.bounds), bandwidth
    )


def _target_grid(scene: Scene, bounds: tuple[float, float, float, float]) -> Grid:
    """The search grid if all is inside it. Targets beyond it count too, so otherwise a larger."""
    grid, corners = scene.grid, np.reshape(bounds, (2, 2))
    everything = np.vstack([corners, scene.points, np.reshape(grid.bounds, (2, 2))])
    low, high = everything.min(axis=0), everything.max(axis=0)
    places = scene.points if scene.history is None else np.vstack([scene.points, scene.history])
    if (*low, *high) == grid.bounds and (grid.locate(places[:, 0], places[:, 1]) >= 0).all():
        return grid
    cell = grid.cell * math.ceil((high - low).max() / grid.cell / _MOST_ACROSS)
    step = 16 * cell
    return Grid.over(
        shapely.box(*np.floor(low / step) * step, *(high // step + 1) * step), grid.crs, cell
    )


@cached
def _jurisdiction(study: Study, grid: Grid) -> Surface:
    inside = Grid.over(study.boundary, grid.crs, grid.cell)
    values = grid.count(inside.x, inside.y, inside.area / grid.cell**2)
    return Surface(grid, values, "anywhere inside the boundary", "share of the cell")


@cached
def _past_crimes(crimes: Selection | Floats, grid: Grid, bandwidth: float | None) -> Surface:
    x, y = (crimes.x, crimes.y) if isinstance(crimes, Selection) else crimes.T
    width = max(bandwidth or 2 * mean_nearest_neighbour(x, y, grid.cell), grid.cell)
    values = quartic_sum(grid, x, y, np.ones(1), np.array([width]))
    if not values.any():
        raise InputError("None of the past crimes lies near the search region.")
    which = f" ({crimes.label})" if isinstance(crimes, Selection) else ""
    source = f"{count_of(len(x), 'past crime')}{which}, spread by {format_distance(width)}"
    return Surface(grid, values, source, "past crimes per cell", width)


def anchor_prior(scene: Scene, kind: str, column: str | None) -> Surface:
    grid = scene.grid
    if kind == "flat":
        return Surface(grid, grid.area / grid.area.sum(), "flat", "prior probability per cell")
    if kind == "homes":
        if scene.trips is None:
            raise MissingInputError("A prior from past offenders' homes needs [trips], or --trips.")
        return _past_homes(scene.trips[:, 2:], grid)
    support = scene.study.support if scene.study else None
    if not support:
        raise MissingInputError("A population prior needs a study with a [support] table.")
    prior = residents(support, column or support.people_name, grid)
    if not prior.values.any():
        raise InputError(f"The {prior.source} is zero all over the search region.")
    return prior


@cached
def residents(support: Support, column: str, grid: Grid) -> Surface:
    """Each block's people, spread by the side of a square of the block's area."""
    points, side = support.points, np.sqrt(shapely.area(support.shapes))
    if not side.all():  # a point's block is guessed from how far away its neighbours are
        rank = min(4, len(points) - 1)
        spacing = KDTree(points).query(points, [rank + 1])[0][:, 0] * math.sqrt(
            math.pi / max(rank, 1)
        )
        side = np.where(side > 0, side, spacing)
    values = quartic_sum(
        grid, points[:, 0], points[:, 1], support.columns[column], np.maximum(side, grid.cell)
    )
    who = "everyone" if column == support.population_name else f"only '{column}'"
    return Surface(grid, values, f"population ({who})", f"{column} per cell")


@cached
def _past_homes(homes: Floats, grid: Grid) -> Surface:
    x, y = homes.T
    width = max(2 * mean_nearest_neighbour(x, y, grid.cell), grid.cell)
    density = quartic_sum(grid, x, y, np.ones(1), np.array([width]))
    if not density.any():
        raise InputError("No past offender's home lies in the search region.")
    values = (
        1 - _UNKNOWN_HOMES
    ) * density / density.sum() + _UNKNOWN_HOMES * grid.area / grid.area.sum()
    source = f"{count_of(len(x), 'past offender home')}, with {_UNKNOWN_HOMES:.0%} spread evenly"
    return Surface(grid, values, source, "prior probability per cell", width)


def mean_nearest_neighbour(x: Floats, y: Floats, cell: float) -> float:
    """Between distinct sites, or 0 if there is only one.

    Among very many it is measured in a scatter of whole tiles, since thinning would stretch it.
    """
    if len(x) > _MOST_SITES:
        tile = (x / (20 * cell)).astype(np.int64) * 7919 + (y / (20 * cell)).astype(
            np.int64
        ) * 104_729
        kept = tile % 101 < math.ceil(101 * _MOST_SITES / len(x))
        x, y = (x[kept], y[kept]) if kept.sum() > _MOST_SITES / 10 else (x, y)
    sites = np.unique(x + 1j * y).view(float).reshape(-1, 2)
    return float(KDTree(sites).query(sites, [2])[0].mean()) if len(sites) > 1 else 0.0


def quartic_sum(grid: Grid, x: Floats, y: Floats, weights: Floats, radii: Floats) -> Floats:
    """Share each weight among the cell centres within its radius, which is at least a cell.

    Cells that no kernel reaches stay exactly zero. One weight or radius serves every point.
    """
    picture = np.zeros(grid.shape)
    columns, rows = (x - grid.left) / grid.cell - 0.5, (y - grid.bottom) / grid.cell - 0.5
    _stamp(columns, rows, np.array(weights, dtype=float), radii / grid.cell, picture)
    values: Floats = (picture * grid.coverage)[grid.mask]
    return values


@kernel
def _stamp(columns: Floats, rows: Floats, weights: Floats, radii: Floats, picture: Floats) -> None:
    height, width = picture.shape
    for point in range(len(columns)):
        column, row = columns[point], rows[point]
        weight, radius = weights[min(point, len(weights) - 1)], radii[min(point, len(radii) - 1)]
        west, east = math.ceil(column - radius), math.floor(column + radius) + 1
        south, north = math.ceil(row - radius), math.floor(row + radius) + 1
        if weight == 0 or east <= 0 or north <= 0 or west >= width or south >= height:
            continue
        shrink = 1 / radius**2
        total = math.pi * radius**2 / 3
        if radius < 12:  # too few centres for the integral to stand in for their sum
            total = 0.0
            for j in range(south, north):
                for i in range(west, east):
                    total += max(0.0, 1 - ((i - column) ** 2 + (j - row) ** 2) * shrink) ** 2
        for j in range(max(south, 0), min(north, height)):
            for i in range(max(west, 0), min(east, width)):
                near = max(0.0, 1 - ((i - column) ** 2 + (j - row) ** 2) * shrink)
                picture[j, i] += weight / total * near * near
