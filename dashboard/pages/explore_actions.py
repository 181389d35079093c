"""What a click or a drawing on the Explore page's cards does."""

import numpy as np
import pandas as pd

from crimescape.data import InputError, Period
from crimescape.data.basics.arrays import Ints
from crimescape.data.records.series import Place, in_crs
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.data.where import exactly, read_condition
from crimescape.data.within import read_shape
from crimescape.models.names.shapes import named_by_place
from crimescape.models.patterns import place_members

from ..components.builder import Builder, Status
from ..components.map_view import in_degrees
from ..components.place import (
    Opened,
)
from ..figures.explore import stack_near
from ..figures.kinds import Table
from ..figures.records import latest_first
from .explore_controls import ExploreSettings, charted_column
from .series_editing import start_series

_CLOSE = 300.0  # metres around an incident, when the map goes to it
Keys = tuple[str, ...]


def _degrees(settings: ExploreSettings, rows: Ints) -> list[Place]:
    incidents = settings.selection.incidents
    places = project(incidents.x[rows], incidents.y[rows], settings.study.crs, DEGREES)
    return [(x, y) for x, y in np.column_stack(places).round(6).tolist()]


def tapped(settings: ExploreSettings, longitude: float, latitude: float, reach: float) -> None:
    """The mark goes to the nearest incident, if one is in reach."""
    place = round(longitude, 6), round(latitude, 6)
    x, y = in_crs(np.array(place), settings.study.crs)
    if len(rows := stack_near(settings.selection, x, y, 1.3 * reach)):
        (place,) = _degrees(settings, rows[:1])
    settings.change(marked_place=place, opened=None)


def drawn(settings: ExploreSettings, shape: str) -> None:
    try:
        outline = read_shape(settings.study, shape)
    except InputError as error:
        raise error.prefixed("That shape was not used.") from None
    settings.change(
        within=(str(named_by_place(settings.study, outline)),), message="", marked_place=None
    )


def show_incident(settings: ExploreSettings, row: int) -> None:
    """The map zooms to it, unless it was moved there, fits a shape, or chooses the list's rows."""
    incidents, rows = settings.selection.incidents, np.array([row])
    place, extent = None, settings.map_extent
    if row < len(incidents):
        (place,) = _degrees(settings, rows)
        is_in_view = (
            extent and extent[0] < place[0] < extent[2] and extent[1] < place[1] < extent[3]
        )
        if not is_in_view and not settings.list_follows_map and not settings.within:
            x, y = incidents.x[row], incidents.y[row]
            around = x - _CLOSE, y - _CLOSE, x + _CLOSE, y + _CLOSE
            extent, _ = in_degrees(around, settings.study.crs)
    opened = Opened("Incident", rows, settings.selection, place)
    settings.change(marked_place=place, map_extent=extent, opened=opened)


def show_place(settings: ExploreSettings, builder: Builder, row: int) -> None:
    table, selection = builder.figure, settings.selection
    if builder.status != Status.READY or not isinstance(table, Table) or table.extents is None:
        return  # the list is changing, so its ranks are not the selection's
    rows = place_members(selection, settings.places_by, row + 1)
    extent, middle = in_degrees(table.extents[row], settings.study.crs)
    place = middle if rows[0] < len(selection.incidents) else None
    opened = Opened(table.columns[0].words()[row], rows, selection, place)
    settings.change(map_extent=extent, marked_place=place, opened=opened)


def profile_ticked(settings: ExploreSettings) -> None:
    rows = latest_first(settings.study, np.array(settings.ticked))[::-1]
    if lacking := int((rows >= len(settings.selection.incidents)).sum()):
        raise InputError(
            f"A profile needs places, and {lacking:,} of these have none. Untick those."
        )
    incidents = settings.selection.incidents
    if incidents.number is not None:  # the rows of one incident are one crime
        keys = pd.DataFrame({name: getattr(incidents, name)[rows] for name in ("number", "x", "y")})
        rows = rows[~keys.duplicated() | (keys.number == 0)]
    start_series(settings, tuple(_degrees(settings, rows)), "Ticked incidents")


def _toggled(chosen: Keys, keys: Keys) -> Keys:
    """With these added or, if all are there already, taken away."""
    if set(keys) <= set(chosen):
        return tuple(key for key in chosen if key not in keys)
    return tuple(dict.fromkeys([*chosen, *keys]))


def choose_offences(settings: ExploreSettings, keys: Keys) -> None:
    settings.enter({"offence": _toggled(settings.offence, keys)})


def choose_values(settings: ExploreSettings, keys: Keys) -> None:
    """A bar replaces any pattern on its column, which it would otherwise only widen."""
    study, title = settings.study, charted_column(settings)
    conditions = [read_condition(study, text) for text in settings.where]
    kept = tuple(str(each) for each in conditions if each.column != title or each.is_one_value)
    settings.enter({"where": _toggled(kept, tuple(exactly(title, key) for key in keys))})


def choose_dates(settings: ExploreSettings, keys: Keys) -> None:
    period = Period(Period.parse(keys[0]).start, Period.parse(keys[-1]).end)
    settings.change(period=None if period == settings.period else period)


def choose_hours(settings: ExploreSettings, keys: Keys) -> None:
    hours = tuple(map(int, keys))
    settings.enter({"hours": "" if hours == settings.hours else f"{hours[0]}-{hours[-1]}"})
