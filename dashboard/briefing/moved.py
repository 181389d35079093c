"""The slide of where incidents have risen or fallen."""

from dataclasses import replace
from itertools import compress

import numpy as np
import shapely

from crimescape.data import Selection, Study
from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.units import count_of, format_distance, listed
from crimescape.data.spatial.outline import main_bounds
from crimescape.models import Changes, find_changes
from crimescape.models.activity import activity_warning
from crimescape.models.change.significance import TEST
from crimescape.models.names.places import PlaceName, place_names

from ..figures.formats import arrow
from ..figures.framing import around
from ..figures.kinds import Cells, Column, Map, Points, Table
from ..figures.legends import Legend
from ..figures.provenance import provenance
from ..figures.sharing import masked, masked_column, unless_hidden
from ..figures.slides import Slide
from .paging import BESIDE_A_MAP
from .plan import Plan

_LEGEND = Legend(
    "", ("Too few", "No clear change", "Fell", "Rose"), scheme=("clear", "#8a94a340", 0, 1)
)


def changes_map(changes: Changes, study: Study) -> Map:
    kinds = np.choose(changes.direction + 1, [2, 1, 3])
    classes = np.where(np.isnan(changes.p), 0, kinds).astype(np.int8)
    return Map(
        title=f"What moved: {changes.period.label} against {changes.earlier.label}",
        warnings=changes.warnings,
        study=study,
        layer=Cells(changes.grid, {"class": classes}),
        legend=_LEGEND,
        classes=classes,
    )


def square_names(
    selection: Selection, changes: Changes, squares: Ints, smallest: int
) -> list[PlaceName]:
    both = selection.during(replace(changes.period, start=changes.earlier.start))
    number = np.zeros(changes.grid.size + 1, dtype=int)
    number[squares] = np.arange(len(squares)) + 1
    names = place_names(both, number.take(both.cells(changes.grid)), len(squares), smallest)
    return [name.plainly() for name in names]


def moved_slides(selection: Selection, plan: Plan) -> list[Slide]:
    changes = find_changes(selection, plan.as_of, recent=plan.recent)
    grid, direction = changes.grid, changes.direction
    both = selection.during(replace(changes.period, start=changes.earlier.start))
    first = np.argsort(np.where(direction != 0, changes.p, np.inf), kind="stable")
    first = first[: min(BESIDE_A_MAP, np.count_nonzero(direction))]
    numbers = np.arange(len(first)) + 1
    names = square_names(selection, changes, first, plan.smallest)
    smallest = plan.smallest_total(selection)
    now, before = changes.now.sum(), changes.before.sum()
    placed = "placed " if both.unplaced else ""
    captions = tuple(map(str, numbers))  # a badge would cover its square
    used = {"cell": grid.cell, "period": changes.period, "earlier": changes.earlier}
    figure = replace(
        changes_map(changes, selection.study),
        title=_title(changes, first, names),
        notes=(
            f"{changes.period.short_label} ({masked(now, smallest)} {placed}incidents) against "
            f"{changes.earlier.short_label} ({masked(before, smallest)}), in squares of "
            f"{format_distance(grid.cell)}. A square is marked if it moved more than its usual ups "
            "and downs, and than the season. A small change can go unseen. The clearest "
            "changes are listed first.",
        ),
        warnings=(*activity_warning(both), *both.warnings, *changes.warnings),
        figures={
            "period": changes.period,
            "earlier": changes.earlier,
            "count": unless_hidden(now, smallest),
            "before": unless_hidden(before, smallest),
            "cell": grid.cell,
            "tested": np.isfinite(changes.p).sum(),
            "rose": (direction > 0).sum(),
            "fell": (direction < 0).sum(),
        },
        about=provenance(selection.study, both.label, f"in each cell, {TEST}", used),
        points=(Points("", grid.x[first], grid.y[first], captions=captions, size=2),),
    )
    step = "month" if selection.study.resolution == "month" else "week"
    moves = direction[first].tolist()
    spates = [
        f"{masked(count, plan.smallest)} in a {step}" if count else ""
        for count in changes.spate[first]
    ]
    latest = masked_column("Now", changes.now[first], plan.smallest, details=spates, moves=moves)
    columns = (
        Column("#", numbers),
        Column.of_text("Place", (name.label() for name in names)),
        replace(latest, suffixes=list(map(arrow, moves))),
        masked_column("Before", changes.before[first], plan.smallest),
    )
    if not len(first):
        return [Slide(figure, extent=main_bounds(both.region), in_appendix=True)]
    moved = shapely.bounds(grid.squares(np.flatnonzero(direction)))
    return [Slide(figure, Table(title="", columns=columns), around(moved, grid.cell))]


def _title(changes: Changes, first: Ints, names: list[PlaceName]) -> str:
    if np.isnan(changes.p).all():
        return "Incidents are too few to tell whether any place has changed."
    moves = []
    for sign, verb in ((1, "rose"), (-1, "fell")):
        if count := int((changes.direction == sign).sum()):
            own = list(compress(names, changes.direction[first] == sign))
            phrases = list(dict.fromkeys(name.phrase for name in own))
            is_named = len(own) == count and all(phrases) and len(phrases) <= 2
            where = f" ({listed(phrases)})" if is_named else ""
            moves.append(f"{verb} in {count_of(count, 'square')}{where}")
    if not moves:
        return f"No place shows a clear rise or fall in {changes.period.label}."
    return f"Incidents clearly {' and '.join(moves)} in {changes.period.short_label}."
