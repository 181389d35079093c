"""Addresses, streets or areas, ranked by their incidents."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import EmptySelectionError, InputError, Selection
from crimescape.data.basics.arrays import Array, Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import count_of
from crimescape.data.records.precision import Placing
from crimescape.data.spatial.projection import DEGREES, project

from ..activity import activity_warning
from ..cache import cached
from ..change.calendar import steps_of
from ..display import Displayable
from ..parameters import SEED, Parameter
from .concentration import Concentration, by_chance, concentration_of
from .events import event_sizes
from .ground import Chance, ground_of
from .marks import Mark, marked_places
from .movement import Movement, find_movement
from .sites import Sites, sites_of

BY = Parameter(
    name="by",
    label="List by",
    kind="choice",
    default="address",
    help="What a place is. A street is a segment or a junction. With no areas, districts are used.",
    choices={"address": "Address", "street": "Street", "area": "Area"},
)
PLACES_PARAMETERS = (BY, SEED)


@dataclass(frozen=True, eq=False)
class Places(Displayable):
    """Every place that has an incident, the busiest first. Of equals, the latest struck is first.

    `total` counts all the selection's incidents, and `unlisted` those of them that are at none of
    the places. `concentration` is of the rest, over `possible` places, empty ones included.
    """

    selection: Selection
    by: str
    numbers: Ints  # of the places, among `sites`
    counts: Ints
    last_step: Ints | None  # each one's last day since 1970, or its last month
    marks: Mapping[int, Mark]  # by position in the list
    movement: Movement | None
    total: int
    unlisted: int
    unplaced: int  # of the listed incidents: they have an address or a district, but no coordinates
    possible: int
    concentration: Concentration
    by_chance: Concentration
    chance: Chance
    is_partly_unseen: bool  # many places have no record, so chance may concentrate less than this
    parameters: Mapping[str, Any]
    warnings: Cautions

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def sites(self) -> Sites:
        return sites_of(self.selection.study, self.by)

    @property
    def kinds(self) -> Ints:
        """The `SiteKind` of each."""
        return self.sites.kinds[self.numbers]

    def names(self, first: int | None = None) -> list[str]:
        return self.sites.names(self.numbers[:first])

    def points(self, first: int | None = None) -> Floats:
        return self.sites.points[self.numbers[:first]]

    def last_dates(self, first: int | None = None) -> Array:
        """As ISO text, no more exactly than they are known."""
        if self.last_step is None:
            return np.full(len(self.numbers[:first]), "")
        if self.selection.study.resolution == "month":
            return np.datetime_as_string((self.last_step[:first] - 1970 * 12).astype("M8[M]"))
        return np.datetime_as_string(self.last_step[:first].astype("M8[D]"))

    def offence_mix(self, first: int = 100) -> pd.DataFrame:
        """The incidents of the first places (rows) by offence (columns)."""
        counted, listed = self.selection.counted, self.numbers[:first]
        if (category := counted.incidents.category) is None:
            return pd.DataFrame(index=range(len(listed)))
        position = np.full(len(self.sites) + 1, len(listed), dtype=np.int32)
        position[listed] = np.arange(len(listed))
        kinds, site = len(category.categories), self.sites.of_row.take(counted.rows)
        flat = position.take(site).astype(np.int64) * kinds + category.codes.take(counted.rows)
        table = np.bincount(flat, minlength=(len(listed) + 1) * kinds).reshape(-1, kinds)[:-1]
        return pd.DataFrame(table, columns=category.categories).loc[:, table.any(axis=0)]

    def table(self, first: int | None = None) -> pd.DataFrame:
        counts, (x, y) = self.counts[:first], self.points(first).T
        degrees = np.array(project(x, y, self.selection.study.crs, DEGREES))
        longitude, latitude = np.where(np.isfinite(degrees), degrees.round(7), np.nan)
        columns = {
            "rank": np.arange(1, len(counts) + 1),
            "name": self.names(first),
            "count": counts,
            "share": counts / self.total,
            "last": self.last_dates(first),
        }
        return pd.DataFrame({**columns, "longitude": longitude, "latitude": latitude})


def places(selection: Selection, by: str = "address", *, seed: int = 0) -> Places:
    """Rank addresses, street segments or areas by their incidents.

    The list may name victims' homes, so it is for analysts only.

    Parameters
    ----------
    selection : Selection
        An incident with no coordinates counts at its address or district, if it has one.
    by : str, default "address"
        `address` joins spellings; in masked data it gives blocks or map points. `street` gives
        segments and junctions. `area` gives the areas, or else the districts.
    seed : int, default 0
        Of the random scatters that show what chance alone gives.

    Returns
    -------
    Places
        Each place's count, last date and change, and how concentrated the incidents are.

    References
    ----------
    Weisburd (2015), for the share of places that hold a quarter and a half of the crime.

    Bernasco and Steenbeek (2017), for the generalised Gini coefficient.
    """
    return _places(selection, BY.check(by), SEED.check(seed))


def place_members(selection: Selection, by: str, rank: int) -> Ints:
    """The incidents of the place of this rank, from 1, as rows of `selection.counted.incidents`.

    Those that have a place are rows of the study's incidents too. Any without come last.
    """
    by = BY.check(by)
    numbers = _ranked(selection, by)[0]
    if not 1 <= rank <= len(numbers):
        raise InputError(f"The list has {count_of(len(numbers), 'place')}, so none is no. {rank}.")
    rows = selection.counted.rows
    return np.asarray(rows[sites_of(selection.study, by).of_row.take(rows) == numbers[rank - 1]])


@cached
def _ranked(selection: Selection, by: str) -> tuple[Ints, Ints, Ints | None]:
    """The places that have incidents, in order, with their counts and their last steps."""
    counted = selection.counted
    counted.require_incidents()
    sites = sites_of(selection.study, by)
    site = sites.of_row.take(counted.rows) + 1
    counts = np.bincount(site, minlength=len(sites) + 1)[1:]
    numbers = np.flatnonzero(counts)
    if not len(numbers):
        where = {"address": "has an address or a place", "street": "lies on a street"}
        raise EmptySelectionError(
            f"No incident of the selection ({selection.label}) {where.get(by, 'lies in an area')}."
        )
    if counted.incidents.time is None:
        numbers = numbers[np.argsort(-counts[numbers], kind="stable")]
        return numbers, counts[numbers], None
    steps = steps_of(counted).take(counted.rows)
    last = np.full(len(sites) + 1, steps.min())
    np.maximum.at(last, site, steps)
    last = last[1:]
    numbers = numbers[np.argsort(-(counts[numbers] << 20) - last[numbers], kind="stable")]
    return numbers, counts[numbers], last[numbers]


@cached
def _places(selection: Selection, by: str, seed: int) -> Places:
    numbers, counts, last = _ranked(selection, by)
    study, counted, sites = selection.study, selection.counted, sites_of(selection.study, by)
    assert study.incidents
    site = sites.of_row.take(counted.rows)
    listed = counted.rows[site >= 0]
    position, everywhere = np.full(len(sites) + 1, -1), np.zeros(len(sites), dtype=np.int64)
    position[numbers], everywhere[numbers] = np.arange(len(numbers)), counts
    ground = ground_of(selection, by, everywhere)
    sizes = event_sizes(counted.incidents, listed)
    movement = find_movement(selection, by, numbers)
    warnings = (*_warnings(selection, by), *(movement.warnings if movement else ()))
    return Places(
        selection=selection,
        by=by,
        numbers=numbers,
        counts=counts,
        last_step=last,
        marks=marked_places(study, counted.rows, position.take(site), counts),
        movement=movement,
        total=len(counted),
        unlisted=len(counted) - len(listed),
        unplaced=int((listed >= len(study.incidents)).sum()),
        possible=ground.places,
        concentration=concentration_of(counts, ground.places),
        by_chance=by_chance(sizes, ground.places, ground.risks, seed),
        chance=ground.chance,
        is_partly_unseen=ground.is_partly_unseen,
        parameters={"by": by, "seed": seed},
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _warnings(selection: Selection, by: str) -> Cautions:
    """Incidents with no place are accounted for in the result, unless a shape hides them."""
    study, passed_over = selection.study, {Topic.OUTLINE, Topic.UNPLACED}
    if selection.within:
        passed_over.remove(Topic.UNPLACED)
    if by == "street":  # the outline says which empty streets count
        passed_over.remove(Topic.OUTLINE)
    cautions = [caution for caution in selection.warnings if caution.topic not in passed_over]
    cautions += activity_warning(selection.counted)
    if by == "street" and study.precision and study.precision.kind != Placing.EXACT:
        text = (
            f"Places are {study.precision.label}. An incident may have happened on a segment next "
            "to the one that it is counted on."
        )
        cautions.append(Caution(Topic.PRECISION, text))
    return tuple(cautions)
