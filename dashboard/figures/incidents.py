"""Figures of the incidents themselves."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Cautions, Hint, Topic
from crimescape.data.basics.units import count_of
from crimescape.data.mercator import Extent, incident_places
from crimescape.data.spatial.grid import round_up_cell
from crimescape.models.breaks import geometric_breaks

from .colours import Scheme
from .kinds import Cells, Map, Outline, Points, Shading
from .legends import by_quantiles, dated, from_breaks, per_cell
from .provenance import provenance
from .sharing import counts_hidden

MOST_POINTS = 3000  # in view; above this they are shaded
_WORTH_COMPILING = 200_000  # points: Datashader is far quicker, but takes seconds to start
_MOST_DOUBLINGS = 5
_PIXEL = 2  # screen pixels to a shaded one


def _bare_map(selection: Selection) -> Map:
    return Map(
        title="Incidents",
        warnings=selection.warnings,
        about=provenance(selection.study, selection.label),
        data=selection.table,
        rows=len(selection),
        rows_are_points=True,
        audited=audit_of(selection, len(selection)),
        study=selection.study,
    )


def count_warnings(selection: Selection) -> Cautions:
    """Those that bear on plain counts, which rest on no outline."""
    return tuple(caution for caution in selection.warnings if caution.topic != Topic.OUTLINE)


def audit_of(selection: Selection, count: int) -> dict[str, object]:
    """What the log keeps of a download of rows: their number, and what was filtered on."""
    names = ("offences", "period", "hours", "weekdays", "districts", "within")
    columns = dict.fromkeys(condition.column for condition in selection.where)
    return {"incidents": count, "filters": [*(n for n in names if getattr(selection, n)), *columns]}


def shared_incident_map(selection: Selection, smallest: int) -> Map:
    """In cells that are large enough for most of the incidents to show."""
    selection.require_incidents()
    cell = selection.grid_size().cell
    for _ in range(_MOST_DOUBLINGS):
        counts = selection.counts(selection.grid(cell))
        if counts[counts >= smallest].sum() >= counts.sum() / 2:
            break
        cell = round_up_cell(2 * cell)
    figure = counts_hidden(incident_map(selection, cell), smallest)
    return replace(
        figure,
        notes=(f"Cells with under {smallest} incidents are left blank.",) if smallest > 1 else (),
        outlines=tuple(Outline("", shape.geometry, "ink") for shape in selection.within),
    )


def incident_map(selection: Selection, cell: float | None = None) -> Map:
    """Incidents counted into cells: the form that goes into files."""
    grid = selection.grid(cell)
    counts, unit = selection.counts(grid), per_cell("incidents", grid.cell, selection.covered)
    legend = by_quantiles(unit, counts, Scheme.INCIDENTS)
    return replace(_bare_map(selection), layer=Cells(grid, {"incidents": counts}), legend=legend)


def incidents_in_view(selection: Selection, extent: Extent, width: int, height: int) -> Map:
    """Incidents shaded at the screen's resolution, or as points once there are few in view."""
    selection.require_incidents()
    left, bottom, right, top = extent
    x, y = (axis.take(selection.rows) for axis in incident_places(selection.study))
    in_view = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
    whole = replace(
        _bare_map(selection),
        shareable=partial(shared_incident_map, selection),
    )
    seen = count_of(in_view.sum(), "incident")
    if in_view.sum() <= MOST_POINTS:
        notes = (Hint(f"{seen} in view. Point at one to read it."),)
        return replace(whole, notes=notes, points=(_sites(selection, selection.rows[in_view]),))
    counts = count_dots(x, y, extent, max(1, width // _PIXEL), max(1, height // _PIXEL))
    breaks = geometric_breaks(counts[counts > 0])
    unit = dated("incidents per dot", selection.covered)
    return replace(
        whole,
        notes=(Hint(f"{seen} in view. Zoom in to see each one."),),
        shading=Shading(counts, extent),
        legend=from_breaks(unit, breaks, Scheme.INCIDENTS, clear_lowest=True),
    )


def count_dots(x: Floats, y: Floats, extent: Extent, columns: int, rows: int) -> Ints:
    """Points counted into rows by columns, south row first."""
    left, bottom, right, top = extent
    if len(x) < _WORTH_COMPILING:
        inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
        column = ((x[inside] - left) * (columns / (right - left))).clip(max=columns - 1)
        row = ((y[inside] - bottom) * (rows / (top - bottom))).clip(max=rows - 1)
        counts = np.bincount(row.astype(int) * columns + column.astype(int), None, rows * columns)
        return counts.reshape(rows, columns).astype(np.uint32)
    return shade(x, y, extent, columns, rows)


def shade(x: Floats, y: Floats, extent: Extent, columns: int, rows: int) -> Ints:
    """The same counts, by Datashader."""
    import datashader

    left, bottom, right, top = extent
    canvas = datashader.Canvas(columns, rows, (left, right), (bottom, top))
    return np.asarray(canvas.points(pd.DataFrame({"x": x, "y": y}, copy=False), "x", "y"))


def describe_incidents(selection: Selection, rows: Ints) -> pd.DataFrame:
    incidents = selection.incidents
    columns: dict[str, object] = {}
    if incidents.time is not None:
        columns["Date"] = [stamp[:16].replace("T", " ") for stamp in incidents.iso_dates(rows)]
    for title, labels in (("Offence", incidents.category), ("Address", incidents.address)):
        if labels is not None:
            columns[title] = np.asarray(labels[rows])
    if incidents.case_number is not None:
        columns["Number"] = np.asarray(incidents.case_number[rows])
    return pd.DataFrame(columns, index=range(len(rows)))


def _sites(selection: Selection, rows: Ints) -> Points:
    """One point for each distinct site, described by its last incident in the file."""
    incidents, rows = selection.incidents, rows[::-1]
    sites, first, tally = np.unique(
        incidents.x[rows] + 1j * incidents.y[rows], return_index=True, return_counts=True
    )
    details = describe_incidents(selection, rows[first]).to_numpy()
    labels = [
        (" · ".join(filter(None, row)) or "1 incident")
        + (f" (and {n - 1:,} more here)" if n > 1 else "")
        for row, n in zip(details, tally, strict=True)
    ]
    return Points("incident", sites.real, sites.imag, tuple(labels), colour=0, size=6)
