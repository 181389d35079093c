from dataclasses import asdict

import click

from crimescape.data import InputError, list_trash, purge_trash, restore_from_trash
from crimescape.data.basics.units import count_of
from crimescape.data.store.restoring import expire_trash, find_item
from crimescape.data.store.trash import TrashItem

from ..figures.kinds import Figure
from ..figures.trash import trash_table
from ..server.audit import Visitor
from . import options as shared
from .output import finish, say


@click.group("trash")
def command() -> None:
    """Deleted studies and briefings, and earlier versions of both."""


@command.command("list")
@shared.json_option
def list_items(as_json: bool) -> None:
    """List what can be restored, the latest first."""
    expire_trash()
    items = list_trash()
    rows = list(map(_summary_of, items))
    table = trash_table(items)
    figures = (
        (table, Figure(title=table.notes[0])) if items else (Figure(title="The trash is empty."),)
    )
    finish(None, as_json, {"items": rows}, *figures)


@command.command()
@click.argument("item")
def restore(item: str) -> None:
    """Bring back ITEM: an id from the list, or a name that only one item has.

    Whatever it takes the place of goes into the trash, so this can be undone.
    """
    found = find_item(item)
    link = restore_from_trash(found.id)
    Visitor.of_command().record("restore", study=link, item=found.id, kind=found.kind)
    if found.is_study:
        say(f"Restored “{found.name}” as {link}: {found.detail}.")
    else:
        say(f"Restored the briefing “{found.name}” of {link}, {found.detail}.")


@command.command()
@click.argument("items", metavar="[ITEM]...", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Every item, earlier versions included.")
@click.option("--yes", is_flag=True, help="Do not ask first.")
def purge(items: tuple[str, ...], everything: bool, yes: bool) -> None:
    """Delete items for good. A deleted study takes its versions, briefings and drafts along."""
    if bool(items) == everything:
        raise InputError("Name the items to purge, or else pass --all.")
    found = list_trash() if everything else [find_item(item) for item in items]
    if found and not yes:
        say(trash_table(found).shown.to_string(index=False))
        click.confirm("Delete for good? This cannot be undone", abort=True)
    erased = purge_trash(item.id for item in found)
    for item in erased:
        Visitor.of_command().record("purge", study=item.study, item=item.id, kind=item.kind)
    say(f"Deleted {count_of(len(erased), 'item')} for good.")


def _summary_of(item: TrashItem) -> dict[str, object]:
    expires = item.expires and item.expires.isoformat()
    return asdict(item) | {"time": item.time.isoformat(), "expires": expires}
