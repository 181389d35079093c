"""The last slides: the small print that other slides have no room for, and how each was made."""

import math
from dataclasses import replace

from crimescape.data.basics.cautions import Caution, Cautions, Essential, HowMade, Topic

from ..figures.kinds import Chart, Map, Table
from ..figures.slides import RECORD, Slide

_LINE = 128  # letters of small print across a slide
_LINES, _LINES_ALONE, _LINES_LISTED = 5, 12, 25  # under a figure; with none; on a page of a list
# What can make a slide's finding false comes before what only qualifies it.
_GRAVEST = (Topic.COVERAGE, Topic.DATES, Topic.COUNTS, Topic.STACK, Topic.FIT, Topic.LATE_REPORTS)


def with_legible_print(slide: Slide) -> Slide:
    """Hold back the method, and what would need smaller type: notes first, and then cautions."""
    figure = slide.figure
    has_body = isinstance(figure, Map | Chart) or slide.table
    room = (_LINES if has_body else _LINES_ALONE) - bool(slide.findings) - _lines(slide.note, 100)
    cautions = sorted(figure.warnings, key=_gravity)
    essential = [note for note in figure.notes if isinstance(note, Essential)]
    notes = [note for note in figure.notes if not isinstance(note, HowMade | Essential)]
    held: list[str] = []

    def pointer() -> str:
        count = sum(text in figure.warnings for text in held)
        if count:
            return f"See the appendix for {count} more {'caution' if count == 1 else 'cautions'}."
        return "More in the appendix." if held else ""

    while (
        sum(map(_lines, cautions)) + _lines(" ".join([*essential, *notes, pointer()]).strip())
        > room
    ):
        if not notes and len(cautions) <= 1:
            break
        held.append(notes.pop() if notes else cautions.pop())
    methods = [note for note in figure.notes if isinstance(note, HowMade)]
    return replace(slide, held_back=(*held[::-1], *methods), pointer=pointer())


def _gravity(warning: str) -> int:
    if not isinstance(warning, Caution):
        return -1
    return _GRAVEST.index(warning.topic) if warning.topic in _GRAVEST else len(_GRAVEST)


def _lines(text: str, letters: int = _LINE) -> int:
    return sum(math.ceil(len(line) / letters) for line in text.split("\n"))


def small_print_slides(slides: list[Slide]) -> list[Slide]:
    """What they hold back, the cautions first."""
    numbers: dict[tuple[bool, str], list[int]] = {}
    for number, slide in enumerate(slides, 1):
        for text in slide.held_back:
            numbers.setdefault((text in slide.figure.warnings, text), []).append(number)
    texts: dict[tuple[bool, str], list[str]] = {}
    for (is_caution, text), own in sorted(numbers.items(), key=lambda item: not item[0][0]):
        together = texts.setdefault((is_caution, _runs(own)), [""])
        if is_caution or _lines(f"{together[-1]} {text}", 100) > 4:
            together.append("")
        together[-1] = f"{together[-1]} {'Caution: ' * is_caution}{text}".strip()
    rows = [[own, text] for (_, own), some in texts.items() for text in some if text]
    pages = _pages(rows, [_lines(text, 115) + 0.4 for _, text in rows], _LINES_LISTED)
    return _listed("More on each slide", ["Slide", "Cautions and notes"], pages)


def handling_notes(smallest: int) -> tuple[str, ...]:
    hidden = (
        [f"A place's count under {smallest} is hidden, but totals may give it away."]
        if smallest > 1
        else []
    )
    return *hidden, "Handle this as police information. It describes places, and never people."


def record_slides(
    about: dict[str, str], slides: list[Slide], smallest: int, cautions: Cautions
) -> list[Slide]:
    numbers: dict[tuple[str, ...], list[int]] = {}
    for number, slide in enumerate(slides, 1):
        own = slide.figure.about
        if own.get("method") or own.get("selection"):
            how = (own.get("method", ""), own.get("selection", ""), own.get("parameters", ""))
            numbers.setdefault(how, []).append(number)
    rows = [[_runs(own), *how] for how, own in numbers.items()]
    notes = [f"{name.capitalize()}: {text}." for name, text in about.items()]
    notes += handling_notes(smallest)
    room = max(_LINES_LISTED - _lines(" ".join(notes)) - sum(map(_lines, cautions)), 6)
    heights = [
        max(_lines(row[1], 26), _lines(row[2], 26), _lines(row[3], 58)) + 0.4 for row in rows
    ]
    columns = ["Slide", "Method", "Incidents", "Parameters"]
    *first, last = _listed(
        "How this briefing was made", columns, _pages(rows, heights, room) or [[]]
    )
    warnings = tuple(caution.for_sharing() for caution in cautions)
    return [
        *first,
        replace(last, figure=replace(last.figure, notes=tuple(notes), warnings=warnings)),
    ]


def _runs(numbers: list[int]) -> str:
    """Such as `2, 5–9`."""
    firsts = [number for number in numbers if number - 1 not in numbers]
    lasts = [number for number in numbers if number + 1 not in numbers]
    return ", ".join(str(a) if a == b else f"{a}–{b}" for a, b in zip(firsts, lasts, strict=True))


def _pages(rows: list[list[str]], heights: list[float], room: float) -> list[list[list[str]]]:
    pages: list[list[list[str]]] = []
    left = 0.0
    for row, height in zip(rows, heights, strict=True):
        if height > left:
            pages.append([])
            left = room
        pages[-1].append(row)
        left -= height
    return pages


def _listed(title: str, columns: list[str], pages: list[list[list[str]]]) -> list[Slide]:
    slides = []
    for number, rows in enumerate(pages, 1):
        own = title if len(pages) == 1 else f"{title} ({number} of {len(pages)})"
        table = Table.of_rows(rows, columns, title=own)
        slides.append(Slide(table, key=RECORD, label=title, in_appendix=True))
    return slides
