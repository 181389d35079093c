from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from crimescape.models import when
from crimescape.models.patterns import WHEN_PARAMETERS

from ..figures.when import week_chart
from . import options as shared
from .output import finish, write


@click.command("when")
@shared.study_argument
@shared.analysing({}, shared.parameter_flags(*WHEN_PARAMETERS))
def command(study: Path, as_json: bool, out: Path | None, **options: Any) -> None:
    """Count incidents by weekday and hour, each spread over its time window.

    Monday is 0. The 168 values sum to the incidents, with or without a place. With --hours or
    --weekdays, each incident counts by the part of its window that lies inside them.
    """
    settings = shared.take(options, *WHEN_PARAMETERS)
    selection = shared.read_selection(study, options)
    week = when(selection, **settings)
    figure = week_chart(week)
    write(out, figure)
    shares = zip(week.hour_shares, week.hour_low, week.hour_high, strict=True)
    summary = {
        "selection": selection.label,
        "parameters": week.parameters,
        "title": figure.title,
        **figure.figures,
        "incidents": week.total,
        "hours_share_interval": week.busiest_interval,
        "windows": asdict(week.spans),
        "default_times": {time.label: time.excess for time in week.set_aside},
        "hours": [
            {"hour": hour, "share": share, "low": low, "high": high}
            for hour, (share, low, high) in enumerate(shares)
        ],
        "weekday_shares": week.day_shares,
    }
    finish(selection.study, as_json, summary, figure)
