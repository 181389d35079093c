"""What a briefing says first, what it leaves to the appendix, and what it remembers."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

from crimescape.dashboard.briefing import saved
from crimescape.dashboard.briefing.deck import build_deck
from crimescape.dashboard.briefing.plan import (
    Entry,
    Plan,
    Section,
    standard_entries,
    with_standard_entries,
)
from crimescape.dashboard.pages.analyses import pin_slides
from crimescape.data import Period, load_study
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.basics.labels import offence_in_words, place_in_words
from support import office
from support.briefings import write_town
from support.studies import clustered, toy_study

pytestmark = [pytest.mark.usefixtures("new_home"), pytest.mark.long]
QUICK = ("--method", "kde")


def by_key(summary):
    return {slide["slide"]: slide for slide in summary["slides"]}


def main_slides(summary):
    return [slide["slide"] for slide in summary["slides"] if not slide["appendix"]]


def test_a_quiet_week_says_so_and_is_short(run, tmp_path):
    summary = run.json("brief", write_town(tmp_path / "town.csv"), *QUICK)
    assert summary["slides"][0]["title"].startswith("A quiet week to 31 Dec 2023")
    assert main_slides(summary) == ["summary", "patrol", "offences"]
    titles = [slide["title"] for slide in summary["slides"]]
    assert len(set(titles)) == len(titles)
    assert sorted(flags := [slide["appendix"] for slide in summary["slides"]]) == flags


def test_a_saved_briefing_reopens_with_the_same_words_when_its_last_day_was_cut_short(tmp_path):
    rows = pd.read_csv(write_town(tmp_path / "town.csv", yearly=8000))
    rows[pd.to_datetime(rows.date) < "2023-12-20 06:00"].to_csv(tmp_path / "cut.csv", index=False)
    study, plan = load_study(tmp_path / "cut.csv"), Plan((Entry("summary"),), "Weekly")
    deck = build_deck(study, plan)
    kept = saved.save_briefing("cut", plan, deck, None)
    assert kept.plan.as_of == "2023-12-19"
    made, reopened = deck.slides[0].figure, build_deck(study, kept.plan).slides[0].figure
    assert any("20 Dec 2023 seem incomplete" in warning for warning in made.warnings)
    assert (reopened.title, reopened.warnings) == (made.title, made.warnings)


def test_the_drug_sweep_leads_and_its_map_is_zoomed_to_it(san_francisco):
    entries = tuple(map(Entry, ("summary", "alerts", "patrol", "offences", "districts")))
    first, alert, patrol, *_ = build_deck(san_francisco, Plan(entries, as_of="2009-08-24")).slides
    assert first.figure.title == "1 alert; a clear rise in Tenderloin."
    assert [(each.verdict, each.slide) for each in first.findings] == [
        ("Alert 1", 2),
        ("Up", 5),
        ("Patrol", 3),
    ]
    assert "Tenderloin (563 against 339)" in first.findings[1].text
    assert all("Tenderloin" in finding.place for finding in first.findings)
    for slide in (first, alert):
        assert np.ptp(np.reshape(slide.extent, (2, 2)), axis=0).max() < 2500
    assert "boxes chosen this way caught" in patrol.shown_notes


def test_a_week_with_records_missing_is_never_called_quiet(run, tmp_path):
    table = pd.read_csv(write_town(tmp_path / "town.csv", yearly=4000))
    table[(table.district == "EAST END") | (table.date < "2023-12-20")].to_csv("a.csv", index=False)
    first = run.json("brief", "a.csv", *QUICK)["slides"][0]
    assert not first["figures"]["is_quiet"]
    assert "Records may be missing" in " ".join(first["warnings"])


def test_at_most_five_findings_and_every_question_is_answered():
    rng = np.random.default_rng(0)
    corners = np.repeat([[500, 500], [500, 5500], [5500, 500], [5500, 5500]], 25, axis=0)
    points = np.vstack([clustered(rng, 3000, 6000), corners + rng.normal(0, 40, corners.shape)])
    days = np.append(rng.integers(0, 500, 3000), rng.integers(493, 500, 100))
    plan = Plan(tuple(map(Entry, ("summary", "alerts", "patrol"))))
    first, *rest = build_deck(toy_study(points, days, 6000), plan).slides
    assert [each.verdict for each in first.findings] == [
        "Alert 1",
        "Alert 2",
        "Alert 3",
        "Up",
        "Patrol",
    ]
    assert first.figure.title.startswith("4 alerts; incidents are clearly up")
    assert [slide.key for slide in rest[:5]] == ["alerts"] * 4 + ["patrol"]


@pytest.mark.parametrize("as_of", ["2025-01-07", "2025-01-28", "2025-12-31", "2023-01-20"])
def test_no_column_stands_twice_or_empty(demo, as_of):
    table = build_deck(demo, Plan((Entry("offences"),), as_of=as_of)).slides[0].figure
    periods = [column.period for column in table.columns if column.period]
    assert len(periods) == len(set(periods))
    assert all(demo.span.overlap(period) == period for period in periods)
    for column in table.columns:
        if column.period:
            assert column.values[0] == len(demo.select(period=column.period).counted)


def test_offences_are_in_the_departments_groups_and_order(tmp_path):
    write_town(tmp_path / "town.csv")
    (tmp_path / "study.toml").write_text(
        'format = 2\nname = "Town"\n[incidents]\npath = "town.csv"\n'
        '[offences.Traffic]\ninclude = { offence = ["DUI"] }\n'
        '[offences."Vehicle crime"]\ninclude = { offence = ["*VEHICLE"] }\n'
    )
    first, more, *_ = build_deck(load_study(tmp_path), Plan((Entry("offences"),))).slides
    assert first.figure.columns[0].words() == ["Total", "Traffic", "Vehicle crime", "Burglary"]
    assert "overlap" not in " ".join(first.figure.notes)
    assert (more.in_appendix, more.figure.columns[0].words()) == (
        True,
        ["Theft from vehicle", "DUI"],
    )


@pytest.mark.parametrize(
    ("write", "name", "words"),
    [
        (offence_in_words, "DRUG/NARCOTIC", "Drug/narcotic"),
        (offence_in_words, "theft-from-vehicle", "Theft from vehicle"),
        (offence_in_words, "AGG_ASSAULT", "Agg assault"),
        (offence_in_words, "459 PC BURGLARY, B&E", "459 PC burglary, B&E"),
        (offence_in_words, "DUI - ALCOHOL", "DUI - alcohol"),
        (offence_in_words, "ROBO CON INTIMIDACIÓN", "Robo con intimidación"),
        (offence_in_words, "Theft From MV", "Theft From MV"),
        (place_in_words, "KING'S CROSS NW", "King's Cross NW"),
        (place_in_words, "ST JOHN", "St John"),
        (place_in_words, "B2", "B2"),
    ],
)
def test_names_are_not_in_capitals(write, name, words):
    assert write(name) == words


@pytest.mark.parametrize(
    ("period", "words"),
    [
        ("2013-12-04..2013-12-31", "4–31 Dec 2013"),
        ("2013-11-06..2013-12-06", "6 Nov – 6 Dec 2013"),
        ("2012-12-29..2013-12-04", "29 Dec 2012 – 4 Dec 2013"),
        ("2016-10..2016-12", "Oct–Dec 2016"),
        ("2016-12-05", "5 Dec 2016"),
        ("2015..2016", "2015–2016"),
    ],
)
def test_short_dates(period, words):
    assert Period.parse(period).short_label == words


def test_json_rows_keep_their_layout(run, demo_folder, demo):
    slides = by_key(run.json("brief", demo_folder, *QUICK, "--as-of", "2025-06-30"))
    periods = ("2025-06-24..2025-06-30", "2025-06-17..2025-06-23", "2024-06-24..2024-06-30")
    total, *others = slides["offences"]["rows"]
    assert [cell.split()[0] for cell in total[:4]] == [
        "Total",
        *(f"{len(demo.select(period=own).counted):,}" for own in periods),
    ]
    assert ({len(row) for row in others}, {row[0] for row in others}) == ({10}, set(demo.offences))


def test_small_print_that_does_not_fit_is_in_the_appendix(demo, monkeypatch):
    cautions = tuple(Caution(Topic.FEW, f"Doubt {n}: {'so and so, ' * 15}") for n in range(6))
    gravest = Caution(Topic.COVERAGE, "Records may be missing.")
    monkeypatch.setattr(
        "crimescape.dashboard.briefing.counts.activity_warning", lambda _: (*cautions, gravest)
    )
    first, *rest = build_deck(demo, Plan((Entry("offences"),), as_of="2025-06-30")).slides
    assert gravest in first.shown_warnings
    assert "See the appendix for 5 more cautions." in first.shown_notes
    listed = " ".join(
        cell for slide in rest if slide.is_record for cell in slide.figure.columns[1].words()
    )
    assert all(text in first.shown_warnings or text.strip() in listed for text in cautions)


def test_an_analysts_words_or_choice_keep_a_slide_out_of_the_appendix(demo):
    entries = (
        Entry("hours"),
        Entry("offences", section=Section.APPENDIX),
        Entry("trend", note="Mine"),
    )
    slides = build_deck(demo, Plan(entries)).slides
    assert [(slide.key, slide.in_appendix) for slide in slides[:3]] == [
        ("trend", False),
        ("hours", True),
        ("offences", True),
    ]
    standard = standard_entries(demo)
    assert with_standard_entries(demo, standard[2::3]) == standard


def test_the_next_briefing_reports_what_fell_inside_the_last_plan(run, tmp_path):
    table = pd.read_csv(write_town(tmp_path / "town.csv", yearly=5000))
    flags = ("brief", "town.csv", "--saved", "Weekly", "--save", "Weekly")
    first = run.json(
        "brief", "town.csv", *QUICK, "--boxes", "6", "--as-of", "2023-12-10", "--save", "Weekly"
    )
    assert by_key(first)["since"]["figures"] == {"outcome": None}
    boxes = pd.DataFrame(by_key(first)["patrol"]["figures"]["boxes"])
    assert boxes.x.tolist() == [
        own["x"]
        for own in run.json("patrol", "town.csv", "--boxes", "6", "--as-of", "2023-12-10")["boxes"]
    ]

    x, y = Transformer.from_crs(4326, load_study("town.csv").crs, always_xy=True).transform(
        table.longitude, table.latitude
    )
    inside = np.maximum(abs(x[:, None] - boxes.x.values), abs(y[:, None] - boxes.y.values)) <= 100

    def expected(last):
        during = table.date.str[:10].between("2023-12-11", last).to_numpy()
        return inside[during].sum(axis=0), during.sum()

    early = by_key(run.json(*flags[:4], "--as-of", "2023-12-14"))["since"]
    assert (early["figures"]["caught"], early["figures"]["period"]) == (
        expected("2023-12-14")[0].sum(),
        "2023-12-11..2023-12-14",
    )
    assert early["title"].startswith("The last plan held so far.")
    for _ in range(2):  # saving again on the same day forgets nothing
        summary = run.json(*flags, "--as-of", "2023-12-17")
        since, (caught, total) = by_key(summary)["since"], expected("2023-12-17")
        assert (since["figures"]["caught"], since["figures"]["incidents"]) == (caught.sum(), total)
        assert since["table"][-1]["cells"] == [str(n) if n >= 5 else "<5" for n in caught[:5]]
        assert "The last plan held" in [
            each["verdict"] for each in summary["slides"][0]["findings"]
        ]

    def planned(*more):
        return by_key(run.json("brief", "town.csv", *QUICK, *more))["since"]["figures"].get(
            "planned"
        )

    assert planned("--saved", "Weekly") == planned("--save", "Week 52") == "2023-12-18..2023-12-24"
    assert planned("--saved", "Weekly", "--offence", "Burglary") is None
    table[table.date >= "2023-12-25"].to_csv("town.csv", index=False)
    since = by_key(run.json(*flags[:4]))["since"]
    assert "The last plan was for 18 Dec 2023 to 24 Dec 2023, and the data" in since["warnings"][0]


def test_monthly_data_get_a_plan_for_the_next_month(london):
    plan = Plan((Entry("patrol"), Entry("since")), "Monthly", district=("Camden",), as_of="2016-10")
    kept = saved.save_briefing("london", plan, build_deck(london, plan), None)
    assert kept.patrols[0].plan.period == Period.parse("2016-11")
    memory = saved.memory_of("london", london, "Monthly")
    since = build_deck(london, replace(plan, as_of=""), None, memory).slides[1].figure.figures
    assert since["incidents"] == len(london.select(district="Camden", period="2016-11"))


def test_an_operation_is_followed_from_week_to_week(run, demo_folder):
    area = ("--treated", "circle:-27.0,45.16,1500", "--start", "2025-07-01")
    flags = (demo_folder, "--offence", "Burglary")
    run(
        "brief",
        *flags,
        *QUICK,
        *area,
        "--operation",
        "Lantern",
        "--as-of",
        "2025-09-30",
        "--save",
        "W",
    )
    summary = run.json("brief", demo_folder, "--saved", "W", *area[:0])
    alone = run.json("impact", *flags, *area)
    (slide,) = (
        own
        for own in summary["slides"]
        if own["title"].startswith("Lantern") and not own["appendix"]
    )
    assert slide["title"] == f"Lantern. {alone['title']}"
    assert slide["figures"]["period"] == "2025-07..2025-12"
    assert ("Operation", "Lantern") in [
        (each["verdict"], each["place"]) for each in summary["slides"][0]["findings"]
    ]
    assert "--treated" in run.refusal("brief", demo_folder, "--start", "2025-07-01")
    assert "started" in run.refusal("brief", demo_folder, *area[:2])


def test_one_command_briefs_each_district(run, tmp_path):
    table = pd.read_csv(write_town(tmp_path / "town.csv", yearly=1500))
    table.loc[table.address.str.contains("Alder|Birch|Cedar"), "district"] = "../West/End"
    table.to_csv("town.csv", index=False)
    flags = ("brief", "town.csv", *QUICK, "--each-district")
    summary = run.json(
        *flags, "--out", "out/{district}/week.xlsx", "--out", "b.html", "--save", "Weekly"
    )
    recent = table[table.date >= "2023-12-04"].district.value_counts()
    assert {
        own["district"]: by_key(own)["offences"]["figures"]["count"] for own in summary["briefings"]
    } == dict(recent)
    assert sorted(path.parent.name for path in tmp_path.glob("out/*/week.xlsx")) == [
        "east-end",
        "west-end",
        "west-end-3",
    ]
    assert "East End" in office.html_deck(tmp_path / "b-east-end.html")["footer"]
    assert len({label for *_, label in saved.saved_briefings()}) == 3
    assert "--each-district" in run.refusal("brief", "town.csv", "--out", "{district}.pdf")
    table.drop(columns="district").to_csv("town.csv", index=False)
    assert "no districts" in run.refusal(*flags)


@pytest.mark.parametrize(("age", "is_stale"), [(7, False), (8, True)])
def test_old_data_are_called_old(age, is_stale):
    last = (date.today() - timedelta(age) - date(2021, 1, 1)).days
    study = toy_study(clustered(np.random.default_rng(0), 300), last - np.arange(300))
    plan = Plan((Entry("offences"),), "Weekly")
    deck = build_deck(study, plan)
    assert (
        f"{age} days before this was made" in " ".join(deck.slides[0].figure.warnings)
    ) == is_stale
    assert saved.save_briefing("toy", plan, deck, None).days_old(date.today()) == age * is_stale


def first_slide(run, table, *flags):
    table.to_csv("changed.csv", index=False)
    summary = run.json("brief", "changed.csv", *QUICK, *flags)
    first = summary["slides"][0]
    return first, {each["verdict"] for each in first["findings"]}, by_key(summary)


@pytest.mark.parametrize(
    ("column", "value", "days"),
    [
        ("district", "WEST END", ("2023-12-11", "2024")),
        ("district", "WEST END", ("2023-11-06", "2023-12-01")),
        ("offence", "BURGLARY", ("2023-12-14", "2024")),
        ("offence", "BURGLARY", ("2023-11-06", "2023-12-01")),
    ],
)
def test_a_stalled_feed_is_no_rise_no_fall_and_no_quiet_week(run, tmp_path, column, value, days):
    table = pd.read_csv(write_town(tmp_path / "town.csv", yearly=8000))
    kept = table[(table[column] != value) | ~table.date.between(*days)]
    first, verdicts, slides = first_slide(run, kept, "--recent", "month")
    assert "Records may be missing" in verdicts
    assert "records may be missing" in first["title"]
    assert f"no incidents at all for {value.title()}"[:27] in " ".join(
        slides["offences"]["warnings"]
    )
    assert (slides["districts"]["figures"]["rose"], slides["districts"]["figures"]["fell"]) == (
        [],
        [],
    )
    assert (slides["moved"]["figures"]["rose"], slides["moved"]["figures"]["fell"]) == (0, 0)
    # The same fall, spread over the records, is marked.
    is_lost = table.date.between(*days) & (np.arange(len(table)) % 2 == 0)
    assert first_slide(run, table[~is_lost])[1] & {"Up", "Down"}


def test_a_renamed_offence_has_not_risen(run, tmp_path):
    table = pd.read_csv(write_town(tmp_path / "town.csv", yearly=8000))
    table.loc[(table.offence == "BURGLARY") & (table.date > "2023-12-08"), "offence"] = (
        "BURGLARY - RES"
    )
    assert not first_slide(run, table)[1] & {"Up", "Down"}


def test_a_stalled_geocoder_gives_no_quiet_week_and_no_verdict(run, tmp_path):
    table = pd.read_csv(write_town(tmp_path / "town.csv", yearly=5000))
    first_slide(run, table, "--as-of", "2023-12-24", "--save", "W")
    table.loc[table.date > "2023-12-28", ["longitude", "latitude"]] = None
    first, verdicts, _ = first_slide(run, table, "--saved", "W")
    assert {"Not fully checked", "No verdict on the last plan"} <= verdicts
    assert first["title"].startswith("Alerts could not be fully checked")
    assert "under 1%" not in " ".join(first["warnings"])


def test_twice_last_years_level_is_not_quiet(run, tmp_path):
    table = pd.read_csv(write_town(tmp_path / "town.csv", yearly=8000))
    first, verdicts, _ = first_slide(
        run, table[(table.date > "2023-10-20") | (table.index % 2 == 0)]
    )
    assert ("Up on last year" in verdicts, first["figures"]["is_quiet"]) == (True, False)


def test_a_plan_that_was_issued_is_not_replaced_afterwards(run, tmp_path):
    table = pd.read_csv(write_town(tmp_path / "town.csv", yearly=5000))
    first_slide(run, table[table.date < "2023-12-25"], "--boxes", "9", "--save", "W")
    first_slide(run, table, "--saved", "W", "--save", "W", "--as-of", "2023-12-24", "--boxes", "3")
    assert "9 boxes" in " ".join(first_slide(run, table, "--saved", "W")[2]["since"]["notes"])


@pytest.mark.parametrize("source", ["next", "where", "hotspots", "week"])
def test_a_surface_is_no_map_of_homes(tmp_path, source):
    study = load_study(write_town(tmp_path / "town.csv"))
    views = {"hotspots": "hotspots", "week": "forecast"}
    entry = Entry("pin", page=source, view=views[source]) if source in views else Entry(source)
    figure = build_deck(study, Plan((entry,)), pin_slides).slides[0].figure
    grid, classes = figure.layer.grid, figure.classified()
    assert classes.max() > 0
    for level in range(1, classes.max() + 1):
        patches = shapely.get_parts(grid.outline(classes >= level))
        held = [
            shapely.contains_xy(own, study.incidents.x, study.incidents.y).sum() for own in patches
        ]
        assert min(held) >= 5
        assert shapely.area(patches).min() >= 9999


def test_a_slide_points_to_more_rows_only_where_the_appendix_has_them(run, tmp_path):
    table = pd.read_csv(write_town(tmp_path / "town.csv"))
    table["offence"] = [
        f"Theft {letter}" for letter in np.resize(list("ABCDEFGHIJKLMN"), len(table))
    ]
    slides = first_slide(run, table)[2]
    assert "The appendix has 4 more rows." in slides["offences"]["notes"]
    assert len(slides["offences-continued"]["rows"]) == 4
    assert "Not listed: 4 more rows, which the total counts." in slides["last_year"]["notes"]


def test_a_rise_in_a_shape_is_not_said_of_the_whole_district(san_francisco):
    entries, shape = (Entry("summary"), Entry("districts")), "circle:-122.414,37.775,1300"
    plan = Plan(entries, as_of="2009-08-31", within=(shape,))
    first, districts, *_ = build_deck(san_francisco, plan).slides
    assert "the selected part of Tenderloin" in districts.figure.title
    assert "the selected part of Tenderloin" in " ".join(each.text for each in first.findings)
