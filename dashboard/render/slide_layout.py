"""Where each part of a slide goes, in the PDF and in PowerPoint. Lengths are points."""

import math
from dataclasses import dataclass, replace

from ..figures.kinds import Chart, Map
from ..figures.slides import Deck, Slide
from .fitting import FittedTable, Words, fitted_table, height_of, size_to_fit

HEIGHT = 540.0  # a page of any other height is scaled
_GAP, _MARGIN = 8.0, 30.0
_SMALL_PRINT, _TITLE, _FINDINGS, _TABLE = 12.0, 23.0, 19.0, 18.0  # the largest type of each
_LEGIBLE = 14.5
_TALL_MAP, _SHORT_MAP = 0.48, 0.45  # of the width: beside the small print, and above it


@dataclass(frozen=True)
class Box:
    """From the top left of the page."""

    left: float
    top: float
    width: float
    height: float

    @property
    def bottom(self) -> float:
        return self.top + self.height

    @property
    def right(self) -> float:
        return self.left + self.width


@dataclass(frozen=True)
class Block:
    name: str
    box: Box
    words: tuple[Words, ...]
    size: float
    align: str = "left"

    @classmethod
    def fitted(
        cls, name: str, box: Box, words: list[Words], largest: float, align: str = "left"
    ) -> "Block":
        return cls(
            name, box, tuple(words), size_to_fit(words, box.width, box.height, largest), align
        )


@dataclass(frozen=True)
class Frame:
    """The places that are the same on every slide."""

    width: float
    marking: Box
    subject: Box
    title: Box
    content: Box
    footer: Box
    logo: Box

    @classmethod
    def plain(cls, has_logo: bool) -> "Frame":
        full = 960 - 2 * _MARGIN
        beside = full - 84 * has_logo
        return cls(
            width=960,
            marking=Box(_MARGIN, 3, full, 15),
            subject=Box(_MARGIN, 18, beside, 16),
            title=Box(_MARGIN, 35, beside, 58),
            content=Box(_MARGIN, 98, full, 416),
            footer=Box(_MARGIN, 520, full, 14),
            logo=Box(960 - _MARGIN - 74, 20, 74, 62),
        )

    @property
    def number(self) -> Box:
        return replace(self.footer, left=self.footer.right - 40, width=40)


@dataclass(frozen=True)
class Layout:
    title: Block
    blocks: tuple[Block, ...]
    picture: Box | None = None
    table: FittedTable | None = None
    table_box: Box | None = None

    def with_block(self, block: Block) -> "Layout":
        return replace(self, blocks=(*self.blocks, block))


def small_print(slide: Slide) -> list[Words]:
    words = [Words(slide.note, scale=1.25, after=0.3)] if slide.note else []
    words += [Words(f"Caution: {text}", "rise", after=0.15) for text in slide.shown_warnings]
    return words + [Words(slide.shown_notes, "soft")] * bool(slide.shown_notes)


def lay_out(deck: Deck, slide: Slide, frame: Frame) -> Layout:
    """A map has the whole height if the words beside it can then be large enough."""
    title = Block.fitted("Title", frame.title, [Words(slide.figure.title, is_bold=True)], _TITLE)
    page = Layout(title, tuple(_margins(deck, slide, frame)))
    content, has_picture = frame.content, isinstance(slide.figure, Map | Chart)
    if not (has_picture or slide.table):
        spaced = [replace(words, after=0.6) for words in small_print(slide)]
        return page.with_block(Block.fitted("Notes", content, spaced, 17))
    if has_picture and (slide.table or slide.findings):
        picture, beside = _side_by_side(slide, content, _TALL_MAP)
        tall, size = _with_words(*_with_notes(replace(page, picture=picture), slide, beside), slide)
        if size >= _LEGIBLE:
            return tall
    page, content = _with_notes(page, slide, content, 0.36)
    if not (slide.table or slide.findings):
        return replace(page, picture=content)
    if has_picture:
        picture, content = _side_by_side(slide, content, _SHORT_MAP)
        page = replace(page, picture=picture)
    return _with_words(page, content, slide)[0]


def _side_by_side(slide: Slide, content: Box, share: float) -> tuple[Box, Box]:
    """The picture, and the words. Findings are read first, so they stand on the left."""
    picture = replace(content, width=share * content.width)
    words = replace(content, width=content.width - picture.width - 2 * _GAP)
    if slide.findings:
        return replace(picture, left=content.right - picture.width), words
    return picture, replace(words, left=content.right - words.width)


def _with_notes(
    page: Layout, slide: Slide, room: Box, most: float = math.inf
) -> tuple[Layout, Box]:
    """At the bottom of the room, of which they may have this share. Returns what is left of it."""
    notes = small_print(slide)
    size = size_to_fit(notes, room.width, most * room.height, _SMALL_PRINT)
    if not (height := height_of(notes, size, room.width)):
        return page, room
    block = Block(
        "Notes", replace(room, top=room.bottom - height, height=height), tuple(notes), size
    )
    return page.with_block(block), replace(room, height=max(room.height - height - _GAP, 1))


def _with_words(page: Layout, room: Box, slide: Slide) -> tuple[Layout, float]:
    """The table or the findings, and the size of their type."""
    if not slide.table:
        block = Block.fitted("Findings", room, _findings(slide), _FINDINGS)
        return page.with_block(block), block.size
    is_prose = not any(column.is_numeric for column in slide.table.columns)
    table = fitted_table(slide.table, room.width, room.height, 14 if is_prose else _TABLE)
    return replace(page, table=table, table_box=room), table.size


def _findings(slide: Slide) -> list[Words]:
    words = []
    for finding in slide.findings:
        words += [
            Words(finding.heading, finding.tone, True),
            Words(finding.detail, scale=0.92, after=0.55),
        ]
    return words


def _margins(deck: Deck, slide: Slide, frame: Frame) -> list[Block]:
    footer = replace(frame.footer, width=frame.footer.width - frame.number.width)
    blocks = [
        Block.fitted("Subject", frame.subject, [Words(slide.heading, "soft")], 12.5),
        Block.fitted("Footer", footer, [Words(deck.footer, "soft")], 10),
    ]
    if marking := deck.department.marking:
        blocks.append(
            Block.fitted("Marking", frame.marking, [Words(marking, is_bold=True)], 12, "centre")
        )
    return [block for block in blocks if block.words[0].text]
