"""Streets as the properties that `assets/streets.js` draws: one level, or one for each zoom."""

from collections.abc import Iterable, Sequence

import numpy as np

from crimescape.data import Study
from crimescape.data.basics.arrays import shared_cache
from crimescape.data.mercator import Extent, home_extent

from ..figures.street_names import NAME_SIZE, name_width
from ..figures.streets import CASING_COLOUR, STREET_COLOUR, StreetView, streets_in_view
from .packing import Properties, packed, pair, texts

_MARGIN = 0.25  # of the view, on each side, so that a short pan uncovers no bare ground
_SIDES = (
    400,
    560,
    800,
    1130,
    1600,
    2260,
    3200,
    6400,
)  # pixels, over which a slide's map is laid out
_MOST_POINTS = 120_000  # of one level that a file holds

Level = tuple[StreetView, Extent]


@shared_cache(16)
def streets_now(study: Study, extent: Extent, width: int, height: int) -> Properties:
    """For maps that ask again whenever they are moved. Windows of one size share the first view."""
    return _properties([(streets_in_view(study, extent, width, height, _MARGIN), extent)])


@shared_cache(4)
def streets_by_zoom(study: Study, extents: tuple[Extent, ...]) -> Properties:
    """For slides, which have no server to ask: the whole study, and these parts more closely."""
    levels = list(_levels(study, home_extent(study))) if study.streets else []
    finest = min((view.scale for view, _ in levels), default=0)
    for extent in extents:
        levels += _levels(study, extent, finest / 1.5)
    return _properties(levels)


def _levels(study: Study, extent: Extent, coarsest: float = np.inf) -> Iterable[Level]:
    """Over a square around the extent, since a slide's map may be wider or taller than it."""
    x, y = np.reshape(extent, (2, 2)).mean(axis=0).tolist()
    half = 0.6 * max(extent[2] - extent[0], extent[3] - extent[1])
    square = (x - half, y - half, x + half, y + half)
    for side in _SIDES:
        if 0.5 <= 2 * half / side <= coarsest:
            view = streets_in_view(study, square, side, side)
            if sum(len(east) for east, _ in view.lines.values()) > _MOST_POINTS:
                return
            yield view, square


def _properties(levels: Sequence[Level]) -> Properties:
    """Levels of one extent that leave no street out share the lines of the closest."""
    closest = {extent: view for view, extent in levels if view.is_whole}
    drawn = [closest[extent] if view.is_whole else view for view, extent in levels]
    distinct = list(dict.fromkeys(drawn))
    if not any(view.lines for view in distinct):
        return {}
    return {
        "colour": pair(STREET_COLOUR),
        "casing": pair(CASING_COLOUR),
        "size": NAME_SIZE,
        "credit": next((view.credit for view in distinct if view.credit), ""),
        "lines": [_lines(view) for view in distinct],
        "levels": [
            {
                "extent": list(extent),
                "scale": view.scale,
                "lines": distinct.index(lines),
                "looks": [list(view.look(kind)) for kind in lines.lines],
                "casings": [list(view.casing(kind)) for kind in lines.lines],
                "names": _names(view),
            }
            for (view, extent), lines in zip(levels, drawn, strict=True)
        ],
    }


def _lines(view: StreetView) -> list[Properties]:
    """From their own first point, since single precision holds Mercator only to a metre or two."""
    return [
        {
            "origin": [float(x[0]), float(y[0])],
            "x": packed((x - x[0]).astype(np.float32)),
            "y": packed((y - y[0]).astype(np.float32)),
        }
        for x, y in view.lines.values()
    ]


def _names(view: StreetView) -> Properties:
    names = view.names
    return {
        "x": packed(names.x),
        "y": packed(names.y),
        "angle": packed(names.angle.astype(np.float32)),
        "width": packed(np.array([name_width(text) for text in names.text], dtype=np.uint16)),
        "text": texts(names.text),
    }
