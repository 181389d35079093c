"""Saved briefings. Each is one zip, replaced in one step: its plan, and its slides as made."""

import hashlib
import json
import re
import secrets
import shutil
import tempfile
import zipfile
import zlib
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock

from crimescape.data import InputError
from crimescape.data.home import home, replacing

from ..figures.kinds import Deck
from ..files import save
from .plan import Entry, Plan

FORMAT = 1
_PLAN = "briefing.json"
_NAME = r"\w[\w.-]*"


@dataclass(frozen=True)
class Saved:
    link: str  # of its study
    short_name: str
    plan: Plan
    about: dict[str, str]  # the study's name, the as-of date and so on
    revision: str


def briefings_folder() -> Path:
    return home() / "briefings"


def _path(link: str, short_name: str) -> Path:
    if not (re.fullmatch(_NAME, link) and re.fullmatch(_NAME, short_name)):
        raise InputError(f"There is no saved briefing '{short_name}'.")
    return briefings_folder() / link / f"{short_name}.zip"


def short_name_of(name: str) -> str:
    stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[:50].strip("-")
    if stem and name.isascii() and len(name) <= 50:
        return stem
    return f"{stem or 'briefing'}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def read_part(link: str, short_name: str, part: str) -> bytes:
    try:
        with zipfile.ZipFile(_path(link, short_name)) as archive:
            return archive.read(part)
    except FileNotFoundError:
        raise InputError(f"There is no saved briefing '{short_name}'.") from None
    except (OSError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"The saved briefing '{short_name}' is damaged: {error}") from None


def open_briefing(link: str, short_name: str) -> Saved:
    text = read_part(link, short_name, _PLAN)
    try:
        content: dict[str, Any] = json.loads(text)
        if (found := content["format"]) == FORMAT:
            plan = content["plan"]
            plan |= {key: tuple(plan[key]) for key in ("offence", "district")}
            plan["entries"] = tuple(Entry(**each) for each in plan["entries"])
            return Saved(link, short_name, Plan(**plan), content["about"], content["revision"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"The saved briefing '{short_name}' is damaged: {error}") from None
    raise InputError(
        f"The briefing '{short_name}' has format {found}, but this Crimescape reads format "
        f"{FORMAT}. If a newer Crimescape wrote it, upgrade."
    )


def saved_briefings(link: str = "") -> list[tuple[str, str, str]]:
    """The study's link, the short name and a label of each, the latest first."""
    found = []
    for path in briefings_folder().glob("*/*.zip"):
        if link in ("", own := path.parent.name):
            try:
                saved = open_briefing(own, path.stem)
                about = saved.about
                study = "" if link else f"{about['study']}, "
                label = f"{saved.plan.name} ({study}as of {about['as of']})"
                found.append((about["saved"], own, path.stem, label))
            except InputError:  # opening it will say what is wrong
                found.append(("", own, path.stem, f"{path.stem} (cannot be read)"))
    return [each[1:] for each in sorted(found, reverse=True)]


def save_briefing(link: str, plan: Plan, deck: Deck, replaces: str | None) -> Saved:
    """`replaces` is the revision that may be overwritten, or None for any."""
    if not plan.name:
        raise InputError("Give the briefing a name.")
    path = _path(link, short_name := short_name_of(plan.name))
    if deck.study.span:  # so that it opens as it was saved, whatever data come later
        plan = replace(plan, as_of=deck.about["as of"])
    about = {**deck.about, "saved": datetime.now(UTC).isoformat(timespec="seconds")}
    saved = Saved(link, short_name, plan, about, secrets.token_hex(8))
    content = {"format": FORMAT, "plan": asdict(plan), "about": about, "revision": saved.revision}
    with tempfile.TemporaryDirectory() as folder:
        for part in (parts := [Path(folder, "slides.html"), Path(folder, "slides.pdf")]):
            save(deck, part)
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(briefings_folder() / ".lock"):
            is_guarded = replaces is not None and path.exists()
            if is_guarded and open_briefing(link, short_name).revision != replaces:
                raise InputError(
                    "A briefing of this name was saved elsewhere. Choose another name, or open it."
                )
            with (
                replacing(path) as scratch,
                zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as z,
            ):
                z.writestr(_PLAN, json.dumps(content, indent=1))
                for part in parts:
                    z.write(part, part.name)
    return saved


def delete_briefing(link: str, short_name: str) -> None:
    _path(link, short_name).unlink(missing_ok=True)


def delete_briefings_of(link: str) -> None:
    shutil.rmtree(_path(link, "any").parent, ignore_errors=True)
