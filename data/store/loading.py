"""From a path to a study."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..basics.arrays import thinned
from ..basics.errors import InputError, concerning
from ..reading.exports import read_incident_table
from ..reading.geocoding import geocoding_in_words
from ..reading.importing import IncidentTable, Joining, build_incidents, place_incidents
from ..reading.layers import build_areas, build_landmarks, build_support
from ..reading.other_columns import other_columns, titles_of_roles
from ..reading.series import read_series, read_trips
from ..reading.shapes import centre_of, in_metres, read_shapes
from ..reading.stamps import stamp_of
from ..reading.streets import build_streets, coverage_doubt, read_streets
from ..records.incidents import coverage_in_words
from ..records.other_columns import OtherColumns
from ..records.report import LoadReport
from ..records.series import in_crs
from ..records.streets import Streets
from ..spatial.geometry import merge, polygons_only
from ..spatial.projection import (
    check_working_crs,
    implausible_place,
    local_utm,
    project,
)
from ..spec import (
    STUDY_FILE,
    IncidentSource,
    Source,
    StreetSource,
    StudySpec,
    matching_paths,
    read_spec,
)
from ..study import Origin, Study
from .names import find_saved, saved_file
from .stored import Stored, is_stored, read_stored


def load_study(
    path: str | Path, *, streets: str | Path | None = None, **incident_options: Any
) -> Study:
    """Load a study file, its folder, a bare incident file, or a saved study by its name.

    Parameters
    ----------
    path : str or Path
        Any of those. A file wins over a saved study of the same name.
    streets : str or Path, optional
        Centrelines, or an OpenStreetMap `.osm.pbf`. They take the place of the study file's.
    **incident_options
        Keys of the `[incidents]` table, such as `crs`, `x` or `date_order`. They take the place of
        the study file's.

    Returns
    -------
    Study
        Its layers, checked and in metres. Its `report` says what was guessed and left out.
    """
    path = find_study(path)
    options = {key: value for key, value in incident_options.items() if value is not None}
    streets = Path(streets).expanduser().absolute() if streets else None
    origin = Origin(path.absolute(), options.get("layer"), streets)
    if not is_study_file(path):
        name = path.resolve().name.partition(".")[0] or "Incidents"
        spec = StudySpec(name=name, incidents=IncidentSource(path=path, **options))
        return replace(build_study(with_streets(spec, streets)), origin=origin)
    while True:
        if not path.is_file():
            raise InputError(f"There is no file {path}.")
        before = path.read_bytes()
        try:
            spec = with_streets(read_spec(path), streets)
            incidents = spec.incidents and replace(spec.incidents, **options)
            return replace(build_study(replace(spec, incidents=incidents)), origin=origin)
        except (InputError, OSError):
            # A save deletes the old layers once it has replaced the study file.
            if path.is_file() and path.read_bytes() == before:
                raise


def with_streets(spec: StudySpec, streets: str | Path | None) -> StudySpec:
    if not streets:
        return spec
    return replace(spec, streets=StreetSource(path=Path(streets).expanduser().absolute()))


def find_study(given: str | Path) -> Path:
    """The study file or the incident file that a STUDY means. A file wins over a saved study."""
    path = Path(given).expanduser()
    if not matching_paths(path) and (short_name := find_saved(str(given))):
        return saved_file(short_name)
    return path / STUDY_FILE if (path / STUDY_FILE).is_file() else path


def is_study_file(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def build_study(
    spec: StudySpec,
    already_read: pd.DataFrame | None = None,
    notes: Iterable[str] = (),
    joining: Joining | None = None,
) -> Study:
    """Read every file that a study names, and project it all to metres.

    A caller that has the incident table passes it, with the notes from reading it.
    """
    notes = list(notes)
    raw_boundary = spec.boundary and read_shapes(spec.boundary, notes, polygons=True)
    raw_areas = spec.areas and read_shapes(spec.areas, notes, polygons=True)
    outline = raw_areas if raw_boundary is None else raw_boundary
    raw_streets = spec.streets and read_streets(spec.streets, notes)
    streets_centre = raw_streets.centre() if raw_streets else None
    source, table, read = spec.incidents, already_read, None
    stored = None
    if isinstance(source, IncidentSource) and is_stored(source.path):
        stored = read_stored(source.path)
    is_plain_file = isinstance(source, IncidentSource) and not stored and table is None
    stamp = stamp_of([source.path]) if isinstance(source, IncidentSource) else ()
    if source and not stored and table is None:
        table = read_incident_table(source, spec.offences, notes)
    if outline is not None:
        centre = centre_of(outline)
    elif stored:
        centre = stored.centre()
    else:
        assert source
        centre = (read := place_incidents(table, source, None, "", joining, streets_centre)).centre
    if not np.isfinite(centre).all():
        raise InputError("The data cannot be placed on the globe. Check their coordinate system.")
    crs = spec.crs or local_utm(*centre)
    check_working_crs(crs, *centre)
    doubt = implausible_place(*centre) if outline is None else None
    if doubt:
        notes.append(f"The incidents lie {doubt}. Their longitude and latitude may be swapped.")

    boundary = areas = None
    if spec.boundary:
        boundary = merge(
            np.array(in_metres(raw_boundary, crs, spec.boundary.path.name, notes).geometry)
        )

    def placed(source: Source, raw: gpd.GeoDataFrame | None = None) -> gpd.GeoDataFrame:
        name = source.path.name
        layer = in_metres(read_shapes(source, notes) if raw is None else raw, crs, name, notes)
        if boundary and not shapely.box(*layer.total_bounds).dwithin(boundary, 10_000):
            raise InputError(
                f"{name} lies at longitude and latitude {np.round(centre_of(layer), 2).tolist()}, "
                f"far from the study at {np.round(centre, 2).tolist()}.",
                advice="Check its `crs`, and that its coordinates are not swapped.",
                field="crs",
                file=name,
            )
        return layer

    if spec.areas:
        areas = build_areas(placed(spec.areas, raw_areas), spec.areas, notes)
        boundary = boundary or merge(areas.shapes)
    if boundary and boundary.geom_type == "GeometryCollection":
        boundary = polygons_only(boundary)
    streets = Streets()
    if raw_streets:
        ground = boundary or _ground_of(crs, read, stored, joining)
        streets = build_streets(raw_streets, crs, ground, notes)
    incidents, report = None, LoadReport()
    with concerning(source.file_name if source else ""):
        if stored:
            assert source
            stored, unmatched = stored.geocoded(streets, crs)
            incidents, report = stored.within(spec.offences, crs, boundary, source)
            report = replace(report, unmatched=unmatched)
        elif source:
            read = read or place_incidents(table, source, areas, crs, joining, streets_centre)
            incidents, report = build_incidents(
                read, spec.offences, crs, boundary, notes, joining, streets
            )
        if incidents and not joining:  # else it is said of the joined incidents
            covered = coverage_in_words(incidents, with_advice=True)
            report = replace(report, doubts=(*covered, *report.doubts))
    notes += geocoding_in_words(incidents, report.unmatched)
    if incidents and not joining and (doubt_of_streets := coverage_doubt(streets, incidents)):
        report = replace(report, doubts=(*report.doubts, doubt_of_streets))
    others = OtherColumns(titles_of_roles([*spec.sources, report.reading]))
    if is_plain_file:
        assert isinstance(source, IncidentSource)
        others = other_columns(source, spec.offences, table, report, stamp)
    for title, members in incidents.groups.items() if incidents else ():
        if not members.any():
            notes.append(f"The offence group '{title}' matches no incident.")
    support = build_support(placed(spec.support), spec.support, notes) if spec.support else None
    features = {name: placed(layer) for name, layer in spec.features.items()}

    is_labelled = not spec.synthetic or "synthetic" in spec.name.lower()
    return Study(
        name=spec.name if is_labelled else f"{spec.name} (synthetic)",
        crs=crs,
        incidents=incidents,
        given_boundary=boundary,
        areas=areas,
        support=support,
        features={name: np.array(layer.geometry) for name, layer in features.items()},
        landmarks=build_landmarks(features),
        other_columns=others,
        streets=streets,
        guide=spec.guide.path if spec.guide else None,
        trips=in_crs(read_trips(spec.trips), crs) if spec.trips else None,
        series=read_series(spec.series, spec.anchors) if spec.series else {},
        synthetic=spec.synthetic,
        files=spec.files,
        report=replace(
            report, notes=tuple(dict.fromkeys([*report.notes, *notes])), may_be_swapped=bool(doubt)
        ),
    )


def _ground_of(
    crs: str, read: IncidentTable | None, stored: Stored | None, joining: Joining | None
) -> shapely.Geometry | None:
    """A box around nearly all the incidents that have coordinates, if any has."""
    parts = []
    if read:
        rows = thinned(np.flatnonzero(read.places.usable))
        parts.append(project(read.places.x[rows], read.places.y[rows], read.places.crs, crs))
    if stored:
        rows = thinned(np.flatnonzero(stored.rows.has_coordinates))
        parts.append(project(stored.rows.x[rows], stored.rows.y[rows], stored.crs, crs))
    if joining and joining.earlier:
        parts.append((joining.earlier.x, joining.earlier.y))
    points = np.hstack(parts).T
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return None
    return shapely.box(*np.quantile(points, [0.002, 0.998], axis=0).ravel())
