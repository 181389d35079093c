"""What can be wrong with incidents that were read without trouble."""

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from .arrays import Array, Bools, Floats, Times, shared_cache, thinned
from .errors import InputError
from .incidents import Incidents
from .period import Period
from .projection import DEGREES, project
from .reading.places import Places
from .units import count_of

_FAR = 50_000.0  # metres; nothing nearer than this to the middle of the data is an outlier
_STACK_SIZE, _STACK_SHARE, _STACK_LEAD = 50, 0.005, 3


def repeats(incidents: Incidents, sound: Bools) -> Bools:
    """Rows that repeat an incident number within a year: some forces restart theirs yearly."""
    found = np.zeros(len(incidents), dtype=bool)
    if incidents.number is not None:
        rows = np.flatnonzero(sound & (incidents.number != 0))
        keys = numbered(incidents)[rows]
        if not np.diff(np.sort(keys)).all():  # sorting is far quicker, and usually finds none
            found[rows] = pd.Series(keys).duplicated().to_numpy()
    return found


def numbered(incidents: Incidents) -> Array:
    assert incidents.number is not None
    if incidents.time is None:
        return incidents.number
    return np.asarray(incidents.number + incidents.time.astype("datetime64[Y]").astype(np.uint64))


def stacks(incidents: Incidents, sound: Bools) -> Bools:
    """Rows at a spot that holds 0.5% of all, 50 or more, and three times the tenth busiest's."""
    found = np.zeros(len(incidents), dtype=bool)
    if incidents.by_area or sound.sum() < _STACK_SIZE:
        return found
    rows = thinned(np.flatnonzero(sound))
    spots, counts = np.unique(incidents.x[rows] + 1j * incidents.y[rows], return_counts=True)
    usual = np.sort(counts)[-min(10, len(counts))]
    for spot in spots[counts >= max(_STACK_SIZE, _STACK_SHARE * len(rows), _STACK_LEAD * usual)]:
        found |= (incidents.x == spot.real) & (incidents.y == spot.imag)
    return found & sound


def doubts(incidents: Incidents, repeated: Bools, stacked: Bools) -> list[str]:
    """What is kept, but should be looked at."""
    found = []
    if repeated.any():
        found.append(
            f"{len(incidents):,} rows hold {(~repeated).sum():,} incidents, by their numbers: a "
            "row may be one offence of several. Rows are counted, unless repeats are left out."
        )
    if stacked.any():
        streets = () if incidents.address is None else incidents.address[stacked].unique()[:3]
        where = f" ({'; '.join(streets)})" if len(streets) else ""
        spots = len(np.unique(incidents.x[stacked] + 1j * incidents.y[stacked]))
        found.append(
            f"{stacked.sum():,} incidents are stacked at {count_of(spots, 'spot')}{where}. A "
            "police station or a default address makes a false hot spot, unless stacks are left "
            "out."
        )
    return found


def gap_doubts(incidents: Incidents) -> list[str]:
    if not (holes := [each.label for each in gaps(incidents)]):
        return []
    more = f", and {len(holes) - 5:,} more" * (len(holes) > 5)
    return [
        f"There are no incidents at all in {', '.join(holes[:5])}{more}. Records may be missing."
    ]


@shared_cache(4)
def gaps(incidents: Incidents) -> tuple[Period, ...]:
    """Runs of empty days, or months, in which twelve incidents or more would be usual."""
    if incidents.time is None:
        return ()
    by_month = incidents.resolution == "month"
    steps = incidents.month if by_month else incidents.day
    counts = np.bincount(steps - steps.min())
    used = np.flatnonzero(counts)
    found = []
    for index in np.flatnonzero((np.diff(used) - 1) * counts.mean() >= 12):
        first, last = (int(each + steps.min()) for each in (used[index] + 1, used[index + 1] - 1))
        days = (np.datetime64(each, "D").item() for each in (first, last))
        found.append(Period.of_months(first, last) if by_month else Period(*days))
    return tuple(found)


def lost_offences(kept: pd.Categorical, lost: pd.Series) -> list[str]:
    """Name the offences that lose most of their rows, as when a force withholds their places."""
    left, stayed = lost.value_counts(), pd.Series(kept).value_counts()
    hit = [
        f"{name} ({n:,} of {n + stayed.get(name, 0):,})"
        for name, n in left.items()
        if n > stayed.get(name, 0) and n >= 5
    ]
    more = f", and {len(hit) - 6:,} more" * (len(hit) > 6)
    return [f"Most rows of these offences are left out: {', '.join(hit[:6])}{more}."] if hit else []


def far_outliers(x: Floats, y: Floats, sound: Bools) -> Bools:
    """Points over 50 km from the middle, and over three times as far as nine in ten points.

    A placeholder can fill any share of the rows, so beyond 500 km each distinct site counts once.
    """
    sound = sound & np.isfinite(x) & np.isfinite(y)
    if not sound.any():
        return ~sound

    def beyond(least: float, east: Floats, north: Floats) -> Bools:
        middle = np.median(east), np.median(north)
        usual = np.quantile(np.hypot(east - middle[0], north - middle[1]), 0.9, method="lower")
        return np.asarray(~(np.hypot(x - middle[0], y - middle[1]) <= max(least, 3 * usual)))

    rows = thinned(np.flatnonzero(sound))
    sites = np.unique(x[rows] + 1j * y[rows])
    if len(sites) >= 10:
        rows = rows[~beyond(10 * _FAR, sites.real, sites.imag)[rows]]
    return beyond(_FAR, x[rows], y[rows])


def stray_dates(time: Times, sound: Bools) -> Bools:
    """The first or last 1% of dates, where a long gap cuts them off, as with 1970-01-01.

    A gap is long if it is over 90 days, and over three times any gap among the other 98%.
    """
    day = time.astype("datetime64[D]").astype(np.int64)
    days, counts = np.unique(day[sound], return_counts=True)
    before, gaps = np.cumsum(counts)[:-1] / max(counts.sum(), 1), np.diff(days)
    is_early, is_late = before < 0.01, before > 0.99
    is_long = gaps > max(90, 3 * gaps[~is_early & ~is_late].max(initial=0))
    first = days[1:][is_long & is_early].max(initial=day.min())
    last = days[:-1][is_long & is_late].min(initial=day.max())
    return np.asarray((day < first) | (day > last))


def check_same_place(
    places: Places, sound: Bools, inside: Bools, boundary: Geometry, crs: str, name: str
) -> None:
    if not sound.any() or inside[sound].any():
        return
    x, y = places.x[sound][:1000], places.y[sound][:1000]
    swapped = shapely.intersects_xy(boundary, *project(y, x, places.crs, crs)).any()
    corners = np.reshape(boundary.bounds, (2, 2))

    def extent(east: Floats, north: Floats, source: str) -> str:
        east, north = project(east, north, source, DEGREES)
        return (
            f"longitude {east.min():.2f} to {east.max():.2f}, "
            f"latitude {north.min():.2f} to {north.max():.2f}"
        )

    hint = "The two coordinates look swapped." if swapped else "Check each file's `crs`."
    raise InputError(
        f"No incident of {name} is inside the boundary. The incidents lie at "
        f"{extent(x, y, places.crs)}; the boundary at "
        f"{extent(corners[:, 0], corners[:, 1], crs)}. {hint}"
    )
