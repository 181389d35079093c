"""The experiments of Povala et al. (2020), on their own cells: fitted on 2015, scored on 2016.

`python -m benchmarks.povala PART...` runs some parts alone.
"""

import sys
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from crimescape.data import load_study
from crimescape.models import evaluate
from crimescape.models.evaluation.metrics import per_draw
from crimescape.models.hotspots.lgcp import LGCP
from crimescape.models.hotspots.mixture.blocks import (
    block_centres,
    blocks_of,
    process_basis,
    usual_length,
)
from crimescape.models.hotspots.mixture.chains import Runner, run_chains
from crimescape.models.hotspots.mixture.methods import mixture_data
from crimescape.models.hotspots.mixture.summary import summarise
from crimescape.models.hotspots.predictors import predictors_on

from . import _povala_london as london
from ._markdown import print_markdown
from ._paper_sampler import PaperSampler
from ._povala_london import CELL, SPECIFICATIONS, STAND_INS
from .measure import real_data

CHAINS, SWEEPS = 2, 3000
RUNS = f"{CHAINS} chains of {SWEEPS:,} sweeps"
FLAGGED = (50, 150, 500)  # cells
PAPERS_DRAWS, PAPERS_LENGTH = 5000, 1500  # as in the authors' notebook
# K: the log-likelihood and RMSE with independent blocks, and then with dependent ones.
TABLE_2 = {
    2: (-2.607, 4.999, -2.605, 5.010),
    3: (-2.598, 4.973, -2.593, 4.950),
    4: (-2.588, 4.964, -2.606, 4.988),
}
# K: t of the RMSE with MSOAs, against boroughs and against a single block.
TABLE_3 = {
    2: (-68.7, -115.0),
    3: (-76.3, -87.5),
    4: (-39.0, -35.2),
    5: (-26.9, -53.0),
    6: (-41.9, -76.2),
    7: (-12.2, -56.8),
    8: (-31.5, -66.7),
}
# What §4.5 says of IMP in the residential, the central and the low-count component.
SECTION_4_5 = {
    "exposure": ("+, large", "+, large", "−"),
    "pois_count": ("+, large", "+, large", "−"),
    "ptal_access_index": ("+", "+, large", "+"),
    "ethnic_heterogeneity": ("+", "+, large", "small"),
    "occupation_variation": ("+, small", "+, large", "+, large"),
    "residential_turnover": ("+, small", "−", "small"),
    "house_price": ("+, small", "−", "small"),
    "frac_detached_semi": ("small", "", "small"),
}
PAPERS_SHARES, PAPERS_CHI_SQUARED = (0.46, 0.42, 0.12), (106_942, 20_029)

FOLDER = real_data("london")
BY_LSOA = london.with_every_covariate(FOLDER)
STUDY = london.with_output_areas(BY_LSOA, FOLDER)
GRID = london.papers_cells(STUDY)
BLOCKS = london.papers_blocks(STUDY, GRID)
TRAIN, TEST = (STUDY.select(period=year).counts(GRID) for year in (2015, 2016))
FOURTH = SPECIFICATIONS[4]


def pair(log_likelihood, rmse):
    return f"{log_likelihood:.3f}, {rmse:.3f}".replace("-", "−")


@dataclass
class Scores:
    """Of 2016. All but `of_the_mean` are averaged over posterior draws, as the paper's are."""

    log_likelihood: float
    log_likelihood_sd: float
    rmse: float
    rmse_sd: float
    hits: np.ndarray  # in each number of flagged cells
    of_the_mean: float  # the log-likelihood
    values: np.ndarray
    r_hat: float = np.nan

    @classmethod
    def of(cls, values, draws, r_hat=np.nan):
        hits = TEST[np.argsort(-draws, axis=1)[:, : max(FLAGGED)]].cumsum(axis=1).mean(axis=0)
        return cls(
            *per_draw(draws, TEST).values(),
            hits[np.subtract(FLAGGED, 1)],
            per_draw(values[None], TEST)["log_likelihood_per_draw"],
            values,
            r_hat,
        )

    def row(self):
        return {"Log-likelihood": self.log_likelihood, "RMSE": self.rmse}

    def __str__(self):
        return pair(self.log_likelihood, self.rmse)


def fit_mixture(
    study, names, block, components, counts, length=None, runs=(CHAINS, SWEEPS), seed=0
):
    """What `mixture` does, on cells and blocks that a study file cannot ask for."""
    known = predictors_on(study, GRID, names)
    assert known.names == names
    data = mixture_data(known, counts, block)
    basis = process_basis(block_centres(GRID, block), length) if length else None
    draws = run_chains(data, components, basis, *runs, seed)
    return summarise(data, np.column_stack([GRID.x, GRID.y]), draws, ("intercept", *names))


def scored(*model, **settings):
    values, draws, detail = fit_mixture(*model, TRAIN, **settings)
    return Scores.of(values, draws, detail.r_hat.max())


@cache
def mixture(specification, components, blocks, length=None):
    return scored(STUDY, SPECIFICATIONS[specification], BLOCKS[blocks], components, length=length)


def fit_cox(study, names, period):
    settings = {"predictors": names, "field_sd": None, "length_scale": None}
    return LGCP.run(study.select(period=period), GRID, 0, **settings)


@cache
def cox(specification):
    fit = fit_cox(STUDY, SPECIFICATIONS[specification], 2015)
    return Scores.of(fit.values, fit.draws)


def specifications():
    rows = [
        {"Model": f"K = {k}"}
        | {f"Specification {number}": mixture(number, k, "MSOA") for number in SPECIFICATIONS}
        | {"Largest R-hat in 4": mixture(4, k, "MSOA").r_hat}
        for k in range(1, 9)
    ]
    rows.append({"Model": "`lgcp`"} | {f"Specification {n}": cox(n) for n in SPECIFICATIONS})
    sizes = ", ".join(str(len(names)) for names in SPECIFICATIONS.values())
    print_markdown(f"Figure 2: log-likelihood, RMSE. {sizes} covariates; {RUNS}.", rows, ".2f")


def hotspots():
    models = {f"K = {k}": mixture(4, k, "MSOA") for k in range(1, 8)} | {"`lgcp`": cox(4)}
    best = np.sort(TEST)[::-1].cumsum()[np.subtract(FLAGGED, 1)]
    rows = []
    for name, scores in models.items():
        pai = scores.hits / TEST.sum() * GRID.size / FLAGGED
        rows.append(
            {"Model": name}
            | {f"PAI, {n} cells": f"{value:.2f}" for n, value in zip(FLAGGED, pai, strict=True)}
            | {f"PEI, {n}": value for n, value in zip(FLAGGED, scores.hits / best, strict=True)}
        )
    print_markdown(f"Figure 4: hot spots, with specification 4; {RUNS}.", rows)


def blocks():
    rows = []
    for k, papers in TABLE_3.items():
        fits = {kind: mixture(4, k, kind) for kind in BLOCKS}
        row, msoa = {"K": k} | fits, fits["MSOA"]
        for kind, theirs in zip(("borough", "single"), papers, strict=True):
            error = np.hypot(msoa.rmse_sd, fits[kind].rmse_sd) / np.sqrt(PAPERS_DRAWS)
            row |= {f"t, {kind}": (msoa.rmse - fits[kind].rmse) / error, f"Paper's, {kind}": theirs}
        rows.append(row)
    print_markdown(
        f"Figure 6 and Table 3: log-likelihood, RMSE by block; {RUNS}. t is of the RMSE with "
        f"MSOAs against the other, as {PAPERS_DRAWS:,} independent draws of each would give it.",
        rows,
        ".0f",
    )


def dependence():
    rows = [
        {"K": k, "Blocks": label}
        | {"Log-likelihood": scores.log_likelihood, "sd": scores.log_likelihood_sd}
        | {"Paper's": theirs[0], "RMSE": scores.rmse, "its sd": scores.rmse_sd}
        | {"Paper's RMSE": theirs[1], "R-hat": scores.r_hat}
        for k, papers in TABLE_2.items()
        for label, scores, theirs in (
            ("independent", mixture(4, k, "MSOA"), papers[:2]),
            ("dependent", mixture(4, k, "MSOA", PAPERS_LENGTH), papers[2:]),
        )
    ]
    print_markdown(f"Table 2: processes of {PAPERS_LENGTH:,} m; {RUNS}.", rows)


def lengths():
    usual = usual_length(block_centres(GRID, BLOCKS["MSOA"]), CELL)
    default = mixture(4, 3, "MSOA", usual)
    fits = {
        f"{usual:,.0f} m, the default": default,
        "The same, another seed": scored(STUDY, FOURTH, BLOCKS["MSOA"], 3, length=usual, seed=1),
    } | {f"{n:,} m": mixture(4, 3, "MSOA", n) for n in (500, 1000, PAPERS_LENGTH, 4000, 8000)}
    top = np.argsort(-default.values)[:500]
    rows = [
        {"Length scale": label}
        | scores.row()
        | {"Of the mean map": scores.of_the_mean, "R-hat": scores.r_hat}
        | {"Default's top 500 kept": np.isin(np.argsort(-scores.values)[:500], top).sum()}
        for label, scores in fits.items()
    ]
    print_markdown(f"The processes' length scale, K = 3; {RUNS}.", rows)


def papers_sampler(repeats_numbers):
    """From one regression's coefficients, and components dealt at random as the authors do."""
    data = mixture_data(predictors_on(STUDY, GRID, FOURTH), TRAIN, BLOCKS["MSOA"])
    rng = np.random.default_rng(0)
    one, start = Runner(data, 1, None, rng), Runner(data, 3, None, rng)
    one.start()
    start.chain.beta[:], start.chain.curvature[:] = one.chain.beta, one.chain.curvature / 3
    start.chain.z[:] = rng.integers(3, size=GRID.size)
    start.reweigh()
    sampler, draws = PaperSampler(data, start.chain, rng, repeats_numbers), []
    for sweep in range(2 * SWEEPS):
        sampler.sweep(tune=sweep < SWEEPS)
        if sweep >= SWEEPS and sweep % 15 == 0:
            draws.append(np.exp(np.vecdot(sampler.beta[sampler.z], data.columns.T)))
    return Scores.of(np.mean(draws, axis=0), np.array(draws))


def gap():
    print(
        f"\n{GRID.size:,} cells in {BLOCKS['MSOA'].max() + 1} MSOAs and "
        f"{BLOCKS['borough'].max() + 1} boroughs (the paper has 9,824, 946 and 33). They hold "
        f"{TRAIN.sum():,.0f} burglaries of 2015 and {TEST.sum():,.0f} of 2016."
    )
    settings = {"predictors": FOURTH, "chains": CHAINS, "sweeps": SWEEPS}
    methods = {"glm": settings, "mixture": settings, "lgcp": {"predictors": FOURTH}}
    own = evaluate(load_study(FOLDER).select(), methods, train=2015, test=2016, cell=CELL)
    columns = ("K = 1", "K = 3", "`lgcp`")
    rows = [{"Step": f"`evaluate`, on its own {own.scored.sum():,} cells"}]
    for column, scores in zip(columns, map(own.per_draw.get, methods), strict=True):
        rows[0][column] = pair(scores["log_likelihood_per_draw"], scores["rmse_per_draw"])

    def add(step, study=STUDY, names=FOURTH, block=BLOCKS["MSOA"]):
        fit = fit_cox(study, names, 2015)
        scores = [scored(study, names, block, k) for k in (1, 3)]
        scores.append(Scores.of(fit.values, fit.draws))
        rows.append({"Step": step} | dict(zip(columns, scores, strict=True)))

    add("The paper's cells", BY_LSOA, block=blocks_of(STUDY, GRID, "block"))
    add("and its blocks", BY_LSOA)
    add("and households by output area")
    rows.append({"Step": "The paper", "K = 3": pair(*TABLE_2[3][:2])})
    for label, left_out in (
        ("turnover", STAND_INS[1:]),
        ("points of interest", STAND_INS[:1]),
        ("either stand-in", STAND_INS),
    ):
        add(f"Without {label}", names=tuple(name for name in FOURTH if name not in left_out))
    premises = np.random.default_rng(0).permutation(STUDY.features["pois"])
    add("With half of the premises", replace(STUDY, features={"pois": premises[::2].copy()}))
    longer = scored(STUDY, FOURTH, BLOCKS["MSOA"], 3, runs=(4, 12_000))
    rows += [
        {"Step": f"4 chains of 12,000 sweeps (R-hat {longer.r_hat:.2f})", "K = 3": longer},
        {"Step": "Another seed", "K = 3": scored(STUDY, FOURTH, BLOCKS["MSOA"], 3, seed=1)},
        {"Step": "The paper's sampler", "K = 3": papers_sampler(False)},
        {"Step": "and the same random numbers at every sweep", "K = 3": papers_sampler(True)},
    ]
    print_markdown(
        f"The gap from Table 2: log-likelihood, RMSE; {RUNS}, or one of {2 * SWEEPS:,} of the "
        "paper's sampler. Each row under the paper's is one change from the row over the paper's.",
        rows,
    )


def components():
    """The paper fits these on 2013 to 2015. The data have 2015 and 2016."""
    counts, runs = TRAIN + TEST, (4, 9000)
    one, three = (
        fit_mixture(STUDY, FOURTH, BLOCKS["MSOA"], k, counts, runs=runs)[2] for k in (1, 3)
    )
    matrix, cells = predictors_on(STUDY, GRID, FOURTH).matrix, three.allocation.sum(axis=1)
    low, middle, high = np.argsort(three.allocation @ counts / cells)
    order = {"Middle": middle, "Busiest": high, "Quietest": low}
    pois = matrix[:, FOURTH.index("pois_count")]
    print_markdown(
        f"Figure 8: the components on 2015 and 2016; {runs[0]} chains of {runs[1]:,} sweeps, with "
        f"R-hat up to {three.r_hat.max():.3f}.",
        [
            {
                "Component": label,
                "Cells": round(cells[k]),
                "Burglaries a cell": three.allocation[k] @ counts / cells[k],
                "Mean score of premises": three.allocation[k] @ pois / cells[k],
                "Share of burglaries": three.incident_shares[k],
                "Paper's": share,
            }
            for (label, k), share in zip(order.items(), PAPERS_SHARES, strict=True)
        ],
        ".2f",
    )
    field = fit_cox(STUDY, FOURTH, "2015..2016").detail
    rows = []
    for name, papers in SECTION_4_5.items():
        term, row = 1 + FOURTH.index(name), {"Covariate": name}
        for (label, k), theirs in zip(order.items(), papers, strict=True):
            slope = three.beta[:, :, k, term].mean()
            text = f"{three.importance[k, term]:+.2f} ({slope:+.2f})"
            row |= {label: text.replace("-", "−"), f"Paper's {len(row) // 2 + 1}": theirs}
        rows.append(row | {"`lgcp`": field.importance[term]})
    print_markdown("Figures 8 and 9: signed IMP, with the coefficient in brackets.", rows, "+.2f")
    sizes, homes = np.abs(field.importance), matrix[:, FOURTH.index("exposure")]
    print(
        f"\nFigure 9: the field's IMP is {sizes[-1]:.2f}, and the intercept's {sizes[0]:.2f}. It "
        f"ranks {(sizes >= sizes[-1]).sum()} of {len(sizes)} (the paper has 3). Its posterior sd "
        f"has a correlation of {np.corrcoef(field.field_sd, homes)[0, 1]:.2f} with log households."
    )
    for label, (before, after) in (
        ("Ours", (one.chi_squared, three.chi_squared)),
        ("The paper's", PAPERS_CHI_SQUARED),
    ):
        fall = 1 - after / before
        print(f"{label} χ², from K = 1 to 3: {before:,.0f} to {after:,.0f}, down {fall:.0%}.")


PARTS = {
    part.__name__: part
    for part in (gap, specifications, hotspots, blocks, dependence, lengths, components)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"No part {', '.join(unknown)}. There are: {', '.join(PARTS)}.")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
