"""Each method's time and peak memory at its usual size, and at ten times that."""

import os
import tempfile
from dataclasses import replace
from functools import partial

import numpy as np

from crimescape.data import load_study
from crimescape.data.records.incidents import Incidents
from crimescape.models import (
    HOTSPOT_METHODS,
    RATE_METHODS,
    REGRESSION_MODELS,
    compare_periods,
    evaluate,
    find_changes,
    find_clusters,
    fit_hotspots,
    fit_profile,
    fit_rates,
    regress,
)
from crimescape.models.cache import clear_memory
from support.areas import area_study, chessboard, smooth_field
from support.offenders import series_at

from .measure import measured, real_data

rng = np.random.default_rng(0)


def row(name, usual, large):
    if measured(usual, 1, forget)[0] < 0.3:  # loads the kernels, and what a study works out once
        large()  # where that would be most of the time
    (time, peak, _), (more_time, more_peak, _) = (
        measured(each, 1, forget) for each in (usual, large)
    )
    print(
        f"{name:<12}{time:8.2f} s{more_time:8.2f} s{more_time / time:6.1f}×"
        f"{peak:8.0f} MB{more_peak:8.0f} MB",
        flush=True,
    )


def forget():
    clear_memory()
    os.environ["CRIMESCAPE_HOME"] = tempfile.mkdtemp(dir=scratch)


def board(side):
    """Synthetic areas with a smooth risk and four covariates."""
    shapes, centres = chessboard(side), np.indices((side, side)).reshape(2, -1).T * 500.0
    covariates = {f"x{n}": smooth_field(rng, centres, 4000) for n in range(4)}
    risk = np.exp(0.3 * covariates["x0"] + 0.3 * smooth_field(rng, centres, 3000))
    return area_study(shapes, rng.poisson(15 * risk), np.full(side**2, 700), **covariates).select()


london = load_study(real_data("london"))
own = london.incidents
x, y = (np.repeat(each, 10) + rng.normal(0, 30, 10 * len(own)) for each in (own.x, own.y))
more = Incidents(x, y, np.repeat(own.time, 10), np.repeat(own.timed, 10), "month")
cities = [
    (london.select(period=2015), 400),
    (replace(london, incidents=more).select(period=2015), 126),
]

with tempfile.TemporaryDirectory() as scratch:
    print("London: 70,000 incidents on 10,000 cells, then ten times both. Samplers: 600 sweeps.")
    for name in HOTSPOT_METHODS:
        short = {"sweeps": 600} if name in ("glm", "mixture") else {}
        row(name, *(partial(fit_hotspots, s, name, cell=cell, **short) for s, cell in cities))
    row("evaluate", *(partial(evaluate, s, "counts", cell=cell) for s, cell in cities))
    row("comparisons", *(partial(compare_periods, s) for s, _ in cities))
    row("changes", *(partial(find_changes, s) for s, _ in cities))

    print("Profiles of 10 crimes: 50,000 cells, then 500,000.")
    places = np.column_stack([own.x, own.y])
    near = places[np.hypot(*(places - np.median(places, axis=0)).T) < 3000]
    series = series_at(rng.choice(near, 10), london.crs)
    for name in ("robust", "bayes", "rossmo"):
        row(name, *(partial(fit_profile, series, cities[0][0], name, cell=c) for c in (180, 57)))

    print("Synthetic areas: 4,900, then 48,841.")
    boards = [board(70), board(221)]
    for name in RATE_METHODS:
        row(name, *(partial(fit_rates, each, name) for each in boards))
    row("clusters", *(partial(find_clusters, fit_rates(each, "raw")) for each in boards))
    for name in REGRESSION_MODELS:
        row(name, *(partial(regress, each, name) for each in boards))
