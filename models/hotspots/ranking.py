"""The top of a surface: which cells are flagged, and the hot spots that they form."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import ndimage

from crimescape.data import Grid, Selection
from crimescape.data.basics.arrays import Bools, Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import format_distance
from crimescape.data.spatial.grid import GridSize
from crimescape.data.spatial.projection import DEGREES, project

from ..budget import Cost, Setting, check_budget
from ..cache import fetch
from ..display import Displayable
from ..names.spots import spot_names
from ..parameters import Parameter
from ..progress import check_cancelled
from ..workload import MICRO, cell_setting, resized
from .result import Hotspots

TOP = Parameter(
    name="top",
    label="Area flagged",
    kind="number",
    default=5.0,
    help="The share of the area that counts as hot: what patrols could cover.",
    unit="%",
    low=0.1,
    high=100,
)
_ENOUGH_TO_NAME = 100_000  # incidents
_TOWN = 25.0  # km²
_REGION = 100_000.0  # metres, wider than any city


@dataclass(frozen=True, eq=False)
class TopPlaces(Displayable):
    """The flagged cells, and the hot spots that they form, the largest first."""

    flagged: Bools
    rank: Ints  # of each cell's hot spot, from 1; 0 where it is not flagged
    area_share: float
    incident_share: float  # of the fitted incidents, so better than a forecast will do
    table: pd.DataFrame
    spread: float = 0.0  # metres across the incidents, without the outer tenth on each side

    @property
    def km2(self) -> float:
        return float(self.table.km2.sum())

    @cached_property
    def warnings(self) -> Cautions:
        main = self.table[self.table.incidents >= self.table.incidents.max() / 10]
        apart = float(np.hypot(np.ptp(main.x), np.ptp(main.y)))
        if (largest := self.table.km2.max()) >= _TOWN:
            scale = f"The largest hot spot covers {largest:,.0f} km²."
        elif apart >= _REGION:
            scale = f"The hot spots are spread over {apart / 1000:,.0f} km."
        elif self.spread >= _REGION:  # the flagged area may all lie in the largest town
            scale = f"The incidents are spread over {self.spread / 1000:,.0f} km or more."
        else:
            return ()
        text = (
            f"{scale} At this scale hot spots mark whole towns, and not places to patrol. Narrow "
            "the area: choose a district, give the study a boundary, or export one town's rows. "
            "Or flag less of it."
        )
        return (Caution(Topic.SCALE, text),)


def top_places(hotspots: Hotspots, selection: Selection, top: float = 5.0) -> TopPlaces:
    """Flag the highest cells that make up `top` percent of the area, and name their groups.

    Cells where nothing is expected are never flagged. Among tied cells, those with the higher
    neighbours come first.

    Parameters
    ----------
    hotspots : Hotspots
        From `fit_hotspots`.
    selection : Selection
        The incidents to count in each hot spot, and to name it by.
    top : float, default 5.0
        The share of the area to flag, in percent.

    Returns
    -------
    TopPlaces
        The `flagged` cells, and a `table` of hot spots, ranked by the incidents expected in them.

    References
    ----------
    Grouping cells by the peak that they lie under is Crimescape's own rule, and follows no paper.
    """
    top, selection = TOP.check(top), selection.in_span

    def checked_cost() -> Cost:
        size = GridSize.of(hotspots.grid)

        def estimate(changes: Mapping[Setting, float]) -> Cost:
            grid = resized(size, changes)
            return Cost(30 * grid.rectangle + 100 * grid.cells, 1.2 * MICRO * grid.cells)

        return check_budget("Ranking the hot spots", estimate, [cell_setting(size)])

    return fetch(
        ("top places", hotspots, selection, top),
        lambda: _rank(hotspots, selection, top),
        cost=checked_cost,
    )


def _rank(hotspots: Hotspots, selection: Selection, top: float) -> TopPlaces:
    grid, values = hotspots.grid, hotspots.values
    around = ndimage.gaussian_filter(grid.image(values, fill=0), 1.0)[grid.mask]
    order = np.lexsort((-around, -values))
    area = grid.area[order]
    within = np.cumsum(area) - area / 2 <= top / 100 * area.sum()
    flagged = np.zeros(grid.size, dtype=bool)
    flagged[order[: max(1, int(within.sum()))]] = True
    flagged &= values > 0

    check_cancelled()
    group = _around_peaks(grid, flagged, around)
    check_cancelled()
    count = int(group.max())
    expected = np.bincount(group, values, count + 1)[1:]
    rank = np.append(0, np.argsort(np.argsort(-expected, kind="stable")) + 1)[group]
    cells = pd.DataFrame({"rank": rank, "x": grid.x, "y": grid.y, "value": values})[flagged]
    by_spot = cells.groupby("rank")
    peaks = cells.loc[by_spot.value.idxmax()]
    longitude, latitude = project(peaks.x.to_numpy(), peaks.y.to_numpy(), grid.crs, DEGREES)

    incidents = np.bincount(rank, selection.counts(grid), count + 1)[1:].astype(int)
    sample = selection.rows[:: max(1, len(selection) // _ENOUGH_TO_NAME)]
    spot = np.append(rank, 0).take(selection.all_cells(grid).take(sample))
    spot_area = np.bincount(rank, grid.area, count + 1)[1:]
    across = np.maximum(*(by_spot[axis].max() - by_spot[axis].min() for axis in "xy")) + grid.cell
    names = spot_names(selection, sample, spot, peaks[["x", "y"]].to_numpy())
    table = pd.DataFrame(
        {
            "rank": np.arange(1, count + 1),
            "place": [
                name.label(extent_in_words(metres))
                for name, metres in zip(names, across, strict=True)
            ],
            "incidents": incidents,
            "expected": np.sort(expected)[::-1],
            "incident_share": incidents / len(selection),
            "km2": spot_area / 1e6,
            "area_share": spot_area / grid.area.sum(),
            "longitude": longitude,
            "latitude": latitude,
            "x": peaks.x.to_numpy(),
            "y": peaks.y.to_numpy(),
            "across": across.to_numpy(),
        }
    )
    shares = float(table.area_share.sum()), float(table.incident_share.sum())
    places = np.array([selection.incidents.x.take(sample), selection.incidents.y.take(sample)])
    sides = np.ptp(np.quantile(places, [0.1, 0.9], axis=1), axis=0) if len(sample) else (0, 0)
    return TopPlaces(flagged, rank, *shares, table, float(np.hypot(*sides)))


def extent_in_words(metres: float) -> str:
    return f"{format_distance(float(f'{metres:.2g}'))} across"


def _around_peaks(grid: Grid, flagged: Bools, height: Floats) -> Ints:
    """Number the flagged cells, from 1, by the peak that each reaches by always stepping uphill.

    Merely joining neighbours would make a whole city centre one hot spot.
    """
    level = np.zeros(grid.size, dtype=np.int64)
    level[flagged] = np.argsort(np.argsort(height[flagged], kind="stable")) + 1
    uphill = np.zeros(flagged.sum() + 1, dtype=np.int64)
    highest_near = ndimage.maximum_filter(grid.image(level, fill=0), 3, mode="constant")
    uphill[level[flagged]] = highest_near[grid.mask][flagged]
    while (uphill != uphill[uphill]).any():
        uphill = uphill[uphill]
    return np.unique(uphill, return_inverse=True)[1][level]
