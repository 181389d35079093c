from pathlib import Path
from typing import Any

import click

from crimescape.models.planning.forecast import FORECAST_PARAMETERS, forecast

from ..figures.forecast import forecast_map
from . import options as shared
from .output import finish, progress_bar, write


@click.command("forecast")
@shared.study_argument
@shared.analysing({}, shared.parameter_flags(*FORECAST_PARAMETERS))
def command(study: Path, as_json: bool, out: Path | None, **options: Any) -> None:
    """Map the incidents expected in the next days, from all history.

    A cell's value is the number expected there in the days after --as-of. The values sum to the
    total, which follows the recent level. Its range is meant to hold nine times in ten.
    """
    settings = shared.take(options, *FORECAST_PARAMETERS)
    selection = shared.read_selection(study, options)
    with progress_bar():
        result = forecast(selection, **settings)
    figure = forecast_map(result, selection.study)
    write(out, figure)
    summary = {
        "selection": result.hotspots.selection,
        "parameters": result.parameters,
        "title": figure.title,
        "period": result.period,
        "history": result.history,
        "incidents": result.incidents,
        "unplaced": result.hotspots.unplaced,
        **figure.figures,
        "crs": result.grid.crs,
        "cells": result.grid.size,
    }
    finish(selection.study, as_json, summary, figure)
