"""What goes with high rates."""

from collections.abc import Callable

from crimescape.models import REGRESSION_MODELS, LocalRegression, Regression, regress
from crimescape.models.areal.regression import NEIGHBOURS, SHARED_PARAMETERS
from crimescape.models.parameters import Parameter

from ..figures import regression as figures
from ..figures.kinds import Figure
from ..screen.fields import Field, folded, heading, setting
from ..screen.page import Page, View
from ..screen.store import State, declare


def _fitted(state: State) -> Regression | LocalRegression:
    model = REGRESSION_MODELS[state["model"]]
    settings = {each.name: state[f"model.{each.name}"] for each in model.parameters}
    return regress(state.selection, model.name, **settings)


def _of_local(draw: Callable[[LocalRegression], Figure | None]) -> Callable[[State], Figure | None]:
    return lambda state: draw(fit) if isinstance(fit := _fitted(state), LocalRegression) else None


def _local_map(state: State) -> Figure | None:
    if not isinstance(fit := _fitted(state), LocalRegression):
        return None
    term = state["term"] if state["term"] in fit.design.terms else fit.design.terms[0]
    return figures.local_map(fit, term, only_clear=state["only_clear"])


def _coefficients(state: State) -> Figure | None:
    return figures.coefficient_table(fit) if isinstance(fit := _fitted(state), Regression) else None


def _fields(state: State) -> list[Field]:
    every = list(state.parameters["model.covariates"].options(state.study))
    chosen = every if state["model.covariates"] is None else list(state["model.covariates"])
    is_local = state["model"] == "gwpr"
    return [
        heading("Regression"),
        setting(state, "model"),
        setting(state, "model.covariates", value=chosen),
        setting(state, "model.rates"),
        *([setting(state, "term"), setting(state, "only_clear")] if is_local else []),
        folded(
            "Advanced",
            *([setting(state, "model.neighbours")] if is_local else []),
            setting(state, "model.seed"),
        ),
    ]


PAGE = Page(
    "drivers",
    "Drivers",
    (
        View(
            "headline",
            "",
            "headline",
            lambda state: figures.regression_headline(_fitted(state)),
            12,
        ),
        View(
            "effects",
            "Links with the rate",
            "chart",
            lambda state: figures.coefficient_chart(_fitted(state)),
        ),
        View(
            "diagnostics",
            "How far to trust it",
            "table",
            lambda state: figures.diagnostics(_fitted(state)),
        ),
        View("local", "Local link", "map", _local_map, optional=True),
        View("local-fit", "Local fit", "map", _of_local(figures.local_fit_map), optional=True),
        View("fitted", "Fitted rate", "map", lambda state: figures.fitted_map(_fitted(state))),
        View(
            "residuals",
            "What the model misses",
            "map",
            lambda state: figures.residual_map(_fitted(state)),
        ),
        View("coefficients", "Coefficients", "table", _coefficients, 12, optional=True),
        View(
            "window",
            "How the window was chosen",
            "chart",
            _of_local(figures.window_chart),
            optional=True,
        ),
    ),
    _fields,
    declare(
        Parameter(
            "model",
            "Model",
            "choice",
            "negbin",
            "",
            choices={n: m.label for n, m in REGRESSION_MODELS.items()},
        ),
        Parameter(
            "term", "Map the link with", "choice", None, "", choices=SHARED_PARAMETERS[0].choices
        ),
        Parameter("only_clear", "Only where it is clear", "switch", True, "Leave noise blank."),
    )
    | declare(*SHARED_PARAMETERS, NEIGHBOURS, prefix="model."),
)
