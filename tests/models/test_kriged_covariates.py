from dataclasses import replace

import numpy as np
import pytest
import shapely
import statsmodels.api as sm
from scipy.spatial.distance import cdist

from crimescape.dashboard.figures.regression import coefficient_table
from crimescape.data import InputError
from crimescape.data.basics.cautions import Topic
from crimescape.models import regress
from crimescape.models.areal.kriged_covariates import krige_covariate, measure_noise
from crimescape.models.areal.support import point_support
from support.areas import area_study, chessboard, smooth_field


def city(side, size=500):
    """`income` is a smooth field, recorded with an error variance of 100 over the homes."""
    rng, shapes = np.random.default_rng(0), chessboard(side, size)
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    homes, truth = rng.uniform(60, 900, side**2), smooth_field(rng, centres, 12_000)
    recorded = truth + rng.normal(0, np.sqrt(100 / homes))
    count = rng.poisson(0.05 * homes * np.exp(0.4 * truth))
    return area_study(shapes, count, homes, income=recorded), centres, truth


def kriged(study):
    every = np.arange(len(study.areas))
    return krige_covariate(study, "income", every, every)


def with_income(study, values):
    return replace(study, areas=replace(study.areas, covariates={"income": values}))


def test_estimates_solve_the_kriging_equations():
    study, *_ = city(5, 2000)
    result, support = kriged(study), point_support(study, np.arange(25))
    points, model = np.column_stack([support.x, support.y]), result.model
    means = (support.area == np.arange(25)[:, None]) * support.weight
    between = means @ (model.nugget + model.sill - model(cdist(points, points))) @ means.T  # eq. 8
    system = np.pad(
        between + np.diag(result.noise / study.areas.exposure), (0, 1), constant_values=1
    )
    system[-1, -1] = 0
    weights = np.linalg.solve(system, np.vstack([between, np.ones(25)]))[:-1]  # eq. 7
    assert result.values == pytest.approx(study.areas.covariates["income"] @ weights)
    assert 0.2 < result.kept < 0.9


def test_the_noise_is_measured_and_removed():
    study, centres, truth = city(20)
    recorded, result = study.areas.covariates["income"], kriged(study)
    assert result.noise == pytest.approx(100, rel=0.25)
    assert np.mean((result.values - truth) ** 2) < 0.5 * np.mean((recorded - truth) ** 2)
    assert measure_noise(centres, truth, study.areas.exposure) < 10


def test_units_change_nothing():
    study, *_ = city(6, 2000)
    other = with_income(study, 5e4 - 1000 * study.areas.covariates["income"])
    assert kriged(other).values == pytest.approx(5e4 - 1000 * kriged(study).values)


def test_the_regression_is_statsmodels_on_the_kriged_values():
    study, *_ = city(20)
    fit = regress(study.select(), "poisson", krige_covariates=True)
    matrix, areas = sm.add_constant(kriged(study).values), study.areas
    theirs = sm.GLM(areas.count, matrix, sm.families.Poisson(), exposure=areas.exposure).fit()
    assert fit.estimates == pytest.approx(theirs.params)
    plain = regress(study.select(), "poisson")
    assert abs(fit.estimates[1] - 0.4) < abs(plain.estimates[1] - 0.4) / 2
    assert "kriged income" in coefficient_table(fit).shown.Term.tolist()
    assert Topic.ASSUMPTION in {caution.topic for caution in fit.warnings}
    assert not plain.design.kriged


def test_a_missing_value_stays_missing():
    study, *_ = city(6, 2000)
    values = np.append(np.nan, study.areas.covariates["income"][1:])
    fit = regress(with_income(study, values).select(), krige_covariates=True)
    assert fit.design.used.tolist() == list(range(1, 36))


def test_what_cannot_be_kriged_is_refused():
    with pytest.raises(InputError, match="Kriging needs 15 areas"):
        regress(city(3)[0].select(), krige_covariates=True)
    homes = np.append(1, np.full(35, 500))
    park = area_study(chessboard(6), np.arange(36), homes, park=homes == 1)
    with pytest.raises(InputError, match="'park' varies only in very small areas"):
        regress(park.select(), krige_covariates=True)
