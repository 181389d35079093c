"""Figures as JSON for the browser, which draws them with BokehJS.

Building the plots there, and not as Bokeh models on the server, makes a page open several times
faster and costs the server almost nothing per user. Every colour is a pair, light and dark.
"""

import base64
import json
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Array, Floats, shared_cache
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.spatial.projection import project, project_rows

from ..figures.base_layers import base_layers_of
from ..figures.colours import Colour, resolve
from ..figures.keys import key_entries, spans
from ..figures.kinds import Band, Boxes, Cells, Chart, Deck, Figure, Line, Map, Shapes, Table
from ..figures.mercator import MERCATOR, Extent, extent_of, home_extent, trace_lines, trace_polygons
from ..figures.sharing import revealed
from ..render.saving import FORMATS, SLIDE_FORMATS, formats_of

Payload = dict[str, Any]

MOST_ROWS = 30_000
_LATTICE = 33  # nodes a side; between them, the projection is straight to well under a metre


def to_json(message: Payload) -> str:
    return json.dumps(message, default=_packed, allow_nan=False, separators=(",", ":"))


def _packed(value: Any) -> Any:
    """Arrays travel as their bytes."""
    if isinstance(value, np.generic):
        return value.item()
    if value.dtype.kind in "OU":
        return value.tolist()
    kind = value.dtype.str[1:] if value.dtype.str[1:] in ("i1", "u2", "i4", "f4") else "f8"
    return {"$array": kind, "bytes": base64.b64encode(value.astype(f"<{kind}").tobytes()).decode()}


def _pair(colour: Colour) -> list[str]:
    return [resolve(colour, False), resolve(colour, True)]


def payload_bytes(figure: Figure) -> int:
    """About how much memory it takes to turn a figure into a message. Only maps take much."""
    if isinstance(figure, Deck):
        return sum(payload_bytes(slide.figure) for slide in figure.slides)
    if not isinstance(figure, Map):
        return 0
    pixels = figure.layer.grid.coverage.size if isinstance(figure.layer, Cells) else 0
    vertices = sum(shapely.get_num_coordinates(outline.shape) for outline in figure.outlines)
    return int(40 * pixels + 200 * vertices)


def figure_payload(figure: Figure) -> Payload:
    payload: Payload = {
        "title": figure.title,
        "notes": figure.notes,
        "warnings": figure.warnings,
        "always": [each for each in figure.warnings if _is_always_shown(figure, each)],
        "reveals": revealed(figure),
        "formats": [[each, (FORMATS | SLIDE_FORMATS)[each]] for each in formats_of(figure)],
        "keys": [[name, _pair(colour), shape] for name, colour, shape in key_entries(figure)],
    }
    if isinstance(figure, Map | Chart) and (legend := figure.legend):
        colours = list(zip(legend.colours(False), legend.colours(True), strict=True))
        payload["legend"] = {"title": legend.title, "labels": legend.labels, "colours": colours}
    if isinstance(figure, Table):
        payload["table"] = {
            "columns": list(figure.shown.columns),
            "rows": figure.shown.head(MOST_ROWS).astype(str).to_numpy(dtype=object),
            "total": len(figure.shown),
            "choosable": figure.extents is not None,
        }
    elif isinstance(figure, Chart):
        payload["chart"] = _chart(figure)
    elif isinstance(figure, Map):
        payload["map"] = _map(figure)
    elif isinstance(figure, Deck):
        payload["deck"] = _deck(figure)
    return payload


def _is_always_shown(figure: Figure, warning: str) -> bool:
    """A page gives a caution once, but every map says whether it rests on traits of residents."""
    is_on_residents = isinstance(warning, Caution) and warning.topic == Topic.RESIDENTS
    return is_on_residents and isinstance(figure, Map)


def _deck(deck: Deck) -> Payload:
    """Everything that the slides need, so that they can stand alone."""
    crs = deck.study.crs
    layers = {each.key: each for slide in deck.slides if (each := shapes_of(slide.figure))}
    return {
        "ground": ground_payload(deck.study),
        "outlines": [outlines_payload(each, crs) for each in layers.values()],
        "footer": f"{deck.study.name} · {deck.title}",
        "slides": [
            {
                **vars(slide),
                "figure": figure_payload(slide.figure),
                "aside": slide.aside and figure_payload(slide.aside)["table"],
                "extent": slide.extent and extent_of(slide.extent, crs, margin=0.02),
            }
            for slide in deck.slides
        ],
    }


def shapes_of(figure: Figure | None) -> Shapes | None:
    return figure.layer if isinstance(figure, Map) and isinstance(figure.layer, Shapes) else None


def _chart(chart: Chart) -> Payload:
    axes = [
        {"label": axis.label, "ticks": list((axis.ticks or {}).items()), "span": span}
        for axis, span in zip((chart.x, chart.y), spans(chart), strict=True)
    ]
    marks: Payload = {"lines": [], "bands": [], "boxes": [], "dots": []}
    for mark in chart.marks:
        kind = {Line: "lines", Band: "bands", Boxes: "boxes"}.get(type(mark), "dots")
        marks[kind].append({**vars(mark), "colour": _pair(mark.colour)})
    return {"axes": axes, **marks}


def _map(figure: Map) -> Payload:
    crs, layer = figure.study.crs, figure.layer
    payload: Payload = {
        "unit": figure.value_unit,
        "lines": [
            {**_xy(*trace_lines([o.shape], crs)), "colour": _pair(o.colour)}
            for o in figure.outlines
        ],
        "points": [
            {
                **vars(each),
                **_xy(*project(each.x, each.y, crs, MERCATOR)),
                "colour": _pair(each.colour),
            }
            for each in figure.points
        ],
    }
    if isinstance(layer, Cells):
        payload["cells"] = {
            "value": layer.grid.image(layer.values.astype(np.float32)),
            "kind": layer.grid.image(figure.classified().astype(np.int8), fill=-1),
            **_lattice(layer.grid.crs, layer.grid.cell, layer.grid.bounds, layer.grid.shape),
        }
    elif layer:
        values = layer.values.astype(np.float32)
        payload["shapes"] = {"key": layer.key, "value": values, "kind": figure.classified()}
    elif figure.shading and figure.legend:
        counts, extent = figure.shading.counts, figure.shading.extent
        rows, columns = counts.shape
        payload["cells"] = {
            "value": counts.astype(np.uint16 if counts.max() < 2**16 else np.float32),
            "kind": figure.legend.classify(counts),
            **{
                "u": [0, columns] * 2,
                "v": [0, 0, rows, rows],
                "frame": [*extent, rows, columns, 2],
            },
        }
    for kind in ("cells", "shapes") if figure.hides_values else ():
        payload.get(kind, {}).pop("value", None)
    return payload


def outlines_payload(layer: Shapes, crs: str) -> Payload:
    """A layer's polygons, which a page needs only once."""
    size = np.sqrt(np.median(shapely.area(layer.shapes)))
    x, y, owner = trace_polygons(shapely.simplify(layer.shapes, size / 100), crs)
    return {"key": layer.key, **_xy(x, y), "owner": owner.astype(np.int32), "names": layer.names}


@shared_cache(16)
def ground_payload(study: Study) -> Payload:
    ground, crs = base_layers_of(study), study.crs
    return {
        "home": home_extent(study),
        "colours": {role: _pair(role) for role in ("ink", "muted", "faint", "paper")},
        "patches": [
            {**_xy(*trace_polygons(shapes, crs)[:2]), "colour": _pair(role)}
            for role, shapes in (("land", np.array([ground.land])), *ground.patches)
            if len(shapes)
        ],
        "minor": _xy(*trace_lines(ground.minor_lines, crs)),
        "borders": _xy(*trace_lines(ground.borders, crs)),
        "names": {**_xy(*project_rows(ground.name_places, crs, MERCATOR)), "text": ground.names},
    }


def places_payload(study: Study, layers: tuple[str, ...]) -> list[Payload]:
    """The chosen feature layers as small markers."""
    groups = []
    for index, name in enumerate(layers):
        points = shapely.get_coordinates(shapely.point_on_surface(study.features[name]))
        place = _xy(*project_rows(points, study.crs, MERCATOR))
        look = {"marker": "square", "size": 4.5, "colour": _pair(2 + index)}
        groups.append({**place, **look, "name": name, "labels": (), "captions": ()})
    return groups


def _xy(x: Floats, y: Floats) -> dict[str, Array]:
    return {"x": x, "y": y}


@lru_cache(maxsize=32)
def _lattice(crs: str, cell: float, bounds: Extent, shape: tuple[int, int]) -> Payload:
    """The cell coordinates of a regular lattice over a grid's Mercator extent.

    It does not take the grid itself, which this cache would then keep alive.
    """
    left, bottom, right, top = extent = extent_of(bounds, crs, margin=0.01)
    east, north = np.meshgrid(
        np.linspace(left, right, _LATTICE), np.linspace(bottom, top, _LATTICE)
    )
    x, y = project(east.ravel(), north.ravel(), MERCATOR, crs)
    return {
        "u": ((x - bounds[0]) / cell).astype(np.float32),
        "v": ((y - bounds[1]) / cell).astype(np.float32),
        "frame": [*extent, *shape, _LATTICE],
    }
