"""Logins and roles, against the real server."""

import io
import json
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pytest
from bokeh.util.token import get_token_payload
from PIL import Image
from playwright.sync_api import expect

from crimescape.dashboard.briefing.deck import build_deck
from crimescape.dashboard.briefing.plan import Entry, Plan
from crimescape.dashboard.briefing.saved import save_briefing
from crimescape.dashboard.pages.data_folders import find_file, list_files
from crimescape.dashboard.server import accounts
from crimescape.data import InputError, load_study
from crimescape.data.spatial.projection import parse_crs
from support.asking import ask, log_in, page_token, socket_status, try_login
from support.server import COMMAND, serving
from support.studies import clustered, two_years, write_incidents

PASSWORD = "a long pass phrase "


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("site"), np.random.default_rng(0)
    (folder / "data").mkdir()
    dates = np.datetime64("2021-01-01") + two_years(rng, 500)
    town = write_incidents(
        folder / "data" / "town.csv", clustered(rng, 500), date=dates, category="Pilfering"
    )
    Image.new("RGB", (256, 256), "pink").save(picture := io.BytesIO(), "png")
    with closing(sqlite3.connect(folder / "map.mbtiles")) as tiles, tiles:
        tiles.execute("CREATE TABLE metadata (name, value)")
        tiles.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        tiles.execute("INSERT INTO tiles VALUES (1, 1, 1, ?)", [picture.getvalue()])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CRIMESCAPE_HOME", str(folder / "home"))
        for role in ("analyst", "viewer"):
            accounts.add_user(role, role, PASSWORD)
        plan = Plan((Entry("where"),), "Weekly")
        save_briefing("town", plan, build_deck(load_study(town), plan), None)
        yield folder


@pytest.fixture(scope="module")
def server(folder):
    environment = {
        "CRIMESCAPE_HOME": str(folder / "home"),
        "CRIMESCAPE_BASEMAP": str(folder / "map.mbtiles"),
        "CRIMESCAPE_DATA_FOLDER": str(folder / "data"),
    }
    proxy = ("--proxy", "127.0.0.2", "--proxy-header", "X-Remote-User")
    with serving(folder / "data" / "town.csv", *proxy, environment=environment) as running:
        yield running


@pytest.fixture(scope="module")
def callers(server):
    return [{}, log_in(server, "viewer", PASSWORD), log_in(server, " Analyst", PASSWORD)]


@pytest.mark.parametrize(
    ("path", "statuses"),  # with no login, a viewer's and an analyst's
    [
        ("healthz", [200, 200, 200]),
        ("login", [200, 200, 200]),
        ("", [302, 302, 200]),
        ("?page=data", [302, 302, 200]),
        ("briefings", [302, 200, 200]),
        ("briefings/town/weekly", [302, 200, 200]),
        ("briefings/town/weekly.pdf", [302, 200, 200]),
        ("briefings/town/weekly.zip", [302, 404, 404]),
        ("briefings/%2e%2e/accounts", [302, 404, 404]),
        ("briefings/../static/js/bokeh.min.js", [302, 404, 404]),
        ("tiles/1/1/0", [403, 403, 200]),
        ("tiles/1/1/1", [403, 403, 204]),
        ("static/js/bokeh.min.js", [403, 403, 200]),
        ("upload", [403, 403, 403]),
        ("autoload.js", [403, 403, 404]),
        ("metadata", [403, 403, 404]),
        ("liveness?endpoint=/", [403, 403, 404]),
        ("?bokeh-session-id=a", [302, 302, 404]),
    ],
)
def test_each_route_with_each_login(server, callers, path, statuses):
    answers = [ask(server, path, headers) for headers in callers]
    assert [each.status for each in answers] == statuses
    assert "Pilfering" not in answers[0].text


def test_the_websocket_needs_an_analyst_on_our_own_page(server, callers):
    token = page_token(server, callers[2])
    assert [socket_status(server, token, each) for each in callers] == [403, 403, 101]
    for origin in ("http://elsewhere.example", "http://127.0.0.1:1", "null"):
        assert socket_status(server, token, callers[2] | {"Origin": origin}) == 403
    assert callers[2]["Cookie"][-40:-1] not in json.dumps(get_token_payload(token))


def test_a_header_is_believed_only_from_the_proxy(server):
    def status(name, source, path=""):
        return ask(server, path, {"X-Remote-User": name}, source=source).status

    assert status("analyst", "127.0.0.2") == 200
    assert (status("viewer", "127.0.0.2"), status("viewer", "127.0.0.2", "briefings")) == (302, 200)
    assert status("unlisted", "127.0.0.2") == 403
    forged = {
        "X-Remote-User": "analyst",
        "X-Forwarded-For": "127.0.0.2",
        "X-Real-Ip": "127.0.0.2",
        "X-Crimescape-Visitor": '{"name": "analyst", "role": "analyst"}',
    }
    assert ask(server, "", forged).headers["Location"].startswith("/login")


def test_a_cookie_is_useless_after_logout(server, folder):
    answer = try_login(server, "analyst", PASSWORD, next="//elsewhere.example/")
    assert answer.headers["Location"] == "/"
    assert {"HttpOnly", "SameSite=Lax"} < set(answer.headers["Set-Cookie"].split("; "))
    cookie = log_in(server, "analyst", PASSWORD)
    token = page_token(server, cookie)
    ask(server, "logout", cookie)
    assert (ask(server, "", cookie).status, socket_status(server, token, cookie)) == (302, 403)
    for name in ("cookie-secret", "accounts.sqlite", "audit.jsonl"):
        assert (folder / "home" / name).stat().st_mode & 0o077 == 0
        assert PASSWORD.strip().encode() not in (folder / "home" / name).read_bytes()


def test_guessing_is_throttled_without_locking_others_out(server, folder):
    def status(name, password, source="127.0.0.3"):
        return try_login(server, name, password, source=source).status

    assert status(PASSWORD, "typed in the wrong box") == 401
    assert [status("viewer", f"guess {n}") for n in range(6)] == [401] * 5 + [429]
    assert (status("viewer", PASSWORD), status("viewer", PASSWORD, "127.0.0.4")) == (429, 303)
    assert try_login(server, "viewer", PASSWORD, {"Origin": "http://else.example"}).status == 403
    assert "pass phrase" not in (folder / "home" / "audit.jsonl").read_text()


def enter(tab, name, query=""):
    tab.page.goto(f"{tab.server.url}?{query}")
    tab.page.get_by_label("Name").fill(name)
    tab.page.get_by_label("Password").fill(PASSWORD)
    tab.go("Log in")


def test_a_viewer_sees_briefings(tab):
    enter(tab, "viewer")
    tab.page.get_by_role("link", name="Weekly").click()
    expect(tab.page.locator(".slides h1")).to_contain_text("hot spot")


def test_an_analysts_work_is_logged_and_ends_when_they_are_removed(tab, folder):
    def user(*arguments):
        command = [*COMMAND, "user", *arguments]
        return subprocess.run(command, input=f"{PASSWORD}\n", text=True, capture_output=True)

    assert user("add", "temporary").returncode == 0
    assert "--replace" in user("add", "temporary").stderr
    assert "temporary\tanalyst" in user("list").stdout
    with tab.page.expect_response(lambda answer: "/tiles/1/1/0" in answer.url) as tile:
        enter(tab, "temporary", "page=hotspots")
    assert tile.value.status == 200
    tab.settle().download("incidents", ".csv")
    tab.go("Data")
    tab.choose("server_file", "data/town.csv")
    tab.go("Save and open")
    expect(tab.card("hotspots")).to_have_attribute("data-state", "ready")
    tab.go("Data")
    tab.go("Delete it")
    with tab.page.expect_navigation():
        tab.go("Yes, delete")
    expect(tab.settle().page.get_by_role("link", name="Log out temporary")).to_be_visible()

    assert user("remove", "temporary").returncode == 0
    expect(tab.page.locator("#gone")).to_be_visible()
    tab.page.reload()
    expect(tab.page.get_by_label("Password")).to_be_visible()
    tab.errors.clear()  # the page reports its lost connection
    log = (folder / "home" / "audit.jsonl").read_text()
    lines = [json.loads(line) for line in log.splitlines()]
    events = [each["event"] for each in lines if each["user"] == "temporary"]
    assert events == ["login", "export", "import", "delete study"]
    assert "Pilfering" not in log


def test_no_path_outside_the_data_folders_can_be_named(folder):
    (folder / "data" / "link.csv").symlink_to(folder / "home" / "cookie-secret")
    (folder / "data" / "up").symlink_to(folder / "home")
    assert list(dict(list_files([folder / "data"]))) == ["data/town.csv"]
    secret = folder / "home" / "cookie-secret"
    for label in ("link.csv", "up/cookie-secret", "../home/cookie-secret", str(secret), "\0"):
        assert find_file([folder / "data"], f"data/{label}") is None
    with pytest.raises(InputError, match="cannot name a file"):
        parse_crs(f"+init={folder}/home/cookie-secret:1")


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--address", "0.0.0.0"], "crimescape user add"),
        (["--origin", "maps.example.org"], "--allow-anyone"),
        (["--proxy-header", "X-User"], "--proxy"),
        (["--basemap", "absent.mbtiles"], "not an MBTiles file"),
    ],
)
def test_an_unsafe_start_is_refused(tmp_path, monkeypatch, options, advice):
    monkeypatch.setenv("CRIMESCAPE_HOME", str(tmp_path))
    command = [*COMMAND, "serve", "absent.csv", *options]
    result = subprocess.run(command, text=True, capture_output=True, timeout=60)
    assert (result.returncode, advice in result.stderr) == (2, True)
