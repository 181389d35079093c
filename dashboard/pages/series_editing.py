"""Making a series: loading it, and adding, picking, moving and deleting its crimes."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from crimescape.data import InputError, Series, Study, read_series, read_sites, read_trips
from crimescape.data.records.series import Place, in_crs
from crimescape.data.spatial.projection import DEGREES, project_rows
from crimescape.models.parameters import Parameter
from crimescape.models.profiling.inputs import territory

from ..screen.fields import Field, button, heading, note, row, setting, upload
from ..screen.store import State, Store, declare

MOST_CRIMES = 2000  # so that a link can still hold them
_EMPTY = "none"
_UNDO_STEPS = 50

PARAMETERS = declare(
    Parameter("series", "Series", "choice", None, "", choices=lambda s: {n: n for n in s.series}),
    Parameter("series_name", "Name of the series", "text", "", ""),
    Parameter("crimes", "Crimes", "text", "", ""),  # longitude,latitude;… in place of `series`
    Parameter(
        "tool", "A click on a map", "choice", "mark", "A crime can always be dragged.",
        choices={
            "mark": "Reads that place",
            "add": "Adds a crime there",
            "pick": "Adds the nearest incident",
            "delete": "Deletes a crime",
        },
    ),
)  # fmt: skip
# These stay out of the link: they are long, and addresses do not belong in a browser's history.
PRIVATE: Mapping[str, Any] = {
    "loaded": (),
    "candidates": (),
    "trips": (),
    "undo": (),
}


def current_series(state: State) -> Series:
    """The edited crimes if there are any, else the chosen series, else the study's first."""
    if state["crimes"]:
        edited = Series(state["series_name"] or "Your series", _parsed(state["crimes"]))
        return next(
            (
                each
                for each in state["loaded"]
                if (each.name, _text(each.sites)) == (edited.name, state["crimes"])
            ),
            edited,
        )
    known = state.study.series
    return known.get(state["series"]) or next(iter(known.values()), Series("Your series", ()))


def series_fields(state: State) -> list[Field]:
    fields = [heading("Series")]
    names = [each.name for each in (*state["loaded"], *state.study.series.values())]
    if names:
        options = [[name, name] for name in dict.fromkeys(names)]
        chosen = (
            state["series_name"]
            if state["crimes"]
            else state["series"] or next(iter(state.study.series), "")
        )
        if chosen not in names:
            options.insert(0, [chosen, chosen or "Your series"])
        fields.append(
            Field(
                "select", "series", "Series", {"options": options, "value": chosen}, action=_choose
            )
        )
    typed = {"value": "", "placeholder": "longitude, latitude", "count": len(state["undo"])}
    return [
        *fields,
        row(
            upload("Load…", _load, "A table of crimes, or Profiler's plain file."),
            button("Undo", _undo, disabled=not state["undo"]),
            button("Clear", lambda store: _edit(store, ())),
        ),
        setting(state, "tool"),
        Field("text", "typed", "Add a crime", typed, action=_type),
    ]


def file_fields(state: State) -> list[Field]:
    fields = [
        row(
            upload(
                "Addresses…",
                _load_candidates,
                "Candidate addresses to rank: label, longitude, latitude.",
            ),
            upload(
                "Solved trips…", _load_trips, "Crime longitude, latitude, home longitude, latitude."
            ),
        )
    ]
    if state["candidates"] or state["trips"]:
        loaded = (
            f"{len(state['candidates']):,} addresses and {len(state['trips']):,} trips are loaded"
        )
        fields.append(note("files", f"{loaded}. They are not part of the link."))
        fields.append(
            button("Unload them", lambda store: store.update({"candidates": (), "trips": ()}))
        )
    return fields


def on_tap(store: Store, longitude: float, latitude: float, reach: float) -> bool:
    if store["tool"] == "mark":
        return False
    state, crs = store.snapshot(), store.study.crs
    series, place = current_series(state), in_crs(np.array([longitude, latitude]), crs)
    if store["tool"] == "add":
        _edit(store, (*series.sites, (longitude, latitude)))
    elif store["tool"] == "pick":
        _edit(store, (*series.sites, _nearest_incident(state, place[0], place[1], 2 * reach)))
    elif len(series):
        gaps = np.hypot(*(series.points(crs) - place).T)
        if gaps.min() <= 1.5 * reach:
            _edit(store, tuple(site for i, site in enumerate(series.sites) if i != gaps.argmin()))
    return True


def on_drag(store: Store, index: int, longitude: float, latitude: float, is_start: bool) -> None:
    sites = list(current_series(store.snapshot()).sites)
    if 0 <= index < len(sites):
        sites[index] = (longitude, latitude)
        _edit(store, tuple(sites), is_step=is_start)


def _nearest_incident(state: State, x: float, y: float, reach: float) -> Place:
    selection = state.selection
    gaps = np.hypot(selection.x - x, selection.y - y)
    if not len(gaps) or gaps.min() > reach:
        raise InputError("No selected incident is near that place. Zoom in on the Incidents map.")
    nearest = np.array([[selection.x[gaps.argmin()], selection.y[gaps.argmin()]]])
    longitude, latitude = project_rows(nearest, state.study.crs, DEGREES)
    return float(longitude[0]), float(latitude[0])


def _edit(store: Store, sites: tuple[Place, ...], name: str = "", *, is_step: bool = True) -> None:
    if len(sites) > MOST_CRIMES:
        raise InputError(
            f"The page takes {MOST_CRIMES:,} crimes at most; use `crimescape profile`."
        )
    Series(name, sites)  # refuses what is not a longitude and a latitude
    if not name and sites:
        name = store["series_name"] if store["crimes"] else current_series(store.snapshot()).name
        name = (
            name if not name or name.endswith(("(edited)", "Your series")) else f"{name} (edited)"
        )
    undo = (*store["undo"], (store["crimes"], store["series_name"])) if is_step else store["undo"]
    store.update({"crimes": _text(sites), "series_name": name, "undo": undo[-_UNDO_STEPS:]})


def _undo(store: Store) -> None:
    if store["undo"]:
        crimes, name = store["undo"][-1]
        store.update({"crimes": crimes, "series_name": name, "undo": store["undo"][:-1]})


def _choose(store: Store, name: str) -> None:
    loaded = next((each for each in store["loaded"] if each.name == name), None)
    if loaded:
        _edit(store, loaded.sites, name)
    elif name in store.study.series:
        undo = (
            (*store["undo"], (store["crimes"], store["series_name"]))
            if store["crimes"]
            else store["undo"]
        )
        store.update({"series": name, "crimes": "", "series_name": "", "undo": undo})


def _type(store: Store, text: str) -> None:
    if text.strip():
        _edit(store, (*current_series(store.snapshot()).sites, *_parsed(text)))


def _load(store: Store, path: Path) -> None:
    found = tuple(read_series(path).values())
    _edit(store, found[0].sites, found[0].name)
    store.update({"loaded": found, "view": _view_of(found[0], store.study)})


def _load_candidates(store: Store, path: Path) -> None:
    rows = read_sites(path)[["label", "longitude", "latitude"]].itertuples(index=False, name=None)
    store.update({"candidates": tuple(rows)})


def _load_trips(store: Store, path: Path) -> None:
    store.update({"trips": tuple(map(tuple, read_trips(path).tolist()))})


def _view_of(series: Series, study: Study) -> str:
    """An extent around a series that lies in the study; else the whole study."""
    if not shapely.dwithin(
        territory(study), shapely.points(series.points(study.crs)), 10_000
    ).all():
        return ""
    sites = np.array(series.sites)
    pad = np.maximum(np.ptp(sites, axis=0), 0.02)
    return ",".join(f"{each:.5f}" for each in (*sites.min(axis=0) - pad, *sites.max(axis=0) + pad))


def _text(sites: tuple[Place, ...]) -> str:
    return ";".join(f"{longitude:.6f},{latitude:.6f}" for longitude, latitude in sites) or _EMPTY


@lru_cache(maxsize=16)
def _parsed(text: str) -> tuple[Place, ...]:
    if text == _EMPTY:
        return ()
    try:
        pairs = [part.replace(",", " ").split() for part in text.split(";")]
        return tuple((float(longitude), float(latitude)) for longitude, latitude in pairs)
    except ValueError:
        raise InputError(
            f"'{text[:60]}' is not a place. Write longitude, latitude: -76.71, 39.3"
        ) from None
