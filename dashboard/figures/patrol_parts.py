"""What the cards of a patrol plan share with its sheets: the boxes drawn, and listed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Floats, Ints, fingerprint
from crimescape.data.basics.labels import district_in_words
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.mercator import Extent
from crimescape.models.planning import Patrol
from crimescape.models.planning.squares import box_of

from .framing import around
from .kinds import Column, Map, Outline, Points, Shapes
from .legends import Legend
from .patches import has_exact_places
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
_BOXES_ACROSS = 12  # on a map that is wider, a number would hide its box


def boxes_map(result: Patrol, study: Study, some: Ints) -> Map:
    names = [result.names[at] for at in some]
    figure = _squares_map(study, result.x[some], result.y[some], result.size, some, names)
    assert isinstance(figure.layer, Shapes)
    return replace(
        figure,
        about=about_plan(result),
        layer=replace(figure.layer, values=result.expected[some]),
        unit=f"incidents expected, {result.period.label}",
    )


def _squares_map(
    study: Study, x: Floats, y: Floats, size: float, ranks: Ints, names: Sequence[str]
) -> Map:
    """`ranks` count from 0."""
    bounds, numbers = _bounds(x, y, size), tuple(map(str, ranks + 1))
    squares = shapely.box(*bounds.T)
    labels = tuple(f"{number}. {name}" for number, name in zip(numbers, names, strict=True))
    edges = shapely.multilinestrings(shapely.get_exterior_ring(squares))
    return Map(
        title="",
        study=study,
        layer=Shapes(fingerprint("patrol", bounds, labels), squares, np.array(labels), 0 * x),
        legend=Legend("", (f"Patrol box of {format_distance(size)}",), scheme=(_FILL,)),
        outlines=(Outline("", edges, _EDGE),),
        points=(Points("", x, y, labels, numbers, marker="badge", size=16),),
    )


def _bounds(x: Floats, y: Floats, size: float) -> Floats:
    return np.column_stack([x - size / 2, y - size / 2, x + size / 2, y + size / 2])


def framed_boxes(result: Patrol, study: Study, some: Ints, numbered: int) -> tuple[Map, Extent]:
    names = [result.names[at] for at in some]
    x, y = result.x[some], result.y[some]
    figure, extent = framed_squares(study, x, y, result.size, some, names, numbered)
    return replace(figure, about=about_plan(result)), extent


def framed_squares(
    study: Study,
    x: Floats,
    y: Floats,
    size: float,
    ranks: Ints,
    names: Sequence[str],
    numbered: int,
) -> tuple[Map, Extent]:
    """For a slide or a sheet: boxes, of which the first few are `numbered`, and their ground."""
    figure = _squares_map(study, x, y, size, ranks, names)
    extent = around(_bounds(x, y, size), size / 2)
    is_small = np.ptp(np.reshape(extent, (2, 2)), axis=0).max() > _BOXES_ACROSS * size
    corner = size / 2 if is_small else 0  # so that a number does not hide its box
    badges = Points(
        "",
        x[:numbered] - corner,
        y[:numbered] + corner,
        captions=figure.points[0].captions[:numbered],
        marker="badge",
        size=16,
    )
    return replace(figure, points=(badges,)), extent


def revealed_by(result: Patrol) -> str:
    if result.size < _A_FEW_HOMES:
        return "Its boxes are so small that one may identify a home."
    if has_exact_places(result.selection) and _rests_on_one_address(result):
        return "A box rests on one address, and so may point to a home."
    return narrowness(result.asked)


def _rests_on_one_address(result: Patrol) -> bool:
    chosen = replace(result.selection, hours=(), weekdays=())
    box = box_of(chosen.x, chosen.y, np.column_stack([result.x, result.y]), result.size)
    places = pd.DataFrame({"box": box, "x": chosen.x.round(), "y": chosen.y.round()})[box >= 0]
    return bool((places.drop_duplicates().box.value_counts() == 1).any())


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
