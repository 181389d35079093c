"""The trash on a page: its table, and the controls that restore from it."""

from collections.abc import Callable
from functools import partial

from crimescape.data import InputError, list_trash, restore_from_trash
from crimescape.data.store.trash import KEPT_FOR, Kind, TrashItem

from ..components.form import Control, Form
from ..components.host import Host
from ..components.settings import (
    Settings,
    private,
)
from ..figures.trash import when

STAYS_IN_TRASH = f"It stays in the trash for {KEPT_FOR.days} days."


class TrashSettings(Settings):
    restoring: str = private("")  # the id of the chosen item
    restored: str = private("")  # what was done


def restore_controls(
    form: Form,
    settings: TrashSettings,
    title: str,
    is_wanted: Callable[[TrashItem], bool] = lambda item: True,
) -> list[Control]:
    items = {i.id: i for i in settings.trash if is_wanted(i) and i.kind != Kind.UNREADABLE}

    def contents() -> list[Control]:
        labels = {i.id: f"{i.name}: {i.kind}, {when(i)}" for i in items.values()}
        item = items.get(settings.restoring)
        options, value = {"": "Choose…", **labels}, item.id if item else ""
        controls = [
            form.select("restoring", "Item", options, value, lambda i: settings.change(restoring=i))
        ]
        if item:
            controls.append(form.note("restoring", f"{item.name}: {item.detail}."))
        restore = partial(_restore, settings.host, item)
        return [*controls, form.task("Restore", restore, disabled=not item)]

    controls = [form.note("restored", settings.restored)] if settings.restored else []
    return [*controls, form.fold(title, contents)] if items else controls


def _restore(host: Host, item: TrashItem | None) -> dict[str, object]:
    if not item:
        raise InputError("Choose what to restore.")
    link = restore_from_trash(item.id)
    host.record("restore", study=link, item=item.id, kind=item.kind)
    if item.is_study:
        return {"leave_for": {"study": link, "page": "data"}}
    return {
        "trash": tuple(list_trash()),
        "restoring": "",
        "restored": f"“{item.name}” is restored, and can be opened on its study's Briefing page.",
    }
