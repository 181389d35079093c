"""Patrol boxes: their search against an integer program, and the plan against plain counting."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from crimescape.data import InputError, MissingInputError, load_study
from crimescape.data.basics.cautions import Topic
from crimescape.models import when
from crimescape.models.budget import OverBudgetError
from crimescape.models.patterns.marks import Mark
from crimescape.models.patterns.windows import windows_of
from crimescape.models.planning import Verdict, patrol, patrol_record
from crimescape.models.planning.history import parts_inside, shift_of
from crimescape.models.planning.packing import Lattice
from crimescape.models.planning.replays import lead_margin
from crimescape.models.planning.risk import refitted
from crimescape.models.planning.squares import box_of, centred
from support.boxes import held, most_held, overlap
from support.claims.patrol import MESSY
from support.claims.patterns import found_later
from support.studies import X0, Y0, clustered, toy_study, two_years
from support.worlds import DAY, START, Habits, synthetic, with_incidents

COLUMNS = ["rank", "x", "y", "size", "longitude", "latitude", "name", "district", "expected"]


@pytest.fixture(scope="module")
def city():
    return synthetic(np.random.default_rng(0), MESSY)


def centres(plan):
    return np.column_stack([plan.x, plan.y])


def topics(plan):
    return [caution.topic for caution in plan.warnings]


def more_rows(study, x, y, count, **columns):
    """With more incidents at one point, on the dates of others."""
    incidents = study.incidents
    rows = np.r_[np.arange(len(incidents)), np.linspace(0, len(incidents) - 1, count).astype(int)]
    places = {"x": np.r_[incidents.x, [x] * count], "y": np.r_[incidents.y, [y] * count]}
    return with_incidents(study, replace(incidents.take(rows), **places, **columns))


@pytest.mark.parametrize("seed", range(3))
def test_the_search_holds_about_as_much_as_an_integer_program(seed):
    rng = np.random.default_rng(seed)
    (x, y), weight = rng.normal(0, 130, (2, 120)), rng.exponential(1, 120)
    found = Lattice(x, y, 200).pack(weight, 5)
    assert len(found) == 5
    assert not overlap(centres(found), 200)
    assert held(x, y, weight, centres(found), 200).sum() >= 0.98 * most_held(
        x, y, weight, 200, 5, 5
    )


def test_the_search_escapes_the_greedy_choice():
    """The best single box, on the middle two sites, leaves no room for both of the others."""
    x, weight = np.array([0.0, 150, 250, 400]), np.array([3.0, 4, 4, 3])
    found = Lattice(x, np.zeros(4), 200).pack(weight, 2)
    assert held(x, np.zeros(4), weight, centres(found), 200).tolist() == [7, 7]


def test_groups_have_their_own_boxes_and_never_overlap():
    rng = np.random.default_rng(0)
    x, y = rng.normal(0, 250, (2, 600))
    found = Lattice(x, y, 150, (x > 0).astype(int)).pack(np.where(x > 0, 5.0, 1.0), 4)
    assert np.bincount(found.group).tolist() == [4, 4]
    assert not overlap(centres(found), 150)
    assert ((found.x > -25) == found.group).all()


def test_a_box_is_centred_on_what_it_holds_but_not_on_one_home():
    x, y = np.array([0.0, 120, 1003]), np.array([0.0, 100, 1007])
    moved = centred(np.array([[99.0, 99], [1090, 1090]]), 200, x, y, np.ones(3))
    assert moved.tolist() == [[60, 50], [1025, 1025]]
    assert box_of(x, y, moved, 200).tolist() == [0, 0, 1]


def test_the_mix_is_the_likeliest_under_its_prior():
    rng = np.random.default_rng(0)
    expected, prior = rng.exponential(1, (3, 400)), np.array([0.5, 0.3, 0.2])
    seen = rng.poisson([0.1, 1.0, 0.4] @ expected).astype(float)

    def cost(logs):
        belief = stats.gamma.logpdf(np.exp(logs), 10 * prior, scale=0.1).sum() + logs.sum()
        return -belief - stats.poisson.logpmf(seen, np.exp(logs) @ expected).sum()

    best = np.exp(optimize.minimize(cost, np.log(prior)).x)
    assert refitted(prior, expected, seen, 10) == pytest.approx(best, abs=1e-3)


def test_the_margin_is_students_but_no_less_than_the_counts_allow():
    leads = np.array([3.0, -1, 4, 2, 0, 5])
    interval = stats.ttest_1samp(leads, 0).confidence_interval()
    assert lead_margin(leads, 0) == pytest.approx(6 * (interval.high - interval.low) / 2)
    assert lead_margin(np.ones(6), 100) == pytest.approx(19.6, abs=0.01)
    assert np.isnan(lead_margin(leads[:3], 0))


def test_a_plan_has_its_columns_and_distinct_boxes(city):
    plan = patrol(city.select(), boxes=15, size="500 ft", days=14, as_of="2022-01-10")
    table = plan.table()
    assert list(table) == COLUMNS
    assert table["rank"].tolist() == list(range(1, 16))
    assert table.expected.is_monotonic_decreasing
    assert table.name.is_unique
    assert not overlap(centres(plan), plan.size)
    assert (plan.period.start, plan.period.days) == (date(2022, 1, 11), 14)
    assert 0 < plan.share < 1
    apart = np.abs(np.column_stack([city.incidents.x, city.incidents.y])[:, None] - centres(plan))
    inside = plan.size / 2 - apart.max(axis=2)
    assert inside[inside >= 0].min() > 0.3


def test_each_district_has_its_own_boxes(city):
    plan = patrol(city.select(), boxes=2, per_district=True)
    assert sorted(plan.districts) == sorted(2 * city.districts)
    assert not overlap(centres(plan), plan.size)
    assert set(patrol(city.select(district="E"), boxes=2, per_district=True).districts) == {"E"}


def test_nothing_later_reaches_a_plan_or_its_record(city):
    as_of, incidents = date(2021, 12, 1), city.incidents
    is_later = np.maximum(incidents.time, incidents.reported) >= np.datetime64(as_of) + DAY
    moved = replace(incidents, x=np.where(is_later, X0 + 77, incidents.x))
    one, other = (
        patrol_record(study.select(hours="18-5"), as_of=as_of, boxes=5)
        for study in (city, with_incidents(city, moved))
    )
    assert (is_later & (incidents.time < np.datetime64(as_of))).any()
    pd.testing.assert_frame_equal(one.plan.table(), other.plan.table())
    pd.testing.assert_frame_equal(one.table(), other.table())


def test_a_replay_is_the_plan_of_its_day_and_is_counted_rightly(city):
    record = patrol_record(city.select(), boxes=8, size=400)
    replay, incidents = record.plan.replays[-3], city.incidents
    eve = replay.period.start - timedelta(1)
    then = patrol(city.select(), as_of=eve, boxes=8, size=400)
    assert sorted(centres(then).tolist()) == sorted(replay.centres.tolist())

    is_known = incidents.reported < np.datetime64(record.plan.known.day) + DAY
    later = replay.period.holds(incidents.time) & is_known
    cell = pd.Series(incidents.x // 400 + 1j * (incidents.y // 400))
    past = cell[incidents.reported < np.datetime64(eve) + DAY].value_counts()
    assert past.iloc[7] > past.iloc[8]
    row = record.table().iloc[-3]
    assert row.incidents == later.sum()
    assert row.caught == held(incidents.x, incidents.y, 1.0 * later, replay.centres, 400).sum()
    assert row.baseline == cell[later].isin(past.index[:8]).sum()


@pytest.mark.parametrize("habits", [Habits(days=500), Habits(days=500, even=True)])
def test_boxes_expect_what_follows_though_they_were_chosen_for_their_luck(habits):
    study = synthetic(np.random.default_rng(1), replace(habits, daily=60))
    plan = patrol(study.select(), as_of="2022-01-31", days=100, boxes=30, size=300)
    later = 1.0 * plan.period.holds(study.incidents.time)
    seen = held(study.incidents.x, study.incidents.y, later, centres(plan), 300).sum()
    assert abs(plan.expected.sum() - seen) < 4 * seen**0.5
    assert (Topic.FIT in topics(plan)) == habits.even


def test_a_shift_counts_the_parts_of_windows_that_when_does(city):
    study = found_later(np.random.default_rng(0), city)
    selection = study.select(hours="22-3", weekdays="sun,mon")
    parts = parts_inside(windows_of(study.incidents, True), shift_of(selection))
    assert parts.sum() == pytest.approx(when(selection).total)


def test_a_shift_goes_where_its_own_hours_are_busy():
    def by_day_and_by_night(rows):
        day = np.tile(np.arange(0, 398, 2), 2) + np.repeat([0.5, 0.99], 199)
        return pd.DataFrame({"x": np.repeat([2000.0, 8000], 199), "y": 5000.0, "day": day})

    study = synthetic(np.random.default_rng(0), Habits(days=400, even=True), by_day_and_by_night)
    day, night = (patrol(study.select(hours=hours), boxes=1) for hours in ("8-15", "22-5"))
    assert (day.x[0] - X0, night.x[0] - X0) == pytest.approx((2000, 8000), abs=100)
    assert night.expected[0] == pytest.approx(3.5, rel=0.25)


def test_a_shift_that_the_days_ahead_do_not_hold_is_refused(city):
    with pytest.raises(InputError, match="None of the chosen weekdays"):
        patrol(city.select(weekdays="fri"), as_of="2022-01-02", days=2)
    week, day = (patrol(city.select(weekdays="mon"), as_of="2022-01-02", days=n) for n in (7, 1))
    assert day.total == pytest.approx(week.total, rel=0.1)


def test_a_stack_is_flagged_or_skipped_and_a_station_is_left_out(city):
    stacked = more_rows(city, X0 + 4321, Y0 + 1234, 2000)
    plan = patrol(stacked.select(), boxes=3)
    assert plan.marks == {0: Mark.STACK}
    assert plan.warnings[0].startswith("Box 1 has a stack")
    addresses = pd.Categorical(["1 Oak St"] * len(city.incidents) + ["Police Station"] * 2000)
    station = more_rows(city, X0 + 4321, Y0 + 1234, 2000, address=addresses)
    for other in (patrol(stacked.select(), boxes=3, skip_stacks=True), patrol(station.select())):
        assert box_of(np.array([X0 + 4321]), np.array([Y0 + 1234]), centres(other), 200) == -1
        assert any(caution.startswith("Left out: ") for caution in other.warnings)
        assert other.total < 0.9 * plan.total


def test_a_small_town_gets_no_more_boxes_than_it_has_evidence_for():
    rng = np.random.default_rng(0)
    town = toy_study(clustered(rng, 400), two_years(rng, 400))
    plan = patrol(town.select(), boxes=1000)
    assert 10 < len(plan) < 100
    assert plan.events.min() >= 2
    assert f"The plan has {len(plan)} of the 1,000 boxes" in " ".join(plan.warnings)
    assert plan.replays[-1].period.days == 28
    assert plan.expected.sum() <= plan.total
    assert not any(plan.hours)


def test_months_are_replayed_as_months():
    study = synthetic(np.random.default_rng(0), Habits(monthly=True, days=90))
    record = patrol_record(study.select(), boxes=5)
    assert [period.label for period in record.periods] == ["Feb 2021", "Mar 2021"]
    assert record.verdict == Verdict.UNTESTED
    assert record.plan.total == pytest.approx(140, rel=0.2)


def test_what_cannot_be_planned_is_explained(city, monkeypatch):
    rng = np.random.default_rng(0)
    points, days = clustered(rng, 300), two_years(rng, 300)
    by_area = with_incidents(city, replace(city.incidents, by_area=True))
    apart = toy_study(np.arange(12)[:, None] * [150, 150] + 50, np.arange(12) * 3)
    refusals = {
        "with dates": lambda: patrol(toy_study(points).select()),
        "only their area": lambda: patrol(by_area.select()),
        "need districts": lambda: patrol(toy_study(points, days).select(), per_district=True),
    }
    for words, plan in refusals.items():
        with pytest.raises(MissingInputError, match=words):
            plan()
    refusals = {
        "needs 14 days": lambda: patrol(city.select(), as_of=str((START + 5 * DAY).item().date())),
        "6 incidents": lambda: patrol(toy_study(points[:6], np.arange(6) * 9).select()),
        "nowhere to choose": lambda: patrol(apart.select(), size=50),
        "Boxes must be": lambda: patrol(city.select(), boxes=0),
    }
    for words, plan in refusals.items():
        with pytest.raises(InputError, match=words):
            plan()
    monkeypatch.setenv("CRIMESCAPE_FIT_MB", "100")
    with pytest.raises(OverBudgetError):
        patrol(city.select(), boxes=1000, per_district=True)


def test_boxes_are_no_finer_than_denvers_rounded_places(real_data):
    denver = load_study(real_data / "tactics" / "denver-2022-2023.csv.gz")
    robbery = denver.select(offence="robbery-street", period="2023-07..2023-12")
    plans = {size: patrol(robbery, size=size, boxes=3) for size in (None, 100, 150)}
    assert [plan.size for plan in plans.values()] == [200, 200, 150]
    assert [Topic.PRECISION in topics(plan) for plan in plans.values()] == [False, True, True]


def test_san_franciscos_drugs_are_flagged_twice_and_beat_past_counts(san_francisco):
    record = patrol_record(san_francisco.select(offence="DRUG/NARCOTIC"), size=150, days=28)
    assert Topic.POLICE_ACTIVITY in topics(record.plan)
    assert Topic.POLICE_ACTIVITY in topics(record)
    assert any("800 block of Bryant St" in caution for caution in record.plan.warnings)
    assert record.verdict == Verdict.BETTER
    assert len(set(record.plan.names)) == 20
