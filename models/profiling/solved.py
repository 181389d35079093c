"""How well profiles find anchors that are known."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from crimescape.data import MissingInputError, Selection, Series, Study
from crimescape.data.arrays import Floats
from crimescape.data.projection import DEGREES, project
from crimescape.data.series import in_crs
from crimescape.data.units import count_of

from ..budget import Cost, Setting, check_budget
from ..progress import step
from .fitting import fit_profile, request_profile
from .result import LEVELS

Methods = Iterable[str] | Mapping[str, Mapping[str, Any]]

_SAMPLED = 12  # series, from which the cost of all is estimated
_SAME_HOME = 1e-4  # degrees, or about ten metres
_FEW = 30


@dataclass(frozen=True, eq=False)
class ProfileEvaluation:
    """`cases` has a row per series and method.

    Its `hit_score` is the share of the region searched before the anchor is reached, and is 1 for
    an anchor outside the region. `level` is the probability searched by then, where there is one.
    `error` is the metres from the best guess.
    """

    cases: pd.DataFrame
    warnings: tuple[str, ...]

    def table(self) -> pd.DataFrame:
        """One row per method, best first, with how often each search area held the anchor."""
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
            rows.append(row)
        return pd.DataFrame(rows).sort_values("mean_hit_score", kind="stable", ignore_index=True)

    def search_cost(self, method: str) -> pd.DataFrame:
        """The share of anchors found against the share of the region searched."""
        scores = np.sort(self.cases.hit_score[self.cases.method == method])
        return pd.DataFrame(
            {"searched": scores, "found": np.arange(1, len(scores) + 1) / len(scores)}
        )


def evaluate_profiles(
    series: Iterable[Series],
    selection: Selection | Study | None = None,
    methods: Methods = ("bayes", "rossmo"),
    **shared: Any,
) -> ProfileEvaluation:
    """Profile each series whose anchor is known. `shared` goes to every `fit_profile`."""
    solved, wanted, shared = _cases(series, methods, shared)
    check_profiles(solved, selection, wanted, **shared)
    study = selection.study if isinstance(selection, Selection) else selection
    rows, outside = [], set()
    for index, case in enumerate(solved):
        with step(index, len(solved), "Profiling solved series"):
            blind = shared | _others_trips(case, study, shared.get("trips"))
            for method, parameters in wanted.items():
                profile = fit_profile(case, selection, method, **blind, **parameters)
                anchor = in_crs(np.array([case.anchor]), profile.grid.crs)
                cell = profile.grid.locate(anchor[:, 0], anchor[:, 1])[0]
                level = np.nan
                if profile.model:  # the middle of the anchor's cell, so that coarse cells are fair
                    level = profile.level[cell] + profile.values[cell] / 2 if cell >= 0 else 1.0
                if cell < 0:
                    outside.add(index)
                rows.append(
                    {
                        "series": case.name,
                        "crimes": len(case),
                        "method": method,
                        "label": profile.label,
                        "hit_score": profile.searched[cell] if cell >= 0 else 1.0,
                        "level": level,
                        "error": float(np.linalg.norm(anchor - profile.point)),
                    }
                )
    warnings = []
    if len(solved) < _FEW:
        warnings.append(f"{count_of(len(solved), 'series', 'series')} are too few to rank methods.")
    if outside:
        warnings.append(
            f"{count_of(len(outside), 'anchor')} outside the search region scored 100%."
        )
    return ProfileEvaluation(pd.DataFrame(rows), tuple(warnings))


def _cases(
    series: Iterable[Series], methods: Methods, shared: dict[str, Any]
) -> tuple[list[Series], dict[str, Mapping[str, Any]], dict[str, Any]]:
    solved = [each for each in series if each.anchor]
    if not solved:
        raise MissingInputError("No series has a known anchor. Add [anchors], or give --anchors.")
    wanted = dict(methods) if isinstance(methods, Mapping) else {name: {} for name in methods}
    if any(each.get("targets") == "boundary" for each in wanted.values()):
        shared = {**shared, "region": shared.get("region") or "around"}  # the same for every method
    return solved, wanted, shared


def check_profiles(
    series: Iterable[Series], selection: Selection | Study | None, methods: Methods, **shared: Any
) -> Cost:
    """The cost of `evaluate_profiles`, or its refusal."""
    solved, wanted, shared = _cases(series, methods, shared)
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

    settings = (each for first, *_ in by_method.values() for each in first.adjustable(named=True))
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
    is_own = (np.abs(trips[:, 2:] - case.anchor) < _SAME_HOME).all(axis=1)
    return {"trips": trips[~is_own]} if is_own.any() else {}
