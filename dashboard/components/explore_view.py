"""The Explore page's map: a GeoViews plot, in a frame that shares the viewport and draws shapes."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import holoviews as hv
import panel as pn
import param
from panel.custom import Child

from ..figures.explore import ExploreMap
from ..render.assets import module
from ..render.charts import DRAWING
from .form import guarded
from .map_view import Painted
from .settings import Settings

if TYPE_CHECKING:
    from ..render.explore_map import ExplorePlot


class ExploreView(Painted):
    """`on_tap` takes a longitude, a latitude and the metres in reach; `on_draw`, a shape's text."""

    plot = Child()
    plot_name = param.String(doc="By which the browser finds the plot.")
    pixels = param.List(doc="The width and the height that the figure was made for.")
    credit = param.String()
    tapped = param.List(doc="As MapView's.")
    drawn = param.List(doc="A shape's text, and the time.")

    _esm = module("explore-view")

    def __init__(
        self, settings: Settings, on_tap: Callable[..., None], on_draw: Callable[[str], None]
    ) -> None:
        pane = pn.pane.HoloViews(linked_axes=False, sizing_mode="stretch_both", margin=0)
        super().__init__(plot=pane, sizing_mode="stretch_both")
        self._settings, self._pipe = settings, hv.streams.Pipe()
        self._latest: ExplorePlot | None = None
        self.param.watch(lambda e: guarded(settings, on_tap, *map(float, e.new[:3])), "tapped")
        self.param.watch(lambda event: guarded(settings, on_draw, str(event.new[0])), "drawn")

    def prepare(self, figure: ExploreMap) -> tuple[ExploreMap, "ExplorePlot", Any]:
        from ..render.explore_map import ExplorePlot  # GeoViews is slow to import

        settings, plot = self._settings, self._latest
        look = settings.theme == "dark", settings.host.tiles if settings.tiles else None
        if not plot or (plot.dark, plot.tiles) != look:
            self._latest = plot = ExplorePlot(figure.study, *look)
        return figure, plot, plot.overlay(figure)

    def draw(self, prepared: tuple[ExploreMap, "ExplorePlot", Any]) -> None:
        figure, plot, overlay = prepared
        with DRAWING:
            if plot.name == self.plot_name:
                self._pipe.send(overlay)
            else:
                self._pipe, self.plot_name = hv.streams.Pipe(overlay), plot.name
                self.plot.object = hv.DynamicMap(lambda data: data, streams=[self._pipe])
        self.pixels = list(figure.pixels)
        credits = [figure.streets.credit, str(plot.tiles["credit"]) if plot.tiles else ""]
        self.param.update(
            credit=" · ".join(dict.fromkeys(filter(None, credits))), version=self.version + 1
        )
