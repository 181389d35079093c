"""Gives every Panel component the dashboard's one stylesheet, and none of Panel's themes."""

import hashlib
from typing import ClassVar

import panel as pn
from panel.theme.base import Design, Theme

from ..render.assets import asset


class _NoTheme(Theme):  # type: ignore[misc]
    pass


class _Plain(Design):  # type: ignore[misc]
    _themes: ClassVar = {"default": _NoTheme, "dark": _NoTheme}  # Panel reads `theme` in a link too


def stylesheet() -> str:
    return "".join(asset(name) for name in ("figure.css", "slides.css", "dashboard.css"))


def style_panel() -> None:
    version = hashlib.sha256(stylesheet().encode()).hexdigest()[:12]
    pn.extension("tabulator", design=_Plain, css_files=[f"styles/{version}.css"])
