import http.client
import re
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from support.server import Tab, serving
from support.studies import X0, Y0, clustered, square, write_layer


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def server(demo_folder, home):
    with serving(demo_folder, environment={"CRIMESCAPE_HOME": str(home)}) as running:
        yield running


def export(path, days):
    """Metres with no stated projection, three crimes a day, and one row with no place."""
    x, y = (clustered(np.random.default_rng(0), 300) + np.array([X0, Y0])).round().T
    dates = np.datetime64("2021-01-01") + np.arange(300) // 3
    table = pd.DataFrame(
        {
            "X": x,
            "Y": y,
            "Date": dates,
            "Offence": ["<img src=x>", "Theft"] * 150,
            "Victim": "SECRET",
        }
    )
    table.loc[0, ["X", "Y"]] = 0
    table.iloc[3 * days.start : 3 * days.stop].to_csv(path, sep=";", index=False)
    return path


def drop(tab, path):
    tab.field("drop").locator("input").set_input_files(path)


def test_from_a_file_to_hotspots_and_back_after_a_restart(
    tab, browser, demo_folder, home, tmp_path
):
    drop(tab.open("page=data"), export(tmp_path / "my_town.csv", range(80)))
    expect(tab.card("headline")).to_contain_text("Set “Coordinate system”")
    expect(tab.card("sample")).to_contain_text("<img src=x>")
    tab.type("incidents.crs", "EPSG:32631")
    expect(tab.card("headline")).to_contain_text("240 rows read: 239 kept, 1 left out")
    lost = pd.read_csv(tab.settle().download("left-out", ".csv"))
    assert lost[["row", "reason"]].to_numpy().tolist() == [[1, "placeholder coordinates"]]

    tab.choose("adding", "areas")
    drop(
        tab, write_layer(tmp_path / "wards.gpkg", [square(2000), square(2000, 2000)], homes=[50, 9])
    )
    tab.choose("areas.exposure", "homes")
    expect(
        tab.card("supported").locator(".tabulator-row", has_text="Rates and clusters")
    ).to_contain_text("Ready")
    tab.unfold("fold:Offence groups")
    tab.type("group_name", "Property")
    tab.tick("group_members", "Theft")
    tab.go("Add the group")
    expect(tab.page.locator("aside")).to_contain_text("Remove “Property”")
    tab.go("Save and open")
    expect(tab.page).to_have_url(re.compile("study=saved.my-town"))
    expect(tab.settle().card("headline")).to_contain_text("239")
    expect(tab.card("hotspots")).to_have_attribute("data-state", "ready")
    assert not [
        path for path in home.rglob("*") if path.is_file() and b"SECRET" in path.read_bytes()
    ]

    with serving(demo_folder, environment={"CRIMESCAPE_HOME": str(home)}) as second:
        other = Tab(browser, second).open("study=saved.my-town&page=hotspots&offence=Property")
        expect(other.card("headline")).to_contain_text("120")
        other.page.close()

    tab.go("Data")
    tab.go("Add to it, or rename it")
    tab.type("name", "Renamed")
    drop(tab, export(tmp_path / "more.csv", range(70, 100)))
    expect(tab.card("headline")).to_contain_text(  # its coordinate system is remembered
        "30 replace saved rows, so the study will hold 299"
    )
    tab.go("Save and open")
    expect(tab.field("study")).to_contain_text("Renamed")
    tab.settle().go("Data")
    tab.go("Delete it")
    assert list(home.glob("studies/*/study.toml"))
    tab.go("Yes, delete")
    expect(tab.field("study")).not_to_contain_text("Renamed")
    assert not list(home.glob("studies/*/*"))

    expect(tab.settle().card("trash")).to_contain_text("299 incidents to 10 Apr 2021")
    for choice, holds in (("Renamed: study,", "299 kept"), ("my town: study version", "239 kept")):
        tab.unfold("fold:Trash and earlier versions")
        option = tab.field("restoring").locator("option", has_text=choice)
        tab.choose("restoring", option.get_attribute("value"))
        with tab.page.expect_navigation():
            tab.go("Restore")
        expect(tab.settle().card("headline")).to_contain_text(holds)


def test_uploads_need_a_live_page_and_stay_in_bounds(tab, server, home, tmp_path):
    (tmp_path / "a.csv").write_text("<!DOCTYPE html>")
    with tab.open("page=data").page.expect_request(re.compile("upload")) as sent:
        drop(tab, tmp_path / "a.csv")
    expect(tab.card("headline")).to_contain_text("is a web page")
    token = sent.value.headers["x-upload-token"]

    def status(query, token, length=1):
        connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=30)
        connection.request(
            "PUT",
            f"/upload?{query}",
            b"x" * (length == 1),
            {"X-Upload-Token": token, "Content-Length": str(length)},
        )
        with connection.getresponse() as answer:
            connection.close()
            return answer.status

    assert status("batch=abcdef&name=a", "guess") == 403
    assert status("batch=../../&name=a", token) == 403
    assert status("batch=abcdef&name=a", token, 2**30 + 1) == 413
    assert status("batch=abcdef&name=../../../../stray.csv", token) == 200
    assert [path.parent.name for path in home.parent.rglob("*stray.csv")] == ["the files"]
