"""The slides of counts against earlier periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.cautions import Topic
from crimescape.data.basics.labels import capitalised, in_order, offence_in_words
from crimescape.data.basics.units import count_of, some_of
from crimescape.data.records.incidents import coverage_in_words
from crimescape.models import Comparisons, compare_periods
from crimescape.models.activity import activity_warning
from crimescape.models.change.comparisons import AGAINST, Window
from crimescape.models.change.significance import TEST

from ..figures.explanations.parts import bar_chart
from ..figures.formats import arrow
from ..figures.kinds import Chart, Column, Dots, Figure, Table
from ..figures.provenance import provenance
from ..figures.sharing import masked, masked_incidents, unless_hidden
from ..figures.slides import Slide
from .compstat import Block, count_columns, last_year_blocks, rows_for_json, usual_blocks
from .offence_order import in_department_order, overlap_note
from .paging import ON_A_SLIDE, continued
from .plan import Plan
from .words import district_name

_BARS, _MORE_ROWS = 12, 3 * ON_A_SLIDE
_VERBS = {1: "rose", -1: "fell"}
VERDICTS = {1: "clearly up on", -1: "clearly down on", 0: "no clear change on"}
_ARROWS = (
    "▲ ▼ mark a change in the daily rate beyond the usual ups and downs and the season; any other "
    "may be chance. The latest counts often grow as late reports arrive."
)
_SHOWN = ["count", *AGAINST, *(f"{other}_flag" for other in AGAINST)]


def total_finding(
    selection: Selection, result: Comparisons, plan: Plan, *, is_brief: bool = False
) -> Figure:
    """The total of the middle window, against the one before and last year's.

    If it `is_brief`, last year is named only where the total has clearly moved on it.
    """
    smallest, window = plan.smallest_total(selection), result.windows[1]
    row = result.totals.query("window == @window.name").iloc[0]
    if np.isnan(row["count"]):
        title = f"The data do not cover the whole of {window.now.label}."
    else:
        title = f"{masked_incidents(row['count'], smallest)} in the last {window.name}"
        earlier = (f"the {window.name} before", "last year")
        verdicts = [
            f"{VERDICTS[row[f'{other}_flag']]} {words} ({masked(row[other], smallest)})"
            for other, words in zip(AGAINST, earlier, strict=True)
            if not np.isnan(row[other])
            and not (is_brief and other == "last_year" and not row.last_year_flag)
        ]
        title += f": {', and '.join(verdicts)}." if verdicts else "."
    figures = {"period": window.now, "count": unless_hidden(row["count"], smallest)}
    for other in AGAINST:
        figures[other] = unless_hidden(row[other], smallest)
        figures[f"{other}_flag"] = row[f"{other}_flag"]
    return Figure(title=title, figures=figures, warnings=_cautions(selection, result))


def offence_slides(selection: Selection, plan: Plan) -> list[Slide]:
    result = compare_periods(selection, plan.as_of)
    finding, smallest = total_finding(selection, result, plan), plan.smallest_total(selection)
    return _slides(selection, result, "offence", usual_blocks(result), finding, smallest)


def last_year_slides(selection: Selection, plan: Plan) -> list[Slide]:
    result = compare_periods(selection, plan.as_of)
    if not (blocks := last_year_blocks(result)):
        return []
    names = " and ".join(block.window.name for block in blocks)
    finding = replace(
        total_finding(selection, result, plan), title=f"The last {names}, against last year"
    )
    smallest = plan.smallest_total(selection)
    (slide,) = _slides(selection, result, "offence", blocks, finding, smallest, more_rows=0)
    return [replace(slide, in_appendix=True, json_rows=())]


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
        f"{verb} in {part}{some_of(list(map(district_name, names)))}"
        for verb, names in moved.items()
        if names
    ]
    since = f"the {window.name} before"
    overall = result.totals.query("window == @window.name").before_flag.item()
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
    lately = moved_rows(result, "district", result.windows[0], 1)
    if lately and not moves:
        where = part + some_of(list(map(district_name, lately)))
        title += f" In the last {result.windows[0].name}, incidents clearly rose in {where}."
    figures = {"period": window.now, "earlier": window.before, **moved, "total_flag": overall}
    finding = Figure(title=title, figures=figures, warnings=_cautions(selection, result))
    first, *rest = _slides(
        selection, result, "district", usual_blocks(result), finding, plan.smallest
    )
    return [replace(first, in_appendix=not (moves or lately)), *rest]


def moved_rows(result: Comparisons, by: str, window: Window, move: int) -> list[str]:
    """The offences or districts that clearly rose (1) or fell (-1), the clearest first."""
    rows = result.rows
    rows = rows[(rows.by == by) & (rows.window == window.name) & (rows.before_flag == move)]
    return list(rows.sort_values("before_p", kind="stable").name)


def _cautions(selection: Selection, result: Comparisons) -> tuple[str, ...]:
    cautions = activity_warning(selection.during(result.windows[1].now))
    return (
        *result.warnings,
        *cautions,
        *selection.study.report.cautions_on(Topic.COUNTS, Topic.DATES),
    )


def comparison_chart(result: Comparisons) -> Chart:
    """The total and the largest offences in the middle window, against the one before."""
    window = result.windows[1]
    rows = result.rows.query("by != 'district' and window == @window.name")
    rows = rows.sort_values("count", ascending=False, kind="stable")[:_BARS]
    names = [f"{row.name}{arrow(row.before_flag)}" for row in rows.itertuples()]
    title = f"Incidents of {window.now.label}"
    chart = bar_chart(title, names, rows["count"].to_numpy(), "Incidents", notes=(_ARROWS,))
    heights = np.arange(len(rows), dtype=float)[::-1]
    before = Dots(rows.before.to_numpy(), heights, name=window.before.label, colour="ink")
    return replace(chart, marks=(*chart.marks, before), warnings=result.warnings)


def _slides(
    selection: Selection,
    result: Comparisons,
    by: str,
    blocks: list[Block],
    finding: Figure,
    smallest: int,
    more_rows: int = _MORE_ROWS,
) -> list[Slide]:
    """The first slide has the total and the rows that matter most. The appendix has the rest."""
    rows, total = result.rows[result.rows.by == by], result.totals
    lines = dict(list(rows.groupby("name", sort=False)))
    by_size = sorted(lines, key=lambda name: -lines[name]["count"].sum())
    if by == "offence" and np.array_equal(rows[_SHOWN], total[_SHOWN], True):
        by_size = []  # the total is the one offence
    moved = {
        name
        for window in result.windows[:2]
        for move in _VERBS
        for name in moved_rows(result, by, window, move)
    }
    first, rest = _rows_to_list(selection, by, by_size, moved)
    rest = rest[:more_rows]
    if by == "district":
        first, rest = sorted(first, key=in_order), sorted(rest, key=in_order)

    def columns(names: list[str], *totals: pd.DataFrame) -> tuple[Column, ...]:
        words = map(offence_in_words if by == "offence" else district_name, names)
        heads = Column.of_text(
            by.capitalize(), [*["Total"] * len(totals), *map(capitalised, words)]
        )
        return heads, *count_columns([*totals, *(lines[name] for name in names)], blocks, smallest)

    notes = _notes(selection, result, by, blocks, smallest)
    if by == "offence" and (overlap := overlap_note(selection, first)):
        notes.insert(1, overlap)
    if rest:
        notes.insert(1, f"The appendix has {count_of(len(rest), 'more row')}.")
    if unlisted := len(by_size) - len(first) - len(rest):
        notes.append(f"Not listed: {count_of(unlisted, 'more row')}, which the total counts.")
    periods = {
        window.name: f"{window.now} (before: {window.before}; last year: {window.last_year})"
        for window in result.windows
    }
    table = Table(
        title=finding.title,
        figures=finding.figures,
        notes=tuple(notes),
        warnings=finding.warnings,
        about=provenance(selection.study, "", TEST, periods),
        columns=columns(first, total) if blocks else (),
    )
    listed = [lines[name] for name in by_size if name in first or name in rest]
    slides = [Slide(table, json_rows=rows_for_json(result, listed, smallest))]
    if rest and blocks:
        title = f"Counts by {by}, continued"
        slides += continued(replace(table, title=title, notes=(_ARROWS,), columns=columns(rest)))
    return slides


def _rows_to_list(
    selection: Selection, by: str, by_size: list[str], moved: set[str]
) -> tuple[list[str], list[str]]:
    """Those of the first slide, and the rest. What clearly moved has a place, and then groups."""
    order, within = in_department_order(selection, by_size) if by == "offence" else (by_size, [])
    every = order + within
    wanted = [name for name in every if name in moved] + [
        name for name in order if name not in moved
    ]
    first = set(wanted[:ON_A_SLIDE])
    rest = sorted((name for name in every if name not in first), key=lambda name: name not in moved)
    return [name for name in every if name in first], rest


def _notes(
    selection: Selection, result: Comparisons, by: str, blocks: list[Block], smallest: int
) -> list[str]:
    notes, window = [_ARROWS], result.windows[1]
    if by == "district" and (selection.within or selection.where_placed):
        notes.insert(0, "Each row counts only the selected part of its district.")
    total = result.totals
    if total[["count", "last_year"]].isna().any(axis=None) or not all(b.against for b in blocks):
        notes.append("Periods that the data do not wholly cover are left out.")
    if unplaced := selection.during(window.now).unplaced:
        notes.append(
            f"The last {window.name} include {masked(unplaced, smallest)} with no place, which no "
            "map shows."
        )
    if by == "offence":
        notes += coverage_in_words(selection.incidents)
        notes += selection.study.report.uncounted_in_words("the whole study")
    return notes
