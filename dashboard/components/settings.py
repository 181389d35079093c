"""One tab's settings. Widgets write them, views read them, and the address bar mirrors them."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any
from urllib.parse import urlencode

import param

from crimescape.data import InputError, Period, Selection, Study
from crimescape.data.basics.arrays import shared_cache
from crimescape.data.filters import WEEKDAYS, cyclic_runs
from crimescape.data.mercator import Extent
from crimescape.data.store.trash import TrashItem
from crimescape.data.where import read_conditions
from crimescape.data.within import read_shapes
from crimescape.models.parameters import Method, Parameter

from .host import Host

FILTERS = ("offence", "period", "hours", "weekdays", "district", "within", "where")


@dataclass(frozen=True)
class Link:
    """How a setting is written in the address bar and in a pin. Released keys never change."""

    key: str
    declared: Parameter
    parse: Callable[[str, Study], Any] | None = None
    write: Callable[[Any], str] = str
    tidy: Callable[[Study, Any], Iterable[object]] | None = None  # checks a list of free texts

    def read(self, written: object, study: Study) -> Any:
        if self.tidy:
            return tuple(map(str, self.tidy(study, written)))
        value = self.declared.check(written, study)
        if not self.parse:
            return value
        return self.parse(value, study) if value else None

    def written(self, value: Any) -> Any:
        if not self.parse:
            return value
        return "" if value is None else self.write(value)


def setting(declared: Parameter, key: str = "") -> Any:
    """A `param` parameter from a declaration. It is part of the link."""
    bounds = (declared.low, declared.high)
    kinds: dict[str, Callable[..., Any]] = {
        "switch": param.Boolean,
        "integer": partial(param.Integer, bounds=bounds),
        "number": partial(param.Number, bounds=bounds),
        "distance": partial(param.Number, bounds=bounds),
        "choices": partial(param.ClassSelector, class_=tuple, instantiate=False),
    }
    return kinds.get(declared.kind, param.String)(
        default=declared.default,
        label=declared.label,
        doc=declared.help,
        metadata={"link": Link(key or declared.name, declared)},
    )


def choice(name: str, label: str, default: Any, choices: Any, help: str = "") -> Any:
    """A setting that takes one of `choices`, or any number of them if the default is a tuple."""
    kind: Any = "choices" if isinstance(default, tuple) else "choice"
    return setting(Parameter(name, label, kind, default, help, choices=choices))


def typed(
    key: str, label: str, parse: Callable[[str, Study], Any], write: Callable[[Any], str] = str
) -> Any:
    """A setting that a link writes as text, and that holds None or what `parse` makes of that."""
    link = Link(key, Parameter(key, label, "text", "", ""), parse, write)
    return param.Parameter(None, label=label, metadata={"link": link})


def texts(key: str, label: str, tidy: Callable[[Study, Any], Iterable[object]]) -> Any:
    """A setting of any number of texts, such as shapes. A link repeats its key for each."""
    link = Link(key, Parameter(key, label, "choices", (), ""), tidy=tidy)
    return param.Parameter((), label=label, metadata={"link": link})


def numbers(key: str, label: str, count: int, pattern: str) -> Any:
    def parse(text: str, study: Study) -> tuple[float, ...]:
        number = Parameter(key, label, "number", None, "", low=-1e9, high=1e9)
        values = tuple(number.check(part) for part in text.split(","))
        if len(values) != count or None in values:
            raise InputError(f"{label} must be {count} numbers, not '{text[:60]}'.")
        return values

    return typed(key, label, parse, lambda values: ",".join(format(n, pattern) for n in values))


def dates(key: str, label: str) -> Any:
    return typed(key, label, lambda text, study: Period.parse(text))


def private(default: Any = None) -> Any:
    """A setting that stays out of the link."""
    return param.Parameter(default)


def as_choices(names: Iterable[str]) -> dict[str, str]:
    return {name: name for name in names}


def _write_hours(hours: tuple[int, ...]) -> str:
    return ",".join(f"{first}-{last}" for first, last in cyclic_runs(hours, 24))


class Settings(param.Parameterized):
    """What every page shares. A page adds its own in a subclass."""

    study: Study = private()
    host: Host = private(Host())
    page: str = private("")  # `settings_for` makes it a choice among the pages

    offence: tuple[str, ...] = choice("offence", "Offence", (), lambda s: as_choices(s.offences))
    period: Period | None = dates("period", "Dates")
    hours: tuple[int, ...] | None = typed(
        "hours", "Hours", lambda text, study: study.select(hours=text).hours or None, _write_hours
    )
    weekdays: tuple[str, ...] = choice("weekdays", "Weekdays", (), as_choices(WEEKDAYS))
    district: tuple[str, ...] = choice(
        "district", "District", (), lambda s: as_choices(s.districts)
    )
    within: tuple[str, ...] = texts("within", "Shapes", read_shapes)
    where: tuple[str, ...] = texts("where", "Filters", read_conditions)

    theme: str = choice("theme", "Theme", "light", as_choices(["light", "dark"]))
    tiles: bool = setting(Parameter("tiles", "Street map", "switch", False, ""))
    layers: tuple[str, ...] = choice("layers", "Show places", (), lambda s: as_choices(s.features))
    map_extent: Extent | None = numbers("view", "The map's extent", 4, ".5f")  # in degrees
    marked_place: tuple[float, float] | None = numbers("mark", "The marked place", 2, ".6f")
    opened: Any = private()  # the incidents that the place's card was asked for: a `place.Opened`
    canvas: tuple[Extent, int, int] | None = private()  # what the maps show: Mercator, and pixels

    slide: str = private("")  # the key of the briefing's entry that is showing
    message: str = private("")  # said over the page until it is dismissed
    question: str = private("")  # that awaits a yes
    leave_for: Mapping[str, str] | None = private()  # a link to open in place of this page
    trash: tuple[TrashItem, ...] = private(())

    @classmethod
    def declare(cls, prefix: str, parameters: Iterable[Parameter]) -> None:
        """Add settings such as `kde_bandwidth`, which a link calls `kde.bandwidth`."""
        for parameter in parameters:
            linked = setting(parameter, f"{prefix}.{parameter.name}")
            cls.param.add_parameter(f"{prefix}_{parameter.name}", linked)

    @classmethod
    def declare_methods(cls, methods: Mapping[str, Method]) -> None:
        for method in methods.values():
            cls.declare(method.name, method.parameters)

    @classmethod
    def links(cls) -> dict[str, Link]:
        """By the name of each setting that is part of the link."""
        found = cls.param.objects(instance=False).items()
        return {name: each.metadata["link"] for name, each in found if each.metadata}

    @property
    def selection(self) -> Selection:
        return _select(self.study, *(getattr(self, name) for name in FILTERS))

    def values_of(self, prefix: str, parameters: Iterable[Parameter]) -> dict[str, Any]:
        return {each.name: getattr(self, f"{prefix}_{each.name}") for each in parameters}

    def of_method(self, method: Method) -> dict[str, Any]:
        return self.values_of(method.name, method.parameters)

    def change(self, **values: Any) -> None:
        """Set several at once. If the study cannot be filtered so, none is set."""
        changed = {name: value for name, value in values.items() if value != getattr(self, name)}
        if changed.keys() & FILTERS:
            _select(self.study, *(changed.get(name, getattr(self, name)) for name in FILTERS))
        self.param.update(**changed)

    def enter(self, written: Mapping[str, object]) -> None:
        """Set values as a link or a pin writes them, by their keys."""
        links = {link.key: (name, link) for name, link in self.links().items()}
        values = {}
        for key, value in written.items():
            if key in links:
                name, link = links[key]
                values[name] = link.read(value, self.study)
            elif key in self.param:
                values[key] = value
        self.change(**values)

    def on_change(self, listener: Callable[[set[str]], None]) -> None:
        self.param.watch(lambda *events: listener({e.name for e in events}), list(self.param))

    def read_address(self, query: Mapping[str, list[str]]) -> list[str]:
        """Apply a link's settings, and return what was wrong with any that were not applied."""
        problems, links = [], {link.key: link for link in self.links().values()}
        for key, texts in query.items():
            try:
                if key in links and links[key].declared.kind == "choices":
                    self.enter({key: [text for text in texts if text != "-"]})
                elif key in links:
                    self.enter({key: texts[-1]})
            except InputError as error:
                problems.append(f"Part of this link was ignored. {error}")
        return problems

    def address(self, implied: Collection[str] = ()) -> str:
        """The link to this view, which holds every setting that is not at its default."""
        pairs = [("study", self.host.link)]
        for name, link in self.links().items():
            value = getattr(self, name)
            default = self.host.has_own_tiles if name == "tiles" else type(self).param[name].default
            if value == default or name in implied:
                continue
            if link.declared.kind == "choices":
                pairs += [(link.key, each) for each in value or ["-"]]
            elif isinstance(value, float):
                pairs.append((link.key, str(value).removesuffix(".0")))
            else:
                pairs.append((link.key, str(link.written(value))))
        return "?" + urlencode(pairs, safe=",;")


class Snapshot:
    """The settings at one moment, safe on any thread. It notes which of them were read."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._values = {name: getattr(settings, name) for name in settings.param}
        self.read: set[str] = set()

    def __getattr__(self, name: str) -> Any:
        if name in self._values:
            self.read.add(name)
            return self._values[name]
        return getattr(type(self._settings), name).__get__(self)  # so its reads are noted too

    def is_outdated(self) -> bool:
        """Tell whether anything that was read has since changed."""
        return any(self._values[name] != getattr(self._settings, name) for name in tuple(self.read))

    def written(self) -> dict[str, Any]:
        """What was read, as `Settings.enter` takes it."""
        links = self._settings.links()
        return dict(
            (links[name].key, links[name].written(value)) if name in links else (name, value)
            for name, value in self._values.items()
            if name in self.read
        )


@shared_cache(8)
def _select(study: Study, *filters: Any) -> Selection:
    """Views of the same filters share one selection, and so its arrays."""
    return study.select(**dict(zip(FILTERS, filters, strict=True))).in_span
