import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal, stats
from scipy.special import gammaln, log_softmax, logsumexp

from crimescape.data.basics.cautions import Topic
from crimescape.models import evaluate, fit_hotspots
from crimescape.models.hotspots.mixture.blocks import process_basis
from crimescape.models.hotspots.mixture.chains import Draws, Runner, dealt
from crimescape.models.hotspots.mixture.convergence import effective_size, r_hat
from crimescape.models.hotspots.mixture.sampler import Data, exponential
from crimescape.models.hotspots.mixture.summary import align, importance
from support.cities import CELL, divergence, on_grid, smooth_noise, town

TINY = Data(
    columns=np.array([np.ones(6), [-1.2, 0.3, 1.0, -0.5, 1.4, -1.0]]),
    offset=np.log([1, 1, 0.5, 1, 1, 1]),
    counts=np.array([2.0, 7, 6, 1, 3, 0]),
    block=np.array([0, 0, 0, 1, 1, 1]),
)
SPECIFICATION_4 = [
    "exposure", "pois_count", "frac_detached_semi", "ethnic_heterogeneity",
    "occupation_variation", "ptal_access_index", "residential_turnover", "house_price",
]  # fmt: skip


def enumerated(basis):
    """For two components: the chance that each pair of cells share one, and each cell's mean.

    Every allocation is listed, and the coefficients are integrated on a lattice.
    """
    a, b = np.meshgrid(np.linspace(-50, 50, 1001), np.sinh(np.linspace(-5, 5, 161)) / 15)
    widths = np.gradient(b, axis=0)
    prior = stats.norm.pdf(a, 0, 10) * stats.t.pdf(b, 2, scale=0.1) * widths
    log_mean = a.ravel() + np.outer(TINY.columns[1], b.ravel()) + TINY.offset[:, None]
    fit = TINY.counts[:, None] * log_mean - np.exp(log_mean)
    if basis is not None:
        rng = np.random.default_rng(0)
        sizes = rng.lognormal(np.log(2), 0.5, (200_000, 1, 2))
        shares = log_softmax(basis @ rng.normal(size=(200_000, basis.shape[1], 2)) * sizes, axis=2)
    allocations, heights, means = np.array(list(itertools.product([0, 1], repeat=6))), [], []
    for z in allocations:
        members = np.bincount(2 * TINY.block + z, minlength=4).reshape(2, 2)
        if basis is None:
            height = gammaln(members + 0.5).sum()
        else:
            height = logsumexp((shares * members).sum(axis=(1, 2)))
        mean = np.empty(6)
        for k in (0, 1):
            weights = prior.ravel() * np.exp(fit[z == k].sum(axis=0))
            height += np.log(weights.sum())
            mean[z == k] = np.exp(log_mean[z == k]) @ weights / weights.sum()
        heights.append(height)
        means.append(mean)
    chances = np.exp(heights - logsumexp(heights))
    together = allocations[:, :, None] == allocations[:, None]
    return np.tensordot(chances, together, 1), chances @ means


@pytest.mark.parametrize("dependence", ["independent", "gp"])
def test_the_sampler_matches_exact_enumeration(dependence):
    basis = process_basis(np.array([[0.0, 0], [1, 0]]), 1.0) if dependence == "gp" else None
    runner = Runner(TINY, 2, basis, np.random.default_rng(0))
    runner.start()
    for _ in range(20):
        runner.tune(0.9)
    # Any fixed proposal leaves the target alone. This one suits empty components too.
    runner.chain.curvature[:] = [[0.3, 0], [0, 3]]
    runner.chain.reach[:] = 0.05
    together, means = [], []
    for _ in range(6000 if dependence == "gp" else 12_000):
        runner.advance(5)
        runner._sweep(95, is_collapsed=basis is None)  # these cost less than moving the processes
        z = runner.chain.z
        together.append(z[:, None] == z)
        means.append(np.exp((runner.chain.beta[z] * TINY.columns.T).sum(axis=1) + TINY.offset))
    exact_together, exact_means = enumerated(basis)
    tolerance = 0.05 if dependence == "gp" else 0.025
    np.testing.assert_allclose(np.mean(together, axis=0), exact_together, atol=tolerance)
    np.testing.assert_allclose(np.mean(means, axis=0), exact_means, rtol=tolerance)


@pytest.mark.parametrize("components", [2, 3, 4])
def test_over_relaxed_cells_keep_the_chances_of_eq_6(components):
    """With the coefficients held still. Many copies of one block go abreast, among smaller ones."""
    counts, copies = np.array([1.0, 4, 2]), 500
    block = np.append(np.arange(50), 50 + np.repeat(np.arange(copies), 3))
    cells = np.append(np.zeros(50), np.tile(counts, copies))
    data, places, blocks = dealt(Data(np.ones((1, len(block))), 0 * cells, cells, block))
    assert (blocks[data.block[places]] == block).all()
    runner = Runner(data, components, None, np.random.default_rng(0))
    means = np.linspace(1.5, 3.5, components)
    runner.chain.beta[:, 0], runner.chain.curvature[:] = np.log(means), 1e30
    seen = np.zeros([components] * 3)
    runner.advance(50)
    for _ in range(400):
        runner.advance(3)
        np.add.at(seen, tuple(runner.chain.z[places][50:].reshape(-1, 3).T), 1)
    exact = np.zeros(seen.shape)
    for z in np.ndindex(seen.shape):
        urn = np.exp(gammaln(np.bincount(z, minlength=components) + 1 / components).sum())
        exact[z] = urn * stats.poisson.pmf(counts, means[list(z)]).prod()
    np.testing.assert_allclose(seen / seen.sum(), exact / exact.sum(), atol=0.004)


def test_the_fast_exponential():
    values = np.linspace(-700, 700, 10_001)
    np.testing.assert_allclose(list(map(exponential, values)), np.exp(values), rtol=1e-12)


def test_convergence_measures_against_an_autoregression():
    noise = np.random.default_rng(0).normal(size=(4, 20_000))
    trace = signal.lfilter([1], [1, -0.8], noise)
    assert effective_size(trace) == pytest.approx(trace.size * 0.2 / 1.8, rel=0.1)
    assert r_hat(trace) < 1.005
    assert r_hat(trace + np.array([[2], [0], [0], [0]])) > 1.05
    assert r_hat(trace * np.array([[3], [1], [1], [1]])) > 1.05


def test_switched_labels_are_aligned():
    z = np.array([0, 0, 0, 1, 1, 2], dtype=np.int8)
    orders = np.array(list(itertools.permutations(range(3))))
    draws = Draws(np.argsort(orders)[None, :, :, None].astype(float), orders[None][:, :, z], 1)
    align(draws, np.ones(6))
    assert (draws.z == z).all()
    assert (draws.beta[..., 0] == [0, 1, 2]).all()


def test_importance_by_hand():
    beta, member = np.array([[1.0, 0.6], [0.0, 0.0]]), TINY.columns[1] < 0.5
    counts, x = TINY.counts[member], TINY.columns[1, member]
    size = 1 - np.square(counts - np.exp(1 + 0.6 * x)).sum() / np.square(counts - np.e).sum()
    assert size > 0
    assert importance(TINY, beta, (~member).astype(int))[0, 1] == pytest.approx(-size)


def test_one_component_is_a_poisson_regression():
    rng = np.random.default_rng(1)
    layers = {name: smooth_noise(rng, 30, 1) for name in "ab"}
    selection = town(rng, np.exp(1 + 0.5 * layers["a"] - 0.3 * layers["b"]), **layers).select()
    fit = fit_hotspots(selection, "glm", cell=CELL)
    design = sm.add_constant(np.column_stack([on_grid(fit.grid, each) for each in layers.values()]))
    oracle, table = (
        sm.GLM(selection.counts(fit.grid), design, sm.families.Poisson()).fit(),
        fit.detail.table(),
    )
    np.testing.assert_allclose(table.estimate, oracle.params, atol=0.005)
    np.testing.assert_allclose(table.classical_sd, oracle.bse, rtol=0.1)
    np.testing.assert_allclose(table.sd, oracle.bse, rtol=0.3)  # there is no other noise
    assert fit.detail.chi_squared == pytest.approx(oracle.pearson_chi2, rel=0.01)
    assert [each.topic for each in fit.warnings] == [Topic.RESIDENTS]


@pytest.mark.parametrize("dependence", ["independent", "gp"])
def test_two_kinds_of_place_are_recovered(dependence):
    rng = np.random.default_rng(2)
    rows, columns = np.indices((30, 30))
    shops, is_west = smooth_noise(rng, 30, 1), columns < 15
    truth = np.exp(np.where(is_west, 2 + 0.6 * shops, 0.5 - 0.5 * shops))
    selection = town(rng, truth, blocks=rows // 3 * 10 + columns // 3, shops=shops).select()
    settings = {"components": 2, "dependence": dependence, "sweeps": 900}
    fit = fit_hotspots(selection, "mixture", cell=CELL, **settings)
    table = fit.detail.table()
    assert (np.abs(table.estimate - [2, 0.6, 0.5, -0.5]) < 3.5 * table.classical_sd).all()
    assert table.clear[1]
    assert ((fit.detail.allocation[0] > 0.5) == on_grid(fit.grid, is_west)).mean() > 0.95
    assert table.r_hat.max() < 1.05
    assert divergence(fit, truth) < 0.02


def test_london_beside_the_papers_table_2(london):
    methods = {"mixture": {"predictors": SPECIFICATION_4, "sweeps": 1500, "chains": 2}}
    result = evaluate(london.select(), methods, train=2015, test=2016, cell=400)
    assert result.per_draw["mixture"]["log_likelihood_per_draw"] > -2.72
    assert result.per_draw["mixture"]["rmse_per_draw"] < 5.2
