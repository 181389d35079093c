"""The slides of counts against earlier periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.cautions import Topic
from crimescape.data.basics.labels import district_in_words
from crimescape.data.basics.units import some_of
from crimescape.data.records.incidents import coverage_in_words
from crimescape.models import Comparisons, compare_periods
from crimescape.models.activity import activity_warning
from crimescape.models.change.comparisons import AGAINST
from crimescape.models.change.significance import TEST

from ..figures.explanations.parts import bar_chart
from ..figures.formats import arrow
from ..figures.kinds import Chart, Column, Dots, Emphasis, Figure, Slide, Table
from ..figures.provenance import provenance
from ..figures.sharing import masked, masked_column, masked_incidents, unless_hidden
from .plan import Plan

_ROWS, _MOST_PAGES = 12, 3
_VERBS = {1: "rose", -1: "fell"}
_VERDICTS = {1: "clearly up on", -1: "clearly down on", 0: "no clear change on"}
_ARROWS = (
    "▲ ▼ mark a rise or fall in the daily rate that is more than the usual ups and downs, and "
    "than the season. The latest counts often grow as late reports arrive."
)
_SHOWN = ["count", *AGAINST, *(f"{other}_flag" for other in AGAINST)]


def offence_slides(selection: Selection, plan: Plan) -> list[Slide]:
    result = compare_periods(selection, plan.as_of)
    smallest = plan.smallest_total(selection)
    window = result.windows[1]
    row = result.rows.query("by == 'total' and window == @window.name").iloc[0]
    if np.isnan(row["count"]):
        title = f"The data do not cover the whole of {window.now.label}."
    else:
        title = f"{masked_incidents(row['count'], smallest)} in the last {window.name}"
        earlier = (f"the {window.name} before", "last year")
        verdicts = [
            f"{_VERDICTS[row[f'{other}_flag']]} {words} ({masked(row[other], smallest)})"
            for other, words in zip(AGAINST, earlier, strict=True)
            if not np.isnan(row[other])
        ]
        title += f": {', and '.join(verdicts)}." if verdicts else "."
    figures = {"period": window.now, "count": unless_hidden(row["count"], smallest)}
    for other in AGAINST:
        figures[other] = unless_hidden(row[other], smallest)
        figures[f"{other}_flag"] = row[f"{other}_flag"]
    return _slides(selection, result, "offence", Figure(title=title, figures=figures), smallest)


def district_slides(selection: Selection, plan: Plan) -> list[Slide]:
    if len(selection.districts) == 1:
        return []
    result = compare_periods(selection, plan.as_of)
    window = result.windows[1]
    rows = result.rows.query("by == 'district' and window == @window.name")
    rows = rows.sort_values("before_p", kind="stable")
    moved = {verb: rows.name[rows.before_flag == flag].tolist() for flag, verb in _VERBS.items()}
    is_cut = bool(selection.within or selection.where_placed)
    part = "the selected part of " if is_cut else ""
    moves = [
        f"{verb} in {part}{some_of(list(map(district_in_words, names)))}"
        for verb, names in moved.items()
        if names
    ]
    since = f"the {window.name} before"
    overall = result.rows.query("by == 'total' and window == @window.name").before_flag.item()
    if moves:
        title = f"Against {since}, incidents clearly {' and '.join(moves)}."
    elif rows.before_p.isna().all():
        title = f"The data do not cover enough to compare districts with {since}."
    elif overall:
        title = f"Against {since}, incidents clearly {_VERBS[overall]}; no district stands out."
    else:
        title = (
            f"No {'selected part of a ' if is_cut else ''}district shows a clear change on {since}."
        )
    figures = {"period": window.now, "earlier": window.before, **moved, "total_flag": overall}
    finding = Figure(title=title, figures=figures)
    return _slides(selection, result, "district", finding, plan.smallest)


def comparison_chart(result: Comparisons) -> Chart:
    """The total and the largest offences in the middle window, against the one before."""
    window = result.windows[1]
    rows = result.rows.query("by != 'district' and window == @window.name")
    rows = rows.sort_values("count", ascending=False, kind="stable")[:_ROWS]
    names = [f"{row.name}{arrow(row.before_flag)}" for row in rows.itertuples()]
    title = f"Incidents of {window.now.label}"
    chart = bar_chart(title, names, rows["count"].to_numpy(), "Incidents", notes=(_ARROWS,))
    heights = np.arange(len(rows), dtype=float)[::-1]
    before = Dots(rows.before.to_numpy(), heights, name=window.before.label, colour="ink")
    return replace(chart, marks=(*chart.marks, before), warnings=result.warnings)


def _slides(
    selection: Selection, result: Comparisons, by: str, finding: Figure, smallest: int
) -> list[Slide]:
    rows = result.rows[result.rows.by == by]
    size = rows.groupby("name", sort=False)["count"].sum()
    size = size.sort_values(ascending=False, kind="stable")
    is_flagged = (rows[["before_flag", "last_year_flag"]] != 0).any(axis=1).groupby(rows.name).any()
    kept = is_flagged[size.index].sort_values(ascending=False, kind="stable")[: _ROWS * _MOST_PAGES]
    total = result.rows[result.rows.by == "total"]
    lines = [rows[rows.name == name] for name in size.index if name in kept]
    names = [f"Last {window.name}" for window in result.windows[:2]] + ["Year to date"]
    if by == "offence" and (not lines or np.array_equal(rows[_SHOWN], total[_SHOWN], True)):
        # One offence: a row for each period instead.
        first = Column.of_text("Period", names, [window.now.label for window in result.windows])
        pages = [[first, *_count_columns("Incidents", total, smallest)]]
    else:
        pages = []
        for start in range(0, max(len(lines), 1), _ROWS):
            page = pd.concat([total, *lines[start : start + _ROWS]])
            columns = [Column.of_text(by.capitalize(), page.name[:: len(names)])]
            for name, window in zip(names, result.windows, strict=True):
                title = "\n".join(name.rsplit(maxsplit=1))
                columns += _count_columns(title, page[page.window == window.name], smallest)
            pages.append(columns)
    notes = [_ARROWS]
    if by == "district" and (selection.within or selection.where_placed):
        notes.insert(0, "Each row counts only the selected part of its district.")
    if pd.concat([total, *lines])[["count", *AGAINST]].isna().any(axis=None):
        notes.append("A dash marks a period that the data do not wholly cover.")
    if by == "offence" and len(lines) > 1 and size.index.isin(selection.incidents.groups).any():
        notes.append("Offence groups overlap other rows.")
    if len(kept) < len(size):
        notes.append(f"{len(size) - len(kept):,} smaller rows are counted only in the total.")
    if unplaced := selection.during(result.windows[1].now).unplaced:
        notes.append(
            f"The last {result.windows[1].name} include {masked(unplaced, smallest)} with no "
            "place, which no map shows."
        )
    if by == "offence":
        notes += coverage_in_words(selection.incidents)
        notes += selection.study.report.uncounted_in_words("the whole study")
    cautions = activity_warning(selection.during(result.windows[1].now))
    cautions += selection.study.report.cautions_on(Topic.COUNTS, Topic.DATES)
    periods = {
        window.name: f"{window.now} (before: {window.before}; last year: {window.last_year})"
        for window in result.windows
    }
    table = Table(
        title=finding.title,
        figures=finding.figures,
        notes=tuple(notes),
        warnings=(*result.warnings, *cautions),
        about=provenance(selection.study, "", TEST, periods),
    )
    return [Slide(replace(table, columns=tuple(columns))) for columns in pages]


def _count_columns(title: str, rows: pd.DataFrame, smallest: int) -> list[Column]:
    """The counts of these rows, and the two that each is compared with."""
    now = rows["count"].to_numpy()
    columns = [masked_column(title, now, smallest, emphasis=Emphasis.MAJOR)]
    for other, heading in zip(AGAINST, ("against\nprevious", "against\nlast year"), strict=True):
        then, moves = rows[other].to_numpy(), rows[f"{other}_flag"].tolist()
        # A percentage would give a hidden count away, and means little on a handful.
        changes = rows[f"{other}_change"].abs().where(np.minimum(now, then) >= max(smallest, 5))
        arrows = list(map(arrow, moves, changes))
        column = masked_column(heading, then, smallest, moves=moves, suffixes=arrows)
        columns.append(replace(column, emphasis=Emphasis.MINOR))
    return columns
