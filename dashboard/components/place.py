"""The card that opens when a place is tapped: what every map says of it, and its incidents."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import InputError
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.records.series import in_crs
from crimescape.models.progress import NotRunError

from ..figures.incidents import describe_incidents
from ..figures.kinds import Map, Table
from .page import View
from .views import MOST_ROWS


def place_view(views: tuple[View, ...]) -> View:
    maps = tuple(view for view in views if view.kind == "map" and view.name != "incidents")
    return View("place", "This place", "place", partial(_describe, maps), optional=True)


def _describe(maps: tuple[View, ...], settings: Any) -> Table | None:
    place = settings.marked_place
    if not place:
        return None
    x, y = in_crs(np.array(place), settings.study.crs)
    title, notes = "This place", [f"Latitude {place[1]:.5f}, longitude {place[0]:.5f}"]
    if not np.isfinite([x, y]).all():
        return Table(title=title)
    for view in maps:
        with suppress(InputError, NotRunError):  # that map's own card explains
            figure = view.build(settings)
            if isinstance(figure, Map) and (reading := figure.reading_at(x, y)):
                notes.append(f"{figure.title}\n{reading}")
    if not settings.study.incidents:
        return Table(title=title, notes=tuple(notes))

    selection = settings.selection
    cell = settings.cell or selection.grid().cell
    rows = selection.rows[(selection.x // cell == x // cell) & (selection.y // cell == y // cell)]
    if selection.incidents.time is not None:
        rows = rows[np.argsort(selection.incidents.time[rows], kind="stable")[::-1]]
    notes.append(
        f"{count_of(len(rows), 'selected incident')} in this {format_distance(cell)} cell."
    )
    if len(rows) > MOST_ROWS:
        notes.append(f"The first {MOST_ROWS:,} are listed. The download has them all.")
    return Table.of_text(
        describe_incidents(selection, rows[:MOST_ROWS]) if len(rows) else pd.DataFrame(),
        title=title,
        notes=tuple(notes),
        rows=len(rows),
        data=partial(selection.records, rows),
    )
