"""Saving and deleting a study: a folder that holds a study file and the layers that it names.

A save writes new layers under fresh names, copies the study as it was into the trash, replaces the
study file in one step, and only then deletes the old layers. A process that dies at any point
leaves one whole study or the other.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ..basics.errors import InputError
from ..basics.units import count_of
from ..spec import STUDY_FILE, IncidentSource, StudySpec, read_spec, spec_text
from ..study import Study
from .files import (
    clear_scratch,
    copy_file,
    copy_folder,
    files_in,
    is_layer,
    new_folder,
    remove_folder,
    store_lock,
)
from .home import SAVED, briefings_folder, replacing, studies_folder
from .layers import write_layers
from .names import free_name, saved_file, saved_studies
from .stored import Stored, read_stored
from .trash import Kind, erase_expired, list_trash, trashing


class ChangedMeanwhileError(InputError):
    """The saved study is no longer the one that a change was based on."""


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
    with store_lock():
        if not short_name:
            short_name = free_name(spec.name, taken_names())
            with new_folder(studies_folder() / short_name) as folder:
                _write_study_file(folder, write_layers(folder, spec, study, incidents, ()))
            return short_name
        current = read_spec(saved_file(short_name))
        if current != based_on:
            raise ChangedMeanwhileError(
                "Someone else has changed this study meanwhile. Open it again."
            )
        if incidents or spec != current:
            with changing(short_name) as folder:
                own = [layer for layer in current.layers.values() if is_own(layer.path, short_name)]
                written = write_layers(folder, spec, study, incidents, own)
                if incidents or replace(spec, sources=current.sources) != current:
                    keep_version(short_name)
                _write_study_file(folder, written)
        return short_name


def delete_study(short_name: str) -> None:
    """Move a study to the trash, with its briefings."""
    with store_lock():
        folder, briefings = saved_file(short_name).parent, briefings_folder() / (SAVED + short_name)
        name, detail = saved_studies()[short_name], _contents(short_name)
        if count := len(list(briefings.glob("*.zip"))):
            detail += f", and {count_of(count, 'briefing')}"
        with trashing(Kind.STUDY, name, SAVED + short_name, detail) as item:
            _copy_study(folder, item / "study")
            copy_folder(briefings, item / "briefings")
        remove_folder(folder)
        if briefings.exists():
            remove_folder(briefings)
        erase_expired()


def taken_names() -> set[str]:
    """A study in the trash keeps its short name, so that no link to it can lead to another."""
    folders = {path.name.lower() for path in studies_folder().glob("*")}
    trashed = {item.study.removeprefix(SAVED) for item in list_trash() if item.kind == Kind.STUDY}
    return folders | trashed


def is_own(path: Path, short_name: str) -> bool:
    """Tell whether a file lies in a saved study's folder, however either was reached."""
    return path.is_file() and path.parent.samefile(studies_folder() / short_name)


@contextmanager
def changing(short_name: str) -> Iterator[Path]:
    """Yield a study's folder. Afterwards, delete the layers that its study file does not name."""
    folder = saved_file(short_name).parent
    try:
        yield folder
    finally:
        # Whatever was done stands or falls with the study file. The rest is only tidying.
        with suppress(OSError):
            for path in _unused_layers(folder):
                path.unlink()
            clear_scratch(folder)
    with suppress(OSError):
        erase_expired()


def keep_version(short_name: str) -> None:
    """Copy a study as it is into the trash, unless a save that was cut short has just done so."""
    path, link = saved_file(short_name), SAVED + short_name
    versions = [
        item for item in list_trash() if (item.kind, item.study) == (Kind.STUDY_VERSION, link)
    ]
    with suppress(OSError):
        if (
            versions
            and (versions[0].folder / "study" / STUDY_FILE).read_bytes() == path.read_bytes()
        ):
            return
    name = saved_studies()[short_name]
    with trashing(Kind.STUDY_VERSION, name, link, _contents(short_name)) as item:
        _copy_study(path.parent, item / "study")


def _unused_layers(folder: Path) -> list[Path]:
    """Those that the study file does not name. If it cannot be read, any may be needed."""
    try:
        named = {path.name for path in read_spec(folder / STUDY_FILE).files}
    except InputError:
        return []
    return [path for path in folder.iterdir() if is_layer(path) and path.name not in named]


def _copy_study(folder: Path, target: Path) -> None:
    unused = _unused_layers(folder)
    for inner, path in files_in(folder).items():
        if path not in unused:
            copy_file(path, target / inner)


def _contents(short_name: str) -> str:
    try:
        incidents = read_spec(saved_file(short_name)).incidents
        if not incidents:
            return "areas, and no incidents"
        if isinstance(incidents, IncidentSource) and is_layer(incidents.path):
            return read_stored(incidents.path).incidents(incidents).summary
    except InputError:
        return "a study that could not be opened"
    return "a study file that was written by hand"


def _write_study_file(folder: Path, spec: StudySpec) -> None:
    with replacing(folder / STUDY_FILE) as scratch:
        scratch.write_text(spec_text(spec), encoding="utf-8")
