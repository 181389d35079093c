"""The briefing that a tab is editing: opening it, and keeping its draft as it changes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from crimescape.data import InputError

from ..briefing.drafts import DraftFile, combine, is_same
from ..briefing.plan import SETTINGS, Entry, Plan, standard_entries
from ..briefing.saved import Saved, find_briefing
from ..screen.store import State, Store

_OWN_KEYS = {"slides", "brief_name", "brief_saved", *(f"brief.{each.name}" for each in SETTINGS)}
_SHARED_KEYS = {"offence", "district"}  # the other pages change these too


def entries_of(state: State | Store) -> tuple[Entry, ...]:
    return standard_entries(state.study) if state["slides"] is None else tuple(state["slides"])


def plan_of(state: State | Store) -> Plan:
    settings = {each.name: state[f"brief.{each.name}"] for each in SETTINGS}
    return Plan(
        entries_of(state), state["brief_name"], state["offence"], state["district"], **settings
    )


def has_changes(state: State | Store) -> bool:
    """Tell whether there is anything that a draft would hold."""
    return not is_same(_base(state), _drafted(state))


class Editor:
    """Writes the draft at each change. One user's tabs share it, and lose none of each other's."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._file = self._file_of(None)
        self._written = _drafted(store)  # the plan when this tab last read or wrote the draft
        self._is_paused = False

    def open(self, name: str, *, with_draft: bool = True) -> None:
        """Show a saved briefing, or with a blank name a new one, with the user's changes to it."""
        store = self.store
        saved = find_briefing(store["link"], store.study, name) if name else None
        base = saved.plan if saved else Plan(standard_entries(store.study))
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
        with self._paused():
            try:
                store.update(shown | (_settings(plan) if saved else {}))
            except InputError:  # the draft is of an offence or a district that has since gone
                store.update(shown | _settings(base))
        self._file, self._written = file, _drafted(store)

    def changed(self, keys: set[str]) -> None:
        store = self.store
        is_edit = keys & _OWN_KEYS or (keys & _SHARED_KEYS and store["page"] == "briefing")
        if self._is_paused or not is_edit:
            return
        try:
            if "brief_saved" in keys:
                self._was_saved()
            changes = self._write()
        except (InputError, OSError) as error:
            changes = {"draft_problem": f"The draft was not kept, so save before leaving. {error}"}
        with self._paused():
            store.update(changes)

    def _was_saved(self) -> None:
        with self._file.lock():
            left = self._file.read(self._written)
            ours = {each.key for each in self._written.entries}
            if left and all(each.key in ours for each in left.entries):
                self._file.delete()  # unless another tab has pinned to it meanwhile
        self._file, self._written = self._file_of(self.store["brief_saved"]), _base(self.store)

    def _write(self) -> dict[str, object]:
        base, plan = _base(self.store), _drafted(self.store)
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
        return DraftFile.of(self.store["visitor"], self.store["link"], saved)

    @contextmanager
    def _paused(self) -> Iterator[None]:
        self._is_paused = True
        try:
            yield
        finally:
            self._is_paused = False


def _base(state: State | Store) -> Plan:
    saved: Saved | None = state["brief_saved"]
    return saved.plan if saved else Plan(standard_entries(state.study))


def _drafted(state: State | Store) -> Plan:
    """A new briefing's settings are the page's own, which the address bar keeps."""
    plan = plan_of(state)
    return plan if state["brief_saved"] else Plan(plan.entries, plan.name)


def _settings(plan: Plan) -> dict[str, object]:
    settings = {f"brief.{each.name}": getattr(plan, each.name) for each in SETTINGS}
    return settings | {"offence": plan.offence, "district": plan.district}
