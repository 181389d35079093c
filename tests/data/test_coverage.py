"""What an export covers, and how precise its places are."""

import re
from datetime import date

import numpy as np
import pytest

from crimescape.data import InputError, load_study
from crimescape.data.records.coverage import Covers, covered_period
from crimescape.models import compare_periods, evaluate, fit_hotspots, fit_trend, top_places
from support.exports import records, written
from support.studies import write_incidents


@pytest.mark.parametrize("with_report_date", [True, False])
def test_a_real_year_of_reports_is_not_compared_with_its_tail(denver, tmp_path, with_report_date):
    year = denver[denver.reported.dt.year == 2023]
    export = year.drop(columns=["began", "reported", *["REPORTED_DATE"][with_report_date:]])
    study = load_study(written(tmp_path / "a.csv", export))
    late = (year.began.dt.year < 2023).sum()
    assert (str(study.span), study.incidents.uncovered, late > 100) == ("2023", (late, 0), True)
    assert len(study.select().counted) == len(year)
    rows = compare_periods(study.select()).rows
    assert rows.last_year.isna().all()
    assert not rows.last_year_flag.any()
    assert fit_trend(study.select()).periods[0].start >= date(2023, 1, 1)
    assert evaluate(study.select(), "counts").train.start == date(2023, 1, 1)
    hotspots = fit_hotspots(study.select(), "counts")
    assert hotspots.incidents + hotspots.unplaced == len(year) - late
    assert top_places(hotspots, study.select(), 100).incident_share == pytest.approx(1)


@pytest.mark.parametrize("dropped", [[], ["REPORTED_DATE"]], ids=["by reports", "by the tail"])
def test_reports_that_are_still_to_come_make_no_fall(denver, tmp_path, dropped):
    def flags(rows, as_of):
        study = load_study(
            written(tmp_path / "a.csv", rows.drop(columns=["began", "reported", *dropped]))
        )
        result = compare_periods(study.select(), as_of)
        return result, result.rows.query("by == 'total'").before_flag.tolist()[:2]

    recent = denver[denver.reported.between("2023-03-01", "2023-12-01")]
    fresh, as_counted = flags(recent[recent.reported < "2023-10-01"], "2023-09-30")
    final, in_the_end = flags(recent, "2023-09-30")
    assert as_counted == in_the_end == [0, 0]
    awaited = 1 - fresh.rows["count"][0] / final.rows["count"][0]
    said = re.search(r"about (\d+)% of the incidents of 24 Sep", " ".join(fresh.warnings))
    assert int(said[1]) / 100 == pytest.approx(awaited, abs=0.05)
    halved = recent[
        (recent.reported < "2023-10-01") & ((recent.began < "2023-09-24") | (recent.index % 2 == 0))
    ]
    assert flags(halved, "2023-09-30")[1][0] == -1


def test_real_records_cut_by_the_offences_date_lose_no_day(denver):
    for _, rows in denver.groupby(["OFFENSE_CATEGORY_ID", denver.began.dt.to_period("Q")]):
        began, reported = (rows[each].to_numpy("datetime64[s]") for each in ("began", "reported"))
        for each in (reported, None):
            assert covered_period(began, each, False, Covers()).holds(began).all()


def days(rates, seed=0):
    counts = np.random.default_rng(seed).poisson(rates)
    return (np.datetime64("2021-01-01") + np.arange(len(counts)).repeat(counts)).astype("M8[s]")


@pytest.mark.parametrize(
    "rates",
    [
        np.linspace(2, 20, 700),  # growth
        20 * (1.1 - np.cos(np.arange(900) * 2 * np.pi / 365)),  # a resort, from its quiet season
        np.r_[np.full(100, 5), np.full(300, 10)],  # a doubling
        np.r_[np.full(300, 10), np.full(60, 2)],  # a collapse
        np.full(2000, 0.02),
    ],
    ids=range(5),
)
def test_a_real_change_is_no_tail(rates):
    assert covered_period(days(rates), None, False, Covers()).holds(days(rates)).all()


def test_a_quiet_spring_that_was_reported_in_its_time_is_covered():
    time = days(np.r_[np.full(150, 2), np.full(90, 18)])
    assert covered_period(time, time + np.timedelta64(1, "D"), False, Covers()).holds(time).all()


def test_a_date_of_migration_is_no_cut_and_mistyped_dates_are_no_coverage():
    time = days(np.full(600, 10))
    migrated = np.maximum(time, np.datetime64("2021-06-01", "s"))
    assert str(covered_period(time, migrated, False, Covers())) == "2021-01-01..2022-08-23"
    mistyped = np.append(time, np.array(["2022-09-20", "2022-10-11"], "M8[s]"))
    assert str(covered_period(mistyped, None, False, Covers())) == "2021-01-01..2022-08-23"


def test_monthly_data_have_tails_too():
    months = np.datetime64("2020-01") + np.arange(24).repeat([2] * 10 + [9, 30] + [400] * 12)
    assert str(covered_period(months.astype("M8[s]"), None, True, Covers())) == "2021"


def test_the_user_can_say_what_is_covered(tmp_path):
    path = written(tmp_path / "a.csv", table := records())
    study = load_study(path, covers="2021-04..")
    assert str(study.span) == "2021-04-01..2021-06-28"
    assert study.incidents.uncovered == ((table.Occurred < "2021-04").sum(), 0)
    assert len(study.select()) == study.report.rows_kept
    assert "1 Mar 2021 to" in study.select().label
    assert "lie outside 1 Apr 2021" in study.select(period="2021-03").warnings[0]
    assert fit_hotspots(study.select(period="2021-03"), "counts").incidents > 100
    assert load_study(path, covers="2021-04..").key != load_study(path).key
    for covers, message in (("2019", "cannot cover"), ("2022..", "cannot cover"), ("x", "period")):
        with pytest.raises(InputError, match=message):
            load_study(path, covers=covers)


def test_an_old_offence_is_kept_and_a_placeholder_is_not(tmp_path):
    table = records().dropna()
    table.loc[[0, 2], "Occurred"] = ["1998-05-01 10:00", "1970-01-01 00:00"]
    study = load_study(written(tmp_path / "a.csv", table))
    assert (study.span.start, study.incidents.uncovered) == (date(2021, 3, 1), (1, 0))
    assert study.report.reasons == {"dated far from all the others": 1}


def test_the_precision_of_real_places(london, san_francisco, denver, real_data, tmp_path):
    def bare(table, name):
        return load_study(written(tmp_path / name, table))

    studies = {
        "snapped": [
            london,
            load_study(real_data / "london" / "raw"),
            bare(denver[["GEO_LON", "GEO_LAT"]], "denver.csv"),
        ],
        "block": [san_francisco, bare(denver, "whole.csv")],
    }
    for kind, each in studies.items():
        assert [study.precision.kind for study in each] == [kind] * len(each)
        assert all(30 < study.precision.spacing < 150 for study in each)


@pytest.mark.parametrize(("step", "kind"), [(0, "exact"), (80, "snapped"), (200, "snapped")])
def test_repeat_addresses_are_exact_and_a_lattice_is_not(tmp_path, step, kind):
    rng = np.random.default_rng(0)
    homes = np.column_stack([rng.integers(0, 200, 5000) * 12, rng.integers(0, 25, 5000) * 100])
    points = homes[rng.choice(5000, 3000, p=rng.dirichlet(np.full(5000, 0.5)))].astype(float)
    points = (points / step).round() * step if step else points
    precision = load_study(write_incidents(tmp_path / "a.csv", points)).precision
    assert precision.kind == kind
    assert precision.spacing == pytest.approx(step, rel=0.02) if step else precision.spacing < 40
