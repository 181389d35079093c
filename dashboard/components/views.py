"""What a card can hold besides a map: a HoloViews chart, a Tabulator table, or slides."""

from collections.abc import Callable
from html import escape
from typing import Any

import holoviews as hv
import pandas as pd
import panel as pn
import param
from bokeh.models import BoxSelectTool
from panel.io.model import JSCode

from ..figures.kinds import Chart, Column, Table
from ..render.assets import module
from ..render.charts import DRAWING, chart_element, kinds_of
from ..render.slides_html import slides_payload
from .map_view import Painted
from .settings import Settings
from .updates import batched

MOST_ROWS = 30_000
_PAGE, _FEW_ROWS, _MANY_COLUMNS = 100, 15, 6
# Tabulator would read a string as HTML, so each cell is given as elements that hold text.
_CELL = JSCode("""(cell, {isButton = cell.getField() === "c0"}) => {
  const [first, ...rest] = cell.getData()[`${cell.getField()}_words`].split("\\n")
  const make = (tag, textContent) => Object.assign(document.createElement(tag), {textContent})
  const node = make(isButton ? "button" : "span", first)
  node.append(...rest.map((line) => make("small", line)))
  return node
}""")
# A heading is a button, for the keyboard. Tabulator's own roles do not make a valid grid.
# Panel drops rows that arrive while a table is being built, so they are read again once it is.
# It also drops a change of width that comes then, as when a map appears beside the table.
_TITLE = JSCode("""(cell, _, onRendered) => {
  const table = cell.getTable()
  if (!table.catchesUp) table.on("tableBuilt", table.catchesUp = () => {
    const view = [...Bokeh.index.all_views()].find((each) => each.tabulator === table)
    view?.model.source.properties.data.change.emit()
    let fitted = 0
    const refit = () => {
      const width = table.element.clientWidth
      if (!width || width === fitted) return
      fitted = width
      if (Math.abs(width - table.columnManager.getWidth()) > 30) view?.redraw()
    }
    new ResizeObserver(() => requestAnimationFrame(refit)).observe(table.element)
  })
  const roles = {tableholder: "rowgroup", table: "none", footer: "row", "footer-contents": "cell"}
  onRendered(() => Object.entries(roles).forEach(([part, role]) =>
    table.element.querySelector(`.tabulator-${part}`)?.setAttribute("role", role)))
  return `<button>${cell.getValue()}</button>`
}""")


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
            self._pane.object = hv.DynamicMap(self._element, streams=[self._pipe])

    def _element(self, data: Chart) -> Any:
        hooks = [self._add_brush] if self._brush else []
        return chart_element(data, self._settings.theme == "dark", hooks)

    def _add_brush(self, plot: Any, element: Any) -> None:
        if "brush" not in plot.handles:  # a hook runs again at each update
            plot.handles["brush"] = tool = BoxSelectTool(renderers=[])
            plot.state.add_tools(tool)
            plot.state.toolbar.active_drag = tool
            plot.state.on_event("selectiongeometry", lambda event: self._brushed(event.geometry))
            plot.state.on_event("tap", lambda event: self._brushed(None))

    def _brushed(self, box: dict[str, float] | None) -> None:
        edges = tuple(round(box[edge], 3) for edge in ("x0", "y0", "x1", "y1")) if box else None
        with batched():
            self._settings.change(**{self._brush: edges})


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
            is_button = (table.has_buttons or table.extents is not None) and field == "c0"
            options.append({"field": field, "formatterParams": {"isButton": is_button}})
            options[-1] |= _widths(column, values[f"{field}_words"][:_PAGE], len(columns))
        rows = pd.DataFrame(values)
        numeric = [field for field, column in columns.items() if column.is_numeric]
        texts = [field for field in columns if field not in numeric]
        search = {"type": "input", "func": "like", "placeholder": "Find"}
        return rows, {
            "titles": {field: escape(column.title) for field, column in columns.items()},
            "hidden_columns": [f"{field}_words" for field in columns],
            "text_align": dict.fromkeys(numeric, "right"),
            "header_align": dict.fromkeys(numeric, "right"),
            "header_filters": dict.fromkeys(texts[:1], search) if len(rows) > _FEW_ROWS else None,
            "pagination": "remote" if len(rows) > _PAGE else None,
            "configuration": {"columns": options, "renderVertical": "basic"},
        }

    def draw_anew_next_time(self) -> None:
        """Tabulator draws none of the rows that it is given while it is hidden."""
        self._options = {}

    def draw(self, prepared: tuple[pd.DataFrame, dict[str, Any]]) -> None:
        rows, options = prepared
        old = self._holder[0] if options == self._options and len(self._holder) == 1 else None
        # On a later page it is made anew, since its pager would not follow it back to the first.
        if old is not None and old.page == 1 and 0 < len(rows) < MOST_ROWS:
            old.value = rows
            return
        self._options = options
        table = tabulator(
            rows, options, selectable=False, sorters=[] if old is None else old.sorters
        )
        table.on_click(lambda event: self._on_row(event.row))
        self._holder.objects = [table] if len(rows) else []
        if len(rows) == MOST_ROWS:
            self._holder.append(pn.pane.HTML(f"Only the first {MOST_ROWS:,} rows are listed here."))


def tabulator(rows: pd.DataFrame, options: dict[str, Any], **more: Any) -> Any:
    """Of what `TableView.prepare` gives."""
    return pn.widgets.Tabulator(
        rows,
        formatters=dict.fromkeys(options["titles"], _CELL),
        title_formatters=dict.fromkeys(options["titles"], _TITLE),
        disabled=True,
        editors=dict.fromkeys(options["titles"]),  # or each cell would take the focus
        layout="fit_columns",
        page_size=_PAGE,
        show_index=False,
        sizing_mode="stretch_width",
        **options,
        **more,
    )


def _widths(column: Column, cells: list[str], columns: int) -> dict[str, Any]:
    """Numbers get the room that they need, and words wrap in the rest. In steps, to stay put."""
    lines = [(n, len(line)) for cell in cells for n, line in enumerate(cell.split("\n"))]
    longest = max((size * 3 // 4 if is_small else size for is_small, size in lines), default=0)
    heading = max(map(len, column.title.split()), default=0) + 2
    most = 16
    if columns >= _MANY_COLUMNS:  # they wrap sooner, but only between words
        word = max((len(word) for cell in cells for word in cell.split()), default=0)
        most = min(max(word, 12), most)
    letters = max(heading, min(longest, most))
    grow = 1 if column.is_numeric else 1 + longest // 12
    return {"minWidth": 8 + 16 * -(-letters // 2), "widthGrow": grow, "headerWordWrap": True}


class SlidesView(Painted):
    deck = param.Dict(doc="As `render.slides_html.slides_payload` gives it.", default={})
    slide = param.String(doc="The key of the entry whose slide is showing.")
    dark = param.Boolean()

    _esm = module("slides-view")

    prepare = staticmethod(slides_payload)

    def draw(self, deck: dict[str, Any]) -> None:
        self.param.update(deck=deck, version=self.version + 1)
