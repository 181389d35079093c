"""A patrol plan: boxes that do not overlap, on the ground where most incidents are expected."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import shapely

from crimescape.data import InputError, Period, Selection
from crimescape.data.basics.arrays import Array, Floats, Ints
from crimescape.data.basics.cautions import Cautions
from crimescape.data.basics.period import DAY
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.spatial.projection import DEGREES, project

from ..cache import fetch
from ..change.calendar import AS_OF, When
from ..display import Displayable
from ..known import Known, known_on
from ..parameters import SEED, Parameter
from ..patterns.busiest import BusiestHours
from ..patterns.marks import Mark
from .box_details import box_hours, box_names
from .forecast import DAYS
from .history import History, day_number, history_of
from .patrol_cautions import box_marks, patrol_cautions
from .patrol_checks import patrol_cost, require_history, require_inputs
from .patrol_total import expected_total
from .replays import (
    FEWEST_IN_BOX,
    Replay,
    Rule,
    expected_shares,
    periods_to_replay,
    times_picked,
)
from .squares import settled_size

USUAL_BOXES, USUAL_IN_DISTRICT = 20, 3
BOXES = Parameter(
    name="boxes",
    label="Boxes",
    kind="integer",
    default=None,
    help=f"How many boxes to patrol. By default {USUAL_BOXES}, or {USUAL_IN_DISTRICT} for each "
    "district.",
    low=1,
    high=1000,
)
SIZE = Parameter(
    name="size",
    label="Box size",
    kind="distance",
    default=None,
    help="The side of a box. By default 200 m, or more where places are not that precise.",
    low=25,
    high=5000,
)
PER_DISTRICT = Parameter(
    name="per_district",
    label="For each district",
    kind="switch",
    default=False,
    help="Give each district that many boxes of its own.",
)
SKIP_STACKS = Parameter(
    name="skip_stacks",
    label="Skip stacks",
    kind="switch",
    default=False,
    help="Leave out any point with far more records than the others, as a default address has.",
)
PATROL_PARAMETERS = (AS_OF, DAYS, BOXES, SIZE, PER_DISTRICT, SKIP_STACKS, SEED)


@dataclass(frozen=True, eq=False)
class Patrol(Displayable):
    """Squares of side `size` about `x, y`, those with most incidents expected in `period` first.

    With a filter of hours or weekdays, every number is of the parts of incidents in that shift.
    """

    asked: Selection  # as it was given
    known: Known  # the selection as it stood on the as-of date
    period: Period  # the days planned for
    size: float
    x: Floats
    y: Floats
    names: tuple[str, ...]  # they differ, and hold no house number
    districts: tuple[str, ...]  # of each box; blank if it is not known
    expected: Floats
    total: float  # expected anywhere in the selection, of incidents that have a place
    events: Ints  # each box's separate incidents in all history, at any hour
    past: Floats  # each box's incidents in `past_period`
    past_period: Period  # the last year, or as much of it as there is
    hours: tuple[BusiestHours | None, ...]  # each box's own, where they are clear
    wider_hours: BusiestHours | None  # of the whole selection, if they are clear
    picked: Ints  # in how many of the `replays` most of each box's ground was chosen too
    marks: Mapping[int, Mark]  # by position: it may be where incidents are only recorded
    replays: tuple[Replay, ...]  # the same rule, in the periods before
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions

    def __len__(self) -> int:
        return len(self.x)

    @property
    def selection(self) -> Selection:
        return self.known.selection

    @property
    def km2(self) -> float:
        return len(self) * self.size**2 / 1e6

    @property
    def share(self) -> float:
        """Of the selection's next incidents, that which the boxes are expected to hold."""
        return float(self.expected.sum() / self.total)

    @property
    def bounds(self) -> Floats:
        """Rows of left, bottom, right and top."""
        centres = np.column_stack([self.x, self.y])
        return np.hstack([centres - self.size / 2, centres + self.size / 2])

    def squares(self) -> Array:
        return np.asarray(shapely.box(*self.bounds.T))

    def table(self) -> pd.DataFrame:
        """One row per box: `rank, x, y, size, longitude, latitude, name, district, expected`."""
        longitude, latitude = project(self.x, self.y, self.selection.study.crs, DEGREES)
        place = {"rank": np.arange(1, len(self) + 1), "x": self.x, "y": self.y, "size": self.size}
        degrees = {"longitude": longitude.round(7), "latitude": latitude.round(7)}
        rest = {"name": self.names, "district": self.districts, "expected": self.expected}
        return pd.DataFrame(place | degrees | rest)


def patrol(
    selection: Selection,
    *,
    as_of: When = None,
    days: int = 7,
    boxes: int | None = None,
    size: float | str | None = None,
    per_district: bool = False,
    skip_stacks: bool = False,
    seed: int = 0,
    scheduler: str | None = None,
) -> Patrol:
    """Choose square boxes, free to slide but not to overlap, that hold most of the next incidents.

    Parameters
    ----------
    selection : Selection
        The incidents, from `Study.select`. All of its history is used. A filter of hours or
        weekdays plans for that shift: each incident counts by the part of its window inside it.
    as_of : str or date, optional
        The last day known. By default, the last whole day of the data or of the selection.
    days : int, default 7
        How many days after that to plan for.
    boxes : int, optional
        By default 20, or 3 with `per_district`. There are fewer if too few places have a history.
    size : float or str, optional
        The side of a box, in metres or such as `"500 ft"`. By default 200 m. A size that is finer
        than the places are known is raised, with a warning.
    per_district : bool, default False
        Give each district `boxes` of its own.
    skip_stacks : bool, default False
        Leave out any point with far more records than the others. Otherwise a box on one gets a
        warning, since it may as well be a car park as a default address.
    seed : int, default 0
        Of the search for the best arrangement.
    scheduler : str, optional
        The address of a Dask cluster, to replay the earlier periods there.

    Returns
    -------
    Patrol
        Each box's place, name, district, expected incidents and busiest hours.

    References
    ----------
    The method is Crimescape's own, and follows no paper.
    """
    days, per_district, seed = DAYS.check(days), PER_DISTRICT.check(per_district), SEED.check(seed)
    boxes = BOXES.check(boxes) or (USUAL_IN_DISTRICT if per_district else USUAL_BOXES)
    size, skip_stacks = SIZE.check(size), SKIP_STACKS.check(skip_stacks)
    require_inputs(selection, per_district)
    known = known_on(selection, as_of)
    settings = (days, boxes, size, per_district, skip_stacks, seed)
    return fetch(
        ("patrol", selection, known.day, known.warnings, settings),
        lambda: _patrol(selection, known, *settings, scheduler),
        cost=lambda: patrol_cost(known.selection, BOXES.as_setting(boxes), per_district),
    )


def _patrol(
    asked: Selection,
    known: Known,
    days: int,
    boxes: int,
    size: float | None,
    per_district: bool,
    skip_stacks: bool,
    seed: int,
    scheduler: str | None,
) -> Patrol:
    selection = known.selection
    assert selection.period
    replace(selection, hours=(), weekdays=()).require_incidents()
    history, today, last = (
        history_of(selection, skip_stacks),
        day_number(known.day),
        selection.period.end,
    )
    require_history(selection, history)
    period = Period(known.day + DAY, known.day + timedelta(days))
    total, total_cautions = expected_total(selection, history, period)
    size, size_cautions = settled_size(selection, size)
    rule = Rule(history, size, boxes, per_district, seed)
    choice = rule.choose(today)
    if not len(choice.centres):
        raise InputError(
            f"No box of {format_distance(size)}{' in a district' * per_district} holds "
            f"{FEWEST_IN_BOX} of these incidents ({selection.label}), so there is nowhere to "
            "choose. Try larger boxes, or more offences."
        )
    earlier = periods_to_replay(selection.study, history, day_number(last), days)
    replays = rule.replays(earlier, today, scheduler)
    shares = expected_shares(choice, replays)
    order = np.argsort(-shares, kind="stable")
    choice, shares = choice.in_order(order), shares[order]

    a_year_ago = (pd.Timestamp(last + DAY) - pd.DateOffset(years=1)).date()
    year = Period(max(selection.period.start, a_year_ago), last)
    past = history.by_site(history.between(day_number(year.start) - 1, day_number(last), today))
    ever = np.bincount(history.site[: history.own], minlength=history.sites).astype(float)
    hours, wider = box_hours(selection, history, choice.of_site, len(shares), day_number(last))
    names, marks = box_names(history, choice.of_site, choice.centres), box_marks(history, choice)
    cautions = patrol_cautions(selection, rule, choice, replays, marks)
    return Patrol(
        asked=asked,
        known=known,
        period=period,
        size=size,
        x=choice.centres[:, 0].copy(),
        y=choice.centres[:, 1].copy(),
        names=names,
        districts=tuple((*history.districts, "")[number] for number in choice.district),
        expected=shares * total,
        total=total,
        events=choice.events,
        past=np.bincount(choice.of_site + 1, past, len(shares) + 1)[1:].astype(float),
        past_period=year,
        hours=hours,
        wider_hours=wider,
        picked=times_picked(history, choice, replays, size, ever),
        marks=marks,
        replays=replays,
        parameters={
            "as_of": str(known.day),
            "days": days,
            "boxes": boxes,
            "size": size,
            "per_district": per_district,
            "skip_stacks": skip_stacks,
            "seed": seed,
        },
        notes=_notes(selection.period, history, replays),
        warnings=tuple(
            dict.fromkeys((*size_cautions, *cautions, *total_cautions, *known.warnings))
        ),
    )


def _notes(learned: Period, history: History, replays: tuple[Replay, ...]) -> tuple[str, ...]:
    others = " and other offences" if len(history.rows) > history.own else ""
    notes = [
        f"Each site is weighed by its own incidents of {learned.label}, the recent ones more, and "
        f"by its neighbours'{others}. The mix is learned by forecasting earlier periods.",
        "Boxes slide freely, never overlap, and are centred on what they hold.",
        "Expected incidents are a share of the forecast's total, corrected by what followed in "
        f"this rule's boxes in the last {count_of(len(replays), 'period')}.",
    ]
    if history.is_shift:
        notes.append(
            "An incident counts by the part of its time window inside the shift. Those of other "
            "hours count too, as far as they have helped to forecast it."
        )
    return tuple(notes)
