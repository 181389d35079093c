"""What a patrol plan says of its boxes' hours, and of how its rule has done."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from crimescape.data.basics.cautions import Topic
from crimescape.models.planning import Verdict, patrol, patrol_record
from support import worlds
from support.claims import Rate, Row, seeded
from support.claims.changes import turned
from support.claims.patterns import defaulted, found_later
from support.worlds import EVERY_HABIT, Habits, synthetic

MESSY = replace(EVERY_HABIT, days=400)
# Nothing here makes one place likelier than another, even just after an incident.
EVEN = replace(MESSY, even=True, breeding=0, snapped=False)
LARGE = {"size": 500, "boxes": 10}


def sprees(rng, rows):
    """One incident in twenty has about five more, close by and within the hour."""
    more = rows.iloc[np.repeat(np.arange(0, len(rows), 20), 5)]
    x, y = rng.normal(0, 20, (2, len(more)))
    day = np.minimum(more.day + rng.random(len(more)) / 24, rows.day.max())
    return more.assign(x=more.x + x, y=more.y + y, day=day)


def with_sprees(rng, habits):
    return synthetic(rng, habits, partial(sprees, rng))


def night_club(rng, habits=MESSY):
    """100 more incidents at one spot, half of them from 23:00 to 03:00."""

    def extra(rows):
        late = (23 + 4 * rng.random(100)) / 24
        time = np.where(rng.random(100) < 0.5, late, rng.random(100))
        day = rng.integers(0, habits.days - 2, 100) + time
        return pd.DataFrame({"x": 5000.0, "y": 5000.0, "day": day})

    return synthetic(rng, habits, extra)


def hour_worlds(data):
    """Selections in which no hour is busier than another."""

    def drugs(rng):
        study = turned(rng, worlds.real(data, "san-francisco", "DRUG/NARCOTIC"))
        return study.select(
            period=int(rng.integers(study.span.start.year + 1, study.span.end.year))
        )

    return {
        "every habit, with time windows": lambda rng: found_later(
            rng, synthetic(rng, MESSY)
        ).select(),
        "the same, 16:00–03:59": lambda rng: found_later(rng, synthetic(rng, MESSY)).select(
            hours="16-3"
        ),
        "20% at a default time": lambda rng: defaulted(rng, synthetic(rng, MESSY), 0.2).select(),
        "sprees": lambda rng: with_sprees(rng, MESSY).select(),
        "a year of San Francisco's drugs, at any hour": drugs,
    }


def said_of_hours(selection):
    plan = patrol(selection)
    return {"box": any(plan.hours), "wider": bool(plan.wider_hours)}


def finds_the_night(rng):
    plan = patrol(night_club(rng).select())
    return bool(plan.hours[0]) and plan.hours[0].start in (22, 23, 0)


def even_worlds():
    return {
        "an even city, with late, repeated and unplaced rows": partial(synthetic, habits=EVEN),
        "the same, with sprees": partial(with_sprees, habits=EVEN),
        "the same, one a day": partial(synthetic, habits=replace(EVEN, daily=1)),
        "an even city of months": partial(
            synthetic, habits=Habits(even=True, monthly=True, days=730)
        ),
    }


def said_of_record(study, **settings):
    record = patrol_record(study.select(), **settings)
    return {
        "verdict": record.verdict in (Verdict.BETTER, Verdict.WORSE),
        "better": record.verdict == Verdict.BETTER,
        "beats chance": all(caution.topic != Topic.FIT for caution in record.plan.warnings),
    }


def moved(rng):
    """In the last 100 days, 300 more incidents are in five new places."""

    def extra(rows):
        spots = rng.uniform(500, 9500, (5, 2))[rng.integers(0, 5, 300)] + rng.normal(
            0, 40, (300, 2)
        )
        return pd.DataFrame({"x": spots[:, 0], "y": spots[:, 1], "day": rng.uniform(300, 399, 300)})

    return synthetic(rng, MESSY, extra)


def rows(data):
    hours = {
        name: pd.DataFrame([said_of_hours(world(rng)) for rng in seeded(50)])
        for name, world in hour_worlds(data).items()
    }
    night = "100 incidents at one spot, half of them in four hours"
    yield Row(
        "Any of a plan's 20 boxes has busiest hours of its own",
        tuple(Rate.of(name, said["box"]) for name, said in hours.items()),
        (Rate.of(night, map(finds_the_night, seeded(30))),),
    )
    drugs = worlds.real(data, "san-francisco", "DRUG/NARCOTIC")
    real = [patrol(drugs.select(period=year)).wider_hours for year in range(2007, 2014)]
    yield Row(
        "A box shows the wider pattern's hours",
        tuple(Rate.of(name, said["wider"]) for name, said in hours.items()),
        (Rate.of("years of San Francisco's drugs, as recorded", map(bool, real)),),
    )
    even = {
        name: pd.DataFrame([said_of_record(world(rng), **LARGE) for rng in seeded(50)])
        for name, world in even_worlds().items()
    }
    found = pd.DataFrame([said_of_record(moved(rng)) for rng in seeded(30)])
    usual = pd.DataFrame([said_of_record(synthetic(rng, MESSY)) for rng in seeded(30)])
    yield Row(
        '"The boxes have done clearly better", or worse, than past counts',
        tuple(Rate.of(name, said["verdict"]) for name, said in even.items()),
        (Rate.of("300 more incidents in five new places, in the last 100 days", found["better"]),),
    )
    yield Row(
        "A plan has no caution that it may be no better than chance",
        tuple(Rate.of(name, said["beats chance"]) for name, said in even.items()),
        (Rate.of("every habit, in forty neighbourhoods", usual["beats chance"]),),
    )
