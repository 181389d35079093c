"""The hotspot methods' speed, and each one's peak memory in a process of its own."""

import os
import resource
import subprocess
import sys
import tempfile

import numpy as np

from crimescape.data import load_study
from crimescape.models import fit_hotspots
from crimescape.models.cache import clear_memory
from crimescape.models.hotspots.mixture.blocks import blocks_of
from crimescape.models.hotspots.mixture.chains import Runner, dealt
from crimescape.models.hotspots.mixture.methods import mixture_data
from crimescape.models.hotspots.penalised.nystrom import nystrom
from crimescape.models.hotspots.penalised.solver import Problem, solve
from crimescape.models.hotspots.predictors import exposure_on, predictors_on

from .measure import real_data, seconds, show

TARGETS = {"kde": None, "blend": 10, "choice": 5, "mixture": 8, "lgcp": 30, "nonlocal": None}


def london():
    return load_study(real_data("london")).select(period=2015)


def whole_fit(method):
    selection = london()
    quick = {"sweeps": 60} if method == "mixture" else {}
    fit_hotspots(selection, method, cell=4000, **quick)  # loads the compiled kernels
    took, _ = seconds(lambda: fit_hotspots(selection, method, cell=400), 1, clear_memory)
    show(f"{method}, London at 400 m, empty cache", took, under=TARGETS[method])
    show(
        "  peak memory", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, "GiB", under=2
    )


def one_sweep():
    selection = london()
    study, grid = selection.study, selection.grid(400)
    data = mixture_data(
        predictors_on(study, grid, None), selection.counts(grid), blocks_of(study, grid, "block")
    )
    runner = Runner(dealt(data)[0], 3, None, np.random.default_rng(0))
    runner.start()
    show("One sweep of one chain, K = 3", seconds(lambda: runner.advance(1000))[0], "ms", under=1)


def one_non_local_fit():
    study = load_study(real_data("san-francisco"))
    selection = study.select(offence="Residential burglary", period=2010)
    for cell in (100, 32):
        grid = selection.grid(cell)
        image = grid.image(np.log1p(exposure_on(study, grid)), fill=0)[None]
        took, spectrum = seconds(lambda image=image, grid=grid: nystrom(image, grid.mask, 0))
        show(f"Nyström, {grid.size:,} pixels", took, under=3)
        if cell == 100:
            chosen = fit_hotspots(selection, "nonlocal", cell=cell).parameters
        problem, counts = Problem.on(grid, spectrum), selection.counts(grid)[None]
        # The same penalties on finer cells: ‖∇u‖² of a fixed density falls as cell⁴, uᵀLu as cell².
        a, b = (
            chosen[name] * (100 / cell) ** power / problem.share.sum() ** 2
            for name, power in (("alpha", 2), ("beta", 4))
        )
        took, (_, converged) = seconds(lambda given=(problem, counts, a, b): solve(*given))
        assert converged
        show("  one non-local fit, at the cross-validated penalties", took, under=0.5)


if len(sys.argv) > 1:
    whole_fit(sys.argv[1])
else:
    with tempfile.TemporaryDirectory() as os.environ["CRIMESCAPE_HOME"]:
        for name in TARGETS:
            subprocess.run([sys.executable, "-m", "benchmarks.hotspots", name], check=True)
        one_sweep()
        one_non_local_fit()
