"""`serve --workers`: several processes with one gate, one queue and one copy of the incidents."""

import gc
import os
import re
import signal
import socket
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
import pytest
from bokeh.util.token import get_token_payload
from playwright.sync_api import expect

from crimescape.dashboard.server import accounts
from crimescape.dashboard.server.config import ServerConfig
from crimescape.dashboard.server.gate import Gate
from crimescape.dashboard.server.handover import WORKER_HEADER
from crimescape.dashboard.server.shared_state import SharedTimes, shared_incidents
from crimescape.data import InputError, import_study, load_study, refresh_study
from crimescape.data.basics.keys import content_key
from support.asking import ask, log_in, page_token, socket_status
from support.exports import audited, records, written
from support.server import PATIENCE, Tab, serving

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers need Linux")
ALL, ANALYST = records(), {"X-User": "duty"}
ENDLESS = (
    "study=demo-city-synthetic&page=hotspots&offence=Robbery&cell=300&method=glm&glm.sweeps=1000000"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CRIMESCAPE_HOME", str(folder / "home"))
        accounts.add_user("duty", "analyst", None)
        import_study(written(folder / "town.csv", ALL[:300]))
        yield folder


@pytest.fixture(scope="module")
def server(folder, demo_folder):
    flags = (
        "--workers",
        2,
        "--prefix",
        "crime",
        "--proxy",
        "127.0.0.1",
        "--proxy-header",
        "X-User",
    )
    environment = {"CRIMESCAPE_HOME": str(folder / "home"), "CRIMESCAPE_FITS": "1"}
    with serving("town", demo_folder, *flags, environment=environment) as running:
        yield running
        workers = workers_of(running)
    assert running.process.returncode == 0
    assert not any(Path(f"/proc/{worker}").exists() for worker in workers)


@pytest.fixture
def tabs(browser, server):
    opened = [Tab(browser, server, extra_http_headers=ANALYST) for _ in range(2)]
    yield opened
    for tab in opened:
        tab.page.close()
        assert tab.errors == []
    assert "Traceback" not in (log := server.log.read_text()), log


def workers_of(server):
    def parent(status):
        try:
            return int(re.search(r"PPid:\s*(\d+)", status.read_text())[1])
        except OSError:
            return None

    every = Path("/proc").glob("[0-9]*/status")
    return {int(status.parent.name) for status in every if parent(status) == server.process.pid}


def worker_of(token):
    return int(get_token_payload(token)["headers"][WORKER_HEADER])


def worker_of_a_page(server, headers=ANALYST):
    return worker_of(page_token(server, headers, "?page=data"))


def worker_of_tab(tab):
    return worker_of(re.search(r'"token":\s*"([^"]+)"', tab.page.content())[1])


def open_apart(tabs, query):
    tabs[0].open(query)
    until(lambda: worker_of_tab(tabs[1].open(query)) != worker_of_tab(tabs[0]), tries=20)


def until(is_done, tries=PATIENCE * 10):
    for _ in range(tries):
        if is_done():
            return
        time.sleep(0.1)
    pytest.fail("It never came about.")


def blocks_of(worker):
    """The inodes of the shared incidents that a process has mapped."""
    lines = Path(f"/proc/{worker}/maps").read_text().splitlines()
    return {line.split()[4] for line in lines if "memfd:incidents-" in line}


def test_every_worker_has_the_script_that_another_may_have_put_in_a_page(server):
    for _ in range(2):  # each page changes which worker is the idlest
        worker_of_a_page(server)
        assert ask(server, "static/extensions/geoviews/geoviews.min.js", ANALYST).status == 200


def test_every_worker_answers_and_has_the_same_gate(server, folder):
    assert {worker_of_a_page(server) for _ in range(4)} == workers_of(server)
    assert [entry["event"] for entry in audited(folder / "home")].count("login") == 1
    assert worker_of_a_page(server, ANALYST | {WORKER_HEADER: "1"}) in workers_of(server)
    accounts.add_user("relief", "analyst", "long enough")
    login = log_in(server, "relief", "long enough")
    tokens = [page_token(server, login, "?page=data") for _ in range(2)]
    assert [socket_status(server, token, login) for token in tokens] == [101, 101]
    ask(server, "logout", login)
    assert [socket_status(server, token, login) for token in tokens] == [403, 403]
    assert [ask(server, "briefings", login).status for _ in range(4)] == [302] * 4


def test_odd_requests_leave_the_listener_running(server):
    place = urlsplit(server.url)
    address = place.hostname, place.port
    with socket.create_connection(address) as slow:
        slow.sendall(b"GET /healthz HT")
        for text in (b"", b"\r\n\r\n", b"\xff\n\n", b"GET /" + b"a" * 70_000):
            with socket.create_connection(address) as odd:
                odd.sendall(text)
        for token in ("", "a", "a.b", "é.é", "a.b.c"):
            assert socket_status(server, token, {}) == 403
        assert ask(server, "healthz").text == "ok"
        slow.sendall(b"TP/1.1\r\nHost: localhost\r\n\r\n")
        assert slow.makefile("rb").read().endswith(b"\r\n\r\nok")


def test_each_tab_uploads_to_its_own_worker(tabs, folder):
    open_apart(tabs, "page=data")
    for tab, count in zip(tabs, (2000, 3000), strict=True):
        export = written(folder / f"{count}.csv", records(count))
        tab.field("drop").locator("input").set_input_files(export)
        expect(tab.card("headline")).to_contain_text(f"{count:,} rows read")


def test_slow_fits_of_all_workers_wait_in_one_queue(tabs):
    open_apart(tabs, ENDLESS)
    first, second = (tab.card("hotspots") for tab in tabs)
    tabs[1].tick("offence", "Burglary")
    first.get_by_role("button", name="Run").click()
    expect(first).to_contain_text("Warming up", timeout=PATIENCE * 1000)
    second.get_by_role("button", name="Run").click()
    expect(second).to_contain_text("Waiting for 1 other fit")
    first.get_by_role("button", name="Cancel").click()
    expect(second).to_contain_text("Warming up")


def test_refreshed_incidents_are_held_once(tabs, server, folder):
    refresh_study("town", written(folder / "more.csv", ALL))
    until(lambda: all(map(blocks_of, workers_of(server))))
    assert len(set.union(*map(blocks_of, workers_of(server)))) == 1
    thefts = (ALL.Offence == "Theft").sum()
    open_apart(tabs, "page=hotspots&offence=Theft")
    for tab in tabs:
        expect(tab.card("headline")).to_contain_text(f"{thefts} incidents")


def test_a_worker_that_dies_is_replaced_and_gives_up_its_turn(tabs, server):
    for tab in tabs:
        tab.open(ENDLESS)
        tab.card("hotspots").get_by_role("button", name="Run").click()
        expect(tab.card("hotspots")).to_contain_text("Warming up", timeout=PATIENCE * 1000)
        worker = worker_of_tab(tab)
        assert worker in workers_of(server)
        os.kill(worker, signal.SIGKILL)
        expect(tab.page.locator("#gone")).to_be_visible()
        until(lambda dead=worker: len(workers_of(server) - {dead}) == 2)
        tab.errors.clear()


def test_shared_incidents_are_the_same_and_go_with_their_last_user(tmp_path):
    study = load_study(written(tmp_path / "town.csv", ALL))
    shared = shared_incidents(study.incidents, tmp_path)
    assert content_key(shared) == study.incidents.key
    rows = study.select().rows
    pd.testing.assert_frame_equal(shared.details(rows), study.incidents.details(rows))
    assert not any(column.flags.owndata for column in (shared.x, shared.time))
    assert len(blocks_of(os.getpid())) == 1
    del shared
    gc.collect()
    assert blocks_of(os.getpid()) == set()
    assert content_key(shared_incidents(study.incidents, tmp_path)) == study.incidents.key
    assert shared_incidents(study.incidents, tmp_path / "town.csv") is study.incidents


def test_logins_that_one_worker_has_seen_on_stay_on_in_all(new_home, tmp_path):
    first, second = (Gate(ServerConfig(), "secret", SharedTimes(tmp_path)) for _ in range(2))
    assert not second.has_login
    accounts.add_user("duty", "analyst", None)
    assert first.has_login
    accounts.remove_user("duty")
    accounts.forget_user("duty")
    assert second.has_login


def test_workers_are_refused_where_they_cannot_run(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(InputError, match="Several workers need Linux"):
        ServerConfig(workers=2).check()
