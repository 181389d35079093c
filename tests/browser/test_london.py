import re
from urllib.parse import urlsplit
from urllib.request import urlopen

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from crimescape.dashboard.pages import PAGES
from crimescape.data.basics.units import format_number
from crimescape.models import evaluate, fit_hotspots
from support.server import Tab, serving


@pytest.fixture(scope="module")
def server(real_data, demo_folder):
    with serving(real_data / "london", demo_folder) as running:
        yield running


def test_health(server):
    with urlopen(f"{server.url}healthz", timeout=30) as answer:
        assert answer.read() == b"ok"


def test_maps_are_linked_true_to_scale_and_keep_their_zoom(tab):
    tab.open("page=hotspots")
    whole = tab.extent("hotspots")
    tab.page.mouse.move(*tab.pixel("hotspots", -0.13, 51.51))
    tab.page.mouse.wheel(0, -500)
    expect(tab.page).to_have_url(re.compile("view="))
    zoomed = tab.extent("hotspots")
    assert zoomed[2] - zoomed[0] < 0.8 * (whole[2] - whole[0])
    for name in ("versus", "incidents"):
        assert tab.extent(name) == pytest.approx(zoomed, abs=200)
    box = tab.card("hotspots").locator(".plot").bounding_box()
    assert (zoomed[2] - zoomed[0]) / (zoomed[3] - zoomed[1]) == pytest.approx(
        box["width"] / box["height"], rel=0.01
    )

    before = tab.card("hotspots").locator(".plot").screenshot()
    tab.dates("2015-03")
    expect(tab.card("headline")).to_contain_text("Mar 2015")
    assert tab.settle().card("hotspots").locator(".plot").screenshot() != before
    tab.go("☾ Dark")
    tab.go("Overview")
    expect(tab.card("pai")).to_be_visible()
    left, bottom, right, top = tab.settle().extent("hotspots")  # these maps are narrower
    centre = (zoomed[0] + zoomed[2], zoomed[1] + zoomed[3])
    assert (left + right, bottom + top) == pytest.approx(centre, abs=200)
    width = tab.card("hotspots").locator(".plot").bounding_box()["width"]
    assert (right - left) / width == pytest.approx((zoomed[2] - zoomed[0]) / box["width"], rel=0.01)
    tab.go("Hotspots")
    expect(tab.card("versus")).to_be_visible()
    assert tab.settle().extent("hotspots") == pytest.approx(zoomed, abs=200)


def test_hover_tap_and_download_give_the_librarys_numbers(tab, london):
    fit = fit_hotspots(london.select(period=2015), "blend")
    peak = fit.table().iloc[fit.values.argmax()]
    tab.open("page=hotspots&period=2015&view=-0.2,51.48,-0.06,51.54")
    tab.page.mouse.move(*tab.pixel("hotspots", peak.longitude + 0.001, peak.latitude - 0.001))
    expect(tab.page.locator(".bk-tooltip-row-value")).to_have_text(format_number(peak.value))
    tab.page.mouse.click(*tab.pixel("hotspots", peak.longitude, peak.latitude))
    expect(tab.card("place")).to_contain_text(f"{format_number(peak.value)} expected incidents")
    count = london.select(period=2015).counts(fit.grid)[fit.values.argmax()]
    expect(tab.card("place")).to_contain_text(f"{count:.0f} selected incidents")
    assert "Marked place" in tab.canvas("versus", "c.points.data_source.data.label")
    assert np.allclose(pd.read_csv(tab.download("hotspots", ".csv")).value, fit.values)


def test_a_ranked_hot_spot_zooms_the_maps_until_incidents_are_points(tab):
    tab.open("page=hotspots&period=2015-06")
    expect(tab.card("incidents")).to_contain_text("Zoom in")
    tab.card("ranked").locator(".tabulator-row button").nth(2).press("Enter")
    expect(tab.card("incidents")).to_contain_text("Point at one")
    assert (
        tab.settle()
        .canvas("incidents", "c.points.data_source.data.label")[0]
        .startswith("2015-06 · Burglary")
    )


def test_a_card_settles_even_if_bokeh_forgets_a_paint(tab):
    tab.open("page=hotspots")
    tab.canvas("hotspots", "c.view.then((view) => { view._ready = new Promise(() => {}) })")
    tab.dates("2015-03")
    expect(tab.card("headline")).to_contain_text("Mar 2015")
    expect(tab.card("hotspots")).to_have_attribute("data-state", "ready")


def test_empty_and_bad_selections_explain_themselves(tab):
    tab.open()
    expect(tab.field("hours:from")).to_have_count(0)
    expect(tab.field("weekdays")).to_have_count(0)
    tab.open("period=2019")
    expect(tab.card("hotspots")).to_contain_text("The data cover 2015 to 2016")
    tab.open("period=2015-01-03")  # the pickers offer only months
    expect(tab.page.locator("aside")).to_contain_text("was ignored. This study has months only")
    tab.dates("2015")
    # The file has 70,795 rows of 2015: 24 lie outside the boundary, and 561 have no place.
    expect(tab.card("headline")).to_contain_text("70,771 incidents")
    expect(tab.card("headline")).to_contain_text("the 70,210 with a place")
    tab.open("offence=Piracy")
    expect(tab.page.locator("aside")).to_contain_text("Part of this link was ignored")


def test_evaluation(tab, london):
    tab.open("page=evaluation")
    expect(tab.card("verdict")).to_contain_text(
        re.compile("Blend and kernel density are level.*of 2016, against .* past counts")
    )
    pei = evaluate(london.select(), "blend").scores["blend"]["pei"]
    expect(tab.card("leaderboard").locator(".tabulator-row").first).to_contain_text(f"{pei:.3f}")
    tab.choose("metric", "percentile")
    pairs = evaluate(london.select(), ["blend", "kde"]).percentile_pairs()
    rows = tab.card("percentile-pairs").locator(".tabulator-row")
    expect(rows.first).to_contain_text(f"{100 * pairs.difference[0]:+.1f}")
    tab.dates("2015-12", "test")
    expect(tab.card("verdict")).to_contain_text("Jan 2015 to Nov 2015")


def test_a_link_reproduces_the_view_and_tabs_stay_apart(tab, browser, server):
    tab.open()
    tab.tick("district", "Camden")
    bars = tab.field("timeline").locator("i")
    bars.nth(2).drag_to(bars.nth(5))
    tab.choose("method", "counts")
    expect(tab.page).to_have_url(re.compile("period=2015-03..2015-06.*method=counts"))
    expect(tab.card("hotspots")).to_contain_text("Past counts")
    other = Tab(browser, server).open(urlsplit(tab.page.url).query)
    assert other.text(other.card("headline")) == tab.text(tab.settle().card("headline"))
    other.dates("2016")
    expect(other.card("headline")).to_contain_text("2016, Camden")
    expect(tab.card("headline")).to_contain_text("Mar 2015 to Jun 2015, Camden")
    other.page.close()


def test_nothing_leaves_the_server_until_street_tiles_are_on(tab):
    tab.open()
    assert tab.outside == []
    keyless = re.compile(r"^https://tile\.openstreetmap\.org/\d+/\d+/\d+\.png$")
    with tab.page.expect_request(keyless) as asked:  # stopped in the browser, never sent
        tab.field("tiles").locator("input").click()
    assert asked.value.headers["referer"] == tab.server.url  # the origin, and none of the view
    expect(tab.card("hotspots")).to_contain_text("© OpenStreetMap contributors")
    tab.page.close()
    tab.outside.clear()


def test_every_page_works_on_the_demo_city(tab):
    tab.open()
    with tab.page.expect_navigation():
        tab.choose("study", "demo-city-synthetic")
    tab.settle().choose("hours:from", "22")
    expect(tab.page).to_have_url(re.compile("hours=22-23"))
    tab.choose("hours:to", "3")
    tab.go("Sat")
    expect(tab.card("headline")).to_contain_text("22:00–03:59, Sat")
    for page in PAGES.values():
        tab.go(page.label)
        expect(tab.card(page.views[-1].name)).to_be_attached()
        expect(
            tab.settle().page.locator(".card:is([data-state=error], [data-state=empty]):visible")
        ).to_have_count(0)
        assert not re.search(
            r"\b(nan|inf|None\b(?!$)|undefined)\b", tab.text(tab.page.locator(".grid"))
        )


def test_tab_reaches_every_control_and_keys_move_the_maps(tab):
    controls = tab.page.locator(":is(input, select, button, summary, [role=application]):visible")
    for page in ("series", "data", "overview"):
        tab.open(f"study=demo-city-synthetic&page={page}")
        # On the page, not on each control: a table makes its rows anew once it has its size.
        tab.page.evaluate("addEventListener('keyup', (e) => e.composedPath()[0].reached = true)")
        for _ in range(controls.count() + 30):  # plots and scrolling boxes take the focus too
            tab.page.keyboard.press("Tab")
        tab.page.get_by_text("Crimescape", exact=True).click()  # shuts a calendar with the focus
        missed = "all => all.filter((c) => !c.reached && !c.disabled).map((c) => c.outerHTML)"
        assert controls.evaluate_all(missed) == []
    before = tab.extent("rates")
    for key in ("+", "ArrowRight", "Enter"):
        tab.card("hotspots").get_by_role("application").press(key)
    expect(tab.card("place")).to_be_visible()
    left, _, right, _ = tab.extent("rates")
    assert right - left == pytest.approx((before[2] - before[0]) / 2)
    assert left + right > before[0] + before[2]
