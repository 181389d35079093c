"""What `import` and `refresh` share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from crimescape.data import InputError
from crimescape.data.store.checks import LooksWrongError
from crimescape.data.store.home import SAVED
from crimescape.data.store.refreshing import Saving

from ..figures.kinds import Figure
from ..server.audit import Visitor
from . import options as shared
from .output import finish, warn_of_open_home

exports = shared.together(
    click.argument("files", metavar="[FILE]...", nargs=-1, type=click.Path(path_type=Path)),
    click.option("--sql", metavar="QUERY", help="Read this query's rows. It needs --database."),
    click.option(
        "--database",
        metavar="VARIABLE",
        help="The name of the environment variable that holds the database's address.",
    ),
    click.option("--force", is_flag=True, help="Take an export even if it looks wrong."),
)


@contextmanager
def audited_refusal(event: str, link: str, outcome: str) -> Iterator[None]:
    """Log a refusal, without its message, which may quote the export."""
    warn_of_open_home()
    try:
        yield
    except LooksWrongError as error:
        signs = sorted({concern.sign for concern in error.concerns})
        Visitor.of_command().record(f"{event} refused", study=link, signs=signs)
        roles = [concern.role for concern in error.concerns if concern.role]
        flags = dict.fromkeys(map(shared.flag, roles))
        advice = f"say how to read it ({', '.join(flags)}), or " if flags else ""
        message = f"{error} {outcome} If the export is right, {advice}pass --force."
        raise InputError(message) from None
    except (InputError, OSError) as error:
        Visitor.of_command().record(f"{event} refused", study=link)
        if isinstance(error, InputError):
            raise InputError(f"{str(error).rstrip('.')}. {outcome}") from None
        raise


def report(event: str, saving: Saving, title: str, as_json: bool, *, forced: bool) -> None:
    link, incidents = SAVED + saving.short_name, saving.incidents
    Visitor.of_command().record(
        event,
        study=link,
        rows=saving.rows_kept,
        added=saving.added,
        replaced=saving.replaced,
        changed=saving.changed,
        forced=forced,
    )
    summary = {
        "study": saving.name,
        "synthetic": saving.synthetic,
        "short_name": saving.short_name,
        "link": link,
        "changed": saving.changed,
        "read": saving.sources,
        "rows_read": saving.rows_read,
        "rows_kept": saving.rows_kept,
        "added": saving.added,
        "replaced": saving.replaced,
        "incidents": len(incidents or ()),
        "unplaced": len(incidents.unplaced or ()) if incidents else 0,
        "period": incidents.span if incidents else None,
        "last_day": incidents.span.end if incidents and incidents.span else None,
    }
    words = Figure(title=title, notes=saving.notes, warnings=saving.warnings)
    finish(None, as_json, summary, words)


def holdings(saving: Saving) -> str:
    return saving.incidents.summary if saving.incidents else "areas, and no incidents"
