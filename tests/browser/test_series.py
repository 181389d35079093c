import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from crimescape.models import fit_profile
from support.server import serving

PAGE = "page=series&search_cell=100&offence=Burglary"


@pytest.fixture(scope="module")
def server(demo_folder):
    with serving(demo_folder) as running:
        yield running


def test_the_surface_follows_as_crimes_are_dragged_added_picked_and_deleted(tab, demo):
    series = demo.series["Synthetic series 1"]
    headline, mouse = tab.open(PAGE).card("headline"), tab.page.mouse
    expect(headline).to_contain_text("it is not evidence")
    expected = fit_profile(series, demo.select(offence="Burglary"), cell=100)
    assert pd.read_csv(tab.download("anchor", ".csv")).value.to_numpy() == pytest.approx(
        expected.values
    )

    extent, before = tab.extent("anchor"), tab.text(headline)
    mouse.move(*tab.pixel("anchor", *series.sites[0]))
    mouse.down()
    mouse.move(*tab.pixel("anchor", -27.0, 45.16), steps=6)
    mouse.up()
    expect(headline).to_contain_text("(edited), 9 crimes")
    expect(tab.page).to_have_url(re.compile(r"crimes=(.*;)?-2(7\.000|6\.999)\d+,45\.1(59|60)"))
    assert tab.settle().extent("anchor") == extent
    assert tab.extent("next") == pytest.approx(extent, abs=50)

    tab.choose("tool", "add")
    mouse.click(*tab.pixel("anchor", -26.97, 45.14))
    expect(headline).to_contain_text("10 crimes")
    tab.choose("tool", "pick")
    mouse.click(*tab.pixel("incidents", -27.01, 45.165))
    expect(headline).to_contain_text("11 crimes")
    longitude, latitude = map(
        float, re.search(r"crimes=[^&]*;([^&;]*)", tab.page.url)[1].split(",")
    )
    known = demo.select(offence="Burglary").table()
    assert ((known.longitude - longitude).abs() + (known.latitude - latitude).abs()).min() < 2e-6
    tab.choose("tool", "delete")
    mouse.click(*tab.settle().pixel("anchor", -26.97, 45.14))
    expect(headline).to_contain_text("10 crimes")
    for crimes in (11, 10, 9):
        tab.go("Undo")
        expect(headline).to_contain_text(f"(edited), {crimes} crimes")
    tab.go("Undo")
    expect(headline).not_to_contain_text("(edited)")
    assert tab.text(tab.settle().card("headline")) == before


def test_a_series_is_loaded_typed_and_shown_on_the_overview(tab):
    tab.open(PAGE).go("Clear")
    expect(tab.card("headline")).to_contain_text("No series yet")
    tab.type("typed", "45.15, -27")
    expect(tab.card("anchor")).to_contain_text("look swapped")
    file = {"name": "case 7.txt", "mimeType": "text/plain", "buffer": b"-27 45.15\n-27.01 45.16\n"}
    tab.page.get_by_label("Load…").set_input_files(file)
    expect(tab.card("headline")).to_contain_text(re.compile("case 7, 2 crimes.*under five"))
    addresses = b"label,lon,lat\nFar,-26.95,45.13\n<b>Near</b>,-27.005,45.155\n"
    tab.page.get_by_label("Addresses…").set_input_files({**file, "buffer": addresses})
    expect(tab.card("candidates").locator(".tabulator-row").first).to_contain_text("<b>Near</b>")
    assert "Near" not in tab.page.url
    tab.page.get_by_label("Load…").set_input_files({**file, "buffer": b"-27 45.15\n-27.01\n"})
    expect(tab.page.locator("aside")).to_contain_text("Line 2 of case 7.txt")
    tab.go("Overview")
    expect(tab.card("anchor")).to_contain_text("Likely anchor: case 7")


def test_an_old_link_sets_the_default_profile(tab, demo):
    tab.open(f"{PAGE}&bayes.decay=exponential")
    expected = fit_profile(
        demo.series["Synthetic series 1"],
        demo.select(offence="Burglary"),
        cell=100,
        decay="exponential",
    )
    assert pd.read_csv(tab.download("anchor", ".csv")).value.to_numpy() == pytest.approx(
        expected.values
    )


def test_the_track_record_waits_for_run(tab):
    record = tab.open(PAGE).card("track-record")
    record.get_by_role("button", name="Run").click()
    expect(record).to_contain_text("Track record on 12 solved series")
    expect(tab.card("search-cost")).to_be_visible()
    tab.dates("2024")
    expect(record).to_contain_text("out of date")
