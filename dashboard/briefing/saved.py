"""Saved briefings. Each is one zip, replaced in one step: its plan, and its slides as made.

A briefing lies in the folder of its study's link, and names that study as its owner. One that names
none lies under its study's name, which several studies may share; its maps show whose it is.
"""

import hashlib
import json
import re
import secrets
import tempfile
import zipfile
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from crimescape.data import InputError, Period, Study
from crimescape.data.mercator import Extent, home_extent
from crimescape.data.store.files import copy_file, is_layer, store_lock
from crimescape.data.store.home import SAVED, briefings_folder, replacing
from crimescape.data.store.links import plain_link, same_place
from crimescape.data.store.trash import Kind, erase_expired, trashing

from ..render.saving import SLIDE_FORMATS, save
from .deck import FRESH_DAYS, Briefing
from .memory import Memory, Remembered, worth_keeping
from .plan import Plan, plan_from

FORMAT = 3
_PLAN = "briefing.json"
_LATER_FORMATS = (".pptx", ".xlsx")  # which formats 1 and 2 lack
_NAME = r"\w[\w.-]*"


@dataclass(frozen=True)
class Saved:
    link: str  # its folder
    short_name: str
    plan: Plan
    about: dict[str, str]  # the study's name, the as-of date and so on
    revision: str
    owner: str = ""  # its study's link
    lineage: str = ""  # shared by its versions, and by no later briefing of its name
    patrols: tuple[Remembered, ...] = ()
    stale_after: date | None = None
    formats: tuple[str, ...] = ()  # the extensions of the files that it holds

    @property
    def as_of(self) -> date | None:
        """None where the study has no dates."""
        return Period.parse(self.plan.as_of).end if self.plan.as_of else None

    @property
    def newness(self) -> tuple[str, str]:
        """A key to sort by: the date of its data, and then when it was saved."""
        return str(self.as_of or self.about["saved"][:10]), self.about["saved"]

    def days_old(self, today: date) -> int:
        """The age of its data, if they are stale; else 0."""
        if not self.as_of or today <= (self.stale_after or self.as_of + timedelta(FRESH_DAYS)):
            return 0
        return (today - self.as_of).days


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
            if Path(part).suffix in _LATER_FORMATS and part not in archive.namelist():
                raise InputError("This briefing was saved without that file. Save it again for it.")
            return archive.read(part)
    except FileNotFoundError:
        raise InputError(f"There is no saved briefing '{short_name}'.") from None
    except (OSError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"The saved briefing '{short_name}' is damaged: {error}") from None


def open_briefing(link: str, short_name: str) -> Saved:
    text = read_part(link, short_name, _PLAN)
    try:
        content: dict[str, Any] = json.loads(text)
        if (found := content["format"]) in range(1, FORMAT + 1):
            return _saved_from(link, short_name, content)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"The saved briefing '{short_name}' is damaged: {error}") from None
    raise InputError(
        f"The briefing '{short_name}' has format {found}, but this Crimescape reads formats up "
        f"to {FORMAT}. If a newer Crimescape wrote it, upgrade."
    )


def _saved_from(link: str, short_name: str, content: dict[str, Any]) -> Saved:
    stale_after = content.get("stale_after")
    return Saved(
        link=link,
        short_name=short_name,
        plan=plan_from(content["plan"], content["format"]),
        about=content["about"],
        revision=content["revision"],
        owner=content.get("owner", ""),
        lineage=content.get("lineage", ""),
        patrols=tuple(map(Remembered.from_stored, content.get("patrols", ()))),
        stale_after=date.fromisoformat(stale_after) if stale_after else None,
        formats=tuple(content.get("formats", (".html", ".pdf"))),
    )


def saved_briefings() -> list[tuple[str, str, str]]:
    """The folder, the short name and a label of every briefing, the newest first."""
    found = []
    for path in briefings_folder().glob("[!.]*/*.zip"):
        link = path.parent.name
        try:
            saved = open_briefing(link, path.stem)
            about = saved.about
            label = f"{saved.plan.name} ({about['study']}, as of {about['as of']})"
            found.append((saved.newness, link, path.stem, label))
        except InputError:  # opening it will say what is wrong
            found.append((("", ""), link, path.stem, f"{path.stem} (cannot be read)"))
    labels = [label for *_, label in found]
    return [
        (link, short_name, label if labels.count(label) == 1 else f"{label} · {link}")
        for _, link, short_name, label in sorted(found, reverse=True)
    ]


def memory_of(link: str, study: Study, name: str, opened: Saved | None = None) -> Memory:
    """The patrol plans that a briefing of this name, made from the one `opened`, can report on."""
    every = briefings_of(link, study)
    own = [saved for saved in (opened, _named(every, name)) if saved]
    return Memory(
        own=worth_keeping(patrol for saved in own for patrol in saved.patrols),
        others=tuple(patrol for saved in every for patrol in saved.patrols),
    )


def briefings_of(link: str, study: Study) -> list[Saved]:
    """The study's own briefings that can be read, the latest first."""
    found = []
    for folder in dict.fromkeys((link, plain_link(study))):
        for path in (briefings_folder() / folder).glob("*.zip"):
            with suppress(InputError):
                if is_of(saved := open_briefing(folder, path.stem), link, study):
                    found.append(saved)
    return sorted(found, key=lambda saved: saved.about["saved"], reverse=True)


def is_of(saved: Saved, link: str, study: Study) -> bool:
    if saved.link.startswith(SAVED) or (link.startswith(SAVED) and all(map(is_layer, study.files))):
        return saved.link == link
    if saved.owner:
        return saved.owner == link
    return _maps(saved, study)


def find_briefing(link: str, study: Study, name: str) -> Saved:
    """The study's briefing of this name or short name.

    Failing that, it is a namesake study's, to start from: a job may put each week's export in a
    new folder. `is_of` tells the two apart.
    """
    own, short_name = briefings_of(link, study), short_name_of(name)
    if found := _named(own, name):
        return found
    for saved in own:
        if saved.short_name == short_name:
            return saved
    for folder in dict.fromkeys((link, plain_link(study))):
        for stem in (name, short_name):
            if re.fullmatch(_NAME, stem) and _path(folder, stem).exists():
                saved = open_briefing(folder, stem)
                if not saved.owner or _maps(saved, study):
                    return saved
    raise InputError(f"There is no saved briefing '{short_name}'.")


def save_briefing(link: str, plan: Plan, deck: Briefing, replaces: str | None) -> Saved:
    """`replaces` is the revision that may be overwritten, or None for any. It goes to the trash."""
    if not plan.name:
        raise InputError("Give the briefing a name.")
    if deck.study.span:  # so that it opens as it was saved, whatever data come later
        plan = replace(plan, as_of=deck.about["as of"])
    about = {**deck.about, "saved": datetime.now(UTC).isoformat(timespec="seconds")}
    revision = secrets.token_hex(8)
    content: dict[str, Any] = {
        "format": FORMAT,
        "plan": asdict(plan),
        "about": about,
        "revision": revision,
        "owner": link,
        "stale_after": deck.stale_after and str(deck.stale_after),
        "formats": list(SLIDE_FORMATS),
    }
    with tempfile.TemporaryDirectory() as scratch_folder:
        parts = [Path(scratch_folder, f"slides{suffix}") for suffix in SLIDE_FORMATS]
        for part in parts:
            save(deck, part)
        with store_lock():
            old = _named(briefings_of(link, deck.study), plan.name)
            if old and replaces not in (None, old.revision):
                raise InputError(
                    "A briefing of this name was saved elsewhere. Choose another name, or open it."
                )
            content["lineage"] = old.lineage if old else secrets.token_hex(4)
            patrols = worth_keeping([*(old.patrols if old else ()), *deck.patrols])
            content["patrols"] = [patrol.stored() for patrol in patrols]
            path = _path(old.link, old.short_name) if old else _free_path(link, plan.name)
            with replacing(path) as scratch:
                with zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive:
                    archive.writestr(_PLAN, json.dumps(content, indent=1))
                    for part in parts:
                        archive.write(part, part.name)
                if old:
                    _put_in_trash(Kind.BRIEFING_VERSION, old)
            erase_expired()
    return replace(_saved_from(path.parent.name, path.stem, content), plan=plan)


def delete_briefing(link: str, short_name: str) -> None:
    """Move it to the trash."""
    with store_lock():
        _put_in_trash(Kind.BRIEFING, open_briefing(link, short_name))
        _path(link, short_name).unlink()
        erase_expired()


def _put_in_trash(kind: Kind, saved: Saved) -> None:
    path, detail = _path(saved.link, saved.short_name), f"as of {saved.about['as of']}"
    with trashing(kind, saved.plan.name, saved.link, detail) as folder:
        copy_file(path, folder / "briefings" / path.name)


def _named(briefings: list[Saved], name: str) -> Saved | None:
    by_name = [saved for saved in briefings if saved.plan.name.casefold() == name.casefold()]
    by_short_name = [saved for saved in briefings if saved.short_name == name]
    return next(iter(by_name + by_short_name), None)


def _free_path(link: str, name: str) -> Path:
    """Names such as "Under <5" and "Under >5" shorten alike."""
    stem = short_name_of(name)
    path, number = _path(link, stem), 1
    while path.exists():
        number += 1
        path = _path(link, f"{stem}-{number}")
    return path


def _maps(saved: Saved, study: Study) -> bool:
    """Tell whether a briefing's slides are of the place where the study lies."""
    extent = _mapped_extent(saved.link, saved.short_name, saved.revision)
    return extent is None or same_place(extent, home_extent(study))


@lru_cache(maxsize=256)
def _mapped_extent(link: str, short_name: str, revision: str) -> Extent | None:
    try:
        page = read_part(link, short_name, "slides.html").decode()
        figure = page.partition('id="figure">')[2].partition("</script>")[0]
        left, bottom, right, top = json.loads(figure)["deck"]["ground"]["home"]
    except (ValueError, KeyError, TypeError):
        return None
    return left, bottom, right, top
