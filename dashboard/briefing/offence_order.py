"""The order of offences on a slide: the department's groups, as its study file lists them."""

import numpy as np

from crimescape.data import Selection
from crimescape.data.basics.labels import offence_in_words
from crimescape.data.basics.units import listed


def in_department_order(selection: Selection, by_size: list[str]) -> tuple[list[str], list[str]]:
    """The groups and then whatever they leave out; and apart, the offences within them."""
    incidents = selection.counted.incidents
    groups = [name for name in incidents.groups if name in by_size]
    others = [name for name in by_size if name not in groups]
    if not groups or selection.offences or incidents.category is None:
        return groups + others, []
    is_grouped = np.logical_or.reduce([incidents.groups[name] for name in groups])
    outside = set(incidents.category.categories[np.unique(incidents.category.codes[~is_grouped])])
    return groups + [n for n in others if n in outside], [n for n in others if n not in outside]


def overlap_note(selection: Selection, names: list[str]) -> str:
    """Blank if no incident counts in two of these rows."""
    incidents = selection.counted.incidents
    groups = [name for name in names if name in incidents.groups]
    if not groups:
        return ""
    rows = np.sum([incidents.groups[name] for name in groups], axis=0)
    if incidents.category is not None:
        plain = [name for name in names if name not in groups]
        rows = rows + incidents.category.categories.isin(plain)[incidents.category.codes]
    shared = [offence_in_words(name) for name in groups if (rows[incidents.groups[name]] > 1).any()]
    if len(shared) > 3:
        return "Offence groups overlap other rows."
    verb = "overlaps" if len(shared) == 1 else "overlap"
    return f"{listed(shared)} {verb} other rows." if shared else ""
