"""Paragraphs and editable tables on a PowerPoint slide. Plain text takes the template's colour."""

from collections.abc import Sequence
from typing import Any

from pptx.dml.color import RGBColor
from pptx.enum.dml import MSO_THEME_COLOR
from pptx.enum.text import MSO_AUTO_SIZE, PP_ALIGN
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls
from pptx.util import Pt

from crimescape.data.export import as_xml_text

from ..figures.colours import Colour, resolve
from ..figures.legends import Legend
from ..figures.plotted import ClassGrid
from .fitting import PADDING, FittedTable, Words
from .pptx_template import Template
from .slide_layout import Block, Box

_ALIGN = {"left": PP_ALIGN.LEFT, "centre": PP_ALIGN.CENTER, "right": PP_ALIGN.RIGHT}
_NO_STYLE = "{2D5ABB26-0587-4C30-8999-92F81FD0307C}"  # PowerPoint's "No Style, No Grid"


def rgb(colour: Colour, dark: bool = False) -> Any:
    return RGBColor.from_string(resolve(colour, dark)[1:7])


def write_words(
    frame: Any, block: Sequence[Words], size: float, align: str, dark: bool = False
) -> None:
    for at, words in enumerate(block or [Words("")]):
        paragraph = frame.add_paragraph() if at else frame.paragraphs[0]
        paragraph.text, paragraph.alignment = as_xml_text(words.text), _ALIGN[align]
        paragraph.space_after, points = Pt(size * words.after), Pt(round(size * words.scale, 1))
        if not words.text:  # or an empty cell would be as tall as the template's type
            paragraph._p.get_or_add_endParaRPr().sz = points.centipoints
        for run in paragraph.runs:
            run.font.size, run.font.bold = points, words.is_bold
            if words.colour in ("ink", "soft"):
                run.font.color.theme_color = MSO_THEME_COLOR.TEXT_1
                run.font.color.brightness = 0.3 if words.colour == "soft" else 0
            else:
                run.font.color.rgb = rgb(words.colour, dark)


def add_block(shapes: Any, template: Template, block: Block) -> Any:
    shape = shapes.add_textbox(*template.place(block.box))
    shape.name, frame = block.name, shape.text_frame
    frame.word_wrap, frame.auto_size = True, MSO_AUTO_SIZE.NONE
    frame.margin_left = frame.margin_right = frame.margin_top = frame.margin_bottom = 0
    write_words(frame, block.words, template.scale * block.size, block.align, template.is_dark)
    return shape


def _empty_table(
    shapes: Any, template: Template, box: Box, widths: Sequence[float], heights: Sequence[float]
) -> Any:
    shape = shapes.add_table(len(heights), len(widths), *template.place(box))
    shape.name, table = "Table", shape.table
    table.horz_banding = False
    shape.element.xpath(".//a:tableStyleId")[0].text = _NO_STYLE
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(template.scale * width)
    for row, height in zip(table.rows, heights, strict=True):
        row.height = Pt(template.scale * height)
    return table


def add_table(shapes: Any, template: Template, fitted: FittedTable, box: Box) -> None:
    table = _empty_table(shapes, template, box, fitted.widths, fitted.heights)
    size = template.scale * fitted.size
    starts = {first for first, _ in fitted.spans[1:]}
    for first, last in fitted.spans:
        if first < last:
            table.cell(0, first).merge(table.cell(0, last))
    for row, (cells, own) in enumerate(zip(fitted.rows, table.rows, strict=True)):
        for at, (words, cell) in enumerate(zip(cells, own.cells, strict=True)):
            side = "right" if fitted.is_numeric[at] else "left"
            write_words(
                cell.text_frame,
                words,
                size,
                "centre" if fitted.spans and not row else side,
                template.is_dark,
            )
            cell.margin_left = cell.margin_right = Pt(PADDING[0] * size)
            cell.margin_top = cell.margin_bottom = Pt(template.scale * fitted.padding)
            if at in starts:
                _rule(cell, "lnL", "soft")
            if row >= fitted.headings - 1:
                _rule(cell, "lnB", "soft" if row < fitted.headings else "faint")


def _rule(cell: Any, edge: str, colour: Colour) -> None:
    fill = f'<a:solidFill><a:srgbClr val="{rgb(colour)}"/></a:solidFill>'
    cell._tc.get_or_add_tcPr().append(
        parse_xml(f'<a:{edge} {nsdecls("a")} w="9525">{fill}</a:{edge}>')
    )


def add_grid(shapes: Any, template: Template, grid: ClassGrid, legend: Legend, box: Box) -> None:
    """Coloured cells, as a table, over a second that is their key."""
    size, colours, key = 12 * template.scale, legend.colours(False), 44.0

    def fill(cell: Any, text: str = "", kind: int = -1) -> None:
        write_words(cell.text_frame, [Words(text)], size, "centre")
        cell.margin_left = cell.margin_right = 0
        if kind >= 0:
            cell.fill.solid()
            cell.fill.fore_color.rgb = rgb(colours[kind])

    columns, rows = len(grid.columns), len(grid.rows)
    widths = [44.0, *[(box.width - 44) / columns] * columns]
    table = _empty_table(
        shapes, template, box, widths, [22.0, *[(box.height - key - 30) / rows] * rows]
    )
    for at, name in enumerate(("", *grid.columns)):
        fill(table.cell(0, at), name)
    for row, (name, classes) in enumerate(zip(grid.rows, grid.classes.tolist(), strict=True), 1):
        fill(table.cell(row, 0), name)
        for at, kind in enumerate(classes, 1):
            fill(table.cell(row, at), kind=kind)
    below, count = Box(box.left, box.bottom - key, box.width, key), len(legend.labels) + 1
    table = _empty_table(shapes, template, below, [box.width / count] * count, [key / 2] * 2)
    for at, label in enumerate((legend.title, *legend.labels)):
        fill(table.cell(0, at), kind=at - 1)
        fill(table.cell(1, at), label)
