"""A bare export with streets: four maps, and streets on each of them."""

import re

import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner
from playwright.sync_api import expect

from crimescape.dashboard.cli import main
from crimescape.data import load_study
from crimescape.models import fit_density
from support.server import serving
from support.studies import X0, Y0, clustered, two_years, write_incidents, write_layer

MARKUP = "<img src=x onerror=window.ran=1>"
MAPS = ("hotspots", "anchor", "rates", "clusters")
SIDE = 8000
NAMES = "c.streetNames.data_source.data.text"
# How many lines a map holds.
LINES = """c.streets.data_source.data.xs.reduce((sum, xs) => sum + xs.filter(isNaN).length, 0)"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("bare"), np.random.default_rng(0)
    dates = np.datetime64("2021-01-01") + two_years(rng, 4000)
    write_incidents(folder / "in.csv", clustered(rng, 4000, SIDE), date=dates, category="Theft")
    steps = np.arange(0, SIDE + 1, 100)
    rows = [shapely.LineString([(X0 + x, Y0 + y) for x in steps]) for y in steps]
    columns = [shapely.LineString([(X0 + x, Y0 + y) for y in steps]) for x in steps]
    names = [f"Row {y} St" for y in steps] + [f"Column {x} Ave" for x in steps]
    names[40] = MARKUP
    kinds = np.where(np.tile(steps, 2) % 1000, "residential", "primary")
    write_layer(folder / "streets.gpkg", rows + columns, name=names, highway=kinds)
    (folder / "study.toml").write_text(
        'synthetic = true\n[incidents]\npath = "in.csv"\n[streets]\npath = "streets.gpkg"'
    )
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with serving(folder) as running:
        yield running


def until(element, expression):
    """Wait for something to be true of a map, which is called `c`."""
    test = f"(node) => {{ const c = node.canvas; return {expression} }}"
    element.page.wait_for_function(test, arg=element.element_handle())


def test_the_overview_has_four_maps_with_the_same_streets_sent_once(tab):
    messages = []
    tab.page.on("websocket", lambda socket: socket.on("framereceived", messages.append))
    tab.open()
    for name in MAPS:
        expect(tab.card(name)).to_have_attribute("data-state", "ready")
        until(tab.card(name).locator(".canvas"), f"{LINES} > 0")
    for name in ("rates", "clusters"):
        expect(tab.card(name)).to_contain_text("counts, not risks")
    expect(tab.card("clusters")).to_contain_text(re.compile(r"2 clusters hold .* around .*Row \d+"))
    assert max(str(message).count('"casings"') for message in messages) == 1


def test_zooming_in_brings_small_streets_and_their_names(tab):
    canvas = tab.open("page=rates").card("rates").locator(".canvas")
    until(canvas, f"{NAMES}.length > 0")
    small = r"/ \d*[1-9]00 /"
    assert tab.canvas("rates", LINES) < 2 * 162
    for _ in range(3):
        tab.card("rates").get_by_label("Zoom in").click()
    until(canvas, "c.level.scale < 1.1 * c.position().scale")
    for name in ("rates", "clusters"):
        until(tab.card(name).locator(".canvas"), f"{NAMES}.some((name) => {small}.test(name))")
    until(canvas, f"{NAMES}.some((name) => /^<img/i.test(name))")
    assert tab.page.evaluate("window.ran") is None
    assert tab.canvas("rates", LINES) < 2 * 60  # with their casings, of 162 streets
    light = tab.canvas("rates", "c.streets.data_source.data.line_color[0]")
    tab.go("☾ Dark")
    until(canvas, f"c.streets.data_source.data.line_color[0] !== '{light}'")


def test_the_rates_page_counts_in_hexagons(tab, folder):
    tab.open("page=rates")
    for name in ("raw", "uncertainty", "exceedance", "scatter", "variogram"):
        expect(tab.card(name)).to_be_hidden()
    tab.type("density.size", "500")
    expect(tab.card("headline")).to_contain_text("hexagons 500 m across")
    density = fit_density(load_study(folder).select(), size=500)
    table = pd.read_csv(tab.settle().download("rates", ".csv"))
    assert table["count"].tolist() == density.count.tolist()
    expect(tab.card("named-clusters").locator(".tabulator-row")).to_have_count(2)
    tab.card("areas").locator(".tabulator-row").first.click()
    expect(tab.card("place")).to_contain_text(table.place[density.ranked[0]])


def test_a_briefing_file_has_more_streets_as_it_is_zoomed(tab, folder, tmp_path):
    written = CliRunner().invoke(main, ["brief", str(folder), "--out", str(tmp_path / "a.html")])
    assert written.exit_code == 0, written.output
    tab.page.goto((tmp_path / "a.html").as_uri())
    for number in range(1, 10):
        expect(tab.page.locator(".slides")).to_have_attribute("data-slide", str(number))
        if tab.page.locator(".plot").count():
            break
        tab.page.keyboard.press("ArrowRight")
    canvas = tab.page.locator(".canvas")
    until(canvas, f"{LINES} > 0 && {LINES} < 2 * 162")
    for _ in range(3):
        tab.page.get_by_label("Zoom in").click()
    until(canvas, rf"{LINES} >= 2 * 162 && {NAMES}.some((name) => / \d*[1-9]00 /.test(name))")
    assert tab.page.evaluate("window.ran") is None
