"""The `h1` and `nonlocal` methods, with their penalties by ten-fold cross-validation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from crimescape.data import Grid, InputError, MissingInputError, Selection, Study
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.basics.units import count_of
from crimescape.data.spatial.overlay import read_image

from ...budget import Cost
from ...cache import cached
from ...compiled import on_threads
from ...parameters import Lack, Method, Parameter
from ...progress import report
from ...scoring import log_gain
from ...workload import MICRO, NANO, Workload
from ..folds import fold_counts
from ..predictor_costs import predictors_cost
from ..predictors import exposure_name, exposure_on
from ..result import Fit
from .nystrom import Spectrum, nystrom
from .solver import MOST_STEPS, Problem, solve

_FOLDS = 10
_SNAP = 2  # pixels
# Penalties are searched in multiples of the likelihood's own curvature, so one range suits any
# city: β from a quarter of a cell's worth of smoothing to 128 cells' worth.
_ALPHAS = (0.0, *(10.0 ** np.arange(-1, 3.1, 0.5)))
_BETAS = tuple(10.0 ** np.arange(-1.5, 4.3, 0.5))

Penalties = tuple[float, float]


@dataclass(frozen=True, eq=False)
class PenaltyDetail:
    scores: Mapping[Penalties, float]  # held-out log score by (α, β)
    guide: Floats | None  # bands by cells
    guide_name: str


def _fit(
    selection: Selection,
    grid: Grid,
    seed: int,
    *,
    beta: float | None,
    alpha: float | None = 0.0,
    guide: str | None = "none",
) -> Fit:
    study, cells, notes = selection.study, selection.cells(grid), []
    guide = guide or ("image" if study.guide else "housing")
    image, spectrum, name = None, None, ""
    if guide != "none":
        image, name = _guide_image(study, grid, guide)
        spectrum = _spectrum(image, grid, seed)
        notes.append(f"Guided by {name}.")
        if guide == "housing":
            cells, note = _move_to_housing(cells, grid, image[0])
            notes.append(note)
    problem = Problem.on(grid, spectrum)
    counts, folded_by = fold_counts(selection, grid, _FOLDS, seed, cells)
    per_cell = len(selection) / grid.size
    unit = problem.share.sum() ** 2 * per_cell  # the α or β that matches the likelihood's curvature

    scores: dict[Penalties, float] = {}
    how, warnings = "set by hand", []
    if alpha is None or beta is None:
        if len(counts) < 2:
            raise InputError(
                "Choosing a penalty needs incidents on two dates or at two sites. Set it by hand."
            )
        ranges = [
            usual if given is None else (given / unit,)
            for given, usual in ((alpha, _ALPHAS), (beta, _BETAS))
        ]
        found = _search(problem, counts, ranges[0], ranges[1])
        scores = {(a * unit, b * unit): score for (a, b), score in found.items()}
        (alpha, beta), how = max(scores, key=scores.__getitem__), f"cross-validated by {folded_by}"
        if max(scores.values()) < 0.01:
            text = "No penalty predicts held-out incidents better than a flat map."
            warnings.append(Caution(Topic.FIT, text))
    scale = per_cell / unit
    density, converged = solve(
        problem, counts.sum(axis=0, keepdims=True), alpha * scale, beta * scale
    )
    if not converged:
        text = "The solver stopped short of the optimum. Use a smaller penalty or larger cells."
        warnings.append(Caution(Topic.CONVERGENCE, text))
    values = density[0] * problem.share
    chosen = {"beta": beta} if image is None else {"alpha": alpha, "beta": beta, "guide": guide}
    sizes = f"β = {beta:.2g}" if image is None else f"α = {alpha:.2g}, β = {beta:.2g}"
    detail = PenaltyDetail(scores, None if image is None else image[:, grid.mask], name)
    return Fit(
        values * len(selection) / values.sum(),
        chosen,
        (f"{sizes} ({how}).", *notes),
        tuple(warnings),
        detail,
    )


def _search(
    problem: Problem, counts: Floats, alphas: tuple[float, ...], betas: tuple[float, ...]
) -> dict[Penalties, float]:
    """Climb the grid of penalties from its middle, until no neighbour of the best is better."""
    rests = counts.sum(axis=0) - counts
    halves = (slice(0, len(counts) // 2), slice(len(counts) // 2, None))
    unit = rests.mean()
    scores: dict[tuple[int, int], float] = {}
    best, start = (min(3, len(alphas) - 1), min(4, len(betas) - 1)), np.ones(rests.shape)

    def fit(a: float, b: float, half: slice) -> Floats:
        return solve(problem, rests[half], a, b, start[half], 2e-3)[0]

    while True:
        around = [(best[0] + i, best[1] + j) for i in (0, -1, 1) for j in (0, -1, 1)]
        fresh = [
            (i, j)
            for i, j in around
            if 0 <= i < len(alphas) and 0 <= j < len(betas) and (i, j) not in scores
        ]
        if not fresh:
            return {(alphas[i], betas[j]): score for (i, j), score in sorted(scores.items())}
        for i, j in fresh:
            report(len(scores) / (len(scores) + 6), "Choosing the penalties")
            density = np.vstack(on_threads(partial(fit, alphas[i] * unit, betas[j] * unit), halves))
            gains = [
                held @ log_gain(fitted * problem.share)
                for held, fitted in zip(counts, density, strict=True)
            ]
            scores[i, j] = float(sum(gains) / counts.sum())
            if scores[i, j] >= scores[best]:
                best, start = (i, j), density


def _guide_image(study: Study, grid: Grid, kind: str) -> tuple[Floats, str]:
    if kind == "image":
        if not study.guide:
            raise MissingInputError(
                "The study has no guide image.",
                advice="Add a [guide] table with a GeoTIFF.",
                missing_layer="guide",
            )
        return _read_guide(study, grid), study.guide.name
    if not (name := exposure_name(study)):
        raise MissingInputError(
            "A housing guide needs counts of homes, by small blocks or by areas.",
            advice="Add a [support], or `exposure` under [areas].",
            missing_layer="support",
        )
    return grid.image(np.log1p(exposure_on(study, grid)), fill=0)[
        None
    ], f"log {name.replace('_', ' ')}"


@cached
def _read_guide(study: Study, grid: Grid) -> Floats:
    assert study.guide
    return read_image(study.guide, grid)


@cached
def _spectrum(image: Floats, grid: Grid, seed: int) -> Spectrum:
    return nystrom(image, grid.mask, seed)


def _move_to_housing(cells: Ints, grid: Grid, housing: Floats) -> tuple[Ints, str]:
    """Snapped locations lie on streets. The paper drops those far from homes; here they stay."""
    gap, (rows, columns) = ndimage.distance_transform_edt(housing <= 0, return_indices=True)
    nearest = grid.image(np.arange(grid.size), fill=-1)[rows, columns][grid.mask]
    gap = gap[grid.mask].take(cells)
    is_moved = (gap > 0) & (gap <= _SNAP)
    moved, stayed = count_of(is_moved.sum(), "incident"), (gap > _SNAP).sum()
    note = f"Moved {moved} to housing within {_SNAP} cells; {stayed:,} further off stayed."
    return np.where(is_moved, nearest.take(cells), cells), note


def _cost(
    work: Workload, *, beta: float | None, alpha: float | None = 0.0, guide: str | None = "none"
) -> Cost:
    cells, incidents = work.grid.cells, work.incidents
    cost, vectors = Cost(), 0.0
    if guide != "none":
        is_image = (guide or ("image" if work.study.guide else "housing")) == "image"
        samples = min(cells, 800 if is_image else 400)  # an image may be in colour
        vectors = 0.75 * samples
        cost = Cost(40 * 2**20 + 4 * cells * (samples + vectors), 0.1 * NANO * cells * samples**2)
        if not is_image:
            cost = predictors_cost(work, ("exposure",)).then(cost)

    # The solver's steps grow with the penalties, in units of the likelihood's curvature.
    # Cross-validation smooths over more cells the emptier they are.
    unit, usual = cells * incidents, 1 + 3 * cells / incidents
    stiffness = sum(
        weight * (usual if given is None else given / unit)
        for weight, given in ((1, alpha), (8, beta))
    )
    steps = min(MOST_STEPS, 20 + 35 * stiffness**0.35)
    trials = {0: 0, 1: 6, 2: 18}[(alpha is None) + (beta is None)]
    pull = 0.0 if alpha == 0 else vectors
    each_step = 10 * MICRO + NANO * cells * (15 + 0.1 * pull)
    all_steps = min(MOST_STEPS, 4 * steps) + 0.5 * trials * _FOLDS * steps  # trials stop sooner
    seconds = all_steps * each_step + 50 * NANO * incidents
    return cost + Cost(8 * cells * _FOLDS * (10 if trials else 4) + 30 * incidents, seconds)


def _lacks_guide(study: Study) -> Lack | None:
    if study.guide or exposure_name(study):
        return None
    return Lack(
        "a guide: counts of homes, or a GeoTIFF image.",
        advice="Add a [support] with homes, or a [guide] with a GeoTIFF.",
        layer="support",
    )


_BETA = Parameter(
    name="beta",
    label="Local penalty β",
    kind="number",
    default=None,
    help="The cost of differences between neighbouring cells. By default, cross-validated.",
    low=0,
)
H1 = Method(
    name="h1",
    label="H1 penalised likelihood",
    summary="The likeliest smooth density.",
    run=_fit,
    parameters=(_BETA,),
    slow=True,
    cost=_cost,
)
NONLOCAL = Method(
    name="nonlocal",
    label="Non-local density",
    summary="Smooths between places that look alike, and not across edges.",
    run=_fit,
    parameters=(
        Parameter(
            name="guide",
            label="Guide",
            kind="choice",
            default=None,
            help="By default, the study's image if it has one.",
            choices={"housing": "Housing", "image": "The study's image"},
        ),
        Parameter(
            name="alpha",
            label="Non-local penalty α",
            kind="number",
            default=None,
            help="The cost of differences between similar places. By default, cross-validated.",
            low=0,
        ),
        _BETA,
    ),
    lacks=_lacks_guide,
    slow=True,
    cost=_cost,
)
