"""An export of incidents as a table, with only the columns that may be needed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from ..basics.errors import InputError
from ..basics.labels import folded
from ..spec import COLUMN_ROLES, DatabaseSource, Export, IncidentReading, OffenceGroup
from .columns import candidates, find_column, titles
from .database import read_query
from .date_columns import choose_dates
from .findings import Findings
from .further import Offer, offers_of
from .labels import label_columns
from .numbers import number_columns
from .offences import offence_columns
from .places import place_columns
from .tables import read_table
from .values import sample_of

_TELLING = 1000  # rows; with fewer, the columns of a large export are not chosen by their values
_BY_NAME = (
    *("longitude", "latitude", "year", "month", "day", "minute", "date", "any date", "any time"),
    *("category", "district", "address", "number", "count", "shift"),
    *("house number", "cross street"),
)


def named_columns(reading: IncidentReading) -> list[str]:
    roles = filter(None, (getattr(reading, role) for role in COLUMN_ROLES))
    return [*roles, *reading.where, *reading.keep]


def read_incident_table(
    source: Export,
    offences: Mapping[str, OffenceGroup],
    notes: list[str],
    also: Iterable[str] = (),
    *,
    with_suggested: bool = False,
) -> pd.DataFrame:
    """Read the columns that may be needed, and those of `also` that the table has.

    Its `attrs` hold the whole `header`, and the `offers` of further columns.
    """
    named = named_columns(source)
    for group in offences.values():
        named += [*group.include, *group.exclude]
    shortlist = _Shortlist(source, named, set(map(folded, also)), with_suggested)
    if isinstance(source, DatabaseSource):
        table = read_query(source, shortlist.keep)
    else:
        table = read_table(source, notes, shortlist.keep)
    if table.empty:
        raise InputError(f"{source.label} has a header but no rows.")
    seen = (layout for layout in shortlist.seen.values() if layout.wanted == titles(table))
    layout = next(seen, None) or _Layout(titles(table), titles(table), offers_of(sample_of(table)))
    table.attrs |= {"header": layout.header, "offers": _Offers(layout.offers)}
    return table


def suggested_columns(table: pd.DataFrame, source: IncidentReading) -> tuple[str, ...]:
    """The further columns that describe the event. Those that are read anyway are not."""
    used = label_columns(sample_of(table), source, Findings()).values()
    offers: tuple[Offer, ...] = table.attrs["offers"]
    return tuple(
        offer.column for offer in offers if offer.is_suggested and offer.column not in used
    )


class _Offers(tuple[Offer, ...]):
    def __deepcopy__(self, memo: object) -> "_Offers":
        return self  # pandas copies a table's `attrs` at every step


@dataclass(frozen=True)
class _Layout:
    header: list[str]
    wanted: list[str]
    offers: tuple[Offer, ...]


@dataclass
class _Shortlist:
    """Files with the same header keep the same columns, as the first of them settles."""

    source: Export
    named: list[str]
    also: set[str]
    with_suggested: bool
    seen: dict[frozenset[str], _Layout] = field(default_factory=dict)

    def keep(self, sample: pd.DataFrame) -> list[str]:
        key = frozenset(map(folded, titles(sample)))
        if key not in self.seen:
            offers = offers_of(sample)
            suggested = [offer.column for offer in offers if offer.is_suggested]
            wanted = self._needed(sample) | set(suggested if self.with_suggested else ())
            columns = [
                column
                for column in titles(sample)
                if column in wanted or folded(column) in self.also
            ]
            self.seen[key] = _Layout(titles(sample), columns, offers)
        chosen = set(map(folded, self.seen[key].wanted))
        return [column for column in titles(sample) if folded(column) in chosen]

    def _needed(self, sample: pd.DataFrame) -> set[str]:
        """Everything, where the sample does not settle it."""
        source = self.source
        if len(sample) < _TELLING:
            return set(titles(sample))
        try:
            wanted = {find_column(sample, column, "") for column in self.named}
            wanted |= set(place_columns(sample, source)[0])
            dates = choose_dates(sample, source, Findings())
            labels = label_columns(sample, source, Findings())
        except InputError:
            return set(titles(sample))
        if not dates.start or "category" not in labels:
            return set(titles(sample))
        offences = offence_columns(sample)
        wanted |= {column.column for column in offences if column.grade <= offences[0].grade}
        wanted |= {*dates.names, *labels.values(), *number_columns(sample)[:2]}
        wanted |= {column for role in _BY_NAME for column in candidates(sample, role)}
        return wanted
