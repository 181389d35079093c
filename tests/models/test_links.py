import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv
from statsmodels.stats.multitest import multipletests

from crimescape.models.areal.glm import quantile_residuals
from crimescape.models.links import Links, Residuals, draw_noise, spatial_errors
from crimescape.models.links.errors import _nearby_variance, _shifts
from crimescape.models.links.noise import Patched, correlation
from crimescape.models.links.patches import patches_of
from support.claims import seeded

SIDE = 20
POINTS = 100.0 * np.indices((SIDE, SIDE)).reshape(2, -1).T
DISTANCES = cdist(POINTS, POINTS)


def matern(distance, length):
    """By the general formula, with a Bessel function."""
    scaled = np.sqrt(3) * np.maximum(distance, 1e-6) / length
    return 2**-0.5 / gamma(1.5) * scaled**1.5 * kv(1.5, scaled)


def design(rng, length=300):
    smooth = np.exp(-((DISTANCES / length) ** 2)) @ rng.normal(size=(len(POINTS), 2))
    return sm.add_constant(stats.zscore(smooth))


def least_squares(matrix, response, mean=25.0):
    values = sm.OLS(response, matrix).fit().resid
    return Residuals(POINTS, matrix, values, *np.full((2, len(values)), mean))


def test_the_correlation_is_materns():
    assert correlation(DISTANCES[0], 250) == pytest.approx(matern(DISTANCES[0], 250))


def test_independent_counts_have_about_the_errors_of_statsmodels():
    ratios = []
    for rng in seeded(10):
        matrix = sm.add_constant(rng.normal(size=(len(POINTS), 2)))
        count = rng.poisson(np.exp(matrix @ [2, 0.3, 0]))
        theirs = sm.GLM(count, matrix, sm.families.Poisson()).fit()
        errors, _ = spatial_errors(Residuals.of_counts(POINTS, matrix, count, theirs.mu))
        ratios.append(errors[1:] / theirs.bse[1:])
    assert np.mean(ratios) == pytest.approx(1.05, abs=0.1)


@pytest.mark.parametrize("length", [150, 500])
def test_errors_match_the_dense_sandwich_of_the_true_covariance(length):
    covariance = 0.25 * matern(DISTANCES, length) + np.eye(len(POINTS)) / 25
    root, ratios, classical = np.linalg.cholesky(covariance), [], []
    for rng in seeded(15):
        matrix, noise = design(rng), root @ rng.normal(size=len(POINTS))
        bread = np.linalg.pinv(matrix)[1:]
        truth = np.sqrt(np.diag(bread @ covariance @ bread.T))
        ratios.append(spatial_errors(least_squares(matrix, noise))[0][1:] / truth)
        classical.append(sm.OLS(noise, matrix).fit().bse[1:] / truth)
    assert np.median(ratios) == pytest.approx(1, abs=0.2)
    assert np.median(classical) < 0.4


def test_errors_follow_a_change_of_units():
    rng = np.random.default_rng(0)
    residuals = least_squares(design(rng), rng.normal(size=len(POINTS)))
    errors, freedom = spatial_errors(residuals)
    scaled, same = spatial_errors(residuals, change=np.diag([1, 1000, -0.5]))
    assert scaled == pytest.approx(errors * [1, 1000, 0.5])
    assert same == pytest.approx(freedom)


def test_the_jackknife_matches_refitting_without_each_patch():
    rng = np.random.default_rng(0)
    matrix, response = design(rng), rng.normal(size=len(POINTS))
    residuals = least_squares(matrix, response)
    patched = Patched(residuals, residuals.own_variance())
    whole = np.linalg.lstsq(matrix, response)[0]
    kept = (patched.patch != each for each in range(patched.patch.max() + 1))
    refitted = np.array([whole - np.linalg.lstsq(matrix[k], response[k])[0] for k in kept])
    assert _shifts(residuals, np.linalg.pinv(matrix), patched) == pytest.approx(refitted, abs=5e-5)


def test_conleys_sum_matches_that_over_every_pair():
    scores = design(np.random.default_rng(0))[:, 1:].T
    dense = np.vecdot(scores @ np.exp(-((DISTANCES / 300) ** 2) / 2), scores)
    assert _nearby_variance(POINTS, scores, 300) == pytest.approx(dense, rel=1e-3)


def test_with_no_place_to_spare_nothing_is_known():
    matrix = sm.add_constant(np.arange(3.0))
    errors, _ = spatial_errors(Residuals.of_counts(POINTS[:3], matrix, np.ones(3), np.ones(3)))
    assert np.isinf(errors).all()


def test_clear_links_follow_holms_rule_as_in_statsmodels():
    counts = set()
    for rng in seeded(40):
        estimates = np.append(50, rng.normal(0, 2.5, 5))
        links = Links(estimates, np.ones(6), np.full(6, 30.0), np.arange(6) > 0, tries=8)
        p = 2 * stats.t(30).sf(np.abs(estimates))
        assert links.p == pytest.approx(p)
        expected = multipletests([*p[1:], 1, 1, 1], method="holm")[0][:5]  # three were dropped
        assert links.clear.tolist() == [False, *expected]
        counts.add(expected.sum())
    assert {0, 1, 2} <= counts


def test_the_strongest_link_is_the_largest_that_is_clear():
    estimates, errors = np.array([9.0, -0.5, 0.2]), np.array([9, 0.05, 0.01])
    links = Links(estimates, errors, np.full(3, 30.0), np.ones(3, dtype=bool), 3)
    assert (links.strongest(), links.strongest(np.array([1, 1, 10]))) == (1, 2)
    assert Links(estimates, 100 * errors, links.freedom, links.tested, 3).strongest() is None


def test_patches_are_compact_and_even():
    patch = patches_of(POINTS, np.ones(len(POINTS)), 16)
    assert np.bincount(patch).tolist() == [25] * 16
    assert max(np.ptp(POINTS[patch == each], axis=0).max() for each in range(16)) == 400


def test_drawn_noise_has_the_variogram_of_the_truth():
    covariance = 0.25 * matern(DISTANCES, 300) + np.eye(len(POINTS)) / 25
    root, drawn = np.linalg.cholesky(covariance), []
    for rng in seeded(6):
        residuals = least_squares(design(rng), root @ rng.normal(size=len(POINTS)))
        drawn.append(np.cov(draw_noise(residuals, 200, rng)))

    def variogram(of):
        gaps = (of.diagonal() + of.diagonal()[:, None]) / 2 - of
        return [gaps[lag == DISTANCES].mean() for lag in (100, 300, 800)]

    assert variogram(np.mean(drawn, axis=0)) == pytest.approx(variogram(covariance), rel=0.25)


@pytest.mark.parametrize("theta", [2.0, np.inf])
def test_quantile_residuals_of_small_counts_are_normal(theta):
    rng = np.random.default_rng(0)
    mean = rng.uniform(0.1, 3, 3000)
    count = rng.poisson(mean * (1 if np.isinf(theta) else rng.gamma(theta, 1 / theta, 3000)))
    assert stats.kstest(quantile_residuals(count, mean, theta, rng), "norm").pvalue > 0.05
