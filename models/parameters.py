"""A method's parameters, declared once. Widgets, flags, links and cache keys all read this."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, Self

from crimescape.data import InputError, MissingInputError, Study
from crimescape.data.basics.errors import unknown
from crimescape.data.basics.units import format_distance, format_number, parse_distance

from .budget import Cost, Setting

Kind = Literal["number", "integer", "distance", "switch", "choice", "choices", "text"]
_SWITCH = {"true": True, "yes": True, "on": True, "1": True}
_SWITCH |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """One setting. A default of None means that the method chooses, and reports its choice."""

    name: str
    label: str
    kind: Kind
    default: Any
    help: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: Mapping[str, str] | Callable[[Study], Mapping[str, str]] | None = None  # value: label

    def options(self, study: Study | None) -> Mapping[str, str]:
        if callable(self.choices):
            return self.choices(study) if study else {}
        return self.choices or {}

    def check(self, value: object, study: Study | None = None) -> Any:
        """Turn a value, or its text, into the canonical one. Blank text is the default."""
        if value is None or (isinstance(value, str) and value.strip().lower() in ("", "auto")):
            return self.default
        if self.kind == "text":
            return str(value).strip()
        if self.kind == "switch":
            if str(value).lower() not in _SWITCH:
                raise InputError(f"{self.label} must be on or off, not '{value}'.")
            return _SWITCH[str(value).lower()]
        if self.kind == "choice":
            return self._choice(str(value), study)
        if self.kind == "choices":
            items = value if isinstance(value, Iterable) else [value]
            names = value.split(",") if isinstance(value, str) else items
            return tuple(dict.fromkeys(self._choice(str(name), study) for name in names))
        return self._number(value)

    def describe(self, value: Any, study: Study | None = None) -> str:
        """Write a value for a caption."""
        if value is None:
            return "automatic"
        if self.kind == "switch":
            return "on" if value else "off"
        if self.kind == "distance":
            return format_distance(value)
        if self.kind in ("number", "integer"):
            return f"{format_number(value)}{'' if self.unit == '%' else ' '}{self.unit}".strip()
        labels = self.options(study)
        return ", ".join(labels.get(v, v) for v in (value if self.kind == "choices" else [value]))

    def as_setting(self, value: float) -> Setting:
        """This parameter at a value, as something that a refusal may ask to change."""
        unit = "m" if self.kind == "distance" else self.unit
        return Setting(self.name, self.label, value, self.low, self.high, unit)

    def _choice(self, name: str, study: Study | None) -> str:
        options = self.options(study)
        for spelling in (name, name.strip().lower()):
            if spelling in options:
                return spelling
        raise unknown(self.name.replace("_", " "), name, options)

    def _number(self, value: object) -> float:
        if isinstance(value, str) and self.kind == "distance":
            number = parse_distance(value)
        elif isinstance(value, Real):
            number = float(value)
        else:
            try:
                number = float(str(value).strip().removesuffix(self.unit or "\0"))
            except ValueError:
                raise InputError(f"{self.label} must be a number, not '{value}'.") from None
        if not (self.low <= number <= self.high and math.isfinite(number)):
            ends = [self.describe(end) for end in (self.low, self.high) if math.isfinite(end)]
            rule = f"from {' to '.join(ends)}" if len(ends) == 2 else f"at least {''.join(ends)}"
            raise InputError(f"{self.label} must be {rule if ends else 'finite'}, not {value}.")
        if self.kind == "integer" and not number.is_integer():
            raise InputError(f"{self.label} must be a whole number, not {value}.")
        return int(number) if self.kind == "integer" else number


class Lack(str):
    """What a method needs and a study lacks, as words that follow "needs".

    As a string it is `plain` and then `advice`, which names the study file's tables and keys.
    `layer` is the table that would most often supply it.
    """

    plain: str
    advice: str
    layer: str

    def __new__(cls, plain: str, advice: str = "", layer: str = "") -> Self:
        lack = super().__new__(cls, f"{plain} {advice}".strip())
        lack.plain, lack.advice, lack.layer = plain, advice, layer
        return lack


@dataclass(frozen=True)
class Method:
    """A named way to answer a question, and what it takes."""

    name: str
    label: str
    summary: str
    run: Callable[..., Any]
    parameters: tuple[Parameter, ...] = ()
    lacks: Callable[[Study], Lack | None] = lambda study: None
    slow: bool = False
    # Takes the size of the job and the settings, and allocates nothing. It may raise InputError.
    cost: Callable[..., Cost] | None = None

    def require_inputs(self, study: Study) -> None:
        lack: str | None = self.lacks(study)
        if isinstance(lack, Lack):
            raise MissingInputError(
                f"{self.label} needs {lack.plain}", advice=lack.advice, missing_layer=lack.layer
            )
        if lack:  # a method of the user's own may give plain text
            raise MissingInputError(f"{self.label} needs {lack}")

    def settings(self, given: Mapping[str, object], study: Study | None) -> dict[str, Any]:
        return checked_settings(self.parameters, given, study, f"the method '{self.name}'")

    def adjustable(self, settings: Mapping[str, Any], *, named: bool = False) -> list[Setting]:
        """The numbers among its settings. With `named`, advice says whose they are."""
        owner = self.label if named else ""
        return [
            replace(setting, method=self.name, method_label=owner)
            for setting in numeric_settings(self.parameters, settings)
        ]

    def changed(
        self, settings: Mapping[str, Any], changes: Mapping[Setting, float]
    ) -> dict[str, Any]:
        """Its settings, with those of the changes that are its own."""
        own = {
            setting.name: value for setting, value in changes.items() if setting.method == self.name
        }
        return {**settings, **own}


def numeric_settings(parameters: Iterable[Parameter], values: Mapping[str, Any]) -> list[Setting]:
    return [
        parameter.as_setting(values[parameter.name])
        for parameter in parameters
        if parameter.kind in ("number", "integer", "distance")
        and values[parameter.name] is not None
    ]


def checked_settings(
    parameters: Iterable[Parameter], given: Mapping[str, object], study: Study | None, where: str
) -> dict[str, Any]:
    """Check the given values and fill in the defaults."""
    declared = {parameter.name: parameter for parameter in parameters}
    for name in given.keys() - declared.keys():
        raise unknown("parameter", name, declared, where)
    return {name: parameter.check(given.get(name), study) for name, parameter in declared.items()}


def find_method(methods: Mapping[str, Method], name: str) -> Method:
    if name not in methods:
        raise unknown("method", name, methods)
    return methods[name]


def by_name(*methods: Method) -> dict[str, Method]:
    return {method.name: method for method in methods}


CELL = Parameter(
    name="cell",
    label="Cell size",
    kind="distance",
    default=None,
    help="The side of a grid cell. By default, a round size to suit the area.",
    low=1,
    high=100_000,
)
SEED = Parameter(
    name="seed",
    label="Seed",
    kind="integer",
    default=0,
    help="The same seed gives the same random draws.",
    low=0,
    high=2**32 - 1,
)
