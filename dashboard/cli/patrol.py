from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from crimescape.models.planning import PATROL_PARAMETERS, patrol
from crimescape.models.planning.record import record_of

from ..figures.patrol import patrol_map, patrol_record_chart, patrol_table
from ..render.saving import FORMATS, SHEET_FORMATS, check_format
from . import options as shared
from .output import finish, on_one_line, progress_bar, write

_FORMATS = [suffix for suffix in (*FORMATS, *SHEET_FORMATS) if suffix != ".tif"]


@click.command("patrol")
@shared.study_argument
@shared.selecting
@shared.parameter_flags(*PATROL_PARAMETERS)
@shared.scheduler
@shared.json_option
@click.option(
    "--out",
    type=shared.FILE,
    help=f"Write the boxes, or a sheet to print for each district: {' '.join(_FORMATS)}",
)
@shared.reading
def command(
    study: Path, as_json: bool, out: Path | None, scheduler: str | None, **options: Any
) -> None:
    """Choose boxes to patrol in the next days, and show what the same rule has caught lately.

    A box is a square of side `size` about `x, y`, in the working projection. With --hours or
    --weekdays, the plan is for that shift.
    """
    if out:
        check_format(out, _FORMATS)
    settings = shared.take(options, *PATROL_PARAMETERS)
    selection = shared.read_selection(study, options)
    with progress_bar():
        plan = patrol(selection, scheduler=scheduler, **settings)
        record = record_of(plan)
        table, chart = patrol_table(plan), patrol_record_chart(record)
        write(out, patrol_map(plan, selection.study))
    boxes = plan.table().assign(
        busiest_hours=[hours.label if hours else "" for hours in plan.hours],
        past=plan.past,
        picked=plan.picked,
        mark=[plan.marks.get(at, "") for at in range(len(plan))],
    )
    summary = {
        "selection": plan.selection.label,
        "parameters": plan.parameters,
        "title": table.title,
        **table.figures,
        "crs": selection.study.crs,
        "boxes": boxes,
        "past_period": plan.past_period,
        "wider_hours": plan.wider_hours.label if plan.wider_hours else None,
        "record": {"title": chart.title, **chart.figures, "periods": record.table()},
    }
    notes = (*table.lasting_notes, *chart.lasting_notes)
    finish(selection.study, as_json, summary, on_one_line(table), replace(chart, notes=notes))
