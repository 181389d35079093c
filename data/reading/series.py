"""Reading crime series, solved trips and candidate addresses: short lists of places.

Every row of such a list matters, so a bad row is an error here, where a bad incident is counted.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..records.series import Series
from ..spatial.projection import DEGREES, project
from ..spec import Source
from .columns import candidates, recognise, titles
from .places import read_places
from .tables import matches, misshapen_rows, read_table
from .values import as_text


def read_sites(source: Source | Path | str) -> pd.DataFrame:
    """Read a list of places, such as candidate addresses.

    Parameters
    ----------
    source : str, Path or Source
        A file with a place on each row. A row with none is an error.

    Returns
    -------
    DataFrame
        `longitude, latitude, series, label, role`. The last three are blank where the file has no
        such column.
    """
    source = _as_source(source)
    table = _whole_table(source)
    sites = pd.DataFrame(_degrees(table, source), columns=["longitude", "latitude"])
    for role in ("series", "label", "role"):
        column = recognise(table, role, None, source.path.name)
        sites[role] = as_text(table[column]) if column else ""
    return sites


def read_series(
    source: Source | Path | str, anchors: Source | Path | str | None = None
) -> Mapping[str, Series]:
    """Read the series of linked crimes in a file.

    Parameters
    ----------
    source : str, Path or Source
        A file with a crime on each row. Without a `series_id` column, it holds one series. A row
        whose `role` is `anchor` or `home` is its series' known anchor.
    anchors : str, Path or Source, optional
        A second file, of known anchors, in the same columns.

    Returns
    -------
    mapping of str to Series
        Each series, by its name.
    """
    source = _as_source(source)
    sites = read_sites(source)
    if anchors:
        sites = pd.concat([sites, read_sites(anchors).assign(role="anchor")])
    sites = sites.replace({"series": {"": source.path.name.partition(".")[0]}})
    found = {}
    for name, rows in sites.groupby("series", sort=False):
        is_anchor = rows.role.str.lower().isin(["anchor", "home"]).to_numpy()
        places = rows[["longitude", "latitude"]].to_numpy()
        if is_anchor.sum() > 1:
            raise InputError(f"The series '{name}' is given more than one anchor point.")
        if not is_anchor.all():
            anchor = next(((float(x), float(y)) for x, y in places[is_anchor]), None)
            found[str(name)] = Series(str(name), tuple(places[~is_anchor]), anchor)
    if not found:
        raise InputError(f"{source.path.name} holds anchors but no crimes.")
    return found


def read_trips(source: Source | Path | str) -> Floats:
    """Read solved crimes, each with its offender's home.

    Parameters
    ----------
    source : str, Path or Source
        A file with two places on each row. The crime's comes first, unless the columns' names say
        otherwise.

    Returns
    -------
    ndarray
        Rows of crime longitude, crime latitude, home longitude, home latitude.
    """
    source = _as_source(source)
    table = _whole_table(source)
    across = candidates(table, "longitude") or candidates(table, "x")
    up = candidates(table, "latitude") or candidates(table, "y")
    if len(across) != 2 or len(up) != 2:
        columns = titles(table)
        if len(columns) != 4:
            raise InputError(
                f"{source.path.name} must have four columns: crime longitude, crime latitude, "
                f"home longitude, home latitude. It has {len(columns)}."
            )
        across, up = columns[0::2], columns[1::2]

    def crime_first(column: str) -> tuple[bool, int]:
        is_home = any(word in column.lower() for word in ("home", "anchor", "resid", "offender"))
        return is_home, titles(table).index(column)

    pairs = zip(sorted(across, key=crime_first), sorted(up, key=crime_first), strict=True)
    return np.hstack([_degrees(table, replace(source, x=x, y=y)) for x, y in pairs])


def _as_source(source: Source | Path | str) -> Source:
    return source if isinstance(source, Source) else Source(path=Path(source))


def _whole_table(source: Source) -> pd.DataFrame:
    table = read_table(source, [])
    table = table[matches(table, source.where, source.path.name)].reset_index(drop=True)
    if table.empty:
        raise InputError(f"{source.path.name} has no rows.")
    return table


def _degrees(table: pd.DataFrame, source: Source) -> Floats:
    places = read_places(table, source)
    for reason, rows in {
        "more fields than the header": misshapen_rows(table),
        **places.faults,
    }.items():
        if rows.any():
            first = table.iloc[rows.argmax()]
            raise InputError(
                f"Row {rows.argmax() + 1} of {source.path.name} has {reason} "
                f"({', '.join(repr(str(first[column])) for column in places.columns)}). "
                "Correct or delete it."
            )
    return np.column_stack(project(places.x, places.y, places.crs, DEGREES))
