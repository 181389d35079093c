from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from crimescape.data import InputError
from crimescape.data.store.links import link_of

from ..briefing.deck import PinSlides, build_deck
from ..briefing.plan import SETTINGS, Plan, standard_entries
from ..briefing.saved import find_briefing, is_of, save_briefing
from ..figures.kinds import Figure, Slide, Table
from ..render.saving import SLIDE_FORMATS, check_format
from ..server.audit import Visitor
from . import options as shared
from .output import finish, progress_bar, say, write


@click.command("brief")
@shared.study_argument
@shared.subject
@shared.parameter_flags(*SETTINGS)
@click.option(
    "--out",
    "outs",
    multiple=True,
    type=shared.FILE,
    help="Write the briefing as .html or .pdf. May be repeated.",
)
@click.option(
    "--saved",
    metavar="NAME",
    help="Take the slides and settings of a saved briefing, and bring them up to date.",
)
@click.option("--save", metavar="NAME", help="Save it under this name, where viewers see it.")
@shared.json_option
@shared.reading
def command(
    study: Path,
    outs: tuple[Path, ...],
    saved: str | None,
    save: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Make a commander's briefing: what changed, where, and how far to trust it.

    Neither file needs a network or a browser on this machine, so this suits a weekly job.
    """
    for out in outs:
        check_format(out, SLIDE_FORMATS)
    given = shared.take(options, *(setting for setting in SETTINGS if options[setting.name]))
    loaded = shared.read_study(study, options)
    link, plan = link_of(loaded, keep=bool(save)), Plan(standard_entries(loaded))
    revision = None  # of the briefing that is being remade, lest an analyst's save be undone
    if saved:
        opened = find_briefing(link, loaded, saved)
        plan = replace(opened.plan, as_of="")
        if not is_of(opened, link, loaded):
            say(
                f"Warning: “{plan.name}” belongs to another study of this name. Its slides and "
                "settings are used, and it is left as it is.",
                err=True,
            )
        elif save == saved:
            revision = opened.revision
    chosen = loaded.select(
        offence=options["offence"] or plan.offence,
        district=options["district"] or plan.district,
        within=shared.take_shapes(loaded, options) or plan.within,
        where=options["where"] or plan.where,
    )
    plan = replace(plan.about(chosen), name=save or plan.name, **given)
    if not plan.entries:
        raise InputError("A briefing needs incidents, or views pinned in the dashboard.")
    pin_slides: PinSlides | None = None
    if any(entry.page for entry in plan.entries):
        from ..pages.analyses import pin_slides  # Panel is slow to import
    with progress_bar():
        deck = build_deck(loaded, plan, pin_slides)
    for out in outs:
        write(out, deck)
    if save:
        kept = save_briefing(link, plan, deck, revision)
        Visitor.of_command().record("save briefing", study=link, briefing=kept.short_name)
    summary = {"about": deck.about, "slides": list(map(_summary_of, deck.slides))}
    figures = [slide.figure for slide in deck.slides[:-1]]
    words = {shown.title: Figure(title=shown.title, warnings=shown.warnings) for shown in figures}
    finish(loaded, as_json, summary, deck, *words.values())


def _summary_of(slide: Slide) -> dict[str, object]:
    figure = slide.figure
    summary: dict[str, object] = {
        "slide": slide.key,
        "title": figure.title,
        "notes": figure.notes,
        "warnings": figure.warnings,
        "figures": figure.figures,
    }
    if isinstance(figure, Table):
        summary["rows"] = figure.shown.to_numpy()
    return summary
