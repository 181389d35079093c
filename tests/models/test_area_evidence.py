"""The statistics behind what is said of rates and clusters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from esda.smoothing import assuncao_rate
from scipy import integrate, stats

from crimescape.dashboard.figures import clusters as cluster_figures
from crimescape.dashboard.figures import rates as figures
from crimescape.data import InputError
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.records.incidents import Incidents
from crimescape.models import RATE_METHODS, find_clusters, fit_rates
from crimescape.models.areal.risk import GammaMixture, smoothed_risk
from crimescape.models.areal.scores import count_p, normal_scores, standardised_rates
from crimescape.models.names.areas import area_names
from support.areas import area_study, chessboard
from support.risk import equal_risk, years

TENDERLOIN = ["06075012401", "06075012402", "06075012501", "06075012502"]


def test_standardised_rates_agree_with_esda_and_their_scores_with_scipy():
    rng = np.random.default_rng(0)
    exposure = rng.uniform(200, 3000, 80)
    count = 1.0 + rng.poisson(exposure * rng.gamma(3, 0.01, 80))
    rates = assuncao_rate(count, exposure)
    assert standardised_rates(count, exposure) == pytest.approx(rates)
    assert normal_scores(count, exposure) == pytest.approx(
        stats.norm.ppf((stats.rankdata(rates) - 0.375) / 80.25)
    )
    count[:30] = 0
    assert np.ptp(normal_scores(count, exposure)[:30]) == 0


@pytest.mark.parametrize(
    ("dispersion", "law"), [(1, stats.poisson(6)), (3, stats.nbinom(3, 1 / 3))]
)
def test_a_counts_p_agrees_with_scipy(dispersion, law):
    count = np.arange(25.0)
    expected = np.minimum(1, 2 * np.minimum(law.cdf(count), law.sf(count - 1)))
    assert count_p(count, np.full(25, 6.0), dispersion) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("repeated", [0, 0.4, 2])
def test_dispersion_is_that_of_the_repeated_rows_whatever_the_risk(demo, repeated):
    risk = equal_risk(demo, 4000) * np.random.default_rng(0).gamma(2, 0.5, len(demo.areas))
    found = [
        fit_rates(year, "raw").dispersion for year in years(demo, [risk] * 8, repeated=repeated)
    ]
    assert np.mean(found) == pytest.approx(1 + repeated + repeated / (1 + repeated), rel=0.1)


def test_a_mixtures_quantiles_and_errors_agree_with_draws():
    rng = np.random.default_rng(0)
    shapes, scales = np.array([[400, 0.002, 3], [90, 8, 3]]), np.array([[0.1, 9, 2], [2, 1, 2]])
    mixture = GammaMixture(np.array([[0.75] * 3, [0.25] * 3]), shapes, scales)
    part = (rng.random(400_000) < 0.25).astype(int)
    draws = rng.gamma(shapes[part], scales[part])
    for probability in (0.3, 0.9, 0.975):
        below = (draws <= mixture.quantile(probability)).mean(axis=0)
        assert below == pytest.approx(probability, abs=0.003)
    assert mixture.above(5) == pytest.approx((draws > 5).mean(axis=0), abs=0.003)
    assert mixture.distance_from(4) == pytest.approx(np.sqrt(((draws - 4) ** 2).mean(0)), rel=0.01)


def test_the_weight_on_an_areas_own_count_follows_bayess_rule():
    def evidence(prior):
        return integrate.quad(
            lambda risk: stats.poisson.pmf(38, 2 * risk) * prior.pdf(risk), 0, 60
        )[0]

    smooth, vague = evidence(stats.gamma(25, scale=0.4)), evidence(stats.gamma(0.5, scale=20))
    risk = smoothed_risk(*np.array([[38.0], [2], [10], [4]]), overall=9)
    assert risk.shares[1] == pytest.approx(vague / (vague + 3 * smooth))


@pytest.mark.parametrize("method", ["eb", "centroid", "ata"])
def test_an_interval_holds_its_estimate_and_heeds_its_own_count(san_francisco, method):
    rates = fit_rates(san_francisco.select(offence="Residential burglary", period=2010), method)
    low, high = rates.interval()
    assert ((low < rates.values) & (rates.values < high)).all()
    busy = rates.counts.count >= 30
    assert (high[busy] > 1000 * (rates.counts.count / rates.counts.exposure)[busy]).all()
    with pytest.raises(InputError, match="between 0 and 1"):
        rates.interval(95)


def test_the_tenderloin_is_high_and_no_class_belies_its_rate(san_francisco):
    found = find_clusters(san_francisco.select())
    assert set(found.table().set_index("id").cluster[TENDERLOIN]) == {"HH"}
    rates = found.rates
    assert rates.values[found.cluster == "HH"].min() > rates.overall
    assert rates.values[found.cluster == "LL"].max() < rates.overall
    assert set(found.cluster[rates.set_apart]) == {"ns"}
    raw = find_clusters(rates)
    assert "HH" not in raw.cluster
    assert raw.warnings[-1].topic is Topic.SMALL_AREAS


def test_hot_spots_of_standardised_rates(san_francisco):
    found = find_clusters(san_francisco.select(), statistic="gi", weights="inverse")
    assert set(found.table().set_index("id").cluster[TENDERLOIN]) == {"HH"}


def test_smoothing_alone_draws_no_cluster():
    count = np.random.default_rng(3).poisson(20, 144)
    rates = fit_rates(area_study(chessboard(12), count, np.full(144, 1000)).select())
    found = find_clusters(rates)
    assert (stats.false_discovery_control(found.p) < 0.05).any()
    assert not found.has_findings
    assert "no more alike" in cluster_figures.likeness_sentence(found)
    assert find_clusters(rates, fdr=False).has_findings


@pytest.mark.parametrize("each", [0, 5])
def test_equal_standardised_rates(each):
    exposure = 1000 * np.arange(1, 17)
    found = find_clusters(area_study(chessboard(4), each * exposure / 1000, exposure).select())
    assert (set(found.cluster), set(found.p)) == ({"ns"}, {1})
    assert cluster_figures.likeness_sentence(found) == (
        "Overall, no measure of likeness between neighbours."
    )


@pytest.fixture(scope="module")
def with_a_park():
    count, exposure = np.random.default_rng(0).poisson(20, 36), np.full(36, 1000)
    count[[7, 28]], exposure[7] = (300, 90), 30
    return area_study(chessboard(6), count, exposure).select()


@pytest.mark.parametrize(
    ("column", "amount", "name"),
    [
        ("population", "little", "population"),
        ("housing_units", "few", "housing units"),
        ("households_est", "few", "households est"),
        ("People", "few", "People"),
    ],
)
def test_a_small_exposure_is_few_or_little_as_its_name_needs(with_a_park, column, amount, name):
    study = with_a_park.study
    study = replace(study, areas=replace(study.areas, exposure_name=column))
    headline = figures.rates_headline(fit_rates(study.select(), method="raw"))
    assert headline.title.endswith(f"1 area with too {amount} {name}.")
    assert any(f"30 {name}, too {amount} for a rate." in each for each in headline.warnings)


@pytest.mark.parametrize(
    "settings", [*({"method": each} for each in RATE_METHODS), {"method": "centroid", "cell": 250}]
)
def test_an_area_with_few_homes_is_set_apart_everywhere(with_a_park, settings):
    rates = fit_rates(with_a_park, **settings)
    assert figures.rates_headline(rates).title.endswith(
        ", in A28. Set apart: 1 area with too few homes."
    )
    park, highest = (each.centroid.coords[0] for each in chessboard(6)[[7, 28]])
    maps = (
        figures.rate_map(rates),
        figures.uncertainty_map(rates),
        figures.exceedance_map(rates, 30),
    )
    for figure in (*maps, cluster_figures.cluster_map(find_clusters(with_a_park))):
        assert "Too few homes" in figure.reading_at(*park)
        assert "Too few homes" not in figure.reading_at(*highest)
        assert len(figure.legend.colours(False)) == len(figure.legend.labels)
    assert figures.area_list(rates).shown.Area.iloc[[0, -1]].tolist() == [
        "A28",
        "A7: too few homes",
    ]


def test_every_figure_carries_its_results_cautions():
    count = np.random.default_rng(3).poisson(2, 64)
    rates = fit_rates(area_study(chessboard(8), count, np.full(64, 1000)).select())
    clusters = find_clusters(rates)
    assert rates.warnings
    assert all(isinstance(each, Caution) for each in clusters.warnings)
    makers = figures.rates_headline, figures.rate_map, figures.uncertainty_map
    for make in (*makers, figures.variogram_chart, figures.area_list):
        assert set(rates.warnings) <= set(make(rates).warnings)
    for make in (cluster_figures.cluster_map, cluster_figures.moran_scatter):
        assert make(clusters).warnings == clusters.warnings
    assert "No single area stays clearly above" in figures.rates_headline(rates).title


def addressed(rows):
    x, address = zip(*rows, strict=True)
    left, bottom = chessboard(2)[0].bounds[:2]
    incidents = Incidents(
        left + np.array(x),
        np.full(len(x), bottom + 100),
        address=pd.Categorical(address),
        district=pd.Categorical(["Harbour"] * len(x)),
    )
    return replace(area_study(chessboard(2), np.zeros(4), np.full(4, 500)), incidents=incidents)


def test_a_coded_area_is_named_by_its_streets_and_never_by_a_house():
    rows = [(10 * n, f"{n} Oak St") for n in range(1, 9)]
    rows += [(200 + n, f"Flat 2, {n} Fell Rd") for n in range(1, 7)]
    study = addressed([*rows, *[(700, "12 Lone Lane")] * 30])
    assert area_names(study).tolist() == [
        "Oak St and Fell Rd area, Harbour (A0)",
        "Harbour (A1)",
        "A2",
        "A3",
    ]
    names = np.array(["Old Town 1", "Census Tract 12.01", "銀座", "A3"])
    renamed = replace(study, areas=replace(study.areas, names=names))
    assert area_names(renamed).tolist() == [
        "Old Town 1",
        "Harbour (Census Tract 12.01)",
        *names[2:],
    ]


def test_a_highest_area_that_rests_on_one_spot_says_so():
    rates = fit_rates(addressed([(10, "1 Oak St"), *[(700, "12 Lone Lane")] * 40]).select(), "raw")
    caution = figures.rates_headline(rates).warnings[-1]
    assert (caution.topic, "40 of the 40" in caution) == (Topic.STACK, True)
    assert "40" not in caution.shared
