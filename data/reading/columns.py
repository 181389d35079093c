"""Recognising columns by their names."""

import re
import unicodedata
from functools import lru_cache

import geopandas as gpd
import pandas as pd

from ..errors import unknown
from .delimited import MISSHAPEN

_LONGITUDE = r"longitude|longitud|longitudine|lon|long|lng|langengrad|lengtegraad"
_LATITUDE = r"latitude|latitud|latitudine|lat|breitengrad|breedtegraad"
_DATE = r"(date|datetime|dt|datum|fecha|data|dato|daty|pvm)"
_TIME = r"(time|tm|zeit|uhrzeit|heure|hora|ora|tijd|tid|tidspunkt|godzina)"
_HOUR = r"(hour|stunde|uur)"
_OCCURRED = (
    r"(?=.*\b(occ\w*|ocorr\w*|incident|offen[cs]e|crime|start|from|fr|first|tat\w*|anfang|faits?"
    r"|debut|hechos?|fatto|fato|pleeg\w*|begin)\b)"
)
_HAPPENED = r"(occ\w*|ocorr\w*)"
_LATER = (
    r"report\w*|rptd?|created|entered|entry|recorded|logged|angelegt|plainte|denuncia|registro"
    r"|comunicacao|elaboracao|aangifte|melding"
)
_OTHER = (
    r"(?!.*\b(updated?|modified|edit\w*|end|to|last|ende|fin|birth|naissance|nacimiento"
    r"|geburt\w*)\b)"
)
# Brazil's BO is the report, unless the name is that of its occurrence.
_NOT_LATER = rf"{_OTHER}(?!.*\b({_LATER})\b)((?=.*ocorr)|(?!.*\bbo\b))"
_OFFENCE = (
    r"(category|offen[cs]es?|ofns|delikt|straftat|tatbestand|delito|delict|misdrijf|infraction"
    r"|delit|reato|natureza|rubrica|categori[ae]|kategorie|brottstyp)"
)
_NOT_A_NAME = (
    rf"(?!.*\b(outcome|location|premises?|status|against|count|number|no|year|month|day|{_DATE}"
    rf"|{_TIME}|{_HOUR})\b)"
)
# Where words meet in OccurDate, RMSOccurrence, DATAOCORRENCIA and OFFENSEDATE.
_JOINT = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z](?!desc)[a-z]{3})"
    r"|(?i:(?<=data|hora|date|time)(?=ocorr|occur)|(?<=ense|ence|dent|port|rred|rted)(?=date|time))"
)

# For each role, patterns over a name's lower-case words, best first.
_ROLES = {
    "longitude": [rf"{_LONGITUDE}|laenge|lange", rf".*\b({_LONGITUDE})\b.*"],
    "latitude": [rf"{_LATITUDE}|breite", rf".*\b({_LATITUDE})\b.*"],
    "x": [r"x|eastings?|rechtswert|ostwert", r".*\b(x|xcoord\w*|eastings?)\b.*"],
    "y": [r"y|northings?|hochwert|nordwert", r".*\b(y|ycoord\w*|northings?)\b.*"],
    "point": [
        r".*\b(point|wkt|geom|geometry|lat lon|lat long|lon lat|coordinates|geolocation)\b.*",
        r"location( 1)?",
    ],
    "date": [
        rf"{_NOT_LATER}(?=.*\b{_HAPPENED}).*\b{_DATE}\b.*",
        r"(incident |offen[cs]e )?occurr?ed( on| at)?",
        rf"{_NOT_LATER}{_OCCURRED}.*\b(tat|pleeg)?{_DATE}\b.*",
        rf"{_DATE}|date time|timestamp|tatzeit",
        rf"{_NOT_LATER}.*\b({_DATE}|timestamp)\b.*",
        r"month|year month|when|begin",
        rf"{_OTHER}.*\b{_DATE}\b.*|angelegt am",
    ],
    "time": [
        rf"{_NOT_LATER}(?!.*\b{_DATE}\b){_OCCURRED}.*\b{_TIME}\b.*",
        rf"{_TIME}|time (of day|24( hr)?)",
        rf"{_NOT_LATER}{_OCCURRED}.*\b{_HOUR}",
        rf"{_HOUR}|hour of day|franja( horaria)?",
    ],
    "any time": [rf".*\b({_TIME}|{_HOUR})\b.*"],
    **{
        role: [rf"((occ\w*|incident|offen[cs]e) )?({words})"]
        for role, words in {
            "year": "year|jahr|annee|ano|anio|anno|jaar",
            "month": "month|monat|mois|mes|mese|maand",
            "day": "day|tag|jour|dia|giorno|dag",
            "minute": "minutes?|minuto|minuut",
        }.items()
    },
    "category": [
        r"category|crime type|offen[cs]e( type| category)?|primary (type|description)",
        r"(crime|incident|primary|offen[cs]e) (category|type|description)|crime",
        rf"{_OFFENCE}|(ofns|crm cd) desc|text general code",
        rf"{_NOT_A_NAME}(?!.*\b(id|code|cd)\b).*\b{_OFFENCE}\b.*",
        r"type( text)?|typ|tipo|nature|incident type primary|primary ty|prim violat|conducta",
        r"(nibrs|ucr|ibr) ?(desc\w*|literal|crime|code name)|crime name( [2-9])?",
    ],
    "vague category": [r"descript(ion)?", rf"{_NOT_A_NAME}.*\b{_OFFENCE}\b.*"],
    "number": [
        r"(incide?nt|case|crime|report|cmplnt|complaint|event) (number|num|no|nr)|incidentnum",
        r"(incident|case|crime) id|dr no|dc key|aktenzeichen",
    ],
    "district": [
        r"(pd |police )?(district|borough|precinct)( name)?|area name",
        r"neighbou?rhood|bezirk|distrito",
    ],
    "address": [r"address|(hundred )?block|street|location|adresse|adres|strasse|direccion"],
    "series": [r"series( id| name)?"],
    "role": [r"role"],
    "label": [r"label|name|address", r"id"],
}


def has_place(table: pd.DataFrame) -> bool:
    """Tell whether a table has shapes, or columns that are named as coordinates are."""
    pairs = (("longitude", "latitude"), ("x", "y"))
    is_named = any(candidates(table, a) and candidates(table, b) for a, b in pairs)
    return is_named or isinstance(table, gpd.GeoDataFrame)


def titles(table: pd.DataFrame) -> list[str]:
    """The table's own column names."""
    return [column for column in table.columns if column not in (MISSHAPEN, "geometry")]


def plain_title(title: str) -> str:
    return " ".join(title.casefold().split())


def find_column(table: pd.DataFrame, wanted: str, where: str) -> str:
    """Find a column that the user named, forgiving letter case and spacing."""
    if wanted in table.columns:
        return wanted
    for column in table.columns:
        if plain_title(column) == plain_title(wanted):
            return str(column)
    raise unknown("column", wanted, titles(table), where)


def candidates(table: pd.DataFrame, role: str) -> list[str]:
    """List the columns whose names suit a role, best first."""
    return list(_ranked(tuple(titles(table)), role))


@lru_cache(maxsize=256)
def _ranked(columns: tuple[str, ...], role: str) -> tuple[str, ...]:
    names = {column: _words(column) for column in columns}
    ranked = [c for rule in _ROLES[role] for c, name in names.items() if re.fullmatch(rule, name)]
    return tuple(dict.fromkeys(ranked))


def recognise(table: pd.DataFrame, role: str, named: str | None, where: str) -> str | None:
    """Take the column that the user named, else the best candidate, else None."""
    if named:
        return find_column(table, named, where)
    return next(iter(candidates(table, role)), None)


def time_beside(table: pd.DataFrame, date: str) -> str | None:
    """The time column of a date column: one that is named like it, or else the best."""
    rule, changed = re.subn(rf"\b{_DATE}\b", f"({_TIME}|{_HOUR})", _words(date), count=1)
    twins = [each for each in titles(table) if changed and re.fullmatch(rule, _words(each))]
    twins.sort(key=lambda each: bool(re.search(_HOUR, _words(each))))
    return next(iter(twins + candidates(table, "time")), None)


def _words(name: str) -> str:
    plain = (
        unicodedata.normalize("NFKD", name.replace("ß", "ss")).encode("ascii", "ignore").decode()
    )
    return " ".join(re.findall(r"[a-z]+|[0-9]+", _JOINT.sub(" ", plain).lower()))
