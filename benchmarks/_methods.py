"""Times one method through names that every release has. `release` runs it under each.

It prints one line of JSON: seconds, or a ratio, by label.
"""

import json
import os
import sys
import tempfile
from dataclasses import replace
from functools import partial

import numpy as np
from measure import real_data, seconds

from crimescape.data import Grid, load_study
from crimescape.models import fit_hotspots, fit_profile
from crimescape.models.cache import clear_memory
from crimescape.models.hotspots.kde import Smoother
from support.offenders import series_at
from support.studies import CRS, X0, Y0, clustered, square, toy_study

rng = np.random.default_rng(0)


def forget():
    clear_memory()
    os.environ["CRIMESCAPE_HOME"] = tempfile.mkdtemp(dir=scratch)


def profile():
    study = toy_study(clustered(rng, 5000, 20_000), side=20_000)
    crimes = np.column_stack([study.incidents.x, study.incidents.y])
    near = crimes[np.argsort(np.hypot(*(crimes - [X0 + 6000, Y0 + 6000]).T))[:900]]
    others = rng.choice(near, 5)

    def drag(place):
        return fit_profile(series_at([*others, place], CRS), study, "bayes", cell=50)

    targets = drag(near[0]).model.targets
    blanks = np.column_stack([targets.grid.x, targets.grid.y])[targets.values == 0]
    drag(blanks[0])  # compiles
    for where, places in (("a past crime's site", crimes), ("where none was", blanks)):
        times = [seconds(partial(drag, place), 1)[0] for place in rng.choice(places, 25)]
        yield f"A crime dragged to {where}", np.median(times)


def kde():
    from KDEpy import FFTKDE

    points = 1000 + clustered(rng, 1_000_000, 1024 * 20 - 2000)
    x, y = (points + np.array([X0, Y0])).T.copy()
    smoother = Smoother(Grid.over(square(1024 * 20), CRS, 20), edge_correction=False)
    centres = (np.indices((1024, 1024)).reshape(2, -1).T + 0.5) * 0.02
    points /= 1000
    ours = seconds(lambda: smoother.exact(x, y, 60), 15)[0]
    peer = seconds(lambda: FFTKDE(bw=0.06).fit(points).evaluate(centres), 7)[0]
    yield "KDE, 1M points, bandwidth 3 cells: times as fast as KDEpy", peer / ours


def mixture():
    selection = load_study(real_data("london")).select(period=2015)
    fit = partial(fit_hotspots, selection, "mixture", cell=400)
    fit(sweeps=100)  # compiles
    yield "The mixture on London", seconds(fit, 1, forget)[0]


def lgcp():
    london = load_study(real_data("london"))
    own = london.incidents
    x, y = (np.repeat(each, 10) + rng.normal(0, 30, 10 * len(own)) for each in (own.x, own.y))
    more = type(own)(x, y, np.repeat(own.time, 10), np.repeat(own.timed, 10), "month")
    usual = partial(fit_hotspots, london.select(period=2015), "lgcp", cell=400)
    large = partial(fit_hotspots, replace(london, incidents=more).select(period=2015), "lgcp")
    usual()  # compiles
    took = seconds(usual, 1, forget)[0]
    yield "`lgcp` on London", took
    yield (
        "`lgcp` at ten times the size: times as long",
        seconds(partial(large, cell=126), 1)[0] / took,
    )


with tempfile.TemporaryDirectory() as scratch:
    forget()
    work = {each.__name__: each for each in (profile, kde, mixture, lgcp)}[sys.argv[1]]
    print(json.dumps(dict(work())))
