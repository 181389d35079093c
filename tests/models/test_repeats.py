"""The Knox table against all its pairs, and the zones against a plain replay."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

from crimescape.dashboard.figures.repeats import repeats_table, zones_map
from crimescape.dashboard.figures.sharing import for_sharing
from crimescape.data import InputError, load_study
from crimescape.data.basics.cautions import Topic
from crimescape.models import OverBudgetError, compiled
from crimescape.models.cache import clear_memory
from crimescape.models.emerging import knox, pairs, repeats
from crimescape.models.emerging.first_week import Finding
from support.studies import X0, clustered, toy_study
from support.worlds import DAY, EVERY_HABIT, Habits, synthetic


@pytest.fixture(scope="module")
def bred():
    return synthetic(np.random.default_rng(0), Habits(daily=6, days=300, breeding=0.4))


def every_pair(points, days, metres, lags, metric="euclidean"):
    bands = [[0, *edges, np.inf] for edges in (metres, lags)]
    return np.histogram2d(pdist(points, metric), pdist(days[:, None]), bands)[0]


@pytest.mark.parametrize(("distance", "metric"), [("euclidean",) * 2, ("manhattan", "cityblock")])
def test_the_table_counts_every_pair_once(distance, metric, monkeypatch):
    monkeypatch.setattr(pairs, "_PAIRS_A_CALL", 500)
    rng = np.random.default_rng(0)
    points, days = clustered(rng, 700).round(-1), rng.integers(60, size=700)  # many lie on edges
    points[:100] = points[0]
    settings = {"distances": [1, 50, 200], "days": "1,7,14", "distance": distance, "shuffles": 19}
    result = repeats(toy_study(points, days).select(), **settings)
    table = every_pair(points, days, [1, 50, 200], [1, 7, 14], metric)
    assert result.knox.observed.tolist() == table.tolist()
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    assert result.knox.expected == pytest.approx(expected)


def test_p_is_that_of_plain_shuffles():
    rng = np.random.default_rng(0)
    points, days = clustered(rng, 80), np.r_[0, 39, rng.integers(40, size=78)]
    seen = every_pair(points, days, [150], [7])
    plain = [every_pair(points, rng.permutation(days), [150], [7]) >= seen for _ in range(2000)]
    result = repeats(toy_study(points, days).select(), distances=150, days=7, shuffles=1999)
    assert result.knox.p == pytest.approx(np.mean(plain, axis=0), abs=0.05)


def test_chicago_has_the_pairs_that_pointpats_counts(real_data):
    study = load_study(real_data / "tactics" / "chicago-burglary-jan-2016.csv", crs="EPSG:26971")
    table = repeats(study.select(), distances=[200], days=[8]).knox
    assert (table.observed[0, 0], round(table.expected[0, 0], 4)) == (207, 156.2713)
    assert repeats(study.select(), distances=[200], days=[7]).knox.observed[0, 0] == 192


@pytest.mark.parametrize(("crs", "unit"), [("EPSG:2263", 1200 / 3937), ("EPSG:3857", None)])
def test_distances_are_true_metres_whatever_the_files_projection(tmp_path, crs, unit):
    rng = np.random.default_rng(0)
    corner = (990_000, 200_000) if unit else (-8_235_000, 4_975_000)
    points, days = rng.uniform(0, 5000, (200, 2)) + corner, np.arange(200) // 4
    rows = {"x": points[:, 0], "y": points[:, 1], "date": np.datetime64("2021-01-01") + days}
    pd.DataFrame(rows).to_csv(tmp_path / "a.csv", index=False)
    study = load_study(tmp_path / "a.csv", crs=crs)
    metres = points * unit if unit else np.column_stack([study.incidents.x, study.incidents.y])
    result = repeats(study.select(), distances=300, days=7, distance="manhattan", shuffles=19)
    assert (result.knox.observed == every_pair(metres, days, [300], [7], "cityblock")).all()


def test_the_sentence_and_its_share_are_those_of_all_the_pairs(bred):
    result, incidents = repeats(bred.select(), shuffles=19), bred.incidents
    week, points = result.first_week, np.column_stack([incidents.x, incidents.y])
    near, lag = cdist(points, points) < week.distance, incidents.day[:, None] - incidents.day
    first, later = (lag >= 1) & (lag <= 7), (lag >= 15) & (lag <= 28)
    assert week.finding == Finding.NEAR_REPEATS
    assert week.ratio == pytest.approx(near[first].mean() / near[later].mean())
    is_able = incidents.day >= incidents.day.min() + 7
    assert result.following == pytest.approx((near & first).any(axis=1)[is_able].mean())
    assert result.following_by_chance < result.following
    assert f"about {week.ratio:.1f} times" in repeats_table(result).title


def test_with_few_weeks_the_title_itself_names_the_other_cause(real_data, bred):
    study = load_study(real_data / "tactics" / "chicago-burglary-jan-2016.csv", crs="EPSG:26971")
    result = repeats(study.select(), shuffles=19)
    title = for_sharing(repeats_table(result), 5).title
    assert "within 200 m came at about 1.57 times" in title
    assert "cannot tell near repeats from a passing hot spot" in title
    assert "is raised" not in title
    assert Topic.FEW in {caution.topic for caution in zones_map(result, study).warnings}
    assert "is raised" in repeats_table(repeats(bred.select(), shuffles=19)).title


def test_zones_hold_what_true_circles_would(bred):
    result, incidents = repeats(bred.select(), shuffles=19), bred.incidents
    zones, points = result.zones, np.column_stack([incidents.x, incidents.y])
    near, lag = cdist(points, points) <= zones.radius, incidents.day[:, None] - incidents.day
    is_tested = zones.record.period.holds(incidents.time)
    caught = (near & (lag >= 1) & (lag <= 7)).any(axis=1)[is_tested]
    assert zones.record.incidents == len(caught)
    assert zones.record.in_zones == pytest.approx(caught.sum(), rel=0.08)
    assert sorted(zones.rows) == np.flatnonzero(zones.period.holds(incidents.time)).tolist()
    figure = zones_map(result, bred)
    assert figure.data().incidents.sum() == len(zones.rows)
    assert zones.record.km2 == pytest.approx(figure.figures["km2"], rel=0.4)
    assert for_sharing(figure, 5).layer is None


def test_nothing_later_and_no_count_of_cores_changes_it(monkeypatch):
    study = synthetic(np.random.default_rng(0), replace(EVERY_HABIT, daily=6, unplaced=False))
    day, incidents = study.span.end - 20 * DAY.item(), study.incidents
    is_later = incidents.reported >= np.datetime64(day) + DAY
    other = replace(study, incidents=replace(incidents, x=np.where(is_later, X0, incidents.x)))
    one = repeats(study.select(), as_of=day, shuffles=39)
    clear_memory()
    monkeypatch.setattr(compiled, "THREADS", 1)
    two = repeats(other.select(), as_of=day, shuffles=39)
    pd.testing.assert_frame_equal(one.table(), two.table())
    assert (one.first_week, one.zones.record) == (two.first_week, two.zones.record)


def test_very_many_incidents_are_sampled_unless_shuffles_are_given(bred, monkeypatch):
    whole = repeats(bred.select(), shuffles=19)
    monkeypatch.setattr(knox, "_QUICK_COUNT", 1e-4)
    monkeypatch.setattr(knox, "_QUICK_SHUFFLES", 1e-2)
    sampled = repeats(bred.select(), seed=7)
    assert sampled.knox.observed.sum() < whole.knox.observed.sum()
    assert sampled.knox.ratio[2, 1] == pytest.approx(whole.knox.ratio[2, 1], rel=0.3)
    assert any("a random" in note for note in repeats_table(sampled).notes)


def test_masked_places_are_never_called_addresses(san_francisco):
    result = repeats(san_francisco.select(offence="Residential burglary", period=2012), shuffles=99)
    table = repeats_table(result)
    assert "at the same map point" in table.title
    assert table.shown.Apart[0] == "Same map point"
    assert {Topic.PRECISION, Topic.STACK} <= {caution.topic for caution in result.warnings}
    assert "pairs" not in for_sharing(table, 5).shown.to_string()


def test_with_too_little_to_go_on_the_title_says_so_and_there_are_no_zones():
    rng = np.random.default_rng(0)
    for days, finding in ((10, Finding.TOO_SHORT), (300, Finding.TOO_FEW)):
        study = toy_study(rng.uniform(0, 2000, (12, 2)), np.linspace(0, days, 12).astype(int))
        result = repeats(study.select())
        assert result.first_week.finding == finding
        assert "to tell whether" in repeats_table(result).title
        assert zones_map(result, study) is None


def test_what_cannot_be_tested_is_refused_with_its_cause(bred, monkeypatch):
    rng = np.random.default_rng(0)
    by_area = replace(bred, incidents=replace(bred.incidents, by_area=True))
    refusals = [
        ("months only", synthetic(rng, Habits(daily=2, monthly=True)), {}),
        ("no dates", toy_study(clustered(rng, 20)), {}),
        ("only their area", by_area, {}),
        ("of one day", toy_study(clustered(rng, 20), [0] * 20), {}),
        ("must rise", bred, {"distances": "200,100"}),
        ("not a distance", bred, {"distances": "near"}),
        ("whole number", bred, {"days": "1.5"}),
        ("edges above 0", bred, {"days": "0"}),
    ]
    for cause, study, settings in refusals:
        with pytest.raises(InputError, match=cause):
            repeats(study.select(), **settings)
    monkeypatch.setenv("CRIMESCAPE_FIT_SECONDS", "1")
    with pytest.raises(OverBudgetError, match="Shuffles"):
        repeats(bred.select(), shuffles=99_999)
