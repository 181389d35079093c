from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import pandas as pd

from crimescape.models import Places, places
from crimescape.models.parameters import Parameter
from crimescape.models.patterns import PLACES_PARAMETERS
from crimescape.models.patterns.sites import SiteKind

from ..figures.kinds import Column, Figure, Map, Table
from ..figures.places import places_chart, ranked_table, share_column
from . import options as shared
from .output import finish, write

_SHOWN = Parameter(
    name="show",
    label="Places shown",
    kind="integer",
    default=20,
    help="How many places are printed. A file has them all.",
    low=1,
    high=10_000,
)


@click.command("places")
@shared.study_argument
@shared.analysing({}, shared.parameter_flags(*PLACES_PARAMETERS, _SHOWN))
def command(study: Path, as_json: bool, out: Path | None, **options: Any) -> None:
    """Rank addresses, street segments or areas by their incidents.

    Spellings of one address are joined, and a junction is a place. A share is of all the selected
    incidents. A list of addresses may name victims' homes: keep it to analysts.
    """
    settings, shown = shared.take(options, *PLACES_PARAMETERS), shared.take(options, _SHOWN)["show"]
    selection = shared.read_selection(study, options)
    result = places(selection, **settings)
    table = ranked_table(result, shown)
    if out:
        whole = Map(
            title=table.title,
            warnings=ranked_table(result).warnings,
            about=table.about,
            data=result.table,
            rows_are_points=True,
            study=selection.study,
        )
        write(out, *([places_chart(result)] if out.suffix.lower() == ".png" else []), whole)
    movement = result.movement
    summary = {
        "selection": selection.label,
        "parameters": result.parameters,
        "title": table.title,
        **table.figures,
        "chance": result.chance,
        "period": movement and movement.period,
        "earlier": movement and movement.earlier,
        "places": _records(result, shown),
    }
    finish(selection.study, as_json, summary, *_printed(table, share_column(result, shown)))


def _printed(table: Table, shares: Column) -> tuple[Table, Figure]:
    """A terminal has no second lines, so a mark is a note, and the shares are a column."""
    name, counts, *others = table.columns
    marks = list(zip(name.values, name.details, strict=True))
    starred = Column.of_text(name.title, (f"{own} *" if mark else own for own, mark in marks))
    notes = (*(f"* {own}. {mark}" for own, mark in marks if mark), *table.notes)
    return replace(table, columns=(starred, counts, shares, *others)), Figure(title="", notes=notes)


def _records(result: Places, shown: int) -> pd.DataFrame:
    table, mix = result.table(shown), result.offence_mix(shown)
    table["kind"] = [SiteKind(kind).name.lower() for kind in result.kinds[:shown]]
    table["mark"] = pd.Series([result.marks.get(at) for at in table.index], dtype=object)
    if movement := result.movement:
        table["now"], table["before"] = movement.now[:shown], movement.before[:shown]
        table["flag"] = movement.direction[:shown]
    table["offences"] = [own[own > 0].to_dict() for _, own in mix.iterrows()]
    return table
