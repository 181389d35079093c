"""What is typed is applied once, whole, or else refused, whatever the server says meanwhile."""

import re

import pytest
from playwright.sync_api import expect

from support.server import serving

QUICK = "page=hotspots&method=counts"


@pytest.fixture(scope="module")
def server(demo_folder):
    with serving(demo_folder) as running:
        yield running


def box(tab, key):
    return tab.field(key).locator("input[type=text]")


def has_period(tab, period):
    expect(tab.page).to_have_url(re.compile(f"period={re.escape(period)}&"))


def test_enter_adds_a_crime_once(tab):
    tab.open("page=series&search_cell=300").go("Clear")
    expect(tab.card("headline")).to_contain_text("No series yet")
    for count in (1, 2):  # the same place twice is two crimes
        box(tab, "typed").press_sequentially("-27.00, 45.15")
        box(tab, "typed").press("Enter", delay=300)
        expect(box(tab, "typed")).to_have_value("")
        expect(tab.card("headline")).to_contain_text(f"{count} crime")
    tab.choose("profile", "rossmo")  # its answer follows any that Enter could still bring
    expect(tab.page).to_have_url(re.compile("profile=rossmo"))
    assert tab.page.url.count("-27.000000,45.150000") == 2


def test_enter_alone_changes_nothing(tab):
    tab.open(f"{QUICK}&cell=300").unfold("fold:Advanced")
    box(tab, "cell").press("Enter")
    tab.type("seed", "7")
    expect(tab.page).to_have_url(re.compile("cell=300&seed=7"))
    expect(box(tab, "cell")).to_have_value("300")


def test_a_typed_date_is_applied_however_its_box_is_left(tab):
    tab.open(QUICK)
    for day, leave in (("2025-03-10", "Tab"), ("2025-03-11", "Shift+Tab"), ("2025/3/12", "")):
        box(tab, "period:from").click()
        box(tab, "period:from").fill(day)
        if leave:
            tab.page.keyboard.press(leave)
        else:
            tab.card("headline").click()
        has_period(tab, f"2025-03-{day[-2:]}..2025-12-31")
        expect(box(tab, "period:from")).not_to_be_focused()


def test_an_answer_spoils_neither_a_selection_nor_half_typed_text(tab):
    tab.open(f"{QUICK}&period=2023")
    box(tab, "period:from").fill("2024-03-01")
    tab.page.keyboard.press("Tab")
    expect(box(tab, "period:to")).to_have_value("2024-03-01")  # the answer moved it
    tab.page.keyboard.type("2024-06-30\n")
    has_period(tab, "2024-03..2024-06")

    box(tab, "period:to").fill("2025-0")
    tab.choose("period", "2025")  # which leaves the focus where it is
    expect(box(tab, "period:from")).to_have_value("2025-01-01")
    tab.page.keyboard.type("5-31\n")
    has_period(tab, "2025-01..2025-05")


def test_text_that_is_no_date_is_refused_and_never_guessed_at(tab):
    tab.open(f"{QUICK}&period=2024-05")
    for text, key in (("10/03/2024", "Enter"), ("2024-02-31", "Tab"), ("<b>soon", "Enter")):
        box(tab, "period:from").fill(text)
        tab.page.keyboard.press(key)
        expect(tab.page.locator(".notice")).to_contain_text(f"Not applied. '{text}' is not a date")
        expect(box(tab, "period:from")).to_have_value("2024-05-01")
        has_period(tab, "2024-05")
    tab.type("period:from", "2024-02-29")
    has_period(tab, "2024-02-29..2024-05-31")
    expect(tab.page.locator(".notice")).to_have_count(0)


def test_escape_puts_a_date_back(tab):
    tab.open(f"{QUICK}&period=2024-05")
    box(tab, "period:from").fill("2024-01-15")
    tab.page.keyboard.press("Escape")
    expect(box(tab, "period:from")).to_have_value("2024-05-01")
    tab.type("period:to", "2024-06-30")
    has_period(tab, "2024-05..2024-06")


def test_an_arrow_opens_the_list_of_downloads_and_saves_no_file(tab):
    menu = tab.open(QUICK).card("hotspots").get_by_label("Download", exact=True)
    menu.press("ArrowDown")
    assert menu.evaluate("(list) => [list.matches(':open'), list.selectedIndex]") == [True, 0]
