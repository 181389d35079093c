from pathlib import Path

import click

from crimescape.data import write_demo
from crimescape.models.parameters import SEED

from ..figures.kinds import Figure
from . import options as shared
from .output import finish


@click.command("demo")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@shared.parameter_flags(SEED)
@shared.json_option
def command(folder: Path, seed: str | None, as_json: bool) -> None:
    """Write the synthetic demo city into DIR, as ordinary files with a study.toml."""
    study_file = write_demo(folder, SEED.check(seed))
    summary = {"study_file": study_file, "synthetic": True, "seed": SEED.check(seed)}
    finish(None, as_json, summary, Figure(title=f"Wrote the synthetic demo city: {study_file}"))
