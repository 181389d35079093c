"""Further columns that a study may keep, and those that it had better not."""

import re
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from ..spec import IncidentReading
from .columns import PERSON, find_column, suits, titles
from .findings import Findings
from .values import as_text, filled_text, sample_of
from .words import words_of

_NAME = re.compile(
    r"((first|last|middle|given|family|full) ?)?names?"
    r"|.*\b(surname|forename|apellido|nachname)\b.*"
    rf"|nom|nome|nombre|({PERSON})|(?=.*\b({PERSON}|first|last)\b).*\b(names?|by)\b.*|.*ed by"
)
_NARRATIVE = re.compile(
    r".*\b(narrative|notes?|comments?|remarks?|synopsis|summary|details?|statement|memo|mo"
    r"|modus|sachverhalt|relato|historico|observ\w*)\b.*"
)
_ABOUT_A_PERSON = re.compile(
    rf".*\b({PERSON}|age|sex|gender|race|ethnic\w*|descent|religion|phone|email|ssn|plate|vin"
    r"|licen[cs]e|badge|home|edad|sexo|idade)\b.*"
)
_ABOUT_THE_EVENT = re.compile(
    r".*\b(premises?|prem|weapons?|firearm|gun|method|entry|type|desc\w*|category|subcategory"
    r"|class\w*|group|status|resolution|outcome|disposition|arrest|domestic|attempt\w*|shift"
    r"|priority|beat|sector|zone|ward|division|neighbou?rhood|offen[cs]e|crime)\b.*"
)
_MOST_VALUES = 300  # of a column that is worth filtering on


class Personal(StrEnum):
    """Why a column is better left out."""

    NAME = "names"
    BIRTH = "dates of birth"
    NARRATIVE = "narratives"
    TRAIT = "details of a person"


@dataclass(frozen=True)
class Offer:
    column: str
    personal: Personal | None
    is_suggested: bool  # it describes the event, in a few values


def offers_of(sample: pd.DataFrame) -> tuple[Offer, ...]:
    offers = []
    for column in titles(sample):
        text = filled_text(sample[column])
        personal = personal_kind(column, text)
        is_few = 2 <= text.nunique() <= min(_MOST_VALUES, len(text) / 2)
        is_useful = is_few and bool(_ABOUT_THE_EVENT.fullmatch(words_of(column)))
        is_time = suits(column, "any date") or suits(column, "any time")
        offers.append(Offer(column, personal, is_useful and not personal and not is_time))
    return tuple(offers)


def read_kept(
    table: pd.DataFrame, source: IncidentReading, findings: Findings
) -> dict[str, pd.Categorical]:
    """The columns of `keep`, as they are written."""
    kept = {}
    for wanted in source.keep:
        column = find_column(table, wanted, source.label)
        kept[column] = as_written(table[column])
        if personal := personal_kind(column, filled_text(sample_of(table)[column])):
            findings.doubts.append(
                f"The column '{column}' is kept, and seems to hold {personal}. Every analyst can "
                "see it, and a saved study stores it unencrypted."
            )
    return kept


def as_written(column: pd.Series) -> pd.Categorical:
    return pd.Categorical.from_codes(*pd.factorize(as_text(column), sort=True))


def personal_kind(column: str, text: pd.Series) -> Personal | None:
    words = words_of(column)
    is_varied = text.nunique() > len(text) / 2
    if suits(column, "birth"):
        return Personal.BIRTH
    if _NAME.fullmatch(words):
        return Personal.NAME
    if _NARRATIVE.fullmatch(words) or (is_varied and np.mean(text.str.count(" ") >= 8) > 0.2):
        return Personal.NARRATIVE
    if is_varied and text.str.fullmatch(r"[A-Z][A-Za-z'-]+, ?[A-Z][A-Za-z'. -]+").mean() > 0.8:
        return Personal.NAME
    return Personal.TRAIT if _ABOUT_A_PERSON.fullmatch(words) else None
