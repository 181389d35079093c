"""The studies that a server offers: those that it was started with, and the saved ones."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from crimescape.data import Study, load_study
from crimescape.data.home import studies_folder
from crimescape.data.saved import saved_file, saved_studies

SAVED = "saved."  # starts the link of a saved study; no other link has a dot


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

    def open(self, link: str) -> Study:
        return self.given.get(link) or open_saved(link.removeprefix(SAVED))


def _named(study: Study) -> str:
    return re.sub(r"\W+", "-", study.name.lower())[:60].strip("-") or "study"


def link_of(study: Study) -> str:
    """The name under which a study's briefings are kept, however it was opened."""
    folder = study.files[0].resolve().parent if study.files else Path()
    return SAVED + folder.name if folder.parent == studies_folder().resolve() else _named(study)


def open_saved(short_name: str) -> Study:
    path = saved_file(short_name)
    return _loaded(path, path.read_bytes())


@lru_cache(maxsize=4)
def _loaded(path: Path, content: bytes) -> Study:
    """Every save renames the layers, so the study file's content tells when to read again."""
    return load_study(path)
