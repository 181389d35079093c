import numpy as np
import pytest
import shapely
import statsmodels.api as sm

from crimescape.data import InputError, MissingInputError
from crimescape.data.records.layers import Areas
from crimescape.models import evaluate, fit_hotspots
from crimescape.models.hotspots.choice import best_of_groups, correlation_tree, fisher_scores
from crimescape.models.hotspots.logit import fit_logit
from crimescape.models.hotspots.predictors import exposure_on, predictors_on
from support.cities import CELL, divergence, smooth_noise, town
from support.studies import X0, Y0, square, toy_study


def test_predictors_by_hand():
    names = np.array(["west", "east"])
    halves = np.array(
        [shapely.box(X0 + a, Y0, X0 + b, Y0 + 300) for a, b in [(0, 125), (125, 300)]]
    )
    covariates = {"rent": np.array([8.0, 4.0]), "same": np.ones(2)}
    areas = Areas(names, names, halves, np.array([750.0, 2100.0]), covariates=covariates)
    bars = shapely.points([[X0 + 50, Y0 + 50]] * 2 + [[X0 + 250, Y0 + 250]])
    study = toy_study([[5, 5]], side=300, areas=areas, features={"bars": bars})
    grid = study.select().grid(CELL)
    x, y = grid.x - X0, grid.y - Y0
    column, homes = (x // CELL).astype(int), np.array([200, 350, 400])
    expected = {
        "exposure": np.log1p(homes[column]),
        "rent": np.array([8, 5, 4])[column],
        "bars_count": np.log1p(2 * (x + y == 100) + (x + y == 500)),
        "bars_distance": np.minimum(np.hypot(x - 50, y - 50), np.hypot(x - 250, y - 250)),
    }
    np.testing.assert_allclose(exposure_on(study, grid), homes[column])
    known = predictors_on(study, grid, None)
    assert known.names == tuple(expected)
    assert "same" in known.notes[-1]
    for got, values in zip(known.matrix.T, expected.values(), strict=True):
        np.testing.assert_allclose(got, (values - values.mean()) / values.std(), atol=1e-6)


@pytest.mark.parametrize("groups", [1, 3])
def test_the_logit_is_a_poisson_regression_with_an_intercept_for_each_group(groups):
    rng = np.random.default_rng(0)
    matrix, offset = rng.normal(size=(300, 3)), np.log(rng.uniform(0.2, 1, 300))
    varying = rng.normal(size=(groups, 300))
    counts = rng.poisson(np.exp(matrix @ [0.5, -0.3, 0] + 0.7 * varying + offset)).astype(float)
    design = np.column_stack(
        [np.tile(matrix, (groups, 1)), varying.ravel(), np.eye(groups).repeat(300, axis=0)]
    )
    oracle = sm.GLM(counts.ravel(), design, sm.families.Poisson(), np.tile(offset, groups)).fit()
    logit = fit_logit(matrix, offset, counts, varying)
    np.testing.assert_allclose(logit.coefficients, oracle.params[:4], atol=1e-6)
    errors = np.sqrt(np.diag(np.linalg.inv(logit.information)))
    np.testing.assert_allclose(errors, oracle.bse[:4], rtol=1e-4)
    means = oracle.mu.reshape(groups, -1)
    chances = means / means.sum(axis=1, keepdims=True)
    assert logit.log_likelihood == pytest.approx(np.vdot(counts, np.log(chances)))


def test_fisher_scores_and_groups_by_hand():
    counts = np.array([2.0, 1, 0, 0, 0])
    assert fisher_scores(np.array([[5.0, 7, 0, 1, 2]]).T, counts) == pytest.approx([25 / 3])
    a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
    tree = correlation_tree(np.column_stack([a, b, 0.1 * noise - a, b + 0.2 * noise]))
    assert best_of_groups(tree, np.array([3.0, 1, 4, 2]), 2).tolist() == [2, 3]


@pytest.fixture(scope="module")
def layers():
    rng = np.random.default_rng(1)
    made = {name: smooth_noise(rng, 40, 1) for name in ("shops", "light", "idle", "other")}
    return made | {"echo": made["shops"] + 0.5 * smooth_noise(rng, 40, 1)}


def test_selection_finds_the_true_predictors(layers):
    truth = np.exp(0.8 * layers["shops"] - 0.5 * layers["light"])
    fit = fit_hotspots(
        town(np.random.default_rng(2), truth, **layers).select(), "choice", cell=CELL
    )
    detail, table = fit.detail, fit.detail.table().set_index("term")
    assert {"shops", "light"} <= set(table.index)
    assert "echo" not in table.index
    for term, row in table.iterrows():
        assert abs(row.estimate - {"shops": 0.8, "light": -0.5}.get(term, 0)) < 3 * row.classical_se
        assert row.clear == (term in ("shops", "light"))
    enough = detail.scores.max() - detail.score_errors[detail.scores.argmax()]
    assert (detail.scores >= enough).tolist().index(True) + 1 == len(table)
    assert detail.bic - detail.aic == pytest.approx(len(table) * (np.log(fit.incidents) - 2))
    assert divergence(fit, truth) < 0.005


def test_the_hierarchy_recovers_a_neighbourhood_effect_that_no_predictor_holds(layers):
    truth = np.exp(0.7 * layers["shops"] + 0.7 * smooth_noise(np.random.default_rng(3), 40, 6))
    selection = town(np.random.default_rng(4), truth, **layers).select()
    losses = {
        name: divergence(fit_hotspots(selection, name, cell=CELL), truth)
        for name in ("hierarchy", "choice", "kde")
    }
    assert losses["hierarchy"] < min(losses["choice"], losses["kde"])


def test_what_is_missing_is_named(layers):
    for method in ("choice", "hierarchy", "glm", "mixture"):
        with pytest.raises(MissingInputError, match=r"predictors.*\[features\]"):
            fit_hotspots(toy_study([[5, 5]], boundary=square(500)).select(), method)
    selection = town(np.random.default_rng(0), np.ones((40, 40)), **layers).select()
    with pytest.raises(InputError, match="shops"):
        fit_hotspots(selection, "choice", predictors=["shop"])


def test_in_san_francisco_the_hierarchy_beats_kernel_density(san_francisco):
    selection = san_francisco.select(offence="Residential burglary")
    scores = evaluate(selection, ["hierarchy", "kde"], train=2010, test=2011, cell=100).scores
    assert scores["hierarchy"]["log_score"] > scores["kde"]["log_score"]
