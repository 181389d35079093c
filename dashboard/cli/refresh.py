from pathlib import Path
from typing import Any

import click

from crimescape.data import refresh_study
from crimescape.data.store.home import SAVED
from crimescape.data.store.loading import find_study
from crimescape.data.store.names import short_name_at
from crimescape.data.store.refreshing import saved_short_name

from . import options as shared
from . import saving
from .output import say


@click.command("refresh")
@click.argument("study")
@saving.exports
@click.option(
    "--as-source",
    is_flag=True,
    help="From now on, read these files or this query in place of the study's sources.",
)
@click.option(
    "--replace",
    "replace_all",
    is_flag=True,
    help="Keep only what is read now. For a source that holds the whole history.",
)
@shared.json_option
@shared.reading
def command(
    study: str,
    files: tuple[Path, ...],
    sql: str | None,
    database: str | None,
    force: bool,
    as_source: bool,
    replace_all: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Add exports to a saved STUDY or, with no FILE, read its sources again.

    An incident that is already there is replaced, so refreshing twice changes nothing. An export
    that looks wrong exits with status 2, and leaves the study as it was. `crimescape trash` brings
    back an earlier version.
    """
    short_name = saved_short_name(study)
    if short_name_at(find_study(study)) != short_name:
        say(
            f"Warning: other commands will take '{study}' for the file or folder of that name "
            f"here. To them, this study is {SAVED}{short_name}.",
            err=True,
        )
    with saving.audited_refusal("refresh", SAVED + short_name, "The study is as it was."):
        saved = refresh_study(
            SAVED + short_name,
            files,
            sql=sql,
            database=database,
            as_source=as_source,
            replace_all=replace_all,
            force=force,
            **shared.reading_options(options),
        )
    holds = saving.holdings(saved)
    if not saved.changed:
        title = f"Nothing is new. “{saved.name}” still holds {holds}."
    elif replace_all:
        title = f"“{saved.name}” now holds {holds}, in place of all that it held."
    else:
        counts = f"{saved.added:,} added, {saved.replaced:,} read again"
        title = f"“{saved.name}” now holds {holds}: {counts}."
    saving.report("refresh", saved, title, as_json, forced=force)
