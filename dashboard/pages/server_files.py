"""The Data page's controls for choosing a file from the server's data folders."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from ..components.form import Control, Form
from ..components.settings import (
    as_choices,
)
from .data_editing import Changes, Workbench
from .data_folders import find_file, list_files

_MOST_LISTED = 2000


@dataclass(frozen=True)
class FileSearch:
    words: str
    labels: tuple[str, ...]
    has_more: bool


def server_file_controls(
    form: Form, bench: Workbench, role: str, found: FileSearch | None
) -> list[Control]:
    if not (folders := bench.host.data_folders):
        return []

    def search(words: str) -> Changes:
        return {"file_search": _search(folders, words) if words else None}

    found = found or _search(folders, "")
    controls = [
        form.select(
            "server_file",
            "Or a file on the server",
            {"": "Choose…", **as_choices(found.labels)},
            "",
            lambda label: form.start(partial(bench.add_from_server, role, label)),
        ),
        form.text(
            "file_search",
            "Find a file on the server",
            found.words,
            lambda words: form.start(partial(search, words.strip())),
            placeholder="part of its name or folder",
        ),
    ]
    if found.has_more:
        more = f"Only the first {_MOST_LISTED:,} files are listed. Find the others by name."
        controls.append(form.note("files", more, "warning"))
    elif not found.labels:
        none = "No file matches." if found.words else "It has no files."
        controls.append(form.note("files", none))
    return controls


def _search(folders: Sequence[Path], words: str) -> FileSearch:
    """The files whose label holds every word. A whole label always finds its file."""
    wanted = words.casefold().split()
    matching = (
        label
        for label, _ in list_files(folders)
        if all(word in label.casefold() for word in wanted)
    )
    labels = list(islice(matching, _MOST_LISTED + 1))
    has_more = len(labels) > _MOST_LISTED
    labels = labels[:_MOST_LISTED]
    if words not in labels and find_file(folders, words):
        labels.insert(0, words)
    return FileSearch(words, tuple(labels), has_more)
