"""A study in the making: what was uploaded and chosen, and what that loads as."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import pandas as pd

from .errors import InputError
from .importing import read_incident_table
from .loading import build_study
from .reading.columns import titles
from .reading.tables import read_table
from .report import LoadReport
from .saved import save_study, saved_file
from .spec import IncidentSource, OffenceGroup, Source, StudySpec, read_spec
from .stored import Stored, is_stored, merged, read_stored
from .study import Study

_SAMPLE = 8


@dataclass(frozen=True, eq=False)
class Draft:
    """`spec` names saved incidents, if there are any. `export` is the file being brought in."""

    spec: StudySpec
    export: IncidentSource | None = None
    short_name: str = ""  # of the saved study that it changes
    based_on: StudySpec | None = None

    @classmethod
    def of_saved(cls, short_name: str) -> "Draft":
        spec = read_spec(path := saved_file(short_name))
        is_own = not spec.incidents or (
            is_stored(spec.incidents.path) and spec.incidents.path.parent == path.resolve().parent
        )
        if not is_own or spec.series or spec.anchors:
            raise InputError("This study's file was written by hand, so change it by hand.")
        return cls(spec, None, short_name, spec)


@dataclass(frozen=True, eq=False)
class Preview:
    """With an export, `study` holds its incidents alone. `problem` says why there is no study."""

    draft: Draft
    study: Study | None = None
    problem: str = ""
    sample: pd.DataFrame | None = None  # the export's first rows, as written
    columns: Mapping[str, list[str]] = field(default_factory=dict)  # of each layer's file
    incidents: Stored | None = None  # to be saved
    replaced: int = 0

    def save(self) -> str:
        if not self.study:
            raise InputError(self.problem or "Add a file first.")
        draft = self.draft
        return save_study(draft.spec, self.study, self.incidents, draft.short_name, draft.based_on)


def preview(draft: Draft) -> Preview:
    spec, export, notes = draft.spec, draft.export, list[str]()
    columns: dict[str, list[str]] = {}
    table = sample = None
    try:
        layers: dict[str, Source | None] = {"areas": spec.areas, "support": spec.support}
        columns |= {role: titles(read_table(each, [])) for role, each in layers.items() if each}
        if export and is_stored(export.path):
            raise InputError("This file is part of a saved study. Copy that study's whole folder.")
        if export:
            table = read_incident_table(export, {}, notes)
            columns["incidents"], sample = (
                table.attrs["header"],
                pd.DataFrame(table[titles(table)].head(_SAMPLE)),
            )
        if not (export or spec.incidents or spec.areas):
            raise InputError("Add incidents, or areas with a count.")
        # Groups are of the category, whatever the export calls it, so they apply once it is saved.
        study = build_study(
            replace(spec, incidents=export, offences={}) if export else spec, table, notes
        )
        if not export:
            return Preview(draft, study, columns=columns)
        stored, replaced = _to_store(draft, study)
    except InputError as error:
        return Preview(draft, None, str(error), sample, columns)
    return Preview(draft, study, "", sample, columns, stored, replaced)


def group_of(categories: list[str]) -> OffenceGroup:
    """The group of exactly these categories."""
    escapes = {ord(each): f"[{each}]" for each in "[*?"}
    return OffenceGroup(include={"category": tuple(each.translate(escapes) for each in categories)})


def _to_store(draft: Draft, study: Study) -> tuple[Stored, int]:
    assert study.incidents
    assert draft.export
    incidents, history, replaced = study.incidents, tuple[str, ...](), 0
    if draft.spec.incidents:
        old = read_stored(draft.spec.incidents.path)
        (incidents, replaced), history = (
            merged(old.within({}, study.crs, None)[0], incidents),
            old.history,
        )
    if draft.spec.offences and incidents.category is None:
        raise InputError("Offence groups need a column of offences. Choose it, or remove them.")
    account = _account(draft.export.path.name, study.report, replaced)
    return Stored(incidents, study.crs, (*history, account)), replaced


def _account(name: str, report: LoadReport, replaced: int) -> str:
    lost = "".join(f"; {reason}: {rows:,}" for reason, rows in report.reasons.items())
    overlap = f", of which {replaced:,} replaced saved ones" * bool(replaced)
    rows = f"{report.rows_read:,} rows read, {report.rows_kept:,} kept"
    sentence = f"Added {name} on {date.today()}: {rows}{overlap}{lost}."
    return " ".join([sentence, *report.doubts])
