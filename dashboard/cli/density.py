from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from crimescape.models import Density, fit_density
from crimescape.models.areal.density import DENSITY_PARAMETERS
from crimescape.models.areal.zone_names import zone_names

from ..figures.density import density_headline, density_map, zone_list
from . import options as shared
from .output import finish, progress_bar, write


@click.command("density")
@shared.study_argument
@shared.analysing({}, shared.parameter_flags(*DENSITY_PARAMETERS))
def command(study: Path, as_json: bool, out: Path | None, **options: Any) -> None:
    """Count incidents per km², in hexagons or the study's areas.

    It needs no exposure, and so gives counts, not risks. --out has a row per hexagon or area.
    """
    parameters = shared.take(options, *DENSITY_PARAMETERS)
    selection = shared.read_selection(study, options)
    with progress_bar():
        density = fit_density(selection, **parameters)
    figure, zones = density_map(density), density.zones
    write(out, figure)
    summary = {
        "selection": selection.label,
        "parameters": density.parameters,
        "zones": len(zones.used),
        "incidents": zones.count[zones.used].sum(),
        "unit": "per km²",
        "overall": density.overall,
        "highest": _highest(density),
    }
    densest = replace(zone_list(density).head(10), title=f"Densest {zones.noun}s")
    finish(selection.study, as_json, summary, density_headline(density), figure, densest)


def _highest(density: Density) -> dict[str, object] | None:
    if (index := density.highest) is None:
        return None
    return {
        "id": density.zones.ids[index],
        "name": zone_names(density)[index],
        "count": density.count[index],
        "value": density.values[index],
    }
