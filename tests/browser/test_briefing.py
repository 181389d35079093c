import re

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from crimescape.dashboard.briefing.plan import STANDARD
from support import office
from support.server import Tab, serving

NOTE = "</script><img src=x onerror=window.ran=1> $x^$"


@pytest.fixture(scope="module")
def server(demo_folder):
    with serving(demo_folder) as running:
        yield running


def pin(tab, card, title, note="", confirm="Pin it"):
    tab.card(card).get_by_role("button", name="Pin").click()
    tab.page.get_by_label("Title").fill(title)
    tab.page.get_by_label("Note").fill(note)
    tab.go(confirm)
    expect(tab.page.locator(".notice")).to_contain_text("Pinned")


def turn(page, key, number):
    page.keyboard.press(key)
    expect(page.locator(".slides")).to_have_attribute("data-slide", str(number))


def number_of(page, key):
    find = "(node, key) => node.canvas.deck.slides.findIndex((each) => each.key === key) + 1"
    return page.locator(".slides").evaluate(find, key)


def choose(tab, key):
    tab.settle().choose("slide", key)
    expect(tab.page.locator(".slides")).to_have_attribute(
        "data-slide", str(number_of(tab.page, key))
    )


def test_pin_present_edit_save_reopen_and_export(tab, browser, server, tmp_path):
    page, title = tab.page, tab.page.locator(".slides h1")
    pin(tab.open("page=rates&offence=Burglary&period=2024"), "rates", f"Risk {NOTE}", NOTE)
    tab.go("Briefing")
    expect(title).to_have_text(f"Risk {NOTE}")
    expect(page.locator(".slides .subject")).to_contain_text("Burglary, 2024")

    tab.go("Present")
    expect(page.locator(".slides")).to_have_class(re.compile("presenting"))
    assert page.locator(".slides").bounding_box()["width"] == page.evaluate("innerWidth")
    turn(page, "Home", 1)
    expect(page.locator(".findings")).to_contain_text("incidents in the last 28 days")
    patrol = number_of(page, "patrol")
    for number in range(2, patrol + 1):
        turn(page, "ArrowRight", number)
    extent = "(node) => node.canvas.canvases.map.extent()"
    before = page.locator(".slides").evaluate(extent)
    page.mouse.move(400, 500)
    page.mouse.down()
    page.mouse.move(500, 500, steps=5)
    page.mouse.up()
    page.get_by_label("Zoom in").click()
    after = page.locator(".slides").evaluate(extent)
    assert after[2] - after[0] == pytest.approx((before[2] - before[0]) / 2)
    assert after[2] + after[0] < before[2] + before[0] - 100
    turn(page, "ArrowRight", patrol + 1)  # though the map had the focus
    page.keyboard.press("Escape")
    expect(page.locator(".slides")).not_to_have_class(re.compile("presenting"))

    expect(tab.field("slide").locator("select")).to_have_value("Repeat places")
    tab.go("Remove")
    expect(page.locator(".slides")).to_have_attribute("data-slide", str(patrol + 1))
    expect(title).to_contain_text("incidents in the last 28 days")
    tab.settle()
    assert not number_of(page, "places")
    choose(tab, "districts")
    expect(page.locator(".slides .subject")).to_contain_text("Appendix")
    tab.choose("slide_section", "briefing")
    expect(page.locator(".slides .subject")).not_to_contain_text("Appendix")
    for _ in range(5):
        tab.settle().go("Earlier")
    expect(page.locator(".slides")).to_have_attribute("data-slide", "1")
    expect(title).to_contain_text("the 28 days before")
    tab.type("brief.as_of", "2025-03-31")
    expect(page.locator(".slides .subject")).to_have_text("Burglary, to 31 Mar 2025")
    tab.type("brief_name", "Spring")
    tab.go("Save")
    expect(page).to_have_url(re.compile("briefing=spring"), timeout=90_000)

    other = Tab(browser, server).open("page=briefing&briefing=spring")
    expect(other.page.locator(".slides h1")).to_have_text(title.text_content())
    expect(other.page.locator("aside")).to_contain_text("Saved.")
    other.go("Refresh to the latest data")
    expect(other.page.locator(".slides .subject")).to_have_text("Burglary, to 31 Dec 2025")
    exported = tmp_path / "a.html"
    exported.write_bytes(other.settle().download("briefing", ".html").read_bytes())
    key = other.page.locator(".slides").evaluate(
        "(node) => node.canvas.deck.slides.find((each) => each.key.startsWith('pin')).key"
    )
    pinned = number_of(other.page, key)
    assert NOTE in PdfReader(other.download("briefing", ".pdf")).pages[pinned - 1].extract_text()
    assert office.pptx_slides(other.download("briefing", ".pptx"))[pinned - 1][0] == f"Risk {NOTE}"
    other.page.close()

    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.context.set_offline(True)
    page.goto(exported.as_uri())
    expect(page.locator(".slides")).to_have_attribute("data-slide", "1")
    for number in range(2, pinned + 1):
        turn(page, "ArrowRight", number)
    expect(page.locator(".own")).to_have_text(NOTE)
    assert page.locator(".slides").evaluate(
        "(node) => node.canvas.canvases.map.shapes.data_source.length > 100"
    )
    assert (requests, page.evaluate("window.ran")) == ([exported.as_uri()], None)


def hover_until_a_tooltip_shows(page, plot):
    box, tooltips = plot.bounding_box(), page.locator(".bk-Tooltip:visible")
    for step in range(20, 80):
        page.mouse.move(box["x"] + box["width"] * step / 100, box["y"] + box["height"] * 0.6)
        page.wait_for_timeout(60)
        if tooltips.count():
            return tooltips
    raise AssertionError("Nothing there has a tooltip")


def test_a_tooltip_goes_with_its_slide_and_its_page(tab):
    page = tab.open("page=briefing").page
    choose(tab, "track")
    page.locator(".slides").focus()
    tooltips = hover_until_a_tooltip_shows(page, page.locator(".slides .picture"))
    turn(page, "Home", 1)
    expect(tooltips).to_have_count(0)

    tab.open("page=rates")
    hover_until_a_tooltip_shows(page, tab.card("rates").locator(".plot"))
    page.get_by_role("button", name="Data", exact=True).press("Enter")
    expect(tab.card("guesses")).to_be_visible()
    expect(tooltips).to_have_count(0)


def test_a_pin_is_made_by_keyboard_and_the_list_of_slides_names_and_follows_it(tab):
    page = tab.open("page=hotspots&method=counts").page
    tab.card("versus").get_by_role("button", name="Pin").press("Enter")
    expect(page.get_by_label("Title")).to_be_focused()
    page.get_by_label("Note").fill("Two\nlines")
    page.get_by_label("Title").press("Enter")
    expect(page.locator(".notice")).to_contain_text("Pinned")
    tab.go("Briefing")
    options = tab.field("slide").locator("option")
    expect(options.nth(-2)).to_have_text("Hotspots: Hotspots, to compare")
    expect(tab.field("slide_note").locator("input")).to_have_value("Two lines")
    tab.go("Earlier")
    expect(options.nth(-3)).to_have_text("Hotspots: Hotspots, to compare")
    expect(tab.field("slide").locator("select")).to_have_value("Hotspots: Hotspots, to compare")
    tab.go("Discard the draft")
    tab.go("Yes, discard")
    expect(options).to_have_count(len(STANDARD) + 1)


def test_saving_stops_once_at_a_refused_setting_and_a_double_click_saves_once(tab):
    tab.open("page=briefing").unfold("fold:Advanced")
    sidebar = tab.page.locator("aside")
    tab.type("brief_name", "Twice")
    tab.type("brief.smallest", "ten")
    expect(sidebar).to_contain_text("Not applied.")
    tab.go("Save")
    expect(sidebar).to_contain_text("Press again to save without it.")
    assert "briefing=twice" not in tab.page.url
    tab.page.get_by_role("button", name="Save", exact=True).dblclick()
    expect(tab.page).to_have_url(re.compile("briefing=twice"), timeout=90_000)
    expect(sidebar).not_to_contain_text("Working…")
    expect(sidebar).not_to_contain_text("Not done")


def test_pinning_a_series_warns(tab):
    tab.open("page=series").card("anchor").get_by_role("button", name="Pin").click()
    expect(tab.page.get_by_role("dialog")).to_contain_text("It shows crime sites")
    tab.go("Cancel")
    expect(tab.page.get_by_role("dialog")).to_have_count(0)
    pin(tab, "anchor", "The series", confirm="Pin it anyway")
    tab.go("Briefing")
    expect(tab.card("briefing")).to_contain_text(
        re.compile(r"Crime sites or addresses are on slide \d")
    )


def test_a_view_that_changes_under_the_pin_dialog_is_asked_about_again(tab):
    tab.open("page=series&search_cell=300").card("anchor").get_by_role("button", name="Pin").click()
    tab.page.get_by_label("Note").fill("Mine")
    file = {"name": "a.csv", "mimeType": "text/csv", "buffer": b"label,lon,lat\nA,-27,45.15\n"}
    tab.page.get_by_label("Addresses…").set_input_files(file)
    expect(tab.card("anchor")).to_contain_text("candidate")
    tab.go("Pin it anyway")
    expect(tab.page.get_by_role("dialog")).to_contain_text("crime sites, candidate addresses")
    expect(tab.page.get_by_label("Note")).to_have_value("Mine")
    expect(tab.page.locator(".notice")).to_have_count(0)


def test_one_charts_names_never_show_on_the_next(tab):
    choose(tab.open("page=briefing"), "hours")
    labels = """async (node) => {
      const view = await node.canvas.canvases.chart
      return view.axis_views[1].compute_labels([0, 5]).items.map((each) => each.text)
    }"""
    assert tab.page.locator(".slides").evaluate(labels) == ["Sun", "Tue"]
    choose(tab, "track")
    assert tab.page.locator(".slides").evaluate(labels) == ["0", "5"]
