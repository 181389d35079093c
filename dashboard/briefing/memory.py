"""The patrol plans that saved briefings remember, for the next to say what fell inside them."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any

from crimescape.data import Period
from crimescape.models.planning.follow_up import IssuedPlan

from .plan import SUBJECT, Plan

_MOST_KEPT, _RECENT = 60, timedelta(35)
Subject = tuple[tuple[str, ...], ...]  # the values of each filter


@dataclass(frozen=True)
class Remembered:
    briefing: str  # its name
    subject: Subject
    plan: IssuedPlan
    is_hindsight: bool  # it was made when the data already held some of its days

    def stored(self) -> dict[str, Any]:
        return {
            "briefing": self.briefing,
            "is_hindsight": self.is_hindsight,
            "subject": dict(zip(SUBJECT, self.subject, strict=True)),
            **asdict(self.plan),
            "period": str(self.plan.period),
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Remembered":
        own: Any = {key: tuple(v) if isinstance(v, list) else v for key, v in stored.items()}
        briefing, subject, is_hindsight = map(own.pop, ("briefing", "subject", "is_hindsight"))
        plan = IssuedPlan(**own | {"period": Period.parse(own["period"])})
        return cls(briefing, tuple(tuple(subject[name]) for name in SUBJECT), plan, is_hindsight)


@dataclass(frozen=True)
class Memory:
    """The plans of a briefing's earlier versions, and those of the study's other briefings."""

    own: tuple[Remembered, ...] = ()
    others: tuple[Remembered, ...] = ()

    def last(self, plan: Plan, as_of: date) -> Remembered | None:
        """The latest plan for the same incidents that has begun. Its own come first.

        Another briefing's counts only if it is recent.
        """
        recent = [each for each in self.others if each.plan.period.end >= as_of - _RECENT]
        for plans in (self.own, recent):
            same = [each for each in plans if each.subject == subject_key(plan)]
            if begun := [each for each in same if each.plan.period.start <= as_of]:
                return max(begun, key=lambda each: each.plan.period.start)
        return None


def subject_key(plan: Plan) -> Subject:
    return tuple(tuple(sorted(getattr(plan, name))) for name in SUBJECT)


def worth_keeping(plans: Iterable[Remembered]) -> tuple[Remembered, ...]:
    """The latest. Of two for the same incidents and first day, the one that is listed later.

    But one that was issued in time is never replaced by one made afterwards.
    """
    in_time_last = sorted(plans, key=lambda each: not each.is_hindsight)
    distinct = {(each.plan.period.start, each.subject): each for each in in_time_last}
    return tuple(distinct[key] for key in sorted(distinct)[-_MOST_KEPT:])
