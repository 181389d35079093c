from urllib.request import urlopen

import pytest
from playwright.sync_api import expect

from support.server import Tab, serving

ROBBERY = "offence=Robbery&period=2024&cell=300"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return {"CRIMESCAPE_HOME": str(tmp_path_factory.mktemp("home"))}


@pytest.fixture(scope="module")
def server(demo_folder, home):
    with serving(demo_folder, environment=home) as running:
        yield running


def press(tab, card, label):
    tab.card(card).get_by_role("button", name=label, exact=True).click()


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
        ("mixture&mixture.sweeps=300", ["Component 3", "IMP", "χ²", "R-hat", "Traces"]),
        ("lgcp", ["The field's uncertainty"]),
    ],
)
def test_each_method_explains_itself(tab, model, shown):
    press(tab.open(f"page=drivers&{ROBBERY}&model={model}"), "headline", "Run")
    for words in shown:
        expect(tab.page.locator(".grid")).to_contain_text(words, ignore_case=True, timeout=120_000)
    expect(tab.settle().page.locator("section[data-state=error]")).to_have_count(0)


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
