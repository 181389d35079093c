import base64
import json
import re
import zipfile
from dataclasses import replace
from html import unescape

import numpy as np
import pytest
from pypdf import PdfReader

from crimescape.dashboard.briefing import saved
from crimescape.dashboard.briefing.deck import build_deck
from crimescape.dashboard.briefing.plan import Entry, Plan
from crimescape.dashboard.pages.analyses import ANALYSES, pin_slides
from crimescape.dashboard.render.saving import save
from crimescape.data import InputError
from crimescape.data.demo.crime import DAYS
from crimescape.models.names.places import street_of
from crimescape.models.progress import NotRunError
from support.briefings import pin
from support.studies import clustered, toy_study, write_incidents


def slides_in(path):
    text = re.search(r'id="figure">(.*?)</script>', path.read_text(encoding="utf-8"))[1]
    return json.loads(text)["deck"]["slides"], text


def test_both_files_hold_the_findings_and_the_record(run, demo_folder, demo, tmp_path):
    html, pdf = tmp_path / "a.html", tmp_path / "a.pdf"
    options = ("--offence", "drugs", "--as-of", "2025-06-30", "--out", html, "--out", pdf)
    summary = run.json("brief", demo_folder, *options)
    count = len(demo.select(offence="Drugs", period="2025-06-03..2025-06-30"))
    keys = [slide["slide"] for slide in summary["slides"]]
    assert summary["slides"][keys.index("offences")]["title"].startswith(
        f"{count} incidents in the last 28 days"
    )
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(pdf).pages]
    slides, text = slides_in(html)
    assert len(pages) == len(slides) == len(keys)
    for page, slide in zip(pages, slides, strict=True):
        assert unescape(re.search(r"<h1.*?>(.*)</h1>", slide["html"])[1]) in page
        assert "synthetic" in page
    for words in ("2023 to 2025", "Drugs", "2025-06-30", "blend", "bandwidth=", "Crimescape 0."):
        assert words in " ".join(pages[keys.index("record") :])
        assert words in json.dumps(slides[keys.index("record") :])
    assert "where officers already go" in pages[keys.index("where")]
    assert "anonym" not in text + "".join(pages)


def test_json_gives_the_figures_behind_each_title(run, demo_folder, demo):
    summary = run.json("brief", demo_folder, "--offence", "Burglary", "--method", "kde")
    slides = {each["slide"]: each for each in summary["slides"]}
    for key, slide in slides.items():
        assert {"slide", "title", "notes", "warnings", "figures"} <= set(slide)
        assert slide["figures"] or key == "record"
    counts, forecast = slides["offences"]["figures"], slides["next"]["figures"]
    assert counts["count"] == len(demo.select(offence="Burglary", period=counts["period"]).counted)
    assert forecast["area_km2"] == pytest.approx(demo.boundary.area / 1e6, rel=0.01)
    assert forecast["flagged_km2"] == pytest.approx(0.05 * forecast["area_km2"], rel=0.02)
    assert f"about {forecast['expected_share']:.0%} of" in slides["next"]["title"]
    assert f"({forecast['flagged_km2']:.1f} km²)" in slides["next"]["title"]


def test_counts_say_what_the_study_leaves_out(san_francisco):
    notes = build_deck(san_francisco, Plan((Entry("offences"),))).slides[0].figure.notes
    assert "Rows left out of the whole study: outside the boundary: 214." in notes


def test_later_incidents_change_nothing(run, tmp_path):
    rng = np.random.default_rng(0)
    points, days = clustered(rng, 3000), np.sort(rng.choice(DAYS, 3000))
    found = []
    for name, kept in (("all", slice(None)), ("some", days < np.datetime64("2025-04"))):
        (tmp_path / name).mkdir()
        path = write_incidents(tmp_path / name / "a.csv", points[kept], date=days[kept])
        found.append(run.json("brief", path, "--as-of", "2025-02-28")["slides"][:-1])
    assert found[0] == found[1]
    assert not [each for each in found[0] if "nothing can be shown" in each["title"]]


def test_every_view_can_be_pinned_and_gives_away_no_address_or_value(san_francisco, tmp_path):
    settings = {"offence": ["ROBBERY"], "period": "2012", "method": "counts", "cell": 200}
    entries = [Entry("where")]
    for page in ("hotspots", "rates", "evaluation", "drivers"):
        for view in ANALYSES[page].views:
            try:
                entries += filter(None, [pin(san_francisco, page, view, **settings)])
            except NotRunError:
                continue
    deck = build_deck(san_francisco, Plan(tuple(entries)), pin_slides)
    save(deck, tmp_path / "a.html")
    slides, text = slides_in(tmp_path / "a.html")
    assert len(entries) > 25
    assert "nothing can be shown" not in text
    assert not [each for each in san_francisco.incidents.address.categories if each in text]
    maps = [each["map"] for each in slides if "map" in each]
    assert len(maps) > 10
    for drawn in maps:
        assert "value" not in (drawn.get("cells") or drawn["areas"])
        assert all(len(base64.b64decode(each["x"]["bytes"])) <= 64 for each in drawn["points"])
    for slide in deck.slides:
        if slide.figure.title in ("Incidents", "Hotspots", "Hotspots: Past counts"):
            assert (slide.figure.layer.values[slide.figure.classified() > 0] >= 5).all()


def test_small_counts_of_a_place_are_hidden(run, demo_folder):
    def counts(*more):
        slides = run.json("brief", demo_folder, "--offence", "Robbery", "--method", "kde", *more)
        rows = next(each["rows"] for each in slides["slides"] if each["slide"] == "districts")
        return [cell.split()[0].replace(",", "") for row in rows for cell in row[1:]]

    plain = counts("--smallest", "0")
    assert min(map(int, plain)) < 5
    assert counts() == [each if int(each) >= 5 else "<5" for each in plain]


@pytest.mark.parametrize(
    ("address", "street"),
    [
        ("800 Block of BRYANT ST", "BRYANT ST"),
        ("16TH ST / MISSION ST", "16TH ST"),
        ("012XX W MADISON ST", "W MADISON ST"),
        ("Flat 2b, 10-12 High Street, Leeds", "High Street"),
        ("Hauptstraße 12a", "Hauptstraße"),
        ("On or near Mill Lane", "Mill Lane"),
        ("221", ""),
    ],
)
def test_only_the_street_is_kept(address, street):
    assert street_of(address) == street


def test_a_saved_briefing_is_refreshed_by_name(run, demo_folder, demo, tmp_path, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_HOME", str(tmp_path))
    anchor = pin(demo, "series", ANALYSES["series"].views[1])
    own = Entry("trend", title="Mine", written_for="Assault, to 30 Jun 2024")
    plan = Plan((anchor, own), "Weekly", offence=("Assault",), as_of="2024-06")
    link = "demo-city-synthetic"
    first = saved.save_briefing(link, plan, deck := build_deck(demo, plan, pin_slides), "")
    assert deck.warnings == ("Crime sites or addresses are on slide 1.",)
    assert saved.open_briefing(link, "weekly").plan.as_of == "2024-06-30"

    summary = run.json("brief", demo_folder, "--saved", "Weekly", "--save", "Weekly")
    assert [each["title"] for each in summary["slides"]][:2] == [
        deck.slides[0].figure.title,
        "Mine",
    ]
    assert (summary["about"]["as of"], summary["about"]["offences"]) == ("2025-12-31", "Assault")
    assert "were written for: Assault, to 30 Jun 2024" in " ".join(summary["warnings"])
    with pytest.raises(InputError, match="saved elsewhere"):
        saved.save_briefing(link, plan, deck, first.revision)

    with zipfile.ZipFile(tmp_path / "briefings" / link / "new.zip", "w") as archive:
        archive.writestr("briefing.json", '{"format": 4}')
    (tmp_path / "briefings" / link / "torn.zip").write_bytes(b"PK")
    assert "has format 4" in run.refusal("brief", demo_folder, "--saved", "new")
    assert "is damaged" in run.refusal("brief", demo_folder, "--saved", "torn")
    assert len(saved.saved_briefings()) == 3


def test_what_cannot_be_briefed_says_why(run, demo_folder, tmp_path):
    assert "The data cover" in run.refusal("brief", demo_folder, "--as-of", "2026-02-01")
    assert ".html, .pdf" in run.refusal("brief", demo_folder, "--out", tmp_path / "a.csv")
    points = clustered(np.random.default_rng(0), 60)
    undated = run.json("brief", write_incidents(tmp_path / "a.csv", points))
    assert [each["slide"] for each in undated["slides"]] == ["where", "record"]
    brief = write_incidents(tmp_path / "b.csv", points[:9], date=DAYS[:9])
    summary = run.json("brief", brief, "--out", tmp_path / "b.pdf")
    assert "do not cover the whole" in summary["slides"][0]["title"]
    verdicts = [finding["verdict"] for finding in summary["slides"][0]["findings"]]
    assert verdicts == ["Too little data", "Not checked", "No patrol plan"]
    assert "too few incidents to map" in " ".join(summary["warnings"])


def title_of(study, entry):
    return build_deck(study, Plan((entry,))).slides[0].figure.title


def test_more_places_can_move_than_are_listed():
    rng = np.random.default_rng(0)
    points, days = rng.uniform(0, 2000, (6000, 2)), rng.integers(0, 182, 6000)
    points[days > 90, 0] /= 4
    title = title_of(toy_study(points, days), Entry("moved"))
    assert int(re.search(r"rose in (\d+) squares and", title)[1]) > 8


def test_the_busiest_weekday_is_not_the_commonest_one():
    days = np.repeat(np.arange(10), [200, 200, 200, 200, 240, 200, 200, 200, 200, 200])
    study = toy_study(np.full((len(days), 2), 1000), days)
    time = study.incidents.time + (np.arange(len(days)) % 24).astype("timedelta64[h]")
    timed = replace(study.incidents, time=time, timed=days >= 0, resolution="time")
    assert "; Tuesday (17%) has more than" in title_of(
        replace(study, incidents=timed), Entry("hours")
    )


def test_a_pinned_evaluation_keeps_its_periods():
    days = np.repeat(np.arange(737), 2)
    points = clustered(np.random.default_rng(0), len(days))
    view = next(each for each in ANALYSES["evaluation"].views if each.name == "pai")
    entry = pin(toy_study(points[:1460], days[:1460]), "evaluation", view, methods=("kde",))
    slide = build_deck(toy_study(points, days), Plan((entry,)), pin_slides).slides[0]
    assert slide.figure.notes == ("Fitted on 2021, tested on 2022.",)
