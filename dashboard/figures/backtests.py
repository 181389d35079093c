"""Figures of back-tests and sweeps."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from crimescape.data.basics.cautions import Topic
from crimescape.data.basics.units import format_number, share_of_area
from crimescape.models import Backtest
from crimescape.models.evaluation import METRICS
from crimescape.models.evaluation.result import BASELINE

from .evaluation import SHARES, gap_column, method_colour, score_writer
from .formats import WHOLE
from .kinds import Axis, Band, Chart, Column, Dots, Line, Mark, Table

_SWEPT_SCORES = {
    "log_likelihood": "Of the mean map",
    "log_likelihood_per_draw": "Per draw, as in the paper",
}


def backtest_chart(
    result: Backtest, metric: str, about: Mapping[str, str], *, paired: bool = False
) -> Chart:
    """Each method through time, or with `paired`, its difference from past counts."""
    scores, periods = result.by_period(metric), result.tests
    x, is_share = np.arange(len(scores), dtype=float), metric in SHARES
    write = score_writer(metric, "+" if paired else "")
    marks: list[Mark] = []
    for method in reversed(list(result.labels)):
        values = (scores[method] - scores[BASELINE] if paired else scores[method]).to_numpy()
        labels = [f"{p.label}: {write(v)}" for p, v in zip(periods, values, strict=True)]
        y, colour = values * (100 if is_share else 1), method_colour(method)
        marks += [
            Line(x, y, result.labels[method], colour),
            Dots(x, y, tuple(labels), colour=colour, size=6),
        ]
    ticks = {
        float(at): f"{p.start:%b %Y}" if p.is_whole_months else f"{p.start:%d %b %y}"
        for at, p in enumerate(periods)
    }
    unit = " (points)" if paired else " (%)"
    return Chart(
        title="Lead over past counts, period by period" if paired else "Back-test through time",
        notes=() if paired else result.notes,
        warnings=result.warnings,
        about=about,
        data=lambda: result.scores.drop(columns="start"),
        x=Axis("Test period, by its start", ticks, (-0.5, len(x) - 0.5)),
        y=Axis(METRICS[metric].label + (unit if is_share else "")),
        marks=tuple(marks),
    )


def backtest_table(result: Backtest, metric: str, about: Mapping[str, str]) -> Table:
    table = result.table(metric)
    methods = table.method.tolist()
    wins = table.wins.where(table.method != BASELINE)
    flagged = share_of_area(result.top / 100, result.flagged_km2)
    return Table(
        title=f"Over {table.periods[0]} periods, flagging {flagged}",
        notes=("Differences are paired by period, with 95% intervals.",),
        warnings=result.warnings,
        about=about,
        data=lambda: table,
        columns=(
            Column.of_text("Method", table.method.map(result.labels)),
            Column(METRICS[metric].label, table[metric].to_numpy(), score_writer(metric)),
            gap_column("Against past counts", result, methods, metric),
            Column("Periods won", wins, WHOLE),
        ),
    )


def sweep_chart(table: pd.DataFrame, label: str, about: Mapping[str, str]) -> Chart:
    """Held-out log-likelihood against the parameter in the table's second column."""
    x = np.arange(len(table), dtype=float)
    names = [format_number(v) if isinstance(v, float) else str(v) for v in table.iloc[:, 1]]
    warnings = table.attrs.get("warnings", ())
    has_settled = all(warning.topic is not Topic.CONVERGENCE for warning in warnings)
    marks: list[Mark] = []
    for colour, (column, name) in enumerate(_SWEPT_SCORES.items()):
        if column in table:
            y = table[column].to_numpy()
            if has_settled and f"{column}_sd" in table:
                spread = 2 * table[f"{column}_sd"].to_numpy()
                marks.append(Band(x, y - spread, y + spread, colour=colour))
            errors = table[column.replace("log_likelihood", "rmse")]
            labels = tuple(f"{a:.3f}; RMSE {b:.3f}" for a, b in zip(y, errors, strict=True))
            marks += [Line(x, y, name, colour), Dots(x, y, labels, colour=colour)]
    return Chart(
        title="Held-out scores",
        notes=(
            f"Fitted on {table.train[0]}, tested on {table.test[0]}. Choosing by this chart uses "
            "up that test.",
        ),
        warnings=warnings,
        about=about,
        data=lambda: table,
        x=Axis(label, dict(zip(x.tolist(), names, strict=True)), (-0.4, len(x) - 0.6)),
        y=Axis("Log-likelihood per cell"),
        marks=tuple(marks),
    )
