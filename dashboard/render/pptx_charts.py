"""PowerPoint's own charts, with the numbers that are drawn, and no others, in their workbooks."""

import math
from copy import deepcopy
from datetime import date
from io import BytesIO
from typing import Any

from pptx.chart.data import CategoryChartData, XyChartData
from pptx.enum.chart import (
    XL_CHART_TYPE,
    XL_LEGEND_POSITION,
    XL_MARKER_STYLE,
    XL_TICK_LABEL_POSITION,
)
from pptx.enum.dml import MSO_LINE, MSO_THEME_COLOR
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls
from pptx.util import Pt

from crimescape.data.basics.arrays import Floats
from crimescape.data.export import as_xml_text

from ..figures.keys import spans
from ..figures.kinds import Axis, Chart
from ..figures.plotted import Form, Plotted, Series, Stroke
from .pptx_template import Template
from .pptx_text import rgb
from .slide_layout import Box
from .workbook import DAY, MONTH, workbook

_MOST_LABELS = 8  # along an axis of dates


def add_chart(shapes: Any, template: Template, figure: Chart, plotted: Plotted, box: Box) -> Any:
    """Bars come first, as the file must have them; then the longest, or LibreOffice drops one."""
    series = sorted(
        plotted.series, key=lambda own: (own.stroke is not Stroke.BARS, -len(own.values))
    )
    bars = sum(each.stroke is Stroke.BARS for each in series)
    if plotted.form is Form.SCATTER:
        kind, data = XL_CHART_TYPE.XY_SCATTER_LINES, _scatter_data(series)
    else:
        kind, data = XL_CHART_TYPE.LINE_MARKERS, _category_data(plotted, series)
        if bars:
            is_flat = plotted.form is Form.FLAT
            kind = XL_CHART_TYPE.BAR_CLUSTERED if is_flat else XL_CHART_TYPE.COLUMN_CLUSTERED
    shape = shapes.add_chart(kind, *template.place(box), data)
    chart = shape.chart
    chart.part.chart_workbook.update_from_xlsx_blob(_workbook(plotted, series))
    if bars:
        plot = chart.plots[0]
        plot.gap_width, plot.vary_by_categories = 50, False
        plot.overlap = 0 if all(each.is_named for each in series[:bars]) else 100
        if bars < len(series):
            _as_lines(chart, bars)
    drawn = [own for plot in chart.plots for own in plot.series]
    for own, wanted in zip(drawn, series, strict=True):
        _dress_series(own, wanted)
    chart.font.size, chart.has_title = Pt(round(14 * template.scale)), False
    chart.font.color.theme_color = MSO_THEME_COLOR.TEXT_1
    _add_legend(chart, series)
    _dress_axes(chart, figure, plotted)
    return shape


def _known(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _name(category: str | date) -> str:
    return (
        as_xml_text(category) if isinstance(category, str) else f"{category.day} {category:%b %Y}"
    )


def _has_date_axis(plotted: Plotted) -> bool:
    """Bars would be one day wide on it."""
    has_bars = any(own.stroke is Stroke.BARS for own in plotted.series)
    return bool(plotted.categories) and isinstance(plotted.categories[0], date) and not has_bars


def _category_data(plotted: Plotted, series: list[Series]) -> Any:
    data = CategoryChartData()
    is_dated = _has_date_axis(plotted)
    data.categories = plotted.categories if is_dated else list(map(_name, plotted.categories))
    for own in series:
        data.add_series(as_xml_text(own.name), _known(own.values))
    return data


def _scatter_data(series: list[Series]) -> Any:
    data = XyChartData()
    for own in series:
        assert own.x is not None
        points = data.add_series(as_xml_text(own.name))
        for x, y in zip(_known(own.x), _known(own.values), strict=True):
            points.add_data_point(x, y)
    return data


def _workbook(plotted: Plotted, series: list[Series]) -> bytes:
    """Laid out as python-pptx's own, in which a name that starts with = would be a formula."""
    rows: list[tuple[object, ...]] = []
    if plotted.form is Form.SCATTER:
        for own in series:
            assert own.x is not None
            rows += [(None, own.name), *zip(_known(own.x), _known(own.values), strict=True), ()]
    else:
        values = (_known(own.values) for own in series)
        rows = [
            (None, *(own.name for own in series)),
            *zip(plotted.categories, *values, strict=True),
        ]
    with workbook(content := BytesIO()) as book:
        sheet = book.sheet("Sheet1", [16] * max(map(len, rows)))
        for row, cells in enumerate(rows):
            for at, value in enumerate(cells):
                book.put(sheet, row, at, value)
    return content.getvalue()


def _as_lines(chart: Any, bars: int) -> None:
    """python-pptx makes charts of one kind, so the series after the bars are moved to a second."""
    (plot,) = chart.element.xpath(".//c:barChart")
    markup = '<c:grouping val="standard"/><c:varyColors val="0"/>'
    lines = parse_xml(f"<c:lineChart {nsdecls('c')}>{markup}</c:lineChart>")
    for own in plot.xpath("c:ser")[bars:]:
        for only_of_bars in own.xpath("c:invertIfNegative"):
            own.remove(only_of_bars)
        lines.append(own)
    lines.extend(map(deepcopy, plot.xpath("c:axId")))
    plot.addnext(lines)


def _dress_series(own: Any, series: Series) -> None:
    colour = rgb("muted" if series.colour == "ink" else series.colour)  # a template may be dark
    if series.stroke is Stroke.BARS:
        own.invert_if_negative = False
        own.format.fill.solid()
        own.format.fill.fore_color.rgb = colour
        return
    line, marker = own.format.line, own.marker
    own._element.get_or_add_smooth().val = False
    if series.stroke is Stroke.DOTS:
        line.fill.background()
        marker.style, marker.size = XL_MARKER_STYLE.CIRCLE, 9 if len(series.values) < 100 else 4
        marker.format.fill.solid()
        marker.format.fill.fore_color.rgb = colour
        marker.format.line.color.rgb = colour
        return
    is_dashed = series.stroke is Stroke.DASHED
    line.color.rgb, line.width = colour, Pt(1.5 if is_dashed else 2.5)
    line.dash_style = MSO_LINE.DASH if is_dashed else MSO_LINE.SOLID
    marker.style = XL_MARKER_STYLE.NONE
    if not is_dashed and not all(map(math.isfinite, series.values)) and series.x is None:
        marker.style = XL_MARKER_STYLE.CIRCLE
        marker.size = 5
        marker.format.fill.solid()
        marker.format.fill.fore_color.rgb = colour


def _add_legend(chart: Any, series: list[Series]) -> None:
    chart.has_legend = any(own.is_named for own in series)
    if chart.has_legend:
        chart.legend.position, chart.legend.include_in_layout = XL_LEGEND_POSITION.BOTTOM, False
        (position,) = chart.element.xpath(".//c:legendPos")
        for at in reversed([at for at, own in enumerate(series) if not own.is_named]):
            entry = f'<c:idx val="{at}"/><c:delete val="1"/>'
            position.addnext(parse_xml(f"<c:legendEntry {nsdecls('c')}>{entry}</c:legendEntry>"))


def _dress_axes(chart: Any, figure: Chart, plotted: Plotted) -> None:
    across, up = zip((figure.x, figure.y), spans(figure), strict=True)
    along, measure = (up, across) if plotted.form is Form.FLAT else (across, up)
    for axis, (about, span) in ((chart.category_axis, along), (chart.value_axis, measure)):
        axis.format.line.color.rgb = rgb("faint")
        axis.tick_label_position = XL_TICK_LABEL_POSITION.LOW
        if about.label:
            axis.axis_title.text_frame.text = as_xml_text(about.label_with_unit)
            font = axis.axis_title.text_frame.paragraphs[0].runs[0].font
            font.size, font.bold = chart.font.size, False
        if not about.names:
            _set_scale(axis, about, span)
    chart.value_axis.major_gridlines.format.line.color.rgb = rgb("faint")
    if _has_date_axis(plotted):
        _set_dates(chart, plotted)


def _set_dates(chart: Any, plotted: Plotted) -> None:
    first, last = plotted.categories[0], plotted.categories[-1]
    assert isinstance(first, date)
    assert isinstance(last, date)
    days, labels = (last - first).days, chart.category_axis.tick_labels
    unit, length = ("months", 30) if days > 30 * _MOST_LABELS else ("days", 1)
    labels.number_format, labels.number_format_is_linked = MONTH if length > 1 else DAY, False
    step = max(math.ceil(days / length / _MOST_LABELS), 1)
    (axis,) = chart.element.xpath(".//c:dateAx")
    for tag, value in (("majorUnit", step), ("majorTimeUnit", unit)):
        axis.append(parse_xml(f'<c:{tag} {nsdecls("c")} val="{value}"/>'))


def _set_scale(axis: Any, about: Axis, span: tuple[float, float]) -> None:
    low, high = span
    if about.is_log:
        axis.minimum_scale, axis.maximum_scale = 10 ** math.floor(low), 10 ** math.ceil(high)
        axis._element.scaling.insert(0, parse_xml(f'<c:logBase {nsdecls("c")} val="10"/>'))
    elif low == 0:  # PowerPoint finds round ends, but might not start at 0
        axis.minimum_scale = 0
        if about.span and high % 5 == 0:
            axis.maximum_scale = high
