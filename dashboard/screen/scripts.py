"""The scripts and styles that draw figures, in the dashboard and in an exported briefing."""

from functools import cache
from pathlib import Path

_DRAWING = ("dom", "payload", "table", "viewport", "cells", "plots", "map", "chart", "card", "deck")


@cache
def asset(name: str) -> str:
    return (Path(__file__).parent / "assets" / name).read_text(encoding="utf-8")


def drawing_script() -> str:
    return "".join(asset(f"{name}.js") for name in _DRAWING)


def drawing_style() -> str:
    return asset("board.css") + asset("deck.css")
