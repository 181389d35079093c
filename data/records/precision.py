"""How precise the incidents' places are."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..basics.arrays import Floats, Ints, thinned
from ..basics.units import format_number
from ..spatial.projection import DEGREES, project
from .incidents import Incidents

_MAP_POINT = r"(?i)^on or near\b"
_BLOCK = r"(?i)\b(?:block|blk|cuadra)\b|\b\d*X{1,3}\b"
_JUNCTION = r"(?i)[a-z.] ?[/&@] ?\w| and "
_NEXT_DOOR = 25.0  # metres
_ENOUGH = 20  # sites


class Placing(StrEnum):
    EXACT = "exact"  # as far as the data show
    BLOCK = "block"
    SNAPPED = "snapped"  # to map points, or by rounding
    AREA = "area"


@dataclass(frozen=True)
class Precision:
    kind: Placing
    spacing: float  # metres from a typical incident's site to the nearest other; NaN if only one
    is_rounded: bool = False  # `spacing` is then the step of the rounding

    @property
    def label(self) -> str:
        words = {
            Placing.EXACT: "exact, as far as the data show",
            Placing.BLOCK: "by block",
            Placing.SNAPPED: "snapped to map points",
            Placing.AREA: "by area only",
        }[self.kind]
        if np.isnan(self.spacing):
            return words
        rounded = float(f"{self.spacing:.2g}")
        return f"{words}; sites are typically {format_number(rounded)} m apart"


def precision_of(incidents: Incidents, crs: str) -> Precision:
    """By what the addresses say, by rounding, and by whether sites that repeat have neighbours."""
    rows = thinned(np.arange(len(incidents)))
    spots, site = np.unique(incidents.x[rows] + 1j * incidents.y[rows], return_inverse=True)
    sites = np.column_stack([spots.real, spots.imag])
    nearest = KDTree(sites).query(sites, k=2)[0][:, 1]
    step = _rounding(sites, crs)
    if incidents.by_area:
        kind = Placing.AREA
    elif _share_like(incidents, rows, _MAP_POINT) > 0.5:
        kind = Placing.SNAPPED
    elif (blocks := _share_like(incidents, rows, _BLOCK)) > 0.25 and (
        blocks + _share_like(incidents, rows, _JUNCTION) > 0.6
    ):
        kind = Placing.BLOCK
    elif step or _repeats_stand_alone(incidents, rows, site, nearest):
        kind = Placing.SNAPPED
    else:
        kind = Placing.EXACT
    if kind == Placing.BLOCK and incidents.address is not None:
        # A block may be geocoded to several points, so it stands at the middle of its rows.
        site = pd.factorize(incidents.address.codes[rows])[0]
        points = pd.DataFrame({"x": incidents.x[rows], "y": incidents.y[rows]})
        sites = points.groupby(site).median().to_numpy()
    if kind != Placing.EXACT:
        apart = KDTree(sites).query(sites, k=range(2, 14))[0]
        nearest = np.where(apart >= _NEXT_DOOR, apart, np.inf).min(axis=1)
    spacing = float(np.median(nearest[site]))
    return Precision(kind, step or (spacing if np.isfinite(spacing) else np.nan), bool(step))


def _share_like(incidents: Incidents, rows: Ints, pattern: str) -> float:
    if incidents.address is None:
        return 0.0
    is_like = np.asarray(incidents.address.categories.str.contains(pattern))
    return float(is_like[incidents.address.codes[rows]].mean())


def _rounding(sites: Floats, crs: str) -> float:
    """The step in metres, if degrees were rounded to three decimals or fewer."""
    some = sites[:: max(1, len(sites) // 500)]
    degrees = np.array(project(some[:, 0], some[:, 1], crs, DEGREES))
    for decimals in (1, 2, 3) if len(sites) >= _ENOUGH else ():
        if (np.abs(degrees - degrees.round(decimals)) < 1e-6).all(axis=0).mean() > 0.9:
            return float(111_000 / 10**decimals * np.cos(np.radians(degrees[1].mean())) ** 0.5)
    return 0.0


def _repeats_stand_alone(incidents: Incidents, rows: Ints, site: Ints, nearest: Floats) -> bool:
    """An exact address that is struck twice often has a struck neighbour. A map point has none."""
    events = pd.DataFrame({"site": site})
    if incidents.time is not None and incidents.resolution != "month":
        events = events.assign(day=incidents.day[rows]).drop_duplicates()  # one event's rows
    is_repeated = np.bincount(events.site) > 1
    if is_repeated.sum() < max(_ENOUGH, 0.1 * len(nearest)):
        return False
    return bool((nearest < _NEXT_DOOR).sum() < 0.3 * is_repeated.sum())
