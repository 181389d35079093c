"""A deck as one HTML file that needs no network."""

import re
from functools import cache
from html import escape
from pathlib import Path

from bokeh.util.paths import static_path

from ..figures.kinds import Deck
from ..screen.payload import figure_payload, to_json
from ..screen.scripts import asset, drawing_script, drawing_style

# BokehJS compiles its hover formatters, and so needs eval.
POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)


@cache
def _bokeh() -> str:
    return Path(static_path(), "js", "bokeh.min.js").read_text(encoding="utf-8")


def write_html(deck: Deck, path: Path) -> None:
    parts = {
        "policy": POLICY,
        "title": escape(deck.title),
        "record": escape("; ".join(f"{name}: {text}" for name, text in deck.about.items())),
        "style": asset("theme.css") + drawing_style(),
        "bokeh": _bokeh(),
        "script": drawing_script(),
        "figure": to_json(figure_payload(deck)).replace("<", "\\u003c"),
    }
    page = re.sub(r"\{\{ (\w+) \}\}", lambda slot: parts[slot[1]], asset("slides.html"))
    path.write_text(page, encoding="utf-8")
