import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import softmax

from crimescape.data import InputError
from crimescape.models import backtest, evaluate, fit_hotspots, sweep
from crimescape.models.hotspots.blend import stack
from support.cities import CELL, divergence, smooth_noise, town
from support.studies import X0, clustered, toy_study, two_years


def test_stacking_matches_a_general_optimiser_and_the_true_weights():
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.full(300, 0.5), 4)
    counts = rng.poisson(20_000 * np.array([0.6, 0.3, 0.1, 0]) @ shares).astype(float)

    def loss(free):
        return -counts @ np.log(softmax(free) @ shares) - 2.5 * np.log(softmax(free)).sum()

    weights = stack(shares, counts)
    np.testing.assert_allclose(weights, softmax(minimize(loss, np.zeros(4)).x), atol=1e-3)
    np.testing.assert_allclose(weights, [0.6, 0.3, 0.1, 0], atol=0.02)


def test_it_follows_a_hot_spot_that_moves_and_not_one_that_stays():
    rng = np.random.default_rng(1)
    days = two_years(rng, 3000)

    def fit(x):
        points = np.column_stack([x, np.full(3000, 1000)]) + rng.normal(0, 80, (3000, 2))
        return fit_hotspots(toy_study(points, days).select(), "blend", cell=50)

    def lifelong(fit):
        return fit.detail.table().query("half_life == inf").weight.sum()

    moving = fit(400 + days * 1200 / 730)
    assert np.average(moving.grid.x - X0, weights=moving.values) > 1350
    assert lifelong(moving) < 0.05
    assert lifelong(fit(np.full(3000, 1000))) > 0.3


def test_it_uses_predictors_that_help():
    rng = np.random.default_rng(2)
    shops = smooth_noise(rng, 40, 0.6)
    truth = np.exp(0.8 * shops + 0.5 * smooth_noise(rng, 40, 6))
    selection = town(rng, truth, shops=shops).select()
    blend = fit_hotspots(selection, "blend", cell=CELL, predictors=["shops"])
    kde = fit_hotspots(selection, "kde", cell=CELL)
    assert blend.detail.table().query("shaped").weight.sum() > 0.8
    assert divergence(blend, truth) < divergence(kde, truth) / 4


@pytest.mark.parametrize("count", [1, 3, 500])
@pytest.mark.parametrize("dated", [False, True])
def test_a_bare_file_is_enough(count, dated):
    rng = np.random.default_rng(3)
    days = rng.integers(0, 90, count) if dated else None
    fit = fit_hotspots(toy_study(clustered(rng, count), days).select(), "blend")
    assert fit.values.sum() == pytest.approx(count)
    assert fit.detail.weights.sum() == pytest.approx(1)
    assert bool(fit.warnings) == (count < 50)


@pytest.mark.parametrize(
    ("city", "offence", "year", "cell"),
    [("london", None, 2015, 400), ("san_francisco", "Residential burglary", 2010, 100)],
)
def test_it_beats_the_best_kernel_density_in_hindsight(request, city, offence, year, cell):
    selection = request.getfixturevalue(city).select(offence=offence)
    split = {"train": year, "test": year + 1, "cell": cell}
    rivals = sweep(selection, "kde", "bandwidth", cell * np.geomspace(0.25, 4, 13), **split)
    scores = evaluate(selection, "blend", **split).scores["blend"]
    assert scores["log_score"] > rivals.log_score.max()
    assert scores["pei"] > rivals.pei.max() - 0.01


@pytest.fixture(scope="module")
def two_year_selection():
    rng = np.random.default_rng(4)
    return toy_study(clustered(rng, 2000), two_years(rng, 2000)).select()


def test_a_back_test_is_separate_evaluations_and_a_paired_t_test(two_year_selection):
    result = backtest(two_year_selection, "kde", horizon="quarter", rounds=4, window=6, cell=CELL)
    scores = result.by_period("log_score")
    last = evaluate(
        two_year_selection, "kde", train="2022-04..2022-09", test="2022-10..2022-12", cell=CELL
    )
    assert [str(each) for each in scores.index] == [f"2022-{m:02}-01" for m in (1, 4, 7, 10)]
    assert scores.kde.iloc[-1] == last.scores["kde"]["log_score"]
    oracle, gap = (
        stats.ttest_rel(scores.kde, scores.counts),
        result.compare("kde", "counts", "log_score"),
    )
    assert (gap.p, gap.low, gap.high) == pytest.approx(
        (oracle.pvalue, *oracle.confidence_interval())
    )


def test_a_back_test_says_when_the_data_run_out(two_year_selection):
    assert "allow no more" in backtest(two_year_selection, "counts", rounds=40).notes[-1]
    with pytest.raises(InputError, match="too short"):
        backtest(two_year_selection, horizon="year")
