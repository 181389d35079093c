"""Every command on a saved study, and whose briefing is whose."""

import shutil
from pathlib import Path

import pytest

from crimescape.dashboard.briefing import saved
from crimescape.dashboard.cli import main
from crimescape.dashboard.server import running
from crimescape.dashboard.server.open_studies import OpenStudies, OpenStudy
from crimescape.data import import_study
from support.briefings import brief
from support.exports import records, written

pytestmark = pytest.mark.usefixtures("new_home")
BURGLARY = ("--offence", "Burglary")
ANALYSES = {
    "inspect": (),
    "hotspots": ("--offence", "Violent crime"),
    "evaluate": BURGLARY,
    "backtest": (*BURGLARY, "--rounds", "2"),
    "profile": (*BURGLARY, "--series-id", "Synthetic series 1", "--method", "rossmo"),
    "rates": BURGLARY,
    "clusters": BURGLARY,
    "regress": BURGLARY,
    "density": BURGLARY,
    "places": (*BURGLARY, "--by", "street"),
    "when": BURGLARY,
    "alerts": BURGLARY,
    "repeats": BURGLARY,
    "forecast": BURGLARY,
    "patrol": BURGLARY,
    "impact": (*BURGLARY, "--treated", "circle:-27.0,45.16,600", "--start", "2025-07-01"),
    "brief": (*BURGLARY, "--method", "kde"),
}
OF_THE_FILE = (
    "rows_read",
    "rows_left_out",
    "left_out",
    "left_out_by_offence",
    "columns",
    "flagged",
)


def test_every_command_gives_on_a_saved_study_what_it_gives_on_the_files(
    run, demo_folder, monkeypatch
):
    others = {"serve", "demo", "import", "refresh", "studies", "trash", "user", "department"}
    assert {*ANALYSES, *others} == set(main.list_commands(None))
    run("import", demo_folder)
    (short,) = run.json("studies")["studies"]
    for command, flags in ANALYSES.items():
        ours, theirs = (run.json(command, study, *flags) for study in (short, demo_folder))
        differing = {key for key in theirs if ours[key] != theirs[key]}
        of_loading = (
            {*OF_THE_FILE, "years", "offences", "warnings"} if command == "inspect" else set()
        )
        assert differing <= {"notes", *of_loading}, command
    monkeypatch.setattr(running, "serve", lambda given, *_, **__: print(OpenStudies(given).names()))
    assert run("serve", short).stdout == f"{{'saved.{short}': 'Demo City (synthetic)'}}\n"


def test_inspect_on_a_saved_study_that_left_no_row_out(run):
    import_study(written(Path("a.csv"), records().dropna()), "Town")
    summary = run.json("inspect", "town", "--out", "rows.csv", "--left-out", "left.csv")
    assert summary["years"] == [{"year": 2021, "read": 588, "with_coordinates": 588, "kept": 588}]
    assert "588 kept, 0 left out" in run("inspect", "town").stdout
    assert Path("left.csv").read_text() == "row,reason,date,category,has_coordinates,counted\n"


def exports(east=0):
    north = written(Path("north/incidents.csv"), records(200))
    return north, written(Path("south/incidents.csv"), records(200, days=90, seed=1, east=east))


def as_of():
    return {
        link: saved.open_briefing(link, name).plan.as_of
        for link, name, _ in saved.saved_briefings()
    }


def test_two_files_of_one_name_keep_a_briefing_each(run):
    north, south = exports()
    for path in (north, south, north.absolute(), Path("north/../south/incidents.csv")):
        run("brief", path, "--method", "kde", "--save", "Weekly")
    days = as_of()
    assert (len(days), len(set(days.values())), days["incidents"][:7]) == (2, 2, "2021-06")
    assert len({label for *_, label in saved.saved_briefings()}) == 2


def test_a_link_does_not_follow_the_order_on_the_command_line():
    def served(*paths):
        studies = OpenStudies([OpenStudy(path) for path in paths])
        return {link: studies.open(link).path.parent.name for link in studies.names()}, studies

    north, south = exports()
    first, studies = served(north, south)
    assert first == {"incidents": "north", "incidents-2": "south"} == served(south, north)[0]
    assert studies.names()["incidents-2"] == "incidents (south/incidents.csv)"
    links, studies = served(south, south)
    assert (links, studies.find("incidents")) == ({"incidents-2": "south"}, None)


def test_a_study_keeps_its_briefings_when_it_is_renamed_or_moved(run):
    written(Path("city/a.csv"), records(200))
    Path("city/study.toml").write_text('name = "Town"\nincidents = "a.csv"')
    brief("city", "Weekly")
    Path("city/study.toml").write_text('name = "Metro"\nincidents = "a.csv"')
    run("brief", "city/study.toml", "--saved", "Weekly", "--save", "Weekly")
    shutil.move("city", "moved")
    assert (
        run("brief", "moved", "--saved", "Weekly", "--save", "Weekly").stderr.count("another study")
        == 0
    )
    assert list(as_of()) == ["town"]
    studies = OpenStudies([OpenStudy("moved")])
    assert (studies.find("town"), studies.find("metro")) == ("town", "town")


@pytest.mark.parametrize("east", [0, 50_000])
def test_a_namesakes_briefing_is_a_start_only_in_the_same_place_and_is_never_changed(run, east):
    north, south = exports(east)
    first = brief(north, "Weekly", offence=("Theft",))
    if east:
        assert "no saved briefing" in run.refusal("brief", south, "--saved", "Weekly")
    else:
        assert (
            "another study" in run("brief", south, "--saved", "Weekly", "--save", "Weekly").stderr
        )
    assert saved.open_briefing("incidents", "weekly") == first


def test_names_that_shorten_alike_are_two_briefings(run):
    north, _ = exports()
    brief(north, "Under <5", offence=("Theft",)), brief(north, "Under >5", offence=("Robbery",))
    assert run.json("brief", north, "--saved", "Under >5")["about"]["offences"] == "Robbery"
    assert run.json("brief", north, "--saved", "under-5")["about"]["offences"] == "Theft"
