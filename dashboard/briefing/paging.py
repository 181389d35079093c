"""Tables that one slide cannot hold."""

from dataclasses import replace

from ..figures.kinds import Table
from ..figures.slides import Slide

BESIDE_A_MAP, ON_A_SLIDE = 5, 10  # rows


def continued(table: Table) -> list[Slide]:
    """Even pages for the appendix, each with a title of its own."""
    pages = -(-table.length // ON_A_SLIDE)
    slides = []
    for page in range(pages):
        some = slice(table.length * page // pages, table.length * (page + 1) // pages)
        title = table.title if pages == 1 else f"{table.title} ({page + 1} of {pages})"
        part = replace(table.part(some), title=title)
        slides.append(Slide(part, in_appendix=True, is_continued=True))
    return slides
