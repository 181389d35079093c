"""The blocks that share mixture weights, and the Gaussian processes that can link them."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import log_softmax

from crimescape.data import Grid, MissingInputError, Study
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.spatial.geometry import locate

from ...budget import Cost
from ...cache import cached
from ...compiled import chunks
from ...progress import check_cancelled
from ...workload import NANO, Workload

BLOCKINGS = {
    "block": "The study's blocks",
    "area": "Areas",
    "district": "Districts",
    "square": "Squares of 3 by 3 cells",
    "single": "One block",
}
_MOST_KNOTS = 1500
_BLOCKS_AT_ONCE = 5000
_ENDLESS = 1e100  # metres; longer scales give the same covariance, and their squares overflow
_KEPT_VARIANCE = 0.995
_AMPLITUDE, _AMPLITUDE_LOG_SD = 2.0, 0.5  # the log-normal prior on each process's size
_LEAPFROGS = 8


@cached
def blocks_of(study: Study, grid: Grid, kind: str) -> Ints:
    """The block that holds each cell's centre, numbered from 0."""
    areas = study.areas
    if kind == "single":
        return np.zeros(grid.size, dtype=np.intp)
    if kind == "square":
        label = grid.x // (3 * grid.cell) + 1j * (grid.y // (3 * grid.cell))
    elif kind == "district" and (not areas or areas.district is None):
        raise MissingInputError(
            "Blocking by district needs areas that name their districts.",
            advice="Add [areas] with a `district`.",
            missing_layer="areas",
            field="district",
        )
    elif not areas:
        raise MissingInputError(
            f"Blocking by {kind} needs areas.", advice="Add [areas].", missing_layer="areas"
        )
    else:
        names = {"block": areas.block, "district": areas.district}.get(kind)
        area = locate(
            areas.shapes,
            grid.x,
            grid.y,
            reach=2 * math.sqrt(shapely.area(areas.shapes).sum()) + grid.cell,
        )
        label = (areas.ids if names is None else names)[area]
    return np.unique(label, return_inverse=True)[1]


def block_centres(grid: Grid, block: Ints) -> Floats:
    return np.column_stack(
        [np.bincount(block, axis) / np.bincount(block) for axis in (grid.x, grid.y)]
    )


def usual_length(centres: Floats, cell: float) -> float:
    """Twice the usual distance between neighbouring blocks."""
    return (
        2 * float(np.median(KDTree(centres).query(centres, [2])[0])) if len(centres) > 1 else cell
    )


@cached
def process_basis(centres: Floats, length: float) -> Floats:
    """Columns B such that B Bᵀ is the squared-exponential covariance, to half a percent."""

    def covariance(a: Floats, b: Floats) -> Floats:
        return np.asarray(np.exp(-cdist(a, b, "sqeuclidean") / (2 * min(length, _ENDLESS) ** 2)))

    knots = centres[:: -(-len(centres) // _MOST_KNOTS)]  # all of them, unless there are very many
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(covariance(knots, knots)))
    rank = 1 + int(np.searchsorted(np.cumsum(values.clip(0)), _KEPT_VARIANCE * len(knots)))
    whitening, basis = vectors[:, :rank] / np.sqrt(values[:rank]), np.empty((len(centres), rank))
    for part in chunks(len(centres), _BLOCKS_AT_ONCE):
        check_cancelled()
        basis[part] = covariance(centres[part], knots) @ whitening
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True).clip(1e-9))


def count_blocks(work: Workload, kind: str) -> float:
    """Roughly how many blocks `blocks_of` will find."""
    areas, cells = work.study.areas, work.grid.cells
    if kind == "single":
        return 1
    if kind == "square" or not areas:
        return cells / 9 + 1
    names = {"block": areas.block, "district": areas.district}.get(kind)
    return min(cells, len(areas) if names is None else len(set(names.tolist())))


def processes_cost(
    work: Workload, blocks: float, length: float | None, components: int, moves: float
) -> Cost:
    """Of the basis, and of so many trajectories on it."""
    knots = min(blocks, _MOST_KNOTS)
    rank = min(knots, 5 + work.grid.area / length / length if length else 0.5 * blocks)
    basis = Cost(
        24 * knots * min(blocks, _BLOCKS_AT_ONCE) + 24 * blocks * rank,
        NANO * knots * (0.3 * knots**2 + blocks * (20 + 0.1 * rank)),
    )
    each_leap = 60_000 + blocks * (rank * (1.5 + 0.2 * components) + 100 + 25 * components)
    return basis + Cost(80 * blocks * components, NANO * moves * (_LEAPFROGS + 1.5) * each_leap)


@dataclass
class Processes:
    """The K processes of eq. 4, moved together by Hamiltonian Monte Carlo.

    `position` has a column per process: its whitened values, then its standardised log amplitude.
    """

    basis: Floats
    position: Floats
    mass: Floats
    step: float = 0.1

    @classmethod
    def start(cls, basis: Floats, sizes: Ints, components: int) -> "Processes":
        curvature = _AMPLITUDE**2 * (sizes @ basis**2) / (2 * components)
        mass = 1 + np.append(curvature, sizes.sum() / (4 * components))[:, None]
        return cls(basis, np.zeros((len(mass), components)), mass)

    def _fields(self, position: Floats) -> tuple[Floats, Floats]:
        amplitude = _AMPLITUDE * np.exp(_AMPLITUDE_LOG_SD * position[-1].clip(-50, 50))
        return self.basis @ position[:-1] * amplitude, amplitude

    def weights(self) -> Floats:
        return np.asarray(np.exp(log_softmax(self._fields(self.position)[0], axis=1)).clip(1e-200))

    def move(self, members: Floats, rng: np.random.Generator, *, tune: bool) -> None:
        """One trajectory, given how many cells of each block are in each component."""
        sizes = members.sum(axis=1, keepdims=True)

        def height_and_slope(position: Floats) -> tuple[float, Floats]:
            fields, amplitude = self._fields(position)
            shifted = fields - fields.max(axis=1, keepdims=True)
            weights = np.exp(shifted)
            totals = weights.sum(axis=1, keepdims=True)
            residual = members - sizes * weights / totals
            slope = np.vstack(
                [
                    self.basis.T @ residual * amplitude,
                    _AMPLITUDE_LOG_SD * (residual * fields).sum(axis=0),
                ]
            )
            height = (
                np.vdot(members, shifted)
                - np.vdot(sizes, np.log(totals))
                - np.vdot(position, position) / 2
            )
            return float(height), slope - position

        position, step = self.position, self.step * rng.uniform(0.5, 1.5)
        momentum = rng.standard_normal(position.shape) * np.sqrt(self.mass)
        height, slope = height_and_slope(position)
        energy = (momentum**2 / self.mass).sum() / 2 - height
        for _ in range(_LEAPFROGS):
            check_cancelled()
            momentum = momentum + step / 2 * slope
            position = position + step * momentum / self.mass
            height, slope = height_and_slope(position)
            momentum = momentum + step / 2 * slope
        gain = energy - ((momentum**2 / self.mass).sum() / 2 - height)
        chance = math.exp(min(gain, 0)) if math.isfinite(gain) else 0.0
        if rng.random() < chance:
            self.position = position
        if tune:
            self.step *= math.exp(0.15 * (chance - 0.7))
