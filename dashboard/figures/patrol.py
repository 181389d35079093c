"""A patrol plan as a map, a list and sheets to print, and its track record as a chart."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from crimescape.data import Study
from crimescape.data.basics.cautions import Caveat, Hint, HowMade
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.within import of_polygons
from crimescape.models.planning import Patrol
from crimescape.models.planning.record import record_of

from .formats import WHOLE
from .kinds import Column, Figure, Map, Part, Table
from .patrol_parts import box_columns, boxes_map, reading_notes, revealed_by
from .patrol_record import patrol_record_chart
from .patrol_sheets import patrol_sheets
from .patrol_words import (
    about_plan,
    flag_of,
    hours_of,
    plan_in_words,
)
from .sharing import masked_column
from .slides import Deck

__all__ = ["patrol_map", "patrol_record_chart", "patrol_sheets", "patrol_table"]


def patrol_map(result: Patrol, study: Study) -> Map:
    """The boxes, numbered. Its files hold them as named squares."""
    every = np.arange(len(result))
    size = format_distance(result.size)
    return replace(
        boxes_map(result, study, every),
        title=f"{count_of(len(result), 'patrol box', 'patrol boxes')} of {size}, "
        f"{result.period.label}",
        notes=(Hint("Click a box to select its incidents."), *map(HowMade, result.notes)),
        warnings=result.warnings,
        figures=_figures(result),
        data=result.table,
        rows=len(result),
        features=partial(_features, result),
        sheets=partial(_with_record, result, study),
        reveals=revealed_by(result),
        parts_at=partial(_box_at, result),
    )


def _box_at(result: Patrol, x: float, y: float) -> tuple[Part, ...]:
    apart = np.maximum(np.abs(result.x - x), np.abs(result.y - y))
    if apart[at := int(apart.argmin())] > result.size / 2:
        return ()
    shape = of_polygons(result.squares()[at], result.selection.study.crs)
    return (Part(f"Patrol box {at + 1}", shape, f"in a patrol box ({result.names[at]})"),)


def _features(result: Patrol) -> pd.DataFrame:
    hours = [", ".join(filter(None, hours_of(result, at))) for at in range(len(result))]
    flags = [flag_of(result, at) for at in range(len(result))]
    dates = {"start": str(result.period.start), "end": str(result.period.end)}
    return result.table().assign(**dates, busiest_hours=hours, caution=flags)


def _figures(result: Patrol) -> dict[str, object]:
    return {
        "period": result.period,
        "count": len(result),
        "size": result.size,
        "km2": result.km2,
        "expected": float(result.expected.sum()),
        "expected_share": result.share,
        "expected_total": result.total,
    }


def patrol_table(result: Patrol) -> Table:
    """Its title is the plan's sentence."""
    every = np.arange(len(result))
    past = Column(f"In {result.past_period.label}", result.past, WHOLE)
    table = Table(
        title=plan_in_words(result),
        notes=(*map(Caveat, reading_notes(result, every)), *map(HowMade, result.notes)),
        warnings=result.warnings,
        figures=_figures(result),
        about=about_plan(result),
        data=result.table,
        sheets=partial(_with_record, result, result.selection.study),
        reveals=revealed_by(result),
        columns=box_columns(result, every, past),
        extents=result.bounds + 1.5 * result.size * np.array([-1, -1, 1, 1]),
    )

    def shareable(smallest: int) -> Figure:
        hidden = masked_column(past.title, result.past, smallest)
        return replace(table, columns=box_columns(result, every, hidden))

    return replace(table, shareable=shareable)


def _with_record(result: Patrol, study: Study) -> Deck:
    return patrol_sheets(result, study, record_of(result))
