"""The scripts, styles and templates in `assets/`, for the dashboard and an exported briefing."""

import base64
import json
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, Template

from crimescape.data.basics.cautions import HowMade

from ..figures.colours import resolve
from ..figures.keys import key_entries

ASSETS = Path(__file__).parents[1] / "assets"

# Templates escape every value, so that users' text stays text.
_templates = Environment(
    loader=FileSystemLoader(ASSETS), autoescape=True, auto_reload=False, trim_blocks=True
)
_templates.globals |= {"key_entries": key_entries, "resolve": resolve, "zip": zip}
_templates.tests["how_made"] = lambda note: isinstance(note, HowMade)


@cache
def asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def as_address(png: bytes) -> str:
    """For a picture inside a page. It is blank if there is none."""
    return f"data:image/png;base64,{base64.b64encode(png).decode()}" if png else ""


def template(name: str) -> Template:
    return _templates.get_template(name)


def module(name: str) -> str:
    """A JSComponent's `_esm`, for one of the ES modules."""
    return f'export {{render}} from "crimescape/{name}.js"'


@cache
def import_map() -> str:
    """Every ES module, inline, so that they need no build step and no request."""
    modules = {
        f"crimescape/{path.name}": "data:text/javascript;base64,"
        + base64.b64encode(path.read_bytes()).decode()
        for path in sorted(ASSETS.glob("*.js"))
    }
    return json.dumps({"imports": modules})
