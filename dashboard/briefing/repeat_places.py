"""The slide of the places that have had incidents again and again."""

from contextlib import suppress

import numpy as np

from crimescape.data import MissingInputError, Selection
from crimescape.data.basics.cautions import Caveat
from crimescape.data.basics.units import count_of
from crimescape.data.spatial.geometry import snapped
from crimescape.models import Places, places
from crimescape.models.patterns.sites import SiteKind

from ..figures.formats import WHOLE, arrow
from ..figures.framing import around
from ..figures.kinds import Column, Emphasis, Figure, Map, Points, Table
from ..figures.places import MARKS, masking_note, ranked_table, share_column
from ..figures.slides import Slide
from .paging import BESIDE_A_MAP
from .places import recent_selection
from .plan import Plan

_FEWEST = 3  # incidents, that make a repeat place even where no count is hidden
_MESH = 50.0  # metres, to which a number on the map is moved
_UNNAMED = "One address, not named here"


def repeat_place_slides(selection: Selection, plan: Plan) -> list[Slide]:
    chosen, least = recent_selection(selection, plan, plan.recent), max(plan.smallest, _FEWEST)
    result = _listed_without_homes(chosen, least)
    said, rows = ranked_table(result, BESIDE_A_MAP), _rows(result, least)
    when = f" in {chosen.covered.short_label}" if chosen.covered else ""
    is_named = _are_public(result, rows)
    figures = {"period": chosen.covered, "by": result.by, "incidents": result.total}
    if not is_named.any():
        count = int((result.counts >= least).sum())
        title = f"No single place had {least} or more incidents{when}."
        if count:
            title = (
                f"{count_of(count, 'address', 'addresses')} had {least} or more incidents{when}. "
                "None is named here, as any may be a home."
            )
        figure = Figure(title=title, warnings=said.warnings, about=said.about, figures=figures)
        return [Slide(figure, in_appendix=True)]
    names = np.where(is_named, result.names(rows), _UNNAMED).tolist()
    table = _table(result, names)
    notes = ["Places head a list partly by chance, and tend to fall back."]
    if result.by == "address":
        notes.append(masking_note(result))
    if result.movement and any(table.columns[2].moves):
        now, then = result.movement.period.short_label, result.movement.earlier.short_label
        notes.insert(0, f"▲ and ▼ mark a clear change in {now}, against {then}.")
    shown = np.flatnonzero(is_named & np.isfinite(result.points(rows)).all(axis=1))
    points = snapped(result.points(rows)[shown], _MESH)
    figure = Map(
        title=_title(result, names, when),
        notes=tuple(map(Caveat, filter(None, notes))),
        warnings=said.warnings,
        about=said.about,
        figures={**figures, "names": names, "counts": result.counts[:rows]},
        study=selection.study,
        points=(
            Points(
                "",
                points[:, 0],
                points[:, 1],
                (),
                tuple(map(str, shown + 1)),
                marker="badge",
                size=16,
            ),
        ),
    )
    return [Slide(figure, table, around(np.hstack([points, points])) if len(shown) else None)]


def _rows(result: Places, least: int) -> int:
    return int((result.counts[:BESIDE_A_MAP] >= least).sum())


def _are_public(result: Places, rows: int) -> np.ndarray:
    return np.array([SiteKind(kind).is_public for kind in result.kinds[:rows]], dtype=bool)


def _listed_without_homes(chosen: Selection, least: int) -> Places:
    """By block or junction, where the records give those; else by street, or by small area."""
    study = chosen.study
    ways = ["address"] + ["street"] * bool(study.streets) + ["area"] * bool(study.areas)
    found = []
    for by in ways:
        with suppress(MissingInputError):
            found.append(result := places(chosen, by))
            rows = _rows(result, least)
            if rows and _are_public(result, rows).mean() >= 0.5:
                return result
    return found[0] if found else places(chosen, "area")


def _title(result: Places, names: list[str], when: str) -> str:
    """A place where incidents may only be recorded does not head it."""
    noun = "area" if result.by == "area" else "place"
    first = next((at for at in range(len(names)) if at not in result.marks), None)
    if first is None:
        return f"The busiest {noun}s{when} may only be where incidents are recorded."
    start = f"The busiest {noun}{when}"
    if first:
        start = f"Apart from any that is marked, the busiest {noun}{when}"
    count = result.counts[first]
    others = np.flatnonzero(result.counts == count)
    ties = sum(at != first and at not in result.marks for at in others.tolist())
    level = f", level with {count_of(ties, 'other')}" if ties else ""
    name = "an address that is not named here" if names[first] == _UNNAMED else names[first]
    return f"{start} was {name}, with {count_of(count, 'incident')}{level}."


def _table(result: Places, names: list[str]) -> Table:
    rows = len(names)
    marks = [MARKS[result.marks[at]] if at in result.marks else "" for at in range(rows)]
    moves = result.movement.direction[:rows].tolist() if result.movement else [0] * rows
    counts = Column(
        "Incidents",
        result.counts[:rows],
        WHOLE,
        moves=moves,
        emphasis=Emphasis.MAJOR,
        suffixes=list(map(arrow, moves)),
    )
    place = Column.of_text("Place", names, marks)
    columns = (Column("#", np.arange(1, rows + 1)), place, counts, share_column(result, rows))
    return Table(title="", columns=columns)
