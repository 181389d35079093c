"""The places that a selection's incidents could have fallen on, empty ones included."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import shapely
from shapely import Geometry

from crimescape.data import Selection, Study
from crimescape.data.basics.arrays import Floats, Ints, frozen, shared_cache
from crimescape.data.records.precision import Placing

from ..cache import cached
from .concentration import with_unseen
from .events import event_sizes
from .sites import SiteKind, sites_of

_SLIVER = 0.01  # of an area or a street
_MANY_UNSEEN = 1.1
_ALONG = np.linspace(0.1, 0.9, 5)  # the points of a street that stand for it


class Chance(StrEnum):
    """What a place's risk is in proportion to, when incidents are scattered at random."""

    EQUAL = "equal"  # and the places are those that have any record
    LENGTH = "length"  # junctions keep their share of the incidents, evenly
    EXPOSURE = "exposure"
    LAND = "land"


@dataclass(frozen=True, eq=False)
class Ground:
    places: int
    chance: Chance
    risks: Floats | float  # as `by_chance` takes them

    @property
    def is_partly_unseen(self) -> bool:
        """Many places seem to have no record. Uneven risks hide still more than it seems."""
        return self.chance == Chance.EQUAL and bool(self.risks > _MANY_UNSEEN * self.places)


def ground_of(selection: Selection, by: str, counts: Ints) -> Ground:
    """`counts` has the selection's incidents at each of the study's places."""
    study, sites = selection.study, sites_of(selection.study, by)
    assert study.precision
    # A street with no map point on it can have no record.
    is_snapped = study.precision.kind == Placing.SNAPPED or study.precision.is_rounded
    if sites.shapes is None or (by == "street" and is_snapped):
        places, unseen = _recorded(selection.anything_here.counted, by)
        return Ground(places, Chance.EQUAL, unseen)
    inside = _inside(study, by, selection.region)
    inside = np.where(counts > 0, np.maximum(inside, 2 * _SLIVER), inside)
    kept = np.flatnonzero(inside > _SLIVER)
    chance, sizes = _sizes(study, by)
    risks = (sizes * inside)[kept]
    if by == "street":
        is_junction = sites.kinds[kept] == SiteKind.JUNCTION
        at_junctions = counts[kept][is_junction].sum() / counts.sum()
        risks[is_junction] = at_junctions / max(is_junction.sum(), 1)
        risks[~is_junction] *= (1 - at_junctions) / max(risks[~is_junction].sum(), 1e-9)
    return Ground(len(kept), chance, risks if risks.any() else np.ones(len(kept)))


@cached
def _recorded(anything: Selection, by: str) -> tuple[int, float]:
    """How many places have any record, and how many that suggests there are."""
    site = sites_of(anything.study, by).of_row.take(anything.rows)
    places = int(np.count_nonzero(np.bincount(site + 1)[1:]))
    events = len(event_sizes(anything.incidents, anything.rows[site >= 0]))
    return places, with_unseen(places, events)


@shared_cache(4)
def _sizes(study: Study, by: str) -> tuple[Chance, Floats]:
    shapes = sites_of(study, by).shapes
    if by == "street":
        return Chance.LENGTH, frozen(shapely.length(shapes))
    assert study.areas
    if study.areas.exposure is not None and np.nansum(study.areas.exposure) > 0:
        return Chance.EXPOSURE, frozen(np.nan_to_num(study.areas.exposure).clip(0))
    return Chance.LAND, frozen(shapely.area(shapes))


@shared_cache(8)
def _inside(study: Study, by: str, region: Geometry) -> Floats:
    """The share of each place that a region holds."""
    region = shapely.from_wkb(region.wkb)  # testing prepares it, so it is not shared
    shapely.prepare(region)
    if by == "street":
        x, y = _street_points(study)
        return frozen(np.asarray(shapely.intersects_xy(region, x, y).mean(axis=0)))
    shapes = sites_of(study, by).shapes
    assert shapes is not None
    inside = np.asarray(shapely.covers(region, shapes), dtype=float)
    cut = np.flatnonzero(shapely.intersects(region, shapes) & (inside == 0))
    parts = [shapely.clip_by_rect(region, *shape.buffer(1).bounds) for shape in shapes[cut]]
    held = shapely.intersection(shapely.make_valid(np.array(parts, dtype=object)), shapes[cut])
    inside[cut] = shapely.area(held) / np.maximum(shapely.area(shapes[cut]), 1e-9)
    return frozen(inside)


@shared_cache(2)
def _street_points(study: Study) -> Floats:
    """x and y, by point along a place, and by place."""
    sites = sites_of(study, "street")
    assert sites.shapes is not None
    points, is_line = np.tile(sites.points, (len(_ALONG), 1, 1)), sites.kinds == SiteKind.SEGMENT
    for own, along in zip(points, _ALONG, strict=True):
        on_lines = shapely.line_interpolate_point(sites.shapes[is_line], along, normalized=True)
        own[is_line] = shapely.get_coordinates(on_lines)
    return frozen(np.moveaxis(points, -1, 0).copy())
