"""A bar chart whose bars are chosen by a click, or by dragging over them."""

from collections.abc import Callable
from typing import Any

from bokeh.models import BoxSelectTool

from ..figures.bars import Bars
from ..figures.kinds import Chart
from ..render.charts import chart_element
from .form import guarded
from .settings import Settings
from .views import ChartView


class BarsView(ChartView):
    """`on_choose` takes the keys of the bars."""

    def __init__(self, settings: Settings, on_choose: Callable[[tuple[str, ...]], None]) -> None:
        super().__init__(settings)
        self._on_choose = on_choose

    def _element(self, data: Chart) -> Any:
        assert isinstance(data, Bars)
        self._bars = data
        return chart_element(data, self._settings.theme == "dark", [self._listen])

    def _listen(self, plot: Any, element: Any) -> None:
        if "brush" in plot.handles:  # a hook runs again at each update
            return
        axis = "y" if self._bars.lie_flat else "x"
        along = "height" if self._bars.lie_flat else "width"
        plot.handles["brush"] = tool = BoxSelectTool(renderers=[], dimensions=along)
        plot.state.add_tools(tool)
        plot.state.toolbar.active_drag = tool
        plot.state.on_event("tap", lambda event: self._choose(getattr(event, axis)))
        plot.state.on_event(
            "selectiongeometry",
            lambda event: self._choose(event.geometry[f"{axis}0"], event.geometry[f"{axis}1"]),
        )

    def _choose(self, *ends: float) -> None:
        first, last = max(round(min(ends)), 0), max(round(max(ends)), -1)
        if keys := self._bars.keys[first : last + 1]:
            guarded(self._settings, self._on_choose, keys)
