"""Cities in which nothing changes but by chance and the season, and ways to plant a change.

The synthetic ones have the habits of real records. The others are real records, rearranged.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from crimescape.data import Study, load_study
from crimescape.data.records.incidents import Incidents

from .studies import CRS, X0, Y0, square

SIDE, START, DAY = 10_000, np.datetime64("2021-01-01T00:00:00"), np.timedelta64(86_400, "s")
OFFENCES = ("Burglary", "Robbery", "Theft")


@dataclass(frozen=True)
class Habits:
    """Those of a synthetic city of 100 km², with nine districts and three offences."""

    daily: float = 20  # incidents
    days: int = 800
    even: bool = False  # else most incidents lie in forty neighbourhoods
    breeding: float = 0.0  # further incidents that each one causes, some 120 m and 9 days away
    season: float = 0.0  # the rate's swing about its mean
    weather: float = 0.0  # the same, at random from week to week
    repeated: float = 0.0  # further rows for each incident
    snapped: bool = False
    late: bool = False  # a third are reported days late, and the export holds none still to come
    unplaced: bool = False  # a twentieth, and a fifth of the last fortnight's
    monthly: bool = False


NEAR_REPEATS = Habits(breeding=0.4)
EVERY_HABIT = Habits(
    breeding=0.4, season=0.25, weather=0.08, repeated=0.3, snapped=True, late=True, unplaced=True
)


def synthetic(rng, habits, extra=None):
    """`extra` takes the incidents, as `x, y, day`, and gives more of them."""
    rows = _bred(rng, habits, _firsts(rng, habits))
    rows = rows[rows.day.between(0, habits.days, inclusive="left")]
    if extra:
        rows = pd.concat([rows, extra(rows).reindex(columns=rows.columns).fillna(0)])
    rows = rows.iloc[np.repeat(np.arange(len(rows)), 1 + rng.poisson(habits.repeated, len(rows)))]
    places, day = rows[["x", "y"]].to_numpy().clip(1, SIDE - 1), rows.day.to_numpy()
    if habits.snapped:
        sites = np.vstack([rng.uniform(1, SIDE - 1, (2500, 2)), places[:2500]])
        places = sites[KDTree(sites).query(places)[1]]
    district = (places // (SIDE / 3)).astype(int) @ [1, 3]
    time = START + (day * 86_400).astype("timedelta64[s]")
    reported = time + DAY * (rng.exponential(6, len(day)) * (rng.random(len(day)) < 1 / 3))
    if habits.monthly:
        time = time.astype("datetime64[M]").astype("datetime64[s]")
    every = Incidents(
        places[:, 0] + X0,
        places[:, 1] + Y0,
        time,
        np.full(len(day), not habits.monthly),
        "month" if habits.monthly else "time",
        pd.Categorical.from_codes(rows.offence.to_numpy(dtype=int), OFFENCES),
        pd.Categorical.from_codes(district, list("ABCDEFGHI")),
        reported=reported if habits.late else None,
    )
    lost = np.where(day > habits.days - 14, 0.2, 0.05) if habits.unplaced else 0
    is_lost = rng.random(len(day)) < lost
    is_held = reported < START + habits.days * DAY if habits.late else np.ones(len(day), bool)
    return Study(
        "Synthetic", CRS, every.without_places(is_lost).split(~is_lost, is_held), square(SIDE)
    )


def _firsts(rng, habits):
    """The incidents that nothing bred, from long enough before the start."""
    days = np.arange(-100, habits.days)
    rate = 1 + habits.season * np.sin(2 * np.pi * (days / 365.25 + rng.random()))
    rate = rate * np.exp(habits.weather * rng.standard_normal(len(days)))[(days + 100) // 7]
    day = np.repeat(days, rng.poisson(habits.daily * (1 - habits.breeding) * rate))
    places = rng.uniform(0, SIDE, (len(day), 2))
    if not habits.even:
        centres, weights = rng.uniform(0.1 * SIDE, 0.9 * SIDE, (40, 2)), rng.dirichlet([1] * 40)
        near = centres[rng.choice(40, len(day), p=weights)] + rng.normal(0, 350, places.shape)
        places = np.where(rng.random((len(day), 1)) < 0.6, near, places)
    offence = rng.choice(3, len(day), p=[0.3, 0.1, 0.6])
    columns = {"x": places[:, 0], "y": places[:, 1], "day": day + rng.random(len(day))}
    return pd.DataFrame({**columns, "offence": offence})


def _bred(rng, habits, parents):
    generations = [parents]
    while len(parents):
        parents = parents.iloc[
            np.repeat(np.arange(len(parents)), rng.poisson(habits.breeding, len(parents)))
        ]
        x, y = rng.normal(0, 120, (2, len(parents)))
        later = rng.exponential(9, len(parents))
        parents = parents.assign(x=parents.x + x, y=parents.y + y, day=parents.day + later)
        generations.append(parents)
    return pd.concat(generations)


@cache
def real(data, name, offence=None):
    """A real study, with only its placed incidents of one offence, in the period that it covers."""
    study = load_study(data / name)
    rows = study.select(offence=offence, period=study.span).rows
    incidents = replace(study.incidents.take(rows), groups={}, number=None, case_number=None)
    incidents = replace(incidents, district=study.incident_district[rows], reported=None, end=None)
    return Study(study.name, study.crs, incidents, study.boundary)


def with_incidents(study, incidents):
    return replace(study, incidents=incidents)


def weeks_shuffled(rng, study, weeks=114):
    """Whole real weeks in a random order. Each keeps its own runs, operations and weather."""
    incidents = study.incidents
    week = (incidents.day - incidents.day.min()) // 7
    weeks = min(weeks, week.max())
    first = rng.integers(0, week.max() - weeks + 1)
    rows = np.flatnonzero((week >= first) & (week < first + weeks))
    moved = rng.permutation(weeks)[week[rows] - first] + first - week[rows]
    return with_incidents(
        study, replace(incidents.take(rows), time=incidents.time[rows] + 7 * DAY * moved)
    )


def places_shuffled(rng, study):
    """The real dates, with their seasons, dealt out anew to the real places."""
    order = rng.permutation(len(study.incidents))
    dates = {"time": study.incidents.time[order], "timed": study.incidents.timed[order]}
    return with_incidents(study, replace(study.incidents, **dates))


def spiked(rng, study, like, count, days):
    """With more incidents, copied from the rows `like`, on these days before the end."""
    incidents = study.incidents
    rows = np.concatenate([np.arange(len(incidents)), rng.choice(like, count)])
    last = np.datetime64(study.span.end).astype("datetime64[s]")
    time = last - DAY * rng.choice(days, count)
    time = time + incidents.time[rows[-count:]].astype(np.int64) % 86_400 * np.timedelta64(1, "s")
    if incidents.resolution == "month":
        time = time.astype("datetime64[M]").astype("datetime64[s]")
    return with_incidents(
        study, replace(incidents.take(rows), time=np.append(incidents.time, time))
    )


def evenly_snapped(rng, study, region, count, *, with_boundary=True):
    """Crime spread evenly over a region and the study's dates, then moved to its nearest site."""
    incidents = study.incidents
    own = incidents.take(shapely.contains_xy(region, incidents.x, incidents.y))
    places = rng.uniform(region.bounds[:2], region.bounds[2:], (6 * count, 2))
    places = places[shapely.contains_xy(region, *places.T)][:count]
    snapped = own.take(KDTree(np.column_stack([own.x, own.y])).query(places)[1])
    dates = rng.choice(len(incidents), len(snapped))
    snapped = replace(snapped, time=incidents.time[dates], timed=incidents.timed[dates])
    return Study(
        study.name, study.crs, replace(snapped, district=None), region if with_boundary else None
    )
