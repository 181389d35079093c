from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from crimescape.data import InputError
from crimescape.models import RATE_METHODS, Rates, fit_rates
from crimescape.models.areal.counts import areas_of
from crimescape.models.areal.rates import THRESHOLD
from crimescape.models.names.areas import area_names
from crimescape.models.parameters import SEED

from ..figures.rates import area_list, rate_map, rates_headline
from . import options as shared
from .output import finish, progress_bar, write

_intervals = click.option(
    "--intervals", is_flag=True, help="Add each area's standard error and 95% interval to --out."
)


@click.command("rates")
@shared.study_argument
@click.option("--method", type=click.Choice(list(RATE_METHODS)), default="ata", show_default=True)
@shared.analysing(RATE_METHODS, shared.parameter_flags(THRESHOLD, SEED), _intervals)
def command(
    study: Path, method: str, intervals: bool, as_json: bool, out: Path | None, **options: Any
) -> None:
    """Estimate each area's rate per 1,000 of exposure, with its variance.

    --out has a row per area; for atp, per support point; and with --grid, per cell. Its variance
    is the method's own, and too small for the riskiest areas: use --intervals. Nothing here is
    random, so --seed is unused.
    """
    threshold = shared.take(options, THRESHOLD, SEED)["threshold"]
    selection = shared.read_selection(study, options)
    parameters = shared.share_out(options, [RATE_METHODS[method]])[method]
    with progress_bar():
        rates = fit_rates(selection, method, **parameters)
    if rates.points and (intervals or threshold is not None):
        flag = "--intervals" if intervals else "--threshold"
        raise InputError(f"{flag} is for areas. Use it with a method that estimates areas.")
    figure = rate_map(rates, threshold=threshold, intervals=intervals)
    write(out, figure)
    values = rates.values[rates.counts.used]
    summary: dict[str, object] = {
        "method": method,
        "selection": selection.label,
        "areas": len(values),
        "incidents": rates.counts.count[rates.counts.used].sum(),
        "unit": rates.unit,
        "overall": rates.overall,
        "mean": values.mean(),
        "variance": values.var(ddof=1) if len(values) > 1 else np.nan,
        "minimum": values.min(),
        "maximum": values.max(),
        "parameters": rates.parameters,
        "dispersion": rates.dispersion,
        "highest": _highest(rates),
        "set_apart": areas_of(selection.study).ids[rates.set_apart],
    }
    if found := rates.variogram:
        summary["variogram"] = {
            "areal": asdict(found.areal),
            "point": found.point and asdict(found.point),
        }
    highest = replace(area_list(rates).head(10), title="Highest areas")
    finish(selection.study, as_json, summary, rates_headline(rates), figure, highest)


def _highest(rates: Rates) -> dict[str, object] | None:
    if (index := rates.highest) is None:
        return None
    study, (low, high) = rates.selection.study, rates.interval()
    return {
        "id": areas_of(study).ids[index],
        "name": area_names(study)[index],
        "value": rates.values[index],
        "low": low[index],
        "high": high[index],
    }
