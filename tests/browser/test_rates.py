import re
import shutil

import geopandas as gpd
import numpy as np
import pytest
from playwright.sync_api import expect

from crimescape.dashboard.pages import PAGES
from crimescape.data.basics.units import format_number
from crimescape.models import fit_rates
from support.server import serving


@pytest.fixture(scope="module")
def server(demo_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("counts")
    shutil.copy(demo_folder / "tracts.gpkg", folder)
    (folder / "study.toml").write_text(
        'name = "Counts"\nsynthetic = true\n[areas]\npath = "tracts.gpkg"\ncount = "homes"\n'
        'exposure = "population"\ncovariates = ["income"]'
    )
    with serving(demo_folder, folder) as running:
        yield running


def test_an_area_reads_the_same_on_the_map_in_the_table_and_in_the_library(tab, demo):
    rates = fit_rates(demo.select(offence="Burglary"))
    highest = rates.values.argmax()
    name, value = demo.areas.names[highest], format_number(rates.values[highest])
    inside = (
        gpd.GeoSeries([demo.areas.shapes[highest]], crs=demo.crs)
        .representative_point()
        .to_crs(4326)[0]
    )
    tab.open("page=rates&offence=Burglary").page.mouse.move(*tab.pixel("rates", inside.x, inside.y))
    expect(tab.page.locator(".bk-tooltip-row-value")).to_have_text([name, value])
    first = tab.card("areas").locator(".tabulator-row").first
    expect(first).to_contain_text(name)
    first.click()
    expect(tab.card("place")).to_contain_text(f"{name}: {value} per 1,000 homes")
    expect(tab.card("scatter")).to_contain_text("Marked place")


def test_brushing_the_scatter_plot_outlines_areas_on_the_cluster_map(tab):
    tab.open("page=rates&offence=Burglary").card("scatter").scroll_into_view_if_needed()
    box, mouse = tab.card("scatter").locator(".bk-Figure").bounding_box(), tab.page.mouse
    mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 14)
    mouse.down()
    mouse.move(box["x"] + box["width"] - 14, box["y"] + 0.5 * box["height"], steps=3)
    mouse.up()
    expect(tab.card("clusters")).to_contain_text(re.compile(r"\d+ chosen in the scatter plot"))
    left, bottom, *_ = np.array(
        re.search(r"brush=([^&]*)", tab.page.url)[1].split(","), dtype=float
    )
    assert left > 0
    assert bottom > -0.5
    tab.choose("clusters_of", "ata")
    expect(tab.card("clusters")).to_contain_text("look more significant than they are")


def test_drivers(tab):
    tab.open("page=drivers&offence=Burglary")
    expect(tab.card("headline")).to_contain_text("not causes")
    tab.tick("model.covariates", "income")
    expect(tab.card("coefficients")).not_to_contain_text("income")
    tab.choose("model", "gwpr")
    expect(tab.card("local")).to_contain_text("Local link with share rented", timeout=120_000)
    expect(tab.card("coefficients")).to_be_hidden()


def test_a_study_of_areas_alone_opens_on_every_page(tab):
    tab.open("study=counts-synthetic")
    expect(tab.card("headline")).to_contain_text("per 1,000 population")
    expect(tab.card("hotspots")).to_contain_text("needs incidents with coordinates")
    expect(tab.card("hotspots")).to_contain_text("added on the Data page")
    for page in PAGES.values():
        tab.go(page.label)
        expect(tab.card(page.views[-1].name)).to_be_attached()
        expect(tab.settle().page.locator(".card[data-state=error]")).to_have_count(0)


def test_the_drivers_page_kriges_the_covariates(tab):
    tab.open("page=drivers&offence=Burglary").settle()
    tab.page.get_by_label("Krige the covariates").check()
    expect(tab.settle().card("coefficients")).to_contain_text("kriged share rented")
