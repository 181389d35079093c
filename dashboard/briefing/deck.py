"""From a plan to its slides."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta

from crimescape.data import InputError, Selection, Study
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import count_of
from crimescape.data.store.department import read_department
from crimescape.data.where import conditions_in_words
from crimescape.models.change import calendar
from crimescape.models.planning.follow_up import IssuedPlan
from crimescape.models.progress import step

from ..figures.kinds import Figure, Map
from ..figures.provenance import provenance
from ..figures.sharing import for_sharing, narrowness, revealed
from ..figures.slides import Deck, Slide
from .alerts import alert_slides
from .appendix import handling_notes, record_slides, small_print_slides, with_legible_print
from .counts import district_slides, last_year_slides, offence_slides
from .forecast import next_slides, track_slides
from .memory import Memory, Remembered, subject_key, worth_keeping
from .moved import moved_slides
from .operations import operation_selection, operation_slides
from .patrol import patrol_of, patrol_record_slides, patrol_slides
from .places import where_slides
from .plan import STANDARD, Entry, Plan, Section
from .readings import readings_of, recent_changes
from .repeat_places import repeat_place_slides
from .since import last_plan, since_slides
from .summary import summary_slides
from .times import hour_slides, trend_slides
from .words import subject_in_words

_MAKERS: dict[str, Callable[[Selection, Plan], list[Slide]]] = {
    "alerts": alert_slides,
    "patrol": patrol_slides,
    "places": repeat_place_slides,
    "offences": offence_slides,
    "districts": district_slides,
    "trend": trend_slides,
    "moved": moved_slides,
    "last_year": last_year_slides,
    "patrol_record": patrol_record_slides,
    "hours": hour_slides,
    "where": where_slides,
    "next": next_slides,
    "track": track_slides,
}
_LOOKING_BACK = {"summary": summary_slides, "since": since_slides}
FRESH_DAYS, _FRESH_DAYS_OF_MONTHS = 7, 62  # monthly data are published a month or two late
PinSlides = Callable[[Study, Entry, int], list[Slide]]  # takes the smallest count that may show


@dataclass(frozen=True, kw_only=True, eq=False)
class Briefing(Deck):
    patrols: tuple[Remembered, ...] = ()  # to save with it: its own plan, and earlier ones


def subject_of(study: Study, plan: Plan) -> str:
    """The offence, place and date that an analyst's words are stored as written for."""
    every = study.offences[0] if len(study.offences) == 1 else "All offences"
    selection = plan.selection(study)
    parts = [" + ".join(plan.offence) or every, conditions_in_words(selection.where)]
    parts += [" + ".join(plan.district), *(shape.label for shape in selection.within)]
    return _dated(study, plan, ", ".join(filter(None, parts)))


def _dated(study: Study, plan: Plan, subject: str) -> str:
    if study.span:
        subject += f", to {calendar.settle(study, plan.as_of).label}"
    return subject if study.incidents else ""


def build_deck(
    study: Study, plan: Plan, pin_slides: PinSlides | None = None, memory: Memory | None = None
) -> Briefing:
    """A plan that has pins needs `pin_slides`, which only the pages can give."""
    selection, memory = plan.selection(study), memory or Memory()
    if plan.as_of and not study.span:
        raise InputError("This study has no dates, so a briefing cannot have an as-of date.")
    if plan.as_of and plan.as_of == str(calendar.settle(study, None).day):
        # Saving writes this day into the plan. Reopened, it must still warn of days left out.
        plan = replace(plan, as_of="")
    subject = _dated(study, plan, subject_in_words(selection))
    slides: list[Slide] = []
    for index, entry in enumerate(plan.entries):
        with step(index, len(plan.entries), f"Making the slide “{entry.label}”"):
            made = _made(selection, plan, entry, pin_slides, memory)
            unworded = replace(entry, title="", note="")
            for at, slide in enumerate(made):
                slides.append(_finished(slide, unworded if at else entry, study, plan, subject))
    slides = _in_order(slides)
    if stale := _stale_warning(study, plan):
        slides[:1] = [_warned(slide, *stale) for slide in slides[:1]]
    slides = [with_legible_print(_with_numbers(slide, slides)) for slide in slides]
    as_of = calendar.settle(study, plan.as_of).day if study.span else None
    about = provenance(study) | {
        "data cover": study.span.label if study.span else "no dates",
        "offences": " + ".join(plan.offence) or "all",
        "districts": " + ".join(plan.district) or "all",
        **_narrowed(selection),
        "as of": str(as_of or "no date"),
        "made on": str(date.today()),
    }
    cautions = study.report.cautions
    has_map = as_of and any(isinstance(slide.figure, Map) for slide in slides)
    changes = recent_changes(selection, plan) if has_map else None
    last = record_slides(about, slides, plan.smallest, cautions)
    return Briefing(
        title=plan.name or f"Briefing: {subject or study.name}",
        notes=handling_notes(plan.smallest),
        warnings=(*_sharing_warnings(selection, slides), *cautions),
        about=about,
        study=study,
        slides=(*slides, *small_print_slides(slides), *last),
        department=read_department(),
        readings=readings_of(changes, plan.smallest) if changes else None,
        stale_after=_stale_after(study, as_of) if as_of else None,
        patrols=_patrols(selection, plan, memory) if as_of else (),
    )


def _narrowed(selection: Selection) -> dict[str, str]:
    words = {
        "place": ", ".join(shape.label for shape in selection.within),
        "filters": conditions_in_words(selection.where),
    }
    return {name: text for name, text in words.items() if text}


def _made(
    selection: Selection, plan: Plan, entry: Entry, pin_slides: PinSlides | None, memory: Memory
) -> list[Slide]:
    """A slide that cannot be made says why: a standard one, in the appendix."""
    study = selection.study
    try:
        if entry.operation:
            subject = subject_in_words(operation_selection(study, entry.operation))
            slides = operation_slides(study, entry.operation, plan)
            slides = [replace(slide, subject=_dated(study, plan, subject)) for slide in slides]
        elif entry.key in _LOOKING_BACK:
            slides = _LOOKING_BACK[entry.key](selection, plan, memory)
        elif entry.key in _MAKERS:
            slides = _MAKERS[entry.key](selection, plan)
        else:
            assert pin_slides
            return pin_slides(study, entry, plan.smallest)
        return [replace(slide, figure=for_sharing(slide.figure, plan.smallest)) for slide in slides]
    except InputError as error:
        what = "This pinned view" if entry.page else entry.name
        figure = Figure(title=f"{what}: nothing can be shown.", warnings=(str(error),))
        return [Slide(figure, in_appendix=entry.key in STANDARD and entry.key != "summary")]


def _finished(slide: Slide, entry: Entry, study: Study, plan: Plan, subject: str) -> Slide:
    """With the analyst's words, which keep it out of the appendix."""
    figure, is_worded = slide.figure, bool(entry.title or entry.note)
    subject = slide.subject or subject
    if entry.page:
        subject = figure.about.get("selection", "")
        if entry.title:
            subject = " · ".join(filter(None, [subject, figure.title]))
    elif is_worded and entry.written_for != subject_of(study, plan):
        slide = _warned(
            slide, f"The analyst's words on this slide were written for: {entry.written_for}."
        )
    in_appendix = slide.in_appendix and not is_worded
    if entry.section and not slide.is_continued:
        in_appendix = entry.section == Section.APPENDIX
    return replace(
        slide,
        figure=replace(slide.figure, title=entry.title or figure.title, reveals=revealed(figure)),
        key=entry.key,
        subject=subject,
        note=entry.note,
        label=slide.label or entry.name,
        in_appendix=in_appendix,
        is_of_subject=entry.key in STANDARD,
    )


def _warned(slide: Slide, *warnings: str) -> Slide:
    return replace(
        slide, figure=replace(slide.figure, warnings=(*warnings, *slide.figure.warnings))
    )


def _in_order(slides: list[Slide]) -> list[Slide]:
    """The appendix comes last. A briefing is never all appendix."""
    if all(slide.in_appendix for slide in slides):
        slides = [replace(slide, in_appendix=slide.is_continued) for slide in slides]
    return sorted(slides, key=lambda slide: slide.in_appendix)


def _with_numbers(slide: Slide, slides: list[Slide]) -> Slide:
    """Each finding is given the slide that says more. Until then, it has its place in its entry."""
    findings = []
    for finding in slide.findings:
        own = [number for number, other in enumerate(slides, 1) if other.key == finding.key]
        findings.append(replace(finding, slide=own[finding.slide] if own else 0))
    return replace(slide, findings=tuple(findings))


def _stale_after(study: Study, as_of: date) -> date:
    return as_of + timedelta(_FRESH_DAYS_OF_MONTHS if study.resolution == "month" else FRESH_DAYS)


def _stale_warning(study: Study, plan: Plan) -> Cautions:
    """Where the briefing is of the latest data, and even those are old."""
    if not study.span:
        return ()
    latest, today = calendar.settle(study, None), date.today()
    if calendar.settle(study, plan.as_of).day < latest.day or today <= _stale_after(
        study, latest.day
    ):
        return ()
    age = count_of((today - latest.day).days, "day")
    return (
        Caution(Topic.COVERAGE, f"The data end with {latest.label}, {age} before this was made."),
    )


def _sharing_warnings(selection: Selection, slides: list[Slide]) -> list[str]:
    shown = [f"slide {n}" for n, slide in enumerate(slides, 1) if slide.figure.reveals]
    warnings = [f"Crime sites or addresses are on {', '.join(shown)}."] if shown else []
    if narrow := narrowness(selection):
        warnings.append(f"Check this briefing before you share it. {narrow}")
    return warnings


def _patrols(selection: Selection, plan: Plan, memory: Memory) -> tuple[Remembered, ...]:
    """The plan that it reports on is kept too, so that it opens again as it was saved."""
    plans = [*memory.own, *filter(None, [last_plan(selection, plan, memory)])]
    if plan.has("patrol"):
        try:
            issued = IssuedPlan.of(patrol_of(selection, plan))
        except InputError:  # its slide says why
            return worth_keeping(plans)
        is_hindsight = calendar.settle(selection.study, None).day >= issued.period.start
        plans.append(Remembered(plan.name, subject_key(plan), issued, is_hindsight))
    return worth_keeping(plans)
