"""Recognising columns by their names."""

import re
from functools import lru_cache

import geopandas as gpd
import pandas as pd

from ..basics.errors import unknown
from ..basics.labels import folded
from .delimited import MISSHAPEN
from .words import plain_words, words_of

_LONGITUDE = r"longitude|longitud|longitudine|lon|long|lng|langengrad|lengtegraad"
_LATITUDE = r"latitude|latitud|latitudine|lat|breitengrad|breedtegraad"
_DATE = r"(date|datetime|dt|dte|dttm|datum|fecha|fec|data|dato|daty|pvm)"
_TIME = r"(time|tm|zeit|uhrzeit|heure|hora|horario|ora|tijd|tid|tidspunkt|godzina)"
_HOUR = r"(hour|hr|stunde|uur)"
_BEGAN = r"start\w*|from|fr|first|beg|begin\w*|began|earliest|anfang|von|debut|inicio|desde"
_HAPPENED = r"(occ\w*|ocorr\w*|ocurr\w*)"
_THE_EVENT = (
    rf"{_HAPPENED}|incident|inc|event|offen[cs]e|crime|tat\w*|faits?|hechos?|fatto|fato|pleeg\w*"
    r"|committed"
)
_OCCURRED = rf"(?=.*\b({_THE_EVENT}|{_BEGAN})\b)"
_REPORTED = (
    r"report\w*|rptd?|rep|rept|plainte|denuncia|comunicacao|aangifte|melding|anzeige\w*|gemeldet"
)
_LATER = (
    rf"{_REPORTED}|created?|entered|entry|recorded|logged|filed|angelegt|registro|elaboracao"
    r"|creacion"
)
_ENDED = r"end\w*|to|thru|through|until|last|latest|ende|bis|fin|hasta|termino|fim|eind\w*"
# Dates of the record's own life, and of what was done about the incident.
_HANDLED = (
    r"updated?|upd|modif\w*|edit\w*|chang\w*|load\w*|upload\w*|import\w*|export\w*|extract\w*"
    r"|insert\w*|db|etl|refresh\w*|publi\w*|approv\w*|arrest\w*|clear\w*|closed?|dispo\w*|status"
    r"|arriv\w*|court|recover\w*|actualiz\w*|due|follow\w*|purchase\w*|shift|scene"
    r"|supp|supplement\w*"
)
_BIRTH = r"birth\w*|dob|born|naissance|nacimiento|nascimento|geburt\w*"
_OTHER = rf"(?!.*\b({_ENDED}|{_HANDLED}|{_BIRTH})\b)"
# Brazil's BO is the report, unless the name is that of its occurrence.
_NOT_LATER = rf"{_OTHER}(?!.*\b({_LATER})\b)((?=.*ocorr)|(?!.*\bbo\b))"
_OFFENCE = (
    r"(category|offen[cs]es?|ofns|delikt|straftat|tatbestand|delito|delict|misdrijf|infraction"
    r"|delit|reato|natureza|rubrica|categori[ae]|kategorie|brottstyp|conducta)"
)
_NOT_A_NAME = (
    rf"(?!.*\b(outcome|location|premises?|status|against|count|number|no|year|month|day|{_DATE}"
    rf"|{_TIME}|{_HOUR})\b)"
)
_OF_THE_START = rf"{_BEGAN}|{_THE_EVENT}|{_DATE}|{_TIME}|of|on|de|del|des|do|los"
PERSON = (
    r"vict?|victims?|susp|suspects?|offenders?|arrestee|witness\w*|caller|complainant|person"
    r"|officers?|ofc|employee|detective|owner|driver|reportee|vitima|victima"
)
_CASE = r"case|incide?nt|inc|report|rpt|cmplnt|complaint|event|occurrence|crime|file|go|rms|cad"
_NUMBER = r"number|num|no|nr|nbr|numero"
_NUMBERS_BY_NAME = [
    r"(incide?nt|case|crime|report|cmplnt|complaint|event) (number|num|no|nr)|incidentnum",
    r"(incident|case|crime) id|dr no|dc key|aktenzeichen",
]
_NOT_OF_THE_CASE = (
    rf"(?!.*\b({PERSON}|type|code|categ\w*|class|of|area|district|street|address|location|house"
    r"|block|grid|beat|zone|unit|badge|phone|apt|zip|day|week|seq\w*)\b)"
)
_NOT_POLICE = (
    r"(?!.*\b(council|school|senate|house|congress\w*|supervisor\w*|fire|works|zoning|assigned"
    r"|to)\b)"
)


def _with(words: str) -> str:
    return rf".*\b({words})\b.*"


# For each role, patterns over a name's lower-case words, best first.
_ROLES = {
    "longitude": [rf"{_LONGITUDE}|laenge|lange", _with(_LONGITUDE)],
    "latitude": [rf"{_LATITUDE}|breite", _with(_LATITUDE)],
    "x": [r"x|eastings?|rechtswert|ostwert", _with(r"x|xcoord\w*|eastings?|(geo|map|coord)x")],
    "y": [r"y|northings?|hochwert|nordwert", _with(r"y|ycoord\w*|northings?|(geo|map|coord)y")],
    "point": [
        _with(r"point|wkt|geom|geometry|shape|lat lon|lat long|lon lat|coord\w*|geolocation"),
        _with("location"),
    ],
    "date": [
        rf"{_NOT_LATER}(?=.*\b{_HAPPENED}).*\b{_DATE}\b.*",
        r"(incident |offen[cs]e |first )?occurr?ed( on| at| from)?",
        rf"{_NOT_LATER}{_OCCURRED}.*\b(tat|pleeg)?{_DATE}\b.*",
        rf"{_DATE}|date time|timestamp|tatzeit",
        rf"{_NOT_LATER}.*\b({_DATE}|timestamp)\b.*",
        rf"month|year month|when|{_BEGAN}",
        rf"{_OTHER}.*\b{_DATE}\b.*|angelegt am",
    ],
    "time": [
        rf"{_NOT_LATER}(?!.*\b{_DATE}\b){_OCCURRED}.*\b{_TIME}\b.*",
        rf"{_TIME}|time (of day|24( hr)?)",
        rf"{_NOT_LATER}{_OCCURRED}.*\b{_HOUR}( start| of day)?",
        rf"{_HOUR}|hour of day|franja( horaria)?",
    ],
    "any date": [_with(f"{_DATE}|timestamp"), _ENDED, _LATER],
    "any time": [_with(f"{_TIME}|{_HOUR}")],
    "began": [_with(f"{_BEGAN}|{_HAPPENED}")],
    "only began": [rf"{_OCCURRED}(({_OF_THE_START})( |$))+"],
    "called in": [rf"{_DATE}|date time", _with(r"calls?|receiv\w*|recd|dispatch\w*")],
    "ended": [
        rf"(?!.*\b({_HANDLED}|{_LATER}|week|month)\b){_with(_ENDED)}",
        rf"{_NOT_LATER}.*\b({_DATE}|{_TIME}|{_HAPPENED}) 2\b.*",
    ],
    "reported": [_OTHER + _with(_REPORTED), rf"{_OTHER}(?!.*ocorr){_with(_LATER + '|bo')}"],
    "handled": [_with(_HANDLED)],
    "of a person": [_with(f"{PERSON}|home|residence")],
    "birth": [_with(_BIRTH)],
    "utc": [_with("utc|gmt|zulu")],
    "shift": [_with("shift|watch|tour|turno|periodo?|daypart|time of day|quart")],
    **{
        role: [rf"(({_THE_EVENT}) )?({words})( (del? )?({_THE_EVENT}))?"]
        for role, words in {
            "year": "year|jahr|annee|ano|anio|anno|jaar",
            "month": "month|monat|mois|mes|mese|maand",
            "day": "day|tag|jour|dia|giorno|dag",
            "minute": "minutes?|minuto|minuut",
        }.items()
    },
    "category": [
        r"category|crime type|offen[cs]e( type| category)?|primary (type|description)"
        r"|incident type primary",
        r"(crime|incident|primary|offen[cs]e) (category|type|description)|crime",
        rf"{_OFFENCE}|(ofns|crm cd) desc|text general code",
        rf"{_NOT_A_NAME}(?!.*\b(id|code|cd)\b).*\b{_OFFENCE}\b.*",
        r"type( text)?|typ|tipo|nature|primary ty|prim violat",
        r"(nibrs|ucr|ibr) ?(desc\w*|literal|crime|code name)|crime name( [2-9])?",
    ],
    "vague category": [
        r"descript(ion)?",
        rf"{_NOT_A_NAME}.*\b{_OFFENCE}\b.*",
        rf"{_NOT_A_NAME}(?=.*\b(crime|incident|inc|call|event|off|nibrs|ucr|ibr|final)\b)"
        + _with(r"type|desc\w*|name|cat|class\w*|group|nature|title|text|literal"),
        r"charge( desc\w*)?|problem|nature( of call| desc\w*)?|classification|title|group|desc\w*",
    ],
    "not an offence": [
        _with(
            r"address|street|block|location|premises?|place|weapon|resolution|outcome|dispo\w*"
            r"|status|unit|section|division|bureau|agency|squad|reason|mo|modus"
            r"|victim|suspect|officer|bias|against|motiv\w*|arma|lugar"
        )
    ],
    "number": [
        *_NUMBERS_BY_NAME,
        rf"{_NOT_OF_THE_CASE}(?=.*\b({_CASE}|dr)\b){_with(_NUMBER)}|cc[nr]|complaint|folio"
        rf"|general offen[cs]e ({_NUMBER})",
        rf"{_NOT_OF_THE_CASE}(?=.*\b({_CASE})\b){_with('id|key|ref|reference')}",
        rf"({_NUMBER}) (de |do )?(bo|boletim|caso|denuncia|ocorrencia|expediente|dossier)|{_CASE}",
        rf"offen[cs]e ({_NUMBER}|id)",
    ],
    "count": [
        r"((incident|crime|offen[cs]e|event|case)s? )?(counts?|total)",
        r"(count|total|number|num|no)( of)? (incident|crime|offen[cs]e|event|case)s",
        r"anzahl|fallzahl|cantidad|quantidade|qtde?|aantal|antal|qty|quantity|frequency",
    ],
    "district": [
        r"(pd |police )?(district|borough|precinct)( name)?|area name",
        r"neighbou?rhood|bezirk|distrito",
    ],
    "vague district": [
        rf"{_NOT_POLICE}(?!.*\bcode\b){_with('district|precinct|division|dist|pct|pdq')}",
        _with("circunscricao"),  # where it happened; a bare delegacia is where it was reported
        _with(r"alcaldia|comuna|arrondissement|stadsdeel|delegacia"),
        _with(r"neighbou?rhood|nhood|barrio|bairro|colonia|suburb|quartier"),
        rf"(?!.*\b(time|utm|school|speed|parking|flood)\b){_with('sector|zone')}",
        _with("beat|ward"),
    ],
    "address": [
        r"address|(hundred )?block|street|location|adresse|adres|strasse|direccion",
        rf"(?!.*\b({PERSON}|home|residence|mail\w*|email|ip|type|id|city|zip|state|human)\b)"
        + _with(r"address|addr|logradouro|endereco|indirizzo|calle|rue"),
        rf"(?!.*\b({PERSON}|type|desc\w*|categ\w*|code|id|census|cross|home|dir\w*)\b)"
        + _with(r"block|blk|street|intersection|location"),
    ],
    "house number": [
        rf"(?!.*\b({PERSON}|home)\b)(.* )?(street|st|house|address|addr|block|civic) ({_NUMBER})",
        r"(hundred )?block|hausnummer|huisnummer|numero (do )?logradouro",
    ],
    "block number": [_with("block")],
    "cross street": [r"(cross|x|intersecting) ?(street|st)( name)?|street( name)? 2"],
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
    hidden = (MISSHAPEN, "geometry") if isinstance(table, gpd.GeoDataFrame) else (MISSHAPEN,)
    return [column for column in table.columns if column not in hidden]


def find_column(table: pd.DataFrame, wanted: str, where: str) -> str:
    """Find a column that the user named, forgiving letter case and spacing."""
    if wanted in table.columns:
        return wanted
    for column in table.columns:
        if folded(column) == folded(wanted):
            return str(column)
    raise unknown("column", wanted, titles(table), where)


def candidates(table: pd.DataFrame, role: str) -> list[str]:
    """List the columns whose names suit a role, best first."""
    return list(_ranked(tuple(titles(table)), role))


@lru_cache(maxsize=1024)
def _ranked(columns: tuple[str, ...], role: str) -> tuple[str, ...]:
    ranked = sorted(
        (column for column in columns if suits(column, role)), key=lambda c: rank(c, role)
    )
    if role == "number":
        # Studies of format 1 hold hashes of the column that was plainly named so, and not its name.
        plain = [c for r in _NUMBERS_BY_NAME for c in columns if re.fullmatch(r, plain_words(c))]
        ranked = plain + ranked
    return tuple(dict.fromkeys(ranked))


@lru_cache(maxsize=65_536)
def rank(column: str, role: str) -> int:
    """How well a name suits a role: 0 is best, and one that does not suit it comes after all."""
    rules, words = _ROLES[role], words_of(column)
    return next((at for at, rule in enumerate(rules) if re.fullmatch(rule, words)), len(rules))


def suits(column: str, role: str) -> bool:
    return rank(column, role) < len(_ROLES[role])


def recognise(table: pd.DataFrame, role: str, named: str | None, where: str) -> str | None:
    """Take the column that the user named, else the best candidate, else None."""
    if named:
        return find_column(table, named, where)
    return next(iter(candidates(table, role)), None)


def times_beside(table: pd.DataFrame, date: str) -> list[str]:
    """The columns that are named as a date column's time would be."""
    words = words_of(date)
    rule, changed = re.subn(rf"\b{_DATE}\b", f"({_TIME}|{_HOUR})", words, count=1)
    own = {word for word in words.split() if not re.fullmatch(_DATE, word)}
    twins = []
    for column in candidates(table, "any time"):
        theirs = {w for w in words_of(column).split() if not re.fullmatch(f"{_TIME}|{_HOUR}", w)}
        if column != date and (theirs == own or (changed and re.fullmatch(rule, words_of(column)))):
            twins.append(column)
    return sorted(twins, key=lambda column: bool(re.search(rf"\b{_HOUR}\b", words_of(column))))
