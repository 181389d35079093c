"""A commander's briefing: its slides, and the controls that edit, save and reopen it."""

from dataclasses import replace
from functools import partial

from crimescape.data import InputError, Period, Study, list_trash
from crimescape.data.store.trash import Kind, TrashItem
from crimescape.models.progress import NotRunError, Watcher, watching

from ..briefing import saved
from ..briefing.deck import Briefing, build_deck, subject_of
from ..briefing.pins import pinned
from ..briefing.plan import SETTINGS, Entry, Plan, Section, with_standard_entries
from ..components.dates import day_picker
from ..components.filters import chips
from ..components.form import Control, Form
from ..components.page import Page, View
from ..components.settings import Snapshot
from ..figures.slides import RECORD
from .analyses import ANALYSES, pin_slides
from .briefing_department import department_controls
from .briefing_editing import BriefingSettings, add_entry, entries_of, has_changes, plan_of
from .trash import STAYS_IN_TRASH, restore_controls

Changes = dict[str, object]
_SECTIONS = {
    Section.BY_CONTENT.value: "Where its content belongs",
    Section.BRIEFING.value: "The briefing",
    Section.APPENDIX.value: "The appendix",
}


def pin(settings: BriefingSettings, view: str, built_from: Snapshot, title: str, note: str) -> None:
    """Add a view of the open page."""
    entry = pinned(settings.page, view, built_from, title, note)
    extent = settings.links()["map_extent"].written(settings.map_extent)
    entry = replace(entry, settings={**entry.settings, "view": extent})
    add_entry(settings, entry, "Pinned. It is on the Briefing page, just before the appendix.")


def _deck(settings: BriefingSettings) -> Briefing:
    _ = settings.department  # read, so that the slides are made again when it changes
    return _built(settings.study, plan_of(settings), settings.host.link, settings.brief_saved)


def _built(study: Study, plan: Plan, link: str, opened: saved.Saved | None) -> Briefing:
    return build_deck(study, plan, pin_slides, saved.memory_of(link, study, plan.name, opened))


def _save(form: Form, settings: BriefingSettings) -> None:
    study, plan, opened, host = (
        settings.study,
        plan_of(settings),
        settings.brief_saved,
        settings.host,
    )

    def work() -> Changes:
        form.check_all_applied()
        try:
            with watching(Watcher(allow_slow=False)):
                deck = _built(study, plan, host.link, opened)
        except NotRunError:
            raise InputError("A slide is not fitted yet. Press Run on the briefing.") from None
        kept = saved.save_briefing(host.link, plan, deck, opened.revision if opened else "")
        host.record("save briefing", study=kept.link, briefing=kept.short_name)
        return {"brief_as_of": kept.plan.as_of, "briefing": kept.short_name, "brief_saved": kept}

    form.start(work)


def _delete(form: Form, settings: BriefingSettings, opened: saved.Saved) -> None:
    def work() -> Changes:
        saved.delete_briefing(opened.link, opened.short_name)
        settings.host.record("delete briefing", study=opened.link, briefing=opened.short_name)
        return {"question": "", "trash": tuple(list_trash())}

    form.start(work, then=partial(settings.editor.open, ""))


def _discard(settings: BriefingSettings) -> None:
    settings.change(question="")
    settings.editor.open(settings.briefing if settings.brief_saved else "", with_draft=False)


def _label(entry: Entry) -> str:
    """A pin with no title of its own goes by its page and its card."""
    page = ANALYSES.get(entry.page)
    if entry.title or not page:
        return entry.label
    titles = {view.name: view.title for view in page.views}
    return f"{page.label}: {titles.get(entry.view) or 'Headline'}"


def _slide_controls(form: Form, settings: BriefingSettings) -> list[Control]:
    if not (entries := entries_of(settings)):
        return [form.note("none", "Pin a view from any page to add a slide.")]
    options = {entry.key: _label(entry) for entry in entries} | {RECORD: "How it was made"}
    key = settings.slide if settings.slide in options else entries[0].key
    chooser = form.select("slide", "Slide", options, key, lambda key: settings.change(slide=key))
    if key == RECORD:
        return [chooser, form.note("record", "Every briefing ends with this slide.")]
    at = list(options).index(key)
    entry, others = entries[at], (*entries[:at], *entries[at + 1 :])

    def put(new: Entry, place: int) -> None:
        settings.change(slides=(*others[:place], new, *others[place:]), slide=key)

    def reword(part: str, text: str) -> None:
        subject = "" if entry.page else subject_of(settings.study, plan_of(settings))
        put(entry.worded(**{part: text}, written_for=subject), at)

    def remove() -> None:
        settings.change(slides=others, slide=others[min(at, len(others) - 1)].key if others else "")

    built = "Built from the figures"
    note = entry.note.replace("\n", " ")  # a box of one line would run its words together
    return [
        chooser,
        form.row(
            "order",
            form.button("Earlier", partial(put, entry, at - 1), disabled=not at),
            form.button("Later", partial(put, entry, at + 1), disabled=at == len(others)),
            form.button("Remove", remove),
        ),
        form.text("slide_title", "Title", entry.title, partial(reword, "title"), placeholder=built),
        form.text("slide_note", "Note", note, partial(reword, "note")),
        form.select(
            "slide_section",
            "Goes in",
            _SECTIONS,
            entry.section.value,
            lambda section: put(replace(entry, section=Section(section)), at),
        ),
    ]


def _saving_controls(form: Form, settings: BriefingSettings) -> list[Control]:
    opened, link, is_changed = settings.brief_saved, settings.host.link, has_changes(settings)
    controls = [
        form.text(
            "brief_name",
            "Name",
            settings.brief_name,
            lambda name: settings.change(brief_name=name.strip()[:100]),
            placeholder="such as Weekly burglary",
        ),
        form.button("Save", partial(_save, form, settings)),
    ]
    if settings.draft_problem:
        controls.append(form.note("draft", settings.draft_problem, "warning"))
    elif is_changed:
        controls.append(form.note("saved", "Not saved. Your changes are kept as your draft."))
    else:
        controls.append(form.note("saved", "Saved." if opened else "Not saved."))
    if is_changed:
        question = "Discard your changes, and any pins among them? This cannot be undone."
        yes = form.button("Yes, discard", partial(_discard, settings))
        controls += form.confirmed("Discard the draft", question, yes)
    if opened:
        address = f"briefings/{opened.link}/{opened.short_name}"
        controls.append(form.link("The saved slides, as viewers see them", address))
    if opened and saved.is_of(opened, link, settings.study):
        question = f"Delete “{opened.plan.name}” for everyone? {STAYS_IN_TRASH}"
        yes = form.button("Yes, delete", partial(_delete, form, settings, opened))
        controls += form.confirmed("Delete it", question, yes)
    options = {
        each.short_name: f"{each.plan.name} (as of {each.about['as of']})"
        for each in saved.briefings_of(link, settings.study)
    }
    if options:
        options = {"": "A new briefing", **options}
        controls.append(
            form.select("briefing", "Open", options, settings.briefing, settings.editor.open)
        )

    def is_ours(item: TrashItem) -> bool:
        return item.study == link and item.kind in (Kind.BRIEFING, Kind.BRIEFING_VERSION)

    return controls + restore_controls(form, settings, "Deleted and earlier briefings", is_ours)


def _as_of_controls(form: Form, settings: BriefingSettings) -> list[Control]:
    def choose(day: object = None) -> None:
        settings.change(brief_as_of=str(day or ""))

    try:
        day = Period.parse(settings.brief_as_of).end
    except InputError:  # it is blank, or else the card says what is wrong
        day = None
    controls = [
        day_picker(form, "brief.as_of", "As of (blank: the latest)", day, choose, is_end=True)
    ]
    if settings.brief_as_of:
        controls.append(form.button("Refresh to the latest data", choose))
    return controls


def _controls(form: Form, settings: BriefingSettings) -> list[Control]:
    study, entries, controls = settings.study, entries_of(settings), [form.heading("Briefing")]
    if study.offences:
        controls.append(form.setting("offence", "all"))
    if study.districts:
        controls.append(form.setting("district", "all"))
    controls += chips(form, ("within", "where"))
    if study.span:
        controls += _as_of_controls(form, settings)
    controls += [
        form.fold("Advanced", lambda: [form.setting(f"brief_{p.name}") for p in SETTINGS[1:]]),
        form.heading("Slides"),
        *_slide_controls(form, settings),
    ]
    if (whole := with_standard_entries(study, entries)) != entries:
        restore = partial(settings.change, slides=whole)
        controls.append(form.button("Restore the standard slides", restore))
    department = form.fold("Department", partial(department_controls, form, settings))
    return [*controls, form.heading("Keep"), *_saving_controls(form, settings), department]


PAGE = Page(
    "briefing",
    "Briefing",
    BriefingSettings,
    (View("briefing", "Briefing", "deck", _deck, 12),),
    _controls,
    has_selection=False,
)
