"""The blend's steps, each against something independent, and what may reach them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from crimescape.dashboard.figures.explanations import explain
from crimescape.data import Grid
from crimescape.models import fit_hotspots
from crimescape.models.hotspots.blend.mixing import ridge_slopes
from crimescape.models.hotspots.blend.past import past_of
from crimescape.models.hotspots.blend.rehearsals import rehearsals
from crimescape.models.hotspots.blend.spreading import Spreader
from crimescape.models.scoring import log_gain
from support.studies import CRS, clustered, square, toy_study, two_years


def with_offences(parts, rng):
    """Two years of each offence, at these points."""
    points = np.vstack(list(parts.values()))
    study = toy_study(points, two_years(rng, len(points)))
    names = pd.Categorical(np.repeat(list(parts), [len(each) for each in parts.values()]))
    return replace(study, incidents=replace(study.incidents, category=names))


def test_the_regression_matches_statsmodels():
    rng = np.random.default_rng(0)
    columns, offset = rng.normal(size=(3, 4000)), rng.normal(size=4000)
    run = np.repeat([0, 1], [1500, 2500])
    counts = rng.poisson(np.exp([0.5, -0.3, 0] @ columns + offset + run))
    terms = np.column_stack([columns.T, run, 1 - run])
    oracle = sm.GLM(counts, terms, sm.families.Poisson(), offset=offset).fit()
    given = (each.astype(np.float32) for each in (columns, offset, counts))
    slopes = ridge_slopes(*given, np.array([0, 1500]), 1e-6)
    np.testing.assert_allclose(slopes, oracle.params[:3], atol=1e-3)


@pytest.mark.parametrize("sd", [0.7, 2, 6])
def test_spreading_keeps_the_mass_and_has_the_stated_width(sd):
    grid = Grid.over(square(10_100), CRS, 100)
    one = np.zeros(grid.size, dtype=np.float32)
    one[middle := grid.size // 2] = 1
    spread = Spreader(grid)(one, sd)
    assert spread.sum() == pytest.approx(1, abs=1e-4)
    for axis in (grid.x, grid.y):
        assert spread @ (axis - axis[middle]) == pytest.approx(0, abs=0.1)
        assert np.sqrt(spread @ (axis - axis[middle]) ** 2) == pytest.approx(100 * sd, rel=0.005)


def test_every_incident_of_the_period_is_counted_once():
    rng = np.random.default_rng(1)
    study = with_offences({name: clustered(rng, 900) for name in "ABC"}, rng)
    selection = study.select(offence="A", period=2021, weekdays="mon-fri")
    grid = selection.grid(100)
    past = past_of(selection, grid, 0)
    own = past.own.weighted(np.ones(past.slices))
    others = past.others.weighted(np.ones(past.slices + 1)).reshape(-1, grid.size)
    np.testing.assert_array_equal(own, selection.counts(grid))
    np.testing.assert_array_equal(own + others.sum(axis=0), study.select(period=2021).counts(grid))
    assert others[0].sum() == len(study.select(offence="A", period=2021, weekdays="sat-sun"))


@pytest.mark.parametrize("count", [40, 5000])
@pytest.mark.parametrize("days", [1, 2, 30, 400, 4000])
def test_no_rehearsal_sees_what_it_forecasts(count, days):
    rng = np.random.default_rng(2)
    selection = toy_study(clustered(rng, count), rng.integers(0, days, count)).select()
    planned = [
        each for run in rehearsals(past_of(selection, selection.grid(200), 0)) for each in run
    ]
    assert np.sum([each.is_target for each in planned], axis=0).max() == 1
    for each in planned:
        assert not each.weights(np.inf)[each.is_target].any()
        assert days == 1 or not each.weights(14)[each.is_target].any()


def test_a_like_offence_helps_and_neither_later_ones_nor_drug_arrests_are_used():
    rng = np.random.default_rng(3)
    shops = rng.uniform(0, 2000, (200, 2))
    parts = {"Robbery": rng.choice(shops, 150), "Theft": rng.choice(shops, 3000)}
    parts |= {"Noise": clustered(rng, 6000), "Drugs": rng.choice(shops, 2000)}
    study = with_offences(parts, rng)

    def fit(rows):
        some = replace(study, incidents=study.incidents.take(rows))
        return fit_hotspots(some.select(offence="Robbery", period=2021), "blend", cell=50)

    robbery, whole = study.select(offence="Robbery"), fit(study.select().rows)
    later = robbery.during(2022).counts(whole.grid)
    gain = log_gain(whole.values) - log_gain(fit(robbery.rows).values)
    assert later @ gain / later.sum() > 0.5
    usable = study.select(offence=["Robbery", "Theft", "Noise"], period=2021)
    np.testing.assert_array_equal(whole.values, fit(usable.rows).values)
    sentence = explain(whole, robbery.during(2021))[0]
    assert sentence.title.endswith("on those that use other incidents.")


def test_fifty_incidents_are_no_worse_than_a_kernel_density(san_francisco):
    rng, burglary = np.random.default_rng(4), san_francisco.select(offence="Residential burglary")
    gains = []
    for _ in range(8):
        some = san_francisco.incidents.take(rng.choice(burglary.during(2012).rows, 50))
        bare = replace(san_francisco, incidents=some, areas=None, support=None, features={})
        blend, kde = (fit_hotspots(bare.select(), name, cell=200) for name in ("blend", "kde"))
        later = burglary.during(2013).counts(kde.grid)
        gains.append(later @ (log_gain(blend.values) - log_gain(kde.values)) / later.sum())
    assert np.mean(gains) > 0
