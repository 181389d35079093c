"""A study's link: its identity in addresses, and the name that its briefings are kept under.

A saved study's link is its short name. A study in a file is given one when it is first served or
briefed, and keeps it whatever it is called later, and whatever is served beside it.
"""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from ..basics.errors import InputError
from ..mercator import Extent, home_extent
from ..spec import matching_paths
from ..study import Origin, Study
from .home import SAVED, home, replacing
from .names import short_name_at

FORMAT = 1


@dataclass(frozen=True)
class _Holder:
    """The study that a link was given to."""

    origin: Origin
    plain_link: str
    extent: Extent


def plain_link(study: Study) -> str:
    """The link made from a study's name, which another study may hold."""
    return re.sub(r"\W+", "-", study.name.lower())[:60].strip("-") or "study"


def link_of(study: Study, *, keep: bool = False, wanted: str = "") -> str:
    """With `keep`, no other study can have the link afterwards. A new one is `wanted`, if free."""
    if not study.origin:
        return plain_link(study)
    if short_name := short_name_at(study.origin.path):
        return SAVED + short_name
    own = _Holder(study.origin, plain_link(study), home_extent(study))
    if not keep:
        return _choose(own, _read(), wanted)
    with FileLock(home() / ".links.lock"):
        holders = _read()
        link = _choose(own, holders, wanted)
        if holders.get(link) != own:
            _write(holders | {link: own})
        return link


def links_given() -> set[str]:
    return set(_read())


def same_place(first: Extent, second: Extent) -> bool:
    """Tell whether the middle of either extent lies in the other."""

    def holds_middle(outer: Extent, inner: Extent) -> bool:
        x, y = (inner[0] + inner[2]) / 2, (inner[1] + inner[3]) / 2
        return outer[0] <= x <= outer[2] and outer[1] <= y <= outer[3]

    return holds_middle(first, second) or holds_middle(second, first)


def _choose(own: _Holder, holders: dict[str, _Holder], wanted: str) -> str:
    for link, holder in holders.items():
        if holder.origin.is_same(own.origin):
            return link

    def likeness(link: str) -> int:
        return len(set(holders[link].origin.path.parts) & set(own.origin.path.parts))

    moved = [link for link, holder in holders.items() if _has_moved_to(holder, own)]
    if moved:
        return max(moved, key=likeness)
    for link in (wanted, own.plain_link):
        if link and link not in holders:
            return link
    where = f"{own.origin.path.resolve()}\0{own.origin.layer}".encode(errors="replace")
    return f"{own.plain_link}-{hashlib.sha256(where).hexdigest()[:8]}"


def _has_moved_to(old: _Holder, new: _Holder) -> bool:
    is_alike = (old.plain_link, old.origin.layer) == (new.plain_link, new.origin.layer)
    return is_alike and same_place(old.extent, new.extent) and not matching_paths(old.origin.path)


def _file() -> Path:
    return home() / "links.json"


def _read() -> dict[str, _Holder]:
    try:
        content = json.loads(_file().read_bytes())
        if content["format"] == FORMAT:
            return {
                link: _Holder(
                    Origin(Path(each["path"]), each["layer"]), each["name"], tuple(each["extent"])
                )
                for link, each in content["links"].items()
            }
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{_file()} is damaged. Put it back from a backup, or delete it: studies of the same "
            "name may then exchange links."
        ) from None
    raise InputError(
        f"{_file()} has format {content['format']}, but this Crimescape reads format {FORMAT}. "
        "If a newer Crimescape wrote it, upgrade."
    )


def _write(holders: dict[str, _Holder]) -> None:
    links = {
        link: {
            "path": str(each.origin.path),
            "layer": each.origin.layer,
            "name": each.plain_link,
            "extent": each.extent,
        }
        for link, each in holders.items()
    }
    with replacing(_file()) as scratch:
        scratch.write_text(json.dumps({"format": FORMAT, "links": links}, indent=1))
