"""Bringing files in: drop them, check how they were read, correct that, and save."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from crimescape.data import Study
from crimescape.data.reading.dates import DATE_ORDERS
from crimescape.data.reading.values import as_text
from crimescape.data.records.incidents import coverage_in_words
from crimescape.data.spec import IncidentSource, Source
from crimescape.data.store.draft import Preview

from ..figures import quality
from ..figures.kinds import Figure, Table
from ..screen.fields import Field, Job, confirmed, folded, heading, note, private_setting, row, task
from ..screen.page import Page, View
from ..screen.store import State, Store
from ..server.uploads import MOST_UPLOAD
from . import trash
from .data_choices import keep_fields, stack_buttons, whole_study_fields
from .data_editing import ROLES, Workbench
from .server_files import server_file_fields

_LABELS = {
    "x": "Longitude or X", "y": "Latitude or Y", "crs": "Coordinate system", "date": "Date",
    "date_order": "Order of dates", "time": "Time", "category": "Offence", "district": "District",
    "address": "Street", "number": "Incident number", "area": "Area code",
    "end_date": "End date", "end_time": "End time", "report_date": "Report date",
    "layer": "Sheet or layer", "utc": "Times are UTC, though not marked",
    "encoding": "Encoding", "timezone": "Time zone", "id": "Code", "name": "Name",
    "exposure": "Exposure, such as homes", "population": "Population", "block": "Block",
    "count": "Count", "covers": "The data cover", "covariates": "Covariates", "log": "Take logs of",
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
    "guide": (),
    "trips": ("crs",),
}  # fmt: skip
_MOST_NOTES = 4
_FLAG = re.compile(r"\(?--(crs|date-order|date|x|layer|encoding|covers)\b")


def _question(problem: str) -> tuple[str, str]:
    """An error in the page's terms, and the key that it asks for, if it names a flag."""
    if swap := re.search(r"Exchange the two columns", problem):
        return f"{problem[: swap.start()]}Choose “Swap longitude and latitude” on the left.", ""
    if not (flag := _FLAG.search(problem)):
        return quality.in_plain_words(problem), ""
    key = flag[1].replace("-", "_")
    advice = f"Set “{_LABELS[key]}” on the left."
    if key == "x" and "area" in problem:
        advice = f"Set “{_LABELS['x']}” and “{_LABELS['y']}”, or add Areas and set their “Code”."
    return f"{problem[: flag.start()].rpartition('. ')[0]}. {advice}", key


def _headline(state: State) -> Figure:
    shown: Preview | None = state["preview"]
    if not shown:
        own = quality.account(state.study)
        notes = own.notes
        if len(notes) > _MOST_NOTES:  # a nightly job adds one each night
            rest = f"`crimescape inspect` lists {len(notes) - _MOST_NOTES:,} earlier notes."
            notes = (*notes[-_MOST_NOTES:], quality.in_plain_words(rest))
        return replace(
            own,
            notes=notes,
            title=f"{state.study.name}. {own.title} Drop a file to start another.",
        )
    concerns = tuple(each.text for each in shown.concerns)
    if not shown.study:
        warnings = (*concerns, _question(shown.problem)[0])
        return Figure(title="This cannot be saved yet.", warnings=warnings)
    own = quality.account(shown.study)
    own = replace(own, warnings=(*concerns, *own.warnings, *shown.doubts))
    if concerns:
        own = replace(own, title=f"This export looks wrong for the study. {own.title}")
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


def _of_study(draw: Callable[[Study], Figure | None], state: State) -> Figure | None:
    study = state["preview"].study if state["preview"] else state.study
    return draw(study) if study else None


def _sample(state: State) -> Figure | None:
    if not state["preview"] or (sample := state["preview"].sample) is None:
        return None
    note = "Only the columns under “How it was read” are saved."
    return Table.of_text(sample.iloc[:, :30].apply(as_text), title="The first rows", notes=(note,))


def _layer_fields(
    bench: Workbench, shown: Preview, role: str, name: str, source: Source
) -> list[Field]:
    columns = shown.columns.get(role, [])

    def control(key: str) -> Field:
        def job(store: Store, value: Any) -> Job:
            value = (
                tuple(map(str, value)) if isinstance(value, list) else str(value).strip() or None
            )
            return partial(bench.correct, role, name, {key: value})

        def switched(store: Store, value: Any) -> Job:
            return partial(bench.correct, role, name, {key: bool(value)})

        value, path = getattr(source, key), f"{role}{name}.{key}"
        if isinstance(value, bool):
            return Field("switch", path, _LABELS[key], {"value": value}, job=switched)
        label = _LABELS[key]
        if (role, key) == ("areas", "count"):
            label += ", if there are no incidents"
        if key in _TYPED:
            return Field(
                "text",
                path,
                label,
                {"value": value or "", "placeholder": _TYPED[key]},
                job=job,
            )
        names = {"date_order": DATE_ORDERS, "log": getattr(source, "covariates", ())}.get(
            key, columns
        )
        options = [[each, each] for each in names]
        if isinstance(value, tuple):
            return Field("multiple", path, label, {"value": value, "options": options}, job=job)
        blank = ["", "Automatic" if role == "incidents" else "None"]
        return Field(
            "select",
            path,
            label,
            {"value": value or "", "options": [blank, *options]},
            job=job,
        )

    keys = _KEYS.get(role, ("crs", "layer"))
    title, remove = name or ROLES[role].partition(" (")[0], partial(bench.remove, role, name)
    asked = [
        key
        for key in keys
        if (key == _question(shown.problem)[1] and source.path.name in shown.problem)
        or (role, key) == ("incidents", _question(shown.problem)[1])
    ]
    asked += ["y"] * ("x" in asked)
    usual = {"areas": keys[:5], "support": keys[:2]}.get(role, ())
    first = list(dict.fromkeys([*asked, *usual]))
    rest = [control(key) for key in keys if key not in first]
    more = replace(
        folded(
            "Correct a guess" if role == "incidents" else "More",
            *rest,
            task("Remove", remove, key=f"remove:{role}{name}"),
        ),
        key=f"fold:{role}{name}",
    )
    return [heading(title), *map(control, first), more]


def _export_fields(bench: Workbench, shown: Preview, export: IncidentSource) -> list[Field]:
    fields, report = (
        _layer_fields(bench, shown, "incidents", "", export),
        shown.study.report if shown.study else None,
    )

    if (count := report.flagged["repeats"] if report else 0) or export.drop_repeats:
        fields.append(
            Field(
                "switch",
                "drop_repeats",
                f"Leave out {count:,} rows that repeat an incident",
                {"value": export.drop_repeats},
                job=lambda store, value: partial(
                    bench.correct, "incidents", "", {"drop_repeats": bool(value)}
                ),
            )
        )
    if "swapped" in " ".join([shown.problem, *(report.notes if report else ())]):
        fields.append(
            task(
                "Swap longitude and latitude",
                partial(bench.correct, "incidents", "", {"swap": not export.swap}),
            )
        )
    return fields


def _group_fields(state: State, bench: Workbench, shown: Preview) -> list[Field]:
    incidents = shown.incidents.rows if shown.incidents else shown.study and shown.study.incidents
    if not incidents or incidents.category is None:
        return []
    options = [[each, each] for each in incidents.category.categories[:2000]]
    made = [
        task(f"Remove “{name}”", partial(bench.remove, "offences", name))
        for name in shown.draft.spec.offences
    ]
    add = Field(
        "button",
        "button:group",
        "Add the group",
        job=lambda store, _: partial(
            bench.group, store["group_name"], list(store["group_members"])
        ),
    )
    name, members = (
        private_setting(state, "text", "group_name", "Name of the group"),
        private_setting(state, "multiple", "group_members", "Its offences", options=options),
    )
    return [folded("Offence groups", *made, name, members, add)]


def _saved_fields(state: State, bench: Workbench) -> list[Field]:
    question = f"Delete “{state.study.name}” and its briefings, for everyone?"
    question += f" {trash.STAYS_IN_TRASH}"
    return [
        task("Add to it, or rename it", bench.edit),
        *stack_buttons(bench, state.study),
        *confirmed(state, "Delete it", question, task("Yes, delete", bench.delete)),
    ]


def _fields(state: State) -> list[Field]:
    bench: Workbench = state["workbench"]
    shown: Preview | None = state["preview"]
    look = {"token": bench.inbox.token, "limit": MOST_UPLOAD}
    fields = [
        heading("Change the study" if shown and shown.draft.short_name else "New study"),
        private_setting(state, "select", "adding", "Add", options=list(ROLES.items())),
        Field(
            "drop",
            "drop",
            "Drop files here, or click to choose",
            look,
            job=lambda store, batch: partial(bench.add, store["adding"], str(batch)),
        ),
    ]
    fields += server_file_fields(state, bench)
    if not shown:
        formats = (
            "CSV, Excel, JSON, Parquet, GeoPackage, GeoJSON, KML, shapefiles, zipped geodatabases "
            "or other zips, up to 1 GB each."
        )
        return [
            *fields,
            note("formats", formats),
            *([heading("This study"), *_saved_fields(state, bench)] if bench.open_name else []),
            *trash.restore_fields(state, "Trash and earlier versions"),
        ]
    spec = shown.draft.spec
    fields += [
        Field(
            "text",
            "name",
            "Name",
            {"value": spec.name},
            job=lambda store, name: partial(bench.rename, str(name)),
        ),
        row(
            task("Save and open", bench.save, disabled=not shown.study or bool(shown.concerns)),
            task("Discard", bench.discard),
        ),
    ]
    if shown.study and shown.concerns:
        fields.append(task("It is right: save it anyway", partial(bench.save, force=True)))
    if isinstance(shown.draft.export, IncidentSource):
        fields += _export_fields(bench, shown, shown.draft.export)
        fields += keep_fields(bench, shown, shown.draft.export)
    fields += whole_study_fields(bench, shown)
    fields += _group_fields(state, bench, shown)
    for role in list(ROLES)[1:]:
        layers = spec.features if role == "features" else {"": getattr(spec, role)}
        for name, source in layers.items():
            fields += _layer_fields(bench, shown, role, name, source) if source else []
    return fields


_Optional = partial(View, optional=True)

PAGE = Page(
    "data",
    "Data",
    (
        View("headline", "", "headline", _headline, 12),
        _Optional("whereabouts", "Where it lies", "chart", partial(_of_study, quality.whereabouts)),
        _Optional("guesses", "How it was read", "table", partial(_of_study, quality.guesses)),
        _Optional("left-out", "Rows left out", "table", partial(_of_study, quality.left_out)),
        _Optional("supported", "What it supports", "table", partial(_of_study, quality.supported)),
        _Optional("trash", "Trash and earlier versions", "table", trash.table, 12),
        _Optional("sample", "The first rows", "table", _sample, 12),
    ),
    _fields,
    private={
        "workbench": None,
        "preview": None,
        "adding": "incidents",
        "group_name": "",
        "group_members": (),
        "leave_for": None,
        "file_search": None,
        **trash.PRIVATE,
    },
    has_selection=False,
)
