"""One user's settings. Widgets write them, views read them, and the address bar mirrors them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from crimescape.data import Selection, Study
from crimescape.data.basics.arrays import shared_cache
from crimescape.data.filters import WEEKDAYS
from crimescape.models.parameters import Method, Parameter

Listener = Callable[[set[str]], None]


def _same(names: Iterable[str]) -> dict[str, str]:
    return {name: name for name in names}


FILTERS = (
    Parameter("offence", "Offence", "choices", (), "", choices=lambda s: _same(s.offences)),
    Parameter("period", "Dates", "text", "", "2015, 2015-03 or 2015-01-01..2015-06-30"),
    Parameter("hours", "Hours", "text", "", "22-3 is 22:00 to 03:59"),
    Parameter("weekdays", "Weekdays", "choices", (), "", choices=_same(WEEKDAYS)),
    Parameter("district", "District", "choices", (), "", choices=lambda s: _same(s.districts)),
)
SHARED = (
    *FILTERS,
    Parameter("theme", "Theme", "choice", "light", "", choices=_same(["light", "dark"])),
    Parameter(
        "tiles",
        "Street map (from the internet)",
        "switch",
        False,
        "Fetches tiles from OpenStreetMap, which then sees where you look.",
    ),
    Parameter("layers", "Show places", "choices", (), "", choices=lambda s: _same(s.features)),
    Parameter("view", "Map extent", "text", "", ""),
    Parameter("mark", "Marked place", "text", "", ""),
)


def declare(*parameters: Parameter, prefix: str = "") -> dict[str, Parameter]:
    return {prefix + each.name: each for each in parameters}


def declare_methods(methods: Mapping[str, Method]) -> dict[str, Parameter]:
    """Each method's parameters, under keys such as `kde.bandwidth`."""
    return {f"{m.name}.{each.name}": each for m in methods.values() for each in m.parameters}


class State:
    """A snapshot of the settings, safe on any thread. It notes which of them were read."""

    def __init__(
        self, study: Study, parameters: Mapping[str, Parameter], values: Mapping[str, Any]
    ) -> None:
        self.study, self.parameters = study, parameters
        self._values = dict(values)
        self.read: set[str] = set()

    def __getitem__(self, key: str) -> Any:
        self.read.add(key)
        return self._values[key]

    def differs(self, values: Mapping[str, Any]) -> bool:
        """Tell whether anything that was read has since changed."""
        return any(self._values[key] != values[key] for key in tuple(self.read))

    def numbers(self, key: str, count: int) -> tuple[float, ...] | None:
        """Read a setting such as `1.5,2`, or None if it is blank or malformed."""
        try:
            numbers = tuple(float(each) for each in self[key].split(","))
        except ValueError:
            return None
        return numbers if len(numbers) == count and all(abs(n) < 1e9 for n in numbers) else None

    def settings_of(self, method: Method) -> dict[str, Any]:
        return {each.name: self[f"{method.name}.{each.name}"] for each in method.parameters}

    @property
    def selection(self) -> Selection:
        return _select(self.study, *(self[each.name] for each in FILTERS))


@shared_cache(8)
def _select(study: Study, *filters: Any) -> Selection:
    """Views of the same filters share one selection, and so its arrays."""
    chosen = {each.name: value for each, value in zip(FILTERS, filters, strict=True)}
    return study.select(**chosen).in_span


class Store:
    def __init__(
        self, study: Study, parameters: Mapping[str, Parameter], private: Mapping[str, object]
    ) -> None:
        self.study = study
        self.parameters = parameters
        self.values: dict[str, Any] = {key: each.default for key, each in parameters.items()}
        self.values |= private
        self.values["canvas"] = None  # the extent and pixels of the maps, as the browser reports
        self.values["asking"] = ""  # the question that awaits a yes
        self._listeners: list[Listener] = []

    def __getitem__(self, key: str) -> Any:
        return self.values[key]

    def snapshot(self) -> State:
        return State(self.study, self.parameters, self.values)

    def update(self, changes: Mapping[str, object]) -> None:
        """Check and apply changes. If one is refused, none is applied."""
        checked = {
            key: self.parameters[key].check(value, self.study) if key in self.parameters else value
            for key, value in changes.items()
        }
        changed = {key for key, value in checked.items() if value != self.values[key]}
        if changed & {each.name for each in FILTERS}:
            State(self.study, self.parameters, self.values | checked).selection  # noqa: B018
        self.values |= checked
        for listener in self._listeners if changed else ():
            listener(changed)

    def listen(self, listener: Listener) -> None:
        self._listeners.append(listener)
