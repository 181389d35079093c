"""The scan for alerts: against SaTScan, a scan by brute force, and a known police sweep."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely

from crimescape.dashboard.figures.alerts import alert_record_figure, alerts_map, alerts_table
from crimescape.dashboard.figures.sharing import for_sharing
from crimescape.data import InputError, Period
from crimescape.data.basics.cautions import Topic
from crimescape.models import OverBudgetError, compiled
from crimescape.models.cache import clear_memory
from crimescape.models.emerging import alert_record, alerts, circles, scan
from crimescape.models.emerging.clusters import Doubt
from crimescape.models.emerging.events import bunching
from crimescape.models.names.areas import area_names
from support import worlds
from support.claims.alerts import MESSY, any_incident, lagging, nightlife, with_spate
from support.studies import X0, Y0, clustered, toy_study
from support.worlds import DAY, Habits, synthetic

CENTRE = np.array([X0 + 500, Y0 + 1500])


@pytest.fixture(scope="module")
def quiet():
    rng = np.random.default_rng(1)
    return toy_study(clustered(rng, 900), np.r_[0, 363, rng.integers(364, size=898)])


@pytest.fixture(scope="module")
def spiked(quiet):
    return with_spate(np.random.default_rng(1), quiet, CENTRE, radius=120)


def by_brute_force(tried, points, age, strata, longest):
    """Each circle's best score, straight from the definition."""
    inside = np.hypot(*(points[None] - tried.centres[:, None]).transpose(2, 0, 1))
    inside, best, total = inside <= tried.radii[:, None], np.zeros(len(tried.radii)), len(age)
    for length in range(1, longest + 1):
        chance = pd.Series(age < length).groupby(strata[age]).transform("mean").to_numpy()
        c, m = inside[:, age < length].sum(axis=1), inside @ chance
        with np.errstate(all="ignore"):
            own = c * np.log(c / m) + (total - c) * np.log((total - c) / (total - m))
        best = np.maximum(best, np.where((c > m) & (c > 1), own, 0))
    return best


@pytest.mark.parametrize(("count", "weekdays"), [(60, 1), (400, 1), (400, 7)])
def test_scores_are_those_of_the_definition(count, weekdays):
    rng = np.random.default_rng(count)
    points, age = clustered(rng, count), rng.integers(100, size=count)
    tried, strata = circles.circles_around(points, 600), np.arange(100) % weekdays
    assert tried.is_complete == (count == 60)
    own = scan.Scan.of(tried, tried.place, age, strata, 20)
    best = by_brute_force(tried, points, age, strata, 20)
    assert own.observed()[0] == pytest.approx(best, abs=1e-4)
    assert scan._best_of_all(own.recent, *own._arguments()) == pytest.approx(best.max(), abs=1e-4)


def test_shuffles_have_the_law_of_whole_permutations():
    rng = np.random.default_rng(0)
    points, age, strata = clustered(rng, 200), rng.integers(70, size=200), np.arange(70) % 7
    tried, plain = circles.circles_around(points, 300), []
    for _ in range(400):
        dealt = pd.Series(age).groupby(strata[age]).transform(rng.permutation).to_numpy()
        plain.append(scan.Scan.of(tried, tried.place, dealt, strata, 14).observed()[0].max())
    ours = scan.Scan.of(tried, tried.place, age, strata, 14).shuffled(0, 0, 2000)
    assert ours.mean() == pytest.approx(np.mean(plain), abs=0.15)
    assert ours.std() == pytest.approx(np.std(plain), rel=0.2)


def test_the_drug_sweep_is_found_with_each_incident_once(san_francisco):
    result = alerts(san_francisco.select(offence="DRUG/NARCOTIC"), as_of="2009-09-02")
    (sweep,), incidents = result.alerts, san_francisco.incidents
    assert "TENDERLOIN" in sweep.name
    assert date(2009, 8, 10) <= sweep.start <= date(2009, 8, 14)
    rows = san_francisco.select(offence="DRUG/NARCOTIC", period=sweep.period).rows
    rows = rows[np.hypot(incidents.x[rows] - sweep.x, incidents.y[rows] - sweep.y) <= sweep.radius]
    assert len(rows) > sweep.observed == len(sweep.rows)
    assert sorted(incidents.number[sweep.rows]) == sorted(set(incidents.number[rows]))
    assert Topic.POLICE_ACTIVITY in {caution.topic for caution in result.warnings}


def test_usual_is_the_circles_own_earlier_rate(spiked):
    (alert,), incidents = alerts(spiked.select(), by_weekday=False).alerts, spiked.incidents
    inside = np.hypot(incidents.x - alert.x, incidents.y - alert.y) <= alert.radius
    earlier = (inside & alert.usual_period.holds(incidents.time)).sum()
    assert alert.usual == pytest.approx(earlier * alert.period.days / alert.usual_period.days)
    recent = alert.period.holds(incidents.time)
    assert alert.expected == pytest.approx(inside.sum() * recent.mean())
    assert alert.rows.tolist() == np.flatnonzero(inside & recent).tolist()
    assert alert.recurrence == 1 / alert.p


def test_nothing_later_reaches_an_alert_or_the_record():
    rng = np.random.default_rng(2)
    study = synthetic(rng, replace(MESSY, daily=5, unplaced=False))
    study = with_spate(rng, study, any_incident(rng, study), count=40, days=30, radius=100)
    day, incidents = study.span.end - 10 * DAY.item(), study.incidents
    is_later = incidents.reported >= np.datetime64(day) + DAY
    moved = replace(incidents, x=np.where(is_later, X0 + 77, incidents.x))
    other = replace(study, incidents=moved.take(~is_later | (rng.random(len(moved)) < 0.8)))
    one, two = (alerts(each.select(), as_of=day, shuffles=99) for each in (study, other))
    assert one.alerts
    pd.testing.assert_frame_equal(one.table(), two.table())
    assert (incidents.reported[one.alerts[0].rows] < np.datetime64(day) + DAY).all()
    one, two = (alert_record(each.select(), as_of=day, weeks=3) for each in (study, other))
    assert one.past
    assert one.past == two.past


def test_a_replay_sees_an_incident_only_once_it_is_reported(quiet):
    spiked = with_spate(np.random.default_rng(0), quiet, CENTRE, count=15, radius=100).incidents
    is_added = np.arange(len(spiked)) >= len(quiet.incidents)
    time = spiked.time - 21 * DAY * is_added

    def first_alert(delay):
        late = replace(spiked, time=time, reported=time + delay * DAY * is_added)
        return alert_record(replace(quiet, incidents=late).select(), weeks=4).spates[0]

    assert first_alert(0).day <= date(2021, 12, 9) < date(2021, 12, 16) <= first_alert(12).day


def test_the_cores_change_nothing(spiked, monkeypatch):
    tables = []
    for threads in (1, 3):
        clear_memory()
        monkeypatch.setattr(compiled, "THREADS", threads)
        tables.append(alerts(spiked.select(), recurrence=1, shuffles=99).table())
    pd.testing.assert_frame_equal(*tables)


def test_places_that_were_joined_are_counted_exactly(spiked, monkeypatch):
    monkeypatch.setattr(circles, "MOST_PLACES", 500)
    (alert,), incidents = alerts(spiked.select(), seed=5).alerts, spiked.incidents
    inside = np.hypot(incidents.x - alert.x, incidents.y - alert.y) <= alert.radius
    assert alert.observed == (inside & alert.period.holds(incidents.time)).sum()


def test_a_fall_elsewhere_and_a_usual_busy_night_raise_no_alert():
    rng = np.random.default_rng(0)
    lagged = lagging(rng, synthetic(rng, Habits(daily=30, days=200)), share=0.7)
    result = alerts(lagged.select(), as_of=lagged.span.end, shuffles=99)
    assert not result.alerts
    assert result.set_aside == {Doubt.FELL_ELSEWHERE}
    bars = [nightlife(np.random.default_rng(seed)).select() for seed in range(3)]
    assert any(alerts(each, shuffles=99, by_weekday=False).alerts for each in bars)
    assert not any(alerts(each, shuffles=99).alerts for each in bars)


def test_nothing_unusual_says_what_it_cannot_see(quiet):
    result = alerts(quiet.select())
    table = alerts_table(result)
    assert table.title.startswith("Nothing unusual as of 30 Dec 2021")
    assert "A rise across the whole area raises no alert." in table.notes
    assert 3 <= result.sensitivity.typical <= result.sensitivity.busiest
    assert result.table().empty
    assert not alerts_map(result, quiet).points
    assert "raised no alert" in alert_record_figure(alert_record(quiet.select(), weeks=2)).title


def test_an_alert_opens_its_incidents_and_a_slide_hides_them(spiked):
    result = alerts(spiked.select())
    (alert,), figure = result.alerts, alerts_map(result, spiked)
    (part,) = figure.parts_at(alert.x, alert.y)
    assert spiked.select(within=part.shape, period=alert.period).rows.tolist() == [*alert.rows]
    shared = for_sharing(figure, 5)
    assert [points.marker for points in shared.points] == ["badge"]
    assert shared.outlines[0].shape.contains(figure.outlines[0].shape)
    slide = for_sharing(alerts_table(result), 50)
    assert slide.title == "1 alert as of 30 Dec 2021."
    assert slide.shown.Incidents.tolist() == ["<50"]
    assert alert.name not in slide.shown.Place.tolist()


@pytest.mark.parametrize(
    "filters",
    [{"district": "E"}, {"hours": "20-3"}, {"weekdays": "fri-sun"}, {"period": "2021-01..2021-06"}],
)
def test_filters_apply(filters):
    rng = np.random.default_rng(0)
    selection = synthetic(rng, replace(MESSY, daily=8)).select(**filters)
    result = alerts(selection, recurrence=1, shuffles=19)
    assert set(result.alerts[0].rows) <= set(selection.rows)
    assert result.baseline.end <= (selection.period or selection.study.span).end
    assert alert_record(selection, weeks=1).checks


def test_monthly_data_are_scanned_by_month_and_say_so():
    rng = np.random.default_rng(0)
    study = synthetic(rng, Habits(daily=5, days=365, monthly=True))
    incidents = with_spate(rng, study, any_incident(rng, study), count=25, radius=100).incidents
    months = incidents.time.astype("M8[M]").astype("M8[s]")
    selection = replace(study, incidents=replace(incidents, time=months)).select()
    result = alerts(selection)
    assert result.alerts[0].period == Period.parse("2021-12")
    assert any("cannot be tested" in caution for caution in result.warnings)
    assert "monthly checks" in alert_record_figure(alert_record(selection)).title


def test_incidents_that_give_only_their_area_are_given_no_finer_place(demo):
    incidents = demo.incidents.take(demo.select(offence="Robbery").rows)
    area = demo.incident_area[demo.select(offence="Robbery").rows]
    x, y = shapely.get_coordinates(shapely.point_on_surface(demo.areas.shapes))[area].T
    study = replace(demo, incidents=replace(incidents, x=x, y=y, by_area=True, address=None))
    table = alerts_table(alerts(study.select(), max_radius=10, recurrence=1, shuffles=19))
    name, extent = table.shown.Place[0].split("\n")
    assert name.removeprefix("Around ") in area_names(study)
    assert extent == "in one area"


def test_what_cannot_be_scanned_is_refused_with_its_cause(quiet, monkeypatch):
    rng = np.random.default_rng(0)
    refusals = {
        "too little history": lambda: alerts(quiet.select(), as_of="2021-02-01"),
        "Choose a longer period": lambda: alerts(quiet.select(period="2021-12")),
        "replay any earlier check": lambda: alert_record(quiet.select(), as_of="2021-02-27"),
        "with dates": lambda: alerts(toy_study(clustered(rng, 50)).select()),
        "too few": lambda: alerts(toy_study(clustered(rng, 5), [0, 30, 60, 90, 99]).select()),
        "at one place": lambda: alerts(toy_study([(5, 5)] * 90, range(90)).select()),
        "cannot show": lambda: alerts(quiet.select(), shuffles=19),
    }
    for cause, work in refusals.items():
        with pytest.raises(InputError, match=cause):
            work()
    monkeypatch.setenv("CRIMESCAPE_FIT_SECONDS", "1")
    with pytest.raises(OverBudgetError, match="Shuffles"):
        alerts(quiet.select(), shuffles=99_999)


def test_repeated_rows_of_monthly_data_raise_the_bar_and_a_spate_still_clears_it():
    habits, raised = Habits(daily=10, days=730, monthly=True, repeated=0.5, snapped=True), 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        study = synthetic(rng, habits)
        raised += bool(alerts(study.select()).alerts)
        assert alerts(worlds.spiked(rng, study, [seed], 30, [0]).select()).alerts
    assert raised <= 1
    # With 1 + Poisson(0.5) rows an incident, the variance is (0.5 + 1.5²) / 1.5 times a count.
    incidents = study.incidents
    points = np.column_stack([incidents.x, incidents.y])
    assert bunching(points, incidents.month) == pytest.approx(2.75 / 1.5, rel=0.06)
