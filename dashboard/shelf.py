"""The studies that a server offers: those that it was started with, and the saved ones."""

import re
import threading
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from weakref import WeakValueDictionary

from crimescape.data import Study, load_study
from crimescape.data.home import studies_folder
from crimescape.data.saved import saved_file, saved_studies

SAVED = "saved."  # starts the link of a saved study; no other link has a dot

_read: WeakValueDictionary[tuple[Path, bytes], Study] = WeakValueDictionary()
_latest: deque[Study] = deque(maxlen=3)
_reading = threading.Lock()


class Shelf:
    def __init__(self, studies: Sequence[Study]) -> None:
        self.given: dict[str, Study] = {}
        for study in studies:
            link = _named(study)
            self.given[f"{link}-{len(self.given) + 1}" if link in self.given else link] = study

    def names(self) -> dict[str, str]:
        """Each study's name, by its short name in the address bar."""
        saved = {SAVED + short: name for short, name in saved_studies().items()}
        return {link: study.name for link, study in self.given.items()} | saved

    def is_unread(self, link: str) -> bool:
        is_saved = link.startswith(SAVED) and link in self.names()
        return is_saved and _version(link.removeprefix(SAVED)) not in _read

    def open(self, link: str) -> Study:
        return self.given.get(link) or open_saved(link.removeprefix(SAVED))


def _named(study: Study) -> str:
    return re.sub(r"\W+", "-", study.name.lower())[:60].strip("-") or "study"


def link_of(study: Study) -> str:
    """The name under which a study's briefings are kept, however it was opened."""
    folder = study.files[0].resolve().parent if study.files else Path()
    return SAVED + folder.name if folder.parent == studies_folder().resolve() else _named(study)


def open_saved(short_name: str) -> Study:
    """One copy serves every page that has it open, and the latest few stay in memory."""
    version = _version(short_name)
    if not (study := _read.get(version)):
        with _reading:
            study = _read[version] = _read.get(version) or load_study(version[0])
            _latest.append(study)
    return study


def _version(short_name: str) -> tuple[Path, bytes]:
    """Every save renames the layers, so the study file's content tells when to read again."""
    return (path := saved_file(short_name)), path.read_bytes()
