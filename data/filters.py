"""The filters of a selection: read from text, checked against a study, and made canonical."""

import re
from collections.abc import Iterable

from .basics.errors import InputError, unknown
from .basics.labels import folded
from .basics.period import Period
from .contents import StudyContents

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def cyclic_runs(values: tuple[int, ...], length: int) -> list[tuple[int, int]]:
    """The first and last value of each unbroken run, which may wrap past the end."""
    runs = []
    for first in (value for value in values if (value - 1) % length not in values):
        last = first
        while (last + 1) % length in values:
            last = (last + 1) % length
        runs.append((first, last))
    return runs


def checked_period(study: StudyContents, text: str | int | Period | None) -> Period | None:
    if text is None or text == "":
        return None
    period = Period.parse(text)
    if study.resolution == "none":
        raise InputError("This study has no dates, so it cannot be filtered by period.")
    if study.resolution == "month" and not period.is_whole_months:
        raise InputError(
            f"This study has months only, so a period must be whole months: {period} is not."
        )
    return period


def known_names(
    kind: str, names: str | Iterable[str] | None, known: tuple[str, ...]
) -> tuple[str, ...]:
    by_spelling = {folded(name): name for name in reversed(known)}
    found = set()
    for name in [names] if isinstance(names, str) else names or ():
        if not known:
            cause = f"This study names no {kind}s, so '{name}' cannot be selected."
            if kind == "offence":
                advice = "Name their column with --category, or `category`."
                raise InputError(cause, advice=advice, field="category")
            raise InputError(cause)
        if name not in known and folded(name) not in by_spelling:
            raise unknown(kind, name, known)
        found.add(name if name in known else by_spelling[folded(name)])
    return tuple(sorted(found))


def cyclic_values(
    kind: str, given: str | Iterable[str | int] | None, names: list[str]
) -> tuple[int, ...]:
    """Read numbers, names and ranges such as `22-3`. All the values are the same as none."""

    def position(text: str) -> int:
        name = str(int(text)) if text.isdecimal() else text.lower()[:3]
        if name not in names:
            raise unknown(kind, text, names)
        return names.index(name)

    values: set[int] = set()
    for item in given.split(",") if isinstance(given, str) else () if given is None else given:
        if not isinstance(item, str):
            if not 0 <= item < len(names):
                raise InputError(f"A {kind} number must be from 0 to {len(names) - 1}, not {item}.")
            values.add(int(item))
        elif item.strip():
            ends = [position(end.strip()) for end in re.split(r"-|–|\.\.", item, maxsplit=1)]
            steps = (ends[-1] - ends[0]) % len(names)
            values.update((ends[0] + step) % len(names) for step in range(steps + 1))
    return () if len(values) == len(names) else tuple(sorted(values))


def check_resolution(
    study: StudyContents, hours: tuple[int, ...], weekdays: tuple[int, ...]
) -> None:
    """Refuse a filter that is finer than the study's dates."""
    has = {"none": "no dates", "month": "months only", "day": "no times of day"}
    if hours and study.resolution != "time":
        kind = "hour"
    elif weekdays and study.resolution not in ("day", "time"):
        kind = "weekday"
    else:
        return
    raise InputError(f"This study has {has[study.resolution]}, so it cannot be filtered by {kind}.")
