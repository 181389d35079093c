"""Addresses as police records write them: house numbers, hundred blocks and junctions."""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

from .labels import is_stated
from .street_names import DIRECTIONS, TYPES, parse_street, street_in_words


class AddressKind(StrEnum):
    HOUSE = "house number"
    BLOCK = "hundred block"
    JUNCTION = "junction"
    STREET = "street only"  # or any other words, such as the name of a park
    NONE = "no address"


@dataclass(frozen=True)
class Address:
    key: str  # the same for every spelling of one place; blank if there is no address
    label: str  # such as `800 block of Bryant St`, with no flat or unit
    kind: AddressKind
    streets: tuple[str, ...] = ()  # as they are shown; a junction has two or more
    number: int = 0  # the house's, or the block's first
    last: int = 0  # the block's last


NO_ADDRESS = Address("", "", AddressKind.NONE)
_LONGEST = 200  # characters; anything longer is a narrative
_UNKNOWN = re.compile(
    r"(?i)\W*(unk|unkn|unknown|n/?a|none|nan|redacted|withheld|confidential|not? (given|available)"
    r"|(unknown|no) (address|location)|(address|location) (unknown|withheld|redacted)|0*|x*)\W*"
)
_ASIDE = re.compile(
    r"(?i)\([^)]*\)|^\W*(on or near|near|outside|opposite|(in )?(front|rear) of"
    r"|(at )?(the )?(corner|intersection|junction) of)\b|(^|(?<=\d) )1/2\b|½"
    r"|\b[nsew]/b\b|^c/|\b(between|btwn?)\b.*"
)
_UNIT = re.compile(
    r"(?i)(\b(flat|apt|apartment|unit|suite|ste|room|rm|bldg|floor|fl|spc|lot|trlr)\b\.?\s*#?|#)"
    r"\s*([a-z]?-?\d(?!\d{4})[\w-]*|[a-z]\b(?!\.? (st|street|ave?)\b))"
)
_POSTCODE = re.compile(r"(?i)(?<=[a-z.]) (\d{5}(-\d{4})?|[a-z]{1,2}\d[a-z\d]? \d[a-z]{2})$")
_STATE = re.compile(r"(?i)[a-z]{2}( \d{5}(-\d{4})?)?")
_CROSSING = re.compile(r"\s*[/\\&@]+\s*| \+ ")
_CROSSING_WORD = re.compile(r"(?i) (?:and|at) (?!(?:st|street)\b(?! \w{3}))")
_BLOCK_WORD = r"(?:block|blk|blck|bk|cuadra)\b\.?(?: of\b| de\b)?"
_BLOCK = re.compile(rf"(?i)(?:(\d{{1,6}})(?: ?- ?(\d{{1,6}}))?|unit)[ -]?{_BLOCK_WORD} ?(.+)")
_BLOCK_FIRST = re.compile(rf"(?i){_BLOCK_WORD} (\d{{1,6}})() (?:of )?(.+)")
_BLOCK_LAST = re.compile(rf"(?i)(.+?),? (\d{{1,6}}) ?{_BLOCK_WORD}")
_MASKED = re.compile(rf"(?i)(\d{{0,5}})(x{{2,3}}|(?<=\d)x|\*{{2,3}}) (?:{_BLOCK_WORD} )?(.+)")
_NUMBER = r"(\d{1,6})(?: ?[-–] ?(\d{1,6})|-?[a-z])?"
_NUMBER_FIRST = re.compile(rf"(?i){_NUMBER},? (.+)")
_NUMBER_LAST = re.compile(rf"(?i)(.*?[^\W\d]\.?),? (?:n[or°º]?\.? ?)?{_NUMBER}(?: [a-z]\b ?\d*)?")
_ONLY_A_NUMBER = re.compile(rf"(?i)(?:n[or°º]?\.? ?)?{_NUMBER}|\d+ ?{_BLOCK_WORD}")
# A number after one of these is the road's own.
_NUMBERED_ROAD = re.compile(
    r"(?i)(.*\b(highway|hwy|route|rte|interstate|county (road|rd))|i|us|sr|fm|cr|[abm]"
    r"|([nsew] )?(avenue|ave?|road|rd|street|calle|carrera|rua))\.?"
)


def parse_address(text: str) -> Address:
    """Tell what kind of address some text is, and give it a key that its other spellings share.

    Case, abbreviations, flats, the town and the order of a junction's streets do not count.
    """
    number, _, rest = text.strip().partition(" ")
    if number.isdecimal() and len(number) <= 6:
        # A city has few streets and many houses, so all those of a street are read as its first.
        first = _parse(f"1 {rest}")
        if first.kind == AddressKind.HOUSE and first.key[:2] == first.label[:2] == "1 ":
            house = int(number)
            key, label = f"{house}{first.key[1:]}", f"{house}{first.label[1:]}"
            return Address(key, label, first.kind, first.streets, house, house)
    return _parse(text.strip())


@lru_cache(maxsize=2**16)
def _parse(text: str) -> Address:
    if len(text) > _LONGEST or not is_stated(text) or _UNKNOWN.fullmatch(text):
        return NO_ADDRESS
    text = _UNIT.sub(" ", _ASIDE.sub(" ", text))
    parts = [" ".join(part.split()).strip("-: ") for part in re.split(r"[,;\n]", text)]
    parts = [part for part in parts if part]
    if len(parts) > 1 and any(_ONLY_A_NUMBER.fullmatch(part) for part in parts[:2]):
        parts[:2] = [f"{parts[0]} {parts[1]}"]
    if not parts:
        return NO_ADDRESS
    following = parts[1] if len(parts) > 1 else ""
    if len(following) <= 4 and following.lower().replace(".", "") in DIRECTIONS:
        parts[0], following = f"{parts[0]} {following}", ""
    first = _parse_part(_without_town(parts[0], has_state=bool(_STATE.fullmatch(following))))
    if first.kind == AddressKind.STREET and len(parts) > 1 and parts[1][0].isdecimal():
        second = _parse_part(_without_town(parts[1]))  # after the name of a shop or a building
        if second.kind != AddressKind.NONE and parse_street(second.streets[0]).type:
            return second
    return first


def _without_town(text: str, *, has_state: bool = False) -> str:
    """A postcode, or a state's two letters, shows that the town follows the street's type."""
    postcode, last = _POSTCODE.search(text), text.rpartition(" ")[2].lower()
    is_state = len(last) == 2 and last.isalpha() and last not in TYPES and last not in DIRECTIONS
    if not (postcode or is_state or has_state) or not text[0].isdecimal() or _CROSSING.search(text):
        return text
    words = (text[: postcode.start()] if postcode else text).split()
    plain = [word.lower().replace(".", "") for word in words]
    for index in range(2, len(words)):
        is_saint = plain[index - 1] in DIRECTIONS and not TYPES.keys().isdisjoint(
            plain[index + 1 :]
        )
        if plain[index] in TYPES and not is_saint:
            has_quadrant = any(len(w) <= 2 and w in DIRECTIONS for w in plain[index + 1 :][:1])
            return " ".join(words[: index + 1 + has_quadrant])
    return " ".join(words)


def _parse_part(text: str) -> Address:
    sides = [side for side in _CROSSING.split(text) if side]
    if len(sides) == 1:
        sides = _CROSSING_WORD.split(sides[0])
        if len(sides) > 1 and _is_one_street(whole := _on_one_street(text), sides[0]):
            return whole
    found = [address for address in map(_on_one_street, sides) if address.streets]
    streets = {parse_street(address.streets[0]).key: address.streets[0] for address in found}
    if len(streets) < 2:
        return found[0] if found else NO_ADDRESS
    keys = sorted(streets)
    names = tuple(streets[key] for key in keys)
    return Address(" & ".join(keys), " & ".join(names), AddressKind.JUNCTION, names)


def _is_one_street(whole: Address, first_side: str) -> bool:
    """As in `12 Lewis and Clark Blvd`, and unlike `42 St and 8 Ave`."""
    has_number = whole.kind in (AddressKind.HOUSE, AddressKind.BLOCK) and first_side[0].isdecimal()
    return has_number and not parse_street(first_side).type


def _on_one_street(text: str) -> Address:
    if found := _BLOCK.fullmatch(text) or _BLOCK_FIRST.fullmatch(text):
        return _block(int(found[1] or 0), int(found[2] or 0), found[3])
    if found := _MASKED.fullmatch(text):
        size = 10 ** len(found[2])
        first = int(found[1] or 0) * size
        return _block(first, first + size - 1 if size > 100 else 0, found[3])
    if found := _BLOCK_LAST.fullmatch(text):
        return _block(int(found[2]), 0, found[1])
    if (found := _NUMBER_FIRST.fullmatch(text)) and not _is_only_a_type(found[3]):
        return _house(found[1], found[2], _without_unit(found[3]), "{number} {street}")
    if (found := _NUMBER_LAST.fullmatch(text)) and not _NUMBERED_ROAD.fullmatch(found[1]):
        return _house(found[2], found[3], found[1], "{street} {number}")
    if not (key := parse_street(text).key) or text.isdecimal():
        return NO_ADDRESS
    street = street_in_words(text)
    return Address(key, street, AddressKind.STREET, (street,))


def _is_only_a_type(text: str) -> bool:
    """What follows the 42 of `42 St NW`, but not the 100 of `100 Avenue N`."""
    first, *rest = text.lower().replace(".", "").split() or [""]
    if TYPES.get(first) == "ave" and len(rest) == 1 and len(rest[0]) == 1:
        return False
    return first in TYPES and all(word in DIRECTIONS for word in rest)


def _without_unit(street: str) -> str:
    """The 4B of `Main St 4B`."""
    rest, _, last = street.rpartition(" ")
    is_unit = any(map(str.isdecimal, last)) and not _NUMBERED_ROAD.fullmatch(rest)
    return rest if is_unit and parse_street(rest).type else street


def _block(first: int, last: int, street: str) -> Address:
    if last <= first:
        first = first // 100 * 100
        last = first + 99
    street = street_in_words(street)
    hundred = first // 100 * 100
    numbers = str(hundred) if last < hundred + 100 else f"{first}–{last}"
    key, label = f"{numbers} block {parse_street(street).key}", f"{numbers} block of {street}"
    return Address(key, label, AddressKind.BLOCK, (street,), first, last)


def _house(first: str, second: str | None, street: str, layout: str) -> Address:
    number, street = int(first), street_in_words(street)
    if second and number % 100 <= 1 and int(second) == number // 100 * 100 + 99:
        return _block(number, int(second), street)
    written = f"{number}-{second}" if second else str(number)
    key, label = (
        f"{written} {parse_street(street).key}",
        layout.format(number=written, street=street),
    )
    return Address(key, label, AddressKind.HOUSE, (street,), number, number)
