"""Which column names the offence. Values come first, and the column's name settles ties."""

import re
from dataclasses import dataclass
from enum import IntEnum

import pandas as pd

from ..basics.labels import folded
from .columns import rank, suits, titles
from .values import filled_text

_LONGEST = 12  # words; more make a sentence
_PLAINLY_NAMED = 2  # the last rank whose names say offence, crime or category, and no more
_CRIMES = re.compile(
    r"theft|thft|larc|burg\b|burgl|robb|assault|asslt|aslt|battery|homicide|murder|manslaughter"
    r"|\brape\b|arson|vandal|fraud|forger|shoplif|stolen|steal|\bdrugs?\b(?! ?store)|narcotic"
    r"|trespass|mischief|damage|break.{0,5}enter|\bb ?& ?e\b|shooting|kidnap|harass|disorder"
    r"|disturbance|\bdui\b|\bdwi\b|weapons?\b|violence|sexual|sex offen|anti.social|prostitut"
    r"|warrant|carjack|vehicle crime|embezzl|intimidat|suspicious|prowl"
    r"|\brobo|hurto|lesion|amenaza|estafa|\bdaños?\b|furto|roubo|lesão|\bvols?\b"
    r"|(homi|femi|femini)c[ií]dio|asesinato|omicidio|meurtre"
    r"|cambriol|méfait|agression|introduction|diebstahl|einbruch|raub|verletzung|betrug"
    r"|beschädigung|diefstal|inbraak|mishandeling|rapina|stöld|inbrott|tyveri|kradzież"
    r"|краж|граб[её]ж|угон|разбой|убийств|盗|盜|窃|竊|ねらい|ひったくり|空き巣|절도|강도|폭력"
)
_TIER = re.compile(
    r"(ucr |nibrs )?(part|group|class|tier|level|priority)\W*(\d|i+|one|two|[a-d])\b.*"
    r"|(crimes? against )?(persons?|people|property|society|(non.?)?violent)( crimes?)?"
    r"|felony|misdemeanou?r|violation|infraction|(all )?others?|unknown|(non.?)?index|non.criminal"
)
_FLAG = re.compile(r"[01yntf]|yes|no|true|false|s[ií]|n[aã]o")
_STATUTE = re.compile(r"\d+[-.(]\w|\d{3}")
_MNEMONIC = re.compile(r"[A-Z0-9_/-]{1,10}")
_MARKUP = re.compile(r"</?[a-z]{1,4} ?/?>")


class Grade(IntEnum):
    CRIMES = 0  # well filled with words that are known to name crimes
    WORDS = 1  # well filled with other words, such as those of another language
    PATCHY = 2  # words, in part of the rows
    TIERS = 3  # a few levels, such as Part 1 and Part 2
    CODES = 4


@dataclass(frozen=True)
class Candidate:
    column: str
    grade: Grade


def offence_columns(sample: pd.DataFrame) -> list[Candidate]:
    """The columns that could name the offence, best first. Never a flag, or a narrative."""
    graded = [(column, _grade(sample[column])) for column in titles(sample)]
    found = [Candidate(column, grade) for column, grade in graded if grade is not None]
    in_words = [sample[candidate.column] for candidate in found if candidate.grade == Grade.CRIMES]
    found = [
        Candidate(candidate.column, Grade.CODES)
        if _abbreviates(sample[candidate.column], in_words)
        else candidate
        for candidate in found
    ]
    return sorted(found, key=_standing)


def share_known(column: pd.Series, known: pd.Index) -> float:
    """The share of rows whose value is among some offences."""
    text = filled_text(column)
    return float(text.map(folded).isin(list(map(folded, known))).mean()) if len(text) else 0.0


def _standing(candidate: Candidate) -> tuple[int, ...]:
    """Among well-filled columns of words, a plain name counts for more than known words do."""
    named, vague = (rank(candidate.column, role) for role in ("category", "vague category"))
    is_named = suits(candidate.column, "category")
    if named <= _PLAINLY_NAMED or (is_named and candidate.grade == Grade.CRIMES):
        plainness = 0
    elif is_named or suits(candidate.column, "vague category"):
        plainness = 1
    else:
        plainness = 2
    return max(candidate.grade, Grade.WORDS), plainness, candidate.grade, named, vague


def _grade(column: pd.Series) -> Grade | None:
    title, text = str(column.name), filled_text(column)
    is_named = suits(title, "category")
    if text.empty or (suits(title, "not an offence") and not is_named):
        return None
    shares = text.str.lower().value_counts(normalize=True)
    values = shares.index.tolist()
    is_repeated = len(values) <= len(text) / (2 if len(text) < 200 else 3)
    if all(map(_FLAG.fullmatch, values)) or not (is_repeated or is_named):
        return None
    is_name = [_is_name(value) for value in values]
    is_crime = [bool(_CRIMES.search(value)) for value in values]
    crimes = max(shares[is_crime].sum(), sum(is_crime) / len(values))
    if not (is_named or suits(title, "vague category")) and (crimes < 0.4 or len(values) < 2):
        return None
    if shares[is_name].sum() < 0.6:
        is_short = text.str.len().max() < 50
        return Grade.CODES if is_short and (is_repeated or len(text) < 50) else None
    if crimes < 0.15 and shares[[bool(_TIER.fullmatch(value)) for value in values]].sum() > 0.9:
        return Grade.TIERS
    if len(text) < 0.85 * len(column):
        return Grade.PATCHY
    if crimes >= 0.15:
        return Grade.CRIMES
    return Grade.TIERS if len(values) <= 2 and len(text) >= 20 else Grade.WORDS


def _abbreviates(column: pd.Series, in_words: list[pd.Series]) -> bool:
    """Codes such as BURGD and AUTOTH pass for words, until another column spells each one out."""
    codes = filled_text(column)
    distinct = codes.unique().tolist()
    is_known = [bool(_CRIMES.search(value.lower())) for value in distinct]
    if not all(map(_MNEMONIC.fullmatch, distinct)) or sum(is_known) >= 0.6 * len(distinct):
        return False
    for other in in_words:
        pairs = pd.DataFrame({"code": codes, "words": filled_text(other)}).dropna()
        pairs = pairs.drop_duplicates()
        is_longer = pairs.words.str.len().sum() > 1.5 * pairs.code.str.len().sum()
        if is_longer and len(pairs) <= 1.25 * min(len(distinct), pairs.words.nunique()):
            return True
    return False


def _is_name(value: str) -> bool:
    """`459 PC` and `13A` are codes; `459 PC Burglary` is a name. Text with markup is a story."""
    if _MARKUP.search(value):
        return False
    letters = r"[a-z]{4}" if _STATUTE.search(value) else r"[a-z]{3}"
    return bool(re.search(rf"{letters}|[^\x00-\x7f]", value)) and value.count(" ") < _LONGEST
