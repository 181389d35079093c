"""The This week page on a bare Denver export, against pandas and shapely."""

import json
import re
from itertools import combinations
from urllib.parse import parse_qs, urlsplit

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from playwright.sync_api import expect
from pypdf import PdfReader
from pyproj import Geod

from support.server import Tab, serving

BURGLARY = "page=week&where=OFFENSE_CATEGORY_ID%3Dburglary"
# Edges that miss the export's points, which are rounded to three decimals.
DOWNTOWN = (-105.0005, 39.7355, -104.9705, 39.7555)


@pytest.fixture(scope="module")
def server(real_data):
    with serving(real_data / "tactics" / "denver-2022-2023.csv.gz") as running:
        yield running


@pytest.fixture(scope="module")
def export(denver):
    return denver.assign(east=denver.GEO_LON.astype(float), north=denver.GEO_LAT.astype(float))


def rows_of(tab, name):
    return tab.card(name).locator(".tabulator-row")


def title_of(tab, name):
    return tab.card(name).locator("h1, h2").first


def expect_every_column(tab, name):
    tab.card(name).scroll_into_view_if_needed()
    last = rows_of(tab, name).first.locator(".tabulator-cell:visible").last
    expect(last).to_be_in_viewport(ratio=0.98)


def upload(tab, path):
    tab.field("file:Upload…").locator("input").set_input_files(path)


def burglaries_in(export, outline, start):
    rows = export[(export.OFFENSE_CATEGORY_ID == "burglary") & (export.began >= start)]
    rows = rows[rows.reported < "2024-01-01"]
    return rows[shapely.intersects_xy(outline, rows.east, rows.north)].INCIDENT_ID.nunique()


def test_it_opens_with_its_answers_and_no_settings(tab, export):
    tab.open("page=week")
    for name in ("alert-map", "alerts", "alert-record", "repeats", "patrol-map", "patrol"):
        expect(tab.card(name)).to_have_attribute("data-state", "ready")
    for name in ("forecast", "patrol-record", "operation"):
        expect(tab.card(name)).to_have_attribute("data-state", "ready")
    expect(tab.card("operation-steps")).to_contain_text("To judge an operation, draw its area")
    expect(title_of(tab, "patrol-record")).to_contain_text("past counts")

    found = pd.read_csv(tab.download("alerts", ".csv"))
    expect(title_of(tab, "headline")).to_contain_text(f"As of 31 Dec 2023: {len(found)} alert")
    alert = found.iloc[0]
    rows = export[(export.began >= alert.start) & (export.reported < "2024-01-01")]
    rows = rows.dropna(subset="east")
    centre = [alert.longitude] * len(rows), [alert.latitude] * len(rows)
    inside = rows[Geod(ellps="WGS84").inv(*centre, rows.east, rows.north)[2] <= alert.radius]
    assert alert.observed == inside.INCIDENT_ID.nunique()

    rows_of(tab, "alerts").first.locator("button").click()
    expect(title_of(tab, "place")).to_contain_text(f"Alert 1: {alert['name']}")
    listed = pd.read_csv(tab.settle().download("place", ".csv"), dtype=str)
    assert sorted(listed.case_number) == sorted(set(inside.INCIDENT_ID))


def test_a_plan_for_each_district_leaves_as_shapes_and_sheets(tab):
    tab.open(f"{BURGLARY}&period=2022-01-01..2023-06-30&patrol.per_district=true&patrol.boxes=2")
    expect(title_of(tab, "headline")).to_contain_text("As of 30 Jun 2023")
    listed = pd.read_csv(tab.download("patrol", ".csv"), dtype={"district": str})
    expect(rows_of(tab, "patrol")).to_have_count(len(listed))
    assert listed.district.value_counts().max() == 2
    assert tab.canvas("patrol-map", "c.shapes.data_source.length") == len(listed)

    boxes = gpd.GeoDataFrame.from_features(
        json.loads(tab.download("patrol-map", ".geojson").read_text()), crs=4326
    ).to_crs(32613)
    assert boxes["name"].tolist() == listed["name"].tolist()
    assert boxes.area.to_numpy() == pytest.approx(listed["size"] ** 2, rel=0.01)
    assert max(a.intersection(b).area for a, b in combinations(boxes.geometry, 2)) < 10
    assert tab.download("patrol-map", ".kml").read_text().count("<Polygon>") >= len(listed)
    assert len(PdfReader(tab.download("patrol", ".pdf")).pages) == listed.district.nunique()

    rows_of(tab, "patrol").first.locator("button").click()
    expect(tab.page).to_have_url(re.compile("mark="))
    expect(tab.card("patrol-map").locator(".plot")).to_be_in_viewport()
    expect(tab.card("place")).to_contain_text("Patrol box 1")


def test_an_operation_is_drawn_and_judged(tab, export):
    tab.open(BURGLARY)
    tab.card("operation").get_by_role("button", name="Box").click()
    start, end = tab.pixel("operation", *DOWNTOWN[:2]), tab.pixel("operation", *DOWNTOWN[2:])
    tab.page.mouse.move(*start)
    tab.page.mouse.down()
    tab.page.mouse.move(*end, steps=4)
    tab.page.mouse.up()
    expect(tab.card("operation-steps")).to_contain_text(
        "To judge an operation, give the day that it began"
    )
    tab.type("impact.start", "2023-09-01")
    expect(tab.card("course")).to_have_attribute("data-state", "ready")
    expect(tab.card("operation-steps")).to_be_hidden()

    (shape,) = parse_qs(urlsplit(tab.page.url).query)["treated"]
    drawn = shapely.box(*map(float, shape.removeprefix("box:").split(",")))
    effects = pd.read_csv(tab.settle().download("impact", ".csv"), index_col="zone")
    assert effects.observed["treated"] == burglaries_in(export, drawn, "2023-09-01") > 50
    title = title_of(tab, "impact").inner_text()
    tab.page.reload()
    expect(title_of(tab.settle(), "impact")).to_have_text(title)


def test_an_uploaded_area_is_used_whole_and_can_be_saved(tab, export, tmp_path):
    detailed = shapely.box(*DOWNTOWN).buffer(0.002, quad_segs=200)
    gpd.GeoSeries([detailed], crs=4326).to_file(tmp_path / "area.geojson")
    gpd.GeoSeries([shapely.box(2, 48, 3, 49)], crs=4326).to_file(tmp_path / "paris.geojson")
    tab.open(f"{BURGLARY}&impact.start=2023-09-01")
    upload(tab, tmp_path / "paris.geojson")
    expect(tab.field("note:refusal")).to_contain_text("far from the study")
    upload(tab, tmp_path / "area.geojson")
    expect(tab.card("impact")).to_have_attribute("data-state", "ready")
    effects = pd.read_csv(tab.settle().download("impact", ".csv"), index_col="zone")
    assert effects.observed["treated"] == burglaries_in(export, detailed, "2023-09-01")
    expect(tab.field("note:too detailed")).to_be_visible()
    assert "treated" not in tab.page.url

    tab.type("area_name", "Downtown")
    tab.go("Save the area")
    expect(tab.field("saved_area")).to_be_visible()
    tab.open(f"{BURGLARY}&impact.start=2023-09-01")
    tab.choose("saved_area", "Downtown")
    expect(rows_of(tab, "impact").first).to_contain_text(str(effects.observed["treated"]))


def test_too_little_history_is_said(tab):
    tab.open(BURGLARY)
    tab.type("as_of", "2022-01-04")
    expect(title_of(tab, "headline")).to_contain_text("As of 4 Jan 2022: no check for alerts")
    for name in ("alerts", "patrol"):
        expect(tab.settle().card(name).locator(".cover")).to_contain_text("history")


def test_on_a_laptop_nothing_is_cut_off_and_no_map_stands_empty(browser, server):
    tab = Tab(browser, server, (1366, 768))
    quiet = "period=2022-01-01..2023-11-30"
    tab.open(f"{BURGLARY}&{quiet}&treated=circle:-104.985,39.745,900&impact.start=2023-09-01")
    assert tab.page.locator("#shell > header").bounding_box()["height"] < 50
    expect(title_of(tab, "alerts")).to_contain_text("Nothing unusual")
    expect(tab.card("alert-map")).to_be_hidden()
    assert tab.card("alerts").bounding_box()["width"] > 1000
    for name in ("repeats", "patrol", "impact"):
        expect_every_column(tab, name)

    tab.type("as_of", "2023-12-31")
    expect(tab.card("alert-map")).to_have_attribute("data-state", "ready")
    expect(rows_of(tab.settle(), "alerts")).to_have_count(1)
    assert tab.extent("alert-map") == pytest.approx(tab.extent("patrol-map"), abs=500)
    expect_every_column(tab, "alerts")  # it was made while its card was wider
    assert tab.errors == []
    tab.page.close()
