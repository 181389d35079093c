"""What was deleted or replaced. Each item is a folder that holds all it needs to come back.

An item is copied in whole before its original is touched. Whoever changes the trash holds the
store's lock.
"""

import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from pathlib import Path

from .files import clear_scratch, new_folder, remove_folder
from .home import SAVED, drafts_folder, home, replacing
from .names import saved_studies
from .shapes import shapes_file

FORMAT = 1
KEPT_FOR = timedelta(days=30)
VERSIONS_KEPT = 7  # of a study, whatever their age
_ABOUT = "item.json"


class Kind(StrEnum):
    STUDY = "study"
    STUDY_VERSION = "study version"
    BRIEFING = "briefing"
    BRIEFING_VERSION = "briefing version"
    UNREADABLE = "unreadable"  # damaged, or of a later format; it stays until it is purged


@dataclass(frozen=True)
class TrashItem:
    id: str
    kind: Kind
    name: str
    study: str  # the study's link
    time: datetime  # when it was deleted or replaced
    detail: str = ""  # what it holds

    @property
    def folder(self) -> Path:
        return trash_folder() / self.id

    @property
    def is_study(self) -> bool:
        """A deleted study, or an earlier version of one."""
        return self.kind in (Kind.STUDY, Kind.STUDY_VERSION)

    @property
    def is_version(self) -> bool:
        return self.kind in (Kind.STUDY_VERSION, Kind.BRIEFING_VERSION)

    @property
    def expires(self) -> datetime | None:
        return None if self.kind in (Kind.STUDY_VERSION, Kind.UNREADABLE) else self.time + KEPT_FOR


def trash_folder() -> Path:
    return home() / "trash"


def list_trash() -> list[TrashItem]:
    """List the deleted studies and briefings, and the earlier versions of both.

    Returns
    -------
    list of TrashItem
        The latest first, each with its `id`, `kind`, `name`, `study` and `time`.
    """
    items = [_read(folder) for folder in trash_folder().glob("[!.]*") if folder.is_dir()]
    return sorted(items, key=lambda item: item.time, reverse=True)


@contextmanager
def trashing(kind: Kind, name: str, study: str, detail: str) -> Iterator[Path]:
    """Yield the folder of a new item, which is listed only once the block has filled it."""
    about = {"format": FORMAT, "kind": kind, "name": name, "study": study, "detail": detail}
    about["time"] = datetime.now(UTC).isoformat()
    with new_folder(trash_folder() / secrets.token_hex(4)) as folder:
        yield folder
        with replacing(folder / _ABOUT) as scratch:
            scratch.write_text(json.dumps(about, indent=1), encoding="utf-8")


def erase(item: TrashItem) -> list[TrashItem]:
    """Delete an item for good, and with a deleted study all else of it. Return what went."""
    items = [item]
    if item.kind == Kind.STUDY and item.study.removeprefix(SAVED) not in saved_studies():
        items = [other for other in list_trash() if other.study == item.study and other != item]
        items.append(item)  # last, so that a killed purge can be made again
        shutil.rmtree(drafts_folder() / item.study, ignore_errors=True)
        shapes_file(item.study).unlink(missing_ok=True)
        erase_cached_fits()
    for doomed in items:
        remove_folder(doomed.folder)
    return items


def erase_cached_fits() -> None:
    """They hold counts by place, and do not say which study they came from."""
    shutil.rmtree(home() / "cache", ignore_errors=True)


def erase_expired() -> list[TrashItem]:
    """Delete what is past its time, and each study's versions beyond the last few."""
    clear_scratch(trash_folder())
    now, erased = datetime.now(UTC), []
    versions: dict[str, int] = {}
    for item in list_trash():
        if item.kind == Kind.STUDY_VERSION:
            versions[item.study] = versions.get(item.study, 0) + 1
            is_over = versions[item.study] > VERSIONS_KEPT
        else:
            is_over = item.expires is not None and item.expires < now
        if is_over and item.folder.exists():
            erased += erase(item)
    return erased


def _read(folder: Path) -> TrashItem:
    try:
        about = json.loads((folder / _ABOUT).read_text(encoding="utf-8"))
        if about["format"] == FORMAT:
            time = datetime.fromisoformat(about["time"]).astimezone(UTC)
            kind = Kind(about["kind"])
            return TrashItem(
                folder.name, kind, about["name"], about["study"], time, about["detail"]
            )
        why = f"It has format {about['format']}. If a newer Crimescape wrote it, upgrade."
    except (OSError, ValueError, KeyError, TypeError):
        why = f"Its {_ABOUT} is missing or damaged."
    return TrashItem(folder.name, Kind.UNREADABLE, "?", "", datetime.fromtimestamp(0, UTC), why)
