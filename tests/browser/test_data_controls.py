"""Every control of the Data page, driven in a browser."""

import re
import tomllib
from itertools import count

import numpy as np
import pandas as pd
import pytest
import rasterio
from playwright.sync_api import expect

from crimescape.dashboard.pages.data_editing import ROLES
from support.exports import records, written
from support.server import serving
from support.streets import town, write_streets
from support.studies import CRS, X0, Y0, square, write_layer

ALL, NUMBERS = records(300), count()
CHOICES = {  # by layer, a value for each control that the page offers
    "incidents": {
        "crs": "EPSG:4326",
        "x": "Longitude",
        "y": "Latitude",
        "date": "Occurred",
        "date_order": "day-first",
        "time": "Clock",
        "category": "Offence",
        "layer": "ignored in text",
        "district": "District",
        "address": "Street",
        "number": "Case Number",
        "area": "Ward",
        "encoding": "utf-8",
        "timezone": "Europe/Brussels",
        "utc": True,
        "end_date": "Until",
        "end_time": "Clock",
        "report_date": "Until",
        "count": "Ones",
        "keep": ["Spare"],
        "covers": "2021-04-01..",
    },
    "streets": {"name": "streetname", "kind": "grade", "crs": CRS, "layer": "streets"},
    "boundary": {"crs": CRS, "layer": "wards"},
    "areas": {
        "id": "code",
        "name": "title",
        "exposure": "homes",
        "district": "side",
        "covariates": ["income"],
        "log": ["income"],
        "block": "side",
        "count": "crimes",
        "crs": CRS,
        "layer": "wards",
    },
    "support": {"exposure": "homes", "population": "income", "crs": CRS, "layer": "wards"},
    "featureswards": {"crs": CRS, "layer": "wards"},
    "guide": {},
    "trips": {"crs": "EPSG:4326"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    more = {"Clock": ALL.Occurred.str[11:], "Street": "High Street", "Ward": ALL.District}
    more |= {"Until": "2021-07-01", "Ones": 1, "Spare": "x"}
    written(folder / "a" / "exports" / "town.csv", ALL.assign(**more))
    written(folder / "b" / "exports" / "zz" / "town.csv", ALL[:100])
    for number in range(2100):
        (folder / "b" / "exports" / f"{number:04}.csv").touch()
    columns = {"code": ["West", "East"], "title": ["A", "B"], "side": ["W", "E"], "crimes": [1, 2]}
    shapes = [square(2100, -1100, -50), square(2100, 1000, -50)]
    write_layer(folder / "wards.gpkg", shapes, homes=[50, 90], income=[3, 4], **columns)
    corner = rasterio.Affine(1000, 0, X0 - 2000, 0, -1000, Y0 + 3000)
    size = {"width": 6, "height": 4, "count": 1, "dtype": "uint8"}
    with rasterio.open(folder / "guide.tif", "w", crs=CRS, transform=corner, **size) as file:
        file.write(np.arange(24, dtype="uint8").reshape(1, 4, 6))
    write_streets(folder / "streets.gpkg", town().assign(grade="local"))
    (folder / "trips.txt").write_text("3.01 51.46 3.02 51.47\n3.00 51.45 3.01 51.46")
    return folder


@pytest.fixture(scope="module")
def server(folder):
    folders = ("--data-folder", folder / "a" / "exports", "--data-folder", folder / "b" / "exports")
    environment = {"CRIMESCAPE_HOME": str(folder / "home")}
    with serving(
        folder / "a" / "exports" / "town.csv", *folders, environment=environment
    ) as running:
        yield running


def drop(tab, path):
    tab.field("drop").locator("input").set_input_files(path)


def unfold(tab):
    for layer in CHOICES:
        if tab.field(f"fold:{layer}").count():
            tab.unfold(f"fold:{layer}")


def done(tab):
    """Jobs run in order, so once a new name has come back, so has everything before it."""
    name = f"Study {next(NUMBERS)}"
    tab.type("name", f" {name} ")
    expect(tab.field("name").locator("input")).to_have_value(name)  # the server trims it
    assert [text for text in tab.page.locator("aside .error").all_inner_texts() if text] == []
    unfold(tab)


def test_every_control_of_every_layer_reaches_the_saved_study(tab, folder):
    tab.open("page=data").choose("server_file", "a/exports/town.csv")
    expect(tab.card("headline")).to_contain_text("300 rows read")
    files = {"streets": "streets.gpkg", "guide": "guide.tif", "trips": "trips.txt"}
    for role, layer in list(zip(ROLES, CHOICES, strict=True))[1:]:
        tab.choose("adding", role)
        drop(tab, folder / files.get(role, "wards.gpkg"))
        expect(tab.field(f"fold:{layer}")).to_be_visible()
    done(tab)
    classes = tab.page.locator("aside [class*='key:']").evaluate_all(
        "(all) => all.map((each) => each.className).join(' ')"
    )
    offered = re.findall(r"key:(\w+\.\w+)", classes)
    assert set(offered) == {f"{layer}.{key}" for layer, keys in CHOICES.items() for key in keys}

    for layer, choices in reversed(CHOICES.items()):
        for key, value in choices.items():
            if isinstance(value, list):
                tab.tick(f"{layer}.{key}", *value)
            elif value is True:
                tab.field(f"{layer}.{key}").locator("input").check()
            elif key == "covers":
                tab.type("incidents.covers:from", value.removesuffix(".."))
            elif tab.field(f"{layer}.{key}").locator("select").count():
                tab.choose(f"{layer}.{key}", value)
            else:
                tab.type(f"{layer}.{key}", value)
            done(tab)
    tab.unfold("fold:Offence groups")
    tab.type("group_name", "Spare")
    tab.tick("group_members", "Theft")
    tab.go("Add the group")
    tab.go("Remove “Spare”")
    done(tab)
    tab.go("Save and open")
    expect(tab.page).to_have_url(re.compile("study=saved"))
    (path,) = (folder / "home").glob("studies/study-*/study.toml")
    saved = tomllib.loads(path.read_text())
    wanted = CHOICES["incidents"] | {"keep": ["Ward", "Spare"]}  # the ward is ticked unasked
    reading = saved["sources"][0] | saved["incidents"]
    assert {key: reading.get(key) for key in wanted} == wanted
    assert saved["areas"] | {"crs": CRS, "layer": "wards"} == CHOICES["areas"] | {
        "path": saved["areas"]["path"]
    }
    assert (saved["support"]["population"], "offences" in saved) == ("income", False)
    assert {"streets", "boundary", "features", "guide", "trips"} < saved.keys()

    tab.settle().go("Data")
    tab.go("Delete it")
    tab.go("Keep it")
    tab.go("Add to it, or rename it")
    for layer in list(CHOICES)[1:]:
        done(tab)
        tab.field(f"button:remove:{layer}").locator("button").click()
        expect(tab.field(f"fold:{layer}")).to_have_count(0)
    tab.go("Discard")
    expect(tab.page.get_by_role("button", name="Delete it")).to_be_visible()
    assert tomllib.loads(path.read_text()) == saved


def test_the_switches_for_repeats_stacks_and_swapped_coordinates(tab, tmp_path):
    stack = ALL[:60].assign(Longitude=3.0123, Latitude=51.4567)
    table = pd.concat([ALL, stack]).dropna()
    turned = table.assign(Longitude=table.Latitude, Latitude=table.Longitude)  # in the open sea
    drop(tab.open("page=data"), written(tmp_path / "a.csv", turned))
    tab.go("Swap longitude and latitude")
    expect(tab.card("whereabouts")).to_contain_text("Europe/Brussels")
    tab.field("drop_stacks").locator("input").click()
    expect(tab.card("headline")).to_contain_text("60 left out")
    tab.field("drop_stacks").locator("input").click()
    expect(tab.card("headline")).to_contain_text(" 0 left out")
    tab.field("drop_repeats").locator("input").click()
    expect(tab.card("headline")).to_contain_text("58 left out")
    unfold(tab)
    tab.field("button:remove:incidents").locator("button").click()
    expect(tab.card("headline")).to_contain_text("Add incidents")


def test_any_file_of_the_data_folders_is_reached_and_a_wrong_one_needs_insisting(tab, tmp_path):
    expect(tab.open("page=data").page.locator("aside")).to_contain_text("Only the first 2,000")
    tab.type("file_search", "ZZ town")
    tab.choose("server_file", "b/exports/zz/town.csv")
    expect(tab.card("headline")).to_contain_text("100 rows read")
    tab.go("Save and open")
    expect(tab.page).to_have_url(re.compile("study=saved.town"))

    tab.settle().go("Data")
    tab.go("Add to it, or rename it")
    drop(tab, written(tmp_path / "b.csv", ALL.drop(columns="District")))
    expect(tab.card("headline")).to_contain_text("There is no column 'District' in b.csv")
    expect(tab.page.get_by_role("button", name="Save and open")).to_be_disabled()
    with tab.page.expect_navigation():
        tab.go("It is right: save it anyway")
    expect(tab.settle().card("headline")).to_contain_text("the 294 with a place")


def saved_study(folder, name):
    return tomllib.loads((folder / "home" / "studies" / name / "study.toml").read_text())


@pytest.mark.parametrize(("name", "day"), [("reversed", "2021-01-01"), ("unread", "1/6/2021")])
def test_saving_stops_once_at_a_change_that_was_refused(tab, folder, tmp_path, name, day):
    drop(tab.open("page=data"), written(tmp_path / f"{name}.csv", ALL))
    tab.type("incidents.covers:from", "2021-04-01")
    expect(tab.page.locator("aside")).to_contain_text("They cover")
    tab.type("incidents.covers:to", day)
    tab.go("Save and open")
    expect(tab.page.locator("aside")).to_contain_text("Press again to save without it.")
    assert not (folder / "home" / "studies" / name).exists()
    with tab.page.expect_navigation():
        tab.go("Save and open")
    assert saved_study(folder, name)["incidents"]["covers"] == "2021-04-01.."


def test_an_offence_group_is_never_lost_or_emptied_in_silence(tab, folder, tmp_path):
    drop(tab.open("page=data"), written(tmp_path / "grouped.csv", ALL))
    tab.unfold("fold:Offence groups")
    tab.type("group_name", "Stolen")
    tab.tick("group_members", "Theft")
    tab.go("Add the group")
    expect(tab.page.get_by_role("button", name="Remove “Stolen”")).to_be_visible()
    tab.tick("group_members", "Theft")
    expect(tab.field("group_members")).to_contain_text("Its offences: Theft")
    unfold(tab)
    tab.choose("incidents.category", "District")
    expect(tab.card("headline")).to_contain_text("No incident is in these offence groups: “Stolen”")
    expect(tab.field("group_members")).to_contain_text("Its offences: none")
    tab.go("Remove “Stolen”")
    expect(tab.card("headline")).not_to_contain_text("offence groups")

    tab.tick("group_members", "West")
    tab.go("Save and open")
    expect(tab.page.locator("aside")).to_contain_text("one is half made")
    tab.type("group_name", "Western")
    with tab.page.expect_navigation():
        tab.go("Save and open")
    groups = saved_study(folder, "grouped")["offences"]
    assert groups == {"Western": {"include": {"category": ["West"]}}}
