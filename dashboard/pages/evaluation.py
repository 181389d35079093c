"""How well each method predicted a later period."""

from collections.abc import Iterable
from functools import partial

from crimescape.data import Period
from crimescape.models import HOTSPOT_METHODS, Backtest, Evaluation, backtest, evaluate
from crimescape.models.cache import on_request
from crimescape.models.evaluation import METRICS
from crimescape.models.evaluation.holdout import ALL_CELLS
from crimescape.models.evaluation.periods import require_dates
from crimescape.models.evaluation.repeated import HORIZON, ROUNDS, WINDOW, check_backtest

from ..components.dates import period_controls
from ..components.form import Control, Form
from ..components.page import Page, View
from ..components.settings import (
    choice,
    dates,
    setting,
)
from ..figures import evaluation as figures
from ..figures.backtests import backtest_chart, backtest_table
from ..figures.kinds import Figure
from ..figures.provenance import provenance
from .hotspots import METHOD_LABELS, TOP_STOPS, HotspotSettings, advanced


class EvaluationSettings(HotspotSettings):
    train: Period | None = dates("train", "Fit on")
    test: Period | None = dates("test", "Test on")
    methods: tuple[str, ...] = choice("methods", "Methods", ("blend", "kde"), METHOD_LABELS)
    metric: str = choice("metric", "Judge by", "hit_rate", {k: m.label for k, m in METRICS.items()})
    all_cells: bool = setting(ALL_CELLS)
    horizon: str = setting(HORIZON)
    rounds: int = setting(ROUNDS)
    window: int | None = setting(WINDOW)


def evaluated(settings: EvaluationSettings, methods: Iterable[str] | None = None) -> Evaluation:
    names = settings.methods if methods is None else methods
    return evaluate(
        settings.selection,
        {name: settings.of_method(HOTSPOT_METHODS[name]) for name in names},
        train=settings.train,
        test=settings.test,
        cell=settings.cell,
        top=settings.top,
        all_cells=settings.all_cells,
        seed=settings.seed,
    )


def _curve(metric: str, settings: EvaluationSettings) -> Figure:
    return figures.curve_chart(evaluated(settings), settings.selection, metric)


def _pairs(settings: EvaluationSettings) -> Figure | None:
    if settings.metric != "percentile":
        return None
    return figures.percentile_pairs(evaluated(settings), settings.selection)


def _backtested(settings: EvaluationSettings) -> tuple[Backtest, str, dict[str, str]]:
    selection = settings.selection
    require_dates(selection)
    methods = {name: settings.of_method(HOTSPOT_METHODS[name]) for name in settings.methods}
    values = {
        key: getattr(settings, key)
        for key in ("horizon", "rounds", "window", "cell", "top", "all_cells", "seed")
    }
    scheduler = settings.host.scheduler
    result = on_request(
        ("backtest", selection, list(methods.items()), values),
        partial(backtest, selection, methods, scheduler=scheduler, **values),
        cost=partial(check_backtest, selection, methods, scheduler=scheduler, **values),
        is_remote=bool(scheduler),
    )
    return (
        result,
        settings.metric,
        provenance(settings.study, selection.label, ", ".join(result.labels), values),
    )


def _controls(form: Form, settings: EvaluationSettings) -> list[Control]:
    controls = [form.heading("Test")]
    if settings.study.span:
        controls += period_controls(form, "train", "Automatic: the dates chosen above")
        controls += period_controls(form, "test", "Automatic: what follows the fit")
    return [
        *controls,
        form.setting("methods", "past counts alone"),
        form.setting("metric"),
        form.stops("top", TOP_STOPS),
        form.fold("Back-test", lambda: [form.setting(n) for n in ("horizon", "rounds", "window")]),
        advanced(form, settings.methods, "all_cells"),
    ]


PAGE = Page(
    "evaluation",
    "Evaluation",
    EvaluationSettings,
    (
        View("verdict", "", "headline", lambda s: figures.verdict(evaluated(s), s.metric), 12),
        View(
            "leaderboard",
            "Leaderboard",
            "table",
            lambda s: figures.leaderboard(evaluated(s), s.selection, s.metric),
            12,
        ),
        View("pai", "PAI", "chart", partial(_curve, "pai"), 4),
        View("pei", "PEI", "chart", partial(_curve, "pei"), 4),
        View("percentile-curve", "Percentile curve", "chart", partial(_curve, "hit_rate"), 4),
        View(
            "site-percentiles",
            "Site percentiles",
            "chart",
            lambda s: figures.percentile_boxes(evaluated(s), s.selection),
        ),
        View(
            "outcome",
            "What followed",
            "map",
            lambda s: figures.outcome_map(evaluated(s), s.selection),
        ),
        View("percentile-pairs", "Each pair of methods", "table", _pairs, 12, optional=True),
        View(
            "backtest",
            "Back-test through time",
            "chart",
            lambda s: backtest_chart(*_backtested(s)),
            waits=True,
        ),
        View(
            "backtest-lead",
            "Lead over past counts",
            "chart",
            lambda s: backtest_chart(*_backtested(s), paired=True),
            optional=True,
        ),
        View(
            "backtest-table",
            "Back-test",
            "table",
            lambda s: backtest_table(*_backtested(s)),
            12,
            optional=True,
        ),
    ),
    _controls,
)
