import numpy as np
import pytest
from scipy import stats

from crimescape.data import InputError, MissingInputError
from crimescape.models import backtest, evaluate
from crimescape.models.cache import clear_memory
from crimescape.models.evaluation import resampling
from crimescape.models.evaluation.metrics import Scorer
from crimescape.models.evaluation.paired import Halves, paired_t
from crimescape.models.evaluation.periods import split_periods
from support.studies import clustered, toy_study, two_years


def scores(forecast, observed, share):
    observed = np.array(observed, dtype=float)
    scored = Scorer([np.array(forecast, dtype=float)], observed, share)(observed)
    return {metric: values[0] for metric, values in scored.items()}


def test_four_cells_by_eye():
    result = scores([4, 3, 2, 1], [2, 5, 0, 3], 0.25)
    assert (result["hit_rate"], result["pai"], result["pei"]) == (0.2, 0.8, 0.4)
    assert result["percentile"] == pytest.approx((2 * 7 + 5 * 5 + 3 * 1) / 80)


@pytest.mark.parametrize("share", [0.013, 0.05, 0.5, 1])
def test_a_flat_map_scores_as_chance(share):
    flat = 0.3 + np.random.default_rng(0).normal(0, 1e-16, 200)  # with round-off
    result = scores(flat, np.random.default_rng(1).poisson(np.arange(200) / 20), share)
    assert [result[m] for m in ("pai", "percentile", "log_score")] == pytest.approx(
        [1, 0.5, 0], abs=1e-9
    )


def test_ties_score_the_average_over_every_way_of_breaking_them():
    rng = np.random.default_rng(2)
    forecast, observed = rng.poisson(1, 60), rng.poisson(2, 60)
    hits = [observed[np.argsort(-forecast - rng.random(60) / 2)[:12]].sum() for _ in range(4000)]
    result = scores(forecast, observed, 0.2)
    assert result["hit_rate"] == pytest.approx(np.mean(hits) / observed.sum(), rel=0.01)
    assert result["pei"] == pytest.approx(np.mean(hits) / np.sort(observed)[-12:].sum(), rel=0.01)
    assert result["percentile"] == pytest.approx(
        np.average(stats.rankdata(forecast) - 0.5, weights=observed) / 60
    )


def test_likelihoods_agree_with_scipy():
    rng = np.random.default_rng(3)
    forecast, observed = np.r_[0, rng.gamma(2, 1, 99)], np.r_[1, rng.poisson(2, 99)]
    floored = 0.999 * forecast + 0.001 * forecast.mean()
    result = scores(forecast, observed, 0.05)
    assert result["log_likelihood"] == pytest.approx(stats.poisson.logpmf(observed, floored).mean())
    assert result["rmse"] == pytest.approx(np.sqrt(np.mean((forecast - observed) ** 2)))
    assert result["log_score"] == pytest.approx(
        np.average(np.log(floored / forecast.mean()), weights=observed)
    )


@pytest.mark.parametrize("rows_per_event", [1, 3])
def test_intervals_cover_the_truth_and_paired_tests_keep_their_level(rows_per_event):
    rng = np.random.default_rng(4)
    past, past_days = clustered(rng, 300), np.r_[0, rng.integers(0, 365, 299)]

    def tested_on(count, repeats):
        points, days = clustered(rng, count), np.r_[729, rng.integers(365, 730, count - 1)]
        study = toy_study(
            np.vstack([past, *[points] * repeats]), np.r_[past_days, np.tile(days, repeats)]
        )
        return evaluate(study.select(), {"kde": {"bandwidth": 90}}, train=2021, test=2022, cell=100)

    truth = tested_on(400_000, 1)
    gap = truth.compare("kde", "counts").value
    covered = []
    for _ in range(150):
        result = tested_on(400, rows_per_event)
        difference = result.compare("kde", "counts")
        ends = {m: result.interval("kde", m) for m in ("hit_rate", "percentile", "log_score")}
        covered.append([low <= truth.scores["kde"][m] <= high for m, (low, high) in ends.items()])
        covered[-1].append(difference.low <= gap <= difference.high)
        assert (difference.p < 0.05) == (not difference.low <= 0 <= difference.high)
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.05)


def test_forecasts_are_scaled_to_the_test_periods_length():
    study = toy_study([[50, 50]] * 730, np.arange(730), side=100)
    result = evaluate(study.select(), "counts", train=2021, test="2022-01", cell=100, top=100)
    assert result.scores["counts"]["rmse"] == pytest.approx(0, abs=1e-5)
    mondays = evaluate(study.select(weekdays="mon"), "counts", train=2021, test="2022-01", cell=100)
    assert mondays.scores["counts"]["rmse"] == pytest.approx(0, abs=1e-5)


def test_a_back_tests_caution_names_the_period_that_it_is_about():
    rng = np.random.default_rng(0)
    study = toy_study(clustered(rng, 700), two_years(rng, 700))
    result = backtest(study.select(), rounds=3, cell=200)
    last = len(study.select(period="2022-12"))
    assert f"In the forecast for Dec 2022: Only {last} test incidents" in " ".join(result.warnings)


def test_the_verdict_tells_a_lead_from_noise():
    rng = np.random.default_rng(6)
    chosen = toy_study(clustered(rng, 3000), two_years(rng, 3000)).select()
    clear = evaluate(chosen, cell=20).verdict()
    assert clear.startswith("Kernel density did best")
    assert clear.endswith("more than noise.")
    even = toy_study(rng.uniform(0, 2000, (3000, 2)), two_years(rng, 3000)).select()
    assert "Past counts and kernel density are level" in evaluate(even, cell=100).verdict()


@pytest.mark.parametrize(
    ("period", "train", "test", "expected"),
    [
        (None, None, None, ("2023..2024", "2025")),
        ("2023", None, None, ("2023", "2024")),
        ("2025", None, None, ("2025-01..2025-08", "2025-09..2025-12")),
        (
            "2023-03-03..2023-03-09",
            None,
            None,
            ("2023-03-03..2023-03-09", "2023-03-10..2023-03-16"),
        ),
        (None, None, "2024", ("2023", "2024")),
        ("2025", "2023-02", None, ("2023-02", "2023-03")),
    ],
)
def test_default_periods(demo, period, train, test, expected):
    assert tuple(map(str, split_periods(demo.select(period=period), train, test))) == expected


def test_a_test_must_be_later(demo):
    for train, test in (("2024", "2024-12"), ("2024", "2023")):
        with pytest.raises(InputError, match="must start after"):
            evaluate(demo.select(), train=train, test=test)
    with pytest.raises(MissingInputError, match="needs dates"):
        evaluate(toy_study([[5, 5]]).select())


def test_london_reaches_its_pei(london):
    result = evaluate(london.select(), train=2015, test=2016, cell=400)
    assert result.scores["kde"]["pei"] >= 0.86
    assert result.scores["counts"]["pei"] == pytest.approx(0.850, abs=0.002)


@pytest.mark.parametrize(
    ("city", "offence", "year", "cell"),
    [("london", None, 2015, 400), ("san_francisco", "Residential burglary", 2010, 100)],
)
def test_the_chosen_bandwidth_is_near_the_best_in_hindsight(request, city, offence, year, cell):
    chosen = request.getfixturevalue(city).select(offence=offence, period=year)

    def log_score(**parameters):
        return evaluate(chosen, {"kde": parameters}, cell=cell).scores["kde"]["log_score"]

    tried = [
        log_score(bandwidth=b, placement=p)
        for b in np.geomspace(60, 800, 14)
        for p in ("exact", "centre")
    ]
    assert log_score() >= max(tried) - 0.03


def test_a_hole_in_the_records_is_warned_of_and_a_period_is_never_overruled():
    rng = np.random.default_rng(0)
    days = two_years(rng, 3000)
    days = days[(days < 59) | (days > 150)]
    study = toy_study(clustered(rng, len(days)), days)
    assert "nearly empty in 3 months of 2021" in " ".join(
        evaluate(study.select(), "counts").warnings
    )
    cut = evaluate(study.select(), "counts", train="2021-02-01..2021-03-20", test="2021-07")
    assert "nearly empty in 1 month" in " ".join(cut.warnings)
    cut = evaluate(study.select(), "counts", train="2021-02-01..2021-03-04", test="2021-07")
    assert "no incidents at all in Mar 2021 to" in " ".join(cut.warnings)
    with pytest.raises(InputError, match="must start after"):
        evaluate(study.select(period=2022), "counts", test="2021-12")


@pytest.mark.parametrize("test", ["2025", "2025-01", "2025-01-01..2025-01-05"])
def test_sparse_and_dense_resampling_agree(demo, monkeypatch, test):
    def interval():
        clear_memory()
        result = evaluate(demo.select(offence="Assault"), "counts", train=2024, test=test, cell=400)
        return [result.interval("counts", metric) for metric in ("hit_rate", "pei")]

    dense = interval()
    monkeypatch.setattr(resampling, "_MOST_DENSE", 0)
    np.testing.assert_allclose(interval(), dense)


def test_the_paired_t_of_percentile_scores_agrees_with_scipy():
    rng = np.random.default_rng(6)
    chosen = toy_study(clustered(rng, 600), two_years(rng, 600)).select()
    result = evaluate(chosen, {"kde": {"bandwidth": 150}, "h1": {"beta": 1e7}}, cell=100)
    cells = chosen.during(result.test).cells(result.fits["kde"].grid)
    scores = {
        name: (stats.rankdata(fit.values.round(10))[cells] - 0.5) / len(fit.values)
        for name, fit in result.fits.items()
    }
    pairs = result.percentile_pairs()
    assert len(pairs) == 3
    for pair in pairs.itertuples():
        theirs = stats.ttest_rel(scores[pair.first], scores[pair.second])
        assert (pair.classical_t, pair.classical_p) == pytest.approx(tuple(theirs))
        assert pair.difference == pytest.approx(np.mean(scores[pair.first] - scores[pair.second]))
        assert pair.difference > 0
    with pytest.raises(InputError, match="blend"):
        result.paired_t("kde", "blend")


def test_each_incidents_score_averages_to_its_metric():
    rng = np.random.default_rng(0)
    observed = rng.poisson(1, 200)
    scorer = Scorer([rng.random(200), rng.poisson(2, 200) * 1.0], observed, 0.1)
    for metric in ("hit_rate", "pai", "pei", "percentile", "log_score"):
        means = np.average(scorer.per_incident(metric), axis=1, weights=observed[observed > 0])
        assert means == pytest.approx(scorer(observed)[metric])


def test_halves_give_the_true_error_of_incidents_that_come_in_runs():
    rng = np.random.default_rng(0)
    places = rng.random((300, 2))
    gains = places[:, 0] + rng.normal(size=300)
    tests = []
    for _ in range(200):
        early, late = 4 * rng.poisson([[0.4], [0.6]], (2, 300))
        tests.append(Halves.of(places, 1.0 * (early + late), early).test(gains))
    true_error = gains.std() / np.sqrt(300)  # there are 300 runs, each of four incidents
    assert np.mean([test.error for test in tests]) == pytest.approx(true_error, rel=0.05)
    assert paired_t(gains, early + late).error == pytest.approx(true_error / 2, rel=0.2)
