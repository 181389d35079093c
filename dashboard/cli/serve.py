from pathlib import Path
from typing import Any

import click

from crimescape.data import load_study

from . import options as shared
from .output import say


@click.command("serve")
@click.argument("studies", metavar="[STUDY]...", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=5006,
    show_default=True,
    help="0 takes any free port.",
)
@click.option("--address", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--no-browser", is_flag=True, help="Do not open a browser.")
@click.option(
    "--allow-anyone",
    is_flag=True,
    help="Listen beyond this machine with no login. Whoever reaches the port sees every incident.",
)
@click.option(
    "--origin",
    "origins",
    multiple=True,
    metavar="HOST[:PORT]",
    help="Another name by which browsers reach this server. May be repeated.",
)
@shared.reading
def command(
    studies: tuple[Path, ...],
    port: int,
    address: str,
    no_browser: bool,
    allow_anyone: bool,
    origins: tuple[str, ...],
    **options: Any,
) -> None:
    """Open the dashboard. With no STUDY, it shows the synthetic demo city. Saved studies are
    always offered too.

    /healthz answers once the server is ready.
    """
    from ..server import check_address, demo_study, serve

    check_address(address, allow_anyone)
    reading = shared.reading_options(options)
    loaded = [load_study(path, **reading) for path in studies] or [demo_study()]
    serve(loaded, address, port, origins, announce=say, browse=not no_browser)
