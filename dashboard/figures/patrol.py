"""A patrol plan as a map, a list and sheets to print, and its track record as a chart."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Ints, fingerprint
from crimescape.data.basics.cautions import Caveat, Hint, HowMade
from crimescape.data.basics.labels import district_in_words
from crimescape.data.basics.units import count_of, format_distance, format_km2
from crimescape.data.mercator import Extent
from crimescape.data.within import of_polygons
from crimescape.models.planning import Patrol, PatrolRecord
from crimescape.models.planning.box_details import SMALLEST
from crimescape.models.planning.record import record_of

from .formats import WHOLE
from .kinds import Column, Deck, Figure, Map, Outline, Part, Points, Shapes, Sheets, Slide, Table
from .legends import Legend
from .patrol_record import patrol_record_chart, record_in_words
from .patrol_words import (
    about_plan,
    expected_in_words,
    flag_of,
    hours_note,
    hours_of,
    plan_in_words,
    subject_of,
    written_expected,
)
from .sharing import for_sharing, masked_column, narrowness

__all__ = ["patrol_map", "patrol_record_chart", "patrol_sheets", "patrol_table"]

_FILL, _EDGE = "#d55e0055", 1
_ON_A_SHEET = 10  # boxes
_A_FEW_HOMES = 100.0  # metres, of a box's side


def patrol_map(result: Patrol, study: Study) -> Map:
    """The boxes, numbered. Its files hold them as named squares."""
    every = np.arange(len(result))
    size = format_distance(result.size)
    return replace(
        _boxes_map(result, study, every),
        title=f"{count_of(len(result), 'patrol box', 'patrol boxes')} of {size}, "
        f"{result.period.label}",
        notes=(Hint("Click a box to select its incidents."), *map(HowMade, result.notes)),
        warnings=result.warnings,
        figures=_figures(result),
        data=result.table,
        rows=len(result),
        features=partial(_features, result),
        sheets=partial(_with_record, result, study),
        reveals=_reveals(result),
        parts_at=partial(_box_at, result),
    )


def _boxes_map(result: Patrol, study: Study, some: Ints) -> Map:
    squares, numbers = result.squares()[some], tuple(map(str, some + 1))
    names = [f"{number}. {result.names[at]}" for number, at in zip(numbers, some, strict=True)]
    key = fingerprint("patrol", result.bounds[some], tuple(names))
    x, y = result.x[some], result.y[some]
    return Map(
        title="",
        about=about_plan(result),
        study=study,
        layer=Shapes(key, squares, np.array(names), result.expected[some]),
        legend=Legend("", (f"Patrol box of {format_distance(result.size)}",), scheme=(_FILL,)),
        unit=f"incidents expected, {result.period.label}",
        outlines=(
            Outline("", shapely.multilinestrings(shapely.get_exterior_ring(squares)), _EDGE),
        ),
        points=(Points("", x, y, tuple(names), numbers, marker="badge", size=16),),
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


def _reveals(result: Patrol) -> str:
    if result.size < _A_FEW_HOMES:
        return "Its boxes are so small that one may identify a home."
    return narrowness(result.selection)


def patrol_table(result: Patrol) -> Table:
    """Its title is the plan's sentence."""
    every = np.arange(len(result))
    past = Column(f"In {result.past_period.label}", result.past, WHOLE)
    table = Table(
        title=plan_in_words(result),
        notes=(*map(Caveat, _reading_notes(result, every)), *map(HowMade, result.notes)),
        warnings=result.warnings,
        figures=_figures(result),
        about=about_plan(result),
        data=result.table,
        sheets=partial(_with_record, result, result.selection.study),
        reveals=_reveals(result),
        columns=_columns(result, every, past),
        extents=result.bounds + 1.5 * result.size * np.array([-1, -1, 1, 1]),
    )

    def shareable(smallest: int) -> Figure:
        hidden = masked_column(past.title, result.past, smallest)
        return replace(table, columns=_columns(result, every, hidden))

    return replace(table, shareable=shareable)


def _columns(
    result: Patrol, some: Ints, past: Column | None, places: list[str] | None = None
) -> tuple[Column, ...]:
    """`places` go under the names, where otherwise the districts do."""
    places = places or [district_in_words(result.districts[at]) for at in some]
    pairs = zip(places, (flag_of(result, at) for at in some), strict=True)
    details = [" · ".join(filter(None, pair)) for pair in pairs]
    columns = [
        Column("#", some + 1),
        Column.of_text("Place", (result.names[at] for at in some), details if any(details) else ()),
        Column("Expected", result.expected[some], written_expected),
    ]
    if result.wider_hours or any(result.hours):
        hours, whose = zip(*(hours_of(result, at) for at in some), strict=True)
        columns.append(Column.of_text("Busiest hours", (h or "–" for h in hours), whose))
    if past:
        columns.append(past)
    periods = len(result.replays)
    return (*columns, Column("Picked lately", result.picked[some], lambda n: f"{n} of {periods}"))


def _reading_notes(result: Patrol, some: Ints) -> list[str]:
    periods = count_of(len(result.replays), "period")
    notes = [
        f"Expected is the average number of incidents for {result.period.label}, with policing as "
        "before.",
        hours_note(result, some),
        f"Picked lately: in how many of the last {periods} the same rule chose this ground.",
    ]
    return [note for note in notes if note]


def _with_record(result: Patrol, study: Study) -> Deck:
    return patrol_sheets(result, study, record_of(result))


def patrol_sheets(result: Patrol, study: Study, record: PatrolRecord | None = None) -> Deck:
    """A page for each district that has boxes, or more if it has many.

    As in a briefing, there is no incident point, home address or small count on them.
    """
    districts, slides = np.array(result.districts), []
    for district in sorted(
        set(result.districts),
        key=lambda name: (not name, len(name) if name.isdigit() else 99, name),
    ):
        own = np.flatnonzero(districts == district)
        pages = np.array_split(own, -(-len(own) // _ON_A_SHEET))
        slides += [_sheet(result, study, record, own, some) for some in pages]
    return Sheets(
        title=f"Patrol plan, {result.period.label}",
        about=about_plan(result),
        study=study,
        slides=tuple(slides),
    )


def _sheet(
    result: Patrol, study: Study, record: PatrolRecord | None, own: Ints, some: Ints
) -> Slide:
    """`own` are all the district's boxes, and `some` those on this page."""
    district, table = result.districts[own[0]], result.table().iloc[some]
    where = district_in_words(district) or ("elsewhere" if any(result.districts) else "")
    title = f"Patrol plan, {result.period.label}"
    if where:
        title = f"{where[0].upper()}{where[1:]}: patrol plan, {result.period.label}"
    boxes = count_of(len(own), "box", "boxes")
    lead = (
        f"{boxes} of {format_distance(result.size)} ({format_km2(len(own) * result.size**2 / 1e6)})"
        f": expect {expected_in_words(result.expected[own].sum())} in "
        f"{'it' if len(own) == 1 else 'them'}."
    )
    if len(some) < len(own):
        lead += f" This sheet has {len(some)} of them."
    degrees = [f"{n:.4f}, {e:.4f}" for n, e in zip(table.latitude, table.longitude, strict=True)]
    places = ["" if each in name else each for each, name in zip(degrees, table.name, strict=True)]
    figure = _boxes_map(result, study, some)
    corner = result.size / 2  # so that a number hides none of its box's streets
    badges = replace(figure.points[0], x=result.x[some] - corner, y=result.y[some] + corner)
    figure = replace(
        figure,
        title=title,
        notes=(*_reading_notes(result, some), "North is up."),
        warnings=(*_cautions_for(result, some), *filter(None, [_reveals(result)])),
        points=(badges,),
    )
    return Slide(
        for_sharing(figure, SMALLEST),
        Table(title=lead, columns=_columns(result, some, None, places)),
        _around(result, some),
        key=district,
        subject=f"{subject_of(result)}; from records to {result.known.label}",
        note=record_in_words(record, district, SMALLEST) if record else "",
    )


def _cautions_for(result: Patrol, some: Ints) -> list[str]:
    """One that is about a box goes only on that box's sheet."""
    spots = set(zip(result.x[some].tolist(), result.y[some].tolist(), strict=True))
    every = set(zip(result.x.tolist(), result.y.tolist(), strict=True))
    return [caution for caution in result.warnings if caution.spot not in every - spots]


def _around(result: Patrol, some: Ints) -> Extent:
    bounds, margin = result.bounds[some], max(result.size, 200)
    (left, bottom), (right, top) = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    return left - margin, bottom - margin, right + margin, top + margin
