"""The Data page's controls for what a study keeps and counts: columns, stacks and the period."""

from datetime import date
from functools import partial
from typing import Any

from crimescape.data import Study
from crimescape.data.reading.screening import STACKED
from crimescape.data.records.coverage import Covers
from crimescape.data.spec import COLUMN_ROLES, IncidentReading
from crimescape.data.store.draft import Preview

from ..components.dates import calendar
from ..components.form import Control, Form
from .data_editing import Workbench

_MOST_NAMED = 6


def keep_controls(
    form: Form, bench: Workbench, shown: Preview, export: IncidentReading
) -> list[Control]:
    """The columns that have no other use, with the reason why some are not ticked."""
    reading = (shown.study and shown.study.report.reading) or export
    used = {getattr(reading, role) for role in COLUMN_ROLES}
    offers = [
        each for each in shown.offers if each.column in export.keep or each.column not in used
    ]
    if not offers:
        return []

    def keep(columns: tuple[str, ...]) -> None:
        form.start(partial(bench.correct, "incidents", "", {"keep": columns}))

    options = {
        offer.column: f"{offer.column} ({offer.personal})" if offer.personal else offer.column
        for offer in offers
    }
    controls = [
        form.multiple("incidents.keep", "Further columns to keep", options, export.keep, keep)
    ]
    personal = [each for each in offers if each.personal and each.column not in export.keep]
    if personal:
        named = ", ".join(f"{each.column} ({each.personal})" for each in personal[:_MOST_NAMED])
        more = ", and more" if len(personal) > _MOST_NAMED else ""
        why = (
            f"Not ticked: {named}{more}. These can identify people, no map needs them, and every "
            "analyst can read what a study keeps."
        )
        controls.append(form.note("personal", why))
    return controls


def whole_study_controls(form: Form, bench: Workbench, shown: Preview) -> list[Control]:
    """The choices that hold for all the study's incidents, saved ones too."""
    own, export = shown.draft.spec.incidents, shown.draft.export
    if not (choices := export or own):
        return []

    def choose(**changes: Any) -> None:
        form.start(partial(bench.choose, **changes))

    controls = []
    stacked = shown.study.report.flagged.get("stacks", 0) if shown.study else 0
    is_set_aside = choices.drop_stacks or bool(own and own.drop_stacks)
    if stacked or is_set_aside:
        label = f"Set aside {stacked:,} stacked incidents, as having no place"
        controls.append(
            form.switch("drop_stacks", label, is_set_aside, lambda on: choose(drop_stacks=on))
        )
    incidents = shown.whole or (shown.study and shown.study.incidents)
    span = incidents.span if incidents else None
    if span or not incidents:
        covers = Covers.parse(shown.draft.covers)

        def picker(end: str, key: str, label: str) -> Control:
            def cover(day: date | None) -> None:
                form.start(partial(bench.cover, **{end: day}))

            return calendar(form, f"incidents.covers:{key}", label, getattr(covers, end), cover)

        ends = picker("start", "from", "Data cover from"), picker("end", "to", "Data cover to")
        now = f" They cover {span.label}." if span else ""
        controls.append(form.row("covers", *ends))
        controls.append(form.note("covers", f"An end that is left blank is worked out.{now}"))
    return controls


def stack_buttons(form: Form, bench: Workbench, study: Study) -> list[Control]:
    """For the saved study that is open. Either way, no row is lost."""
    if not (stacked := study.report.flagged.get("stacks", 0)):
        return []
    is_set_aside = STACKED in study.report.reasons
    label = f"Set aside {stacked:,} stacked incidents"
    if is_set_aside:
        label = f"Put {stacked:,} stacked incidents back on the map"
    return [form.task(label, partial(bench.set_stacks_aside, not is_set_aside), key="stacks")]
