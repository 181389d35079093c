"""Telling whether files have changed."""

import hashlib
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from .tables import data_files, files_behind

# Each file's path, with what any write or replacement alters. A missing file is left out.
Stamp = tuple[tuple[Path, int, int, int], ...]


def stamp_of(paths: Iterable[Path]) -> Stamp:
    """A quick mark of the files behind some paths. It opens none of them."""
    marks = []
    for path in paths:
        for file in files_behind(path):
            try:
                status = file.stat()
            except OSError:
                continue
            marks.append((file, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return tuple(marks)


def digests_of(path: Path) -> dict[Path, str]:
    """A fingerprint of each file's content, which copying or touching it does not alter."""
    return {file: _digest(stamp_of([file])) for file in data_files(path)}


@lru_cache(maxsize=4096)
def _digest(stamp: Stamp) -> str:
    digest = hashlib.sha256()
    for path, *_ in stamp:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:16]
