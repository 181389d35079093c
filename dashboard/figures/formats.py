"""How the numbers of a column are written. A missing one is a dash."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

Write = Callable[[float], str]


@dataclass(frozen=True)
class Written:
    """A format specification with a number of decimals, such as `.1%` or `+,.0f`."""

    pattern: str

    def __call__(self, value: float) -> str:
        return format(value, self.pattern) if math.isfinite(value) else "–"

    @property
    def in_excel(self) -> str:
        flags, _, precision = self.pattern.partition(".")
        digits, kind = precision[:-1], precision[-1:]
        if kind not in ("f", "%"):
            return "General"
        number = ("#,##0" if "," in flags else "0") + f".{'0' * int(digits)}".rstrip(".")
        number += "%" if kind == "%" else ""
        return f"+{number};-{number};{number}" if "+" in flags else number


def written_as(pattern: str) -> Write:
    return Written(pattern)


WHOLE, PERCENT = written_as(",.0f"), written_as(".1%")


def format_p(p: float) -> str:
    return "< 0.001" if p < 0.001 else written_as(".3f")(p)


def intervals(lows: Iterable[float], highs: Iterable[float], write: Write) -> list[str]:
    return [f"{write(low)} to {write(high)}" for low, high in zip(lows, highs, strict=True)]


def arrow(move: int) -> str:
    """What follows a count that clearly rose or fell."""
    if not move:
        return ""
    return " ▲" if move > 0 else " ▼"
