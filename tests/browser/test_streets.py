"""Streets, addresses and areas with a population, on the Data page."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from support.server import serving
from support.streets import write_addresses, write_streets
from support.studies import square, write_incidents, write_layer


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("bare"), np.random.default_rng(0)
    points = rng.triangular(0, 150, 600, (900, 2))
    dates = np.datetime64("2021-01-01") + np.arange(900) // 3
    export = write_incidents(folder / "town.csv", points, date=dates, offence="Theft")
    with serving(export, environment={"CRIMESCAPE_HOME": str(folder / "home")}) as running:
        yield running


def drop(tab, path):
    tab.field("drop").locator("input").set_input_files(path)


def test_areas_with_a_population_give_kriged_rates_in_one_more_step_and_streets_follow(
    tab, tmp_path
):
    shapes = [square(100, x, y) for x in range(0, 600, 100) for y in range(0, 600, 100)]
    people = np.random.default_rng(0).integers(200, 900, 36)
    wards = write_layer(tmp_path / "wards.gpkg", shapes, pop_density=people / 9, TOTPOP20=people)
    drop(tab.open("page=data"), wards)
    expect(tab.card("headline")).to_contain_text("900 rows read: 900 kept")
    tab.go("Save and open")
    expect(tab.page).to_have_url(re.compile("(?=.*study=saved.town)(?=.*page=rates)"))
    expect(tab.settle().card("rates")).to_have_attribute("data-state", "ready")
    expect(tab.card("rates")).to_contain_text(re.compile("[Kk]rig"))
    rates = pd.read_csv(tab.download("rates", ".csv"))
    assert rates.exposure.tolist() == people.tolist()

    tab.open("study=saved.town&page=data")
    (tmp_path / "broken.osm.pbf").write_bytes(b"half a download")
    drop(tab, tmp_path / "broken.osm.pbf")
    expect(tab.card("headline")).to_contain_text("cannot be read as an OpenStreetMap extract")
    drop(tab, write_streets(tmp_path / "streets.gpkg"))
    expect(tab.card("guesses")).to_contain_text("12 segments, with 6 names")
    tab.go("Save and open")
    expect(tab.page).to_have_url(re.compile("page=hotspots"))
    expect(tab.settle().page.locator("body")).to_contain_text(re.compile(r"Around \w+ (St|Ave)"))


@pytest.mark.parametrize("streets_first", [False, True])
def test_an_export_of_addresses_is_placed_once_it_has_streets(tab, tmp_path, streets_first):
    addresses = [f"{100 + 4 * n} Oak St" for n in range(45)] + ["150 3rd", "<b>9 Mill Lane"]
    export = write_addresses(tmp_path / f"calls {streets_first}.csv", addresses)
    streets = write_streets(tmp_path / "streets.gpkg")
    tab.open("page=data")
    if streets_first:
        drop(tab, streets)
        expect(tab.card("guesses")).to_contain_text("12 segments")
        drop(tab, export)
    else:
        drop(tab, export)
        expect(tab.card("headline")).to_contain_text("give only an address, add Streets")
        drop(tab, streets)
    expect(tab.card("headline")).to_contain_text("47 rows read: 45 kept, 2 left out")
    expect(tab.card("unmatched")).to_contain_text("<b>9 Mill Lane")
    listed = pd.read_csv(tab.settle().download("unmatched", ".csv"), index_col="address")
    assert listed.reason["150 3rd"] == "could be more than one place"
    tab.go("Save and open")
    expect(tab.page).to_have_url(re.compile("study=saved.calls"))
    expect(tab.settle().card("headline")).to_contain_text("47 incidents")
