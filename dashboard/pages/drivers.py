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

from ..components.form import Control, Form
from ..components.page import Page, View
from ..components.settings import (
    choice,
    setting,
)
from ..figures import regression as figures
from ..figures.backtests import sweep_chart
from ..figures.explanations import explain
from ..figures.explanations.bayesian import MOST_ALLOCATION_MAPS
from ..figures.kinds import Chart, Figure, Map, Table
from ..figures.provenance import provenance
from .evaluation import EvaluationSettings
from .hotspots import fitted

_MODELS = {name: f"Areas: {model.label}" for name, model in REGRESSION_MODELS.items()} | {
    name: f"Cells: {method.label}" for name, method in HOTSPOT_METHODS.items() if name != "counts"
}


class DriverSettings(EvaluationSettings):
    model: str | None = choice("model", "Explain by", None, _MODELS)
    term: str | None = choice("term", "Map the link with", None, SHARED_PARAMETERS[0].choices)
    only_clear: bool = setting(
        Parameter("only_clear", "Only where it is clear", "switch", True, "")
    )


DriverSettings.declare("model", (*SHARED_PARAMETERS, NEIGHBOURS))


def _model(settings: DriverSettings) -> str:
    """By default, a regression where the study allows one."""
    areas = settings.study.areas
    can_regress = areas and areas.covariates and areas.exposure is not None
    return str(
        settings.model or ("negbin" if can_regress or not settings.study.incidents else "blend")
    )


def _regression(settings: DriverSettings) -> Regression | LocalRegression:
    model = REGRESSION_MODELS[_model(settings)]
    return regress(settings.selection, model.name, **settings.values_of("model", model.parameters))


def _explained(settings: DriverSettings) -> tuple[Figure, ...]:
    return explain(fitted(settings, _model(settings)), settings.selection)


def _headline(settings: DriverSettings) -> Figure:
    return (
        _explained(settings)[0]
        if _model(settings) in HOTSPOT_METHODS
        else figures.regression_headline(_regression(settings))
    )


def _of(kind: Any, draw: Callable[[Any], Figure | None], settings: DriverSettings) -> Figure | None:
    """A figure of the regression, if the model is one of this kind."""
    return (
        draw(fit)
        if _model(settings) in REGRESSION_MODELS and isinstance(fit := _regression(settings), kind)
        else None
    )


def _local_map(settings: DriverSettings) -> Figure | None:
    def draw(fit: LocalRegression) -> Figure:
        term = str(settings.term if settings.term in fit.design.terms else fit.design.terms[0])
        return figures.local_map(fit, term, only_clear=settings.only_clear)

    return _of(LocalRegression, draw, settings)


def _part(kind: type[Figure], index: int, settings: DriverSettings) -> Figure | None:
    """One of the charts, maps or tables of a hotspot method's explanation."""
    parts = (
        [each for each in _explained(settings) if isinstance(each, kind)]
        if _model(settings) in HOTSPOT_METHODS
        else []
    )
    return parts[index] if index < len(parts) else None


def _across_components(settings: DriverSettings) -> Figure | None:
    if _model(settings) != "mixture" or not settings.study.span:
        return None
    selection, fixed = settings.selection, settings.of_method(HOTSPOT_METHODS["mixture"])
    sizes = list(range(1, max(4, min(fixed.pop("components"), 8)) + 1))
    shared = {name: getattr(settings, name) for name in ("train", "test", "cell", "seed")}
    scheduler = settings.host.scheduler
    options: dict[str, Any] = {"fixed": fixed, "scheduler": scheduler, **shared}
    table = on_request(
        ("components", selection, fixed, sizes, shared),
        lambda: sweep(selection, "mixture", "components", sizes, **options),
        cost=lambda: check_sweep(selection, "mixture", "components", sizes, **options),
        is_remote=bool(scheduler),
    )
    return sweep_chart(
        table, "Components (K)", provenance(settings.study, selection.label, "mixture", fixed)
    )


def _controls(form: Form, settings: DriverSettings) -> list[Control]:
    model = _model(settings)
    if model in HOTSPOT_METHODS:
        own = [f"{model}_{parameter.name}" for parameter in HOTSPOT_METHODS[model].parameters]
        usual, rest = own[:2], [*own[2:], "cell", "seed"]
    else:
        usual, rest = ["model_covariates", "model_rates", "model_krige_covariates"], ["model_seed"]
    if model == "gwpr":
        usual, rest = [*usual, "term", "only_clear"], ["model_neighbours", *rest]
    return [
        form.heading("Model"),
        form.setting("model", value=model),
        *(form.setting(name) for name in usual),
        form.fold("Advanced", lambda: [form.setting(name) for name in rest]),
    ]


_ANY = (Regression, LocalRegression)
_Optional = partial(View, optional=True)

PAGE = Page(
    "drivers",
    "Drivers",
    DriverSettings,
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
    _controls,
)
