"""Sheets to print, as a PDF or as one HTML file with no scripts. Lengths are points."""

from dataclasses import replace
from pathlib import Path

from crimescape.models.progress import report

from ..figures.slides import Sheets, Slide
from .assets import as_address, asset, template
from .fitting import Words, fitted_table, height_of, size_to_fit
from .glyphs import Lettering
from .pdf_pages import Pages
from .slide_layout import Block, Box, small_print
from .slide_pictures import picture_of

_WIDTH, _HEIGHT = 595, 792  # as wide as A4 and as tall as Letter, so that it fits both
_BODY, _LOGO = Box(36, 34, 523, 714), Box(499, 34, 60, 44)
_GAP, _LEAST_MAP, _HTML_MAP = 6, 200, 340  # heights


def write_pdf(deck: Sheets, path: Path) -> tuple[str, ...]:
    """Returns any warnings."""
    pages, department = Pages(deck, path, _WIDTH, _HEIGHT), deck.department
    footer = replace(_BODY, top=_BODY.bottom + _GAP, height=10)
    for number, slide in enumerate(deck.slides, 1):
        report((number - 1) / len(deck.slides), "Drawing the sheets")
        _set_page(pages, slide, bool(department.logo))
        if department.logo:
            pages.logo(department.logo, _LOGO)
        marking = [Words(department.marking, is_bold=True)]
        pages.block(
            Block.fitted("Marking", replace(_BODY, top=20, height=12), marking, 9, "centre")
        )
        source = replace(footer, width=footer.width - 40)
        pages.block(Block.fitted("Footer", source, [Words(deck.footer, "soft")], 7.5))
        count = (Words(f"{number} / {len(deck.slides)}", "soft"),)
        pages.block(Block("Number", footer, count, 7.5, "right"))
        pages.end_page(slide.figure.title)
    return pages.save()


def write_html(deck: Sheets, path: Path) -> tuple[str, ...]:
    """Returns any warnings."""
    pictures, lettering = [], Lettering()
    for number, slide in enumerate(deck.slides):
        report(number / len(deck.slides), "Drawing the sheets")
        picture = picture_of(slide, _BODY.width, _HTML_MAP, magnify=1)
        pictures.append(as_address(picture.png))
        lettering.missing |= picture.missing
    logo = as_address(deck.department.logo)
    page = template("sheets.html").render(
        deck=deck, pictures=pictures, logo=logo, style=asset("sheets.css")
    )
    path.write_text(page, encoding="utf-8")
    return lettering.warnings


def _set_page(pages: Pages, slide: Slide, has_logo: bool) -> None:
    """The words take what they need, and the map has the rest."""
    assert slide.aside
    head = (
        Words(slide.subject, "soft", scale=0.95, after=0.2),
        Words(slide.figure.title, is_bold=True, scale=1.6, after=0.3),
        Words(slide.aside.title),
    )
    width = _BODY.width - (_LOGO.width + _GAP) * has_logo
    box = replace(_BODY, width=width, height=height_of(head, 10, width))
    pages.block(Block("Heading", box, head, 10))
    top = box.bottom + _GAP
    notes = [replace(words, scale=1, after=0.4) for words in small_print(slide)]
    room = _BODY.bottom - top - _LEAST_MAP - 2 * _GAP
    size = size_to_fit(notes, _BODY.width, 0.4 * room, 8.5)
    below = height_of(notes, size, _BODY.width)
    table = fitted_table(slide.aside, _BODY.width, room - below, 9)
    notes_box = replace(_BODY, top=_BODY.bottom - below, height=below)
    table_box = replace(
        _BODY, top=notes_box.top - _GAP - sum(table.heights), height=sum(table.heights)
    )
    pages.table(table, table_box)
    pages.block(Block("Notes", notes_box, tuple(notes), size))
    box = replace(_BODY, top=top, height=max(table_box.top - _GAP - top, _LEAST_MAP))
    pages.picture(picture_of(slide, box.width, box.height, magnify=1), box)
