"""Incidents as a saved study keeps them: GeoParquet with only the columns that are used.

Format 1 is format 2 without its later columns and keys. It is never rewritten by being opened.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from shapely import Geometry

from ..basics.cautions import Caution, Spot, Topic
from ..basics.errors import InputError
from ..basics.labels import composed
from ..basics.period import DAY
from ..reading import quality
from ..reading.geocoding import geocode
from ..reading.importing import offence_groups
from ..reading.screening import OUTSIDE, STACKED, Screening
from ..records.coverage import Covers
from ..records.incidents import LABELS, Incidents
from ..records.report import LoadReport, left_out_rows
from ..records.streets import Streets
from ..records.unplaced import of_the_area
from ..spatial.projection import DEGREES, parse_crs, project
from ..spec import IncidentReading, OffenceGroup

FORMAT = 2
_KEY = b"crimescape"
_TIMES = ("time", "end", "reported")
_COLUMNS = (
    *("time", "timed", *LABELS, "number", "end", "end_timed", "reported"),
    *("case_number", "placed_by"),
)


@dataclass(frozen=True, eq=False)
class Stored:
    rows: Incidents  # with the unplaced ones among them
    crs: str
    history: tuple[str, ...]  # the account of each import
    # Offence groups on columns that are not kept. Their members are `rows.groups`.
    marked: Mapping[str, OffenceGroup] = field(default_factory=dict)
    stacks: tuple[Spot, ...] = ()  # set aside; a small export would not show them to be stacks
    cautions: tuple[Caution, ...] = ()

    def centre(self) -> tuple[float, float]:
        placed = np.flatnonzero(self.rows.has_coordinates)
        some = placed[:: max(1, len(placed) // 10_000)]
        x, y = (np.median(axis[some], keepdims=True) for axis in (self.rows.x, self.rows.y))
        longitude, latitude = project(x, y, self.crs, DEGREES)
        return float(longitude[0]), float(latitude[0])

    def rows_for(self, offences: Mapping[str, OffenceGroup], crs: str) -> Incidents:
        """The rows in this projection, with these groups."""
        own = self.rows
        x, y = project(own.x, own.y, self.crs, crs)
        labels = pd.DataFrame(
            {role: getattr(own, role) for role in LABELS if getattr(own, role) is not None},
            index=range(len(own)),
        )
        groups = {}
        for name, rule in offences.items():
            if self.marked.get(name) == rule:
                groups[name] = own.groups[name]
            else:
                groups |= offence_groups(labels, {name: rule}, "the saved incidents")
        return replace(own, x=x, y=y, groups=groups).without_places(~np.isfinite(x))

    def geocoded(self, streets: Streets, crs: str) -> tuple["Stored", pd.DataFrame]:
        """With the unplaced rows that these streets can place, and the addresses of the rest."""
        lost = ~self.rows.has_coordinates
        if not streets or self.rows.address is None or self.rows.by_area or not lost.any():
            return self, LoadReport().unmatched
        result = geocode(self.rows, lost, streets, crs, self.crs)
        return replace(self, rows=result.rows), result.unmatched(lost)

    def incidents(self, choices: IncidentReading | None) -> Incidents:
        """As a study with no boundary has them."""
        return self.within({}, self.crs, None, choices or IncidentReading())[0]

    def within(
        self,
        offences: Mapping[str, OffenceGroup],
        crs: str,
        boundary: Geometry | None,
        choices: IncidentReading,
    ) -> tuple[Incidents, LoadReport]:
        """The incidents as a study has them. Of `choices`, `covers` and `drop_stacks` apply."""
        rows = replace(self.rows_for(offences, crs), covers=Covers.parse(choices.covers))
        screening = Screening.of(len(rows))
        screening.unplace("no usable place", ~rows.has_coordinates)
        if boundary is not None:
            inside = shapely.intersects_xy(boundary, rows.x, rows.y)
            if not inside.any():
                raise InputError("No saved incident is inside the boundary.")
            screening.leave_out(OUTSIDE, outside := screening.placed & ~inside)
            screening.counted &= screening.placed | of_the_area(rows.district, inside, outside)
        stacked = quality.stacks(rows, screening.kept)
        if choices.drop_stacks:
            stacked |= quality.at_spots(self.rows, self.stacks) & screening.kept
            screening.unplace(STACKED, stacked)
            if not screening.kept.any():
                raise InputError("With the stacks set aside, no incident has a place.")
        dropped = np.flatnonzero(~screening.kept)
        doubts = quality.stack_doubts(rows, stacked & screening.kept)
        report = LoadReport(
            len(rows),
            left_out=left_out_rows(
                rows, dropped, screening.reasons(dropped), rows.has_coordinates, screening.counted
            ),
            notes=self.history,
            doubts=(*doubts, *self.cautions),
            cautions=self.cautions,
            flagged={"stacks": int(stacked.sum())},
            mapped_stacks=quality.spots_of(rows, stacked & screening.kept),
        )
        return rows.split(screening.placed, screening.counted), report


def is_stored(path: Path) -> bool:
    try:
        return path.suffix == ".parquet" and _KEY in (pq.read_schema(path).metadata or {})
    except (OSError, pa.ArrowException):
        return False


def write_stored(path: Path, stored: Stored) -> None:
    incidents = stored.rows
    no_place = None if incidents.has_coordinates.all() else pa.array(~incidents.has_coordinates)
    points = pa.StructArray.from_arrays([incidents.x, incidents.y], ["x", "y"], mask=no_place)
    columns = {name: getattr(incidents, name) for name in _COLUMNS}
    for index, name in enumerate(stored.marked):
        columns[f"group {index}"] = incidents.groups[name]
    kept = {f"kept {index}": values for index, values in enumerate(incidents.kept.values())}
    table = pa.table(
        {"geometry": points}
        | {
            name: pa.array(values)
            for name, values in (columns | kept).items()
            if values is not None
        }
    )
    shape = {
        "encoding": "point",
        "geometry_types": ["Point"],
        "crs": parse_crs(stored.crs).to_json_dict(),
    }
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": shape}}
    about = {
        "format": FORMAT,
        "crs": stored.crs,
        "resolution": incidents.resolution,
        "by_area": incidents.by_area,
        "history": stored.history,
        "stacks": stored.stacks,
        "groups": {name: asdict(rule) for name, rule in stored.marked.items()},
        "kept": list(incidents.kept),
        "cautions": [{"topic": caution.topic, "text": caution} for caution in stored.cautions],
        "unplaced_since": incidents.unplaced_since and str(incidents.unplaced_since),
    }
    metadata = {b"geo": json.dumps(geo), _KEY: json.dumps(about)}
    pq.write_table(
        table.replace_schema_metadata(metadata),
        path,
        use_dictionary=[*LABELS, *kept],
        write_page_checksum=True,
    )


def read_stored(path: Path) -> Stored:
    try:
        about = json.loads(pq.read_schema(path).metadata[_KEY])
        if about["format"] not in range(1, FORMAT + 1):
            raise InputError(
                f"{path.name} has format {about['format']}, but this Crimescape reads formats "
                f"1 to {FORMAT}. If a newer Crimescape wrote it, upgrade."
            )
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            table = file.read().flatten()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path.name} is damaged: {error}") from None
    columns = {
        name.removeprefix("geometry."): column.to_pandas().array
        if name in (*LABELS, "case_number") or name.startswith("kept ")
        else column.to_numpy()
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    for name in columns.keys() & _TIMES:
        columns[name] = columns[name].astype("datetime64[s]")
    marked = {name: _rule(rule) for name, rule in about.get("groups", {}).items()}
    groups = {name: columns.pop(f"group {index}") for index, name in enumerate(marked)}
    kept = {name: columns.pop(f"kept {index}") for index, name in enumerate(about.get("kept", ()))}
    since = about.get("unplaced_since")
    rows = Incidents(
        **columns,
        groups=groups,
        kept=kept,
        resolution=about["resolution"],
        by_area=about["by_area"],
        unplaced_since=date.fromisoformat(since) if since else None,
    )
    if about["format"] == 1:
        rows = _from_format_1(rows)
    stacks = tuple((x, y) for x, y in about.get("stacks", ()))
    cautions = (
        Caution(Topic(saved["topic"]), saved["text"]) for saved in about.get("cautions", ())
    )
    return Stored(rows, about["crs"], tuple(about["history"]), marked, stacks, tuple(cautions))


def _from_format_1(rows: Incidents) -> Incidents:
    """It held no unplaced rows, and kept apart the two ways of writing an accent."""
    labels = {}
    for role in LABELS:
        column = getattr(rows, role)
        if column is not None and column.categories.map(composed).has_duplicates:
            labels[role] = pd.Categorical(column.categories.map(composed))[column.codes]
    since = None if rows.time is None else rows.time.max().item().date() + DAY
    return replace(rows, **labels, unplaced_since=since)


def _rule(written: Mapping[str, Mapping[str, list[str]]]) -> OffenceGroup:
    include, exclude = (
        {column: tuple(patterns) for column, patterns in written[side].items()}
        for side in ("include", "exclude")
    )
    return OffenceGroup(include=include, exclude=exclude)
