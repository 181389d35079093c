from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.stats import binom

from crimescape.data import InputError, Study
from crimescape.data.demo.crime import moving_spot
from crimescape.data.records.incidents import Incidents
from crimescape.models import compare_periods, find_changes, fit_trend
from crimescape.models.change.significance import Allowance, change_p
from support.studies import CRS, X0, Y0, clustered, square, toy_study, two_years


def cell(result, by, name, window):
    rows = result.table()
    return rows[(rows.by == by) & (rows.name == name) & (rows.window == window)].iloc[0]


@pytest.fixture(scope="module")
def raw(real_data, san_francisco):
    """San Francisco's file, read by pandas alone, without the rows outside the boundary."""
    table = pd.read_csv(real_data / "san-francisco" / "incidents.csv.gz")
    table["day"] = pd.to_datetime(table.Date, format="%m/%d/%Y")
    return table.drop(san_francisco.report.left_out.row - 1)


# The first and last day of each period: now, before and last year, worked out on a calendar.
PERIODS = {
    "2011-01-03": {
        "7 days": "2010-12-28 2011-01-03 2010-12-21 2010-12-27 2009-12-28 2010-01-03",
        "28 days": "2010-12-07 2011-01-03 2010-11-09 2010-12-06 2009-12-07 2010-01-03",
        "year to date": "2011-01-01 2011-01-03 2010-12-29 2010-12-31 2010-01-01 2010-01-03",
    },
    "2012-02-29": {
        "7 days": "2012-02-23 2012-02-29 2012-02-16 2012-02-22 2011-02-22 2011-02-28",
        "28 days": "2012-02-02 2012-02-29 2012-01-05 2012-02-01 2011-02-01 2011-02-28",
        "year to date": "2012-01-01 2012-02-29 2011-11-02 2011-12-31 2011-01-01 2011-02-28",
    },
    "2013-03-02": {
        "7 days": "2013-02-24 2013-03-02 2013-02-17 2013-02-23 2012-02-25 2012-03-02",
        "year to date": "2013-01-01 2013-03-02 2012-11-01 2012-12-31 2012-01-01 2012-03-02",
    },
}


@pytest.mark.parametrize("as_of", PERIODS)
def test_counts_agree_with_the_file_across_a_years_end_and_a_leap_day(san_francisco, raw, as_of):
    result = compare_periods(san_francisco.select(), as_of)
    parts = {("total", "Total"): raw}
    parts |= {("offence", name): part for name, part in raw.groupby("Category")}
    parts |= {("district", name): part for name, part in raw.groupby("PdDistrict")}
    assert len(parts) == 14
    for window, text in PERIODS[as_of].items():
        ends = np.reshape(text.split(), (3, 2)).tolist()
        for (by, name), part in parts.items():
            found = cell(result, by, name, window)[["count", "before", "last_year"]].tolist()
            assert found == [part.day.between(*each).sum() for each in ends]


def test_a_group_and_a_district_are_counted_alone(san_francisco, raw):
    chosen = san_francisco.select(offence="Residential burglary", district="MISSION")
    rows = compare_periods(chosen, "2010").table().query("window == 'year to date'")
    own = raw.query("Category == 'BURGLARY' and PdDistrict == 'MISSION' and day.dt.year == 2010")
    homes = (~own.Descript.str.contains("STORE|WAREHOUSE|HOTEL|^SAFE BURGLARY$")).sum()
    assert rows.name.tolist() == ["Total", "Residential burglary", "MISSION"]
    assert rows["count"].tolist() == [homes] * 3


def test_months_stay_whole(london):
    result = compare_periods(london.select(), "2016-03-15")
    assert (result.as_of, "months only" in result.warnings[0]) == (date(2016, 2, 29), True)
    assert [str(each.last_year) for each in result.windows] == [
        "2015-02",
        "2014-12..2015-02",
        "2015-01..2015-02",
    ]
    assert np.isnan(cell(result, "total", "Total", "3 months").last_year)  # no 2014 in the data
    row = cell(result, "district", "Camden", "month")
    now, then = (len(london.select(district="Camden", period=p)) for p in ("2016-02", "2016-01"))
    assert (row["count"], row.before) == (now, then)
    assert row.before_change == pytest.approx(now / 29 / (then / 31) - 1)
    tails = binom.cdf(now, now + then, 29 / 60), binom.sf(now - 1, now + then, 29 / 60)
    exact = change_p(now, then, (29, 31), Allowance(1, 1, 1))
    assert exact == pytest.approx(2 * min(tails))
    assert exact < row.before_p


def stationary(seed, count=6000, extra=(), copies=1):
    rng = np.random.default_rng(seed)
    days = np.r_[two_years(rng, count), extra].astype(int)
    points = clustered(rng, len(days))
    return toy_study(np.repeat(points, copies, axis=0), np.repeat(days, copies)).select()


def by_month(selection):
    time = selection.incidents.time.astype("datetime64[M]").astype("datetime64[s]")
    incidents = replace(selection.incidents, time=time, resolution="month")
    return replace(selection.study, incidents=incidents).select()


def daily(counts):
    days = np.repeat(np.arange(len(counts)), counts)
    return toy_study(clustered(np.random.default_rng(0), len(days)), days).select()


@pytest.mark.parametrize(("copies", "monthly"), [(1, False), (4, False), (4, True)])
def test_noise_is_rarely_flagged_even_when_rows_come_in_bunches(copies, monthly):
    runs = [stationary(seed, copies=copies) for seed in range(100)]
    runs = list(map(by_month, runs)) if monthly else runs
    quiet_maps = [not find_changes(each).direction.any() for each in runs]
    flags = [compare_periods(each).table()[["before_flag", "last_year_flag"]] for each in runs]
    assert np.mean(quiet_maps) >= 0.9
    assert np.mean([not each.to_numpy().any() for each in flags]) >= 0.9


def test_a_surge_is_flagged_and_leaves_the_band():
    selection = stationary(0, extra=np.repeat(np.arange(723, 730), 9))
    assert cell(compare_periods(selection), "total", "Total", "7 days").before_flag == 1
    trend = fit_trend(selection)
    assert trend.counts[-1] == len(selection.during("2022-12-25..2022-12-31")) > trend.high[-1]


@pytest.mark.parametrize("count", [150, 6000])
def test_the_band_holds_nineteen_weeks_in_twenty(count):
    trends = [fit_trend(stationary(seed, count)) for seed in range(40)]
    inside = np.mean([(each.low <= each.counts) & (each.counts <= each.high) for each in trends])
    assert 0.94 < inside < (0.975 if count > 1000 else 0.995)  # whole numbers widen a low band


@pytest.mark.parametrize("offence", ["Vehicle crime", None])
def test_the_moving_hot_spot_is_found(demo, offence):
    changes = find_changes(demo.select(offence=offence), "2024-12-31")
    places = shapely.points(changes.grid.x, changes.grid.y)
    for sign, middle in ((1, 685), (-1, 594)):  # the middle day of each quarter
        truth = shapely.points(moving_spot(np.array([middle])))
        assert (shapely.distance(places[changes.direction == sign], truth) < 1000).all()
    # The squares that it leaves swung as much when it came, so their falls are within their noise.
    assert (changes.direction == 1).any()


def test_missing_days_are_never_taken_for_quiet_ones():
    rng = np.random.default_rng(0)
    days = two_years(rng, 20_000)
    days = days[(days < 718) | (days > 720)]
    selection = toy_study(clustered(rng, len(days)), days).select()
    result = compare_periods(selection)
    assert np.isnan(cell(result, "total", "Total", "7 days").before)
    assert "20 Dec 2022 to 22 Dec 2022" in result.warnings[0]
    assert np.isnan(fit_trend(selection).counts[-2])
    with pytest.raises(InputError, match="missing days would look like quiet ones"):
        compare_periods(selection, "2023-01-01")


def test_a_day_that_was_cut_short_is_left_out():
    rng = np.random.default_rng(0)
    time = np.datetime64("2021-01-01") + rng.integers(0, int(99.4 * 86400), 4000).astype("m8[s]")
    x, y = (clustered(rng, 4000) + np.array([X0, Y0])).T
    study = Study("Toy", CRS, Incidents(x, y, time, np.ones(4000, bool), "time"), square(2000))
    result = compare_periods(study.select())
    assert (study.span.end, result.as_of) == (date(2021, 4, 10), date(2021, 4, 9))
    assert "10 Apr 2021 seem incomplete" in result.warnings[0]


@pytest.mark.parametrize("tail", [[5], [3, 5], [20, 0, 1]])
def test_a_thin_tail_of_late_reports_is_left_out(tail):
    counts = np.r_[np.random.default_rng(0).poisson(60, 100), tail]
    counts[80] = 0
    result = compare_periods(daily(counts))
    assert (result.as_of, "seem incomplete" in result.warnings[0]) == (date(2021, 4, 10), True)
    assert not result.table().before_flag.any()
    assert "may look quieter" in compare_periods(daily(counts), "2021-04-11").warnings[0]


@pytest.mark.parametrize(
    ("days", "as_of", "words"),
    [(31, 12, ()), (19, 12, ("any fall is not real", "the season's")), (9, 11, ("left out",))],
)
def test_an_unfinished_month_is_left_out_or_doubted(days, as_of, words):
    result = compare_periods(by_month(daily(np.random.default_rng(0).poisson(30, 334 + days))))
    assert result.as_of.month == as_of
    assert all(each in warning for each, warning in zip(words, result.warnings, strict=True))


def test_short_data_show_a_rise_as_long_data_do():
    rng = np.random.default_rng(0)
    short = daily(np.r_[rng.poisson(200, 62), rng.poisson(225, 28)])
    assert cell(compare_periods(short), "total", "Total", "28 days").before_p < 1e-6
