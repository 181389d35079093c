"""Names for groups of incidents, such as an alert's."""

from collections.abc import Sequence

import numpy as np

from crimescape.data import Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.labels import is_stated
from crimescape.data.spatial.projection import DEGREES, project

from ..names.areas import area_names
from ..names.places import PlaceName, place_names
from ..names.spots import spot_names

_MOST_NAMED = 100  # any further groups go by their latitude and longitude


def public_names(selection: Selection, groups: Sequence[Ints], smallest: int) -> list[PlaceName]:
    """Names that give away no home. Each group holds some of the selection's rows."""
    return place_names(selection, _numbered(selection, groups), len(groups), smallest)


def own_names(selection: Selection, groups: Sequence[Ints], centres: Floats) -> list[str]:
    """For an analyst: by street, or else by address or area, or else by latitude and longitude."""
    if not groups:
        return []
    east, north = project(centres[:, 0], centres[:, 1], selection.study.crs, DEGREES)
    degrees = [f"{y:.4f}, {x:.4f}" for x, y in zip(east, north, strict=True)]
    names, groups = [f"Near {place}" for place in degrees], groups[:_MOST_NAMED]
    spots = spot_names(
        selection, selection.rows, _numbered(selection, groups), centres[: len(groups)]
    )
    for at, public in enumerate(public_names(selection, groups, 1)):
        if selection.incidents.by_area and selection.study.areas:
            area = np.bincount(selection.study.incident_area[groups[at]].clip(0)).argmax()
            names[at] = f"Around {area_names(selection.study)[area]}"
        elif public.street or public.landmark:
            names[at] = public.label()
        elif _has_address(selection, groups[at]):
            names[at] = spots[at].words
        elif public.district:
            names[at] = f"{spots[at].words} ({degrees[at]})"
    return names


def _has_address(selection: Selection, rows: Ints) -> bool:
    address = selection.incidents.address
    return address is not None and any(is_stated(str(text)) for text in address[rows].unique())


def _numbered(selection: Selection, groups: Sequence[Ints]) -> Ints:
    numbers = np.zeros(len(selection), dtype=np.int64)
    for number, rows in enumerate(groups, 1):
        numbers[np.searchsorted(selection.rows, rows)] = number
    return numbers
