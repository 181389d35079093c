"""How a file becomes incidents."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from . import quality
from .arrays import Array, Bools
from .errors import InputError
from .incidents import NOT_STATED, Incidents
from .layers import Areas
from .projection import project
from .reading.choosing import dates_of, label_columns
from .reading.columns import candidates, find_column, has_place, recognise, titles
from .reading.dates import Dates
from .reading.places import Places, places_of_areas, read_places
from .reading.tables import matches, misshapen_rows, read_table
from .reading.values import as_text, is_blank
from .report import LoadReport
from .spec import IncidentSource, OffenceGroup

OUTSIDE = "outside the boundary"
_UNWANTED = "not matched by `where`"
_FIRST_YEAR = 1900
_NAMED = ("x", "y", "date", "time", "category", "district", "address", "number", "area")
_RECOGNISED = ("longitude", "latitude", "year", "month", "day", "minute", "any time", *_NAMED[:-1])
_FALLBACKS = {"point": "longitude", "vague category": "category"}  # read only for want of those


@dataclass(frozen=True)
class IncidentTable:
    """An incident file that has been read, but not yet projected or checked against a boundary."""

    source: IncidentSource
    table: pd.DataFrame
    places: Places


def read_incident_table(
    source: IncidentSource, offences: Mapping[str, OffenceGroup], notes: list[str]
) -> pd.DataFrame:
    rules = [
        source.where,
        *(side for each in offences.values() for side in (each.include, each.exclude)),
    ]
    named = [
        *filter(None, (getattr(source, role) for role in _NAMED)),
        *(column for rule in rules for column in rule),
    ]
    header: list[str] = []

    def keep(table: pd.DataFrame) -> list[str]:
        """Everything, where names alone do not settle which columns are needed."""
        header[:] = header or titles(table)
        if not (has_place(table) or source.x) or not (source.date or candidates(table, "date")):
            return titles(table)
        try:
            wanted = {find_column(table, each, "") for each in named}
        except InputError:
            return titles(table)
        fallbacks = [role for role, better in _FALLBACKS.items() if not candidates(table, better)]
        wanted |= {each for role in (*_RECOGNISED, *fallbacks) for each in candidates(table, role)}
        return [each for each in titles(table) if each in wanted]

    table = read_table(source, notes, keep)
    if table.empty:
        raise InputError(f"{source.path.name} has a header but no rows.")
    table.attrs["header"] = header or titles(table)
    return table


def place_incidents(
    table: pd.DataFrame, source: IncidentSource, areas: Areas | None, crs: str
) -> IncidentTable:
    """By coordinates, or else by the codes of `areas`, which are in `crs`."""
    if source.area and not areas:
        raise InputError("Placing incidents by `area` needs [areas] with an `id`.")
    places = None
    if areas and (source.area or not (has_place(table) or source.x)):
        places = places_of_areas(table, source.area, areas, crs, source.path.name)
    return IncidentTable(source, table, places or read_places(table, source))


def offence_groups(
    table: pd.DataFrame, offences: Mapping[str, OffenceGroup], name: str
) -> dict[str, Bools]:
    return {
        title: matches(table, group.include, name)
        & ~matches(table, group.exclude, name, every=False)
        for title, group in offences.items()
    }


def build_incidents(
    read: IncidentTable,
    offences: Mapping[str, OffenceGroup],
    crs: str,
    boundary: Geometry | None,
    notes: list[str],
) -> tuple[Incidents, LoadReport]:
    """Project the rows, and keep those that have a place, a date and lie in the boundary."""
    source, table, places = read.source, read.table, read.places
    name = source.path.name
    columns = {"place": ", ".join(places.columns), "crs": places.crs}
    number = recognise(table, "number", source.number, name)
    with ThreadPoolExecutor(1) as aside:
        projected = aside.submit(project, places.x, places.y, places.crs, crs)
        hashes = aside.submit(_hashed, table[number]) if number else None
        dates = dates_of(table, source, places, columns, notes)
    chosen = label_columns(table, source, notes)
    labels = {role: _as_labels(table[column]) for role, column in chosen.items()}
    columns |= chosen
    if number:
        columns["number"] = number
    everything = Incidents(
        *projected.result(),
        dates.time if dates else None,
        dates.timed if dates else None,
        dates.resolution if dates else "none",
        groups=offence_groups(table, offences, name),
        number=hashes.result() if hashes else None,
        by_area=places.by_area,
        **labels,
    )
    faults = _faults(read, everything, dates, crs, boundary)
    sound = ~np.logical_or.reduce(list(faults.values()))
    stacked = quality.stacks(everything, sound)
    if source.drop_stacks:
        faults["stacked at one spot"], sound = stacked, sound & ~stacked
    repeated = quality.repeats(everything, sound)
    if source.drop_repeats:
        faults["repeated incident number"], sound = repeated, sound & ~repeated

    dropped = np.flatnonzero(~sound)
    reason = np.argmax([each[dropped] for each in faults.values()], axis=0)
    left_out = pd.DataFrame(
        {
            "row": dropped + 1,
            "reason": np.array(list(faults), dtype=object)[reason],
            "date": dates.time[dropped] if dates else pd.NaT,
            "category": np.asarray(labels["category"][dropped]) if "category" in labels else "",
            "has_coordinates": places.usable[dropped],
        }
    )
    for column in (*places.columns, columns.get("date"), number):
        if column in table:
            left_out[f"{column} (as written)"] = as_text(table[column].iloc[dropped]).to_numpy()
    report = LoadReport(len(table), columns, left_out)
    if not sound.any():
        why = "; ".join(f"{reason}: {n:,}" for reason, n in report.reasons.items())
        raise InputError(f"None of the {len(table):,} rows of {name} can be used ({why}).")
    incidents = everything.take(sound)
    doubts = quality.doubts(incidents, repeated[sound], stacked[sound])
    if incidents.category is not None:
        doubts += quality.lost_offences(
            incidents.category, left_out.category[left_out.reason != _UNWANTED]
        )
    flagged = {"repeats": int(repeated.sum()), "stacks": int(stacked.sum())}
    return incidents, replace(report, doubts=tuple(doubts), flagged=flagged)


def _faults(
    read: IncidentTable,
    incidents: Incidents,
    dates: Dates | None,
    crs: str,
    boundary: Geometry | None,
) -> dict[str, Bools]:
    """The reasons to leave a row out. The first that applies is the one reported."""
    table, places, name = read.table, read.places, read.source.path.name
    faults = {
        "more fields than the header": misshapen_rows(table),
        _UNWANTED: ~matches(table, read.source.where, name),
        **places.faults,
    }
    if dates:
        year = dates.time.astype("datetime64[Y]").astype(np.int64) + 1970
        faults["no date"] = dates.blank
        faults["unreadable date"] = np.isnat(dates.time)
        faults["impossible year"] = (year < _FIRST_YEAR) | (year > date.today().year + 1)
        dated = ~np.logical_or.reduce(list(faults.values()))
        faults["dated far from all the others"] = quality.stray_dates(dates.time, dated)
    sound = ~np.logical_or.reduce(list(faults.values()))
    x, y = incidents.x, incidents.y
    if boundary is None:
        reason, astray = "far from all the others", quality.far_outliers(x, y, sound)
    else:
        reason, astray = OUTSIDE, ~shapely.intersects_xy(boundary, x, y)
        quality.check_same_place(places, sound, ~astray, boundary, crs, name)
    faults["swapped coordinates"] = swapped = astray & sound
    if swapped.any() and (good := sound & ~astray).any():
        east, north = project(places.y[swapped], places.x[swapped], places.crs, crs)
        box = shapely.box(x[good].min(), y[good].min(), x[good].max(), y[good].max())
        swapped[swapped] = shapely.intersects_xy(box.buffer(1000), east, north)
    return faults | {reason: astray}


def _hashed(column: pd.Series) -> Array:
    """Incident numbers are needed only to tell repeats, so they are not kept as written."""
    text = as_text(column).str.lstrip("0")
    parts = [
        pd.util.hash_array(text[start : start + 500_000].to_numpy(dtype=object), categorize=False)
        for start in range(0, len(text), 500_000)
    ]
    return np.where(is_blank(text), np.uint64(0), np.concatenate(parts))


def _as_labels(column: pd.Series) -> pd.Categorical:
    """Join spellings that differ only in case or spacing, under the commonest of them."""
    codes, spellings = pd.factorize(as_text(column))
    tidy = [" ".join(each.split()) for each in spellings]
    tidy = [NOT_STATED if each.lower() in ("", "-", "(null)") else each for each in tidy]
    chosen: dict[str, str] = {}
    for index in np.argsort(-np.bincount(codes), kind="stable"):
        chosen.setdefault(tidy[index].casefold(), tidy[index])
    merged = pd.Categorical([chosen[each.casefold()] for each in tidy])
    return pd.Categorical.from_codes(merged.codes[codes], merged.categories)
