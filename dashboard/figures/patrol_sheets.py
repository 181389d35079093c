"""A patrol plan as sheets to print, one for each district."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from crimescape.data import Study
from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.labels import district_in_words
from crimescape.data.basics.units import count_of, format_distance, format_km2
from crimescape.data.mercator import Extent
from crimescape.models.patterns.sites import SiteKind, sites_of
from crimescape.models.planning import Patrol, PatrolRecord
from crimescape.models.planning.box_details import SMALLEST

from .kinds import Deck, Points, Sheets, Slide, Table
from .patrol_parts import box_columns, boxes_map, reading_notes, revealed_by
from .patrol_record import record_in_words
from .patrol_words import (
    about_plan,
    expected_in_words,
    subject_of,
)
from .sharing import for_sharing

_ON_A_SHEET = 10  # boxes
_LEAST_VIEW = 1200.0  # metres
_LABELS_ACROSS, _BOXES_ACROSS = 16, 12


def patrol_sheets(result: Patrol, study: Study, record: PatrolRecord | None = None) -> Deck:
    """A page for each district that has boxes, or more if it has many.

    As in a briefing, there is no incident point, home address or small count on them.
    """
    districts, slides = np.array(result.districts), []
    for district in sorted(set(result.districts), key=_in_order):
        own = np.flatnonzero(districts == district)
        pages = np.array_split(own, -(-len(own) // _ON_A_SHEET))
        slides += [_sheet(result, study, record, own, some) for some in pages]
    return Sheets(
        title=f"Patrol plan, {result.period.label}",
        about=about_plan(result),
        study=study,
        slides=tuple(slides),
    )


def _in_order(district: str) -> tuple[bool, str]:
    """District 2 comes before 10, and boxes in none come last."""
    return not district, re.sub(r"\d+", lambda number: number[0].zfill(9), district.casefold())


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
    figure, extent = boxes_map(result, study, some), _around(result, some)
    notes, labels = reading_notes(result, some), _landmarks(result, extent)
    if not study.streets:
        notes.append("The study has no streets to draw.")
    if labels:
        notes.append("Blocks and junctions from the records are named instead.")
    is_small = np.ptp(np.reshape(extent, (2, 2)), axis=0).max() > _BOXES_ACROSS * result.size
    corner = result.size / 2 if is_small else 0  # so that a number does not hide its box
    badges = replace(figure.points[0], x=result.x[some] - corner, y=result.y[some] + corner)
    figure = replace(
        figure,
        title=title,
        notes=tuple(notes),
        warnings=(*_cautions_for(result, some), *filter(None, [revealed_by(result)])),
        points=(badges, *labels),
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


def _around(result: Patrol, some: Ints) -> Extent:
    bounds = result.bounds[some]
    low, high = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    span = float((high - low).max())
    margin = max(result.size / 2, span / 15, (_LEAST_VIEW - span) / 2)
    (left, bottom), (right, top) = low - margin, high + margin
    return left, bottom, right, top


def _landmarks(result: Patrol, extent: Extent) -> tuple[Points, ...]:
    """For a map with no streets: well-known blocks and junctions in view, the busiest first."""
    study = result.selection.study
    if study.streets or result.selection.incidents.address is None:
        return ()
    sites, corners = sites_of(study, "address"), np.reshape(extent, (2, 2))
    counts = np.bincount(sites.of_row + 1, minlength=len(sites) + 1)[1:]
    across = (sites.points - corners.mean(axis=0)) / np.ptp(corners, axis=0).max()
    is_public = np.isin(sites.kinds, (SiteKind.BLOCK, SiteKind.JUNCTION)) & (counts >= SMALLEST)
    near = np.flatnonzero(is_public & (np.abs(across) < 1).all(axis=1))
    near = near[np.argsort(-counts[near], kind="stable")]
    near = near[~pd.DataFrame(np.floor(across[near] * _LABELS_ACROSS)).duplicated().to_numpy()]
    if not len(near):
        return ()
    x, y = sites.points[near].T
    return (Points("", x, y, captions=tuple(sites.names(near)), colour="muted", marker="label"),)
