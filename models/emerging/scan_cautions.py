"""The small print of a scan."""

from collections.abc import Mapping
from typing import Any

from crimescape.data import Period
from crimescape.data.basics.cautions import Caution, Cautions, Caveat, Topic
from crimescape.data.basics.units import count_of, format_distance

from ..activity import activity_warning
from ..change.calendar import gap_warnings
from ..change.completeness import share_placed, share_reported
from ..change.silence import silence_warning
from .circles import Circles
from .clusters import Doubt
from .scan_settings import History
from .sensitivity import SPATE_DAYS

_FEW, _NOTICEABLE = 100, 0.05  # incidents; a share of them


def scan_notes(
    history: History,
    circles: Circles,
    period: Period,
    used: Mapping[str, Any],
    set_aside: frozenset[Doubt],
    noise: float,
) -> tuple[str, ...]:
    notes = [
        f"{count_of(len(circles.radii), 'circle')} of up to "
        f"{format_distance(circles.radii.max())} in radius were tried. The dates of {period.label} "
        f"were shuffled {used['shuffles']:,} times{' within weekdays' * used['by_weekday']}."
    ]
    if circles.cell:
        notes.append(
            f"There are so many places that the search joined those within "
            f"{format_distance(circles.cell)}. Each alert is then counted exactly."
        )
    if noise > 1:
        notes.append(
            "Rows at one place in one month are commoner than chance would make them, and may be "
            f"one incident. So a cluster must score {noise:.2f} times as high as the shuffles'."
        )
    if history.has_merged_rows:
        text = (
            "Rows at one place on one day count once: they are far commoner than chance would "
            "make them, and no incident number or time tells them apart."
        )
        notes.append(Caveat(text))
    elif (extra := len(history.selection) - len(history.events)) > 0:
        notes.append(f"Each incident counts once, which leaves out {count_of(extra, 'row')}.")
    if Doubt.FELL_ELSEWHERE in set_aside:
        text = (
            "No alert is raised for a place that stands out only because fewer incidents are on "
            "record elsewhere. Check that no district's records are late."
        )
        notes.append(Caveat(text))
    if Doubt.NOT_NEW in set_aside:
        notes.append(Caveat("No alert is raised for a place that has been busier for months."))
    return tuple(notes)


def scan_warnings(history: History, window: Period) -> Cautions:
    selection, last = history.selection, history.steps[-1]
    assert selection.period
    cautions = [caution for caution in selection.warnings if caution.topic != Topic.OUTLINE]
    cautions += [*activity_warning(selection), *gap_warnings(selection, [selection.period])]
    cautions += silence_warning(selection, window)
    if history.by_month:
        text = (
            "The data give only months, so a spate of days or weeks cannot be tested. Whole months "
            "are compared."
        )
        cautions.append(Caution(Topic.DATES, text))
    latest = history.period(last, history.in_steps(SPATE_DAYS))
    if (awaited := 1 - share_reported(selection, [latest])[0]) >= _NOTICEABLE:
        text = (
            f"By the usual delays, about {awaited:.0%} of the incidents of {latest.label} are not "
            "reported yet, so a new spate may show late."
        )
        cautions.append(Caution(Topic.LATE_REPORTS, text))
    lately, usually = share_placed(selection, [window, selection.period])
    if usually - lately >= _NOTICEABLE:
        text = (
            f"{1 - lately:.0%} of the incidents of {window.label} cannot be placed in the "
            f"selection, against {1 - usually:.0%} of the baseline's. A spate among them is missed."
        )
        cautions.append(Caution(Topic.UNPLACED, text))
    if len(history.events) < _FEW:
        text = (
            f"With only {len(history.events)} incidents to go on, only a large spate can be seen."
        )
        cautions.append(Caution(Topic.FEW, text))
    return tuple(cautions)
