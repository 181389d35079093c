"""How well each method predicted a later period."""

from collections.abc import Iterable
from functools import partial

from crimescape.models import HOTSPOT_METHODS, Evaluation, evaluate
from crimescape.models.evaluation import METRICS
from crimescape.models.evaluation.holdout import ALL_CELLS
from crimescape.models.parameters import Parameter

from ..figures import evaluation as figures
from ..figures.kinds import Figure
from ..screen.fields import heading, row, setting, slider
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


def _curve(metric: str, state: State) -> Figure:
    return figures.curve_chart(evaluated(state), state.selection, metric)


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
    ),
    lambda state: [
        heading("Test"),
        row(*(setting(state, key, placeholder="automatic") for key in ("train", "test"))),
        setting(state, "methods", placeholder="Past counts alone"),
        setting(state, "metric"),
        slider(state, "top", TOP_STOPS),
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
            ("kde",),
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
    ),
)
