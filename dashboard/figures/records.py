"""Incidents as rows: one page of a selection, or one incident's record. They are for analysts."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from crimescape.data import InputError, Selection, Study
from crimescape.data.basics.arrays import Ints, frozen, shared_cache
from crimescape.data.basics.cautions import Hint
from crimescape.data.basics.labels import column_in_words
from crimescape.data.basics.units import count_of, some_of
from crimescape.data.mercator import Extent, incident_places
from crimescape.data.where import column_titles, column_values, title_of_role

from .incidents import audit_of, count_warnings
from .kinds import Column, Figure, Table
from .provenance import provenance

PAGE_SIZE = 50
WHEN = "When"
_ROLES = {
    "category": "category",
    "address": "address",
    "district": "district",
    "case_number": "number",
}
_TIMES = {"date": WHEN, "end": "Until", "reported": "Reported"}


@dataclass(frozen=True)
class Listing:
    """Which of a selection's incidents a table lists, and in what order."""

    selection: Selection
    sort: str = WHEN
    is_descending: bool = True
    extent: Extent | None = None  # in Web Mercator


@dataclass(frozen=True, kw_only=True, eq=False)
class IncidentPage(Table):
    listing: Listing
    incidents: Ints  # of this page, as numbers among the study's `all_rows`
    page: int  # from 0
    sortable: tuple[str, ...]


def incident_page(listing: Listing, page: int = 0, also: Iterable[str] = ()) -> IncidentPage:
    """`also` are further columns to show. The download has every row, and every such column."""
    selection, study = listing.selection, listing.selection.study
    if not len(selection.counted):
        selection.require_incidents()
    rows, others = _in_order(listing), study.other_columns
    page = max(min(page, (len(rows) - 1) // PAGE_SIZE), 0)
    own = rows[page * PAGE_SIZE : (page + 1) * PAGE_SIZE]
    asked = [*(condition.column for condition in selection.where), *also]
    shown, notes = in_words(study, own, [*others.suggested, *asked])
    if study.incidents and study.incidents.unplaced:
        shown["On the map"] = np.where(own < len(study.incidents), "Yes", "No place")
    where = " in view" if listing.extent else ""
    about = provenance(study, selection.label + (", in the map's view" if where else ""))
    return IncidentPage(
        title=f"{count_of(len(rows), 'incident')}{where}",
        notes=(
            Hint("Click a row to see it on the map. Tick rows to make a series."),
            *notes,
            *_withheld(study, asked),
        ),
        warnings=count_warnings(selection),
        about=about,
        data=partial(export_table, study, rows, asked),
        rows=len(rows),
        audited=audit_of(selection, len(rows)),
        shareable=_refuse,
        columns=tuple(Column.of_text(str(title), texts) for title, texts in shown.items()),
        listing=listing,
        incidents=own,
        page=page,
        sortable=(WHEN, *column_titles(study)),
    )


def record_of(study: Study, row: int) -> tuple[Column, list[str]]:
    """Each field of one incident that is not blank, and notes on any that are left out."""
    words, notes = in_words(study, np.array([row]), _impersonal(study))
    fields = words.iloc[0][lambda values: values != ""].str.replace("\n", " ")
    return Column.of_text("Its record", fields, fields.index.tolist()), [
        *notes,
        *_withheld(study, ()),
    ]


def in_words(study: Study, rows: Ints, others: Iterable[str]) -> tuple[pd.DataFrame, list[str]]:
    """What the study holds of some incidents, then those of its file's other columns."""
    held = Selection(study).counted.records(rows).drop(columns=["longitude", "latitude"])
    columns: dict[str, object] = {}
    if study.span:
        for name in (name for name in _TIMES if name in held):
            columns[_TIMES[name]] = held[name].astype(str).str[:16].str.replace("T", " ")
    assert study.incidents
    titles = {name: title_of_role(study, role) for name, role in _ROLES.items()}
    for name in held.columns.difference([*_TIMES, *_ROLES], sort=False):
        titles[name] = name if name in study.incidents.kept else column_in_words(name).capitalize()
    texts, notes = [(title, held[name]) for name, title in titles.items() if title], []
    try:  # they tend to describe the offence, so they stand beside it
        texts[1:1] = [(title, values[rows]) for title, values in _others(study, others).items()]
    except InputError as error:
        notes.append(str(error))
    for title, values in texts:
        columns[_free(title, columns)] = np.asarray(values, dtype=str)
    return pd.DataFrame(columns, index=range(len(rows))), notes


def export_table(study: Study, rows: Ints, also: Iterable[str] = ()) -> pd.DataFrame:
    """`Selection.records`, then the file's other columns, but none about people unless asked."""
    table = Selection(study).counted.records(rows)
    for title, values in _others(study, [*_impersonal(study), *also]).items():
        table[_free(title, [*table, "cautions"])] = values[rows]
    return table


def latest_first(study: Study, rows: Ints) -> Ints:
    assert study.incidents
    time = study.incidents.all_rows.time
    return rows if time is None else rows[np.argsort(time[rows], kind="stable")[::-1]]


def _refuse(smallest: int) -> Figure:
    raise InputError("No slide lists incidents.")


def _others(study: Study, wanted: Iterable[str]) -> dict[str, pd.Categorical]:
    others, wanted = study.other_columns, set(wanted)
    return others.values(title for title in others.titles if title in wanted)


def _impersonal(study: Study) -> list[str]:
    return [each for each in study.other_columns.titles if each not in study.other_columns.personal]


def _withheld(study: Study, asked: Iterable[str]) -> list[str]:
    titles = [title for title in study.other_columns.personal if title not in asked]
    if not titles:
        return []
    return [f"Left out, since they seem to be about people: {some_of(titles, 6)}."]


def _free(title: str, taken: Iterable[object]) -> str:
    """A GIS or a spreadsheet may take two titles that differ in case for one."""
    known = {str(other).casefold() for other in taken}
    while title.casefold() in known:
        title += " (as written)"
    return title


@shared_cache(4)
def _in_order(listing: Listing) -> Ints:
    selection, study = listing.selection.counted, listing.selection.study
    assert study.incidents
    is_listed = np.zeros(len(study.incidents.all_rows), dtype=bool)
    is_listed[selection.rows] = True
    if listing.extent:
        (left, bottom, right, top), (x, y) = listing.extent, incident_places(study)
        is_listed[: len(x)] &= (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
        is_listed[len(x) :] = False
    order = _order(study, listing.sort)
    rows = order[is_listed[order]]
    return frozen(rows[::-1] if listing.is_descending else rows)


@shared_cache(4)
def _order(study: Study, title: str) -> Ints:
    """Of all the study's rows. A column of numbers is sorted as numbers."""
    assert study.incidents
    every = study.incidents.all_rows
    if title == WHEN and every.time is not None:
        return np.argsort(every.time, kind="stable").astype(np.int32)
    if title not in column_titles(study):
        return np.arange(len(every), dtype=np.int32)
    values = column_values(study, title)
    texts = pd.Series(values.categories, dtype=str)
    numbers = pd.to_numeric(texts, errors="coerce")
    is_numeric = (numbers.notna() | (texts == "")).all()
    keys = numbers if is_numeric else texts.str.casefold()
    rank = keys.rank(method="min", na_option="top").to_numpy(np.int32)
    return np.argsort(rank[values.codes], kind="stable").astype(np.int32)
