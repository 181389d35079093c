"""The trash on a page: its table, and the controls that restore from it."""

from collections.abc import Callable
from functools import partial

from crimescape.data import InputError, list_trash, restore_from_trash
from crimescape.data.store.trash import KEPT_FOR, Kind, TrashItem

from ..figures.kinds import Table
from ..figures.trash import trash_table, when
from ..screen.fields import Field, folded, note, private_setting, task
from ..screen.store import State
from ..server.audit import Visitor

STAYS_IN_TRASH = f"It stays in the trash for {KEPT_FOR.days} days."
PRIVATE = {"trash": (), "restoring": "", "restored": ""}


def table(state: State) -> Table | None:
    return trash_table(state["trash"]) if state["trash"] and not state["preview"] else None


def restore_fields(
    state: State, title: str, is_wanted: Callable[[TrashItem], bool] = lambda item: True
) -> list[Field]:
    fields = [note("restored", state["restored"])] if state["restored"] else []
    items = {
        each.id: each for each in state["trash"] if is_wanted(each) and each.kind != Kind.UNREADABLE
    }
    if not items:
        return fields
    options = [["", "Choose…"]]
    options += [[each.id, f"{each.name}: {each.kind}, {when(each)}"] for each in items.values()]
    item = items.get(state["restoring"])
    controls = [
        private_setting(state, "select", "restoring", "Item", options=options),
        task("Restore", partial(_restore, state["visitor"], item), disabled=not item),
    ]
    if item:
        controls.insert(1, note("restoring", f"{item.name}: {item.detail}."))
    return [*fields, folded(title, *controls)]


def _restore(visitor: Visitor, item: TrashItem | None) -> dict[str, object]:
    if not item:
        raise InputError("Choose what to restore.")
    link = restore_from_trash(item.id)
    visitor.record("restore", study=link, item=item.id, kind=item.kind)
    if item.is_study:
        return {"leave_for": {"study": link, "page": "data"}}
    return {
        "trash": tuple(list_trash()),
        "restoring": "",
        "restored": f"“{item.name}” is restored, and can be opened on its study's Briefing page.",
    }
