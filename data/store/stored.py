"""Incidents as a saved study keeps them: GeoParquet with only the columns that are used."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from shapely import Geometry

from ..errors import InputError
from ..importing import OUTSIDE, offence_groups
from ..incidents import LABELS, Incidents
from ..projection import DEGREES, parse_crs, project
from ..report import LoadReport, Spot
from ..spec import OffenceGroup

FORMAT = 1
_KEY = b"crimescape"


@dataclass(frozen=True, eq=False)
class Stored:
    incidents: Incidents
    crs: str
    history: tuple[str, ...]  # the account of each import
    # Offence groups on columns that are not kept. Their members are `incidents.groups`.
    marked: Mapping[str, OffenceGroup] = field(default_factory=dict)
    stacks: tuple[Spot, ...] = ()  # left out; a small export would not show them to be stacks

    def centre(self) -> tuple[float, float]:
        stride = max(1, len(self.incidents) // 10_000)
        x, y = (
            np.median(each[::stride], keepdims=True)
            for each in (self.incidents.x, self.incidents.y)
        )
        longitude, latitude = project(x, y, self.crs, DEGREES)
        return float(longitude[0]), float(latitude[0])

    def within(
        self, offences: Mapping[str, OffenceGroup], crs: str, boundary: Geometry | None
    ) -> tuple[Incidents, LoadReport]:
        """The incidents as a study with this projection, boundary and groups has them."""
        own = self.incidents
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
        incidents = replace(own, x=x, y=y, groups=groups)
        report = LoadReport(len(own), notes=self.history)
        if boundary is None or (inside := shapely.intersects_xy(boundary, x, y)).all():
            return incidents, report
        if not inside.any():
            raise InputError("No saved incident is inside the boundary.")
        rows = np.flatnonzero(~inside)
        left_out = {
            "row": rows + 1,
            "reason": OUTSIDE,
            "date": pd.NaT if own.time is None else own.time[rows],
            "category": "" if own.category is None else np.asarray(own.category[rows]),
            "has_coordinates": True,
        }
        return incidents.take(inside), replace(report, left_out=pd.DataFrame(left_out))


def is_stored(path: Path) -> bool:
    try:
        return path.suffix == ".parquet" and _KEY in (pq.read_schema(path).metadata or {})
    except (OSError, pa.ArrowException):
        return False


def write_stored(path: Path, stored: Stored) -> None:
    incidents = stored.incidents
    points = pa.StructArray.from_arrays([incidents.x, incidents.y], ["x", "y"])
    columns = {name: getattr(incidents, name) for name in ("time", "timed", *LABELS, "number")}
    for index, name in enumerate(stored.marked):
        columns[f"group {index}"] = incidents.groups[name]
    table = pa.table(
        {"geometry": points}
        | {name: pa.array(each) for name, each in columns.items() if each is not None}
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
    }
    metadata = {b"geo": json.dumps(geo), _KEY: json.dumps(about)}
    pq.write_table(
        table.replace_schema_metadata(metadata),
        path,
        use_dictionary=list(LABELS),
        write_page_checksum=True,
    )


def read_stored(path: Path) -> Stored:
    try:
        about = json.loads(pq.read_schema(path).metadata[_KEY])
        if about["format"] != FORMAT:
            raise InputError(
                f"{path.name} has format {about['format']}, but this Crimescape reads format "
                f"{FORMAT}. If a newer Crimescape wrote it, upgrade."
            )
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            table = file.read().flatten()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path.name} is damaged: {error}") from None
    columns = {
        name.removeprefix("geometry."): column.to_pandas().array
        if name in LABELS
        else column.to_numpy()
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    if "time" in columns:
        columns["time"] = columns["time"].astype("datetime64[s]")
    marked = {name: _rule(each) for name, each in about.get("groups", {}).items()}
    groups = {name: columns.pop(f"group {index}") for index, name in enumerate(marked)}
    incidents = Incidents(
        **columns, groups=groups, resolution=about["resolution"], by_area=about["by_area"]
    )
    stacks = tuple((x, y) for x, y in about.get("stacks", ()))
    return Stored(incidents, about["crs"], tuple(about["history"]), marked, stacks)


def _rule(written: Mapping[str, Mapping[str, list[str]]]) -> OffenceGroup:
    include, exclude = (
        {column: tuple(patterns) for column, patterns in written[side].items()}
        for side in ("include", "exclude")
    )
    return OffenceGroup(include=include, exclude=exclude)
