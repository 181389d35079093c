import itertools
from dataclasses import replace

import numpy as np
import pytest
import shapely
from esda.smoothing import Empirical_Bayes
from scipy import stats
from scipy.spatial.distance import cdist

from crimescape.data import InputError, MissingInputError
from crimescape.data.records.layers import Support
from crimescape.models import RATE_METHODS, fit_rates
from crimescape.models.areal.glm import deviances
from crimescape.models.areal.support import point_support
from crimescape.models.areal.variogram import VariogramModel, estimate_variogram, fit_model
from support.areas import area_study, chessboard, smooth_field, with_counts
from support.studies import square, toy_study


@pytest.fixture(scope="module")
def town():
    rng, shapes = np.random.default_rng(0), chessboard(6)
    points = np.repeat(shapely.bounds(shapes)[:, :2], 4, axis=0) + rng.uniform(5, 495, (144, 2))
    homes = rng.integers(100, 900, 144).astype(float)
    risk = 0.02 * np.exp(0.5 * smooth_field(rng, points, 2500))
    support = Support(shapely.points(points), {"homes": homes}, "homes")
    return area_study(
        shapes,
        rng.poisson(risk * homes).reshape(-1, 4).sum(1),
        homes.reshape(-1, 4).sum(1),
        support,
    )


def covariance(model, a, b):
    return model.sill + model.nugget - model(cdist(a, b))


def ordinary_kriging(matrix, to_target, own, rates):
    size = len(rates)
    system = np.block([[matrix, np.ones((size, 1))], [np.ones((1, size)), 0]])
    *weights, lagrange = np.linalg.solve(system, np.append(to_target, 1))
    return 1000 * np.dot(weights, rates), 1e6 * (own - np.dot(weights, to_target) - lagrange)


@pytest.mark.parametrize("shape", ["exponential", "spherical"])
@pytest.mark.parametrize("neighbours", [9, 36])
def test_area_and_point_kriging_solve_the_thesis_equations(town, shape, neighbours):
    rates = fit_rates(town.select(), "atp", variogram=shape, neighbours=neighbours)
    model, points, homes = rates.variogram.point, town.support.points, town.support.columns["homes"]
    count, exposure = town.areas.count, town.areas.exposure
    member = np.kron(np.eye(36), np.ones(4))
    shares = member * homes / exposure[:, None]
    between_points = covariance(model, points, points) + model.nugget * (member.T @ member)
    to_points = shares @ between_points
    between_areas = to_points @ shares.T
    noisy = between_areas + np.diag(count.sum() / exposure.sum() / exposure)
    for area in range(36):
        near = np.argsort(cdist(shares @ points, shares @ points)[area])[:neighbours]
        system, observed = noisy[np.ix_(near, near)], (count / exposure)[near]
        expected = ordinary_kriging(
            system, between_areas[near, area], between_areas[area, area], observed
        )
        assert (rates.values[area], rates.variances[area]) == pytest.approx(expected)
        for point in range(4 * area, 4 * area + 4):
            expected = ordinary_kriging(
                system, to_points[near, point], model.sill + model.nugget, observed
            )
            assert (rates.points.values[point], rates.points.variances[point]) == pytest.approx(
                expected
            )


def test_centroid_kriging_to_areas_and_to_the_grid(town):
    rates = fit_rates(town.select(), "centroid", neighbours=36, cell=500)
    model, count, exposure = rates.variogram.areal, town.areas.count, town.areas.exposure
    centres = point_support(town, np.arange(36)).centres
    matrix = covariance(model, centres, centres) + model.nugget * np.eye(36)
    noisy, total = (
        matrix + np.diag(count.sum() / exposure.sum() / exposure),
        model.sill + model.nugget,
    )
    to_cells = covariance(model, centres, np.column_stack([rates.points.x, rates.points.y]))
    for estimates, columns in ((rates, matrix), (rates.points, to_cells)):
        expected = [
            ordinary_kriging(noisy, column, total, count / exposure) for column in columns.T
        ]
        assert np.column_stack([estimates.values, estimates.variances]) == pytest.approx(
            np.array(expected)
        )


def test_the_variogram_and_its_regularisation_agree_with_loops_over_pairs(town):
    found = fit_rates(town.select(), "ata").variogram
    support, count, exposure = (
        point_support(town, np.arange(36)),
        town.areas.count,
        town.areas.exposure,
    )
    points, shares = town.support.points.reshape(36, 4, 2), support.weight.reshape(36, 4)
    pairs = sorted(
        itertools.combinations(range(36), 2),
        key=lambda p: np.linalg.norm(np.subtract(*support.centres[list(p)])),
    )

    def averaged(a, b):
        return shares[a] @ found.point(cdist(points[a], points[b])) @ shares[b]

    for lag, group in enumerate(
        np.split(np.array(pairs[: found.pairs.sum()]), np.cumsum(found.pairs)[:-1])
    ):
        a, b = group.T
        weight = exposure[a] * exposure[b] / (exposure[a] + exposure[b])
        terms = (
            weight * (count[a] / exposure[a] - count[b] / exposure[b]) ** 2
            - count.sum() / exposure.sum()
        )
        assert found.observed[lag] == pytest.approx(terms.sum() / (2 * weight.sum()))
        regular = [averaged(i, j) - (averaged(i, i) + averaged(j, j)) / 2 for i, j in group]
        assert found.regularised[lag] == pytest.approx(
            found.point.nugget + np.average(regular, weights=weight), rel=2e-3
        )


@pytest.mark.parametrize("shape", ["exponential", "spherical"])
def test_a_model_is_recovered_from_its_own_values(shape):
    lags = np.linspace(200, 5000, 15)
    model = fit_model(
        lags,
        VariogramModel(shape, 1, 4, 3000)(lags),
        np.ones(15),
        ("exponential", "spherical"),
        True,
    )
    assert model.shape == shape
    assert (model.nugget, model.sill, model.range) == pytest.approx((1, 4, 3000), rel=0.03)


def test_deconvolution_recovers_the_variance_that_areas_average_away():
    rng, study = (
        np.random.default_rng(1),
        area_study(chessboard(30), np.zeros(900), np.full(900, 1e9)),
    )
    support = point_support(study, np.arange(900))
    sills = []
    for _ in range(6):
        risk = support.means(
            1 + 0.1 * smooth_field(rng, np.column_stack([support.x, support.y]), 1500)
        )
        found = estimate_variogram(
            support,
            1e9 * risk,
            study.areas.exposure,
            np.arange(900),
            "exponential",
            deconvolve=True,
            nugget=False,
        )
        assert found.misfits[-1] < found.misfits[0] / 4
        sills.append([found.areal.sill, found.point.sill])
    areal, point = np.mean(sills, axis=0) / 0.1**2
    assert areal < 0.72
    assert point == pytest.approx(1, abs=0.15)


def test_kriging_beats_raw_rates_and_its_intervals_cover_the_truth(demo):
    rng = np.random.default_rng(2)
    support = point_support(demo, np.arange(len(demo.areas)))
    errors, covered, high = {"raw": [], "ata": []}, [], []
    for _ in range(20):
        risk = support.means(
            10 * np.exp(0.5 * smooth_field(rng, np.column_stack([support.x, support.y]), 4000))
        )
        chosen = with_counts(demo, rng.poisson(risk * demo.areas.exposure / 1000)).select()
        for method, found in errors.items():
            found.append(np.mean((fit_rates(chosen, method).values - risk) ** 2))
        low, top = fit_rates(chosen, "ata").interval()
        covered.append((low <= risk) & (risk <= top))
        high.append(risk > np.quantile(risk, 0.75))
    assert np.mean(errors["ata"]) < 0.6 * np.mean(errors["raw"])
    assert 0.9 < np.mean(covered) < 0.99
    assert np.mean(np.array(covered)[np.array(high)]) > 0.85


def test_points_are_never_negative_and_still_average_to_their_area():
    count = np.where(np.arange(64) % 8 < 4, 0, 300) + np.arange(64) % 2
    rates = fit_rates(
        area_study(chessboard(8), count, np.full(64, 1000)).select(), "atp", nugget=False
    )
    points = rates.table()
    assert any("to zero, keeping each area's mean" in note for note in rates.notes)
    assert any("uniform within each area" in note for note in rates.notes)
    assert points.value.min() == 0
    means = (points.value * points.exposure).groupby(points.id, sort=False).sum() / 1000
    assert means.to_numpy() == pytest.approx(rates.values)


def test_empirical_bayes_agrees_with_esda(town):
    expected = Empirical_Bayes(town.areas.count, town.areas.exposure).r.ravel()
    assert fit_rates(town.select(), "eb").values == pytest.approx(1000 * expected)


def test_exceedance(town):
    raw = fit_rates(town.select(), "raw")
    assert raw.exceedance(20) == pytest.approx(
        stats.gamma.sf(0.02, town.areas.count + 0.5, scale=1 / town.areas.exposure)
    )
    kriged = fit_rates(town.select())
    assert np.diag([kriged.exceedance(end) for end in kriged.interval(0.9)[1]]) == pytest.approx(
        0.05
    )


@pytest.mark.parametrize("method", RATE_METHODS)
def test_masking_an_area_equals_deleting_it(town, method):
    areas = town.areas
    exposure, count = areas.exposure.copy(), areas.count.copy()
    exposure[7], count[20] = 0, np.nan
    kept = np.setdiff1d(np.arange(36), [7, 20])
    masked = fit_rates(area_study(areas.shapes, count, exposure).select(), method)
    deleted = fit_rates(
        area_study(areas.shapes[kept], count[kept], exposure[kept]).select(), method
    )
    assert np.isnan(masked.values[[7, 20]]).all()
    assert masked.values[kept] == pytest.approx(deleted.values)
    assert "1 area with zero or missing homes, such as A7" in " ".join(masked.notes)


@pytest.mark.parametrize("method", RATE_METHODS)
@pytest.mark.parametrize("each", [0, 5])
def test_counts_with_no_variation(method, each):
    rates = fit_rates(
        area_study(chessboard(5), np.full(25, each), np.full(25, 1000)).select(), method
    )
    assert rates.values == pytest.approx(each)
    assert np.isfinite([rates.variances, *rates.interval(), rates.exceedance(3)]).all()
    assert each or "Every count is zero" in rates.warnings[-1]


def test_what_rates_need_is_named():
    with pytest.raises(MissingInputError, match=r"\[areas\]"):
        fit_rates(toy_study([[1, 1]]).select())
    with pytest.raises(InputError, match="Kriging needs 15 areas"):
        fit_rates(area_study(chessboard(3), np.ones(9), np.ones(9)).select())


def test_an_area_beyond_the_boundary_has_no_rate_rather_than_a_low_one():
    areas = area_study([square(1000), square(1000, x=1500)], [0, 0], [10, 10]).areas
    rates = fit_rates(
        toy_study([[5, 5], [1600, 5]], areas=replace(areas, count=None)).select(), "raw"
    )
    assert rates.values[0] == 100
    assert np.isnan(rates.values[1])


def test_a_district_keeps_the_rates_of_the_whole(demo, san_francisco):
    for study, district in ((demo, "Docklands"), (san_francisco, "Mission")):
        part, whole = (fit_rates(study.select(district=each), "raw") for each in (district, None))
        assert 5 < len(part.table()) < 40
        assert part.values[part.counts.used].tolist() == whole.values[part.counts.used].tolist()


def test_san_francisco(san_francisco):
    chosen = san_francisco.select(offence="Residential burglary", period=2010)
    raw, later = fit_rates(chosen, "raw"), fit_rates(chosen.during(2011), "raw").counts
    assert (raw.counts.count.sum(), len(raw.values)) == (3492, 194)
    assert (raw.values.mean(), raw.values.max()) == pytest.approx((11.91, 206.25), abs=0.005)
    for method in ("centroid", "ata"):
        assert (
            deviances(later.count, fit_rates(chosen, method).values * later.exposure / 1000).sum()
            < 640
        )


@pytest.mark.parametrize("method", ["eb", "ata"])
def test_intervals_hold_when_counts_are_too_few_to_show_differences(demo, method):
    rng, exposure = np.random.default_rng(0), demo.areas.exposure
    risk = rng.gamma(2, 20 / exposure.sum(), len(exposure))
    fits = [
        fit_rates(with_counts(demo, rng.poisson(risk * exposure)).select(), method)
        for _ in range(12)
    ]
    flat = [fit.interval() for fit in fits if "nearly flat" in " ".join(fit.warnings)]
    assert len(flat) > 3
    assert np.mean([(low < 1000 * risk) & (1000 * risk < high) for low, high in flat]) > 0.93


def test_a_count_of_zero_is_not_certain():
    rates = fit_rates(area_study(chessboard(2), [0, 0, 4, 9], [10, 1000, 500, 500]).select(), "raw")
    shapes, scales = np.array([0, 0, 4, 9]) + 0.5, 1000 / np.array([10, 1000, 500, 500])
    assert rates.errors() == pytest.approx(stats.gamma.std(shapes, scale=scales))
