from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import click

from crimescape.data import InputError, Selection
from crimescape.models import HOTSPOT_METHODS, evaluate, sweep
from crimescape.models.evaluation import METRICS
from crimescape.models.evaluation.holdout import ALL_CELLS
from crimescape.models.hotspots.ranking import TOP
from crimescape.models.parameters import CELL, SEED

from ..figures.backtests import sweep_chart
from ..figures.evaluation import curve_chart, leaderboard, outcome_map, percentile_pairs, verdict
from ..figures.kinds import Column, Table
from ..figures.provenance import provenance
from . import options as shared
from .output import finish, on_one_line, progress_bar, write

judging = shared.together(
    click.option(
        "--method",
        "methods",
        type=click.Choice(list(HOTSPOT_METHODS)),
        multiple=True,
        default=["kde"],
        help="May be repeated. Past counts are always added as the baseline.",
    ),
    click.option(
        "--metric",
        type=click.Choice(list(METRICS)),
        default="hit_rate",
        show_default=True,
        help="What decides the winner.",
    ),
)


@click.command("evaluate")
@shared.study_argument
@click.option("--train", help="The period to fit. By default, what comes before the test.")
@click.option("--test", help="A later period to score. By default, what follows the fit.")
@judging
@click.option(
    "--sweep",
    "swept",
    metavar="NAME=A,B,…",
    help="Try one method at each value, such as components=1,2,3.",
)
@shared.analysing(
    HOTSPOT_METHODS, shared.parameter_flags(CELL, TOP, ALL_CELLS, SEED), shared.scheduler
)
def command(
    study: Path,
    train: str | None,
    test: str | None,
    methods: tuple[str, ...],
    metric: str,
    swept: str | None,
    scheduler: str | None,
    as_json: bool,
    out: Path | None,
    **options: Any,
) -> None:
    """Fit hotspot methods on one period, and score them on a later one.

    --out as CSV has one row per method, as PNG the PAI curves, and in the map formats each cell's
    test count beside each method's forecast. --metric percentile also compares every pair.
    """
    common = shared.take(options, CELL, TOP, ALL_CELLS, SEED)
    selection = shared.read_selection(study, options)
    wanted = shared.share_out(options, [HOTSPOT_METHODS[name] for name in methods])
    if swept:
        common |= {"train": train, "test": test, "scheduler": scheduler}
        _sweep(selection, wanted, swept, common, as_json, out)
        return
    with progress_bar():
        result = evaluate(selection, wanted, train=train, test=test, **common)
    board = leaderboard(result, selection, metric)
    write(out, board, curve_chart(result, selection, "pai"), outcome_map(result, selection))
    summary = {
        "train": result.train,
        "test": result.test,
        "test_incidents": result.incidents,
        "cells": result.scored.sum(),
        "seed": result.seed,
        "verdict": result.verdict(metric),
        "methods": result.table(),
        "parameters": {name: fit.parameters for name, fit in result.fits.items()},
        "comparisons": [
            {"first": a, "second": b, "metric": metric, **vars(result.compare(a, b, metric))}
            for a, b in combinations(result.ranked(metric), 2)
        ],
    }
    headline, tables = verdict(result, metric), [board]
    if metric == "percentile":
        summary["percentile_pairs"] = result.percentile_pairs()
        if pairs := percentile_pairs(result, selection):
            headline = replace(headline, notes=(*headline.notes, *pairs.notes))
            tables.append(on_one_line(pairs))
    finish(selection.study, as_json, summary, headline, *tables)


def _sweep(
    selection: Selection,
    wanted: dict[str, shared.Options],
    swept: str,
    common: shared.Options,
    as_json: bool,
    out: Path | None,
) -> None:
    name, _, values = swept.partition("=")
    name = name.replace("-", "_")
    if len(wanted) > 1 or not values:
        raise InputError("--sweep takes one --method, and values such as components=1,2,3.")
    ((method, fixed),) = wanted.items()
    with progress_bar():
        table = sweep(selection, method, name, values.split(","), fixed=fixed, **common)
    chart = sweep_chart(table, name, provenance(selection.study, selection.label, method, fixed))
    write(out, chart)
    scores = table.filter([name, *METRICS, "log_likelihood_per_draw", "rmse_per_draw"]).round(3)
    columns = tuple(Column(str(title), values) for title, values in scores.items())
    shown = Table(title=HOTSPOT_METHODS[method].label, columns=columns)
    finish(selection.study, as_json, {"methods": table}, chart, shown)
