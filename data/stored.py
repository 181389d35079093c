"""Incidents as a saved study keeps them: GeoParquet with only the columns that are used."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from shapely import Geometry

from . import quality
from .arrays import Array
from .errors import InputError
from .importing import OUTSIDE, offence_groups
from .incidents import NOT_STATED, Incidents
from .projection import DEGREES, parse_crs, project
from .report import LoadReport
from .spec import OffenceGroup

FORMAT = 1
_LABELS = ("category", "district", "address")
_KEY = b"crimescape"


@dataclass(frozen=True, eq=False)
class Stored:
    incidents: Incidents
    crs: str
    history: tuple[str, ...]  # the account of each import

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
            {role: getattr(own, role) for role in _LABELS if getattr(own, role) is not None},
            index=range(len(own)),
        )
        incidents = replace(
            own, x=x, y=y, groups=offence_groups(labels, offences, "the saved incidents")
        )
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
    columns = {name: getattr(incidents, name) for name in ("time", "timed", *_LABELS, "number")}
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
    }
    metadata = {b"geo": json.dumps(geo), _KEY: json.dumps(about)}
    pq.write_table(
        table.replace_schema_metadata(metadata),
        path,
        use_dictionary=list(_LABELS),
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
        if name in _LABELS
        else column.to_numpy()
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    if "time" in columns:
        columns["time"] = columns["time"].astype("datetime64[s]")
    incidents = Incidents(**columns, resolution=about["resolution"], by_area=about["by_area"])
    return Stored(incidents, about["crs"], tuple(about["history"]))


def merged(old: Incidents, new: Incidents) -> tuple[Incidents, int]:
    """Add a later export, and count the rows that it replaces. Both must be in one projection.

    A row replaces a saved one with its incident number and year; with no number, one with its
    place, time and offence. Identical rows are separate crimes, so they are paired one to one.
    """
    kinds = {old.resolution, new.resolution}
    if len(kinds) > 1 and kinds != {"day", "time"}:
        words = {"none": "no dates", "month": "months only", "day": "days", "time": "times"}
        raise InputError(
            f"The study has {words[old.resolution]} and this export has {words[new.resolution]}, "
            "so they cannot be joined. Save it as a study of its own."
        )
    keys = [_keys(each, old, new) for each in (old, new)]
    replaced = pd.Series(keys[0]).isin(keys[1]).to_numpy()
    parts = (old.take(~replaced), new)

    def joined(name: str, blank: object = 0) -> Array | None:
        values = [getattr(each, name) for each in parts]
        if (given := next((each for each in values if each is not None), None)) is None:
            return None
        return np.concatenate(
            [
                np.full(len(part), blank, given.dtype) if each is None else each
                for part, each in zip(parts, values, strict=True)
            ]
        )

    def labels(name: str) -> pd.Categorical | None:
        if all(getattr(each, name) is None for each in parts):
            return None
        spelling: dict[str, str] = {}  # the saved one wins
        texts = []
        for part in parts:
            own = getattr(part, name)
            own = pd.Categorical([NOT_STATED] * len(part)) if own is None else own
            names = [spelling.setdefault(each.casefold(), each) for each in own.categories]
            texts.append(np.array(names, dtype=object)[own.codes])
        return pd.Categorical(np.concatenate(texts))

    incidents = Incidents(
        np.concatenate([each.x for each in parts]),
        np.concatenate([each.y for each in parts]),
        joined("time"),
        joined("timed"),
        "time" if len(kinds) > 1 else old.resolution,
        number=joined("number"),
        by_area=old.by_area or new.by_area,
        category=labels("category"),
        district=labels("district"),
        address=labels("address"),
    )
    return incidents, int(replaced.sum())


def _keys(incidents: Incidents, old: Incidents, new: Incidents) -> Array:
    """A hash of each row, on what both exports have, and of how many like it came before."""
    traits: dict[str, Array] = {"x": incidents.x.round(), "y": incidents.y.round()}
    if incidents.time is not None:
        traits["time"] = incidents.time if old.resolution == new.resolution else incidents.day
    if old.category is not None and new.category is not None and incidents.category is not None:
        names = incidents.category.categories.str.casefold().to_numpy(dtype=object)
        traits["category"] = pd.util.hash_array(names)[incidents.category.codes]
    keys = pd.util.hash_pandas_object(pd.DataFrame(traits), index=False).to_numpy()
    if old.number is not None and new.number is not None:
        keys = np.where(incidents.number != 0, quality.numbered(incidents), keys)
    turn = pd.Series(keys).groupby(keys, sort=False).cumcount()
    return np.asarray(
        pd.util.hash_pandas_object(pd.DataFrame({"key": keys, "turn": turn}), index=False)
    )
