"""What can be wrong with incidents that were read without trouble."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from ..basics.arrays import Array, Bools, Floats, shared_cache, thinned
from ..basics.cautions import Spot
from ..basics.errors import InputError
from ..basics.period import Period, month_number
from ..basics.units import count_of
from ..records.incidents import Incidents
from ..spatial.projection import DEGREES, project
from .clocks import DAY, HOUR
from .places import Places

_FAR = 50_000.0  # metres; nothing nearer than this to the middle of the data is an outlier
_STACK_SIZE, _STACK_SHARE, _STACK_LEAD = 50, 0.005, 3


def repeats(incidents: Incidents, sound: Bools) -> Bools:
    """Rows that repeat an incident number within a year: some forces restart theirs yearly.

    With no numbers, those that repeat a place and a minute. Of each incident's rows, a placed one
    counts as the first.
    """
    found = np.zeros(len(incidents), dtype=bool)
    if incidents.number is not None:
        sound, keys = sound & (incidents.number != 0), numbered(incidents)
    elif incidents.time is not None and incidents.timed is not None and not incidents.by_area:
        seconds = incidents.time.astype(np.int64)
        if not (seconds[incidents.timed] % HOUR).any():  # whole hours coincide by chance
            return found
        sound = sound & incidents.has_coordinates & (seconds % DAY != 0)
        traits = pd.DataFrame({"x": incidents.x, "y": incidents.y, "minute": seconds // 60})
        keys = pd.util.hash_pandas_object(traits, index=False).to_numpy()
    else:
        return found
    if not np.diff(np.sort(keys[sound])).all():  # sorting is far quicker, and usually finds none
        placed = incidents.has_coordinates
        rows = np.concatenate([np.flatnonzero(sound & placed), np.flatnonzero(sound & ~placed)])
        found[rows] = pd.Series(keys[rows]).duplicated().to_numpy()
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


def at_spots(incidents: Incidents, spots: Iterable[Spot]) -> Bools:
    found = np.zeros(len(incidents), dtype=bool)
    for x, y in spots:
        found |= np.hypot(incidents.x - x, incidents.y - y) < 0.5
    return found


def spots_of(incidents: Incidents, rows: Bools) -> tuple[Spot, ...]:
    spots = np.unique(incidents.x[rows] + 1j * incidents.y[rows])
    return tuple(zip(spots.real.tolist(), spots.imag.tolist(), strict=True))


def repeat_doubts(incidents: Incidents, counted: Bools, repeated: Bools) -> list[str]:
    rows, again = int(counted.sum()), int((counted & repeated).sum())
    if incidents.number is not None:
        how = "by their numbers"
    elif again >= max(3, 0.01 * rows):  # a few coincide by chance
        how = "if those of one place and minute are one"
    else:
        return []
    text = (
        f"{rows:,} rows hold {rows - again:,} incidents, {how}: a row may be one offence of "
        "several. Rows are counted, unless repeats are left out (--drop-repeats)."
    )
    return [text] if again else []


def stack_doubts(incidents: Incidents, stacked: Bools) -> list[str]:
    if not stacked.any():
        return []
    streets = () if incidents.address is None else incidents.address[stacked].unique()[:3]
    where = f" ({'; '.join(streets)})" if len(streets) else ""
    spots = count_of(len(spots_of(incidents, stacked)), "spot")
    return [
        f"{stacked.sum():,} incidents are stacked at {spots}{where}. A police station or a "
        "default address makes a false hot spot, unless stacks are set aside as having no place "
        "(--drop-stacks)."
    ]


def gap_doubts(incidents: Incidents) -> list[str]:
    if not (holes := [gap.label for gap in gaps(incidents)]):
        return []
    more = f", and {len(holes) - 5:,} more" if len(holes) > 5 else ""
    return [
        f"There are no incidents at all in {', '.join(holes[:5])}{more}. Records may be missing."
    ]


@shared_cache(4)
def gaps(incidents: Incidents | None) -> tuple[Period, ...]:
    """Runs of empty days, or months, in which twelve incidents or more would be usual."""
    if not incidents or not incidents.span:
        return ()
    by_month = incidents.resolution == "month"
    start, end = (
        month_number(end) if by_month else int(np.datetime64(end).astype(int))
        for end in (incidents.span.start, incidents.span.end)
    )
    steps = incidents.with_unplaced("month" if by_month else "day")
    counts = np.bincount(steps[(steps >= start) & (steps <= end)] - start, minlength=1)
    used = np.concatenate([[-1], np.flatnonzero(counts), [end - start + 1]])
    found = []
    for index in np.flatnonzero((np.diff(used) - 1) * counts.mean() >= 12):
        first, last = (int(step + start) for step in (used[index] + 1, used[index + 1] - 1))
        days = (np.datetime64(step, "D").item() for step in (first, last))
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
    more = f", and {len(hit) - 6:,} more" if len(hit) > 6 else ""
    if not hit:
        return []
    return [f"Most rows of these offences are on no map: {', '.join(hit[:6])}{more}."]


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


def far_placeholders(x: Floats, y: Floats, inside: Bools, outside: Bools) -> Bools:
    """Rows outside the boundary that share a spot over 200 km away, as unknown places often do."""
    found = np.zeros(len(x), dtype=bool)
    if inside.any():
        rows, middle = np.flatnonzero(outside), thinned(np.flatnonzero(inside))
        spots = x[rows] + 1j * y[rows]
        is_far = ~(np.abs(spots - np.median(x[middle]) - 1j * np.median(y[middle])) < 4 * _FAR)
        spot, counts = np.unique(spots[is_far], return_inverse=True, return_counts=True)[1:]
        found[rows[is_far]] = counts[spot] >= max(3, is_far.sum() / 10)
    return found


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

    cause = (
        f"No incident of {name} is inside the boundary. The incidents lie at "
        f"{extent(x, y, places.crs)}; the boundary at "
        f"{extent(corners[:, 0], corners[:, 1], crs)}."
    )
    if swapped:
        raise InputError(f"{cause} The two coordinates look swapped.", field="swap")
    raise InputError(cause, advice="Check each file's `crs`.", field="crs")
