"""Making a series: loading it, and adding, picking, moving and deleting its crimes."""

from functools import partial
from pathlib import Path

import numpy as np
import shapely

from crimescape.data import InputError, Series, Study, read_series, read_sites, read_trips
from crimescape.data.mercator import Extent
from crimescape.data.records.series import Place, in_crs
from crimescape.data.spatial.projection import DEGREES, project_rows
from crimescape.models.parameters import Parameter
from crimescape.models.profiling.inputs import territory

from ..components.drop_zone import Inbox, file_button
from ..components.form import Control, Form
from ..components.settings import Settings, as_choices, choice, private, setting, typed

MOST_CRIMES = 2000  # so that a link can still hold them
_EMPTY, _UNNAMED, _EDITED = "none", "Your series", " (edited)"
_UNDO_STEPS = 50
_TOOLS = {
    "mark": "Reads that place",
    "add": "Adds a crime there",
    "pick": "Adds the nearest incident",
    "delete": "Deletes a crime",
}
Sites = tuple[Place, ...]


def _parse_sites(text: str, study: Study | None = None) -> Sites:
    if text == _EMPTY:
        return ()
    try:
        pairs = [part.replace(",", " ").split() for part in text.split(";")]
        return tuple((float(longitude), float(latitude)) for longitude, latitude in pairs)
    except ValueError:
        raise InputError(
            f"'{text[:60]}' is not a place. Write longitude, latitude: -76.71, 39.3"
        ) from None


def _write_sites(sites: Sites) -> str:
    return ";".join(f"{longitude:.6f},{latitude:.6f}" for longitude, latitude in sites) or _EMPTY


class CrimeSettings(Settings):
    series: str | None = choice("series", "Series", None, lambda study: as_choices(study.series))
    series_name: str = setting(Parameter("series_name", "Name of the series", "text", "", ""))
    crimes: Sites | None = typed("crimes", "Crimes", _parse_sites, _write_sites)  # over `series`
    tool: str = choice("tool", "A click on a map", "mark", _TOOLS, "A crime can always be dragged.")
    # These stay out of the link: they are long, and addresses do not belong in a browser's history.
    loaded: tuple[Series, ...] = private(())
    candidates: tuple[tuple[str, float, float], ...] = private(())
    trips: tuple[tuple[float, ...], ...] = private(())
    undo: tuple[tuple[Sites | None, str], ...] = private(())
    series_inbox: Inbox = private()


def current_series(settings: CrimeSettings) -> Series:
    """The edited crimes if there are any, else the chosen series, else the study's first."""
    if settings.crimes is None:
        known = settings.study.series
        return known.get(settings.series or "") or next(iter(known.values()), Series(_UNNAMED, ()))
    for loaded in settings.loaded:
        if (loaded.name, _rounded(loaded.sites)) == (settings.series_name, settings.crimes):
            return loaded
    return Series(settings.series_name or _UNNAMED, settings.crimes)


def series_controls(form: Form, settings: CrimeSettings) -> list[Control]:
    controls = [form.heading("Series")]
    names = as_choices(each.name for each in (*settings.loaded, *settings.study.series.values()))
    if names:
        chosen = settings.series or next(iter(settings.study.series), "")
        if settings.crimes is not None:
            chosen = settings.series_name
        options = names if chosen in names else {chosen: chosen or _UNNAMED, **names}
        controls.append(
            form.select("series", "Series", options, chosen, partial(_choose, settings))
        )
    return [
        *controls,
        form.row(
            "editing",
            file_button(form, settings.series_inbox, "Load…", partial(_load, settings)),
            form.button("Undo", partial(_undo, settings), disabled=not settings.undo),
            form.button("Clear", partial(_edit, settings, ())),
        ),
        form.setting("tool"),
        form.text(
            "typed", "Add a crime", "", partial(_type, settings), placeholder="longitude, latitude"
        ),
    ]


def file_controls(form: Form, settings: CrimeSettings) -> list[Control]:
    def load_candidates(path: Path) -> None:
        sites = read_sites(path)[["label", "longitude", "latitude"]]
        settings.change(candidates=tuple(sites.itertuples(index=False, name=None)))

    def load_trips(path: Path) -> None:
        settings.change(trips=tuple(map(tuple, read_trips(path).tolist())))

    addresses = file_button(form, settings.series_inbox, "Addresses…", load_candidates)
    trips = file_button(form, settings.series_inbox, "Solved trips…", load_trips)
    controls = [form.row("files", addresses, trips)]
    if not (settings.candidates or settings.trips):
        columns = (
            "Addresses to rank have a label, a longitude and a latitude. Trips have the crime's "
            "longitude and latitude, then the home's."
        )
        return [*controls, form.note("files", columns)]
    loaded = f"{len(settings.candidates):,} addresses and {len(settings.trips):,} trips are loaded"
    return [
        *controls,
        form.note("files", f"{loaded}. They are not part of the link."),
        form.button("Unload them", partial(settings.change, candidates=(), trips=())),
    ]


def start_series(settings: CrimeSettings, sites: Sites, name: str) -> None:
    """Open the profile of these crimes. Undo brings back any series that was there."""
    _edit(settings, sites, name)
    extent = _extent_of(Series(name, sites), settings.study)
    settings.change(page="series", map_extent=extent, marked_place=None)


def on_tap(settings: CrimeSettings, place: Place, reach: float) -> bool:
    if settings.tool == "mark":
        return False
    series, crs = current_series(settings), settings.study.crs
    x, y = in_crs(np.array(place), crs)
    if settings.tool == "add":
        _edit(settings, (*series.sites, place))
    elif settings.tool == "pick":
        _edit(settings, (*series.sites, _nearest_incident(settings, x, y, 2 * reach)))
    elif len(series):
        gaps = np.hypot(*(series.points(crs) - [x, y]).T)
        if gaps.min() <= 1.5 * reach:
            _edit(
                settings, tuple(site for i, site in enumerate(series.sites) if i != gaps.argmin())
            )
    return True


def on_drag(settings: CrimeSettings, index: int, place: Place, is_start: bool) -> None:
    sites = list(current_series(settings).sites)
    if 0 <= index < len(sites):
        sites[index] = place
        _edit(settings, tuple(sites), is_step=is_start)


def _nearest_incident(settings: Settings, x: float, y: float, reach: float) -> Place:
    selection = settings.selection
    gaps = np.hypot(selection.x - x, selection.y - y)
    if not len(gaps) or gaps.min() > reach:
        raise InputError("No selected incident is near that place. Zoom in on the Incidents map.")
    nearest = np.array([[selection.x[gaps.argmin()], selection.y[gaps.argmin()]]])
    longitude, latitude = project_rows(nearest, settings.study.crs, DEGREES)
    return float(longitude[0]), float(latitude[0])


def _rounded(sites: Sites) -> Sites:
    """As a link holds them, so that it gives the same profile."""
    return _parse_sites(_write_sites(sites))


def _edit(settings: CrimeSettings, sites: Sites, name: str = "", *, is_step: bool = True) -> None:
    if len(sites) > MOST_CRIMES:
        raise InputError(
            f"The page takes {MOST_CRIMES:,} crimes at most; use `crimescape profile`."
        )
    Series(name, sites)  # refuses what is not a longitude and a latitude
    if not name and sites:
        name = current_series(settings).name
        if name != _UNNAMED:
            name = name.removesuffix(_EDITED) + _EDITED
    undo = (*settings.undo, (settings.crimes, settings.series_name)) if is_step else settings.undo
    settings.change(crimes=_rounded(sites), series_name=name, undo=undo[-_UNDO_STEPS:])


def _undo(settings: CrimeSettings) -> None:
    if settings.undo:
        crimes, name = settings.undo[-1]
        settings.change(crimes=crimes, series_name=name, undo=settings.undo[:-1])


def _choose(settings: CrimeSettings, name: str) -> None:
    if loaded := next((each for each in settings.loaded if each.name == name), None):
        _edit(settings, loaded.sites, name)
    elif name in settings.study.series:
        undo = settings.undo
        if settings.crimes is not None:
            undo = (*undo, (settings.crimes, settings.series_name))
        settings.change(series=name, crimes=None, series_name="", undo=undo)


def _type(settings: CrimeSettings, text: str) -> None:
    if text.strip():
        _edit(settings, (*current_series(settings).sites, *_parse_sites(text)))


def _load(settings: CrimeSettings, path: Path) -> None:
    found = tuple(read_series(path).values())
    _edit(settings, found[0].sites, found[0].name)
    settings.change(loaded=found, map_extent=_extent_of(found[0], settings.study))


def _extent_of(series: Series, study: Study) -> Extent | None:
    """Around a series that lies in the study; else None, for the whole study."""
    points = shapely.points(series.points(study.crs))
    if not shapely.dwithin(territory(study), points, 10_000).all():
        return None
    sites = np.array(series.sites)
    pad = np.maximum(np.ptp(sites, axis=0), 0.02)
    left, bottom, right, top = np.append(sites.min(axis=0) - pad, sites.max(axis=0) + pad).tolist()
    return left, bottom, right, top
