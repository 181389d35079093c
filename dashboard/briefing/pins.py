"""Views from the other pages. A pin keeps the settings that its view read, and is built afresh."""

import secrets
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from crimescape.data import EmptySelectionError, InputError, Series, Study
from crimescape.data.mercator import Extent
from crimescape.data.records.series import in_crs
from crimescape.models.activity import activity_warning
from crimescape.models.evaluation.periods import split_periods

from ..components.map_view import district_bounds
from ..components.page import Pages, settings_for
from ..components.settings import Settings, Snapshot
from ..figures.kinds import Figure, Table
from ..figures.sharing import for_sharing, narrowness
from ..figures.slides import Slide
from .plan import Entry

_PASSING = {"study", "host", "canvas", "mark", "theme", "tiles", "ticked"}
_ROWS = 10


def pinned(page: str, view: str, built_from: Snapshot, title: str, note: str) -> Entry:
    kept = {key: value for key, value in built_from.written().items() if key not in _PASSING}
    if kept.get("period") == "" and built_from.study.span:  # so that later data do not change it
        kept["period"] = str(built_from.study.span)
    if "train" in kept:
        periods = split_periods(built_from.selection, built_from.train, built_from.test)
        kept["train"], kept["test"] = map(str, periods)
    if "loaded" in kept:
        kept["loaded"] = [astuple(series) for series in kept["loaded"]]
    entry = Entry(f"pin-{secrets.token_hex(4)}", page=page, view=view, settings=kept)
    return entry.worded(title=title, note=note)


def pin_slides(study: Study, entry: Entry, smallest: int, pages: Pages) -> list[Slide]:
    page = pages.get(entry.page)
    view = next((view for view in page.views if view.name == entry.view), None) if page else None
    if not page or not view or not view.can_pin or view.kind == "place":
        raise InputError(f"There is no view '{entry.view}' on a page '{entry.page}'.")
    kept = {key: _as_tuples(value) for key, value in entry.settings.items() if key not in _PASSING}
    kept["loaded"] = tuple(Series(*fields) for fields in kept.get("loaded", ()))
    settings = settings_for(pages, study)
    settings.enter(kept)
    is_of_incidents = study.incidents and "offence" in kept and not page.selection_as
    if is_of_incidents and len(settings.selection) < smallest:
        raise EmptySelectionError(f"This view rests on fewer than {smallest} incidents.")
    if not (figure := view.build(settings)):
        raise EmptySelectionError("This view has nothing to show.")
    figure = for_sharing(figure, smallest)
    if narrow := narrowness(settings.selection):
        figure = replace(figure, reveals=narrow)
    if is_of_incidents:
        figure = replace(figure, warnings=(*activity_warning(settings.selection), *figure.warnings))
    return [Slide(_fitting_a_slide(figure), extent=_extent(settings))]


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list | tuple) else value


def _extent(settings: Settings) -> Extent | None:
    if not settings.map_extent:
        return district_bounds(settings)
    corners = in_crs(np.reshape(settings.map_extent, (2, 2)), settings.study.crs)
    left, bottom, right, top = corners.ravel().tolist()
    return (left, bottom, right, top) if np.isfinite(corners).all() and left < right else None


def _fitting_a_slide(figure: Figure) -> Figure:
    if not isinstance(figure, Table) or figure.length <= _ROWS:
        return figure
    notes = (f"The first {_ROWS} of {figure.length:,} rows.", *figure.notes)
    return replace(figure.head(_ROWS), notes=notes)
