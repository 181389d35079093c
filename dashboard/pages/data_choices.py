"""The Data page's controls for what a study keeps and counts: columns, stacks and the period."""

from functools import partial
from typing import Any

from crimescape.data import Study
from crimescape.data.reading.screening import STACKED
from crimescape.data.spec import COLUMN_ROLES, IncidentReading
from crimescape.data.store.draft import Preview

from ..screen.fields import Field, Job, note, task
from ..screen.store import Store
from .data_editing import Workbench

_MOST_NAMED = 6


def keep_fields(bench: Workbench, shown: Preview, export: IncidentReading) -> list[Field]:
    """The columns that have no other use, with the reason why some are not ticked."""
    reading = (shown.study and shown.study.report.reading) or export
    used = {getattr(reading, role) for role in COLUMN_ROLES}
    offers = [
        each for each in shown.offers if each.column in export.keep or each.column not in used
    ]
    if not offers:
        return []

    def job(store: Store, value: Any) -> Job:
        return partial(bench.correct, "incidents", "", {"keep": tuple(map(str, value))})

    options = [
        [each.column, f"{each.column} ({each.personal})" if each.personal else each.column]
        for each in offers
    ]
    look = {"value": export.keep, "options": options}
    fields = [Field("multiple", "incidents.keep", "Further columns to keep", look, job=job)]
    personal = [each for each in offers if each.personal and each.column not in export.keep]
    if personal:
        named = ", ".join(f"{each.column} ({each.personal})" for each in personal[:_MOST_NAMED])
        more = ", and more" if len(personal) > _MOST_NAMED else ""
        why = (
            f"Not ticked: {named}{more}. These can identify people, no map needs them, and every "
            "analyst can read what a study keeps."
        )
        fields.append(note("personal", why))
    return fields


def whole_study_fields(bench: Workbench, shown: Preview) -> list[Field]:
    """The choices that hold for all the study's incidents, saved ones too."""
    own, export = shown.draft.spec.incidents, shown.draft.export
    if not (choices := export or own):
        return []
    fields = []
    stacked = shown.study.report.flagged.get("stacks", 0) if shown.study else 0
    is_set_aside = choices.drop_stacks or bool(own and own.drop_stacks)
    if stacked or is_set_aside:
        fields.append(
            Field(
                "switch",
                "drop_stacks",
                f"Set aside {stacked:,} stacked incidents, as having no place",
                {"value": is_set_aside},
                job=lambda store, value: partial(bench.choose, drop_stacks=bool(value)),
            )
        )
    incidents = shown.whole or (shown.study and shown.study.incidents)
    span = incidents.span if incidents else None
    if span or not incidents:
        look = {
            "value": choices.covers or (own and own.covers) or "",
            "placeholder": f"worked out: {span}" if span else "",
            "help": "Such as 2024, or 2024-03.. to leave the end open.",
        }
        fields.append(
            Field(
                "text",
                "incidents.covers",
                "The data cover",
                look,
                job=lambda store, text: partial(bench.choose, covers=str(text).strip()),
            )
        )
    return fields


def stack_buttons(bench: Workbench, study: Study) -> list[Field]:
    """For the saved study that is open. Either way, no row is lost."""
    if not (stacked := study.report.flagged.get("stacks", 0)):
        return []
    is_set_aside = STACKED in study.report.reasons
    label = f"Set aside {stacked:,} stacked incidents"
    if is_set_aside:
        label = f"Put {stacked:,} stacked incidents back on the map"
    return [task(label, partial(bench.set_stacks_aside, not is_set_aside), key="stacks")]
