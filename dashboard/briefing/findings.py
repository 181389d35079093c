"""What a briefing's first slide may say, each finding with its importance and its place."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import shapely

from crimescape.data import Selection
from crimescape.data.basics.cautions import Cautions, Topic
from crimescape.data.basics.labels import capitalised, is_stated
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.mercator import Extent
from crimescape.models import Alerts, Changes, Impact, Patrol
from crimescape.models.change import calendar
from crimescape.models.change.completeness import MOSTLY_PLACED, share_placed
from crimescape.models.change.silence import silence_warning
from crimescape.models.planning.follow_up import FollowUp, Outcome

from ..figures.alerts import coarse_circles
from ..figures.impact import impact_table
from ..figures.kinds import Outline, Points
from ..figures.patrol_words import expected_in_words, share_in_words
from ..figures.sharing import masked, masked_incidents
from ..figures.slides import Finding, Tone
from .alerts import alert_in_words, alert_places
from .moved import square_names
from .plan import Entry
from .since import catch_in_words, verdict_of
from .words import district_name, place_of

WHOLE_AREA = "the whole area"


class Importance(IntEnum):
    """The most important first."""

    ALERT = 0
    RISE = 1
    PLAN_FELL_SHORT = 2
    OPERATION_SHOWED = 3
    SQUARE_ROSE = 4
    FALL = 5
    PATROL = 6
    LAST_PLAN = 7
    NO_CHANGE = 8
    NOTHING_NEW = 9
    OPERATION_UNCLEAR = 10


@dataclass(frozen=True, eq=False)
class Candidate:
    """One that `is_answer` answers a standing question, and so is always on the slide."""

    importance: Importance
    finding: Finding
    is_answer: bool = True
    warnings: tuple[str, ...] = ()
    outlines: tuple[Outline, ...] = ()
    points: tuple[Points, ...] = ()
    ground: tuple[Extent, ...] = ()  # that the map must show for it


def is_blind(result: Alerts) -> bool:
    """Tell whether so much is missing that a check which found nothing says little."""
    selection, window = result.selection, result.window
    periods = [window, calendar.ending(selection.study, window.end, 7, 1)]
    is_placed = share_placed(selection, periods).min() >= MOSTLY_PLACED
    return not (result.recent and is_placed) or bool(silence_warning(selection, window))


def _nothing_new(result: Alerts) -> tuple[str, str]:
    """A verdict, and its sentence."""
    when = result.window.short_label
    if not result.recent:
        return "No alert", f"No incident with a place is on record for {when}."
    if is_blind(result):
        return "Not fully checked", (
            f"No alert was raised for {when}, but many records are missing or have no place."
        )
    text = f"No place stands out from both its own past and the other places in {when}."
    if result.sensitivity:
        text += f" A spate of under about {result.sensitivity.typical:,} more may go unseen."
    return "No alert", text


def _about_now(warnings: Cautions, history: Selection) -> Cautions:
    """Without the count of incidents with no place in all history, which says little of now."""
    return tuple(text for text in warnings if text not in history.unplaced_warning)


def what_is_new(selection: Selection, result: Alerts, smallest: int) -> list[Candidate]:
    warnings = _about_now(result.warnings, result.selection)
    if not result.alerts:
        verdict, text = _nothing_new(result)
        finding = Finding(verdict, place_of(selection) or WHOLE_AREA, text, "alerts")
        return [Candidate(Importance.NOTHING_NEW, finding, warnings=warnings)]
    candidates, circles = [], coarse_circles(result)
    for at, place in enumerate(alert_places(result, smallest)):
        x, y, radius = circles[at]
        name, text = f"Alert {at + 1}", alert_in_words(result, result.alerts[at], smallest)
        candidates.append(
            Candidate(
                Importance.ALERT,
                Finding(name, place, text, "alerts", Tone.BAD, slide=at),
                is_answer=not at,
                warnings=warnings,
                outlines=(Outline("Alert", shapely.Point(x, y).buffer(radius), 6, 3),),
                points=(_caption(name, x, y + radius),),
                ground=((x - radius, y - radius, x + radius, y + radius),),
            )
        )
    return candidates


def _caption(words: str, x: float, y: float) -> Points:
    return Points("", np.array([x]), np.array([y]), captions=(words,), size=1)


def where_to_patrol(result: Patrol) -> Candidate:
    """A box that may only be where incidents are recorded is not the one to name."""
    at = next((at for at in range(len(result)) if at not in result.marks), 0)
    place = result.names[at]
    if is_stated(district := result.districts[at]) and len(result.selection.districts) != 1:
        place += f" · {district_name(district)}"
    which = "One box" if len(result) == 1 else f"Box {at + 1} of {len(result)}"
    text = f"{which} for {result.period.short_label}"
    if hours := result.hours[at]:
        text += f", busiest {hours.label}."
    elif result.wider_hours:
        text += f". The area as a whole is busiest {result.wider_hours.label}."
    else:
        text += "."
    if any(caution.topic == Topic.FIT for caution in result.warnings):
        verdict, text = "Patrol, unproven", f"{text} Such boxes have not clearly beaten chance."
    else:
        expected, share = expected_in_words(result.expected.sum()), share_in_words(result.share)
        verdict, boxes = "Patrol", "the box" if len(result) == 1 else "all the boxes"
        text += f" Expect {expected} in {boxes}, {share} of the total."
    edges = shapely.multilinestrings(shapely.get_exterior_ring(result.squares()))
    number, half = (str(at + 1),), result.size / 2
    badge = Points(
        "", result.x[[at]] - half, result.y[[at]] + half, (), number, marker="badge", size=16
    )
    # What is said of one box stays with the plan's own slide, unless it is this box.
    spot = (float(result.x[at]), float(result.y[at]))
    return Candidate(
        Importance.PATROL,
        Finding(verdict, place, text, "patrol"),
        warnings=tuple(
            c
            for c in _about_now(result.warnings, result.selection)
            if c.spot in (None, spot) and c.topic != Topic.FIT
        ),
        outlines=(Outline("Patrol box", edges, 1, 2.2),),
        points=(badge,),
        ground=(tuple(result.bounds[at]),),
    )


def did_it_hold(result: FollowUp, smallest: int) -> Candidate:
    plan, is_short = result.plan, result.outcome == Outcome.SHORT
    place = plan.names[0]
    if len(plan.names) > 1:
        place = f"its {len(plan.names)} boxes"
    tones = {Outcome.HELD: Tone.GOOD, Outcome.SHORT: Tone.BAD, Outcome.UNCLEAR: Tone.PLAIN}
    text = catch_in_words(result, smallest)
    finding = Finding(verdict_of(result), place, text, "since", tones[result.outcome])
    importance = Importance.PLAN_FELL_SHORT if is_short else Importance.LAST_PLAN
    return Candidate(importance, finding, warnings=result.warnings)


def operation_finding(entry: Entry, result: Impact, smallest: int) -> Candidate:
    said = impact_table(result, smallest)
    move = result.treated.move if result.treated.observed >= smallest else 0
    tone = {1: Tone.BAD, -1: Tone.GOOD, 0: Tone.PLAIN}[move]
    return Candidate(
        Importance.OPERATION_SHOWED if move else Importance.OPERATION_UNCLEAR,
        Finding("Operation", entry.name, said.title, entry.key, tone),
        is_answer=False,
        warnings=result.warnings,
        outlines=(Outline("Operation", result.zones.treated, 2, 2.5),),
        ground=(result.zones.treated.bounds,),
    )


def square_that_rose(selection: Selection, changes: Changes, smallest: int) -> list[Candidate]:
    """The clearest."""
    if not len(risen := np.flatnonzero(changes.direction > 0)):
        return []
    at = risen[[changes.p[risen].argmin()]]
    (name,) = square_names(selection, changes, at, smallest)
    text = (
        f"{masked_incidents(changes.now[at[0]], smallest)} in this "
        f"{format_distance(changes.grid.cell)} square in {changes.period.short_label}, clearly up "
        f"on {masked(changes.before[at[0]], smallest)} before."
    )
    if len(risen) > 1:
        text += f" {count_of(len(risen) - 1, 'other square')} rose too."
    square = changes.grid.squares(at)[0]
    place = capitalised(name.label()) if name.phrase else "the square on the map"
    candidate = Candidate(
        Importance.SQUARE_ROSE,
        Finding("Risen", place, text, "moved", Tone.BAD),
        is_answer=False,
        warnings=changes.warnings,
        outlines=(Outline("Risen", square, 8, 2.5),),
        ground=(square.bounds,),
    )
    return [candidate]
