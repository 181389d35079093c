"""A user's unsaved changes to a briefing, kept until they are saved or discarded."""

import hashlib
import json
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from filelock import FileLock

from crimescape.data import InputError
from crimescape.data.store.home import drafts_folder, replacing

from .plan import Entry, Plan, plan_from
from .saved import Saved

FORMAT = 3


@dataclass(frozen=True)
class DraftFile:
    """It holds the plan, and the one it began from, so that it can follow a remade briefing."""

    path: Path

    @classmethod
    def of(cls, user: str, link: str, saved: Saved | None) -> "DraftFile":
        """`saved` is None for a new briefing."""
        folder = hashlib.sha256(user.encode(errors="replace")).hexdigest()[:16]
        file = f"{saved.short_name}-{saved.lineage}.json" if saved else "new.json"
        return cls(drafts_folder() / link / folder / file)

    def lock(self) -> FileLock:
        return FileLock(self.path.with_name(".lock"))

    def read(self, base: Plan) -> Plan | None:
        """The draft's changes, made to `base`. A file that cannot be read is set aside."""
        try:
            content = json.loads(self.path.read_bytes())
            if (found := content["format"]) in range(1, FORMAT + 1):
                was, mine = (plan_from(content[part], found) for part in ("base", "plan"))
                return combine(was, mine, base)
            why = f"has format {content['format']}, which a newer Crimescape may have written"
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            why = "is damaged"
        aside = self.path.replace(self.path.with_suffix(".unreadable"))
        raise InputError(f"Your earlier draft {why}. It is set aside as {aside.name}.")

    def write(self, base: Plan, plan: Plan) -> None:
        if is_same(base, plan):
            self.delete()
            return
        with replacing(self.path) as scratch:
            content = {"format": FORMAT, "base": asdict(base), "plan": asdict(plan)}
            scratch.write_text(json.dumps(content))

    def delete(self) -> None:
        self.path.unlink(missing_ok=True)


def is_same(first: Plan | Entry | None, second: Plan | Entry | None) -> bool:
    """As they would be stored: a pin's tuples come back as lists."""
    return _as_stored(first) == _as_stored(second)


def _as_stored(part: Plan | Entry | None) -> str:
    return json.dumps(part and asdict(part), sort_keys=True)


def combine(base: Plan, mine: Plan, theirs: Plan) -> Plan:
    """Both sides' changes to `base`. Where both changed one setting or one slide, mine wins."""
    changed: dict[str, Any] = {
        field.name: getattr(mine, field.name)
        for field in fields(Plan)
        if getattr(mine, field.name) != getattr(base, field.name)
    }
    was, my, their = ({entry.key: entry for entry in plan.entries} for plan in (base, mine, theirs))
    kept, added = [key for key in was if key in my], [key for key in my if key not in was]
    have_moved = list(my) != kept + added
    entries = []
    for key in my | their if have_moved else their | my:
        entry = their.get(key) if is_same(my.get(key), was.get(key)) else my.get(key)
        if entry:
            entries.append(entry)
    changed["entries"] = tuple(entries)
    return replace(theirs, **changed)
