"""A running server follows its studies, and a user's unsaved briefing outlives the page."""

import gc
import re
import weakref

import pytest
from playwright.sync_api import expect

from crimescape.dashboard.briefing.saved import delete_briefing, open_briefing
from crimescape.dashboard.pages import PAGES
from crimescape.dashboard.server import accounts, open_studies
from crimescape.dashboard.server.warming import warm_up
from crimescape.data import InputError, import_study, refresh_study
from crimescape.data.store.files import store_lock
from crimescape.data.store.saved import delete_study
from crimescape.models.progress import Watcher
from support.briefings import brief
from support.exports import records, written
from support.server import Tab, serving

ALL = records()
APRIL = ALL[ALL.Occurred < "2021-05"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CRIMESCAPE_HOME", str(folder / "home"))
        for name in ("first", "second"):
            accounts.add_user(name, "analyst", None)
        yield folder


@pytest.fixture(scope="module")
def server(folder):
    proxy = ("--proxy", "127.0.0.1", "--proxy-header", "X-User")
    environment = {"CRIMESCAPE_HOME": str(folder / "home")}
    with serving(written(folder / "feed.csv", APRIL), *proxy, environment=environment) as running:
        yield running


@pytest.fixture
def tab(tab):
    tab.page.set_extra_http_headers({"X-User": "first"})
    return tab


@pytest.fixture
def other_tab(browser, server):
    tabs = []

    def opened(user, query):
        tabs.append(Tab(browser, server, extra_http_headers={"X-User": user}))
        return tabs[-1].open(query)

    yield opened
    for each in tabs:
        each.page.close()


def saved(folder, name):
    return "saved." + import_study(written(folder / f"{name}.csv", APRIL)).short_name


def header(tab):
    return tab.page.locator("#shell > header")


def test_an_open_page_is_told_of_a_refresh_and_reloads_with_its_settings(tab, folder):
    tab.open(f"study={saved(folder, 'town')}&offence=Theft")
    for page in PAGES.values():
        tab.go(page.label)
        expect(tab.settle().field("note:coverage")).to_have_text("Data to 30 Apr 2021")
    tab.go("Hotspots")
    assert "newer" not in tab.text(header(tab))
    refresh_study("town", written(folder / "more.csv", ALL))
    newer = "There are newer data: 588 incidents to 28 Jun 2021, and 12 with no place."
    expect(header(tab)).to_contain_text(newer)
    expect(header(tab)).to_contain_text("Data to 30 Apr 2021")
    with tab.page.expect_navigation():
        tab.go("Reload")
    thefts = (ALL.Offence == "Theft").sum()
    expect(tab.settle().card("headline")).to_contain_text(f"{thefts} incidents")
    expect(header(tab)).to_contain_text("Data to 28 Jun 2021")
    expect(header(tab)).not_to_contain_text("newer")

    refresh_study("town", written(folder / "more.csv", ALL[:50].assign(Offence="Arson")))
    expect(header(tab)).to_contain_text("This study has a newer version")  # and no later day
    delete_study("town")
    expect(header(tab)).to_contain_text("has been deleted")
    expect(tab.open("study=saved.town").page.locator("aside")).to_contain_text("is in the trash")


def test_a_served_file_is_read_again_and_a_broken_one_leaves_the_last_good_data(
    tab, other_tab, folder
):
    tab.open("page=hotspots")
    written(folder / "feed.csv", ALL[:0])
    expect(header(tab)).to_contain_text("feed.csv has a header but no rows")
    expect(header(other_tab("first", "page=data"))).to_contain_text("Data to 30 Apr 2021")
    written(folder / "feed.csv", ALL)
    assert "Data to 28 Jun 2021" in tab.text(other_tab("first", "page=data").field("note:coverage"))
    expect(header(tab)).to_contain_text("There are newer data")
    expect(header(tab)).not_to_contain_text("no rows")


def test_a_file_that_is_touched_or_still_being_written_is_not_new(tmp_path, monkeypatch):
    opened = open_studies.OpenStudy(path := written(tmp_path / "a.csv", APRIL))
    first = opened.read()
    monkeypatch.setattr(open_studies.time, "sleep", lambda seconds: None)
    written(path, APRIL)
    assert (opened.is_unread(), opened.read() is first, opened.is_unread()) == (True, True, False)
    written(path, ALL[:10])
    monkeypatch.setattr(open_studies.time, "sleep", lambda seconds: written(path, ALL[:20]))
    assert (opened.read() is first, opened.is_unread()) == (True, False)


def test_nights_of_new_data_do_not_pile_up_in_memory(folder):
    opened, copies = open_studies.OpenStudy(saved(folder, "nightly")), []
    for rows in range(400, 600, 40):
        warm_up([opened], Watcher(allow_slow=False))
        copies.append(weakref.ref(opened.study.incidents))
        refresh_study("nightly", written(folder / "night.csv", ALL[:rows]))
        gc.collect()
    assert sum(copy() is not None for copy in copies) <= 2


def pin(tab, title):
    tab.card("hotspots").get_by_role("button", name="Pin").click()
    tab.page.get_by_label("Title").fill(title)
    tab.go("Pin it")
    expect(tab.page.locator(".notice")).to_contain_text("Pinned")


def slides(tab):
    return tab.field("slide").locator("option").all_inner_texts()


def test_a_draft_outlives_a_reload_and_is_one_users_alone(tab, other_tab, folder):
    link = f"study={saved(folder, 'drafts')}"
    tab.open(f"{link}&page=hotspots")
    second_tab = other_tab("first", f"{link}&page=hotspots")
    pin(tab, "From one tab")
    pin(second_tab, "From another")
    tab.go("Briefing")
    tab.type("brief_name", "Unsaved")
    expect(tab.field("slide")).to_contain_text("From another")
    tab.page.reload()
    assert slides(tab.settle())[-3:-1] == ["From one tab", "From another"]
    expect(tab.field("brief_name").locator("input")).to_have_value("Unsaved")
    expect(tab.page.locator("aside")).to_contain_text("kept as your draft")
    assert slides(other_tab("second", f"{link}&page=briefing")) == [
        *slides(tab)[:-3],
        "How it was made",
    ]

    tab.go("Save")
    expect(tab.page).to_have_url(re.compile("briefing=unsaved"), timeout=90_000)
    expect(tab.field("note:saved")).to_have_text("Saved.")
    assert not list((folder / "home" / "drafts" / "saved.drafts").rglob("*.json"))
    tab.go("Delete it")
    tab.go("Yes, delete")
    expect(tab.field("slide")).not_to_contain_text("From another")
    tab.unfold("fold:Deleted and earlier briefings")
    tab.field("restoring").locator("select").select_option(index=1)
    tab.go("Restore")
    tab.choose("briefing", "unsaved")
    expect(tab.field("slide")).to_contain_text("From another")


def test_deleting_a_briefing_during_a_refresh_holds_up_nobody_else(tab, other_tab, folder):
    brief(link := saved(folder, "locked"), "Weekly")
    tab.open(f"study={link}&page=briefing&briefing=weekly").go("Delete it")
    with store_lock():
        tab.page.get_by_role("button", name="Yes, delete").click()
        other = other_tab("second", f"study={link}&page=hotspots")
        expect(other.card("hotspots")).to_have_attribute("data-state", "ready")
        assert open_briefing(link, "weekly").plan.name == "Weekly"
    expect(tab.field("note:saved")).to_have_text("Not saved.")
    with pytest.raises(InputError):
        open_briefing(link, "weekly")


def test_a_draft_follows_a_briefing_that_the_night_job_remade_until_it_is_discarded(tab, folder):
    link = saved(folder, "remade")
    brief(link, "Weekly")
    tab.open(address := f"study={link}&page=briefing&briefing=weekly").type("slide_note", "Mine")
    expect(tab.page.locator("aside")).to_contain_text("kept as your draft")
    refresh_study(link, written(folder / "more.csv", ALL))
    brief(link, "Weekly")
    with tab.page.expect_navigation():
        tab.go("Reload")
    expect(tab.settle().field("slide_note").locator("input")).to_have_value("Mine")
    expect(tab.field("brief.as_of").locator("input[type=text]")).to_have_value("2021-06-28")
    assert open_briefing(link, "weekly").plan.entries[0].note == ""
    tab.go("Discard the draft")
    tab.go("Yes, discard")
    expect(tab.field("note:saved")).to_have_text("Saved.")
    expect(tab.open(address).field("slide_note").locator("input")).to_have_value("")

    tab.type("slide_note", "For the old one")
    expect(tab.page.locator("aside")).to_contain_text("kept as your draft")
    delete_briefing(link, "weekly")
    brief(link, "Weekly")
    expect(tab.open(address).field("note:saved")).to_have_text("Saved.")
