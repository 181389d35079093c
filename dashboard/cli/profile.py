from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from crimescape.data import InputError, Selection, Series, read_series, read_sites, read_trips
from crimescape.data.basics.errors import unknown
from crimescape.data.spec import Source
from crimescape.models import (
    PROFILE_METHODS,
    Profile,
    crime_influence,
    evaluate_profiles,
    fit_profile,
    next_offence,
    rank_candidates,
    recalibrate,
)
from crimescape.models.parameters import CELL, SEED
from crimescape.models.profiling.calibration import others_solved, require_recalibrable
from crimescape.models.profiling.fitting import DEFAULT_METHOD
from crimescape.models.profiling.inputs import REGION

from ..figures import profile_details as details
from ..figures import profiles as figures
from ..figures.kinds import Figure, Map
from . import options as shared
from .options import FILE
from .output import finish, progress_bar, write


@click.command("profile")
@click.argument("study", required=False, type=click.Path(path_type=Path))
@click.option("--series", type=FILE, help="The linked crimes. By default, the study's series.")
@click.option("--series-id", help="Which series, where there are several.")
@click.option("--series-crs", help="The coordinate system of the series, if it is not degrees.")
@click.option(
    "--method",
    "methods",
    type=click.Choice(list(PROFILE_METHODS)),
    multiple=True,
    help=f"[default: {DEFAULT_METHOD}] May be repeated with --evaluate.",
)
@click.option("--history", type=FILE, help="Comparable past crimes, in place of the study's.")
@click.option(
    "--trips", type=FILE, help="Solved crimes: crime longitude, latitude, home longitude, latitude."
)
@click.option("--candidates", type=FILE, help="Addresses to rank: label, longitude, latitude.")
@click.option(
    "--next", "next_crime", is_flag=True, help="Write the next offence's surface instead."
)
@click.option(
    "--surface",
    type=click.Choice(["targets", "prior"]),
    help="Write what the profile starts from instead: the targets, or the anchor prior.",
)
@click.option("--anchors", type=FILE, help="Known anchors: series_id, longitude, latitude.")
@click.option(
    "--evaluate", "testing", is_flag=True, help="Score methods on every series with a known anchor."
)
@click.option(
    "--recalibrate",
    "resizing",
    is_flag=True,
    help="Resize the search areas to the other series with known anchors: 30 or more.",
)
@shared.analysing(PROFILE_METHODS, shared.parameter_flags(CELL, REGION, SEED))
def command(
    study: Path | None,
    methods: tuple[str, ...],
    next_crime: bool,
    surface: str | None,
    testing: bool,
    resizing: bool,
    as_json: bool,
    out: Path | None,
    **options: Any,
) -> None:
    """Map where a serial offender is probably based.

    The series, history and trips may be tables, or Profiler's plain files of longitudes and
    latitudes. --offence and --period choose the study's comparable past crimes. Without a STUDY or
    --history, targets and the anchor prior are flat. Nothing here is random, so --seed is unused.
    """
    common = shared.take(options, CELL, REGION)
    shared.take(options, SEED)
    files = {name: options.pop(name) for name in ("series", "series_crs", "anchors")}
    series_id = options.pop("series_id")
    history, trips, candidates = (options.pop(name) for name in ("history", "trips", "candidates"))
    selection = shared.read_selection(study, options) if study else None
    if history:
        common["history"] = read_sites(history)[["longitude", "latitude"]].to_numpy()
    if trips:
        common["trips"] = read_trips(trips)
    found = _known_series(selection, **files)
    if series_id and series_id not in found:
        raise unknown("series", series_id, found)
    series = [found[series_id]] if series_id else list(found.values())
    methods = methods or (tuple(PROFILE_METHODS) if testing else (DEFAULT_METHOD,))
    chosen = [PROFILE_METHODS[name] for name in methods]
    wanted = shared.share_out(options, chosen, needs_study=not study)
    if testing and resizing:
        raise InputError("--recalibrate applies to one profile, not to --evaluate.")
    if surface and (testing or next_crime):
        raise InputError("--surface cannot be given with --next or --evaluate.")
    if testing:
        with progress_bar():
            result = evaluate_profiles(series, selection, wanted, **common)
        table = details.solved_table(result)
        write(out, table, details.search_cost_chart(result, list(wanted)))
        summary = {"methods": result.table(), "leaders": result.leaders, "cases": result.cases}
        finish(selection.study if selection else None, as_json, summary, table)
        return

    if len(wanted) > 1:
        raise InputError("A profile has one --method. Several can be compared with --evaluate.")
    if len(series) > 1:
        names = ", ".join(one.name for one in series[:20])
        raise InputError(f"There are {len(series)} series. Name one with --series-id: {names}.")
    with progress_bar():
        profile = fit_profile(series[0], selection, methods[0], **common, **wanted[methods[0]])
        if resizing:
            require_recalibrable(profile)
            others = others_solved(series[0], found.values())
            profile = recalibrate(profile, evaluate_profiles(others, selection, wanted, **common))
        _report(profile, candidates, "next" if next_crime else surface, as_json, out)


def _known_series(
    selection: Selection | None, series: Path | None, series_crs: str | None, anchors: Path | None
) -> Mapping[str, Series]:
    if series:
        known = Source(path=anchors, crs=series_crs) if anchors else None
        return read_series(Source(path=series, crs=series_crs), known)
    if selection and selection.study.series and not anchors:
        return selection.study.series
    raise InputError("Name the file of linked crimes with --series.")


def _other_map(profile: Profile, surface: str) -> Map:
    if surface == "next":
        return figures.next_map(profile, next_offence(profile))
    if not profile.model:
        raise InputError(f"{profile.label} has no targets and no prior. Use robust or bayes.")
    figure = figures.targets_map(profile) if surface == "targets" else figures.prior_map(profile)
    if not figure:
        raise InputError(f"--surface {surface} has nothing to map: here it is flat.")
    return figure


def _report(
    profile: Profile, candidates: Path | None, surface: str | None, as_json: bool, out: Path | None
) -> None:
    ranked = rank_candidates(profile, read_sites(candidates)) if candidates else None
    points = None if ranked is None else details.candidate_points(profile, ranked)
    figure = figures.anchor_map(profile, points)
    shown: list[Figure] = [figures.profile_headline(profile), figure]
    if surface:
        shown.append(figure := _other_map(profile, surface))
    write(out, figure)
    influence = crime_influence(profile)
    summary: dict[str, object] = {
        "series": profile.series.name,
        "crimes": len(profile.series),
        "method": profile.method,
        "crs": profile.grid.crs,
        "cells": profile.grid.size,
        "region_km2": profile.region_km2,
        "unit": profile.unit,
        "parameters": profile.parameters,
        "peak": dict(zip(("longitude", "latitude"), profile.peak, strict=True)),
        "peak_place": figures.peak_place(profile),
        "influence": influence,
    }
    if profile.model and profile.travel_distance:
        summary["search_areas"] = profile.search_areas()
        low, median, high = profile.travel_distance
        summary["mean_trip"] = {"p05": low, "median": median, "p95": high}
        shown += [Figure(title=figures.describe_trip(profile)), details.search_area_table(profile)]
    if len(profile.series) <= 30:
        shown.append(details.influence_table(profile, influence))
    if ranked is not None:
        summary["candidates"] = ranked
        shown.append(details.candidate_table(profile, ranked))
    finish(profile.scene.study, as_json, summary, *shown)
