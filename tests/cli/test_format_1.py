"""A home that the first release wrote opens whole, and can be carried on with."""

import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from crimescape.dashboard.briefing import saved
from crimescape.dashboard.server import accounts
from crimescape.dashboard.server.open_studies import OpenStudies, OpenStudy
from crimescape.data import InputError, list_trash, load_study
from crimescape.data.store.names import saved_file
from crimescape.models import compare_periods, fit_trend
from support.exports import audited, expected, held, records, stored_bytes, written

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1"
STUDY = "old-town-synthetic"


@pytest.fixture(autouse=True)
def home(new_home, request):
    home = request.getfixturevalue("any_home") if "any_home" in request.fixturenames else new_home
    shutil.copytree(FIXTURE / "home", home, dirs_exist_ok=True)
    shutil.copy(FIXTURE / "incidents.csv", "incidents.csv")
    home.chmod(0o700)
    return home


@pytest.fixture
def rows():
    table = pd.read_csv(FIXTURE / "incidents.csv")
    return table.rename(columns={"Date": "Occurred", "longitude": "Longitude"})


def test_the_study_opens_whole_and_unchanged(run, home, rows, any_home):
    before, study = stored_bytes(home), load_study(STUDY)
    # One row lay on the boundary, and was rounded to its far side.
    assert (len(study.incidents), len(set(expected(rows)) - set(held(STUDY)))) == (599, 1)
    assert (study.name, study.synthetic, study.resolution) == ("Old Town (synthetic)", True, "time")
    assert (len(study.areas), list(study.areas.covariates), len(study.support.shapes)) == (
        16,
        ["income"],
        16,
    )
    assert (len(study.features["bars"]), len(study.trips), study.districts) == (
        5,
        30,
        ("East", "West"),
    )
    assert len(study.incidents.address.categories) == 8
    assert len(study.select(offence="Property")) == len(study.select(offence=["Burglary", "Theft"]))
    assert "Added second.csv" in run("inspect", STUDY).stdout
    assert stored_bytes(home) == before


def test_it_can_be_refreshed_by_its_numbers_and_restored(run, home):
    key, table = load_study(STUDY).key, pd.read_csv("incidents.csv")
    assert "no source to read again" in run.refusal("refresh", STUDY)
    lacking = written(Path("b.csv"), table.drop(columns="Street"))
    assert "has streets, but none" in run.refusal("refresh", STUDY, lacking)
    corrected = run.json(
        "refresh", STUDY, written(Path("c.csv"), table[-20:].assign(Offence="Arson"))
    )
    assert (corrected["added"], len(load_study(STUDY).select(offence="Arson"))) == (0, 20)
    run("trash", "restore", STUDY)
    assert load_study(STUDY).key == key
    assert len(audited(home)) == 6 + 4


def test_it_becomes_format_2_with_nothing_lost_and_its_hashes_still_match(run):
    before, table = load_study(STUDY).select().records(), pd.read_csv("incidents.csv")
    # Only the number ties these to their saved rows. A column that format 1 ignored comes first.
    moved = table[-20:].assign(Offence="Arson", longitude=table.longitude[-20:] + 1e-4)
    moved.insert(0, "casenumber", range(1000, 1020))
    summary = run.json("refresh", STUDY, written(Path("moved.csv"), moved))
    assert (summary["added"], summary["replaced"]) == (0, 20)
    assert saved_file(STUDY).read_text().startswith("format = 2")
    after = load_study(STUDY).select().records()
    pd.testing.assert_frame_equal(after[:-20].drop(columns="case_number"), before[:-20])
    assert after.case_number.tolist() == [""] * 579 + moved["Case Number"].tolist()
    summary = run.json("refresh", STUDY, "incidents.csv", "--number", "Case Number")
    assert (summary["added"], summary["replaced"]) == (0, 599)
    assert not run.json("refresh", STUDY, "incidents.csv")["changed"]


def test_unplaced_rows_that_it_never_held_make_no_rise(run):
    table = pd.read_csv("incidents.csv", parse_dates=["Date"])
    last = table.Date.max().normalize()
    recent = table[table.Date >= last - pd.Timedelta(days=27)]
    later = pd.concat([recent] * 4, ignore_index=True)
    later = later.assign(
        Date=later.Date + pd.Timedelta(days=28), **{"Case Number": later.index + 1}
    )
    later.loc[len(recent) :, ["longitude", "latitude"]] = None
    run("refresh", STUDY, written(Path("later.csv"), later), "--force")
    study = load_study(STUDY)
    result, trend = compare_periods(study.select()), fit_trend(study.select())
    assert result.rows["count"].max() >= len(later)
    assert not result.rows.before_flag[result.rows.window == "28 days"].any()
    assert not (trend.counts[-4:] > trend.high[-4:]).any()
    assert "were not saved before" in " ".join(result.warnings)


def test_its_briefings_open_and_are_remade_under_their_links(run):
    for link, name, _ in (before := saved.saved_briefings()):
        with zipfile.ZipFile(FIXTURE / "home" / "briefings" / link / f"{name}.zip") as archive:
            assert saved.read_part(link, name, "slides.pdf") == archive.read("slides.pdf")
        with pytest.raises(InputError, match="Save it again"):
            saved.read_part(link, name, "slides.pptx")
    monthly = run.json("brief", STUDY, "--saved", "Monthly", "--save", "Monthly")
    assert (monthly["slides"][2]["title"], monthly["about"]["offences"]) == (
        "Burglary risk",
        "Property",
    )
    weekly = run.json("brief", "incidents.csv", "--saved", "Weekly", "--save", "Weekly")
    assert weekly["about"]["offences"] == "Theft"
    # An analyst had chosen the monthly one's slides. The weekly one had the standard ones.
    assert [own["slide"] for own in monthly["slides"] if not own["appendix"]][:2] == [
        "offences",
        "districts",
    ]
    keys = [own["slide"] for own in weekly["slides"]]
    assert (
        keys[0],
        {"patrol", "trend", "hours", "where", "moved", "next", "track"} - set(keys),
    ) == ("summary", set())
    assert saved.read_part("incidents", "weekly", "slides.pptx").startswith(b"PK")
    assert {each[:2] for each in saved.saved_briefings()} == {each[:2] for each in before}
    assert (len(before), len(list_trash())) == (2, 2)


def test_another_citys_file_of_the_same_name_does_not_take_its_briefing(run):
    before = saved.open_briefing("incidents", "weekly")
    other = written(Path("south/incidents.csv"), records(200, east=50_000))
    run("brief", other, "--method", "kde", "--save", "Weekly")
    assert saved.open_briefing("incidents", "weekly") == before
    run("brief", "incidents.csv", "--saved", "Weekly", "--save", "Weekly")
    remade = saved.open_briefing("incidents", "weekly")
    assert (remade.plan, remade.revision != before.revision) == (before.plan, True)
    assert len(saved.saved_briefings()) == 3


def test_a_study_imported_from_that_file_does_not_take_its_briefing(run):
    before = saved.open_briefing("incidents", "weekly")
    run("import", "incidents.csv")
    run("brief", "incidents", "--saved", "Weekly", "--save", "Weekly")
    assert saved.open_briefing("incidents", "weekly") == before
    assert saved.open_briefing("saved.incidents", "weekly").plan == before.plan


def test_links_to_a_saved_study_that_was_served_by_name_still_lead_to_it():
    assert OpenStudies([OpenStudy(STUDY)]).find(STUDY) == f"saved.{STUDY}"


def test_its_accounts_log_in_and_the_removed_one_stays_out(run):
    assert accounts.users() == [("commander", "viewer", True), ("duty-analyst", "analyst", True)]
    token = accounts.log_in("commander", "a synthetic password", "127.0.0.1")
    assert accounts.logged_in(token) == ("commander", "viewer")
    assert [accounts.proxied_role(name, "analyst") for name in ("Leaver", "new")] == ["", "analyst"]
