"""Each estimate of cost beside what the work then takes, over a spread of settings.

Every case runs in a forked process with empty caches. A word on the command line picks cases.
"""

import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from crimescape.data import load_study, write_demo
from crimescape.data.basics.cancellation import cancelled_when
from crimescape.data.records.incidents import Incidents
from crimescape.data.spatial import projection
from crimescape.models import (
    HOTSPOT_METHODS,
    OverBudgetError,
    backtest,
    crime_influence,
    evaluate,
    evaluate_profiles,
    find_clusters,
    fit_hotspots,
    fit_profile,
    fit_rates,
    next_offence,
    regress,
    top_places,
)
from crimescape.models.budget import MB, TIME_VARIABLE
from crimescape.models.cache import clear_memory
from support.offenders import series_at

from .measure import measured, real_data

SMALLEST = (40, 0.5)  # MiB and seconds; under these, a ratio is noise


def estimate_of(work):
    """With no time allowed, the refusal gives the estimate."""
    os.environ[TIME_VARIABLE] = "1e-9"
    try:
        work()
    except OverBudgetError as refusal:
        return refusal.cost
    finally:
        del os.environ[TIME_VARIABLE]
    raise AssertionError("The work has no estimate.")


def run(prepare, results):
    projection._projector = ThreadPoolExecutor(1)  # a fork has none of its parent's threads
    clear_memory()
    os.environ["CRIMESCAPE_HOME"] = tempfile.mkdtemp(dir=scratch)
    work = prepare()
    cost, checks = estimate_of(work), [time.perf_counter()]
    longest = 0.0

    def is_cancelled():
        nonlocal longest
        now = time.perf_counter()
        longest, checks[0] = max(longest, now - checks[0]), now
        return False

    start = time.process_time()
    with cancelled_when(is_cancelled):
        peak = measured(work, 1, lambda: checks.insert(0, time.perf_counter()))[1]
    is_cancelled()
    results.put((cost.bytes / MB, peak, cost.seconds, time.process_time() - start, longest))


def hotspots(place, method, **settings):
    return method, place, settings, lambda: partial(fit_hotspots, PLACES[place], method, **settings)


def of(function, place, *arguments, **settings):
    name = " ".join([function.__name__, *map(str, arguments)])
    return name, place, settings, lambda: partial(function, PLACES[place], *arguments, **settings)


def regression(place, model, **settings):
    def prepare():
        fit_rates(PLACES[place], "raw")
        return partial(regress, PLACES[place], model, **settings)

    return f"regress {model}", place, settings, prepare


def clusters(place, cell=None, **settings):
    def prepare():
        own = {"method": "centroid", "cell": cell} if cell else {"method": "raw"}
        return partial(find_clusters, fit_rates(PLACES[place], **own), **settings)

    return "clusters", place, {"cell": cell, **settings}, prepare


def ranking(place, method, cell, top):
    def prepare():
        fit = fit_hotspots(PLACES[place], method, cell=cell)
        return partial(top_places, fit, PLACES[place], top)

    return f"top_places {method}", place, {"cell": cell, "top": top}, prepare


def profile(place, method, crimes=10, then=None, **settings):
    def prepare():
        selection = PLACES[place]
        sites = np.column_stack([selection.x, selection.y])
        near = sites[np.hypot(*(sites - np.median(sites, axis=0)).T) < 3000]
        series = series_at(np.random.default_rng(0).choice(near, crimes), selection.study.crs)
        work = partial(fit_profile, series, selection, method, **settings)
        if not then:
            return work
        fitted = work()
        clear_memory()
        return partial(then, fitted)

    name = f"{then.__name__ if then else 'profile'} {method}"
    return name, place, {"crimes": crimes, **settings}, prepare


def solved(*methods):
    def prepare():
        return partial(evaluate_profiles, demo.series.values(), PLACES["demo"], methods)

    return "evaluate_profiles", "demo", {}, prepare


CASES = [
    hotspots("demo", "counts", cell=6),
    hotspots("London", "counts", cell=40),
    hotspots("demo", "kde"),
    hotspots("demo", "kde", kernel="quartic"),
    hotspots("demo", "kde", cell=12),
    hotspots("demo", "kde", cell=30, kernel="quartic"),
    hotspots("demo", "kde", bandwidth=5),
    hotspots("demo", "kde", bandwidth=20_000, cell=10, placement="centre"),
    hotspots("demo", "kde", bandwidth=20_000, cell=12, kernel="quartic"),
    hotspots("London", "kde"),
    hotspots("London", "kde", cell=100),
    hotspots("10M", "kde"),
    hotspots("demo", "blend"),
    hotspots("demo", "blend", cell=20),
    hotspots("London", "blend"),
    hotspots("London", "blend", cell=120),
    hotspots("SF", "blend"),
    hotspots("10M", "blend"),
    hotspots("demo", "h1"),
    hotspots("demo", "h1", cell=30),
    hotspots("demo", "h1", cell=40, beta=1e13),
    hotspots("London", "h1", cell=150),
    hotspots("demo", "nonlocal"),
    hotspots("demo", "nonlocal", cell=30, alpha=1e9, beta=1e10),
    hotspots("London", "nonlocal"),
    hotspots("demo", "choice"),
    hotspots("London", "choice", cell=200),
    hotspots("demo", "hierarchy", cell=50),
    hotspots("demo", "glm", cell=50, sweeps=300),
    hotspots("demo", "glm", cell=1000, sweeps=50_000),
    hotspots("London", "mixture", sweeps=900),
    hotspots("demo", "mixture", cell=300, components=30, sweeps=300, chains=8),
    hotspots("demo", "mixture", dependence="gp", blocks="square", sweeps=600, chains=2),
    hotspots("London", "mixture", dependence="gp", blocks="area", length_scale=500, sweeps=60),
    hotspots("demo", "lgcp"),
    hotspots("London", "lgcp"),
    hotspots("demo", "lgcp", cell=60, field_sd=0.5, length_scale=100),
    hotspots("demo", "lgcp", cell=300, field_sd=4, length_scale=3000),
    ranking("demo", "counts", 8, 100),
    of(evaluate, "demo", "counts", cell=10),
    of(evaluate, "10M", "counts", cell=20),
    of(backtest, "demo", "blend", horizon="week", rounds=20),
    of(backtest, "London", "kde"),
    of(fit_rates, "London", "centroid"),
    of(fit_rates, "London", "ata"),
    of(fit_rates, "London", "atp", neighbours=150),
    of(fit_rates, "SF", "atp", neighbours=190),
    of(fit_rates, "demo", "centroid", cell=15),
    of(fit_rates, "demo", "centroid", cell=70, neighbours=180),
    of(fit_rates, "London", "centroid", cell=250, neighbours=100),
    clusters("London"),
    clusters("London", permutations=999_999),
    clusters("London", weights="inverse"),
    clusters("London", weights="inverse", nearest=300),
    clusters("London", weights="knn", nearest=1000, permutations=30_000),
    clusters("demo", cell=25),
    regression("London", "negbin"),
    regression("London", "gwpr"),
    regression("London", "gwpr", neighbours=1500),
    profile("demo", "robust"),
    profile("London", "robust", crimes=2000),
    profile("demo", "robust", cell=20, region="around"),
    profile("London", "robust", then=next_offence, decay="exponential"),
    profile("demo", "robust", then=next_offence, cell=20),
    profile("London", "robust", crimes=60, then=crime_influence),
    profile("London", "robust", crimes=2000, then=crime_influence),
    profile("demo", "bayes"),
    profile("London", "bayes", decay="exponential"),
    profile("London", "bayes", cell=60),
    profile("demo", "bayes", cell=20, decay="exponential"),
    profile("demo", "bayes", cell=20, region="around"),
    profile("demo", "bayes", target_bandwidth=50_000),
    profile("10M", "bayes"),
    profile("London", "rossmo", crimes=2000),
    profile("demo", "canter", crimes=50, cell=8),
    profile("London", "bayes", then=next_offence, decay="exponential"),
    profile("demo", "bayes", then=next_offence, cell=20),
    profile("London", "bayes", crimes=60, then=crime_influence),
    profile("London", "rossmo", crimes=60, then=crime_influence),
    solved("bayes", "rossmo", "circle"),
]


def with_incidents(study, count):
    """The study with its incidents drawn again and scattered, until there are so many."""
    rng, own = np.random.default_rng(0), study.incidents
    rows = np.sort(rng.integers(0, len(own), count))
    x, y = (each[rows] + rng.normal(0, 30, count) for each in (own.x, own.y))
    return replace(study, incidents=Incidents(x, y, own.time[rows], own.timed[rows], "time"))


def load_kernels(selection):
    for name in HOTSPOT_METHODS:
        short = {"sweeps": 60} if name in ("glm", "mixture") else {}
        fit_hotspots(selection, name, cell=1500, **short)
    for bandwidth in (None, 30_000):  # summed directly, and by FFT
        fit_hotspots(selection, "kde", cell=700, kernel="quartic", bandwidth=bandwidth)
    for weights in ("queen", "inverse"):
        find_clusters(fit_rates(selection, "ata"), weights=weights).moran  # noqa: B018
    regress(selection, "gwpr")
    fit_profile(next(iter(demo.series.values())), selection, cell=500, decay="exponential")


with tempfile.TemporaryDirectory() as scratch:
    os.environ["CRIMESCAPE_HOME"] = scratch
    demo = load_study(write_demo(f"{scratch}/demo"))
    PLACES = {
        "demo": demo.select(),
        "London": load_study(real_data("london")).select(),
        "SF": load_study(real_data("san-francisco")).select(offence="Residential burglary"),
        "10M": with_incidents(demo, 10_000_000).select(),
    }
    for selection in PLACES.values():  # what a study works out once is no part of a fit
        fit_hotspots(selection, "counts", cell=2000)
    load_kernels(PLACES["demo"])

    print(f"{'':<76}{'MiB':>7}{'took':>7}{'seconds':>9}{'took':>7}{'unchecked':>11}")
    forking, rows = multiprocessing.get_context("fork"), []
    for name, place, settings, prepare in CASES:
        label = f"{name}, {place} " + " ".join(f"{k}={v}" for k, v in settings.items() if v)
        if sys.argv[1:] and not any(word in label for word in sys.argv[1:]):
            continue
        process = forking.Process(target=run, args=(prepare, results := forking.SimpleQueue()))
        process.start()
        process.join()
        assert process.exitcode == 0, label
        rows.append(row := results.get())
        print("{:<76}{:7.0f}{:7.0f}{:9.1f}{:7.1f}{:9.1f} s".format(label[:75], *row), flush=True)

    table = np.array(rows)
    for name, column, least in zip(("Memory", "Time"), (0, 2), SMALLEST, strict=True):
        guessed, took = table[table[:, column + 1] > least, column : column + 2].T
        if len(took):
            low, middle, high = np.quantile(guessed / took, [0, 0.5, 1])
            print(f"{name}, estimate over actual, in {len(took)} cases: ", end="")
            print(f"{low:.2f} to {high:.2f}, median {middle:.2f}")
    print(f"Longest time with no check for Cancel: {table[:, 4].max():.1f} s")
