"""What a profiling method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from shapely import Geometry

from crimescape.data import Grid, InputError, Series
from crimescape.data.basics.arrays import Array, Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.export import cell_table
from crimescape.data.spatial.projection import DEGREES, project_rows

from ..display import Displayable
from ..scoring import highest_first
from .inputs import ProfileInputs
from .mixture import Mixture
from .posterior import Model
from .surfaces import residents

ASSUMPTION = Caution(
    Topic.ASSUMPTION,
    "A profile assumes one offender with one stable base among the crimes, and misses most who "
    "travel in. It orders a search; it is not evidence.",
)
LEVELS = (0.5, 0.8, 0.95)


def probability_before(values: Floats, order: Ints) -> Floats:
    """For each cell, the sum of the values that come before it in this order."""
    ordered = values[order]
    before = np.empty(len(ordered))
    before[order] = np.cumsum(ordered) - ordered
    return before


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's own part of a result."""

    values: Floats
    priority: Floats | None = None  # where it differs from the values
    chosen: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: Cautions = ()
    point: Floats | None = None
    circle: Geometry | None = None
    model: Model | None = None
    travel: Floats | None = None
    mixture: Mixture | None = None


@dataclass(frozen=True, eq=False)
class Profile(Displayable):
    """A surface over the search region: each cell's probability, or else a score."""

    key: str
    method: str
    label: str
    series: Series
    scene: ProfileInputs
    values: Floats
    priority: Floats  # search from the highest down; it orders even cells whose value underflows
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions
    point: Floats  # the best single guess, as x and y
    circle: Geometry | None = None
    model: Model | None = None  # only a profile of probabilities has these two
    travel: Floats | None = None  # the posterior chance of each bin of `model.travel`
    mixture: Mixture | None = None  # only the robust profile has one
    solved_levels: Floats | None = None  # in order, of the solved series that recalibrate it

    @property
    def grid(self) -> Grid:
        return self.scene.grid

    @property
    def unit(self) -> str:
        return "probability per cell" if self.model else "score"

    @property
    def peak(self) -> tuple[float, float]:
        """The best single guess, as longitude and latitude."""
        longitude, latitude = project_rows(self.point[None], self.grid.crs, DEGREES)
        return float(longitude[0]), float(latitude[0])

    @property
    def region_km2(self) -> float:
        return float(self.grid.area.sum() / 1e6)

    @cached_property
    def _order(self) -> Ints:
        return highest_first(self.priority)

    @cached_property
    def searched(self) -> Floats:
        """For each cell, the share of the region searched before it. Ties take their middle."""
        ordered, area = self.priority[self._order], self.grid.area[self._order]
        starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
        group = np.add.reduceat(area, starts)
        shares = np.empty(len(area))
        shares[self._order] = np.repeat(
            np.cumsum(group) - group / 2, np.diff(starts, append=len(area))
        )
        return np.asarray(shares / area.sum())

    @cached_property
    def level(self) -> Floats:
        """For each cell, the probability searched before it: under 0.8 is in the 80% area."""
        if not self.model:
            raise InputError(
                f"{self.label} gives scores, not probabilities. Use the robust profile."
            )
        before = probability_before(self.values, self._order)
        if self.solved_levels is None:
            return before
        found_sooner = np.searchsorted(
            self.solved_levels, (before + self.values / 2).clip(max=1 - 1e-12)
        )
        return np.asarray(found_sooner / (len(self.solved_levels) + 1))

    @property
    def attainable(self) -> float:
        """The chance of the whole region. Only solved anchors beyond it can put that under 1."""
        if self.solved_levels is None:
            return 1.0
        return float((self.solved_levels < 1).sum() / (len(self.solved_levels) + 1))

    @property
    def travel_distance(self) -> tuple[float, float, float] | None:
        """The 5th, 50th and 95th percentiles of the offender's mean trip, in metres."""
        if not self.model or self.travel is None:
            return None
        low, middle, high = self.model.travel.quantiles(self.travel, (0.05, 0.5, 0.95))
        return float(low), float(middle), float(high)

    def search_areas(self) -> pd.DataFrame:
        """The smallest areas that hold 50%, 80% and 95% of the probability, if `attainable`."""
        support = self.scene.study.support if self.scene.study else None
        people = np.full(self.grid.size, np.nan)
        if support and support.population_name:
            people = residents(support, support.population_name, self.grid).values
        areas = [self.level < level for level in LEVELS]
        table = pd.DataFrame(
            {
                "probability": np.minimum(LEVELS, self.attainable),
                "km2": [self.grid.area[cells].sum() / 1e6 for cells in areas],
                "region_share": [
                    self.grid.area[cells].sum() / self.grid.area.sum() for cells in areas
                ],
                "people": [people[cells].sum() for cells in areas],
            }
        )
        return self.naming_prior(table)

    def table(self, grid: Grid | None = None, values: Floats | None = None) -> pd.DataFrame:
        """One row per cell: `x, y, longitude, latitude, value`."""
        columns: dict[str, Array] = {"value": self.values if values is None else values}
        return self.naming_prior(cell_table(grid or self.grid, columns))

    def naming_prior(self, table: pd.DataFrame) -> pd.DataFrame:
        """A prior restricted to part of the population is named in a further column."""
        if self.model and self.model.prior.column:
            return table.assign(anchor_prior=self.model.prior.source)
        return table
