"""Near repeats: where only trends or repeated rows raise the Knox ratio, and where crime breeds."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from crimescape.dashboard.figures.repeats import marked_cells
from crimescape.models.emerging import repeats
from crimescape.models.emerging.first_week import Finding

from ..worlds import DAY, EVERY_HABIT, SIDE, Habits, synthetic
from . import Rate, Row, seeded
from .alerts import (
    CITIES,
    YEAR,
    annexed,
    dates_shuffled,
    nightlife,
    real_year,
    rows_without_numbers,
)

QUIET = Habits(daily=10, days=2 * YEAR)
MESSY = replace(EVERY_HABIT, breeding=0, daily=10, days=YEAR)


def passing_hot_spots(rng, lasting, habits=QUIET):
    """A third of the incidents are in ten hot spots, each of which moves on after so many days."""

    def more(rows):
        count = len(rows) // 2
        day, spot = rng.uniform(0, habits.days, count), rng.integers(10, size=count)
        turn = ((day + rng.uniform(0, lasting, 10)[spot]) // lasting).astype(int)
        centres = rng.uniform(0, SIDE, (10, turn.max() + 1, 2))[spot, turn]
        x, y = rng.normal(centres, 120).T
        return pd.DataFrame({"x": x, "y": y, "day": day})

    return synthetic(rng, habits, more)


def briefly_passing(rng, days):
    return passing_hot_spots(rng, 91, replace(QUIET, daily=20, days=days))


def drifting(rng, study):
    """Each square kilometre has its own season, of up to 80% about its mean."""
    incidents = study.incidents
    cell = np.unique(incidents.x // 1000 + 1j * (incidents.y // 1000), return_inverse=True)[1]
    phase = incidents.day / 365 + rng.random(cell.max() + 1)[cell]
    is_kept = rng.random(len(cell)) < (1 + 0.8 * np.sin(2 * np.pi * phase)) / 1.8
    return replace(study, incidents=incidents.take(is_kept))


def reported_again(rng):
    """A fifth of the incidents have a second row, with the same number, some days later."""
    study = synthetic(rng, replace(QUIET, days=YEAR))
    count = len(study.incidents)
    rows = np.append(np.arange(count), rng.choice(count, count // 5, replace=False))
    incidents = study.incidents.take(rows)
    time = incidents.time + DAY * rng.integers(1, 6, len(rows)) * (np.arange(len(rows)) >= count)
    incidents = replace(incidents, time=time, number=(rows + 1).astype(np.uint64))
    return replace(study, incidents=incidents.take(time <= study.incidents.time.max()))


WITHOUT = {
    "seasons, repeated rows, late reports, snapped and unplaced": partial(synthetic, habits=MESSY),
    "repeated rows with no numbers or times": rows_without_numbers,
    "second rows of one number, days later": reported_again,
    "a street that is busy each Saturday": nightlife,
    "hot spots that move every 3 months": partial(passing_hot_spots, lasting=91),
    "the same, in 50 days of data": partial(briefly_passing, days=50),
    "the same, in 60 days": partial(briefly_passing, days=60),
    "200 incidents a year": partial(synthetic, habits=replace(QUIET, daily=0.55)),
}
WITH = {
    "each incident breeds 0.1 more, some 150 m and 9 days away": replace(QUIET, breeding=0.1),
    "0.05 more": replace(QUIET, breeding=0.05),
    "0.4 more, with every habit of real records": replace(MESSY, breeding=0.4),
    "0.2 more, with 200 incidents a year": replace(QUIET, daily=0.55, breeding=0.2),
}


def first_week_of(study):
    result = repeats(study.select(), shuffles=19)  # the sentence does not use the shuffles
    assert (result.zones is not None) == (result.first_week.finding == Finding.NEAR_REPEATS)
    return result.first_week


def says_raised(study):
    week = first_week_of(study)
    return week.finding == Finding.NEAR_REPEATS and not week.may_be_passing


def says_either(study):
    return first_week_of(study).may_be_passing


def has_star(study):
    return bool(marked_cells(repeats(study.select())).any())


def rows(data, runs=60):
    def rate(world, make, said=says_raised, runs=runs):
        return Rate.of(world, (said(make(rng)) for rng in seeded(runs)))

    def shuffled(city, change=lambda rng, study: study):
        return lambda rng: change(rng, dates_shuffled(rng, real_year(rng, data, *CITIES[city])))

    denver, burglaries, _ = CITIES
    false = (
        *(rate(f"{city}, dates shuffled", shuffled(city)) for city in (denver, burglaries)),
        rate("Denver's, with a season of its own in each km²", shuffled(denver, drifting)),
        rate("Denver's, with a fifth on record for only five months", shuffled(denver, annexed)),
        *(rate(f"synthetic, {name}", world) for name, world in WITHOUT.items()),
    )
    found = (
        rate(f"synthetic, {name}", partial(synthetic, habits=own)) for name, own in WITH.items()
    )
    # Risk does fall by the third week here, but no incident breeds another.
    brief = rate(
        "no breeding, but hot spots that last 6 weeks", partial(passing_hot_spots, lasting=42)
    )
    yield Row("“The risk of another … is raised”", false, (*found, brief))
    weeks = replace(MESSY, daily=30, days=50)
    worlds = {
        "synthetic, every habit but breeding": partial(synthetic, habits=weeks),
        "each incident breeds 0.2 more": partial(synthetic, habits=replace(weeks, breeding=0.2)),
        "hot spots that move every 3 months": partial(briefly_passing, days=weeks.days),
    }
    neither, *either = (rate(name, world, says_either) for name, world in worlds.items())
    yield Row("In 50 days of data: near repeats or a passing hot spot", (neither,), tuple(either))
    bred = partial(synthetic, habits=replace(QUIET, days=YEAR, breeding=0.1))
    yield Row(
        "A star in the table",
        (rate(f"{burglaries}, dates shuffled", shuffled(burglaries), has_star, runs // 2),),
        (rate("synthetic, each incident breeds 0.1 more", bred, has_star, runs // 5),),
    )
