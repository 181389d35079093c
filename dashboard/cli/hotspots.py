from pathlib import Path
from typing import Any

import click

from crimescape.models import HOTSPOT_METHODS, fit_hotspots, top_places
from crimescape.models.hotspots.ranking import TOP
from crimescape.models.parameters import CELL, SEED

from ..figures.explanations import explain
from ..figures.hotspots import hotspot_headline, hotspot_map, ranked_list
from ..figures.kinds import Table
from . import options as shared
from .output import finish, progress_bar, write

_LISTED = 10


@click.command("hotspots")
@shared.study_argument
@click.option(
    "--method", type=click.Choice(list(HOTSPOT_METHODS)), default="kde", show_default=True
)
@shared.analysing(HOTSPOT_METHODS, shared.parameter_flags(CELL, TOP, SEED))
def command(study: Path, method: str, as_json: bool, out: Path | None, **options: Any) -> None:
    """Map where incidents concentrate.

    A cell's value is its expected number of incidents over a period as long as the one fitted.
    """
    common, share = shared.take(options, CELL, SEED), shared.take(options, TOP)
    selection = shared.read_selection(study, options)
    parameters = shared.share_out(options, [HOTSPOT_METHODS[method]])[method]
    with progress_bar():
        result = fit_hotspots(selection, method, **common, **parameters)
    top = top_places(result, selection, **share)
    figure = hotspot_map(result, selection, top)
    write(out, figure)
    finding = hotspot_headline(result, selection, top)
    summary = {
        "method": method,
        "selection": result.selection,
        "period": result.period,
        "incidents": result.incidents,
        "unplaced": result.unplaced,
        "crs": result.grid.crs,
        "cells": result.grid.size,
        "unit": result.unit,
        "parameters": result.parameters,
        "seed": result.seed,
        "top_area_share": top.area_share,
        "top_incident_share": top.incident_share,
        "top_held_out_share": finding.figures["held_out_share"],
        "flagged_km2": finding.figures["flagged_km2"],
        "area_km2": finding.figures["area_km2"],
        "hot_spots": top.table.head(_LISTED),
    }
    headline, *explained = explain(result, selection)
    if hasattr(result.detail, "table"):
        summary["explanation"] = result.detail.table()
    tables = [part for part in explained if isinstance(part, Table)]
    ranked = ranked_list(result, selection, top).head(_LISTED)
    finish(selection.study, as_json, summary, figure, finding, ranked, headline, *tables)
