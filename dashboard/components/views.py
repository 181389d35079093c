"""What a card can hold besides a map: a HoloViews chart, a Tabulator table, or slides."""

from collections.abc import Callable
from html import escape
from typing import Any

import holoviews as hv
import pandas as pd
import panel as pn
import param
from panel.io.model import JSCode

from ..figures.kinds import Chart, Table
from ..render.assets import module
from ..render.charts import DRAWING, chart_element, kinds_of
from ..render.slides_html import slides_payload
from .map_view import Painted
from .settings import Settings

MOST_ROWS = 30_000
_PAGE, _FEW_ROWS = 100, 15
# Tabulator would read a string as HTML, so each cell is given as elements that hold text.
_CELL = """(cell, {isButton}) => {
  const [first, ...rest] = cell.getData()[`${cell.getField()}_words`].split("\\n")
  const make = (tag, textContent) => Object.assign(document.createElement(tag), {textContent})
  const node = make(isButton ? "button" : "span", first)
  node.append(...rest.map((line) => make("small", line)))
  return node
}"""


class ChartView(pn.viewable.Viewer):  # type: ignore[misc]
    """A new chart goes down a pipe into the same plot. `brush` names the setting for a box."""

    def __init__(self, settings: Settings, brush: str = "") -> None:
        super().__init__()
        self._settings, self._brush = settings, brush
        self._pipe, self._structure = hv.streams.Pipe(), None
        self._pane = pn.pane.HoloViews(linked_axes=False, sizing_mode="stretch_both")

    def __panel__(self) -> Any:
        return self._pane

    @staticmethod
    def prepare(figure: Chart) -> Chart:
        return figure

    def draw(self, chart: Chart) -> None:
        structure: Any = kinds_of(chart), bool(chart.x.ticks), bool(chart.y.ticks)
        with DRAWING:
            if structure == self._structure:
                self._pipe.send(chart)
                return
            self._pipe, self._structure = hv.streams.Pipe(chart), structure
            plot = hv.DynamicMap(self._element, streams=[self._pipe])
            if self._brush:
                hv.streams.BoundsXY(source=plot, subscribers=[self._brushed])
                hv.streams.Tap(source=plot, subscribers=[lambda x, y: self._brushed(None)])
            self._pane.object = plot

    def _element(self, data: Chart) -> Any:
        return chart_element(data, self._settings.theme == "dark")

    def _brushed(self, bounds: tuple[float, ...] | None) -> None:
        self._settings.change(**{self._brush: bounds and tuple(round(n, 3) for n in bounds)})


class TableView(pn.viewable.Viewer):  # type: ignore[misc]
    """It sorts and filters on the real values, and shows their words. `on_row` gets an index."""

    def __init__(self, on_row: Callable[[int], None]) -> None:
        super().__init__()
        self._on_row, self._holder = on_row, pn.Column(css_classes=["rows"])
        self._options: dict[str, Any] = {}

    def __panel__(self) -> Any:
        return self._holder

    @staticmethod
    def prepare(table: Table) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The rows, and Tabulator's options. Fields are numbered, so no user's text is a key."""
        columns = {f"c{n}": column for n, column in enumerate(table.head(MOST_ROWS).columns)}
        values, options = dict[str, Any](), []
        for field, column in columns.items():
            values |= {field: column.values, f"{field}_words": column.cells()}
            is_button = table.extents is not None and field == "c0"
            options.append({"field": field, "formatterParams": {"isButton": is_button}})
        rows = pd.DataFrame(values)
        numeric = [field for field, column in columns.items() if column.is_numeric]
        texts = [field for field in columns if field not in numeric]
        search = {"type": "input", "func": "like", "placeholder": "Find"}
        return rows, {
            "titles": {f: f"<button>{escape(c.title)}</button>" for f, c in columns.items()},
            "hidden_columns": [f"{field}_words" for field in columns],
            "text_align": dict.fromkeys(numeric, "right"),
            "header_align": dict.fromkeys(numeric, "right"),
            "header_filters": dict.fromkeys(texts[:1], search) if len(rows) > _FEW_ROWS else None,
            "pagination": "remote" if len(rows) > _PAGE else None,
            "configuration": {"columns": options},
        }

    def draw(self, prepared: tuple[pd.DataFrame, dict[str, Any]]) -> None:
        rows, options = prepared
        if options == self._options and self._holder.objects:
            self._holder[0].value = rows
            return
        self._options = options
        table = pn.widgets.Tabulator(
            rows,
            formatters=dict.fromkeys(options["titles"], JSCode(_CELL)),
            disabled=True,
            layout="fit_data_fill",
            page_size=_PAGE,
            selectable=False,
            show_index=False,
            sizing_mode="stretch_width",
            **options,
        )
        table.on_click(lambda event: self._on_row(event.row))
        self._holder.objects = [table] if len(rows) else []


class SlidesView(Painted):
    deck = param.Dict(doc="As `render.slides_html.slides_payload` gives it.", default={})
    slide = param.String(doc="The key of the entry whose slide is showing.")
    dark = param.Boolean()

    _esm = module("slides-view")

    prepare = staticmethod(slides_payload)

    def draw(self, deck: dict[str, Any]) -> None:
        self.param.update(deck=deck, version=self.version + 1)
