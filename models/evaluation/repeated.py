"""Many evaluations at once: over successive periods, or over values of one parameter."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr, stdtrit

from crimescape.data import EmptySelectionError, InputError, Period, Selection
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.errors import unknown
from crimescape.data.basics.period import DAY, month_number
from crimescape.data.basics.units import count_of

from ..budget import Cost, Setting, check_budget
from ..cluster import Jobs, run_all
from ..display import Displayable
from ..hotspots import HOTSPOT_METHODS
from ..hotspots.ranking import TOP
from ..parameters import CELL, Parameter
from ..workload import Workload
from .costs import Trial
from .holdout import Methods, evaluate, with_baseline
from .metrics import METRICS
from .periods import require_dates, split_periods
from .result import BASELINE, Difference

_DAYS = {"week": 7, "4-weeks": 28}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}

_HORIZONS = {
    "week": "A week",
    "4-weeks": "Four weeks",
    "month": "A month",
    "quarter": "A quarter",
    "year": "A year",
}

HORIZON = Parameter(
    name="horizon",
    label="Each test lasts",
    kind="choice",
    default="month",
    help="The length of each test period.",
    choices=_HORIZONS,
)
ROUNDS = Parameter(
    name="rounds",
    label="Test periods",
    kind="integer",
    default=6,
    help="How many, ending with the dates.",
    low=2,
    high=520,
)
WINDOW = Parameter(
    name="window",
    label="Fit on the last",
    kind="integer",
    default=12,
    help="How much history each fit sees, or as much as there is.",
    unit="months",
    low=1,
    high=1200,
)


@dataclass(frozen=True, eq=False)
class Backtest(Displayable):
    """`scores` has a row for each test period and method, in order of time."""

    scores: pd.DataFrame
    labels: Mapping[str, str]
    top: float
    notes: tuple[str, ...]
    warnings: Cautions
    area_km2: float  # that was scored in the last period

    @property
    def tests(self) -> list[Period]:
        return [Period.parse(text) for text in dict.fromkeys(self.scores.test)]

    @property
    def flagged_km2(self) -> float:
        return self.area_km2 * self.top / 100

    def by_period(self, metric: str = "hit_rate") -> pd.DataFrame:
        """Test periods by methods."""
        if metric not in METRICS:
            raise unknown("metric", metric, METRICS)
        return self.scores.pivot(index="start", columns="method", values=metric)[list(self.labels)]

    def compare(self, first: str, second: str = BASELINE, metric: str = "hit_rate") -> Difference:
        """A paired t test over the periods."""
        scores = self.by_period(metric)
        gaps = (scores[first] - scores[second]).to_numpy()
        mean, error = float(gaps.mean()), float(gaps.std(ddof=1) / np.sqrt(len(gaps)))
        margin = error * float(stdtrit(len(gaps) - 1, 0.975))
        p = 2 * stdtr(len(gaps) - 1, -abs(mean) / error) if error > 0 else float(mean == 0)
        return Difference(mean, mean - margin, mean + margin, float(p))

    def periods_since_drop(self, method: str) -> int | None:
        """How many of the last periods held a third less than those before, if that is clear.

        A hot spot that has ended would otherwise go on flattering the record.
        """
        own = self.scores[self.scores.method == method]
        rates, incidents = own.hit_rate.to_numpy(), own.incidents.to_numpy()
        pooled, drops = np.average(rates, weights=incidents), {}
        for last in range(1, len(own)):
            early, late = slice(-last), slice(-last, None)
            before, since = (np.average(rates[s], weights=incidents[s]) for s in (early, late))
            sizes = 1 / incidents[early].sum() + 1 / incidents[late].sum()
            error = np.sqrt(2 * pooled * (1 - pooled) * sizes)
            if since < 2 / 3 * before and before - since > 3 * error:
                drops[last] = (before - since) / error
        return max(drops, key=lambda last: drops[last]) if drops else None

    def hit_rate(self, method: str, last: int | None = None) -> Difference:
        """The share of the test incidents that the flagged area held, tested against chance.

        It is of every period, or of the `last` few. Its error is the spread between the periods,
        and no less than if incidents came in twos.
        """
        own = self.scores[self.scores.method == method].tail(last or len(self.scores))
        rates, incidents = own.hit_rate.to_numpy(), own.incidents.to_numpy()
        share, chance = float(np.average(rates, weights=incidents)), self.top / 100
        between = np.square((rates - share) * incidents).sum() * len(own) / max(len(own) - 1, 1)
        within = 2 * incidents.sum() * max(share * (1 - share), chance * (1 - chance))
        error = float(np.sqrt(max(between, within, 1e-12)) / incidents.sum())
        p = float(2 * ndtr(-abs(share - chance) / error))
        return Difference(share, max(share - 2 * error, 0), min(share + 2 * error, 1), p)

    def table(self, metric: str = "hit_rate") -> pd.DataFrame:
        """One row per method, best first: its mean, and its paired difference from past counts."""
        scores, sign = self.by_period(metric), 1 if METRICS[metric].higher_is_better else -1
        rows = []
        for method in self.labels:
            gap = self.compare(method, BASELINE, metric)
            wins = int((sign * (scores[method] - scores[BASELINE]) > 0).sum())
            rows.append(
                [
                    method,
                    scores[method].mean(),
                    gap.value,
                    gap.low,
                    gap.high,
                    gap.p,
                    wins,
                    len(scores),
                ]
            )
        table = pd.DataFrame(
            rows, columns=["method", metric, "difference", "low", "high", "p", "wins", "periods"]
        )
        return table.sort_values(metric, ascending=sign < 0, kind="stable", ignore_index=True)


def backtest(
    selection: Selection,
    methods: Methods = "kde",
    *,
    horizon: str = "month",
    rounds: int = 6,
    window: int = 12,
    scheduler: str | None = None,
    **shared: Any,
) -> Backtest:
    """Test methods on successive periods, each fitted on the months before it.

    Parameters
    ----------
    selection : Selection
        The incidents. The test periods end with its own.
    methods : str, iterable of str or mapping, default "kde"
        Keys of `HOTSPOT_METHODS`, or a mapping from each to its parameters. Past counts are added
        as the baseline.
    horizon : str, default "month"
        The length of each test period: `week`, `4-weeks`, `month`, `quarter` or `year`.
    rounds : int, default 6
        How many periods to test.
    window : int, default 12
        How many months of history each fit sees, or as many as there are.
    scheduler : str, optional
        The address of a Dask cluster, to do the work there.
    **shared
        Passed to every `evaluate`.

    Returns
    -------
    Backtest
        Its `scores` have a row for each test period and method, in order of time.

    References
    ----------
    It repeats `evaluate`, which cites the scores, and follows no paper of its own.
    """
    horizon, rounds, window = HORIZON.check(horizon), ROUNDS.check(rounds), WINDOW.check(window)
    splits, wanted = rolling_periods(selection, horizon, rounds, window), with_baseline(methods)
    check_backtest(
        selection,
        wanted,
        horizon=horizon,
        rounds=rounds,
        window=window,
        scheduler=scheduler,
        **shared,
    )
    jobs: Jobs = [
        (f"Testing on {test.label}", {"methods": wanted, "train": train, "test": test, **shared})
        for train, test in splits
    ]
    rounds_run, empty = [], []
    for (_, test), outcome in zip(splits, run_all(_round, selection, jobs, scheduler), strict=True):
        if outcome:
            rounds_run.append(outcome)
        else:
            empty.append(test.label)
    if len(splits) - len(empty) < 2:
        raise EmptySelectionError(
            "A back-test needs two periods with incidents in and before them. Use a longer horizon."
        )
    warnings = _warnings_of(rounds_run)
    if empty:
        warnings.append(Caution(Topic.FEW, f"Left out for want of incidents: {', '.join(empty)}."))
    notes = [
        f"{count_of(len(splits), 'test period')}, each fitted on up to "
        f"{count_of(window, 'month')} before it."
    ]
    if len(splits) < rounds:
        notes.append("The data allow no more.")
    labels = {name: HOTSPOT_METHODS[name].label for name in wanted}
    top = TOP.check(shared.get("top"))
    scores = pd.DataFrame([row for run in rounds_run for row in run.rows])
    return Backtest(scores, labels, top, tuple(notes), tuple(warnings), rounds_run[-1].area_km2)


def check_backtest(
    selection: Selection,
    methods: Methods,
    *,
    horizon: str,
    rounds: int,
    window: int,
    scheduler: str | None = None,
    **shared: Any,
) -> Cost:
    """The cost of `backtest`, or its refusal. On a cluster, each round has a budget to itself."""
    splits = rolling_periods(selection, horizon, rounds, window)
    daily = len(selection.during(None)) / require_dates(selection).days
    fitted, tested = (max(1, round(daily * period.days)) for period in splits[-1])
    work = Workload(selection.study, fitted, selection.grid_size(CELL.check(shared.get("cell"))))
    trial = Trial.of(work, tested, with_baseline(methods))
    count = replace(ROUNDS.as_setting(rounds), high=len(splits))

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        return trial.cost(changes).repeated(1 if scheduler else changes.get(count, len(splits)))

    cost = check_budget("The back-test", estimate, [count, *trial.adjustable()])
    work.grid.check()
    return cost


class _Round(NamedTuple):
    rows: list[dict[str, object]]
    warnings: Cautions
    area_km2: float
    test: Period


def _warnings_of(rounds: list[_Round]) -> list[Caution]:
    """Each topic as the latest round that raised it tells it, and which, unless all say that."""
    warnings = list[Caution]()
    for own in reversed(rounds):
        told = {caution.topic for caution in warnings}
        for caution in (caution for caution in own.warnings if caution.topic not in told):
            is_of_all = all(caution in run.warnings for run in rounds)
            start = "" if is_of_all else f"In the forecast for {own.test.label}: "
            warnings.append(caution.prefixed(start))
    return warnings


def _round(selection: Selection, train: Period, test: Period, **more: Any) -> _Round | None:
    """One period's rows and warnings, or None if it has no incidents."""
    try:
        result = evaluate(selection, train=train, test=test, **more)
    except EmptySelectionError:
        return None
    about = {
        "start": test.start,
        "train": str(train),
        "test": str(test),
        "incidents": result.incidents,
    }
    rows = [{**about, "method": name, **scores} for name, scores in result.scores.items()]
    return _Round(rows, result.warnings, result.area_km2, test)


def rolling_periods(
    selection: Selection, horizon: str, rounds: int, window: int
) -> list[tuple[Period, Period]]:
    """Whole test periods, oldest first, each with at least as long before it to fit on."""
    span = require_dates(selection)
    selection.require_incidents()
    end = (selection.covered or span).end
    if horizon in _DAYS and selection.study.resolution == "month":
        raise InputError("This study has months only, so each test must last a month or more.")
    splits = []
    for back in range(rounds):
        if days := _DAYS.get(horizon):
            test = Period(end - timedelta(days * (back + 1) - 1), end - timedelta(days * back))
            first = test.start - timedelta(round(window * 365.25 / 12))
        else:
            last = month_number(end + DAY) - 1 - back * _MONTHS[horizon]
            test = Period.of_months(last - _MONTHS[horizon] + 1, last)
            first = Period.of_months(max(month_number(test.start) - window, 12_000), last).start
        if (test.start - span.start).days < 0.9 * test.days:
            break
        splits.append((Period(max(first, span.start), test.start - DAY), test))
    if len(splits) < 2:
        known, length = Period(min(span.start, end), end).label, _HORIZONS[horizon].lower()
        raise InputError(f"The data ({known}) are too short for two tests of {length} each.")
    return splits[::-1]


def sweep(
    selection: Selection,
    method: str,
    parameter: str,
    values: Iterable[object],
    *,
    fixed: Mapping[str, object] | None = None,
    scheduler: str | None = None,
    **shared: Any,
) -> pd.DataFrame:
    """Evaluate one method at each value of a parameter.

    Choosing the best row uses the test period, so its score flatters that choice.

    Parameters
    ----------
    selection : Selection
        The incidents, from `Study.select`.
    method : str
        A key of `HOTSPOT_METHODS`.
    parameter : str
        The name of the parameter to vary.
    values : iterable
        The values to try.
    fixed : mapping, optional
        The method's other parameters.
    scheduler : str, optional
        The address of a Dask cluster, to do the work there.
    **shared
        Passed to every `evaluate`.

    Returns
    -------
    DataFrame
        A row of `Evaluation.table` for each value. The fits' cautions are in its
        `attrs["warnings"]`.

    References
    ----------
    It repeats `evaluate`, which cites the scores, and follows no paper of its own.
    """
    values = list(values)
    check_sweep(selection, method, parameter, values, fixed=fixed, scheduler=scheduler, **shared)
    shared |= {"method": method, "parameter": parameter}
    jobs: Jobs = [
        (
            f"Fitting with {parameter} = {value}",
            {"own": {**(fixed or {}), parameter: value}, **shared},
        )
        for value in values
    ]
    rows = run_all(_swept, selection, jobs, scheduler)
    table = pd.concat(rows, ignore_index=True)
    table.attrs["warnings"] = tuple(dict.fromkeys(w for row in rows for w in row.attrs["warnings"]))
    return table


def check_sweep(
    selection: Selection,
    method: str,
    parameter: str,
    values: Sequence[object],
    *,
    fixed: Mapping[str, object] | None = None,
    scheduler: str | None = None,
    **shared: Any,
) -> Cost:
    """The cost of `sweep`, or its refusal. On a cluster, each value has a budget to itself."""
    if not values:
        raise InputError(f"Give at least one value of {parameter} to try.")
    periods = split_periods(selection, shared.get("train"), shared.get("test"))
    past, future = (selection.during(period) for period in periods)
    past.require_incidents()
    work = Workload(selection.study, len(past), past.grid_size(CELL.check(shared.get("cell"))))
    trials = [
        Trial.of(work, len(future), with_baseline({method: {**(fixed or {}), parameter: value}}))
        for value in values
    ]

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        costs = [trial.cost(changes) for trial in trials]
        memory = max(cost.bytes for cost in costs)
        if scheduler:
            return Cost(memory, max(cost.seconds for cost in costs))
        setup = max(cost.setup_seconds for cost in costs)
        return Cost(memory, setup + sum(cost.seconds - cost.setup_seconds for cost in costs))

    others = [setting for setting in trials[0].adjustable() if setting.name != parameter]
    cost = check_budget(f"Trying {count_of(len(values), 'value')} of {parameter}", estimate, others)
    work.grid.check()
    return cost


def _swept(
    selection: Selection, method: str, parameter: str, own: Mapping[str, object], **shared: Any
) -> pd.DataFrame:
    result = evaluate(selection, {method: own}, **shared)
    row = result.table().head(1)
    row.attrs["warnings"] = result.warnings
    row.insert(1, parameter, [result.fits[method].parameters[parameter]])
    return row
