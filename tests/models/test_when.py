"""Hours by weekday, against Ratcliffe's R package, and against counting minute by minute."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from crimescape.dashboard.briefing.plan import Plan
from crimescape.dashboard.briefing.times import hour_slides
from crimescape.dashboard.cli import main
from crimescape.dashboard.figures.sharing import for_sharing
from crimescape.dashboard.figures.when import when_chart
from crimescape.dashboard.notebook import display
from crimescape.data import EmptySelectionError, MissingInputError, Study, load_study
from crimescape.data.basics.cautions import Topic
from crimescape.data.records.incidents import Incidents
from crimescape.models import when
from support.studies import CRS, X0, Y0, square, toy_study, write_incidents

MONDAY, MINUTE = np.datetime64("2024-01-01T00:00:00"), np.timedelta64(60, "s")


def study_of(starts, ends=None, placed=None):
    """A time written as a date alone has no time of day."""

    def read(times):
        timed = np.array([not isinstance(time, str) or len(time) > 10 for time in times])
        return np.array(times, dtype="M8[s]"), timed

    count, (time, timed) = len(starts), read(starts)
    x, y = np.random.default_rng(0).uniform(0, 2000, (2, count))
    later = dict(zip(("end", "end_timed"), read(ends), strict=True)) if ends is not None else {}
    every = Incidents(X0 + x, Y0 + y, time, timed, "time", **later)
    placed = np.ones(count, bool) if placed is None else placed
    incidents = every.without_places(~placed).split(placed, np.ones(count, bool))
    return Study("Toy", CRS, incidents, square(2000))


def cells(start, end="NaT"):
    values = when(study_of([start], [end]).select()).values
    return {(int(d), int(h)): round(values[d, h], 6) for d, h in np.argwhere(values)}


def at_random(rng, count, weeks=30):
    return MONDAY + rng.integers(0, weeks * 7 * 1440, count) * MINUTE


def test_the_command_gives_the_table_of_the_r_package(real_data, tmp_path):
    folder, out = real_data / "tactics", tmp_path / "when.csv"
    words = ["when", str(folder / "dc-burglary-2016.csv"), "--out", str(out), "--json"]
    summary = json.loads(CliRunner().invoke(main, words, catch_exceptions=False).stdout)
    table = pd.read_csv(out)
    assert list(table) == ["weekday", "hour", "value"]
    assert (len(table), summary["incidents"]) == (168, 1025)
    assert table.value.sum() == pytest.approx(1025)
    expected = pd.read_csv(folder / "dc-burglary-2016-expected.csv", index_col="hour")
    ours = table.pivot(index="hour", columns="weekday", values="value")
    np.testing.assert_allclose(ours, expected, atol=0.00051)


def test_denvers_cars_go_later_in_the_night_than_they_were_left(real_data):
    study = load_study(
        real_data / "tactics/denver-2022-2023.csv.gz", category="OFFENSE_CATEGORY_ID"
    )
    thefts = study.select(offence="auto-theft")
    spread, by_start = when(thefts), when(thefts, spread=False)
    assert spread.total == by_start.total == 27_024
    assert (by_start.busiest.start, spread.busiest.start) == (19, 0)
    assert [round(w.hour_shares[:6].sum(), 2) for w in (by_start, spread)] == [0.15, 0.31]
    (slide,) = hour_slides(thefts, Plan(()))
    assert slide.figure.figures["start_hour"] in (0, 1)
    assert "spread evenly from its start to its end" in " ".join(slide.figure.notes)


def test_without_ends_it_is_a_plain_count(san_francisco):
    selection = san_francisco.select(offence="BURGLARY", period=2012, hours="20-5")
    time = pd.to_datetime(selection.table().date)
    counts = pd.crosstab(time.dt.day_of_week, time.dt.hour).reindex(columns=range(24), fill_value=0)
    np.testing.assert_array_equal(when(selection).values, counts)


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2024-01-02T10:30", "2024-01-02T12:30", {(1, 10): 0.25, (1, 11): 0.5, (1, 12): 0.25}),
        ("2024-01-07T23:00", "2024-01-08T01:00", {(6, 23): 0.5, (0, 0): 0.5}),
        ("2024-01-02T10:59:30", "2024-01-02T11:00:30", {(1, 10): 1}),
        ("2024-01-02T10:30", "2024-01-01T12:00", {(1, 10): 1}),
        ("2024-01-02T10:30", "NaT", {(1, 10): 1}),
        ("1969-12-31T10:30", "NaT", {(2, 10): 1}),
        ("2024-03-31T00:00", "2024-03-31T04:00", {(6, hour): 0.25 for hour in range(4)}),
        ("2024-01-02T22:00", "2024-01-02", {(1, 22): 0.5, (1, 23): 0.5}),
        ("2024-01-02", "2024-01-02T02:00", {(1, 0): 0.5, (1, 1): 0.5}),
        ("2024-01-02", "NaT", {(1, hour): 0.041667 for hour in range(24)}),
        ("2024-01-02", "2024-01-03", {(d, h): 0.020833 for d in (1, 2) for h in range(24)}),
        ("2024-01-02T10:30", "2024-01-11T09:00", dict.fromkeys(np.ndindex(7, 24), 0.005952)),
    ],
)
def test_one_window(start, end, expected):
    assert cells(start, end) == expected


def test_filters_are_weights_and_incidents_with_no_place_count():
    rng = np.random.default_rng(1)
    starts, minutes = at_random(rng, 300), rng.integers(2, 4000, 300)
    study = study_of(starts, starts + minutes * MINUTE, placed=rng.random(300) < 0.8)
    expected = np.zeros((7, 24))
    for start, length in zip(starts, minutes, strict=True):
        every = pd.date_range(start, periods=length, freq="min")
        np.add.at(expected, (every.day_of_week, every.hour), 1 / length)
    whole = when(study.select())
    np.testing.assert_allclose(whole.values, expected)
    assert (whole.total, round(whole.unplaced)) == (300, len(study.incidents.unplaced))
    assert whole.spans.day_or_more == pytest.approx((minutes >= 1440).mean())
    assert "look more even" in whole.warnings[-1]

    nights = study.select(hours="22-3", weekdays="fri-sun")
    expected[:4], expected[:, 4:22] = 0, 0
    np.testing.assert_allclose(when(nights).values, expected)
    assert "differs from the number that start in them" in " ".join(when_chart(nights).notes)


def test_hours_in_which_nothing_starts_may_still_hold_weight():
    study = study_of(["2024-01-02T22:00"] * 2, ["2024-01-03T06:00"] * 2)
    assert when(study.select(hours="2-3")).total == 0.5
    with pytest.raises(EmptySelectionError, match="Without the hours filter there are 2"):
        when(study.select(hours="12-13"))


def test_the_intervals_are_as_wide_as_those_of_a_plain_bootstrap():
    rng = np.random.default_rng(2)
    starts = at_random(rng, 3000)
    hours = rng.integers(1, 12, len(starts))
    starts = starts.astype("M8[h]").astype("M8[s]") + rng.integers(0, 60, len(starts))
    result = when(study_of(starts, starts + hours * 60 * MINUTE).select())
    first = starts.astype("M8[h]").astype(int) % 24
    weights = ((np.arange(24) - first[:, None]) % 24 < hours[:, None]) / hours[:, None]
    expected = 2 * 1.96 * weights.std(axis=0) / np.sqrt(len(starts))
    assert np.mean((result.hour_high - result.hour_low) / expected) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("default", ["00:00", "00:01", "12:00"])
def test_a_default_time_is_not_called_the_busiest(default):
    rng = np.random.default_rng(3)
    starts = at_random(rng, 4000)
    midnight = starts.astype("M8[D]").astype("M8[s]")
    starts[:800] = midnight[:800] + pd.Timedelta(f"{default}:00").to_numpy()
    chart = when_chart(study_of(starts).select())
    assert chart.title.startswith(f"Without the excess at {default}, no time of day is clearly")
    assert [w.topic for w in chart.warnings if default in w] == [Topic.TIMES]
    assert chart.data().groupby("hour").value.sum().idxmax() == int(default[:2])

    starts[800:1200] = midnight[800:1200] + rng.integers(17 * 60, 21 * 60, 400) * MINUTE
    assert "the busiest hours are 17:00 to 21:00" in when_chart(study_of(starts).select()).title


def test_times_that_are_all_rounded_have_no_default():
    starts = at_random(np.random.default_rng(4), 5000).astype("M8[h]").astype("M8[s]")
    result = when(study_of(starts).select())
    assert (result.set_aside, result.warnings) == ((), ())


def test_a_weekday_that_comes_round_more_often_does_not_stand_out():
    starts = MONDAY + np.random.default_rng(5).integers(0, 16 * 1440, 30_000) * MINUTE
    chart = when_chart(study_of(starts).select())
    assert chart.title == "No time of day is clearly busier; no weekday clearly stands out."
    assert "not whole weeks" in " ".join(chart.notes)


def test_one_night_of_trouble_makes_no_pattern():
    rng = np.random.default_rng(6)
    starts = np.append(at_random(rng, 600), MONDAY + rng.integers(6960, 7080, 150) * MINUTE)
    result = when(study_of(starts).select())
    assert (result.busiest.start in (18, 19, 20), result.busiest.is_clear) == (True, False)
    assert result.busy_days == ()
    two_days = study_of(starts).select(period="2024-01-05..2024-01-06")
    assert when_chart(two_days).title.startswith("These are too few days")


def test_dates_alone_give_weekdays_and_months_give_nothing(tmp_path):
    days = np.append(np.arange(700), np.arange(0, 700, 7))  # from a Friday
    study = toy_study(np.full((800, 2), 1000), days)
    assert when_chart(study.select()).title == (
        "The records give no times of day; Friday (25%) has more than an even share."
    )
    assert np.ptp(when(study.select()).values, axis=1).max() < 1e-9
    by_month = replace(study, incidents=replace(study.incidents, resolution="month"))
    with pytest.raises(MissingInputError, match="months only"):
        when(by_month.select())
    path = write_incidents(tmp_path / "bare.csv", np.random.default_rng(0).uniform(0, 900, (40, 2)))
    result = CliRunner().invoke(main, ["when", str(path)])
    assert (result.exit_code, "no dates" in result.output) == (2, True)


def test_a_slide_hides_small_counts_and_a_notebook_shows_the_chart():
    selection = study_of(at_random(np.random.default_rng(7), 200)).select()
    shared = for_sharing(when_chart(selection), 5)
    assert (shared.legend.labels[0], shared.marks[0].labels, shared.data) == ("< 5", (), None)
    assert display(when(selection))["text/plain"].startswith(when_chart(selection).title)
    assert not when(selection).values.flags.writeable


@pytest.mark.parametrize("command", ["when", "places"])
def test_a_file_of_the_study_is_not_overwritten(tmp_path, command):
    points = np.random.default_rng(0).uniform(0, 900, (40, 2))
    path = write_incidents(tmp_path / "rows.csv", points, date=pd.date_range("2024", periods=40))
    (tmp_path / "study.toml").write_text('format = 1\n[incidents]\npath = "rows.csv"\n')
    before = path.read_bytes()
    result = CliRunner().invoke(main, [command, str(tmp_path), "--out", str(path)])
    assert ("is an input" in result.output, path.read_bytes()) == (True, before)
