"""An incident's offence, district and street."""

import re

import numpy as np
import pandas as pd

from ..basics.labels import NOT_STATED, composed, folded, is_stated
from ..spec import IncidentReading
from .columns import candidates, find_column, rank, titles
from .findings import Findings
from .offences import Grade, offence_columns, share_known
from .values import as_text, filled_text
from .words import words_of

_STREET = re.compile(
    r"(?i)\d.*[a-z]{2}|\b(st|street|ave?|avenue|rd|road|dr|drive|blvd|ln|lane|way|hwy|rua|rue"
    r"|calle|via)\b|stra(ss|ß)e|[/&]|[^\x00-\u024f]"
)


def label_columns(
    sample: pd.DataFrame,
    source: IncidentReading,
    findings: Findings,
    known_offences: pd.Index | None = None,
) -> dict[str, str]:
    """The columns of the offence, the district and the street, where there are any."""
    named = {role: getattr(source, role) for role in ("category", "district", "address")}
    found: dict[str, str | None] = {
        role: column and find_column(sample, column, source.label) for role, column in named.items()
    }
    found["category"] = found["category"] or _offence_column(sample, findings, known_offences)
    found["district"] = found["district"] or _district_column(sample)
    found["address"] = found["address"] or _street_column(sample)
    return {role: column for role, column in found.items() if column}


def as_labels(column: pd.Series) -> pd.Categorical:
    """Join spellings that differ only in case, spacing or form of accent, under the commonest."""
    codes, spellings = pd.factorize(as_text(column))
    tidy = [composed(" ".join(spelling.split())) for spelling in spellings.tolist()]
    tidy = [label if is_stated(label) else NOT_STATED for label in tidy]
    keys, chosen = list(map(folded, tidy)), dict[str, str]()
    for index in np.argsort(-np.bincount(codes), kind="stable"):
        chosen.setdefault(keys[index], tidy[index])
    merged = pd.Categorical([chosen[key] for key in keys])
    return pd.Categorical.from_codes(merged.codes[codes], merged.categories)


def _offence_column(sample: pd.DataFrame, findings: Findings, known: pd.Index | None) -> str | None:
    ranked = offence_columns(sample)
    if not ranked:
        if len(sample.attrs.get("header", titles(sample))) > 4:
            findings.notes.append(
                "No offence column was found. If there is one, name it (--category)."
            )
        return None
    if known is not None:  # an export that joins a study must call offences as the study does
        for candidate in ranked:
            if share_known(sample[candidate.column], known) > 0.8:
                return candidate.column
    best, *others = ranked
    if rivals := [f"'{candidate.column}'" for candidate in others if candidate.grade <= best.grade]:
        findings.notes.append(
            f"Offences were taken from '{best.column}'. They could also be taken from "
            f"{' or '.join(rivals[:3])}: to choose, name the column (--category)."
        )
    flaws = {
        Grade.PATCHY: "is often blank",
        Grade.TIERS: "has only a level or two",
        Grade.CODES: "holds codes",
    }
    if passed := [
        candidate
        for candidate in others
        if candidate.grade in flaws
        and rank(candidate.column, "category") < rank(best.column, "category")
    ]:
        findings.notes.append(
            f"Offences were taken from '{best.column}', since '{passed[0].column}' "
            f"{flaws[passed[0].grade]}. To use that instead, name it (--category)."
        )
    if best.grade in flaws:
        findings.notes.append(
            f"The offence column, '{best.column}', {flaws[best.grade]}. If there is a better one, "
            "name it (--category)."
        )
    return best.column


def _district_column(sample: pd.DataFrame) -> str | None:
    named = candidates(sample, "district")
    for column in (*named, *candidates(sample, "vague district")):
        text = filled_text(sample[column])
        is_few = 2 <= text.nunique() <= min(200, len(text) / 3)
        if len(text) > len(sample) / 2 and (column in named or is_few):
            return column
    return next(iter(named), None)


def _street_column(sample: pd.DataFrame) -> str | None:
    """`Location` is a street in one export, and coordinates or a kind of premises in the next."""
    sure, possible = {}, []
    for column in candidates(sample, "address"):
        text = filled_text(sample[column])
        is_numeric = text.str.contains(r"^[\d\W]*$|^(?:POINT|\{)|\d[.,]\d{3}")
        if len(text) > len(sample) / 2 and is_numeric.mean() < 0.5:
            if np.mean([bool(_STREET.search(label)) for label in text]) > 0.4:
                sure[column] = text.nunique()
            elif rank(column, "address") < 2 or words_of(column) == "street name":
                possible.append(column)
    varied = [column for column, count in sure.items() if count > max(sure.values()) / 5]
    return next(iter(varied + possible), None)
