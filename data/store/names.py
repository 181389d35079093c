"""Finding saved studies. A study's identity is its short name, which is its folder's."""

import re
import tomllib
import unicodedata
from collections.abc import Collection
from pathlib import Path

from ..basics.errors import InputError
from ..spec import STUDY_FILE
from .home import SAVED, studies_folder

LONGEST_NAME = 100  # characters


def saved_studies() -> dict[str, str]:
    """Each saved study's name, by its short name."""
    names = {}
    for path in sorted(studies_folder().glob(f"[!.]*/{STUDY_FILE}")):
        try:
            name = tomllib.loads(path.read_text(encoding="utf-8-sig")).get("name")
        except (OSError, ValueError):  # opening it will say what is wrong
            name = None
        names[path.parent.name] = str(name or path.parent.name)
    return names


def saved_file(short_name: str) -> Path:
    if short_name not in saved_studies():
        raise InputError(f"There is no saved study '{short_name}'. It may have been deleted.")
    return studies_folder() / short_name / STUDY_FILE


def find_saved(given: str) -> str | None:
    """The short name that a short name, a link or a name means."""
    names = saved_studies()
    for short_name in (given, given.removeprefix(SAVED), str(Path(given))):
        if short_name in names:
            return short_name
    alike = [short_name for short_name, name in names.items() if name == given]
    if len(alike) > 1:
        raise InputError(
            f"Several saved studies are called '{given}'. Give a short name: {', '.join(alike)}."
        )
    return alike[0] if alike else None


def short_name_at(study_file: Path) -> str | None:
    """The short name of the saved study whose file this is, by whatever path it was reached."""
    for short_name in saved_studies():
        if (studies_folder() / short_name / STUDY_FILE).resolve() == study_file.resolve():
            return short_name
    return None


def free_name(name: str, taken: Collection[str]) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9]+", "-", plain)[:50].strip("-") or "study"
    numbered = (f"{stem}-{number + 2}" for number in range(len(taken)))
    return next(name for name in (stem, *numbered) if name not in taken)
