"""The streets that a map shows: more of them, and more of their names, as it is zoomed in."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Array, Floats, Ints, shared_cache
from crimescape.data.mercator import MERCATOR, Extent
from crimescape.data.records.streets import StreetKind
from crimescape.data.spatial.projection import project_rows

from .street_names import StreetNames, place_names

# Width in pixels, and opacity. Streets lie over a surface, in grey on a wider, paler line: their
# casing, which shows where the surface is dark.
STREET_LOOKS = {
    StreetKind.MOTORWAY: (1.5, 0.6),
    StreetKind.MAIN: (1.1, 0.65),
    StreetKind.LOCAL: (0.7, 0.5),
    StreetKind.MINOR: (0.5, 0.35),
}
STREET_COLOUR, CASING_COLOUR = "muted", "paper"
_CASING_SCALES = (20.0, 4.0)  # metres to a pixel, between which the casing comes into sight
# Pixels of line to a pixel of map. A kind is drawn whole up to the first. Where the larger kinds
# leave a map barer than the second, the longest streets of the next kind fill it.
_MOST_INK, _LEAST_INK = 0.24, 0.1
_SQUARE = 1000.0  # metres, over which the density of streets is taken
_CLOSE = 3.0  # metres to a pixel, under which lines widen


@dataclass(frozen=True, eq=False)
class StreetView:
    """In Web Mercator. `lines` has the x and y of each kind in view, with NaN after each line."""

    lines: Mapping[StreetKind, tuple[Floats, Floats]]
    names: StreetNames
    scale: float  # Mercator metres to a pixel
    credit: str = ""  # that a map of them must carry
    is_whole: bool = True  # no street is left out for want of room

    def look(self, kind: StreetKind) -> tuple[float, float]:
        """A kind's width in pixels, and its opacity."""
        width, opacity = STREET_LOOKS[kind]
        return width * float(np.clip(np.sqrt(_CLOSE / self.scale), 1, 2)), opacity

    def casing(self, kind: StreetKind) -> tuple[float, float]:
        """The same of its casing, which would hide the surface where streets are close together."""
        width, opacity = self.look(kind)
        far, near = _CASING_SCALES
        return width + 1.4, opacity * float(np.interp(self.scale, (near, far), (0.85, 0.15)))


@dataclass(frozen=True, eq=False)
class _Strokes:
    """Segments joined into long lines, in Web Mercator, from the most important down."""

    shapes: Array
    bounds: Floats
    kinds: Ints
    names: Array
    coarsest: Floats  # the most metres to a pixel at which each is drawn


def streets_in_view(
    study: Study, extent: Extent, width: int, height: int, margin: float = 0.0
) -> StreetView:
    """For a map of this extent, in Web Mercator, and of this size in pixels.

    Which streets are drawn depends on the scale alone, so none comes or goes as the map is panned.
    Lines, but not names, go on beyond each side for `margin`, a share of the extent.
    """
    left, bottom, right, top = extent
    scale = max((right - left) / max(width, 1), (top - bottom) / max(height, 1))
    if not (study.streets and np.isfinite(extent).all() and left < right and bottom < top):
        return StreetView({}, StreetNames(), 1.0)
    strokes = _strokes_of(study)
    across, up = margin * (right - left), margin * (top - bottom)
    left, bottom, right, top = left - across, bottom - up, right + across, top + up
    west, south, east, north = strokes.bounds.T
    in_view = (west <= right) & (east >= left) & (south <= top) & (north >= bottom)
    shown = np.flatnonzero(in_view & (strokes.coarsest >= scale))
    clipped = shapely.clip_by_rect(strokes.shapes[shown], left, bottom, right, top)
    parts, owner = shapely.get_parts(clipped, return_index=True)
    parts, stroke = shapely.simplify(parts, scale / 3, preserve_topology=False), shown[owner]
    kinds, names = strokes.kinds[stroke], strokes.names[stroke]
    lines = {StreetKind(kind): _traced(parts[kinds == kind]) for kind in np.unique(kinds).tolist()}
    order = np.argsort(kinds == StreetKind.MOTORWAY, kind="stable")  # their names matter least
    order = order[names[order] != ""]
    named, owner = shapely.get_parts(shapely.clip_by_rect(parts[order], *extent), return_index=True)
    placed = place_names(named, names[order][owner], extent, scale)
    credit = study.streets.credit if lines else ""
    return StreetView(lines, placed, scale, credit, len(shown) == in_view.sum())


def _traced(lines: Array) -> tuple[Floats, Floats]:
    points = shapely.get_coordinates(lines)
    x, y = np.insert(points, np.cumsum(shapely.get_num_coordinates(lines)), np.nan, axis=0).T
    return x, y


@shared_cache(8)
def _strokes_of(study: Study) -> _Strokes:
    streets = study.streets
    shapes = shapely.transform(
        streets.shapes, lambda points: np.column_stack(project_rows(points, study.crs, MERCATOR))
    )
    name, names = pd.factorize(streets.names)
    street, group = np.unique(name * len(StreetKind) + streets.kinds, return_inverse=True)
    order = np.argsort(group, kind="stable")
    joined = shapely.line_merge(shapely.multilinestrings(shapes[order], indices=group[order]))
    lines, owner = shapely.get_parts(joined, return_index=True)
    name, kinds = np.divmod(street[owner], len(StreetKind))
    lengths, names = shapely.length(lines), np.asarray(names, dtype=object)[name]
    # A street that is drawn in pieces comes and goes whole.
    reach = np.where(names == "", lengths, np.bincount(owner, lengths)[owner])
    order = np.lexsort((owner, -reach, kinds))
    lines, kinds, names, reach = lines[order], kinds[order], names[order], reach[order]
    ink = np.cumsum(lengths[order]) / _built_up_area(shapes)  # at a metre to a pixel
    of_kind = pd.Series(ink).groupby(kinds).transform("max").to_numpy()
    of_street = pd.Series(ink).groupby([kinds, reach]).transform("max").to_numpy()
    coarsest = np.maximum(_MOST_INK / of_kind, _LEAST_INK / of_street)
    return _Strokes(lines, shapely.bounds(lines), kinds, names, coarsest)


def _built_up_area(segments: Array) -> float:
    """The ground that the streets would cover, were all as dense as the typical one's square."""
    lengths = shapely.length(segments)
    west, south, east, north = shapely.bounds(segments).T
    square, _ = pd.factorize((west + east) / 2 // _SQUARE + 1j * ((south + north) / 2 // _SQUARE))
    held = np.bincount(square, lengths)
    usual = np.quantile(held, 0.5, weights=held, method="inverted_cdf")
    return float(lengths.sum() / usual * _SQUARE**2)
