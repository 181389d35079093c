"""The presentation that slides are added to: a plain one, or a department's template, emptied."""

import zipfile
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path
from typing import Any

from pptx import Presentation
from pptx.enum.shapes import PP_PLACEHOLDER
from pptx.enum.text import MSO_ANCHOR
from pptx.opc.constants import CONTENT_TYPE, RELATIONSHIP_TYPE
from pptx.opc.package import XmlPart
from pptx.util import Pt

from crimescape.data import InputError

from .slide_layout import HEIGHT, Box, Frame

_TYPES = "[Content_Types].xml"
_LARGEST = 200 * 2**20  # bytes, unpacked
_TITLES = (PP_PLACEHOLDER.TITLE, PP_PLACEHOLDER.CENTER_TITLE)
_FOOT = (PP_PLACEHOLDER.DATE, PP_PLACEHOLDER.FOOTER, PP_PLACEHOLDER.SLIDE_NUMBER)


@dataclass(frozen=True)
class Template:
    presentation: Any
    layout: Any  # that every slide takes
    frame: Frame

    @property
    def is_dark(self) -> bool:
        """Tell whether its master takes the theme's light colour for text."""
        return bool(self.layout.slide_master.element.xpath("p:clrMap[@tx1='lt1']"))

    @property
    def scale(self) -> float:
        """Its points to each of the frame's."""
        return float(self.presentation.slide_height.pt / HEIGHT)

    def place(self, box: Box) -> tuple[int, ...]:
        return tuple(Pt(self.scale * side) for side in (box.left, box.top, box.width, box.height))


def read_template(path: Path) -> bytes:
    """A .pptx or .potx, checked, and without the slides that it had."""
    try:
        with zipfile.ZipFile(path) as source, zipfile.ZipFile(plain := BytesIO(), "w") as copy:
            if sum(member.file_size for member in source.infolist()) > _LARGEST:
                raise InputError(f"{path.name} is too large for a template. Delete its slides.")
            types = source.read(_TYPES).decode()
            if "macroEnabled" in types:
                raise InputError(f"{path.name} has macros. Save the template as .pptx or .potx.")
            copy.writestr(
                _TYPES,
                types.replace(CONTENT_TYPE.PML_TEMPLATE_MAIN, CONTENT_TYPE.PML_PRESENTATION_MAIN),
            )
            for name in set(source.namelist()) - {_TYPES}:
                copy.writestr(name, source.read(name))
        presentation = Presentation(plain)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, RuntimeError):
        raise InputError(
            f"{path.name} is not a PowerPoint file. Save the template as .pptx or .potx."
        ) from None
    _empty(presentation)
    if not _titled_layouts(presentation):
        raise InputError(
            f"No layout of {path.name} has a title at its top. Add one, such as Title Only."
        )
    presentation.save(content := BytesIO())
    return content.getvalue()


def open_template(content: bytes, has_logo: bool) -> Template:
    """`content` is as `read_template` gave it, or empty for a plain one."""
    if not content:
        return _plain(Frame.plain(has_logo))
    presentation = Presentation(BytesIO(content))
    layout = min(_titled_layouts(presentation), key=_clutter)
    return Template(presentation, layout, _frame_of(presentation, layout))


def _empty(presentation: Any) -> None:
    """Its slides, their sections and shows, and its thumbnail may all be of an earlier briefing."""
    root, package = presentation.element, presentation.part.package
    for listed in root.xpath("p:sldIdLst/p:sldId"):
        presentation.part.rels.pop(listed.rId)
        listed.getparent().remove(listed)
    for element in root.xpath("p:custShowLst | p:extLst/p:ext[*[local-name()='sectionLst']]"):
        element.getparent().remove(element)
    for part in package.iter_parts():  # such as a button on the master that leads to a slide
        for key in [
            key for key, link in part.rels.items() if link.reltype == RELATIONSHIP_TYPE.SLIDE
        ]:
            part.rels.pop(key)
            for element in (
                part._element.xpath(f"//*[@r:id='{key}']") if isinstance(part, XmlPart) else ()
            ):
                element.getparent().remove(element)
    for owner in (package, *package.iter_parts()):
        links = package._rels if owner is package else owner.rels
        gone = (
            RELATIONSHIP_TYPE.THUMBNAIL,
            RELATIONSHIP_TYPE.EXTENDED_PROPERTIES,
            RELATIONSHIP_TYPE.CORE_PROPERTIES,
        )
        for key in [key for key, link in links.items() if link.reltype in gone]:
            links.pop(key)


def _title_of(layout: Any) -> Any:
    return next(
        (each for each in layout.placeholders if each.placeholder_format.type in _TITLES), None
    )


def _titled_layouts(presentation: Any) -> list[Any]:
    layouts = [layout for master in presentation.slide_masters for layout in master.slide_layouts]
    titled = [(layout, _title_of(layout)) for layout in layouts]
    return [
        layout
        for layout, title in titled
        if title is not None
        and title.height
        and title.top + title.height < 0.4 * presentation.slide_height
    ]


def _clutter(layout: Any) -> tuple[bool, int]:
    kinds = [each.placeholder_format.type for each in layout.placeholders]
    return PP_PLACEHOLDER.CENTER_TITLE in kinds, sum(kind not in _FOOT for kind in kinds)


def _frame_of(presentation: Any, layout: Any) -> Frame:
    """Under the layout's title, where its master has the body: clear of any bands and crests."""
    unit = presentation.slide_height / HEIGHT
    width = presentation.slide_width / unit

    def box_of(shape: Any) -> Box:
        return Box(*(side / unit for side in (shape.left, shape.top, shape.width, shape.height)))

    title = box_of(_title_of(layout))
    bodies = [
        each
        for each in layout.slide_master.placeholders
        if each.placeholder_format.type == PP_PLACEHOLDER.BODY
    ]
    body = box_of(bodies[0]) if bodies and bodies[0].height else None
    if not body or body.width < 0.6 * width or body.height < 0.45 * HEIGHT:
        body = Box(0.04 * width, title.bottom, 0.92 * width, 0.92 * HEIGHT - title.bottom)
    top = max(body.top, title.bottom + 2)
    footer = replace(body, top=body.bottom - 13, height=13)
    marking = replace(body, top=2, height=15)
    if title.top < marking.bottom:  # there is no room above the title
        marking, top = replace(marking, top=top), top + marking.height
    return Frame(
        width=width,
        marking=marking,
        subject=replace(body, top=top, width=body.width - 48, height=16),
        title=replace(title, left=title.left + 8, width=title.width - 16, height=title.height - 8),
        content=replace(body, top=top + 26, height=footer.top - top - 30),
        footer=footer,
        logo=Box(body.right - 44, top, 44, 24),
    )


def _plain(frame: Frame) -> Template:
    """python-pptx's own, widened to 16:9, with its titles where ours stand."""
    presentation = Presentation()
    _empty(presentation)
    master, wider = presentation.slide_master, Pt(frame.width) / presentation.slide_width
    presentation.slide_width, presentation.slide_height = Pt(frame.width), Pt(HEIGHT)
    presentation.element.sldSz.attrib.pop("type", None)
    layout = min(_titled_layouts(presentation), key=_clutter)
    for other in [
        each for each in master.slide_layouts if each.name not in (layout.name, "Title and Content")
    ]:
        master.slide_layouts.remove(other)
    template = Template(presentation, layout, frame)
    for shape in master.placeholders:
        shape.left, shape.width = round(shape.left * wider), round(shape.width * wider)
    title = _title_of(master)
    title.left, title.top, title.width, title.height = template.place(frame.title)
    text = title.text_frame
    text.vertical_anchor = MSO_ANCHOR.TOP
    text.margin_left = text.margin_right = text.margin_top = text.margin_bottom = 0
    (style,) = master.element.xpath("p:txStyles/p:titleStyle/a:lvl1pPr")
    style.set("algn", "l")
    style.find("{*}defRPr").attrib.update({"sz": "2300", "b": "1"})
    theme = master.part.part_related_by(RELATIONSHIP_TYPE.THEME)
    theme.blob = theme.blob.replace(b'"Calibri"', b'"Arial"')  # which every machine can match
    return template
