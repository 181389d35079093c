"""The slide of what fell inside the last briefing's patrol boxes."""

from dataclasses import replace

import numpy as np

from crimescape.data import Selection
from crimescape.data.basics.cautions import Caveat, HowMade
from crimescape.data.basics.units import count_of, format_km2
from crimescape.data.spatial.projection import project
from crimescape.models.change import calendar
from crimescape.models.planning.follow_up import FollowUp, Outcome, follow_up

from ..figures.kinds import Column, Emphasis, Figure, Table
from ..figures.patrol_parts import framed_squares
from ..figures.patrol_words import share_in_words, written_expected
from ..figures.provenance import provenance
from ..figures.sharing import masked, masked_column, masked_incidents, unless_hidden
from ..figures.slides import Slide
from .memory import Memory, Remembered
from .paging import BESIDE_A_MAP, continued
from .plan import Plan

_VERDICTS = {
    Outcome.HELD: "The last plan held",
    Outcome.SHORT: "The last plan fell short",
    Outcome.UNCLEAR: "No verdict on the last plan",
}
_METHOD = "binomial tests of the boxes' share, allowing for past noise"


def last_plan(selection: Selection, plan: Plan, memory: Memory) -> Remembered | None:
    return memory.last(plan, calendar.settle(selection.study, plan.as_of).day)


def verdict_of(result: FollowUp) -> str:
    is_running = result.period.end < result.plan.period.end
    so_far = is_running and result.outcome != Outcome.UNCLEAR
    return _VERDICTS[result.outcome] + (" so far" if so_far else "")


def catch_in_words(result: FollowUp, smallest: int) -> str:
    """No share is given that would tell a hidden count."""
    when, promised = result.period.short_label, share_in_words(result.plan.share)
    if result.total < max(smallest, 1):
        return f"There were {masked_incidents(result.total, smallest)} with a place in {when}."
    caught = masked(result.caught, smallest)
    share = (
        f" ({share_in_words(result.caught / result.total)})" if result.caught >= smallest else ""
    )
    return (
        f"Of {count_of(result.total, 'incident')} with a place in {when}, {caught}{share} fell in "
        f"its boxes. It expected {promised}."
    )


def since_slides(selection: Selection, plan: Plan, memory: Memory) -> list[Slide]:
    if not (last := last_plan(selection, plan, memory)):
        figure = Figure(
            title="No earlier briefing has a patrol plan for these incidents.",
            notes=("Once this one is saved, the next will say what fell inside its boxes.",),
            figures={"outcome": None},
        )
        return [Slide(figure, in_appendix=True)]
    result = follow_up(selection, last.plan, plan.as_of)
    issued, study, smallest = last.plan, selection.study, plan.smallest
    x, y = project(np.array(issued.x), np.array(issued.y), issued.crs, study.crs)
    ranks = np.arange(len(x))
    drawn, extent = framed_squares(study, x, y, issued.size, ranks, issued.names, BESIDE_A_MAP)
    km2 = len(x) * issued.size**2 / 1e6
    notes = (
        Caveat(
            f"The plan of “{last.briefing}” for {issued.period.short_label}"
            f"{', made afterwards from earlier incidents' if last.is_hindsight else ''}: "
            f"{count_of(len(x), 'box', 'boxes')} on {format_km2(km2)}. The records do not say "
            "whether they were patrolled, or what patrols prevented."
        ),
        HowMade(
            "A plan held if its boxes had two thirds or more of the share expected, and clearly "
            "more than their share of the ground. It fell short if they had clearly under 85% of "
            "the share expected. Otherwise there is no verdict."
        ),
    )
    is_shown = result.caught >= smallest
    figure = replace(
        drawn,
        title=f"{verdict_of(result)}. {catch_in_words(result, smallest)}",
        notes=notes,
        warnings=result.warnings,
        about=provenance(study, selection.during(result.period).label, _METHOD),
        figures={
            "outcome": result.outcome,
            "planned": issued.period,
            "period": result.period,
            "incidents": unless_hidden(result.total, smallest),
            "caught": unless_hidden(result.caught, smallest),
            "share": result.caught / result.total if is_shown and result.total else None,
            "expected_share": issued.share,
            "km2": km2,
        },
    )
    whole = Table(
        title=f"Every box of the last plan, {result.period.short_label}",
        warnings=result.warnings,
        figures=figure.figures,
        columns=_columns(result, smallest),
    )
    rest = continued(whole) if whole.length > BESIDE_A_MAP else []
    return [Slide(figure, whole.head(BESIDE_A_MAP), extent), *rest]


def _columns(result: FollowUp, smallest: int) -> tuple[Column, ...]:
    """What was expected is scaled to the days that are counted."""
    issued = result.plan
    expected = np.array(issued.expected) * result.period.days / issued.period.days
    return (
        Column("#", np.arange(1, len(expected) + 1)),
        Column.of_text("Place", issued.names),
        Column("Expected", expected, written_expected),
        masked_column("Incidents", result.counts, smallest, emphasis=Emphasis.MAJOR),
    )
