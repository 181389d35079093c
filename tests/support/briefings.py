"""Small saved briefings."""

from crimescape.dashboard.briefing.deck import build_deck
from crimescape.dashboard.briefing.plan import Entry, Plan
from crimescape.dashboard.briefing.saved import save_briefing
from crimescape.data import load_study
from crimescape.data.store.links import link_of


def brief(study, name, **settings):
    loaded, plan = load_study(study), Plan((Entry("offences"),), name, **settings)
    return save_briefing(link_of(loaded, keep=True), plan, build_deck(loaded, plan), None)
