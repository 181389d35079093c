import re
import sys
import time
from pathlib import Path
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect

from support.server import PATIENCE, Tab, serving

ROBBERY = "offence=Robbery&period=2024&cell=300"
GREEDY = "page=rates&rates=centroid&centroid.cell=7&centroid.neighbours=180"
LONG = {"timeout": PATIENCE * 1000}
reads_proc = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return {"CRIMESCAPE_HOME": str(tmp_path_factory.mktemp("home"))}


@pytest.fixture(scope="module")
def server(demo_folder, home):
    with serving(demo_folder, environment=home) as running:
        yield running


def press(tab, card, label):
    tab.card(card).get_by_role("button", name=label, exact=True).click()


def states(tab):
    """Of the cards that are shown."""
    return tab.page.locator("[data-view]:visible").evaluate_all(
        "(cards) => Object.fromEntries(cards.map((c) => [c.dataset.view, c.dataset.state]))"
    )


def processor_seconds(server):
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


def peak_memory(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])


def work_until_idle(server):
    """The processor time that the server takes from now until it rests for a second."""
    start = before = processor_seconds(server)
    for _ in range(PATIENCE):
        time.sleep(1)
        if (now := processor_seconds(server)) - before < 0.05:
            break
        before = now
    return now - start


@reads_proc
def test_a_greedy_link_waits_for_run_and_stops_when_its_tab_closes(tab, server):
    tab.page.goto(f"{server.url}?{GREEDY}")
    expect(tab.card("rates")).to_have_attribute("data-state", "stale")
    shown = states(tab.settle())
    assert (shown["raw"], shown["clusters"], shown["headline"]) == ("ready", "ready", "stale")
    press(tab, "rates", "Run")
    expect(tab.card("rates")).to_contain_text("Kriging the cells", **LONG)
    tab.page.close()
    assert work_until_idle(server) < 8  # of some hundreds; a session expires only after 15 s
    assert peak_memory(server) < 2 * 2**30


@reads_proc
def test_a_fit_goes_on_until_the_last_tab_that_waits_for_it_closes(tab, browser, server):
    link = f"page=hotspots&{ROBBERY}&method=mixture&mixture.sweeps=300000"
    other = Tab(browser, server).open(link)
    press(tab.open(link), "hotspots", "Run")
    expect(tab.card("hotspots")).to_contain_text("Warming up", **LONG)
    press(other, "hotspots", "Run")
    bar = other.card("hotspots").locator("progress").element_handle()
    other.page.wait_for_function("(bar) => bar.position > 0.005", arg=bar, **LONG)
    bar.evaluate("""(bar) => {
        bar.first = bar.least = bar.position
        new MutationObserver(() => { bar.least = Math.min(bar.least, bar.position) })
            .observe(bar, {attributes: true})
    }""")
    tab.page.close()
    other.page.wait_for_function("(bar) => bar.position > bar.first + 0.01", arg=bar, **LONG)
    assert bar.evaluate("(bar) => bar.least == bar.first")  # it did not start again
    other.page.close()
    assert work_until_idle(server) < 8


@reads_proc
def test_a_download_stops_when_its_tab_closes(tab, server):
    tab.open("page=hotspots&method=counts&cell=15")
    tab.start_download("hotspots", ".geojson")
    expect(tab.page.locator(".notice")).to_contain_text("This file is large")
    tab.page.close()
    assert work_until_idle(server) < 4


def test_a_refusal_comes_in_place_of_run(tab):
    tab.open("page=evaluation&methods=mixture&mixture.sweeps=15000&horizon=week&rounds=100")
    expect(tab.card("verdict")).to_have_attribute("data-state", "stale")
    expect(tab.card("backtest")).to_contain_text("lower “Test periods” to", ignore_case=True)
    expect(tab.card("backtest").get_by_role("button", name="Run")).to_have_count(0)
    expect(tab.card("backtest-table")).to_be_hidden()  # it would only say the same


def test_a_quick_method_at_heavy_settings_waits_and_run_completes_the_page(tab):
    tab.open("page=rates&clusters.nearest=25&clusters.permutations=999999")
    assert [name for name, state in states(tab).items() if state != "ready"] == [
        "clusters",
        "scatter",
    ]
    expect(tab.card("areas")).not_to_contain_text("Cluster")
    press(tab, "scatter", "Run")
    expect(tab.card("areas")).to_contain_text("Cluster", **LONG)
    assert set(states(tab.settle()).values()) == {"ready"}


def test_an_optional_card_offers_run_when_no_other_does(tab):
    tab.open("page=series&profile=circle&bayes.target_bandwidth=50000&search_cell=35")
    waiting = [name for name, state in states(tab).items() if state == "stale"]
    assert waiting == ["next", "track-record"]


def test_a_long_fit_shows_progress_leaves_the_server_free_and_can_be_cancelled(tab, server):
    tab.open(f"page=hotspots&{ROBBERY}&method=mixture&mixture.sweeps=1000000")
    press(tab, "hotspots", "Run")
    expect(tab.card("hotspots")).to_contain_text("Warming up", timeout=120_000)
    expect(tab.card("hotspots").locator("progress")).to_be_visible()
    with urlopen(f"{server.url}healthz", timeout=30) as answer:
        assert answer.status == 200
    press(tab, "hotspots", "Cancel")
    expect(tab.settle().card("hotspots")).to_have_attribute("data-state", "stale")


@pytest.mark.parametrize(
    ("model", "shown"),
    [
        ("nonlocal", ["How the penalties were chosen", "guide"]),
        ("hierarchy", ["Candidate predictors", "AIC", "BIC"]),
        ("mixture", ["Component 3", "IMP", "χ²", "R-hat", "Traces"]),
        ("mixture&mixture.sweeps=300", ["The chains disagree", "R-hat", "Traces"]),
        ("lgcp", ["The field's uncertainty"]),
    ],
)
def test_each_method_explains_itself(tab, model, shown):
    press(tab.open(f"page=drivers&{ROBBERY}&model={model}"), "headline", "Run")
    for words in shown:
        expect(tab.page.locator(".grid")).to_contain_text(words, ignore_case=True, timeout=120_000)
    expect(tab.settle().page.locator(".card[data-state=error]")).to_have_count(0)


def test_a_fit_outlives_its_server(tab, browser, demo_folder, home):
    link = f"page=hotspots&{ROBBERY}&method=choice"
    press(tab.open(link), "hotspots", "Run")
    expect(tab.card("hotspots")).to_have_attribute("data-state", "ready", timeout=120_000)
    with serving(demo_folder, environment=home) as second:
        other = Tab(browser, second).open(link)
        expect(other.card("hotspots")).to_have_attribute("data-state", "ready")
        other.page.close()


def test_sigterm_stops_a_server_in_mid_fit(browser, demo_folder):
    with serving(demo_folder) as running:
        tab = Tab(browser, running).open(f"page=hotspots&{ROBBERY}&method=glm&glm.sweeps=1000000")
        press(tab, "hotspots", "Run")
        expect(tab.card("hotspots")).to_contain_text("Warming up", timeout=120_000)
        running.process.terminate()
        assert running.process.wait(60) == 0
        assert "Traceback" not in running.log.read_text()
        expect(tab.page.locator("#gone")).to_be_visible()
        tab.page.close()


def test_a_back_test(tab):
    press(tab.open("page=evaluation&offence=Robbery&cell=300"), "backtest", "Run")
    expect(tab.card("backtest")).to_contain_text("6 test periods", timeout=120_000)
