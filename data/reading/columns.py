"""Recognising columns by their names."""

import re
import unicodedata

import pandas as pd

from ..errors import unknown
from .delimited import MISSHAPEN

# For each role, patterns over a name's lower-case words, best first.
_ROLES = {
    "longitude": [r"longitude|lon|long|lng", r".*\b(longitude|lon|long|lng)\b.*"],
    "latitude": [r"latitude|lat", r".*\b(latitude|lat)\b.*"],
    "x": [r"x|eastings?", r".*\b(x|xcoord\w*|eastings?)\b.*"],
    "y": [r"y|northings?", r".*\b(y|ycoord\w*|northings?)\b.*"],
    "date": [
        r"(?=.*\b(occ\w*|incident|offen[cs]e|crime|start|from|fr)\b).*\b(date|datetime|dt)\b.*",
        r"date|datetime|date time|timestamp",
        r"(?!.*\b(report\w*|rptd?|updated?|end|to|birth)\b).*\b(date|datetime|dt|timestamp)\b.*",
        r"occurred( on| at)?|month|year month",
        r"(?=.*\b(report\w*|rptd?)\b).*\b(date|datetime|dt)\b.*",
    ],
    "time": [
        r"(?!.*\bdate\b)(?=.*\b(occ\w*|incident|offen[cs]e|crime|start|fr)\b).*\b(time|tm)\b.*",
        r"time|time of day",
        r"hour",
    ],
    "category": [
        r"category|crime type|offen[cs]e( type| category)?|primary type",
        r"(crime|incident|primary) (category|type|description)|crime|type",
        r"(?!.*\b(outcome|location|premises?|id|code|date|time)\b).*\b(category|offen[cs]e)\b.*",
    ],
    "district": [r"(pd |police )?(district|borough|precinct)( name)?"],
    "address": [r"address|block|street|location"],
    "series": [r"series( id| name)?"],
    "role": [r"role"],
    "label": [r"label|name|address", r"id"],
}


def titles(table: pd.DataFrame) -> list[str]:
    """The table's own column names."""
    return [column for column in table.columns if column not in (MISSHAPEN, "geometry")]


def find_column(table: pd.DataFrame, wanted: str, where: str) -> str:
    """Find a column that the user named, forgiving letter case and spacing."""
    if wanted in table.columns:
        return wanted
    for column in table.columns:
        if column.casefold().split() == wanted.casefold().split():
            return str(column)
    raise unknown("column", wanted, titles(table), where)


def candidates(table: pd.DataFrame, role: str) -> list[str]:
    """List the columns whose names suit a role, best first."""
    names = {column: _words(column) for column in titles(table)}
    ranked = [c for rule in _ROLES[role] for c, name in names.items() if re.fullmatch(rule, name)]
    return list(dict.fromkeys(ranked))


def recognise(table: pd.DataFrame, role: str, named: str | None, where: str) -> str | None:
    """Take the column that the user named, else the best candidate, else None."""
    if named:
        return find_column(table, named, where)
    return next(iter(candidates(table, role)), None)


def _words(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[a-z0-9]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", plain).lower()))
