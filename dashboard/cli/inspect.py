from pathlib import Path
from typing import Any

import click
import pandas as pd

from crimescape.data import Study
from crimescape.data.units import count_of

from ..figures.incidents import incident_map
from ..figures.kinds import Figure, Table
from . import options as shared
from .output import finish, write

_RESOLUTIONS = {"month": "months only", "day": "days, no times", "time": "with times of day"}


@click.command("inspect")
@click.argument("file", type=click.Path(path_type=Path))
@shared.output
@shared.reading
def command(file: Path, as_json: bool, out: Path | None, **options: Any) -> None:
    """Show what was read from FILE, what was guessed, and what was left out.

    FILE is an incident file or a study. --out writes the usable rows.
    """
    study = shared.read_study(file, options)
    report, years, offences = study.report, _by_year(study), _by_offence(study)
    if out:
        write(out, incident_map(study.select()))
    summary = {
        "rows_read": report.rows_read,
        "rows_kept": report.rows_kept,
        "rows_left_out": len(report.left_out),
        "left_out": report.reasons,
        "columns": report.columns,
        "crs": study.crs,
        "date_resolution": study.resolution,
        "period": study.span,
        "years": years,
        "offences": offences,
        "districts": study.districts,
        "areas": len(study.areas or ()),
        "area_km2": study.boundary.area / 1e6,
    }
    lines = [
        f"{count_of(report.rows_read, 'row')} read: {report.rows_kept:,} kept, "
        f"{len(report.left_out):,} left out.",
        "Columns: " + "; ".join(f"{role} = {name}" for role, name in report.columns.items()),
        f"Dates: {study.span.label} ({_RESOLUTIONS[study.resolution]})."
        if study.span
        else "No dates.",
    ]
    lines = lines if study.incidents else ["No incident file."]
    parts = [f"{study.boundary.area / 1e6:,.1f} km² in {study.crs}"]
    parts += [count_of(len(study.areas), "area")] if study.areas else []
    parts += [count_of(len(study.support.shapes), "support place")] if study.support else []
    parts += [f"features: {', '.join(study.features)}"] if study.features else []
    tables = [
        Table(title=title, shown=table.head(30).astype(str))
        for title, table in (("By year", years), ("By offence", offences))
        if len(table)
    ]
    account = Figure(title="\n".join([*lines, "; ".join(parts) + "."]), notes=report.notes)
    finish(study, as_json, summary, account, *tables)


def _by_year(study: Study) -> pd.DataFrame:
    if not study.incidents or study.incidents.time is None:
        return pd.DataFrame()
    kept = pd.Series(study.incidents.month // 12).value_counts()
    lost = study.report.left_out.dropna(subset="date")
    by_year = lost.groupby(lost.date.dt.year).has_coordinates
    table = pd.DataFrame(
        {
            "read": kept.add(by_year.size(), fill_value=0),
            "with_coordinates": kept.add(by_year.sum(), fill_value=0),
            "kept": kept,
        }
    )
    return table.fillna(0).astype(int).sort_index().reset_index(names="year")


def _by_offence(study: Study) -> pd.DataFrame:
    if not study.incidents or study.incidents.category is None:
        return pd.DataFrame()
    kept = pd.Series(study.incidents.category).astype(str).value_counts()
    table = pd.DataFrame({"kept": kept, "left_out": study.report.left_out.category.value_counts()})
    table = table.fillna(0).astype(int).reset_index(names="offence")
    return table.sort_values(["left_out", "kept", "offence"], ascending=[False, False, True])
