"""Names of offences, districts and streets: comparing them, and putting them in words."""

import re
import unicodedata

NOT_STATED = "(not stated)"
_NO_LABEL = ("", "-", "(null)", "null", "on or near")


def composed(text: str) -> str:
    """An accented letter can be written as one character or as two. This makes it one."""
    return unicodedata.normalize("NFC", text)


def folded(text: str) -> str:
    """What the spellings of one name share, whatever their case, spacing or form of accent."""
    return composed(" ".join(text.casefold().split()))


def is_stated(label: str) -> bool:
    return label != NOT_STATED and label.lower() not in _NO_LABEL


def district_in_words(name: str) -> str:
    """A bare `4` or `B2` would not read as a place."""
    return f"district {name}" if re.fullmatch(r"[A-Za-z]?[\d.-]+[A-Za-z]?|[A-Z]", name) else name


def column_in_words(name: str) -> str:
    return name.replace("_", " ")


def few_or_little(name: str) -> str:
    """The word for a small amount of what a column holds: few homes, but little population."""
    for word in name.casefold().split():
        if word in ("people", "children") or (word.endswith("s") and not word.endswith("ss")):
            return "few"
    return "little"
