"""Placing rows that have only an address."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..basics.addresses import AddressKind, parse_address
from ..basics.arrays import Bools, Ints
from ..basics.units import count_of, listed
from ..records.gazetteer import Gazetteer, Miss, PlacedBy
from ..records.incidents import Incidents
from ..records.streets import Streets
from ..spatial.projection import project
from .columns import candidates, suits
from .street_columns import street_names
from .values import as_text, is_blank

NO_ADDRESS, NOT_FOUND = "no address", "address not found"
_MISSES = list(Miss)


@dataclass(frozen=True, eq=False)
class Geocoded:
    rows: Incidents  # all of them, with the places that were found
    found: Bools
    miss: Ints  # why each row that was tried has no place, among `Miss`; -1 for the others

    def unmatched(self, among: Bools) -> pd.DataFrame:
        """Each `address` that gave no place, with its `reason` and its `rows`, commonest first."""
        assert self.rows.address is not None
        rows = np.flatnonzero(among & (self.miss >= 0))
        reasons = np.array([str(miss) for miss in _MISSES], dtype=object)[self.miss[rows]]
        table = pd.DataFrame({"address": np.asarray(self.rows.address[rows]), "reason": reasons})
        table = table.groupby(["address", "reason"]).size().reset_index(name="rows")
        return table.sort_values("rows", ascending=False, kind="stable", ignore_index=True)


def geocode(rows: Incidents, lost: Bools, streets: Streets, crs: str, rows_crs: str) -> Geocoded:
    """Place the `lost` rows whose address can be only one place. The streets are in `crs`."""
    assert rows.address is not None
    codes, distinct = pd.factorize(rows.address.codes[lost])
    gazetteer = Gazetteer(streets)
    results = [
        gazetteer.place(parse_address(text)) for text in rows.address.categories[distinct].tolist()
    ]
    numbers = [
        (np.nan, np.nan, 0, _MISSES.index(own)) if isinstance(own, Miss) else (*own[:3], -1)
        for own in results
    ]
    east, north, by, why = np.array(numbers, dtype=float).reshape(-1, 4).T
    east, north = project(east, north, crs, rows_crs)
    found, miss = lost.copy(), np.full(len(rows), -1, dtype=np.int8)
    found[lost], miss[lost] = why[codes] < 0, why[codes]
    if not found.any():
        return Geocoded(rows, found, miss)
    x, y, own = rows.x.copy(), rows.y.copy(), codes[why[codes] < 0]
    placed_by = np.zeros(len(rows), np.int8) if rows.placed_by is None else rows.placed_by.copy()
    x[found], y[found], placed_by[found] = east[own], north[own], by[own]
    return Geocoded(replace(rows, x=x, y=y, placed_by=placed_by), found, miss)


def whole_addresses(table: pd.DataFrame, column: str, lost: Bools) -> pd.Series:
    """The column of addresses. In the `lost` rows, with any parts that other columns hold."""
    others = [c for role in ("house number", "cross street") for c in candidates(table, role)]
    if not lost.any() or not (others := [other for other in others if other != column]):
        return table[column]
    whole, rows = as_text(table[column]).copy(), table[lost]
    text = street_names(rows, column, "")[0]
    for other in others:
        part = as_text(rows[other])
        codes, distinct = pd.factorize(text)
        kinds = np.array([parse_address(address).kind for address in distinct])[codes]
        is_bare = (kinds == AddressKind.STREET) & ~is_blank(part).to_numpy()
        if suits(other, "cross street"):
            text = text.where(~is_bare, text + " / " + part)
        else:
            is_bare &= part.str.fullmatch(r"(?i)\d{1,6}[\w/ -]{0,6}").to_numpy()
            is_bare &= (part != "0").to_numpy() | suits(other, "block number")
            gap = " block " if suits(other, "block number") else " "
            text = text.where(~is_bare, part + gap + text)
    whole[lost] = text.where(text != "", whole[lost]).to_numpy()
    return whole


def placed_by_address(incidents: Incidents | None) -> dict[str, int]:
    """How many incidents each kind of address has placed."""
    if not incidents or incidents.placed_by is None:
        return {}
    counts = np.bincount(incidents.placed_by, minlength=len(PlacedBy)).tolist()
    return {kind.label: counts[kind] for kind in PlacedBy if kind and counts[kind]}


def geocoding_in_words(incidents: Incidents | None, unmatched: pd.DataFrame) -> list[str]:
    """These go into a study's history, so they quote no address."""
    sentences = []
    if counts := placed_by_address(incidents):
        kinds = listed([f"{rows:,} by {kind}" for kind, rows in counts.items()])
        total = count_of(sum(counts.values()), "incident")
        sentences.append(f"Placed {total} by address: {kinds}.")
    if len(unmatched):
        reasons = unmatched.groupby("reason").rows.sum().sort_values(ascending=False, kind="stable")
        why = "; ".join(f"{reason}: {rows:,}" for reason, rows in reasons.items())
        sentences.append(f"No place was found for {count_of(reasons.sum(), 'row')} ({why}).")
    return sentences
