"""A map as the properties that `assets/map.js` draws. Every colour is a pair, light and dark."""

from functools import lru_cache

import numpy as np
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Array, shared_cache
from crimescape.data.mercator import (
    MERCATOR,
    Extent,
    extent_of,
    home_extent,
    trace_lines,
    trace_polygons,
)
from crimescape.data.spatial.projection import project, project_rows
from crimescape.data.within import read_shapes
from crimescape.models.cache import fetch
from crimescape.models.cache.fit_queue import room

from ..figures.base_layers import base_layers_of
from ..figures.kinds import Cells, Map, Points, Shapes
from ..figures.landmarks import landmark_names
from ..figures.slides import Readings
from .packing import Properties, packed, pair, texts

_LATTICE = 33  # nodes a side; between them, the projection is straight to well under a metre


def map_properties(figure: Map) -> Properties:
    """A map has `cells`, or `areas`, or neither. Both hold each place's class and value."""
    crs, layer, legend = figure.study.crs, figure.layer, figure.legend
    pixels = layer.grid.coverage.size if isinstance(layer, Cells) else 0
    vertices = sum(shapely.get_num_coordinates(outline.shape) for outline in figure.outlines)
    cells: Properties = {}
    areas: Properties = {}
    with room(int(40 * pixels + 200 * vertices)):  # bytes
        if isinstance(layer, Cells):
            grid = layer.grid
            values = grid.image(layer.values.astype(np.float32))
            classes = grid.image(figure.classified().astype(np.int8), fill=-1)
            cells = _lattice(grid.crs, grid.cell, grid.bounds, grid.shape)
            cells = cells | _readings(figure, values, classes)
        elif layer:
            values = layer.values.astype(np.float32)
            areas = {"key": layer.key, **_readings(figure, values, figure.classified())}
        elif figure.shading and legend:
            counts = figure.shading.counts
            rows, columns = counts.shape
            values = counts.astype(np.uint16 if counts.max() < 2**16 else np.float32)
            cells = {"u": [0, columns] * 2, "v": [0, 0, rows, rows], "are_dots": True}
            cells["frame"] = [*figure.shading.extent, rows, columns, 2]
            cells |= _readings(figure, values, legend.classify(counts))
        colours = zip(legend.colours(False), legend.colours(True), strict=True) if legend else ()
        return {
            "cells": cells,
            "areas": areas,
            "outlines": [
                _xy(*trace_lines([outline.shape], crs))
                | {"colour": pair(outline.colour), "width": outline.width}
                for outline in figure.outlines
            ],
            "points": [_markers(points, crs) for points in figure.points],
            "colours": [list(both) for both in colours],
            "unit": figure.value_unit,
        }


def area_shapes(layer: Shapes, crs: str) -> Properties:
    """A layer's polygons, which a tab needs only once."""

    def trace() -> Properties:
        size = np.sqrt(np.median(shapely.area(layer.shapes)))
        x, y, owner = trace_polygons(shapely.simplify(layer.shapes, size / 100), crs)
        named = {"owner": packed(owner.astype(np.int32)), "names": texts(layer.names.tolist())}
        return {"key": layer.key, **_xy(x.astype(np.float32), y.astype(np.float32)), **named}

    return dict(fetch(("area shapes", layer.key, crs), trace))


@shared_cache(16)
def base_layers(study: Study) -> Properties:
    base, crs = base_layers_of(study), study.crs
    return {
        "home": list(home_extent(study)),
        "colours": {role: pair(role) for role in ("ink", "muted", "faint", "paper")},
        "patches": [
            {**_xy(*trace_polygons(shapes, crs)[:2]), "colour": pair(role)}
            for role, shapes in (("land", np.array([base.land])), *base.patches)
            if len(shapes)
        ],
        "minor": _xy(*trace_lines(base.minor_lines, crs)),
        "borders": _xy(*trace_lines(base.borders, crs)),
        "names": {
            **_xy(*project_rows(base.name_places, crs, MERCATOR)),
            "text": texts(base.names),
        },
    }


def place_markers(study: Study, layers: tuple[str, ...]) -> list[Properties]:
    """The chosen feature layers as small squares."""
    groups = []
    for index, name in enumerate(layers):
        x, y = shapely.get_coordinates(shapely.point_on_surface(study.features[name])).T
        points = Points(name, x, y, colour=2 + index, marker="square", size=4.5)
        groups.append(_markers(points, study.crs))
    return groups


def landmarks(study: Study) -> Properties | None:
    if not (names := landmark_names(study)):
        return None
    return {**_xy(*project(names.x, names.y, study.crs, MERCATOR)), "text": texts(names.captions)}


def square_readings(readings: Readings) -> Properties:
    """Each square's middle, and the two steps from there to a corner, with what is said of it."""
    grid = readings.squares.grid
    x, y, half = grid.x, grid.y, grid.cell / 2
    middle = np.array(project(x, y, grid.crs, MERCATOR))
    steps = {
        "east": np.array(project(x + half, y, grid.crs, MERCATOR)) - middle,
        "north": np.array(project(x, y + half, grid.crs, MERCATOR)) - middle,
    }
    return {
        **_xy(*middle),
        **{name: _xy(*step.astype(np.float32)) for name, step in steps.items()},
        "says": packed(readings.squares.values.astype(np.int32)),
        "texts": texts(readings.texts),
    }


def shape_outlines(study: Study, within: tuple[str, ...]) -> list[Properties]:
    traced = (trace_lines([shape.geometry], study.crs) for shape in read_shapes(study, within))
    return [{**_xy(x, y), "colour": pair("ink"), "width": 1.8} for x, y in traced]


def _readings(figure: Map, values: Array, classes: Array) -> Properties:
    if figure.hides_values:
        return {"kind": packed(classes)}
    return {"kind": packed(classes), "value": packed(values)}


def _markers(points: Points, crs: str) -> Properties:
    return {
        **{name: getattr(points, name) for name in ("name", "marker", "size", "movable")},
        **_xy(*project(points.x, points.y, crs, MERCATOR)),
        "labels": texts(points.labels),
        "captions": texts(points.captions),
        "colour": pair(points.colour),
    }


def _xy(x: Array, y: Array) -> Properties:
    return {"x": packed(x), "y": packed(y)}


@lru_cache(maxsize=32)
def _lattice(crs: str, cell: float, bounds: Extent, shape: tuple[int, int]) -> Properties:
    """The cell coordinates of a regular lattice over a grid's Mercator extent.

    It does not take the grid itself, which this cache would then keep alive.
    """
    left, bottom, right, top = extent = extent_of(bounds, crs, margin=0.01)
    east, north = np.meshgrid(
        np.linspace(left, right, _LATTICE), np.linspace(bottom, top, _LATTICE)
    )
    x, y = project(east.ravel(), north.ravel(), MERCATOR, crs)
    return {
        "u": packed(((x - bounds[0]) / cell).astype(np.float32)),
        "v": packed(((y - bounds[1]) / cell).astype(np.float32)),
        "frame": [*extent, *map(int, shape), _LATTICE],
    }
