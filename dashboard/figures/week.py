"""The sentence at the top of the This week page, and charts of two of its cards for a notebook."""

import numpy as np

from crimescape.data import Period
from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.cautions import Caveat
from crimescape.data.basics.units import count_of
from crimescape.models import AlertRecord, Alerts, Patrol, Repeats
from crimescape.models.activity import activity_warning
from crimescape.models.known import Known

from .alerts import alert_record_figure, alerts_in_words
from .explanations.parts import bar_chart
from .kinds import Chart, Figure
from .patrol_words import expected_in_words
from .repeats import repeats_table


def week_headline(
    known: Known, found: Alerts | None, plan: Patrol | None, chosen: Period | None
) -> Figure:
    """None stands for what could not be worked out. `chosen` are the dates of the selection."""
    selection = known.selection
    notes = [f"Selected: {selection.label}."]
    if chosen and selection.period and chosen.start > selection.period.start:
        text = "The last of the dates chosen is the as-of date. Earlier history is used too."
        notes.append(Caveat(text))
    return Figure(
        title=f"As of {known.label}: {_news(found)}. {_plan(plan)}",
        notes=tuple(notes),
        warnings=(*known.warnings, *activity_warning(selection), *selection.warnings),
    )


def _news(found: Alerts | None) -> str:
    if not found:
        return "no check for alerts could be made"
    if not found.recent:
        return f"no incident with a place is on record for {found.window.label}"
    if not found.alerts:
        return "no place stands out as unusual"
    return alerts_in_words(found)


def _plan(plan: Patrol | None) -> str:
    if plan is None:
        return "No patrol plan could be made."
    boxes = count_of(len(plan), "patrol box", "patrol boxes")
    return f"Expect {expected_in_words(plan.expected.sum())} in {boxes}, {plan.period.label}."


def alert_record_chart(record: AlertRecord) -> Chart:
    days = [alert.day for alert in record.past]
    counts = np.array([days.count(check) for check in record.checks], dtype=float)
    names = [Period(check, check).label for check in record.checks]
    return _bars(alert_record_figure(record), names, counts, "Alerts at each check")


def repeats_chart(result: Repeats) -> Chart:
    """The table's cells that have pairs by chance, but for its open last row and column."""
    table = repeats_table(result)
    distances, *by_days, _ = table.columns
    cells = {
        f"{distance}, {column.title.lower()}": ratio
        for column in by_days
        for distance, ratio in zip(distances.values[:-1], column.values, strict=False)
        if np.isfinite(ratio)
    }
    ratios = np.array(list(cells.values()))
    return _bars(table, list(cells), ratios, "Pairs, as a multiple of those that chance gives")


def _bars(said: Figure, names: list[str], values: Floats, label: str) -> Chart:
    return bar_chart(said.title, names, values, label, warnings=said.warnings, about=said.about)
