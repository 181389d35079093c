"""What the weekly methods say when records stop, in one district or in all."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from crimescape.dashboard.figures.alerts import alerts_map, alerts_table
from crimescape.dashboard.figures.impact import impact_chart, impact_table
from crimescape.dashboard.figures.patrol_record import record_in_words
from crimescape.data import Period
from crimescape.data.within import of_polygons
from crimescape.models import alerts, forecast, impact, patrol, patrol_record, repeats
from crimescape.models.change.silence import silences
from crimescape.models.effects import Doubt
from support.studies import CRS, square, toy_study

START, DAY = "2022-11-01", 669
WEST, EAST = (of_polygons(square(600, x, 700), CRS) for x in (100, 1300))


def town(is_lost=lambda west, day: day < 0, late_name="West"):
    rng = np.random.default_rng(0)
    points, day = rng.uniform(0, 2000, (6000, 2)), rng.integers(730, size=6000)
    west = points[:, 0] < 1000
    names = np.where(west, np.where(day < DAY, "West", late_name), "East")
    kept = ~is_lost(west, day)
    study = toy_study(points[kept], day[kept])
    incidents = replace(study.incidents, district=pd.Categorical(names[kept]))
    return replace(study, incidents=incidents)


@pytest.fixture(scope="module")
def stalled():
    return town(lambda west, day: west & (day >= DAY))


def test_only_a_district_that_stops_alone_is_silent(stalled):
    year = Period.parse("2022")
    (found,) = silences(stalled.select(), year)
    assert (found.district, str(found.period.start)) == ("West", START)
    assert not silences(stalled.select(district="East"), year)
    assert not silences(stalled.select(), Period.parse("2021"))
    everywhere = town(lambda west, day: (day > 600) & (day < 650))
    for study in (town(), town(late_name="Harbour"), everywhere):
        assert not silences(study.select(), year)


def test_a_district_that_often_skips_days_is_silent_only_when_it_stops():
    def skips(west, day):
        return west & (day % 28 >= 14)

    year = Period.parse("2022")
    assert not silences(town(skips).select(), year)
    stopped = town(lambda west, day: skips(west, day) | (west & (day >= DAY)))
    (found,) = silences(stopped.select(), year)
    assert found.period.end == year.end


@pytest.mark.parametrize("method", [alerts, repeats, forecast, patrol])
def test_each_method_names_a_silent_district(stalled, method):
    def said(**settings):
        return any("West" in text for text in method(stalled.select(), **settings).warnings)

    assert said()
    assert not said(as_of="2022-10-31")


@pytest.mark.parametrize(("treated", "control"), [(WEST, None), (EAST, None), (EAST, WEST)])
def test_a_silent_district_is_no_effect(stalled, treated, control):
    result = impact(stalled.select(), treated, START, control=control)
    assert result.treated.doubt == Doubt.MISSING
    assert not any(effect.move for effect in result.effects)
    for figure in (impact_table(result), impact_chart(result)):
        assert figure.title.startswith("The effect cannot be judged")


def test_an_empty_window_is_not_called_usual():
    study = town(lambda west, day: (day > 600) & (day < 650))
    found = alerts(study.select(), as_of="2022-10-01", shuffles=99)
    assert "no incident with a place is on record" in alerts_table(found).title


def test_listed_clusters_are_not_counted_as_alerts():
    study = town()
    found = alerts(study.select(), recurrence=1, shuffles=99)
    assert min(alert.p for alert in found.alerts) > 0.1
    assert alerts_map(found, study).title.startswith("No alerts, and ")


def test_a_count_below_zero_is_not_expected():
    study = town(lambda west, day: west & (day >= DAY) & (day % 5 > 0))
    control = of_polygons(square(900, 0, 0), CRS)
    small = of_polygons(square(200, 1600, 1600), CRS)
    result = impact(study.select(), small, START, control=control, before="2022-01..2022-10")
    assert result.treated.expected < 0
    assert "against none" in impact_table(result).title
    assert any("below 0" in text for text in result.warnings)
    assert any("multiplied by 0.2" in text for text in result.notes)


def test_part_of_an_incident_is_not_written_as_none():
    record = patrol_record(town().select(), boxes=1)
    shared = np.r_[0.4, np.zeros(len(record.periods) - 1)]
    assert "area caught 0.4 (" in record_in_words(replace(record, baseline=shared))
