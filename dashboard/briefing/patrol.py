"""The slides of the patrol plan, and of its track record."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from crimescape.data import Selection
from crimescape.data.basics.cautions import Caveat, Essential, HowMade
from crimescape.data.basics.labels import capitalised
from crimescape.data.basics.period import Period, month_number
from crimescape.models import Patrol, patrol
from crimescape.models.change import calendar
from crimescape.models.planning import DAYS
from crimescape.models.planning.record import record_of

from ..figures.kinds import Table
from ..figures.patrol import patrol_table
from ..figures.patrol_parts import box_columns, framed_boxes, reading_notes
from ..figures.patrol_record import patrol_record_chart, record_figures, record_in_words
from ..figures.patrol_words import hours_note, plan_in_words
from ..figures.slides import Slide
from .paging import BESIDE_A_MAP, continued
from .plan import Plan
from .words import district_name


def patrol_of(selection: Selection, plan: Plan) -> Patrol:
    """For the next week or, where the data give only months, the next month."""
    study, days = selection.study, plan.days or DAYS.default
    if not plan.days and study.resolution == "month":
        month = month_number(calendar.settle(study, plan.as_of).day + timedelta(1))
        days = Period.of_months(month, month).days
    return patrol(
        selection,
        as_of=plan.as_of or None,
        days=days,
        boxes=plan.boxes,
        size=plan.size,
        skip_stacks=plan.skip_stacks,
    )


def patrol_slides(selection: Selection, plan: Plan) -> list[Slide]:
    result = patrol_of(selection, plan)
    every, said, record = np.arange(len(result)), patrol_table(result), record_of(result)
    districts = [capitalised(district_name(name)) for name in result.districts]
    shown = districts if len(selection.districts) != 1 else [""] * len(result)
    columns = box_columns(result, every, None, shown)
    first = every[:BESIDE_A_MAP]
    drawn, extent = framed_boxes(result, selection.study, every, len(first))
    notes = [hours_note(result, first)]
    if len(first) < len(every):
        notes.append("The appendix lists every box.")
    figure = replace(
        drawn,
        title=plan_in_words(result, result.period.short_label),
        notes=(
            Essential(record_in_words(record, smallest=plan.smallest)),
            *map(Caveat, filter(None, notes)),
            *map(HowMade, result.notes),
        ),
        warnings=result.warnings,
        reveals=said.reveals,
        figures={
            **said.figures,
            "boxes": result.table().assign(district=districts),
            "record": record_figures(record, plan.smallest),
        },
    )
    beside = Table(title="", columns=columns[:-1]).head(len(first))
    slides = [Slide(figure, beside, extent)]
    if len(first) < len(every):
        whole = Table(
            title=f"Every patrol box, {result.period.short_label}",
            notes=tuple(reading_notes(result, every)),
            warnings=result.warnings,
            figures=said.figures,
            columns=tuple(column.on_one_line() for column in columns),
        )
        slides += continued(whole)
    return slides


def patrol_record_slides(selection: Selection, plan: Plan) -> list[Slide]:
    return [Slide(patrol_record_chart(record_of(patrol_of(selection, plan))), in_appendix=True)]
