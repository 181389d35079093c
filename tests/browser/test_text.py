"""Text from a user's data is shown as it was written, and never runs."""

from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect

from crimescape.dashboard.pages import PAGES
from crimescape.data import load_study
from support.server import serving
from support.studies import clustered, square, two_years, write_incidents, write_layer

MARKUP = "<img src=x onerror=window.ran=1>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("markup"), np.random.default_rng(0)
    dates = np.datetime64("2021-01-01") + two_years(rng, 400)
    write_incidents(
        folder / "in.csv", clustered(rng, 400), date=dates, category=MARKUP, address=f"1 {MARKUP}"
    )
    shapes = [square(500, x, y) for x in range(0, 2000, 500) for y in range(0, 2000, 500)]
    names = [f"{MARKUP} {number}" for number in range(16)]
    write_layer(
        folder / "areas.gpkg",
        shapes,
        name=names,
        homes=rng.integers(50, 200, 16),
        **{MARKUP: rng.random(16)},
    )
    (folder / "study.toml").write_text(
        f'name = "{MARKUP}"\n[incidents]\npath = "in.csv"\n[features]\n"{MARKUP}" = "in.csv"\n'
        '[areas]\npath = "areas.gpkg"\nname = "name"\ndistrict = "name"\nexposure = "homes"\n'
        f'covariates = ["{MARKUP}"]\n'
    )
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with serving(folder, folder / "in.csv") as running:
        yield running


def test_markup_stays_text_on_every_page(tab, folder):
    site = load_study(folder).select().table().iloc[0]
    query = {"offence": MARKUP, "layers": MARKUP, "mark": f"{site.longitude},{site.latitude}"}
    tab.open(urlencode({**query, "page": "hotspots", "district": f"{MARKUP}?"}))
    for name in ("headline", "ranked", "place"):
        expect(tab.card(name)).to_contain_text(MARKUP)
    tab.page.mouse.move(*tab.pixel("incidents", site.longitude, site.latitude))
    expect(tab.page.locator(".bk-tooltip-content").filter(has_text=MARKUP).first).to_be_visible()
    for page in PAGES.values():
        tab.go(page.label)
        expect(tab.card(page.views[-1].name)).to_be_attached()
        expect(tab.settle().page.locator("img")).to_have_count(0)
    assert tab.page.evaluate("window.ran") is None


def test_markup_stays_text_in_each_stock_part(tab, tmp_path):
    tab.open(urlencode({"page": "rates", "offence": MARKUP, "rates": "raw"}))
    tab.unfold("offence")
    tab.unfold("layers")
    for part in ("offence", "layers", "study", f"button:chip:offence:{MARKUP}"):
        expect(tab.field(part)).to_contain_text(MARKUP)
    expect(tab.card("areas").locator(".tabulator-row").first).to_contain_text(MARKUP)
    tab.card("raw").get_by_text("How this was made").click()
    assert MARKUP in tab.text(tab.card("raw"))
    tab.card("scatter").scroll_into_view_if_needed()
    dot = (
        tab.card("scatter")
        .locator(".bk-Figure")
        .evaluate("""(node) => {
      const view = [...Bokeh.index.all_views()].find((each) => each.el === node)
      const {x, y} = view.model.renderers.at(-1).data_source.data
      const box = node.getBoundingClientRect()
      return [box.x + view.frame.x_scale.compute(x[0]), box.y + view.frame.y_scale.compute(y[0])]
    }""")
    )
    tab.page.mouse.move(*dot)
    expect(tab.page.locator(".bk-tooltip-content").filter(has_text=MARKUP).first).to_be_visible()
    expect(tab.page.locator("img")).to_have_count(0)

    tab.go("Data")
    (tmp_path / "a.csv").write_text(f"{MARKUP},b\n{MARKUP},1\n")
    tab.field("drop").locator("input").set_input_files(tmp_path / "a.csv")
    for part in (".tabulator-col-title", ".tabulator-cell"):
        expect(tab.card("sample").locator(f"{part}:visible").first).to_have_text(MARKUP)
    expect(tab.card("headline")).to_contain_text("This cannot be saved yet")
    expect(tab.page.locator("img")).to_have_count(0)
    assert tab.page.evaluate("window.ran") is None


def test_a_bare_file_opens_on_every_page(tab):
    tab.open("study=in")
    expect(tab.card("hotspots")).to_contain_text("drawn around the incidents")
    for page in PAGES.values():
        tab.go(page.label)
        expect(tab.card(page.views[-1].name)).to_be_attached()
        expect(tab.settle().page.locator(".card[data-state=error]")).to_have_count(0)


def test_markup_stays_text_in_an_exported_briefing(tab, tmp_path):
    exported = tmp_path / "a.html"
    tab.open(urlencode({"page": "briefing", "offence": MARKUP}))
    exported.write_bytes(tab.download("briefing", ".html").read_bytes())
    assert MARKUP not in exported.read_text(encoding="utf-8")
    tab.page.goto(exported.as_uri())
    for number in range(1, 10):
        expect(tab.page.locator(".slides")).to_have_attribute("data-slide", str(number))
        expect(tab.page.locator(".slides article")).to_contain_text(MARKUP)
        expect(tab.page.locator("img")).to_have_count(0)
        tab.page.keyboard.press("ArrowRight")
    assert MARKUP in tab.page.title()
    assert tab.page.evaluate("window.ran") is None
