"""The `glm` and `mixture` methods."""

import numpy as np

from crimescape.data import Grid, InputError, Selection
from crimescape.data.arrays import Floats, Ints
from crimescape.data.units import count_of, format_distance

from ...parameters import Method, Parameter
from ..predictors import PREDICTORS, Predictors, lacks_predictors, predictors_on
from ..result import Fit
from .blocks import BLOCKINGS, block_centres, blocks_of, process_basis, usual_length
from .chains import DRAWS, run_chains
from .sampler import Data
from .summary import summarise

_MOST_ALLOCATIONS = 400_000_000  # bytes of draws
_AGREEMENT, _ENOUGH_DRAWS = 1.05, 100


def mixture_data(known: Predictors, counts: Floats, block: Ints) -> Data:
    columns = np.vstack([np.ones(len(counts)), known.matrix.T])
    return Data(
        np.ascontiguousarray(columns), known.offset.copy(), counts.copy(), block.astype(np.intp)
    )


def _fit(
    selection: Selection,
    grid: Grid,
    seed: int,
    *,
    predictors: tuple[str, ...] | None,
    chains: int,
    sweeps: int,
    components: int = 1,
    blocks: str | None = "single",
    dependence: str = "independent",
    length_scale: float | None = None,
) -> Fit:
    if chains * DRAWS * grid.size > _MOST_ALLOCATIONS:
        raise InputError(f"{grid.size:,} cells are too many for {chains} chains. Use larger cells.")
    if length_scale and dependence != "gp":
        raise InputError("A length scale applies only to Gaussian-process blocks (dependence gp).")
    study = selection.study
    known = predictors_on(study, grid, predictors)
    blocks = blocks or ("block" if study.areas else "square")
    block, basis = blocks_of(study, grid, blocks), None
    chosen: dict[str, object] = {"predictors": known.names}
    notes = [count_of(len(known.names), "predictor")]
    if components > 1:
        chosen["blocks"] = blocks
        notes += [count_of(components, "component"), count_of(block.max() + 1, "block")]
    if components > 1 and dependence == "gp":
        centres = block_centres(grid, block)
        chosen["length_scale"] = length = length_scale or usual_length(centres, grid.cell)
        basis = process_basis(centres, length)
        notes[-1] += f" linked over {format_distance(length)}"

    data = mixture_data(known, selection.counts(grid), block)
    draws = run_chains(data, components, basis, chains, sweeps, seed)
    values, shown, detail = summarise(data, draws, ("intercept", *known.labels))
    worst, fewest = detail.r_hat.max(), detail.effective_size.min()
    warnings = []
    if worst > _AGREEMENT:
        warnings.append(
            f"The chains disagree (R-hat up to {worst:.2f}), so do not read much into single "
            "components. The map averages them all. More sweeps or fewer components may help."
        )
    elif fewest < _ENOUGH_DRAWS:
        warnings.append(
            f"Some coefficients rest on only {fewest:.0f} effective draws. Use more sweeps."
        )
    summary = f"{', '.join(notes)}; {count_of(chains, 'chain')} of {sweeps:,} sweeps."
    return Fit(values, chosen, (summary, *known.notes), tuple(warnings), detail, shown)


def _sampling(sweeps: int) -> tuple[Parameter, ...]:
    return (
        Parameter(
            "chains", "Chains", "integer", 4, "Independent runs, to compare.", low=1, high=32
        ),
        Parameter(
            "sweeps",
            "Sweeps",
            "integer",
            sweeps,
            "Of each chain. The first third is warm-up.",
            low=60,
            high=1_000_000,
        ),
    )


GLM = Method(
    "glm",
    "Poisson regression",
    "One Bayesian regression for the whole study.",
    _fit,
    (PREDICTORS, *_sampling(1200)),
    lacks_predictors,
    slow=True,
)
MIXTURE = Method(
    "mixture",
    "Poisson mixture",
    "Several regressions, each for its own kind of place.",
    _fit,
    (
        PREDICTORS,
        Parameter("components", "Components (K)", "integer", 3, "Kinds of place.", low=1, high=50),
        Parameter(
            "blocks", "Blocks", "choice", None,
            "Cells of a block tend to share a component. By default, the study's blocks or areas.",
            choices=BLOCKINGS,
        ),
        Parameter(
            "dependence", "Between blocks", "choice", "independent",
            "Whether neighbouring blocks also tend to agree.",
            choices={"independent": "Independent (Dirichlet)", "gp": "Gaussian processes"},
        ),
        Parameter(
            "length_scale", "Length scale", "distance", None,
            "Of those processes. By default, twice the distance between blocks.", low=1,
        ),
        *_sampling(9000),
    ),
    lacks_predictors,
    slow=True,
)  # fmt: skip
