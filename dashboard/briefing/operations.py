"""Operations that a briefing follows. Unlike a pin, one moves on with the as-of date."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from crimescape.data import Selection, Study
from crimescape.models import Impact, impact

from ..figures.framing import around
from ..figures.impact import impact_chart, impact_map, impact_table
from ..figures.kinds import Table
from ..figures.slides import Slide
from .plan import Entry, Operation, Plan
from .words import district_name

_FILTERS = ("offence", "hours", "weekdays", "district", "within", "where")


def following(chosen: Selection, name: str, **settings: Any) -> Entry:
    """`settings` are those of `impact`. One area and first day make one entry."""
    filters: dict[str, Any] = {
        "offence": chosen.offences,
        "hours": chosen.hours,
        "weekdays": chosen.weekdays,
        "district": chosen.districts,
        "within": tuple(map(str, chosen.within)),
        "where": tuple(map(str, chosen.where)),
    }
    operation = Operation(" ".join(name.split())[:80], **settings, **filters)
    identity = repr((operation.treated, operation.start, sorted(filters.items())))
    return Entry(
        f"operation-{hashlib.sha256(identity.encode()).hexdigest()[:8]}", operation=operation
    )


def for_district(study: Study, plan: Plan, district: str) -> Plan:
    """The same briefing of one district, without the operations that lie elsewhere."""

    def reaches(operation: Operation) -> bool:
        return any(len(study.select(district=district, within=area)) for area in operation.treated)

    entries = tuple(each for each in plan.entries if not each.operation or reaches(each.operation))
    name = f"{plan.name}, {district_name(district)}" if plan.name else ""
    return replace(plan, entries=entries, district=(district,), name=name)


def operation_selection(study: Study, operation: Operation) -> Selection:
    return study.select(**{name: getattr(operation, name) for name in _FILTERS})


def impact_of(study: Study, operation: Operation, plan: Plan) -> Impact:
    return impact(
        operation_selection(study, operation),
        operation.treated,
        operation.start,
        end=operation.end or None,
        control=operation.control or None,
        buffer=operation.buffer,
        before=operation.before or None,
        as_of=plan.as_of or None,
    )


def operation_slides(study: Study, operation: Operation, plan: Plan) -> list[Slide]:
    result = impact_of(study, operation, plan)
    table, drawn = impact_table(result, plan.smallest), impact_map(result, study)
    figure = replace(
        drawn,
        title=f"{operation.label}. {table.title}",
        notes=table.notes,
        figures={"name": operation.label, **table.figures},
    )
    zone, observed, expected, prevented, finding = table.columns
    beside = Table(
        title="", columns=(replace(zone, details=finding.words()), observed, expected, prevented)
    )
    bounds = np.array([ground.bounds for ground in result.zones.grounds if not ground.is_empty])
    course = impact_chart(result, plan.smallest)
    course = replace(course, title=f"{operation.label}. {course.title}", figures=figure.figures)
    return [
        Slide(figure, beside, around(bounds)),
        Slide(course, in_appendix=True, is_continued=True),
    ]
