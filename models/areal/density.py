"""Incidents per square kilometre, in hexagons or areas. It is a count, and no risk."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from shapely import Geometry

from crimescape.data import EmptySelectionError, InputError, Selection, Study
from crimescape.data.basics.arrays import Bools, Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.records.precision import Placing
from crimescape.data.spatial.projection import DEGREES, project

from ..cache import cached, fetch
from ..discoveries import discoveries
from ..display import Displayable
from ..hotspots.fitting import stack_warning
from ..parameters import Parameter, checked_settings
from .repeats import dispersion_of, stretch_counts
from .scores import count_p
from .zones import FEWEST_TESTED, Zones, default_size, finest_hexagon, in_areas, in_hexagons

DENSITY = "density"  # in place of a rate method's name
_LEVEL, _HALF_LEVEL = 0.01, 0.1
_DENSE, _DENSE_AROUND = 2.0, 1.5  # times the overall density: of a zone, and with its neighbours
_FEWEST_STACKED = 10

DENSITY_PARAMETERS = (
    Parameter(
        name="zones",
        label="Count in",
        kind="choice",
        default=None,
        help=f"By default, the study's areas if {FEWEST_TESTED} or more are chosen, else hexagons.",
        choices={"hexagons": "Hexagons", "areas": "The study's areas"},
    ),
    Parameter(
        name="size",
        label="Hexagon size",
        kind="distance",
        default=None,
        help="From side to side. By default it suits the number of incidents, and their precision.",
        low=10,
        high=100_000,
    ),
)


@dataclass(frozen=True, eq=False)
class Density(Displayable):
    """An entry for each of `zones`."""

    selection: Selection
    zones: Zones
    overall: float  # incidents per km², in the zones that are compared
    stretches: Floats | None  # zones by stretches of time: their counts, if there are dates
    at_one_spot: Floats  # how many of each zone's incidents its busiest spot has
    is_above: Bools  # clearly above the overall density, in both halves of the period
    stands_out: Bools  # and by more than snapping can explain
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions

    @cached_property
    def key(self) -> str:
        return self.selection.key + self.zones.key

    @property
    def count(self) -> Floats:
        return self.zones.count

    @property
    def values(self) -> Floats:
        """Incidents per km²."""
        return self.zones.count / self.zones.km2

    @property
    def is_stacked(self) -> Bools:
        """Which zones have half their incidents or more at one spot."""
        return self.at_one_spot >= np.maximum(_FEWEST_STACKED, self.count / 2)

    @property
    def ranked(self) -> Ints:
        """The zones that are compared, from the densest down."""
        used = self.zones.used
        return used[np.argsort(-self.values[used], kind="stable")]

    @property
    def highest(self) -> int | None:
        """The densest of the zones that stand out, but for those that one spot makes so."""
        is_spread = ~self.is_stacked
        if _is_snapped(self.selection.study):  # any one map point may gather from far around
            is_spread &= self.count - self.at_one_spot >= _DENSE * self.overall * self.zones.km2
        named = self.ranked[(self.stands_out & is_spread)[self.ranked]]
        return int(named[0]) if len(named) else None

    def zone_at(self, x: float, y: float) -> Geometry | None:
        """The hexagon or area that holds a point of the working projection."""
        index = self.zones.index_at(x, y)
        return None if index < 0 else self.zones.shapes[index]

    def table(self) -> pd.DataFrame:
        """`id, count, km2, value, set_apart`, and a point inside, in metres and in degrees."""
        zones, (x, y) = self.zones, self.zones.points.T
        east, north = project(x, y, self.selection.study.crs, DEGREES)
        columns = {"id": zones.ids, "count": zones.count, "km2": zones.km2, "value": self.values}
        place = {"x": x, "y": y, "longitude": east.round(7), "latitude": north.round(7)}
        return pd.DataFrame({**columns, "set_apart": zones.is_vacant | zones.is_apart, **place})


def has_exposure(study: Study) -> bool:
    """Whether a study can have rates. One that cannot has densities in their place."""
    return bool(study.areas and study.areas.exposure is not None)


def _is_snapped(study: Study) -> bool:
    return bool(study.precision and study.precision.kind in (Placing.BLOCK, Placing.SNAPPED))


def fit_density(selection: Selection, **parameters: object) -> Density:
    """Count incidents per square kilometre, where there is no exposure to give a rate.

    Parameters
    ----------
    selection : Selection
        The incidents. Hexagons cover its region, as that is for all dates.
    **parameters
        `zones` and `size`, as `DENSITY_PARAMETERS` declares them.

    Returns
    -------
    Density
        An entry for each hexagon or area. It says nothing of the risk to any one person or home.

    References
    ----------
    It follows no paper.
    """
    settings = checked_settings(DENSITY_PARAMETERS, parameters, None, "density")
    return fetch(("density", selection, settings), lambda: _fit(selection, **settings))


def _zones(selection: Selection, kind: str | None, size: float | None) -> Zones:
    study = selection.study
    if kind == "areas" and size:
        raise InputError("A hexagon size does not apply to the study's areas.")
    if study.areas and (not study.incidents or study.incidents.by_area):
        if kind == "hexagons" or size:
            raise InputError("Hexagons need coordinates, and this study gives only areas.")
        return in_areas(selection)
    if kind == "areas":
        return in_areas(selection)
    selection.require_incidents()
    if study.areas and not kind and not size:
        with suppress(InputError):  # none of them is chosen
            if len((zones := in_areas(selection)).used) >= FEWEST_TESTED:
                return zones
    return in_hexagons(selection, size or default_size(selection))


def _fit(selection: Selection, zones: str | None, size: float | None) -> Density:
    laid = _zones(selection, zones, size)
    used, incidents = laid.used, selection.study.incidents
    if not laid.count[used].any():
        raise EmptySelectionError(
            " ".join([f"No incident was counted in any {laid.noun}.", *laid.notes[1:]])
        )
    stretches = None
    at_one_spot: Floats = np.zeros(len(laid))
    if laid.of_incident is not None:
        stretches = stretch_counts(laid.counted, laid.of_incident, len(laid))
    if incidents and not incidents.by_area:
        at_one_spot = _busiest_spots(laid)
    overall = float(laid.count[used].sum() / laid.km2[used].sum())
    is_above = np.zeros(len(laid), dtype=bool)
    is_above[used] = _is_above(laid, stretches)
    stands_out = is_above & (laid.count >= _DENSE * overall * laid.km2)
    if _is_snapped(selection.study):
        stands_out[used] &= _is_dense_around(laid)
    warnings = list(selection.warnings) if incidents else []
    if incidents and not incidents.by_area:
        warnings += stack_warning(selection)
    if laid.size and laid.size < (finest := finest_hexagon(selection)) / 1.05:
        text = (
            f"Places are too coarse for hexagons under {format_distance(finest)}, so this map "
            "shows where they were recorded, and not where incidents happened."
        )
        warnings.append(Caution(Topic.PRECISION, text))
    if not is_above.any() and len(used) > 1:
        text = (
            f"No single {laid.noun} stays clearly above the overall density, so their order may "
            "mean nothing."
        )
        warnings.append(Caution(Topic.FEW, text))
    notes = [
        *laid.notes,
        f"{count_of(len(used), f'{laid.noun} is', f'{laid.noun}s are')} compared.",
    ]
    chosen = {"zones": "hexagons", "size": laid.size} if laid.size else {"zones": "areas"}
    return Density(
        selection,
        laid,
        overall,
        stretches,
        at_one_spot,
        is_above,
        stands_out,
        chosen,
        tuple(notes),
        tuple(warnings),
    )


def _busiest_spots(zones: Zones) -> Floats:
    assert zones.of_incident is not None
    spot, example = _shared_spots(zones.counted.study)
    held = zones.counted.tally(spot, len(example) + 1, -1)[1:]
    most = np.zeros(len(zones) + 1)
    np.maximum.at(most, zones.of_incident[example], held.astype(float))
    return np.maximum(most[:-1], zones.count > 0)


@cached
def _shared_spots(study: Study) -> tuple[Ints, Ints]:
    """Every incident's spot, or -1 if no other is there, and one incident at each spot."""
    assert study.incidents
    places = study.incidents.x + 1j * study.incidents.y
    spot, _ = pd.factorize(places)
    is_shared = np.bincount(spot) > 1
    spot = np.where(is_shared, np.cumsum(is_shared) - 1, -1).astype(np.int32)[spot]
    example = np.zeros(is_shared.sum() + 1, dtype=np.intp)
    example[spot] = np.arange(len(spot))
    return spot, example[:-1]


def _is_above(zones: Zones, stretches: Floats | None) -> Bools:
    """A run of near repeats is seldom in both halves of the period, and a dense place is."""
    count, km2 = zones.count[zones.used], zones.km2[zones.used]
    share = km2 / km2.sum()
    dispersion = 1.0 if stretches is None else dispersion_of(stretches[zones.used])
    expected = count.sum() * share
    found = discoveries(count_p(count, expected, dispersion), _LEVEL) & (count > expected)
    for half in () if stretches is None else np.hsplit(stretches[zones.used], 2):
        if half.sum() > count.sum() / 5:  # one date may hold nearly all
            own = half.sum(axis=1)
            p = count_p(own, own.sum() * share, dispersion)
            found &= (own > own.sum() * share) & (p <= _HALF_LEVEL)
    return np.asarray(found)


def _is_dense_around(zones: Zones) -> Bools:
    """A map point beside a park gathers the park's incidents, and leaves its neighbours empty."""
    count, km2 = zones.count[zones.used], zones.km2[zones.used]
    links = zones.links[zones.used][:, zones.used]
    around = (count + links @ count) / (km2 + links @ km2)
    return np.asarray(around >= _DENSE_AROUND * count.sum() / km2.sum())
