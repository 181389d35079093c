"""The figures of a page's cards, without a browser."""

from contextlib import suppress

from crimescape.dashboard.pages import ANALYSES
from crimescape.dashboard.screen.page import settings_of
from crimescape.dashboard.screen.store import Store
from crimescape.models.progress import NotRunError


def cards_of(study, page, **settings):
    """By the card's name. Those that are hidden, or that wait for Run, are left out."""
    store = Store(study, *settings_of(ANALYSES.values()))
    store.update(settings)
    cards = {}
    for view in ANALYSES[page].views:
        with suppress(NotRunError):
            if not view.waits and (figure := view.build(store.snapshot())):
                cards[view.name] = figure
    return cards
