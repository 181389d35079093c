"""Densities and their clusters, in hexagons: on even ground, however its records are spoiled."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from crimescape.data import Study, load_study
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.models import find_count_clusters, fit_density
from support.claims import Rate, Row, seeded
from support.studies import X0, Y0, square
from support.worlds import EVERY_HABIT, SIDE, Habits, evenly_snapped, synthetic

CLEAN = Habits(daily=10, days=365, even=True)
DIRTY = replace(EVERY_HABIT, daily=10, days=365, even=True)
LAKE = shapely.Point(X0 + 4000, Y0 + 5000).buffer(2500)
PATCH, RADIUS = (6000, 3000), 800  # metres


def bare(study):
    """As an export with no boundary."""
    return Study(study.name, study.crs, study.incidents)


def with_lake(study):
    """The boundary takes in water, where nothing happens."""
    incidents = study.incidents
    on_land = np.flatnonzero(~shapely.contains_xy(LAKE, incidents.x, incidents.y))
    return Study(study.name, study.crs, incidents.take(on_land), square(SIDE))


def with_default_address(rng, study):
    """One incident in twenty is recorded at one spot."""
    incidents, (east, north) = study.incidents, rng.uniform(1000, SIDE - 1000, 2)
    moved = rng.random(len(incidents)) < 0.05
    x, y = np.where(moved, X0 + east, incidents.x), np.where(moved, Y0 + north, incidents.y)
    return replace(study, incidents=replace(incidents, x=x, y=y))


def rounded(study):
    """To three decimals of a degree."""
    degrees = np.round(project(study.incidents.x, study.incidents.y, study.crs, DEGREES), 3)
    x, y = project(*degrees, DEGREES, study.crs)
    return bare(replace(study, incidents=replace(study.incidents, x=x, y=y)))


def patched(rng, habits, factor, radius=RADIUS):
    """With so many times the incidents in one disc."""

    def more(rows):
        count = rng.poisson((factor - 1) * len(rows) * np.pi * radius**2 / SIDE**2)
        spots = radius * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
        days = rng.uniform(0, habits.days, count)
        return pd.DataFrame({"x": PATCH[0] + spots.real, "y": PATCH[1] + spots.imag, "day": days})

    return synthetic(rng, habits, more)


def hollowed(rng, habits):
    """With a third of the incidents in one disc, twice as wide as the patch."""
    study = synthetic(rng, habits)
    incidents = study.incidents
    inside = np.hypot(incidents.x - X0 - PATCH[0], incidents.y - Y0 - PATCH[1]) < 2 * RADIUS
    kept = np.flatnonzero(~inside | (rng.random(len(incidents)) < 1 / 3))
    return replace(study, incidents=incidents.take(kept))


def even_worlds(runs):
    def each(make, share=1.0):
        return (make(rng) for rng in seeded(max(1, round(share * runs))))

    busy, sparse = replace(DIRTY, daily=150), replace(DIRTY, daily=0.3)
    return {
        "even ground": each(lambda rng: synthetic(rng, CLEAN)),
        "with near repeats": each(lambda rng: synthetic(rng, replace(CLEAN, breeding=0.4))),
        "every habit": each(lambda rng: synthetic(rng, DIRTY)),
        "the same, no boundary": each(lambda rng: bare(synthetic(rng, DIRTY))),
        "the same, one month": each(lambda rng: synthetic(rng, replace(DIRTY, daily=40, days=30))),
        "the same, 100 incidents": each(lambda rng: bare(synthetic(rng, sparse))),
        "the same, 65,000": each(lambda rng: bare(synthetic(rng, busy)), 0.2),
        "a default address": each(lambda rng: with_default_address(rng, synthetic(rng, DIRTY))),
        "rounded degrees": each(
            lambda rng: rounded(synthetic(rng, replace(CLEAN, daily=150))), 0.2
        ),
    }


def is_near_patch(density, reach):
    x, y = density.zones.points.T
    return np.hypot(x - X0 - PATCH[0], y - Y0 - PATCH[1]) < reach


def finds(study, kind, **parameters):
    found = find_count_clusters(study.select().in_span, **parameters)
    return np.any(found.cluster[is_near_patch(found.density, RADIUS)] == kind)


def names_the_patch(study):
    density = fit_density(study.select().in_span)
    return density.highest is not None and is_near_patch(density, 600)[density.highest]


def astray(study):
    """The share of the hexagons coloured high that do not touch the patch."""
    found = find_count_clusters(study.select().in_span)
    disc = shapely.Point(X0 + PATCH[0], Y0 + PATCH[1]).buffer(RADIUS)
    high = found.density.zones.shapes[found.cluster == "HH"]
    return (~shapely.intersects(high, disc)).sum() / max(len(high), 1)


def said(study):
    """Whether Moran's I finds anything, Gi* does, a cluster is high, and a hexagon is named."""
    density = fit_density(study.select().in_span)
    moran, gi = (find_count_clusters(density, statistic=name) for name in ("moran", "gi"))
    is_high = "HH" in moran.cluster or "HH" in gi.cluster
    return moran.has_findings, gi.has_findings, is_high, density.highest is not None


def rows(data, runs=100):
    london = load_study(data / "london")
    camden = london.select(district="Camden").region
    worlds = even_worlds(runs) | {
        "even over Camden, moved to its real map points": (
            evenly_snapped(rng, london, camden, 3000) for rng in seeded(runs // 2)
        )
    }
    tried = {world: np.array([said(each) for each in made]) for world, made in worlds.items()}
    lakes = np.array([said(with_lake(synthetic(rng, DIRTY))) for rng in seeded(runs)])

    def falsely(column):
        return tuple(Rate.of(world, outcomes[:, column]) for world, outcomes in tried.items())

    def made(make, *arguments):
        return [make(rng, *arguments) for rng in seeded(runs // 2)]

    clean, dirty = made(patched, CLEAN, 3), made(patched, DIRTY, 3)
    for column, (statistic, name) in enumerate({"moran": "Moran's I", "gi": "Gi*"}.items()):
        planted = {
            "2 km² at three times the density": (clean, "HH"),
            "the same, every habit": (dirty, "HH"),
            "8 km² at a third": (made(hollowed, CLEAN), "LL"),
        }
        yield Row(
            f"Any cluster or outlier of counts, by {name}",
            falsely(column),
            tuple(
                Rate.of(world, (finds(each, kind, statistic=statistic) for each in studies))
                for world, (studies, kind) in planted.items()
            ),
        )
    yield Row(
        'A hexagon\'s colour: "Many"',
        (
            Rate.of("even land around a lake; maps with any", lakes[:, 2]),
            Rate.of("one patch, every habit; share that are off it", map(astray, dirty)),
        ),
        ("As above",),
    )
    yield Row(
        '"The densest has … per km²"',
        (*falsely(3), Rate.of("around a lake", lakes[:, 3])),
        tuple(
            Rate.of(world, map(names_the_patch, made(patched, habits, 8, 300)))
            for world, habits in (("0.3 km² at eight times", CLEAN), ("every habit", DIRTY))
        ),
    )
