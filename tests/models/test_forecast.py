from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy import stats

from crimescape.dashboard.briefing.forecast import next_slides, track_slides
from crimescape.dashboard.briefing.plan import Plan
from crimescape.dashboard.figures.forecast import forecast_map
from crimescape.data import InputError, Period
from crimescape.data.basics.cautions import Topic
from crimescape.models import forecast
from crimescape.models.known import day_known
from crimescape.models.planning.forecast_total import _range
from support.studies import clustered, toy_study
from support.worlds import DAY, EVERY_HABIT, Habits, synthetic

AS_OF = date(2022, 6, 30)


def town(rates):
    """With so many incidents on each day from Friday, 1 January 2021."""
    days = np.repeat(np.arange(len(rates)), rates)
    return toy_study(clustered(np.random.default_rng(0), len(days)), days)


def total(selection, **settings):
    return forecast(selection, cell=500, **settings).total


def topics(result):
    return {warning.topic for warning in result.warnings}


@pytest.fixture(scope="module")
def messy():
    return synthetic(np.random.default_rng(0), replace(EVERY_HABIT, daily=6))


def test_the_cells_sum_to_the_total_and_the_title_gives_it():
    study = town([10] * 400)
    result = forecast(study.select(), cell=200)
    assert result.total == pytest.approx(70, rel=0.01)
    assert result.table().value.sum() == pytest.approx(result.total)
    assert (result.period, result.history) == (Period.parse("2022-02-05..2022-02-11"), study.span)
    assert forecast_map(result, study).title == (
        f"5 Feb 2022 to 11 Feb 2022: expect about 70 incidents, probably {result.low} to "
        f"{result.high}."
    )
    assert total(study.select(), days=28) == pytest.approx(280, rel=0.01)


def test_the_total_is_the_recent_level():
    assert total(town([20] * 300 + [10] * 120).select()) == pytest.approx(70, rel=0.03)


@pytest.mark.parametrize(("mean", "variance"), [(0.3, 0.5), (12, 30), (5000, 90_000)])
def test_the_range_is_a_negative_binomials(mean, variance):
    oracle = stats.nbinom(mean**2 / (variance - mean), mean / variance)
    assert _range(mean, variance) == tuple(oracle.ppf([0.05, 0.95]))


def test_weekdays_have_their_own_levels():
    study = town([5, 30, 5, 5, 5, 5, 5] * 50 + [5])  # it ends on a Friday
    assert total(study.select(), days=1) == pytest.approx(30, rel=0.05)
    assert total(study.select(weekdays="sat")) == pytest.approx(30, rel=0.02)
    with pytest.raises(InputError, match="chosen weekdays"):
        total(study.select(weekdays="mon"), days=2)


def test_a_gap_is_not_taken_for_a_quiet_time():
    result = forecast(town([10] * 300 + [0] * 30 + [10] * 5).select(), cell=500)
    assert result.total == pytest.approx(70, rel=0.02)
    assert Topic.COVERAGE in topics(result)


def test_the_season_is_allowed_for():
    rates = np.round(20 + 10 * np.sin(2 * np.pi * np.arange(1186) / 365.25)).astype(int)
    assert total(town(rates[:1095]).select(), days=91) == pytest.approx(
        rates[1095:].sum(), rel=0.06
    )


def test_reports_to_come_are_allowed_for():
    study = town([20] * 100 + [40] * 100 + [20] * 100)
    late = DAY * 20 * (np.arange(len(study.incidents)) % 2)
    incidents = replace(study.incidents, reported=study.incidents.time + late)
    selection = replace(study, incidents=incidents).select()
    assert total(selection, as_of="2021-10-01") == pytest.approx(140, rel=0.1)


def test_incidents_that_await_geocoding_are_allowed_for():
    study = town([20] * 100 + [40] * 100 + [20] * 200)
    every = study.incidents
    is_lost = (every.day > every.day.max() - 14) & (np.arange(len(every)) % 2 == 0)
    incidents = every.without_places(is_lost).split(~is_lost, np.ones(len(every), bool))
    assert total(replace(study, incidents=incidents).select()) == pytest.approx(135, rel=0.05)


def with_another_future(study):
    """What was not on record by the as-of date is moved to a corner, and half of it dropped."""
    incidents = study.incidents
    is_later = day_known(incidents) > np.datetime64(AS_OF).astype(int)
    moved = replace(incidents, x=np.where(is_later, incidents.x.min(), incidents.x))
    kept = moved.take(np.flatnonzero(~is_later | (np.arange(len(moved)) % 2 == 0)))
    return replace(study, incidents=replace(kept, unplaced=incidents.unplaced))


@pytest.mark.parametrize("filters", [{}, {"offence": "Theft", "district": "E", "hours": "6-20"}])
def test_nothing_later_reaches_it(messy, filters):
    first, second = (
        forecast(study.select(**filters), as_of=AS_OF, cell=400)
        for study in (messy, with_another_future(messy))
    )
    np.testing.assert_array_equal(first.values, second.values)
    assert (first.low, first.high, first.warnings) == (second.low, second.high, second.warnings)


@pytest.mark.parametrize("slides", [next_slides, track_slides])
def test_a_briefing_uses_all_history_and_nothing_later(messy, slides):
    first, second = (
        slides(study.select(offence="Theft"), Plan((), as_of=str(AS_OF)))[0].figure
        for study in (messy, with_another_future(messy))
    )
    assert (first.title, first.figures) == (second.title, second.figures)
    if slides is next_slides:
        assert first.figures["period"] == Period(messy.span.start, AS_OF)


def test_monthly_data_are_shared_out_by_the_day():
    selection = synthetic(np.random.default_rng(1), Habits(monthly=True, days=730)).select()
    week, month = (forecast(selection, days=days, cell=500) for days in (7, 31))
    assert (week.total, month.total) == pytest.approx((140, 620), rel=0.08)
    assert topics(week) - topics(month) == {Topic.DATES}


def test_dates_that_end_early_and_a_long_horizon_are_warned_of():
    study = town([10] * 400)
    stale = forecast(study.select(period="2021-01..2021-06"), as_of="2021-12-31", cell=500)
    assert stale.total == pytest.approx(70, rel=0.02)
    assert Topic.COVERAGE in topics(stale)
    assert {Topic.FEW, Topic.SEASON} <= topics(forecast(study.select(), days=366, cell=500))


@pytest.mark.parametrize("rates", [[1] * 14, ([1] + [0] * 40) * 10, [2, 0] * 8])
@pytest.mark.parametrize("days", [1, 366])
def test_the_least_history_gives_an_answer(rates, days):
    result = forecast(town(rates).select(), days=days, cell=500)
    assert 0 <= result.low <= result.high
    assert np.isfinite(result.values).all()


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (town([50] * 10), "too little history.*14 days"),
        (town([1, 0, 0, 0] * 8), "under 10 incidents"),
        (toy_study([[5, 5]] * 40), "needs incidents with dates"),
    ],
)
def test_what_cannot_be_forecast_is_explained(study, message):
    with pytest.raises(InputError, match=message):
        forecast(study.select())
