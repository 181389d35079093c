"""How well each method predicted a later period."""

from collections.abc import Iterable
from functools import partial

from crimescape.models import HOTSPOT_METHODS, Backtest, Evaluation, backtest, evaluate
from crimescape.models.cache import on_request
from crimescape.models.evaluation import METRICS
from crimescape.models.evaluation.holdout import ALL_CELLS
from crimescape.models.evaluation.periods import require_dates
from crimescape.models.evaluation.repeated import HORIZON, ROUNDS, WINDOW, check_backtest
from crimescape.models.parameters import Parameter

from ..figures import evaluation as figures
from ..figures.backtests import backtest_chart, backtest_table
from ..figures.kinds import Figure
from ..figures.provenance import provenance
from ..screen.fields import folded, heading, row, setting, slider
from ..screen.page import Page, View
from ..screen.store import State, declare
from .hotspots import METHOD_LABELS, TOP_STOPS, advanced


def evaluated(state: State, methods: Iterable[str] | None = None) -> Evaluation:
    names = state["methods"] if methods is None else methods
    return evaluate(
        state.selection,
        {name: state.settings_of(HOTSPOT_METHODS[name]) for name in names},
        train=state["train"] or None,
        test=state["test"] or None,
        **{key: state[key] for key in ("cell", "top", "all_cells", "seed")},
    )


def scheduler_of(state: State) -> str | None:
    address: str | None = state["site"].scheduler
    return address


def _curve(metric: str, state: State) -> Figure:
    return figures.curve_chart(evaluated(state), state.selection, metric)


def _backtested(state: State) -> tuple[Backtest, str, dict[str, str]]:
    selection = state.selection
    require_dates(selection)
    methods = {name: state.settings_of(HOTSPOT_METHODS[name]) for name in state["methods"]}
    settings = {
        key: state[key]
        for key in ("horizon", "rounds", "window", "cell", "top", "all_cells", "seed")
    }
    scheduler = scheduler_of(state)
    result = on_request(
        ("backtest", selection, list(methods.items()), settings),
        partial(backtest, selection, methods, scheduler=scheduler, **settings),
        cost=partial(check_backtest, selection, methods, scheduler=scheduler, **settings),
        is_remote=bool(scheduler),
    )
    return (
        result,
        state["metric"],
        provenance(state.study, selection.label, ", ".join(result.labels), settings),
    )


PAGE = Page(
    "evaluation",
    "Evaluation",
    (
        View("verdict", "", "headline", lambda s: figures.verdict(evaluated(s), s["metric"]), 12),
        View(
            "leaderboard",
            "Leaderboard",
            "table",
            lambda s: figures.leaderboard(evaluated(s), s.selection, s["metric"]),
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
    lambda state: [
        heading("Test"),
        row(*(setting(state, key, placeholder="automatic") for key in ("train", "test"))),
        setting(state, "methods", placeholder="Past counts alone"),
        setting(state, "metric"),
        slider(state, "top", TOP_STOPS),
        folded("Back-test", *(setting(state, key) for key in ("horizon", "rounds", "window"))),
        advanced(state, state["methods"], "all_cells"),
    ],
    declare(
        Parameter(
            "train",
            "Fit on",
            "text",
            "",
            "A period, such as 2015. By default, the dates chosen above.",
        ),
        Parameter(
            "test", "Test on", "text", "", "A later period. By default, what follows the fit."
        ),
        Parameter(
            "methods",
            "Methods",
            "choices",
            ("blend", "kde"),
            "Past counts are always included.",
            choices=METHOD_LABELS,
        ),
        Parameter(
            "metric",
            "Judge by",
            "choice",
            "hit_rate",
            "",
            choices={k: m.label for k, m in METRICS.items()},
        ),
        ALL_CELLS,
        HORIZON,
        ROUNDS,
        WINDOW,
    ),
)
