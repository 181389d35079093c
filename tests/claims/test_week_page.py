"""The This week page: its dates, its headline, its pins, and studies that cannot fill it."""

import re
from dataclasses import replace

import numpy as np
import pytest

from crimescape import models
from crimescape.dashboard.briefing.pins import pinned
from crimescape.dashboard.components.page import settings_for
from crimescape.dashboard.components.settings import Snapshot
from crimescape.dashboard.notebook import display
from crimescape.dashboard.pages.analyses import ANALYSES, pin_slides
from crimescape.data import InputError
from support.worlds import Habits, spiked, synthetic

VIEWS = {view.name: view for view in ANALYSES["week"].views}
OPERATION = {"treated": ["circle:-27.0,45.16,600"], "impact.start": "2025-07-01"}


def tab_of(study, **settings):
    tab = settings_for(ANALYSES, study)
    tab.enter(settings)
    return tab


def with_a_spate(rng, study):
    x, y = study.incidents.x, study.incidents.y
    return spiked(rng, study, np.argsort(np.hypot(x - x[0], y - y[0]))[:8], 25, range(6))


def test_the_headline_counts_the_alerts_and_the_boxes():
    quiet = synthetic(rng := np.random.default_rng(0), Habits(daily=5, days=400))
    assert "no place stands out as unusual" in VIEWS["headline"].build(tab_of(quiet)).title
    busy = with_a_spate(rng, quiet)
    title, plan = VIEWS["headline"].build(tab_of(busy)).title, models.patrol(busy.select())
    assert title.startswith("As of 4 Feb 2022: 1 alert. ")
    assert f"in {len(plan)} patrol boxes, 5 Feb 2022 to 11 Feb 2022." in title


def test_the_headline_finds_nothing_in_no_records_or_in_chance():
    study = synthetic(np.random.default_rng(0), Habits(daily=9, days=400))
    incidents = study.incidents
    is_lost = (incidents.day > incidents.day.max() - 40) & (incidents.category == "Robbery")
    stalled = replace(study, incidents=incidents.take(~np.asarray(is_lost)))
    title = VIEWS["headline"].build(tab_of(stalled, offence=["Robbery"])).title
    assert "no incident with a place is on record for 8 Jan 2022 to 4 Feb 2022" in title
    title = VIEWS["headline"].build(tab_of(study, **{"alerts.recurrence": 1})).title
    assert not re.search(r"\d alert", title)


def test_only_the_last_of_the_chosen_dates_counts(demo):
    tab = tab_of(demo, offence=["Robbery"], period="2025-03")
    plan = models.patrol(demo.select(offence="Robbery"), as_of="2025-03-31")
    assert VIEWS["patrol"].build(tab).data().equals(plan.table())
    assert any("Earlier history is used" in note for note in VIEWS["headline"].build(tab).notes)
    for period in ("1999", "2040"):
        with pytest.raises(InputError, match="The data cover"):
            VIEWS["alerts"].build(tab_of(demo, period=period))


@pytest.mark.parametrize("name", [name for name, view in VIEWS.items() if view.can_pin])
def test_a_pin_keeps_its_date_and_shows_no_incident(demo, name):
    snapshot = Snapshot(tab_of(demo, offence=["Burglary"], **OPERATION))
    if not VIEWS[name].build(snapshot):
        assert name in ("alert-map", "zones")  # only where something was found
        return
    entry = pinned("week", name, snapshot, "", "")
    assert entry.settings["period"] == str(demo.span)
    (slide,) = pin_slides(demo, entry, 5)
    assert slide.figure.data is None
    assert not any(points.reveals for points in getattr(slide.figure, "points", ()))


@pytest.mark.parametrize(
    "habits",
    [Habits(daily=0.5, days=400), Habits(daily=9, days=10), Habits(daily=5, monthly=True), None],
    ids=["a small town", "ten days", "months only", "no dates"],
)
def test_every_card_answers_or_explains(habits):
    study = synthetic(np.random.default_rng(1), habits or Habits(daily=1))
    if not habits:
        undated = replace(study.incidents, time=None, timed=None, resolution="none")
        study = replace(study, incidents=undated)
    tab, said = tab_of(study), {}
    for name, view in VIEWS.items():
        try:
            if figure := view.build(tab):
                said[name] = " ".join([figure.title, *figure.notes, *figure.warnings])
        except InputError as error:
            said[name] = str(error)
    assert not re.search(r"\b(nan|inf|None)\b", " ".join(said.values()))
    if not habits:
        assert "dates" in said["headline"]


def test_each_result_shows_itself_in_a_notebook(demo):
    robbery = demo.select(offence="Robbery")
    functions = (models.alerts, models.alert_record, models.repeats, models.forecast)
    results = [function(robbery) for function in (*functions, models.patrol, models.patrol_record)]
    results.append(models.impact(robbery, OPERATION["treated"], "2025-07-01"))
    for result in results:
        shown = display(result)
        assert shown["text/html"].startswith("<iframe")
        assert shown["text/plain"]
