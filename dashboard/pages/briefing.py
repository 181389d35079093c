"""A commander's briefing: its slides, and the controls that edit, save and reopen it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from crimescape.data import InputError
from crimescape.models.parameters import Parameter
from crimescape.models.progress import NotRunError, Watcher, watching

from ..briefing import saved
from ..briefing.deck import build_deck, subject_of
from ..briefing.pins import pinned
from ..briefing.plan import MOST_SLIDES, SETTINGS, Entry, Plan, standard_entries
from ..screen.fields import Field, Job, button, confirmed, folded, heading, note, row, setting
from ..screen.page import Page, View
from ..screen.store import State, Store, declare
from ..shelf import link_of

Changes = dict[str, object]


def _entries(state: State | Store) -> tuple[Entry, ...]:
    return standard_entries(state.study) if state["slides"] is None else tuple(state["slides"])


def _plan(state: State | Store) -> Plan:
    settings = {each.name: state[f"brief.{each.name}"] for each in SETTINGS}
    return Plan(
        _entries(state), state["brief_name"], state["offence"], state["district"], **settings
    )


def pin(store: Store, view: str, state: State, title: str, remark: str) -> str:
    """Add a view of the open page, and say what happened."""
    if len(entries := _entries(store)) >= MOST_SLIDES:
        raise InputError(f"A briefing holds at most {MOST_SLIDES} slides.")
    entry = pinned(store["page"], view, state, title, remark)
    entry = replace(entry, settings={**entry.settings, "view": store["view"]})
    store.update({"slides": (*entries, entry), "slide": entry.key})
    return "Pinned. It is now the last slide on the Briefing page."


def _opened(briefing: saved.Saved) -> Changes:
    plan = briefing.plan
    return {f"brief.{each.name}": getattr(plan, each.name) for each in SETTINGS} | {
        "offence": plan.offence,
        "district": plan.district,
        "slides": plan.entries,
        "brief_name": plan.name,
        "briefing": briefing.short_name,
        "brief_saved": briefing,
    }


def _open(store: Store, short_name: str) -> None:
    blank: Changes = {"slides": None, "brief_name": "", "briefing": "", "brief_saved": None}
    link = link_of(store.study)
    store.update(_opened(saved.open_briefing(link, short_name)) if short_name else blank)


def open_linked(store: Store, query: Mapping[str, list[str]]) -> list[str]:
    """Open the saved briefing that a link names, and return what was wrong with it."""
    try:
        _open(store, query.get("briefing", [""])[-1])
    except InputError as error:
        return [f"The briefing was not opened. {error}"]
    return []


def _save(store: Store, _: object) -> Job:
    study, plan, opened, visitor = store.study, _plan(store), store["brief_saved"], store["visitor"]

    def work() -> Changes:
        try:
            with watching(Watcher(allow_slow=False)):
                deck = build_deck(study, plan)
        except NotRunError:
            raise InputError("A slide is not fitted yet. Press Run on the briefing.") from None
        revision = opened.revision if opened else ""
        kept = saved.save_briefing(link_of(study), plan, deck, revision)
        visitor.record("save briefing", study=kept.link, briefing=kept.short_name)
        return {"brief.as_of": kept.plan.as_of, "briefing": kept.short_name, "brief_saved": kept}

    return work


def _delete(state: State) -> Changes:
    opened: saved.Saved = state["brief_saved"]
    saved.delete_briefing(opened.link, opened.short_name)
    state["visitor"].record("delete briefing", study=opened.link, briefing=opened.short_name)
    return {"briefing": "", "brief_saved": None}


def _slide_fields(state: State) -> list[Field]:
    entries = _entries(state)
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
        subject = "" if entry.page else subject_of(store.study, _plan(store))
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
    options = [[name, label] for _, name, label in saved.saved_briefings(link_of(state.study))]
    is_saved = opened and replace(opened.plan, entries=()) == replace(_plan(state), entries=())
    is_saved = is_saved and opened and repr(opened.plan.entries) == repr(_entries(state))
    fields = [
        Field(
            "text", "brief_name", "Name",
            {"value": state["brief_name"], "placeholder": "such as Weekly burglary"},
            action=lambda store, name: store.update({"brief_name": str(name).strip()[:100]}),
        ),
        Field("button", "save", "Save", job=_save),
        note("saved", "Saved." if is_saved else "Not saved. Reloading the page loses changes."),
    ]  # fmt: skip
    if opened:
        address = f"briefings/{opened.link}/{opened.short_name}"
        fields.append(
            Field("link", "link", "The saved slides, as viewers see them", {"to": address})
        )
        question = f"Delete “{opened.plan.name}” for everyone?"
        fields += confirmed(state, "Delete it", question, partial(_delete, state))
    if options:
        look = {"options": [["", "A new briefing"], *options], "value": state["briefing"]}
        fields.append(
            Field("select", "briefing", "Open", look, action=lambda s, v: _open(s, str(v)))
        )
    return fields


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
            "briefing", "Briefing", "deck", lambda state: build_deck(state.study, _plan(state)), 12
        ),
    ),
    _fields,
    declare(*SETTINGS, prefix="brief.")
    | declare(Parameter("briefing", "Briefing", "text", "", "")),
    {"slides": None, "slide": "", "brief_name": "", "brief_saved": None},
    has_selection=False,
)
