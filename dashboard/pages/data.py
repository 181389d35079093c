"""Bringing files in: drop them, check how they were read, correct that, and save."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from crimescape.data import InputError, Study
from crimescape.data.reading.dates import DATE_ORDERS
from crimescape.data.reading.values import as_text
from crimescape.data.records.incidents import coverage_in_words
from crimescape.data.spec import IncidentSource, Source
from crimescape.data.store.draft import Preview

from ..components.drop_zone import DropZone
from ..components.form import Control, Form
from ..components.page import Page, View
from ..components.settings import as_choices, private
from ..figures import quality
from ..figures.kinds import Figure, Table
from ..figures.supported import supported
from ..figures.trash import trash_table
from . import trash
from .data_choices import keep_controls, stack_buttons, whole_study_controls
from .data_editing import ROLES, Changes, Workbench
from .server_files import FileSearch, server_file_controls

_LABELS = {
    "x": "Longitude or X", "y": "Latitude or Y", "crs": "Coordinate system", "date": "Date",
    "date_order": "Order of dates", "time": "Time", "category": "Offence", "district": "District",
    "address": "Street", "number": "Incident number", "area": "Area code",
    "end_date": "End date", "end_time": "End time", "report_date": "Report date",
    "layer": "Sheet or layer", "utc": "Times are UTC, though not marked",
    "encoding": "Encoding", "timezone": "Time zone", "id": "Code", "name": "Name",
    "exposure": "Exposure, such as homes", "population": "Population", "block": "Block",
    "count": "Count", "covers": "Data cover from", "covariates": "Covariates",
    "log": "Take logs of", "kind": "Class, such as arterial",
}  # fmt: skip
_TYPED = {
    "crs": "such as EPSG:27700",
    "layer": "automatic",
    "encoding": "automatic",
    "timezone": "automatic",
}
_KEYS = {
    "incidents": ("x", "y", "crs", "date", "date_order", "time", "category", "layer",
                  "district", "address", "number", "end_date", "end_time", "report_date", "count",
                  "area", "encoding", "timezone", "utc"),
    "areas": ("id", "name", "exposure", "district", "covariates", "log", "block", "count",
              "crs", "layer"),
    "support": ("exposure", "population", "crs", "layer"),
    "streets": ("name", "kind", "crs", "layer"),
    "guide": (),
    "trips": ("crs",),
}  # fmt: skip
_TITLES = {"support": "Support"}
_MOST_NOTES = 4


class DataSettings(trash.TrashSettings):
    workbench: Workbench = private()
    preview: Preview | None = private()
    adding: str = private("incidents")  # the role of the next file
    group_name: str = private("")
    group_members: tuple[str, ...] = private(())
    file_search: FileSearch | None = private()


def _in_the_pages_terms(error: InputError) -> str:
    """Its cause, and which control mends it."""
    if error.field == "swap":
        return f"{error.cause} Choose “Swap longitude and latitude” on the left."
    if error.field == "x":
        both = f"“{_LABELS['x']}” and “{_LABELS['y']}”"
        return (
            f"{error.cause} Set {both}, or add Areas and set their “{_LABELS['id']}”. If the rows "
            "give only an address, add Streets."
        )
    if error.field in _LABELS:
        return f"{error.cause} Set “{_LABELS[error.field]}” on the left."
    return str(error)


def _headline(settings: DataSettings) -> Figure:
    shown: Preview | None = settings.preview
    if not shown:
        own = quality.account(settings.study)
        notes = own.notes
        if len(notes) > _MOST_NOTES:  # a nightly job adds one each night
            rest = f"The inspect command lists {len(notes) - _MOST_NOTES:,} earlier notes."
            notes = (*notes[-_MOST_NOTES:], rest)
        return replace(
            own,
            notes=notes,
            title=f"{settings.study.name}. {own.title} Drop a file to start another.",
        )
    concerns = tuple(each.text for each in shown.concerns)
    if not shown.study:
        warnings = (*concerns, _in_the_pages_terms(shown.error)) if shown.error else concerns
        return Figure(title="This cannot be saved yet.", warnings=warnings)
    own = quality.account(shown.study)
    own = replace(own, warnings=(*concerns, *own.warnings, *shown.doubts))
    if concerns:
        own = replace(own, title=f"This export looks wrong for the study. {own.title}")
    if empty := ", ".join(f"“{name}”" for name in shown.empty_groups):
        warning = (
            f"No incident is in these offence groups: {empty}. Remove them, and add them anew."
        )
        own = replace(own, warnings=(*own.warnings, warning))
    if shown.whole:
        covered = coverage_in_words(shown.whole, with_advice=True)
        own = replace(own, warnings=(*own.warnings, *covered))
    if shown.whole and shown.draft.spec.incidents:
        total = f"{len(shown.whole):,}"
        if shown.whole.unplaced:
            total += f", and {len(shown.whole.unplaced):,} with no place"
        own = replace(
            own,
            title=(
                f"{own.title} {shown.replaced:,} replace saved rows, so the study will hold "
                f"{total}."
            ),
        )
    return replace(own, title=f"{own.title} Not saved yet.")


def _of_study(draw: Callable[[Study], Figure | None], settings: DataSettings) -> Figure | None:
    study = settings.preview.study if settings.preview else settings.study
    return draw(study) if study else None


def _sample(settings: DataSettings) -> Figure | None:
    if not settings.preview or (sample := settings.preview.sample) is None:
        return None
    note = "Only the columns under “How it was read” are saved."
    return Table.of_text(sample.iloc[:, :30].apply(as_text), title="The first rows", notes=(note,))


def _trash(settings: DataSettings) -> Figure | None:
    return trash_table(settings.trash) if settings.trash and not settings.preview else None


def _layer_controls(
    form: Form, bench: Workbench, shown: Preview, role: str, name: str, source: Source
) -> list[Control]:
    def control(key: str) -> Control:
        def correct(value: Any) -> None:
            value = value.strip() or None if isinstance(value, str) else value
            form.start(partial(bench.correct, role, name, {key: value}))

        value, path, label = getattr(source, key), f"{role}{name}.{key}", _LABELS[key]
        if isinstance(value, bool):
            return form.switch(path, label, value, correct)
        if (role, key) == ("areas", "count"):
            label += ", if there are no incidents"
        if key in _TYPED:
            return form.text(path, label, value or "", correct, placeholder=_TYPED[key])
        names = {"date_order": DATE_ORDERS, "log": getattr(source, "covariates", ())}
        options = as_choices(names.get(key, shown.columns.get(role, [])))
        if isinstance(value, tuple):
            return form.multiple(path, label, options, value, correct)
        blank = {"": "Automatic" if role in ("incidents", "streets") else "None"}
        return form.select(path, label, blank | options, value, correct)

    keys, error = _KEYS.get(role, ("crs", "layer")), shown.error
    if role == "streets" and role not in shown.columns:  # its columns are fixed
        keys = ()
    first = list({"areas": keys[:5], "support": keys[:2]}.get(role, ()))
    is_at_fault = error and (
        error.file == source.path.name or (role, error.file) == ("incidents", "")
    )
    if error and is_at_fault and error.field in keys and error.field not in first:
        first = ["x", "y"] if error.field == "x" else [error.field, *first]

    def more() -> list[Control]:
        remove = form.task("Remove", partial(bench.remove, role, name), f"remove:{role}{name}")
        return [*(control(key) for key in keys if key not in first), remove]

    fold = form.fold(
        "Correct a guess" if role == "incidents" else "More", more, f"fold:{role}{name}"
    )
    return [form.heading(name or _TITLES.get(role, ROLES[role])), *map(control, first), fold]


def _export_controls(
    form: Form, bench: Workbench, shown: Preview, export: IncidentSource
) -> list[Control]:
    def correct(**keys: bool) -> None:
        form.start(partial(bench.correct, "incidents", "", keys))

    controls = _layer_controls(form, bench, shown, "incidents", "", export)
    repeats = shown.study.report.flagged["repeats"] if shown.study else 0
    if repeats or export.drop_repeats:
        label = f"Leave out {repeats:,} rows that repeat an incident"
        is_on = export.drop_repeats
        controls.append(
            form.switch("drop_repeats", label, is_on, lambda on: correct(drop_repeats=on))
        )
    if shown.can_swap:
        swap = partial(correct, swap=not export.swap)
        controls.append(form.button("Swap longitude and latitude", swap))
    return controls + keep_controls(form, bench, shown, export)


def _ticked_offences(settings: DataSettings, shown: Preview) -> list[str]:
    """Those that were ticked in another column of offences no longer count."""
    return [offence for offence in settings.group_members if offence in shown.offences]


def _save(form: Form, settings: DataSettings, shown: Preview, *, force: bool = False) -> None:
    bench, name = settings.workbench, settings.group_name
    members = _ticked_offences(settings, shown)

    def work() -> Changes:
        form.check_all_applied()
        if shown.offences and (name.strip() or members):  # it was filled in, and not yet added
            if not (name.strip() and members):
                raise InputError(
                    "Under “Offence groups”, one is half made. Finish it, or clear it."
                )
            bench.group(name, members)
        return bench.save(force=force)

    form.start(work)


def _group_controls(form: Form, settings: DataSettings, shown: Preview) -> list[Control]:
    if not shown.offences:
        return []
    bench, name = settings.workbench, settings.group_name
    members = _ticked_offences(settings, shown)

    def contents() -> list[Control]:
        return [
            *(
                form.task(f"Remove “{group}”", partial(bench.remove, "offences", group))
                for group in shown.draft.spec.offences
            ),
            form.text(
                "group_name", "Name of the group", name, lambda n: settings.change(group_name=n)
            ),
            form.multiple(
                "group_members",
                "Its offences",
                as_choices(shown.offences),
                members,
                lambda ticked: settings.change(group_members=ticked),
            ),
            form.task("Add the group", partial(bench.group, name, members)),
        ]

    return [form.fold("Offence groups", contents)]


def _open_study_controls(form: Form, settings: DataSettings) -> list[Control]:
    formats = (
        "CSV, Excel, JSON, Parquet, GeoPackage, GeoJSON, KML, shapefiles, zipped geodatabases "
        "or other zips, up to 1 GB each."
    )
    bench, controls = settings.workbench, [form.note("formats", formats)]
    if settings.study.origin and settings.study.incidents:
        lacking = {
            "streets (centrelines, or an OpenStreetMap .osm.pbf)": not settings.study.streets,
            "areas with a population, for rates": not settings.study.areas,
        }
        if wanted := " or ".join(layer for layer, lacks in lacking.items() if lacks):
            controls.append(form.note("lacking", f"To add to the open study, drop {wanted}."))
    if bench.open_name:
        question = f"Delete “{settings.study.name}” and its briefings, for everyone?"
        yes = form.task("Yes, delete", bench.delete)
        controls += [form.heading("This study"), form.task("Add to it, or rename it", bench.edit)]
        controls += stack_buttons(form, bench, settings.study)
        controls += form.confirmed("Delete it", f"{question} {trash.STAYS_IN_TRASH}", yes)
    return controls + trash.restore_controls(form, settings, "Trash and earlier versions")


def _controls(form: Form, settings: DataSettings) -> list[Control]:
    bench, shown, role = settings.workbench, settings.preview, settings.adding
    controls = [
        form.heading("Change the study" if shown and shown.draft.short_name else "New study"),
        form.select("adding", "Add", ROLES, role, lambda role: settings.change(adding=role)),
        form.widget(
            "drop",
            DropZone,
            lambda batch: form.start(partial(bench.add, settings.adding, batch)),
            label="Drop files here, or click to choose",
            token=bench.inbox.token,
        ),
        *server_file_controls(form, bench, role, settings.file_search),
    ]
    if not shown:
        return controls + _open_study_controls(form, settings)
    spec = shown.draft.spec
    save, can_save = partial(_save, form, settings, shown), shown.study and not shown.concerns
    save_button = form.button("Save and open", save, disabled=not can_save)
    controls += [
        form.text("name", "Name", spec.name, lambda name: form.start(partial(bench.rename, name))),
        form.row("save", save_button, form.task("Discard", bench.discard)),
    ]
    if bench.joins_open_study:
        joins = "This joins the open study. To start another with it, drop that one's incidents."
        controls.append(form.note("joins", joins))
    if shown.study and shown.concerns:
        controls.append(form.button("It is right: save it anyway", partial(save, force=True)))
    if isinstance(shown.draft.export, IncidentSource):
        controls += _export_controls(form, bench, shown, shown.draft.export)
    controls += whole_study_controls(form, bench, shown)
    controls += _group_controls(form, settings, shown)
    for role in list(ROLES)[1:]:
        layers = spec.features if role == "features" else {"": getattr(spec, role)}
        for name, source in layers.items():
            if source:
                controls += _layer_controls(form, bench, shown, role, name, source)
    return controls


_Optional = partial(View, optional=True)

PAGE = Page(
    "data",
    "Data",
    DataSettings,
    (
        View("headline", "", "headline", _headline, 12),
        _Optional("whereabouts", "Where it lies", "chart", partial(_of_study, quality.whereabouts)),
        _Optional("guesses", "How it was read", "table", partial(_of_study, quality.guesses)),
        _Optional("left-out", "Rows left out", "table", partial(_of_study, quality.left_out)),
        _Optional(
            "unmatched", "Addresses not found", "table", partial(_of_study, quality.unmatched)
        ),
        _Optional("supported", "What it supports", "table", partial(_of_study, supported)),
        _Optional("trash", "Trash and earlier versions", "table", _trash, 12),
        _Optional("sample", "The first rows", "table", _sample, 12),
    ),
    _controls,
    has_selection=False,
)
