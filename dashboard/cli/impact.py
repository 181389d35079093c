from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from crimescape.models.effects import IMPACT_PARAMETERS, impact

from ..figures.impact import impact_chart, impact_map, impact_table
from . import options as shared
from .filters import shapes_given
from .output import finish, on_one_line, write

_areas = shared.together(
    click.option(
        "--treated",
        multiple=True,
        required=True,
        metavar="FILE",
        help="The operation's area: a file of polygons, or a saved shape. May be repeated.",
    ),
    click.option(
        "--control",
        multiple=True,
        metavar="FILE",
        help="A like area that it did not reach. By default, the comparison is everywhere else.",
    ),
)


@click.command("impact")
@shared.study_argument
@shared.analysing({}, _areas, shared.parameter_flags(*IMPACT_PARAMETERS))
def command(study: Path, as_json: bool, out: Path | None, **options: Any) -> None:
    """Estimate the incidents that an operation prevented, in its area and next door.

    The effect is observed less expected incidents, so below 0 some were prevented. Its interval is
    95%. With --control it is the weighted displacement difference. --out gives the table as CSV,
    the chart as PNG, or the zones in a map format.
    """
    settings = shared.take(options, *IMPACT_PARAMETERS)
    selection = shared.read_selection(study, options)
    treated, control = (
        shapes_given(selection.study, options.pop(name), None, None)
        for name in ("treated", "control")
    )
    result = impact(selection, treated, control=control, **settings)
    table, zones = impact_table(result), impact_map(result, selection.study)
    write(out, table, replace(impact_chart(result), title=table.title), zones)
    summary = {
        "selection": result.selection.label,
        "parameters": result.parameters,
        "title": table.title,
        **table.figures,
        "method": table.about["method"],
        "zones": [
            {**asdict(effect), "effect": effect.effect, "move": effect.move}
            for effect in result.effects
        ],
        "placebos": asdict(result.placebos) if result.placebos else None,
    }
    finish(selection.study, as_json, summary, on_one_line(table), replace(zones, notes=table.notes))
