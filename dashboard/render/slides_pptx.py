"""A deck as a PowerPoint file: real titles, tables and charts, and the method in the notes."""

from dataclasses import replace
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any

from PIL import Image
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls
from pptx.util import Pt

from crimescape.data.export import as_xml_text
from crimescape.models.progress import report

from ..figures.kinds import Chart
from ..figures.plotted import ClassGrid, Plotted, plotted
from ..figures.slides import Deck, Slide
from .fitting import Words
from .glyphs import Lettering
from .pptx_charts import add_chart
from .pptx_template import Template, open_template
from .pptx_text import add_block, add_grid, add_table
from .slide_layout import Block, Box, lay_out
from .slide_pictures import picture_of

_SLIDE_NUMBER = "{B6F15528-21DE-4FAA-801E-634DDDAF4B2B}"  # any id will do for a field


def write(deck: Deck, path: Path) -> tuple[str, ...]:
    """Returns any warnings."""
    department, lettering = deck.department, Lettering()
    template = open_template(department.template, bool(department.logo))
    for number, slide in enumerate(deck.slides, 1):
        report((number - 1) / len(deck.slides), "Writing the PowerPoint file")
        page = template.presentation.slides.add_slide(template.layout)
        layout, shapes = lay_out(deck, slide, template.frame), page.shapes
        _write_title(page, template, layout.title)
        if layout.picture:
            _add_figure(shapes, template, slide, layout.picture, lettering)
        if layout.table and layout.table_box:
            add_table(shapes, template, layout.table, layout.table_box)
        for block in layout.blocks:
            add_block(shapes, template, block)
        _add_number(shapes, template, number)
        if department.logo:
            _add_logo(shapes, template, department.logo)
        page.notes_slide.notes_text_frame.text = as_xml_text(_speakers_notes(slide))
    _list_the_notes_master(template.presentation)
    about = template.presentation.core_properties
    about.title, about.comments = (as_xml_text(text)[:255] for text in (deck.title, deck.record))
    about.author = about.last_modified_by = department.name or deck.about["software"]
    about.content_status, about.created = department.marking, datetime.now()
    template.presentation.save(str(path))
    return lettering.warnings


def _write_title(page: Any, template: Template, block: Block) -> None:
    """In the template's own type and colour. Its other placeholders would stand empty."""
    title = page.shapes.title
    title.text = as_xml_text(" ".join(block.words[0].text.split()))
    for run in title.text_frame.paragraphs[0].runs:
        run.font.size = Pt(round(template.scale * block.size, 1))
    for other in [shape for shape in page.placeholders if shape.shape_id != title.shape_id]:
        other.element.getparent().remove(other.element)


def _add_figure(
    shapes: Any, template: Template, slide: Slide, box: Box, lettering: Lettering
) -> None:
    figure = slide.figure
    numbers = plotted(figure) if isinstance(figure, Chart) else None
    if isinstance(figure, Chart) and isinstance(numbers, ClassGrid) and figure.legend:
        add_grid(shapes, template, numbers, figure.legend, box)
    elif isinstance(figure, Chart) and isinstance(numbers, Plotted):
        _describe(add_chart(shapes, template, figure, numbers, box), "Chart", figure.title)
    else:
        picture = picture_of(slide, box.width, box.height)
        lettering.missing |= picture.missing
        shape = shapes.add_picture(BytesIO(picture.png), *template.place(box))
        _describe(shape, "Chart" if isinstance(figure, Chart) else "Map", figure.title)


def _describe(shape: Any, name: str, text: str) -> None:
    """For a screen reader."""
    shape.name = name
    shape.element.xpath(".//p:cNvPr")[0].set("descr", as_xml_text(f"{name}: {text}"))


def _add_number(shapes: Any, template: Template, number: int) -> None:
    """A field, so that it follows when slides are moved."""
    block = Block("Number", template.frame.number, (Words(str(number), "soft"),), 10, "right")
    (run,) = add_block(shapes, template, block).element.xpath(".//a:r")
    field = parse_xml(f'<a:fld {nsdecls("a")} id="{_SLIDE_NUMBER}" type="slidenum"/>')
    field.extend(list(run))
    run.getparent().replace(run, field)


def _add_logo(shapes: Any, template: Template, png: bytes) -> None:
    room, (width, height) = template.frame.logo, Image.open(BytesIO(png)).size
    scale = min(room.width / width, room.height / height)
    box = replace(room, left=room.right - scale * width, width=scale * width, height=scale * height)
    _describe(shapes.add_picture(BytesIO(png), *template.place(box)), "Logo", "the department's")


def _speakers_notes(slide: Slide) -> str:
    figure = slide.figure
    lines = [slide.note, *(f"{each.heading}. {each.detail}" for each in slide.findings)]
    lines += [*(f"Caution: {warning}" for warning in figure.warnings), *figure.notes]
    lines += [f"{name.capitalize()}: {text}" for name, text in figure.about.items()]
    if slide.findings:
        lines.append("Method: each finding is that of the slide that it names.")
    return "\n".join(filter(None, lines))


def _list_the_notes_master(presentation: Any) -> None:
    """python-pptx adds one without listing it, which some programs take for a damaged file."""
    root = presentation.element
    if not root.xpath("p:notesMasterIdLst"):
        part = presentation.part
        (link,) = [
            key for key, own in part.rels.items() if own.target_part is part.notes_master_part
        ]
        master = f'<p:notesMasterId r:id="{link}"/>'
        listed = f"<p:notesMasterIdLst {nsdecls('p', 'r')}>{master}</p:notesMasterIdLst>"
        root.xpath("p:sldMasterIdLst")[0].addnext(parse_xml(listed))
