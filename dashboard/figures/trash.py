"""The trash as a table."""

from collections.abc import Iterable

from crimescape.data.store.trash import KEPT_FOR, VERSIONS_KEPT, Kind, TrashItem

from .kinds import Table


def when(item: TrashItem) -> str:
    """In the server's time zone."""
    return "" if item.kind == Kind.UNREADABLE else f"{item.time.astimezone():%Y-%m-%d %H:%M}"


def trash_table(items: Iterable[TrashItem]) -> Table:
    rows = [(item.id, item.kind, item.name, item.study, when(item), item.detail) for item in items]
    columns = ["Id", "Kind", "Name", "Study", "Deleted or replaced", "Holds"]
    rule = (
        f"Each study's last {VERSIONS_KEPT} earlier versions are kept. Everything else here is "
        f"deleted for good after {KEPT_FOR.days} days."
    )
    return Table.of_rows(rows, columns, title="Trash and earlier versions", notes=(rule,))
