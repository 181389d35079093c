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
    table = pd.DataFrame({"group": group, "segment": segment, "junction": junction, "row": rows})
    table["site"] = x.round(-1) + 1j * y.round(-1)
    table["site"] = pd.factorize(table.site)[0]
    is_named = np.where(segment >= 0, streets.names[segment] != "", junction >= 0)
    places = table[is_named].groupby(["group", "segment", "junction"], as_index=False)
    places = places.agg(rows=("row", "size"), row=("row", "first"), sites=("site", "nunique"))
    places = places.sort_values("rows", ascending=False, kind="stable").drop_duplicates("group")
    found = {}
    for number, own, node, count, row, sites in places.to_numpy().tolist():
        if node >= 0 and not streets.streets_at(node):
            continue
        written = "" if incidents.address is None else incidents.address[row]
        is_public = node >= 0 or sites > 1 or parse_address(written).kind == AddressKind.BLOCK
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
