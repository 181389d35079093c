"""What an officer is told of each box: where it is, and when it is busiest."""

from collections import Counter

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.addresses import AddressKind, parse_address
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.spatial.projection import DEGREES, project

from ..names.bearings import bearings
from ..names.places import public_street
from ..names.streets import busiest_stretches, nearest_junction
from ..patterns.busiest import SHIFT, BusiestHours, busiest_hours
from ..patterns.default_times import excess_parts, find_default_times
from ..patterns.events import one_row_each
from ..patterns.windows import windows_of
from ..progress import check_cancelled
from .history import History, shift_of

SMALLEST = 5  # incidents, for a name to rest on them
HOURS_FROM = 1092  # the latest days, three years
_NAMED_FROM = 3000  # of a box's latest incidents


def box_names(history: History, of_site: Ints, centres: Floats) -> tuple[str, ...]:
    """Names that differ, and that give away no home.

    A box goes by the stretch, junction or block with most of its own incidents, or else of any.
    A name that is vaguer than that, or that two share, ends with the box's middle in degrees.
    """
    selection, box = history.selection, of_site[history.site]
    found = _streets(selection, history.rows[: history.own], box[: history.own])
    vague = [number for number in range(len(centres)) if not found.get(number, ("", False))[1]]
    others = _streets(selection, history.rows, np.where(np.isin(box, vague), box, -1))
    study, names = selection.study, []
    landmarks = bearings(study, centres)
    for number, (x, y) in enumerate(centres):
        street, is_exact = found.get(number, ("", False))
        if not is_exact and (junction := nearest_junction(study.streets, x, y)):
            street, is_exact = junction, True
        if not is_exact and (other := others.get(number)) and (other[1] or not street):
            street, is_exact = other
        if not street and (bearing := landmarks.get(number)):
            street = f"Near {bearing.landmark}" if bearing.is_beside else str(bearing)
        names.append((street, is_exact))
    uses = Counter(street.casefold() for street, _ in names)
    longitude, latitude = project(centres[:, 0], centres[:, 1], study.crs, DEGREES)
    return tuple(
        street if is_exact and uses[street.casefold()] == 1 else _with_degrees(street, east, north)
        for (street, is_exact), east, north in zip(names, longitude, latitude, strict=True)
    )


def _with_degrees(street: str, longitude: float, latitude: float) -> str:
    degrees = f"{latitude:.4f}, {longitude:.4f}"
    return f"{street} ({degrees})" if street else f"Around {degrees}"


def _streets(selection: Selection, rows: Ints, box: Ints) -> dict[int, tuple[str, bool]]:
    """Each box's street, and whether that is as exact as a block or a junction."""
    table = pd.DataFrame({"row": rows[box >= 0], "box": box[box >= 0]})
    table = table.iloc[np.argsort(selection.incidents.day[table.row], kind="stable")]
    table = table.groupby("box").tail(_NAMED_FROM)
    busiest = busiest_stretches(selection, table.row.to_numpy(), table.box.to_numpy())
    found = {}
    for number, own in table.groupby("box").row:
        check_cancelled()
        street, is_exact = public_street(selection, own.to_numpy(), busiest.get(number), SMALLEST)
        kind = parse_address(street).kind
        found[int(number)] = street, is_exact or kind in (AddressKind.BLOCK, AddressKind.JUNCTION)
    return found


def box_hours(
    selection: Selection, history: History, of_site: Ints, boxes: int, last: int
) -> tuple[tuple[BusiestHours | None, ...], BusiestHours | None]:
    """The busiest four hours of each box, and of the whole selection, where they are clear.

    Each event counts once, and any excess at a default time, such as midnight, is set aside.
    """
    incidents, shift = selection.incidents, shift_of(selection)
    if incidents.resolution != "time":
        return (None,) * boxes, None
    first = max(history.first_day, last - HOURS_FROM + 1)
    own = history.between(first - 1, last, last)
    own = own[np.isin(history.rows[own], one_row_each(incidents, history.rows[own]), kind="table")]
    windows = windows_of(incidents, True).take(history.rows[own])
    weight = 1 - excess_parts(windows, find_default_times(windows))
    day, box = history.day[own] - first, of_site[history.site[own]]

    def clear(some: Ints, weight: Floats, places: int) -> BusiestHours | None:
        check_cancelled()
        table = windows.take(some).spread(day[some], last - first + 1, weight)
        by_day = np.einsum("dwh,wh->dh", table, shift.astype(float))
        hours = busiest_hours(by_day.sum(axis=0), by_day, np.asarray(shift.any(axis=0)), 1, places)
        return hours if hours and hours.is_clear else None

    def of_box(some: Ints) -> BusiestHours | None:
        """A few sprees make no pattern, so it must hold with each day counted once, too."""
        if not (hours := clear(some, weight[some], boxes)):
            return None
        daily = clear(some, weight[some] / np.bincount(day[some])[day[some]], boxes)
        apart = abs((hours.start - daily.start + 12) % 24 - 12) if daily else np.inf
        return hours if apart <= SHIFT / 2 else None

    members = pd.Series(box).groupby(box).indices
    each = (of_box(members[number]) if number in members else None for number in range(boxes))
    return tuple(each), clear(np.arange(len(own)), weight, 1)
