"""What leaving out each crime would do to a profile."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data.basics.arrays import Floats, Ints

from ..budget import Cost
from ..cache import fetch
from ..progress import report
from ..workload import NANO
from .costs import ProfileWorkload, kernel_cost, posterior_cost, surface_cost
from .fitting import PROFILE_METHODS, profile_of
from .insight import checked_cost, lost_normaliser_cost
from .mixture import Mixture, kernel_density, kernel_widths, mixed, tempering
from .posterior import Model
from .result import Profile

_LONG_SERIES = 60  # above this, one crime moves so little that short cuts are taken
_SMALL_PART = 0.1  # of a cell's sum of distances; a site with more is worked out in full
_STEP = 0.01  # of that sum, for the slope of the log posterior

# From a crime's index: the best guess without it, and the share of the probability that moves.
Without = Callable[[int], tuple[Floats, float]]


def crime_influence(profile: Profile) -> pd.DataFrame:
    """For each crime, what leaving it out would do.

    Parameters
    ----------
    profile : Profile
        From `fit_profile`.

    Returns
    -------
    DataFrame
        A row for each `crime`, with its `longitude` and `latitude`. `peak_shift` is in metres.
        `probability_moved` is the share of the probability that changes cell, for a profile of
        probabilities.

    References
    ----------
    This check is Crimescape's own, and follows no paper.
    """
    model, cells = profile.model, _influenced_cells(profile)

    def cost(work: ProfileWorkload) -> Cost:
        if not model:
            each_site = surface_cost(PROFILE_METHODS[profile.method], work, _settings_of(profile))
            return each_site.repeated(work.sites if work.crimes <= _LONG_SERIES else 0)
        each_site = posterior_cost(replace(work, crimes=1), model.decay, len(model.travel.mass))
        if profile.mixture:
            mixing = Cost(100 * work.grid.cells, 50 * NANO * work.grid.cells).repeated(work.sites)
            sites = each_site.repeated(min(work.sites, _LONG_SERIES)) + mixing + kernel_cost(work)
        else:
            share = 1 if cells is None else len(cells) / profile.grid.size
            sites = each_site.repeated(share * work.sites)
        summed = Cost(8 * len(model.travel.mass) * work.grid.cells) if len(model.added) else Cost()
        return lost_normaliser_cost(model, work) + summed + sites

    return fetch(
        ("influence", profile),
        lambda: _influence(profile, cells),
        cost=lambda: checked_cost("Leaving out each crime", profile, cost),
    )


def _influenced_cells(profile: Profile) -> Ints | None:
    """The cells that are worked out again, or None for all."""
    if not profile.model or profile.mixture or len(profile.scene.points) <= _LONG_SERIES:
        return None
    return np.flatnonzero(profile.priority > profile.priority.max() - 80)


def _settings_of(profile: Profile) -> dict[str, Any]:
    parameters = PROFILE_METHODS[profile.method].parameters
    return {parameter.name: profile.parameters[parameter.name] for parameter in parameters}


def _influence(profile: Profile, cells: Ints | None) -> pd.DataFrame:
    points = profile.scene.points
    sites, first, site_of = np.unique(points, axis=0, return_index=True, return_inverse=True)
    effects = np.full((len(sites), 2), np.nan)
    if len(points) > 1 and (profile.model or len(points) <= _LONG_SERIES):
        if profile.mixture:
            without = _mixture_without(profile, profile.mixture)
        elif profile.model:
            without = _posterior_without(profile, profile.model, cells)
        else:
            without = _score_without(profile)
        for site, index in enumerate(first):
            report(site / len(sites), "Leaving out each crime")
            peak, moved = without(index)
            effects[site] = np.linalg.norm(peak - profile.point), moved
    table = pd.DataFrame(profile.series.sites, columns=["longitude", "latitude"])
    table.insert(0, "crime", np.arange(1, len(table) + 1))
    return table.assign(
        peak_shift=effects[site_of, 0], probability_moved=effects[site_of, 1].clip(0)
    )


def _score_without(profile: Profile) -> Without:
    settings = _settings_of(profile)

    def without(index: int) -> tuple[Floats, float]:
        inputs = replace(profile.scene, points=np.delete(profile.scene.points, index, axis=0))
        return profile_of(profile.series, inputs, profile.method, settings).point, np.nan

    return without


def _posterior_without(profile: Profile, model: Model, cells: Ints | None) -> Without:
    points, grid, used = profile.scene.points, profile.grid, slice(None) if cells is None else cells
    sums, normaliser = model.distance_sums(points, used), model.normaliser().at(cells)

    def without(index: int) -> tuple[Floats, float]:
        rest = sums - model.distance_sums(points[index : index + 1], used)
        log_chance, _ = model.log_posterior(rest, len(points) - 1, cells, normaliser)
        best = (log_chance - np.log(grid.area[used])).argmax()
        moved = 1 - np.minimum(np.exp(log_chance), profile.values[used]).sum()
        return np.array([grid.x[used][best], grid.y[used][best]]), moved

    return without


def _mixture_without(profile: Profile, mixture: Mixture) -> Without:
    points, grid, model = profile.scene.points, profile.grid, mixture.model
    widths = kernel_widths(grid)
    kernels = kernel_density(grid.x, grid.y, mixture.sites, widths)
    posterior_without = _tempered_without(model, mixture.sites)

    def without(index: int) -> tuple[Floats, float]:
        site = points[index : index + 1]
        if (points == site).all(axis=1).sum() > 1:  # another crime keeps the site in the series
            return profile.point, 0.0
        rest = np.maximum(kernels - kernel_density(grid.x, grid.y, site, widths), 0)
        values = mixed(posterior_without(site), rest, model.prior.values)
        best = (values / grid.area).argmax()
        return np.array([grid.x[best], grid.y[best]]), 1 - np.minimum(values, profile.values).sum()

    return without


def _tempered_without(model: Model, sites: Floats) -> Callable[[Floats], Floats]:
    """The tempered posterior without one site.

    A site enters only through each cell's sum of distances. In a long series most sites change
    that so little that the log posterior is as good as linear in the sum's logarithm.
    """
    count, sums = len(sites) - 1, model.distance_sums(sites)
    power, normaliser = tempering(count), model.normaliser().at(None)

    def log_chance(rest: Floats) -> Floats:
        return model.log_posterior(power * rest, power * count, None, normaliser)[0]

    def in_full(site: Floats) -> Floats:
        return np.exp(log_chance(sums - model.distance_sums(site)))

    if len(sites) <= _LONG_SERIES:
        return in_full

    def log_weight(rest: Floats) -> Floats:
        logs, _, log_total = model.integrate(power * rest, power * count, None, normaliser)
        return logs + log_total

    usual = sums * count / len(sites)
    base = log_weight(usual)
    with np.errstate(invalid="ignore"):  # where the prior is zero
        slope = np.nan_to_num((log_weight(usual * np.exp(_STEP)) - base) / _STEP)

    def by_slope(site: Floats) -> Floats:
        change = np.log(np.maximum(1e-9, (sums - model.distance_sums(site)) / usual))
        if np.abs(change).max() > _SMALL_PART:
            return in_full(site)
        chance = np.exp(base - base.max() + slope * change)
        return np.asarray(chance / chance.sum())

    return by_slope
