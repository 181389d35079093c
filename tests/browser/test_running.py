"""The server behind nginx, beside another process, and on a full disk."""

import re
import resource
import shutil
import socket
import ssl
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager
from http.client import HTTPSConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from crimescape.dashboard.server import accounts
from support.asking import ask
from support.server import Server, Tab, serving
from support.studies import clustered, two_years, write_incidents


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    rng = np.random.default_rng(0)
    dates = np.datetime64("2021-01-01") + two_years(rng, 5000)
    path = tmp_path_factory.mktemp("town") / "town.csv"
    return write_incidents(path, clustered(rng, 5000), date=dates)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def server(town, home):
    with serving(town, "--prefix", "crime", environment={"CRIMESCAPE_HOME": str(home)}) as running:
        yield running


def test_with_no_login_another_sites_name_is_refused(server):
    assert ask(server, "", {"Host": "elsewhere.example"}).status == 403
    assert ask(server, "", {"Host": "localhost"}).status == 200


def test_a_full_disk_gives_a_message_and_leaves_saved_studies_whole(tab, server, town, home):
    def stored():
        return {path: path.read_bytes() for path in home.glob("studies/*/*")}

    tab.open("page=data").field("drop").locator("input").set_input_files(town)
    tab.go("Save and open")
    expect(tab.card("hotspots")).to_have_attribute("data-state", "ready")
    before = stored()
    tab.go("Data")
    tab.go("Add to it, or rename it")
    tab.field("drop").locator("input").set_input_files(town)
    expect(tab.card("headline")).to_contain_text("5,000 replace saved rows")

    usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (20_000, usual[1]))
    try:  # every write past 20 kB now fails, as it does on a full disk
        tab.go("Save and open")
        expect(tab.page.locator("aside")).to_contain_text("nothing saved was changed")
        tab.field("drop").locator("input").set_input_files(town)
        expect(tab.field("drop")).to_contain_text("The disk of the server is full")
    finally:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
    assert stored() == before
    expect(tab.open("study=saved.town").card("headline")).to_contain_text("5,000 incidents")
    tab.errors[:] = [each for each in tab.errors if "507" not in each]


@contextmanager
def shipped_nginx(upstreams, tmp_path):
    """The shipped configuration, with only its ports and files changed. Yields its port."""
    if not (program := shutil.which("nginx") or shutil.which("/usr/sbin/nginx")):
        pytest.skip("nginx is not installed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    keys = f"-keyout {tmp_path}/crimescape.key -out {tmp_path}/crimescape.crt"
    command = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost {keys}"
    subprocess.run(command.split(), check=True, capture_output=True)
    site = (Path(__file__).parents[2] / "deploy" / "nginx.conf").read_text()
    site = site.replace("127.0.0.1:5006", "; server ".join(upstreams))
    site = site.replace("listen 443", f"listen 127.0.0.1:{port}").replace("/etc/ssl", str(tmp_path))
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    scratch = "".join(f"{each}_temp_path {tmp_path}/{each};" for each in kinds)
    (tmp_path / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {tmp_path}/pid; events {{}} http "
        f"{{{scratch}\n{site}}}"
    )
    process = subprocess.Popen([program, "-e", "stderr", "-c", tmp_path / "nginx.conf"])
    for _ in range(100):
        if (tmp_path / "pid").exists():
            break
        time.sleep(0.1)
    try:
        yield port
    finally:
        process.terminate()
        process.wait(20)


@pytest.fixture
def nginx(server, tmp_path):
    with shipped_nginx([urlsplit(server.url).netloc], tmp_path) as port:
        yield Server(f"https://127.0.0.1:{port}/crime/", server.log, server.process)


def test_nginx_spreads_one_office_over_the_processes_and_keeps_each_machine_to_one(tmp_path):
    class SaysItsPort(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response_only(200, str(self.server.server_port))
            self.end_headers()

    def reached(port, machine):
        trust = ssl.create_default_context(cafile=tmp_path / "crimescape.crt")
        trust.check_hostname = False
        source = (f"127.0.0.{machine}", 0)
        connection = HTTPSConnection("127.0.0.1", port, source_address=source, context=trust)
        connection.request("GET", "/crime/")
        with connection.getresponse() as answer:
            return int(answer.reason)

    with ExitStack() as stack:
        stubs = [stack.enter_context(HTTPServer(("127.0.0.1", 0), SaysItsPort)) for _ in range(2)]
        for stub in stubs:
            threading.Thread(target=stub.serve_forever, daemon=True).start()
            stack.callback(stub.shutdown)
        upstreams = [f"127.0.0.1:{stub.server_port}" for stub in stubs]
        port = stack.enter_context(shipped_nginx(upstreams, tmp_path))
        first, second = ([reached(port, machine) for machine in range(10, 50)] for _ in range(2))
    assert (set(first), second) == ({stub.server_port for stub in stubs}, first)


def test_behind_nginx_with_tls_and_a_prefix(browser, nginx, town, home, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_HOME", str(home))
    accounts.add_user("analyst", "analyst", "long enough")  # turns logins on at once
    tab, addresses = Tab(browser, nginx, ignore_https_errors=True), []
    tab.page.on("request", lambda request: addresses.append(request.url))
    tab.page.goto(nginx.url.removesuffix("/") + "?page=data")
    tab.page.get_by_label("Name").fill("analyst")
    tab.page.get_by_label("Password").fill("long enough")
    tab.go("Log in")
    tab.settle().field("drop").locator("input").set_input_files(town)
    tab.type("name", "Proxied")
    tab.go("Save and open")
    expect(tab.card("hotspots")).to_have_attribute("data-state", "ready")
    (cookie,) = tab.page.context.cookies()
    assert (cookie["secure"], cookie["path"]) == (True, "/crime/")

    with serving(town, environment={"CRIMESCAPE_HOME": str(home)}) as second:
        login = {"Cookie": f"{cookie['name']}={cookie['value']}"}
        assert "Proxied" not in ask(second, "?study=saved.proxied").text
        assert ask(second, "?study=saved.proxied", login).status == 302  # once it is read
        assert ask(second, "?study=saved.proxied", login).status == 200
        tab.page.get_by_role("link", name="Log out").click()
        expect(tab.page).to_have_url(re.compile("/crime/login$"))
        assert ask(second, "briefings", login).status == 302
    assert [each for each in addresses if not each.startswith(nginx.url[:-1])] == []
    assert (second.process.returncode, tab.errors) == (0, [])
    tab.page.close()
