"""Whether an operation worked: the incidents that it prevented, or moved next door."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from shapely import Geometry

from crimescape.data import EmptySelectionError, InputError, Period, Selection
from crimescape.data.basics.cautions import Caveat
from crimescape.data.basics.units import format_distance
from crimescape.data.within import FarShapeError, Shape, read_shapes

from ..cache import cached
from ..change import calendar
from ..change.calendar import AS_OF, When
from ..known import known_on
from ..parameters import SEED, Parameter
from .cautions import cautions_of, doubting_silences, missing_share
from .dates import as_text, before_of, first_day, length_ratio, operation_of
from .displacement import in_stretches
from .estimates import Estimates, Records, against_a_control, against_the_rest
from .result import Course, Impact
from .zones import Zone, Zones

Area: TypeAlias = str | Shape | Geometry | Iterable[str | Shape | Geometry]

START = Parameter(
    name="start",
    label="Started",
    kind="text",
    default="",
    help="The operation's first day, such as 2016-03-01.",
)
END = Parameter(
    name="end",
    label="Ended",
    kind="text",
    default="",
    help="The operation's last day. By default, it is still going on.",
)
BUFFER = Parameter(
    name="buffer",
    label="Buffer",
    kind="distance",
    default=200.0,
    help="The width of the ring around the area, where crime may have moved to.",
    low=0,
    high=5000,
)
BEFORE = Parameter(
    name="before",
    label="Period before",
    kind="text",
    default="",
    help="With a control area, the period to compare with, such as 2014..2015. "
    "By default, one as long as the operation, just before it.",
)
IMPACT_PARAMETERS = (START, END, BUFFER, BEFORE, AS_OF, SEED)
_MOST_EARLIER, _MOST_DURING = 40, 13  # stretches on the chart
_ENOUGH = 8  # incidents in each, to show a pattern


def impact(
    selection: Selection,
    treated: Area,
    start: When,
    *,
    end: When = None,
    control: Area | None = None,
    buffer: float | str = 200.0,
    before: str | int | Period | None = None,
    as_of: When = None,
    seed: int = 0,
) -> Impact:
    """Estimate the incidents that an operation prevented in its area, next door, and in all.

    Without a control, the comparison is all the rest of the selection. What each place would have
    had is predicted from its recent and its long-run counts, so a place that was chosen for a bad
    spell is expected to fall back by itself.

    Parameters
    ----------
    selection : Selection
        The kind of incident. A filter on place limits the comparison too. All history is used,
        whenever the selection's period starts. The rows of one incident count once.
    treated : str or shapely geometry, or an iterable of them
        As `Study.select` takes `within`, but several are joined into one area.
    start : str or date
        The operation's first day.
    end : str or date, optional
        Its last day. By default, the as-of date.
    control : str or shapely geometry, or an iterable of them, optional
        An area like the treated one, which the operation did not reach. The effects are then the
        weighted displacement difference.
    buffer : float or str, default 200.0
        The width in metres of the ring around each area.
    before : str, int or Period, optional
        With a control, the period to compare with. By default, one as long as the operation.
    as_of : str or date, optional
        The last day known. By default, the last whole day of the data or of the period selected.
    seed : int, default 0
        Recorded with the result. Nothing in the method is random.

    Returns
    -------
    Impact
        Observed less expected incidents with 95% intervals, the smallest cut that could have been
        seen, and the method's record on placebos in the same data.

    References
    ----------
    Wheeler and Ratcliffe (2018), for the weighted displacement difference. The automatic comparison
    is Crimescape's own.
    """
    areas = [_shapes(selection, "treated", treated), _shapes(selection, "control", control)]
    if not areas[0]:
        raise InputError("Give the area that was treated.")
    treated_texts, control_texts = (tuple(map(str, shapes)) for shapes in areas)
    dates = (as_text(start), as_text(end), as_text(before), as_text(as_of))
    width = BUFFER.check(buffer)
    return _impact(selection, treated_texts, control_texts, width, *dates, SEED.check(seed))


def _shapes(selection: Selection, name: str, area: Area | None) -> tuple[Shape, ...]:
    try:
        return read_shapes(selection.study, area or None)
    except FarShapeError as error:
        raise error.prefixed(f"The {name} area lies outside the study.") from None
    except InputError as error:
        raise error.prefixed(f"The {name} area cannot be used.") from None


@cached
def _impact(
    selection: Selection,
    treated: tuple[str, ...],
    control: tuple[str, ...],
    width: float,
    start: str,
    end: str,
    before: str,
    as_of: str,
    seed: int,
) -> Impact:
    known = known_on(selection, as_of)
    study, operation = known.selection.study, operation_of(known, start, end)
    period, history = operation.period, operation.history
    zones = Zones.of(read_shapes(study, treated), read_shapes(study, control), width)
    chosen = replace(known.selection, period=Period(history.start, period.end))
    chosen.require_incidents()
    records = Records.of(chosen, zones, operation)
    _check_areas(records)
    compared = before_of(study, operation, before) if control else history
    missing = missing_share(chosen, period, compared)
    if control:
        steps, first = calendar.step_range(study, compared), calendar.step_range(study, history)[0]
        steps = range(steps.start - first, steps.stop - first)
        ratio = length_ratio(known, period, compared)
        found = against_a_control(records, steps, ratio, missing)
    else:
        steps, ratio, found = records.history, 1.0, against_the_rest(records, missing)
    found = doubting_silences(records, found, compared)
    notes = _notes(records, compared, ratio)
    if before and not control:
        notes += (Caveat("The period before is for a control area. Here all history is used."),)
    parameters = {"start": period.start, "end": period.end, "buffer": width, "before": compared}
    return Impact(
        selection=replace(chosen, period=period),
        zones=zones,
        period=period,
        before=compared,
        is_running=operation.is_running,
        treated=found.effects[0],
        buffer=found.effects[1],
        total=found.effects[2],
        detectable=found.detectable,
        placebos=found.placebos,
        course=_course(records, found),
        parameters={**parameters, "as_of": known.day, "seed": seed},
        notes=notes,
        warnings=(*known.warnings, *cautions_of(records, found, compared, steps)),
    )


def _check_areas(records: Records) -> None:
    counts, zones = records.by_zone.between(0, records.history.stop), records.zones
    selection = replace(records.selection, period=records.operation.history)
    for zone in (Zone.TREATED, Zone.CONTROL) if zones.control_shapes else (Zone.TREATED,):
        if not counts[zone]:
            zones.check_inside(records.selection)
            raise EmptySelectionError(
                f"The {zone.name.lower()} area holds no incidents from before the operation "
                f"({selection.label}), so there is nothing to compare with."
            )


def _course(records: Records, found: Estimates) -> Course:
    after, clock = records.after, records.clock
    first = max(0, after.start - max(2 * clock.year, 2 * len(after)))
    rate = records.by_zone.between(first, after.start)[Zone.TREATED] / (after.start - first)
    every = sorted({1, clock.week, 2 * clock.week, clock.month, clock.quarter})
    widths = [width for width in every if width <= len(after)]
    suited = (w for w in widths if w * rate >= _ENOUGH and len(after) <= _MOST_DURING * w)
    width = next(suited, widths[-1])
    first = max(first, after.start - _MOST_EARLIER * width)
    earlier = np.arange(after.start, first - 1, -width)[::-1]
    # A few days at the end join the stretch before them.
    later = np.arange(after.start + width, after.stop - width / 2 + 0.1, width)
    edges = np.concatenate([earlier, later[later < after.stop], [after.stop]]).astype(int)
    counts = in_stretches(records.by_zone, edges) * width / np.diff(edges)[:, None]
    expected = np.maximum(found.ratio * counts[:, found.against] + found.offset * width, 0)
    days = tuple(first_day(records.selection.study, int(edge)) for edge in edges)
    return Course(days, counts[:, Zone.TREATED], expected, width)


def _notes(records: Records, before: Period, ratio: float) -> tuple[str, ...]:
    zones, place = records.zones, records.selection.place_label
    if zones.control_shapes:
        method = (
            f"The expected count is the area's own of {before.label}, plus the control area's "
            "change since. A difference is called clear only if it also stands when bunching and "
            "each area's longer history are allowed for."
        )
        if ratio != 1:
            method += (
                f" The earlier counts are multiplied by {ratio:.3g}, to cover as long a time with "
                "records as the operation."
            )
    else:
        method = (
            f"The comparison is all other such incidents{f' ({place})' if place else ''}, outside "
            "the area and its buffer. Each place's share is predicted from its recent and its "
            "long-run counts, so a bad spell is expected to fade by itself. The intervals allow "
            "for how far such predictions have missed in this study."
        )
    notes = [method, "The rows of one incident count once."]
    if zones.width:
        notes.append(
            f"The buffer is the ground within {format_distance(zones.width)} of the area. Crime "
            "that moved further is not seen."
        )
    return tuple(notes)
