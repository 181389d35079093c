from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
import shapely

from crimescape.dashboard.figures.impact import impact_chart, impact_map, impact_table
from crimescape.dashboard.figures.kinds import Line
from crimescape.dashboard.figures.sharing import for_sharing
from crimescape.data import InputError, Period
from crimescape.data.basics.cautions import Topic
from crimescape.data.within import of_polygons
from crimescape.models import impact
from crimescape.models.effects import Doubt
from crimescape.models.effects.comparison import Expectation
from crimescape.models.effects.pieces import cell_side
from support.claims.impact import Setup, worst_cells
from support.studies import CRS, X0, Y0, square, toy_study
from support.worlds import EVERY_HABIT, Habits, synthetic, with_incidents

START, END = "2022-07-01", "2022-09-30"
MIDDLE, CORNER = (of_polygons(square(1500, at, at), CRS) for at in (4000, 7000))


def area(side, x=0, y=0):
    return of_polygons(square(side, x, y), CRS)


def topics(result):
    return {caution.topic for caution in result.warnings}


@pytest.fixture(scope="module")
def city():
    return synthetic(np.random.default_rng(0), EVERY_HABIT)


@pytest.fixture(scope="module")
def plain():
    return synthetic(np.random.default_rng(1), Habits())


@pytest.fixture(scope="module")
def worst(plain):
    recent = plain.select(period="2022-01..2022-06")
    points = np.column_stack([recent.x, recent.y])
    cells = worst_cells(np.random.default_rng(0), points, 200, np.array([30.0, 70.0]))[:40]
    return [of_polygons(cell, CRS) for cell in cells]


def test_the_worst_cells_are_expected_to_fall_back(plain, worst):
    result = impact(plain.select(), worst, START, end="2022-12")
    before = sum(len(plain.select(within=cell, period="2022-01..2022-06")) for cell in worst)
    during = sum(len(plain.select(within=cell, period="2022-07..2022-12")) for cell in worst)
    assert result.treated.observed == during < 0.85 * before
    assert result.treated.expected == pytest.approx(during, rel=0.15)
    assert [effect.move for effect in result.effects] == [0, 0, 0]
    table = result.table().set_index("zone")[["observed", "expected", "effect"]]
    assert table.loc["total"].to_numpy() == pytest.approx(table.iloc[:2].sum().to_numpy())
    assert result.placebos.runs >= 6
    assert f"under {result.detectable:.0%}" in impact_table(result).title


def test_a_cut_and_a_displacement_are_seen(plain, worst):
    rng = np.random.default_rng(0)
    ground = impact(plain.select(), worst, START, end="2022-12").zones.treated
    setup = Setup(plain.select(), of_polygons(ground, CRS), Period.parse("2022-07..2022-12"))
    cut, moved = setup.run(setup.cut(rng, 0.6)), setup.run(setup.displaced(rng, 0.9))
    assert cut.treated.low < cut.treated.observed - setup.run().treated.observed < cut.treated.high
    assert "fewer incidents than expected" in impact_table(cut).title
    assert [effect.move for effect in moved.effects] == [-1, 1, 0]
    assert "as if crime moved there; in all, no clear change" in impact_table(moved).title


def test_limits_and_power_match_simulation():
    rng, expectation = np.random.default_rng(0), Expectation(0, 200.0, 1 / 200 + 0.1**2, 1.0)
    counts = rng.poisson(200 * rng.gamma(100, 1 / 100, 200_000))
    assert expectation.limits == pytest.approx(np.quantile(counts, [0.025, 0.975]), abs=1)
    left = rng.binomial(counts, 1 - expectation.detectable)
    assert 0.9 <= (left < expectation.limits[0]).mean() < 0.93
    assert Expectation(0, 2.0, 0.6, 1.0).detectable is None


def test_cells_suit_the_treated_area():
    assert cell_side(shapely.union_all([square(150), square(150, 150), square(150, 900)])) == 150
    assert [cell_side(square(side)) for side in (20, 500, 5000)] == [120, 250, 250]


@pytest.mark.parametrize("control", [None, CORNER])
def test_later_data_change_nothing(city, control):
    incidents = city.incidents
    is_later = incidents.reported >= np.datetime64("2022-10-01")
    moved = replace(incidents, x=np.where(is_later, X0 + 4500, incidents.x))
    moved = replace(moved, y=np.where(is_later, Y0 + 4500, incidents.y))
    first, second = (
        impact(study.select(), MIDDLE, START, control=control, as_of=END)
        for study in (city, with_incidents(city, moved))
    )
    pd.testing.assert_frame_equal(first.table(), second.table())
    assert (first.placebos, first.warnings) == (second.placebos, second.warnings)


def test_repeated_rows_count_once(city):
    result = impact(city.select(), MIDDLE, datetime(2022, 7, 1, 9), end=date(2022, 9, 30))
    rows = city.select(within=MIDDLE, period=f"{START}..{END}")
    assert result.treated.observed == len(set(rows.incidents.time[rows.rows])) < len(rows)


def test_a_running_operation_and_incomplete_records(city):
    result = impact(city.select(), MIDDLE, "2023-02-25", end="2023-06-30")
    assert result.is_running
    assert result.period.end <= city.span.end
    assert "so far" in impact_table(result).title
    assert {Topic.COVERAGE, Topic.LATE_REPORTS, Topic.UNPLACED} <= topics(result)
    assert result.treated.move == 0


def test_filters(plain):
    whole = impact(plain.select(), MIDDLE, START, end=END)
    dated = impact(plain.select(period="2022-06..2022-09"), MIDDLE, START)
    pd.testing.assert_frame_equal(whole.table(), dated.table())
    for filters in ({"district": "E"}, {"within": area(5000, 2000, 2000)}, {"hours": "18-5"}):
        result = impact(plain.select(**filters), MIDDLE, START, end=END)
        inside = plain.select(**filters, period=f"{START}..{END}")
        assert (
            result.treated.observed
            == shapely.contains_xy(result.zones.treated, inside.x, inside.y).sum()
        )
    cut = impact(plain.select(within=area(5000)), MIDDLE, START, end=END)
    assert any("outside the selection" in caution for caution in cut.warnings)
    assert impact(plain.select(), MIDDLE, START, buffer=0).buffer.observed == 0


def test_only_whole_months_of_monthly_data_count():
    study = synthetic(np.random.default_rng(0), Habits(monthly=True, days=730))
    result = impact(study.select(), MIDDLE, "2022-06-15", end="2022-10-10")
    assert result.period == Period.parse("2022-07..2022-09")
    assert result.treated.observed == len(study.select(within=MIDDLE, period=result.period))
    paired = impact(study.select(), MIDDLE, "2022-06-15", end="2022-10-10", control=CORNER)
    assert paired.before == Period.parse("2022-03..2022-05")
    assert "month" in impact_chart(paired).y.label
    with pytest.raises(InputError, match="no whole month"):
        impact(study.select(), MIDDLE, "2022-06-15", end="2022-07-10")


@pytest.mark.parametrize(
    ("filters", "treated", "settings", "words"),
    [
        ({}, [], {}, "Give the area"),
        ({}, MIDDLE, {"start": "soon"}, "start cannot be read"),
        ({}, MIDDLE, {"end": "2022-06-01"}, "before it starts"),
        ({}, MIDDLE, {"start": "2024-01-01"}, "counted only up to"),
        ({}, MIDDLE, {"start": "2020-01-01"}, "no history"),
        ({}, MIDDLE, {"start": "2021-02-01"}, "too little history"),
        ({}, area(500, 12_000), {}, "outside the study"),
        ({}, area(2, 100, 100), {}, "holds no incidents"),
        ({}, area(9900, 50, 50), {}, "too little to compare"),
        ({"within": MIDDLE}, MIDDLE, {}, "Remove the filter"),
        ({"within": CORNER}, MIDDLE, {}, "outside the selection"),
        ({}, MIDDLE, {"control": area(1500, 5000, 5000)}, "overlaps the treated"),
        ({}, MIDDLE, {"control": area(150, 5510, 4500)}, "lies in the 200 m buffer"),
        ({}, MIDDLE, {"control": area(500, 12_000)}, "control area lies outside"),
        ({}, MIDDLE, {"control": CORNER, "before": "2022"}, "must end before"),
        ({}, MIDDLE, {"control": CORNER, "before": "2019"}, "none of the period before"),
    ],
)
def test_refusals(plain, filters, treated, settings, words):
    with pytest.raises(InputError, match=words):
        impact(plain.select(**filters), treated, **{"start": START, **settings})


def test_dates_are_needed():
    with pytest.raises(InputError, match="dates"):
        impact(toy_study([[10, 10]]).select(), area(100), START)


def paired(extra_days, *, days=730, start="2022-10-01", control_daily=1):
    """One incident a day in each area, and more in the treated one on these days."""
    steady, rng = np.arange(days), np.random.default_rng(0)
    day = np.concatenate([steady, extra_days, steady.repeat(control_daily)]).astype(int)
    points = rng.uniform(0, 400, (len(day), 2))
    points[days + len(extra_days) :] += 1500
    return impact(toy_study(points, day).select(), area(400), start, control=area(400, 1500, 1500))


def test_a_control_gives_no_finding_that_something_else_explains():
    bad_spell, one_night = paired(np.arange(546, 638)), paired(np.full(80, 600))
    too_short = paired(np.arange(30).repeat(2), days=60, start="2021-01-31")
    for result, doubt in zip(
        (bad_spell, one_night, too_short),
        (Doubt.UNLIKE, Doubt.BUNCHING, Doubt.UNCHECKED),
        strict=True,
    ):
        assert (result.treated.side, result.treated.move, result.treated.doubt) == (-1, 0, doubt)
        assert impact_table(result).title.startswith("No clear effect")
        assert Topic.ASSUMPTION in topics(result)
    assert bad_spell.treated.effect == -92


def test_an_unlike_or_adjoining_control_is_warned_of(plain):
    assert any("over twice" in caution for caution in paired([], control_daily=3).warnings)
    beside = impact(plain.select(), MIDDLE, START, end=END, control=area(1500, 5500, 4000))
    assert any("13% of the control area" in caution for caution in beside.warnings)
    assert shapely.union_all(beside.zones.grounds).area == pytest.approx(
        sum(ground.area for ground in beside.zones.grounds)
    )


def test_the_chart_shows_the_earlier_fit_and_adds_up(plain):
    result = impact(plain.select(), MIDDLE, START, end="2022-09-22")
    course = result.course
    is_during = np.array(course.edges[:-1]) >= result.period.start
    assert course.observed[is_during].sum() == result.treated.observed
    assert course.expected[is_during].sum() == pytest.approx(result.treated.expected)
    assert (~is_during).sum() >= 12
    assert impact_map(result, plain).layer.names.tolist() == ["Treated area", "Its buffer"]


def test_a_shared_figure_hides_small_counts(plain):
    result = impact(plain.select(offence="Robbery"), area(600, 4000, 4000), START, end="2022-07")
    assert result.treated.observed < 5
    table, chart = (for_sharing(figure(result), 5) for figure in (impact_table, impact_chart))
    assert table.shown.iloc[0].tolist() == ["Treated area", "<5", "–", "–", "–"]
    treated, _, both = table.columns[3].details  # an interval would give the count away
    assert (treated, both) == ("", "")
    assert all(impact_table(result).columns[3].details)
    assert not table.figures
    assert table.title == chart.title == "Too few incidents to show the operation's result."
    actual = [mark for mark in chart.marks if isinstance(mark, Line)][-1]
    assert not (actual.y < 5).any()


def test_the_tenderloin_sweep_raised_drug_records(san_francisco):
    drugs = san_francisco.select(offence="DRUG/NARCOTIC")
    result = impact(drugs, "circle:-122.4135,37.784,450", "2009-08-13", end="2009-09-02")
    assert result.treated.effect > 0.25 * result.treated.expected
    assert Topic.POLICE_ACTIVITY in topics(result)
