"""Saved studies: a folder each, holding a study file and the layers that it names.

A save writes new layer files under fresh names, replaces the study file in one step, and only then
deletes the old ones. A process that dies at any point leaves one whole study or the other.
"""

import re
import secrets
import shutil
import tomllib
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from filelock import FileLock

from .errors import InputError
from .home import replacing, studies_folder
from .reading.columns import find_column
from .reading.shapes import read_shapes
from .series import read_trips
from .spec import STUDY_FILE, AreaSource, IncidentSource, Source, StudySpec, read_spec, spec_text
from .stored import Stored, write_stored
from .study import Study

S = TypeVar("S", bound=Source)
_OWN_FILE = r"[a-z]+-[0-9a-f]{12}\.(parquet|tif|txt)"


def saved_studies() -> dict[str, str]:
    """Each saved study's name, by its short name."""
    names = {}
    for path in sorted(studies_folder().glob(f"*/{STUDY_FILE}")):
        try:
            name = tomllib.loads(path.read_text(encoding="utf-8-sig")).get("name")
        except (OSError, ValueError):  # opening it will say what is wrong
            name = None
        names[path.parent.name] = str(name or path.parent.name)
    return names


def saved_file(short_name: str) -> Path:
    if short_name not in saved_studies():
        raise InputError(f"There is no saved study '{short_name}'. It may have been deleted.")
    return studies_folder() / short_name / STUDY_FILE


def save_study(
    spec: StudySpec,
    study: Study,
    incidents: Stored | None,
    short_name: str = "",
    based_on: StudySpec | None = None,
) -> str:
    """Save a study as a new one, or over `short_name` if that still is as `based_on` found it.

    `study` is what `spec` loads as. `incidents` take the place of the study's file, if given.
    """
    with _lock():
        if short_name and read_spec(saved_file(short_name)) != based_on:
            raise InputError("Someone else has changed this study meanwhile. Open it again.")
        folder = studies_folder() / (short_name or _free_name(spec.name))
        written = _write_layers(folder, spec, study, incidents)
        with replacing(folder / STUDY_FILE) as scratch:
            scratch.write_text(spec_text(written), encoding="utf-8")
        for path in set(folder.iterdir()) - set(written.files):
            if re.fullmatch(_OWN_FILE, path.name):
                path.unlink()
            elif path.name.startswith(".writing-"):
                shutil.rmtree(path)
        return folder.name


def delete_study(short_name: str) -> None:
    with _lock():
        (path := saved_file(short_name)).unlink()  # first, so that half a study is never listed
        shutil.rmtree(path.parent)


def _lock() -> FileLock:
    studies_folder().mkdir(parents=True, exist_ok=True)
    return FileLock(studies_folder() / ".lock")


def _free_name(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9]+", "-", plain)[:50].strip("-") or "study"
    taken = saved_studies()
    return next(
        each
        for each in (stem, *(f"{stem}-{n + 2}" for n in range(len(taken))))
        if each not in taken
    )


def _write_layers(
    folder: Path, spec: StudySpec, study: Study, incidents: Stored | None
) -> StudySpec:
    folder = folder.resolve()

    def write(role: str, suffix: str, writer: Callable[[Path], object]) -> Path:
        with replacing(path := folder / f"{role}-{secrets.token_hex(6)}{suffix}") as scratch:
            writer(scratch)
        return path

    def shapes(role: str, source: S, columns: Iterable[str | None] = ()) -> S:
        layer = read_shapes(source, [])
        kept = dict.fromkeys(find_column(layer, each, role) for each in columns if each)
        path = write(role, ".parquet", layer[[*kept, "geometry"]].to_parquet)
        return replace(
            source, path=path, layer=None, crs=None, where={}, x=None, y=None, encoding=None
        )

    def trips(path: Path) -> None:
        assert spec.trips
        rows = (" ".join(f"{each:.7f}" for each in row) for row in read_trips(spec.trips))
        path.write_text("\n".join(rows), encoding="utf-8")

    guide = spec.guide
    return replace(
        spec,
        crs=study.crs,
        incidents=IncidentSource(
            path=write("incidents", ".parquet", lambda path: write_stored(path, incidents))
        )
        if incidents
        else spec.incidents,
        boundary=spec.boundary and shapes("boundary", spec.boundary),
        areas=spec.areas and shapes("areas", spec.areas, _area_columns(spec.areas)),
        support=spec.support
        and shapes("support", spec.support, (spec.support.exposure, spec.support.population)),
        features={name: shapes("feature", each) for name, each in spec.features.items()},
        guide=guide
        and Source(path=write("guide", ".tif", lambda path: shutil.copyfile(guide.path, path))),
        trips=spec.trips and Source(path=write("trips", ".txt", trips)),
    )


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
