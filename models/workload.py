"""The size of a job on a grid, from which each method estimates its cost.

The figures in every estimate are fitted to `benchmarks/budget.py`, and lean high.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from crimescape.data import Study
from crimescape.data.spatial.grid import MAX_CELLS, GridSize

from .budget import MB, Cost, Setting
from .compiled import THREADS
from .parameters import CELL

NANO, MICRO = 1e-9, 1e-6  # seconds
LEAST = Cost(bytes=10 * MB, seconds=0.02)  # what any fit takes


@dataclass(frozen=True)
class Workload:
    study: Study
    incidents: int  # selected
    grid: GridSize


def at_once(tasks: float) -> float:
    """How many of these tasks hold their memory together, when they run on threads."""
    return min(THREADS, tasks)


def cell_setting(grid: GridSize, method: str = "") -> Setting:
    """The cell size, as something that a refusal may ask to change."""
    low = grid.finest_cell if grid.rectangle > MAX_CELLS else grid.cell
    return replace(CELL.as_setting(grid.cell), low=low, method=method)


def resized(grid: GridSize, changes: Mapping[Setting, float]) -> GridSize:
    """The grid at the cell size among these changes, if there is one."""
    for setting, value in changes.items():
        if setting.name == CELL.name:
            return replace(grid, cell=value)
    return grid


def grid_cost(grid: GridSize) -> Cost:
    """Of making a grid, with its cells' centres and areas."""
    on_edge = grid.perimeter / grid.cell
    seconds = 250 * NANO * grid.rectangle + 80 * MICRO * on_edge + 600 * MICRO * grid.shape[0]
    return Cost(50 * grid.rectangle, seconds).as_setup()


def counting_cost(work: Workload) -> Cost:
    """Of finding the cell of every incident in the study, and counting the selected ones."""
    everyone = len(work.study.incidents or ())
    locating = Cost(6 * everyone, 20 * NANO * everyone).as_setup()
    return locating + Cost(24 * work.grid.cells, 10 * NANO * (work.incidents + work.grid.cells))
