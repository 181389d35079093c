"""Synthetic files in the shapes of real exports that are easily misread."""

import re
from pathlib import Path

import pandas as pd
import pytest

from crimescape.data import load_study

CASES = Path(__file__).parents[1] / "fixtures" / "cases"
OFFENCES = {"burglary": 20, "robbery": 12, "vehicle theft": 8}


def case(number):
    return next(CASES.glob(f"{number}_*"))


@pytest.fixture
def inspect(run, new_home):
    def rows_and_summary(number, *flags):
        summary = run.json("inspect", case(number), "--out", "rows.csv", *flags)
        return pd.read_csv("rows.csv"), summary

    return rows_and_summary


def assert_base_places(rows, summary):
    assert (len(rows), summary["rows_kept"], summary["rows_read"]) == (40, 40, 40)
    middle = rows[["longitude", "latitude"]].median().tolist()
    assert middle == pytest.approx([-90.2420, 38.6293], abs=1e-4)


def assert_base_values(rows, summary):
    assert_base_places(rows, summary)
    assert (rows.date.min(), rows.date.max()) == ("2023-01-02T20:32:00", "2023-07-21T13:36:00")
    assert rows.category.str.lower().value_counts().to_dict() == OFFENCES
    assert summary["period"] == "2023-01-02..2023-07-21"


@pytest.mark.parametrize(
    "arguments",
    [
        *("03a", "03b", "03c", "03d", "03e", "05", "07a", "07b", "08a", "08b", "08c", "09a", "09b"),
        *("10", "11", "08b --x geometry --y geometry", "10 --layer calls", "10 --layer calls.shp"),
        *("14 --crs ESRI:102696", "07c --timezone America/Chicago", "21 --time date_occur"),
    ],
)
def test_it_reads_right_with_no_warning(inspect, arguments):
    rows, summary = inspect(*arguments.split())
    assert_base_values(rows, summary)
    assert summary["warnings"] == [] or arguments.startswith("21")


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("04", "spreadsheet has rounded 40 of the incident numbers"),
        ("04 --drop-repeats", "spreadsheet has rounded 40 of the incident numbers"),
        ("07c", "moved to America/Chicago.*--timezone UTC"),
        ("12a", r"'Count' is not 1 on 6 of 40 rows \(34 are positive, and its net total is 28\)"),
        ("12b", "'count' is not 1 on 20 of 40 rows.*200.*--count"),
        ("21", "disagree about the hour on 40 of 40 rows.*--time"),
        ("23", "'count' is not 1"),
    ],
)
def test_it_reads_right_with_one_warning(inspect, arguments, warning):
    rows, summary = inspect(*arguments.split())
    assert_base_values(rows, summary)
    assert len(summary["warnings"]) == 1
    assert re.search(warning, summary["warnings"][0])


def test_late_reports_are_kept_and_never_compared_or_fitted(run, inspect):
    rows, summary = inspect("01")
    assert (len(rows), summary["period"], summary["late_reports"]) == (59, "2024-01", 7)
    assert "7 earlier incidents, taken as late reports" in summary["warnings"][0]
    titles = {own["slide"]: own["title"] for own in run.json("brief", case("01"))["slides"]}
    assert titles["offences"] == "46 incidents in the last 28 days."
    assert titles["summary"] == f"{titles['offences']} No check for alerts could be made."
    tested = run.json("evaluate", case("01"))
    assert (tested["train"], tested["test"]) == ("2024-01-01..2024-01-21", "2024-01-22..2024-01-31")
    assert run.json("hotspots", case("01"))["incidents"] == 52


def test_local_times_marked_z_are_shown_so_by_the_shift(inspect):
    rows, summary = inspect("02")
    assert rows.date.tolist() == pd.read_csv(case("02")).date_time.str[:-1].tolist()
    assert "--timezone America/Los_Angeles" in summary["notes"][0]
    assert inspect("02", "--timezone", "America/Los_Angeles")[0].date[0] == "2022-12-31T17:10:00"


def test_an_unsettled_zone_reaches_the_briefing_of_a_saved_study(run, new_home):
    pd.read_csv(case("02")).drop(columns="shift").to_csv("z.csv", index=False)
    run("import", "z.csv", "--name", "Town")
    assert "--timezone UTC" in " ".join(run.json("brief", "town", "--out", "b.html")["warnings"])
    assert "--timezone UTC" in Path("b.html").read_text(encoding="utf-8")
    run("refresh", "town", "--timezone", "UTC", "--replace")
    assert "--timezone" not in " ".join(run.json("brief", "town")["warnings"])
    assert load_study("town").select().table().date[0] == "2023-01-01T01:10:00"


def test_close_offence_columns_are_named_with_the_flag(inspect):
    assert re.search("'Type of Incident'.*--category", inspect("03b")[1]["notes"][0])
    assert "since 'Crime' holds codes" in inspect("03a")[1]["notes"][0]
    assert inspect("03e")[1]["notes"] == []


def test_a_day_and_a_month_take_the_year_beside_them(run, inspect):
    rows, summary = inspect("06")
    assert_base_places(rows, summary)
    assert (rows.date.min(), rows.date.max()) == ("2023-01-02", "2023-07-21")
    pd.read_csv(case("06")).drop(columns="Año").to_csv("no year.csv", index=False)
    assert "have no year" in run.refusal("inspect", "no year.csv")


def test_the_copy_in_a_zip_is_named(inspect):
    assert "calls.shp (as in calls.xlsx)" in " ".join(inspect("10")[1]["notes"])


def test_a_named_count_column_counts(inspect):
    rows, summary = inspect("12b", "--count", "count")
    assert (len(rows), summary["rows_kept"], summary["warnings"]) == (200, 40, [])
    rows, summary = inspect("12a", "--count", "Count")
    assert (len(rows), summary["left_out"]) == (34, {"count of 0 or less": 6})


def test_a_shapefiles_encoding_is_obeyed_or_asked_for(inspect):
    rows, summary = inspect("13", "--encoding", "cp1251")
    assert rows.category.value_counts().to_dict() == {"Кража": 20, "Грабёж": 12, "Угон": 8}
    assert summary["notes"] == []
    assert "--encoding" in inspect("13")[1]["notes"][0]


def test_feet_read_as_metres_are_outside_the_area_of_use(inspect):
    (warning,) = inspect("14", "--crs", "EPSG:26996")[1]["warnings"]
    assert re.search("outside the area of use of EPSG:26996.*feet, as ESRI:102696", warning)


def test_midnight_in_a_workbook_is_a_time(run, inspect):
    assert inspect("15")[0].date.str.endswith("T00:00:00").sum() == 8
    assert run.json("hotspots", case("15"), "--hours", "0-0")["incidents"] == 9


@pytest.mark.parametrize(
    ("number", "name"), [("16a", "Example Road"), ("16b", "1 EXAMPLE RD, district 4")]
)
def test_a_hot_spot_has_a_name_to_drive_to(run, number, name):
    spot = run.json("hotspots", case(number))["hot_spots"][0]
    assert spot["place"] == f"Around {name} ({spot['across']:.0f} m across)"


def test_repeats_are_noticed_with_or_without_a_number(run, inspect):
    assert "40 rows hold 20 incidents" in inspect("17")[1]["warnings"][0]
    pd.read_csv(case("17")).iloc[:, 1:].to_csv("plain.csv", index=False)
    assert "40 rows hold 20 incidents" in run.json("inspect", "plain.csv")["warnings"][0]
    assert run.json("inspect", "plain.csv", "--drop-repeats")["rows_kept"] == 20


def test_japanese_columns(inspect):
    (rows, _), written = inspect("18"), pd.read_csv(case("18"))
    assert pd.to_datetime(rows.date).dt.hour.tolist() == written["発生時（始期）"].tolist()
    assert rows.category.tolist() == written["手口"].tolist()


@pytest.mark.parametrize(
    ("rates", "expected"), [("raw", (0.67, 0.67, 8, 11)), ("standardised", (0.66, 0.66, 8, 11))]
)
def test_an_island_changes_no_other_areas_cluster(run, new_home, rates, expected):
    found = []
    for name in ("19_island.toml", "19_island_control.toml"):
        summary = run.json("clusters", CASES / name, "--rates", rates, "--out", "clusters.csv")
        assert summary["islands"] == (name == "19_island.toml")
        moran = summary["global_moran"]["statistic"]
        found.append((round(moran, 2), pd.read_csv("clusters.csv").cluster.tolist()))
    (moran, clusters), (control_moran, control) = found
    assert (moran, control_moran, clusters.count("HH"), clusters.count("LL")) == expected
    assert clusters == [*control, "missing"]


def test_hot_spots_that_are_whole_towns_are_said_to_be(run):
    warnings = " ".join(run.json("hotspots", case("20"), "--method", "blend")["warnings"])
    assert re.search("whole towns.*Narrow the area", warnings)
    assert "whole towns" not in " ".join(run.json("hotspots", case("03a"))["warnings"])


def test_two_forms_of_an_accent_are_one_district():
    study = load_study(case("22"))
    assert sorted(len(study.select(district=each)) for each in study.districts) == [14, 16]
    assert len(study.select(district="Luvadae\u0301")) == len(study.select(district="Luvada\xe9"))
