"""A study's layers, written into its own folder with only the columns that are used."""

import shutil
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from ..reading.columns import find_column
from ..reading.layers import landmark_column
from ..reading.series import read_trips
from ..reading.shapes import read_shapes
from ..reading.streets import write_streets
from ..spec import AreaSource, IncidentReading, IncidentSource, Source, StreetSource, StudySpec
from ..study import Study
from .files import new_layer
from .home import replacing
from .stored import Stored, write_stored

S = TypeVar("S", bound=Source)


def write_layers(
    folder: Path, spec: StudySpec, study: Study, incidents: Stored | None, kept: Iterable[Source]
) -> StudySpec:
    """Write each layer under a fresh name, but for those that are `kept` as they are."""
    kept = list(kept)

    def write(role: str, suffix: str, writer: Callable[[Path], object]) -> Path:
        with replacing(path := new_layer(folder, role, suffix)) as scratch:
            writer(scratch)
        return path

    def shapes(role: str, source: S, columns: Iterable[str | None] = (), name: str = "") -> S:
        if source in kept:
            return source
        layer = read_shapes(source, [])
        columns = [*columns, landmark_column(name, layer)]
        used = dict.fromkeys(find_column(layer, column, role) for column in columns if column)
        path = write(role, ".parquet", layer[[*used, "geometry"]].to_parquet)
        return replace(
            source, path=path, layer=None, crs=None, where={}, x=None, y=None, encoding=None
        )

    def other(
        role: str, suffix: str, source: Source | None, writer: Callable[[Source, Path], object]
    ) -> Source | None:
        if source is None or source in kept:
            return source
        return Source(path=write(role, suffix, lambda path: writer(source, path)))

    if incidents:
        path = write("incidents", ".parquet", lambda path: write_stored(path, incidents))
        spec = replace(spec, incidents=saved_source(path, spec.incidents))
    if spec.streets and spec.streets not in kept:
        path = write("streets", ".parquet", partial(write_streets, study.streets, study.crs))
        spec = replace(spec, streets=StreetSource(path=path))
    support = spec.support
    return replace(
        spec,
        crs=study.crs,
        boundary=spec.boundary and shapes("boundary", spec.boundary),
        areas=spec.areas and shapes("areas", spec.areas, _area_columns(spec.areas)),
        support=support and shapes("support", support, (support.exposure, support.population)),
        features={
            name: shapes("feature", layer, name=name) for name, layer in spec.features.items()
        },
        guide=other("guide", ".tif", spec.guide, lambda own, path: shutil.copyfile(own.path, path)),
        trips=other("trips", ".txt", spec.trips, _write_trips),
        series=other("series", ".parquet", spec.series, lambda _, path: _write_series(study, path)),
        anchors=None,  # they are among the series' rows
    )


def saved_source(path: Path, choices: IncidentReading | None) -> IncidentSource:
    """Saved incidents, with the choices that are made afresh each time they are opened."""
    choices = choices or IncidentReading()
    return IncidentSource(path=path, covers=choices.covers, drop_stacks=choices.drop_stacks)


def _area_columns(areas: AreaSource) -> list[str | None]:
    return [
        areas.id,
        areas.name,
        areas.exposure,
        areas.block,
        areas.district,
        areas.count,
        *areas.covariates,
    ]


def _write_trips(source: Source, path: Path) -> None:
    rows = (" ".join(f"{value:.7f}" for value in row) for row in read_trips(source))
    path.write_text("\n".join(rows), encoding="utf-8")


def _write_series(study: Study, path: Path) -> None:
    rows = []
    for series in study.series.values():
        rows += [(series.name, "crime", *site) for site in series.sites]
        if series.anchor:
            rows.append((series.name, "anchor", *series.anchor))
    pd.DataFrame(rows, columns=["series_id", "role", "longitude", "latitude"]).to_parquet(path)
