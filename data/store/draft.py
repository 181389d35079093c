"""A study in the making: what was brought and chosen, and what that loads as.

The Data page, `import` and `refresh` all come through here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..basics.errors import InputError, concerning
from ..basics.labels import folded
from ..reading.columns import titles
from ..reading.exports import named_columns, read_incident_table, suggested_columns
from ..reading.further import Offer
from ..reading.importing import Joining, offence_groups, place_incidents
from ..reading.layer_kinds import other_layer
from ..reading.osm import is_osm
from ..reading.places import gives_places
from ..reading.stamps import digests_of, stamp_of
from ..reading.tables import read_table, series_of
from ..records.coverage import Covers
from ..records.incidents import Incidents
from ..records.report import LoadReport
from ..spec import (
    Export,
    IncidentReading,
    IncidentSource,
    OffenceGroup,
    Patterns,
    Source,
    StreetSource,
    StudySpec,
    read_spec,
)
from ..study import Study
from . import checks
from .checks import Concern, LooksWrongError
from .files import is_layer
from .loading import build_study, is_study_file
from .merging import merge
from .names import saved_file
from .remembering import best_fitting, is_same_source, recall, remember
from .saved import is_own, save_study
from .stored import Stored, is_stored, read_stored

_SAMPLE = 8


@dataclass(frozen=True, eq=False)
class Draft:
    """`spec` names saved incidents, if there are any. `export` is the table being brought in."""

    spec: StudySpec
    export: Export | None = None
    short_name: str = ""  # of the saved study that it changes
    based_on: StudySpec | None = None
    is_source: bool = False  # the export stays where it is, so a refresh can read it again
    part_of: Export | None = None  # the source that it is a new file of
    usual: IncidentReading | None = None  # the earlier reading that has been written into `export`
    earlier: Stored | None = None  # what the export joins, in place of the incidents of `spec`
    file_groups: Mapping[str, OffenceGroup] = field(default_factory=dict)  # on the export's columns
    replaces_all: bool = False  # the export takes the place of the earlier incidents
    keeps_suggested: bool = False  # the export's columns that describe the event are to be kept

    @classmethod
    def of_saved(cls, short_name: str) -> "Draft":
        spec = read_spec(saved_file(short_name))
        incidents = spec.incidents
        is_saved = incidents is None or (
            isinstance(incidents, IncidentSource)
            and is_stored(incidents.path)
            and is_own(incidents.path, short_name)
        )
        if not is_saved or spec.anchors:
            raise InputError("This study's file was written by hand, so change it by hand.")
        return cls(spec, None, short_name, spec)

    @classmethod
    def copying(cls, study: Study) -> "Draft | None":
        """A saved copy of a study that is read from a study file or an export, if it can be."""
        origin, reading = study.origin, study.report.reading
        if not origin or not reading:
            return None
        if is_study_file(origin.path):
            spec = read_spec(origin.path)
        else:
            spec = StudySpec(name=study.name, incidents=IncidentSource(path=origin.path))
        if not spec.incidents:
            return None
        covers = str(study.incidents.covers) if study.incidents else None
        streets = StreetSource(path=origin.streets) if origin.streets else spec.streets
        draft = cls(replace(spec, incidents=None, streets=streets), file_groups=spec.offences)
        export = replace(replace(spec.incidents, **reading.choices), covers=covers)
        return replace(draft.adding(export, is_source=True), keeps_suggested=not export.keep)

    def adding(
        self, export: Export, *, is_source: bool = False, part_of: Export | None = None
    ) -> "Draft":
        return replace(self, export=export, is_source=is_source, part_of=part_of, usual=None)

    def choosing(self, **choices: Any) -> "Draft":
        """Set `covers` or `drop_stacks`, which hold for all the study's incidents."""
        spec, export = self.spec, self.export
        if spec.incidents:
            spec = replace(spec, incidents=replace(spec.incidents, **choices))
        if "drop_stacks" in choices:
            sources = (
                replace(source, drop_stacks=choices["drop_stacks"]) for source in spec.sources
            )
            spec = replace(spec, sources=tuple(sources))
        return replace(self, spec=spec, export=export and replace(export, **choices))

    @property
    def covers(self) -> str:
        """What the user has said that the data cover."""
        said = (source.covers for source in (self.export, self.spec.incidents) if source)
        return next(filter(None, said), "")

    @property
    def has_new_streets(self) -> bool:
        return self.spec.streets not in (None, self.based_on and self.based_on.streets)

    def saved_incidents(self) -> Stored | None:
        if self.earlier is None and isinstance(self.spec.incidents, IncidentSource):
            return read_stored(self.spec.incidents.path)
        return self.earlier


@dataclass(frozen=True, eq=False)
class Preview:
    """With an export, `study` holds its incidents alone. `error` says why there is no study."""

    draft: Draft
    study: Study | None = None
    error: InputError | None = None
    sample: pd.DataFrame | None = None  # the export's first rows, as written
    columns: Mapping[str, list[str]] = field(default_factory=dict)  # of each layer's file
    offers: tuple[Offer, ...] = ()  # the export's columns, as further ones to keep
    incidents: Stored | None = None  # to be saved
    whole: Incidents | None = None  # those, as the saved study will have them
    replaced: int = 0  # saved incidents with a place that were read again
    concerns: tuple[Concern, ...] = ()  # why the export looks wrong for this study
    doubts: tuple[str, ...] = ()  # about the joined incidents
    digests: tuple[str, ...] = ()  # of the export's files, where it is a source
    companions: tuple[str, ...] = ()  # the series of those that were skipped
    other_layer: str = ""  # what the export plainly is, if that is not incidents

    @property
    def problem(self) -> str:
        return str(self.error or "")

    @property
    def offences(self) -> list[str]:
        """Those that a group can be made of."""
        rows = self.incidents.rows if self.incidents else self.study and self.study.incidents
        return [] if not rows or rows.category is None else list(rows.category.categories)

    @property
    def empty_groups(self) -> list[str]:
        """The offence groups that hold no incident, as after a change of the offences' column."""
        if not self.incidents:
            return []
        rows = self.incidents.rows_for(self.draft.spec.offences, self.incidents.crs)
        return [name for name, members in rows.groups.items() if not members.any()]

    @property
    def can_swap(self) -> bool:
        """Whether the export's coordinates look swapped, or have been swapped."""
        export = self.draft.export
        if not export:
            return False
        if export.swap:
            return True
        if self.error:
            return self.error.field == "swap" and self.error.file == export.file_name
        return bool(self.study and self.study.report.may_be_swapped)

    @property
    def spec(self) -> StudySpec:
        """The study as it would be saved, which remembers how the export was read."""
        draft, export = self.draft, self.draft.export
        if not (self.study and export and self.study.report.reading):
            return draft.spec
        if isinstance(export, IncidentSource):
            export = replace(
                export,
                path=export.path.absolute(),
                digests=self.digests,
                companions=self.companions,
            )
        source = export if draft.is_source else None
        sources = remember(draft.spec.sources, self.study.report.reading, source)
        spec = replace(draft.spec, crs=self.study.crs, sources=sources)
        if not self.whole:
            return spec
        # The first save of a study gives its incidents their path.
        own = spec.incidents or IncidentSource(path=Path())
        drop_stacks = own.drop_stacks or export.drop_stacks
        own = replace(own, covers=str(self.whole.covers), drop_stacks=drop_stacks)
        return replace(spec, incidents=own)

    def save(self, *, force: bool = False) -> str:
        """Return the short name. With `force`, it is saved even if it looks wrong."""
        if not self.study:
            raise self.error or InputError("Add a file first.")
        if self.concerns and not force:
            raise LooksWrongError(self.concerns)
        draft = self.draft
        return save_study(self.spec, self.study, self.incidents, draft.short_name, draft.based_on)


def preview(draft: Draft) -> Preview:
    shown = Preview(draft)
    try:
        layers: dict[str, Source | None] = {
            "areas": draft.spec.areas,
            "support": draft.spec.support,
        }
        if (streets := draft.spec.streets) and not (is_osm(streets.path) or is_layer(streets.path)):
            layers["streets"] = streets
        columns = {role: titles(read_table(layer, [])) for role, layer in layers.items() if layer}
        shown = replace(shown, columns=columns)
        if not draft.export:
            if not (draft.spec.incidents or draft.spec.areas):
                raise InputError("Add incidents, or areas with a count.")
            study = build_study(draft.spec)
            if draft.has_new_streets and (old := draft.saved_incidents()):
                placed = old.geocoded(study.streets, study.crs)[0]
                shown = replace(shown, incidents=None if placed.rows is old.rows else placed)
            return replace(shown, study=study)
        notes: list[str] = []
        old = draft.saved_incidents()
        groups = _groups_on_export(draft, old)
        with concerning(draft.export.file_name):
            shown, table = _read_export(shown, groups, notes)
            return _join(shown, table, old, groups, notes)
    except InputError as error:
        return replace(shown, error=error.with_traceback(None))


def group_of(categories: list[str]) -> OffenceGroup:
    """The group of exactly these categories."""
    escapes = {ord(mark): f"[{mark}]" for mark in "[*?"}
    return OffenceGroup(
        include={"category": tuple(category.translate(escapes) for category in categories)}
    )


def _groups_on_export(draft: Draft, old: Stored | None) -> dict[str, OffenceGroup]:
    """The other groups are of the offence, whatever the export calls it, and apply once saved."""
    rules = old.marked if old else draft.file_groups
    return {name: rule for name, rule in rules.items() if draft.spec.offences.get(name) == rule}


def _read_export(
    shown: Preview, groups: Mapping[str, OffenceGroup], notes: list[str]
) -> tuple[Preview, pd.DataFrame]:
    """Read the table, and write into the draft how such tables were read before."""
    draft, export = shown.draft, shown.draft.export
    assert export
    paths = [export.path] if isinstance(export, IncidentSource) else []
    if any(map(is_stored, paths)):
        raise InputError("This file is part of a saved study. Copy that study's whole folder.")
    known: list[IncidentReading] = []
    if draft.usual is None:
        sources = draft.spec.sources
        known = [source for source in sources if is_same_source(source, export)] or list(sources)
        if draft.part_of:
            known = [
                *(source for source in sources if not isinstance(source, Export)),
                draft.part_of,
            ]
    if known:  # these two are needed before the header can be read
        latest = known[-1]
        export = replace(
            export, layer=export.layer or latest.layer, encoding=export.encoding or latest.encoding
        )
    stamp = stamp_of(paths)
    also = [column for reading in known for column in named_columns(reading)]
    table = read_incident_table(export, groups, notes, also, with_suggested=draft.keeps_suggested)
    digests = [digest for path in paths if draft.is_source for digest in digests_of(path).values()]
    if stamp_of(paths) != stamp:
        raise InputError(f"{export.label} changed while it was being read. Try again.")
    header = table.attrs["header"]
    if known:
        usual = best_fitting(known, header)
        draft = replace(draft, export=recall(export, usual, header), usual=usual)
    assert draft.export
    if draft.keeps_suggested:
        kept = replace(draft.export, keep=suggested_columns(table, draft.export))
        draft = replace(draft, export=kept, keeps_suggested=False)
    assert draft.export
    skipped = table.attrs.get("skipped", [])
    concerns = [
        *checks.skipped_files(table.attrs.get("read", []), skipped),
        *checks.blank_group_columns(table, groups, export.label),
    ]
    if draft.usual:
        concerns += checks.missing_columns(draft.export, draft.usual, header)
    shown = replace(
        shown,
        draft=draft,
        sample=pd.DataFrame(table[titles(table)].head(_SAMPLE)),
        columns={**shown.columns, "incidents": header},
        other_layer=other_layer(table),
        offers=tuple(table.attrs["offers"]),
        doubts=tuple(checks.missing_details(draft.export, draft.usual, header)),
        concerns=tuple(concerns),
        digests=tuple(digests),
        companions=tuple(dict.fromkeys(map(series_of, skipped))),
    )
    return shown, table


def _join(
    shown: Preview,
    table: pd.DataFrame,
    old: Stored | None,
    groups: Mapping[str, OffenceGroup],
    notes: list[str],
) -> Preview:
    draft, export, spec = shown.draft, shown.draft.export, shown.draft.spec
    assert export
    joining = Joining(old.rows, old.stacks, old.centre()) if old else Joining()
    if old and not export.area and (export.x or gives_places(table)):
        centre = place_incidents(table, export, None, "", joining).centre
        checks.check_not_far(old, centre, export.label)
    study = build_study(replace(spec, incidents=export, offences=groups), table, notes, joining)
    assert study.incidents is not None
    new, report = study.incidents.all_rows, study.report
    rows, replaced, history = new, 0, old.history if old else ()
    concerns, doubts, cautions = list(shown.concerns), list(shown.doubts), report.cautions
    choices = spec.incidents or IncidentReading()
    covers = Covers.parse(export.covers or choices.covers)
    if old:
        old = old.geocoded(study.streets, study.crs)[0] if draft.has_new_streets else old
        earlier = old.rows_for(groups, study.crs)
        named = {concern.role for concern in concerns}
        lost = checks.missing_values(earlier, new, draft.usual, export.label)
        concerns += [concern for concern in lost if concern.role not in named]
        concerns += checks.unusable_rows(report, export.label)
        concerns += checks.turned_dates(earlier, new, export.date_order, export.label)
        # With a boundary, what lies elsewhere is left out.
        if study.given_boundary is None and study.incidents:
            concerns += checks.elsewhere(earlier, new, export.label)
        if not export.covers:
            covers = covers.after_adding(earlier.span, new.span)
        if draft.replaces_all:
            replaced, history = int(earlier.has_coordinates.sum()), ()
        else:
            merged = merge(earlier, new, report.withdrawn if export.count else None)
            rows = merged.incidents
            replaced = int((merged.replaced & earlier.has_coordinates).sum())
            concerns += checks.clashing_numbers(merged.clashes, export.label)
            concerns += checks.doubling(earlier, new, merged, export.label)
            doubts += checks.doubts_of_joining(earlier, new, merged.replaced, rows)
            doubts += checks.newly_left_out(export, draft.usual)
            if merged.replaced.mean() < 0.9:  # else the rows that they were about are gone
                cautions = tuple(
                    {caution.topic: caution for caution in (*cautions, *old.cautions)}.values()
                )
    else:
        restated = _on_the_offence(groups, new, report)
        groups = {name: rule for name, rule in groups.items() if name not in restated}
        rows = replace(new, groups={name: new.groups[name] for name in groups})
        draft = replace(draft, spec=replace(spec, offences={**spec.offences, **restated}))
    if spec.offences.keys() - groups.keys() and rows.category is None:
        raise InputError(
            "Offence groups need a column of offences. Choose it, or remove them.", field="category"
        )
    if not rows.has_coordinates.any():
        raise InputError(f"No row of {export.label} has a place, so it cannot be the whole study.")
    stacks = tuple(dict.fromkeys([*joining.stacks, *report.stacks]))
    account = _account(export.label, report, replaced, draft.replaces_all)
    stored = Stored(rows, study.crs, (*history, account), groups, stacks, cautions)
    drop_stacks = choices.drop_stacks or export.drop_stacks
    whole = stored.incidents(IncidentReading(covers=str(covers), drop_stacks=drop_stacks))
    if covers:
        whole.check_covers()
    return replace(
        shown,
        draft=draft,
        study=study if study.incidents else replace(study, incidents=whole),
        incidents=stored,
        whole=whole,
        replaced=replaced,
        concerns=tuple(concerns),
        doubts=tuple(doubts),
    )


def _on_the_offence(
    groups: Mapping[str, OffenceGroup], incidents: Incidents, report: LoadReport
) -> dict[str, OffenceGroup]:
    """Restate the groups that rest on the offence alone, so that they outlive its column's name."""
    if incidents.category is None:
        return {}
    restated, labels = {}, pd.DataFrame({"category": incidents.category})
    for name, rule in groups.items():
        columns = set(map(folded, [*rule.include, *rule.exclude]))
        if columns == {folded(report.columns["category"])}:
            plain = OffenceGroup(
                include=_of_category(rule.include),
                exclude=_of_category(rule.exclude),
            )
            members = offence_groups(labels, {name: plain}, "")[name]
            if np.array_equal(members, incidents.groups[name]):
                restated[name] = plain
    return restated


def _of_category(patterns: Patterns) -> Patterns:
    return {"category": next(iter(patterns.values()))} if patterns else {}


def _account(name: str, report: LoadReport, replaced: int, replaces_all: bool) -> str:
    rows = f"{report.rows_read:,} rows read, {report.rows_kept:,} kept"
    if replaces_all:
        rows += f", in place of all {replaced:,} saved ones"
    elif replaced:
        rows += f", of which {replaced:,} replaced saved ones"
    lost = "".join(f"; {reason}: {count:,}" for reason, count in report.reasons.items())
    return " ".join([f"Added {name} on {date.today()}: {rows}{lost}.", *report.doubts])
