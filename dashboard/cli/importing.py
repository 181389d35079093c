from pathlib import Path
from typing import Any

import click

from crimescape.data import import_study
from crimescape.data.store.home import SAVED

from . import options as shared
from . import saving


@click.command("import")
@saving.exports
@click.option("--name", help="The study's name. By default, the first file's.")
@shared.json_option
@shared.reading
def command(
    files: tuple[Path, ...],
    sql: str | None,
    database: str | None,
    force: bool,
    name: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Save exports as a new study, which remembers where they are and how they were read.

    Exports may overlap: an incident is kept once, as the later one has it. The first FILE may be a
    study file, whose areas and other layers are saved too.
    """
    reading = shared.reading_options(options)
    with saving.audited_refusal("import", "", "Nothing was saved."):
        saved = import_study(files, name, sql=sql, database=database, force=force, **reading)
    # A file or a folder of the same name would be opened in its place.
    handle = SAVED + saved.short_name if Path(saved.short_name).exists() else saved.short_name
    title = f"Saved “{saved.name}” as {handle}: {saving.holdings(saved)}."
    saving.report("import", saved, title, as_json, forced=force)
