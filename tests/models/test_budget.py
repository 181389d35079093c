"""What is refused, what waits for Run, and what starts at once."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from crimescape import models
from crimescape.data import InputError
from crimescape.data.records.incidents import Incidents
from crimescape.models.cache import clear_memory
from crimescape.models.hotspots.mixture.blocks import blocks_of
from crimescape.models.hotspots.mixture.chains import Runner
from crimescape.models.hotspots.mixture.methods import mixture_data
from crimescape.models.hotspots.predictors import exposure_on, predictors_on
from crimescape.models.progress import CancelledError, NotRunError, Watcher, watching


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_HOME", str(tmp_path))
    clear_memory()


def series_of(selection):
    return next(iter(selection.study.series.values()))


def profile(selection, **settings):
    return models.fit_profile(series_of(selection), selection, **settings)


def solved(selection, **settings):
    return models.evaluate_profiles(
        list(selection.study.series.values()) * 20, selection, **settings
    )


def clusters_of_cells(selection, cell, **settings):
    with watching(Watcher()):
        rates = models.fit_rates(selection, "centroid", cell=cell, neighbours=4)
    return models.find_clusters(rates, **settings)


def sweep(selection, cell=None, **fixed):
    return models.sweep(selection, "mixture", "components", range(1, 9), fixed=fixed, cell=cell)


def refusal_of(work, selection, **settings):
    """It must come before Run is offered."""
    with watching(Watcher(allow_slow=False)), pytest.raises(InputError) as caught:
        work(selection, **settings)
    return caught.value


def assert_within_budget(work, selection, **settings):
    with watching(Watcher(cancelled=True)), pytest.raises(CancelledError):
        work(selection, **settings)


TOO_MUCH = [
    (models.fit_hotspots, {"method": "blend", "cell": 6}, "cell"),
    (models.fit_hotspots, {"method": "lgcp", "cell": 15}, "cell"),
    (models.fit_hotspots, {"method": "nonlocal", "cell": 8}, "cell"),
    (models.fit_hotspots, {"method": "hierarchy", "cell": 6}, "cell"),
    (models.fit_hotspots, {"method": "mixture", "sweeps": 1_000_000}, "sweeps"),
    (models.fit_hotspots, {"method": "glm", "cell": 20, "chains": 32}, "chains"),
    (models.fit_rates, {"method": "centroid", "cell": 1, "neighbours": 200}, "cell"),
    (clusters_of_cells, {"cell": 45, "nearest": 1000, "permutations": 999}, "nearest"),
    (clusters_of_cells, {"cell": 200, "nearest": 500, "permutations": 999_999}, "permutations"),
    (profile, {"cell": 6, "decay": "exponential"}, "cell"),
    (solved, {"cell": 5, "region": "around"}, "cell"),
    (models.evaluate, {"methods": ["kde", "blend"], "cell": 6}, "cell"),
    (
        models.backtest,
        {"methods": "mixture", "horizon": "week", "rounds": 100, "cell": 70},
        "rounds",
    ),
    (sweep, {"sweeps": 200_000}, "sweeps"),
]


@pytest.mark.parametrize(("work", "settings", "name"), TOO_MUCH)
def test_a_refusal_names_settings_and_each_change_is_enough(demo, work, settings, name):
    refusal = refusal_of(work, demo.select(), **settings)
    assert "over the budget" in str(refusal)
    assert name in [change.setting.name for change in refusal.changes]
    assert not refusal.needs_all
    for change in refusal.changes:
        way = "raise" if change.value > change.setting.value else "lower"
        assert f"{way} “{change.setting.label}”".lower() in str(refusal).lower()
        changed = {change.setting.name: change.value}
        if change.setting.method and work is models.backtest:
            changed = {"methods": {change.setting.method: changed}}
        assert_within_budget(work, demo.select(), **settings | changed)


def test_a_refusal_comes_before_anything_is_allocated(demo):
    selection = demo.select()
    refusal_of(models.fit_hotspots, selection, method="blend", cell=1)  # measures the study, once
    tracemalloc.start()
    try:
        refusal_of(models.fit_hotspots, selection, method="blend", cell=6.1)
        with watching(Watcher(allow_slow=False)), pytest.raises(NotRunError):
            models.fit_rates(selection, "centroid", cell=7, neighbours=180)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 2_000_000  # one array of floats on either grid


def test_cells_too_small_for_any_grid_are_the_only_thing_to_change(demo, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_FIT_SECONDS", "100")
    refusal = refusal_of(models.fit_rates, demo.select(), method="centroid", cell=5, neighbours=99)
    assert [change.setting.name for change in refusal.changes] == ["cell"]


def test_the_words_of_a_refusal(demo, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_FIT_MB", "100")
    refusal = refusal_of(models.fit_hotspots, demo.select(), method="counts", cell=6)
    assert str(refusal) == (
        "Past counts would need about 220 MiB of memory, which is over the budget: the limit is "
        "100 MiB. Raise “Cell size” to 10 m. An administrator can raise the budget with "
        "CRIMESCAPE_FIT_MB."
    )
    copy = pickle.loads(pickle.dumps(refusal))  # as it comes back from a Dask worker
    assert (str(copy), copy.changes) == (str(refusal), refusal.changes)


def test_where_no_one_change_is_enough_it_asks_for_several(demo, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_FIT_SECONDS", "3")
    settings = {"method": "mixture", "cell": 20, "components": 50, "sweeps": 1_000_000}
    refusal = refusal_of(models.fit_hotspots, demo.select(), **settings)
    assert refusal.needs_all
    changes = {change.setting.name: change.value for change in refusal.changes}
    assert {"cell", "sweeps"} <= changes.keys()
    assert_within_budget(models.fit_hotspots, demo.select(), **settings | changes)


def test_a_wide_window_of_the_local_regression_is_slow_or_refused(london, monkeypatch):
    with watching(Watcher(allow_slow=False)), pytest.raises(NotRunError):
        models.regress(london.select(), "gwpr", neighbours=4800)
    monkeypatch.setenv("CRIMESCAPE_FIT_SECONDS", "5")
    refusal = refusal_of(models.regress, london.select(), model="gwpr", neighbours=4800)
    assert [change.setting.name for change in refusal.changes] == ["neighbours"]


def test_a_search_that_the_data_make_long_stops_to_wait_for_run(london):
    with watching(Watcher(allow_slow=False)):
        assert models.regress(london.select(period=2015), "gwpr").search
        with pytest.raises(NotRunError):
            models.regress(london.select(period="2015-06"), "gwpr")


def test_the_budget_can_be_raised(demo, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_FIT_SECONDS", "1e6")
    with watching(Watcher(allow_slow=False)), pytest.raises(NotRunError):
        models.fit_hotspots(demo.select(), "mixture", sweeps=1_000_000)


@pytest.mark.parametrize("name", ["CRIMESCAPE_FIT_MB", "CRIMESCAPE_FIT_SECONDS"])
@pytest.mark.parametrize("text", ["2GB", "0", "-5", "nan"])
def test_a_bad_budget_is_named(demo, monkeypatch, name, text):
    monkeypatch.setenv(name, text)
    with pytest.raises(InputError, match=f"{name} must be a number of .* not '{text}'"):
        models.fit_hotspots(demo.select(), "counts")


@pytest.mark.parametrize("cache", ["512", "0"])
@pytest.mark.parametrize(
    ("work", "settings"),
    [
        (models.fit_hotspots, {"method": "blend", "cell": 20}),
        (models.fit_hotspots, {"method": "kde", "cell": 10}),
        (models.fit_hotspots, {"method": "choice"}),
        (models.fit_rates, {"method": "centroid", "cell": 40, "neighbours": 180}),
        (clusters_of_cells, {"cell": 200, "weights": "inverse", "permutations": 500_000}),
        (profile, {"cell": 10}),
    ],
)
def test_what_is_slow_waits_for_run_whichever_method_it_is(
    demo, monkeypatch, work, settings, cache
):
    monkeypatch.setenv("CRIMESCAPE_CACHE_MB", cache)
    with watching(Watcher(allow_slow=False)), pytest.raises(NotRunError):
        work(demo.select(), **settings)


def test_a_method_that_declares_no_cost_is_budgeted_by_its_grid(demo, monkeypatch):
    counts = models.HOTSPOT_METHODS["counts"]
    plain = type(counts)("plain", "Plain", "Declares no cost.", counts.run, (), counts.lacks, False)
    monkeypatch.setitem(models.HOTSPOT_METHODS, "plain", plain)
    monkeypatch.setenv("CRIMESCAPE_FIT_MB", "500")
    assert "Cell size" in str(
        refusal_of(models.fit_hotspots, demo.select(), method="plain", cell=6)
    )
    with watching(Watcher(allow_slow=False)):
        assert models.fit_hotspots(demo.select(), "plain").values.sum() == len(demo.incidents)


@pytest.fixture(scope="module")
def ten_million(demo):
    own, rows = demo.incidents, np.arange(10_000_000) % len(demo.incidents)
    return replace(
        demo, incidents=Incidents(own.x[rows], own.y[rows], own.time[rows], own.timed[rows], "time")
    )


@pytest.mark.parametrize("name", ["demo", "london", "san_francisco", "ten_million"])
def test_defaults_are_within_the_budget_and_quick_ones_do_not_wait(request, monkeypatch, name):
    selection = request.getfixturevalue(name).select()

    def stop(*arguments, **settings):  # once it has been let in, so that nothing is fitted
        raise CancelledError

    for method in list(models.HOTSPOT_METHODS.values()):
        monkeypatch.setitem(models.HOTSPOT_METHODS, method.name, replace(method, run=stop))
        expected = NotRunError if method.slow else CancelledError
        with watching(Watcher(allow_slow=False)), pytest.raises(expected):
            models.fit_hotspots(selection, method.name)
    assert_within_budget(models.evaluate, selection, methods=list(models.HOTSPOT_METHODS))
    assert_within_budget(models.backtest, selection, methods=["blend", "mixture", "lgcp"])


def test_kriging_to_many_cells_needs_little_memory(demo):
    selection = demo.select()
    models.fit_rates(selection, "centroid", grid=True)
    tracemalloc.start()
    try:
        cells = models.fit_rates(selection, "centroid", cell=60, neighbours=120).points
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 120 * len(cells.values)  # one list of every cell's neighbours


class CountingWatcher(Watcher):
    """Counts how often the work asks whether it was cancelled."""

    asked = 0

    @property
    def cancelled(self):
        self.asked += 1
        return False

    @cancelled.setter
    def cancelled(self, value):
        pass


def test_a_long_chain_asks_for_cancel_between_its_draws(demo):
    """Its draws are capped, so the checks must grow with the sweeps between them."""
    grid = demo.select().grid()
    known, blocks = predictors_on(demo, grid, None), blocks_of(demo, grid, "block")
    data = mixture_data(known, demo.select().counts(grid), blocks)
    whole, parted = (Runner(data, 3, None, np.random.default_rng(0)) for _ in range(2))
    whole.start()
    parted.start()
    with watching(watcher := CountingWatcher()):
        whole.advance(1000)
    for _ in range(1000):
        parted.advance(1)
    assert watcher.asked >= 4
    assert (whole.chain.beta == parted.chain.beta).all()


def test_making_a_grid_and_its_predictors_can_be_cancelled(demo):
    grid = demo.select().grid(97)
    with watching(Watcher(cancelled=True)):
        with pytest.raises(CancelledError):
            demo.select().grid(33.3)
        with pytest.raises(CancelledError):
            exposure_on.__wrapped__(demo, grid)


def test_a_grid_over_districts_whose_quick_clip_fails(demo):
    selection = demo.select(district=["Docklands", "Southbank"])
    assert selection.grid().area.sum() == pytest.approx(selection.region.area)
