"""Which cards offer Run, and what Run completes. The tab is played by a queue of actions."""

import time
from dataclasses import replace
from functools import partial
from queue import SimpleQueue

import pytest

from crimescape.dashboard.components.downloads import Downloads
from crimescape.dashboard.components.page import Page, View, settings_for
from crimescape.dashboard.components.page_view import PageView
from crimescape.dashboard.components.settings import Settings
from crimescape.dashboard.figures.kinds import Figure
from crimescape.data import InputError
from crimescape.models.budget import Cost, check_budget
from crimescape.models.cache import clear_memory, fetch, on_request


class Cards:
    def __init__(self, study, *views, **options):
        self.actions = SimpleQueue()
        pages = {
            "page": Page("page", "Page", Settings, views, None, has_selection=False, **options)
        }
        self.settings = settings = settings_for(pages, study)
        downloads = Downloads(settings, None, self.actions.put)
        view = PageView(pages, settings, self.actions.put, downloads, None)
        self.cards = {card.view.name: card for card in view.cards}
        self.settle()

    def run(self, name):
        self.cards[name].builder.run()
        self.settle()

    def settle(self):
        while any(card.builder.is_working for card in self.cards.values()):
            self.actions.get(timeout=30)()

    @property
    def shown(self):
        attributes = [card.__panel__().html_attributes for card in self.cards.values()]
        return {a["data-view"]: a["data-state"] for a in attributes if "hidden" not in a}


@pytest.fixture(autouse=True, params=["512", "0"], ids=["cache", "no cache"])
def fitted(request, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_CACHE_MB", request.param)
    clear_memory()
    return []


def card(name, fitted, *fits, seconds=60, **options):
    def cost():
        return check_budget("The fit", lambda changes: Cost(seconds=seconds))

    def build(state):
        for fit in fits:
            fetch(fit, lambda fit=fit: fitted.append(fit) or fit, cost=cost)
        return Figure(title=name)

    return View(name, name, "headline", build, **options)


def extra(name, fitted, **options):
    def build(state):
        return Figure(title=on_request("extra", lambda: fitted.append("extra") or "extra"))

    return View(name, name, "headline", build, **options)


def test_one_run_completes_the_page_and_leaves_extra_work_alone(demo, fitted):
    cards = Cards(
        demo,
        card("main", fitted, "a"),
        card("same fit", fitted, "a", optional=True),
        card("further fit", fitted, "a", "b", optional=True),
        card("own fit", fitted, "c", optional=True),
        extra("back-test", fitted, waits=True),
        extra("its table", fitted, optional=True),
    )
    assert (cards.shown, fitted) == ({"main": "stale", "back-test": "stale"}, [])
    cards.run("main")
    ready = dict.fromkeys(["main", "same fit", "further fit", "own fit"], "ready")
    assert (cards.shown, fitted) == (ready | {"back-test": "stale"}, ["a", "b", "c"])
    cards.run("back-test")
    assert cards.shown == ready | {"back-test": "ready", "its table": "ready"}
    assert fitted == ["a", "b", "c", "extra"]


def test_one_optional_card_offers_run_where_no_other_card_would(demo, fitted):
    optional = [card(name, fitted, "a", optional=True) for name in ("first", "second")]
    cards = Cards(demo, card("main", fitted), *optional)
    (offering,) = cards.shown.keys() - {"main"}
    assert (cards.shown[offering], fitted) == ("stale", [])
    cards.run(offering)
    assert cards.shown == dict.fromkeys(["main", "first", "second"], "ready")


def test_hidden_cards_take_their_turns_in_the_order_of_the_page(demo, fitted):
    first, second = (card(name, fitted, name, optional=True) for name in ("first", "second"))
    late = replace(first, build=lambda state: time.sleep(0.2) or first.build(state))
    cards = Cards(demo, card("main", fitted), late, second)
    assert cards.shown == {"main": "ready", "first": "stale"}
    cards.run("first")
    assert fitted == ["first", "second"]


def test_a_refusal_that_only_optional_cards_meet_is_shown_once(demo, fitted):
    optional = [card(name, fitted, "a", seconds=1e6, optional=True) for name in ("first", "second")]
    cards = Cards(demo, card("main", fitted), *optional)
    assert sorted(cards.shown.values()) == ["error", "ready"]


def test_a_fit_that_fails_is_not_tried_again_for_each_hidden_card(demo, fitted):
    def fail():
        fitted.append("a")
        raise InputError("There is no solution.")

    def build(state):
        return fetch("a", fail, cost=lambda: Cost(seconds=60))

    hidden = [View(name, name, "headline", build, optional=True) for name in ("first", "second")]
    cards = Cards(demo, View("main", "main", "headline", build), *hidden)
    cards.run("main")
    assert (cards.shown, fitted) == ({"main": "error"}, ["a"])


def test_other_cards_are_built_after_a_map_that_leads(demo):
    order = []

    def build(name, settings):
        time.sleep(0.1 if name == "map" else 0)
        order.append((name, settings.offence))

    views = [View(kind, kind, kind, partial(build, kind)) for kind in ("headline", "map", "table")]
    cards = Cards(demo, *views, first_map_leads=True)
    cards.settings.change(offence=("Robbery",))
    cards.settle()
    assert (len(order), order[0], order[3]) == (6, ("map", ()), ("map", ("Robbery",)))
