"""A commander's briefing: its slides, and the controls that edit, save and reopen it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from crimescape.data import InputError, list_trash
from crimescape.data.store.trash import Kind, TrashItem
from crimescape.models.parameters import Parameter
from crimescape.models.progress import NotRunError, Watcher, watching

from ..briefing import saved
from ..briefing.deck import build_deck, subject_of
from ..briefing.pins import pinned
from ..briefing.plan import MOST_SLIDES, SETTINGS, Entry, standard_entries
from ..screen.fields import Field, Job, button, confirmed, folded, heading, note, row, setting, task
from ..screen.page import Page, View
from ..screen.store import State, Store, declare
from ..server.audit import Visitor
from .briefing_editing import entries_of, has_changes, plan_of
from .trash import STAYS_IN_TRASH, restore_fields

Changes = dict[str, object]


def pin(store: Store, view: str, state: State, title: str, remark: str) -> str:
    """Add a view of the open page, and say what happened."""
    if len(entries := entries_of(store)) >= MOST_SLIDES:
        raise InputError(f"A briefing holds at most {MOST_SLIDES} slides.")
    entry = pinned(store["page"], view, state, title, remark)
    entry = replace(entry, settings={**entry.settings, "view": store["view"]})
    store.update({"slides": (*entries, entry), "slide": entry.key})
    return "Pinned. It is now the last slide on the Briefing page."


def open_linked(store: Store, query: Mapping[str, list[str]]) -> list[str]:
    """Open the saved briefing that a link names, or else the draft. Return what was wrong."""
    try:
        store["editor"].open(query.get("briefing", [""])[-1])
    except InputError as error:
        store["editor"].open("")
        return [f"The briefing was not opened. {error}"]
    return []


def _save(store: Store, _: object) -> Job:
    study, plan, opened = store.study, plan_of(store), store["brief_saved"]
    link, visitor = store["link"], store["visitor"]

    def work() -> Changes:
        try:
            with watching(Watcher(allow_slow=False)):
                deck = build_deck(study, plan)
        except NotRunError:
            raise InputError("A slide is not fitted yet. Press Run on the briefing.") from None
        revision = opened.revision if opened else ""
        kept = saved.save_briefing(link, plan, deck, revision)
        visitor.record("save briefing", study=kept.link, briefing=kept.short_name)
        return {"brief.as_of": kept.plan.as_of, "briefing": kept.short_name, "brief_saved": kept}

    return work


def _delete(visitor: Visitor, opened: saved.Saved) -> Changes:
    saved.delete_briefing(opened.link, opened.short_name)
    visitor.record("delete briefing", study=opened.link, briefing=opened.short_name)
    return {"asking": "", "trash": tuple(list_trash())}


def _discard(store: Store) -> None:
    store.update({"asking": ""})
    store["editor"].open(store["briefing"] if store["brief_saved"] else "", with_draft=False)


def _slide_fields(state: State) -> list[Field]:
    entries = entries_of(state)
    missing = [
        each for each in standard_entries(state.study) if each.key not in (e.key for e in entries)
    ]
    restore = [
        button("Restore the standard slides", lambda s: s.update({"slides": (*entries, *missing)}))
    ] * bool(missing)
    keys = [each.key for each in entries]
    if not entries:
        return [note("none", "Pin a view from any page to add a slide."), *restore]
    options = [[each.key, each.label] for each in entries] + [["record", "How it was made"]]
    key = state["slide"] if state["slide"] in (*keys, "record") else keys[0]
    choice = Field(
        "select", "slide", "Slide", {"options": options, "value": key},
        action=lambda store, value: store.update({"slide": str(value)}),
    )  # fmt: skip
    if key == "record":
        return [choice, note("record", "Every briefing ends with this slide."), *restore]
    at = keys.index(key)
    entry, others = entries[at], [*entries[:at], *entries[at + 1 :]]

    def put(store: Store, *new: Entry, place: int = at) -> None:
        store.update({"slides": (*others[:place], *new, *others[place:]), "slide": key})

    def reword(part: str, store: Store, text: Any) -> None:
        subject = "" if entry.page else subject_of(store.study, plan_of(store))
        put(store, entry.worded(**{part: str(text)}, written_for=subject))

    def remove(store: Store) -> None:
        store.update(
            {
                "slides": tuple(others),
                "slide": others[min(at, len(others) - 1)].key if others else "",
            }
        )

    return [
        choice,
        row(
            button("Earlier", lambda store: put(store, entry, place=at - 1), disabled=not at),
            button(
                "Later", lambda store: put(store, entry, place=at + 1), disabled=at == len(others)
            ),
            button("Remove", remove),
        ),
        Field(
            "text",
            "slide_title",
            "Title",
            {"value": entry.title, "placeholder": "Built from the figures"},
            action=partial(reword, "title"),
        ),
        Field("text", "slide_note", "Note", {"value": entry.note}, action=partial(reword, "note")),
        *restore,
    ]


def _saving_fields(state: State) -> list[Field]:
    opened: saved.Saved | None = state["brief_saved"]
    is_changed = has_changes(state)
    fields = [
        Field(
            "text",
            "brief_name",
            "Name",
            {"value": state["brief_name"], "placeholder": "such as Weekly burglary"},
            action=lambda store, name: store.update({"brief_name": str(name).strip()[:100]}),
        ),
        Field("button", "save", "Save", job=_save),
    ]
    if state["draft_problem"]:
        fields.append(note("draft", state["draft_problem"], warning=True))
    elif is_changed:
        fields.append(note("saved", "Not saved. Your changes are kept as your draft."))
    else:
        fields.append(note("saved", "Saved." if opened else "Not saved."))
    if is_changed:
        question = "Discard your changes, and any pins among them? This cannot be undone."
        fields += confirmed(state, "Discard the draft", question, button("Yes, discard", _discard))
    if opened:
        address = f"briefings/{opened.link}/{opened.short_name}"
        fields.append(
            Field("link", "link", "The saved slides, as viewers see them", {"to": address})
        )
    if opened and saved.is_of(opened, state["link"], state.study):
        question = f"Delete “{opened.plan.name}” for everyone? {STAYS_IN_TRASH}"
        delete = partial(_delete, state["visitor"], opened)
        yes = task("Yes, delete", delete, then=lambda store: store["editor"].open(""))
        fields += confirmed(state, "Delete it", question, yes)
    options = [
        [each.short_name, f"{each.plan.name} (as of {each.about['as of']})"]
        for each in saved.briefings_of(state["link"], state.study)
    ]
    if options:
        look = {"options": [["", "A new briefing"], *options], "value": state["briefing"]}
        fields.append(
            Field(
                "select",
                "briefing",
                "Open",
                look,
                action=lambda store, name: store["editor"].open(str(name)),
            )
        )

    def is_ours(item: TrashItem) -> bool:
        return item.study == state["link"] and item.kind in (Kind.BRIEFING, Kind.BRIEFING_VERSION)

    return fields + restore_fields(state, "Deleted and earlier briefings", is_ours)


def _fields(state: State) -> list[Field]:
    study = state.study
    subject = [setting(state, "offence", placeholder="All offences")] * bool(study.offences)
    subject += [setting(state, "district", placeholder="All districts")] * bool(study.districts)
    if study.span:
        subject.append(setting(state, "brief.as_of", placeholder=f"Latest: {study.span.end}"))
        latest = button("Refresh to the latest data", lambda s: s.update({"brief.as_of": ""}))
        subject += [latest] * bool(state["brief.as_of"])
    return [
        heading("Briefing"),
        *subject,
        folded("Advanced", *(setting(state, f"brief.{each.name}") for each in SETTINGS[1:])),
        heading("Slides"),
        *_slide_fields(state),
        heading("Keep"),
        *_saving_fields(state),
    ]


PAGE = Page(
    "briefing",
    "Briefing",
    (
        View(
            "briefing",
            "Briefing",
            "deck",
            lambda state: build_deck(state.study, plan_of(state)),
            12,
        ),
    ),
    _fields,
    declare(*SETTINGS, prefix="brief.")
    | declare(Parameter("briefing", "Briefing", "text", "", "")),
    {"slides": None, "slide": "", "brief_name": "", "brief_saved": None, "draft_problem": ""},
    has_selection=False,
)
