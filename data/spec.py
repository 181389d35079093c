"""The study file: its keys, checked before any data is read."""

import glob
import re
import tomllib
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from .basics.errors import InputError, unknown

FORMAT = 2  # has all the keys of format 1
STUDY_FILE = "study.toml"

Patterns = Mapping[str, tuple[str, ...]]  # column -> case-insensitive glob patterns

# The keys of a reading that name one column each.
COLUMN_ROLES = (
    *("x", "y", "date", "time", "category", "district", "address", "number", "area"),
    *("end_date", "end_time", "report_date", "count"),
)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a table is read, and which of its rows to take."""

    layer: str | None = None
    crs: str | None = None
    where: Patterns = field(default_factory=dict)
    x: str | None = None
    y: str | None = None
    encoding: str | None = None

    @property
    def label(self) -> str:
        """What messages call the table."""
        return "the export"

    @property
    def file_name(self) -> str:
        """The `file` of an error about one of its keys. It is blank where there is no file."""
        return ""


@dataclass(frozen=True, kw_only=True)
class Source(Reading):
    """A layer in a file, a glob, a folder or a zip."""

    path: Path

    @property
    def label(self) -> str:
        return self.path.name

    @property
    def file_name(self) -> str:
        return self.path.name


@dataclass(frozen=True, kw_only=True)
class IncidentReading(Reading):
    """How a table of incidents is read, wherever it comes from."""

    date: str | None = None
    time: str | None = None
    category: str | None = None
    district: str | None = None
    address: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    number: str | None = None  # the column of incident numbers
    area: str | None = None  # a column of the areas' ids, in place of coordinates
    end_date: str | None = None  # the end of the window in which it happened
    end_time: str | None = None
    report_date: str | None = None
    count: str | None = None  # the column that says how many incidents a row is
    keep: tuple[str, ...] = ()  # further columns
    covers: str | None = None  # the period that the data cover; either end may be left open
    utc: bool = False  # the stamps are UTC, though they do not say so
    swap: bool = False  # exchange the two coordinates
    drop_repeats: bool = False
    drop_stacks: bool = False  # count the rows at a default address as having no place

    def __post_init__(self) -> None:
        keep = [self.keep] if isinstance(self.keep, str) else self.keep or ()
        object.__setattr__(self, "keep", tuple(keep))
        object.__setattr__(self, "covers", str(self.covers) if self.covers else None)

    @property
    def choices(self) -> dict[str, Any]:
        """The keys of the reading alone, without those that say where the table is."""
        return {field.name: getattr(self, field.name) for field in fields(IncidentReading)}


@dataclass(frozen=True, kw_only=True)
class IncidentSource(IncidentReading, Source):
    """Incidents in a file, a glob, a folder or a zip."""

    # Among a saved study's sources:
    digests: tuple[str, ...] = ()  # of each file, when it was last read
    companions: tuple[str, ...] = ()  # the series of files that hold no incidents, such as outcomes


@dataclass(frozen=True, kw_only=True)
class DatabaseSource(IncidentReading):
    """Incidents that a query gives."""

    sql: str
    database: str  # the name of the environment variable that holds the address

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"[A-Za-z_]\w*", self.database, re.ASCII):
            # What was given may hold a password, so it is not repeated.
            raise InputError(
                "The database must be given as the name of an environment variable, such as "
                "RMS_URL, and not as the address.",
                advice="Put the address in that variable, and its name in `database`.",
                field="database",
            )
        if not self.sql.strip():
            raise InputError(
                "The query is empty.",
                advice="Give one as `sql`, such as: select * from analyst_view",
                field="sql",
            )

    @property
    def label(self) -> str:
        return f"the query on {self.database}"


Export = IncidentSource | DatabaseSource


@dataclass(frozen=True, kw_only=True)
class AreaSource(Source):
    id: str | None = None
    name: str | None = None
    exposure: str | None = None
    block: str | None = None
    district: str | None = None
    count: str | None = None
    covariates: tuple[str, ...] = ()
    log: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SupportSource(Source):
    exposure: str | None = None
    population: str | None = None


@dataclass(frozen=True, kw_only=True)
class StreetSource(Source):
    """Centrelines, or an OpenStreetMap extract. The columns are recognised when left out."""

    name: str | None = None
    kind: str | None = None  # the column of classes, such as arterial and local
    credit: str | None = None  # that maps of them must carry


@dataclass(frozen=True, kw_only=True)
class OffenceGroup:
    include: Patterns = field(default_factory=dict)
    exclude: Patterns = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class StudySpec:
    """What a study file says. Paths are absolute."""

    name: str
    crs: str | None = None
    synthetic: bool = False
    incidents: Export | None = None
    offences: Mapping[str, OffenceGroup] = field(default_factory=dict)
    boundary: Source | None = None
    areas: AreaSource | None = None
    support: SupportSource | None = None
    features: Mapping[str, Source] = field(default_factory=dict)
    guide: Source | None = None
    trips: Source | None = None
    series: Source | None = None
    anchors: Source | None = None
    streets: StreetSource | None = None
    # How a saved study's exports were read. Those that are an `Export` can be read again.
    sources: tuple[IncidentReading, ...] = ()

    @property
    def layers(self) -> dict[str, Source]:
        """Every layer that is in a file, by the name of its table."""
        tables = vars(self) | {f"features.{name}": source for name, source in self.features.items()}
        return {name: source for name, source in tables.items() if isinstance(source, Source)}

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(
            path for source in self.layers.values() for path in matching_paths(source.path)
        )


_TABLES: dict[str, type[Source]] = {
    "boundary": Source,
    "areas": AreaSource,
    "support": SupportSource,
    "streets": StreetSource,
    "guide": Source,
    "trips": Source,
    "series": Source,
    "anchors": Source,
}
_NEEDED = {"path": "file", "sql": "query", "database": "database"}  # of a table that takes them
T = TypeVar("T", bound=Reading | OffenceGroup)


def read_spec(path: Path) -> StudySpec:
    """Read and check a study file."""
    try:
        top = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path.name} is not valid TOML in UTF-8: {error}.") from None
    version = top.pop("format", FORMAT)
    if str(version).strip().removesuffix(".0") not in map(str, range(1, FORMAT + 1)):
        raise InputError(
            f"{path.name} is of format {version!r}, but this Crimescape reads formats 1 to "
            f"{FORMAT}. If a newer Crimescape wrote it, upgrade."
        )
    values: dict[str, Any] = {"name": path.resolve().parent.name}
    for key, value in top.items():
        if key == "incidents":
            is_query = isinstance(value, dict) and bool({"sql", "database"} & value.keys())
            values[key] = _section(DatabaseSource if is_query else IncidentSource, value, key, path)
        elif key == "sources":
            values[key] = tuple(
                _remembered(entry, path) for entry in _expect(value, list, key, path)
            )
        elif key in _TABLES:
            values[key] = _section(_TABLES[key], value, key, path)
        elif key in ("features", "offences"):
            kind: type[Source | OffenceGroup] = Source if key == "features" else OffenceGroup
            values[key] = {
                name: _section(kind, entry, f"{key}.{name}", path)
                for name, entry in _expect(value, dict, key, path).items()
            }
        elif key in ("name", "crs", "synthetic"):
            values[key] = _expect(value, bool if key == "synthetic" else str, key, path)
        else:
            raise unknown("key", key, ["format", *(f.name for f in fields(StudySpec))], path.name)
    spec = StudySpec(**values)
    for name, source in spec.layers.items():
        if not matching_paths(source.path):
            raise InputError(
                f"{path.name} names {source.path}, which is missing.",
                field="path",
                file=source.file_name,
                message=f"[{name}] in {path.name} names {source.path}, which is missing.",
            )
    if not spec.incidents and not spec.areas:
        raise InputError(
            f"{path.name} names neither incidents nor areas.",
            message=f"{path.name} needs an [incidents] or an [areas] table.",
        )
    if spec.areas and (stray := set(spec.areas.log) - set(spec.areas.covariates)):
        raise InputError(
            f"{path.name} asks for the logarithm of '{min(stray)}', which is not a covariate.",
            advice="Take it out of `log`, or add it to `covariates`.",
            field="log",
            file=spec.areas.file_name,
        )
    return spec


def spec_text(spec: StudySpec) -> str:
    """A study file for layers that lie beside it."""

    def plain(value: Any) -> Any:
        if is_dataclass(value) or isinstance(value, Mapping):
            items = value.items() if isinstance(value, Mapping) else vars(value).items()
            return {key: plain(item) for key, item in items if item}
        return value.name if isinstance(value, Path) else value

    top = {"format": FORMAT, **plain(replace(spec, sources=()))}
    for source in spec.sources:  # these lie elsewhere
        where = {"path": str(source.path)} if isinstance(source, Source) else {}
        top.setdefault("sources", []).append(plain(source) | where)
    return str(tomli_w.dumps(top))


def _remembered(table: object, file: Path) -> IncidentReading:
    keys = _expect(table, dict, "sources", file).keys()
    if {"sql", "database"} & keys:
        return _section(DatabaseSource, table, "sources", file)
    return _section(IncidentSource if "path" in keys else IncidentReading, table, "sources", file)


def _section(kind: type[T], table: object, name: str, file: Path) -> T:
    if isinstance(table, str) and issubclass(kind, Source):
        table = {"path": table}
    known = {attribute.name: attribute for attribute in fields(kind)}
    values: dict[str, Any] = {}
    for key, value in _expect(table, dict, name, file).items():
        label = f"{name}.{key}"
        if key == "path" and kind is DatabaseSource:
            raise InputError(
                f"{file.name} gives both a file and a query for the {name}.",
                field="path",
                message=f"[{name}] in {file.name} takes a `path` or a query, and not both.",
            )
        if key not in known:
            raise InputError(
                unknown("key", key, known, f"the table '{name}' of {file.name}").cause,
                message=str(unknown("key", key, known, f"[{name}] of {file.name}")),
            )
        if known[key].default_factory is not MISSING:
            patterns = _expect(value, dict, label, file)
            values[key] = {column: _texts(entry, label, file) for column, entry in patterns.items()}
        elif known[key].default == ():
            values[key] = _texts(value, label, file)
        elif key == "covers" and type(value) is int:
            values[key] = str(value)
        else:
            values[key] = _expect(value, bool if known[key].default is False else str, label, file)
    for key in _NEEDED:
        if key in known and key not in values:
            raise InputError(
                f"The table '{name}' of {file.name} names no {_NEEDED[key]}.",
                field=key,
                message=f"[{name}] in {file.name} needs a `{key}`.",
            )
    if "path" in known:
        values["path"] = file.resolve().parent / Path(values["path"]).expanduser()
    section: T = kind(**values)
    return section


def matching_paths(path: Path) -> list[Path]:
    """The path itself if it exists, else whatever it matches as a glob."""
    if path.exists():
        return [path]
    root = next(parent for parent in path.absolute().parents if parent.exists())
    pattern = str(path.absolute().relative_to(root))
    return sorted(root / match for match in glob.glob(pattern, root_dir=root, recursive=True))  # noqa: PTH207


def _texts(value: object, label: str, file: Path) -> tuple[str, ...]:
    items = value if isinstance(value, list) else [value]
    return tuple(str(i) if type(i) is int else _expect(i, str, label, file) for i in items)


def _expect(value: object, kind: type, label: str, file: Path) -> Any:
    if not isinstance(value, kind):
        wanted = {str: "text in quotes", dict: "a table", list: "a list", bool: "true or false"}[
            kind
        ]
        given = "" if label.endswith(".database") else f", not {value!r}"  # it may hold a password
        raise InputError(
            f"The value of '{label}' in {file.name} must be {wanted}{given}.",
            message=f"`{label}` in {file.name} must be {wanted}{given}.",
        )
    return value
