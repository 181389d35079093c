"""What goes with high rates: regressions on areas, and each hotspot method's own explanation."""

from collections.abc import Callable
from functools import partial
from typing import Any

from crimescape.models import (
    HOTSPOT_METHODS,
    REGRESSION_MODELS,
    LocalRegression,
    Regression,
    regress,
    sweep,
)
from crimescape.models.areal.regression import NEIGHBOURS, SHARED_PARAMETERS
from crimescape.models.cache import on_request
from crimescape.models.evaluation.repeated import check_sweep
from crimescape.models.parameters import Parameter

from ..figures import regression as figures
from ..figures.backtests import sweep_chart
from ..figures.explanations import explain
from ..figures.explanations.bayesian import MOST_ALLOCATION_MAPS
from ..figures.kinds import Chart, Figure, Map, Table
from ..figures.provenance import provenance
from ..screen.fields import Field, folded, heading, method_fields, setting
from ..screen.page import Page, View
from ..screen.store import State, declare
from .evaluation import scheduler_of
from .hotspots import fitted

_MODELS = {name: f"Areas: {model.label}" for name, model in REGRESSION_MODELS.items()} | {
    name: f"Cells: {method.label}" for name, method in HOTSPOT_METHODS.items() if name != "counts"
}


def _model(state: State) -> str:
    """By default, a regression where the study allows one."""
    areas = state.study.areas
    can_regress = areas and areas.covariates and areas.exposure is not None
    return str(
        state["model"] or ("negbin" if can_regress or not state.study.incidents else "blend")
    )


def _regression(state: State) -> Regression | LocalRegression:
    model = REGRESSION_MODELS[_model(state)]
    settings = {each.name: state[f"model.{each.name}"] for each in model.parameters}
    return regress(state.selection, model.name, **settings)


def _explained(state: State) -> tuple[Figure, ...]:
    return explain(fitted(state, _model(state)), state.selection)


def _headline(state: State) -> Figure:
    return (
        _explained(state)[0]
        if _model(state) in HOTSPOT_METHODS
        else figures.regression_headline(_regression(state))
    )


def _of(kind: Any, draw: Callable[[Any], Figure | None], state: State) -> Figure | None:
    """A figure of the regression, if the model is one of this kind."""
    return (
        draw(fit)
        if _model(state) in REGRESSION_MODELS and isinstance(fit := _regression(state), kind)
        else None
    )


def _local_map(state: State) -> Figure | None:
    def draw(fit: LocalRegression) -> Figure:
        term = state["term"] if state["term"] in fit.design.terms else fit.design.terms[0]
        return figures.local_map(fit, term, only_clear=state["only_clear"])

    return _of(LocalRegression, draw, state)


def _part(kind: type[Figure], index: int, state: State) -> Figure | None:
    """One of the charts, maps or tables of a hotspot method's explanation."""
    parts = (
        [each for each in _explained(state) if isinstance(each, kind)]
        if _model(state) in HOTSPOT_METHODS
        else []
    )
    return parts[index] if index < len(parts) else None


def _across_components(state: State) -> Figure | None:
    if _model(state) != "mixture" or not state.study.span:
        return None
    selection, fixed = state.selection, state.settings_of(HOTSPOT_METHODS["mixture"])
    sizes = list(range(1, max(4, min(fixed.pop("components"), 8)) + 1))
    shared = {key: state[key] or None for key in ("train", "test", "cell")} | {
        "seed": state["seed"]
    }
    scheduler = scheduler_of(state)
    options: dict[str, Any] = {"fixed": fixed, "scheduler": scheduler, **shared}
    table = on_request(
        ("components", selection, fixed, sizes, shared),
        lambda: sweep(selection, "mixture", "components", sizes, **options),
        cost=lambda: check_sweep(selection, "mixture", "components", sizes, **options),
        is_remote=bool(scheduler),
    )
    return sweep_chart(
        table, "Components (K)", provenance(state.study, selection.label, "mixture", fixed)
    )


def _fields(state: State) -> list[Field]:
    model = _model(state)
    fields = [
        heading("Model"),
        setting(state, "model", value=model, options=[list(each) for each in _MODELS.items()]),
    ]
    if model in HOTSPOT_METHODS:
        own = method_fields(state, HOTSPOT_METHODS, [model])[1:]
        return [
            *fields,
            *own[:2],
            folded("Advanced", *own[2:], setting(state, "cell"), setting(state, "seed")),
        ]
    local = (
        [setting(state, key) for key in ("term", "only_clear", "model.neighbours")]
        if model == "gwpr"
        else []
    )
    return [
        *fields,
        setting(state, "model.covariates"),
        setting(state, "model.rates"),
        *local[:2],
        folded("Advanced", *local[2:], setting(state, "model.seed")),
    ]


_ANY = (Regression, LocalRegression)
_Optional = partial(View, optional=True)

PAGE = Page(
    "drivers",
    "Drivers",
    (
        View("headline", "", "headline", _headline, 12),
        _Optional(
            "effects", "Links with the rate", "chart", partial(_of, _ANY, figures.coefficient_chart)
        ),
        _Optional(
            "diagnostics", "How far to trust it", "table", partial(_of, _ANY, figures.diagnostics)
        ),
        _Optional("local", "Local link", "map", _local_map),
        _Optional(
            "local-fit", "Local fit", "map", partial(_of, LocalRegression, figures.local_fit_map)
        ),
        _Optional("fitted", "Fitted rate", "map", partial(_of, _ANY, figures.fitted_map)),
        _Optional(
            "residuals", "What the model misses", "map", partial(_of, _ANY, figures.residual_map)
        ),
        _Optional(
            "coefficients",
            "Coefficients",
            "table",
            partial(_of, Regression, figures.coefficient_table),
            12,
        ),
        _Optional("window", "Window", "chart", partial(_of, LocalRegression, figures.window_chart)),
        _Optional("chart-1", "", "chart", partial(_part, Chart, 0)),
        *(
            _Optional(f"map-{n + 1}", "", "map", partial(_part, Map, n))
            for n in range(MOST_ALLOCATION_MAPS)
        ),
        *(_Optional(f"chart-{n + 1}", "", "chart", partial(_part, Chart, n)) for n in (1, 2)),
        _Optional("table-1", "", "table", partial(_part, Table, 0)),
        _Optional(
            "components", "Held-out scores across K", "chart", _across_components, waits=True
        ),
    ),
    _fields,
    declare(
        Parameter("model", "Explain by", "choice", None, "", choices=_MODELS),
        Parameter(
            "term", "Map the link with", "choice", None, "", choices=SHARED_PARAMETERS[0].choices
        ),
        Parameter("only_clear", "Only where it is clear", "switch", True, "Leave noise blank."),
    )
    | declare(*SHARED_PARAMETERS, NEIGHBOURS, prefix="model."),
)
