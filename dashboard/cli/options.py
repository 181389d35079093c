"""Options that several commands share, and flags made from the methods' own declarations."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from crimescape.data import InputError, Selection, Study, load_study
from crimescape.data.reading.dates import DATE_ORDERS
from crimescape.models.parameters import Method, Parameter

from ..render.saving import FORMATS, check_format
from .filters import shapes_given
from .output import protect

Decorator = Callable[[Any], Any]
Options = dict[str, Any]

FILE = click.Path(path_type=Path, dir_okay=False)
_METAVARS = {"distance": "M", "text": "TEXT", "choice": "NAME", "choices": "A,B,…"}
_FILTERS = ("offence", "period", "hours", "weekdays", "district", "where")
_SHAPES = ("within", "near", "radius")
_READING = {
    "crs": "The incident file's coordinate system, such as EPSG:27700.",
    "x": "The column of longitudes or eastings.",
    "y": "The column of latitudes or northings.",
    "date": "The column of dates.",
    "time": "The column of times of day.",
    "category": "The column of offences.",
    "date_order": f"For dates that read both ways: {', '.join(DATE_ORDERS)}.",
    "timezone": "The zone that UTC stamps are moved to. UTC leaves them as they are written.",
    "encoding": "The text encoding, such as cp1250.",
    "layer": "The sheet of a workbook, the layer of a GeoPackage, or the file of a zip.",
    "address_column": "The column of addresses.",
    "streets": "A file of street centrelines, or an OpenStreetMap .osm.pbf.",
    "number": "The column of incident numbers.",
    "area": "A column of the study's area ids, in place of coordinates.",
    "end_date": "The column of dates by which incidents had happened.",
    "end_time": "The column of times of day for those.",
    "report_date": "The column of dates on which incidents were reported.",
    "count": "The column that says how many incidents a row is.",
    "covers": "The period that the data cover, such as 2024, or 2024-03.. to leave its end open.",
}
_SWITCHES = {
    "utc": "The stamps are UTC, though they do not say so.",
    "swap": "Exchange the two coordinates.",
    "drop_repeats": "Keep only the first row of each incident.",
    "drop_stacks": "Count incidents that are stacked at a default address as having no place.",
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def parameter_flags(*parameters: Parameter) -> Decorator:
    """A flag for each parameter. Its value is None unless it is given."""
    options = []
    for parameter in {parameter.name: parameter for parameter in parameters}.values():
        name, text, default = flag(parameter.name), parameter.help, parameter.default
        is_agreed = all(p.default == default for p in parameters if p.name == parameter.name)
        if is_agreed and default not in (None, (), ""):
            shown = default if parameter.kind == "choice" else parameter.describe(default)
            text += f" [default: {shown}]"
        if parameter.kind == "switch":
            options.append(click.option(f"{name}/--no-{name[2:]}", default=None, help=text))
        else:
            metavar = "|".join(parameter.options(None)) or _METAVARS.get(parameter.kind, "N")
            options.append(click.option(name, default=None, help=text, metavar=metavar))
    return together(*options)


def take(options: Options, *parameters: Parameter) -> Options:
    """Take these parameters out of the options, checked and with their defaults."""
    return {
        parameter.name: parameter.check(options.pop(parameter.name)) for parameter in parameters
    }


def share_out(
    options: Options, methods: Iterable[Method], *, needs_study: bool = False
) -> dict[str, Options]:
    """Give each remaining option to the methods that take it. One that none takes is an error."""
    typed = {name: value for name, value in options.items() if value not in (None, ())}
    shares = {
        m.name: {p.name: typed[p.name] for p in m.parameters if p.name in typed} for m in methods
    }
    for name in typed:
        if not any(name in share for share in shares.values()):
            is_of_study = needs_study and name in (
                *_FILTERS,
                *_SHAPES,
                *_READING,
                *_SWITCHES,
                "keep",
            )
            where = "without a STUDY" if is_of_study else f"to {' or '.join(shares)}"
            raise InputError(f"{flag(name)} does not apply {where}.")
    return shares


def read_study(path: Path, options: Options) -> Study:
    study = load_study(path, **reading_options(options))
    protect(*study.files)
    return study


def reading_options(options: Options) -> Options:
    given = {name: options.pop(name) or None for name in (*_READING, *_SWITCHES, "keep")}
    given["address"] = given.pop("address_column")  # `serve` has an --address of its own
    return given


def read_selection(path: Path, options: Options) -> Selection:
    """Load the study and select from it, taking the options used out of `options`."""
    filters = {name: options.pop(name) for name in _FILTERS}
    study = read_study(path, options)
    return study.select(**filters, within=take_shapes(study, options)).in_span


def take_shapes(study: Study, options: Options) -> list[str]:
    return shapes_given(study, *(options.pop(name) for name in _SHAPES))


def _checked_out(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    if path:
        check_format(path)
    return path


def setting(name: str, help: str, **more: Any) -> Decorator:
    """An option that the environment can set too."""
    variable = f"CRIMESCAPE_{name.upper().replace('-', '_')}"
    return click.option(
        f"--{name}", help=help, envvar=variable, show_envvar=True, show_default=True, **more
    )


scheduler = setting(
    "scheduler", "Run back-tests, sweeps and replays on this Dask cluster.", metavar="ADDRESS"
)
study_argument = click.argument("study", type=click.Path(path_type=Path))
reading = together(
    *(click.option(flag(name), help=text) for name, text in _READING.items()),
    click.option(
        "--keep", multiple=True, metavar="COLUMN", help="A further column to keep. May be repeated."
    ),
    *(
        click.option(flag(name), is_flag=True, default=None, help=text)
        for name, text in _SWITCHES.items()
    ),
)
subject = together(
    click.option(
        "--offence", multiple=True, help="An offence or a group of them. May be repeated."
    ),
    click.option("--district", multiple=True, help="A district. May be repeated."),
    click.option(
        "--within",
        multiple=True,
        metavar="FILE",
        help="Only incidents in this file's polygons, or in the saved shape of this name.",
    ),
    click.option("--near", metavar="LON,LAT", help="Only incidents within --radius of here."),
    click.option("--radius", metavar="M", help="For --near: metres, or such as 500ft."),
    click.option(
        "--where",
        multiple=True,
        metavar="COLUMN=PATTERN",
        help="Only rows that match, such as 'Weapon=*gun*'; != leaves them out. May be repeated.",
    ),
)
selecting = together(
    subject,
    click.option("--period", help="2015, 2015-03 or 2015-01-01..2015-12-31."),
    click.option("--hours", help="Clock hours: 22-3 is 22:00 to 03:59."),
    click.option("--weekdays", help="Such as fri-sun or mon,wed."),
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print a summary as JSON, and nothing else."
)
output = together(
    json_option,
    click.option(
        "--out",
        type=FILE,
        callback=_checked_out,
        help=f"Write the result. The extension picks the format: {' '.join(FORMATS)}",
    ),
)


def analysing(methods: Mapping[str, Method], *common: Decorator) -> Decorator:
    """The options of every analysis, with a command's `common` ones after the selection."""
    own = [parameter for method in methods.values() for parameter in method.parameters]
    return together(selecting, *common, output, parameter_flags(*own), reading)
