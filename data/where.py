"""Filters on any column of the incidents, written `COLUMN=PATTERN` or `COLUMN!=PATTERN`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import translate

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .basics.arrays import Bools, Ints, fingerprint, frozen, shared_cache, thinned
from .basics.cautions import Caution, Cautions, Topic
from .basics.errors import InputError, unknown
from .basics.keys import UNKEYED
from .basics.labels import NOT_STATED, folded
from .basics.units import count_of
from .contents import StudyContents

_ROLES = {"category": "Offence", "district": "District", "address": "Address", "number": "Number"}
_WILDCARDS = {ord(mark): f"[{mark}]" for mark in "[*?"}
_ONE_SITE = 50.0  # metres; a shop's incidents agree on its kind, which makes that no zone
_FEWEST_SITES = 30
_AGREEING = 0.6  # of the way from chance to always
_ESCAPED = re.compile(r"\[([\[*?])\]")


@dataclass(frozen=True)
class Condition:
    """Made by `read_condition`. `matches` has an entry for each of the study's `all_rows`."""

    column: str
    pattern: str  # a glob, in any letter case. A blank one matches blanks.
    excludes: bool
    is_a_place: bool  # it picks out a part of the ground, as a beat or a street does
    digest: str  # of `matches`, since a study's key leaves out the columns that it does not hold
    matches: Bools = field(compare=False, repr=False, metadata=UNKEYED)
    is_stated: Bools = field(compare=False, repr=False, metadata=UNKEYED)

    def __str__(self) -> str:
        return f"{self.column}{'!=' if self.excludes else '='}{self.pattern}"

    @property
    def is_one_value(self) -> bool:
        return not self.excludes and _is_plain(self.pattern)

    @property
    def words(self) -> tuple[str, str]:
        """A verb and its object, such as `contains` and `gun`."""
        verbs, text = ("matches", "does not match"), self.pattern
        if _is_plain(text):
            verbs = "is", "is not"
        elif text[0] == text[-1] == "*" and text[1:-1] and _is_plain(text[1:-1]):
            verbs, text = ("contains", "does not contain"), text[1:-1]
        return verbs[self.excludes], _ESCAPED.sub(r"\1", text) or "blank"


def _is_plain(pattern: str) -> bool:
    return not re.search(r"[\[*?]", _ESCAPED.sub("", pattern))


def exactly(column: str, value: str) -> str:
    """The condition that a column holds one value."""
    return f"{column}={'' if value == NOT_STATED else value.translate(_WILDCARDS)}"


def conditions_in_words(conditions: Iterable[Condition]) -> str:
    sentences = []
    for (column, excludes), group in _grouped(conditions).items():
        objects: dict[str, list[str]] = {}
        for verb, text in (condition.words for condition in group):
            objects.setdefault(verb, []).append(text)
        phrases = [f"{verb} {' or '.join(texts)}" for verb, texts in objects.items()]
        sentences.append(f"{column} {(' and ' if excludes else ' or ').join(phrases)}")
    return ", ".join(sentences)


def rows_matching(conditions: Iterable[Condition]) -> Bools:
    """A row must match one of the patterns given for each column, and none that is excluded."""
    passes = []
    for (_, excludes), group in _grouped(conditions).items():
        matches = np.logical_or.reduce([condition.matches for condition in group])
        passes.append(~matches if excludes else matches)
    return np.asarray(np.logical_and.reduce(passes))


def blank_caution(own: list[Condition], rows: Ints) -> Cautions:
    """A blank may hide a match. `rows` pass every filter but these, which are on one column."""
    blank = rows[~own[0].is_stated[rows]]
    if not len(blank) or not all(condition.pattern for condition in own):
        return ()
    fate = "They are kept" if rows_matching(own)[blank[0]] else "They are left out"
    text = (
        f"{own[0].column} is blank for {len(blank):,} of the {count_of(len(rows), 'incident')} "
        f"that the other filters leave. {fate}."
    )
    return (Caution(Topic.COUNTS, text),)


def column_titles(study: StudyContents) -> tuple[str, ...]:
    """Every column that can be filtered on: those that the study holds, then its file's others."""
    if not study.incidents:
        return ()
    own = [*_role_titles(study).values(), *study.incidents.kept]
    return tuple(dict.fromkeys([*own, *study.other_columns.titles]))


def title_of_role(study: StudyContents, role: str) -> str:
    """What a filter calls the `category`, `district`, `address` or `number`; blank for none."""
    return _role_titles(study).get(role, "")


def find_title(study: StudyContents, wanted: str) -> str:
    titles, by_role = column_titles(study), _role_titles(study)
    if wanted in titles:
        return wanted
    known = {"offense": by_role.get("category"), "case_number": by_role.get("number"), **by_role}
    known |= {folded(_ROLES[role]): title for role, title in by_role.items()}
    known |= {folded(title): by_role.get(role) for title, role in study.other_columns.roles.items()}
    known |= {folded(title): title for title in reversed(titles)}
    if title := known.get(folded(wanted)):
        return title
    if not titles:
        raise InputError(f"This study has no columns to filter on, such as '{wanted}'.")
    error = unknown("column", wanted, titles)
    if study.other_columns.titles:
        raise error
    raise InputError(f"{error} A saved study or a query has only the columns that it keeps.")


@shared_cache(16)
def column_values(study: StudyContents, title: str) -> pd.Categorical:
    """A column's text for each of the study's `all_rows`."""
    assert study.incidents
    rows = study.incidents.all_rows
    role = {title: role for role, title in _role_titles(study).items()}.get(title)
    if role == "number":
        return pd.Categorical.from_codes(*pd.factorize(rows.case_number))
    if role:
        return getattr(rows, role)
    if title in rows.kept:
        return rows.kept[title]
    return study.other_columns.values([title])[title]


@shared_cache(32)
def read_condition(study: StudyContents, text: str) -> Condition:
    titles = [title for title in column_titles(study) if "=" in title or title.endswith("!")]
    whole = next((title for title in titles if text.startswith((f"{title}=", f"{title}!="))), "")
    parts = re.fullmatch(f"({re.escape(whole) or '.+?'})(!?)=(.*)", text, re.DOTALL)
    if not parts:
        raise InputError(
            f"'{text[:60]}' is not a filter. Write COLUMN=PATTERN, as in Weapon=*gun*."
        )
    title, pattern = find_title(study, parts[1].strip()), parts[3].strip()
    values, rule = column_values(study, title), re.compile(translate(folded(pattern)))
    texts = ["" if value == NOT_STATED else folded(value) for value in values.categories.tolist()]
    # What is typed in full matches, even if it holds a bracket.
    hits = np.array([bool(rule.match(text)) or text == folded(pattern) for text in texts], bool)
    matches = frozen(hits[values.codes])
    is_stated = frozen(np.array(list(map(bool, texts)), bool)[values.codes])
    digest = fingerprint(np.packbits(matches), np.packbits(is_stated))
    excludes = bool(parts[2])
    is_an_address = title == title_of_role(study, "address") and not excludes
    is_a_place = bool(pattern) and (is_an_address or _names_zones(study, title))
    return Condition(title, pattern, excludes, is_a_place, digest, matches, is_stated)


@shared_cache(32)
def _names_zones(study: StudyContents, title: str) -> bool:
    """Tell whether a column gives beats, wards or the like: neighbouring places mostly agree."""
    if title == title_of_role(study, "district"):
        return True
    if title in (title_of_role(study, "category"), title_of_role(study, "address")):
        return False
    assert study.incidents
    values, x, y = column_values(study, title), study.incidents.x, study.incidents.y
    rows = thinned(np.arange(len(x)))
    rows = rows[~values.categories.isin(["", NOT_STATED])[values.codes[rows]]]
    rows = rows[np.unique(x[rows] // _ONE_SITE + 1j * (y[rows] // _ONE_SITE), return_index=True)[1]]
    if len(rows) < _FEWEST_SITES:
        return False
    points, codes = np.column_stack([x[rows], y[rows]]), values.codes[rows]
    agreement = np.mean(codes == codes[KDTree(points).query(points, 2)[1][:, 1]])
    by_chance = np.square(np.bincount(codes) / len(codes)).sum()
    return bool(by_chance < 1 and agreement - by_chance >= _AGREEING * (1 - by_chance))


def read_conditions(
    study: StudyContents,
    given: str | Mapping[str, str | Iterable[str]] | Iterable[str | Condition] | None,
) -> tuple[Condition, ...]:
    if isinstance(given, Mapping):
        given = [
            f"{column}={pattern}"
            for column, patterns in given.items()
            for pattern in ([patterns] if isinstance(patterns, str) else patterns)
        ]
    texts = [given] if isinstance(given, str) else map(str, given or ())
    return tuple(dict.fromkeys(read_condition(study, text) for text in texts))


def _grouped(conditions: Iterable[Condition]) -> dict[tuple[str, bool], list[Condition]]:
    groups: dict[tuple[str, bool], list[Condition]] = {}
    for condition in conditions:
        groups.setdefault((condition.column, condition.excludes), []).append(condition)
    return groups


def _role_titles(study: StudyContents) -> dict[str, str]:
    """The latest export's own title for each, where that is known and is no other column's."""
    if not (incidents := study.incidents):
        return {}
    written = {role: title for title, role in study.other_columns.roles.items()}
    taken, titles = {*incidents.kept, *study.other_columns.titles}, {}
    for role, usual in _ROLES.items():
        if getattr(incidents, "case_number" if role == "number" else role) is not None:
            free = [title for title in (written.get(role), usual) if title and title not in taken]
            titles[role] = free[0] if free else f"{usual} (as read)"
            taken.add(titles[role])
    return titles
