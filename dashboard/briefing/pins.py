"""Views from the other pages. A pin keeps the settings that its view read, and is built afresh."""

import secrets
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from crimescape.data import EmptySelectionError, InputError, Series, Study
from crimescape.data.records.series import in_crs
from crimescape.models.evaluation.periods import split_periods

from ..figures.kinds import Figure, Slide, Table
from ..figures.sharing import for_sharing
from ..pages import ANALYSES
from ..screen.page import settings_of
from ..screen.store import State, Store
from .plan import Entry
from .words import activity_warning

_PARAMETERS, _PRIVATE = settings_of(ANALYSES.values())
_PASSING = {"canvas", "mark", "site", "undo"}
_ROWS = 10


def pinned(page: str, view: str, state: State, title: str, note: str) -> Entry:
    """`state` is the one that the view was built from."""
    settings = {key: state[key] for key in sorted(state.read - _PASSING)}
    if settings.get("period") == "" and state.study.span:  # so that later data do not change it
        settings["period"] = str(state.study.span)
    if "train" in settings:
        periods = split_periods(state.selection, state["train"] or None, state["test"] or None)
        settings["train"], settings["test"] = map(str, periods)
    if "loaded" in settings:
        settings["loaded"] = [astuple(each) for each in settings["loaded"]]
    entry = Entry(f"pin-{secrets.token_hex(4)}", page=page, view=view, settings=settings)
    return entry.worded(title=title, note=note)


def pin_slides(study: Study, entry: Entry, smallest: int) -> list[Slide]:
    views = ANALYSES[entry.page].views if entry.page in ANALYSES else ()
    if not (view := next((each for each in views if each.name == entry.view), None)):
        raise InputError(f"There is no view '{entry.view}' on a page '{entry.page}'.")
    settings = {key: _as_tuples(value) for key, value in entry.settings.items()}
    settings["loaded"] = tuple(Series(*each) for each in settings.get("loaded", ()))
    store = Store(study, _PARAMETERS, _PRIVATE)
    store.update(settings)
    state = store.snapshot()
    is_of_incidents = study.incidents and "offence" in settings and entry.page != "series"
    if is_of_incidents and len(state.selection) < smallest:
        raise EmptySelectionError(f"This view rests on fewer than {smallest} incidents.")
    if not (figure := view.build(state)):
        raise EmptySelectionError("This view has nothing to show.")
    figure = for_sharing(figure, smallest)
    if is_of_incidents:
        figure = replace(figure, warnings=(*activity_warning(state.selection), *figure.warnings))
    return [Slide(_shortened(figure), extent=_extent(state))]


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list | tuple) else value


def _extent(state: State) -> tuple[float, float, float, float] | None:
    if not (degrees := state.numbers("view", 4)):
        return None
    corners = in_crs(np.reshape(degrees, (2, 2)), state.study.crs)
    left, bottom, right, top = corners.ravel().tolist()
    return (left, bottom, right, top) if np.isfinite(corners).all() and left < right else None


def _shortened(figure: Figure) -> Figure:
    """As much of a table as fits a slide."""
    if not isinstance(figure, Table) or len(figure.shown) <= _ROWS:
        return figure
    notes = (f"The first {_ROWS} of {len(figure.shown):,} rows.", *figure.notes)
    return replace(figure.head(_ROWS), notes=notes)
