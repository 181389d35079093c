"""What a briefing's first slide may say, each finding with its importance and its place."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import shapely

from crimescape.data import Selection
from crimescape.data.basics.cautions import Cautions, Topic
from crimescape.data.basics.labels import is_stated, offence_in_words
from crimescape.data.basics.units import count_of, format_distance, some_of
from crimescape.data.mercator import Extent
from crimescape.data.spatial.outline import main_bounds
from crimescape.models import Alerts, Changes, Comparisons, Impact, Patrol, Trend
from crimescape.models.change import calendar
from crimescape.models.change.comparisons import Window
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
from .counts import VERDICTS, moved_rows, total_finding
from .moved import square_names
from .plan import Entry, Plan
from .since import catch_in_words, verdict_of
from .times import last_side
from .words import capitalised, district_name, place_of

WHOLE_AREA = "the whole area"
_FEWEST = 10  # incidents, to tell a change by, or to frame a map by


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


@dataclass(frozen=True)
class Movement:
    """What clearly rose on the period before, and what fell, in words for a title."""

    rise: str
    fall: str


def movement_of(selection: Selection, result: Comparisons) -> Movement:
    def total_moved(move: int) -> str:
        for window in result.windows[1::-1]:
            if moved_rows(result, "total", window, move):
                word = "up" if move > 0 else "down"
                return f"incidents are clearly {word} on the {window.name} before"
        return ""

    rises = [name for _, names in _rows_that_rose(selection, result) for name in names]
    some = f"a clear rise in {some_of(rises, 2)}" if rises else ""
    on_last_year = result.rows[result.rows.by == "total"].last_year_flag.iloc[1] > 0
    fall = total_moved(-1)
    yearly = "incidents are clearly up on last year" if on_last_year else ""
    return Movement(
        total_moved(1)
        or some
        or (f"{fall}, but clearly up on last year" if fall and yearly else yearly),
        fall,
    )


def _rows_that_rose(selection: Selection, result: Comparisons) -> list[tuple[str, list[str]]]:
    """For the longer window and then the shorter: the offences and districts, each named once."""
    found, seen = [], set[str]()
    for window in result.windows[1::-1]:
        names = [
            *map(offence_in_words, _offences_that_rose(result, window)),
            *map(district_name, _districts_that_rose(selection, result, window)),
        ]
        if names := [name for name in names if name not in seen]:
            found.append((window.name, names))
            seen.update(names)
    return found


def up_or_down(
    selection: Selection, result: Comparisons, trend: Trend | None, plan: Plan
) -> Candidate:
    said, smallest = (
        total_finding(selection, result, plan, is_brief=True),
        plan.smallest_total(selection),
    )
    short, middle = (row for _, row in result.rows[result.rows.by == "total"].iloc[:2].iterrows())
    totals = [said.title]
    if short.before_flag or (np.isnan(middle.before) and not np.isnan(short.before_p)):
        verdict = VERDICTS[short.before_flag]
        totals.append(
            f"The last {short.window}: {masked(short['count'], smallest)}, {verdict} "
            f"{masked(short.before, smallest)}."
        )
    elif trend and last_side(trend) > 0:
        count = masked(trend.counts[-1], smallest)
        totals.append(f"The last {trend.step} ({count}) was above its expected range.")
    rises = _rows_that_rose(selection, result)
    parts = [f"Clearly up in the last {window}: {some_of(names)}." for window, names in rises]
    moves, everywhere = (
        {middle.before_flag, short.before_flag} - {0},
        place_of(selection) or WHOLE_AREA,
    )
    finding = Finding("Up", everywhere, " ".join(totals + parts), "offences", Tone.BAD)
    importance, ground = Importance.RISE, (main_bounds(selection.region),)
    if 1 in moves:
        finding = replace(finding, verdict="Up" if moves == {1} else "Up and down")
    elif rises:
        place = some_of([name for _, names in rises for name in names])
        finding = replace(
            finding,
            place=place,
            text=" ".join([*parts, "In all,", _uncapitalised(totals[0]), *totals[1:]]),
        )
        if not _offences_rose(result):
            finding, ground = (
                replace(finding, key="districts"),
                _ground_that_rose(selection, result),
            )
        elif not _districts_that_rose(selection, result):
            finding = replace(finding, place=f"{place}, in {everywhere}")
    elif moves:
        finding, importance = replace(finding, verdict="Down", tone=Tone.GOOD), Importance.FALL
    elif middle.last_year_flag > 0:
        finding = replace(finding, verdict="Up on last year")
    else:
        finding = replace(finding, verdict=_no_change(selection, result), tone=Tone.PLAIN)
        importance = Importance.NO_CHANGE
    return Candidate(importance, finding, warnings=said.warnings, ground=ground)


def _uncapitalised(text: str) -> str:
    return text[:1].lower() + text[1:]


def _no_change(selection: Selection, result: Comparisons) -> str:
    middle = result.rows[result.rows.by == "total"].iloc[1]
    if has_missing_records(selection, result):
        return "Records may be missing"
    if not is_wholly_compared(result):
        return "Too little history"
    return (
        "Too few to tell" if middle["count"] + middle.before < _FEWEST else "No clear change lately"
    )


def has_missing_records(selection: Selection, result: Comparisons) -> bool:
    window = result.windows[1]
    return bool(silence_warning(selection, replace(window.now, start=window.before.start)))


def _offences_rose(result: Comparisons) -> bool:
    return any(_offences_that_rose(result, window) for window in result.windows[:2])


def _offences_that_rose(result: Comparisons, window: Window) -> list[str]:
    """None where there is only one, since it is the total."""
    is_one = (result.rows.by == "offence").sum() <= len(result.windows)
    return [] if is_one else moved_rows(result, "offence", window, 1)


def _districts_that_rose(selection: Selection, result: Comparisons, *windows: Window) -> list[str]:
    if len(selection.districts) == 1:
        return []
    return [
        name
        for own in windows or result.windows[:2]
        for name in moved_rows(result, "district", own, 1)
    ]


def _ground_that_rose(selection: Selection, result: Comparisons) -> tuple[Extent]:
    """Where most of those districts' recent incidents are."""
    own = replace(selection, districts=tuple(_districts_that_rose(selection, result)))
    own = own.during(result.windows[1].now)
    if len(own) < _FEWEST:
        return (main_bounds(selection.region),)
    left, right, bottom, top = (
        np.quantile([own.x, own.y], (0.02, 0.98), axis=1).T.ravel() // 200 * 200
    ).tolist()
    return ((left, bottom, right + 200, top + 200),)


def is_wholly_compared(result: Comparisons) -> bool:
    return bool(result.rows[result.rows.by == "total"].before_p.iloc[:2].notna().all())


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
