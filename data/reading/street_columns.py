"""Recognising a centreline file's names, classes and ranges of house numbers."""

import re

import numpy as np
import pandas as pd

from ..basics.arrays import Floats, Ints
from ..basics.street_names import parse_street
from ..records.streets import StreetKind
from .columns import find_column, titles
from .values import as_text, is_blank

# Patterns over a title's letters and digits in lower case, best first.
_STREET = r"(st|str|street|road|rd)"
_NAME = (
    rf"full{_STREET}?(name?|nm|e)|{_STREET}(name?|nm)?full|fullstree?t?|completen(ame)?|wholestn\w*",
    rf"{_STREET}(name?|nm|na|n)|linearname(full)?|lfname|name1?|fename|stnam\w+",
    rf"{_STREET}|{_STREET}?label|nom(bre|e|voie|rue)?|naam|straatnaam|strasse(nname)?|nimi",
    r"(?!.*(alt|alias|old|from|to|left|right|city|county|muni|owner|zone|file))\w*name\w*",
)
_BEFORE = (rf"{_STREET}?(pre(fix)?dir\w*|dirpre\w*|prefix|prd|fedirp|dir(ection)?)",)
_TYPE = (
    rf"{_STREET}?(pos|post|suf|suffix)typ?e?|(st|str|street|fe)typ?e?|{_STREET}?suf(fix)?|type",
)
_AFTER = (rf"{_STREET}?((suf|suffix|pos|post)dir\w*|dirsuf\w*|fedirs|quad(rant)?|pod)",)
_CLASS = (
    r"highway|fclass|mtfcc|cfcc|fcc",
    rf"({_STREET}|func\w*|f|route|carto)?(class\w*|function|hierarchy|category)|(road|rd|rw)type",
    r"layer|type|featurecode\w*|subtype|kind",
)
_LEFT, _RIGHT = r"(l|lf|lt|left)", r"(r|rt|rg|right)"
_FROM, _TO = r"(f|fr|frm|from|low?|min|beg|begin|start)", r"(t|to|hi|high|max|end)"
_NUMBER = r"(a|ad|add?r?e?s?s?|hn|num|no|range|house(num)?|block)?"

_NO_NAME = re.compile(r"(?i)(unnamed|unknown|no name|noname)\b.*|\W*")
_KIND_WORDS = {
    StreetKind.MOTORWAY: r"motorway|freeway|interstate|expressway|\bramps?\b|^s1100|^s1630|^a1\d$",
    StreetKind.MINOR: (
        r"service|alley|lane ?way|private|pedestri|foot|path|trail|track|cycle|bridle|steps|stair"
        r"|walk|driveway|parking|^s1[5-8]\d\d|^a[57]\d$"
    ),
    StreetKind.LOCAL: r"local|residential|unclassified|living|minor road|^s1400|^a4\d$",
    StreetKind.MAIN: (
        r"trunk|primary|secondary|tertiary|arterial|collector|major|main|highway|principal"
        r"|\b[ab] road|^s1200|^a[23]\d$"
    ),
}
_NOT_A_STREET = re.compile(
    r"(?i)\b(paper|proposed|planned|unbuilt|vacated|pseudo|railway|railroad|ferry|river|shoreline)"
)
_MOTORWAY_NAME = re.compile(r"(?i).*\b(ramp|fwy|freeway|motorway)\b.*|(i|interstate)[ -]*\d+\b.*")


def _matching(layer: pd.DataFrame, patterns: tuple[str, ...]) -> list[str]:
    plain = {title: re.sub(r"[^a-z0-9]", "", str(title).lower()) for title in titles(layer)}
    found = [title for rule in patterns for title in plain if re.fullmatch(rule, plain[title])]
    return list(dict.fromkeys(found))


def _text(layer: pd.DataFrame, column: str) -> pd.Series:
    text = as_text(layer[column])
    return text.where(~is_blank(text), "")


def street_names(layer: pd.DataFrame, named: str | None, file: str) -> tuple[pd.Series, list[str]]:
    """Each line's whole name, and the columns that gave it. It may be in parts: N, MAIN, ST."""
    columns = [find_column(layer, named, file)] if named else _matching(layer, _NAME)
    filled = (c for c in columns if named or _text(layer, c).str.contains(r"[^\d\s.]").mean() > 0.1)
    if (column := next(filled, None)) is None:
        return pd.Series("", layer.index, dtype="str"), []
    names, used = _text(layer, column), [column]
    is_named = ~names.str.fullmatch(_NO_NAME.pattern).to_numpy() | ~names.map(str.isascii)
    for patterns, part in ((_TYPE, "type"), (_BEFORE, "before"), (_AFTER, "after")):
        for other in _matching(layer, patterns):
            words = _text(layer, other)
            if _adds_part(names[is_named], words[is_named], part):
                names = words + " " + names if part == "before" else names + " " + words
                used.insert(0 if part == "before" else len(used), other)
                break
    return names.str.strip().where(is_named, ""), used


def _adds_part(names: pd.Series, words: pd.Series, part: str) -> bool:
    """Whether a column holds types or directions, and the names lack them."""
    given = (words != "").to_numpy()
    if not given.any():
        return False
    step = given.sum() // 500 + 1
    layout = "{} Oak" if part == "before" else "Oak {}"
    are_parts = [bool(getattr(parse_street(layout.format(w)), part)) for w in words[given][::step]]
    have_one = [bool(getattr(parse_street(name), part)) for name in names[given][::step]]
    return bool(np.mean(are_parts) > 0.6 and np.mean(have_one) < 0.5)


def kind_of(word: str) -> int:
    """The `StreetKind` that a class's name or code means, or -1."""
    word = word.lower().replace("_", " ")
    return next((kind for kind, rule in _KIND_WORDS.items() if re.search(rule, word)), -1)


def street_kinds(
    layer: pd.DataFrame, names: pd.Series, named: str | None, file: str
) -> tuple[Ints, list[str]]:
    """Each line's `StreetKind`, or -1 if it is no street, and the columns that gave them."""
    columns = [find_column(layer, named, file)] if named else _matching(layer, _CLASS)
    kinds, is_street, used = np.full(len(layer), -1), np.ones(len(layer), dtype=bool), []
    texts = {column: _text(layer, column) for column in columns}
    for column, text in texts.items():
        codes, words = pd.factorize(text)
        own = np.array([kind_of(word) for word in words])[codes]
        is_street &= np.array([not _NOT_A_STREET.search(w.replace("_", " ")) for w in words])[codes]
        if (own >= 0).any():
            kinds = np.where(kinds < 0, own, kinds)
            used.append(column)
    codes, distinct = pd.factorize(names)
    is_motorway = np.array([bool(_MOTORWAY_NAME.fullmatch(name)) for name in distinct])[codes]
    kinds[is_motorway & (kinds < 0)] = StreetKind.MOTORWAY
    for column, text in texts.items():
        if not (kinds == StreetKind.MAIN).any() and (main := _low_codes(text, kinds < 0)).any():
            kinds[main] = StreetKind.MAIN
            used.append(column)
    kinds[kinds < 0] = StreetKind.LOCAL
    return np.where(is_street, kinds, -1).astype(np.int8), used


def _low_codes(text: pd.Series, unknown: np.ndarray) -> np.ndarray:
    """Classes are numbered from the largest down, and the commonest is that of local streets."""
    codes = pd.to_numeric(text, errors="coerce").where(unknown)
    if codes.count() < max(unknown.sum() / 2, 1) or codes.nunique() > 12:
        return np.zeros(len(text), dtype=bool)
    return np.asarray((codes > 0) & (codes < codes.mode()[0]))


def number_ranges(layer: pd.DataFrame) -> tuple[Floats | None, list[str]]:
    """From and to on the left, then on the right, and their columns. A side with none is NaN."""

    def column(side: str, end: str) -> str | None:
        orders = (
            f"{side}{end}{_NUMBER}",
            f"{end}{_NUMBER}{side}{_NUMBER}",
            f"{side}{_NUMBER}{end}",
        )
        also = (f"{_NUMBER}{side}{end}", f"{_NUMBER}{end}{side}", f"{_NUMBER}{end}{side}theo")
        return next(iter(_matching(layer, (*orders, *also))), None)

    columns = [column(side, end) for side in (_LEFT, _RIGHT) for end in (_FROM, _TO)]
    found = [title for title in columns if title]
    is_sided = len(set(found)) == 4
    if not is_sided:
        rules = (rf"{end}(add?r?e?s?s?|hn|num|range)|add?r?e?s?s?{end}" for end in (_FROM, _TO))
        found = [title for rule in rules for title in _matching(layer, (rule,))[:1]]
        if len(found) < 2:
            return None, []
    numbers = [pd.to_numeric(as_text(layer[title]), errors="coerce") for title in found]
    ranges = np.full((len(layer), 4), np.nan)
    ranges[:, : len(found)] = np.column_stack([n.to_numpy(float, na_value=np.nan) for n in numbers])
    for side in (ranges[:, :2], ranges[:, 2:]):
        side[~((side >= 0).all(axis=1) & (side > 0).any(axis=1) & (side < 1e6).all(axis=1))] = (
            np.nan
        )
    if not is_sided:  # one range for both sides
        ranges[:, 2:] = ranges[:, :2]
    return (ranges, found) if np.isfinite(ranges).any() else (None, [])
