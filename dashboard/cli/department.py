from pathlib import Path

import click

from crimescape.data.store.department import (
    Department,
    change_department,
    read_department,
    read_logo,
)

from ..server.audit import Visitor
from . import options as shared
from .output import print_json, say

_PARTS = ("name", "marking", "logo", "template")


@click.command("department")
@click.option("--name", help="Such as Eastport Police.")
@click.option("--marking", help="The handling marking, such as OFFICIAL.")
@click.option("--logo", type=shared.FILE, help="A PNG or JPEG.")
@click.option("--template", type=shared.FILE, help="A PowerPoint template, as .pptx or .potx.")
@click.option(
    "--clear", multiple=True, type=click.Choice(_PARTS), help="Unset it. May be repeated."
)
@shared.json_option
def command(
    name: str | None,
    marking: str | None,
    logo: Path | None,
    template: Path | None,
    clear: tuple[str, ...],
    as_json: bool,
) -> None:
    """Set what every briefing and patrol sheet carries. With no option, show it.

    The files are copied into the home, so they need not stay where they are.
    """
    changes: dict[str, object] = {part: getattr(Department, part) for part in clear}
    changes |= {
        part: text for part, text in (("name", name), ("marking", marking)) if text is not None
    }
    if logo:
        changes["logo"] = read_logo(logo)
    if template:
        from ..render.pptx_template import read_template  # python-pptx is slow to import

        changes["template"] = read_template(template)
    department = change_department(**changes) if changes else read_department()
    if changes:
        Visitor.of_command().record("set department", changed=sorted(changes))
    words = {"name": department.name, "marking": department.marking}
    files = {"logo": bool(department.logo), "template": bool(department.template)}
    if as_json:
        print_json(words | files)
        return
    for part, value in (words | {part: "set" * is_set for part, is_set in files.items()}).items():
        say(f"{part.capitalize()}: {value or 'not set'}")
