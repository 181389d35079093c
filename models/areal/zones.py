"""Hexagons or areas, with the incidents in each, for maps that need no exposure."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely import Geometry

from crimescape.data import Selection, Study
from crimescape.data.basics.arrays import Array, Bools, Floats, Ints, fingerprint, shared_cache
from crimescape.data.basics.cautions import Caveat
from crimescape.data.basics.labels import is_stated
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.spatial.geometry import locate
from crimescape.data.spatial.grid import round_up_cell
from crimescape.data.spatial.hexagons import Hexagons, finest_size, hexagon_area, usual_area

from ..cache import cached
from .counts import areas_of, ground_counts
from .weights import Sparse, contiguity, symmetric

KM2 = 1e6  # square metres
FEWEST_TESTED = 30  # zones; with fewer, there is too little else to compare a neighbourhood with
_EACH = 4  # incidents that the default hexagon holds, on average
_FEWEST, _MOST = 100, 1500  # hexagons, of the default size
_SMALLEST = 50.0  # metres
_BUSY = 5  # incidents in the usual hexagon, from which none at all is no accident
_MIXED = 0.2  # of a hexagon's incidents in other districts, from which it is on the border
_SPECK = 0.25  # of the usual hexagon


@dataclass(frozen=True, eq=False)
class Zones:
    """An entry for each hexagon or area of the chosen ground."""

    key: str  # of the study and the shapes
    size: float | None  # of the hexagons, from side to side; None for areas
    ids: Array
    shapes: Array
    links: Sparse  # binary, between those that touch
    count: Floats  # NaN where it is not known
    counted: Selection  # the incidents that were counted
    of_incident: Ints | None  # for every incident of the study, its zone or -1
    is_vacant: Bools  # the study has no incident of any kind there, as in a lake
    is_apart: Bools  # a scrap of ground that joins nothing, or mostly another district's
    is_doubtful: Bools  # its area may be too large: the outline is a guess there
    notes: tuple[str, ...]
    area_index: Ints | None = None  # among the study's areas
    hexagons: Hexagons | None = None

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def noun(self) -> str:
        return "hexagon" if self.size else "area"

    @cached_property
    def km2(self) -> Floats:
        return np.asarray(shapely.area(self.shapes) / KM2)

    @cached_property
    def points(self) -> Floats:
        """One inside each, as rows of x and y."""
        return np.asarray(shapely.get_coordinates(shapely.point_on_surface(self.shapes)))

    @cached_property
    def used(self) -> Ints:
        """Those that are compared with each other."""
        return np.flatnonzero(np.isfinite(self.count) & ~self.is_vacant & ~self.is_apart)

    def index_at(self, x: float, y: float) -> int:
        return int(locate(self.shapes, np.array([x]), np.array([y]))[0])


def finest_hexagon(selection: Selection) -> float:
    """The least size, in metres, that the places are precise enough for; 0 if any is.

    Rounded places lie on a lattice, of which small hexagons catch more or fewer in stripes.
    """
    precision = selection.study.precision
    cell = selection.finest_cell * (2 if precision and precision.is_rounded else 1)
    return round_up_cell(cell / math.sqrt(hexagon_area(1))) if cell else 0.0


def _ground(selection: Selection) -> Geometry:
    """That of any date, so that the hexagons hold still as the period changes."""
    return selection.during(None).region


def default_size(selection: Selection) -> float:
    region = _ground(selection)
    wanted = np.clip(len(selection) / _EACH, _FEWEST, _MOST)
    size = math.sqrt(region.area / wanted / hexagon_area(1))
    least = max(_SMALLEST, finest_hexagon(selection), 1.06 * finest_size(region))
    return max(round_up_cell(max(size, least)), finest_size(region))


def in_hexagons(selection: Selection, size: float) -> Zones:
    hexagons = _hexagons_over(_ground(selection), size)
    (of_incident, ever), length = _located(selection.study, hexagons), len(hexagons)
    tally = selection.tally(of_incident, length + 1, -1)
    areas = shapely.area(hexagons.shapes)
    elsewhere = _in_other_districts(selection, of_incident, length) / np.maximum(ever, 1)
    is_speck = areas < _SPECK * usual_area(areas)
    is_vacant = (ever == 0) & ever.any() & (np.median(ever[ever > 0] if ever.any() else 0) >= _BUSY)
    notes: list[str] = [
        f"Hexagons are {format_distance(size)} from side to side. Those at the edge are cut to the "
        "outline, and small pieces join a neighbour."
    ]
    if outside := tally[0]:
        notes.append(Caveat(f"Not counted: {count_of(outside, 'incident')} outside the outline."))
    if vacant := is_vacant.sum():
        notes.append(
            f"Left out: {count_of(vacant, 'hexagon')} where the study has no incident of any kind "
            "or date, which may be water or empty land."
        )
    if held := tally[1:][is_speck].sum():
        text = f"Not compared: {count_of(held, 'incident')} on scraps of ground that stand apart."
        notes.append(Caveat(text))
    if held := tally[1:][(elsewhere > 0.5) & ~is_speck].sum():
        beyond = "outside the chosen places" if selection.where_placed else "in other districts"
        text = f"Not compared: {count_of(held, 'incident')} in hexagons mostly {beyond}."
        notes.append(Caveat(text))
    return Zones(
        key=fingerprint(selection.study.key, hexagons.key),
        size=size,
        ids=np.arange(1, length + 1),
        shapes=hexagons.shapes,
        hexagons=hexagons,
        links=symmetric(*hexagons.neighbours(), length),
        count=tally[1:].astype(float),
        counted=selection,
        of_incident=of_incident,
        is_vacant=is_vacant,
        is_apart=(is_speck | (elsewhere > 0.5)) & ~is_vacant,
        is_doubtful=(hexagons.is_cut & selection.outline_is_guess) | (elsewhere > _MIXED),
        notes=tuple(notes),
    )


def _in_other_districts(selection: Selection, of_incident: Ints, length: int) -> Ints:
    """Of all the study's incidents. A few misfiled ones stretch a district's drawn outline."""
    study = selection.study
    if where := selection.where_placed:
        every, own = (Selection(study, where=each) for each in ((), where))
        return (every.tally(of_incident, length + 1, -1) - own.tally(of_incident, length + 1, -1))[
            1:
        ]
    if not selection.districts or study.district_shapes:
        return np.zeros(length, dtype=np.int64)
    others = [
        name for name in study.districts if is_stated(name) and name not in selection.districts
    ]
    if not others:
        return np.zeros(length, dtype=np.int64)
    return study.select(district=others).tally(of_incident, length + 1, -1)[1:]


@cached
def _located(study: Study, hexagons: Hexagons) -> tuple[Ints, Ints]:
    """Every incident's hexagon, and every hexagon's count."""
    assert study.incidents
    found = hexagons.locate(study.incidents.x, study.incidents.y)
    return found, np.bincount(found + 1, minlength=len(hexagons) + 1)[1:]


_hexagons_over = shared_cache(16)(Hexagons.over)


def in_areas(selection: Selection) -> Zones:
    study, counts = selection.study, ground_counts(selection)
    areas, chosen = areas_of(study), np.flatnonzero(counts.selected)
    own = np.full(len(areas) + 1, -1, dtype=np.int32)
    own[chosen] = np.arange(len(chosen))
    none = np.zeros(len(chosen), dtype=bool)
    return Zones(
        key=fingerprint(study.key, counts.selected),
        size=None,
        ids=areas.ids[chosen],
        shapes=areas.shapes[chosen],
        links=contiguity(study, chosen),
        count=counts.spread(counts.count[counts.used])[chosen],
        counted=selection.anywhere,
        of_incident=own[study.incident_area] if study.incidents else None,
        is_vacant=none,
        is_apart=none,
        is_doubtful=none,
        notes=counts.notes,
        area_index=chosen,
    )
