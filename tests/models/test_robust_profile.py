from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.stats import permutation_test

from crimescape.data import InputError, MissingInputError
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.records.layers import Support
from crimescape.models import (
    PROFILE_METHODS,
    crime_influence,
    evaluate_profiles,
    fit_profile,
    next_offence,
    rank_candidates,
    recalibrate,
)
from crimescape.models.profiling import ProfileEvaluation
from crimescape.models.profiling.calibration import others_solved
from support.offenders import creatures_of_habit, series_at
from support.studies import CRS, X0, Y0, clustered, square, toy_study

CORNER = np.array([X0, Y0])
SITES = np.array([[520, 610], [700, 480], [1310, 1250], [640, 700], [900, 820.0]])
DECAYS = {
    "normal": lambda d, a: np.exp(-np.pi * d**2 / (4 * a**2)) / (4 * a**2),
    "exponential": lambda d, a: 2 * np.exp(-2 * d / a) / (np.pi * a**2),
}


def toy_series(offsets=SITES, anchor=None):
    return series_at(np.add(offsets, CORNER), CRS, anchor and np.add(anchor, CORNER))


def unit(values):
    return values / values.sum()


def gaps(grid, places):
    return np.hypot(grid.x[:, None] - places[:, 0], grid.y[:, None] - places[:, 1])


def kernels(distances, width):
    return ((1 + distances**2 / width**2) ** -1.5).sum(axis=1)


def topics(result):
    return {each.topic for each in result.warnings}


@pytest.fixture(scope="module")
def town():
    rng = np.random.default_rng(0)
    trips = np.tile(CORNER, 2) + np.hstack([clustered(rng, 10), rng.uniform(0, 2000, (10, 2))])
    blocks = np.array([square(400, x, y) for x in range(0, 2000, 400) for y in range(0, 2000, 400)])
    people = {"people": rng.uniform(50, 500, 25), "young": rng.uniform(5, 50, 25)}
    support = Support(blocks, people, population_name="people")
    return toy_study(clustered(rng, 150), trips=trips, support=support)


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize("cell", [200, 500])
def test_the_mixture_agrees_with_a_brute_force_integral(town, decay, cell):
    series = toy_series([*SITES, SITES[0], SITES[0]])
    profile = fit_profile(series, town, cell=cell, decay=decay, target_bandwidth=600)
    model, grid, targets = profile.model, profile.grid, profile.model.targets
    steps = ((np.arange(10) + 0.5) / 10 - 0.5) * cell
    mesh = np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)
    spots = (np.column_stack([targets.grid.x, targets.grid.y])[:, None] + mesh).reshape(-1, 2)
    to_sites, prior, tempered = gaps(grid, SITES + CORNER), model.prior.values, 0
    for alpha, mass in zip(model.travel.alphas, model.travel.mass, strict=True):
        total = DECAYS[decay](gaps(grid, spots), alpha) @ np.repeat(targets.values, 100)
        tempered += mass * (DECAYS[decay](to_sites, alpha) / total[:, None]).prod(axis=1) ** (1 / 3)
    expected = (
        0.4 * unit(prior * tempered)
        + 0.4 * unit(prior * kernels(to_sites, max(400, cell)))
        + 0.2 * unit(prior * kernels(to_sites, 3000))
    )
    assert profile.method == "robust"
    assert profile.values == pytest.approx(expected, rel=0.005)


def test_the_next_offence_is_half_untempered_and_half_kernels(town):
    forecast = next_offence(fit_profile(toy_series([*SITES, SITES[0]]), town, cell=100))
    plain = next_offence(fit_profile(toy_series(), town, "bayes", cell=100))
    near = kernels(gaps(plain.grid, SITES + CORNER), 400)
    assert forecast.values == pytest.approx((plain.values + unit(near)) / 2, rel=1e-4)
    # The kernel is Student's t with one degree of freedom.
    rng = np.random.default_rng(0)
    draws = rng.normal(0, 400, (100_000, 2)) / np.abs(rng.normal(size=(100_000, 1)))
    draws += rng.choice(SITES, 100_000)
    beyond = ((draws < 0) | (draws > 2000)).any(axis=1).mean()
    assert forecast.beyond == pytest.approx(beyond / 2, abs=0.005)


def test_no_next_offence_is_foretold_outside_the_jurisdiction(town):
    forecast = next_offence(fit_profile(toy_series(), town, cell=200, targets="boundary"))
    outside = ~shapely.contains_xy(town.boundary, forecast.grid.x, forecast.grid.y)
    assert outside.any()
    assert not forecast.values[outside].any()


def test_past_homes_are_mixed_half_and_half_with_population(town):
    homes, people = (
        fit_profile(toy_series(), town, "bayes", cell=100, prior=prior).model.prior.values
        for prior in ("homes", "population")
    )
    mixed = fit_profile(toy_series(), town, cell=100, prior="homes").model.prior.values
    assert mixed == pytest.approx((unit(homes) + unit(people)) / 2)
    alone = fit_profile(toy_series(), replace(town, support=None), cell=100, prior="homes")
    assert alone.model.prior.values == pytest.approx((unit(homes) + 1 / 400) / 2)


def test_a_candidates_share_is_its_probability_over_its_prior(town):
    profile, cells = fit_profile(toy_series(), town, cell=100), [3, 125, 168, 390]
    centres = series_at(np.column_stack([profile.grid.x, profile.grid.y])[cells], CRS).sites
    listed = pd.DataFrame(centres, columns=["longitude", "latitude"]).assign(label=list("abcd"))
    ranked = rank_candidates(profile, listed)
    ranked = ranked.sort_values("label")
    expected = unit(profile.values[cells] / profile.model.prior.values[cells])
    assert ranked.share.to_numpy() == pytest.approx(expected)
    sooner = (profile.values > profile.values[cells, None]).sum(axis=1)
    assert ranked.searched_km2.to_numpy() == pytest.approx((sooner + 0.5) * 0.01)


@pytest.mark.parametrize("decay", DECAYS)
def test_influence_in_a_long_series_is_close_to_refitting(decay):
    sites = np.vstack([np.random.default_rng(0).normal(5000, 600, (79, 2)), [[9900, 9900]]])
    sites, study = np.vstack([sites, sites[:1]]), toy_study([[1, 1]], side=10_000)
    options = {"cell": 200, "decay": decay, "targets": "flat"}
    whole = fit_profile(toy_series(sites), study, **options)
    moved = crime_influence(whole).probability_moved
    for index in (0, 1, 2, 79):
        rest = fit_profile(toy_series(np.delete(sites, index, axis=0)), study, **options)
        assert moved[index] == pytest.approx(np.abs(rest.values - whole.values).sum() / 2, rel=0.01)
    assert moved[0] == 0


@pytest.mark.parametrize("offsets", [[[600, 600]], [[600, 600]] * 8, [*SITES, [2600, 900]]])
def test_awkward_series_give_sound_results(town, offsets):
    for study in (town, None):
        profile = fit_profile(toy_series(offsets), study, cell=200)
        for values in (profile.values, next_offence(profile).values):
            assert values.min() >= 0
            assert values.sum() == pytest.approx(1)
        assert len(crime_influence(profile)) == len(offsets)


def margin(profile):
    low, high = np.reshape(profile.grid.bounds, (2, 2))
    return min((profile.scene.points - low).min(), (high - profile.scene.points).min())


def test_a_box_reaches_ten_kilometres_beyond_the_crimes_or_says_that_it_does_not(town):
    for study, region in ((None, None), (town, "around")):
        wide = fit_profile(toy_series(), study, region=region, prior="flat", targets="flat")
        assert margin(wide) >= 10_000
        assert Topic.SEARCH_REGION not in topics(wide)
    for narrow in (fit_profile(toy_series(), method="rossmo"), fit_profile(toy_series(), cell=5)):
        assert margin(narrow) < 3000
        assert "may lie further out" in narrow.warnings[0]


def test_the_edge_is_a_caution_where_the_region_cuts_off_much():
    study = toy_study([[1, 1]], side=30_000)
    for shift, is_warned in ((14_000, False), (0, True)):
        profile = fit_profile(toy_series(SITES + shift), study, cell=200, targets="flat")
        assert (Topic.SEARCH_REGION in topics(profile)) == is_warned


def test_with_no_boundary_an_anchor_is_sought_where_there_are_no_incidents():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 3000)
    ring = 5000 + 4000 * np.column_stack([np.cos(angles), np.sin(angles)])
    for method in PROFILE_METHODS:
        profile = fit_profile(
            toy_series(ring[:8]), toy_study(ring, boundary=None), method, cell=200
        )
        assert profile.grid.locate(np.array([X0 + 5000]), np.array([Y0 + 5000])) >= 0
        assert Topic.OUTLINE in topics(profile)


def test_cautions_follow_a_profile_into_what_is_made_from_it(town):
    series = toy_series(anchor=(800, 800))
    profile = fit_profile(series, town, cell=200, population="young")
    solved = evaluate_profiles([series], town, {"robust": {"population": "young"}}, cell=200)
    for result in (profile, next_offence(profile), solved):
        assert all(isinstance(each, Caution) for each in result.warnings)
        assert {Topic.ASSUMPTION, Topic.RESIDENTS} <= topics(result)
    assert Topic.RESIDENTS not in topics(fit_profile(series, town, cell=200))


def test_methods_are_scored_in_one_region_and_in_square_kilometres():
    series = toy_series([[0, 0]], anchor=(3000, 4000))
    cases = evaluate_profiles([series], None, ["robust", "bayes", "centroid"], cell=100).cases
    assert cases.region_km2.nunique() == 1
    assert cases.searched_km2.to_numpy() == pytest.approx(np.pi * 5**2, rel=0.04)


def scored(**scores):
    cases = [
        {"series": number, "method": name, "label": name, "hit_score": score}
        for name, own in scores.items()
        for number, score in enumerate(own)
    ]
    return ProfileEvaluation(pd.DataFrame(cases), ())


def test_a_method_is_ahead_when_a_paired_permutation_test_says_so():
    said = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        one = rng.beta(1, 6, 40)
        other = one + rng.normal(0.015, 0.05, 40)
        p = permutation_test(
            (other - one,), np.mean, permutation_type="samples", random_state=0
        ).pvalue
        if abs(p - 0.05) > 0.015:
            said.append(scored(a=one, b=other).verdict())
            expected = "a has the best hit score" if p < 0.05 else "no method is clearly ahead"
            assert said[-1] == expected
    assert len(set(said)) == 2
    assert scored(a=one, b=one, c=one + 0.1).verdict() == "a is level with b"
    assert scored(a=one[:29], b=one[:29] + 0.1).verdict() == "too few to rank the methods"


def solved_at(levels):
    cases = pd.DataFrame({"method": "robust", "level": levels, "outside": levels == 1})
    return ProfileEvaluation(cases, ())


def test_recalibrated_areas_end_at_the_conformal_quantiles():
    profile, levels = fit_profile(toy_series(), cell=100), np.linspace(0.2, 0.9, 41)
    resized = recalibrate(profile, solved_at(levels))
    for chance, rank in ((0.5, 21), (0.8, 34), (0.95, 40)):  # the ceiling of 42 times the chance
        held = profile.values[resized.level < chance].sum()
        assert held == pytest.approx(levels[rank - 1], abs=0.002)
    assert (resized.searched == profile.searched).all()
    assert resized.key != profile.key


def test_recalibration_promises_no_more_than_the_region_held():
    profile, levels = fit_profile(toy_series(), cell=200), np.linspace(0.2, 0.9, 39)
    resized = recalibrate(profile, solved_at(np.where(np.arange(39) < 28, levels, 1)))
    assert resized.search_areas().probability.tolist() == pytest.approx([0.5, 0.7, 0.7])
    assert "a chance of only 70%" in resized.warnings[1]
    with pytest.raises(InputError, match="outside the search region"):
        recalibrate(profile, solved_at(np.ones(39)))
    with pytest.raises(MissingInputError, match="needs 30"):
        recalibrate(profile, solved_at(levels[:29]))


def test_an_offenders_own_series_do_not_recalibrate_it():
    first, second, *others = creatures_of_habit(np.random.default_rng(0), 32)
    assert others_solved(first, [first, replace(second, anchor=first.anchor), *others]) == others
