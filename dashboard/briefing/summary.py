"""The first slide, which is the whole briefing: up to five findings beside one map."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from crimescape.data import InputError, Selection
from crimescape.data.basics.cautions import Caution, Essential, Topic
from crimescape.data.basics.labels import capitalised
from crimescape.data.basics.units import count_of
from crimescape.data.mercator import Extent
from crimescape.models import Alerts, Changes, Comparisons, compare_periods, fit_trend
from crimescape.models.breaks import quantile_breaks
from crimescape.models.change import calendar
from crimescape.models.planning.follow_up import follow_up

from ..figures.colours import Scheme
from ..figures.framing import around
from ..figures.kinds import Cells, Map
from ..figures.legends import from_breaks
from ..figures.patrol_parts import revealed_by
from ..figures.slides import Finding, Slide
from . import findings
from .alerts import alerts_of
from .counts import total_finding
from .findings import Candidate, Importance
from .memory import Memory
from .operations import impact_of
from .patrol import patrol_of
from .plan import Plan
from .readings import recent_changes
from .since import last_plan
from .times import last_side
from .up_or_down import has_missing_records, is_wholly_compared, movement_of, up_or_down
from .words import place_of

MOST_FINDINGS = 5
_NOTICEABLE = 0.05  # of the incidents
_MARGIN = 300.0  # metres
_NEWS = (Importance.ALERT, Importance.RISE, Importance.SQUARE_ROSE)
Result = TypeVar("Result")


def _unless_refused(work: Callable[..., Result], *arguments: object) -> Result | None:
    """Its own slide says why it could not be done."""
    try:
        return work(*arguments)
    except InputError:
        return None


def summary_slides(selection: Selection, plan: Plan, memory: Memory) -> list[Slide]:
    counts = compare_periods(selection, plan.as_of)
    found = _unless_refused(alerts_of, selection, plan)
    trend = _unless_refused(fit_trend, selection, plan.as_of)
    changes = recent_changes(selection, plan)
    patrol = _unless_refused(patrol_of, selection, plan) if plan.has("patrol") else None

    candidates = [up_or_down(selection, counts, trend, plan)]
    if found:
        candidates += findings.what_is_new(selection, found, plan.smallest)
    else:
        candidates.append(_not_done(selection, "alerts", "Not checked", "No check for alerts"))
    if patrol:
        candidates.append(findings.where_to_patrol(patrol))
    elif plan.has("patrol"):
        candidates.append(_not_done(selection, "patrol", "No patrol plan", "No plan"))
    if changes:
        candidates += findings.square_that_rose(selection, changes, plan.smallest)
    candidates += _followed(selection, plan, memory)
    chosen = _most_important(candidates)

    warnings = _cautions(selection, counts, chosen)
    has_square = any(each.importance == Importance.SQUARE_ROSE for each in candidates)
    is_quiet = (
        bool(found and not found.alerts and not findings.is_blind(found))
        and is_wholly_compared(counts)
        and not (movement_of(selection, counts).rise or has_square)
        and not (trend and last_side(trend) > 0)
        and not any(isinstance(text, Caution) and text.topic == Topic.COVERAGE for text in warnings)
    )
    title = _title(selection, plan, counts, found, has_square)
    if is_quiet:
        title = _quiet(selection, plan)
    notes = []
    if left := len(candidates) - len(chosen):
        notes.append(f"There is no room here for {count_of(left, 'more finding')}.")
    marked = [each for each in candidates if each in chosen or each.importance == Importance.ALERT]
    figure = Map(
        title=title,
        notes=tuple(map(Essential, notes)),
        warnings=warnings,
        figures={"is_quiet": is_quiet, "alert_count": len(found.alerts) if found else None},
        reveals=revealed_by(patrol) if patrol else "",
        study=selection.study,
        outlines=tuple(outline for each in marked for outline in each.outlines),
        points=tuple(points for each in marked for points in each.points),
    )
    if changes:
        figure = _with_recent_counts(figure, changes, plan.smallest)
    said = tuple(candidate.finding for candidate in chosen)
    return [Slide(figure, extent=_extent(marked), findings=said)]


def _not_done(selection: Selection, key: str, verdict: str, what: str) -> Candidate:
    place = place_of(selection) or findings.WHOLE_AREA
    finding = Finding(verdict, place, f"{what} could be made from these data.", key)
    return Candidate(Importance.NOTHING_NEW, finding)


def _followed(selection: Selection, plan: Plan, memory: Memory) -> list[Candidate]:
    """The last plan, and each operation."""
    candidates = []
    last = last_plan(selection, plan, memory) if plan.has("since") else None
    if last and (result := _unless_refused(follow_up, selection, last.plan, plan.as_of)):
        candidates.append(findings.did_it_hold(result, plan.smallest))
    judged = partial(_unless_refused, impact_of, selection.study)
    for entry in plan.entries:
        if entry.operation and (impact := judged(entry.operation, plan)):
            candidates.append(findings.operation_finding(entry, impact, plan.smallest))
    return candidates


def _most_important(candidates: list[Candidate]) -> list[Candidate]:
    answers_first = sorted(candidates, key=lambda each: (not each.is_answer, each.importance))
    chosen = answers_first[:MOST_FINDINGS]
    return sorted((each for each in candidates if each in chosen), key=lambda each: each.importance)


def _cautions(
    selection: Selection, counts: Comparisons, chosen: list[Candidate]
) -> tuple[str, ...]:
    """Late reports are told of once, since each finding allows for them in its own way."""
    every = dict.fromkeys(text for candidate in chosen for text in candidate.warnings)
    recent = selection.during(counts.windows[1].now)
    if recent.unplaced > _NOTICEABLE * len(recent.counted):
        every |= dict.fromkeys(recent.unplaced_warning)
    late = [
        text for text in every if isinstance(text, Caution) and text.topic == Topic.LATE_REPORTS
    ]
    return tuple(text for text in every if text not in late[1:])


def _quiet(selection: Selection, plan: Plan) -> str:
    study = selection.study
    day = calendar.settle(study, plan.as_of).label
    if study.resolution == "month":
        return f"A quiet month ({day}): no alert, and no clear rise on the months before."
    return f"A quiet week to {day}: no alert, and no clear rise on the weeks before."


def _title(
    selection: Selection, plan: Plan, counts: Comparisons, found: Alerts | None, has_square: bool
) -> str:
    """Where the data allow no comparison, it has only the count."""
    movement = movement_of(selection, counts)
    change = movement.rise or movement.fall
    if has_square and not movement.rise:
        change = "a clear rise in part of the map"
    elif not change and has_missing_records(selection, counts):
        change = "records may be missing, so it is not clear if incidents are up or down"
    elif not change and is_wholly_compared(counts):
        change = f"the total shows no clear change on the {counts.windows[1].name} before"
    news = "No check for alerts could be made"
    if found:
        news = count_of(len(found.alerts), "alert") if found.alerts else "No alert"
        if not found.alerts and found.recent and findings.is_blind(found):
            news = "Alerts could not be fully checked"
    if not change:
        return f"{total_finding(selection, counts, plan, is_brief=True).title} {news}."
    return f"{news}; {change}." if found else f"{capitalised(change)}. {news}."


def _with_recent_counts(figure: Map, changes: Changes, smallest: int) -> Map:
    """Behind the findings, so that any part of the map has something to say."""
    least = max(smallest, 1)
    if not len(shown := changes.now[changes.now >= least]):
        return figure
    higher = {round(value) for value in quantile_breaks(shown, (0.6, 0.9))}
    breaks = [least, *sorted(value for value in higher if value > least)]
    title = f"Incidents a square, {changes.period.short_label}"
    legend = from_breaks(title, breaks, Scheme.BEHIND, clear_lowest=True)
    layer = Cells(changes.grid, {"class": (classes := legend.classify(changes.now))})
    return replace(figure, layer=layer, legend=legend, classes=classes)


def _extent(marked: list[Candidate]) -> Extent:
    """The places that the title speaks of, and the marked ones. With no news, the whole ground."""
    has_news = any(each.importance in _NEWS for each in marked)
    shown = [each for each in marked if each.importance in _NEWS or each.outlines or not has_news]
    grounds = np.array([ground for each in shown for ground in each.ground])
    return around(grounds, _MARGIN, share=0.04)
