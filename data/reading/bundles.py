"""Which of the tables in a download are the data, and which are companions or copies."""

from pathlib import PurePosixPath

import geopandas as gpd
import pandas as pd

from ..basics.units import count_of
from .columns import candidates, titles
from .places import gives_places
from .values import as_text

Named = tuple[str, pd.DataFrame]
_COMPARED = 200  # rows


def without_companions(tables: list[Named], notes: list[str]) -> list[Named]:
    """Downloads come with files of outcomes and searches, which lack a place or an offence."""

    def merit(table: pd.DataFrame) -> int:
        offences = [
            column for column in candidates(table, "category") if column.casefold() != "type"
        ]
        return 2 * gives_places(table) + bool(offences)

    merits = [merit(table) for _, table in tables]
    if skipped := [
        name for (name, _), own in zip(tables, merits, strict=True) if own < max(merits)
    ]:
        notes.append(
            f"Skipped {count_of(len(skipped), 'file')} with no place or no offence column: "
            f"{_listed(skipped)}."
        )
    return [table for table, own in zip(tables, merits, strict=True) if own == max(merits)]


def without_copies(tables: list[Named], notes: list[str]) -> list[Named]:
    """Keep one of the files that hold the same rows, as a workbook beside its shapefile does."""
    kept: dict[int, list[int]] = {}  # by number of rows
    copies: dict[int, str] = {}
    for index in sorted(range(len(tables)), key=lambda index: -_fullness(tables[index])):
        alike = kept.setdefault(len(tables[index][1]), [])
        original = next((other for other in alike if _is_copy(tables[index], tables[other])), None)
        if original is None:
            alike.append(index)
        else:
            copies[index] = f"{tables[index][0]} (as in {tables[original][0]})"
    if copies:
        notes.append(
            f"Skipped {count_of(len(copies), 'file')} with the same rows as another: "
            f"{_listed(list(copies.values()))}. To choose a file of a zip, name it (--layer)."
        )
    return [table for index, table in enumerate(tables) if index not in copies]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:4]) + (", …" if len(names) > 4 else "")


def _fullness(named: Named) -> int:
    """A shapefile cuts names short and may lose times, but bare X and Y lack their system."""
    name, table = named
    if isinstance(table, gpd.GeoDataFrame):
        return 1 if name.lower().endswith((".shp", ".kml")) else 3
    return 2 if candidates(table, "longitude") and candidates(table, "latitude") else 0


def _is_copy(first: Named, second: Named) -> bool:
    """Both have the same number of rows."""
    (path, table), (other_path, other) = ((PurePosixPath(a.lower()), b) for a, b in (first, second))
    if len(table) < 2:
        return False
    if path.suffix == other_path.suffix:
        # With no date or number to tell them apart, equal rows may be separate crimes.
        is_telling = candidates(table, "date") or candidates(table, "number")
        return bool(is_telling) and bool(table.equals(other))
    own, theirs = _varied_columns(table), _varied_columns(other)
    if path.stem == other_path.stem:
        return bool(own & theirs) or not (own and theirs)
    return len(table) >= 10 and len(own & theirs) >= max(2, min(len(own), len(theirs)) / 2)


def _varied_columns(table: pd.DataFrame) -> set[tuple[str, ...]]:
    """The first values of each column that has several, whatever the format has called it."""
    columns = (tuple(as_text(table[title].head(_COMPARED))) for title in titles(table))
    counters = [tuple(map(str, range(start, start + _COMPARED)))[: len(table)] for start in (0, 1)]
    return {values for values in columns if len(set(values)) > 1 and values not in counters}
