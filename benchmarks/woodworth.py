"""The two experiments of Woodworth et al. (2014), on San Francisco's housing in place of theirs."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import shapely

from crimescape.data import load_study
from crimescape.data.records.incidents import Incidents
from crimescape.models import evaluate, fit_hotspots
from crimescape.models.hotspots.penalised.nystrom import nystrom
from crimescape.models.hotspots.penalised.solver import Problem, solve
from crimescape.models.hotspots.predictors import exposure_on
from support.areas import smooth_field

from ._markdown import print_markdown
from .measure import real_data

CELL, TEST = 100, "2011..2013"
SAMPLES, DENSITIES = 3, 5
# The paper's log-likelihoods of H1 and of housing NL H1, in the order of its rows.
TABLE_2 = {
    50: (-133_860, -133_960),
    100: (-133_690, -133_690),
    500: (-132_820, -130_040),
    1000: (-132_460, -129_530),
    "2010": (-131_890, -128_880),
    "2009..2010": (-131_740, -128_500),
    "2008..2010": (-131_360, -128_150),
    "2007..2010": (-131_210, -127_740),
}
# Its mean absolute errors of H1, NL H1 and NL H1 restricted, in millionths.
FIGURE_2 = {400: (7.12473, 5.26617, 2.55042), 4000: (5.05662, 2.52831, 1.36416)}
PENALTIES = 10.0 ** np.arange(-1.5, 3.6, 0.5)  # in multiples of the mean count of a cell


def percent(share):
    return f"{share:+.1%}".replace("-", "−")


def sample_of_2010(selection, size, rng):
    """The rest are dropped, or the blend would learn from them as other incidents."""
    sample = rng.choice(selection.during(2010).rows, size, replace=False)
    kept = np.union1d(sample, selection.during(TEST).rows)
    return replace(selection.study, incidents=selection.incidents.take(kept)).select()


def held_out(selection):
    rng, rows = np.random.default_rng(0), []
    methods = ["counts", "h1", "nonlocal", "kde", "blend"]
    for training, (local, non_local) in TABLE_2.items():
        if isinstance(training, int):
            trials = [(sample_of_2010(selection, training, rng), 2010) for _ in range(SAMPLES)]
        else:
            trials = [(selection, training)]
        results = [
            evaluate(chosen, methods, train=train, test=TEST, cell=CELL) for chosen, train in trials
        ]
        scores = {
            name: np.mean([result.scores[name]["log_score"] for result in results])
            for name in methods
        }
        log_likelihood = scores["h1"] - np.log(results[0].scored.sum())  # of each incident
        gain = (scores["nonlocal"] - scores["h1"]) / -log_likelihood
        rows.append(
            {"Fitted on": f"{training:,} of 2010" if isinstance(training, int) else training}
            | {f"`{name}`": score for name, score in scores.items()}
            | {"`nonlocal` over `h1`": percent(gain), "Paper": percent(1 - non_local / local)}
        )
    print_markdown(
        f"Table 2: log scores on {TEST}, and the share of `h1`'s log-likelihood that `nonlocal` "
        f"gains. Rows of samples are the mean of {SAMPLES}.",
        rows,
    )


def draw(study, grid, chances, size, rng):
    """Synthetic incidents, each anywhere in the part of its cell that is inside the boundary."""
    cells = rng.choice(grid.size, size, p=chances)
    centres, places = np.column_stack([grid.x, grid.y])[cells], np.empty((size, 2))
    waiting = np.arange(size)
    while len(waiting):
        places[waiting] = centres[waiting] + rng.uniform(-0.5, 0.5, (len(waiting), 2)) * grid.cell
        waiting = waiting[~shapely.contains_xy(study.boundary, *places[waiting].T)]
    return replace(study, incidents=Incidents(*places.T.copy())).select()


def error(values, chances):
    """The mean absolute error of the cells' probabilities, in millionths."""
    return 1e6 * np.abs(values / values.sum() - chances).mean()


def penalised(problem, counts):
    """The product's density at each penalty: β for H1, or else α with β = 0, as in the paper."""
    density = None
    for penalty in PENALTIES * counts.mean():
        alpha, beta = (penalty, 0) if problem.spectrum else (0, penalty)
        density = solve(problem, counts[None], alpha, beta, density, 1e-3)[0]
        yield density[0]


def within_span(spectrum, size, share, counts):
    """The paper's density at each α, which is a constant plus its first `size` eigenvectors.

    The product's may be any density, and pays α for whatever lies outside that span.
    """
    vectors = spectrum.vectors[:size].astype(float)
    vectors -= (vectors @ share / share.sum())[:, None]
    seen, count, weights = vectors[:, counts > 0], counts[counts > 0], np.zeros(size)
    for alpha in PENALTIES[::-1] * counts.mean():
        roughness = np.diag(alpha * (1 - spectrum.values[:size]))
        gain = np.inf
        while gain > 1e-8:  # damped Newton steps, which keep every incident's density positive
            density = 1 + weights @ seen
            slope = seen @ (count / density) - roughness @ weights
            step = np.linalg.solve(seen * (count / density**2) @ seen.T + roughness, slope)
            gain = slope @ step
            weights = weights + step / (1 + np.sqrt(gain))
        yield np.maximum(1 + weights @ vectors, 0)


def recovery(study):
    grid = study.select().grid(CELL)
    housing = grid.image(np.log1p(exposure_on(study, grid)), fill=0)[None]
    spectrum = nystrom(housing, grid.mask, seed=0)
    plain, guided = Problem.on(grid, None), Problem.on(grid, spectrum)
    in_hindsight = {
        "H1": partial(penalised, plain),
        "NL H1": partial(within_span, spectrum, len(spectrum.values), plain.share),
        "NL H1 restricted": partial(within_span, spectrum, 5, plain.share),
        "`nonlocal`, in hindsight": partial(penalised, guided),
    }
    papers = list(in_hindsight)[:3]
    rng, centres = np.random.default_rng(0), np.column_stack([grid.x, grid.y])
    kinds = {
        "Five eigenvectors": lambda: rng.random(5) @ spectrum.vectors[:5],
        "Unrelated to housing": lambda: smooth_field(rng, centres, 6000),
    }
    trials = []
    for kind, surface in kinds.items():
        for _ in range(DENSITIES):
            heights = surface()
            chances = (heights - heights.min()) * grid.area
            chances /= chances.sum()
            for size in FIGURE_2:
                sample = draw(study, grid, chances, size, rng)
                counts = sample.counts(grid).astype(float)
                errors = {"Flat": error(grid.area, chances)}
                for name, densities in in_hindsight.items():
                    errors[name] = min(error(u * grid.area, chances) for u in densities(counts))
                for name in ("h1", "nonlocal", "kde"):
                    fit = fit_hotspots(sample, name, cell=CELL)
                    errors[f"`{name}`"] = error(fit.values, chances)
                trials.append({"Density": kind, "Samples": size} | errors)
    means = pd.DataFrame(trials).groupby(["Density", "Samples"], sort=False).mean()
    for size, errors in FIGURE_2.items():
        means.loc[("The paper's", size), papers] = errors
    for name in papers[1:]:
        means[f"{name} over H1"] = means[name] / means["H1"]
    print_markdown(
        f"Figure 2: mean absolute error, in millionths, on {grid.size:,} cells; the mean of "
        f"{DENSITIES} synthetic densities. The three named as in the paper have the best penalty "
        "in hindsight; `h1`, `nonlocal` and `kde` choose theirs from the sample.",
        means.reset_index(),
        ".2f",
    )


if __name__ == "__main__":
    francisco = load_study(real_data("san-francisco"))
    recovery(francisco)
    held_out(francisco.select(offence="Residential burglary"))
