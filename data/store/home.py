"""Where the product stores things, and how it writes them."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_data_path

SAVED = "saved."  # starts the link of a saved study; no other link has a dot
SCRATCH = ".writing-"  # starts the name of whatever is still being written


def home() -> Path:
    """Return `CRIMESCAPE_HOME`, or the platform's folder for user data, with links resolved.

    A missing home is made here, private to its owner, so that no writer can make it otherwise.
    """
    given = os.environ.get("CRIMESCAPE_HOME") or user_data_path("crimescape", appauthor=False)
    path = Path(os.path.realpath(given))
    with suppress(OSError):  # what only reads needs no home, and what writes will say why
        path.mkdir(0o700, parents=True, exist_ok=True)
    return path


def privacy_warning() -> str | None:
    """Say so if the machine's other accounts can enter the home. Windows has no such modes."""
    path = home()
    if os.name != "posix" or not path.is_dir() or not path.stat().st_mode & 0o077:
        return None
    return (
        f"The home {path} is not private: other accounts on this machine may be able to read the "
        "incidents in it. Close it with chmod 700."
    )


def studies_folder() -> Path:
    return home() / "studies"


def briefings_folder() -> Path:
    return home() / "briefings"


def shapes_folder() -> Path:
    return home() / "shapes"


def drafts_folder() -> Path:
    return home() / "drafts"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, and move it onto `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=SCRATCH) as folder:
        scratch = Path(folder) / path.name
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    flush_folder(path.parent)


def flush_folder(folder: Path) -> None:
    """Put a folder's new names on the disk, so that a power cut cannot undo them out of order."""
    with suppress(OSError):  # Windows and some network disks cannot
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
