"""What work will cost, what it may cost, and which setting to change when that is too much.

A cost is estimated from the settings, before anything large is allocated. Advice comes from the
same estimate, tried at other values, so whatever it suggests is within the budget.
"""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from crimescape.data import InputError
from crimescape.data.basics.labels import capitalised
from crimescape.data.basics.units import format_number

MB = 2**20
MEMORY_VARIABLE, TIME_VARIABLE = "CRIMESCAPE_FIT_MB", "CRIMESCAPE_FIT_SECONDS"
_ROUND_NUMBERS = [
    round(digits * 10**power, 1) for power in range(7) for digits in (1, 1.5, 2, 3, 4, 5, 7.5)
]
_MOST_CHANGES = 4  # that one refusal offers


@dataclass(frozen=True)
class Cost:
    """Peak memory, and processor time summed over all threads."""

    bytes: float = 0.0
    seconds: float = 0.0
    setup_seconds: float = 0.0  # the part of `seconds` that a repeat finds in the cache

    def __add__(self, other: "Cost") -> "Cost":
        """Two pieces of work whose memory is held together."""
        return Cost(
            self.bytes + other.bytes,
            self.seconds + other.seconds,
            self.setup_seconds + other.setup_seconds,
        )

    def then(self, other: "Cost") -> "Cost":
        """One piece of work after another has let its memory go."""
        both = self + other
        return Cost(max(self.bytes, other.bytes), both.seconds, both.setup_seconds)

    def repeated(self, times: float) -> "Cost":
        seconds = self.setup_seconds + times * (self.seconds - self.setup_seconds)
        return Cost(self.bytes, seconds, self.setup_seconds)

    def as_setup(self) -> "Cost":
        return Cost(self.bytes, self.seconds, self.seconds)

    def is_within(self, limit: "Cost") -> bool:
        return self.bytes <= limit.bytes and self.seconds <= limit.seconds


DEFAULT_BUDGET = Cost(bytes=2048 * MB, seconds=30 * 60)
QUICK = Cost(bytes=768 * MB, seconds=10)  # anything beyond this is slow, and waits for Run


def current_budget() -> Cost:
    """The most that one fit may cost."""
    return Cost(
        bytes=_positive_variable(MEMORY_VARIABLE, DEFAULT_BUDGET.bytes / MB, "megabytes") * MB,
        seconds=_positive_variable(TIME_VARIABLE, DEFAULT_BUDGET.seconds, "seconds"),
    )


def _positive_variable(name: str, default: float, unit: str) -> float:
    text = os.environ.get(name, "").strip()
    try:
        value = float(text) if text else default
    except ValueError:
        value = math.nan
    if not value > 0:
        raise InputError(f"{name} must be a number of {unit} above zero, not '{text}'.")
    return value


@dataclass(frozen=True)
class Setting:
    """A number that may change the cost, with its present value and its limits."""

    name: str
    label: str
    value: float
    low: float
    high: float
    unit: str = ""
    method: str = ""  # the name of the method that it belongs to, if it is a method's own
    method_label: str = ""  # said where the work has several methods


@dataclass(frozen=True)
class Change:
    """A setting, and the nearest round value of it that is within the budget."""

    setting: Setting
    value: float

    def __str__(self) -> str:
        setting = self.setting
        way = "raise" if self.value > setting.value else "lower"
        owner = f" of {setting.method_label}" if setting.method_label else ""
        unit = f" {setting.unit}" if setting.unit not in ("", "%") else setting.unit
        return f"{way} “{setting.label}”{owner} to {format_number(self.value)}{unit}"


class OverBudgetError(InputError):
    """The work would cost too much. Any one of `changes` mends that, unless `needs_all`."""

    def __init__(
        self,
        work: str,
        cost: Cost,
        budget: Cost,
        changes: tuple[Change, ...] = (),
        needs_all: bool = False,
        otherwise: str = "",
    ) -> None:
        super().__init__(work, cost, budget, changes, needs_all, otherwise)  # so that it pickles
        self.work, self.cost, self.budget = work, cost, budget
        self.changes, self.needs_all, self.otherwise = changes, needs_all, otherwise

    @property
    def cause(self) -> str:
        needs, limits, variables = [], [], []
        if self.cost.bytes > self.budget.bytes:
            needs.append(f"{format_bytes(self.cost.bytes, math.ceil)} of memory")
            limits.append(format_bytes(self.budget.bytes))
            variables.append(MEMORY_VARIABLE)
        if self.cost.seconds > self.budget.seconds:
            needs.append(f"{format_seconds(self.cost.seconds, math.ceil)} of processor time")
            limits.append(format_seconds(self.budget.seconds))
            variables.append(TIME_VARIABLE)
        sentences = [
            f"{self.work} would need about {' and '.join(needs)}, "
            f"which is over the budget: the limit is {' and '.join(limits)}."
        ]
        if self.changes:
            advice = (" and " if self.needs_all else ", or ").join(map(str, self.changes))
            sentences.append(f"{capitalised(advice)}.")
        if self.otherwise:
            sentences.append(self.otherwise)
        sentences.append(f"An administrator can raise the budget with {' and '.join(variables)}.")
        return " ".join(sentences)


# The cost with some settings at other values. It raises InputError if they cannot go together.
Estimate = Callable[[Mapping[Setting, Any]], Cost]


def check_budget(
    work: str, estimate: Estimate, settings: Iterable[Setting] = (), otherwise: str = ""
) -> Cost:
    """The cost of some work as it is set, or else a refusal that says what to change.

    `otherwise` is a sentence of further advice, for what is not a number.
    """
    cost, budget = estimate({}), current_budget()
    if cost.is_within(budget):
        return cost
    changes, needs_all = _advice(estimate, list(settings), cost, budget)
    raise OverBudgetError(work, cost, budget, changes, needs_all, otherwise)


def _advice(
    estimate: Estimate, settings: list[Setting], cost: Cost, budget: Cost
) -> tuple[tuple[Change, ...], bool]:
    """Changes of which any one is enough; or else changes that are enough together, and True."""
    # Cells may be too small for any grid, and then no other change would do by itself.
    must_move = {setting for setting in settings if setting.value < setting.low}

    def tried(changes: Mapping[Setting, float]) -> Cost:
        try:
            return estimate(changes)
        except InputError:
            return Cost(math.inf, math.inf)

    def helps(other: Cost) -> bool:
        saves_memory = cost.bytes > budget.bytes and other.bytes < 0.95 * cost.bytes
        saves_time = cost.seconds > budget.seconds and other.seconds < 0.95 * cost.seconds
        return saves_memory or saves_time

    enough: list[Change] = []
    helpful: dict[Setting, list[float]] = {}
    for setting in settings:
        for values in _ladders(setting):
            if not values or tried({setting: values[-1]}) == cost:  # it makes no difference
                continue
            for value in values:
                other = tried({setting: value})
                if other.is_within(budget) and must_move <= {setting}:
                    enough.append(Change(setting, value))
                    break
                if helps(other) or setting in must_move:
                    helpful.setdefault(setting, []).append(value)
    if enough:
        return tuple(sorted(enough, key=_size_of_change)[:_MOST_CHANGES]), False
    for rung in range(max(map(len, helpful.values()), default=0)):
        moved = {setting: values[: rung + 1][-1] for setting, values in helpful.items()}
        if tried(moved).is_within(budget):
            return tuple(Change(setting, value) for setting, value in moved.items()), True
    return (), False


def _ladders(setting: Setting) -> tuple[Sequence[float], Sequence[float]]:
    """The whole round values above a setting's own and below it, the nearest first."""
    allowed = [
        int(value)
        for value in _ROUND_NUMBERS
        if value == int(value) and setting.low <= value <= setting.high
    ]
    above = [value for value in allowed if value > setting.value]
    below = [value for value in reversed(allowed) if value < setting.value]
    return above, below


def _size_of_change(change: Change) -> float:
    return abs(math.log1p(change.value) - math.log1p(abs(change.setting.value)))


def format_bytes(size: float, rounding: Callable[[float], int] = round) -> str:
    if size >= 1024 * MB:
        return f"{_to_figures(size / (1024 * MB), rounding)} GiB"
    return f"{_to_figures(size / MB, rounding)} MiB"


def format_seconds(seconds: float, rounding: Callable[[float], int] = round) -> str:
    for length, name in ((86_400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * length:
            return f"{_to_figures(seconds / length, rounding)} {name}"
    return f"{_to_figures(seconds, rounding)} s"


def _to_figures(value: float, rounding: Callable[[float], int]) -> str:
    """An estimate is rounded up to two figures, so that it never reads as the budget itself."""
    if rounding is round or not 0 < value < math.inf:
        return format_number(value)
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return format_number(rounding(value / unit) * unit)
