from pathlib import Path
from typing import Any

import click

from crimescape.models import HOTSPOT_METHODS, backtest
from crimescape.models.evaluation.holdout import ALL_CELLS
from crimescape.models.evaluation.repeated import HORIZON, ROUNDS, WINDOW
from crimescape.models.hotspots.ranking import TOP
from crimescape.models.parameters import CELL, SEED

from ..figures.backtests import backtest_chart, backtest_table
from ..figures.kinds import Figure
from ..figures.provenance import provenance
from . import options as shared
from .evaluate import judging
from .output import finish, progress_bar, write

_SETTINGS = (HORIZON, ROUNDS, WINDOW, CELL, TOP, ALL_CELLS, SEED)


@click.command("backtest")
@shared.study_argument
@judging
@shared.analysing(HOTSPOT_METHODS, shared.parameter_flags(*_SETTINGS), shared.scheduler)
def command(
    study: Path,
    methods: tuple[str, ...],
    metric: str,
    as_json: bool,
    out: Path | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Test hotspot methods on many successive periods, each fitted on what came before it.

    The last test ends with --period, or with the data. --out as CSV has a row for each period and
    method, and as PNG their plot through time.
    """
    settings = shared.take(options, *_SETTINGS)
    selection = shared.read_selection(study, options)
    wanted = shared.share_out(options, [HOTSPOT_METHODS[name] for name in methods])
    with progress_bar():
        result = backtest(selection, wanted, scheduler=scheduler, **settings)
    about = provenance(selection.study, selection.label, ", ".join(result.labels), settings)
    write(out, backtest_chart(result, metric, about))
    summary = {
        "metric": metric,
        "methods": result.table(metric),
        "periods": result.scores.drop(columns="start"),
    }
    heading = Figure(title="Back-test", notes=result.notes)
    finish(selection.study, as_json, summary, heading, backtest_table(result, metric, about))
