"""The `glm` and `mixture` methods."""

import numpy as np

from crimescape.data import Grid, InputError, Selection, Study
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import count_of, format_distance

from ...budget import Cost
from ...links import errors_cost
from ...parameters import Method, Parameter
from ...workload import MICRO, NANO, Workload, at_once
from ..predictor_costs import count_predictors, predictors_cost
from ..predictors import PREDICTORS, Predictors, lacks_predictors, predictors_on
from ..result import Fit
from .blocks import (
    BLOCKINGS,
    block_centres,
    blocks_of,
    count_blocks,
    process_basis,
    processes_cost,
    usual_length,
)
from .chains import DRAWS, PROCESS_EVERY, run_chains
from .sampler import Data
from .summary import MixtureDetail, summarise

_ENOUGH_DRAWS = 100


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
    study = selection.study
    known = predictors_on(study, grid, predictors)
    blocks = blocks or _usual_blocks(study)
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
    points = np.column_stack([grid.x, grid.y])
    values, shown, detail = summarise(data, points, draws, ("intercept", *known.labels))
    summary = f"{', '.join(notes)}; {count_of(chains, 'chain')} of {sweeps:,} sweeps."
    return Fit(values, chosen, (summary, *known.notes), _cautions(detail), detail, shown)


def _cautions(detail: MixtureDetail) -> Cautions:
    if not detail.chains_agree:
        fewer = "fewer components, " if len(detail.allocation) > 1 else ""
        text = (
            f"The chains disagree (R-hat up to {min(detail.r_hat.max(), 99):.2f}), so there is no "
            "explanation and no interval. The map averages the chains, and may change with the "
            f"seed. Try {fewer}fewer predictors, larger cells or more sweeps."
        )
        return (Caution(Topic.CONVERGENCE, text),)
    texts = []
    if len(detail.beta) == 1 and len(detail.allocation) > 1:
        texts.append(
            "One chain cannot show whether another would find other components. Use several "
            "before relying on the explanation."
        )
    if (fewest := detail.effective_size.min()) < _ENOUGH_DRAWS:
        texts.append(
            f"Some coefficients rest on only {fewest:.0f} effective draws. Use more sweeps."
        )
    return tuple(Caution(Topic.CONVERGENCE, text) for text in texts)


def _usual_blocks(study: Study) -> str:
    return "block" if study.areas else "square"


def _cost(
    work: Workload,
    *,
    predictors: tuple[str, ...] | None,
    chains: int,
    sweeps: int,
    components: int = 1,
    blocks: str | None = "single",
    dependence: str = "independent",
    length_scale: float | None = None,
) -> Cost:
    if length_scale and dependence != "gp":
        raise InputError("A length scale applies only to Gaussian-process blocks (dependence gp).")
    cells, terms = work.grid.cells, count_predictors(work.study, predictors) + 1
    steps = chains * (sweeps + 125)  # starting and tuning take a few more
    draws = chains * min(DRAWS, sweeps - sweeps // 3)
    count = count_blocks(work, blocks or _usual_blocks(work.study))
    runs = min(cells, 5 * cells / count) if components > 1 else 0  # the largest block's cells
    each_step = components * NANO * (cells * (6 + 0.5 * terms) + 25 * runs + 20 * terms**2)
    curvatures = chains * (25 + components * (50 + sweeps / 75))
    sampling = Cost(
        draws * (cells + 8 * components * terms)
        + cells * (8 * terms + 48)
        + at_once(chains) * 8 * cells * (3 * components + 8),
        steps * each_step + curvatures * (60 * MICRO + NANO * cells * terms * (2 + 0.15 * terms)),
    )
    each_draw = 100 * MICRO + NANO * cells * (40 + components * (6 + 0.3 * terms))
    shown = min(draws, 200)
    summing = Cost(
        cells * (12 * shown + 16 * components + at_once(chains) * 8 * (components + 4 * terms)),
        draws * (each_draw + 1.5 * MICRO * components * terms)
        + NANO * shown * cells * (60 + 25 * terms),
    )
    cost = predictors_cost(work, predictors) + sampling + summing + errors_cost(cells, terms)
    if components > 1 and dependence == "gp":
        cost += processes_cost(work, count, length_scale, components, steps / PROCESS_EVERY + draws)
    return cost


def _sampling(sweeps: int) -> tuple[Parameter, ...]:
    return (
        Parameter(
            name="chains",
            label="Chains",
            kind="integer",
            default=4,
            help="Independent runs, to compare.",
            low=1,
            high=32,
        ),
        Parameter(
            name="sweeps",
            label="Sweeps",
            kind="integer",
            default=sweeps,
            help="Of each chain. The first third is warm-up.",
            low=60,
            high=1_000_000,
        ),
    )


GLM = Method(
    name="glm",
    label="Poisson regression",
    summary="One Bayesian regression for the whole study.",
    run=_fit,
    parameters=(PREDICTORS, *_sampling(1200)),
    lacks=lacks_predictors,
    slow=True,
    cost=_cost,
)
MIXTURE = Method(
    name="mixture",
    label="Poisson mixture",
    summary="Several regressions, each for its own kind of place.",
    run=_fit,
    parameters=(
        PREDICTORS,
        Parameter(
            name="components",
            label="Components (K)",
            kind="integer",
            default=3,
            help="Kinds of place.",
            low=1,
            high=50,
        ),
        Parameter(
            name="blocks",
            label="Blocks",
            kind="choice",
            default=None,
            help="Cells of a block tend to share a component. "
            "By default, the study's blocks or areas.",
            choices=BLOCKINGS,
        ),
        Parameter(
            name="dependence",
            label="Between blocks",
            kind="choice",
            default="independent",
            help="Whether neighbouring blocks also tend to agree.",
            choices={"independent": "Independent (Dirichlet)", "gp": "Gaussian processes"},
        ),
        Parameter(
            name="length_scale",
            label="Length scale",
            kind="distance",
            default=None,
            help="Of those processes. By default, twice the distance between blocks.",
            low=1,
        ),
        *_sampling(6000),
    ),
    lacks=lacks_predictors,
    slow=True,
    cost=_cost,
)
