"""What a briefing's first slide says of the week, and of the last briefing's patrol plan."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from crimescape.dashboard.briefing.memory import Memory
from crimescape.dashboard.briefing.plan import Plan
from crimescape.dashboard.briefing.summary import summary_slides
from crimescape.dashboard.figures.slides import Tone
from crimescape.models import patrol
from crimescape.models.planning.follow_up import IssuedPlan, Outcome, follow_up
from crimescape.models.planning.squares import box_of
from support import worlds
from support.claims import Rate, Row, seeded
from support.claims.changes import MONTHLY, a_district, grown
from support.claims.patrol import EVEN, MESSY, with_sprees
from support.worlds import EVERY_HABIT, spiked, synthetic

TOWN = replace(EVERY_HABIT, daily=0.42, days=1095)  # about 200 rows a year
UNRELATED = replace(EVERY_HABIT, breeding=0)


def first_slide(study):
    return summary_slides(study.select(), Plan(()), Memory())[0]


def has_news(study):
    """An alert or a rise."""
    return any(finding.tone == Tone.BAD for finding in first_slide(study).findings)


def is_quiet(study):
    return first_slide(study).figure.figures["is_quiet"]


def steady_worlds(data):
    """Incidents breed no others, since a run that they breed is a true alert."""

    def shuffled(*study):
        return lambda rng: worlds.places_shuffled(
            rng, worlds.weeks_shuffled(rng, worlds.real(data, *study))
        )

    return {
        "every habit but near repeats": partial(synthetic, habits=UNRELATED),
        "the same, by month": partial(synthetic, habits=replace(MONTHLY, breeding=0)),
        "the same, 200 a year": partial(synthetic, habits=replace(TOWN, breeding=0)),
        "San Francisco's burglaries, dealt out anew": shuffled(
            "san-francisco", "Residential burglary"
        ),
    }


def with_spate(rng, study):
    """Thirty more incidents in the last week, where some incident has been."""
    return spiked(rng, study, [rng.integers(len(study.incidents))], 30, np.arange(7))


PLANTED = {
    "a spate of 30": with_spate,
    "twice as many for four weeks": lambda rng, study: grown(
        rng, study, study.select().rows, 2, 28
    ),
    "a district trebles": lambda rng, study: grown(
        rng, study, study.select(district=a_district(rng, study)).rows, 3, 28
    ),
}


def summary_rows(data):
    steady = steady_worlds(data)
    runs = {
        name: [first_slide(world(rng)) for rng in seeded(100)] for name, world in steady.items()
    }
    busy = {
        name: [first_slide(plant(rng, synthetic(rng, UNRELATED))) for rng in seeded(40)]
        for name, plant in PLANTED.items()
    }

    def rates(slides, says):
        return tuple(Rate.of(name, map(says, own)) for name, own in slides.items())

    def news(slide):
        return any(finding.tone == Tone.BAD for finding in slide.findings)

    def quiet(slide):
        return slide.figure.figures["is_quiet"]

    yield Row("Any alert or rise, on the first slide", rates(runs, news), rates(busy, news))
    yield Row('"A quiet week", or month', rates(busy, quiet), rates(runs, quiet))


def last_weeks_plan(rng, study, back=0):
    """A plan as of a week before the end, or so many weeks more; and the day after its own."""
    day = study.span.end - timedelta(7 * (1 + back))
    return IssuedPlan.of(patrol(study.select(), as_of=day)), day + timedelta(7)


def emptied(rng, study, plan, share):
    """With this share of the incidents in the plan's boxes, on its days, moved out of them."""
    incidents = study.incidents
    inside = box_of(incidents.x, incidents.y, np.column_stack([plan.x, plan.y]), plan.size) >= 0
    is_moved = inside & plan.period.holds(incidents.time) & (rng.random(len(incidents)) < share)
    like = np.arange(len(incidents))
    like[is_moved] = rng.choice(np.flatnonzero(~inside), is_moved.sum())
    places = {"x": incidents.x[like], "y": incidents.y[like], "district": incidents.district[like]}
    return worlds.with_incidents(study, replace(incidents, **places))


def outcomes(rng, study, most_back=1):
    """With the week as it was, and with two thirds of the boxes' incidents moved elsewhere."""
    plan, as_of = last_weeks_plan(rng, study, int(rng.integers(most_back)))
    return {
        name: follow_up(own.select(), plan, as_of).outcome
        for name, own in (("same", study), ("moved", emptied(rng, study, plan, 2 / 3)))
    }


def plan_rows(data):
    def real(*study):
        return lambda rng: outcomes(rng, worlds.real(data, *study), 50)

    def invented(make, habits):
        return lambda rng: outcomes(rng, make(rng, habits))

    lasting = {
        "every habit": invented(synthetic, MESSY),
        "sprees": invented(with_sprees, MESSY),
        "200 a year": invented(synthetic, TOWN),
        "San Francisco's real weeks of robbery": real("san-francisco", "ROBBERY"),
        "of drugs": real("san-francisco", "DRUG/NARCOTIC"),
        "Denver's real weeks": real("tactics/denver-2022-2023.csv.gz"),
    }
    runs = {name: pd.DataFrame(map(trial, seeded(50))) for name, trial in lasting.items()}
    even = pd.DataFrame(map(invented(synthetic, EVEN), seeded(100))).same

    def rates(column, outcome):
        return tuple(Rate.of(name, own[column] == outcome) for name, own in runs.items())

    no_hot_spots = Rate.of("no hot spots", even == Outcome.HELD)
    yield Row(
        '"The last plan held". It is false with no hot spots, or if two thirds of the boxes\' '
        "incidents move elsewhere",
        (no_hot_spots, *rates("moved", Outcome.HELD)),
        rates("same", Outcome.HELD),
    )
    yield Row(
        '"The last plan fell short". In real weeks, some of these may be true',
        (Rate.of("no hot spots", even == Outcome.SHORT), *rates("same", Outcome.SHORT)),
        ("If two thirds move elsewhere:", *rates("moved", Outcome.SHORT)),
    )


def rows(data):
    yield from summary_rows(data)
    yield from plan_rows(data)
