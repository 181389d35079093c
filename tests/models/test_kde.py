import numpy as np
import pandas as pd
import pytest
import shapely

from crimescape.data import InputError
from crimescape.models import HOTSPOT_METHODS, evaluate, fit_hotspots, top_places
from crimescape.models.hotspots.folds import fold_counts, fold_incidents
from crimescape.models.hotspots.kde import Smoother
from support.studies import X0, Y0, clustered, toy_study, two_years

KERNELS = {
    "gaussian": lambda d2, h: np.exp(-d2 / (2 * h * h)) / (2 * np.pi * h * h),
    "quartic": lambda d2, h: 3 / (np.pi * h * h) * np.maximum(1 - d2 / h**2, 0) ** 2,
}


def brute_force(grid, x, y, kernel, bandwidth, samples=12):
    """Sum every point's kernel over a fine mesh in every cell."""
    steps = ((np.arange(samples) + 0.5) / samples - 0.5) * grid.cell
    total = 0
    for east in steps:
        for north in steps:
            d2 = (grid.x[:, None] + east - x) ** 2 + (grid.y[:, None] + north - y) ** 2
            total += KERNELS[kernel](d2, bandwidth).sum(axis=1)
    return total * (grid.cell / samples) ** 2


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("bandwidth", [60, 150, 230, 650, 1400, 5000])
def test_kde_agrees_with_a_brute_force_sum(kernel, bandwidth):
    chosen = toy_study(clustered(np.random.default_rng(1), 40)).select()
    fit = fit_hotspots(chosen, cell=100, bandwidth=bandwidth, kernel=kernel, edge_correction=False)
    expected = brute_force(fit.grid, chosen.x, chosen.y, kernel, bandwidth)
    assert np.abs(fit.values - expected).max() < 0.005 * expected.max()


@pytest.mark.parametrize("kernel", KERNELS)
def test_kde_from_centres_agrees_with_a_brute_force_sum(kernel):
    chosen = toy_study(clustered(np.random.default_rng(2), 40)).select()
    options = {"bandwidth": 450, "kernel": kernel, "edge_correction": False, "placement": "centre"}
    fit = fit_hotspots(chosen, cell=100, **options)
    centres = (chosen.x // 100 * 100 + 50, chosen.y // 100 * 100 + 50)
    assert fit.values == pytest.approx(
        brute_force(fit.grid, *centres, kernel, 450, 1), rel=3e-3, abs=1e-6
    )


@pytest.mark.parametrize("kernel", KERNELS)
def test_edge_correction_keeps_even_crime_even(kernel):
    disc = shapely.Point(X0 + 1000, Y0 + 1000).buffer(950)
    points = np.mgrid[5:2000:10, 5:2000:10].reshape(2, -1).T
    points = points[shapely.contains_xy(disc, points[:, 0] + X0, points[:, 1] + Y0)]
    chosen = toy_study(points, boundary=disc).select()
    options = {"cell": 100, "bandwidth": 400, "kernel": kernel}
    fit = fit_hotspots(chosen, **options)
    assert fit.values.sum() == pytest.approx(len(points))
    assert fit.values / fit.grid.area == pytest.approx(0.01, rel=0.04)
    plain = fit_hotspots(chosen, **options, edge_correction=False)
    assert plain.values[plain.grid.area == 1e4].min() < 80


def test_repeated_rows_do_not_shrink_the_bandwidth():
    rng = np.random.default_rng(3)
    points, days = clustered(rng, 400, 4000), rng.integers(0, 365, 400)
    for dates in (days, None):
        once = toy_study(points, dates, 4000)
        thrice = toy_study(
            np.tile(points, (3, 1)), None if dates is None else np.tile(dates, 3), 4000
        )
        widths = [fit_hotspots(s.select(), cell=50).parameters["bandwidth"] for s in (once, thrice)]
        assert widths[0] == widths[1] > 90


def test_cross_validation_scores_match_refitting_each_fold():
    rng = np.random.default_rng(4)
    points, days = clustered(rng, 300), rng.integers(0, 365, 300)
    chosen = toy_study(points, days).select()
    search = fit_hotspots(chosen, cell=100).detail
    fold, _ = fold_incidents(chosen, 5, 0)
    assert all(days[fold == k].max() < days[fold == k + 1].min() for k in range(4))
    for placement, scores in search.scores.items():
        bandwidth, total = max(scores, key=scores.get), 0
        for k in range(5):
            rest = fit_hotspots(
                toy_study(points[fold != k]).select(),
                cell=100,
                bandwidth=bandwidth,
                placement=placement,
            )
            shares = (
                rest.values[rest.grid.locate(chosen.x[fold == k], chosen.y[fold == k])]
                / rest.incidents
            )
            total += np.log(0.999 * shares * 400 + 0.001).sum()
        assert scores[bandwidth] == pytest.approx(total / 300, abs=1e-3)


@pytest.mark.parametrize("bandwidth", [80, 700])
def test_chosen_rows_are_smoothed_as_a_copy_of_them_is(bandwidth):
    """Over several batches, with points outside, unknown, and on the grid's far corner."""
    points = np.random.default_rng(6).uniform(-200, 2200, (3000, 2))
    points[:4] = [(2000, 2000), (0, 0), (np.nan, 5), (5, np.inf)]
    x, y = (points + np.array([X0, Y0])).T
    smoother = Smoother(toy_study([0, 0]).select().grid(100), edge_correction=False)
    rows = np.flatnonzero(np.arange(3000) % 5 < 4)
    inside = rows[((points[rows] >= 0) & (points[rows] <= 2000)).all(axis=1)]
    if bandwidth > 200:  # a wide kernel's lattice reaches beyond the grid
        rows = np.append(inside, [2, 3])
    values = smoother.exact(x, y, bandwidth, rows)
    assert np.array_equal(values, smoother.exact(x[inside], y[inside], bandwidth))
    expected = brute_force(smoother.grid, x[inside], y[inside], "gaussian", bandwidth, 4)
    assert values == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("is_dated", [True, False])
def test_fold_counts_are_those_of_each_folds_incidents(is_dated):
    rng = np.random.default_rng(7)
    days = rng.choice([3, 4, 40, 41, 200, 364], 500, p=[0.5, 0.02, 0.08, 0.1, 0.2, 0.1])
    chosen = toy_study(clustered(rng, 500), days if is_dated else None).select()
    (fold, folded_by), grid = fold_incidents(chosen, 5, 0), chosen.grid(200)
    assert folded_by == ("time" if is_dated else "site")
    each = [grid.count(chosen.x[fold == k], chosen.y[fold == k]) for k in np.unique(fold)]
    assert np.array_equal(fold_counts(chosen, grid, 5, 0)[0], each)


def test_the_parameters_reported_reproduce_the_map(demo):
    chosen = demo.select(offence="Robbery")
    fit = fit_hotspots(chosen, kernel="quartic")
    assert np.array_equal(fit_hotspots(chosen, **fit.parameters).values, fit.values)


@pytest.mark.parametrize("points", [[[500, 500]], [[500, 500]] * 60])
def test_one_site_gives_a_map_and_a_warning(points):
    fit = fit_hotspots(toy_study(points, boundary=None).select())
    assert fit.values.sum() == pytest.approx(len(points))
    assert any("too few incidents or sites" in each for each in fit.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": -5}, "Bandwidth must be from"),
        ({"bandwidth": "nan"}, "not a distance"),
        ({"bandwidth": 2}, "too narrow for cells of 100 m"),
        ({"kernel": "square"}, "Unknown kernel"),
        ({"bandwith": 5}, "Did you mean 'bandwidth'"),
        ({"cell": 0}, "Cell size must be from"),
        ({"method": "magic"}, "Unknown method"),
    ],
)
def test_bad_parameters(demo, options, message):
    with pytest.raises(InputError, match=message):
        fit_hotspots(demo.select(), **options)


@pytest.mark.parametrize("boundary", ["square", None])
@pytest.mark.parametrize(
    "method", [name for name, m in HOTSPOT_METHODS.items() if not m.lacks(toy_study([0, 0], [0]))]
)
def test_the_test_period_changes_no_fit(method, boundary):
    rng = np.random.default_rng(5)
    points, days = clustered(rng, 600, 1500), two_years(rng, 600)
    moved = np.where(days[:, None] >= 365, rng.uniform(0, 2000, points.shape), points)
    first, second = (
        evaluate(
            toy_study(each, days, boundary=boundary).select(),
            method,
            train=2021,
            test=2022,
            cell=100,
        )
        for each in (points, moved)
    )
    assert first.fits[method].grid.key == second.fits[method].grid.key
    assert np.array_equal(first.fits[method].values, second.fits[method].values)
    assert first.scores[method]["pai"] > second.scores[method]["pai"]


def test_hot_spots_are_ranked_and_counted():
    chosen = toy_study([[150, 150]] * 3 + [[1550, 1250]] * 5 + [[1650, 1250]] * 2).select()
    top = top_places(fit_hotspots(chosen, "counts", cell=100), chosen, 5)
    assert top.table[["rank", "incidents", "km2"]].to_numpy().tolist() == [
        [1, 7, 0.02],
        [2, 3, 0.01],
    ]
    assert (top.table.x[0], top.table.y[0]) == (X0 + 1550, Y0 + 1250)
    assert top.area_share == pytest.approx(3 / 400)  # empty cells are never flagged


def test_the_demo_citys_moving_hot_spot_is_found(demo, demo_folder):
    path = pd.read_csv(demo_folder / "truth" / "moving_hot_spot.csv")
    for month in ("2023-02", "2025-11"):
        chosen = demo.select(offence="Vehicle crime", period=month)
        first = top_places(fit_hotspots(chosen), chosen).table.iloc[0]
        truth = path[path.date.str.startswith(month)].iloc[2]
        assert np.hypot(first.x - truth.x, first.y - truth.y) < 300


def test_the_hall_of_justice_is_flagged(san_francisco):
    fit = fit_hotspots(san_francisco.select(offence="Residential burglary", period=2010))
    assert "800 Block of BRYANT ST" in fit.warnings[0]
