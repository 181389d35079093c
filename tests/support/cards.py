"""The figures of a page's cards, without a browser."""

from contextlib import suppress

from crimescape.dashboard.components.page import settings_for
from crimescape.dashboard.pages.analyses import ANALYSES
from crimescape.models.progress import NotRunError


def cards_of(study, page, **settings):
    """By the card's name. Those that are hidden, or that wait for Run, are left out."""
    tab = settings_for(ANALYSES, study)
    tab.enter(settings)
    cards = {}
    for view in ANALYSES[page].views:
        with suppress(NotRunError):
            if not view.waits and (figure := view.build(tab)):
                cards[view.name] = figure
    return cards
