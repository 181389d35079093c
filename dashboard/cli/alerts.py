from pathlib import Path
from typing import Any

import click

from crimescape.models.emerging import ALERTS_PARAMETERS, alert_record, alerts
from crimescape.models.emerging.replay import WEEKS

from ..figures.alerts import alert_record_figure, alerts_map, alerts_table
from ..figures.kinds import Figure
from . import options as shared
from .output import finish, progress_bar, write

_DETAILS = ("usual", "score", "recurrence", "latest", "places", "days", "mark")


@click.command("alerts")
@shared.study_argument
@shared.analysing(
    {},
    shared.parameter_flags(*ALERTS_PARAMETERS),
    click.option("--replay", is_flag=True, help="Add the track record of earlier weeks."),
    shared.parameter_flags(WEEKS),
    shared.scheduler,
)
def command(
    study: Path,
    as_json: bool,
    out: Path | None,
    replay: bool,
    scheduler: str | None,
    **options: Any,
) -> None:
    """List the places with an unusual run of incidents up to the as-of date.

    The rows of one incident count once. With nothing unusual, a CSV has only its header. A rise
    that is the same everywhere raises no alert.
    """
    settings, weeks = shared.take(options, *ALERTS_PARAMETERS), shared.take(options, WEEKS)["weeks"]
    selection, record = shared.read_selection(study, options), None
    with progress_bar():
        result = alerts(selection, **settings)
        if replay or weeks:
            del settings["shuffles"]
            replayed = alert_record(selection, weeks=weeks, scheduler=scheduler, **settings)
            record = alert_record_figure(replayed)
    table = alerts_table(result)
    write(out, alerts_map(result, selection.study))
    details = {name: [getattr(alert, name) for alert in result.alerts] for name in _DETAILS}
    summary = {
        "selection": result.selection.label,
        "parameters": result.parameters,
        "title": table.title,
        **table.figures,
        "baseline": result.baseline,
        "window": result.window,
        "alerts": result.table().assign(**details),
    }
    figures = [table, Figure(title="", notes=table.notes)]
    if record:
        summary["record"] = {"title": record.title, **record.figures}
        figures.insert(1, record)
    finish(selection.study, as_json, summary, *figures)
