"""A home that the first release wrote opens whole, and can be carried on with."""

import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from crimescape.dashboard.access import accounts
from crimescape.dashboard.briefing import saved
from crimescape.dashboard.open_studies import OpenStudies, OpenStudy
from crimescape.data import list_trash, load_study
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
    assert not run.json("refresh", STUDY, "incidents.csv")["changed"]
    lacking = written(Path("b.csv"), table.drop(columns="Street"))
    assert "has streets, but none" in run.refusal("refresh", STUDY, lacking)
    corrected = run.json(
        "refresh", STUDY, written(Path("c.csv"), table[-20:].assign(Offence="Arson"))
    )
    assert (corrected["added"], len(load_study(STUDY).select(offence="Arson"))) == (0, 20)
    run("trash", "restore", STUDY)
    assert load_study(STUDY).key == key
    assert len(audited(home)) == 6 + 5


def test_its_briefings_open_and_are_remade_under_their_links(run):
    for link, name, _ in (before := saved.saved_briefings()):
        with zipfile.ZipFile(FIXTURE / "home" / "briefings" / link / f"{name}.zip") as archive:
            assert saved.read_part(link, name, "slides.pdf") == archive.read("slides.pdf")
    monthly = run.json("brief", STUDY, "--saved", "Monthly", "--save", "Monthly")
    assert (monthly["slides"][2]["title"], monthly["about"]["offences"]) == (
        "Burglary risk",
        "Property",
    )
    weekly = run.json("brief", "incidents.csv", "--saved", "Weekly", "--save", "Weekly")
    assert weekly["about"]["offences"] == "Theft"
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
