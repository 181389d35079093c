"""What follows from a profile: the next offence, and ranked addresses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from crimescape.data import Grid, InputError
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Cautions
from crimescape.data.records.series import in_crs
from crimescape.data.spatial.grid import GridSize

from ..budget import Cost, Setting, check_budget
from ..cache import fetch
from ..display import Displayable
from ..workload import LEAST, NANO, cell_setting, resized
from .costs import ProfileWorkload, convolution_cost, kernel_cost, normaliser_cost, posterior_cost
from .decay import DECAYS, spread_out
from .mixture import kernel_density, kernel_widths, share_beyond
from .normaliser import with_added
from .posterior import Model
from .result import Profile, probability_before


@dataclass(frozen=True, eq=False)
class NextOffence(Displayable):
    """Each cell's probability, given that the next crime is on the grid."""

    grid: Grid
    values: Floats
    beyond: float  # the chance that it is not
    warnings: Cautions = ()

    @cached_property
    def level(self) -> Floats:
        """For each cell, the probability in likelier places: under 0.8 is in the 80% area."""
        order = np.argsort(-self.values / self.grid.area, kind="stable")
        return probability_before(self.values, order)


def _model_of(profile: Profile, purpose: str) -> Model:
    if not profile.model:
        raise InputError(
            f"{purpose} needs the Bayesian method or the robust one; "
            f"{profile.label} has no such model."
        )
    return profile.model


def checked_cost(label: str, profile: Profile, cost: Callable[[ProfileWorkload], Cost]) -> Cost:
    """Of some work that follows from a profile. Only larger cells make it cheaper."""
    size, inputs = GridSize.of(profile.grid), profile.scene
    work = ProfileWorkload(size, len(inputs.points), len(inputs.sites), past_crimes=0)
    setting = cell_setting(size)
    if alpha := profile.parameters.get("alpha"):
        setting = replace(setting, high=2 * alpha)

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        return LEAST + cost(replace(work, grid=resized(size, changes)))

    return check_budget(label, estimate, [setting])


def lost_normaliser_cost(model: Model, work: ProfileWorkload) -> Cost:
    """It may have left the cache since the profile was made."""
    return normaliser_cost(work, model.decay, len(model.travel.mass)) if model.targets else Cost()


def next_offence(profile: Profile) -> NextOffence:
    """Map where the next crime of a series may be: the posterior predictive distribution.

    For the robust profile it is that of the distinct sites, untempered, and mixed half and half
    with the near kernels about them.

    Parameters
    ----------
    profile : Profile
        From `fit_profile`, by `robust` or `bayes`.

    Returns
    -------
    NextOffence
        Each cell's probability, given that the next crime is on the grid.

    References
    ----------
    O'Leary (2009, §3.1.4). The mixing for the robust profile is Crimescape's own.
    """
    model = _model_of(profile, "The next offence")

    def cost(work: ProfileWorkload) -> Cost:
        alphas = len(model.travel.mass)
        joint = Cost(24 * alphas * work.grid.cells, 40 * NANO * alphas * work.grid.cells)
        sums = posterior_cost(work, model.decay, alphas)
        spreading = convolution_cost(work, model.decay, alphas)
        if profile.mixture:
            sums += kernel_cost(work).repeated(work.target_cells / work.grid.cells / 2)
        return lost_normaliser_cost(model, work).then(joint + spreading + spreading) + sums

    return fetch(
        ("next offence", profile),
        lambda: _next_offence(profile, model),
        cost=lambda: checked_cost("The next offence", profile, cost),
    )


def _next_offence(profile: Profile, model: Model) -> NextOffence:
    assert profile.travel is not None
    if not profile.mixture:
        plain = _predictive(profile, model, profile.scene.points, profile.values, profile.travel)
        return replace(plain, warnings=profile.warnings)
    sites = profile.mixture.sites
    log_chance, travel = model.log_posterior(model.distance_sums(sites), len(sites))
    plain = _predictive(profile, model, sites, np.exp(log_chance), travel)
    grid = plain.grid
    density = kernel_density(grid.x, grid.y, sites, kernel_widths(grid)[:1])
    near, beyond = density[0] * grid.area, float(share_beyond(grid, density, len(sites))[0])
    if model.targets and profile.parameters["targets"] == "boundary":  # none is recorded beyond it
        near, beyond = near * (model.targets.values + with_added(model.targets, model.added)), 0.0
    values = (plain.values + near / near.sum()) / 2
    return NextOffence(grid, values, (plain.beyond + beyond) / 2, profile.warnings)


def _predictive(
    profile: Profile, model: Model, points: Floats, chance: Floats, travel: Floats
) -> NextOffence:
    """`chance` and `travel` are the posteriors of the anchor and of α, given these points."""
    cells = np.flatnonzero(chance > 1e-9 * chance.max())
    likely = np.flatnonzero(travel > 1e-5)
    constants, rates = (term[likely, None] for term in model.terms(len(points)))
    normaliser = model.normaliser().logs(cells)[likely] if model.targets else 0.0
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


def rank_candidates(profile: Profile, candidates: pd.DataFrame) -> pd.DataFrame:
    """Order addresses for a search.

    A profile of probabilities ranks them by how well an anchor there explains the crimes. The
    anchor prior is left out: that each address exists is already known, so one in a crowded block
    is no likelier than one in a village.

    Parameters
    ----------
    profile : Profile
        From `fit_profile`.
    candidates : DataFrame
        `longitude`, `latitude` and optionally `label`, as `read_sites` gives them.

    Returns
    -------
    DataFrame
        The addresses by `rank`. `share` is each one's part of the list's total likelihood, and
        means something only if the anchor is on the list. `searched` is the share of the region
        that the map searches first, and `searched_km2` its area. Addresses outside the region come
        last, with none of these.

    References
    ----------
    The ranking is Crimescape's own. For `bayes`, the likelihood is that of O'Leary (2009).
    """
    places = in_crs(candidates[["longitude", "latitude"]].to_numpy(dtype=float), profile.grid.crs)
    places = np.nan_to_num(places, posinf=0, neginf=0)
    cells = profile.grid.locate(places[:, 0], places[:, 1])
    inside = cells >= 0
    score, share = np.where(inside, profile.priority[cells], -np.inf), np.full(len(cells), np.nan)
    if (model := profile.model) and inside.any():
        logs = _log_shares(profile, model, places[inside], cells[inside])
        if len(logs):
            score[inside], share[inside] = logs, np.exp(logs)
    labels = candidates.get("label", "")
    table = candidates[["longitude", "latitude"]].assign(
        share=share, searched=np.where(inside, profile.searched[cells], np.nan)
    )
    table["searched_km2"] = table.searched * profile.region_km2
    table.insert(0, "label", labels)
    table["label"] = [label or f"Address {row + 1}" for row, label in enumerate(table.label)]
    table.insert(
        0, "rank", pd.Series(score).rank(method="min", ascending=False).astype(int).to_numpy()
    )
    return profile.naming_prior(table.sort_values("rank", kind="stable").reset_index(drop=True))


def _log_shares(profile: Profile, model: Model, places: Floats, cells: Ints) -> Floats:
    """Each place's log share of their likelihood; empty if none is within reach of any target."""

    def compute() -> Floats:
        if profile.mixture:
            logs = profile.mixture.log_likelihood(places, cells)
            return np.asarray(logs - logsumexp(logs))
        even = replace(model, prior=replace(model.prior, values=np.ones(profile.grid.size)))
        sums = model.distance_sums(profile.scene.points, cells)
        try:
            return even.log_posterior(sums, len(profile.series), cells)[0]
        except InputError:
            return np.empty(0)

    def cost() -> Cost:
        return checked_cost("Ranking the addresses", profile, partial(lost_normaliser_cost, model))

    return fetch(("candidates", profile, places), compute, cost=cost)
