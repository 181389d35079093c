"""Target attractiveness G and the anchor prior H (O'Leary 2009, §3.1.3)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from crimescape.data import Grid, InputError, MissingInputError, Selection, Study
from crimescape.data.basics.arrays import Floats, fingerprint
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.labels import column_in_words
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.records.layers import Support

from ..cache import cached
from ..compiled import chunks, kernel, on_threads
from ..progress import check_cancelled
from .inputs import ProfileInputs, territory

MOST_ACROSS = 700  # target cells, where they reach beyond the search region
_MOST_SITES = 50_000  # used to measure the nearest-neighbour distance
_STAMPS_AT_ONCE = 100_000_000  # points by the cells that each reaches, between checks for Cancel
_UNKNOWN_HOMES = 0.1  # of the prior, spread evenly: few past homes leave most streets blank


@dataclass(frozen=True, eq=False)
class Surface:
    """An amount in each cell of a grid, taken as even within the cell."""

    grid: Grid
    values: Floats
    source: str  # in words
    unit: str
    bandwidth: float | None = None
    column: str = ""  # of the support, where it is not that of everyone
    warnings: Cautions = ()

    @cached_property
    def key(self) -> str:
        return fingerprint(self.grid.key, self.values)


def target_surface(inputs: ProfileInputs, kind: str, bandwidth: float | None) -> Surface | None:
    """G on a grid that holds every target and every crime; None where it is flat."""
    if kind == "flat":
        return None
    if kind == "boundary":
        if not inputs.study:
            raise MissingInputError(
                "Targets inside the boundary need a study that has one.", missing_layer="boundary"
            )
        return _jurisdiction(inputs.study, _target_grid(inputs, territory(inputs.study).bounds))
    if inputs.history is not None:
        x, y = inputs.history.T
        grid = _target_grid(inputs, (x.min(), y.min(), x.max(), y.max()))
        return _past_crimes(inputs.history, grid, bandwidth)
    if not inputs.selection or not inputs.selection.study.incidents:
        raise MissingInputError(
            "Targets from past crimes need incidents.",
            advice="Add [incidents], or give a --history file.",
            missing_layer="incidents",
        )
    inputs.selection.require_incidents()
    return _past_crimes(
        inputs.selection, _target_grid(inputs, territory(inputs.selection.study).bounds), bandwidth
    )


def _target_grid(inputs: ProfileInputs, bounds: tuple[float, float, float, float]) -> Grid:
    """The search grid if all is inside it. Targets beyond it count too, so otherwise a larger."""
    grid, corners = inputs.grid, np.reshape(bounds, (2, 2))
    everything = np.vstack([corners, inputs.points, np.reshape(grid.bounds, (2, 2))])
    low, high = everything.min(axis=0), everything.max(axis=0)
    places = inputs.points if inputs.history is None else np.vstack([inputs.points, inputs.history])
    if (*low, *high) == grid.bounds and (grid.locate(places[:, 0], places[:, 1]) >= 0).all():
        return grid
    cell = grid.cell * math.ceil((high - low).max() / grid.cell / MOST_ACROSS)
    step = 16 * cell
    return Grid.over(
        shapely.box(*np.floor(low / step) * step, *(high // step + 1) * step), grid.crs, cell
    )


@cached
def _jurisdiction(study: Study, grid: Grid) -> Surface:
    inside = Grid.over(territory(study), grid.crs, grid.cell)
    values = grid.count(inside.x, inside.y, inside.area / grid.cell**2)
    return Surface(grid, values, "anywhere inside the boundary", "share of the cell")


@cached
def _past_crimes(crimes: Selection | Floats, grid: Grid, bandwidth: float | None) -> Surface:
    if isinstance(crimes, Selection):
        x, y, rows = crimes.incidents.x, crimes.incidents.y, crimes.rows
    else:
        (x, y), rows = crimes.T, np.arange(len(crimes))
    # Fewer crimes are only further apart, so a sample may show that the grid sets the width.
    some = rows[:: max(1, len(rows) // (4 * _MOST_SITES))]
    if not bandwidth and len(rows) > _MOST_SITES:
        nearest = mean_nearest_neighbour(x.take(some), y.take(some), grid.cell, _MOST_SITES // 8)
        bandwidth = grid.cell if nearest < grid.cell / 3 else None
    width = max(bandwidth or 2 * mean_nearest_neighbour(x[rows], y[rows], grid.cell), grid.cell)

    def spread(part: slice) -> Floats:
        own = rows[part]
        return quartic_sum(grid, x.take(own), y.take(own), np.ones(1), np.array([width]))

    values = np.sum(on_threads(spread, chunks(len(rows), 4 * grid.size)), axis=0)
    if not values.any():
        raise InputError("None of the past crimes lies near the search region.")
    which = f" ({crimes.label})" if isinstance(crimes, Selection) else ""
    source = f"{count_of(len(rows), 'past crime')}{which}, spread by {format_distance(width)}"
    return Surface(grid, values, source, "past crimes per cell", width)


def anchor_prior(inputs: ProfileInputs, kind: str, column: str | None) -> Surface:
    grid = inputs.grid
    if kind == "flat":
        return Surface(grid, grid.area / grid.area.sum(), "flat", "prior probability per cell")
    if kind == "homes":
        if inputs.trips is None or not len(inputs.trips):
            raise MissingInputError(
                "A prior from past offenders' homes needs solved crimes, each with its home.",
                advice="Add [trips], or give --trips.",
                missing_layer="trips",
            )
        return _past_homes(inputs.trips[:, 2:], grid)
    support = inputs.study.support if inputs.study else None
    if not support:
        raise MissingInputError(
            "A population prior needs counts of residents, by small blocks or points.",
            advice="Add a [support] with a `population`.",
            missing_layer="support",
        )
    prior = residents(support, column or support.people_name, grid)
    if not prior.values.any():
        raise InputError(f"The {prior.source} is zero all over the search region.")
    return prior


def with_population(homes: Surface, inputs: ProfileInputs) -> Surface:
    """Past offenders' homes, half and half with where anyone lives: most offenders are new."""
    grid, support = inputs.grid, inputs.study.support if inputs.study else None
    rest = residents(support, support.people_name, grid) if support else None
    if rest is None or not rest.values.any():
        rest = anchor_prior(inputs, "flat", None)
    values = (homes.values / homes.values.sum() + rest.values / rest.values.sum()) / 2
    source = f"half {homes.source}, and half {rest.source}"
    return replace(homes, values=values, source=source, warnings=rest.warnings)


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
    unit = f"{column_in_words(column)} per cell"
    if column == support.population_name:
        return Surface(grid, values, "population (everyone)", unit)
    trait = (
        f"The anchor prior counts only '{column_in_words(column)}', not all residents. It steers "
        "the search to where they live, and away from an offender who is not one of them."
    )
    warnings = () if column == support.exposure_name else (Caution(Topic.RESIDENTS, trait),)
    source = f"population (only '{column}')"
    return Surface(grid, values, source, unit, column=column, warnings=warnings)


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


def mean_nearest_neighbour(x: Floats, y: Floats, cell: float, most: int = _MOST_SITES) -> float:
    """Between distinct sites, or 0 if there is only one.

    Among very many it is measured in a scatter of whole tiles, since thinning would stretch it.
    """
    if len(x) > most:
        tile = (x / (20 * cell)).astype(np.int64) * 7919 + (y / (20 * cell)).astype(
            np.int64
        ) * 104_729
        kept = tile % 101 < math.ceil(101 * most / len(x))
        x, y = (x[kept], y[kept]) if kept.sum() > most / 10 else (x, y)
    sites = np.unique(x + 1j * y).view(float).reshape(-1, 2)
    return (
        float(KDTree(sites, balanced_tree=False).query(sites, [2])[0].mean())
        if len(sites) > 1
        else 0.0
    )


def quartic_sum(grid: Grid, x: Floats, y: Floats, weights: Floats, radii: Floats) -> Floats:
    """Share each weight among the cell centres within its radius, which is at least a cell.

    Cells that no kernel reaches stay exactly zero. One weight or radius serves every point.
    """
    picture = np.zeros(grid.shape)
    columns, rows = (x - grid.left) / grid.cell - 0.5, (y - grid.bottom) / grid.cell - 0.5
    weights, radii = np.array(weights, dtype=float), radii / grid.cell
    reached = min(picture.size, math.ceil(np.mean(np.square(2 * radii + 1)))) if len(x) else 1
    for part in chunks(len(x), _STAMPS_AT_ONCE // reached):
        check_cancelled()
        own_weights, own_radii = (
            values[part] if len(values) > 1 else values for values in (weights, radii)
        )
        _stamp(columns[part], rows[part], own_weights, own_radii, picture)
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
        if radius == 1 and west >= 0 and south >= 0 and west + 1 < width and south + 1 < height:
            u, v = (column - west) ** 2, (row - south) ** 2  # at most four centres are in reach
            if u < 1 and v < 1:
                far_u, far_v = (west + 1 - column) ** 2, (south + 1 - row) ** 2
                a, b = max(0.0, 1 - u - v) ** 2, max(0.0, 1 - far_u - v) ** 2
                c, d = max(0.0, 1 - u - far_v) ** 2, max(0.0, 1 - far_u - far_v) ** 2
                weight /= a + b + c + d
                picture[south, west] += weight * a
                picture[south, west + 1] += weight * b
                picture[south + 1, west] += weight * c
                picture[south + 1, west + 1] += weight * d
                continue
        if radius < 12:  # too few centres for the integral to stand in for their sum
            total = 0.0
            for j in range(south, north):
                for i in range(west, east):
                    total += max(0.0, 1 - ((i - column) ** 2 + (j - row) ** 2) * shrink) ** 2
        for j in range(max(south, 0), min(north, height)):
            for i in range(max(west, 0), min(east, width)):
                near = max(0.0, 1 - ((i - column) ** 2 + (j - row) ** 2) * shrink)
                picture[j, i] += weight / total * near * near
