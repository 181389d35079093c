"""The steps by which stored work changes. Each leaves the old state or the new, if it is killed."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from .home import SCRATCH, flush_folder, replacing, studies_folder

_LAYER = re.compile(r"[a-z]+-[0-9a-f]{12}\.(parquet|tif|txt)")


def store_lock() -> FileLock:
    """Held by whoever changes a saved study, a saved briefing or the trash. It does not nest."""
    studies_folder().mkdir(parents=True, exist_ok=True)
    return FileLock(studies_folder() / ".lock")


def new_layer(folder: Path, role: str, suffix: str) -> Path:
    return folder / f"{role}-{secrets.token_hex(6)}{suffix}"


def is_layer(path: Path) -> bool:
    """A layer that a save wrote. It is never changed afterwards."""
    return bool(_LAYER.fullmatch(path.name))


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yield a hidden folder, and give it its name only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    clear_scratch(path.parent)
    scratch = _scratch_beside(path)
    scratch.mkdir()
    try:
        yield scratch
        scratch.rename(path)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    flush_folder(path.parent)


def remove_folder(path: Path) -> None:
    """It vanishes in one step. Where it is a link, what it leads to is left alone."""
    scratch = path.rename(_scratch_beside(path))
    flush_folder(path.parent)
    _erase(scratch)


def clear_scratch(folder: Path) -> None:
    """Delete what a killed process left. The lock must be held."""
    for path in folder.glob(f"{SCRATCH}*"):
        _erase(path)


def copy_file(source: Path, target: Path) -> None:
    """A layer is shared by a hard link where the disk allows, so that versions cost little."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if is_layer(source):
        try:
            os.link(source.resolve(), target)
        except OSError:
            pass
        else:
            flush_folder(target.parent)
            return
    with replacing(target) as scratch:
        shutil.copyfile(source, scratch)


def files_in(folder: Path) -> dict[Path, Path]:
    """Every file under a folder, by its path from there."""
    found = {path.relative_to(folder): path for path in sorted(folder.rglob("*")) if path.is_file()}
    return {inner: path for inner, path in found.items() if not inner.parts[0].startswith(SCRATCH)}


def copy_folder(source: Path, target: Path) -> None:
    for inner, path in files_in(source).items():
        copy_file(path, target / inner)


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f"{SCRATCH}{secrets.token_hex(6)}")


def _erase(path: Path) -> None:
    if path.is_symlink():
        path.unlink()
    else:
        shutil.rmtree(path, ignore_errors=True)
