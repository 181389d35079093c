"""Which cards offer Run, and what Run completes. The tab is played by a queue of actions."""

import json
from queue import SimpleQueue

import pytest

from crimescape.dashboard.figures.kinds import Figure
from crimescape.dashboard.screen.board import Board
from crimescape.dashboard.screen.page import Page, View, settings_of
from crimescape.dashboard.screen.store import Store
from crimescape.data import InputError
from crimescape.models.budget import Cost, check_budget
from crimescape.models.cache import clear_memory, fetch, on_request


class Cards(Board):
    def __init__(self, study, *views):
        self.actions, self.statuses = SimpleQueue(), {}
        page = Page("page", "Page", views, list, has_selection=False)
        parameters, private = settings_of([page])
        store = Store(study, parameters, private | {"page": "page", "slide": ""})
        super().__init__({"page": page}, store, None, None, None)
        self.tell({"ready": True})

    def later(self, action):
        self.actions.put(action)

    def send(self, *messages):
        for message in (json.loads(m) if isinstance(m, str) else m for m in messages):
            if "status" in message:
                self.statuses[message["card"]] = message["status"]

    def tell(self, message):
        """Pass on a message from the browser, and wait until no card is working."""
        self._received(message)
        while any(view._watcher for view in self.views.values()):
            self.actions.get(timeout=30)()

    @property
    def shown(self):
        return {
            name: status["state"]
            for name, status in self.statuses.items()
            if status["state"] == "ready"
            or status["revealed"]
            or self.views[name].view.waits
            or not self.views[name].view.optional
        }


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

    return View(name, name, "chart", build, **options)


def extra(name, fitted, **options):
    def build(state):
        return Figure(title=on_request("extra", lambda: fitted.append("extra") or "extra"))

    return View(name, name, "chart", build, **options)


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
    cards.tell({"card": "main", "run": True})
    ready = dict.fromkeys(["main", "same fit", "further fit", "own fit"], "ready")
    assert (cards.shown, fitted) == (ready | {"back-test": "stale"}, ["a", "b", "c"])
    cards.tell({"card": "back-test", "run": True})
    assert cards.shown == ready | {"back-test": "ready", "its table": "ready"}
    assert fitted == ["a", "b", "c", "extra"]


def test_one_optional_card_offers_run_where_no_other_card_would(demo, fitted):
    optional = [card(name, fitted, "a", optional=True) for name in ("first", "second")]
    cards = Cards(demo, card("main", fitted), *optional)
    (offering,) = cards.shown.keys() - {"main"}
    assert (cards.shown[offering], fitted) == ("stale", [])
    cards.tell({"card": offering, "run": True})
    assert cards.shown == dict.fromkeys(["main", "first", "second"], "ready")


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

    hidden = [View(name, name, "chart", build, optional=True) for name in ("first", "second")]
    cards = Cards(demo, View("main", "main", "chart", build), *hidden)
    cards.tell({"card": "main", "run": True})
    assert (cards.shown, fitted) == ({"main": "error"}, ["a"])
