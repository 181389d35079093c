"""The regression models, and the one way to run any of them."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from crimescape.data import InputError, Selection, Study
from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.cautions import Caution, Caveat, Topic
from crimescape.data.basics.labels import column_in_words
from crimescape.data.basics.units import count_of

from ..budget import MB, Cost, Setting, check_budget
from ..cache import fetch
from ..links import LEVEL, Residuals, errors_cost, spatial_errors
from ..parameters import SEED, Method, Parameter, by_name, find_method
from ..workload import LEAST, MICRO, at_once
from .counts import areas_of, fewer_areas_advice
from .design import Design, build_design
from .glm import Glm, NoMaximumError, deviances, fit_glm, fit_negative_binomial
from .gwpr import NO_CRIME, SOUND, LocalFits, LocalModel, aicc, fitting_seconds
from .kriged_covariates import covariates_cost
from .local_tests import judge_local_fits, tests_cost
from .permutation import global_moran
from .rates import AreaWorkload, fit_rates
from .rates_result import Rates
from .regression_result import CAUTION, LocalRegression, Regression
from .support import weighted_centres
from .weights import contiguity

_HIGH_VIF = 5


def regress(
    selection: Selection, model: str = "negbin", **parameters: object
) -> Regression | LocalRegression:
    """Relate counts by area to the study's covariates, with log exposure as the offset.

    Parameters
    ----------
    selection : Selection
        The incidents, of a study whose areas have an exposure and covariates.
    model : str, default "negbin"
        A key of `REGRESSION_MODELS`.
    **parameters
        The model's own, which `REGRESSION_MODELS[model].parameters` lists.

    Returns
    -------
    Regression or LocalRegression
        The latter for `gwpr`, whose effects vary by place. A `Regression`'s `errors` allow for
        spatial dependence, and its `classical_errors` do not.

    References
    ----------
    `poisson` and `negbin` are the standard count regressions. Conley (1999), for the sum over pairs
    of nearby places that their errors draw on.

    Nakaya et al. (2005), for `gwpr`. Brunsdon et al. (1996), for the spread of its local slopes.
    """
    chosen = find_method(REGRESSION_MODELS, model)
    settings = chosen.settings(parameters, selection.study)
    rates = fit_rates(selection, settings["rates"])
    work = AreaWorkload(selection.study, len(rates.counts.used))

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        cost = (chosen.cost or _global_cost)(work, **chosen.changed(settings, changes))
        if not settings["krige_covariates"]:
            return cost
        covariates = _count_terms(work, settings["covariates"]) - 1
        return covariates_cost(work.study, work.areas, covariates).then(cost)

    def checked_cost() -> Cost:
        advice = fewer_areas_advice(selection)
        return check_budget(chosen.label, estimate, chosen.adjustable(settings), advice)

    def compute() -> Regression | LocalRegression:
        design = build_design(
            rates, settings["covariates"], krige_covariates=settings["krige_covariates"]
        )
        try:
            result: Regression | LocalRegression = chosen.run(
                rates, design, settings | {"covariates": design.terms}
            )
        except NoMaximumError as error:
            raise InputError(
                f"The fit has no solution: '{design.terms[error.column - 1]}' separates areas with "
                "no incidents from the rest. Leave it out, or select more incidents."
            ) from None
        return result

    return fetch(("regress", selection, model, settings), compute, cost=checked_cost)


def _count_terms(work: AreaWorkload, covariates: tuple[str, ...] | None) -> int:
    return 1 + len(areas_of(work.study).covariates if covariates is None else covariates)


def _global_cost(work: AreaWorkload, *, covariates: tuple[str, ...] | None, **_: object) -> Cost:
    terms = _count_terms(work, covariates)
    own = Cost(work.areas * (1500 + 50 * terms), MICRO * work.areas * (150 + 3 * terms))
    return LEAST + own + errors_cost(work.areas, terms)


def _local_cost(
    work: AreaWorkload, *, covariates: tuple[str, ...] | None, neighbours: int | None, **_: object
) -> Cost:
    areas, terms = work.areas, _count_terms(work, covariates)
    # A search usually settles on small windows, and all its trials add up to this many.
    windows = min(neighbours, areas) if neighbours else min(2 * areas, 600)
    links = areas * windows
    memory = min(50 * links, (at_once(4) * 15 + 70) * MB) + 32 * areas * terms**2
    own = Cost(memory, fitting_seconds(links, terms))
    return _global_cost(work, covariates=covariates) + own.then(tests_cost(areas, terms))


def _common(
    model: str,
    rates: Rates,
    design: Design,
    settings: dict[str, Any],
    mean: Floats,
    theta: float,
    terms: float,
) -> dict[str, Any]:
    """The diagnostics that every model has."""
    # Kriging hides the counts' noise without removing it, so dispersion is that of the raw counts.
    count, observed = design.count, rates.counts.count[design.used]
    parts = deviances(count, mean, theta)
    residuals = np.sign(count - mean) * np.sqrt(parts)
    null = fit_glm(design.matrix[:, :1], count, design.exposure, theta)
    # Kriging also makes neighbours alike, so a pattern is looked for in the raw counts too.
    misses = residuals
    if rates.method != "raw":
        expected = fit_glm(design.matrix, observed, design.exposure).mean
        misses = np.sign(observed - expected) * np.sqrt(deviances(observed, expected))
    moran = global_moran(
        misses, contiguity(rates.selection.study, design.used), seed=settings["seed"]
    )
    warnings = list(rates.warnings)
    crowded = [
        f"'{column_in_words(term)}'"
        for term, vif in zip(design.terms, design.vif, strict=True)
        if vif > _HIGH_VIF
    ]
    if crowded:
        text = f"{', '.join(crowded)} overlap so much that their own effects are uncertain."
        warnings.append(Caution(Topic.FIT, text))
    if rates.method != "raw":
        text = (
            "Smoothing blurs the differences between areas, so these links may be too weak. "
            "Their errors allow for the noise in the raw counts."
        )
        warnings.append(Caution(Topic.ASSUMPTION, text))
    if design.kriged:
        text = (
            "A kriged covariate is partly its neighbours' value, so a link may not be with an "
            "area's own, and one covariate can take another's link. Compare the unkriged fit."
        )
        warnings.append(Caution(Topic.ASSUMPTION, text))
    return {
        "model": model,
        "label": REGRESSION_MODELS[model].label,
        "rates": rates,
        "design": design,
        "fitted": mean,
        "residuals": residuals,
        "deviance": float(parts.sum()),
        "null_deviance": float(deviances(count, null.mean, theta).sum()),
        "dispersion": float(
            ((observed - mean) ** 2 / (mean + mean**2 / theta)).sum() / max(len(count) - terms, 1)
        ),
        "moran": moran,
        "parameters": settings,
        "notes": (CAUTION, *design.notes),
        "warnings": tuple(warnings),
    }


def _global(model: str, rates: Rates, design: Design, settings: dict[str, Any]) -> Regression:
    count, matrix, areas = design.count, design.matrix, len(design.count)
    fitter = fit_negative_binomial if model == "negbin" else fit_glm
    fit, null = (
        fitter(matrix, count, design.exposure),
        fitter(matrix[:, :1], count, design.exposure),
    )
    observed = rates.counts.count[design.used]  # kriged counts have had their noise smoothed away
    mean = fit_glm(matrix, observed, design.exposure).mean
    dean = float(((observed - mean) ** 2 - observed).sum() / math.sqrt(2 * mean @ mean))
    common = _common(model, rates, design, settings, fit.mean, fit.theta, matrix.shape[1])

    is_quasi = bool((count % 1 != 0).any())
    if is_quasi:
        common["notes"] += (
            "These are not whole counts, so the fit is by quasi-likelihood and there is no AIC.",
        )
    elif model == "poisson" and ndtr(-dean) < LEVEL:
        text = (
            "Counts vary more than Poisson allows. The intervals allow for that, but the busiest "
            "areas sway the estimates. Use the negative binomial."
        )
        common["warnings"] += (Caution(Topic.FIT, text),)
    if model == "negbin" and math.isinf(fit.theta):
        common["notes"] += ("There is no overdispersion, so this is the Poisson fit.",)
    covariance = design.to_units @ fit.covariance @ design.to_units.T
    classical = np.sqrt(np.diag(covariance) * (max(common["dispersion"], 1) if is_quasi else 1))
    centres = weighted_centres(rates.selection.study, design.used)
    expected = fit.mean if rates.method == "raw" else mean
    errors, freedom = spatial_errors(
        Residuals.of_counts(centres, matrix, observed, expected, fit.theta), change=design.to_units
    )
    gain = -math.expm1(2 * (null.log_likelihood - fit.log_likelihood) / areas)
    return Regression(
        **common,
        estimates=design.to_units @ fit.coefficients,
        errors=np.maximum(errors, classical),
        classical_errors=classical,
        freedom=freedom,
        log_likelihood=fit.log_likelihood,
        aic=math.nan
        if is_quasi
        else 2 * (matrix.shape[1] + (model == "negbin") - fit.log_likelihood),
        theta=fit.theta,
        pseudo_r2=gain / -math.expm1(2 * null.log_likelihood / areas),
        dean=dean,
        dean_p=float(ndtr(-dean)),
    )


def _local(rates: Rates, design: Design, settings: dict[str, Any]) -> LocalRegression:
    areas, terms = design.matrix.shape
    overall: Glm = fit_glm(design.matrix, design.count, design.exposure)
    model = LocalModel(design, weighted_centres(rates.selection.study, design.used), overall)
    neighbours, search = settings["neighbours"], {}
    if neighbours is None:
        search = model.search()
        neighbours = min(search, key=search.__getitem__)
    elif not terms + 2 <= neighbours <= areas:
        raise InputError(
            f"With these covariates and areas, neighbours must be from {terms + 2} to {areas:,}."
        )
    fits = model.fit(neighbours)
    effective = float(fits.leverage.sum())
    common = _common(
        "gwpr", rates, design, settings | {"neighbours": neighbours}, fits.mean, math.inf, effective
    )
    how = "chosen by AICc" if search else "set by hand"
    common["notes"] += (
        f"Each window holds {neighbours:,} areas ({how}).",
        *_widening_notes(design, fits),
    )
    observed = rates.counts.count[design.used]
    constant = fit_negative_binomial(design.matrix, observed, design.exposure)
    tests = judge_local_fits(model, fits, observed, constant, settings["seed"])
    if search and (common["dispersion"] > 1.5 or neighbours == model.narrowest):
        text = (
            "The search takes all that plain chance cannot explain for local effects, so these "
            "windows may be too small, and their estimates mostly noise. Wider ones can show more."
        )
        common["warnings"] += (Caution(Topic.FIT, text),)
    change, lost = design.to_units, np.where(fits.neighbours == 0, np.nan, 1)[:, None]
    variances = np.einsum("ab,nbc,ac->na", change, fits.covariances, change)
    classical = np.sqrt(variances.clip(0)) * lost
    return LocalRegression(
        **common,
        estimates=fits.coefficients @ change.T * lost,
        errors=np.maximum(tests.errors, classical),
        classical_errors=classical,
        critical=tests.critical,
        varying_p=tests.varying_p,
        neighbours=fits.neighbours,
        local_explained=model.explained(fits),
        effective_parameters=effective,
        aicc=fits.aicc(design.count),
        global_aicc=aicc(deviances(design.count, overall.mean).sum(), terms, areas),
        search=search,
    )


def _widening_notes(design: Design, fits: LocalFits) -> list[str]:
    notes = []
    for status, windows in zip(
        *np.unique(fits.status[fits.status != SOUND], return_counts=True), strict=True
    ):
        why = "every count was zero" if status == NO_CRIME else "too few areas had incidents"
        if status > 0:
            why = f"'{design.terms[status - 1]}' was constant, or followed from the others"
        notes.append(f"Widened {count_of(windows, 'window')} in which {why}.")
    if lost := (fits.neighbours == 0).sum():
        notes.append(Caveat(f"No window could be fitted for {count_of(lost, 'area')}."))
    return notes


def _covariate_names(study: Study) -> dict[str, str]:
    return {name: name for name in study.areas.covariates} if study.areas else {}


SHARED_PARAMETERS = (
    Parameter(
        name="covariates",
        label="Covariates",
        kind="choices",
        default=None,
        help="Which of the study's covariates to use. By default, all.",
        choices=_covariate_names,
    ),
    Parameter(
        name="rates",
        label="Explain",
        kind="choice",
        default="raw",
        help="The counts themselves, or their kriged rates.",
        choices={"raw": "Raw counts", "ata": "Kriged rates"},
    ),
    Parameter(
        name="krige_covariates",
        label="Krige the covariates",
        kind="switch",
        default=False,
        help="Smooth each covariate by area-to-area kriging, most in the smallest areas.",
    ),
    SEED,
)
NEIGHBOURS = Parameter(
    name="neighbours",
    label="Areas in each window",
    kind="integer",
    default=None,
    help="The adaptive bandwidth. By default, the one with the lowest AICc.",
    low=4,
)

REGRESSION_MODELS = by_name(
    Method(
        name="poisson",
        label="Poisson regression",
        summary="Counts vary only by chance.",
        run=partial(_global, "poisson"),
        parameters=SHARED_PARAMETERS,
    ),
    Method(
        name="negbin",
        label="Negative-binomial regression",
        summary="Areas also differ in unmeasured ways.",
        run=partial(_global, "negbin"),
        parameters=SHARED_PARAMETERS,
    ),
    Method(
        name="gwpr",
        label="Geographically weighted Poisson",
        summary="Effects vary by place.",
        run=_local,
        parameters=(*SHARED_PARAMETERS, NEIGHBOURS),
        cost=_local_cost,
    ),
)
