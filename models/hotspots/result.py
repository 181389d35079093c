"""What a hotspot method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from crimescape.data import Grid, Period
from crimescape.data.basics.arrays import Floats, fingerprint
from crimescape.data.basics.cautions import Cautions
from crimescape.data.export import cell_table

from ..display import Displayable


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's own part of a result."""

    values: Floats
    chosen: Mapping[str, Any] = field(default_factory=dict)  # parameters that it set itself
    notes: tuple[str, ...] = ()
    warnings: Cautions = ()
    detail: Any = None
    draws: Floats | None = None


@dataclass(frozen=True, eq=False)
class Hotspots(Displayable):
    """Expected incidents in each cell of `grid`, over a period as long as the one fitted."""

    method: str
    label: str
    grid: Grid
    values: Floats
    incidents: int
    period: Period | None
    selection: str
    parameters: Mapping[str, Any]  # as used, with every automatic choice filled in
    seed: int
    notes: tuple[str, ...]  # the choices made, in words
    warnings: Cautions
    detail: Any = None  # the method's own explanation
    draws: Floats | None = None  # some posterior draws of `values`, one to a row
    unit: str = "expected incidents per cell"
    unplaced: int = 0  # selected incidents that have no place, and so are not among `incidents`

    @cached_property
    def key(self) -> str:
        return fingerprint(self.method, self.grid.key, self.values, dict(self.parameters))

    def table(self) -> pd.DataFrame:
        """One row per cell: `x, y, longitude, latitude, value`."""
        return cell_table(self.grid, {"value": self.values})
