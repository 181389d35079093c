"""How well profiles find anchors that are known."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from crimescape.data import MissingInputError, Selection, Series, Study
from crimescape.data.basics.arrays import Bools, Floats
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import count_of
from crimescape.data.records.series import in_crs
from crimescape.data.spatial.projection import DEGREES, project

from ..budget import Cost, Setting, check_budget
from ..display import Displayable
from ..progress import step
from .fitting import DEFAULT_METHOD, fit_profile, request_profile, search_region
from .result import ASSUMPTION, LEVELS, Profile

Methods = Iterable[str] | Mapping[str, Mapping[str, Any]]

_SAMPLED = 12  # series, from which the cost of all is estimated
SAME_HOME = 1e-4  # degrees, or about ten metres
_FEW = 30
_FLIPS = 1999
_INHERITED = (Topic.RESIDENTS, Topic.OUTLINE)  # the cautions that hold for every series alike


@dataclass(frozen=True, eq=False)
class ProfileEvaluation(Displayable):
    """`cases` has a row per series and method.

    Its `hit_score` is the share of the region searched before the anchor is reached, and is 1 for
    an anchor `outside` the region. `searched_km2` is the same in km², of `region_km2`. `level` is
    the probability searched by then, where there is one. `error` is the metres from the best guess.
    """

    cases: pd.DataFrame
    warnings: Cautions

    @cached_property
    def leaders(self) -> tuple[str, ...]:
        """The method with the lowest mean hit score, then those that are not clearly behind it."""
        scores = {name: own.hit_score.to_numpy() for name, own in self.cases.groupby("method")}
        names = sorted(self.cases.method.unique(), key=lambda name: scores[name].mean())
        table = np.column_stack([scores[name] for name in names])
        if len(table) < _FEW or len(names) == 1:
            return tuple(names)
        is_behind = _behind_first(table)
        return tuple(name for name, behind in zip(names, is_behind, strict=True) if not behind)

    def verdict(self) -> str:
        labels = dict(zip(self.cases.method, self.cases.label, strict=True))
        first, *level = (labels[name] for name in self.leaders)
        if len(labels) == 1:
            return ""
        if len(self.cases) < _FEW * len(labels):
            return "too few to rank the methods"
        if not level:
            return f"{first} has the best hit score"
        if len(self.leaders) == len(labels):
            return "no method is clearly ahead"
        others = level[0] if len(level) == 1 else f"{len(level)} other methods"
        return f"{first} is level with {others}"

    def table(self) -> pd.DataFrame:
        """One row per method, with how often each search area held the anchor.

        The lowest mean hit score comes first, but only rows marked `behind` are clearly worse.
        """
        rows = []
        for (method, label), cases in self.cases.groupby(["method", "label"], sort=False):
            row = {
                "method": method,
                "label": label,
                "series": len(cases),
                "mean_hit_score": cases.hit_score.mean(),
                "hit_score_se": cases.hit_score.sem(),
                "median_hit_score": cases.hit_score.median(),
                "median_error": cases.error.median(),
            }
            for level in LEVELS if cases.level.notna().all() else ():
                held, name = int((cases.level < level).sum()), f"coverage_{100 * level:.0f}"
                missed = len(cases) - held
                row[name] = held / len(cases)
                row[f"{name}_low"] = betaincinv(held, missed + 1, 0.025) if held else 0.0
                row[f"{name}_high"] = betaincinv(held + 1, missed, 0.975) if missed else 1.0
            if "anchor_prior" in cases and cases.anchor_prior.notna().any():
                row["anchor_prior"] = cases.anchor_prior.iloc[0]
            rows.append(row)
        table = pd.DataFrame(rows)
        km2 = self.cases.groupby("method").searched_km2
        table["mean_km2"] = table.method.map(km2.mean())
        table["median_km2"] = table.method.map(km2.median())
        table["behind"] = ~table.method.isin(self.leaders)
        return table.sort_values("mean_hit_score", kind="stable", ignore_index=True)

    def search_cost(self, method: str) -> pd.DataFrame:
        """The share of anchors found against the share of the region searched, and against km²."""
        cases = self.cases[self.cases.method == method]
        return pd.DataFrame(
            {
                "searched": np.sort(cases.hit_score),
                "found": np.arange(1, len(cases) + 1) / len(cases),
                "searched_km2": np.sort(cases.searched_km2),
            }
        )


def _behind_first(scores: Floats) -> Bools:
    """Which columns score clearly higher than the first, from a row per series.

    Paired differences have their signs flipped at random. Each is held against the largest among
    all pairs, since the first column is first because it did best.
    """
    one, other = np.triu_indices(scores.shape[1], 1)
    gaps = scores[:, other] - scores[:, one]
    gaps[np.abs(gaps) < 1e-12] = 0  # methods that search in the same order
    gaps /= np.maximum(np.linalg.norm(gaps, axis=0), 1e-300)
    rng = np.random.default_rng(0)
    by_chance = np.array(
        [np.abs(rng.choice([-1.0, 1.0], len(gaps)) @ gaps).max() for _ in range(_FLIPS)]
    )
    as_large = (by_chance[:, None] >= gaps[:, one == 0].sum(axis=0) - 1e-12).sum(axis=0)
    return np.append(False, (as_large + 1) / (_FLIPS + 1) <= 0.05)


def evaluate_profiles(
    series: Iterable[Series],
    selection: Selection | Study | None = None,
    methods: Methods = (DEFAULT_METHOD, "bayes", "rossmo"),
    **shared: Any,
) -> ProfileEvaluation:
    """Profile each series whose anchor is known, and score how soon a search would reach it.

    All the methods search one region, so that their hit scores compare.

    Parameters
    ----------
    series : iterable of Series
        Those with no anchor are passed over.
    selection : Selection or Study, optional
        The study, and its comparable past crimes.
    methods : iterable of str or mapping, default ("robust", "bayes", "rossmo")
        Keys of `PROFILE_METHODS`, or a mapping from each to its parameters.
    **shared
        Passed to every `fit_profile`.

    Returns
    -------
    ProfileEvaluation
        Its `cases` have a row for each series and method. `hit_score` is the share of the region
        searched before the anchor is reached.

    References
    ----------
    `fit_profile` cites the methods. The scoring follows no paper of its own.
    """
    solved, wanted, shared = _cases(series, selection, methods, shared)
    check_profiles(solved, selection, wanted, **shared)
    study = selection.study if isinstance(selection, Selection) else selection
    rows = []
    inherited: dict[Caution, None] = {}
    for index, case in enumerate(solved):
        with step(index, len(solved), "Profiling solved series"):
            blind = shared | _others_trips(case, study, shared.get("trips"))
            for method, parameters in wanted.items():
                profile = fit_profile(case, selection, method, **blind, **parameters)
                rows.append(score_profile(profile))
                inherited |= {
                    caution: None for caution in profile.warnings if caution.topic in _INHERITED
                }
    cases, warnings = pd.DataFrame(rows), []
    if len(solved) < _FEW:
        text = f"{count_of(len(solved), 'series is', 'series are')} too few to rank methods."
        warnings.append(Caution(Topic.FEW, text))
    if outside := int(cases.outside.sum()) // len(wanted):
        text = (
            f"{count_of(outside, 'anchor')} outside the search region scored 100%, "
            "and the whole region's km²."
        )
        warnings.append(Caution(Topic.SEARCH_REGION, text))
    return ProfileEvaluation(cases, (*warnings, *inherited, ASSUMPTION))


def score_profile(profile: Profile) -> dict[str, Any]:
    """A row of `ProfileEvaluation.cases`, for a series whose anchor is known."""
    anchor = in_crs(np.array([profile.series.anchor]), profile.grid.crs)
    cell = profile.grid.locate(anchor[:, 0], anchor[:, 1])[0]
    level, hit_score = np.nan, profile.searched[cell] if cell >= 0 else 1.0
    if profile.model:  # the middle of the anchor's cell, so that coarse cells are fair
        level = profile.level[cell] + profile.values[cell] / 2 if cell >= 0 else 1.0
    row = {
        "series": profile.series.name,
        "crimes": len(profile.series),
        "method": profile.method,
        "label": profile.label,
        "hit_score": hit_score,
        "level": level,
        "error": float(np.linalg.norm(anchor - profile.point)),
        "searched_km2": hit_score * profile.region_km2,
        "region_km2": profile.region_km2,
        "outside": cell < 0,
    }
    if profile.model and profile.model.prior.column:
        row["anchor_prior"] = profile.model.prior.source
    return row


def _cases(
    series: Iterable[Series],
    selection: Selection | Study | None,
    methods: Methods,
    shared: dict[str, Any],
) -> tuple[list[Series], dict[str, Mapping[str, Any]], dict[str, Any]]:
    solved = [case for case in series if case.anchor]
    if not solved:
        raise MissingInputError(
            "No series has a known anchor.",
            advice="Add [anchors], or give --anchors.",
            missing_layer="anchors",
        )
    wanted = dict(methods) if isinstance(methods, Mapping) else {name: {} for name in methods}
    settings = {name: {**shared, **own} for name, own in wanted.items()}
    region = search_region(shared.get("region"), settings, has_study=selection is not None)
    return solved, wanted, {**shared, "region": region}


def check_profiles(
    series: Iterable[Series], selection: Selection | Study | None, methods: Methods, **shared: Any
) -> Cost:
    """The cost of `evaluate_profiles`, or its refusal."""
    solved, wanted, shared = _cases(series, selection, methods, shared)
    sample = solved[:: -(-len(solved) // _SAMPLED)]
    by_method = {
        name: [request_profile(case, selection, name, **shared, **own) for case in sample]
        for name, own in wanted.items()
    }

    @cache
    def method_cost(name: str, changes: tuple[tuple[Setting, float], ...]) -> Cost:
        costs = [request.cost(dict(changes)) for request in by_method[name]]
        # Series that are searched for inside one boundary share its grid and its targets.
        setup = costs[0].setup_seconds if by_method[name][0].search.is_boundary else 0
        each_case = sum(cost.seconds for cost in costs) / len(costs) - setup
        return Cost(max(cost.bytes for cost in costs), setup + len(solved) * each_case)

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        total = Cost()
        for name in by_method:
            own = tuple(change for change in changes.items() if change[0].method in ("", name))
            total = total.then(method_cost(name, own))
        return total

    settings = (
        setting for first, *_ in by_method.values() for setting in first.adjustable(named=True)
    )
    distinct = {(setting.method, setting.name): setting for setting in settings}
    label = f"Profiling {count_of(len(solved), 'solved series', 'solved series')}"
    cost = check_budget(label, estimate, distinct.values())
    for requests in by_method.values():
        for request in requests:
            request.workload({}).grid.check()
    return cost


def _others_trips(case: Series, study: Study | None, given: Floats | None) -> dict[str, Any]:
    """The solved trips without this offender's own, which would give the anchor away."""
    if given is not None:
        trips = np.asarray(given, dtype=float)
    elif study and study.trips is not None:
        x, y = study.trips.reshape(-1, 2).T
        trips = np.column_stack(project(x, y, study.crs, DEGREES)).reshape(-1, 4)
    else:
        return {}
    is_own = (np.abs(trips[:, 2:] - case.anchor) < SAME_HOME).all(axis=1)
    return {"trips": trips[~is_own]} if is_own.any() else {}
