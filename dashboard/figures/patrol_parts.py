"""What the cards of a patrol plan share with its sheets: the boxes drawn, and listed."""

import numpy as np
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Ints, fingerprint
from crimescape.data.basics.labels import district_in_words
from crimescape.data.basics.units import count_of, format_distance
from crimescape.models.planning import Patrol

from .kinds import Column, Map, Outline, Points, Shapes
from .legends import Legend
from .patrol_words import (
    about_plan,
    flag_of,
    hours_note,
    hours_of,
    written_expected,
)
from .sharing import narrowness

_FILL, _EDGE = "#d55e0055", 1
_A_FEW_HOMES = 100.0  # metres, of a box's side


def boxes_map(result: Patrol, study: Study, some: Ints) -> Map:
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


def revealed_by(result: Patrol) -> str:
    if result.size < _A_FEW_HOMES:
        return "Its boxes are so small that one may identify a home."
    return narrowness(result.asked)


def box_columns(
    result: Patrol, some: Ints, past: Column | None, places: list[str] | None = None
) -> tuple[Column, ...]:
    """`places` go under the names, where otherwise the districts do."""
    places = places or [district_in_words(result.districts[at]) for at in some]
    pairs = zip(places, (flag_of(result, at) for at in some), strict=True)
    details = [" · ".join(filter(None, pair)) for pair in pairs]
    columns = [
        Column("#", some + 1),
        Column.of_text("Place", (result.names[at] for at in some), details if any(details) else ()),
    ]
    if result.wider_hours or any(result.hours):
        hours, whose = zip(*(hours_of(result, at) for at in some), strict=True)
        columns.append(Column.of_text("Busiest hours", (h or "–" for h in hours), whose))
    columns.append(Column("Expected", result.expected[some], written_expected))
    if past:
        columns.append(past)
    periods = len(result.replays)
    return (*columns, Column("Picked lately", result.picked[some], lambda n: f"{n} of {periods}"))


def reading_notes(result: Patrol, some: Ints) -> list[str]:
    periods = count_of(len(result.replays), "period")
    notes = [
        f"Expected is the average number of incidents for {result.period.label}, with policing as "
        "before.",
        hours_note(result, some),
        f"Picked lately: in how many of the last {periods} the same rule chose this ground.",
    ]
    if (result.picked[some] < len(result.replays) / 2).any():
        notes.append("A box that was seldom picked often gets fewer than it expects.")
    return [note for note in notes if note]
