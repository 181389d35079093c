"""Naming groups of incidents by the stretch of street, or the junction, that has most of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.addresses import AddressKind, parse_address
from crimescape.data.basics.arrays import Ints
from crimescape.data.records.streets import Streets

_ENOUGH = 30_000  # incidents, shared among the groups
_FEWEST = 200  # of each group, however many groups there are
_JUNCTION_REACH = 300.0  # metres


@dataclass(frozen=True)
class Busiest:
    name: str
    row: int  # one of its incidents
    incidents: int  # at least
    may_be_one_house: bool


def busiest_stretches(selection: Selection, rows: Ints, group: Ints) -> dict[int, Busiest]:
    """For each group that has any of these rows on a named street, its busiest place."""
    streets, incidents = selection.study.streets, selection.incidents
    if not streets or incidents.by_area or not len(rows):
        return {}
    by_group = pd.Series(group).groupby(group)
    step = by_group.transform("size") // max(_ENOUGH // by_group.ngroups, _FEWEST) + 1
    is_taken = (by_group.cumcount() % step == 0).to_numpy()
    rows, group = rows[is_taken], group[is_taken]
    x, y = incidents.x[rows], incidents.y[rows]
    address = (
        None if incidents.address is None else incidents.address[rows].remove_unused_categories()
    )
    segment, junction = streets.snap(x, y, address)
    named = np.flatnonzero(np.where(segment >= 0, streets.names[segment] != "", junction >= 0))
    nodes, site = len(streets.nodes), (x.round(-1) + 1j * y.round(-1))[named]
    key = group.astype(np.int64) * (nodes + len(streets.names))
    key += np.where(junction >= 0, junction, nodes + segment)
    _, first, place, counts = np.unique(
        key[named], return_index=True, return_inverse=True, return_counts=True
    )
    elsewhere = np.bincount(place, site != site[first][place]) > 0  # it has a second site
    places = np.column_stack(
        [np.c_[group, segment, junction, rows][named[first]], counts, elsewhere]
    )
    places = places[np.argsort(-counts, kind="stable")]
    busiest, found = places[~pd.Index(places[:, 0]).duplicated()], {}
    for number, own, node, row, count, has_sites in busiest.tolist():
        if node >= 0 and not streets.streets_at(node):
            continue
        written = "" if incidents.address is None else incidents.address[row]
        is_public = node >= 0 or has_sites or parse_address(written).kind == AddressKind.BLOCK
        name = streets.junction_name(node) if node >= 0 else streets.segment_name(own)
        found[number] = Busiest(name, row, count, not is_public)
    return found


def nearest_junction(streets: Streets, x: float, y: float) -> str:
    """It is blank if no named one is near."""
    nodes = np.flatnonzero(streets.is_junction)
    apart = np.hypot(*(streets.nodes[nodes] - (x, y)).T)
    near = np.flatnonzero(apart <= _JUNCTION_REACH)
    named = (node for node in nodes[near[apart[near].argsort()]] if streets.streets_at(node))
    return next(map(streets.junction_name, named), "")
