from pathlib import Path
from typing import Any

import click

from crimescape.data.reading.breakdowns import rows_by_offence, rows_by_year
from crimescape.data.reading.geocoding import placed_by_address

from ..figures import quality
from ..figures.incidents import incident_map
from ..figures.kinds import Table
from . import options as shared
from .output import finish, write


@click.command("inspect")
@click.argument("file", type=click.Path(path_type=Path))
@shared.output
@click.option(
    "--left-out", type=shared.FILE, help="Write the rows left out, with their reasons, as CSV."
)
@click.option(
    "--records",
    type=shared.FILE,
    help="Write all that is held of each incident, placed or not, as CSV. It has case numbers.",
)
@click.option(
    "--unmatched", type=shared.FILE, help="Write the addresses that were not found, as CSV."
)
@shared.reading
def command(
    file: Path,
    as_json: bool,
    out: Path | None,
    left_out: Path | None,
    records: Path | None,
    unmatched: Path | None,
    **options: Any,
) -> None:
    """Show what was read from FILE, what was guessed, and what was left out.

    FILE is an incident file or a study. --out writes the placed rows.
    """
    study = shared.read_study(file, options)
    report, years, offences = study.report, rows_by_year(study), rows_by_offence(study)
    if out:
        write(out, incident_map(study.select()))
    if records:
        write(records, Table(title="", data=study.select().counted.records))
    incidents, precision = study.incidents, study.precision
    summary: dict[str, object] = {
        "rows_read": report.rows_read,
        "rows_kept": report.rows_kept,
        "rows_left_out": len(report.left_out),
        "left_out": report.reasons,
        "rows_unplaced": report.rows_unplaced,
        "columns": report.columns,
        "crs": study.crs,
        "date_resolution": study.resolution,
        "period": study.span,
        "late_reports": incidents.uncovered[0] if incidents else 0,
        "precision": precision and {"kind": precision.kind, "spacing_m": precision.spacing},
        "kept_columns": list(incidents.kept) if incidents else [],
        "years": years,
        "offences": offences,
        "districts": study.districts,
        "areas": len(study.areas or ()),
        "area_km2": study.boundary.area / 1e6,
        "left_out_by_offence": report.by_reason_and_offence(),
        "flagged": report.flagged,
        "street_segments": len(study.streets),
        "placed_by_address": placed_by_address(incidents),
        "unmatched": report.unmatched,
    }
    tables = [
        Table.of_text(table.head(30).astype(str), title=title)
        for title, table in (("By year", years), ("By offence", offences))
        if len(table)
    ]
    lost = quality.left_out(study)
    if left_out:
        write(left_out, lost or Table(title="", data=lambda: report.left_out))
    if lost:
        tables.append(lost.head(30))
    if unmatched:
        write(unmatched, Table(title="", data=lambda: report.unmatched))
    if not_found := quality.unmatched(study):
        tables.append(not_found.head(30))
    finish(study, as_json, summary, quality.account(study), quality.guesses(study), *tables)
