import numpy as np
import pytest
import rasterio
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from crimescape.data import MissingInputError
from crimescape.models import evaluate, fit_hotspots
from crimescape.models.hotspots.penalised.nystrom import RADIUS, nystrom, patch_weights
from crimescape.models.hotspots.penalised.solver import Problem, solve
from support.cities import CELL, divergence, smooth_noise, town
from support.studies import CRS, X0, Y0, square, toy_study


def dense_affinity(image, mask):
    """The paper's normalised weights, pixel by pixel."""
    padded = np.pad(image, ((0, 0), (RADIUS, RADIUS), (RADIUS, RADIUS)), mode="symmetric")
    side = 2 * RADIUS + 1
    patches = [
        (padded[:, r : r + side, c : c + side] * np.sqrt(patch_weights())).ravel()
        for r, c in np.argwhere(mask)
    ]
    weights = np.exp(-cdist(patches, patches, "sqeuclidean") / image[:, mask].var())
    return weights / np.sqrt(np.outer(weights.sum(axis=0), weights.sum(axis=0)))


@pytest.mark.parametrize(("a", "b"), [(0, 0.3), (0, 20), (4, 0.3), (4, 0), (0.2, 4), (0.01, 4)])
def test_the_solver_reaches_the_optimum_of_a_general_optimiser(a, b):
    rng = np.random.default_rng(0)
    outline = square(750) - square(300, 450, 450)
    grid = toy_study([[10, 10]], boundary=outline).select().grid(CELL)
    spectrum = nystrom(rng.random((1, *grid.shape)), grid.mask, 0)
    problem, counts = Problem.on(grid, spectrum), rng.poisson(0.8, grid.size).astype(float)
    laplacian = np.eye(grid.size) - (spectrum.vectors.T * spectrum.values) @ spectrum.vectors
    centres = np.column_stack([grid.x, grid.y])
    first, second = np.nonzero(np.triu(np.isclose(cdist(centres, centres), CELL)))

    def loss(v):
        roughness = np.square(v[first] - v[second]).sum()
        return a / 2 * v @ laplacian @ v + b / 2 * roughness - counts @ np.log(v)

    oracle = minimize(
        loss, np.ones(grid.size), method="SLSQP", bounds=[(1e-9, None)] * grid.size,
        constraints={"type": "eq", "fun": lambda v: problem.share @ (v - 1)},
        options={"maxiter": 2000, "ftol": 1e-12},
    )  # fmt: skip
    density, converged = solve(problem, counts[None], a, b)
    assert converged
    np.testing.assert_allclose(density[0], oracle.x, atol=5e-3)


@pytest.mark.parametrize(
    ("bands", "samples", "error"), [(1, 900, 0.005), (3, 900, 0.005), (1, 300, 0.05)]
)
def test_nystrom_matches_the_dense_matrix_even_with_empty_land(bands, samples, error):
    rng = np.random.default_rng(1)
    image = np.array([smooth_noise(rng, 30, 3).clip(0) for _ in range(bands)])
    image[:, :, :14] = 0
    mask = np.ones((30, 30), bool)
    spectrum = nystrom(image, mask, 0, samples)
    gap = (spectrum.vectors.T * spectrum.values) @ spectrum.vectors - dense_affinity(image, mask)
    smooth = image[0].ravel() + 1
    assert np.linalg.norm(gap @ smooth) < error * np.linalg.norm(smooth)
    if samples == mask.size:
        assert np.linalg.norm(gap, 2) < error


def test_nothing_wraps_round_the_map():
    fit = fit_hotspots(toy_study([[50, 1000]] * 200).select(), "h1", cell=CELL, beta=1e4)
    assert fit.values[fit.grid.x > X0 + 1900].max() < 1e-3 * fit.values.max()


@pytest.fixture(scope="module")
def estates():
    return smooth_noise(np.random.default_rng(2), 48, 2.5) > 0.2


def test_a_true_guide_recovers_sharp_edges_and_an_unrelated_one_gains_nothing(estates):
    truth = 0.4 * estates + 0.004
    unrelated = 1 + 30 * (smooth_noise(np.random.default_rng(9), 48, 2.5) > 0.2)

    def loss(method, homes):
        study = town(np.random.default_rng(3), truth, homes=homes)
        return divergence(fit_hotspots(study.select(), method, cell=CELL), truth)

    plain = loss("h1", unrelated)
    assert plain < 0.6 * np.log(1 / estates.mean())  # well ahead of a flat map
    assert loss("nonlocal", 30 * estates) < plain - 0.1
    assert loss("nonlocal", unrelated) == pytest.approx(plain, abs=0.03)


def test_a_colour_geotiff_guides(estates, tmp_path):
    """Red roofs on green land, equally bright, so that a grey copy would show nothing."""
    colours = np.array([200 * estates, 200 * ~estates, 50 + 0 * estates], dtype=np.uint8)
    place = rasterio.Affine(CELL / 2, 0, X0, 0, -CELL / 2, Y0 + 48 * CELL)
    shape = {"count": 3, "height": 96, "width": 96, "dtype": "uint8"}
    with rasterio.open(tmp_path / "air.tif", "w", crs=CRS, transform=place, **shape) as file:
        file.write(colours[:, ::-1].repeat(2, axis=1).repeat(2, axis=2))
    truth = 0.4 * estates + 0.004
    selection = town(np.random.default_rng(3), truth, guide=tmp_path / "air.tif").select()
    guided, plain = (fit_hotspots(selection, each, cell=CELL) for each in ("nonlocal", "h1"))
    assert len(guided.detail.guide) == 3
    assert guided.parameters["alpha"] > 0
    assert divergence(guided, truth) < divergence(plain, truth) - 0.04


def test_a_missing_guide_is_named():
    with pytest.raises(MissingInputError, match=r"\[support\].*\[guide\]"):
        fit_hotspots(toy_study([[5, 5]]).select(), "nonlocal")


def test_in_san_francisco_housing_helps(san_francisco):
    selection = san_francisco.select(offence="Residential burglary")
    scores = evaluate(selection, ["nonlocal", "h1"], train=2010, test=2011, cell=100).scores
    assert scores["nonlocal"]["log_score"] > scores["h1"]["log_score"] + 0.03
