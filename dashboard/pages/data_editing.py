"""What the Data page's controls do. Each is a job, so they run in order and off the event loop."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from crimescape.data import InputError, Study
from crimescape.data.reading.layer_kinds import with_recognised_columns
from crimescape.data.reading.osm import is_osm
from crimescape.data.reading.tables import read_table
from crimescape.data.records.coverage import Covers
from crimescape.data.spec import (
    AreaSource,
    IncidentSource,
    Source,
    StreetSource,
    StudySpec,
    SupportSource,
)
from crimescape.data.store.draft import Draft, Preview, group_of, preview
from crimescape.data.store.home import SAVED
from crimescape.data.store.names import LONGEST_NAME
from crimescape.data.store.saved import delete_study

from ..components.drop_zone import Inbox
from ..components.host import Host
from .data_folders import find_file

Changes = dict[str, object]
ROLES = {
    "incidents": "Incidents",
    "streets": "Streets",
    "boundary": "Boundary",
    "areas": "Areas",
    "support": "Support (homes and people)",
    "features": "A feature, such as bars",
    "guide": "Guide image",
    "trips": "Solved trips",
}
_KINDS = {"areas": AreaSource, "support": SupportSource, "streets": StreetSource}


class Workbench:
    """One tab's draft. Its methods return the changes to make to the settings."""

    def __init__(self, host: Host, open_study: Callable[[], Study] | None = None) -> None:
        self.inbox, self.host = Inbox(), host
        self.open_name = host.link.removeprefix(SAVED) if host.link.startswith(SAVED) else ""
        self.shown: Preview | None = None
        self._open_study = open_study
        self._unasked: dict[str, Source] = {}  # layers that were taken to be for the open study

    @property
    def joins_open_study(self) -> bool:
        """Whether a layer was taken to be for the open study, though nobody said so."""
        return bool(self._unasked)

    @property
    def _draft(self) -> Draft:
        return self.shown.draft if self.shown else Draft(StudySpec(name=""))

    def _show(self, draft: Draft) -> Changes:
        self.shown = preview(draft)
        return {"preview": self.shown}

    def _change(self, **keys: Any) -> Changes:
        return self._show(replace(self._draft, spec=replace(self._draft.spec, **keys)))

    def add(self, role: str, batch: str) -> Changes:
        return self._add(role, self.inbox.batch(batch))

    def add_from_server(self, role: str, label: str) -> Changes:
        if not (path := find_file(self.host.data_folders, label)):
            raise InputError("That file is not in the server's data folders.")
        return self._add(role, path, stays=True)

    def _add(self, role: str, path: Path, *, stays: bool = False) -> Changes:
        role = role if role in ROLES else "incidents"
        if role == "incidents":
            role = "streets" if is_osm(path) else self._add_export(path, stays=stays)
            if not role:
                return {"preview": self.shown}
        spec, name = self._draft.spec, _name_of(path)
        stem, number = name, 1
        while role == "features" and name in spec.features:
            number += 1
            name = f"{stem} {number}"
        layer = _KINDS.get(role, Source)(path=path)
        if isinstance(layer, AreaSource):
            with suppress(InputError):  # the preview says what is wrong
                layer = with_recognised_columns(layer, read_table(layer, []))
        if not self.shown and (shown := self._with_open_study(role, layer)):
            self.shown, self._unasked = shown, {role: layer}
            return {"preview": shown}
        if self._unasked and role != "features":
            self._unasked[role] = layer
        return self._change(
            name=spec.name or name,
            **{role: {**spec.features, name: layer} if role == "features" else layer},
        )

    def _add_export(self, path: Path, *, stays: bool) -> str:
        """If it is plainly another layer, nothing changes, and this gives that layer's role."""
        draft = self._draft
        if self._unasked:  # they were the start of a new study after all
            layers = {role: getattr(draft.spec, role) for role in self._unasked}
            draft = Draft(StudySpec(name="", **layers))
        spec = draft.spec
        named = replace(draft, spec=replace(spec, name=spec.name or _name_of(path)))
        is_source = stays and not spec.incidents  # as with `import`, and not with `refresh`
        draft = named.adding(IncidentSource(path=path), is_source=is_source)
        shown = preview(replace(draft, keeps_suggested=not spec.incidents))
        if not shown.other_layer:
            self.shown, self._unasked = shown, {}
        return shown.other_layer

    def _with_open_study(self, role: str, layer: Source) -> Preview | None:
        """Streets join the open study. So do areas with people, if it has none and they fit it."""
        if not self._open_study:
            return None
        study = self._open_study()
        has_people = isinstance(layer, AreaSource) and bool(layer.exposure)
        if not (role == "streets" or (has_people and not study.areas)):
            return None
        try:
            draft = Draft.of_saved(self.open_name) if self.open_name else Draft.copying(study)
        except InputError:
            return None
        if not draft:
            return None
        changes: dict[str, Any] = {role: layer}
        shown = preview(replace(draft, spec=replace(draft.spec, **changes)))
        return shown if shown.study or role == "streets" else None

    def correct(self, role: str, name: str, keys: Mapping[str, Any]) -> Changes:
        """Set keys of a layer. `name` says which feature."""
        draft = self._draft
        if role == "incidents":
            return self._show(replace(draft, export=draft.export and replace(draft.export, **keys)))
        if role == "features":
            features = draft.spec.features.items()
            return self._change(
                features={
                    key: replace(each, **keys) if key == name else each for key, each in features
                }
            )
        layer = getattr(draft.spec, role)
        layer = layer and replace(layer, **keys)
        if isinstance(layer, AreaSource):
            layer = replace(
                layer, log=tuple(each for each in layer.log if each in layer.covariates)
            )
        return self._change(**{role: layer})

    def choose(self, **choices: Any) -> Changes:
        return self._show(self._draft.choosing(**choices))

    def cover(self, **ends: date | None) -> Changes:
        """Set the `start` or the `end` of what the data cover, and keep the other."""
        covers = replace(Covers.parse(self._draft.covers), **ends)
        return self.choose(covers=str(Covers.parse(str(covers))))  # which refuses reversed ends

    def set_stacks_aside(self, aside: bool) -> Changes:
        """Change the open study at once."""
        preview(Draft.of_saved(self.open_name).choosing(drop_stacks=aside)).save()
        event = "set stacks aside" if aside else "put stacks back"
        self.host.record(event, study=SAVED + self.open_name)
        return {"leave_for": {"study": SAVED + self.open_name, "page": "hotspots"}}

    def remove(self, role: str, name: str) -> Changes:
        if role == "incidents":
            return self._show(replace(self._draft, export=None))
        held = getattr(self._draft.spec, role)
        return self._change(
            **{role: {key: each for key, each in held.items() if key != name} if name else None}
        )

    def _relabel(self, **keys: Any) -> Changes:
        """A change that needs nothing read again."""
        if self.shown:
            self.shown = replace(
                self.shown, draft=replace(self._draft, spec=replace(self._draft.spec, **keys))
            )
        return {"preview": self.shown}

    def rename(self, name: str) -> Changes:
        if not name.strip():
            raise InputError("A study needs a name.")
        return self._relabel(name=name.strip()[:LONGEST_NAME])

    def group(self, name: str, categories: list[str]) -> Changes:
        if not name.strip() or not categories:
            raise InputError("Give the group a name, and tick its offences.")
        offences = {**self._draft.spec.offences, name.strip(): group_of(categories)}
        return self._relabel(offences=offences) | {"group_name": "", "group_members": ()}

    def edit(self) -> Changes:
        return self._show(Draft.of_saved(self.open_name))

    def save(self, *, force: bool = False) -> Changes:
        if not self.shown:
            return {}
        short_name, shown = self.shown.save(force=force), self.shown
        rows = shown.study.report.rows_kept if shown.study and shown.draft.export else 0
        self.host.record("import", study=SAVED + short_name, rows=rows, forced=force)
        draft, has_incidents = shown.draft, shown.incidents or shown.draft.spec.incidents
        is_new_layer = draft.based_on and not draft.export and not draft.based_on.areas
        has_people = draft.spec.areas and draft.spec.areas.exposure
        is_for_rates = has_people and (is_new_layer or "areas" in self._unasked)
        self.discard()
        page = "hotspots" if has_incidents and not is_for_rates else "rates"
        return {"leave_for": {"study": SAVED + short_name, "page": page}}

    def discard(self) -> Changes:
        self.shown, self._unasked = None, {}
        self.inbox.empty()
        return {"preview": None, "adding": "incidents", "group_name": "", "group_members": ()}

    def delete(self) -> Changes:
        delete_study(self.open_name)
        self.host.record("delete study", study=SAVED + self.open_name)
        return {"question": "", "leave_for": {"page": "data"}}


def _name_of(path: Path) -> str:
    first = min(path.iterdir()) if path.is_dir() else path
    return first.name.partition(".")[0].replace("_", " ") or "Study"
