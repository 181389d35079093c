"""A briefing as a commander meets it: on a projector, and in the list of saved ones."""

import json
import re
from datetime import date
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from PIL import Image
from playwright.sync_api import expect
from pyproj import Transformer

from crimescape.dashboard.cli import main
from crimescape.data import load_study
from support import office
from support.asking import ask
from support.briefings import brief, write_town
from support.server import Tab, serving
from support.studies import clustered, write_incidents

pytestmark = pytest.mark.usefixtures("new_home")
PROJECTOR = (1366, 768)
SMALLEST_TYPE = """(node) => Math.min(...[...node.querySelectorAll("article *")]
  .filter((each) => [...each.childNodes].some((own) => own.nodeType === 3 && own.data.trim()))
  .filter((each) => each.checkVisibility() && !each.closest(".credit"))
  .map((each) => parseFloat(getComputedStyle(each).fontSize)))"""
IS_CUT = """(node) => [...node.querySelectorAll("article, .words, .print")]
  .some((own) => own.scrollHeight > own.clientHeight + 2 || own.scrollWidth > own.clientWidth + 2)
"""


def turn_to(page, number):
    page.locator(".slides").evaluate("(node, at) => node.canvas.go(at)", number - 1)
    expect(page.locator(".slides")).to_have_attribute("data-slide", str(number))


def test_the_screen_has_the_commands_numbers_in_type_that_a_room_can_read(browser, real_data):
    export = real_data / "tactics" / "denver-2022-2023.csv.gz"
    slides = json.loads(CliRunner().invoke(main, ["brief", str(export), "--json"]).stdout)["slides"]
    with serving(export) as server:
        tab = Tab(browser, server, PROJECTOR).open("page=briefing")
        tab.go("Present")
        shown = tab.page.locator(".slides")
        for number, slide in enumerate(slides, 1):
            turn_to(tab.page, number)
            words = office.squeezed(shown.locator("article").text_content())
            rows = zip(*(column["cells"] for column in slide.get("table", ())), strict=True)
            texts = [slide["title"], *map("".join, rows)]
            texts += [finding["text"] for finding in slide.get("findings", ())]
            assert [text for text in texts if office.squeezed(text) not in words] == []
            assert shown.evaluate(SMALLEST_TYPE) >= (12 if slide["appendix"] else 16), number
            assert not shown.evaluate(IS_CUT), number
        turn_to(tab.page, 2)
        names = shown.evaluate(
            "(node) => node.canvas.canvases.map.streetNames.data_source.data.text"
        )
        assert "2700 block of S Colorado Blvd" in names
        assert tab.errors == []
        tab.page.close()


def test_zooming_answers_what_about_there(browser, tmp_path):
    table = pd.read_csv(town := write_town(tmp_path / "town.csv", yearly=3000))
    out = tmp_path / "a.html"
    CliRunner().invoke(main, ["brief", str(town), "--method", "kde", "--out", str(out)])
    page = browser.new_page(viewport=dict(zip(("width", "height"), PROJECTOR, strict=True)))
    page.goto(out.as_uri())
    slides, reading = page.locator(".slides"), page.locator(".reading")
    expect(slides).to_have_attribute("data-slide", "1")
    expect(page.locator(".stale")).to_have_text(
        f"Data {(date.today() - date(2023, 12, 31)).days:,} days old"
    )
    counts = 1 + [own["key"] for own in office.html_deck(out)["slides"]].index("offences")
    turn_to(page, counts)
    page.keyboard.press("m")
    expect(slides).to_have_attribute("data-slide", "1")
    expect(reading).to_be_hidden()

    home = table.groupby("address")[["longitude", "latitude"]].first().loc[table.address.mode()[0]]
    x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform(*home)
    slides.evaluate("(node, [x, y]) => node.canvas.viewport.hold({x, y, scale: 4})", [x, y])
    page.get_by_label("Zoom in").click()
    expect(reading).to_contain_text("2 Oct – 31 Dec 2023")
    side = int(re.match(r"This (\d+) m square", reading.text_content())[1])
    to_metres = Transformer.from_crs(4326, load_study(town).crs, always_xy=True)
    squares = np.column_stack(to_metres.transform(table.longitude, table.latitude)) // side
    own = table.date[(squares == np.array(to_metres.transform(*home)) // side).all(axis=1)]
    expect(reading).to_contain_text(f": {(own >= '2023-10-02').sum()} incidents in")
    expect(reading).to_contain_text(f"against {own.between('2023-07-03', '2023-10-02').sum()} in")

    page.get_by_label("Reset the view").click()
    expect(reading).to_be_hidden()
    page.locator(".plot").click()
    expect(reading).to_contain_text("square")
    page.get_by_role("button", name="Back").click()
    expect(slides).to_have_attribute("data-slide", str(counts))
    page.close()


def test_the_list_has_the_newest_first_and_says_which_are_stale(browser, new_home, tmp_path):
    days = np.datetime64(date.today()) - np.arange(300)
    town = write_incidents(tmp_path / "a.csv", clustered(np.random.default_rng(0), 300), date=days)
    for name, age in (("Middle", 8), ("Newest", 0), ("Oldest", 40)):
        kept = brief(town, name, as_of=str(days[age]))
    with serving(town, environment={"CRIMESCAPE_HOME": str(new_home)}, warm=False) as server:
        page = browser.new_page()
        page.goto(f"{server.url}briefings")
        expect(page.locator(".saved > span")).to_have_text(
            [
                re.compile(r"^Newest.*\)$"),
                re.compile("^Middle.*are 8 days old"),
                re.compile("^Oldest.*are 40 days old"),
            ]
        )
        with page.expect_download() as started:
            page.get_by_role("link", name="PowerPoint").first.click()
        assert "in the last 28 days" in office.pptx_slides(started.value.path())[0][0]
        assert ask(server, f"briefings/{kept.link}/oldest.xlsx").status == 200
        page.close()


def test_an_analyst_sets_the_department_and_follows_an_operation(browser, demo_folder):
    Image.new("RGB", (90, 60), "navy").save(logo := BytesIO(), "png")
    with serving(demo_folder) as server:
        tab = Tab(browser, server)
        tab.open(
            "page=week&offence=Burglary&treated=circle:-27.0,45.16,1500&impact.start=2025-07-01"
        )
        title = tab.card("impact").locator("h2").text_content()
        tab.type("operation_name", "Lantern <b>")
        tab.go("Follow it in the briefing")
        expect(tab.page.locator(".notice")).to_contain_text("now follows")
        tab.go("Briefing")
        expect(tab.page.locator(".slides h1")).to_have_text(f"Lantern <b>. {title}", timeout=90_000)

        tab.unfold("fold:Department")
        tab.type("department_marking", "OFFICIAL <i>")
        expect(tab.page.locator(".slides .marking")).to_have_text("OFFICIAL <i>")
        file = {"name": "a.png", "mimeType": "image/png", "buffer": logo.getvalue()}
        tab.page.get_by_label("Logo…").set_input_files(file)
        expect(tab.page.locator(".slides .logo")).to_be_visible()
        tab.page.get_by_label("Template…").set_input_files(file)
        expect(tab.page.locator("body")).to_contain_text("not a PowerPoint file")
        sheet = tab.settle().download("briefing", ".xlsx").read_bytes()
        assert office.sheet_rows(BytesIO(sheet), "How this")[0] == ["Handling", "OFFICIAL <i>"]
        assert tab.errors == []
        tab.page.close()
