"""Distances and numbers, as people type and read them."""

import math
import re

from .errors import InputError

MILE = 1609.344
_METRES = {"": 1.0, "m": 1.0, "km": 1000.0, "mi": MILE, "ft": 0.3048, "yd": 0.9144}
_SPELLED = {"meter": "m", "metre": "m", "mile": "mi", "feet": "ft", "foot": "ft", "yard": "yd"}


def parse_distance(text: str) -> float:
    """Read `400`, `1.5 km`, `2mi` or `500 ft` as metres."""
    match = re.fullmatch(r"\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*([a-z]*)\s*", text.lower())
    if match:
        unit = _SPELLED.get(match[2].removesuffix("s"), match[2])
        try:
            return float(match[1]) * _METRES[unit]
        except (KeyError, ValueError):
            pass
    raise InputError(f"'{text}' is not a distance. Write metres, or add km, mi, ft or yd: 1.5km.")


def format_distance(metres: float) -> str:
    """Write a distance in metres or kilometres, to three figures."""
    if metres >= 1000:
        return f"{format_number(metres / 1000)} km"
    return f"{format_number(metres)} m"


def format_km2(km2: float) -> str:
    return f"{format_number(km2, 2 if km2 < 10 else 3)} km²"


def format_share(share: float) -> str:
    """A whole percentage, which is 100% only for all."""
    return "over 99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def share_of_area(share: float, km2: float) -> str:
    """Write `5% of the area (6 km²)`. A share alone says little where the outline is generous."""
    return f"{format_number(100 * share, 2)}% of the area ({format_km2(km2)})"


def format_number(value: float, figures: int = 3) -> str:
    """Write a number to a few significant figures; a missing one is a dash."""
    if not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    if abs(value) < 1e-5 or abs(value) >= 1e12:
        return f"{value:.{figures - 1}e}"
    decimals = max(0, figures - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def listed(names: list[str]) -> str:
    """Write `a, b and c`."""
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def count_of(number: float, noun: str, plural: str = "") -> str:
    """Write `1 row` or `1,200 rows`."""
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"


def some_of(names: list[str], most: int = 3) -> str:
    """Write `a, b and 4 more`."""
    names = list(dict.fromkeys(names))
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return listed(names)
