"""How the numbers of a column are written. A missing one is a dash."""

import math
from collections.abc import Callable, Iterable

Write = Callable[[float], str]


def written_as(pattern: str) -> Write:
    """By a format specification, such as `.1%`."""
    return lambda value: format(value, pattern) if math.isfinite(value) else "–"


WHOLE, PERCENT = written_as(",.0f"), written_as(".1%")


def format_p(p: float) -> str:
    return "< 0.001" if p < 0.001 else written_as(".3f")(p)


def intervals(lows: Iterable[float], highs: Iterable[float], write: Write) -> list[str]:
    return [f"{write(low)} to {write(high)}" for low, high in zip(lows, highs, strict=True)]


def arrow(move: int, change: float = math.nan) -> str:
    """What follows a count that clearly rose or fell, with the size of the change if given."""
    if not move:
        return ""
    return (" ▲" if move > 0 else " ▼") + ("" if math.isnan(change) else f"{change:.0%}")
