"""The Data page's controls for choosing a file from the server's data folders."""

from dataclasses import dataclass
from functools import partial
from itertools import islice

from ..screen.fields import Field, note
from ..screen.store import State
from ..server.config import ServerConfig
from ..server.data_folders import find_file, list_files
from .data_editing import Changes, Workbench

_MOST_LISTED = 2000


@dataclass(frozen=True)
class FileSearch:
    words: str
    labels: tuple[str, ...]
    has_more: bool


def server_file_fields(state: State, bench: Workbench) -> list[Field]:
    site: ServerConfig = state["site"]
    if not site.data_folders:
        return []
    found: FileSearch = state["file_search"] or _search(site, "")
    fields = [
        Field(
            "select",
            "server_file",
            "Or a file on the server",
            {"options": [["", "Choose…"], *([each, each] for each in found.labels)], "value": ""},
            job=lambda store, label: partial(
                bench.add_from_server, store["adding"], str(label), site
            ),
        ),
        Field(
            "text",
            "file_search",
            "Find a file on the server",
            {"value": found.words, "placeholder": "part of its name or folder"},
            job=lambda store, words: partial(_searched, site, str(words).strip()),
        ),
    ]
    if found.has_more:
        more = f"Only the first {_MOST_LISTED:,} files are listed. Find the others by name."
        fields.append(note("files", more, warning=True))
    elif not found.labels:
        fields.append(note("files", "No file matches." if found.words else "It has no files."))
    return fields


def _searched(site: ServerConfig, words: str) -> Changes:
    return {"file_search": _search(site, words) if words else None}


def _search(site: ServerConfig, words: str) -> FileSearch:
    """The files whose label holds every word. A whole label always finds its file."""
    wanted = words.casefold().split()
    matching = (
        label
        for label, _ in list_files(site.data_folders)
        if all(word in label.casefold() for word in wanted)
    )
    labels = list(islice(matching, _MOST_LISTED + 1))
    has_more = len(labels) > _MOST_LISTED
    labels = labels[:_MOST_LISTED]
    if words not in labels and find_file(site.data_folders, words):
        labels.insert(0, words)
    return FileSearch(words, tuple(labels), has_more)
