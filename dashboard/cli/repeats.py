from pathlib import Path
from typing import Any

import click

from crimescape.data import InputError
from crimescape.models.emerging import REPEATS_PARAMETERS, repeats

from ..figures.kinds import Figure
from ..figures.repeats import repeats_table, zones_map
from . import options as shared
from .output import finish, progress_bar, write


@click.command("repeats")
@shared.study_argument
@shared.analysing({}, shared.parameter_flags(*REPEATS_PARAMETERS))
def command(study: Path, as_json: bool, out: Path | None, **options: Any) -> None:
    """Count pairs of incidents by distance and days apart, and test for near repeats.

    A band includes its lower edge only, and the last is open. A CSV or Excel file holds the table.
    A map format holds the zones around the last week's incidents, if near repeats are found.
    """
    settings = shared.take(options, *REPEATS_PARAMETERS)
    selection = shared.read_selection(study, options)
    with progress_bar():
        result = repeats(selection, **settings)
    table, zones = repeats_table(result), zones_map(result, selection.study)
    if out and out.suffix.lower() not in (".csv", ".xlsx") and not (zones and zones.data):
        why = zones.title + "." if zones else table.title
        raise InputError(
            f"There are no zones to map. {why} The table can be written as .csv or .xlsx."
        )
    write(out, table, *([zones] if zones else []))
    summary = {
        "selection": result.selection.label,
        "parameters": result.parameters,
        "title": table.title,
        **table.figures,
        "table": result.table(),
        "zones": zones and zones.figures,
    }
    figures = [table, Figure(title="", notes=table.notes)]
    finish(selection.study, as_json, summary, *figures, *([zones] if zones else []))
