import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from crimescape.data import InputError, Study
from crimescape.data.basics.labels import in_order, is_stated
from crimescape.data.store.links import link_of
from crimescape.models.cluster import on_cluster
from crimescape.models.effects.operation import BUFFER, END, START

from ..briefing.deck import Briefing, PinSlides, build_deck
from ..briefing.operations import following, for_district, impact_of
from ..briefing.plan import SETTINGS, Plan, standard_entries
from ..briefing.saved import Saved, find_briefing, is_of, memory_of, save_briefing
from ..figures.kinds import Figure, Table
from ..figures.slides import Slide
from ..render.saving import SLIDE_FORMATS, check_format
from ..server.audit import Visitor
from . import options as shared
from .filters import shapes_given
from .output import as_summary, finish, print_json, progress_bar, say, write

_DISTRICT = "{district}"
_OPERATION = (START, END, BUFFER)


@click.command("brief")
@shared.study_argument
@shared.subject
@shared.parameter_flags(*SETTINGS)
@click.option(
    "--out",
    "outs",
    multiple=True,
    type=shared.FILE,
    help=f"Write the briefing as {', '.join(SLIDE_FORMATS)}. May be repeated.",
)
@click.option(
    "--each-district",
    "--per-district",
    is_flag=True,
    help=f"Make one for each district. Its name replaces {_DISTRICT} in --out, or else ends it.",
)
@click.option(
    "--template",
    type=shared.FILE,
    help="A PowerPoint template, in place of the one set by `crimescape department`.",
)
@click.option(
    "--saved",
    metavar="NAME",
    help="Take the slides and settings of a saved briefing, and bring them up to date.",
)
@click.option("--save", metavar="NAME", help="Save it under this name, where viewers see it.")
@click.option(
    "--treated",
    multiple=True,
    metavar="FILE",
    help="Follow an operation in this area: a file of polygons, or a saved shape. Needs --start.",
)
@click.option("--control", multiple=True, metavar="FILE", help="A like area that it did not reach.")
@click.option("--operation", metavar="NAME", help="What the slides call the operation.")
@shared.parameter_flags(*_OPERATION)
@shared.scheduler
@shared.json_option
@shared.reading
def command(
    study: Path,
    outs: tuple[Path, ...],
    each_district: bool,
    template: Path | None,
    saved: str | None,
    save: str | None,
    scheduler: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Make a commander's briefing: up or down, what is new, and where and when to patrol.

    No file needs a network, a browser or Office on this machine, so this suits a weekly job. Once
    a briefing is saved, the next says what fell inside its patrol boxes.
    """
    for out in outs:
        check_format(out, SLIDE_FORMATS)
        if _DISTRICT in str(out) and not each_district:
            raise InputError(f"{_DISTRICT} in --out needs --each-district.")
    own_template = b""
    if template:
        from ..render.pptx_template import read_template  # python-pptx is slow to import

        own_template = read_template(template)
    loaded = shared.read_study(study, options)
    link = link_of(loaded, keep=bool(save))
    opened = find_briefing(link, loaded, saved) if saved else None
    plan = _plan(loaded, opened, options)
    plan = replace(plan, name=save or plan.name)
    revision = None  # of the briefing that is being remade, lest an analyst's save be undone
    if opened and not is_of(opened, link, loaded):
        say(
            f"Warning: “{opened.plan.name}” belongs to another study of this name. Its slides and "
            "settings are used, and it is left as it is.",
            err=True,
        )
    elif opened and save == saved and not each_district:
        revision = opened.revision
    plans = {"": plan}
    if each_district:
        plans = {stem: for_district(loaded, plan, name) for stem, name in _districts(loaded, plan)}
    summaries = []
    for stem, own in plans.items():
        with on_cluster(scheduler):
            deck = _deck(loaded, own, link, opened)
        if own_template:
            deck = replace(deck, department=replace(deck.department, template=own_template))
        files = [_named(out, stem) for out in outs]
        with progress_bar():
            of_files = dict.fromkeys(warning for file in files for warning in write(file, deck))
        if save:
            kept = save_briefing(link, own, deck, revision)
            Visitor.of_command().record("save briefing", study=link, briefing=kept.short_name)
        summary = {
            "about": deck.about,
            "slides": list(map(_summary_of, deck.slides)),
            "files": files,
        }
        figures = _in_words(deck)
        if as_json:
            whole = as_summary(
                loaded, summary, *figures, Figure(title="", warnings=tuple(of_files))
            )
            summaries.append({"district": own.district[0], **whole} if each_district else whole)
        else:
            finish(loaded, False, summary, *figures)
    if as_json:
        print_json({"briefings": summaries} if each_district else summaries[0])


def _plan(study: Study, opened: Saved | None, options: shared.Options) -> Plan:
    plan = replace(opened.plan, as_of="") if opened else Plan(standard_entries(study))
    given = shared.take(
        options, *(each for each in SETTINGS if options[each.name] not in (None, ""))
    )
    chosen = study.select(
        offence=options["offence"] or plan.offence,
        district=options["district"] or plan.district,
        within=shared.take_shapes(study, options) or plan.within,
        where=options["where"] or plan.where,
    )
    plan = replace(plan.about(chosen), **given)
    if options["treated"]:
        areas = {
            name: tuple(shapes_given(study, options[name], None, None))
            for name in ("treated", "control")
        }
        entry = following(
            chosen, options["operation"] or "", **areas, **shared.take(options, *_OPERATION)
        )
        assert entry.operation
        impact_of(study, entry.operation, plan)  # a wrong date is refused here, and not on a slide
        plan = plan.with_entry(entry)
    elif stray := [
        name for name in ("control", "operation", "start", "end", "buffer") if options[name]
    ]:
        raise InputError(
            f"{shared.flag(stray[0])} is for an operation. Give its area with --treated."
        )
    if not plan.entries:
        raise InputError("A briefing needs incidents, or views pinned in the dashboard.")
    return plan


def _deck(study: Study, plan: Plan, link: str, opened: Saved | None) -> Briefing:
    pin_slides: PinSlides | None = None
    if any(entry.page for entry in plan.entries):
        from ..pages.analyses import pin_slides  # Panel is slow to import
    with progress_bar():
        return build_deck(study, plan, pin_slides, memory_of(link, study, plan.name, opened))


def _districts(study: Study, plan: Plan) -> list[tuple[str, str]]:
    """Each with a stem for its files, which no other has, whatever the disk's idea of case."""
    names = sorted(filter(is_stated, plan.district or study.districts), key=in_order)
    if not names:
        raise InputError("This study has no districts, so --each-district has nothing to make.")
    stems: dict[str, str] = {}
    for name in names:
        stem = plain = re.sub(r"[\W_]+", "-", name.casefold())[:60].strip("-") or "district"
        while stem in stems:
            stem = f"{plain}-{len(stems) + 1}" if stem == plain else f"{stem}-2"
        stems[stem] = name
    return list(stems.items())


def _named(out: Path, district: str) -> Path:
    if _DISTRICT in str(out):
        return Path(str(out).replace(_DISTRICT, district))
    return out.with_stem(f"{out.stem}-{district}") if district else out


def _in_words(deck: Briefing) -> list[Figure]:
    """The titles, with the first slide's findings, and every warning."""
    figures: list[Figure] = [replace(deck, notes=())]
    for slide in deck.slides:
        if not (slide.is_record or slide.is_continued):
            title = "\n  ".join(
                [slide.figure.title, *(f"{each.heading}. {each.text}" for each in slide.findings)]
            )
            figures.append(Figure(title=title, warnings=slide.figure.warnings))
    return figures


def _summary_of(slide: Slide) -> dict[str, object]:
    figure = slide.figure
    summary: dict[str, object] = {
        "slide": f"{slide.key}-continued" if slide.is_continued else slide.key,
        "title": figure.title,
        "notes": figure.notes,
        "warnings": figure.warnings,
        "figures": figure.figures,
        "appendix": slide.in_appendix,
    }
    if slide.findings:
        parts = ("verdict", "place", "text", "slide")
        summary["findings"] = [
            {part: getattr(each, part) for part in parts} for each in slide.findings
        ]
    if table := slide.table:
        summary["table"] = [
            {"group": each.group, "title": each.title, "period": each.period, "cells": each.cells()}
            for each in table.columns
        ]
    if isinstance(figure, Table):
        summary["rows"] = slide.json_rows or figure.shown.to_numpy()
    return summary
