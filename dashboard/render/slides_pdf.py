"""A deck as a PDF of 16:9 pages."""

from pathlib import Path

from crimescape.models.progress import report

from ..figures.slides import Deck
from .fitting import Words
from .pdf_pages import Pages
from .slide_layout import HEIGHT, Block, Frame, lay_out
from .slide_pictures import picture_of


def write(deck: Deck, path: Path) -> tuple[str, ...]:
    """Returns any warnings."""
    frame = Frame.plain(bool(deck.department.logo))
    pages = Pages(deck, path, frame.width, HEIGHT)
    for number, slide in enumerate(deck.slides, 1):
        report((number - 1) / len(deck.slides), "Writing the PDF")
        layout = lay_out(deck, slide, frame)
        pages.block(layout.title)
        if layout.table and layout.table_box:
            pages.table(layout.table, layout.table_box)
        for block in layout.blocks:
            pages.block(block)
        if box := layout.picture:
            pages.picture(picture_of(slide, box.width, box.height), box)
        if deck.department.logo:
            pages.logo(deck.department.logo, frame.logo)
        count = (Words(f"{number} / {len(deck.slides)}", "soft"),)
        pages.block(Block("Number", frame.number, count, 10, "right"))
        pages.end_page(slide.figure.title)
    return pages.save()
