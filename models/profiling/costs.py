"""What a profile costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from crimescape.data.spatial.grid import GridSize

from ..budget import Cost, Setting
from ..parameters import CELL, Method
from ..workload import LEAST, MICRO, NANO, at_once, cell_setting, grid_cost
from .inputs import Search
from .surfaces import MOST_ACROSS
from .travel import ALPHAS, check_trip


@dataclass(frozen=True)
class ProfileWorkload:
    grid: GridSize
    crimes: int
    sites: int  # distinct
    past_crimes: int

    @property
    def target_cells(self) -> float:
        """Targets beyond the search region have a grid of their own."""
        return max(self.grid.rectangle, MOST_ACROSS**2 / 4)


@dataclass(frozen=True, eq=False)
class ProfileRequest:
    """The checked arguments of one profile."""

    search: Search
    method: Method
    settings: dict[str, Any]
    cell: float | None
    history: int | None  # past crimes given in place of the study's

    def adjustable(self, *, named: bool = False) -> list[Setting]:
        own = self.method.adjustable(self.settings, named=named)
        return [cell_setting(self.workload({}).grid), *own]

    def workload(self, changes: Mapping[Setting, float]) -> ProfileWorkload:
        cell = next(
            (value for setting, value in changes.items() if setting.name == CELL.name), self.cell
        )
        grid = self.search.grid_size(cell, self.method.changed(self.settings, changes).get("alpha"))
        return ProfileWorkload(grid, len(self.search.points), self.search.distinct, self._past)

    def cost(self, changes: Mapping[Setting, float]) -> Cost:
        work, settings = self.workload(changes), self.method.changed(self.settings, changes)
        ordering = Cost(50 * work.grid.cells, 150 * NANO * work.grid.cells)
        return LEAST + grid_cost(work.grid) + surface_cost(self.method, work, settings) + ordering

    @cached_property
    def _past(self) -> int:
        selection = self.search.selection
        if self.history is not None or not selection or not selection.study.incidents:
            return self.history or 0
        return len(selection.study.incidents) if selection.is_local else len(selection)


def surface_cost(method: Method, work: ProfileWorkload, settings: Mapping[str, Any]) -> Cost:
    """Of a method alone. One that declares no cost is taken to make a few passes over the cells."""
    if method.cost:
        return method.cost(work, **settings)
    return Cost(32 * work.grid.cells, 30 * NANO * work.grid.cells)


def bayes_cost(
    work: ProfileWorkload,
    *,
    decay: str,
    alpha: float | None,
    targets: str | None,
    target_bandwidth: float | None,
    **_: object,
) -> Cost:
    check_trip(alpha, work.grid.cell)
    alphas, targets = 1 if alpha else ALPHAS, targets or ("history" if work.past_crimes else "flat")
    prior = Cost(30 * work.grid.rectangle, 0.3 + 100 * NANO * work.grid.rectangle).as_setup()
    cost = prior + posterior_cost(work, decay, alphas)
    if targets == "history":
        reached = min((2 * (target_bandwidth or 0) / work.grid.cell + 2) ** 2, work.target_cells)
        seconds = work.past_crimes * NANO * (50 + 2 * reached) + 2 * MICRO * min(
            work.past_crimes, 200_000
        )
        cost += Cost(20 * work.past_crimes + 40 * work.target_cells, seconds).as_setup()
    if targets != "flat":
        cost += normaliser_cost(work, decay, alphas)
    return cost


def robust_cost(work: ProfileWorkload, **settings: Any) -> Cost:
    ordering = Cost(30 * work.grid.cells, 150 * NANO * work.grid.cells)
    return bayes_cost(replace(work, crimes=work.sites), **settings) + kernel_cost(work) + ordering


def kernel_cost(work: ProfileWorkload) -> Cost:
    """Of both widths of kernel about every site."""
    return Cost(40 * work.grid.cells, NANO * work.grid.cells * (30 + 6 * work.sites))


def posterior_cost(work: ProfileWorkload, decay: str, alphas: int) -> Cost:
    distances = 2 * work.crimes if decay == "exponential" else 0
    return Cost(40 * work.grid.cells, NANO * work.grid.cells * (50 + 8 * alphas + distances))


def convolution_cost(work: ProfileWorkload, decay: str, alphas: int) -> Cost:
    """Of spreading a picture by every Gaussian that makes up the decay."""
    grid, gaussians = work.grid, float(alphas)
    if decay == "exponential":
        gaussians = 28 + 8 * math.log(max(*grid.shape, 10))
    each = NANO * work.target_cells * (20 + 0.07 * sum(grid.shape))
    working = at_once(gaussians) * 24 * max(work.target_cells, max(grid.shape) ** 2)
    return Cost(8 * gaussians * grid.cells + working, gaussians * each)


def normaliser_cost(work: ProfileWorkload, decay: str, alphas: int) -> Cost:
    """Of `Model.normaliser`. A crime where there was no target adds a stamp, or a light pass."""
    table = Cost(8 * alphas * work.grid.cells, 15 * NANO * alphas * work.grid.cells)
    added = replace(table, bytes=8 * alphas * work.grid.rectangle)
    if decay == "exponential":
        added += table
    return convolution_cost(work, decay, alphas).as_setup() + added
