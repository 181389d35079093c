"""Reading an incident file again, for columns that were passed over."""

from collections.abc import Iterable, Mapping
from functools import partial

import pandas as pd

from ..basics.arrays import Ints
from ..basics.errors import InputError
from ..records.incidents import LABELS
from ..records.other_columns import OtherColumns
from ..records.report import LoadReport
from ..spec import IncidentReading, IncidentSource, OffenceGroup
from .columns import find_column
from .exports import read_incident_table
from .further import Offer, as_written
from .stamps import Stamp, stamp_of


def titles_of_roles(readings: Iterable[IncidentReading | None]) -> dict[str, str]:
    """What the exports called the columns that a study holds under its own names."""
    pairs = (
        (getattr(reading, role), role)
        for reading in readings
        for role in (*LABELS, "number")
        if reading
    )
    return {title: role for title, role in pairs if title}


def other_columns(
    source: IncidentSource,
    offences: Mapping[str, OffenceGroup],
    table: pd.DataFrame,
    report: LoadReport,
    stamp: Stamp,
) -> OtherColumns:
    """`stamp` is from before `table` was read."""
    assert report.reading
    assert report.file_rows is not None
    roles = titles_of_roles([report.reading])
    held = {*roles, *(find_column(table, column, source.label) for column in source.keep)}
    offers: list[Offer] = [offer for offer in table.attrs["offers"] if offer.column not in held]
    return OtherColumns(
        roles,
        (title for title in table.attrs["header"] if title not in held),
        (offer.column for offer in offers if offer.is_suggested),
        (offer.column for offer in offers if offer.personal),
        partial(_read, source, offences, report.file_rows, report.rows_read, stamp),
    )


def _read(
    source: IncidentSource,
    offences: Mapping[str, OffenceGroup],
    rows: Ints,
    rows_read: int,
    stamp: Stamp,
    titles: list[str],
) -> dict[str, pd.Categorical]:
    """The file is read as it was at first, so that its rows are the same ones."""
    if stamp_of([source.path]) == stamp:
        table = read_incident_table(source, offences, [], titles)
        if stamp_of([source.path]) == stamp and len(table) == rows_read:
            columns = {title: table[find_column(table, title, source.label)] for title in titles}
            return {title: as_written(column)[rows] for title, column in columns.items()}
    raise InputError(
        f"{source.label} has changed or gone since it was opened, so its column '{titles[0]}' "
        "cannot be read. Open it again."
    )
