"""Synthetic incidents on a real study's areas, where each area's true risk is known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import shapely

from crimescape.data.records.incidents import Incidents
from crimescape.data.spatial.geometry import locate
from crimescape.models.areal.support import point_support
from support.areas import smooth_field

_SITES = 40  # in each area; incidents are snapped to these
_DAYS = 365


@cache
def _sites(study):
    """Places inside each area, and the area that a step of about 120 m from each leads to."""
    rng, shapes = np.random.default_rng(0), study.areas.shapes
    bounds = shapely.bounds(shapes)[:, None]
    tried = rng.uniform(bounds[..., :2], bounds[..., 2:], (len(shapes), 6 * _SITES, 2))
    inside = shapely.contains_xy(shapes[:, None], tried[..., 0], tried[..., 1])
    sites = np.array(
        [np.resize(some[kept], (_SITES, 2)) for some, kept in zip(tried, inside, strict=True)]
    ).reshape(-1, 2)
    stepped = sites + rng.normal(0, 120, sites.shape)
    reached = locate(shapes, *stepped.T)
    gaps = np.linalg.norm(sites.reshape(-1, _SITES, 2)[reached] - stepped[:, None], axis=2)
    return sites, np.where(reached < 0, -1, reached * _SITES + gaps.argmin(axis=1))


def _year(study, expected, rng, breeding, repeated):
    """The site and day of each row of a year that has a season."""
    steps, density = _sites(study)[1], expected / shapely.area(study.areas.shapes)
    area = np.repeat(
        np.arange(len(expected)), rng.poisson(expected * (1 - breeding) / (1 + repeated))
    )
    season = 1 + 0.25 * np.cos(2 * np.pi * np.arange(_DAYS) / _DAYS)
    site = area * _SITES + rng.integers(_SITES, size=len(area))
    day = rng.choice(_DAYS, len(area), p=season / season.sum())
    sites, days = [site], [day]
    while len(site):
        parent = np.repeat(np.arange(len(site)), rng.poisson(breeding, len(site)))
        site, day = site[parent], day[parent] + rng.exponential(9, len(parent)).round().astype(int)
        # Metropolis's rule, so that near repeats leave each area's risk as it was.
        target = steps[site]
        odds = density[target // _SITES] / density[site // _SITES]
        site = np.where((target >= 0) & (rng.random(len(site)) < odds), target, site)
        sites.append(site)
        days.append(day % _DAYS)
    site, day = np.concatenate(sites), np.concatenate(days)
    rows = 1 + rng.poisson(repeated, len(site))
    return np.repeat(site, rows), np.repeat(day, rows)


def years(study, risks, seed=0, breeding=0.0, repeated=0.0):
    """A selection for each array of risks per 1,000.

    Each incident breeds `breeding` more about 120 m and 9 days away, and has `repeated` more rows.
    """
    rng, exposure = np.random.default_rng(seed), study.areas.exposure
    drawn = [_year(study, risk * exposure / 1000, rng, breeding, repeated) for risk in risks]
    return _selections(study, drawn)


def moved(selection, runs, days):
    """Real rows of one year, moved to areas at random in proportion to their exposure.

    Those at one spot within one stretch of `days` move together, and all keep their dates.
    """
    study, rng = selection.study, np.random.default_rng(0)
    day = study.incidents.day[selection.rows]
    day, exposure = day - day.min(), study.areas.exposure
    group = np.unique([selection.x, selection.y, day // days], axis=1, return_inverse=True)[1]
    areas = rng.choice(len(exposure), (runs, group.max() + 1), p=exposure / exposure.sum())
    sites = areas * _SITES + rng.integers(_SITES, size=areas.shape)
    return _selections(study, [(site[group], day) for site in sites])


def _selections(study, drawn):
    """They are offences of one study, so that the work on its geometry is done once."""
    names = [f"run {number}" for number in range(len(drawn))]
    site, day = (np.concatenate(each) for each in zip(*drawn, strict=True))
    run = np.repeat(np.arange(len(drawn)), [len(each[0]) for each in drawn])
    incidents = Incidents(
        *_sites(study)[0][site].T.copy(),
        time=(np.datetime64("2023-01-01") + day).astype("datetime64[s]"),
        resolution="day",
        category=pd.Categorical.from_codes(run, names),
    )
    world = replace(study, incidents=incidents)
    vars(world)["incident_area"] = site // _SITES  # known already, and slow to look up
    return [world.select(offence=name) for name in names]


def equal_risk(study, incidents):
    exposure = study.areas.exposure
    return np.full(len(exposure), 1000 * incidents / exposure.sum())


def smooth_risk(study, rng, level=9):
    """Log-normal risk at the support's points, with a range of 3 km, and its mean in each area."""
    support = point_support(study, np.arange(len(study.areas)))
    fine = level * np.exp(0.5 * smooth_field(rng, np.column_stack([support.x, support.y]), 3000))
    return fine, support.means(fine)


def patch(study, rng, size):
    """Which areas are among the nearest few to one chosen at random."""
    centres = shapely.get_coordinates(shapely.centroid(study.areas.shapes))
    gaps = np.linalg.norm(centres - rng.choice(centres), axis=1)
    return gaps <= np.sort(gaps)[size - 1]
