"""From a plan to its slides."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

from crimescape.data import InputError, Selection, Study
from crimescape.data.basics.cautions import Cautions
from crimescape.data.where import conditions_in_words
from crimescape.models.change import calendar
from crimescape.models.progress import step

from ..figures.kinds import Deck, Figure, Slide, Table
from ..figures.provenance import provenance
from ..figures.sharing import for_sharing, narrowness, revealed
from .counts import district_slides, offence_slides
from .forecast import next_slides, track_slides
from .moved import moved_slides
from .places import where_slides
from .plan import STANDARD, Entry, Plan
from .times import hour_slides, trend_slides

_MAKERS: dict[str, Callable[[Selection, Plan], list[Slide]]] = {
    "offences": offence_slides,
    "districts": district_slides,
    "trend": trend_slides,
    "hours": hour_slides,
    "where": where_slides,
    "moved": moved_slides,
    "next": next_slides,
    "track": track_slides,
}
_METHODS_A_SLIDE = 9
PinSlides = Callable[[Study, Entry, int], list[Slide]]  # takes the smallest count that may show


def subject_of(study: Study, plan: Plan) -> str:
    """The offence, place and date of the standard slides, in words."""
    every = study.offences[0] if len(study.offences) == 1 else "All offences"
    selection = plan.selection(study)
    parts = [" + ".join(plan.offence) or every, conditions_in_words(selection.where)]
    parts += [" + ".join(plan.district), *(shape.label for shape in selection.within)]
    if study.span:
        parts.append(f"to {calendar.settle(study, plan.as_of).label}")
    return ", ".join(filter(None, parts)) if study.incidents else ""


def build_deck(study: Study, plan: Plan, pin_slides: PinSlides | None = None) -> Deck:
    """A plan that has pins needs `pin_slides`, which only the pages can give."""
    selection, subject = plan.selection(study), subject_of(study, plan)
    if plan.as_of and not study.span:
        raise InputError("This study has no dates, so a briefing cannot have an as-of date.")
    slides: list[Slide] = []
    for index, entry in enumerate(plan.entries):
        with step(index, len(plan.entries), f"Making the slide “{entry.label}”"):
            made = _made(selection, plan, entry, pin_slides)
            slides += [_finished(slide, entry, subject) for slide in made]
    about = provenance(study) | {
        "data cover": study.span.label if study.span else "no dates",
        "offences": " + ".join(plan.offence) or "all",
        "districts": " + ".join(plan.district) or "all",
        **_narrowed(selection),
        "as of": str(calendar.settle(study, plan.as_of).day) if study.span else "no date",
        "made on": str(date.today()),
    }
    title = plan.name or f"Briefing: {subject or study.name}"
    shown = [f"slide {n}" for n, slide in enumerate(slides, 1) if slide.figure.reveals]
    warnings: tuple[str, ...] = (
        (f"Crime sites or addresses are on {', '.join(shown)}.",) if shown else ()
    )
    if narrow := narrowness(selection):
        warnings += (f"Check this briefing before you share it. {narrow}",)
    cautions = study.report.cautions
    return Deck(
        title=title,
        warnings=(*warnings, *cautions),
        about=about,
        study=study,
        slides=(*slides, *_record(about, slides, plan, cautions)),
    )


def _narrowed(selection: Selection) -> dict[str, str]:
    words = {
        "place": ", ".join(shape.label for shape in selection.within),
        "filters": conditions_in_words(selection.where),
    }
    return {name: text for name, text in words.items() if text}


def _made(
    selection: Selection, plan: Plan, entry: Entry, pin_slides: PinSlides | None
) -> list[Slide]:
    """A slide that cannot be made stays in its place, and says why."""
    try:
        if entry.key not in _MAKERS:
            assert pin_slides
            return pin_slides(selection.study, entry, plan.smallest)
        slides = _MAKERS[entry.key](selection, plan)
        return [replace(slide, figure=for_sharing(slide.figure, plan.smallest)) for slide in slides]
    except InputError as error:
        what = STANDARD.get(entry.key, "This pinned view")
        return [Slide(Figure(title=f"{what}: nothing can be shown.", warnings=(str(error),)))]


def _finished(slide: Slide, entry: Entry, subject: str) -> Slide:
    figure = slide.figure
    if entry.page:
        subject = figure.about.get("selection", "")
        if entry.title:
            subject = " · ".join(filter(None, [subject, figure.title]))
    elif (entry.title or entry.note) and entry.written_for != subject:
        stale = f"The analyst's words on this slide were written for: {entry.written_for}."
        figure = replace(figure, warnings=(stale, *figure.warnings))
    figure = replace(figure, title=entry.title or figure.title, reveals=revealed(figure))
    return replace(slide, figure=figure, key=entry.key, subject=subject, note=entry.note)


def _record(
    about: dict[str, str], slides: list[Slide], plan: Plan, cautions: Cautions
) -> list[Slide]:
    """The last slides say how the others were made."""
    numbers: dict[tuple[str, ...], list[str]] = {}
    for number, slide in enumerate(slides, 1):
        own = slide.figure.about
        if own.get("method") or own.get("selection"):
            how = (own.get("method", ""), own.get("selection", ""), own.get("parameters", ""))
            numbers.setdefault(how, []).append(str(number))
    rows = [[", ".join(own), *how] for how, own in numbers.items()]
    notes = [f"{name.capitalize()}: {text}." for name, text in about.items()]
    if plan.smallest > 1:
        notes.append(f"A place's count under {plan.smallest} is hidden.")
    notes.append("Handle this as police information. It describes places, and never people.")
    columns = ["Slide", "Method", "Incidents", "Parameters"]
    pages = []
    for start in range(0, max(len(rows), 1), _METHODS_A_SLIDE):
        some, title = rows[start : start + _METHODS_A_SLIDE], "How this briefing was made"
        table = Table.of_rows(some, columns, title=title, notes=tuple(notes), warnings=cautions)
        pages.append(Slide(table, key="record"))
    return pages
