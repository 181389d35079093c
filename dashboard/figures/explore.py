"""The large map of incidents, and the sentence over it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from crimescape.data import Selection, Study
from crimescape.data.basics.arrays import Floats, Ints, frozen, shared_cache
from crimescape.data.basics.cautions import Hint
from crimescape.data.basics.units import count_of
from crimescape.data.mercator import Extent, incident_places
from crimescape.models.breaks import geometric_breaks

from .colours import Scheme
from .incidents import audit_of, count_warnings, describe_incidents, shade, shared_incident_map
from .kinds import Figure, Map, Outline, Points, Shading
from .legends import dated, from_breaks
from .provenance import provenance
from .sharing import masked_incidents
from .streets import StreetView, streets_in_view

MOST_SITES = 3000  # in view; above this the incidents are shaded
_MOST_NUMBERED = 500  # the largest stacks in view, of which those with room show their counts
_DOT = 4  # screen pixels to a shaded one
_TALL, _WIDE = 15, 7  # pixels that a stack's count takes, and each of its digits


@dataclass(frozen=True, eq=False)
class Stacks:
    """The distinct places of the incidents in view, in Web Mercator, the busiest first."""

    x: Floats
    y: Floats
    counts: Ints
    labels: tuple[str, ...]
    numbered: Ints  # those whose count has room to be written


NO_STACKS = Stacks(np.empty(0), np.empty(0), np.empty(0, int), (), np.empty(0, int))


@dataclass(frozen=True, kw_only=True, eq=False)
class ExploreMap(Map):
    pixels: tuple[int, int]
    streets: StreetView
    stacks: Stacks
    ringed: Ints  # incidents to draw a ring around


def count_headline(selection: Selection, smallest: int = 0) -> Figure:
    counted = selection.counted
    if not len(counted):
        selection.require_incidents()
    return Figure(
        title=f"{masked_incidents(len(counted), smallest)} ({counted.label}).",
        notes=() if smallest else _repeat_notes(counted),
        warnings=count_warnings(selection),
        about=provenance(selection.study, counted.label),
        shareable=None if smallest else lambda least: count_headline(selection, least),
    )


def _repeat_notes(selection: Selection) -> tuple[str, ...]:
    """Many exports have a row for each offence or each victim."""
    if (number := selection.incidents.number) is None or not _has_repeats(selection.study):
        return ()
    numbers = number.take(selection.rows)
    numbers = numbers[numbers != 0]
    if not (repeats := len(numbers) - len(pd.unique(numbers))):
        return ()
    return (
        "Each row counts here, and some share an incident number. Counting each number once gives "
        f"{len(selection) - repeats:,}.",
    )


@shared_cache(4)
def _has_repeats(study: Study) -> bool:
    assert study.incidents
    numbers = study.incidents.with_unplaced("number")
    return not pd.Index(numbers[numbers != 0]).is_unique


def explore_map(
    selection: Selection, extent: Extent, width: int, height: int, ticked: tuple[int, ...] = ()
) -> ExploreMap:
    """An empty selection still has its streets and shapes, so that another can be drawn."""
    study, incidents, (left, bottom, right, top) = selection.study, selection.incidents, extent
    x, y = _places(selection)
    rows = selection.rows[(x >= left) & (x <= right) & (y >= bottom) & (y <= top)]
    site = _sites_of(study)
    counts = np.bincount(site.take(rows), minlength=1)
    seen = f"{count_of(len(rows), 'incident')} in view"
    shading, legend, stacks = None, None, NO_STACKS
    points: tuple[Points, ...] = ()
    if np.count_nonzero(counts) <= MOST_SITES:
        stacks, first = _stacks(selection, rows, (right - left) / width)
        points = (Points("", incidents.x[first], incidents.y[first], stacks.labels, colour=0),)
        note = f"{seen}, at {count_of(len(first), 'place')}. Click one to read it."
    else:
        dots = shade(x, y, extent, max(1, width // _DOT), max(1, height // _DOT))
        shading, unit = Shading(dots, extent), dated("incidents per dot", selection.covered)
        breaks = geometric_breaks(dots[dots > 0])
        legend = from_breaks(unit, breaks, Scheme.INCIDENTS, clear_lowest=True)
        note = f"{seen}. Zoom in to see each one."
    return ExploreMap(
        title="Incidents",
        notes=(Hint(note if len(rows) else "No selected incident is in view."),),
        warnings=count_warnings(selection),
        about=provenance(study, selection.label),
        data=selection.table,
        rows=len(selection),
        rows_are_points=True,
        audited=audit_of(selection, len(selection)),
        shareable=partial(shared_incident_map, selection),
        study=study,
        shading=shading,
        legend=legend,
        points=points,
        outlines=tuple(Outline("", shape.geometry, "ink") for shape in selection.within),
        streets=_streets(study, extent, width, height),
        pixels=(width, height),
        stacks=stacks,
        ringed=np.array([row for row in ticked if row < len(incidents)], dtype=int),
    )


def stack_near(selection: Selection, x: float, y: float, reach: float) -> Ints:
    """The selected incidents at the one place that is nearest to a point, if it is in reach."""
    near = np.flatnonzero((np.abs(selection.x - x) <= reach) & (np.abs(selection.y - y) <= reach))
    gaps = np.hypot(selection.x[near] - x, selection.y[near] - y)
    if not len(near) or gaps.min() > reach:
        return selection.rows[:0]
    rows = selection.rows[near]
    site = _sites_of(selection.study).take(rows)
    return np.asarray(rows[site == site[gaps.argmin()]])


_streets = shared_cache(8)(streets_in_view)


@shared_cache(4)
def _places(selection: Selection) -> tuple[Floats, Floats]:
    x, y = incident_places(selection.study)
    return (x, y) if len(selection) == len(x) else (x.take(selection.rows), y.take(selection.rows))


@shared_cache(4)
def _sites_of(study: Study) -> Ints:
    """A number for each incident's place. Those that are the same to half a metre are one."""
    assert study.incidents
    x, y = (np.round(2 * axis).astype(np.int64) for axis in (study.incidents.x, study.incidents.y))
    return frozen(np.asarray(pd.factorize((x << 32) + y)[0], dtype=np.int32))


def _stacks(selection: Selection, rows: Ints, scale: float) -> tuple[Stacks, Ints]:
    """And an incident of each. `scale` is Mercator metres to a pixel."""
    site = _sites_of(selection.study).take(rows)
    _, place, counts = np.unique(site, return_index=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    first, counts = rows[place[order]], counts[order]
    x, y = (axis[first] for axis in incident_places(selection.study))
    words, address = describe_incidents(selection, first), selection.incidents.address
    labels = [" · ".join(filter(None, row)) or "1 incident" for row in words.to_numpy()]
    for at in np.flatnonzero(counts > 1):
        labels[at] = f"{counts[at]:,} incidents"
        if address is not None:
            labels[at] += f", such as at {address[first[at]]}"
    return Stacks(x, y, counts, tuple(labels), _with_room(x / scale, y / scale, counts)), first


def _with_room(x: Floats, y: Floats, counts: Ints) -> Ints:
    """The stacks whose counts would cover no larger one's."""
    widths, kept = _WIDE * (np.log10(counts).astype(int) + 1) + 6, list[int]()
    for at in np.flatnonzero(counts > 1)[:_MOST_NUMBERED].tolist():
        is_beside = np.abs(x[kept] - x[at]) < (widths[kept] + widths[at]) / 2
        if not (is_beside & (np.abs(y[kept] - y[at]) < _TALL)).any():
            kept.append(at)
    return np.array(kept, dtype=int)
