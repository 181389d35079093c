"""The linked result maps. BokehJS draws them in the browser, three times as fast as HoloViews."""

import logging
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import param
from panel.custom import JSComponent

from crimescape.data.mercator import Extent, extent_of, home_extent
from crimescape.data.records.series import Place
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.data.within import common_ground, read_shapes

from ..figures.kinds import Map, Shapes
from ..render.assets import module
from ..render.browser_maps import (
    area_shapes,
    base_layers,
    map_properties,
    place_markers,
    shape_outlines,
)
from ..render.browser_streets import streets_now
from .form import Later
from .settings import Settings

_STREET_THREADS = ThreadPoolExecutor(4, "streets")
_LARGEST = 4000  # pixels a side


class Painted(JSComponent):  # type: ignore[misc]
    """A view that says when it has drawn, since only then is its card ready."""

    version = param.Integer(doc="Goes up with each figure.")
    painted = param.Integer(doc="The version on the screen; negative if it could not be drawn.")

    _priority_changes = ["painted"]  # noqa: RUF012


class MapView(Painted):
    """One map. `render.browser_maps.map_properties` says what each layer holds."""

    cells = param.Dict(doc="A grid's values and classes, or nothing.", default={})
    areas = param.Dict(
        doc="The values and classes of the viewport's shapes, or nothing.", default={}
    )
    outlines = param.List(item_type=dict)
    points = param.List(item_type=dict)
    colours = param.List(item_type=list, doc="Each class's colour, in light and in dark.")
    unit = param.String()
    tapped = param.List(doc="Longitude, latitude, the metres that count as a hit, and the time.")
    dragged = param.List(doc="A movable point's index, longitude, latitude, and the drag's start.")
    can_draw = param.Boolean(doc="Whether it has the buttons that draw a shape.")
    drawn = param.List(doc="A shape's text, and the time.")

    _esm = module("map-view")

    def __init__(self, viewport: "Viewport", **params: Any) -> None:
        super().__init__(sizing_mode="stretch_both", **params)
        self._viewport = viewport

    @staticmethod
    def prepare(figure: Map) -> tuple[Mapping[str, Any] | None, dict[str, Any]]:
        layer = figure.layer
        shapes = area_shapes(layer, figure.study.crs) if isinstance(layer, Shapes) else None
        return shapes, map_properties(figure)

    def draw(self, prepared: tuple[Mapping[str, Any] | None, dict[str, Any]]) -> None:
        shapes, properties = prepared
        if shapes:
            self._viewport.add_shapes(shapes)
        self.param.update(**properties, version=self.version + 1)


class Viewport(JSComponent):  # type: ignore[misc]
    """What a tab's maps share, so that it is sent once, and they move together at once."""

    base = param.Dict(doc="The land, borders and district names.")
    home = param.List(doc="What the maps show until they are moved, in Mercator.")
    shapes = param.List(item_type=dict, doc="Sets of polygons that the browser may not have yet.")
    received = param.List(doc="The keys of those that it has.")
    places = param.List(item_type=dict, doc="Markers of the chosen feature layers.")
    chosen = param.List(item_type=dict, doc="The outlines of the selection's shapes.")
    tiles = param.Dict(doc="The street map, or nothing.", default={})
    streets = param.Dict(doc="The study's own streets in `covered`, or nothing.", default={})
    dark = param.Boolean()
    mark = param.List(doc="The marked place in degrees, or nothing.")
    extent = param.List(doc="What the maps show in degrees; nothing is `home`.")
    canvas = param.List(doc="What they show in Mercator, then their width and height in pixels.")
    covered = param.List(doc="The same of all the maps together, which may differ in size.")

    _esm = module("viewport-link")

    def __init__(self, settings: Settings, later: Later) -> None:
        super().__init__(base=base_layers(settings.study))
        self._settings, self._sent_shapes = settings, set[str]()
        self._later = later
        self._follow({"layers", "district"})
        settings.on_change(self._follow)
        self.param.watch(self._moved, ["extent", "canvas"])
        self.param.watch(self._find_streets, ["covered", "tiles"])

    def add_shapes(self, shapes: Mapping[str, Any]) -> None:
        if shapes["key"] not in self._sent_shapes:
            self._sent_shapes.add(shapes["key"])
            # Several maps may be drawn before the next message goes.
            waiting = [each for each in self.shapes if each["key"] not in self.received]
            self.shapes = [*waiting, dict(shapes)]

    def _follow(self, names: set[str]) -> None:
        settings = self._settings
        if "layers" in names:
            self.places = place_markers(settings.study, settings.layers)
        if names & {"district", "within"}:
            self.chosen = shape_outlines(settings.study, settings.within)
            study, bounds = settings.study, district_bounds(settings)
            self.home = list(extent_of(bounds, study.crs, 0.04) if bounds else home_extent(study))
        self.param.update(
            tiles=dict(settings.host.tiles or {}) if settings.tiles else {},
            dark=settings.theme == "dark",
            mark=list(settings.marked_place or ()),
            extent=list(settings.map_extent or ()),
        )

    def _find_streets(self, *events: Any) -> None:
        """Off the event loop. Only the answer for the latest view is sent."""
        study, covered = self._settings.study, self.covered
        if not study.streets or self.tiles or len(covered) != 6 or not np.isfinite(covered).all():
            return
        left, bottom, right, top = map(float, covered[:4])
        width, height = (round(min(max(side, 1), _LARGEST)) for side in covered[4:])

        def find() -> None:
            if self.covered != covered:
                return
            try:
                found = streets_now(study, (left, bottom, right, top), width, height)
            except Exception:
                logging.getLogger(__name__).exception("The streets were not drawn")
                return
            self._later(lambda: self._show_streets(covered, found))

        _STREET_THREADS.submit(find)

    def _show_streets(self, covered: list[float], streets: dict[str, Any]) -> None:
        if self.covered == covered:
            self.streets = streets

    def _moved(self, *events: Any) -> None:
        changes: dict[str, Any] = {"map_extent": tuple(map(float, self.extent)) or None}
        if self.canvas:
            *extent, width, height = map(float, self.canvas)
            size = (int(min(max(side, 1), _LARGEST)) for side in (width, height))
            changes["canvas"] = (tuple(extent), *size)
        self._settings.change(**changes)


def in_degrees(bounds: Iterable[float], crs: str) -> tuple[Extent, Place]:
    """A rectangle of the working projection, and its middle, as the settings hold them."""
    left, bottom, right, top = bounds
    east, north = np.linspace(left, right, 3), np.linspace(bottom, top, 3)
    x, y = (axis.round(6).tolist() for axis in project(east, north, crs, DEGREES))
    return (x[0], y[0], x[2], y[2]), (x[1], y[1])


def district_bounds(settings: Settings) -> Extent | None:
    """Of the shapes, or of the districts without the few incidents filed under the wrong one."""
    if (ground := common_ground(read_shapes(settings.study, settings.within))).area:
        left, bottom, right, top = ground.bounds
        pad = 0.1 * max(right - left, top - bottom, 500)
        return left - pad, bottom - pad, right + pad, top + pad
    study, own = settings.study, settings.study.select(district=settings.district)
    if not (settings.district and study.incidents and len(own)):
        return None
    (left, right), (bottom, top) = np.quantile([own.x, own.y], [0.002, 0.998], axis=1).T
    return left - 200, bottom - 200, right + 200, top + 200
