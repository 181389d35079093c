"""Pages of a PDF, set by ReportLab: paragraphs, tables and pictures, each in its box."""

from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from PIL import Image
from reportlab import rl_config
from reportlab.lib.enums import TA_CENTER, TA_LEFT, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Frame, KeepInFrame, Paragraph, Table

from ..figures.colours import resolve
from ..figures.slides import Deck
from .fitting import LEADING, PADDING, FittedTable, Words, font
from .glyphs import Lettering
from .slide_layout import Block, Box
from .slide_pictures import Picture

_ALIGN = {"left": TA_LEFT, "centre": TA_CENTER, "right": TA_RIGHT}
_UNSEEN = 3  # the PDF's mode for text that can be selected, but is not drawn
_LOST = "A “?” stands for a letter that this PDF's font cannot show."

rl_config.useA85 = 0  # pictures stay binary, which is smaller and many times quicker


class Pages:
    def __init__(self, deck: Deck, path: Path, width: float, height: float) -> None:
        self._width, self._height, self._whole = width, height, Lettering()
        self._lettering = Lettering()  # of the page that is being set
        self._canvas = canvas = Canvas(str(path), (width, height), initialFontName=font(False))
        canvas.setTitle(deck.title)
        canvas.setSubject(deck.record)
        canvas.setAuthor(deck.department.name)
        canvas.setCreator(deck.about["software"])

    def block(self, block: Block) -> None:
        self._place(self._paragraphs(block.words, block.size, block.align), block.box)

    def table(self, table: FittedTable, box: Box) -> None:
        def side(row: int, column: int) -> str:
            if table.spans and not row:
                return "centre"
            return "right" if table.is_numeric[column] else "left"

        cells = [
            [self._paragraphs(cell, table.size, side(row, at)) for at, cell in enumerate(cells)]
            for row, cells in enumerate(table.rows)
        ]
        every, last = ((0, 0), (-1, -1)), table.headings - 1
        across, down = PADDING[0] * table.size, table.padding
        style: list[tuple[object, ...]] = [
            ("FONT", *every, font(False)),
            ("VALIGN", *every, "TOP"),
            *((f"{edge}PADDING", *every, across) for edge in ("LEFT", "RIGHT")),
            *((f"{edge}PADDING", *every, down) for edge in ("TOP", "BOTTOM")),
            ("LINEBELOW", (0, last), (-1, -1), 0.5, resolve("faint", False)),
            ("LINEBELOW", (0, last), (-1, last), 1, resolve("soft", False)),
        ]
        for first, end in table.spans[1:]:
            style.append(("SPAN", (first, 0), (end, 0)))
            style.append(("LINEBEFORE", (first, 0), (first, -1), 0.5, resolve("soft", False)))
        self._place([Table(cells, table.widths, style=style)], box)

    def picture(self, picture: Picture, box: Box) -> None:
        canvas, bottom = self._canvas, self._height - box.bottom
        image = ImageReader(Image.open(BytesIO(picture.png)).convert("RGB"))
        canvas.drawImage(image, box.left, bottom, box.width, box.height)
        canvas.saveState()
        for word in picture.words:
            canvas.setFont(font(False), word.size)
            middle = box.left + word.x, bottom + word.y - word.size / 3
            canvas.drawCentredString(*middle, word.text, mode=_UNSEEN)
        canvas.restoreState()
        self._lettering.missing |= picture.missing

    def logo(self, png: bytes, box: Box) -> None:
        place = (box.left, self._height - box.bottom, box.width, box.height)
        look = {"mask": "auto", "preserveAspectRatio": True, "anchor": "ne"}
        self._canvas.drawImage(ImageReader(BytesIO(png)), *place, **look)

    def end_page(self, title: str) -> None:
        """A page that lost letters says so itself, since the file travels without the warning."""
        if self._lettering.missing:
            corner = Box(0, self._height - 9, self._width - 30, 9)
            self.block(Block("Lost", corner, (Words(_LOST, "rise"),), 7, "right"))
        self._whole.missing |= self._lettering.missing
        self._lettering = Lettering()
        mark = f"page-{self._canvas.getPageNumber()}"
        self._canvas.bookmarkPage(mark)
        self._canvas.addOutlineEntry(title or mark, mark)
        self._canvas.showPage()

    def save(self) -> tuple[str, ...]:
        """Returns any warnings."""
        self._canvas.save()
        return self._whole.warnings

    def _paragraphs(self, block: Sequence[Words], size: float, align: str) -> list[Any]:
        paragraphs = []
        for words in block:
            style = ParagraphStyle(
                "words",
                fontName=font(words.is_bold),
                fontSize=size * words.scale,
                leading=size * words.scale * LEADING,
                textColor=resolve(words.colour, False),
                alignment=_ALIGN[align],
                spaceAfter=size * words.after,
            )
            markup = escape(self._lettering(words.text)).replace("\n", "<br/>")
            paragraphs.append(Paragraph(markup, style))
        return paragraphs

    def _place(self, parts: list[Any], box: Box) -> None:
        """What would overflow is shrunk, and never cut."""
        height = box.height + 1
        frame = Frame(box.left, self._height - box.top - height, box.width, height, 0, 0, 0, 0)
        frame.addFromList([KeepInFrame(box.width, height, parts, mode="shrink")], self._canvas)
