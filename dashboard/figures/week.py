"""The sentence at the top of the This week page."""

from crimescape.data import Period
from crimescape.data.basics.cautions import Caveat
from crimescape.data.basics.units import count_of
from crimescape.models import Alerts, Patrol
from crimescape.models.activity import activity_warning
from crimescape.models.known import Known

from .kinds import Figure
from .patrol_words import expected_in_words


def week_headline(
    known: Known, found: Alerts | None, plan: Patrol | None, chosen: Period | None
) -> Figure:
    """None stands for what could not be worked out. `chosen` are the dates of the selection."""
    selection = known.selection
    notes = [f"Selected: {selection.label}."]
    if chosen and selection.period and chosen.start > selection.period.start:
        notes.append(
            Caveat("This page needs history, so it uses only the last of the dates chosen.")
        )
    return Figure(
        title=f"As of {known.label}: {_news(found)}. {_plan(plan)}",
        notes=tuple(notes),
        warnings=(*known.warnings, *activity_warning(selection), *selection.warnings),
    )


def _news(found: Alerts | None) -> str:
    if not found:
        return "no check for alerts could be made"
    if not found.alerts:
        return "no place stands out as unusual"
    return count_of(len(found.alerts), "alert")


def _plan(plan: Patrol | None) -> str:
    if plan is None:
        return "No patrol plan could be made."
    boxes = count_of(len(plan), "patrol box", "patrol boxes")
    return f"Expect {expected_in_words(plan.expected.sum())} in {boxes}, {plan.period.label}."
