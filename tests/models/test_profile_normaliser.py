"""Moving a crime reuses what is cached, and must give the posterior of a fresh fit."""

import numpy as np
import pytest
import shapely
from scipy.special import logsumexp

from crimescape.data import Grid
from crimescape.models import fit_profile, next_offence
from crimescape.models.cache import clear_memory
from crimescape.models.profiling import normaliser
from crimescape.models.profiling.decay import DECAYS, reachable
from crimescape.models.profiling.normaliser import Normaliser, normaliser_of, with_added
from crimescape.models.profiling.surfaces import Surface
from crimescape.models.scoring import highest_first
from support.offenders import series_at
from support.studies import CRS, X0, Y0, toy_study


@pytest.mark.parametrize("method", ["robust", "bayes"])
@pytest.mark.parametrize("decay", DECAYS)
def test_a_dragged_crime_gives_a_fresh_fits_posterior(method, decay, monkeypatch):
    past = np.random.default_rng(0).uniform(500, 1500, (300, 2))
    study, corner = toy_study(past, side=5000), np.array([X0, Y0])

    def fit(place):
        points = corner + np.array([*past[:4], (3000, 400), place])
        return fit_profile(series_at(points, CRS), study, method, cell=100, decay=decay)

    places = [past[9], (4990, 4990), (10, 4990), (3010, 410), (2500, 2500)]
    dragged = [fit(place) for place in places]
    assert [len(each.model.added) for each in dragged] == [1, 2, 2, 1, 2]
    following = next_offence(dragged[-1]).values
    monkeypatch.setattr(normaliser, "MOST_STAMPS", 0)  # so the added targets are convolved
    for place, own in zip(places, dragged, strict=True):
        clear_memory()
        fresh = fit(place)
        np.testing.assert_allclose(own.priority, fresh.priority, rtol=1e-10, atol=1e-10)
        np.testing.assert_allclose(own.travel, fresh.travel, atol=1e-12)
        assert own.warnings == fresh.warnings
    np.testing.assert_allclose(following, next_offence(fresh).values, atol=1e-12)


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize("multiple", [1, 2, 3])
def test_stamps_add_what_a_convolution_does(decay, multiple):
    """On a round region, with larger target cells, and with a crime far outside."""
    grid = Grid.over(shapely.Point(X0 + 3000, Y0 + 3100).buffer(1050), CRS, 100)
    around = Grid.over(shapely.box(X0, Y0, X0 + 6000, Y0 + 6000), CRS, 100 * multiple)
    targets = Surface(around, (around.x < X0 + 500).astype(float), "", "")
    alphas, cells = np.geomspace(60, 3000, 5), np.arange(grid.size)
    for sites, stamps in (([(2050, 3100), (3500, 3900)], 2), ([(3000, 3000), (5900, 100)], 0)):
        added = around.locate(*(np.array(sites, dtype=float) + np.array([X0, Y0])).T)
        own = normaliser_of(decay, alphas, targets, added, grid)
        assert len(own.offsets) == stamps
        picture = around.image(targets.values + with_added(targets, added), fill=0)
        whole = reachable(DECAYS[decay], alphas, around, picture, grid)
        expected = np.log(np.where(whole < own.least, np.inf, whole))
        np.testing.assert_allclose(own.logs(cells), expected, atol=1e-8)
        rest = (np.zeros(grid.size), np.ones(grid.size), np.zeros(5), np.ones(5), 1)
        np.testing.assert_allclose(own.integrate(*rest)[0], logsumexp(-expected, axis=0), atol=1e-7)


def test_the_sum_over_distances_is_scipys():
    """The kernel has its own exp and log. Terms under e^−20 of a cell's largest are dropped."""
    rng = np.random.default_rng(0)
    base = np.exp(rng.uniform(-300, 20, 2500) + rng.uniform(0, 3, (7, 2500)))
    base[:3, 5], base[:, 1024:2048] = 0, 0  # no target in reach
    sums, prior = rng.uniform(0, 3, 2500), rng.random(2500).round(1)
    constants, rates = rng.random(7), rng.random(7)
    weights, [(peak, by_alpha)] = Normaliser(base, 1e-140).integrate(
        sums, prior, constants, rates, 1.7
    )
    with np.errstate(divide="ignore"):
        logs = np.where(base > 0, np.log(base), np.inf)
        terms = constants[:, None] - rates[:, None] * sums - 1.7 * logs + np.log(prior)
        np.testing.assert_allclose(weights, logsumexp(terms, axis=0), rtol=0, atol=1e-12)
    np.testing.assert_allclose(peak + np.log(by_alpha), logsumexp(terms, axis=1), rtol=1e-14)


@pytest.mark.parametrize("digits", [1, 15])
def test_tied_cells_keep_their_order(digits):
    values = np.append(
        np.random.default_rng(0).random(5000).round(digits), [-np.inf] * (digits < 2) * 9
    )
    assert (highest_first(values) == np.argsort(-values, kind="stable")).all()
