"""What fell inside the boxes of a plan that was issued earlier."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from crimescape.data import EmptySelectionError, Period, Selection
from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.period import month_number
from crimescape.data.spatial.projection import project

from ..activity import activity_warning
from ..change import calendar
from ..change.completeness import MOSTLY_PLACED, share_placed, unreported_warning
from ..change.significance import LEVEL, chance_of_at_least
from ..change.silence import silence_warning
from ..patterns.events import repeat_noise
from .history import history_of
from .patrol import Patrol
from .patrol_cautions import area_share
from .squares import box_of

_SLACK = 0.85  # the expected share is an estimate, so a shortfall is judged against this much of it
_HELD = 2 / 3  # of the expected share, at least


class Outcome(StrEnum):
    HELD = "held"  # near the share expected, and clearly more than as much ground anywhere
    SHORT = "short"  # clearly under the share expected
    UNCLEAR = "unclear"


@dataclass(frozen=True)
class IssuedPlan:
    """All that is needed of a `Patrol` to judge it later, in a form that can be stored."""

    period: Period
    crs: str
    size: float
    x: tuple[float, ...]
    y: tuple[float, ...]
    names: tuple[str, ...]
    expected: tuple[float, ...]
    share: float  # of the incidents, that the boxes were expected to hold
    area_share: float
    noise: float  # how much such plans' catches had varied, as a multiple of the binomial
    skip_stacks: bool

    @classmethod
    def of(cls, plan: Patrol) -> "IssuedPlan":
        return cls(
            period=plan.period,
            crs=plan.selection.study.crs,
            size=plan.size,
            x=tuple(plan.x.tolist()),
            y=tuple(plan.y.tolist()),
            names=plan.names,
            expected=tuple(plan.expected.tolist()),
            share=plan.share,
            area_share=area_share(plan.selection, len(plan), plan.size),
            noise=max(repeat_noise(plan.selection), _past_noise(plan)),
            skip_stacks=plan.parameters["skip_stacks"],
        )


@dataclass(frozen=True, eq=False)
class FollowUp:
    """`period` is as much of the plan's as the data cover; whole months, if they are monthly."""

    plan: IssuedPlan
    period: Period
    counts: Ints  # in each box
    total: int  # anywhere in the selection, of incidents that have a place
    outcome: Outcome
    warnings: Cautions

    @property
    def caught(self) -> int:
        return int(self.counts.sum())


def follow_up(selection: Selection, plan: IssuedPlan, as_of: calendar.When = None) -> FollowUp:
    """Count the incidents of the plan's days in its boxes, and set their share against its own."""
    study, settled = selection.study, calendar.settle(selection.study, as_of)
    assert study.span
    so_far, days = Period(study.span.start, settled.day), plan.period
    if study.resolution == "month":
        days = Period.of_months(month_number(days.start), month_number(days.end))
    if not (period := so_far.overlap(days)):
        raise EmptySelectionError(
            f"The last plan was for {plan.period.label}, and the data cover {so_far.label}."
        )
    during = selection.during(period)
    history = history_of(selection.during(so_far), plan.skip_stacks)
    rows = np.intersect1d(during.rows, history.rows[: history.own], assume_unique=True)
    x, y = project(during.incidents.x[rows], during.incidents.y[rows], study.crs, plan.crs)
    box = box_of(x, y, np.column_stack([plan.x, plan.y]), plan.size)
    counts = np.bincount(box + 1, minlength=len(plan.x) + 1)[1:]
    silences = silence_warning(selection.during(so_far), period)
    warnings = [
        *silences,
        *settled.warnings,
        *calendar.gap_warnings(selection, [period]),
        *unreported_warning(selection, period),
        *activity_warning(during),
        *during.unplaced_warning,
    ]
    if len(rows) < len(during):
        text = "Left out, as in the plan: incidents at what seems a station or a default address."
        warnings.append(Caution(Topic.STACK, text))
    noise = max(plan.noise, repeat_noise(during))
    is_whole = not silences and share_placed(selection, [period])[0] >= MOSTLY_PLACED
    outcome = _judged(plan, counts.sum(), len(rows), noise) if is_whole else Outcome.UNCLEAR
    return FollowUp(plan, period, counts, len(rows), outcome, tuple(warnings))


def _past_noise(plan: Patrol) -> float:
    """Pearson's dispersion of the replays' catches about their common share."""
    caught = np.array([replay.caught.sum() for replay in plan.replays if replay.followed])
    followed = np.array([replay.followed for replay in plan.replays if replay.followed])
    if len(caught) < 2 or not 0 < (share := caught.sum() / followed.sum()) < 1:
        return 1.0
    squares = (caught - share * followed) ** 2 / (followed * share * (1 - share))
    return float(squares.sum() / (len(caught) - 1))


def _judged(plan: IssuedPlan, caught: int, total: int, noise: float) -> Outcome:
    """Binomial tests, on as many independent events as the incidents are worth."""
    missed = total - caught
    if chance_of_at_least(missed, caught, 1 - _SLACK * plan.share, noise) < LEVEL / 2:
        return Outcome.SHORT
    beats_chance = chance_of_at_least(caught, missed, plan.area_share, noise) < LEVEL / 2
    return (
        Outcome.HELD if beats_chance and caught >= _HELD * plan.share * total else Outcome.UNCLEAR
    )
