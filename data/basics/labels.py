"""Names of offences, districts and streets: comparing them, and putting them in words."""

import re
import unicodedata

NOT_STATED = "(not stated)"
_NO_LABEL = ("", "-", "(null)", "null", "on or near")
_INITIALS = {
    *("ABH", "ADW", "ASB", "ATM", "DUI", "DWI", "ID", "OUI", "OVI", "OWI", "UUV", "UUMV"),
    *("NIBRS", "UCR", "II", "III", "IV", "VI", "NE", "SE"),
}


def composed(text: str) -> str:
    """An accented letter can be written as one character or as two. This makes it one."""
    return unicodedata.normalize("NFC", text)


def folded(text: str) -> str:
    """What the spellings of one name share, whatever their case, spacing or form of accent."""
    return composed(" ".join(text.casefold().split()))


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the other letters alone."""
    return text[:1].upper() + text[1:]


def is_stated(label: str) -> bool:
    return label != NOT_STATED and label.lower() not in _NO_LABEL


def district_in_words(name: str) -> str:
    """A bare `4` or `B2` would not read as a place."""
    return f"district {name}" if re.fullmatch(r"[A-Za-z]?[\d.-]+[A-Za-z]?|[A-Z]", name) else name


def in_order(district: str) -> tuple[bool, str]:
    """A key to sort by: district 2 comes before 10, and none comes last."""
    padded = re.sub(r"\d+", lambda number: number[0].zfill(9), district.casefold())
    return not is_stated(district), padded


def offence_in_words(name: str) -> str:
    """`DRUG/NARCOTIC` or `theft-from-vehicle` as a sentence starts. Mixed case is left alone."""
    if name not in (name.upper(), name.lower()):
        return name
    if " " not in name and (name.islower() or "_" in name):
        name = re.sub(r"(?<=\w)[-_](?=\w)", " ", name)
    return capitalised(re.sub(r"[^\W_]+", _lowered, name))


def place_in_words(name: str) -> str:
    """`MISSION` as `Mission`. A code, or a name in mixed case, is left alone."""
    if not name.isupper():
        return name
    return re.sub(r"[^\W_]+('S\b)?", lambda word: _titled(word[0]), name)


def _lowered(word: re.Match[str]) -> str:
    return word[0] if _is_code(word[0]) else word[0].lower()


def _titled(word: str) -> str:
    return word if _is_code(word) and word not in ("ST", "MT", "FT") else word.capitalize()


def _is_code(word: str) -> bool:
    """Such as `13A`, `DUI`, `NW` or `II`."""
    is_unspoken = word.isascii() and not set(word) & set("AEIOUY") and len(word) <= 4
    return word in _INITIALS or is_unspoken or len(word) == 1 or any(map(str.isdigit, word))


def column_in_words(name: str) -> str:
    return name.replace("_", " ")


def few_or_little(name: str) -> str:
    """The word for a small amount of what a column holds: few homes, but little population."""
    for word in name.casefold().split():
        if word in ("people", "children") or (word.endswith("s") and not word.endswith("ss")):
            return "few"
    return "little"
