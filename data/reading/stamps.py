"""Telling whether files have changed."""

import hashlib
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from .tables import files_behind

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


@lru_cache(maxsize=16)
def digest_of(stamp: Stamp) -> str:
    """A fingerprint of the files' content, which copying or touching them does not alter."""
    digest = hashlib.sha256()
    for path, *_ in stamp:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:32]
