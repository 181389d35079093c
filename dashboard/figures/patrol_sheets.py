"""A patrol plan as sheets to print, one for each district."""

from dataclasses import replace

import numpy as np

from crimescape.data import Study
from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.labels import capitalised, district_in_words, in_order
from crimescape.data.basics.units import count_of, format_distance, format_km2
from crimescape.data.store.department import read_department
from crimescape.models.planning import Patrol, PatrolRecord
from crimescape.models.planning.box_details import SMALLEST

from .kinds import Table
from .landmarks import landmark_names
from .patrol_parts import box_columns, framed_boxes, reading_notes, revealed_by
from .patrol_record import record_in_words
from .patrol_words import (
    about_plan,
    expected_in_words,
    subject_of,
)
from .sharing import for_sharing
from .slides import Deck, Sheets, Slide

_ON_A_SHEET = 10  # boxes


def patrol_sheets(result: Patrol, study: Study, record: PatrolRecord | None = None) -> Deck:
    """A page for each district that has boxes, or more if it has many.

    As in a briefing, there is no incident point, home address or small count on them.
    """
    districts, slides = np.array(result.districts), []
    for district in sorted(set(result.districts), key=in_order):
        own = np.flatnonzero(districts == district)
        pages = np.array_split(own, -(-len(own) // _ON_A_SHEET))
        slides += [_sheet(result, study, record, own, some) for some in pages]
    return Sheets(
        title=f"Patrol plan, {result.period.label}",
        about=about_plan(result),
        study=study,
        slides=tuple(slides),
        department=read_department(),
    )


def _sheet(
    result: Patrol, study: Study, record: PatrolRecord | None, own: Ints, some: Ints
) -> Slide:
    """`own` are all the district's boxes, and `some` those on this page."""
    district, table = result.districts[own[0]], result.table().iloc[some]
    where = district_in_words(district) or ("elsewhere" if any(result.districts) else "")
    title = f"Patrol plan, {result.period.label}"
    if where:
        title = f"{capitalised(where)}: patrol plan, {result.period.label}"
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
    figure, extent = framed_boxes(result, study, some, len(some))
    notes = reading_notes(result, some)
    if not study.streets:
        notes.append("The study has no streets to draw.")
    if landmark_names(study):
        notes.append("Known places are named instead.")
    figure = replace(
        figure,
        title=title,
        notes=tuple(notes),
        warnings=(*_cautions_for(result, some), *filter(None, [revealed_by(result)])),
    )
    return Slide(
        for_sharing(figure, SMALLEST),
        Table(title=lead, columns=box_columns(result, some, None, places)),
        extent,
        key=district,
        subject=f"{subject_of(result)}; from records to {result.known.label}",
        note=record_in_words(record, district, SMALLEST) if record else "",
    )


def _cautions_for(result: Patrol, some: Ints) -> list[str]:
    """One that is about a box goes only on that box's sheet."""
    spots = set(zip(result.x[some].tolist(), result.y[some].tolist(), strict=True))
    every = set(zip(result.x.tolist(), result.y.tolist(), strict=True))
    return [caution for caution in result.warnings if caution.spot not in every - spots]
