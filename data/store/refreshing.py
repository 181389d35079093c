"""Importing and refreshing with nobody at a browser."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..basics.errors import InputError, unknown
from ..reading.geocoding import geocoding_in_words
from ..reading.stamps import digests_of
from ..reading.tables import series_of
from ..records.incidents import Incidents, coverage_in_words
from ..records.report import LoadReport
from ..spec import DatabaseSource, Export, IncidentReading, IncidentSource, StudySpec, read_spec
from .checks import Concern, LooksWrongError, Sign, shrinkage
from .draft import Draft, Preview, preview
from .loading import build_study, find_study, is_study_file, with_streets
from .merging import hold_the_same
from .names import LONGEST_NAME, find_saved, saved_studies, short_name_at
from .remembering import is_same_source
from .saved import ChangedMeanwhileError, save_study
from .stored import is_stored, read_stored

Files = str | Path | Iterable[str | Path]
_TRIES = 3


@dataclass(frozen=True, eq=False)
class Saving:
    """What an import or a refresh did."""

    short_name: str
    name: str
    synthetic: bool
    incidents: Incidents | None = field(repr=False)  # all that the study now holds
    changed: bool  # whether they differ from what it held
    sources: tuple[str, ...] = ()  # what was read
    rows_read: int = 0
    rows_kept: int = 0
    added: int = 0  # how many more placed incidents it holds
    replaced: int = 0  # saved incidents that were read again, corrected or not
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Part:
    export: Export
    of: Export | None = None  # the folder or the glob that it is a file of


@dataclass(frozen=True)
class _Step:
    label: str
    report: LoadReport
    replaced: int
    warnings: tuple[str, ...]


def import_study(
    files: Files = (),
    name: str | None = None,
    *,
    sql: str | None = None,
    database: str | None = None,
    force: bool = False,
    streets: str | Path | None = None,
    **incident_options: Any,
) -> Saving:
    """Save a new study, which remembers its sources and how they were read.

    Parameters
    ----------
    files : str, Path or iterable of them, optional
        Exports, which may overlap: the later one wins. The first may be a study file, whose layers
        are saved too.
    name : str, optional
        By default, the study file's name for it, or else the first file's.
    sql : str, optional
        A query that gives the incidents.
    database : str, optional
        The name of the environment variable that holds the address of that query's database.
    force : bool, default False
        Save it even if one export looks wrong beside the others.
    streets : str or Path, optional
        Centrelines, or an OpenStreetMap `.osm.pbf`, to save with it.
    **incident_options
        How the incidents are read, as for `load_study`.

    Returns
    -------
    Saving
        What was read and saved. Its `short_name` opens the study with `load_study`.
    """
    paths = [find_study(path) for path in _listed(files)]
    exports: list[Export] = []
    spec = StudySpec(name=paths[0].name.partition(".")[0] if paths else "")
    draft = Draft(spec)
    if paths and is_study_file(paths[0]):
        spec = _study_file(paths.pop(0))
        draft = Draft(replace(spec, incidents=None), file_groups=spec.offences)
        if isinstance(spec.incidents, IncidentSource) and is_stored(spec.incidents.path):
            draft = replace(draft, spec=spec, earlier=read_stored(spec.incidents.path))
            draft = draft.choosing(**_of_the_study(_given(incident_options)))
        elif spec.incidents:
            exports.append(replace(spec.incidents, **_given(incident_options)))
    exports += _exports(paths, sql, database, incident_options)
    name = (draft.spec.name if name is None else name).strip()[:LONGEST_NAME]
    if not (exports or draft.earlier or draft.spec.areas):
        raise InputError(
            "There is nothing to import.",
            advice="Give a file to import, or a query (--sql and --database).",
        )
    if not name:
        raise InputError("A study needs a name.", advice="Give it with --name.")
    draft = replace(draft, spec=with_streets(replace(draft.spec, name=name), streets))
    namesakes = [short for short, title in saved_studies().items() if title == name]
    if exports:
        # The files of one import may be of neighbouring districts, or of different offences.
        last, steps = _add_all(
            draft,
            list(map(_Part, exports)),
            keep=True,
            allowed=set(Sign) if force else {Sign.ELSEWHERE, Sign.DOUBLES},
        )
        saving = _summary(last.save(force=True), last, steps, None, changed=True)
    else:
        study = build_study(draft.spec)
        short_name = save_study(draft.spec, study, draft.earlier)
        incidents = draft.earlier.incidents(draft.spec.incidents) if draft.earlier else None
        saving = Saving(
            short_name, name, study.synthetic, incidents, True, added=len(incidents or ())
        )
    if namesakes:
        twin = (
            f"The saved study '{namesakes[0]}' has the same name, and is as it was: this is a new "
            f"one, '{saving.short_name}'. To add an export to a study, use `crimescape refresh`."
        )
        saving = replace(saving, warnings=(*saving.warnings, twin))
    return saving


def refresh_study(
    study: str | Path,
    files: Files = (),
    *,
    sql: str | None = None,
    database: str | None = None,
    as_source: bool = False,
    replace_all: bool = False,
    force: bool = False,
    streets: str | Path | None = None,
    **incident_options: Any,
) -> Saving:
    """Add exports to a saved study or, with none, read its sources again. It is all or nothing.

    The study as it was is kept in the trash.

    Parameters
    ----------
    study : str or Path
        The saved study's name, or its folder.
    files : str, Path or iterable of them, optional
        The exports to add.
    sql : str, optional
        A query that gives the incidents.
    database : str, optional
        The name of the environment variable that holds the address of that query's database.
    as_source : bool, default False
        What is given takes the place of the study's sources.
    replace_all : bool, default False
        What is read takes the place of all its incidents.
    force : bool, default False
        Add an export that looks wrong for the study, which otherwise raises `InputError`.
    streets : str or Path, optional
        Centrelines, or an OpenStreetMap `.osm.pbf`, in place of any that the study has. Given
        alone, no source is read.
    **incident_options
        How the incidents are read, as for `load_study`.

    Returns
    -------
    Saving
        What was read, added and replaced, and whether the study `changed`.
    """
    short_name = saved_short_name(study)
    given = _exports([find_study(path) for path in _listed(files)], sql, database, incident_options)
    if as_source and not given:
        raise InputError("Give the file or the query that is to be the study's source.")
    tries = 0
    while True:
        try:
            draft = Draft.of_saved(short_name)
            draft = replace(draft, spec=with_streets(draft.spec, streets))
            return _refresh(draft, given, _given(incident_options), as_source, replace_all, force)
        except ChangedMeanwhileError:  # by another job, or on the Data page
            tries += 1
            if tries == _TRIES:
                raise


def _refresh(
    draft: Draft,
    given: list[Export],
    options: dict[str, Any],
    as_source: bool,
    replace_all: bool,
    force: bool,
) -> Saving:
    short_name, spec, old = draft.short_name, draft.spec, draft.saved_incidents()
    before = old.incidents(spec.incidents) if old else None
    has_new_streets = draft.has_new_streets
    is_choice = bool(options and old) or (has_new_streets and not replace_all)
    if is_choice and not given and options == _of_the_study(options):
        return _choose(draft, before, options)
    parts = [_Part(export) for export in given]
    if not given:
        parts, sources = _new_parts(spec, options)
        if replace_all or (not parts and (force or options)):
            parts = [
                _Part(_afresh(source, options)) for source in sources if isinstance(source, Export)
            ]
        draft = replace(draft, spec=replace(spec, sources=sources))
    if not parts:
        unread = ("No file of incidents has changed since its source was last read.",)
        return Saving(short_name, spec.name, spec.synthetic, before, False, notes=unread)
    if as_source:
        layouts = tuple(IncidentReading(**source.choices) for source in spec.sources)
        draft = replace(draft, spec=replace(spec, sources=layouts))
    draft = replace(draft, earlier=old, replaces_all=replace_all and old is not None)
    last, steps = _add_all(draft, parts, keep=as_source, allowed=set(Sign) if force else set())
    assert last.incidents
    assert last.whole
    if not force:
        _refuse(shrinkage(len(old.rows) if old else 0, len(last.incidents.rows)))
    changed = (
        has_new_streets
        or not (old and before)
        or not (
            hold_the_same(old.rows, last.incidents.rows)
            and (old.rows.unplaced_since, old.cautions)
            == (last.incidents.rows.unplaced_since, last.incidents.cautions)
            and (before.span, len(before)) == (last.whole.span, len(last.whole))
        )
    )
    if changed:
        last.save(force=True)
    elif as_source or options:  # there is only a choice to remember
        replace(last, incidents=None).save(force=True)
    else:  # or only that the sources' files have been read
        replace(last, incidents=None, draft=replace(draft, export=None)).save(force=True)
    return _summary(short_name, last, steps, before, changed=changed)


def _of_the_study(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key in ("covers", "drop_stacks")}


def _choose(draft: Draft, before: Incidents | None, options: dict[str, Any]) -> Saving:
    """Change what needs no export to be read again."""
    chosen = preview(draft.choosing(**options))
    chosen.save()
    assert chosen.study
    report = chosen.study.report
    spec, stored = chosen.spec, chosen.incidents or draft.saved_incidents()
    after = stored.incidents(spec.incidents) if stored else None
    return Saving(
        draft.short_name,
        spec.name,
        spec.synthetic,
        after,
        changed=draft.has_new_streets or spec.incidents != draft.spec.incidents,
        added=len(after or ()) - len(before or ()),
        notes=tuple(geocoding_in_words(after, report.unmatched)) if draft.has_new_streets else (),
        warnings=tuple(coverage_in_words(after)) if after else (),
    )


def _add_all(
    draft: Draft, parts: Sequence[_Part], *, keep: bool, allowed: set[Sign]
) -> tuple[Preview, list[_Step]]:
    """Join the exports in turn, saving nothing. With `keep`, they become the study's sources."""
    steps: list[_Step] = []
    for part in parts:
        export = part.export
        is_source = keep or any(is_same_source(source, export) for source in draft.spec.sources)
        step = preview(draft.adding(export, is_source=is_source, part_of=part.of))
        if not step.study:
            assert step.error
            if step.concerns:
                raise step.error.prefixed(" ".join(concern.text for concern in step.concerns))
            raise step.error
        _refuse(concern for concern in step.concerns if concern.sign not in allowed)
        draft = replace(step.draft, spec=step.spec, earlier=step.incidents, replaces_all=False)
        warnings = (*(concern.text for concern in step.concerns), *step.doubts)
        steps.append(_Step(export.label, step.study.report, step.replaced, warnings))
    return step, steps


def _refuse(concerns: Iterable[Concern]) -> None:
    if found := list(concerns):
        raise LooksWrongError(found)


def _new_parts(
    spec: StudySpec, options: dict[str, Any]
) -> tuple[list[_Part], tuple[IncidentReading, ...]]:
    """What the sources hold that has not been read, and the sources as they will then be.

    Each new file of a folder is an export of its own, so that the good ones cannot hide a bad one.
    A file that has not changed is skipped, lest it undo the corrections of later exports.
    """
    if not any(isinstance(source, Export) for source in spec.sources):
        raise InputError(
            f"'{spec.name}' has no source to read again.",
            advice="Give the export to add, with --as-source if it is to be read again next time.",
        )
    parts, sources = [], []
    for source in spec.sources:
        if isinstance(source, DatabaseSource):
            parts.append(_Part(_afresh(source, options)))
        elif isinstance(source, IncidentSource):
            digests = digests_of(source.path)
            if not digests:
                raise InputError(f"There is no file at {source.path}.")
            for file, digest in digests.items():
                if digest in source.digests:
                    continue
                if file == source.path:
                    parts.append(_Part(_afresh(source, options)))
                elif series_of(file.name) not in source.companions:
                    parts.append(_Part(_afresh(replace(source, path=file), options), source))
            source = replace(source, digests=tuple(digests.values()))
        sources.append(source)
    return parts, tuple(sources)


def _afresh(source: Export, options: dict[str, Any]) -> Export:
    """Without its columns. They are recalled once the header is known, so a lost one is named."""
    if isinstance(source, DatabaseSource):
        return DatabaseSource(sql=source.sql, database=source.database, **options)
    return IncidentSource(path=source.path, **{"layer": source.layer, **options})


def _exports(
    paths: list[Path], sql: str | None, database: str | None, options: dict[str, Any]
) -> list[Export]:
    exports: list[Export] = []
    for path in paths:
        if not is_study_file(path):
            exports.append(IncidentSource(path=path, **_given(options)))
        elif incidents := _study_file(path).incidents:
            exports.append(replace(incidents, **_given(options)))
        else:
            raise InputError(
                f"{path} has no incidents to add.", advice="It needs an [incidents] table."
            )
    if (sql is None) != (database is None):
        raise InputError(
            "A query needs both its text and its database.",
            advice="Give both --sql and --database.",
            field="sql" if sql is None else "database",
        )
    if sql is not None and database is not None:
        exports.append(DatabaseSource(sql=sql, database=database, **_given(options)))
    return exports


def _study_file(path: Path) -> StudySpec:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    return read_spec(path)


def saved_short_name(study: str | Path) -> str:
    if short_name := find_saved(str(study)) or short_name_at(find_study(study)):
        return short_name
    if Path(study).exists():
        raise InputError(
            f"{study} is not a saved study: it is read afresh each time it is opened.",
            advice="To keep its history, save it with `crimescape import`.",
        )
    raise unknown("saved study", str(study), saved_studies())


def _summary(
    short_name: str, last: Preview, steps: list[_Step], before: Incidents | None, *, changed: bool
) -> Saving:
    after = last.whole
    assert after
    notes, warnings = list[str](), list[str]()
    for step in steps:
        notes += step.report.notes
        notes += step.report.in_words(step.label)
        warnings += [*step.report.doubts, *step.warnings]
    warnings += coverage_in_words(after, with_advice=True)
    return Saving(
        short_name=short_name,
        name=last.spec.name,
        synthetic=last.spec.synthetic,
        incidents=after,
        changed=changed,
        sources=tuple(step.label for step in steps),
        rows_read=sum(step.report.rows_read for step in steps),
        rows_kept=sum(step.report.rows_kept for step in steps),
        added=len(after) - len(before or ()),
        replaced=sum(step.replaced for step in steps),
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _listed(files: Files) -> list[str | Path]:
    return [files] if isinstance(files, str | Path) else list(files)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}
