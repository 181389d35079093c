"""Names for groups of incidents, such as an alert's."""

from collections.abc import Sequence

import numpy as np

from crimescape.data import Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.labels import is_stated
from crimescape.data.spatial.projection import DEGREES, project

from ..names.places import PlaceName, place_names
from ..names.spots import spot_names


def public_names(selection: Selection, groups: Sequence[Ints], smallest: int) -> list[PlaceName]:
    """Names that give away no home. Each group holds some of the selection's rows."""
    return place_names(selection, _numbered(selection, groups), len(groups), smallest)


def own_names(selection: Selection, groups: Sequence[Ints], centres: Floats) -> list[str]:
    """For an analyst: by street, or else by address or area, or else by latitude and longitude."""
    if not groups:
        return []
    study, incidents = selection.study, selection.incidents
    spots = spot_names(selection, selection.rows, _numbered(selection, groups), centres)
    east, north = project(centres[:, 0], centres[:, 1], study.crs, DEGREES)
    names = []
    for at, public in enumerate(public_names(selection, groups, 1)):
        if public.street or public.landmark:
            names.append(public.label())
        elif incidents.by_area:
            names.append(spots[at].words)
        elif public.district and incidents.address is None:
            names.append(f"Near {north[at]:.4f}, {east[at]:.4f}, {public.district}")
        elif incidents.address is not None and _has_address(selection, groups[at]):
            names.append(spots[at].words)
        else:
            names.append(f"Near {north[at]:.4f}, {east[at]:.4f}")
    return names


def _has_address(selection: Selection, rows: Ints) -> bool:
    assert selection.incidents.address is not None
    return any(is_stated(str(address)) for address in selection.incidents.address[rows].unique())


def _numbered(selection: Selection, groups: Sequence[Ints]) -> Ints:
    numbers = np.zeros(len(selection), dtype=np.int64)
    for number, rows in enumerate(groups, 1):
        numbers[np.searchsorted(selection.rows, rows)] = number
    return numbers
