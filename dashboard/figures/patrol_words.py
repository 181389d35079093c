"""The sentences of a patrol plan."""

from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.labels import capitalised
from crimescape.data.basics.units import (
    count_of,
    format_distance,
    format_km2,
    format_number,
    format_share,
)
from crimescape.models.patterns.marks import Mark
from crimescape.models.planning import Patrol
from crimescape.models.planning.box_details import SMALLEST

from .provenance import provenance

_WIDER = "wider pattern"


def about_plan(result: Patrol, method: str = "patrol boxes") -> dict[str, str]:
    return provenance(result.selection.study, result.selection.label, method, result.parameters)


def subject_of(result: Patrol) -> str:
    """The selection without its dates, which are only those that the plan learned from."""
    words = result.selection.label_without_dates
    return capitalised(words)


def written_expected(expected: float) -> str:
    if expected < 0.005:
        return "< 0.01"
    return f"{expected:,.{0 if expected >= 9.95 else 1 if expected >= 0.095 else 2}f}"


def expected_in_words(expected: float) -> str:
    if expected < 0.005:
        return "almost no incidents"
    number = format_number(float(f"{expected:.{2 if expected >= 1 else 1}g}"))
    return f"about {number} {'incident' if number == '1' else 'incidents'}"


def share_in_words(share: float) -> str:
    return f"{share:.1%}" if share < 0.095 else format_share(share)


def plan_in_words(result: Patrol, when: str = "") -> str:
    selection, is_one = result.selection, len(result) == 1
    boxes = "this box" if is_one else f"these {count_of(len(result), 'box', 'boxes')}"
    whole = "the shift's" if selection.hours or selection.weekdays else "all"
    return (
        f"Patrol {boxes} of {format_distance(result.size)} ({format_km2(result.km2)}): expect "
        f"{expected_in_words(result.expected.sum())} there in {when or result.period.label}, "
        f"{share_in_words(result.share)} of {whole}."
    )


def hours_of(result: Patrol, at: int) -> tuple[str, str]:
    """A box's busiest hours, and a mark if they are not its own. Both may be blank."""
    if own := result.hours[at]:
        return own.label, ""
    return (result.wider_hours.label, _WIDER) if result.wider_hours else ("", "")


def hours_note(result: Patrol, some: Ints) -> str:
    if result.selection.study.resolution != "time" or all(result.hours[at] for at in some):
        return ""
    if result.wider_hours:
        return "Where a box has no clear hours of its own, it shows those of the whole selection."
    return "Hours are given only where they are clearly busier than the rest."


def flag_of(result: Patrol, at: int) -> str:
    if at not in result.marks:
        return "few past incidents" if result.events[at] < SMALLEST else ""
    return "may be a default address" if result.marks[at] == Mark.STACK else "has a hospital"
