"""The account of a study's loading: what was read, guessed and left out."""

import numpy as np
import shapely

from crimescape.data import Study
from crimescape.data.basics.units import count_of
from crimescape.data.reading.geocoding import placed_by_address
from crimescape.data.spatial.geometry import line_parts
from crimescape.data.spatial.projection import DEGREES, project, project_rows, time_zone

from .formats import WHOLE
from .kinds import Axis, Chart, Column, Dots, Figure, Line, Mark, Table

_RESOLUTIONS = {"month": "months only", "day": "days, no times", "time": "with times of day"}
_ROLES = {"crs": "Coordinate system", "category": "Offence", "number": "Incident number"}
_SHOWN_POINTS = 3000


def dates_in_words(study: Study) -> str:
    return f"{study.span.label} ({_RESOLUTIONS[study.resolution]})" if study.span else "none"


def account(study: Study) -> Figure:
    report = study.report
    read = count_of(report.rows_read, "row")
    title = f"{read} read: {report.rows_kept:,} kept, {len(report.left_out):,} left out."
    if report.rows_unplaced:
        title += f" Totals still count {report.rows_unplaced:,} of those, which no map shows."
    if not study.incidents:
        title = f"{count_of(len(study.areas or ()), 'area')}, and no incidents."
    return Figure(title=title, notes=report.notes, warnings=report.doubts)


def _role_in_words(role: str) -> str:
    return _ROLES.get(role, role.replace("_", " ").capitalize())


def guesses(study: Study) -> Table:
    rows = [(_role_in_words(role), column) for role, column in study.report.columns.items()]
    if study.incidents and study.incidents.kept:
        rows.append(("Also kept", ", ".join(study.incidents.kept)))
    if counts := placed_by_address(study.incidents):
        rows.append(
            ("Placed by address", ", ".join(f"{kind}: {n:,}" for kind, n in counts.items()))
        )
    if study.precision:
        rows.append(("Places are", study.precision.label))
    rows += [
        ("Dates", dates_in_words(study)),
        ("Area", f"{study.boundary.area / 1e6:,.1f} km², in {study.crs}"),
    ]
    if study.areas:
        rows.append(("Areas", f"{len(study.areas):,}"))
    if study.support:
        rows.append(("Support", count_of(len(study.support.shapes), "place")))
    if streets := study.streets:
        names = count_of(len(study.gazetteer.segments), "name")
        parts = [f"{count_of(len(streets), 'segment')}, with {names}", streets.credit]
        rows.append(("Streets", "; ".join(filter(None, parts))))
    if study.features:
        rows.append(("Features", ", ".join(study.features)))
    return Table.of_rows(rows, ["What", "Taken from"], title="How it was read")


def left_out(study: Study) -> Table | None:
    if study.report.left_out.empty:
        return None
    table = study.report.by_reason_and_offence().head(500)
    return Table(
        title="Rows left out",
        notes=("The download lists each row, counted from the first under the header.",),
        columns=(
            Column.of_text("Reason", table.reason),
            Column.of_text("Offence", table.offence),
            Column("Rows", table.rows, WHOLE),
            Column("In totals", table.counted, WHOLE),
        ),
        data=lambda: study.report.left_out,
    )


def unmatched(study: Study) -> Table | None:
    if (table := study.report.unmatched).empty:
        return None
    shown = table.head(500)
    return Table(
        title="Addresses that were not found",
        notes=("An address that could be more than one place is not guessed at.",),
        columns=(
            Column.of_text("Address", shown.address),
            Column.of_text("Reason", shown.reason),
            Column("Rows", shown.rows, WHOLE),
        ),
        data=lambda: table,
        rows=len(table),
        reveals="It gives addresses.",
    )


def whereabouts(study: Study) -> Chart:
    """A plain plot in degrees, to check by eye that the data lie where they should."""
    outline = shapely.simplify(study.boundary, study.boundary.length / 5000)
    rings = [
        np.column_stack(project_rows(shapely.get_coordinates(ring), study.crs, DEGREES))
        for ring in line_parts([outline])
    ]
    x, y = np.vstack([row for ring in rings for row in (ring, [[np.nan, np.nan]])]).T
    marks: list[Mark] = [Line(x, y, colour="muted", width=1.2)]
    zone = time_zone(np.nanmedian(x), np.nanmedian(y)).replace("_", " ")
    note = f"This is in the time zone of {zone}."
    if incidents := study.incidents:
        stride = -(-len(incidents) // _SHOWN_POINTS)
        places = project(incidents.x[::stride], incidents.y[::stride], study.crs, DEGREES)
        marks.append(Dots(*places, size=3))
        if stride > 1:
            note += f" One incident in {stride:,} is drawn."
    across, up = Axis("Longitude"), Axis("Latitude")
    return Chart(title="Where it lies", notes=(note,), x=across, y=up, marks=tuple(marks))
