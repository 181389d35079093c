"""Each command's `--help`, kept beside the bytecode until the source changes.

Flags come from the methods' own declarations, so writing a page imports all the statistics.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

import click

FILE = Path(__file__).parent / "__pycache__" / "help-pages.json"


def help_page(group: click.Group, context: click.Context, name: str) -> str:
    """Once the slow imports are done for one command, the others' pages are written too."""
    version = [_source_version(), context.command_path, context.make_formatter().width]
    with suppress(OSError, ValueError, KeyError, TypeError):
        kept = json.loads(FILE.read_bytes())
        if kept["version"] == version:
            return str(kept["pages"][name])
    pages = {}
    for own_name in group.list_commands(context):
        command = group.get_command(context, own_name)
        assert command
        pages[own_name] = command.get_help(click.Context(command, context, own_name))
    with suppress(OSError):  # a read-only install writes them anew each time
        FILE.parent.mkdir(exist_ok=True)
        scratch = FILE.with_suffix(f".{os.getpid()}")
        scratch.write_text(json.dumps({"version": version, "pages": pages}))
        scratch.replace(FILE)
    return pages[name]


def _source_version() -> str:
    digest = hashlib.sha256()
    for package in ("data", "models", "dashboard"):
        for path in sorted((Path(__file__).parents[2] / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
