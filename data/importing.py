"""How a file becomes incidents."""

from collections.abc import Iterable, Mapping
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
from .matching import superseded
from .projection import project
from .reading.choosing import dates_of, label_columns
from .reading.columns import candidates, find_column, has_place, plain_title, recognise, titles
from .reading.database import read_query
from .reading.dates import Dates
from .reading.places import Places, places_of_areas, read_places
from .reading.tables import matches, misshapen_rows, read_table
from .reading.values import as_text, is_blank
from .report import LoadReport, Spot
from .spec import DatabaseSource, Export, IncidentReading, OffenceGroup

OUTSIDE = "outside the boundary"
UNWANTED = "not matched by `where`"
SUPERSEDED = "also in a later file"
UNREADABLE_DATE = "unreadable date"
REPEATED, STACKED = "repeated incident number", "stacked at one spot"
_FIRST_YEAR = 1900
COLUMN_ROLES = ("x", "y", "date", "time", "category", "district", "address", "number", "area")
_RECOGNISED = (
    "longitude",
    "latitude",
    "year",
    "month",
    "day",
    "minute",
    "any time",
    *COLUMN_ROLES[:-1],
)
_FALLBACKS = {"point": "longitude", "vague category": "category"}  # read only for want of those


@dataclass(frozen=True)
class IncidentTable:
    """An incident file that has been read, but not yet projected or checked against a boundary."""

    source: IncidentReading
    table: pd.DataFrame
    places: Places


@dataclass(frozen=True)
class Joining:
    """Marks an export that is being saved: its files may overlap, and it may join `earlier` ones,
    which say what is usual better than a few days' rows can."""

    earlier: Incidents | None = None
    stacks: tuple[Spot, ...] = ()  # where stacks were left out before


def named_columns(reading: IncidentReading) -> list[str]:
    return [*filter(None, (getattr(reading, role) for role in COLUMN_ROLES)), *reading.where]


def read_incident_table(
    source: Export,
    offences: Mapping[str, OffenceGroup],
    notes: list[str],
    also: Iterable[str] = (),
) -> pd.DataFrame:
    """Read the columns that may be needed, and those of `also` that the table has."""
    named = named_columns(source)
    for group in offences.values():
        named += [*group.include, *group.exclude]
    header: list[str] = []
    extra = set(map(plain_title, also))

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
        return [each for each in titles(table) if each in wanted or plain_title(each) in extra]

    if isinstance(source, DatabaseSource):
        table = read_query(source, keep)
    else:
        table = read_table(source, notes, keep)
    if table.empty:
        raise InputError(f"{source.label} has a header but no rows.")
    table.attrs["header"] = header or titles(table)
    return table


def place_incidents(
    table: pd.DataFrame, source: IncidentReading, areas: Areas | None, crs: str
) -> IncidentTable:
    """By coordinates, or else by the codes of `areas`, which are in `crs`."""
    if source.area and not areas:
        raise InputError("Placing incidents by `area` needs [areas] with an `id`.")
    places = None
    if areas and (source.area or not (has_place(table) or source.x)):
        places = places_of_areas(table, source.area, areas, crs, source.label)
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
    joining: Joining | None = None,
) -> tuple[Incidents, LoadReport]:
    """Project the rows, and keep those that have a place, a date and lie in the boundary."""
    source, table, places = read.source, read.table, read.places
    name = source.label
    columns = {"place": ", ".join(places.columns), "crs": places.crs}
    earlier = joining.earlier if joining else None
    expect_times = earlier is not None and earlier.resolution == "time"
    number = recognise(table, "number", source.number, name)
    with ThreadPoolExecutor(1) as aside:
        projected = aside.submit(project, places.x, places.y, places.crs, crs)
        hashes = aside.submit(_hashed, table[number]) if number else None
        dates = dates_of(table, source, places, columns, notes, expect_times)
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
    faults = _faults(read, everything, dates, crs, boundary, earlier)
    sound = ~np.logical_or.reduce(list(faults.values()))
    if joining:
        faults[SUPERSEDED] = superseded(everything, table.attrs.get("rows_by_file", []), sound)
        sound &= ~faults[SUPERSEDED]
    stacked = quality.stacks(everything, sound)
    spots: tuple[Spot, ...] = ()
    if source.drop_stacks:
        for x, y in joining.stacks if joining else ():
            stacked |= sound & (np.hypot(everything.x - x, everything.y - y) < 0.5)
        faults[STACKED], sound = stacked, sound & ~stacked
        places_left = zip(
            everything.x[stacked].tolist(), everything.y[stacked].tolist(), strict=True
        )
        spots = tuple(dict.fromkeys(places_left))
    repeated = quality.repeats(everything, sound)
    if source.drop_repeats:
        faults[REPEATED], sound = repeated, sound & ~repeated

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
    if not earlier:  # the saved incidents may fill them
        doubts += quality.gap_doubts(incidents)
    if incidents.category is not None:
        doubts += quality.lost_offences(
            incidents.category, left_out.category[~left_out.reason.isin([UNWANTED, SUPERSEDED])]
        )
    flagged = {"repeats": int(repeated.sum()), "stacks": int(stacked.sum())}
    reading = _as_read(read, columns, dates)
    return incidents, replace(
        report, doubts=tuple(doubts), flagged=flagged, reading=reading, stacks=spots
    )


def _as_read(
    read: IncidentTable, columns: Mapping[str, str], dates: Dates | None
) -> IncidentReading:
    """The source's choices, with what was guessed written in."""
    choices, places = read.source.choices, read.places
    for role in COLUMN_ROLES:
        if role in columns and columns[role] in read.table:  # a date may be joined from several
            choices[role] = columns[role]
    if places.by_area:
        choices["area"] = places.columns[0]
    elif len(places.columns) == 2:
        x, y = places.columns[::-1] if read.source.swap else places.columns
        choices |= {"x": x, "y": y, "crs": places.crs}
    if dates:
        choices["date_order"] = dates.order
    return IncidentReading(**choices)


def _faults(
    read: IncidentTable,
    incidents: Incidents,
    dates: Dates | None,
    crs: str,
    boundary: Geometry | None,
    earlier: Incidents | None,
) -> dict[str, Bools]:
    """The reasons to leave a row out. The first that applies is the one reported."""
    table, places, name = read.table, read.places, read.source.label
    faults = {
        "more fields than the header": misshapen_rows(table),
        UNWANTED: ~matches(table, read.source.where, name),
        **places.faults,
    }
    if dates:
        year = dates.time.astype("datetime64[Y]").astype(np.int64) + 1970
        faults["no date"] = dates.blank
        faults[UNREADABLE_DATE] = np.isnat(dates.time)
        faults["impossible year"] = (year < _FIRST_YEAR) | (year > date.today().year + 1)
        dated = ~np.logical_or.reduce(list(faults.values()))
        stray = quality.stray_dates(dates.time, dated)
        if earlier and earlier.span:  # a late report of a day that the study covers
            stray &= ~earlier.span.holds(dates.time)
        faults["dated far from all the others"] = stray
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
