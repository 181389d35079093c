import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

from crimescape.data import InputError, MissingInputError, Series, load_study, read_series
from crimescape.models import (
    PROFILE_METHODS,
    crime_influence,
    evaluate_profiles,
    fit_profile,
    next_offence,
    rank_candidates,
)
from crimescape.models.profiling.travel import fit_trips
from support.offenders import series_at, simulate
from support.studies import CRS, X0, Y0, clustered, toy_study

DECAYS = {
    "normal": lambda d, a: np.exp(-np.pi * d**2 / (4 * a**2)) / (4 * a**2),
    "exponential": lambda d, a: 2 * np.exp(-2 * d / a) / (np.pi * a**2),
}
CRIMES = np.array([[520, 610], [700, 480], [1310, 1250], [640, 700], [900, 820.0]])


def toy_series(offsets=CRIMES):
    return series_at(np.array(offsets) + np.array([X0, Y0]), CRS)


@pytest.fixture(scope="module")
def town():
    rng = np.random.default_rng(0)
    trips = np.tile([X0, Y0], 2) + np.hstack([clustered(rng, 10), rng.uniform(0, 2000, (10, 2))])
    return toy_study(clustered(rng, 150), trips=trips)


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize("region", ["boundary", "around"])
def test_the_posteriors_agree_with_a_brute_force_integral(town, decay, region):
    profile = fit_profile(
        toy_series(),
        town,
        "bayes",
        cell=200,
        decay=decay,
        prior="homes",
        target_bandwidth=400,
        region=region,
    )
    model, grid, targets = profile.model, profile.grid, profile.model.targets
    anchors = np.column_stack([grid.x, grid.y])
    steps = (np.arange(10) + 0.5) * 20 - 100
    mesh = np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)
    spots = np.column_stack([targets.grid.x, targets.grid.y])[targets.values > 0][:, None] + mesh
    gaps = np.linalg.norm(anchors[:, None, None] - spots, axis=-1)
    to_crimes = np.linalg.norm(anchors[:, None] - profile.scene.points, axis=-1)
    joint, chances = [], []
    for alpha, mass in zip(model.travel.alphas, model.travel.mass, strict=True):
        reach = DECAYS[decay](gaps, alpha).sum(axis=2) * 20**2 * targets.values[targets.values > 0]
        total = reach.sum(axis=1, keepdims=True)
        joint.append(
            mass * model.prior.values * (DECAYS[decay](to_crimes, alpha) / total).prod(axis=1)
        )
        chances.append(reach / total)
    joint = np.array(joint) / np.sum(joint)
    assert profile.values == pytest.approx(joint.sum(axis=0), rel=0.01, abs=1e-12)
    assert profile.travel == pytest.approx(joint.sum(axis=1), rel=0.01, abs=1e-7)
    following = next_offence(profile).values[targets.values > 0]
    assert following == pytest.approx(np.einsum("az,azx->x", joint, np.array(chances)), rel=0.01)


def test_targets_are_a_quartic_density_at_twice_the_distance_between_distinct_sites():
    sites = np.random.default_rng(1).uniform(700, 1300, (30, 2))
    targets = fit_profile(toy_series(), toy_study(np.vstack([sites, sites])), cell=10).model.targets
    gaps = np.linalg.norm(sites[:, None] - sites, axis=2) + np.diag(np.full(30, np.inf))
    assert targets.bandwidth == pytest.approx(2 * gaps.min(axis=1).mean())
    d2 = (targets.grid.x[:, None] - X0 - sites[:, 0]) ** 2 + (
        targets.grid.y[:, None] - Y0 - sites[:, 1]
    ) ** 2
    density = (
        2 * 3 / (np.pi * targets.bandwidth**2) * np.maximum(1 - d2 / targets.bandwidth**2, 0) ** 2
    )
    assert targets.values == pytest.approx(density.sum(axis=1) * 100, rel=1e-3, abs=1e-9)
    assert fit_profile(toy_series(), toy_study(sites), cell=500).model.targets.bandwidth == 500


def test_flat_modes_are_the_centroid_and_the_centre_of_minimum_distance():
    series = toy_series()
    points, centre = series.points(CRS), series.points(CRS).mean(axis=0)
    assert fit_profile(series, None, "bayes", alpha=500, cell=10).point == pytest.approx(
        centre, abs=5.01
    )
    assert fit_profile(series, method="centroid").point == pytest.approx(centre)
    for _ in range(2000):  # Weiszfeld's iteration
        centre = np.average(points, axis=0, weights=1 / np.linalg.norm(points - centre, axis=1))
    assert fit_profile(
        series, None, "bayes", alpha=500, cell=10, decay="exponential"
    ).point == pytest.approx(centre, abs=10)
    assert fit_profile(series, method="cmd").point == pytest.approx(centre, abs=0.5)
    assert fit_profile(series, method="cmd", distance="manhattan").point == pytest.approx(
        [X0 + 700, Y0 + 700]
    )


def test_a_flat_search_area_is_the_circle_that_theory_gives():
    area = fit_profile(toy_series(), None, "bayes", alpha=500, cell=10).search_areas()
    variance = 2 * 500**2 / np.pi / 5
    assert area.km2.to_numpy() == pytest.approx(
        -2 * np.pi * variance * np.log([0.5, 0.2, 0.05]) / 1e6, rel=0.01
    )


def test_a_series_beside_a_jurisdictions_edge_leans_across_it():
    series = toy_series([[4500, 100], [5000, 300], [5500, 150], [4800, 60], [5300, 420]])
    study = toy_study([[1, 1]], side=10_000)
    leaning = fit_profile(series, study, "bayes", targets="boundary", cell=50)
    flat = fit_profile(series, study, "bayes", targets="flat", region="around", cell=50)
    assert (
        leaning.values[leaning.grid.y < Y0].sum() > 0.5 > 0.15 > flat.values[flat.grid.y < Y0].sum()
    )


def test_search_areas_hold_the_anchor_as_often_as_they_say(demo):
    chosen = demo.select(offence="Robbery")
    model = fit_profile(next(iter(demo.series.values())), chosen, cell=150).model
    series = simulate(np.random.default_rng(2), model, 500)
    table = evaluate_profiles(series, chosen, ["bayes", "rossmo", "centroid"], cell=150).table()
    assert table.method[0] == "bayes"
    assert 0.75 <= table.coverage_80[0] <= 0.85
    assert table.coverage_50[0] == pytest.approx(0.5, abs=0.06)
    assert table.coverage_95[0] == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("decay", DECAYS)
def test_the_travel_prior_recovers_the_spread_among_offenders(decay):
    rng = np.random.default_rng(3)
    alphas = np.where(rng.random(20_000) < 0.6, 800, 4000) * rng.lognormal(0, 0.3, 20_000)
    trips = (
        rng.rayleigh(alphas * np.sqrt(2 / np.pi)) if decay == "normal" else rng.gamma(2, alphas / 2)
    )
    fit = fit_trips(trips, decay)
    assert fit.mass.min() >= 0
    assert fit.mass.sum() == pytest.approx(1, abs=0.03)
    assert np.cumsum(fit.mass) == pytest.approx(
        (alphas[:, None] < fit.edges[1:]).mean(axis=0), abs=0.08
    )


def test_the_default_travel_prior_is_stated():
    assert "a broad default" in " ".join(fit_profile(toy_series()).notes)


MILE = 1609.344
CURVES = {
    "rossmo": (
        {"buffer": 300, "f": 1.2, "g": 1.5},
        lambda d: d**-1.2 if d > 300 else 300**0.3 / (600 - d) ** 1.5,
    ),
    "canter": ({"scale": 700}, lambda d: np.exp(-d / 700)),
    "canter-buffer": (
        {"scale": 700, "buffer": 300},
        lambda d: 0 if d < 150 else min(1, np.exp((300 - d) / 700)),
    ),
    "linear": ({}, lambda d: 1.9 - 0.06 * d / MILE),
    "exponential": ({}, lambda d: 1.89 * np.exp(-0.06 * d / MILE)),
    "normal": ({}, lambda d: np.exp(-((d / MILE - 4.2) ** 2) / (2 * 4.6**2))),
    "lognormal": ({}, lambda d: np.exp(-((np.log(d / MILE) - 4.2) ** 2) / (2 * 4.6**2)) / d),
    "truncated": (
        {"peak": 400},
        lambda d: d / 400 if d < 400 else np.exp(-0.06 * (d - 400) / MILE),
    ),
}


@pytest.mark.parametrize("method", CURVES)
@pytest.mark.parametrize(("distance", "norm"), [("euclidean", 2), ("manhattan", 1)])
def test_hit_scores_follow_their_formulas(method, distance, norm):
    parameters, curve = CURVES[method]
    series = toy_series(np.vstack([CRIMES, CRIMES[:1]]) + 0.37)
    profile = fit_profile(series, method=method, cell=250, distance=distance, **parameters)
    cells = zip(profile.grid.x, profile.grid.y, strict=True)
    expected = np.array(
        [sum(curve(np.linalg.norm(p - z, norm)) for p in series.points(CRS)) for z in cells]
    )
    assert profile.values / profile.values.sum() == pytest.approx(
        expected / expected.sum(), rel=1e-4
    )


def test_the_circle_spans_the_two_furthest_crimes():
    profile = fit_profile(toy_series(), method="circle")
    assert profile.point == pytest.approx([X0 + 915, Y0 + 930])
    assert profile.circle.area == pytest.approx(np.pi * (790**2 + 640**2) / 4, rel=1e-3)


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize("method", ["robust", "bayes"])
def test_influence_equals_refitting_without_the_crime(town, method, decay):
    options = {"method": method, "cell": 50, "decay": decay, "target_bandwidth": 400}
    whole = fit_profile(toy_series(), town, **options)
    influence = crime_influence(whole)
    for index in range(5):
        rest = fit_profile(toy_series(np.delete(CRIMES, index, axis=0)), town, **options)
        assert influence.peak_shift[index] == pytest.approx(
            np.linalg.norm(rest.point - whole.point)
        )
        assert influence.probability_moved[index] == pytest.approx(
            np.abs(rest.values - whole.values).sum() / 2
        )
    assert influence.probability_moved.idxmax() == 2


def test_candidates_are_ranked_by_likelihood(town):
    places = toy_series([[1875, 125], [825, 775], [9000, 9000], [1025, 975]])
    candidates = pd.DataFrame(places.sites, columns=["longitude", "latitude"]).assign(
        label=list("abcd")
    )
    profile = fit_profile(
        toy_series(), town, "bayes", cell=50, targets="flat", prior="homes", alpha=900
    )
    ranked = rank_candidates(profile, candidates)
    assert ranked.label.tolist() == list("bdac")
    gaps = np.linalg.norm(places.points(CRS)[[1, 3, 0], None] - profile.scene.points, axis=2)
    likelihood = np.log(DECAYS["normal"](gaps, 900)).sum(axis=1)
    assert ranked.share[:3].to_numpy() == pytest.approx(np.exp(likelihood - logsumexp(likelihood)))
    assert ranked.iloc[3][["share", "searched"]].isna().all()


def test_hit_scores_by_eye():
    study = toy_study([[1, 1]], side=1000)
    near, far, beyond = (
        series_at([X0 + 50, Y0 + 50], CRS, [X0 + at, Y0 + at]) for at in (50, 950, 1500)
    )
    result = evaluate_profiles([near, far, beyond], study, ["centroid"], cell=100)
    assert result.cases.hit_score.tolist() == pytest.approx([0.005, 0.995, 1])
    assert result.search_cost("centroid").found.tolist() == pytest.approx([1 / 3, 2 / 3, 1])
    assert "1 anchor outside" in result.warnings[1]


AWKWARD = {
    "one crime": ([[600, 600]], "under five"),
    "500 crimes": (
        np.random.default_rng(4).normal(800, 200, (500, 2)).clip(1),
        "as fine as the cells",
    ),
    "one address": ([[600, 600]] * 8, "only 1 distinct site"),
    "where G is zero": (
        [[1990, 10], [1950, 40], [1900, 30], [1960, 90], [1930, 60]],
        "Added as targets",
    ),
    "outside the boundary": ([*CRIMES, [2600, 900]], "1 crime is outside the boundary"),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_series_give_a_sound_map_and_say_so(town, case):
    points, remark = AWKWARD[case]
    for decay in DECAYS:
        profile = fit_profile(
            toy_series(points), town, "bayes", cell=40, decay=decay, target_bandwidth=80
        )
        assert remark in " ".join(profile.warnings + profile.notes)
        for values in (profile.values, next_offence(profile).values):
            assert values.min() >= 0
            assert values.sum() == pytest.approx(1)
        # Under a flat prior the exact posterior can peak in empty land, and must then say so.
        is_near = np.linalg.norm(profile.point - profile.scene.points.mean(axis=0)) < 900
        assert is_near or "reaches the edge" in " ".join(profile.warnings)
        assert len(crime_influence(profile)) == len(points)
    for method in PROFILE_METHODS:
        for study in (town, None):
            assert np.isfinite(
                fit_profile(toy_series(points), study, method, cell=100).values
            ).all()


def test_probability_at_the_edge_is_a_warning(town):
    edge = "reaches the edge"
    assert edge in " ".join(
        fit_profile(toy_series(CRIMES / 3 - 150), town, "bayes", targets="flat").warnings
    )
    assert edge not in " ".join(
        fit_profile(toy_series(CRIMES / 3 + 700), town, "bayes", targets="flat").warnings
    )


def test_swapped_coordinates_are_named(town):
    sites = toy_series().sites
    swapped = Series("Swapped", tuple(site[::-1] for site in sites))
    with pytest.raises(InputError, match="look swapped"):
        fit_profile(swapped, town)
    with pytest.raises(InputError, match=r"Crime 6 .* look swapped"):
        fit_profile(Series("One swapped", (*sites, sites[0][::-1])))
    assert "may be swapped" in fit_profile(swapped).warnings[0]


def test_a_missing_input_says_what_to_add(town):
    with pytest.raises(MissingInputError, match=r"\[support\]"):
        fit_profile(toy_series(), town, prior="population")
    with pytest.raises(MissingInputError, match="--trips"):
        fit_profile(toy_series(), prior="homes")


def test_the_reports_six_robberies_lean_towards_the_city(real_data):
    study = load_study(real_data / "series")
    (series,) = read_series(real_data / "series" / "oleary-series.txt").values()
    profile = fit_profile(series, study, "bayes")
    # O'Leary (2009, §4.1): outside the crimes' own bounds, towards the centre of the city.
    assert profile.peak[0] > max(longitude for longitude, _ in series.sites)
    assert np.linalg.norm(profile.point - profile.scene.points.mean(axis=0)) < 6000
    assert profile.model.prior.values.sum() == pytest.approx(754_292 + 651_154, rel=0.03)
    part = fit_profile(series, study, population="age_18_21")
    assert set(part.table().anchor_prior) == {"population (only 'age_18_21')"}
    assert "anchor_prior" not in profile.table()


def test_a_case_is_scored_without_its_own_trips():
    rng, corner = np.random.default_rng(0), np.array([X0, Y0])
    homes = rng.uniform(200, 1800, (25, 2)) + corner
    others = np.hstack([homes + rng.normal(0, 300, (25, 2)), homes])
    own = np.hstack([CRIMES + corner, np.tile(corner + 1500, (5, 1))])
    case = series_at(own[:, :2], CRS, own[0, 2:])

    def scored(trips):
        study = toy_study(clustered(np.random.default_rng(0), 200), trips=trips)
        return evaluate_profiles([case], study, {"bayes": {"prior": "homes"}}).cases.level[0]

    assert scored(np.vstack([others, own])) == pytest.approx(scored(others))
