"""How a table becomes incidents."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import Geometry

from ..basics.arrays import Bools, Ints
from ..basics.cautions import Spot, Topic
from ..basics.errors import InputError, MissingInputError, concerning
from ..records.coverage import Covers
from ..records.incidents import Incidents
from ..records.layers import Areas
from ..records.report import LoadReport, left_out_rows
from ..records.streets import Streets
from ..spatial.projection import DEGREES, outside_area_of_use, project, time_zone
from ..spec import COLUMN_ROLES, IncidentReading, OffenceGroup
from . import quality
from .date_columns import choose_dates
from .findings import Findings
from .further import read_kept
from .geocoding import NO_ADDRESS, NOT_FOUND, Geocoded, geocode, whole_addresses
from .labels import as_labels, label_columns
from .matching import superseded
from .numbers import hashed, read_counts, read_numbers
from .places import Places, gives_places, place_columns, places_of_areas, read_places
from .screening import (
    REPEATED,
    STACKED,
    SUPERSEDED,
    UNWANTED,
    Screening,
    screen_counts,
    screen_dates,
    screen_places,
)
from .tables import matches, misshapen_rows
from .times import Dates, read_dates
from .values import as_text, is_blank, sample_of


@dataclass(frozen=True)
class IncidentTable:
    """An incident file that has been read, but not yet projected or checked against a boundary."""

    source: IncidentReading
    table: pd.DataFrame
    places: Places
    centre: tuple[float, float]  # longitude and latitude


@dataclass(frozen=True)
class Joining:
    """Marks an export that is being saved: its files may overlap, and it may join `earlier` ones,
    which say what is usual better than a few days' rows can."""

    earlier: Incidents | None = None
    stacks: tuple[Spot, ...] = ()  # where stacks were set aside before
    centre: tuple[float, float] | None = None  # of the earlier ones, in degrees


def place_incidents(
    table: pd.DataFrame,
    source: IncidentReading,
    areas: Areas | None,
    crs: str,
    joining: Joining | None = None,
    streets_centre: tuple[float, float] | None = None,
) -> IncidentTable:
    """By coordinates, or else by the codes of `areas`, which are in `crs`.

    Where the study has streets, rows with an address need neither: `build_incidents` places them.

    An export that joins earlier ones need have no place at all: one night's may await geocoding.
    """
    if source.area and not areas:
        raise MissingInputError(
            "Placing incidents by their area's code needs areas that have those codes.",
            advice="To use `area`, add [areas] with an `id`.",
            missing_layer="areas",
        )
    places, usual = None, joining.centre if joining else None
    if streets_centre and not source.area:
        with concerning(source.file_name):
            address = label_columns(sample_of(table), source, Findings()).get("address")
        if address:
            places, usual = _places_if_any(table, source, address), usual or streets_centre
    if areas and not places and (source.area or not (source.x or gives_places(table))):
        places = places_of_areas(table, source.area, areas, crs, source.label)
    places = places or read_places(table, source, needs_one=usual is None)
    centre = usual if usual and not places.usable.any() else places.centre()
    return IncidentTable(source, table, places, centre)


def _places_if_any(table: pd.DataFrame, source: IncidentReading, address: str) -> Places | None:
    """No place yet for any row, unless the table has columns of coordinates."""
    if source.x or source.y or gives_places(table):
        return None
    with suppress(InputError):
        place_columns(table, source)  # it finds some that have no name
        return None
    nowhere = np.full(len(table), np.nan)
    blank = is_blank(as_text(table[address])).to_numpy()
    faults = {NO_ADDRESS: blank, NOT_FOUND: ~blank}
    return Places(nowhere, nowhere, DEGREES, (address,), faults, by_address=True)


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
    streets: Streets | None = None,
) -> tuple[Incidents, LoadReport]:
    """Project the rows, and keep those that have a date and do not lie outside the boundary."""
    source, table, places = read.source, read.table, read.places
    findings, earlier = Findings(notes), joining.earlier if joining else None
    rows, dates, columns = _read_rows(read, offences, crs, findings, earlier)
    counts = read_counts(table, source, findings)

    is_wanted = matches(table, source.where, source.label)

    def screened(places: Places, rows: Incidents) -> Screening:
        screening = Screening.of(len(table))
        screening.leave_out("more fields than the header", misshapen_rows(table))
        screening.leave_out(UNWANTED, ~is_wanted)
        for reason, faulty in places.faults.items():
            screening.unplace(reason, faulty)
        screen_dates(screening, dates, earlier)
        screen_places(screening, places, rows, crs, boundary, source.label)
        return screening

    screening, geocoded = screened(places, rows), None
    if streets and rows.address is not None and (lost := is_wanted & ~screening.placed).any():
        geocoded = geocode(rows, lost, streets, crs, crs)
        rows, places = geocoded.rows, _with_found(places, geocoded, crs)
        screening = screened(places, rows)
    rows = rows.without_places(~screening.placed)
    withdrawn: set[int] = set()
    if counts is not None:
        wanted = screening.counted.copy()
        counts, columns["count"] = screen_counts(screening, counts, rows), str(source.count)
        if rows.number is not None:
            keys = quality.numbered(rows)
            withdrawn = set(keys[wanted].tolist()) - set(keys[screening.counted].tolist())
    if joining:
        by_file = table.attrs.get("rows_by_file", [])
        screening.leave_out(SUPERSEDED, superseded(rows, by_file, screening.counted))
    stacked = quality.stacks(rows, screening.kept)
    if source.drop_stacks:
        stacked |= quality.at_spots(rows, joining.stacks if joining else ()) & screening.kept
        screening.unplace(STACKED, stacked)
    repeated = quality.repeats(rows, screening.counted)
    if source.drop_repeats:
        screening.leave_out(REPEATED, repeated)

    dropped = np.flatnonzero(~screening.kept)
    left_out = left_out_rows(
        rows, dropped, screening.reasons(dropped), places.usable, screening.counted
    )
    for column in (*places.columns, columns.get("date"), columns.get("number")):
        if column in table:
            left_out[f"{column} (as written)"] = as_text(table[column].iloc[dropped]).to_numpy()
    left_out["counted"] = left_out.pop("counted")  # last, since programs read these by position
    report = LoadReport(len(table), columns, left_out)
    if geocoded:
        report = replace(report, unmatched=geocoded.unmatched(screening.counted | (not dates)))
    if not (screening.counted if earlier else screening.kept).any():
        raise _nothing_usable(report, source.label)

    # The period that is given for a saved study is that of all its incidents.
    covers = Covers() if joining else Covers.parse(source.covers)
    incidents = replace(rows, covers=covers).split(screening.placed, screening.counted, counts)
    doubts = [
        *quality.repeat_doubts(rows, screening.counted, repeated),
        *quality.stack_doubts(rows, stacked & screening.kept),
        *findings.doubts,
        *findings.cautions,
    ]
    if not earlier:  # the saved incidents may fill them
        doubts += quality.gap_doubts(incidents)
    if incidents.category is not None:
        lost = left_out.category[~left_out.reason.isin([UNWANTED, SUPERSEDED])]
        doubts += quality.lost_offences(incidents.category, lost)
    return incidents, replace(
        report,
        doubts=tuple(doubts),
        withdrawn=tuple(withdrawn),
        cautions=tuple(findings.cautions),
        flagged={"repeats": int(repeated.sum()), "stacks": int(stacked.sum())},
        reading=_as_read(read, columns, dates),
        stacks=quality.spots_of(rows, stacked) if source.drop_stacks else (),
        mapped_stacks=quality.spots_of(rows, stacked & screening.kept),
        file_rows=_file_rows(screening, counts),
    )


def _with_found(places: Places, geocoded: Geocoded, crs: str) -> Places:
    found, x, y = geocoded.found, places.x.copy(), places.y.copy()
    x[found], y[found] = project(geocoded.rows.x[found], geocoded.rows.y[found], crs, places.crs)
    faults = {reason: rows & ~found for reason, rows in places.faults.items()}
    return replace(places, x=x, y=y, faults=faults)


def _file_rows(screening: Screening, counts: Ints | None) -> Ints:
    """In the order that `Incidents.split` leaves them."""
    parts = (screening.placed & screening.counted, ~screening.placed & screening.counted)
    rows = np.concatenate([np.flatnonzero(part) for part in parts]).astype(np.int32)
    return rows if counts is None else rows.repeat(counts[rows])


def _nothing_usable(report: LoadReport, label: str) -> InputError:
    def sentence(renamed: Mapping[str, str]) -> str:
        reasons = report.reasons.items()
        why = "; ".join(f"{renamed.get(reason, reason)}: {rows:,}" for reason, rows in reasons)
        return f"None of the {report.rows_read:,} rows of {label} can be used ({why}).{example}"

    example = ""
    if len(report.unmatched):
        address, reason, _ = report.unmatched.iloc[0]
        example = f" The commonest address that was not found is '{address}': {reason}."

    return InputError(sentence({UNWANTED: "not matched by the filter"}), message=sentence({}))


def _read_rows(
    read: IncidentTable,
    offences: Mapping[str, OffenceGroup],
    crs: str,
    findings: Findings,
    earlier: Incidents | None,
) -> tuple[Incidents, Dates | None, dict[str, str]]:
    """Every row as an incident, and the column that was used for each role."""
    source, table, places = read.source, read.table, read.places
    has_points = places.usable.any() and not places.by_area
    if has_points and (doubt := outside_area_of_use(*places.middle, places.crs, source.label)):
        findings.caution(Topic.PLACES, doubt)
    sample = sample_of(table)
    known = earlier.category.categories if earlier and earlier.category is not None else None
    numbers = read_numbers(table, source, findings, earlier.number if earlier else None)
    with ThreadPoolExecutor(1) as aside:
        projected = aside.submit(project, places.x, places.y, places.crs, crs)
        hashes = aside.submit(hashed, numbers[1]) if numbers else None
        dates = read_dates(
            table,
            choose_dates(sample, source, findings),
            source,
            time_zone(*read.centre),
            findings,
            expect_times=earlier is not None and earlier.resolution == "time",
        )
        chosen = label_columns(sample, source, findings, known)
        texts = {role: table[column] for role, column in chosen.items()}
        if "address" in chosen:
            texts["address"] = whole_addresses(table, chosen["address"], ~places.usable)
        labels = {role: as_labels(text) for role, text in texts.items()}
    columns = {"place": ", ".join(places.columns), "crs": places.crs}
    if places.by_address:
        del columns["crs"]
    columns |= (dates.columns if dates else {}) | chosen
    rows = Incidents(
        *projected.result(),
        groups=offence_groups(table, offences, source.label),
        by_area=places.by_area,
        kept=read_kept(table, source, findings),
        **labels,
    )
    if numbers and hashes:
        columns["number"] = numbers[0]
        rows = replace(rows, number=hashes.result(), case_number=numbers[1].array)
    if dates:
        times = ("time", "timed", "resolution", "end", "end_timed", "reported")
        rows = replace(rows, **{name: getattr(dates, name) for name in times})
    return rows, dates, columns


def _as_read(
    read: IncidentTable, columns: Mapping[str, str], dates: Dates | None
) -> IncidentReading:
    """The source's choices, with what was guessed written in."""
    choices, places = read.source.choices, read.places
    choices["covers"] = None  # the next export covers other days
    for role in COLUMN_ROLES:
        if role in columns and columns[role] in read.table:  # a date may be joined from several
            choices[role] = columns[role]
    if places.by_area:
        choices["area"] = places.columns[0]
    elif places.by_address:
        choices |= {"x": None, "y": None}
    elif places.columns != ("geometry",) or not isinstance(read.table, gpd.GeoDataFrame):
        columns_as_given = places.columns[::-1] if read.source.swap else places.columns
        x, y = columns_as_given[0], columns_as_given[-1]
        choices |= {"x": x, "y": y, "crs": places.crs}
    if dates:
        choices.update(dates.choices)
    return IncidentReading(**choices)
