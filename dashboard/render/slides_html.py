"""A deck for a browser: on the Briefing page, or as one HTML file that needs no network."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from bokeh.util.paths import static_path

from crimescape.data.mercator import extent_of

from ..figures.colours import resolve
from ..figures.kinds import Chart, Map, Shapes, Table
from ..figures.slides import Deck, Slide
from .assets import as_address, asset, import_map, template
from .browser_maps import area_shapes, base_layers, landmarks, map_properties, square_readings
from .browser_streets import streets_by_zoom


def slides_payload(deck: Deck) -> dict[str, Any]:
    """Everything that the slides need, so that they can stand alone."""
    crs = deck.study.crs
    maps = [slide.figure for slide in deck.slides if isinstance(slide.figure, Map)]
    layers = {each.layer.key: each.layer for each in maps if isinstance(each.layer, Shapes)}
    slides = [_slide(slide, crs) for slide in deck.slides]
    extents = dict.fromkeys(tuple(slide["extent"]) for slide in slides if slide.get("extent"))
    return {
        "ground": base_layers(deck.study),
        "streets": streets_by_zoom(deck.study, tuple(extents)) if maps else {},
        "shapes": [area_shapes(layer, crs) for layer in layers.values()],
        "landmarks": landmarks(deck.study) if maps else None,
        "readings": square_readings(deck.readings) if deck.readings else None,
        "footer": deck.footer,
        "marking": deck.department.marking,
        "logo": as_address(deck.department.logo),
        "as_of": deck.about.get("as of", ""),
        "stale_after": str(deck.stale_after or ""),
        "slides": slides,
    }


def write(deck: Deck, path: Path) -> tuple[str, ...]:
    page = template("slides.html").render(
        deck=deck,
        style="".join(asset(name) for name in ("theme.css", "figure.css", "slides.css")),
        payload=json.dumps({"deck": slides_payload(deck)}).replace("<", "\\u003c"),
        bokeh=_bokeh(),
        import_map=import_map(),
    )
    path.write_text(page, encoding="utf-8")
    return ()


def _slide(slide: Slide, crs: str) -> dict[str, Any]:
    figure = slide.figure
    kinds = {Map: "map", Chart: "chart", Table: "table"}
    kind = next((name for own, name in kinds.items() if isinstance(figure, own)), "words")
    html = template("slide.html").render(slide=slide, figure=figure, kind=kind, table=slide.table)
    parts: dict[str, Any] = {"key": slide.key, "kind": kind, "html": html}
    if isinstance(figure, Map):
        parts |= {"map": map_properties(figure), "has_readings": slide.is_of_subject}
        parts["extent"] = list(extent_of(slide.extent, crs, margin=0.02)) if slide.extent else None
    elif isinstance(figure, Chart):
        from .charts import chart_item  # HoloViews is slow to import

        parts |= {"chart": json.dumps(chart_item(figure)), "in_dark": _dark_colours(figure)}
    return parts


def _dark_colours(chart: Chart) -> list[list[str]]:
    """What each of a chart's colours becomes in the dark theme."""
    roles = [*(mark.colour for mark in chart.marks), "ink", "faint"]
    pairs = {resolve(role, False): resolve(role, True) for role in roles}
    if legend := chart.legend:
        pairs |= zip(legend.colours(False), legend.colours(True), strict=True)
    return [list(pair) for pair in pairs.items()]


@cache
def _bokeh() -> str:
    return Path(static_path(), "js", "bokeh.min.js").read_text(encoding="utf-8")
