"""Fit on one period, score on a later one."""

from collections.abc import Iterable, Mapping

import numpy as np

from crimescape.data import EmptySelectionError, Period, Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.period import month_number
from crimescape.data.basics.units import count_of

from ..budget import check_budget
from ..cache import cached, fetch
from ..change.calendar import days_covered, gap_warnings
from ..hotspots import Hotspots, fit_hotspots
from ..hotspots.ranking import TOP
from ..parameters import CELL, SEED, Parameter
from ..progress import step
from ..scoring import Ranking
from ..workload import Workload
from .costs import Trial
from .metrics import METRICS, Scorer, per_draw
from .periods import split_periods
from .resampling import resample
from .result import BASELINE, Curves, Evaluation

Methods = str | Iterable[str] | Mapping[str, Mapping[str, object]]

ALL_CELLS = Parameter(
    name="all_cells",
    label="Score edge cells too",
    kind="switch",
    default=False,
    help="Also score cells whose centre is outside the boundary. "
    "Slivers then count as whole cells, "
    "which flatters PAI a little.",
)
_SHARES = np.concatenate(
    [np.arange(1, 20) / 1000, np.arange(4, 50) / 200, np.arange(25, 101) / 100]
)
# For a briefing, which may hide small counts.
_UNSCORED = "Over a twentieth of the test incidents lie at or beyond the edge, and are not scored."
_ROUGH = "The test incidents are few, so the scores are rough."
_FEW = 100
_MANY_OCCUPIED = 30_000  # cells; beyond this, intervals are too slow to leave until they are read


def evaluate(
    selection: Selection,
    methods: Methods = "kde",
    *,
    train: str | int | Period | None = None,
    test: str | int | Period | None = None,
    cell: float | str | None = None,
    top: float = 5.0,
    all_cells: bool = False,
    seed: int = 0,
) -> Evaluation:
    """Fit each method on one period, and score it on a later one.

    The fits are exactly those of `fit_hotspots` on the training period.

    Parameters
    ----------
    selection : Selection
        The incidents, from `Study.select`.
    methods : str, iterable of str or mapping, default "kde"
        Keys of `HOTSPOT_METHODS`, or a mapping from each to its parameters. Past counts are added
        as the baseline.
    train : str, int or Period, optional
        The period to fit on. By default the selection's, or else the study's, ending before `test`.
    test : str, int or Period, optional
        The later period to score on. By default it follows `train` and is as long, up to a year.
        With neither given and no later data, the last year is tested, or the last third of a period
        under two years.
    cell : float or str, optional
        The side of a grid cell, in metres or such as `"1 km"`. By default, a round size to suit the
        area.
    top : float, default 5.0
        The share of the area that counts as hot, in percent.
    all_cells : bool, default False
        Also score cells whose centre is outside the boundary.
    seed : int, default 0
        The same seed gives the same random draws.

    Returns
    -------
    Evaluation
        Each method's scores and fit. `verdict()` compares them in words.

    References
    ----------
    Chainey, Tompson and Uhlig (2008) for PAI, and Hunt (2016) for PEI, both as Povala, Virtanen and
    Girolami (2020, §4.1) give them.

    Smith and Brown (2007, §3.5), for the percentile score.
    """
    fitted, tested = split_periods(selection, train, test)
    past, future = selection.during(fitted), selection.during(tested)
    past.require_incidents()
    future.require_incidents()
    top, seed = TOP.check(top), SEED.check(seed)
    wanted = with_baseline(methods)
    work = Workload(selection.study, len(past), past.grid_size(CELL.check(cell)))
    trial = Trial.of(work, len(future), wanted)
    check_budget("The evaluation", trial.cost, trial.adjustable())
    fits = {}
    for index, (name, parameters) in enumerate(wanted.items()):
        with step(index, len(wanted)):
            fits[name] = fit_hotspots(past, name, cell=cell, seed=seed, **parameters)
    return fetch(
        ("evaluate", past, future, list(fits.values()), top, all_cells, seed),
        lambda: _score(fits, past, future, top, all_cells, seed),
        cost=trial.scoring_cost,
    )


def with_baseline(methods: Methods) -> dict[str, Mapping[str, object]]:
    names = [methods] if isinstance(methods, str) else methods
    wanted = dict(names) if isinstance(names, Mapping) else {name: {} for name in names}
    wanted.setdefault(BASELINE, {})
    return wanted


def _score(
    fits: dict[str, Hotspots],
    past: Selection,
    future: Selection,
    top: float,
    all_cells: bool,
    seed: int,
) -> Evaluation:
    grid = fits[BASELINE].grid
    fitted, tested = past.covered, future.covered
    assert fitted
    assert tested
    scored = np.ones(grid.size, dtype=bool) if all_cells else grid.centre_inside[grid.mask]
    observed = future.counts(grid)
    counts = observed[scored]
    if not counts.any():
        raise EmptySelectionError(
            f"No incident of {tested.label} falls in a cell whose centre is inside the fitted "
            "area. Use smaller cells, or a longer test period."
        )
    scale = _days_observed(future) / _days_observed(past)
    scorer = Scorer([fit.values[scored] * scale for fit in fits.values()], counts, top / 100)
    point = scorer(counts)
    resampled = resample(scorer, future, grid, np.flatnonzero(scored)[scorer.occupied], seed)
    if len(scorer.occupied) > _MANY_OCCUPIED:
        for metric in METRICS:
            resampled.scores(metric)

    notes = [
        f"Fitted on {count_of(len(past), 'incident')} of {fitted.label}; tested on "
        f"{counts.sum():,.0f} of {tested.label}, in {count_of(len(counts), 'cell')}.",
        f"Intervals are 95%, from resampling {resampled.unit}.",
    ]
    if resampled.unit == "incidents":
        notes.append("The test is too short to allow for bursts of crime, so they may be narrow.")
    warnings = [
        *(caution for fit in fits.values() for caution in fit.warnings),
        *(
            caution if caution in past.warnings else caution.prefixed("Of the test period: ")
            for caution in future.warnings
        ),
        *_gap_warning(past),
        *_gap_warning(future),
    ]
    if unscored := len(future) - counts.sum():
        text = (
            f"Not scored: {count_of(unscored, 'test incident')} at or beyond the edge of the area."
        )
        if unscored > 0.05 * len(future):
            warnings.append(Caution(Topic.OUTLINE, text, _UNSCORED))
        else:
            notes.append(text)
    if counts.sum() < _FEW:
        text = f"Only {count_of(counts.sum(), 'test incident')}: the scores are rough."
        warnings.append(Caution(Topic.FEW, text, _ROUGH))
    best = Ranking(counts).hit_rates(counts, _SHARES)
    return Evaluation(
        train=fitted,
        test=tested,
        fits=fits,
        observed=observed,
        scored=scored,
        scale=scale,
        top=top,
        scores={
            name: {metric: float(values[index]) for metric, values in point.items()}
            for index, name in enumerate(fits)
        },
        per_draw={
            name: per_draw(fit.draws[:, scored] * scale, counts)
            for name, fit in fits.items()
            if fit.draws is not None
        },
        area_shares=_SHARES,
        curves={
            name: _curves(ranking, counts, best)
            for name, ranking in zip(fits, scorer.rankings, strict=True)
        },
        resampled=resampled,
        seed=seed,
        notes=tuple(notes),
        warnings=tuple(dict.fromkeys(warnings)),
        unplaced=future.unplaced,
    )


def _gap_warning(selection: Selection) -> Cautions:
    """Counts are scaled by the periods' lengths, which is wrong where the data have holes."""
    period = selection.covered
    assert period
    months = (np.arange(period.days) + np.datetime64(period.start)).astype("datetime64[M]")
    days = np.unique(months, return_counts=True)[1]
    monthly = _by_month(selection.study.select(period=period))
    usual = days * (monthly / days @ monthly / monthly.sum())  # at the average incident's rate
    if not (holes := ((usual >= 30) & (monthly < 0.1 * usual)).sum()):
        return () if days_covered(selection, period) else gap_warnings(selection, [period])
    text = (
        f"The data are nearly empty in {count_of(holes, 'month')} of {period.label}. If records "
        "are missing, expected counts, log-likelihood and RMSE are wrong: choose other periods."
    )
    return (Caution(Topic.COVERAGE, text),)


@cached
def _by_month(selection: Selection) -> Ints:
    assert selection.period
    first, last = month_number(selection.period.start), month_number(selection.period.end)
    return selection.tally(selection.incidents.month, last - first + 1, first)


def _days_observed(selection: Selection) -> int:
    """The days of the period that the weekday filter lets through."""
    period = selection.covered
    assert period
    weekdays = (period.start.weekday() + np.arange(period.days)) % 7
    return int(np.isin(weekdays, selection.weekdays or range(7)).sum())


def _curves(ranking: Ranking, counts: Floats, best: Floats) -> Curves:
    hits = ranking.hit_rates(counts, _SHARES)
    quantiles = np.quantile(
        ranking.percentiles, [0.05, 0.25, 0.5, 0.75, 0.95], weights=counts, method="inverted_cdf"
    )
    return Curves(hits, hits / _SHARES, hits / best, quantiles)
