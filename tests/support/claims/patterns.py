"""What `when` says of hours and weekdays, and `places` of changes, concentration and marks."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import shapely

from crimescape.dashboard.figures.places import places_table
from crimescape.data import Study, load_study
from crimescape.data.reading.streets import build_streets, read_streets
from crimescape.data.records.incidents import Incidents
from crimescape.data.spec import StreetSource
from crimescape.models import places, when
from crimescape.models.change import calendar
from crimescape.models.patterns.sites import sites_of
from support import worlds
from support.claims import Rate, Row, seeded
from support.claims.changes import MONTHLY, trials, turned
from support.studies import CRS, X0, Y0, square
from support.worlds import DAY, EVERY_HABIT, START, synthetic

HOUR = np.timedelta64(3600, "s")
ONE_A_DAY = replace(EVERY_HABIT, daily=1)


def found_later(rng, study):
    """Two thirds are known only to lie between two looks: morning and evening, or days apart.

    A victim's looks do not depend on the crime, so even times stay even once they are spread.
    Starts alone pile up at 08:00 and 18:00.
    """
    incidents = study.incidents
    event = pd.factorize(incidents.x + 1j * incidents.time.astype(np.int64))[0]
    kind, shift, days = (rng.integers(0, n, event.max() + 1)[event] for n in (6, 3, 70))
    first_look = incidents.time - (7 + shift) * HOUR
    morning = first_look.astype("M8[D]") + (7 + shift) * HOUR
    is_by_day = incidents.time < morning + 10 * HOUR
    start = np.where(is_by_day, morning, morning + 10 * HOUR)
    end = np.where(is_by_day, morning + 10 * HOUR, morning + DAY)
    away = 2 + days % 10
    left = morning - (rng.random(event.max() + 1)[event] * away).astype(int) * DAY
    start, end = np.where(kind == 0, left, start), np.where(kind == 0, left + away * DAY, end)
    is_seen = kind >= 4
    windows = {
        "time": np.where(is_seen, incidents.time, start),
        "end": np.where(is_seen, np.datetime64("NaT"), end),
        "end_timed": ~is_seen,
    }
    return worlds.with_incidents(study, replace(incidents, **windows, unplaced=None))


def defaulted(rng, study, share):
    """People round half the times to the hour, and this share is recorded as 00:00 or 12:00."""
    incidents = study.incidents
    event = pd.factorize(incidents.x + 1j * incidents.time.astype(np.int64))[0]
    luck, noon = rng.random(event.max() + 1)[event], rng.integers(0, 2) * 12 * HOUR
    time = np.where(luck > 0.5, incidents.time.astype("M8[h]"), incidents.time)
    time = np.where(luck < share, incidents.time.astype("M8[D]") + noon, time)
    return worlds.with_incidents(study, replace(incidents, time=time, unplaced=None))


def with_busy_evenings(rng, study):
    """A tenth more, between 18:00 and 22:00 on Fridays."""
    incidents = study.incidents
    extra = rng.choice(len(incidents), len(incidents) // 10)
    friday = (incidents.day[extra] // 7 * 7 + 1) * 86_400
    seconds = friday + rng.integers(18 * 3600, 22 * 3600, len(extra))
    more = incidents.take(np.concatenate([np.arange(len(incidents)), extra]))
    time = np.append(incidents.time, seconds.astype("M8[s]"))
    return worlds.with_incidents(study, replace(more, time=time))


def last_days(study, days):
    return study.select(period=calendar.ending(study, study.span.end, days, 0))


def week_worlds(data):
    """Each is a city, and a way to record and select its incidents."""
    city, small = partial(synthetic, habits=EVERY_HABIT), partial(synthetic, habits=ONE_A_DAY)

    def drugs(rng):
        return turned(rng, worlds.real(data, "san-francisco", "DRUG/NARCOTIC"))

    def whole(rng, study):
        return found_later(rng, study).select().in_span

    return {
        "every habit, with time windows": (city, whole),
        "the same, one a day": (small, whole),
        "the same, 16:00–03:59 of Thursday to Sunday": (
            city,
            lambda rng, study: found_later(rng, study).select(hours="16-3", weekdays="thu-sun"),
        ),
        "the same, 24 days": (city, lambda rng, study: last_days(found_later(rng, study), 24)),
        "1% at a default time": (city, lambda rng, study: defaulted(rng, study, 0.01).select()),
        "20% at a default time": (city, lambda rng, study: defaulted(rng, study, 0.2).select()),
        "San Francisco's drugs at any hour, 10 days": (drugs, lambda _, s: last_days(s, 10)),
    }


def said_of_week(city, record, rng):
    week = when(record(rng, city(rng)))
    return {"hours": week.busiest.is_clear, "days": bool(week.busy_days)}


def found_in_week(city, record, rng):
    week = when(record(rng, with_busy_evenings(rng, city(rng))))
    is_evening = 17 <= week.busiest.start <= 21
    return {"hours": week.busiest.is_clear and is_evening, "days": 4 in week.busy_days}


def week_rows(data):
    def runs(trial, count):
        return {
            name: pd.DataFrame([trial(*world, rng) for rng in seeded(count)])
            for name, world in week_worlds(data).items()
        }

    false, power = runs(said_of_week, 100), runs(found_in_week, 40)
    for key, claim in (("hours", '"The busiest hours are"'), ("days", "A weekday stands out")):
        yield Row(
            f"{claim}, in `when`",
            tuple(Rate.of(name, said[key]) for name, said in false.items()),
            (
                "If 10% more fall on Friday evenings:",
                *(Rate.of(name, said[key]) for name, said in power.items()),
            ),
        )


def names_default(habits, share, rng):
    return bool(when(defaulted(rng, synthetic(rng, habits), share).select()).set_aside)


def default_time_row():
    cities = {"every habit, half on the hour": EVERY_HABIT, "the same, one a day": ONE_A_DAY}

    def rates(share, runs):
        return tuple(
            Rate.of(name, (names_default(habits, share, rng) for rng in seeded(runs)))
            for name, habits in cities.items()
        )

    claim = '"Far more incidents are recorded at exactly" a time'
    return Row(claim, rates(0, 100), ("If 5% are at a default time:", *rates(0.05, 40)))


@cache
def with_streets(data):
    """San Francisco's streets and tracts."""
    folder = data / "san-francisco"
    study, layer = load_study(folder), read_streets(StreetSource(path=folder / "streets.gpkg"), [])
    return study, build_streets(layer, study.crs, study.boundary, [])


def steady_places(data):
    """Each is a city in which no place changes, and what to list it by."""

    def shuffled(name, offence=None):
        return lambda rng: worlds.weeks_shuffled(rng, worlds.real(data, name, offence))

    def mapped(world):
        whole, streets = with_streets(data)
        return lambda rng: replace(world(rng), areas=whole.areas, streets=streets)

    drugs = shuffled("san-francisco", "DRUG/NARCOTIC")
    return {
        "every habit, by map point": (partial(synthetic, habits=EVERY_HABIT), "address"),
        "the same, by month and district": (partial(synthetic, habits=MONTHLY), "area"),
        "San Francisco's drugs, by block": (drugs, "address"),
        "the same, by street": (mapped(drugs), "street"),
        "its burglaries, by tract": (mapped(shuffled("san-francisco", "BURGLARY")), "area"),
        "Denver, by block": (shuffled("tactics/denver-2022-2023.csv.gz"), "address"),
    }


def last_quarter(study):
    return study.select(period=calendar.recent_period(study, study.span.end, "quarter"))


def has_arrow(by, rng, study):
    """The quarter's list is ranked on the later period alone, so its head seems to have risen."""
    lists = {"year": study.select().in_span, "quarter": last_quarter(study)}
    return {name: places(own, by).movement.direction.any() for name, own in lists.items()}


def finds_rise(by, rng, study):
    """One of the ten busiest places has three times its usual number in the last year."""
    rows = np.flatnonzero(
        sites_of(study, by).of_row[: len(study.incidents)]
        == rng.choice(places(study.select(), by).numbers[:10])
    )
    more = round(2 * len(rows) * 364 / study.span.days)
    study = worlds.spiked(rng, study, rows, more, np.arange(364))
    result = places(study.select().in_span, by)
    at = np.flatnonzero(result.numbers == result.sites.of_row[rows[0]])
    return {"rise": (result.movement.direction[at] > 0).any()}


def change_row(data):
    steady = steady_places(data)
    false = {
        name: trials(world, 60, partial(has_arrow, by)) for name, (world, by) in steady.items()
    }
    return Row(
        "Any ▲ or ▼ in a list of places",
        tuple(
            Rate.of(f"{name}, {period}", runs[period])
            for name, runs in false.items()
            for period in runs
        ),
        (
            "If one of the ten busiest triples for a year:",
            *(
                Rate.of(name, trials(world, 20, partial(finds_rise, by))["rise"])
                for name, (world, by) in steady.items()
            ),
        ),
    )


def at_doors(rng, doors, events, *, spread=0.0, repeated=0.3, station=0.0, numbered=True):
    """Incidents at doors in terraces, whose risks differ by this much in logarithms."""
    risks = np.exp(spread * rng.standard_normal(doors))
    door = rng.choice(doors, events, p=risks / risks.sum())
    door[rng.random(events) < station] = 0
    time = START + rng.integers(0, 730 * 1440, events) * np.timedelta64(60, "s")
    rows = np.repeat(np.arange(events), 1 + rng.poisson(repeated, events))
    street, number = np.divmod(door[rows], 200)
    address = pd.Categorical([f"{n + 1} Row{s} St" for s, n in zip(street, number, strict=True)])
    incidents = Incidents(
        X0 + 5 + 8.0 * number,
        Y0 + 5 + 60.0 * street,
        time[rows],
        np.ones(len(rows), bool),
        "time",
        address=address if numbered else None,
    )
    return Study("Synthetic", CRS, incidents, square(max(2000, doors * 60 / 200 + 100)))


def along_streets(data, rng, events, spread=0.0):
    """Incidents anywhere along San Francisco's streets, with two fifths at its junctions."""
    whole, streets = with_streets(data)
    lines = streets.shapes[streets.is_place]
    risks = shapely.length(lines) * np.exp(spread * rng.standard_normal(len(lines)))
    chosen = rng.choice(lines, events, p=risks / risks.sum())
    points = shapely.get_coordinates(
        shapely.line_interpolate_point(chosen, rng.random(events), normalized=True)
    )
    junctions = np.unique(streets.same_junction[streets.is_junction])
    at_junction = rng.random(events) < 0.4
    points[at_junction] = streets.nodes[rng.choice(junctions, at_junction.sum())]
    points = points[shapely.contains_xy(whole.boundary, *points.T)]
    points += rng.normal(0, 1, points.shape)
    return Study("Synthetic", whole.crs, Incidents(*points.T), whole.boundary, streets=streets)


def by_homes(data, rng, events, spread=0.0):
    """Incidents in San Francisco's tracts, in proportion to their homes."""
    whole = with_streets(data)[0]
    risks = whole.areas.exposure * np.exp(spread * rng.standard_normal(len(whole.areas)))
    middles = shapely.get_coordinates(shapely.point_on_surface(whole.areas.shapes))
    points = middles[rng.choice(len(middles), events, p=risks / risks.sum())]
    return Study("Synthetic", whole.crs, Incidents(*points.T), whole.boundary, whole.areas)


def seems_concentrated(study, by):
    result = places(study.select(), by)
    return result.concentration.half < 0.85 * result.by_chance.half


def concentration_row(data):
    cities = {
        "2,000 at 20,000 doors, with repeated rows": (
            partial(at_doors, doors=20_000, events=2000),
            "address",
        ),
        "20,000 at 2,000 doors": (partial(at_doors, doors=2000, events=20_000), "address"),
        "4,000 along San Francisco's streets": (
            partial(along_streets, data, events=4000),
            "street",
        ),
        "4,000 in its tracts, by homes": (partial(by_homes, data, events=4000), "area"),
    }

    def rates(spread):
        return tuple(
            Rate.of(name, (seems_concentrated(city(rng, spread=spread), by) for rng in seeded(40)))
            for name, (city, by) in cities.items()
        )

    claim = 'Half are at 15% fewer places than "by chance alone"'
    return Row(claim, rates(0.0), ("If risks differ by a factor of 4 or so:", *rates(1.4)))


def mark_row():
    def rates(station, runs):
        cities = {
            "10,000 at 5,000 doors": partial(at_doors, doors=5000, events=10_000),
            "the same, with uneven risks": partial(at_doors, doors=5000, events=10_000, spread=1),
        }
        return tuple(
            Rate.of(
                name,
                (bool(places(city(rng, station=station).select()).marks) for rng in seeded(runs)),
            )
            for name, city in cities.items()
        )

    claim = 'A place is marked "a station or default address?"'
    return Row(claim, rates(0, 100), ("If 2% are recorded at one door:", *rates(0.02, 40)))


def is_called_masked(study):
    return any("masked" in note for note in places_table(study.select()).notes)


def masking_row():
    def rate(name, city, runs):
        return Rate.of(name, (is_called_masked(city(rng)) for rng in seeded(runs)))

    doors = partial(at_doors, doors=20_000, events=3000, spread=1.4)
    return Row(
        'The records "seem to be masked"',
        (
            rate("doors with uneven risks", doors, 40),
            rate("the same, with no addresses", partial(doors, numbered=False), 40),
            rate("near repeats", partial(synthetic, habits=worlds.NEAR_REPEATS), 40),
        ),
        (rate("every habit, on map points", partial(synthetic, habits=EVERY_HABIT), 40),),
    )


def rows(data):
    yield from week_rows(data)
    yield default_time_row()
    yield change_row(data)
    yield concentration_row(data)
    yield mark_row()
    yield masking_row()
