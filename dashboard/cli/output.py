"""What a command prints and writes."""

import json
import math
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from tqdm import tqdm

from crimescape.data import InputError, Study
from crimescape.data.store.home import privacy_warning
from crimescape.models.progress import Watcher, watching

from ..figures.kinds import Column, Figure, Table
from ..render.saving import check_format, formats_of, save

_OUTS = ("out", "left_out", "records", "unmatched")  # the options that name a file to write
_READ = "crimescape.files_read"
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # a terminal would obey these


@contextmanager
def progress_bar() -> Iterator[None]:
    """Show progress on a terminal, once the work has taken a second."""
    style = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1, delay=1, leave=False, disable=None, bar_format=style) as bar:

        def show(fraction: float, text: str) -> None:
            bar.set_description_str(text, refresh=False)
            bar.update(max(0, min(fraction, 1) - bar.n))

        with watching(Watcher(show)):
            yield


def say(text: str, *, err: bool = False) -> None:
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.echo(_CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding), err=err)


def warn_of_open_home() -> None:
    if warning := privacy_warning():
        say(f"Warning: {warning}", err=True)


def protect(*files: Path) -> None:
    """From now on, the command writes over none of these."""
    click.get_current_context().meta.setdefault(_READ, []).extend(files)


def write(out: Path | None, *figures: Figure) -> tuple[str, ...]:
    """Write the first of the figures that suits the file's format, but over no input.

    Any warnings about the file are printed, and returned.
    """
    if not out:
        return ()
    _refuse_inputs(out)
    suffix = check_format(
        out, dict.fromkeys(own for figure in figures for own in formats_of(figure))
    )
    suited = [figure for figure in figures if suffix in formats_of(figure)]
    if suffix == ".xlsx":  # it holds what the CSV would
        suited.sort(key=lambda figure: not figure.data)
    warnings = save(suited[0], out)
    for warning in warnings:
        say(f"Warning: {out.name}: {warning}", err=True)
    return warnings


def _refuse_inputs(out: Path) -> None:
    context = click.get_current_context()
    given = context.params
    inputs = [path for name, path in given.items() if isinstance(path, Path) and name not in _OUTS]
    inputs += context.meta.get(_READ, [])
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is an input, so it is not overwritten. Give --out another name.")


def _small_print(study: Study | None, figures: tuple[Figure, ...]) -> tuple[list[str], list[str]]:
    """The notes, and the warnings."""
    explained = [figure for figure in figures if not isinstance(figure, Table)]
    notes = list(dict.fromkeys(note for figure in explained for note in figure.lasting_notes))
    if study:
        notes += study.report.in_words("the study")
    return notes, list(dict.fromkeys(warning for figure in figures for warning in figure.warnings))


def as_summary(
    study: Study | None, summary: Mapping[str, object], *figures: Figure
) -> dict[str, object]:
    """With what every command's JSON has."""
    notes, warnings = _small_print(study, figures)
    about = {"study": study.name, "synthetic": study.synthetic} if study else {}
    return {**about, **summary, "notes": notes, "warnings": warnings}


def finish(
    study: Study | None, as_json: bool, summary: Mapping[str, object], *figures: Figure
) -> None:
    """Print the summary as JSON, or else the figures' words, with warnings on standard error."""
    if as_json:
        print_json(as_summary(study, summary, *figures))
        return
    notes, warnings = _small_print(study, figures)
    if study:
        say(study.name)
    for figure in figures:
        say(figure.title)
        if isinstance(figure, Table) and figure.length:
            columns = tuple(replace(column, details=()) for column in figure.columns)
            say(replace(figure, columns=columns).shown.to_string(index=False))
    for note in notes:
        say(f"  {note}")
    for warning in warnings:
        say(f"Warning: {warning}", err=True)


def on_one_line(table: Table) -> Table:
    """For a table that needs its cells' second lines, which `finish` leaves out."""
    return replace(table, columns=tuple(map(Column.on_one_line, table.columns)))


def print_json(summary: Mapping[str, object]) -> None:
    click.echo(json.dumps(_plain(summary), indent=2))


def _plain(value: object) -> Any:
    """Make a value fit for strict JSON, which has no NaN."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)
