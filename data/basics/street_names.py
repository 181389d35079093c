"""Street names: what their spellings share, and how they are shown."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

# Each type's usual abbreviation, and its other spellings.
_TYPE_SPELLINGS = {
    "aly": "alley al ally", "ave": "avenue av avn aven", "blvd": "boulevard bl blv bd boul",
    "br": "bridge brg", "byp": "bypass", "cir": "circle circ crcl", "cl": "close", "cr": "",
    "cres": "crescent", "cswy": "causeway", "ct": "court crt", "cv": "cove", "dr": "drive drv",
    "expy": "expressway expwy exwy", "fwy": "freeway frwy fy", "gdns": "gardens",
    "hwy": "highway hy hw hiway", "ln": "lane la", "loop": "lp", "mews": "", "path": "",
    "pde": "parade", "pike": "", "pkwy": "parkway pky pkway py pw", "pl": "place",
    "plz": "plaza pz", "rd": "road", "row": "", "sq": "square", "st": "street str",
    "stwy": "stairway", "ter": "terrace terr tce te", "tpke": "turnpike", "tr": "",
    "trl": "trail tl", "tunl": "tunnel", "walk": "wk", "way": "wy", "xing": "crossing",
}  # fmt: skip
TYPES = {
    spelling: usual
    for usual, others in _TYPE_SPELLINGS.items()
    for spelling in (usual, *others.split())
}
_EITHER = {"tr": ("ter", "trl"), "cr": ("cir", "cres")}  # these abbreviate two types
_COMPASS = {
    "n": "north", "s": "south", "e": "east", "w": "west",
    "ne": "northeast", "nw": "northwest", "se": "southeast", "sw": "southwest",
}  # fmt: skip
DIRECTIONS = _COMPASS | {word: word for word in _COMPASS.values()}
_QUADRANTS = {word: letters.upper() for letters, word in _COMPASS.items() if len(letters) == 2}
_WORDS = {
    "saint": "st", "sainte": "ste", "mt": "mount", "ft": "fort", "pt": "point", "hts": "heights",
    "ctr": "center", "centre": "center", "junior": "jr", "doctor": "dr", "pk": "park",
    "mlk": "martinlutherking", "jfk": "johnfkennedy", "rte": "route", "rt": "route",
    "avenida": "ave", "avda": "ave", "gt": "great", "the": "", "and": "",
}  # fmt: skip
_ORDINAL_WORDS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth "
    "fourteenth fifteenth sixteenth seventeenth eighteenth nineteenth twentieth"
)
_WORDS |= {word: str(number) for number, word in enumerate(_ORDINAL_WORDS.split(), 1)}
_NUMBERED = re.compile(r"0*(\d+)(st|nd|rd|th|d)?")
_WORD = re.compile(r"[^\W_]+")
_SMALL_WORDS = {"of", "the", "and", "to", "on", "de", "del", "da", "do", "du", "des"}


@dataclass(frozen=True)
class StreetName:
    """The parts of `N Main St`, in lower case and in one spelling. Any but `base` may be blank."""

    base: str  # with its words run together, as some records systems write them
    type: str = ""
    before: str = ""  # the direction that leads
    after: str = ""

    @property
    def key(self) -> str:
        return f"{self.before}{self.base}{self.after} {self.type}".strip()

    @property
    def directions(self) -> frozenset[str]:
        return frozenset(filter(None, (self.before, self.after)))

    def may_be_of_type(self, other: "StreetName") -> bool:
        """Whether the types agree, or one of the names has none."""
        own, theirs = (_EITHER.get(name.type, (name.type,)) for name in (self, other))
        return not (self.type and other.type) or not set(own).isdisjoint(theirs)


def plain_letters(text: str) -> str:
    """In lower case, without accents or apostrophes."""
    text = text.casefold().replace("'", "").replace("’", "")
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not "\u0300" <= c <= "\u036f")


@lru_cache(maxsize=2**16)
def parse_street(text: str) -> StreetName:
    """A word is a direction or a type only if another is left to be the name: `E St`, `Ave N`."""
    words = _with_quadrants(_WORD.findall(plain_letters(text)))
    before = after = kind = ""
    if len(words) > 1 and words[-1] in DIRECTIONS and not (len(words) == 2 and words[0] in TYPES):
        after = DIRECTIONS[words.pop()]
    if len(words) > 1 and words[-1] in TYPES:
        kind = TYPES[words.pop()]
    if len(words) > 1 and words[0] in DIRECTIONS:
        before = DIRECTIONS[words.pop(0)]
    base = "".join(map(_usual, words)) or "".join(words)
    if not kind and (german := re.fullmatch(r"(.+)str(asse)?", base)):
        base, kind = german[1], "st"
    return StreetName(base, kind, before, after)


def _with_quadrants(words: list[str]) -> list[str]:
    """`N. W.` and `North West` are one word, but not in `N W St`."""
    joined: list[str] = []
    for index, word in enumerate(words):
        both = DIRECTIONS.get(joined[-1], "?") + DIRECTIONS.get(word, "?") if joined else ""
        rest = words[index + 1 :]
        is_the_name = index == 1 and all(other in TYPES for other in rest)
        if both in _QUADRANTS and not is_the_name:
            joined[-1] = both
        else:
            joined.append(word)
    return joined


def _usual(word: str) -> str:
    if numbered := _NUMBERED.fullmatch(word):
        return numbered[1]
    if word in ("av", "avenue", "boulevard", "bd", "highway", "street"):  # in the middle, or first
        return TYPES[word]
    return _WORDS.get(word, word)


@lru_cache(maxsize=2**16)
def street_in_words(text: str) -> str:
    """`03RD AV` as `3rd Ave`. A name in mixed case is taken to be as its city writes it."""
    words = text.split()
    is_cased = text not in (text.upper(), text.lower())
    shown = []
    for index, word in enumerate(words):
        plain = word.lower().replace(".", "")
        is_last = all(later.lower() in DIRECTIONS for later in words[index + 1 :])
        if DIRECTIONS.get(plain) in _QUADRANTS and len(words) > 2:
            word = _QUADRANTS[DIRECTIONS[plain]]
        elif _NUMBERED.fullmatch(plain):
            word = plain.lstrip("0") if plain.strip("0") else plain
        elif is_cased:
            pass
        elif index and is_last and plain in TYPES and len(plain) <= len(TYPES[plain]):
            word = TYPES[plain].title()
        elif index and not is_last and plain in _SMALL_WORDS:
            word = plain
        elif plain in ("us", "mlk", "jfk", *_COMPASS):
            word = plain.upper()
        else:
            word = re.sub(r"'S\b", "'s", word.title())
            word = re.sub(r"^Mc([a-z])", lambda found: f"Mc{found[1].upper()}", word)
        shown.append(word)
    return " ".join(shown)


def as_cross_street(name: str, of: str) -> str:
    """`Taylor St` as `Taylor`, and `SW 5th Ave` as `5th` beside another street of the SW."""
    words, parsed, other = name.split(), parse_street(name), parse_street(of)
    if parsed.base == other.base or not parsed.type:
        return name
    if parsed.after:
        if parsed.after not in other.directions:
            return name
        words.pop()
    if parsed.before in other.directions:
        words.pop(0)
    short = " ".join(words[:-1])
    return short if len(short) > 2 and words[-1].lower().strip(".") in TYPES else name
