"""What follows from a profile: the next offence, each crime's pull, and ranked addresses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from crimescape.data import Grid, InputError
from crimescape.data.arrays import Floats, Ints
from crimescape.data.grid import GridSize
from crimescape.data.series import in_crs

from ..budget import Cost, Setting, check_budget
from ..cache import fetch
from ..progress import report
from ..workload import LEAST, NANO, cell_setting, resized
from .costs import ProfileWorkload, convolution_cost, normaliser_cost, posterior_cost, surface_cost
from .decay import DECAYS, spread_out
from .fitting import PROFILE_METHODS, profile_of
from .posterior import Model, with_added
from .result import Profile

_LONG_SERIES = 60  # above this, one crime moves so little that remote cells are not worked out


@dataclass(frozen=True, eq=False)
class NextOffence:
    """Each cell's probability, given that the next crime is on the grid."""

    grid: Grid
    values: Floats
    beyond: float  # the chance that it is not


def _model_of(profile: Profile, purpose: str) -> Model:
    if not profile.model:
        raise InputError(f"{purpose} needs the Bayesian method; {profile.label} has no such model.")
    return profile.model


def _checked_cost(label: str, profile: Profile, cost: Callable[[ProfileWorkload], Cost]) -> Cost:
    """Of some work that follows from a profile. Only larger cells make it cheaper."""
    size, scene = GridSize.of(profile.grid), profile.scene
    work = ProfileWorkload(size, len(scene.points), len(scene.sites), past_crimes=0)
    setting = cell_setting(size)
    if alpha := profile.parameters.get("alpha"):
        setting = replace(setting, high=2 * alpha)

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        return LEAST + cost(replace(work, grid=resized(size, changes)))

    return check_budget(label, estimate, [setting])


def _normaliser_cost(model: Model, work: ProfileWorkload) -> Cost:
    """It may have left the cache since the profile was made."""
    return normaliser_cost(work, model.decay, len(model.travel.mass)) if model.targets else Cost()


def next_offence(profile: Profile) -> NextOffence:
    """The posterior predictive distribution of the next crime (O'Leary 2009, §3.1.4)."""
    model = _model_of(profile, "The next offence")

    def cost(work: ProfileWorkload) -> Cost:
        alphas = len(model.travel.mass)
        joint = Cost(24 * alphas * work.grid.cells, 40 * NANO * alphas * work.grid.cells)
        sums = posterior_cost(work, model.decay, alphas)
        spreading = convolution_cost(work, model.decay, alphas)
        return _normaliser_cost(model, work).then(joint + spreading + spreading) + sums

    return fetch(
        ("next offence", profile),
        lambda: _next_offence(profile, model),
        cost=lambda: _checked_cost("The next offence", profile, cost),
    )


def _next_offence(profile: Profile, model: Model) -> NextOffence:
    points = profile.scene.points
    assert profile.travel is not None
    cells = np.flatnonzero(profile.values > 1e-9 * profile.values.max())
    likely = np.flatnonzero(profile.travel > 1e-5)
    constants, rates = (each[likely, None] for each in model.terms(len(points)))
    normaliser = model.log_normaliser()[np.ix_(likely, cells)] if model.targets else 0.0
    joint = constants - rates * model.distance_sums(points, cells) - len(points) * normaliser
    joint += np.log(model.prior.values[cells])
    joint -= logsumexp(joint)
    amounts = np.zeros((len(likely), profile.grid.size))
    amounts[:, cells] = np.exp(np.where(joint > -35, joint - normaliser, -np.inf))

    grid = model.targets.grid if model.targets else profile.grid
    values = spread_out(
        DECAYS[model.decay], model.travel.alphas[likely], profile.grid, amounts, grid
    )
    if model.targets:
        values *= model.targets.values + with_added(model.targets, model.added)
    else:
        values *= grid.area / grid.cell**2
    return NextOffence(grid, values / values.sum(), max(0.0, 1 - float(values.sum())))


def crime_influence(profile: Profile) -> pd.DataFrame:
    """For each crime, what leaving it out would do.

    `peak_shift` is in metres. `probability_moved` is the share of the probability that changes
    cell, for a Bayesian profile.
    """
    model, cells = profile.model, _influenced_cells(profile)

    def cost(work: ProfileWorkload) -> Cost:
        if model:
            share = 1 if cells is None else len(cells) / profile.grid.size
            each_site = posterior_cost(replace(work, crimes=1), model.decay, len(model.travel.mass))
            return _normaliser_cost(model, work) + each_site.repeated(share * work.sites)
        each_site = surface_cost(PROFILE_METHODS[profile.method], work, _settings_of(profile))
        return each_site.repeated(work.sites if work.crimes <= _LONG_SERIES else 0)

    return fetch(
        ("influence", profile),
        lambda: _influence(profile, cells),
        cost=lambda: _checked_cost("Leaving out each crime", profile, cost),
    )


def _influenced_cells(profile: Profile) -> Ints | None:
    """The cells that are worked out again, or None for all."""
    if not profile.model or len(profile.scene.points) <= _LONG_SERIES:
        return None
    return np.flatnonzero(profile.priority > profile.priority.max() - 80)


def _settings_of(profile: Profile) -> dict[str, Any]:
    parameters = PROFILE_METHODS[profile.method].parameters
    return {parameter.name: profile.parameters[parameter.name] for parameter in parameters}


def _influence(profile: Profile, cells: Ints | None) -> pd.DataFrame:
    points, model, grid = profile.scene.points, profile.model, profile.grid
    sites, first, site_of = np.unique(points, axis=0, return_index=True, return_inverse=True)
    effects = np.full((len(sites), 2), np.nan)
    if model:
        used = slice(None) if cells is None else cells
        sums, normaliser = model.distance_sums(points, used), model.log_normaliser(cells)
    settings = _settings_of(profile)
    for site, index in enumerate(first if len(points) > 1 else ()):
        report(site / len(sites), "Leaving out each crime")
        if model:
            rest = sums - model.distance_sums(points[index : index + 1], used)
            log_chance, _ = model.log_posterior(rest, len(points) - 1, cells, normaliser)
            best = (log_chance - np.log(grid.area[used])).argmax()
            peak = np.array([grid.x[used][best], grid.y[used][best]])
            effects[site, 1] = 1 - np.minimum(np.exp(log_chance), profile.values[used]).sum()
        elif len(points) <= _LONG_SERIES:
            scene = replace(profile.scene, points=np.delete(points, index, axis=0))
            peak = profile_of(profile.series, scene, profile.method, settings).point
        else:
            break
        effects[site, 0] = np.linalg.norm(peak - profile.point)
    table = pd.DataFrame(profile.series.sites, columns=["longitude", "latitude"])
    table.insert(0, "crime", np.arange(1, len(table) + 1))
    return table.assign(
        peak_shift=effects[site_of, 0], probability_moved=effects[site_of, 1].clip(0)
    )


def rank_candidates(profile: Profile, candidates: pd.DataFrame) -> pd.DataFrame:
    """Order addresses (`longitude`, `latitude`, and optionally `label`) for a search.

    A Bayesian profile ranks them by how well an anchor there explains the crimes. The anchor
    prior is left out: that each address exists is already known, so one in a crowded block is no
    likelier than one in a village. `share` is each one's part of the list's total likelihood,
    and means something only if the anchor is on the list. `searched` is the share of the region
    that the map searches first. Addresses outside the region come last, with neither.
    """
    places = in_crs(candidates[["longitude", "latitude"]].to_numpy(dtype=float), profile.grid.crs)
    places = np.nan_to_num(places, posinf=0, neginf=0)
    cells = profile.grid.locate(places[:, 0], places[:, 1])
    inside = cells >= 0
    score, share = np.where(inside, profile.priority[cells], -np.inf), np.full(len(cells), np.nan)
    if (model := profile.model) and inside.any():
        logs = _log_shares(profile, model, cells[inside])
        if len(logs):
            score[inside], share[inside] = logs, np.exp(logs)
    labels = candidates.get("label", "")
    table = candidates[["longitude", "latitude"]].assign(
        share=share, searched=np.where(inside, profile.searched[cells], np.nan)
    )
    table.insert(0, "label", labels)
    table["label"] = [label or f"Address {row + 1}" for row, label in enumerate(table.label)]
    table.insert(
        0, "rank", pd.Series(score).rank(method="min", ascending=False).astype(int).to_numpy()
    )
    return table.sort_values("rank", kind="stable").reset_index(drop=True)


def _log_shares(profile: Profile, model: Model, cells: Ints) -> Floats:
    """Each cell's log share of their likelihood; empty if none is within reach of any target."""

    def compute() -> Floats:
        even = replace(model, prior=replace(model.prior, values=np.ones(profile.grid.size)))
        sums = model.distance_sums(profile.scene.points, cells)
        try:
            return even.log_posterior(sums, len(profile.series), cells)[0]
        except InputError:
            return np.empty(0)

    def cost() -> Cost:
        return _checked_cost("Ranking the addresses", profile, partial(_normaliser_cost, model))

    return fetch(("candidates", profile, cells), compute, cost=cost)
