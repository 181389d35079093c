from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from crimescape.models import REGRESSION_MODELS, Regression, regress

from ..figures import regression as figures
from . import options as shared
from .output import finish, progress_bar, write

_GLOBAL = ("log_likelihood", "aic", "theta", "pseudo_r2", "dean", "dean_p")
_LOCAL = ("effective_parameters", "aicc", "global_aicc", "fits_better", "varying", "critical")


@click.command("regress")
@shared.study_argument
@click.option(
    "--model", type=click.Choice(list(REGRESSION_MODELS)), default="negbin", show_default=True
)
@shared.analysing(REGRESSION_MODELS)
def command(study: Path, model: str, as_json: bool, out: Path | None, **options: Any) -> None:
    """Relate counts by area to the study's covariates, with log exposure as the offset.

    Estimates are per unit of the covariate, after any `log`. --out as CSV has the coefficients,
    and as PNG their plot. The map formats have each area's residual; for gwpr, its coefficients,
    their errors and the local fit. Errors, intervals and p-values allow for spatial dependence;
    `classical_se` does not.
    """
    selection = shared.read_selection(study, options)
    parameters = shared.share_out(options, [REGRESSION_MODELS[model]])[model]
    with progress_bar():
        fit = regress(selection, model, **parameters)
    shown = [figures.regression_headline(fit), figures.diagnostics(fit)]
    summary = {
        "model": model,
        "selection": selection.label,
        "areas": len(fit.fitted),
        "parameters": fit.parameters,
        "deviance": fit.deviance,
        "null_deviance": fit.null_deviance,
        "dispersion": fit.dispersion,
        "vif": dict(zip(fit.design.terms, fit.design.vif, strict=True)),
        "residual_moran": asdict(fit.moran),
    }
    mapped = figures.residual_map(fit)
    if isinstance(fit, Regression):
        summary |= {"coefficients": fit.table(), **{name: getattr(fit, name) for name in _GLOBAL}}
        shown.append(figures.coefficient_table(fit))
    else:
        summary |= {name: getattr(fit, name) for name in _LOCAL}
        summary["varying_p"] = dict(zip(fit.design.terms, fit.varying_p, strict=True))
        mapped = replace(mapped, data=fit.details)
    write(out, figures.coefficient_chart(fit), mapped)
    finish(selection.study, as_json, summary, *shown)
