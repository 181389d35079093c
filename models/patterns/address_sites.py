"""Which rows share an address: spellings are joined, and namesakes in other towns kept apart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crimescape.data.basics.addresses import NO_ADDRESS, Address, AddressKind, parse_address
from crimescape.data.basics.arrays import Bools, Floats, Ints
from crimescape.data.records.incidents import Incidents

_OTHER_TOWN, _SAME_PREMISES = 1500.0, 150.0  # metres
_STRAYS = 0.2  # up to this share of an address's rows may be geocoded wrongly
_MOST_TOWNS = 8


@dataclass(frozen=True, eq=False)
class AddressGroups:
    of_row: Ints  # -1 for a row with neither an address nor a place
    addresses: list[Address]  # each distinct one, and last `NO_ADDRESS`
    address: Ints  # of each group, among those
    first_row: Ints  # of each group
    is_point: Bools  # for each group: it is known by its coordinates, for want of an address


def group_addresses(rows: Incidents, are_map_points: bool) -> AddressGroups:
    """Rows go by their address. Those with only a street, or nothing, go by their point.

    A name such as `Central Mall` is an address if its rows lie together, unless they are
    `are_map_points`, whose names only say what is near.
    """
    addresses, address = _distinct(rows)
    kinds = np.array([each.kind for each in addresses])
    is_full = np.isin(kinds, [AddressKind.HOUSE, AddressKind.BLOCK, AddressKind.JUNCTION])
    is_name = (kinds == AddressKind.STREET) & (not are_map_points)
    point = rows.x + 1j * rows.y
    group = np.where((is_full | is_name)[address], address, -1)
    is_apart = _distances(group, point) > _SAME_PREMISES
    placed = np.bincount(address, rows.has_coordinates, len(addresses))
    is_name &= np.bincount(address, is_apart, len(addresses)) < _STRAYS * placed
    group = _towns_apart(np.where((is_full | is_name)[address], address, -1), point)
    by_point = (group < 0) & rows.has_coordinates
    group[by_point] = group.max() + 1 + pd.factorize(point[by_point].round())[0]

    numbers, first, of_row = np.unique(group, return_index=True, return_inverse=True)
    if numbers[0] < 0:
        first, of_row = first[1:], of_row - 1
    return AddressGroups(of_row.astype(np.int32), addresses, address[first], first, by_point[first])


def _distinct(rows: Incidents) -> tuple[list[Address], Ints]:
    """The addresses, each in its commonest spelling, and that of each row."""
    if rows.address is None:
        return [NO_ADDRESS], np.zeros(len(rows), dtype=np.intp)
    texts, codes = rows.address.categories.tolist(), rows.address.codes
    number, addresses = dict[str, int](), list[Address]()
    of_text = np.full(len(texts), -1)
    for code in np.argsort(-np.bincount(codes, minlength=len(texts)), kind="stable").tolist():
        address = parse_address(str(texts[code]))
        if address.key:
            of_text[code] = number.setdefault(address.key, len(addresses))
            if of_text[code] == len(addresses):
                addresses.append(address)
    of_text[of_text < 0] = len(addresses)
    return [*addresses, NO_ADDRESS], of_text[codes]


def _distances(group: Ints, point: Floats) -> Floats:
    """From each row to the middle row of its group. It is NaN for one with no group or place."""
    distances = np.full(len(group), np.nan)
    rows = np.flatnonzero((group >= 0) & ~np.isnan(point))
    own = pd.factorize(group[rows])[0]
    if len(rows):
        table = pd.DataFrame({"x": point[rows].real, "y": point[rows].imag})
        middle = table.groupby(own).median().to_numpy() @ [1, 1j]
        # The median of two towns may lie in neither.
        nearest = pd.Series(np.abs(point[rows] - middle[own])).groupby(own).idxmin().to_numpy()
        distances[rows] = np.abs(point[rows] - point[rows[nearest]][own])
    return distances


def _towns_apart(group: Ints, point: Floats) -> Ints:
    """Split an address whose rows lie far apart. Its rows with no place then belong to none."""
    group, rows = group.astype(np.int64), np.flatnonzero(group >= 0)
    for _ in range(_MOST_TOWNS):
        if not len(rows):
            break
        own, distances = group[rows], _distances(group[rows], point[rows])
        is_far, is_placed = distances > _OTHER_TOWN, ~np.isnan(distances)
        is_split = (np.bincount(own, is_far) > _STRAYS * np.bincount(own, is_placed))[own]
        group[rows[is_split & ~is_placed]] = -1
        rows = rows[is_split & is_far]
        group[rows] = group.max() + 1 + pd.factorize(group[rows])[0]
    return group
