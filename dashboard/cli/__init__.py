"""The `crimescape` command. A subcommand's module is imported only when it is used."""

import gc
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import click

from .help_pages import help_page

_COMMANDS = {
    "serve": "Open the dashboard in a browser.",
    "demo": "Write the synthetic demo city as ordinary files.",
    "inspect": "Show what was read, guessed and left out.",
    "import": "Save exports, or a database's rows, as a study.",
    "refresh": "Add new data to a saved study.",
    "studies": "List the saved studies.",
    "trash": "List, restore or purge what was deleted or replaced.",
    "places": "Rank addresses, streets or areas by their incidents.",
    "when": "Count incidents by weekday and hour.",
    "alerts": "Find places with an unusual run of recent incidents.",
    "repeats": "Test whether incidents repeat nearby, soon after.",
    "forecast": "Map the incidents expected in the next days.",
    "patrol": "Choose patrol boxes, with their track record.",
    "impact": "Estimate what an operation prevented.",
    "hotspots": "Map where incidents concentrate.",
    "evaluate": "Test hotspot methods on a later period.",
    "backtest": "Test hotspot methods on many successive periods.",
    "profile": "Map where a serial offender is probably based.",
    "rates": "Estimate rates by area, with Poisson kriging.",
    "density": "Count incidents per km², in hexagons or areas.",
    "clusters": "Find clusters and outliers of rates, or of counts.",
    "regress": "Relate rates to the areas' covariates.",
    "brief": "Make a commander's briefing: PowerPoint, PDF, HTML or Excel.",
    "department": "Set the name, logo, marking and template of briefings.",
    "user": "Add, remove or list the users who may log in.",
}


@cache
def _imported(module: str) -> ModuleType:
    """What an import makes lasts, so looking for garbage in it would only cost time."""
    gc.disable()
    try:
        return import_module(f".{module}", __name__)
    finally:
        gc.freeze()
        gc.enable()


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = "importing" if cmd_name == "import" else cmd_name
        command: click.Command = _imported(module).command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if len(args) == 2 and args[0] in _COMMANDS and args[1] in ctx.help_option_names:
            click.echo(help_page(self, ctx, args[0]))
            ctx.exit()
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ValueError as error:
            from crimescape.data import InputError  # too slow to import for `--help`

            if isinstance(error, InputError):
                raise _Refusal(str(error)) from None
            raise
        except BrokenPipeError:
            raise
        except OSError as error:
            raise _Refusal(f"{error.filename or 'A file'}: {error.strerror or error}.") from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="crimescape")
def main() -> None:
    """Spatial crime analysis.

    STUDY is a study file, its folder, a bare incident file, or a saved study's name. Distances are
    metres unless a unit is typed. A period is 2015, 2015-03 or 2015-01-01..2015-12-31.
    """
