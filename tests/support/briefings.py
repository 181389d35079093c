"""Small saved briefings, and a town to brief."""

import numpy as np

from crimescape.dashboard.briefing.deck import build_deck
from crimescape.dashboard.briefing.pins import pinned
from crimescape.dashboard.briefing.plan import Entry, Plan
from crimescape.dashboard.briefing.saved import save_briefing
from crimescape.dashboard.components.page import settings_for
from crimescape.dashboard.components.settings import Snapshot
from crimescape.dashboard.pages.analyses import ANALYSES
from crimescape.data import load_study
from crimescape.data.store.links import link_of
from crimescape.models.progress import Watcher, watching
from support.studies import clustered, write_incidents


def brief(study, name, **settings):
    loaded, plan = load_study(study), Plan((Entry("offences"),), name, **settings)
    return save_briefing(link_of(loaded, keep=True), plan, build_deck(loaded, plan), None)


def pin(study, page, view, **settings):
    tab = settings_for(ANALYSES, study)
    tab.enter(settings)
    with watching(Watcher(allow_slow=False)):
        figure = view.build(state := Snapshot(tab))
    return figure and pinned(page, view.name, state, "", "")


def write_town(path, seed=0, yearly=200, years=3, spate=0):
    """A synthetic town's export, with exact homes and case numbers. One home is struck often.

    `spate` more incidents fall around one corner in the last ten days.
    """
    rng = np.random.default_rng(seed)
    homes, count = clustered(rng, 600, 3000), yearly * years
    home = np.where(rng.random(count) < 0.04, 0, rng.integers(0, len(homes), count))
    seconds = rng.integers(0, 365 * years * 86_400, count)
    corner = np.argsort(np.hypot(*(homes - homes[1]).T))[:8]
    home = np.append(home, rng.choice(corner, spate))
    seconds = np.append(seconds, rng.integers(-10 * 86_400, 0, spate) + 365 * years * 86_400)
    seconds[:2] = 0, 365 * years * 86_400 - 1
    streets = np.array(["Alder", "Birch", "Cedar", "Damson", "Elder", "Fir", "Gorse", "Hazel"])
    street = streets[(homes[:, 1] // 375).astype(int)]
    return write_incidents(
        path,
        homes[home],
        case_number=[f"CN{770_000 + row}" for row in range(len(home))],
        date=np.datetime64("2021-01-01T00:00:00") + seconds.astype("timedelta64[s]"),
        offence=rng.choice(["BURGLARY", "THEFT FROM VEHICLE", "DUI"], len(home), p=[0.5, 0.4, 0.1]),
        address=[f"{7001 + at} {street[at]} Road" for at in home],
        district=np.where(homes[home, 0] < 1500, "WEST END", "EAST END"),
    )
