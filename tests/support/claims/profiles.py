"""A profile's odds, and the ranking of methods, on people whose homes are known.

A search area states its own odds, so its limit is ten points more misses than it says, or twice as
many if that is less. The check-ins are real movement, but not crimes.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from crimescape.data import load_study, write_demo
from crimescape.data.records.series import in_crs
from crimescape.data.spatial.projection import DEGREES, project_rows
from crimescape.models import (
    evaluate_profiles,
    fit_profile,
    next_offence,
    rank_candidates,
    recalibrate,
)
from crimescape.models.profiling import ProfileEvaluation
from support.offenders import check_ins, creatures_of_habit, first_sites, simulate

from . import Rate, Row, seeded

RIVALS = ["robust", "bayes", "rossmo", "canter", "centroid", "circle"]


def level_at(surface, place):
    """The level of a place on a profile or a next offence, which is 1 off the map."""
    (cell,) = surface.grid.locate(*in_crs(np.array([place]), surface.grid.crs).T)
    return surface.level[cell] if cell >= 0 else 1.0


def trials(series, rng, selection=None, **settings):
    """For each series, what the profile said and whether it was so."""
    found = []
    for each in series:
        profile = fit_profile(each, selection, **settings)
        home = in_crs(np.array(each.anchor), profile.grid.crs)
        low, _, high = profile.travel_distance
        trip = np.linalg.norm(profile.scene.sites - home, axis=1).mean()
        first = first_candidate(profile, home, rng)
        row = {
            "level": level_at(profile, each.anchor),
            "trip_missed": not low <= trip <= high,
            "trip_range": high / low,
            "is_sure": first.share >= 0.8,
            "is_home": first.label == "home",
        }
        found.append(row | dict(zip((50, 80, 95), profile.search_areas().km2, strict=True)))
    return pd.DataFrame(found)


def first_candidate(profile, home, rng):
    """The first of five addresses: the home, and four drawn from the anchor prior."""
    grid, prior = profile.grid, profile.model.prior.values
    cells = rng.choice(grid.size, 4, p=prior / prior.sum())
    places = np.vstack([np.column_stack([grid.x[cells], grid.y[cells]]), home])
    longitude, latitude = project_rows(places, grid.crs, DEGREES)
    listed = {"label": [*"abcd", "home"], "longitude": longitude, "latitude": latitude}
    return rank_candidates(profile, pd.DataFrame(listed)).iloc[0]


def next_trials(series, **settings):
    """The last site of each series, foretold from those before."""
    found = []
    for each in series:
        *earlier, last = each.sites
        forecast = next_offence(fit_profile(replace(each, sites=tuple(earlier)), **settings))
        km2 = forecast.grid.area[forecast.level < 0.8].sum() / 1e6
        found.append((level_at(forecast, last), last not in earlier, km2))
    return pd.DataFrame(found, columns=["level", "is_new", "km2"])


def resampled(result, rng, count, *, shuffled=False):
    """Some of the solved series. Shuffled, each one's scores are dealt to the methods at random."""
    methods = result.cases.method.nunique()
    rows = np.arange(len(result.cases)).reshape(-1, methods)
    rows = rows[rng.choice(len(rows), count, replace=False)]
    cases = result.cases.iloc[rows.ravel()].reset_index(drop=True)
    if shuffled:
        dealt = rng.permuted(rows, axis=1).ravel()
        cases["hit_score"] = result.cases.hit_score.to_numpy()[dealt]
    return ProfileEvaluation(cases, ())


def only(result, *methods):
    return ProfileEvaluation(result.cases[result.cases.method.isin(methods)], ())


def recalibrated_levels(series, result, rng, **settings):
    """Each anchor's level, after recalibration from 30 of the other series."""
    cases = only(result, "robust").cases
    for each in series:
        others = ProfileEvaluation(cases[cases.series != each.name], ())
        profile = recalibrate(fit_profile(each, **settings), resampled(others, rng, 30))
        yield level_at(profile, each.anchor)


def rows(data):
    rng, sources = np.random.default_rng(0), check_ins(data / "series")
    everyone = [each for series in sources.values() for each in series]
    whole = {f"{name} check-ins": trials(series, rng) for name, series in sources.items()}
    whole["synthetic, with haunts, returns and snapping"] = trials(
        creatures_of_habit(rng, 100), rng
    )
    worlds = whole | {
        f"check-ins, first {count} sites": trials(first_sites(everyone, count), rng)
        for count in (3, 5, 10)
    }
    worlds["synthetic, avoiding the doorstep"] = _in_demo_city(rng, "buffer")
    for odds in (50, 80, 95):
        yield Row(
            f"The anchor is in the {odds}% area",
            tuple(Rate.of(name, own.level >= odds / 100) for name, own in worlds.items()),
            tuple(f"median {own[odds].median():.0f} km²: {name}" for name, own in whole.items()),
            limit=min(110 - odds, 200 - 2 * odds) / 100,
        )
    yield Row(
        "The mean trip is in its 90% range",
        tuple(Rate.of(name, own.trip_missed) for name, own in whole.items()),
        tuple(f"{own.trip_range.median():.1f}-fold: {name}" for name, own in whole.items()),
        limit=0.2,
    )
    yield Row(
        "One of five addresses has 80% or more of the list",
        tuple(Rate.of(name, own.is_sure & ~own.is_home) for name, own in whole.items()),
        tuple(Rate.of(name, own.is_sure & own.is_home) for name, own in whole.items()),
    )
    ahead = next_trials(everyone)
    yield Row(
        "The next crime is in its 80% area",
        (
            Rate.of("check-ins", ahead.level >= 0.8),
            Rate.of("those at a new site", ahead.level[ahead.is_new] >= 0.8),
        ),
        (f"median {ahead.km2.median():.0f} km²",),
        limit=0.3,
    )
    yield from _of_solved_series(everyone, rng)


def _in_demo_city(rng, behaviour):
    with tempfile.TemporaryDirectory() as folder:
        demo = load_study(write_demo(Path(folder) / "city"))
    targets = demo.select(offence="Burglary")
    model = fit_profile(next(iter(demo.series.values())), targets, cell=150).model
    return trials(simulate(rng, model, 200, behaviour), rng, targets, cell=150)


def _of_solved_series(series, rng):
    result = evaluate_profiles(series, None, RIVALS)
    levels = np.array(list(recalibrated_levels(series, result, rng)))
    yield Row(
        "The anchor is in the 80% area, recalibrated from 30 series",
        (Rate.of("check-ins", levels >= 0.8),),
        (Rate.of("check-ins, in the 50% area", levels < 0.5),),
        limit=0.3,
    )
    pair = only(result, "robust", "bayes")

    def any_behind(evaluation, count, *, shuffled=False):
        drawn = (resampled(evaluation, each, count, shuffled=shuffled) for each in seeded(200))
        return [len(each.leaders) < evaluation.cases.method.nunique() for each in drawn]

    yield Row(
        "A method “has the best hit score”, or is “clearly behind”",
        (
            Rate.of("30 check-in series, 2 methods shuffled", any_behind(pair, 30, shuffled=True)),
            Rate.of("100 series, 6 methods shuffled", any_behind(result, 100, shuffled=True)),
        ),
        (
            Rate.of("30 series, `robust` and `bayes`", any_behind(pair, 30)),
            Rate.of("100 series, 6 methods", any_behind(result, 100)),
        ),
    )
