import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from crimescape.models.budget import current_budget
from crimescape.models.compiled import THREADS

from ..server import accounts
from ..server.audit import ROLES
from ..server.basemap import Basemap
from ..server.compiling import report_compiling
from ..server.config import ServerConfig, parse_network, parse_origin, parse_prefix
from ..server.head_start import HeadStart
from ..server.open_studies import OpenStudy
from ..server.tuning import tune_process
from . import options as shared
from .options import setting
from .output import say, warn_of_open_home


@click.command("serve")
@click.argument(
    "studies",
    metavar="[STUDY]...",
    nargs=-1,
    type=click.Path(path_type=Path),
    envvar="CRIMESCAPE_STUDIES",
)
@setting("port", "0 takes any free port.", type=click.IntRange(0, 65535), default=5006)
@setting(
    "address", "The address to listen on. Any but loopback needs a login.", default="127.0.0.1"
)
@setting(
    "workers",
    "Processes that answer users. 0 is one for each core.",
    type=click.IntRange(0, 256),
    default=1,
)
@setting("no-browser", "Do not open a browser.", is_flag=True)
@setting("allow-anyone", "Serve a network with no login: anyone sees every incident.", is_flag=True)
@setting("prefix", "Serve under this path, such as /crime.", default="")
@setting(
    "origin", "The name by which browsers reach a proxy.", multiple=True, metavar="HOST[:PORT]"
)
@setting("proxy", "A reverse proxy's address. May be repeated.", multiple=True, metavar="IP")
@setting("proxy-header", "The header in which that proxy names the user.", default="")
@setting("proxy-role", "The role of its users who have no account.", type=click.Choice(ROLES))
@setting("basemap", "An MBTiles file, a tile address with {z}/{x}/{y}, or none.")
@setting(
    "data-folder",
    "A folder whose files the Data page may open. May be repeated.",
    multiple=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
)
@shared.scheduler
@shared.reading
def command(studies: tuple[Path, ...], no_browser: bool, **options: Any) -> None:
    """Open the dashboard. With no STUDY, it shows the synthetic demo city. Saved studies are
    always offered too, and any study is read again when it changes.

    Once `crimescape user add` has made an account, everyone must log in. /healthz answers once
    the server is ready.
    """
    config = ServerConfig(
        address=options["address"],
        port=options["port"],
        prefix=parse_prefix(options["prefix"]),
        origins=tuple(map(parse_origin, options["origin"])),
        allow_anyone=options["allow_anyone"],
        proxies=tuple(map(parse_network, options["proxy"])),
        proxy_header=options["proxy_header"],
        proxy_role=options["proxy_role"] or "",
        basemap=Basemap.parse(options["basemap"]) if options["basemap"] else None,
        data_folders=options["data_folder"],
        scheduler=options["scheduler"],
        workers=options["workers"] or THREADS,
    )
    config.check()
    current_budget()  # a bad value is refused now, and not on every card
    warn_of_open_home()
    if accounts.logins_are_on() and not (accounts.users() or config.proxy_header):
        say(f"Warning: {accounts.NOBODY_LEFT}", err=True)
    reading = shared.reading_options(options)
    given = [OpenStudy(path, reading) for path in studies] or [OpenStudy(None)]
    if sys.stderr.isatty():
        say("Starting…", err=True)
    tune_process()
    report_compiling(partial(say, err=True))
    head_start = HeadStart(given)
    try:
        from ..server.running import serve  # slow to import

        head_start.wait_until_read()
        if config.workers > 1:  # a process with threads cannot be forked safely
            head_start.wait_until_done()
        serve(given, config, announce=say, browse=not no_browser)
    finally:
        head_start.stop()
