"""Reading the next export as the earlier ones were read."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..basics.labels import folded
from ..reading.exports import named_columns
from ..reading.zones import AS_WRITTEN
from ..spec import COLUMN_ROLES, DatabaseSource, Export, IncidentReading, IncidentSource

_LAYOUTS_KEPT = 5  # besides the sources that can be read again


def best_fitting(readings: Sequence[IncidentReading], header: Iterable[str]) -> IncidentReading:
    """The one that finds most of its columns in the header, then misses fewest, then the latest."""
    present = set(map(folded, header))

    def fit(reading: IncidentReading) -> tuple[int, int]:
        found = [folded(column) in present for column in named_columns(reading)]
        return found.count(True), -found.count(False)

    return max(reversed(readings), key=fit)


def recall(export: Export, usual: IncidentReading, header: Iterable[str]) -> Export:
    """Fill in what the export leaves open with the usual choices, as far as its columns allow."""
    present = set(map(folded, header))
    given = {key: value for key, value in export.choices.items() if value}
    choices = usual.choices
    for role in COLUMN_ROLES:
        if choices[role] and folded(choices[role]) not in present:
            choices[role] = None
    choices["where"] = {
        column: patterns for column, patterns in usual.where.items() if folded(column) in present
    }
    choices["keep"] = tuple(column for column in usual.keep if folded(column) in present)
    chosen = choices | given
    # What was said of one column need not hold of another.
    if chosen["x"] != usual.x and chosen["y"] != usual.y:
        choices |= {"crs": None, "swap": False}
    if chosen["date"] != usual.date:
        choices |= {"date_order": None, "utc": False}
        if usual.timezone == AS_WRITTEN:
            choices["timezone"] = None
    if "area" in given or not (chosen["x"] and chosen["y"]):
        choices |= {"x": None, "y": None}
    if "x" in given:
        choices["area"] = None
    return replace(export, **(choices | given))


def remember(
    sources: tuple[IncidentReading, ...], reading: IncidentReading, export: Export | None
) -> tuple[IncidentReading, ...]:
    """Add how an export was read. With `export`, it is also a source that can be read again."""
    if export is not None:
        source = replace(export, **reading.choices)
        if any(is_same_source(known, export) for known in sources):
            return tuple(source if is_same_source(known, export) else known for known in sources)
        return (*sources, source)
    if any(known.choices == reading.choices for known in sources):
        return sources
    layouts = [known for known in sources if not isinstance(known, Export)]
    too_old = layouts[: 1 - _LAYOUTS_KEPT]
    return (*(known for known in sources if known not in too_old), reading)


def is_same_source(first: IncidentReading, second: IncidentReading) -> bool:
    if isinstance(first, IncidentSource) and isinstance(second, IncidentSource):
        is_other_sheet = first.layer and second.layer and first.layer != second.layer
        return first.path.resolve() == second.path.resolve() and not is_other_sheet
    if isinstance(first, DatabaseSource) and isinstance(second, DatabaseSource):
        return (first.sql, first.database) == (second.sql, second.database)
    return False
