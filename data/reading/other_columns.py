"""Reading an incident file again, for columns that were passed over."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from ..basics.arrays import Ints, shared_cache
from ..basics.errors import InputError
from ..contents import StudyContents
from ..records.incidents import LABELS
from ..records.other_columns import OtherColumns
from ..records.report import LoadReport
from ..spec import IncidentReading, IncidentSource, OffenceGroup
from ..where import column_values, title_of_role
from .columns import find_column, suits
from .exports import read_incident_table
from .further import Offer, as_written, personal_kind
from .stamps import Stamp, stamp_of
from .values import filled_text

_MANY_VALUES = 2000  # more than any list of offences, weapons or premises has


def titles_of_roles(readings: Iterable[IncidentReading | None]) -> dict[str, str]:
    """What the exports called the columns that a study holds under its own names."""
    pairs = (
        (getattr(reading, role), role)
        for reading in readings
        for role in (*LABELS, "number")
        if reading
    )
    return {title: role for title, role in pairs if title}


@shared_cache(32)
def is_identifying(study: StudyContents, title: str) -> bool:
    """Tell whether one of a column's values may point to a person or a home."""
    if title in (title_of_role(study, "address"), title_of_role(study, "number")):
        return True
    if title in (title_of_role(study, "category"), title_of_role(study, "district")):
        return False
    values = column_values(study, title)
    sample = pd.DataFrame({title: np.asarray(values[:: max(1, len(values) // 2000)], dtype=str)})
    is_a_place = any(suits(title, role) for role in ("address", "longitude", "latitude"))
    is_varied = len(values.categories) > _MANY_VALUES
    return is_a_place or is_varied or bool(personal_kind(title, filled_text(sample[title])))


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
