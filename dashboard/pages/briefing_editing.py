"""The briefing that a tab is editing: opening it, and keeping its draft as it changes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from crimescape.data import InputError
from crimescape.data.store.department import Department
from crimescape.models.parameters import Parameter

from ..briefing.drafts import DraftFile, combine, is_same
from ..briefing.plan import MOST_SLIDES, SETTINGS, SUBJECT, Entry, Plan, standard_entries
from ..briefing.saved import Saved, find_briefing
from ..components.drop_zone import Inbox
from ..components.settings import (
    private,
    setting,
)
from .trash import TrashSettings

_OWN_KEYS = {"slides", "brief_name", "brief_saved", *(f"brief_{each.name}" for each in SETTINGS)}
_SHARED_KEYS = set(SUBJECT)  # the other pages change these too


class BriefingSettings(TrashSettings):
    briefing: str = setting(Parameter("briefing", "Briefing", "text", "", ""))  # a saved one's name
    editor: "Editor" = private()
    slides: tuple[Entry, ...] | None = private()  # None for the standard ones
    brief_as_of: str  # declared below, with the plan's other settings
    brief_name: str = private("")
    brief_saved: Saved | None = private()
    draft_problem: str = private("")
    department: Department | None = private()  # as this tab last set it
    department_inbox: Inbox = private()


BriefingSettings.declare("brief", SETTINGS)


def entries_of(settings: BriefingSettings) -> tuple[Entry, ...]:
    return standard_entries(settings.study) if settings.slides is None else tuple(settings.slides)


def plan_of(settings: BriefingSettings) -> Plan:
    values = settings.values_of("brief", SETTINGS)
    values |= {name: getattr(settings, name) for name in SUBJECT}
    return Plan(entries_of(settings), settings.brief_name, **values)


def add_entry(settings: BriefingSettings, entry: Entry, message: str) -> None:
    """From another page."""
    entries = Plan(entries_of(settings)).with_entry(entry).entries
    if len(entries) > MOST_SLIDES:
        raise InputError(f"A briefing holds at most {MOST_SLIDES} slides.")
    settings.change(slides=entries, slide=entry.key, message=message)


def has_changes(settings: BriefingSettings) -> bool:
    """Tell whether there is anything that a draft would hold."""
    return not is_same(_base(settings), _drafted(settings))


class Editor:
    """Writes the draft at each change. One user's tabs share it, and lose none of each other's."""

    def __init__(self, settings: BriefingSettings) -> None:
        self.settings = settings
        self._file = self._file_of(None)
        self._written = _drafted(settings)  # the plan when this tab last read or wrote the draft
        self._is_paused = False
        settings.on_change(self._changed)

    def open(self, name: str, *, with_draft: bool = True) -> None:
        """Show a saved briefing, or with a blank name a new one, with the user's changes to it."""
        settings = self.settings
        saved = find_briefing(settings.host.link, settings.study, name) if name else None
        base = saved.plan if saved else Plan(standard_entries(settings.study))
        file, plan, problem = self._file_of(saved), base, ""
        try:
            if not with_draft:
                file.delete()
            plan = file.read(base) or base
        except (InputError, OSError) as error:
            problem = str(error)
        shown = {
            "slides": plan.entries,
            "brief_name": plan.name,
            "briefing": saved.short_name if saved else "",
            "brief_saved": saved,
            "draft_problem": problem,
        }
        with self.paused():
            try:
                settings.change(**shown, **(_settings(plan) if saved else {}))
            except InputError:  # the draft is of an offence or a district that has since gone
                settings.change(**shown, **_settings(base))
        self._file, self._written = file, _drafted(settings)

    def _changed(self, keys: set[str]) -> None:
        settings = self.settings
        is_edit = keys & _OWN_KEYS or (keys & _SHARED_KEYS and settings.page == "briefing")
        if self._is_paused or not is_edit:
            return
        try:
            if "brief_saved" in keys:
                self._was_saved()
            changes = self._write()
        except (InputError, OSError) as error:
            changes = {"draft_problem": f"The draft was not kept, so save before leaving. {error}"}
        with self.paused():
            settings.change(**changes)

    def _was_saved(self) -> None:
        with self._file.lock():
            left = self._file.read(self._written)
            ours = {each.key for each in self._written.entries}
            if left and all(each.key in ours for each in left.entries):
                self._file.delete()  # unless another tab has pinned to it meanwhile
        self._file, self._written = self._file_of(self.settings.brief_saved), _base(self.settings)

    def _write(self) -> dict[str, object]:
        base, plan = _base(self.settings), _drafted(self.settings)
        changes: dict[str, object] = {"draft_problem": ""}
        with self._file.lock():
            if theirs := self._file.read(base):
                both = combine(self._written, plan, theirs)
                if not is_same(both := replace(plan, entries=both.entries, name=both.name), plan):
                    plan = both
                    changes |= {"slides": plan.entries, "brief_name": plan.name}
            self._file.write(base, plan)
        self._written = plan
        return changes

    def _file_of(self, saved: Saved | None) -> DraftFile:
        return DraftFile.of(self.settings.host.user, self.settings.host.link, saved)

    @contextmanager
    def paused(self) -> Iterator[None]:
        self._is_paused = True
        try:
            yield
        finally:
            self._is_paused = False


def _base(settings: BriefingSettings) -> Plan:
    saved: Saved | None = settings.brief_saved
    return saved.plan if saved else Plan(standard_entries(settings.study))


def _drafted(settings: BriefingSettings) -> Plan:
    """A new briefing's settings are the page's own, which the address bar keeps."""
    plan = plan_of(settings)
    return plan if settings.brief_saved else Plan(plan.entries, plan.name)


def _settings(plan: Plan) -> dict[str, Any]:
    values = {f"brief_{parameter.name}": getattr(plan, parameter.name) for parameter in SETTINGS}
    return values | {name: getattr(plan, name) for name in SUBJECT}
