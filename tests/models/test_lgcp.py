import numpy as np
import pytest
from scipy.spatial.distance import cdist

from crimescape.data import Grid
from crimescape.models import evaluate, fit_hotspots
from crimescape.models.hotspots.field import LatentPrior, System
from crimescape.models.hotspots.lgcp import find_mode
from support.cities import CELL, divergence, on_grid, smooth_noise, town
from support.studies import toy_study


def covariance(centres, sd, length):
    scaled = np.sqrt(3) * cdist(centres, centres) / length
    return sd**2 * (1 + scaled) * np.exp(-scaled)


def test_products_and_determinants_match_dense_algebra():
    rng, grid = np.random.default_rng(0), toy_study([[5, 5]], side=1200).select().grid(CELL)
    linear, root = rng.normal(size=(2, grid.size)), rng.uniform(0.3, 2, grid.size)
    dense = covariance(np.column_stack([grid.x, grid.y]), 0.8, 250) + linear.T @ linear
    prior = LatentPrior(grid, linear, 0.8, 250)
    np.testing.assert_allclose(prior.times(np.eye(grid.size)), dense, atol=2e-4)
    exact = np.linalg.slogdet(np.eye(grid.size) + np.outer(root, root) * dense)[1]
    signs = rng.choice([-1.0, 1.0], (8, grid.size))
    assert System(prior, root).log_determinant(signs) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(("sd", "length"), [(0.001, 100), (2, 100), (5, 600)])
def test_solves_match_dense_algebra_on_a_grid_with_holes(sd, length):
    rng = np.random.default_rng(0)
    inside = rng.random((14, 17)) < 0.8
    grid = Grid("EPSG:27700", CELL, 0, 0, inside.astype(float), inside)
    linear, root = rng.normal(size=(2, grid.size)), np.exp(rng.uniform(-4, 4, grid.size))
    prior = LatentPrior(grid, linear, sd, length)
    dense = np.eye(grid.size) + np.outer(root, root) * prior.times(np.eye(grid.size))
    system, rows = System(prior, root), rng.normal(size=(3, grid.size))
    exact = np.linalg.solve(dense, rows.T).T
    np.testing.assert_allclose(system.solve(rows, 1e-9), exact, atol=1e-6)
    signs = rng.choice([-1.0, 1.0], (64, grid.size))
    assert system.log_determinant(signs) == pytest.approx(np.linalg.slogdet(dense)[1], rel=0.01)


def test_laplaces_approximation_matches_mcmc_on_a_small_grid():
    rng = np.random.default_rng(1)
    shops = smooth_noise(rng, 8, 1)
    truth = np.exp(0.7 + 0.4 * shops + 0.6 * smooth_noise(rng, 8, 1.5))
    selection = town(rng, truth, shops=shops).select()
    fit = fit_hotspots(selection, "lgcp", cell=CELL, field_sd=0.7, length_scale=200)
    grid, counts = fit.grid, selection.counts(fit.grid)
    field = np.linalg.cholesky(covariance(np.column_stack([grid.x, grid.y]), 0.7, 200))
    factor = np.column_stack([np.full(64, 3.0), on_grid(grid, shops), field])
    # Random-walk Metropolis on 200 chains at once. The data only shape its steps.
    shape = np.linalg.cholesky(np.linalg.inv(np.eye(66) + factor.T * (counts + 0.5) @ factor))
    state, height, kept = np.zeros((200, 66)), np.full(200, -np.inf), []
    for sweep in range(4000):
        trial = state + 0.28 * rng.normal(size=state.shape) @ shape.T
        latent = trial @ factor.T + np.log(counts.mean())
        reached = latent @ counts - np.exp(latent).sum(axis=1) - np.square(trial).sum(axis=1) / 2
        moves = np.log(rng.random(200)) < reached - height
        state[moves], height[moves] = trial[moves], reached[moves]
        if sweep > 1500 and sweep % 50 == 0:
            kept.append(state.copy())
    draws = np.vstack(kept)
    np.testing.assert_allclose(
        fit.values, counts.mean() * np.exp(draws @ factor.T).mean(axis=0), rtol=0.06
    )
    assert fit.detail.estimates[1] == pytest.approx(draws[:, 1].mean(), abs=0.02)
    assert fit.detail.classical_errors[1] == pytest.approx(draws[:, 1].std(), rel=0.15)
    np.testing.assert_allclose(fit.detail.field_sd, (draws[:, 2:] @ field.T).std(axis=0), rtol=0.2)


def test_the_field_and_the_slope_are_recovered():
    rng = np.random.default_rng(2)
    centres = np.indices((36, 36)).reshape(2, -1).T * CELL
    field = (np.linalg.cholesky(covariance(centres, 0.6, 300)) @ rng.normal(size=36**2)).reshape(
        36, 36
    )
    shops = smooth_noise(rng, 36, 0.7)
    truth = np.exp(1.3 + 0.4 * shops + field)
    fit = fit_hotspots(town(rng, truth, shops=shops).select(), "lgcp", cell=CELL)
    assert fit.parameters["field_sd"] == pytest.approx(0.6, rel=0.25)
    assert fit.parameters["length_scale"] == pytest.approx(300, rel=0.3)
    assert abs(fit.detail.estimates[1] - 0.4) < 3 * fit.detail.classical_errors[1]
    assert fit.detail.links.clear[1]
    assert fit.detail.has_field
    misses = np.abs(fit.detail.field - on_grid(fit.grid, field)) / fit.detail.field_sd
    assert 0.9 < (misses < 1.96).mean() < 0.995
    assert divergence(fit, truth) < 0.03


def test_london(london):
    result = evaluate(london.select(), "lgcp", train=2015, test=2016, cell=400)
    assert result.scores["lgcp"]["log_likelihood"] > -2.46


def test_the_mode_is_reached_where_one_cell_holds_nearly_everything():
    inside = np.ones((12, 12), dtype=bool)
    grid = Grid("EPSG:27700", CELL, 0, 0, inside.astype(float), inside)
    counts, offset = np.zeros(grid.size), np.full(grid.size, 7.0)
    counts[52] = 200_000
    prior = LatentPrior(grid, np.full((1, grid.size), 3.0), 5, 600)
    dual, latent, _ = find_mode(prior, counts, offset, np.zeros(grid.size))
    np.testing.assert_allclose(counts - np.exp(latent + offset), dual, atol=1)  # no slope is left
