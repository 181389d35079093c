"""The pickers and chips, the keyboard, the layout, and what axe-core makes of each page."""

import re
from itertools import combinations
from math import dist
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from crimescape.dashboard.pages import PAGES
from support.server import Tab, serving

AXE = Path(__file__).parents[2] / "node_modules" / "axe-core" / "axe.min.js"
MISSION = "study=san-francisco-2007-2013&district=MISSION"


@pytest.fixture(scope="module")
def server(demo_folder, real_data):
    city = real_data / "san-francisco"
    with serving(demo_folder, city, city / "incidents.csv.gz") as running:
        yield running


def shows(tab, selection):
    expect(tab.card("headline")).to_contain_text(
        f"{len(selection):,} incidents ({selection.label})"
    )


def test_presets_end_with_the_data_and_chips_take_filters_off(tab, demo):
    tab.open("page=hotspots&method=counts")
    for preset, period in (
        ("Last 7 days of the data", "2025-12-25..2025-12-31"),
        ("Last 28 days of the data", "2025-12-04..2025-12-31"),
        ("Year to date (2025)", "2025"),
        ("Last 365 days of the data", "2025"),
    ):
        tab.choose("period", preset)
        shows(tab, demo.select(period=period))
        expect(tab.field("period").locator("select")).to_have_value(preset)
    tab.field("period:from").locator("input[type=text]").click()
    tab.field("period:from").get_by_label("January 20, 2025").click()
    shows(tab, demo.select(period="2025-01-20..2025-12-31"))
    tab.tick("offence", "Robbery")
    tab.choose("hours:to", "5")
    tab.go("20 Jan 2025 to 31 Dec 2025 ×")
    shows(tab, demo.select(offence="Robbery", hours="0-5"))
    tab.go("Reset")
    shows(tab, demo.select())
    expect(tab.field("offence").get_by_label("Robbery", exact=True)).not_to_be_checked()
    expect(tab.page).to_have_url(re.compile(r"\?study=[^&]*&page=hotspots&method=counts$"))


def test_a_refused_value_stays_beside_its_reason(tab):
    tab.open("page=hotspots").unfold("fold:Advanced")
    tab.type("cell", "wide")
    expect(tab.field("fold:Advanced")).to_contain_text("Not applied. 'wide' is not a distance")
    expect(tab.field("cell").locator("input")).to_have_value("wide")
    tab.type("cell", "0.3 km")
    expect(tab.field("cell").locator("input")).to_have_value("300")
    expect(tab.field("fold:Advanced")).not_to_contain_text("Not applied")


def test_keys_move_the_timeline_choose_dots_and_sort_by_real_numbers(tab, demo):
    timeline = tab.open("page=rates&period=2024-03").field("timeline").get_by_role("application")
    for key, period in (("ArrowRight", "2024-04"), ("Shift+ArrowRight", "2024-04..2024-05")):
        timeline.press(key)
        expect(tab.page).to_have_url(re.compile(f"period={period}$"))
    tab.unfold("fold:Choose dots of the scatter plot")
    tab.type("brush:0", "1")
    expect(tab.card("clusters")).to_contain_text(re.compile(r"\d+ chosen in the scatter plot"))
    expect(tab.page).to_have_url(re.compile("brush=1,-5,5,5"))

    fewest, most = demo.areas.names[np.argsort(demo.areas.exposure)[[0, -1]]]
    first = tab.card("areas").locator(".tabulator-row").first
    for name in (fewest, most):  # as text, 991 would come above 1,126
        tab.settle().card("areas").get_by_role("button", name="Homes").press("Enter")
        expect(first).to_contain_text(name)
    first.get_by_role("button").press("Enter")
    expect(tab.card("place")).to_contain_text(f"{most}: ")


def test_a_drag_outlasts_the_answer_to_an_earlier_change(tab, demo):
    bars = tab.open("page=hotspots&method=counts").field("timeline").locator("i")
    tab.unfold("offence")
    bars.nth(2).hover()
    tab.page.mouse.down()
    bars.nth(5).hover(force=True)
    before = bars.first.get_attribute("title")
    tab.field("offence").get_by_label("Robbery", exact=True).press("Space")
    expect(bars.first).not_to_have_attribute("title", before)
    tab.page.mouse.up()
    year = demo.span.start.year
    shows(tab, demo.select(offence="Robbery", period=f"{year}-03..{year}-06"))


def test_the_last_control_can_be_scrolled_clear_of_the_places_card(tab):
    tab.open("page=hotspots").card("hotspots").get_by_role("application").press("Enter")
    expect(tab.card("place")).to_be_visible()
    tab.page.locator("aside").evaluate("(aside) => { aside.scrollTop = aside.scrollHeight }")
    last = tab.settle().field("tiles").bounding_box()
    assert last["y"] + last["height"] < tab.card("place").bounding_box()["y"]


def test_a_tables_pager_follows_it_back_to_the_first_page_and_its_order_stays(tab, demo):
    table = tab.open("page=rates").card("areas")
    table.get_by_role("button", name="Homes").press("Enter")
    first, fewest = table.locator(".tabulator-row").first, demo.areas.exposure.argmin()
    expect(first).to_contain_text(demo.areas.names[fewest])
    table.get_by_role("button", name="Show Page 2").click()
    expect(first).not_to_contain_text(demo.areas.names[fewest])
    tab.choose("period", "2024")
    expect(table).to_contain_text("2024")
    expect(first).to_contain_text(demo.areas.names[fewest])
    expect(table.locator(".tabulator-page.active")).to_have_text("1")


def test_on_a_laptop_a_leaderboard_a_dialog_and_every_slide_can_be_read(browser, server):
    tab = Tab(browser, server, (1366, 768)).open("page=evaluation&offence=Burglary")
    last = tab.card("leaderboard").locator(".tabulator-cell:visible").last
    expect(last).to_be_in_viewport(ratio=1)
    tab.card("outcome").get_by_role("button", name="Pin").click()
    expect(tab.page.get_by_role("dialog")).to_be_in_viewport(ratio=1)
    expect(tab.page.get_by_label("Title")).to_be_focused()
    tab.page.keyboard.press("Escape")
    expect(tab.page.locator("dialog")).to_have_count(0)

    tab.go("Briefing")
    tab.go("Present")
    size = "(words) => parseFloat(getComputedStyle(words).fontSize)"
    for number in range(1, 9):
        expect(tab.page.locator(".slides")).to_have_attribute("data-slide", str(number))
        for words in tab.page.locator(".slides :is(.words, .print)").all():
            assert words.evaluate(size) >= 16, number
        tab.page.keyboard.press("ArrowRight")
    tab.page.close()
    assert tab.errors == []


def test_a_curve_gives_its_readings_and_a_guide_line_gives_none(tab):
    chart = tab.open("page=evaluation&offence=Burglary").settle().card("percentile-curve")
    chart.scroll_into_view_if_needed()
    pixel = """(card, [x, y]) => {
      const view = [...Bokeh.index.all_views()].find((each) => each.model.type === "Figure"
        && each.model.left[0].axis_label.startsWith("Later incidents caught"))
      const {left, top} = view.el.getBoundingClientRect()
      const data = view.model.renderers[0].data_source.data
      if (x === null) [x, y] = [data.x1.at(-80), data.y1.at(-80)]
      return [left + view.frame.x_scale.compute(x), top + view.frame.y_scale.compute(y)]
    }"""
    tooltip = tab.page.locator(".bk-Tooltip:visible")
    for guide in ([50, 50], [5, 98]):
        tab.page.mouse.move(*chart.evaluate(pixel, [None, None]), steps=3)
        expect(tooltip).to_contain_text(re.compile(r"(Blend|density) [\d.]+ at [\d.]+"))
        tab.page.mouse.move(*chart.evaluate(pixel, guide), steps=3)
        expect(tooltip).to_have_count(0)


def test_a_chart_is_updated_in_place_and_shows_the_new_numbers(tab):
    plots = """() => [...Bokeh.documents[0].all_models].filter((m) => m.type === "Figure")
      .map((plot) => [plot.id, plot.renderers[0].data_source.data.y1.at(-1)])"""
    before = dict(tab.open("offence=Burglary&period=2023").page.evaluate(plots))
    tab.choose("period", "2024")
    expect(tab.card("pai")).to_contain_text("Fitted on 2024")
    after = dict(tab.settle().page.evaluate(plots))
    assert (len(before), after.keys()) == (3, before.keys())
    assert after != before


@pytest.mark.parametrize("query", ["offence=Burglary", MISSION, "study=incidents"])
def test_the_overview_fits_one_screen_and_says_each_warning_once(browser, server, query):
    tab = Tab(browser, server, (1600, 1000)).open(query)
    expect(tab.card("percentile-curve").locator("canvas").first).to_be_visible()
    for view in PAGES["overview"].views:
        box = tab.card(view.name).bounding_box()
        assert box["y"] + box["height"] <= 1000, view.name
    titles = tab.page.locator(".card h2")
    assert not any(titles.evaluate_all("all => all.map((h) => h.scrollWidth > h.clientWidth)"))
    said = [re.sub(r"\d", "", tab.text(row)) for row in tab.page.locator(".warning:visible").all()]
    assert 1 < len(said) == len({text.rpartition(": ")[2] for text in said})

    badges = tab.canvas("hotspots", "c.badges.data_source.data")
    scale = tab.canvas("hotspots", "c.position().scale")
    assert badges["text"] == list("12345")
    places = zip(badges["x"], badges["y"], strict=True)
    assert min(dist(a, b) for a, b in combinations(places, 2)) / scale >= 16
    tab.page.close()
    assert tab.errors == []


def test_the_maps_open_on_the_chosen_district_and_a_warning_leads_to_its_remedy(tab):
    left, _, right, _ = tab.open(MISSION).extent("hotspots")
    tab.go("MISSION ×")
    expect(tab.card("headline")).not_to_contain_text("MISSION)")
    wider = tab.settle().extent("hotspots")
    assert wider[2] - wider[0] > 2 * (right - left)
    tab.open("study=incidents").go("Add a boundary on the Data page")
    expect(tab.field("drop")).to_be_visible()
    expect(tab.page.locator(".notice")).to_contain_text("Drop them here")


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_axe_finds_nothing_on_any_page(tab, theme):
    if not AXE.exists():
        pytest.skip("axe-core is not installed; `make test` installs it, with npm")

    def violations():
        tab.settle().page.wait_for_timeout(500)  # a map of incidents is then redrawn to its size
        found = tab.settle().page.evaluate("axe.run().then((result) => result.violations)")
        return [(each["id"], each["nodes"][0]["html"]) for each in found]

    tab.open(f"theme={theme}&offence=Burglary").page.evaluate(AXE.read_text())
    tab.unfold("offence")
    tab.unfold("fold:Advanced")
    tab.card("hotspots").get_by_role("application").press("Enter")
    expect(tab.card("place")).to_be_visible()
    tab.card("hotspots").get_by_role("button", name="Pin").click()
    expect(tab.page.get_by_role("dialog")).to_be_visible()
    assert violations() == []
    tab.go("Cancel")
    for page in PAGES.values():
        tab.go(page.label)
        expect(tab.page.locator(f"[data-page={page.name}]")).to_be_attached()
        assert violations() == [], page.name
